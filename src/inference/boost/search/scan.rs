//! Scans of single coordinates along which the density has many peaks, as it has along a period.
//!
//! Random starts miss one narrow peak among a thousand, and cannot tell that they have. A grid
//! that is refined until it resolves the density finds it, in any dimension.

use itertools::izip;

use super::mode::negligible_drop;
use crate::inference::climb::{DIFFERENCE_STEP, PASS};
use crate::inference::context::Context;
use crate::inference::mixture::Gaussian;
use crate::inference::numerics::{
    Matrix, Rng, Vector, block_width, columns, outlier_floor, ranked,
};

/// The steps of a coarse grid to each side of the mode: half of them growing, then half even. Every
/// model pays for one, which moves all the coordinates at once.
const STEPS: usize = 24;

/// A coordinate is suspected if its slope changes sign on that grid as often as two peaks make it.
const SUSPECT_SIGN_CHANGES: usize = 3;

/// It is rugged if the slope does so this often when it moves alone on a finer grid. Fewer would
/// scan models that restarts serve better.
const RUGGED_SIGN_CHANGES: usize = 8;

/// The most suspects that are tried. Each costs about a hundred gradients.
const MAX_SUSPECTS: usize = 4;

/// An interval is resolved if the trapezoid rule on the slopes gives its change of log density to
/// within this. It comes to six or ten points for each peak.
const RESOLUTION: f64 = 0.5;

/// The most points of one scan: enough for about ten thousand peaks.
const MAX_NODES: usize = 1 << 16;

/// An unresolved scan is trusted if its highest peak leads by this many times the mean excess of so
/// many further ones over the next. By chance that has probability `(1 + 8 / 20)^-20`, about 0.001.
const CLEAR_LEAD: f64 = 8.0;
const TAIL_PEAKS: usize = 20;

#[derive(Clone, Copy)]
struct Node {
    position: f64,
    height: f64,
    slope: f64,
    /// The height after a Newton step in each other coordinate. For a sinusoid with free
    /// amplitudes this is the periodogram, which does not depend on their present phase.
    profile: f64,
}

/// The density along one coordinate.
pub struct Scan {
    through: Gaussian,
    axis: usize,
    nodes: Vec<Node>,
    /// The log density below which nothing is refined.
    floor: f64,
    pub is_resolved: bool,
}

/// The coordinates with many peaks between `-radius` and `radius`, or around `mode`.
pub fn rugged_axes(cx: &Context, mode: &Gaussian, radius: f64, rng: &mut Rng) -> Vec<usize> {
    let through = beside(mode, rng);
    let signs = rng.normal_vector(cx.dimension).map(f64::signum);
    let (mut sign_changes, mut last) = (vec![0; cx.dimension], vec![0.0; cx.dimension]);
    let point = |rank: &usize| {
        Vector::from_fn(cx.dimension, |axis, _| {
            let step = *rank as f64 / STEPS as f64 - 1.0;
            grid_point(&through, axis, radius, signs[axis] * step)
        })
    };
    for ranks in Vec::from_iter(0..=2 * STEPS).chunks(block_width(cx.dimension)) {
        let points = Matrix::from_columns(&ranks.iter().map(point).collect::<Vec<_>>());
        for gradient in columns(&cx.target.gradients(&points).1) {
            for (sign_changes, last, &slope) in izip!(&mut sign_changes, &mut last, gradient) {
                *sign_changes += usize::from(*last * slope < 0.0);
                *last = slope;
            }
        }
    }
    let is_rugged = |&axis: &usize| {
        let nodes = Scan::coarse(cx, through.clone(), axis, radius).nodes;
        let turns = |i: &usize| nodes[i - 1].slope * nodes[*i].slope < 0.0;
        (1..nodes.len()).filter(turns).count() >= RUGGED_SIGN_CHANGES
    };
    let suspects = (0..cx.dimension).filter(|&i| sign_changes[i] >= SUSPECT_SIGN_CHANGES);
    let likeliest = ranked(suspects, |&axis| sign_changes[axis] as f64).take(MAX_SUSPECTS);
    likeliest.filter(is_rugged).collect()
}

