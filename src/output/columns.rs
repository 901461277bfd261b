//! Named columns of draws: their statistics, and choosing a few among many.

use std::collections::HashMap;

/// The draws of one scalar, in the order in which they were made.
#[derive(Clone, Debug)]
pub struct Column {
    pub name: String,
    pub values: Vec<f64>,
}

impl Column {
    pub fn is_finite(&self) -> bool {
        self.values.iter().all(|value| value.is_finite())
    }
}

/// The distribution of a column's finite values.
pub struct Marginal {
    pub sorted: Vec<f64>,
    pub mean: f64,
    pub sd: f64,
}

impl Marginal {
    /// `None` unless two values are finite.
    pub fn of(values: &[f64]) -> Option<Self> {
        let mut sorted: Vec<f64> = values.iter().copied().filter(|x| x.is_finite()).collect();
        if sorted.len() < 2 {
            return None;
        }
        sorted.sort_unstable_by(f64::total_cmp);
        let (mean, sd) = mean_and_sd(&sorted);
        Some(Self { sorted, mean, sd })
    }

    /// Whether the values differ by no more than rounding, as on a correlation matrix's diagonal.
    pub fn is_constant(&self) -> bool {
        self.sd <= 1e-11 * self.mean.abs()
    }

    pub fn quantile(&self, level: f64) -> f64 {
        quantile(self.sorted.len(), level, |rank| self.sorted[rank])
    }
}

/// The mean and the standard deviation, with divisor n - 1.
pub fn mean_and_sd(values: &[f64]) -> (f64, f64) {
    // In units of the largest value, squares neither overflow nor vanish.
    let largest = values.iter().fold(0.0, |a, x| x.abs().max(a));
    let unit = largest.clamp(f64::MIN_POSITIVE, f64::MAX);
    let scaled = || values.iter().map(|x| x / unit);
    let count = values.len() as f64;
    let mean = scaled().sum::<f64>() / count;
    let squares: f64 = scaled().map(|x| (x - mean).powi(2)).sum();
    (mean * unit, (squares / (count - 1.0)).sqrt() * unit)
}

/// The quantile of `count` values given by rank, interpolated as R and NumPy do by default.
pub fn quantile(count: usize, level: f64, value_at: impl Fn(usize) -> f64) -> f64 {
    let position = level * (count - 1) as f64;
    let rank = position as usize;
    let (below, above) = (value_at(rank), value_at((rank + 1).min(count - 1)));
    below + position.fract() * (above - below)
}

/// The midpoints of `count` equal parts of (0, 1).
pub fn levels(count: usize) -> impl Iterator<Item = f64> {
    (0..count).map(move |i| (i as f64 + 0.5) / count as f64)
}

/// The variable that a column belongs to: `beta` for `beta.1`, and `t` for `t:2.1`.
pub fn variable(column: &str) -> &str {
    column.split(['.', ':']).next().unwrap_or(column)
}

/// The positions of at most `most` names, evenly spaced within each variable.
pub fn spread<'a>(names: impl IntoIterator<Item = &'a str>, most: usize) -> Vec<usize> {
    share_out(names, most, |i, share, size| i * size / share)
}

/// The positions of at most `most` names, the first ones of each variable.
pub fn leaders<'a>(names: impl IntoIterator<Item = &'a str>, most: usize) -> Vec<usize> {
    share_out(names, most, |i, _, _| i)
}

/// Deals places to the variables in turn, so that a long vector cannot crowd out a scalar.
/// `member(i, share, size)` says which of a variable's columns takes its i-th place.
fn share_out<'a>(
    names: impl IntoIterator<Item = &'a str>,
    most: usize,
    member: impl Fn(usize, usize, usize) -> usize,
) -> Vec<usize> {
    let mut numbers = HashMap::new();
    let mut variables: Vec<Vec<usize>> = Vec::new();
    let mut turns = Vec::new();
    for (position, name) in names.into_iter().enumerate() {
        let number = *numbers.entry(variable(name)).or_insert_with(|| {
            variables.push(Vec::new());
            variables.len() - 1
        });
        turns.push((variables[number].len(), number));
        variables[number].push(position);
    }
    turns.sort_unstable();
    let mut shares = vec![0; variables.len()];
    for &(_, number) in turns.iter().take(most) {
        shares[number] += 1;
    }
    let mut chosen = Vec::new();
    for (positions, share) in variables.iter().zip(shares) {
        chosen.extend((0..share).map(|i| positions[member(i, share, positions.len())]));
    }
    chosen.sort_unstable();
    chosen
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn moments_hold_at_any_scale() {
        for scale in [1e-200, 1.0, 1e200] {
            let marginal = Marginal::of(&[3.0 * scale, f64::NAN, scale, 2.0 * scale]).unwrap();
            assert!((marginal.mean / scale - 2.0).abs() < 1e-14);
            assert!((marginal.sd / scale - 1.0).abs() < 1e-14);
            assert!((marginal.quantile(0.25) / scale - 1.5).abs() < 1e-14);
        }
    }

    #[test]
    fn a_long_vector_leaves_room_for_scalars() {
        let mut names: Vec<String> = (1..=100).map(|i| format!("theta.{i}")).collect();
        names.extend(["mu".into(), "tau".into()]);
        let names = || names.iter().map(String::as_str);
        assert_eq!(spread(names(), 6), [0, 25, 50, 75, 100, 101]);
        assert_eq!(leaders(names(), 4), [0, 1, 100, 101]);
        assert_eq!(spread(names(), 500).len(), 102);
    }
}
