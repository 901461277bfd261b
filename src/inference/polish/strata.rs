//! The chains' states sorted by mode, so that each mode gets its weight's share of the rows.

use std::collections::BTreeMap;

use super::mode::Mode;
use crate::inference::numerics::Rng;

/// Chains that cross between two modes this often weigh them to a few percent, and without the
/// fit's bias. The two then count as one.
const CROSSINGS: usize = 100;

/// Fewer states in a mode are too few for R-hat.
const FEWEST_STATES: usize = 32;

#[derive(Clone)]
pub struct State {
    pub point: Vec<f64>,
    /// The mode that it lies in, which need not be the one that its chain began in.
    pub mode: usize,
}

pub struct Stratum<'a> {
    pub weight: f64,
    /// Chain after chain.
    pub points: Vec<&'a [f64]>,
}

pub struct Strata<'a>(pub Vec<Stratum<'a>>);

impl<'a> Strata<'a> {
    /// `None` if a chain is empty, or no mode has enough states.
    pub fn new(modes: &[Mode], chains: &'a [Vec<State>]) -> Option<Self> {
        chains.iter().all(|chain| !chain.is_empty()).then_some(())?;
        let (mut crossings, mut visits) = (BTreeMap::new(), vec![0; modes.len()]);
        chains
            .iter()
            .flatten()
            .for_each(|state| visits[state.mode] += 1);
        for pair in chains
            .iter()
            .flat_map(|chain| chain.windows(2))
            .filter(|pair| pair[0].mode != pair[1].mode)
        {
            let (a, b) = (pair[0].mode, pair[1].mode);
            *crossings.entry((a.min(b), a.max(b))).or_insert(0) += 1;
        }
        let mut stratum_of: Vec<usize> = (0..modes.len()).collect();
        for ((a, b), count) in crossings {
            // A mode that the chains soon leave for another is no mode of the target.
            if count >= CROSSINGS || visits[a].min(visits[b]) < FEWEST_STATES {
                let (kept, merged) = (stratum_of[a], stratum_of[b]);
                stratum_of
                    .iter_mut()
                    .filter(|at| **at == merged)
                    .for_each(|at| *at = kept);
            }
        }
        let mut strata: Vec<_> = modes
            .iter()
            .map(|_| Stratum {
                weight: 0.0,
                points: Vec::new(),
            })
            .collect();
        (modes.iter().zip(&stratum_of)).for_each(|(mode, &at)| strata[at].weight += mode.weight);
        for state in chains.iter().flatten() {
            strata[stratum_of[state.mode]].points.push(&state.point);
        }
        // So is one that they left during warm-up.
        strata.retain(|stratum| stratum.points.len() >= FEWEST_STATES);
        let total: f64 = strata.iter().map(|stratum| stratum.weight).sum();
        strata
            .iter_mut()
            .for_each(|stratum| stratum.weight /= total);
        (!strata.is_empty()).then_some(Self(strata))
    }

    /// Evenly spaced states of each stratum, in their order. The strata are interleaved at random,
    /// so that any stretch of the rows has their weights.
    pub fn rows(&self, count: usize, seed: u64) -> Vec<&'a [f64]> {
        let (mut turns, mut shares, mut weight) = (Vec::new(), Vec::new(), 0.0);
        for (at, stratum) in self.0.iter().enumerate() {
            weight += stratum.weight;
            let end = if at + 1 == self.0.len() {
                count
            } else {
                count.min((weight * count as f64).round() as usize)
            };
            shares.push(end - turns.len());
            turns.resize(end, at);
        }
        let mut rng = Rng::new(seed);
        (1..count).for_each(|at| turns.swap(at, rng.below(at + 1)));
        let mut given = vec![0; self.0.len()];
        let row = |at: usize| {
            given[at] += 1;
            self.0[at].points[(given[at] - 1) * self.0[at].points.len() / shares[at]]
        };
        turns.into_iter().map(row).collect()
    }
}
