//! Draws of all the target's coordinates: the globals from the mixture, then the locals given them.

use std::borrow::Cow;

use rayon::prelude::*;

use super::conditionals::{Conditionals, Located};
use super::inner::Failure;
use super::locals::Locals;
use crate::inference::api::OwnedDraw;
use crate::inference::context::{Context, Evaluator};
use crate::inference::numerics::{Rng, Vector};
use crate::inference::sampling::JointDraws;
use crate::inference::{Draw, FitError, Resampling};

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
    /// The globals of each row, if a correction chose them.
    chosen: Option<Cow<'a, [Vector]>>,
    resampling: Option<Resampling>,
    /// Whether there is no time for solves.
    pub is_hurried: bool,
    /// How many values of the globals were drawn again because their solve failed.
    pub failed_solves: usize,
}

impl<'a> LocalDraws<'a> {
    pub fn new(
        cx: Context<'a>,
        locals: &'a Locals,
        count: usize,
        seed: u64,
    ) -> Result<Self, FitError> {
        Ok(Self {
            conditionals: locals.conditionals(&cx)?,
            target: cx.target,
            count,
            given: 0,
            batch: Vec::new(),
            locals,
            seed,
            chosen: None,
            resampling: None,
            is_hurried: false,
            failed_solves: 0,
        })
    }

    /// Resamples the globals by their marginal's weights.
    pub fn resample(&mut self) -> Result<(), FitError> {
        let marginal = self.conditionals.marginal(&self.target);
        let mut draws = JointDraws::new(&marginal, self.locals.mixture(), self.count, self.seed);
        draws.resample()?;
        let mut globals = Vec::new();
        while globals.len() < self.count {
            let batch = draws.next_batch(self.count)?;
            globals.extend(
                batch
                    .iter()
                    .map(|draw| Vector::from_column_slice(draw.point)),
            );
        }
        self.resampling = draws.resampling();
        self.chosen = Some(globals.into());
        Ok(())
    }

    /// Gives each row its globals.
    pub fn choose(&mut self, globals: &'a [Vector]) {
        self.chosen = Some(globals.into());
    }

    pub fn resampling(&self) -> Option<Resampling> {
        self.resampling
    }

    pub fn centres(&self) -> Vec<Vec<f64>> {
        let modes = self.conditionals.interpolants.iter();
        let modes = modes.map(|mode| mode.frame.mean.as_slice().to_vec());
        let centre = |globals: Vec<f64>| {
            let located = self.conditionals.roughly_at(&self.target, &globals).ok()?;
            Some(located.given.point(&located.conditional.mean))
        };
        let centres = [self.locals.mixture().mean()].into_iter().chain(modes);
        centres
            .filter_map(centre)
            .chain([self.locals.anchor()])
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
        let (target, mixture, conditionals) =
            (&self.target, self.locals.mixture(), self.conditionals);
        let (mut rng, mut failures) = (Rng::stream(self.seed, row), 0);
        for tries in 0..MAX_TRIES {
            target.health()?;
            let globals = match &self.chosen {
                // A neighbour stands in for globals at which the solve fails.
                Some(chosen) => chosen[(row + tries) % chosen.len()].clone(),
                None => mixture.draw(&mut rng),
            };
            let located = match self.is_hurried {
                true => conditionals.roughly_at(target, globals.as_slice()),
                false => conditionals.at(target, globals.as_slice()),
            };
            let Ok(Located {
                given,
                conditional,
                log_marginal,
            }) = located
            else {
                failures += usize::from(located.err() == Some(Failure::NoMode));
                continue;
            };
            let mut log_q = mixture.log_density(globals.as_slice());
            if let Some(log_marginal) = log_marginal.filter(|_| self.chosen.is_none()) {
                let log_weight = log_marginal - log_q - conditionals.typical_log_weight;
                let log_kept = (log_weight - LEAST_LOG_WEIGHT).min(0.0);
                if rng.uniform().ln() > log_kept {
                    continue;
                }
                log_q += log_kept;
            }
            let mut draw = given.draw(
                &conditional,
                rng.normal_vector(conditional.mean.len()).as_slice(),
            );
            if draw.log_p.is_finite() {
                let is_corrected = self.chosen.is_some() && self.resampling.is_none();
                draw.log_q = if is_corrected {
                    draw.log_p
                } else {
                    draw.log_q + log_q
                };
                return Ok((draw, failures));
            }
        }
        Err(FitError::NoSupport)
    }
}
