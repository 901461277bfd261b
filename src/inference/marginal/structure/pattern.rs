//! The pattern of the Hessian, from gradients: moving a coordinate changes only its neighbours'.
//!
//! Moving one coordinate at a time costs `d` gradients. Group testing costs a few hundred at any
//! `d`: each coordinate gets a random code, and one gradient moves all those that have a given
//! digit in a given place. A row with few neighbours can be decoded from the digits that change it.

use rayon::prelude::*;

use crate::inference::numerics::Rng;
use crate::inference::run::Run;

/// The neighbours of each coordinate, ascending.
pub type Graph = Vec<Vec<usize>>;

/// The base of the codes: a set of digits is then one `u32`.
const BASE: usize = 32;

/// Digits beyond those that identify a coordinate. Each makes a false neighbour rarer by the
/// share of the digits that change a row.
const CHECK_DIGITS: usize = 4;

/// A row is decoded if its digits allow no more codes than this, and at most a third of the digits
/// in a place change it.
const MAX_CODES: usize = 1024;

/// A row is dense if each of this many random sets of this many coordinates changes it.
const DENSITY_TESTS: (usize, usize) = (8, 16);

/// A larger pattern would take gigabytes to factor.
const MAX_ENTRIES: usize = 10_000_000;

/// A relative change below this is rounding.
const ROUNDING: f64 = 1e-12;

/// The pattern among `candidates` at `point`, which should be generic, since products vanish at
/// zero. `None` if it is too dense, or the target refuses the points nearby.
pub fn find_pattern(
    run: &Run,
    point: &[f64],
    candidates: &[usize],
    rng: &mut Rng,
) -> Option<Graph> {
    let mut gradient = vec![0.0; point.len()];
    run.target
        .gradient(point, &mut gradient)
        .is_finite()
        .then_some(())?;
    let probe = Probe {
        run,
        point,
        gradient,
        moves: point.iter().map(|_| 0.1 + 0.1 * rng.uniform()).collect(),
    };
    let mut graph = vec![Vec::new(); point.len()];
    let mut open = candidates.to_vec();
    if open.len() > gradients_per_round(open.len()) {
        let dense = dense_rows(&probe, &open, rng)?;
        (dense.len() * open.len() <= MAX_ENTRIES).then_some(())?;
        one_at_a_time(&probe, &dense, &open, &mut graph)?;
        open.retain(|row| dense.binary_search(row).is_err());
    }
    // An entry is known once either of its rows is, so each round looks only among the open rows.
    while open.len() > gradients_per_round(open.len()) {
        let before = open.len();
        open = by_groups(&probe, open, &mut graph, rng)?;
        if before - open.len() < gradients_per_round(before) {
            break;
        }
    }
    one_at_a_time(&probe, &open, &open, &mut graph)?;
    for neighbours in &mut graph {
        neighbours.sort_unstable();
        neighbours.dedup();
    }
    Some(graph)
}

struct Probe<'a> {
    run: &'a Run<'a>,
    point: &'a [f64],
    gradient: Vec<f64>,
    /// Unequal, so that the effects of two coordinates do not cancel.
    moves: Vec<f64>,
}

impl Probe<'_> {
    /// The positions in `rows` of the gradients that change when `moved` do.
    fn changes(&self, moved: &[usize], rows: &[usize]) -> Option<Vec<usize>> {
        self.run.halted().is_none().then_some(())?;
        let (mut point, mut gradient) = (self.point.to_vec(), vec![0.0; self.point.len()]);
        [1.0, 1e-3].into_iter().find(|share| {
            (moved.iter()).for_each(|&at| point[at] = self.point[at] + share * self.moves[at]);
            self.run.target.gradient(&point, &mut gradient).is_finite()
        })?;
        let differs = |&at: &usize| {
            let (old, new) = (self.gradient[rows[at]], gradient[rows[at]]);
            (new - old).abs() > ROUNDING * (new.abs() + old.abs())
        };
        Some((0..rows.len()).filter(differs).collect())
    }
}

fn connect(graph: &mut Graph, one: usize, other: usize) {
    if one != other {
        graph[one].push(other);
        graph[other].push(one);
    }
}

