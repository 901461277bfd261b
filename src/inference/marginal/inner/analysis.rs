//! The sparse factorisation `Q = U D U'`, a column at a time:
//!
//! ```text
//! D[j] U[i, j] = Q[i, j] - sum over k < j of U[i, k] D[k] U[j, k]
//! ```
//!
//! A crossed design ends in a dense block, to which each of many small groups adds a little. A
//! general sparse solver adds those one by one, at several times the cost of one matrix product. So
//! the block is formed here, and only then handed to faer.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Mat, Par};

use super::factor::{Factor, Pattern};
use crate::inference::marginal::structure::Structure;

/// Interpolation holds dozens of factors, so a larger one would take gigabytes.
const MAX_ENTRIES: usize = 5_000_000;

/// A pivot below this share of its diagonal entry is what rounding left of a difference.
const LEAST_PIVOT: f64 = 1e-10;

/// The dense block begins at the first column that is this full, if it has at least so many rows.
const DENSE: (f64, usize) = (0.85, 16);

/// Columns that reach this share of the block's rows are added to it by products of so many at once.
const PANEL: (f64, usize) = (0.25, 128);

/// The symbolic factorisation.
pub struct Analysis {
    pub pattern: Pattern,
    /// The first column of the dense block.
    block: usize,
    /// For each row before that, the columns that have it, each with the position of its entry.
    by_rows: Vec<Vec<(u32, u32)>>,
}

impl Analysis {
    /// A column has its own rows, and those of the columns whose first row it is.
    pub fn new(structure: &Structure) -> Option<Self> {
        let (size, leaves) = (structure.locals.len(), structure.leaves());
        let (mut pattern, mut children) = (Pattern::default(), vec![Vec::new(); size]);
        let (mut block, mut seen_by) = (size, vec![usize::MAX; size]);
        for j in 0..size {
            let inherited = children[j]
                .iter()
                .flat_map(|&child| &pattern.rows(child)[1..]);
            let all = (structure.later(j).iter().map(|&i| i as u32)).chain(inherited.copied());
            let is_new = |&i: &u32| std::mem::replace(&mut seen_by[i as usize], j) != j;
            let (mut rows, below) = (Vec::from_iter(all.filter(is_new)), size - j - 1);
            if j >= leaves && below >= DENSE.1 && rows.len() as f64 >= DENSE.0 * below as f64 {
                block = block.min(j);
            }
            if j >= block {
                rows = Vec::from_iter(j as u32 + 1..size as u32);
            }
            rows.sort_unstable();
            if let Some(&parent) = rows.first() {
                children[parent as usize].push(j);
            }
            pattern.push(&rows);
            if pattern.entries(j).end > MAX_ENTRIES {
                return None;
            }
        }
        let mut by_rows = vec![Vec::new(); block];
        for k in 0..block {
            let entries = pattern.rows(k).iter().zip(pattern.entries(k));
            for (&i, at) in entries.take_while(|(i, _)| (**i as usize) < block) {
                by_rows[i as usize].push((k as u32, at as u32));
            }
        }
        Some(Self {
            pattern,
            block,
            by_rows,
        })
    }

