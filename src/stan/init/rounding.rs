//! Initial values that miss their constraint only because they were written with few figures.

use nalgebra::DMatrix;

use crate::stan::program::declarations::Type;

/// The largest move that is made, as a share of the largest value. Writing six figures, as
/// CmdStan long did, changes each value by up to 5e-6 of itself, and their errors add up.
const TOLERANCE: f64 = 3e-5;
/// How far inside a boundary a value is put, as a share of its size.
const MARGIN: f64 = 1e-8;

/// `value`, or a value just inside `bound` if it has been rounded onto it or past it. `interior`
/// is any value on the right side.
pub fn inside(value: f64, bound: f64, interior: f64) -> f64 {
    let inwards = (interior - bound).signum();
    let excess = (bound - value) * inwards;
    match bound.is_finite() && (0.0..=TOLERANCE * bound.abs()).contains(&excess) {
        true => bound + inwards * (MARGIN * bound.abs()).min((interior - bound).abs()),
        false => value,
    }
}

/// Projects each vector or matrix of a variable onto its constraint, if that is a small move.
/// `values` are in the order of the columns, with the first index fastest.
pub fn project(declared: &Type, dims: &[usize], values: &mut [f64]) {
    let Some((outer, own)) = dims.split_at_checked(declared.array_rank) else {
        return;
    };
    let stride: usize = outer.iter().product();
    let (rows, columns) = match *own {
        [rows] => (rows, 1),
        [rows, columns] => (rows, columns),
        _ => return,
    };
    if values.len() != stride * rows * columns {
        return;
    }
    for first in 0..stride {
        let cells = values[first..].iter().step_by(stride).copied();
        let given = DMatrix::from_iterator(rows, columns, cells);
        let valid = nearest(&declared.keyword, given.clone());
        if valid
            .iter()
            .zip(&given)
            .all(|(v, g)| (v - g).abs() <= TOLERANCE * given.amax())
        {
            let cells = values[first..].iter_mut().step_by(stride);
            cells.zip(&valid).for_each(|(cell, valid)| *cell = *valid);
        }
    }
}

fn nearest(keyword: &str, mut x: DMatrix<f64>) -> DMatrix<f64> {
    match keyword {
        "simplex" | "column_stochastic_matrix" => {
            for mut column in x.column_iter_mut() {
                column /= column.sum();
            }
        }
        "row_stochastic_matrix" => return nearest("simplex", x.transpose()).transpose(),
        "unit_vector" => x /= x.norm(),
        "sum_to_zero_vector" => x.add_scalar_mut(-x.mean()),
        "sum_to_zero_matrix" => {
            for _ in 0..2 {
                for mut column in x.column_iter_mut() {
                    column.add_scalar_mut(-column.mean());
                }
                x = x.transpose();
            }
        }
        "cholesky_factor_corr" => {
            for mut row in x.row_iter_mut() {
                row /= row.norm();
            }
        }
        "corr_matrix" | "cov_matrix" => {
            x = (&x + x.transpose()) / 2.0;
            if x.clone().cholesky().is_none() {
                let diagonal = x.diagonal();
                x *= 1.0 - TOLERANCE / 2.0;
                x.set_diagonal(&diagonal);
            }
            if keyword == "corr_matrix" {
                x.fill_diagonal(1.0);
            }
        }
        "ordered" | "positive_ordered" => {
            for index in 1..x.len() {
                if x[index] <= x[index - 1] {
                    x[index] = x[index - 1] + MARGIN * x[index - 1].abs();
                }
            }
        }
        _ => {}
    }
    x
}
