//! Which coordinates to integrate out: many, with a sparse Hessian, and log-concave given the rest.

use std::ops::Range;

use super::{Graph, Structure};
use crate::inference::marginal::inner::Solver;
use crate::inference::numerics::Rng;
use crate::inference::run::Run;

/// A variable of this length is taken for group effects if few of its elements interact. A shorter
/// one may hold scales or fixed effects, and is local only if that costs no accuracy.
const LONG: usize = 8;

/// Two elements say nothing of sparsity.
const SHORTEST: usize = 3;

/// Each element of a dense variable costs a gradient in every solve.
const LONGEST_DENSE: usize = 64;

/// Locals that spoil log-concavity become globals while there are no more than this many.
const MAX_PROMOTED_GLOBALS: usize = 128;

/// Log-concavity is tested at these distances from the start, in every coordinate and both ways.
const CONCAVITY_RADII: [f64; 2] = [1.0, 3.0];

/// The coordinates that could be local. None at all, for most small models.
pub fn candidates(run: &Run) -> Vec<usize> {
    let mut variables = run.target.variables();
    if variables.is_empty() {
        variables.push(0..run.dimension);
    }
    if variables.iter().all(|variable| variable.len() < LONG) {
        return Vec::new();
    }
    variables.retain(|variable| variable.len() >= SHORTEST);
    variables.into_iter().flatten().collect()
}

/// `None` if too little of the target can be integrated out.
pub fn choose_locals(run: &Run, graph: &Graph, point: &[f64], rng: &mut Rng) -> Option<Structure> {
    let variables = run.target.variables();
    let mut locals = match variables.is_empty() {
        true => (0..graph.len())
            .filter(|&at| 2 * graph[at].len() < graph.len())
            .collect(),
        false => by_variable(run, graph, &variables, point, rng),
    };
    loop {
        (locals.len() >= LONG && 4 * locals.len() >= run.dimension).then_some(())?;
        // With no global left, there would be nothing to boost on.
        if locals.len() == run.dimension {
            let busiest = (0..graph.len()).max_by_key(|&at| graph[at].len())?;
            (!graph[busiest].is_empty()).then(|| locals.retain(|&at| at != busiest))?;
        }
        let structure = Structure::new(graph, &locals, &variables)?;
        if is_quadratic(run, point, &locals, rng) {
            return Some(structure);
        }
        let promoted = promotions(run, &structure, &variables, point, rng)?;
        if promoted.is_empty() {
            return Some(structure);
        }
        locals.retain(|local| promoted.binary_search(local).is_err());
    }
}

fn by_variable(
    run: &Run,
    graph: &Graph,
    variables: &[Range<usize>],
    point: &[f64],
    rng: &mut Rng,
) -> Vec<usize> {
    let is_sparse = |variable: &Range<usize>| {
        let neighbours = variable.clone().flat_map(|at| &graph[at]);
        let inside = neighbours.filter(|other| variable.contains(other)).count();
        2 * inside < variable.len() * (variable.len() - 1)
    };
    let mut variables = variables.to_vec();
    variables.sort_by_key(|variable| std::cmp::Reverse(variable.len()));
    let (groups, others): (Vec<_>, Vec<_>) =
        (variables.into_iter()).partition(|variable| variable.len() >= LONG && is_sparse(variable));
    let mut locals: Vec<usize> = groups.iter().cloned().flatten().collect();
    let scalars = || {
        others
            .iter()
            .filter(|other| other.len() < LONG)
            .cloned()
            .flatten()
    };
    for variable in &others {
        let least = if is_sparse(variable) { SHORTEST } else { LONG };
        if (least..=LONGEST_DENSE).contains(&variable.len()) {
            let with_it: Vec<usize> = locals.iter().copied().chain(variable.clone()).collect();
            // Fixed effects are Gaussian too, but cheaper to boost on than to solve for.
            let has_own_scale = |lowest: &Range<usize>| {
                let is_scale = |at| {
                    changes_curvature(run, point, at, variable)
                        && !changes_curvature(run, point, at, lowest)
                };
                scalars().any(is_scale)
            };
            if is_quadratic(run, point, &with_it, rng) && groups.first().is_none_or(has_own_scale) {
                locals = with_it;
            }
        }
    }
    locals
}

