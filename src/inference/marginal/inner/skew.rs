//! A skewed variable of mean 0 and variance 1, as a smooth increasing map of a standard normal:
//! `w = (z + k (r - E r)) / sqrt(1 + k^2 Var r)` with `r = sqrt(c^2 + z^2)`.
//!
//! Its slopes in the tails are in the ratio `1 - k : 1 + k`, so both tails stay Gaussian, as those
//! of a group effect with a Gaussian prior do.

use std::sync::LazyLock;

/// `c^2`. The slope changes over about `c` standard deviations.
const WIDTH_SQUARED: f64 = 2.25;

/// At 1 the map would stop increasing.
const MAX_ASYMMETRY: f64 = 0.8;

/// `E r`, `Var r` and `Cov(z^2, r)`.
static MOMENTS: LazyLock<[f64; 3]> = LazyLock::new(|| {
    let grid = || (-40..=40).map(|step| 0.2 * f64::from(step));
    let sum = |f: &dyn Fn(f64) -> f64| grid().map(|z| f(z) * (-0.5 * z * z).exp()).sum::<f64>();
    let mean = sum(&|z| (WIDTH_SQUARED + z * z).sqrt()) / sum(&|_| 1.0);
    let product = sum(&|z| z * z * (WIDTH_SQUARED + z * z).sqrt()) / sum(&|_| 1.0);
    [mean, WIDTH_SQUARED + 1.0 - mean * mean, product - mean]
});

/// The `k` that gives about this skewness.
pub fn asymmetry_for(skewness: f64) -> f64 {
    (skewness / (3.0 * MOMENTS[2])).clamp(-MAX_ASYMMETRY, MAX_ASYMMETRY)
}

pub struct Skewed {
    pub value: f64,
    /// `dw / dz`.
    pub slope: f64,
    /// `d log(slope) / dz`.
    pub log_slope_change: f64,
}

pub fn skewed(z: f64, asymmetry: f64) -> Skewed {
    let ([mean, variance, _], asymmetry) =
        (*MOMENTS, asymmetry.clamp(-MAX_ASYMMETRY, MAX_ASYMMETRY));
    let r = (WIDTH_SQUARED + z * z).sqrt();
    let scale = (1.0 + asymmetry * asymmetry * variance).sqrt().recip();
    Skewed {
        value: scale * (z + asymmetry * (r - mean)),
        slope: scale * (1.0 + asymmetry * z / r),
        log_slope_change: asymmetry * WIDTH_SQUARED / (r * r * (r + asymmetry * z)),
    }
}
