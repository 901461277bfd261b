//! Which outputs of a function depend on which coordinates. For the gradient, that is the pattern
//! of the Hessian.
//!
//! Moving one coordinate at a time costs `d` calls. Group testing (Dorfman, 1943) costs a few
//! hundred at any `d`: each coordinate gets a random code, and one call moves all those that have a
//! given digit in a given place. An output with few inputs is decoded from the digits that change it.

use rayon::prelude::*;

use crate::inference::context::{Context, Evaluator};
use crate::inference::numerics::Rng;

/// The neighbours of each coordinate, ascending.
pub type Graph = Vec<Vec<usize>>;

/// The base of the codes: a set of digits is then one `u32`.
const BASE: usize = 32;

/// An output is decoded if no more than this many digits in a place change it.
const MAX_INPUTS: usize = BASE / 3;

/// Digits beyond those that identify a coordinate. Each makes a false input rarer by the share of
/// the digits that change an output.
const CHECK_DIGITS: usize = 4;

/// Nor is an output decoded if its digits allow more codes than this.
const MAX_CODES: usize = 1024;

/// A row is dense if each of this many random sets of this many coordinates changes it.
const DENSITY_TESTS: (usize, usize) = (8, 16);

/// A larger pattern would take gigabytes to factor.
const MAX_ENTRIES: usize = 10_000_000;

/// A relative change below this is rounding.
const ROUNDING: f64 = 1e-12;

/// The Hessian's pattern among `candidates` at `point`, which should be generic, since products
/// vanish at zero. `None` if it is too dense, or the target refuses the points nearby.
pub fn find_pattern(
    cx: &Context,
    point: &[f64],
    candidates: &[usize],
    rng: &mut Rng,
) -> Option<Graph> {
    let gradient = |point: &[f64]| match cx.halted() {
        Some(_) => None,
        None => Some(cx.target.evaluate(point)?.1),
    };
    let probe = Probe::new(&gradient, point, rng)?;
    let mut graph = vec![Vec::new(); point.len()];
    let mut open = candidates.to_vec();
    if open.len() > calls_per_round(open.len()) {
        let dense = probe.dense_rows(&open, rng)?;
        if dense.len() * open.len() > MAX_ENTRIES {
            return None;
        }
        probe.one_at_a_time(&dense, &open, |a, b| connect(&mut graph, a, open[b]))?;
        open.retain(|row| dense.binary_search(row).is_err());
    }
    // An entry is known once either of its rows is, so each round looks only among the open rows.
    while open.len() > calls_per_round(open.len()) {
        let before = open.len();
        rng.shuffle(&mut open);
        let digits = probe.by_groups(&open, &open, rng)?;
        let decode = |row| digits.decode(row, |other| digits.allows(other, row));
        let decoded: Vec<_> = (0..before).into_par_iter().map(decode).collect();
        for (&row, others) in open.iter().zip(&decoded) {
            (others.iter().flatten()).for_each(|&other| connect(&mut graph, row, open[other]));
        }
        let mut decoded = decoded.iter();
        open.retain(|_| decoded.next().is_some_and(Option::is_none));
        if before - open.len() < calls_per_round(before) {
            break;
        }
    }
    probe.one_at_a_time(&open, &open, |a, b| connect(&mut graph, a, open[b]))?;
    for neighbours in &mut graph {
        neighbours.sort_unstable();
        neighbours.dedup();
    }
    Some(graph)
}

/// For each of the target's transformed quantities, those of `candidates` that it depends on. The
/// list is empty if they are many.
pub fn find_inputs(
    target: &Evaluator,
    point: &[f64],
    candidates: &[usize],
    rng: &mut Rng,
) -> Option<Vec<Vec<usize>>> {
    let transformed = |point: &[f64]| target.transformed(point);
    let probe = Probe::new(&transformed, point, rng)?;
    let (outputs, mut candidates) = (Vec::from_iter(0..probe.outputs.len()), candidates.to_vec());
    if candidates.len() <= calls_per_round(candidates.len()) {
        let mut inputs = vec![Vec::new(); outputs.len()];
        probe.one_at_a_time(&candidates, &outputs, |from, to| inputs[to].push(from))?;
        let many = inputs.iter_mut().filter(|list| list.len() > MAX_INPUTS);
        many.for_each(Vec::clear);
        return Some(inputs);
    }
    rng.shuffle(&mut candidates);
    let digits = probe.by_groups(&candidates, &outputs, rng)?;
    let inputs = |output| {
        let found = digits.decode(output, |_| true).unwrap_or_default();
        found.into_iter().map(|at| candidates[at]).collect()
    };
    Some(outputs.into_par_iter().map(inputs).collect())
}

fn connect(graph: &mut Graph, one: usize, other: usize) {
    if one != other {
        graph[one].push(other);
        graph[other].push(one);
    }
}

type Function<'a> = &'a (dyn Fn(&[f64]) -> Option<Vec<f64>> + Sync);

struct Probe<'a> {
    function: Function<'a>,
    point: &'a [f64],
    outputs: Vec<f64>,
    /// Unequal, so that the effects of two coordinates do not cancel.
    moves: Vec<f64>,
}

impl<'a> Probe<'a> {
    fn new(function: Function<'a>, point: &'a [f64], rng: &mut Rng) -> Option<Self> {
        Some(Self {
            outputs: function(point)?,
            moves: point.iter().map(|_| 0.1 + 0.1 * rng.uniform()).collect(),
            function,
            point,
        })
    }