/// Independent coordinates with `mode`'s conditional spread, centred one such deviation away. At
/// the mean itself an amplitude may be zero, which would flatten every peak.
fn beside(mode: &Gaussian, rng: &mut Rng) -> Gaussian {
    let scales = mode.conditional_deviations();
    let signs = rng.normal_vector(mode.dimension()).map(f64::signum);
    Gaussian::diagonal(&mode.mean + signs.component_mul(&scales), scales)
}

/// As `step` goes from 0 to 1 or -1, the point leaves the mean by growing steps and then by even
/// ones, until it is `radius` beyond both the mean and zero.
fn grid_point(through: &Gaussian, axis: usize, radius: f64, step: f64) -> f64 {
    let (centre, scale) = (through.mean[axis], through.standard_deviations[axis]);
    let reach = radius + (-step.signum() * centre).max(0.0);
    let even_step = reach / (STEPS / 2 + 1) as f64;
    let distance = match 2.0 * step.abs() - 1.0 {
        past if past >= 0.0 => even_step + past * (reach - even_step),
        short => even_step * (scale / even_step).min(0.5).powf(-short),
    };
    centre + step.signum() * distance
}

impl Scan {
    /// Scans `axis` through `mode` for as far as the density holds up, and halves the intervals
    /// until they are resolved or there are [`MAX_NODES`] points.
    pub fn new(cx: &Context, mode: &Gaussian, axis: usize, rng: &mut Rng) -> Self {
        let mut scan = Self::coarse(cx, beside(mode, rng), axis, super::starts::STANS_RADIUS);
        while !scan.is_resolved && cx.halted().is_none() {
            let positions = scan.wanted();
            scan.is_resolved = positions.is_empty();
            if scan.nodes.len() + positions.len() > MAX_NODES {
                break;
            }
            scan.add(cx, &positions);
        }
        scan
    }

    fn coarse(cx: &Context, through: Gaussian, axis: usize, radius: f64) -> Self {
        let steps = 2 * STEPS;
        let point = |rank| grid_point(&through, axis, radius, rank as f64 / steps as f64 - 1.0);
        let positions: Vec<f64> = (0..=2 * steps).map(point).collect();
        let mut scan = Self {
            through,
            axis,
            nodes: Vec::new(),
            floor: f64::INFINITY,
            is_resolved: false,
        };
        scan.add(cx, &positions);
        let heights: Vec<f64> = scan.nodes.iter().map(|node| node.height).collect();
        scan.floor = outlier_floor(&heights).unwrap_or(f64::INFINITY) - negligible_drop();
        scan
    }

    fn add(&mut self, cx: &Context, positions: &[f64]) {
        let scales = &self.through.standard_deviations;
        for positions in positions.chunks(block_width(cx.dimension)) {
            if cx.halted().is_some() {
                break;
            }
            let points: Vec<Vector> = positions.iter().map(|&x| self.point(x)).collect();
            let (heights, gradients) = cx.target.gradients(&Matrix::from_columns(&points));
            for (&position, height, gradient) in izip!(positions, heights, columns(&gradients)) {
                let others = (0..gradient.len()).filter(|&i| i != self.axis);
                let gains = others.map(|i| 0.5 * (gradient[i] * scales[i]).powi(2));
                self.nodes.push(Node {
                    position,
                    height,
                    slope: gradient[self.axis],
                    profile: height + gains.sum::<f64>(),
                });
            }
        }
        self.nodes.sort_by(|a, b| a.position.total_cmp(&b.position));
    }

    fn point(&self, position: f64) -> Vector {
        let mut point = self.through.mean.clone();
        point[self.axis] = position;
        point
    }

