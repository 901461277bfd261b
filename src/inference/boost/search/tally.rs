//! The stopping rule of the random restarts: the more maxima they find, the longer they go on.
//! Every limit here trades gradients for the chance of missing a mode.

use super::BATCH;
use super::ascent::Outcome;
use super::modes::Modes;
use crate::inference::mixture::MATERIAL_MASS;

/// The least work, for a nearly Gaussian target and for each of several modes.
const LEAST_WORK: f64 = 1400.0;

/// With several modes, each gets one of this many parts of the allowance. Of many it gets less, as
/// each says less about a further one: `n` modes get `2 sqrt(n)` parts at most.
const PARTS: f64 = 48.0;

/// A target that one Gaussian fits badly is likelier to hide modes. It gets `min(gap, 1)^2` times
/// this many parts.
const NON_GAUSSIAN_PARTS: f64 = 4.0;

/// Where climbs are short, this many for each mode are enough.
const CLIMBS_PER_MODE: usize = 320;

/// Lesser maxima are told apart by their heights, to within this.
const SAME_HEIGHT: f64 = 0.1;

/// A hit is a climb that ends in a known mode. The most that are asked for: a mode with a basin a
/// tenth of the known ones' is then missed with probability `exp(-6.4)`.
const MAX_HITS: usize = 64;

/// The climbs that run side by side on a costly density.
const COSTLY_BATCH: usize = 4;

/// If it needs more hits than one such batch, it goes on to [`MAX_HITS`] while the caller's own
/// target has given fewer gradients than this.
const CHEAP_GRADIENTS: u64 = 8000;

pub struct Tally {
    /// The work of one part.
    part: f64,
    first_gap: f64,
    /// The number and the log mass of the modes before the search.
    first: (usize, f64),
    climbs: usize,
    hits: usize,
    /// [`Effort::enough_hits`](crate::inference::context::Effort::enough_hits).
    enough_hits: Option<usize>,
    /// The distinct heights of lesser maxima, until they ask for [`MAX_HITS`].
    maxima: Vec<f64>,
}

impl Tally {
    pub fn new(modes: &Modes, first_gap: f64, allowance: u64, enough_hits: Option<usize>) -> Self {
        Self {
            part: LEAST_WORK.max(allowance as f64 / PARTS),
            first_gap,
            first: (modes.count(), modes.log_mass()),
            climbs: 0,
            hits: 0,
            enough_hits,
            maxima: Vec::new(),
        }
    }

    /// `top` is the height of the highest known mode.
    pub fn record(&mut self, outcomes: &[Outcome], top: f64) {
        self.climbs += outcomes.len();
        for outcome in outcomes {
            match *outcome {
                Outcome::Known => self.hits += 1,
                // A costly search also counts a lesser maximum that it has seen before.
                Outcome::Peak(height, _) if self.enough_hits.is_some() && self.has_seen(height) => {
                    self.hits += 1
                }
                // A higher maximum is either a new mode or the neck of a funnel.
                Outcome::Peak(height, _) if height < top && self.hits_wanted() < MAX_HITS => {
                    if !self.has_seen(height) {
                        self.maxima.push(height);
                    }
                }
                Outcome::Peak(..) | Outcome::Failed => {}
            }
        }
    }

    fn has_seen(&self, height: f64) -> bool {
        self.maxima
            .iter()
            .any(|other| (height - other).abs() <= SAME_HEIGHT)
    }

    /// The climbs to run side by side next.
    pub fn batch(&self) -> usize {
        self.enough_hits.map_or(BATCH, |_| COSTLY_BATCH)
    }

    /// Whether it is a costly search of a nonlinear model, which has too few climbs to rely on chance.
    pub fn wants_swaps(&self) -> bool {
        self.enough_hits.is_some_and(|hits| hits > COSTLY_BATCH)
    }

    /// A costly density is scanned only once it has shown several lesser maxima.
    pub fn wants_scans(&self) -> bool {
        self.enough_hits.is_none() || self.maxima.len() > 2
    }

    /// Whether `spent` work, which took these `gradients` of the caller's target, is enough.
    /// `scanned` says whether scans were conclusive, if there were any.
    pub fn is_enough(
        &self,
        modes: &Modes,
        (spent, gradients): (u64, u64),
        scanned: Option<bool>,
    ) -> bool {
        let (count, spent) = (modes.count(), spent as f64);
        if scanned == Some(true) {
            return spent >= self.part;
        }
        // A far better mode takes the place of the first, and leaves the count as it was.
        let is_multimodal = count > self.first.0 || modes.log_mass() > self.first.1 + MATERIAL_MASS;
        let parts = match is_multimodal {
            true => (count as f64).min(2.0 * (count as f64).sqrt()),
            false => NON_GAUSSIAN_PARTS * self.first_gap.min(1.0).powi(2),
        };
        if self.enough_hits.is_some() {
            let wanted = self.hits_wanted() + if is_multimodal { BATCH * count } else { 0 };
            let is_cheap = self.wants_swaps() && gradients < CHEAP_GRADIENTS;
            return self.hits
                >= if is_cheap {
                    wanted.max(MAX_HITS)
                } else {
                    wanted
                };
        }
        // A model with labels or signs has poor local optima too, such as two clusters merged.
        let hits = match modes.group().len() {
            1 => self.hits_wanted(),
            _ => MAX_HITS,
        };
        self.hits >= hits
            && (spent >= LEAST_WORK.max(parts * self.part)
                || self.climbs >= CLIMBS_PER_MODE * count)
    }

    /// Whether a search that has used all its allowance has still shown enough.
    pub fn is_confirmed(&self) -> bool {
        self.hits >= self.hits_wanted().isqrt()
    }

    /// `m (m - 1)` for `m` lesser maxima. The more there are, the smaller a basin may be.
    fn hits_wanted(&self) -> usize {
        let maxima = self.maxima.len();
        (maxima * maxima.saturating_sub(1)).clamp(self.enough_hits.unwrap_or(0), MAX_HITS)
    }
}
