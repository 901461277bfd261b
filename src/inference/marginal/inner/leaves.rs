//! Quadrature over the leaves, where Laplace's approximation is biased if a group has few
//! discrete observations.
//!
//! Leaves are independent given the rest, so one gradient with all of them moved gives each leaf's
//! own score `d log p / dt` there, with `t` its distance from the mode in standard deviations.
//! A monotone spline through seven scores is integrated to a log density, and that is summed on a grid.

use std::f64::consts::TAU;

use super::Given;
use super::newton::Maximum;

/// The spacing of the grid. The trapezoid rule's error on a Gaussian is `exp(-2 pi^2 / spacing^2)`.
const SPACING: f64 = 0.65;

/// The scores are measured this many grid points to each side: at 1.3, 2.6 and 4.55.
const KNOTS: [usize; 3] = [2, 4, 7];

/// The grid ends where the log density has fallen by this much, or else at this point.
const NEGLIGIBLE: f64 = -12.0;
const LAST_POINT: usize = 60;

const CURVATURE_STEP: f64 = 1e-4;

/// A leaf's distribution in `t`.
#[derive(Clone, Copy, Debug)]
pub struct Leaf {
    /// The log of its integral over Laplace's approximation of that.
    pub log_ratio: f64,
    pub mean: f64,
    pub sd: f64,
    pub skewness: f64,
}

impl Given<'_> {
    pub(super) fn leaves(&self, top: &Maximum) -> Option<Vec<Leaf>> {
        let (centre, scales) = (&top.centre, &top.factor.scales[..self.leaves]);
        if scales.is_empty() {
            return Some(Vec::new());
        }
        let mut gradients = Vec::new();
        for side in [1.0, -1.0] {
            for knot in KNOTS {
                let distance = side * SPACING * knot as f64;
                gradients.push(self.with_leaves_at(top, |_| distance)?.by_locals);
            }
        }
        let leaf = |(j, scale): (usize, &f64)| {
            let score = |at: usize| scale * gradients[at][j];
            let leaf = integrate(
                scale * centre.by_locals[j],
                [0, 1, 2].map(score),
                [3, 4, 5].map(score),
            );
            (leaf.log_ratio + leaf.skewness).is_finite().then_some(leaf)
        };
        scales.iter().enumerate().map(leaf).collect()
    }

    /// Minus the slope of each leaf's score at the mode, which is 1 if the factor is exact.
    pub(super) fn leaf_curvatures(&self, top: &Maximum) -> Option<Vec<f64>> {
        let moved = self.with_leaves_at(top, |_| CURVATURE_STEP)?.by_locals;
        let change = |j: usize| (top.centre.by_locals[j] - moved[j]) * top.factor.scales[j];
        Some(Vec::from_iter(
            (0..self.leaves).map(|j| change(j) / CURVATURE_STEP),
        ))
    }

    /// The target with each leaf `j` at `t = distance(j)`, and the other locals at their mode.
    pub(super) fn with_leaves_at(
        &self,
        top: &Maximum,
        distance: impl Fn(usize) -> f64,
    ) -> Option<super::Evaluation> {
        let mut point = top.point.clone();
        let leaves = point.iter_mut().zip(&top.factor.scales).take(self.leaves);
        leaves
            .enumerate()
            .for_each(|(j, (x, scale))| *x += scale * distance(j));
        self.at(&point)
    }
}

/// From the score at 0, where its slope is -1, and at the knots on the right and on the left.
fn integrate(central: f64, right: [f64; 3], left: [f64; 3]) -> Leaf {
    let above = half_moments([central, right[0], right[1], right[2]]);
    let below = half_moments([-central, -left[0], -left[1], -left[2]]);
    let total = 1.0 + above[0] + below[0];
    let mean = (above[1] - below[1]) / total;
    let variance = (above[2] + below[2]) / total - mean * mean;
    let third = (above[3] - below[3]) / total - mean * (3.0 * variance + mean * mean);
    Leaf {
        // Laplace's value already holds the gain of a last Newton step, `central^2 / 2`.
        log_ratio: (total * SPACING / TAU.sqrt()).ln() - 0.5 * central * central,
        mean,
        sd: variance.sqrt(),
        skewness: third / (variance * variance.sqrt()),
    }
}