/// Whether moving coordinate `by` changes the curvature of a variable in which the log density is
/// quadratic.
fn changes_curvature(run: &Run, point: &[f64], by: usize, variable: &Range<usize>) -> bool {
    let slope = |step: f64, offset: f64| {
        let (mut moved, mut gradient) = (point.to_vec(), vec![0.0; point.len()]);
        moved[by] += step;
        moved[variable.clone()]
            .iter_mut()
            .for_each(|x| *x += offset);
        run.target.gradient(&moved, &mut gradient);
        gradient[variable.clone()].iter().sum::<f64>()
    };
    let [before, after] = [0.0, 0.5].map(|step| slope(step, 1.0) - slope(step, 0.0));
    (after - before).abs() > 1e-6 * before.abs()
}

/// Whether the log density is quadratic in `locals` near `point`: then their gradient is linear
/// along a random line, and they are exactly Gaussian given the rest.
pub fn is_quadratic(run: &Run, point: &[f64], locals: &[usize], rng: &mut Rng) -> bool {
    let direction = rng.normal_vector(locals.len());
    let gradient_at = |distance: f64| {
        let (mut moved, mut gradient) = (point.to_vec(), vec![0.0; point.len()]);
        (locals.iter().zip(&direction)).for_each(|(&at, step)| moved[at] += distance * step);
        let value = run.target.gradient(&moved, &mut gradient);
        value.is_finite().then_some(gradient)
    };
    let [Some(before), Some(middle), Some(after)] = [-1.0, 0.0, 1.0].map(gradient_at) else {
        return false;
    };
    locals.iter().all(|&at| {
        let size = before[at].abs() + middle[at].abs() + after[at].abs();
        (before[at] - 2.0 * middle[at] + after[at]).abs() <= 1e-9 * size
    })
}

/// The locals to make global, ascending. A scale is eliminated after the effects that it scales,
/// and a loading after its scores, so theirs are the pivots that turn negative.
fn promotions(
    run: &Run,
    structure: &Structure,
    variables: &[Range<usize>],
    point: &[f64],
    rng: &mut Rng,
) -> Option<Vec<usize>> {
    let solver = Solver::new(structure.clone(), false)?;
    let mut promoted = Vec::new();
    for radius in CONCAVITY_RADII {
        let offset = rng.in_cube(point.len(), radius);
        for sign in [1.0, -1.0] {
            let moved: Vec<f64> = point
                .iter()
                .zip(&offset)
                .map(|(x, u)| x + sign * u)
                .collect();
            let negative = solver
                .negative_pivots(&run.target, &moved)
                .unwrap_or_default();
            promoted.extend(negative.into_iter().map(|j| structure.locals[j]));
        }
    }
    promoted.sort_unstable();
    promoted.dedup();
    let mut room = MAX_PROMOTED_GLOBALS.saturating_sub(structure.globals.len());
    let leaves = &structure.locals[..structure.leaves()];
    if variables.is_empty() {
        promoted.retain(|local| !leaves.contains(local));
        return Some(if promoted.len() <= room {
            promoted
        } else {
            Vec::new()
        });
    }
    // A heavy-tailed likelihood makes the lowest groups look convex far from their data.
    let holds = |variable: &Range<usize>| leaves.iter().filter(|at| variable.contains(at)).count();
    let lowest = variables.iter().max_by_key(|variable| holds(variable));
    let is_promoted = |variable: &&Range<usize>| {
        let wanted = Some(*variable) != lowest && promoted.iter().any(|at| variable.contains(at));
        let fits = wanted && variable.len() <= room;
        room -= if fits { variable.len() } else { 0 };
        fits
    };
    Some(
        variables
            .iter()
            .filter(is_promoted)
            .cloned()
            .flatten()
            .collect(),
    )
}
