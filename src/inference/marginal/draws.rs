//! Draws of all the target's coordinates: the globals from the mixture, then the locals given them.

use rayon::prelude::*;

use super::conditionals::Conditionals;
use super::density::Marginal;
use super::inner::Failure;
use super::locals::Locals;
use crate::inference::numerics::{Rng, Vector};
use crate::inference::run::Evaluator;
use crate::inference::sampling::OwnedDraw;
use crate::inference::{Draw, Draws, FitError, Resampling, Target};

/// Drawing gives up if a row is refused this often.
const MAX_TRIES: usize = 1000;

/// A solve gives a draw's importance weight for nothing. Draws with less than this are thinned until
/// they have it (rejection control: Liu, Chen and Wong, 1998). That trims the tails in which the
/// mixture overshoots: on the log scale of a standard deviation, a few such draws spoil its moments.
const LEAST_LOG_WEIGHT: f64 = -1.0;

/// Row `i` depends on the seed and on `i` alone.
pub struct LocalDraws<'a> {
    target: Evaluator<'a>,
    locals: &'a Locals,
    conditionals: &'a Conditionals,
    seed: u64,
    count: usize,
    given: usize,
    batch: Vec<OwnedDraw>,
    /// The globals of each row, if they were resampled.
    resampled: Option<(Vec<Vector>, Resampling)>,
    /// How many values of the globals were drawn again because their solve failed.
    pub failed_solves: usize,
}

impl<'a> LocalDraws<'a> {
    pub fn new(
        target: &'a dyn Target,
        locals: &'a Locals,
        count: usize,
        seed: u64,
    ) -> Result<Self, FitError> {
        let target = Evaluator::new(target);
        Ok(Self {
            conditionals: locals.conditionals(&target, None)?,
            target,
            count,
            given: 0,
            batch: Vec::new(),
            locals,
            seed,
            resampled: None,
            failed_solves: 0,
        })
    }

    /// Resamples the globals by their marginal's weights. Joint weights would be useless: their
    /// variance grows with the number of locals, even where every marginal is right.
    pub fn resample(&mut self) -> Result<(), FitError> {
        let (target, count) = (&self.target, self.count);
        let marginal = Marginal::new(
            target,
            &self.conditionals.solver,
            &self.conditionals.interpolants,
        );
        let mut draws = Draws::resampled(&marginal, self.locals.mixture(), count, self.seed)?;
        let mut globals = Vec::new();
        while globals.len() < count {
            let batch = draws.next_batch(count)?;
            globals.extend(
                batch
                    .iter()
                    .map(|draw| Vector::from_column_slice(draw.point)),
            );
        }
        self.resampled = draws.resampling().map(|resampling| (globals, resampling));
        Ok(())
    }

    pub fn resampling(&self) -> Option<Resampling> {
        self.resampled.as_ref().map(|(_, resampling)| *resampling)
    }

    pub fn centres(&self) -> Vec<Vec<f64>> {
        let structure = &self.conditionals.solver.structure;
        let globals = self.locals.mixture().mean();
        let overall = self.conditionals.at(&self.target, &globals).ok();
        let modes = self.conditionals.interpolants.iter();
        (overall
            .map(|(conditional, _)| structure.join(&globals, &conditional.mean))
            .into_iter())
        .chain(modes.map(|mode| structure.join(mode.frame.mean.as_slice(), &mode.centre.mean)))
        .collect()
    }

    pub fn next_batch(&mut self, most: usize) -> Result<Vec<Draw<'_>>, FitError> {
        let rows = self.given..self.count.min(self.given.saturating_add(most.max(1)));
        let made = rows.into_par_iter().map(|row| self.row(row));
        let (draws, failures): (Vec<_>, Vec<_>) =
            made.collect::<Result<Vec<_>, _>>()?.into_iter().unzip();
        self.failed_solves += failures.iter().sum::<usize>();
        self.given += draws.len();
        self.batch = draws;
        Ok(self.batch.iter().map(OwnedDraw::borrowed).collect())
    }

    /// The draw, and how many solves failed on the way to it.
    fn row(&self, row: usize) -> Result<(OwnedDraw, usize), FitError> {
        let (target, mixture, solver) = (
            &self.target,
            self.locals.mixture(),
            &self.conditionals.solver,
        );
        let (mut rng, mut failures) = (Rng::stream(self.seed, row), 0);
        for _ in 0..MAX_TRIES {
            target.health()?;
            let globals = match &self.resampled {
                Some((chosen, _)) => chosen[row].clone(),
                None => mixture.draw(&mut rng),
            };
            let (conditional, log_marginal) = match self.conditionals.at(target, globals.as_slice())
            {
                Ok(found) => found,
                Err(failure) => {
                    failures += usize::from(failure == Failure::NoMode);
                    continue;
                }
            };
            let mut log_q = mixture.log_density(globals.as_slice());
            if let Some(log_marginal) = log_marginal.filter(|_| self.resampled.is_none()) {
                let log_weight = log_marginal - log_q - self.conditionals.typical_log_weight;
                let log_kept = (log_weight - LEAST_LOG_WEIGHT).min(0.0);
                if rng.uniform().ln() > log_kept {
                    continue;
                }
                log_q += log_kept;
            }
            let noise = rng.normal_vector(solver.pattern().size());
            let placed = conditional.place(solver.pattern(), noise.as_slice());
            let point = solver.structure.join(globals.as_slice(), &placed.locals);
            let log_p = target.density(&point);
            if log_p.is_finite() {
                log_q += placed.log_density(noise.as_slice());
                return Ok((
                    OwnedDraw {
                        point,
                        log_p,
                        log_q,
                    },
                    failures,
                ));
            }
        }
        Err(FitError::NoSupport)
    }
}
