//! Posteriors with many peaks, sign flips or label swaps.

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use bvi_stan::{Concern, Fit, Target, TargetError, Verdict, fit, fit_with_progress};
use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use rand::SeedableRng;
use rand::rngs::StdRng;

use super::options;
use super::targets::{self, density, normal};

/// The weight of the components whose means satisfy `holds`.
fn mass_where(fit: &Fit, holds: impl Fn(&[f64]) -> bool) -> f64 {
    let components = fit.mixture.components().iter();
    components
        .filter(|c| holds(c.mean()))
        .map(|c| c.weight())
        .sum()
}

/// `y ~ normal(a sin(w t) + b cos(w t), 1)`, with `w / 2 pi` the inverse logit of the first
/// coordinate. The true frequency is 0.31. Further coordinates are standard normal.
fn sinusoid(times: Range<f64>, dimension: usize) -> impl Target {
    let mut rng = StdRng::seed_from_u64(1);
    let mut observe = |_| {
        let t: f64 = rng.random_range(times.clone());
        (t, 2.0 * (TAU * 0.31 * t + 1.0).sin() + normal(&mut rng))
    };
    let data: Vec<(f64, f64)> = (0..40).map(&mut observe).collect();
    density(dimension, move |x, gradient| {
        let frequency = 1.0 / (1.0 + (-x[0]).exp());
        let jacobian = frequency * (1.0 - frequency);
        let mut total = jacobian.ln() - 0.5 * x[1..].iter().map(|x| x * x).sum::<f64>();
        (gradient.iter_mut().zip(x)).for_each(|(slope, x)| *slope = -x);
        gradient[0] = 1.0 - 2.0 * frequency;
        for (t, y) in &data {
            let (sin, cos) = (TAU * frequency * t).sin_cos();
            let error = y - x[1] * sin - x[2] * cos;
            total -= 0.5 * error * error;
            gradient[0] += error * (x[1] * cos - x[2] * sin) * TAU * t * jacobian;
            gradient[1] += error * sin;
            gradient[2] += error * cos;
        }
        total
    })
}

#[test]
fn one_narrow_peak_among_many_is_found_in_any_dimension() {
    for (times, dimension) in [(0.0..800.0, 3), (-400.0..400.0, 3), (0.0..100.0, 300)] {
        let target = sinusoid(times.clone(), dimension);
        for seed in 1..=6 {
            let fit = fit(&target, &options(seed)).unwrap();
            let is_true = |x: &[f64]| {
                (1.0 / (1.0 + (-x[0]).exp()) - 0.31).abs() < 0.5 / (times.end - times.start)
            };
            assert!(mass_where(&fit, is_true) > 0.99, "{times:?}, seed {seed}");
            assert_eq!(fit.concerns, [], "{times:?}, seed {seed}");
        }
    }
}

#[test]
fn peaks_too_many_to_search_are_admitted() {
    let fit = fit(&sinusoid(0.0..1e8, 3), &options(1)).unwrap();
    assert!(fit.concerns.contains(&Concern::ExplorationUnfinished));
}

/// Eight loadings, each `normal(lean, 1)`, and standard normal scores, with errors of sd 1.
fn one_factor(rows: usize, lean: f64) -> impl Target {
    let mut rng = StdRng::seed_from_u64(1);
    let mut row = |_| {
        let score = normal(&mut rng);
        [0; 8].map(|_| score + normal(&mut rng))
    };
    let data: Vec<[f64; 8]> = (0..rows).map(&mut row).collect();
    density(8 + rows, move |x, gradient| {
        let mut total = 0.0;
        for (axis, slope) in gradient.iter_mut().enumerate() {
            *slope = if axis < 8 { lean } else { 0.0 } - x[axis];
            total -= 0.5 * *slope * *slope;
        }
        for (row, score) in data.iter().zip(8..) {
            for (item, y) in row.iter().enumerate() {
                let error = y - x[item] * x[score];
                total -= 0.5 * error * error;
                gradient[item] += error * x[score];
                gradient[score] += error * x[item];
            }
        }
        total
    })
}

#[test]
fn a_factor_takes_both_signs_equally_in_any_dimension() {
    for rows in [20, 400] {
        let mut options = options(1);
        options.max_components = Some(6);
        let fit = fit(&one_factor(rows, 0.0), &options).unwrap();
        assert!((mass_where(&fit, |x| x[0] > 0.0) - 0.5).abs() < 1e-12);
        assert!(fit.mixture.components().len() <= 6);
    }
}

