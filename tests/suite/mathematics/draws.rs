//! Plain and resampled draws.

use bvi_stan::{Component, Covariance, Draws, Mixture, fit};

use super::{DRAWS, collect, error_of, options, plain_draws, targets};

/// Too wide and off centre for a target of mean 3 and standard deviation 1.
fn crude_mixture() -> Mixture {
    let covariance = Covariance::Dense {
        cholesky: vec![vec![1.5]],
    };
    Mixture::new(vec![Component::new(1.0, vec![3.5], covariance).unwrap()]).unwrap()
}

#[test]
fn one_seed_gives_one_fit_at_any_thread_count() {
    for target in [
        targets::funnel(4),
        targets::four_gaussians(),
        targets::positive_quadrant(),
    ] {
        let draws_on = |threads| {
            let pool = rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .unwrap();
            pool.install(|| plain_draws(&target, &fit(&target, &options(5)).unwrap(), 200))
        };
        assert_eq!(draws_on(1), draws_on(3));
    }
}

#[test]
fn draws_do_not_depend_on_how_they_are_batched() {
    let (target, mixture) = (targets::chain(0.0, vec![1.0], 0.0), crude_mixture());
    for make in [Draws::new, Draws::resampled] {
        let mut in_sevens = Vec::new();
        let mut draws = make(&target, &mixture, 300, 1).unwrap();
        while in_sevens.len() < 300 {
            for draw in draws.next_batch(7).unwrap() {
                assert_eq!(draw.log_q, mixture.log_density(draw.point));
                assert_eq!(draw.log_p, -0.5 * (draw.point[0] - 3.0).powi(2));
                in_sevens.push(draw.point.to_vec());
            }
        }
        assert!(draws.next_batch(7).unwrap().is_empty());
        assert_eq!(in_sevens, collect(make(&target, &mixture, 300, 1).unwrap()));
        assert!(collect(make(&target, &mixture, 0, 1).unwrap()).is_empty());
    }
}

#[test]
fn resampling_corrects_a_crude_mixture_with_few_repeats() {
    let (target, mixture) = (targets::chain(0.0, vec![1.0], 0.0), crude_mixture());
    let plain = collect(Draws::new(&target, &mixture, DRAWS, 1).unwrap());
    assert!(error_of(&target, &plain) > 0.5);

    let draws = Draws::resampled(&target, &mixture, DRAWS, 1).unwrap();
    let resampling = draws.resampling().unwrap();
    let mut points = collect(draws);
    assert!(error_of(&target, &points) < 0.04);
    points.dedup();
    assert_eq!(points.len(), resampling.distinct);
    assert!(resampling.distinct * 100 >= DRAWS * 97);
}

#[test]
fn numbers_that_are_no_mixture_are_refused() {
    let dense = |cholesky| Component::new(1.0, vec![0.0, 0.0], Covariance::Dense { cholesky });
    assert!(dense(vec![vec![1.0], vec![0.5, 1.0]]).is_ok());
    assert!(dense(vec![vec![1.0], vec![0.5, 0.0]]).is_err());
    assert!(dense(vec![vec![1.0], vec![f64::NAN, 1.0]]).is_err());
    assert!(dense(vec![vec![1.0, 0.0], vec![0.5, 1.0]]).is_err());
    let skewed = Covariance::LowRank {
        scales: vec![1.0, 1.0],
        directions: vec![vec![1.0, 1.0]],
        variances: vec![2.0],
    };
    assert!(Component::new(1.0, vec![0.0, 0.0], skewed).is_err());
    assert!(Mixture::new(Vec::new()).is_err());
    assert!(Mixture::new([crude_mixture().components(); 2].concat()).is_err());
}
