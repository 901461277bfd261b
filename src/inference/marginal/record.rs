//! What a saved fit holds of the locals. With the target and the mixture, it decides every draw.

use super::inner::{Conditional, Given};

#[derive(Clone, Debug)]
pub struct Record {
    /// The target's coordinates, in their order of elimination.
    pub coordinates: Vec<usize>,
    /// For each local, the later ones that it interacts with, as positions in `coordinates`.
    pub neighbours: Vec<Vec<usize>>,
    /// A point of the globals from which solves start, with the locals' mode and scales there.
    pub anchor: Vec<f64>,
    pub mode: Vec<f64>,
    pub scales: Vec<f64>,
}

impl Record {
    pub(super) fn new(given: &Given, conditional: &Conditional) -> Self {
        let structure = given.solver.structure();
        let (mut mode, mut scales) = (conditional.mode.clone(), conditional.scales.clone());
        given.scaling.standardise(&mut mode);
        (given.scaling.diagonal()).for_each(|(j, entry)| scales[j] /= entry.abs());
        Self {
            coordinates: structure.locals.clone(),
            neighbours: Vec::from_iter((0..mode.len()).map(|j| structure.later(j).to_vec())),
            anchor: given.globals.to_vec(),
            mode,
            scales,
        }
    }

    /// The mode and the scales as those of the effects. `given` is at the anchor.
    pub(super) fn effects(&self, given: &Given) -> (Vec<f64>, Vec<f64>) {
        let (mut mode, mut scales) = (self.mode.clone(), self.scales.clone());
        given.scaling.apply(&mut mode);
        (given.scaling.diagonal()).for_each(|(j, entry)| scales[j] *= entry.abs());
        (mode, scales)
    }
}
