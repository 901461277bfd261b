//! Sets of locals that can be moved together when the Hessian is measured by differences of
//! gradients (Gebremedhin, Manne and Pothen, 2005).

use super::Structure;

pub struct Colouring {
    pub colours: Vec<usize>,
    pub count: usize,
}

impl Colouring {
    /// No two rows of a column of the lower triangle have one colour, so substitution recovers
    /// every entry. A crossed design needs about a colour for each level of its smaller factor.
    pub fn triangular(structure: &Structure) -> Self {
        let mut columns_of = vec![Vec::new(); structure.locals.len()];
        for j in 0..structure.locals.len() {
            structure
                .later(j)
                .iter()
                .for_each(|&i| columns_of[i].push(j));
        }
        Self::greedy(structure, |i| columns_of[i].iter().copied().chain([i]))
    }

    /// Neighbours differ. That recovers the diagonal, and sums of the other entries.
    pub fn proper(structure: &Structure) -> Self {
        Self::greedy(structure, |i| [i].into_iter())
    }

    /// From the last local to the first, each takes the lowest colour that no later row of
    /// `columns(i)` has.
    fn greedy<I: Iterator<Item = usize>>(
        structure: &Structure,
        columns: impl Fn(usize) -> I,
    ) -> Self {
        let mut colours = vec![0; structure.locals.len()];
        let mut denied_to: Vec<usize> = Vec::new();
        for i in (0..colours.len()).rev() {
            for j in columns(i) {
                let rows = structure.later(j).iter().rev().take_while(|&&row| row > i);
                rows.for_each(|&row| denied_to[colours[row]] = i);
            }
            let free = denied_to.iter().position(|&other| other != i);
            colours[i] = free.unwrap_or(denied_to.len());
            denied_to.extend(free.is_none().then_some(i));
        }
        Self {
            colours,
            count: denied_to.len(),
        }
    }
}
