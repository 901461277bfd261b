//! Notices a parameter whose spread is lost in the rounding of the CSV.

/// Fewer rows than this say too little of a spread.
const FEWEST_ROWS: usize = 20;

/// A parameter should take at least this many written values over its range. Rounding then moves
/// its draws by less than 0.03 standard deviations on average.
const LEVELS: f64 = 50.0;

/// The range of each parameter over the rows seen.
pub struct Ranges {
    ends: Vec<(f64, f64)>,
    rows: usize,
}

impl Ranges {
    pub fn new(parameters: usize) -> Self {
        Self {
            ends: vec![(f64::INFINITY, f64::NEG_INFINITY); parameters],
            rows: 0,
        }
    }

    pub fn offer(&mut self, row: &[f64]) {
        self.rows += 1;
        for ((low, high), &value) in self.ends.iter_mut().zip(row) {
            (*low, *high) = (low.min(value), high.max(value));
        }
    }

    /// The parameter that needs the most significant figures, and how many.
    pub fn most_demanding(&self) -> Option<(usize, usize)> {
        let figures = |&(low, high): &(f64, f64)| {
            let leading_place = low.abs().max(high.abs()).log10().floor();
            let last_place = ((high - low) / LEVELS).log10().floor();
            if high > low {
                (leading_place - last_place) as usize + 1
            } else {
                0
            }
        };
        let needs = self.ends.iter().map(figures).enumerate();
        needs
            .max_by_key(|&(_, figures)| figures)
            .filter(|_| self.rows >= FEWEST_ROWS)
    }
}
