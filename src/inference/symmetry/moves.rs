//! The reflections of one or two variables from which symmetries are assembled.

use std::collections::BTreeSet;
use std::ops::Range;

use Layout::*;

/// Any variable is tried as a table with up to this many labels along one side. More labels are
/// tried, up to the second number, only if some variable has just that many values.
const USUAL_LABELS: usize = 6;
pub const MAX_LABELS: usize = 64;

/// An orthogonal map that is its own inverse.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Move {
    /// Negates these coordinates of a variable.
    Negate(Range<usize>, Vec<usize>),
    /// Exchanges two variables of one size.
    Exchange(Range<usize>, Range<usize>),
    /// Exchanges two labels of a variable. See [`Move::labels`] for the pair of numbers.
    Relabel(Range<usize>, Layout, (usize, usize)),
}

/// Which of a variable's indices run over the labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    Slowest,
    Fastest,
    Both,
    /// The fastest runs over the labels' orthonormal Helmert contrasts, which are Stan's coordinates for
    /// a simplex and for a vector that sums to zero. With two labels, the one contrast is a log odds.
    Contrasts,
    SlowestAndContrasts,
}

impl Move {
    /// Every exchange of variables or of neighbouring labels that the sizes allow.
    pub fn label_swaps(variables: &[Range<usize>]) -> Vec<Self> {
        let sizes = variables.iter().flat_map(|v| [v.len(), v.len() + 1]);
        let mut counts = BTreeSet::from_iter(sizes.chain(2..=USUAL_LABELS));
        counts.retain(|count| (2..=MAX_LABELS).contains(count));
        let mut moves = Vec::new();
        for (index, variable) in variables.iter().enumerate() {
            let size = variable.len();
            let twins = variables[..index].iter().filter(|v| v.len() == size);
            moves.extend(twins.map(|twin| Self::Exchange(twin.clone(), variable.clone())));
            for &labels in &counts {
                let layouts = [
                    (Slowest, size % labels == 0),
                    (Fastest, size % labels == 0 && size > labels),
                    (Contrasts, size % (labels - 1) == 0),
                    (Both, size == labels * labels),
                    (SlowestAndContrasts, size == labels * (labels - 1)),
                ];
                for (layout, _) in layouts.into_iter().filter(|(_, fits)| *fits) {
                    let swap = |first| Self::Relabel(variable.clone(), layout, (labels, first));
                    moves.extend((0..labels - 1).map(swap));
                }
            }
        }
        moves
    }

    /// Negates a whole variable.
    pub fn negation(variable: &Range<usize>) -> Self {
        Self::Relabel(variable.clone(), Contrasts, (2, 0))
    }

    pub fn variables(&self) -> impl Iterator<Item = &Range<usize>> {
        let (one, other) = match self {
            Self::Negate(variable, _) | Self::Relabel(variable, ..) => (variable, None),
            Self::Exchange(one, other) => (one, Some(other)),
        };
        std::iter::once(one).chain(other)
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        (self.variables()).any(|variable| other.variables().any(|v| v == variable))
    }

    /// The number of labels, and the first of the two neighbours that it exchanges.
    pub fn labels(&self) -> (usize, usize) {
        match *self {
            Self::Relabel(.., labels) => labels,
            Self::Negate(..) | Self::Exchange(..) => (2, 0),
        }
    }

    /// The same move for the labels `label` and `label + 1`.
    pub fn at_label(&self, label: usize) -> Self {
        let mut moved = self.clone();
        if let Self::Relabel(.., (labels, first)) = &mut moved {
            *first = label.min(*labels - 2);
        }
        moved
    }

    pub fn apply(&self, point: &mut [f64]) {
        match *self {
            Self::Negate(_, ref axes) => axes.iter().for_each(|&i| point[i] = -point[i]),
            Self::Exchange(ref one, ref other) => {
                (one.clone().zip(other.clone())).for_each(|(i, j)| point.swap(i, j));
            }
            Self::Relabel(ref variable, layout, (labels, first)) => {
                let values = &mut point[variable.clone()];
                if let Slowest | Both | SlowestAndContrasts = layout {
                    let size = values.len() / labels;
                    values[first * size..(first + 2) * size].rotate_left(size);
                }
                if let Fastest | Both = layout {
                    (values.chunks_mut(labels)).for_each(|row| row.swap(first, first + 1));
                } else if let Contrasts | SlowestAndContrasts = layout {
                    (values.chunks_mut(labels - 1)).for_each(|row| swap_contrasts(row, first));
                }
            }
        }
    }
}

/// Contrast `i`, from 1, is `(1, ..., 1, -i, 0, ...) / sqrt(i (i + 1))`. Exchanging the labels
/// `a` and `a + 1`, from 0, reflects contrasts `a` and `a + 1` and leaves the others.
fn swap_contrasts(contrasts: &mut [f64], a: usize) {
    if a == 0 {
        contrasts[0] = -contrasts[0];
        return;
    }
    let cosine = 1.0 / (a as f64 + 1.0);
    let sine = (1.0 - cosine * cosine).sqrt();
    let (x, y) = (contrasts[a - 1], contrasts[a]);
    (contrasts[a - 1], contrasts[a]) = (cosine * x + sine * y, sine * x - cosine * y);
}
