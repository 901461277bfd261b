//! The draws that callers ask for, a batch at a time.

use super::context::Context;
use super::driver::Finish;
use super::marginal::LocalDraws;
use super::sampling::JointDraws;
use super::{Draw, FitError, Locals, Mixture, MultilevelFit, Resampling, Target};

/// Keeps these draws apart from those that a fit with the same seed was tuned on.
const SEED_OFFSET: u64 = 0x6472_6177_7321;

/// A stream of draws from a fit. Points that the target rejects are drawn again.
///
/// The draws depend on the seed alone, not on the threads or on how they are batched. The
/// [crate] page has an example.
pub struct Draws<'a>(Source<'a>);

enum Source<'a> {
    Joint(JointDraws<'a>),
    WithLocals(LocalDraws<'a>),
}

impl<'a> Draws<'a> {
    /// `count` independent draws.
    ///
    /// # Errors
    /// If the target and the mixture differ in dimension.
    pub fn new(
        target: &'a dyn Target,
        mixture: &'a Mixture,
        count: usize,
        seed: u64,
    ) -> Result<Self, FitError> {
        Self::from_parts(target, mixture, None, count, seed)
    }

    /// `count` draws resampled by Pareto-smoothed importance weights, from a pool that grows
    /// until few of them repeat. A repeated draw follows its first copy.
    ///
    /// # Errors
    /// As for [`Self::new`] and [`Self::next_batch`].
    pub fn resampled(
        target: &'a dyn Target,
        mixture: &'a Mixture,
        count: usize,
        seed: u64,
    ) -> Result<Self, FitError> {
        Self::new(target, mixture, count, seed)?.into_resampled()
    }

    /// `count` independent draws of all the target's coordinates, the integrated ones included.
    ///
    /// # Errors
    /// If the target and the fit differ in dimension.
    pub fn multilevel(
        target: &'a dyn Target,
        fit: &'a MultilevelFit,
        count: usize,
        seed: u64,
    ) -> Result<Self, FitError> {
        Self::from_parts(target, &fit.fit.mixture, fit.locals.as_ref(), count, seed)
    }

    pub(crate) fn from_parts(
        target: &'a dyn Target,
        mixture: &'a Mixture,
        locals: Option<&'a Locals>,
        count: usize,
        seed: u64,
    ) -> Result<Self, FitError> {
        let dimension = locals.map_or(mixture.dimension(), Locals::dimension);
        if target.dimension() != dimension {
            return Err(FitError::InvalidOption(format!(
                "the mixture has {dimension} coordinates and the target has {}",
                target.dimension()
            )));
        }
        let (seed, cx) = (seed ^ SEED_OFFSET, Context::unlimited(target));
        Ok(Self(match locals {
            None => Source::Joint(JointDraws::new(target, mixture, count, seed)),
            Some(locals) => Source::WithLocals(LocalDraws::new(cx, locals, count, seed)?),
        }))
    }

    /// With any globals that a correction chose. Before the first batch only.
    pub(crate) fn finished(mut self, finish: &'a Finish) -> Self {
        if let Source::WithLocals(draws) = &mut self.0 {
            draws.is_hurried = finish.is_hurried;
            let chosen = finish.correction.iter().filter(|it| !it.globals.is_empty());
            chosen.for_each(|correction| draws.choose(&correction.globals));
        }
        self
    }

    /// Before the first batch only.
    pub(crate) fn into_resampled(mut self) -> Result<Self, FitError> {
        match &mut self.0 {
            Source::Joint(draws) => draws.resample()?,
            Source::WithLocals(draws) => draws.resample()?,
        }
        Ok(self)
    }

    /// How resampling went; `None` for plain draws.
    pub fn resampling(&self) -> Option<Resampling> {
        match &self.0 {
            Source::Joint(draws) => draws.resampling(),
            Source::WithLocals(draws) => draws.resampling(),
        }
    }

    /// How often the globals have been drawn again because no mode of the locals was found.
    pub fn failed_solves(&self) -> usize {
        match &self.0 {
            Source::Joint(_) => 0,
            Source::WithLocals(draws) => draws.failed_solves,
        }
    }

    /// The next draws: at most `most` (or 1, if that is 0), and none once all have been given.
    ///
    /// # Errors
    /// If the target fails, or rejects almost every draw.
    pub fn next_batch(&mut self, most: usize) -> Result<Vec<Draw<'_>>, FitError> {
        match &mut self.0 {
            Source::Joint(draws) => draws.next_batch(most),
            Source::WithLocals(draws) => draws.next_batch(most),
        }
    }

    /// Points that stand for the whole: the mean, then the centre of each component or mode.
    pub(crate) fn centres(&self) -> Vec<Vec<f64>> {
        match &self.0 {
            Source::Joint(draws) => draws.centres(),
            Source::WithLocals(draws) => draws.centres(),
        }
    }
}