#[test]
fn a_prior_that_favours_one_sign_weights_the_images_by_its_odds() {
    let mut options = options(1);
    options.max_components = Some(2);
    let fit = fit(&one_factor(30, 0.05), &options).unwrap();
    // The odds are exp(2 lean sum(loadings)) at each point, and hardly vary within a mode. A weight
    // rests on the mean of some 50 pairs of residuals with an sd near 1: 0.04 is its standard error.
    let total: f64 = fit.mixture.components()[0].mean()[..8].iter().sum();
    let expected = 1.0 / (1.0 + (-0.1 * total.abs()).exp());
    assert!((mass_where(&fit, |x| x[0] > 0.0) - expected).abs() < 0.12);
}

/// The means of equally likely clusters in `side` dimensions, with unit variances.
struct Clusters {
    labels: usize,
    side: usize,
    data: Vec<Vec<f64>>,
}

impl Clusters {
    fn new(labels: usize, side: usize) -> Self {
        let mut rng = StdRng::seed_from_u64(1);
        let mut point = |row: usize| {
            let centre = |axis| if axis == row % labels { 8.0 } else { 0.0 };
            (0..side)
                .map(|axis| centre(axis) + normal(&mut rng))
                .collect()
        };
        let data = (0..10 * labels).map(&mut point).collect();
        Self { labels, side, data }
    }
}

impl Target for Clusters {
    fn dimension(&self) -> usize {
        self.labels * self.side
    }

    fn variables(&self) -> Vec<Range<usize>> {
        std::iter::once(0..self.dimension()).collect()
    }

    fn log_density_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, TargetError> {
        (gradient.iter_mut().zip(x)).for_each(|(slope, x)| *slope = -x / 9.0);
        let mut total = -x.iter().map(|x| x * x).sum::<f64>() / 18.0;
        for y in &self.data {
            let term = |mean: &[f64]| {
                mean.iter()
                    .zip(y)
                    .map(|(m, y)| -0.5 * (y - m).powi(2))
                    .sum()
            };
            let terms: Vec<f64> = x.chunks(self.side).map(term).collect();
            let top = terms.iter().copied().fold(f64::NEG_INFINITY, f64::max);
            let log_sum = top + terms.iter().map(|t| (t - top).exp()).sum::<f64>().ln();
            total += log_sum;
            let shares: Vec<f64> = terms.iter().map(|t| (t - log_sum).exp()).collect();
            for (axis, slope) in gradient.iter_mut().enumerate() {
                *slope += shares[axis / self.side] * (y[axis % self.side] - x[axis]);
            }
        }
        Ok(total)
    }
}

#[test]
fn every_labelling_of_clusters_gets_its_share() {
    for (labels, side) in [(2, 2), (4, 4), (3, 100)] {
        let fit = fit(&Clusters::new(labels, side), &options(1)).unwrap();
        assert_eq!(fit.concerns, []);
        for (label, cluster) in (0..labels * labels).map(|i| (i / labels, i % labels)) {
            let share = mass_where(&fit, |x| x[label * side + cluster] > 4.0);
            assert!(
                (share * labels as f64 - 1.0).abs() < 1e-3,
                "{labels}: {share}"
            );
        }
    }
}

#[test]
fn images_beyond_the_component_limit_are_left_out_and_added_on_resuming() {
    let (target, mut starved) = (Clusters::new(3, 3), options(1));
    starved.max_components = Some(1);
    let mut last = fit(&target, &starved).unwrap();
    assert_eq!(last.verdict, Verdict::Poor);
    assert!(last.concerns.contains(&Concern::ModeLeftOut));
    // The second time, the mixture has its images already.
    for _ in 0..2 {
        let mut resuming = options(2);
        resuming.resume = Some(last.mixture);
        last = fit(&target, &resuming).unwrap();
        assert_eq!(
            (last.verdict, last.mixture.components().len()),
            (Verdict::Good, 6)
        );
    }
}

#[test]
fn a_search_that_runs_out_of_time_is_not_taken_for_finished() {
    let two = targets::mixture(vec![(0.5, 1.0, [0.0, 0.0]), (0.5, 0.2, [15.0, 15.0])]);
    let mut hurried = options(1);
    hurried.max_time = Some(Duration::from_millis(400));
    // At least half the time is gone when the search begins, however fast the machine.
    let has_slept = AtomicBool::new(false);
    let fit = fit_with_progress(&two, &hurried, |_, _| {
        if !has_slept.swap(true, Relaxed) {
            std::thread::sleep(Duration::from_millis(210));
        }
    });
    assert!(
        fit.unwrap()
            .concerns
            .contains(&Concern::ExplorationUnfinished)
    );
}

