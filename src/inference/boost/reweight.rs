//! Weights the components of an imperfect mixture by the posterior's mass under each.
//!
//! The ELBO gives a region the weight `exp(local ELBO)`, which is less than its mass where the fit
//! is poor. One step of population Monte Carlo (Cappé and others, 2008) mends that: it sets
//! `w_k = E_p[w_k q_k / q]`, estimated by importance sampling, and lowers `KL(p, q)`.

use crate::inference::context::Context;
use crate::inference::diagnostics::{Diagnostics, INEFFICIENCY, smooth};
use crate::inference::sampling::{Block, Sampler};
use crate::inference::{FitError, Mixture};

/// `None` if the importance weights are too uneven to rely on, or the run is halted first.
pub fn reweight(
    cx: &Context,
    mixture: &Mixture,
    evidence: &Diagnostics,
    seed: u64,
) -> Result<Option<Mixture>, FitError> {
    let inefficiency = evidence.draws as f64 / evidence.effective_sample_size;
    if mixture.len() == 1 || inefficiency.is_nan() || inefficiency >= INEFFICIENCY.poor {
        return Ok(None);
    }
    let sampler = Sampler::new(&cx.target, mixture, seed);
    let blocks = cx.effort.assessment_draws.div_ceil(sampler.width());
    let (mut sources, mut residuals) = (Vec::new(), Vec::new());
    // Enough for twice an assessment's draws to be effective.
    for batch in 0..(2.0 * inefficiency).ceil() as usize {
        if cx.halted().is_some() {
            return Ok(None);
        }
        let keep = |block: Block| (Vec::from_iter(block.residuals()), block.sources);
        let numbers = batch * blocks..(batch + 1) * blocks;
        for (values, components) in sampler.map_blocks(numbers, keep)? {
            residuals.extend(values);
            sources.extend(components);
        }
    }
    // Each component starts with one draw of average weight, so that one without draws is unchanged.
    let (mut totals, mut counts) = (vec![1.0; mixture.len()], vec![1.0; mixture.len()]);
    for (source, weight) in sources.into_iter().zip(smooth(&residuals).0) {
        totals[source] += weight * residuals.len() as f64;
        counts[source] += 1.0;
    }
    let mut parts = mixture.to_parts();
    (0..parts.len()).for_each(|k| parts[k].0 = parts[k].0 * totals[k] / counts[k]);
    Ok(Some(Mixture::from_parts(parts)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inference::boost::testing::{iterate, normals, with_context};

    #[test]
    fn a_mode_that_is_fitted_badly_still_gets_its_mass() {
        let target = normals(&[(0.7, -20.0, 1.0), (0.3, 20.0, 1.0)]);
        with_context(&target, |cx, rng| {
            let fit = normals(&[(0.5, -20.0, 2.0), (0.5, 20.0, 1.0)]);
            let evidence = iterate(cx, &fit, rng).assessment.diagnostics;
            let weights = reweight(cx, &fit, &evidence, 1).unwrap().unwrap().weights();
            // The first mode's weights have a relative variance of 4 / sqrt(7) - 1 on 4,000 draws,
            // so its share has a standard error of 0.0024.
            assert!((weights[0] - 0.7).abs() < 0.01, "{weights:?}");
        });
    }
}