    /// The positions in `watched` of the outputs that change when the coordinates `moved` do.
    fn changes(&self, moved: &[usize], watched: &[usize]) -> Option<Vec<usize>> {
        let mut point = self.point.to_vec();
        let outputs = [1.0, 1e-3].into_iter().find_map(|share| {
            (moved.iter()).for_each(|&at| point[at] = self.point[at] + share * self.moves[at]);
            (self.function)(&point).filter(|outputs| outputs.len() == self.outputs.len())
        })?;
        let differs = |&at: &usize| {
            let (old, new) = (self.outputs[watched[at]], outputs[watched[at]]);
            (new - old).abs() > ROUNDING * (new.abs() + old.abs())
        };
        Some((0..watched.len()).filter(differs).collect())
    }

    fn dense_rows(&self, rows: &[usize], rng: &mut Rng) -> Option<Vec<usize>> {
        let mut dense = rows.to_vec();
        for _ in 0..DENSITY_TESTS.0 {
            let moved = Vec::from_iter((0..DENSITY_TESTS.1).map(|_| rows[rng.below(rows.len())]));
            let changed = self.changes(&moved, &dense)?;
            dense = changed.into_iter().map(|at| dense[at]).collect();
        }
        dense.sort_unstable();
        Some(dense)
    }

    /// Tells `found` of each coordinate and each position in `watched` that it changes.
    fn one_at_a_time(
        &self,
        moved: &[usize],
        watched: &[usize],
        mut found: impl FnMut(usize, usize),
    ) -> Option<()> {
        let mut entries = 0;
        for batch in moved.chunks(256) {
            let changes = batch.par_iter().map(|&one| self.changes(&[one], watched));
            for (&one, changed) in batch.iter().zip(changes.collect::<Option<Vec<_>>>()?) {
                entries += changed.len();
                changed.into_iter().for_each(|at| found(one, at));
            }
            if entries > MAX_ENTRIES {
                return None;
            }
        }
        Some(())
    }

    /// One round of group testing. A position in `moved`, which should be shuffled, is the
    /// identifying part of that coordinate's code.
    fn by_groups(&self, moved: &[usize], watched: &[usize], rng: &mut Rng) -> Option<Digits> {
        let identifying = identifying_digits(moved.len());
        let places = identifying + CHECK_DIGITS;
        let digit = |at: usize| match (at / places, at % places) {
            (input, place) if place < identifying => (input / BASE.pow(place as u32) % BASE) as u8,
            _ => rng.below(BASE) as u8,
        };
        let codes: Vec<u8> = (0..moved.len() * places).map(digit).collect();
        let mut sets = vec![0u32; watched.len() * places];
        for place in 0..places {
            let changes = (0..BASE as u8).into_par_iter().map(|digit| {
                let group = (0..moved.len()).filter(|at| codes[at * places + place] == digit);
                self.changes(&Vec::from_iter(group.map(|at| moved[at])), watched)
            });
            for (digit, changed) in changes.collect::<Option<Vec<_>>>()?.iter().enumerate() {
                (changed.iter()).for_each(|output| sets[output * places + place] |= 1 << digit);
            }
        }
        Some(Digits {
            places,
            codes,
            sets,
        })
    }
}

/// How many digits tell `count` coordinates apart.
fn identifying_digits(count: usize) -> usize {
    count.max(2).saturating_sub(1).ilog(BASE) as usize + 1
}

fn calls_per_round(count: usize) -> usize {
    BASE * (identifying_digits(count) + CHECK_DIGITS)
}

/// The result of a round of group testing.
struct Digits {
    places: usize,
    /// For each input and place, its digit.
    codes: Vec<u8>,
    /// For each output and place, the set of digits whose group changes the output.
    sets: Vec<u32>,
}

impl Digits {
    fn sets_of(&self, output: usize) -> &[u32] {
        &self.sets[output * self.places..][..self.places]
    }

    /// Whether every group that holds `input` changed `output`.
    fn allows(&self, output: usize, input: usize) -> bool {
        let mut digits = (self.sets_of(output).iter()).zip(&self.codes[input * self.places..]);
        digits.all(|(set, digit)| set >> digit & 1 == 1)
    }

    /// The inputs of `output` that also pass `check`. `None` if they are too many to tell.
    fn decode(&self, output: usize, check: impl Fn(usize) -> bool) -> Option<Vec<usize>> {
        let identifying = &self.sets_of(output)[..self.places - CHECK_DIGITS];
        let size = |set: &u32| set.count_ones() as usize;
        if identifying.iter().map(size).product::<usize>() > MAX_CODES
            || (self.sets_of(output).iter()).any(|set| size(set) > MAX_INPUTS)
        {
            return None;
        }
        let mut inputs = vec![0];
        for set in identifying.iter().rev() {
            let digits = || (0..BASE).filter(|digit| set >> digit & 1 == 1);
            let longer = |high: usize| digits().map(move |digit| high * BASE + digit);
            inputs = inputs.into_iter().flat_map(longer).collect();
        }
        let count = self.codes.len() / self.places;
        inputs.retain(|&input| input < count && self.allows(output, input) && check(input));
        Some(inputs)
    }
}
