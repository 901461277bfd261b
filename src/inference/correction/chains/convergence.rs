//! Rank-normalised split R-hat and the bulk effective sample size, of the worst coordinate
//! (Vehtari, Gelman, Simpson, Carpenter and Bürkner, 2021).

use rayon::prelude::*;

use super::strata::Stratum;
use crate::inference::numerics::{dot, mean_and_variance};

/// A stratum's states are cut into this many parts: the halves of four chains.
const PARTS: usize = 8;

/// Each with its coordinate.
pub struct Convergence {
    pub r_hat: (f64, usize),
    pub effective_size: (f64, usize),
}

impl Convergence {
    /// Over strata of weights `w`, R-hat is the weighted mean, and the size is `1 / sum(w^2 / size)`.
    pub fn of(strata: &[Stratum]) -> Self {
        let scores: Vec<_> = strata
            .iter()
            .map(|stratum| normal_scores(stratum.points.len()))
            .collect();
        let coordinate = |at: usize| {
            let (mut r_hat, mut variance) = (0.0, 0.0);
            for (stratum, scores) in strata.iter().zip(&scores) {
                let (own, size) = measure(stratum.points.iter().map(|point| point[at]), scores);
                r_hat += stratum.weight * own;
                variance += stratum.weight.powi(2) / size;
            }
            ((r_hat, at), (variance.recip(), at))
        };
        let (r_hats, sizes): (Vec<_>, Vec<_>) = (0..strata[0].points[0].len())
            .into_par_iter()
            .map(coordinate)
            .unzip();
        let order = |a: &(f64, usize), b: &(f64, usize)| a.0.total_cmp(&b.0);
        Self {
            r_hat: r_hats.into_iter().max_by(order).unwrap_or_default(),
            effective_size: sizes.into_iter().min_by(order).unwrap_or_default(),
        }
    }
}

/// Evenly spaced quantiles of the standard normal, by Tukey's approximation `4.91 (p^0.14 - (1 - p)^0.14)`.
fn normal_scores(count: usize) -> Vec<f64> {
    let levels = (0..count).map(|rank| (rank as f64 + 0.5) / count as f64);
    levels
        .map(|p| 4.91 * (p.powf(0.14) - (1.0 - p).powf(0.14)))
        .collect()
}

/// R-hat and the effective size. Ties are ranked in their order, so a stuck chain shows as a trend.
fn measure(values: impl Iterator<Item = f64>, scores: &[f64]) -> (f64, f64) {
    let mut order: Vec<(f64, usize)> = values.zip(0..).collect();
    order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    let mut normal = vec![0.0; scores.len()];
    order
        .iter()
        .zip(scores)
        .for_each(|(&(_, at), &score)| normal[at] = score);
    let folded = Parts::new(normal.iter().map(|z| z.abs()).collect());
    let parts = Parts::new(normal);
    (parts.r_hat().max(folded.r_hat()), parts.effective_size())
}

struct Parts {
    /// Each part less its mean.
    centred: Vec<f64>,
    length: usize,
    /// The mean variance within a part, and the estimate of the whole variance.
    within: f64,
    total: f64,
}

impl Parts {
    fn new(mut centred: Vec<f64>) -> Self {
        let length = centred.len() / PARTS;
        centred.truncate(length * PARTS);
        let centre = |part: &mut [f64]| {
            let mean = part.iter().sum::<f64>() / length as f64;
            part.iter_mut().for_each(|x| *x -= mean);
            mean
        };
        let means: Vec<f64> = centred.chunks_mut(length).map(centre).collect();
        let squares = dot(&centred, &centred) / PARTS as f64;
        Self {
            within: squares / (length - 1) as f64,
            total: squares / length as f64 + mean_and_variance(&means).1,
            centred,
            length,
        }
    }

    fn r_hat(&self) -> f64 {
        (self.total / self.within).sqrt()
    }

    /// Sums the autocorrelations in pairs, made monotone, while those are positive (Geyer, 1992).
    fn effective_size(&self) -> f64 {
        let count = self.centred.len() as f64;
        let correlation = |lag: usize| {
            let products = self
                .centred
                .chunks(self.length)
                .map(|part| dot(&part[lag..], &part[..self.length - lag]));
            1.0 - (self.within - products.sum::<f64>() / count) / self.total
        };
        let (mut time, mut last) = (-1.0, f64::INFINITY);
        for lag in (0..self.length - 1).step_by(2) {
            last = last.min(correlation(lag) + correlation(lag + 1));
            if last <= 0.0 {
                break;
            }
            time += 2.0 * last;
        }
        count / time.max(1.0 / count.log10())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inference::numerics::Rng;

    const COUNT: usize = 40_000;

    fn autoregression(correlation: f64) -> impl Iterator<Item = f64> {
        let mut rng = Rng::new(1);
        let next = move |x: &f64| {
            Some(correlation * x + (1.0 - correlation * correlation).sqrt() * rng.normal())
        };
        std::iter::successors(Some(0.0), next).take(COUNT)
    }

    /// The size is `n (1 - r) / (1 + r)`. A sum over `m` lags has a relative error of
    /// `sqrt(4 m / n)`, which is 0.05 for the 25 lags that 0.8 needs.
    #[test]
    fn an_autoregression_has_its_known_effective_size_on_any_scale() {
        for correlation in [0.0, 0.8] {
            let (r_hat, size) = measure(
                autoregression(correlation).map(f64::exp),
                &normal_scores(COUNT),
            );
            let exact = COUNT as f64 * (1.0 - correlation) / (1.0 + correlation);
            assert!(
                (size / exact - 1.0).abs() < 0.2 && r_hat < 1.01,
                "{size} for {exact}, {r_hat}"
            );
        }
    }

    #[test]
    fn a_chain_that_is_shifted_narrow_or_stuck_raises_r_hat() {
        let faults: [fn(f64) -> f64; 3] = [|x| x + 1.0, |x| 0.3 * x, |_| 0.0];
        for fault in faults {
            let values = autoregression(0.0)
                .enumerate()
                .map(|(at, x)| if at < COUNT / 4 { fault(x) } else { x });
            assert!(measure(values, &normal_scores(COUNT)).0 > 1.05);
        }
    }
}
