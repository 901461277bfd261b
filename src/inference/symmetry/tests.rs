use std::ops::Range;

use super::moves::{Layout, Move};
use super::{Symmetries, Symmetry, find};
use crate::inference::Mixture;
use crate::inference::boost::testing::Density;
use crate::inference::context::Evaluator;
use crate::inference::mixture::{Dense, Gaussian, LowRank, Shape};
use crate::inference::numerics::{Matrix, Rng, log_sum_exp, orthonormalise};

fn search(
    log_p: impl Fn(&[f64]) -> f64 + Sync,
    centre: &[f64],
    variables: &[Range<usize>],
) -> Symmetries {
    // Central differences keep the density's symmetry.
    let target = Density(centre.len(), |x: &[f64], gradient: &mut [f64]| {
        let at = |axis: usize, step: f64| {
            let mut point = x.to_vec();
            point[axis] += step;
            log_p(&point)
        };
        for (axis, slope) in gradient.iter_mut().enumerate() {
            *slope = (at(axis, 1e-3) - at(axis, -1e-3)) / 2e-3;
        }
        log_p(x)
    });
    let scales = vec![0.1; centre.len()];
    find(&Evaluator::new(&target), centre, &scales, variables)
}

fn order(symmetries: &Symmetries, dimension: usize) -> usize {
    Symmetry::group(&symmetries.exact, dimension, 1000).len()
}

fn squares(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().map(|x| x * x).sum()
}

/// The logarithms of the simplex whose Helmert contrasts are given.
fn log_simplex(contrasts: &[f64]) -> Vec<f64> {
    let mut logs = vec![0.0; contrasts.len() + 1];
    for (contrast, i) in contrasts.iter().zip(1..) {
        let share = contrast / ((i * (i + 1)) as f64).sqrt();
        logs[..i].iter_mut().for_each(|x| *x += share);
        logs[i] -= i as f64 * share;
    }
    let total = log_sum_exp(&logs);
    logs.iter().map(|x| x - total).collect()
}

/// Five loadings of the first factor, the last four of the second, and forty scores of each.
fn two_factors(prior_mean: f64) -> Symmetries {
    let centre = Rng::new(1).normal_vector(89);
    let fitted = |x: &[f64], row: usize, item: usize| {
        let second = if item > 0 { x[4 + item] } else { 0.0 };
        x[item] * x[9 + 2 * row] + second * x[10 + 2 * row]
    };
    let log_p = |x: &[f64]| {
        let error = |i: usize| fitted(x, i / 5, i % 5) - fitted(centre.as_slice(), i / 5, i % 5);
        let prior = squares(x[..9].iter().map(|x| x - prior_mean)) + squares(x[9..].to_vec());
        -10.0 * squares((0..200).map(error)) - 0.5 * prior
    };
    search(log_p, centre.as_slice(), &[0..9, 9..89])
}

#[test]
fn each_factor_changes_sign_on_its_own() {
    let found = two_factors(0.0);
    assert_eq!((order(&found, 89), found.approximate.len()), (4, 0));
}

#[test]
fn a_lopsided_prior_makes_the_flips_approximate() {
    let found = two_factors(0.3);
    assert!(found.exact.is_empty());
    let flipped = |map: &Symmetry| [0, 5].map(|axis| map.apply(&[1.0; 89])[axis] < 0.0);
    let flips: Vec<_> = found.approximate.iter().map(flipped).collect();
    assert!(flips.contains(&[true, false]) && flips.contains(&[false, true]));
}

#[test]
fn every_labelling_of_a_mixture_is_reached() {
    for (labels, expected) in [(2, 2), (3, 6), (4, 24)] {
        // Means, log standard deviations, the weights' contrasts, and an unrelated coefficient.
        let mut centre: Vec<f64> = (0..labels).map(|k| 1.0 + 5.0 * k as f64).collect();
        centre.extend((1..=2 * labels).map(|k| 0.1 * k as f64 - 0.45));
        let mut rng = Rng::new(1);
        let data: Vec<f64> = (0..60).map(|i| centre[i % labels] + rng.normal()).collect();
        let log_p = |x: &[f64]| {
            let weights = log_simplex(&x[2 * labels..3 * labels - 1]);
            let term = |y: &f64| {
                let part = |k: usize| {
                    weights[k] - x[labels + k] - 0.5 * ((y - x[k]) / x[labels + k].exp()).powi(2)
                };
                log_sum_exp(&(0..labels).map(part).collect::<Vec<_>>())
            };
            data.iter().map(term).sum::<f64>() - 50.0 * (x[3 * labels - 1] - 0.3).powi(2)
        };
        let ends = [0, labels, 2 * labels, 3 * labels - 1, 3 * labels];
        let variables: Vec<_> = ends.windows(2).map(|pair| pair[0]..pair[1]).collect();
        let found = search(log_p, &centre, &variables);
        assert_eq!(order(&found, centre.len()), expected);
        if labels == 2 {
            assert_eq!(order(&search(log_p, &centre, &[]), centre.len()), 2);
        }
    }
}

#[test]
fn a_large_model_without_symmetry_costs_few_evaluations() {
    // A mean, a log scale and the non-centred effects of many groups.
    let effects = Rng::new(1).normal_vector(60_000) * 0.7;
    let target = Density(effects.len() + 2, |x: &[f64], slope: &mut [f64]| {
        let (scale, mut total) = (x[1].exp(), 0.0);
        slope[..2].fill(0.0);
        for (effect, i) in effects.iter().zip(2..) {
            let error = 1.0 + 2.0 * effect - x[0] - scale * x[i];
            total -= 0.5 * (error * error + x[i] * x[i]);
            slope[0] += error;
            slope[1] += error * scale * x[i];
            slope[i] = error * scale - x[i];
        }
        total
    });
    let centre = [&[1.0, 0.0], effects.as_slice()].concat();
    let mut scales = vec![0.7; centre.len()];
    scales[..2].fill(0.005);
    let target = Evaluator::new(&target);
    let found = find(&target, &centre, &scales, &[0..1, 1..2, 2..centre.len()]);
    assert!(found.exact.is_empty() && found.approximate.is_empty());
    let counts = target.counts();
    assert!(counts.gradients + counts.densities < 50, "{counts:?}");
}

#[test]
fn the_image_of_a_gaussian_has_its_density_at_the_images_of_points() {
    let moves = vec![
        Move::Relabel(0..8, Layout::Slowest, (4, 1)),
        Move::Relabel(8..11, Layout::Contrasts, (4, 1)),
        Move::Relabel(8..11, Layout::Contrasts, (4, 2)),
        Move::Negate(11..14, vec![12]),
    ];
    let (map, mut rng) = (Symmetry { moves }, Rng::new(1));
    let mut factor = |size| {
        Dense::new(rng.normals(size, size).lower_triangle() * 0.2 + Matrix::identity(size, size))
    };
    let (dense, core) = (factor(14), factor(2));
    let basis = orthonormalise(&rng.normals(14, 2)).unwrap();
    let low_rank = LowRank::new(rng.in_cube(14, 1.0).map(f64::exp), basis, core);
    for shape in [Shape::Dense(dense), Shape::LowRank(low_rank)] {
        let gaussian = Gaussian::new(rng.normal_vector(14), shape);
        let image = Mixture::single(map.image(&gaussian));
        let original = Mixture::single(gaussian);
        for _ in 0..5 {
            let point = rng.normal_vector(14);
            let there = image.log_density(&map.apply(point.as_slice()));
            assert!((there - original.log_density(point.as_slice())).abs() < 1e-9);
        }
    }
}