    /// The middles of the unresolved intervals, and further points beyond the ends that are high.
    fn wanted(&self) -> Vec<f64> {
        let (nodes, floor) = (&self.nodes, self.floor);
        let width = |i: usize| nodes[i + 1].position - nodes[i].position;
        let is_rough = |i: usize| {
            let (a, b) = (nodes[i], nodes[i + 1]);
            let error = b.height - a.height - 0.5 * width(i) * (a.slope + b.slope);
            error.abs() > RESOLUTION && error.is_finite() && a.height.max(b.height) > floor
        };
        // One interval in a hundred passes by chance, so a rough neighbour counts too.
        let Some(last) = nodes.len().checked_sub(1) else {
            return Vec::new();
        };
        let is_open = |&i: &usize| {
            let mut nearby = i.saturating_sub(1)..last.min(i + 2);
            width(i) > DIFFERENCE_STEP * self.through.standard_deviations[self.axis]
                && nearby.any(is_rough)
        };
        let middle = |i: usize| nodes[i].position + 0.5 * width(i);
        let mut wanted: Vec<f64> = (0..last).filter(is_open).map(middle).collect();
        let beyond = |end: &Node| 2.0 * end.position - self.through.mean[self.axis];
        let ends = [nodes[0], nodes[last]];
        wanted.extend(ends.iter().filter(|end| end.height > floor).map(beyond));
        wanted
    }

    /// The nodes that are above both neighbours by `score`, the highest first.
    fn maxima(&self, score: fn(&Node) -> f64) -> Vec<usize> {
        let at = |i: usize| score(&self.nodes[i]);
        let is_peak = |&i: &usize| at(i) > at(i - 1) && at(i) >= at(i + 1);
        let inner = 1..self.nodes.len().saturating_sub(1);
        ranked(inner.filter(is_peak), |&i| at(i)).collect()
    }

    /// Where to climb from, the most promising first. A first step stays on the same peak.
    pub fn starts(&self) -> impl Iterator<Item = Gaussian> {
        let by_profile = self.maxima(|node| node.profile).into_iter();
        let pairs = by_profile.zip(self.maxima(|node| node.height));
        pairs.flat_map(|(a, b)| [a, b]).map(|index| {
            let [before, at, after] = [index - 1, index, index + 1].map(|i| self.nodes[i].position);
            let mut scales = self.through.standard_deviations.clone();
            scales[self.axis] = 0.5 * (after - before) / PASS.reach;
            Gaussian::diagonal(self.point(at), scales)
        })
    }

    /// Whether the highest peak leads the second by more than that leads the median one, or by
    /// [`CLEAR_LEAD`]. The first suits few peaks and the second many. Noise hardly ever does either.
    pub fn has_outlier(&self) -> bool {
        let maxima = self.maxima(|node| node.height).into_iter();
        let heights: Vec<f64> = maxima.map(|index| self.nodes[index].height).collect();
        let [top, tail @ .., threshold] = &heights[..heights.len().min(TAIL_PEAKS + 2)] else {
            return true;
        };
        let excess = tail.iter().map(|x| x - threshold).sum::<f64>() / tail.len() as f64;
        let median = heights[heights.len() / 2];
        (tail.first()).is_none_or(|next| top - next > (next - median).min(CLEAR_LEAD * excess))
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::inference::boost::testing::{Density, gaussian, with_target};
    use crate::inference::mixture::Family;

    #[test]
    fn the_highest_of_many_peaks_is_the_first_start() {
        // The peaks are at the multiples of 0.02, and 1.5 is the highest by 0.2.
        let target = Density(1, |x: &[f64], gradient: &mut [f64]| {
            let (sin, cos) = (50.0 * TAU * x[0]).sin_cos();
            gradient[0] = -250.0 * TAU * sin - 10.0 * (x[0] - 1.5).signum();
            5.0 * cos - 10.0 * (x[0] - 1.5).abs()
        });
        with_target(&target, Family::Dense, |cx, rng| {
            let mode = gaussian(&[0.0], &[0.0015]);
            assert_eq!(rugged_axes(cx, &mode, 2.0, rng), [0]);
            let scan = Scan::new(cx, &mode, 0, rng);
            assert!(scan.is_resolved);
            // The grid has each peak's height only to within the resolution, which spans 3 peaks.
            assert!((scan.starts().next().unwrap().mean[0] - 1.5).abs() < 0.07);
        });
    }
}