    /// The diagonal of `D` and the entries of `U`. They are of no use after a pivot of zero.
    pub fn decompose(
        &self,
        structure: &Structure,
        entries: &[f64],
    ) -> Option<(Vec<f64>, Vec<f64>)> {
        let (pattern, size) = (&self.pattern, self.pattern.size());
        let (mut pivots, mut lower) = (Vec::with_capacity(size), Vec::<f64>::new());
        lower.reserve_exact(pattern.entries(size - 1).end);
        let mut column = vec![0.0; size];
        for (j, earlier) in self.by_rows.iter().enumerate() {
            structure
                .entries(j)
                .for_each(|at| column[structure.rows[at]] = entries[at]);
            for &(k, at) in earlier {
                let (k, at) = (k as usize, at as usize);
                let (own, multiple) = (pattern.entries(k), lower[at] * pivots[k]);
                for (&i, u) in pattern.rows(k)[at - own.start..]
                    .iter()
                    .zip(&lower[at..own.end])
                {
                    column[i as usize] -= multiple * u;
                }
            }
            pivots.push(std::mem::take(&mut column[j]));
            let inverse = f64::recip(pivots[j]);
            lower.extend(
                pattern
                    .rows(j)
                    .iter()
                    .map(|&i| std::mem::take(&mut column[i as usize]) * inverse),
            );
        }
        if self.block < size {
            let mut block = self.dense_block(structure, entries, &pivots, &lower);
            let needed =
                cholesky_in_place_scratch::<f64>(block.nrows(), Par::Seq, Default::default());
            let mut memory = MemBuffer::try_new(needed).ok()?;
            let stack = MemStack::new(&mut memory);
            cholesky_in_place(
                block.as_mut(),
                Default::default(),
                Par::Seq,
                stack,
                Default::default(),
            )
            .ok()?;
            for j in 0..block.ncols() {
                pivots.push(block[(j, j)]);
                lower.extend_from_slice(&block.col_as_slice(j)[j + 1..]);
            }
        }
        Some((pivots, lower))
    }

    /// The lower triangle of the last block, less what the earlier columns take from it.
    fn dense_block(
        &self,
        structure: &Structure,
        entries: &[f64],
        pivots: &[f64],
        lower: &[f64],
    ) -> Mat<f64> {
        let (pattern, first) = (&self.pattern, self.block);
        let size = pattern.size() - first;
        let mut block = Mat::zeros(size, size);
        for j in 0..size {
            let column = block.col_as_slice_mut(j);
            structure
                .entries(first + j)
                .for_each(|at| column[structure.rows[at] - first] = entries[at]);
        }
        let within = |k: usize| {
            let before = pattern.rows(k).partition_point(|&i| (i as usize) < first);
            (
                &pattern.rows(k)[before..],
                &lower[pattern.entries(k)][before..],
            )
        };
        let is_long = |&k: &usize| within(k).0.len() as f64 >= PANEL.0 * size as f64;
        let (long, short): (Vec<usize>, Vec<usize>) = (0..first).partition(is_long);
        for k in short {
            let (rows, values) = within(k);
            for (at, (&j, u)) in rows.iter().zip(values).enumerate() {
                let (column, multiple) =
                    (block.col_as_slice_mut(j as usize - first), u * pivots[k]);
                (rows[at..].iter().zip(&values[at..]))
                    .for_each(|(&i, u)| column[i as usize - first] -= multiple * u);
            }
        }
        for columns in long.chunks(PANEL.1) {
            let mut panel = Mat::zeros(size, columns.len());
            let mut scaled = Mat::zeros(size, columns.len());
            for (at, &k) in columns.iter().enumerate() {
                let (plain, scaled) = (panel.col_as_slice_mut(at), scaled.col_as_slice_mut(at));
                let (rows, values) = within(k);
                for (&i, &u) in rows.iter().zip(values) {
                    (plain[i as usize - first], scaled[i as usize - first]) = (u, u * pivots[k]);
                }
            }
            let (triangle, whole) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
            matmul(
                &mut block,
                triangle,
                Accum::Add,
                &panel,
                whole,
                scaled.transpose(),
                whole,
                -1.0,
                Par::Seq,
            );
        }
        block
    }

    /// `None` unless the matrix with these entries is clearly positive definite.
    pub fn factor(&self, structure: &Structure, entries: &[f64]) -> Option<Factor> {
        let (mut scales, lower) = self.decompose(structure, entries)?;
        for (pivot, &diagonal) in scales.iter_mut().zip(&structure.starts) {
            if !(*pivot > LEAST_PIVOT * entries[diagonal].abs() && pivot.is_finite()) {
                return None;
            }
            *pivot = pivot.sqrt().recip();
        }
        Some(Factor { scales, lower })
    }
}
