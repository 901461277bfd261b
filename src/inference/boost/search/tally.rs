//! The stopping rule of the random restarts: the more maxima they find, the longer they go on.
//! Every limit here trades gradients for the chance of missing a mode.

use super::ascent::Outcome;
use super::modes::Modes;

/// The work for a target with one known mode.
const UNIMODAL_WORK: f64 = 1000.0;

/// A target that one Gaussian fits badly is likelier to hide modes. It gets `min(gap, 1)^2` times
/// this much more, unless it has so many dimensions that few climbs would end.
const NON_GAUSSIAN_WORK: f64 = 20_000.0;
const MAX_SMALL_DIMENSION: usize = 32;

/// With several modes, each gets one of this many parts of the allowance.
const PARTS: u64 = 48;

/// Where climbs are short, this many for each mode are enough.
const CLIMBS_PER_MODE: usize = 320;

/// The search goes on until its later two thirds have added less than this share of the mass.
pub const SETTLED_SHARE: f64 = 0.01;

/// Lesser maxima are told apart by their heights, to within this.
const SAME_HEIGHT: f64 = 0.1;

/// A hit is a climb that ends in a known mode. With fewer than this for each lesser maximum, the
/// known modes have small basins, and so may others.
const HITS_PER_MAXIMUM: usize = 3;

/// If that holds of this many lesser maxima, the target is rugged.
const RUGGED_MAXIMA: usize = 10;

/// A rugged or symmetric target needs this many hits. A mode with a basin a tenth of the known
/// ones' is then missed with probability `exp(-6.4)`. Under an eighth as many confirm nothing.
const HITS: usize = 64;

pub struct Tally {
    allowance: u64,
    unimodal_work: u64,
    is_small: bool,
    /// The number and the log mass of the modes before the search.
    first: (usize, f64),
    climbs: usize,
    hits: usize,
    /// The distinct heights of lesser maxima.
    maxima: Vec<f64>,
    is_rugged: bool,
}

impl Tally {
    pub fn new(dimension: usize, modes: &Modes, first_gap: f64, allowance: u64) -> Self {
        let is_small = dimension <= MAX_SMALL_DIMENSION;
        let extra = f64::from(is_small) * NON_GAUSSIAN_WORK * first_gap.min(1.0).powi(2);
        Self {
            allowance,
            unimodal_work: (UNIMODAL_WORK + extra) as u64,
            is_small,
            first: (modes.count(), modes.log_mass()),
            climbs: 0,
            hits: 0,
            maxima: Vec::new(),
            is_rugged: false,
        }
    }

    /// `top` is the height of the highest known mode.
    pub fn record(&mut self, outcomes: &[Outcome], top: f64) {
        self.climbs += outcomes.len();
        for outcome in outcomes {
            match *outcome {
                Outcome::Known => self.hits += 1,
                // A higher maximum is either a new mode or the neck of a funnel.
                Outcome::Peak(height, _) if height < top && !self.is_rugged => {
                    let is_known = |other: &f64| (height - other).abs() <= SAME_HEIGHT;
                    if !self.maxima.iter().any(is_known) {
                        self.maxima.push(height);
                    }
                }
                Outcome::Peak(..) | Outcome::Failed => {}
            }
        }
        self.is_rugged |= self.has_small_basins() && self.maxima.len() >= RUGGED_MAXIMA;
    }

    /// After a great find on a rugged target, hits on the modes before it count for nothing.
    pub fn forget_hits(&mut self) {
        if self.is_rugged {
            self.hits = 0;
        }
    }

    /// Whether `spent` work is enough. `scanned` says whether scans were conclusive, if there were any.
    pub fn is_enough(&self, modes: &Modes, spent: u64, scanned: Option<bool>) -> bool {
        let (count, parts) = (modes.count(), spent / (self.allowance / PARTS).max(1));
        // A far better mode takes the place of the first, and leaves the count as it was.
        let is_multimodal = count > self.first.0 || modes.log_mass() > self.first.1 + SETTLED_SHARE;
        if scanned == Some(true) {
            parts >= 1
        } else if self.is_rugged {
            self.hits >= HITS && (count == 1 || parts >= PARTS / 3)
        } else if modes.group().len() > 1 && self.hits < HITS {
            // A model with labels or signs has poor local optima too, such as two clusters merged.
            false
        } else if is_multimodal {
            self.climbs >= CLIMBS_PER_MODE * count || parts >= count as u64
        } else if self.has_small_basins() || (self.is_small && self.hits < HITS / 8) {
            parts >= 3
        } else {
            spent >= self.unimodal_work || self.climbs >= CLIMBS_PER_MODE
        }
    }

    /// Whether a search that has used all its allowance has still shown enough.
    pub fn is_confirmed(&self) -> bool {
        !self.is_rugged || self.hits >= HITS / 8
    }

    fn has_small_basins(&self) -> bool {
        self.maxima.len() > 1 && HITS_PER_MAXIMUM * self.maxima.len() > self.hits
    }
}
