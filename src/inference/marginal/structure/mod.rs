//! What the target's gradients say of its form: which coordinates interact, and in what order
//! the locals are eliminated.

mod colouring;
mod ordering;
mod pattern;

pub use colouring::Colouring;
pub use pattern::{Graph, find_inputs, find_pattern};

use std::ops::Range;

/// The globals, the locals in their order of elimination, and the pattern of the locals' Hessian.
#[derive(Clone, Debug, PartialEq)]
pub struct Structure {
    /// Coordinates of the target, ascending.
    pub globals: Vec<usize>,
    /// Coordinates of the target. Everywhere else a local is known by its position here.
    pub locals: Vec<usize>,
    /// The lower triangle by columns: column `j` has the rows `rows[starts[j]..starts[j + 1]]`,
    /// ascending from `j` itself.
    pub starts: Vec<usize>,
    pub rows: Vec<usize>,
}

impl Structure {
    /// Orders `locals`, leaves first.
    pub fn new(graph: &Graph, locals: &[usize], variables: &[Range<usize>]) -> Option<Self> {
        let locals = ordering::elimination_order(graph, locals, variables)?;
        let mut position = vec![None; graph.len()];
        (locals.iter().enumerate()).for_each(|(j, &local)| position[local] = Some(j));
        let later = |(j, &local): (usize, &usize)| {
            let neighbours = graph[local].iter().filter_map(|&other| position[other]);
            neighbours.filter(|&i| i > j).collect()
        };
        let later = locals.iter().enumerate().map(later).collect();
        Self::from_columns(graph.len(), locals, later)
    }

    /// `later[j]` holds the rows below the diagonal of column `j`. `None` if anything is out of
    /// range or repeated, or if either the globals or the locals are empty.
    pub fn from_columns(
        dimension: usize,
        locals: Vec<usize>,
        later: Vec<Vec<usize>>,
    ) -> Option<Self> {
        let mut is_global = vec![true; dimension];
        for &local in &locals {
            if !std::mem::take(is_global.get_mut(local)?) {
                return None;
            }
        }
        let globals: Vec<usize> = (0..dimension).filter(|&i| is_global[i]).collect();
        if globals.is_empty() || locals.is_empty() || later.len() != locals.len() {
            return None;
        }
        let (mut starts, mut rows) = (vec![0], Vec::new());
        for (j, mut column) in later.into_iter().enumerate() {
            column.sort_unstable();
            rows.push(j);
            for row in column {
                if rows.last() >= Some(&row) || row >= locals.len() {
                    return None;
                }
                rows.push(row);
            }
            starts.push(rows.len());
        }
        Some(Self {
            globals,
            locals,
            starts,
            rows,
        })
    }

    pub fn dimension(&self) -> usize {
        self.globals.len() + self.locals.len()
    }

    /// Where column `j` is among the entries.
    pub fn entries(&self, j: usize) -> Range<usize> {
        self.starts[j]..self.starts[j + 1]
    }

    /// The neighbours of local `j` that are eliminated after it.
    pub fn later(&self, j: usize) -> &[usize] {
        &self.rows[self.entries(j)][1..]
    }

    /// How many of the first locals are independent of one another, given all the rest.
    pub fn leaves(&self) -> usize {
        let count = self.locals.len();
        let first_neighbours = (0..count).filter_map(|j| self.later(j).first());
        first_neighbours.copied().min().unwrap_or(count)
    }

    /// Where locals `i` and `j` meet among the entries, if they do.
    pub fn entry(&self, i: usize, j: usize) -> Option<usize> {
        let column = self.entries(i.min(j));
        let at = self.rows[column.clone()].binary_search(&i.max(j)).ok()?;
        Some(column.start + at)
    }

    /// The neighbours of each local, earlier and later.
    pub fn graph(&self) -> Graph {
        let mut graph = vec![Vec::new(); self.locals.len()];
        for j in 0..self.locals.len() {
            graph[j].extend(self.later(j));
            self.later(j).iter().for_each(|&i| graph[i].push(j));
        }
        graph
    }

    /// The product of the symmetric matrix that has these entries with `vector`.
    pub fn product(&self, entries: &[f64], vector: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; vector.len()];
        for j in 0..vector.len() {
            let column = &entries[self.entries(j)];
            product[j] += column[0] * vector[j];
            for (&i, entry) in self.later(j).iter().zip(&column[1..]) {
                product[i] += entry * vector[j];
                product[j] += entry * vector[i];
            }
        }
        product
    }

    /// The target's point with these globals and locals. Locals that are not given are zero.
    pub fn join(&self, globals: &[f64], locals: &[f64]) -> Vec<f64> {
        let mut point = vec![0.0; self.dimension()];
        (self.globals.iter().zip(globals)).for_each(|(&at, &value)| point[at] = value);
        (self.locals.iter().zip(locals)).for_each(|(&at, &value)| point[at] = value);
        point
    }

    /// The globals and the locals of a point or a gradient.
    pub fn separate(&self, point: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let pick = |places: &[usize]| places.iter().map(|&at| point[at]).collect();
        (pick(&self.globals), pick(&self.locals))
    }
}
