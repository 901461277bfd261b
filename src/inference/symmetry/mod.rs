//! Sign flips and label swaps: maps that carry one mode of a density to another, in any dimension.
//!
//! A few gradients [screen](screen) the [moves](moves) that the variables allow. Those that pass
//! are combined until the density at the image is the same as at the original.

mod map;
mod moves;
mod screen;
#[cfg(test)]
mod tests;

pub use map::Symmetry;

use std::ops::Range;

use super::context::Evaluator;
use super::mixture::MATERIAL_MASS;
use super::numerics::Rng;
use moves::{MAX_LABELS, Move};

/// Exact symmetries are followed to this many images: those of six labels fit. Each costs time in
/// every step of a climb.
pub const MAX_IMAGES: usize = 1000;

/// Log densities this close are equal: taking them so misplaces no more than this share of the mass.
const EQUAL: f64 = MATERIAL_MASS;

/// An image is another mode if the log density dips by this much on the way there.
const VALLEY: f64 = 0.5;

/// An image that is lower than this cannot gain enough by moving to hold any mass.
const MAX_DROP: f64 = 50.0;

/// The densities that may be spent in a row without finding anything. A model with no symmetry
/// pays at most this; one with many variables may need it all to combine their moves rightly.
const PATIENCE: usize = 96;

/// What [`find`] returns. Products of the maps lead to further modes: see [`Symmetry::group`].
#[derive(Default)]
pub struct Symmetries {
    /// Maps that leave the density as it is.
    pub exact: Vec<Symmetry>,
    /// Maps that lead near another mode, whose shape and mass have yet to be measured.
    pub approximate: Vec<Symmetry>,
}

/// The symmetries that carry the mode around `centre` elsewhere.
///
/// `centre` is a mean or a peak, not a draw. `scales` are rough standard deviations there, at best
/// conditional ones. `variables` are as [`Evaluator::variables`] gives them, or empty.
/// A density without symmetry costs about ten gradients and some tens of densities.
pub fn find(
    target: &Evaluator,
    centre: &[f64],
    scales: &[f64],
    variables: &[Range<usize>],
) -> Symmetries {
    let dimension = centre.len();
    let mut variables = variables.to_vec();
    if variables.is_empty() {
        // Each coordinate may be a label, unless there are too many pairs to screen.
        let size = if dimension <= MAX_LABELS {
            1
        } else {
            dimension
        };
        variables.extend((0..dimension).step_by(size).map(|i| i..i + size));
    }
    let around = Neighbourhood {
        target,
        centre,
        scales,
    };
    let mut search = Search::new(&around);

    for flip in screen::sign_flips(&around) {
        let part = |variable: &Range<usize>| {
            let axes: Vec<usize> = flip
                .iter()
                .copied()
                .filter(|i| variable.contains(i))
                .collect();
            (!axes.is_empty()).then(|| Move::Negate(variable.clone(), axes))
        };
        let mut parts: Vec<Move> = variables.iter().filter_map(part).collect();
        parts.sort_by(|a, b| around.distance(b).total_cmp(&around.distance(a)));
        search.try_from(parts.clone(), &parts);
    }

    search.patience = PATIENCE;
    let passing = screen::label_swaps(&around, &variables);
    let pool: Vec<Move> = passing.iter().map(|(step, _)| step.clone()).collect();
    for (seed, _) in passing.iter().filter(|(_, matters)| *matters) {
        let mut moves = vec![seed.clone()];
        for step in pool.iter().filter(|step| step.labels() == seed.labels()) {
            if !moves.iter().any(|chosen| chosen.overlaps(step)) {
                moves.push(step.clone());
            }
        }
        search.try_from(moves, &pool);
    }

    // A loading that is bound to be positive breaks the symmetry at zero, so it fails the screen.
    // If it is small, the other loadings can still change sign with the many latent scores.
    search.patience = PATIENCE;
    let mut negations: Vec<Move> = variables.iter().map(Move::negation).collect();
    negations.sort_by_key(|step| step.variables().map(Range::len).sum::<usize>());
    if let Some(longest) = negations.last().filter(|_| search.found.is_empty()) {
        search.try_from(vec![longest.clone()], &negations);
    }
    search.finish()
}

/// A mode of the target.
struct Neighbourhood<'a> {
    target: &'a Evaluator<'a>,
    centre: &'a [f64],
    scales: &'a [f64],
}