fn dense_rows(probe: &Probe, rows: &[usize], rng: &mut Rng) -> Option<Vec<usize>> {
    let mut dense = rows.to_vec();
    for _ in 0..DENSITY_TESTS.0 {
        let moved: Vec<usize> = (0..DENSITY_TESTS.1)
            .map(|_| rows[rng.below(rows.len())])
            .collect();
        dense = probe
            .changes(&moved, &dense)?
            .into_iter()
            .map(|at| dense[at])
            .collect();
    }
    dense.sort_unstable();
    Some(dense)
}

fn one_at_a_time(probe: &Probe, moved: &[usize], rows: &[usize], graph: &mut Graph) -> Option<()> {
    let mut entries = 0;
    for batch in moved.chunks(256) {
        let changes = batch.par_iter().map(|&one| probe.changes(&[one], rows));
        for (&one, changed) in batch.iter().zip(changes.collect::<Option<Vec<_>>>()?) {
            entries += changed.len();
            changed
                .into_iter()
                .for_each(|at| connect(graph, one, rows[at]));
        }
        (entries <= MAX_ENTRIES).then_some(())?;
    }
    Some(())
}

/// How many digits tell `count` coordinates apart.
fn identifying_digits(count: usize) -> usize {
    count.max(2).saturating_sub(1).ilog(BASE) as usize + 1
}

fn gradients_per_round(count: usize) -> usize {
    BASE * (identifying_digits(count) + CHECK_DIGITS)
}

/// One round of group testing. Returns the rows that have too many neighbours to decode.
fn by_groups(
    probe: &Probe,
    mut rows: Vec<usize>,
    graph: &mut Graph,
    rng: &mut Rng,
) -> Option<Vec<usize>> {
    // Shuffled, a row's position serves as the identifying part of its code.
    (1..rows.len()).for_each(|at| rows.swap(at, rng.below(at + 1)));
    let (count, identifying) = (rows.len(), identifying_digits(rows.len()));
    let places = identifying + CHECK_DIGITS;
    let digit = |at: usize| match (at / places, at % places) {
        (row, place) if place < identifying => (row / BASE.pow(place as u32) % BASE) as u8,
        _ => rng.below(BASE) as u8,
    };
    let codes: Vec<u8> = (0..count * places).map(digit).collect();

    // For each row and place, the set of digits whose group changes the row.
    let mut sets = vec![0u32; count * places];
    for place in 0..places {
        let changes = (0..BASE as u8).into_par_iter().map(|digit| {
            let group = (0..count).filter(|row| codes[row * places + place] == digit);
            probe.changes(&group.map(|row| rows[row]).collect::<Vec<_>>(), &rows)
        });
        for (digit, changed) in changes.collect::<Option<Vec<_>>>()?.into_iter().enumerate() {
            changed
                .into_iter()
                .for_each(|row| sets[row * places + place] |= 1 << digit);
        }
    }
    let sets_of = |row: usize| &sets[row * places..][..places];
    let allows = |row: usize, other: usize| {
        let mut digits = sets_of(row).iter().zip(&codes[other * places..]);
        digits.all(|(set, digit)| set >> digit & 1 == 1)
    };
    let decode = |row: usize| {
        let sizes = || sets_of(row).iter().map(|set| set.count_ones() as usize);
        let few = sizes().take(identifying).product::<usize>() <= MAX_CODES;
        (few && sizes().all(|size| 3 * size <= BASE)).then(|| {
            let mut others = vec![0];
            for set in sets_of(row)[..identifying].iter().rev() {
                let digits = || (0..BASE).filter(|digit| set >> digit & 1 == 1);
                let longer = |high: usize| digits().map(move |digit| high * BASE + digit);
                others = others.into_iter().flat_map(longer).collect();
            }
            others.retain(|&other| other < count && allows(row, other) && allows(other, row));
            others
        })
    };
    let decoded: Vec<Option<Vec<usize>>> = (0..count).into_par_iter().map(decode).collect();
    let mut open = Vec::new();
    for (row, others) in decoded.into_iter().enumerate() {
        match others {
            Some(others) => others
                .into_iter()
                .for_each(|other| connect(graph, rows[row], rows[other])),
            None => open.push(rows[row]),
        }
    }
    Some(open)
}
