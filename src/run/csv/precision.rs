//! How many significant figures a column needs, so that rounding does not hide its spread.

use crate::output::number::MOST_FIGURES;

/// As in CmdStan.
const USUAL_FIGURES: usize = 8;

/// The figures are chosen from this many leading rows, however the threads batch them.
pub const PILOT_ROWS: usize = 32;

/// Fewer rows than this say too little of a spread to warn of it.
const FEWEST_ROWS: usize = 20;

/// A relative range below this is the error of arithmetic, as on a correlation matrix's diagonal.
const ARITHMETIC_ERROR: f64 = 64.0 * f64::EPSILON;

/// A column should take at least this many written values over its range. Rounding then moves
/// its draws by less than 0.03 standard deviations on average.
const LEVELS: f64 = 50.0;

/// The usual figures, or more if they would blur a column of `pilot`.
pub fn default_figures(pilot: &[f64], width: usize) -> usize {
    let mut ranges = Ranges::new(width);
    pilot.chunks(width).for_each(|row| ranges.offer(row));
    (ranges.neediest(USUAL_FIGURES)).map_or(USUAL_FIGURES, |(_, enough)| enough)
}

/// The range of each column's finite values over the rows seen.
pub struct Ranges {
    ends: Vec<(f64, f64)>,
    rows: usize,
}

impl Ranges {
    pub fn new(columns: usize) -> Self {
        Self {
            ends: vec![(f64::INFINITY, f64::NEG_INFINITY); columns],
            rows: 0,
        }
    }

    pub fn offer(&mut self, row: &[f64]) {
        self.rows += 1;
        for ((low, high), &value) in self.ends.iter_mut().zip(row) {
            if value.is_finite() {
                (*low, *high) = (low.min(value), high.max(value));
            }
        }
    }

    /// The column that `written` figures blur most, and the figures that would do for it.
    pub fn blurred_at(&self, written: usize) -> Option<(usize, usize)> {
        self.neediest(written).filter(|_| self.rows >= FEWEST_ROWS)
    }

    fn neediest(&self, written: usize) -> Option<(usize, usize)> {
        let figures = |&(low, high): &(f64, f64)| {
            let size = low.abs().max(high.abs());
            let last_place = ((high - low) / LEVELS).log10().floor();
            // Below the smallest normal number, doubles themselves have few figures.
            if high - low > (ARITHMETIC_ERROR * size).max(f64::MIN_POSITIVE) {
                (size.log10().floor() - last_place) as usize + 1
            } else {
                0
            }
        };
        let needs = self.ends.iter().map(figures).enumerate();
        let (column, needed) = needs.max_by_key(|&(_, figures)| figures)?;
        (needed > written).then_some((column, (needed + 1).min(MOST_FIGURES)))
    }
}
