//! The order in which the locals are eliminated.
//!
//! Whole independent sets go first. That puts the lowest groups of a hierarchy before their
//! parents, and gives a time series a tree of logarithmic height, as cyclic reduction does.

use std::cmp::Reverse;
use std::ops::Range;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use super::Graph;

/// Once an independent set holds less than one node in this many, the rest is too dense for such
/// sets to keep the fill low, and approximate minimum degree orders it.
const LEAST_SHARE: usize = 5;

/// Eliminating a node of degree `k` joins `k^2` pairs. More in one set would take too long.
const MAX_FILL: usize = 2_000_000_000;

pub fn elimination_order(
    graph: &Graph,
    locals: &[usize],
    variables: &[Range<usize>],
) -> Option<Vec<usize>> {
    // The longest variable holds the lowest groups, even where one of their parents is small.
    let mut lengths = vec![0; graph.len()];
    (variables.iter()).for_each(|variable| lengths[variable.clone()].fill(variable.len()));
    let mut is_open = vec![false; graph.len()];
    locals.iter().for_each(|&local| is_open[local] = true);
    let among_open = |all: &Vec<usize>| all.iter().copied().filter(|&at| is_open[at]).collect();
    let mut graph: Graph = graph.iter().map(among_open).collect();

    let (mut order, mut open) = (Vec::new(), locals.to_vec());
    while !open.is_empty() {
        open.sort_by_key(|&at| (Reverse(lengths[at]), graph[at].len(), at));
        let set = independent_set(&graph, &open);
        if !order.is_empty() && LEAST_SHARE * set.len() < open.len() {
            order.extend(minimum_degree(&graph, &open)?);
            break;
        }
        let fill: usize = set.iter().map(|&at| graph[at].len().pow(2)).sum();
        if fill > MAX_FILL {
            return None;
        }
        set.iter().for_each(|&at| is_open[at] = false);
        open.retain(|&at| is_open[at]);
        eliminate(&mut graph, &open, &is_open);
        order.extend(set);
    }
    Some(order)
}

/// Taken greedily from the start of `nodes`, and returned ascending. A node with far more
/// neighbours than they have is left for later, since eliminating it would join them all.
fn independent_set(graph: &Graph, nodes: &[usize]) -> Vec<usize> {
    let (mut set, mut is_blocked) = (Vec::new(), vec![false; graph.len()]);
    let is_hub = |node: usize| {
        let smaller = |other: &&usize| 2 * graph[**other].len() < graph[node].len();
        2 * graph[node].iter().filter(smaller).count() > graph[node].len()
    };
    for &node in nodes {
        if !is_blocked[node] && !is_hub(node) {
            graph[node]
                .iter()
                .for_each(|&other| is_blocked[other] = true);
            set.push(node);
        }
    }
    set.sort_unstable();
    set
}

/// Joins the open neighbours of each node that has just been closed.
fn eliminate(graph: &mut Graph, open: &[usize], is_open: &[bool]) {
    let mut seen_by = vec![usize::MAX; graph.len()];
    for &node in open {
        seen_by[node] = node;
        let mut neighbours = Vec::new();
        for next in &graph[node] {
            let reached = match is_open[*next] {
                true => std::slice::from_ref(next),
                false => &graph[*next],
            };
            let is_new = |other: &usize| std::mem::replace(&mut seen_by[*other], node) != node;
            neighbours.extend(reached.iter().copied().filter(is_new));
        }
        graph[node] = neighbours;
    }
}

fn minimum_degree(graph: &Graph, nodes: &[usize]) -> Option<Vec<usize>> {
    let mut position = vec![0; graph.len()];
    (nodes.iter().enumerate()).for_each(|(at, &node)| position[node] = at);
    let (mut starts, mut rows) = (vec![0], Vec::new());
    for &node in nodes {
        let first = rows.len();
        rows.extend(graph[node].iter().map(|&other| position[other]));
        rows[first..].sort_unstable();
        starts.push(rows.len());
    }
    let size = nodes.len();
    let pattern = SymbolicSparseColMatRef::new_checked(size, size, &starts, None, &rows);
    let (mut order, mut inverse) = (vec![0; size], vec![0; size]);
    let mut memory = MemBuffer::try_new(amd::order_scratch::<usize>(size, rows.len())).ok()?;
    let stack = MemStack::new(&mut memory);
    amd::order(&mut order, &mut inverse, pattern, Default::default(), stack).ok()?;
    Some(order.into_iter().map(|at| nodes[at]).collect())
}
