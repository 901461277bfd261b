//! Where the climbs of the search for modes begin.

use super::modes::Modes;
use crate::inference::mixture::{Gaussian, column};
use crate::inference::numerics::{Rng, Vector, mean_and_variance};
use crate::inference::run::Run;

/// Half-widths of cubes around zero. The first is Stan's.
const RADII: [f64; 3] = [2.0, 6.0, 20.0];

/// Multiples of a known mode's spread, which suit a target in any units.
const INFLATIONS: [f64; 3] = [3.0, 10.0, 30.0];

/// A ray is not followed beyond a point this far below the best log density. Further out there
/// is no hope of a mode, and a model with an ODE may take seconds to evaluate.
const HOPELESS_DROP: f64 = 1e4;

/// The share of a mode's coordinates that a mutation draws again.
const MUTATED_SHARE: f64 = 0.3;

/// Start `number`, as the mean of a frame to climb in.
pub fn scattered_start(run: &Run, modes: &Modes, number: usize, rng: &mut Rng) -> Gaussian {
    let mode = modes.pick(rng);
    let dimension = run.dimension;
    let outwards = |origin: &Vector, direction: Vector, lengths: &[f64]| {
        let at = |length: f64| origin + &direction * length;
        let hopeless = |length: &&f64| {
            run.target.densities(&column(at(**length).as_slice()))[0] < modes.top() - HOPELESS_DROP
        };
        let (inner, last) = lengths.split_at(lengths.len() - 1);
        at(*inner.iter().find(hopeless).unwrap_or(&last[0]))
    };
    let mutate = dimension > 2 && modes.count() > 1 && rng.uniform() < 0.75;
    let point = match number % 8 {
        _ if mutate => mutated(&mode.mean, &modes.pick(rng).mean, rng),
        kind @ (0..=5) => {
            let reach = [3, 1, 2, 3, 3, 2][kind];
            outwards(
                &Vector::zeros(dimension),
                rng.in_cube(dimension, 1.0),
                &RADII[..reach],
            )
        }
        _ => {
            let direction = mode.point(rng.normal_vector(dimension).as_slice()) - &mode.mean;
            outwards(&mode.mean, direction, &INFLATIONS[..=rng.below(3)])
        }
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
        1 => RADII[0] * (2.0 * rng.uniform() - 1.0),
        _ => centre + 1.5 * variance.sqrt() * rng.normal(),
    })
}