#[test]
fn a_peak_beside_the_mirror_image_of_another_is_not_passed_over() {
    // Without the peak at -3 the mean is 1.3. An error of 0.04 sd, which the manual promises, is 0.3.
    let parts = [
        (0.2, 1.2, -10.0),
        (0.35, 0.6, -3.0),
        (0.3, 1.5, 4.0),
        (0.15, 0.8, 11.0),
    ];
    let target = targets::mixture(
        parts
            .map(|(weight, sd, mean)| (weight, sd, [mean]))
            .to_vec(),
    );
    for seed in 1..=200 {
        let mean = fit(&target, &options(seed)).unwrap().mixture.mean()[0];
        assert!((mean + 0.2).abs() < 0.3, "seed {seed}: {mean}");
    }
}

#[test]
fn climbs_that_a_boundary_stops_are_not_taken_for_modes() {
    // A standard normal cut off by a plane, which one Gaussian matches exactly.
    let target = density(5, |x, gradient| {
        (gradient.iter_mut().zip(x)).for_each(|(slope, x)| *slope = -x);
        f64::from(x.iter().sum::<f64>() > 0.5).ln() - 0.5 * x.iter().map(|x| x * x).sum::<f64>()
    });
    for seed in 1..=5 {
        let fit = fit(&target, &options(seed)).unwrap();
        assert_eq!(fit.mixture.components().len(), 1, "seed {seed}");
    }
}

#[test]
fn a_parameter_on_the_log_scale_is_seldom_tried_far_from_its_mass() {
    // A wide normal, and the logarithm of a gamma(2, 0.5) variable.
    let far = AtomicUsize::new(0);
    let target = density(2, |x, gradient| {
        far.fetch_add(usize::from(x[1].abs() > 12.0), Relaxed);
        gradient.copy_from_slice(&[-20.0 * x[0], 2.0 - 0.5 * x[1].exp()]);
        -10.0 * x[0] * x[0] + 2.0 * x[1] - 0.5 * x[1].exp()
    });
    let fit = fit(&target, &options(1)).unwrap();
    assert!(far.load(Relaxed) as u64 * 50 < fit.evaluations.gradients);
}

/// Equal parts of Gaussians, each given by its mean and the root `R` of its precision `R' R`.
fn gaussians(parts: Vec<(DVector<f64>, DMatrix<f64>)>) -> impl Target {
    density(parts[0].0.len(), move |x, gradient| {
        let term = |(mean, root): &(DVector<f64>, DMatrix<f64>)| {
            let whitened = root * (DVector::from_column_slice(x) - mean);
            (
                root.determinant().abs().ln() - 0.5 * whitened.norm_squared(),
                -root.tr_mul(&whitened),
            )
        };
        let terms: Vec<_> = parts.iter().map(term).collect();
        let top = terms.iter().fold(f64::MIN, |top, term| term.0.max(top));
        let total: f64 = terms.iter().map(|term| (term.0 - top).exp()).sum();
        let slopes = terms
            .iter()
            .map(|term| &term.1 * ((term.0 - top).exp() / total));
        gradient.copy_from_slice(slopes.sum::<DVector<f64>>().as_slice());
        top + total.ln()
    })
}

/// On how many of the `seeds` the second of two equal modes is missing.
fn losses(
    seeds: Range<u64>,
    parts: impl Fn(&mut StdRng) -> [(DVector<f64>, DMatrix<f64>); 2],
) -> usize {
    let is_lost = |&seed: &u64| {
        let parts = parts(&mut StdRng::seed_from_u64(seed));
        let fit = fit(&gaussians(parts.to_vec()), &options(seed)).unwrap();
        let distance = |x: &[f64], at: usize| (DVector::from_column_slice(x) - &parts[at].0).norm();
        (mass_where(&fit, |x| distance(x, 1) < distance(x, 0)) - 0.5).abs() > 0.1
    };
    seeds.filter(is_lost).count()
}

/// At a rate of 1 in 100, more than two of 60 would be lost with probability 0.02.
#[test]
fn a_narrow_mode_far_away_is_seldom_lost() {
    let unit = DMatrix::identity(2, 2);
    let parts = [
        (DVector::zeros(2), unit.clone()),
        (DVector::from_vec(vec![-14.0, 15.0]), unit * 5.0),
    ];
    assert!(losses(0..60, |_| parts.clone()) <= 2);
}

/// At a rate of 1 in 20, more than five of 40 would be lost with probability 0.014.
#[test]
fn thin_modes_that_point_different_ways_are_seldom_lost() {
    let thin = |rng: &mut StdRng| {
        let rotation = DMatrix::from_fn(12, 12, |_, _| normal(rng)).qr().q();
        let precisions = DVector::from_fn(12, |_, _| rng.random_range(-0.7..3.9_f64).exp());
        (
            DVector::from_fn(12, |_, _| rng.random_range(-5.0..5.0)),
            DMatrix::from_diagonal(&precisions) * rotation,
        )
    };
    assert!(losses(0..40, |rng| [thin(rng), thin(rng)]) <= 5);
}
