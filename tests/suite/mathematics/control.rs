//! Stopping early and going on.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use bvi_stan::{Concern, CovarianceKind, StopReason, Verdict, fit, fit_with_progress};

use super::{error, options, targets};

#[test]
fn an_interrupted_fit_returns_its_best_mixture_and_can_be_resumed() {
    let target = targets::banana();
    let flag = Arc::new(AtomicBool::new(false));
    let mut interruptible = options(1);
    interruptible.interrupt = Some(flag.clone());
    let early = fit_with_progress(&target, &interruptible, |round, _| {
        flag.store(round.number == 3, Ordering::Relaxed);
    })
    .unwrap();
    assert_eq!(
        (early.stop_reason, early.rounds.len()),
        (StopReason::Interrupted, 3)
    );
    assert!(early.concerns.contains(&Concern::BudgetEnded));

    let mut resuming = options(2);
    resuming.resume = Some(early.mixture.clone());
    let resumed = fit(&target, &resuming).unwrap();
    assert_eq!(
        resumed.rounds[0].weights.len(),
        early.mixture.components().len()
    );
    assert!(resumed.diagnostics.elbo > early.diagnostics.elbo + 3.0 * early.diagnostics.elbo_se);
    assert!(error(&target, &resumed) < 0.08);
}

#[test]
fn no_time_at_all_still_gives_a_mixture_but_not_a_good_one() {
    let mut hurried = options(1);
    hurried.max_time = Some(Duration::ZERO);
    let fit = fit(&targets::funnel(5), &hurried).unwrap();
    assert_eq!(fit.stop_reason, StopReason::TimeLimit);
    assert_ne!(fit.verdict, Verdict::Good);
}

#[test]
fn a_fit_stopped_at_once_costs_no_more_to_resume_than_to_run_whole() {
    let target = targets::chain(0.9, vec![1.0; 20], 0.0);
    let mut settings = options(1);
    settings.covariance = CovarianceKind::LowRank;
    let whole = fit(&target, &settings).unwrap();
    let mut hurried = settings.clone();
    hurried.max_time = Some(Duration::ZERO);
    settings.resume = Some(fit(&target, &hurried).unwrap().mixture);
    let resumed = fit(&target, &settings).unwrap();
    assert_eq!(resumed.verdict, Verdict::Good);
    assert!(resumed.evaluations.gradients < 2 * whole.evaluations.gradients);
}
