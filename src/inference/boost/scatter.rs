//! Where the climbs of the search for modes begin.

use super::modes::Modes;
use crate::inference::mixture::Gaussian;
use crate::inference::numerics::{Matrix, Rng, Vector, mean_and_variance};
use crate::inference::run::Run;

/// Half-widths of cubes around zero, taken in turn. 2 is Stan's.
const NEAR_RADII: [f64; 3] = [2.0, 6.0, 4.0];
const FAR_RADII: [f64; 6] = [20.0, 2.0, 6.0, 20.0, 12.0, 20.0];

/// Multiples of a known mode's spread, which suit a target in any units.
const NEAR_INFLATIONS: [f64; 2] = [3.0, 5.0];
const FAR_INFLATIONS: [f64; 3] = [3.0, 10.0, 30.0];

/// A target is wild if, among this many points at radius 6, one lies this many times further below
/// the top than the median does.
const PROBES: usize = 16;
const WILD_RATIO: f64 = 100.0;

/// The share of a mode's coordinates that a mutation draws again.
const MUTATED_SHARE: f64 = 0.3;

/// Whether the density falls off so gently that far starts are worth their cost. On the log scale
/// it does not: `exp(20)` is no place for a mode, and an ODE solver may take seconds there.
pub fn is_tame(run: &Run, modes: &Modes, rng: &mut Rng) -> bool {
    let probes: Vec<Vector> = (0..PROBES)
        .map(|_| rng.in_cube(run.dimension, 6.0))
        .collect();
    let log_p = run.target.densities(&Matrix::from_columns(&probes));
    let mut drops: Vec<f64> = log_p
        .iter()
        .map(|log_p| (modes.top() - log_p).max(1.0))
        .collect();
    drops.sort_by(f64::total_cmp);
    drops[PROBES - 1] < WILD_RATIO * drops[PROBES / 2]
}

/// Start `number`, as the mean of a frame to climb in.
pub fn scattered_start(modes: &Modes, far: bool, number: usize, rng: &mut Rng) -> Gaussian {
    let mode = modes.pick(rng);
    let dimension = mode.dimension();
    let (radii, inflations): (&[f64], &[f64]) = match far {
        true => (&FAR_RADII, &FAR_INFLATIONS),
        false => (&NEAR_RADII, &NEAR_INFLATIONS),
    };
    let point = if dimension > 2 && modes.count() > 1 && rng.uniform() < 0.75 {
        mutated(&mode.mean, &modes.pick(rng).mean, rng)
    } else if number % 5 < 4 {
        rng.in_cube(dimension, radii[number % radii.len()])
    } else {
        let inflation = inflations[number % inflations.len()];
        mode.point((rng.normal_vector(dimension) * inflation).as_slice())
    };
    mode.centred_at(point)
}

/// Modes of a large model often differ in a few coordinates only. So draw some again: from
/// another mode, from the range of the remaining coordinates, or from Stan's cube.
fn mutated(mode: &Vector, other: &Vector, rng: &mut Rng) -> Vector {
    let (centre, variance) = mean_and_variance(mode.as_slice());
    let (source, certain) = (rng.below(4), rng.below(mode.len()));
    Vector::from_fn(mode.len(), |axis, _| match source {
        _ if axis != certain && rng.uniform() > MUTATED_SHARE => mode[axis],
        0 if other != mode => other[axis],
        1 => NEAR_RADII[0] * (2.0 * rng.uniform() - 1.0),
        _ => centre + 1.5 * variance.sqrt() * rng.normal(),
    })
}
