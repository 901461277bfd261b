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
use super::numerics::{Rng, ranked};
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

/// An image without density counts as this many. It does not show which move to try next, and on a
/// marginal it takes a solve that fails, which is the costliest kind.
const REFUSAL: usize = 8;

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
        let has_labels = dimension <= MAX_LABELS;
        let size = if has_labels { 1 } else { dimension };
        variables.extend((0..dimension).step_by(size).map(|i| i..i + size));
    }
    let around = Neighbourhood {
        target,
        centre,
        scales,
    };
    let mut rng = Rng::new(0);
    let mut search = Search {
        target,
        probes: [0.0, 0.1, 0.5].map(|spread| around.probe(spread, &mut rng)),
        patience: PATIENCE,
        found: Symmetries::default(),
        spent: Vec::new(),
        images: Vec::new(),
        is_multimodal: false,
    };

    for flip in around.sign_flips() {
        let part = |variable: &Range<usize>| {
            let axes = Vec::from_iter(flip.iter().copied().filter(|i| variable.contains(i)));
            (!axes.is_empty()).then(|| Move::Negate(variable.clone(), axes))
        };
        let parts = variables.iter().filter_map(part);
        let parts = Vec::from_iter(ranked(parts, |step| around.distance(step)));
        search.try_from(parts.clone(), &parts);
    }

    search.patience = PATIENCE;
    let passing = around.label_swaps(&variables);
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
    if let Some(longest) = negations.last().filter(|_| search.images.is_empty()) {
        search.try_from(vec![longest.clone()], &negations);
    }
    // An exact map within one mode matters only as a factor of maps between modes.
    search.found.exact.retain(|_| search.is_multimodal);
    search.found
}

/// A mode of the target.
struct Neighbourhood<'a> {
    target: &'a Evaluator<'a>,
    centre: &'a [f64],
    scales: &'a [f64],
}

impl Neighbourhood<'_> {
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
    target: &'a Evaluator<'a>,
    /// The centre; a point just off it, where moves that fix the centre still show; a draw.
    probes: [(Vec<f64>, f64); 3],
    /// The densities left to spend on combining moves.
    patience: usize,
    found: Symmetries,
    /// The moves of those maps, and their images of the probe just off the centre.
    spent: Vec<Move>,
    images: Vec<Vec<f64>>,
    /// Whether an exact one leads to another mode.
    is_multimodal: bool,
}

impl Search<'_> {
    /// `|log p(P x) - log p(x)|` at a probe; infinite outside the support.
    fn mismatch(&self, map: &Symmetry, probe: usize) -> f64 {
        let (point, log_p) = &self.probes[probe];
        let change = self.target.density(&map.apply(point)) - log_p;
        change.abs().min(f64::INFINITY)
    }

    /// The mismatch just off the centre, which is paid for in patience.
    fn tried(&mut self, map: &Symmetry) -> f64 {
        let mismatch = self.mismatch(map, 1);
        let cost = if mismatch.is_finite() { 1 } else { REFUSAL };
        self.patience = self.patience.saturating_sub(cost);
        mismatch
    }

    /// Keeps the first of `moves`, and adds or removes one move of `pool` at a time for as long as
    /// that lowers the mismatch.
    fn try_from(&mut self, moves: Vec<Move>, pool: &[Move]) {
        let Some(seed) = moves.first().cloned() else {
            return;
        };
        if self.patience == 0 || self.spent.contains(&seed) {
            return;
        }
        let mut best = Symmetry { moves };
        let (mut least, mut idle) = (self.tried(&best), 0);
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
            let mismatch = self.tried(&trial);
            idle += 1;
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
        if self.images.contains(&image) {
            return false;
        }
        let ((centre, height), target) = (&self.probes[0], self.target);
        let far_side = map.apply(centre);
        let far_height = target.density(&far_side);
        let halfway = Vec::from_iter(centre.iter().zip(&far_side).map(|(a, b)| 0.5 * (a + b)));
        let has_valley = far_height > height - MAX_DROP
            && target.density(&halfway) < far_height.min(*height) - VALLEY;
        let holds_at = |probe| self.mismatch(&map, probe) < EQUAL;
        let is_exact = (far_height - height).abs() < EQUAL && holds_at(1) && holds_at(2);
        if !(is_exact || has_valley) {
            return false;
        }
        self.is_multimodal |= is_exact && has_valley;
        self.spent.extend_from_slice(&map.moves);
        self.images.push(image);
        match is_exact {
            true => self.found.exact.push(map),
            false => self.found.approximate.push(map),
        }
        true
    }
}
