//! Restores the constants that stanli drops from the log density.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::stan::ffi::Instance;

/// The radii of the points tried, in turn. Near zero the density is seldom huge.
const RADII: [f64; 4] = [0.5, 0.1, 1.0, 2.0];
const TRIES: usize = 24;
/// So many points must give the same offset, to within [`OFFSET_ERROR`].
const WITNESSES: usize = 3;
const OFFSET_ERROR: f64 = 1e-5;
/// Beyond this, neighbouring numbers are too far apart to show [`OFFSET_ERROR`].
const LARGEST_DENSITY: f64 = 1e10;
/// Above the relative rounding error of a sum of a million terms.
const ROUNDING: f64 = 1e-9;

/// How an instance's log density becomes the one with all constants.
pub enum Constants {
    /// This is added to it.
    Offset(f64),
    /// No offset can be vouched for, so this slower instance gives the density.
    Evaluated(Instance),
    /// What is dropped is not constant, or stanli cannot compute it.
    Dropped,
}

impl Constants {
    /// Compares the two forms of a program at fixed points. With `may_vary`, their agreeing there
    /// says nothing of other points.
    pub fn compare(proportional: &Instance, normalised: Instance, may_vary: bool) -> Self {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
        // The size of the densities at each valid point, and their difference.
        let mut found: Vec<(f64, f64)> = Vec::new();
        for &radius in RADII.iter().cycle().take(TRIES) {
            let point: Vec<_> = (0..proportional.param_unc_num())
                .map(|_| rng.random_range(-radius..radius))
                .collect();
            let density = |instance: &Instance| {
                let value = instance.log_density(&point, true, true).ok();
                value.filter(|value| value.is_finite())
            };
            let Some(part) = density(proportional) else {
                continue;
            };
            let Some(whole) = density(&normalised) else {
                return Self::Dropped;
            };
            found.push((part.abs().max(whole.abs()), whole - part));
            found.sort_by(|a, b| a.0.total_cmp(&b.0));
            let offset = found[0].1;
            let errors = (found.iter()).map(|&(size, other)| (size, (other - offset).abs()));
            if (errors.clone()).any(|(size, error)| error > OFFSET_ERROR + ROUNDING * size) {
                return Self::Dropped;
            }
            let exact = errors.filter(|&(size, e)| size < LARGEST_DENSITY && e <= OFFSET_ERROR);
            if !may_vary && exact.count() >= WITNESSES {
                return Self::Offset(offset);
            }
        }
        Self::Evaluated(normalised)
    }
}