impl Neighbourhood<'_> {
    fn gradient(&self, point: &[f64]) -> Option<Vec<f64>> {
        let mut gradient = vec![0.0; point.len()];
        let log_p = self.target.gradient(point, &mut gradient);
        log_p.is_finite().then_some(gradient)
    }

    /// How far `step` moves the centre, in standard deviations, squared.
    fn distance(&self, step: &Move) -> f64 {
        let mut image = self.centre.to_vec();
        step.apply(&mut image);
        let square = |i: usize| ((image[i] - self.centre[i]) / self.scales[i]).powi(2);
        step.variables().cloned().flatten().map(square).sum()
    }

    /// A point at this many standard deviations in each coordinate, with its log density.
    fn probe(&self, spread: f64, rng: &mut Rng) -> (Vec<f64>, f64) {
        let axes = self.centre.iter().zip(self.scales);
        let point: Vec<f64> = axes.map(|(x, s)| x + spread * s * rng.normal()).collect();
        let log_p = self.target.density(&point);
        (point, log_p)
    }
}

struct Search<'a> {
    around: &'a Neighbourhood<'a>,
    /// The centre; a point just off it, where moves that fix the centre still show; a draw.
    probes: [(Vec<f64>, f64); 3],
    /// The densities left to spend on combining moves.
    patience: usize,
    found: Vec<Candidate>,
}

struct Candidate {
    map: Symmetry,
    /// The image of the probe just off the centre.
    image: Vec<f64>,
    is_exact: bool,
    has_valley: bool,
}

impl<'a> Search<'a> {
    fn new(around: &'a Neighbourhood<'a>) -> Self {
        let mut rng = Rng::new(0);
        Self {
            around,
            probes: [0.0, 0.1, 0.5].map(|spread| around.probe(spread, &mut rng)),
            patience: PATIENCE,
            found: Vec::new(),
        }
    }

    /// `|log p(P x) - log p(x)|` at a probe; infinite outside the support.
    fn mismatch(&self, map: &Symmetry, probe: usize) -> f64 {
        let (point, log_p) = &self.probes[probe];
        let change = self.around.target.density(&map.apply(point)) - log_p;
        change.abs().min(f64::INFINITY)
    }

    /// Keeps the first of `moves`, and adds or removes one move of `pool` at a time for as long as
    /// that lowers the mismatch.
    fn try_from(&mut self, moves: Vec<Move>, pool: &[Move]) {
        let Some(seed) = moves.first().cloned() else {
            return;
        };
        let is_spent = |known: &Candidate| known.map.moves.contains(&seed);
        if self.patience == 0 || self.found.iter().any(is_spent) {
            return;
        }
        let mut best = Symmetry { moves };
        let (mut least, mut idle) = (self.mismatch(&best, 1), 0);
        self.patience -= 1;
        let others: Vec<&Move> = pool.iter().filter(|step| !step.overlaps(&seed)).collect();
        for &step in others.iter().cycle() {
            if least < EQUAL * EQUAL || idle == others.len() || self.patience == 0 {
                break;
            }
            let mut trial = best.clone();
            trial.moves.retain(|chosen| !chosen.overlaps(step));
            if !best.moves.contains(step) {
                trial.moves.push(step.clone());
            }
            let mismatch = self.mismatch(&trial, 1);
            (self.patience, idle) = (self.patience - 1, idle + 1);
            if mismatch < least {
                (best, least, idle) = (trial, mismatch, 0);
            }
        }
        // What exchanges two labels is likely to exchange any other two.
        let (labels, first) = seed.labels();
        if self.keep(best.clone()) {
            self.patience = PATIENCE;
            for label in (0..labels - 1).filter(|&label| label != first) {
                let moves = best.moves.iter().map(|step| step.at_label(label)).collect();
                self.keep(Symmetry { moves });
            }
        }
    }

    /// Records `map` if it is new, and either exact or the way to another mode.
    fn keep(&mut self, map: Symmetry) -> bool {
        let image = map.apply(&self.probes[1].0);
        if self.found.iter().any(|known| known.image == image) {
            return false;
        }
        let ((centre, height), target) = (&self.probes[0], self.around.target);
        let far_side = map.apply(centre);
        let far_height = target.density(&far_side);
        let halfway: Vec<f64> =
            (centre.iter().zip(&far_side).map(|(a, b)| 0.5 * (a + b))).collect();
        let has_valley = far_height > height - MAX_DROP
            && target.density(&halfway) < far_height.min(*height) - VALLEY;
        let is_exact = (far_height - height).abs() < EQUAL
            && [1, 2]
                .iter()
                .all(|&probe| self.mismatch(&map, probe) < EQUAL);
        if is_exact || has_valley {
            self.found.push(Candidate {
                map,
                image,
                is_exact,
                has_valley,
            });
        }
        is_exact || has_valley
    }

    /// An exact map within one mode matters only as a factor of maps between modes.
    fn finish(self) -> Symmetries {
        let is_multimodal = self.found.iter().any(|c| c.is_exact && c.has_valley);
        let mut symmetries = Symmetries::default();
        for candidate in self.found {
            match candidate.is_exact {
                true if is_multimodal => symmetries.exact.push(candidate.map),
                true => {}
                false => symmetries.approximate.push(candidate.map),
            }
        }
        symmetries
    }
}