/// The sums of `t^k p(t) / p(0)` over the grid points above 0, for `k` from 0 to 3.
fn half_moments(scores: [f64; 4]) -> [f64; 4] {
    let ends = [0, KNOTS[0], KNOTS[1], KNOTS[2]];
    let width = |at: usize| SPACING * (ends[at + 1] - ends[at]) as f64;
    let secants = [0, 1, 2].map(|at| (scores[at + 1] - scores[at]) / width(at));
    let slopes = monotone_slopes(secants);
    let mut moments = [0.0; 4];
    let mut add = |point: usize, log_density: f64| {
        let (t, density) = (SPACING * point as f64, log_density.exp());
        moments[0] += density;
        moments[1] += density * t;
        moments[2] += density * t * t;
        moments[3] += density * t * t * t;
    };
    let mut log_density = 0.0;
    for at in 0..3 {
        let (base, h, points) = (log_density, width(at), ends[at + 1] - ends[at]);
        // The cubic is `score + slope t + second t^2 + third t^3`.
        let second = (3.0 * secants[at] - 2.0 * slopes[at] - slopes[at + 1]) / h;
        let third = (slopes[at] + slopes[at + 1] - 2.0 * secants[at]) / (h * h);
        for point in 1..=points {
            let t = SPACING * point as f64;
            log_density = base
                + t * (scores[at] + t * (slopes[at] / 2.0 + t * (second / 3.0 + t * third / 4.0)));
            if log_density < NEGLIGIBLE {
                return moments;
            }
            add(ends[at] + point, log_density);
        }
    }
    // Beyond the last knot the score is a line that does not rise.
    for point in 1..=LAST_POINT - KNOTS[2] {
        let t = SPACING * point as f64;
        let tail = log_density + t * (scores[3].min(0.0) + 0.5 * t * slopes[3].min(0.0));
        if tail < NEGLIGIBLE {
            break;
        }
        add(KNOTS[2] + point, tail);
    }
    moments
}

/// The slopes at the knots of a cubic spline that starts with slope -1 and ends as a parabola, for
/// widths in the ratio 2 : 2 : 3. Each is then limited so that the spline is monotone (Hyman, 1983).
fn monotone_slopes(secants: [f64; 3]) -> [f64; 4] {
    let limited = |slope: f64, before: f64, after: f64| match before < 0.0 && after < 0.0 {
        true => slope.clamp(3.0 * before.max(after), 0.0),
        false => slope,
    };
    // Continuous curvature gives `d0 + 4 d1 + d2 = 3 (s0 + s1)` and `1.5 d1 + 4 d2 = 4.5 s1 + s2`.
    let first = 3.0 * (secants[0] + secants[1]) + 1.0;
    let second = 4.5 * secants[1] + secants[2];
    let outer = limited((4.0 * second - 1.5 * first) / 14.5, secants[1], secants[2]);
    let inner = limited((first - outer) / 4.0, secants[0], secants[1]);
    [
        -1.0,
        inner,
        outer,
        limited(2.0 * secants[2] - outer, secants[2], secants[2]),
    ]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn from_score(score: impl Fn(f64) -> f64) -> Leaf {
        let side = |sign: f64| KNOTS.map(|knot| score(sign * SPACING * knot as f64));
        integrate(score(0.0), side(1.0), side(-1.0))
    }

    #[test]
    fn a_gaussian_needs_no_correction_even_off_its_mode() {
        let leaf = from_score(|t| 0.05 - t);
        let errors = [
            leaf.log_ratio,
            leaf.mean - 0.05,
            leaf.sd - 1.0,
            leaf.skewness,
        ];
        // What the grid leaves out, beyond a fall of 12.
        assert!(errors.iter().all(|error| error.abs() < 1e-4), "{leaf:?}");
    }

    /// The log of a Gamma(4) variable has sd 1/2 by Laplace. Its integral is 3!, its mean
    /// digamma(4), its variance trigamma(4) and its third cumulant tetragamma(4).
    #[test]
    fn a_log_gamma_loses_nine_tenths_of_laplaces_error() {
        let leaf = from_score(|t| 2.0 * (1.0 - (0.5 * t).exp()));
        let laplace = 4.0 * 4f64.ln() - 4.0 + 0.5 * (TAU / 4.0).ln();
        let variance: f64 = 0.283_822_96;
        for (found, exact, by_laplace) in [
            (leaf.log_ratio, 6f64.ln() - laplace, 0.0),
            (leaf.mean, 2.0 * (1.256_117_67 - 4f64.ln()), 0.0),
            (leaf.sd, 2.0 * variance.sqrt(), 1.0),
            (leaf.skewness, -0.080_039_73 / variance.powf(1.5), 0.0),
        ] {
            assert!(
                (found - exact).abs() < 0.1 * (by_laplace - exact).abs(),
                "{found} for {exact}"
            );
        }
    }
}
