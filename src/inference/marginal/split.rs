//! Which coordinates to integrate out.
//!
//! As in INLA (Rue, Martino and Chopin, 2009), every effect is local, the fixed ones too, and only
//! scales, correlations and the family's parameters are global. The target does not say which is
//! which, so a variable is taken for an effect if it is unconstrained or its elements seldom
//! interact, and the log density is concave in all such variables together.

use std::collections::{BTreeSet, HashSet};
use std::ops::Range;
use std::sync::Arc;

use super::inner::{Form, Given, Solver};
use super::scaling::Effects;
use super::structure::{Graph, Structure, find_pattern};
use crate::inference::context::Context;
use crate::inference::mixture::MAX_AUTO_DENSE_DIMENSION;
use crate::inference::numerics::{Rng, add_scaled};

/// Fewer elements say nothing of sparsity, and need no scale of their own.
const SEVERAL: usize = 3;

/// This many elements that seldom interact are group effects, whatever else is seen of them.
const MANY: usize = 8;

/// Locals become globals while there are no more than this many.
const MAX_PROMOTED_GLOBALS: usize = 128;

/// Concavity is tested at these distances from the start, in every local and both ways.
const CONCAVITY_RADII: [f64; 2] = [1.0, 3.0];
const FEW_COLOURS: usize = 32;

/// A pivot is negative below minus this share of its diagonal entry, and below minus the second
/// number, which is more than the tail of a weak Student prior gives.
const NEGATIVE_PIVOT: (f64, f64) = (1e-3, 0.05);

#[derive(Clone)]
pub struct Split {
    graph: Graph,
    candidates: Vec<usize>,
    /// The variables that are local. Without the target's hint, each coordinate is one.
    locals: Vec<Range<usize>>,
    /// Whether the caller chose them.
    pub is_named: bool,
    /// The local variables at which concavity failed.
    doubtful: Vec<Range<usize>>,
    /// Whether it failed at none of the locals.
    pub is_concave: bool,
    /// Whether it failed at none of the variables that were ever local, as in a generalised linear model.
    pub is_linear: bool,
    pub form: Arc<Form>,
}

impl Split {
    /// Whether the target's variables could make a hierarchy. It takes no call of the target.
    pub fn is_conceivable(cx: &Context) -> bool {
        let variables = cx.target.variables();
        let lengths = variables.iter().map(Range::len);
        let longest = lengths.max().unwrap_or(cx.dimension);
        longest >= MANY || (longest >= SEVERAL && variables.len() >= SEVERAL)
    }

    /// `None` if there is too little to integrate out, or one joint Gaussian would do as well.
    pub fn find(cx: &Context, point: &[f64], rng: &mut Rng) -> Option<Self> {
        let variables = cx.target.variables();
        let values = cx.target.transformed(point);
        let values = values.map(|all| HashSet::<u64>::from_iter(all.iter().map(|x| x.to_bits())));
        let is_unconstrained = |variable: &Range<usize>| {
            let is_among = |all: &HashSet<u64>, at: usize| all.contains(&point[at].to_bits());
            (values.as_ref()).is_none_or(|all| variable.clone().all(|at| is_among(all, at)))
        };
        let may_be_local = |own: &&Range<usize>| own.len() >= MANY || is_unconstrained(own);
        let candidates = match variables.is_empty() {
            true => Vec::from_iter(0..cx.dimension),
            false => variables
                .iter()
                .filter(may_be_local)
                .cloned()
                .flatten()
                .collect(),
        };
        let mut graph = find_pattern(cx, point, &candidates, rng)?;
        variables.iter().for_each(|own| complete(&mut graph, own));
        let is_effect = |own: &&Range<usize>| {
            let is_sparse = is_sparse(&graph, own);
            match is_unconstrained(own) {
                true => is_sparse || own.len() <= MAX_AUTO_DENSE_DIMENSION,
                // In a balanced design, a few scales do not interact either.
                false => is_sparse && own.len() >= MANY,
            }
        };
        let mut locals: Vec<_> = variables.iter().filter(is_effect).cloned().collect();
        if variables.is_empty() {
            let few_neighbours = (0..graph.len()).filter(|&at| 2 * graph[at].len() < graph.len());
            locals.extend(few_neighbours.map(|at| at..at + 1));
        }
        // With no global left, there would be nothing to boost on.
        if locals.iter().map(Range::len).sum::<usize>() == cx.dimension {
            let busiest = (0..graph.len()).max_by_key(|&at| graph[at].len())?;
            if graph[busiest].is_empty() {
                return None;
            }
            let rest = |own: &Range<usize>| match own.contains(&busiest) {
                true => [own.start..busiest, busiest + 1..own.end],
                false => [own.clone(), 0..0],
            };
            locals = locals
                .iter()
                .flat_map(rest)
                .filter(|own| !own.is_empty())
                .collect();
        }
        let mut split = Self::new(cx, graph, candidates, locals, false)?;
        loop {
            split.test_concavity(cx, point, rng);
            let short = split.nonlinear(!variables.is_empty());
            if short.is_empty() {
                break;
            }
            split = split.without(cx, &short)?;
        }
        let has_groups =
            variables.is_empty() || split.locals.iter().any(|own| split.holds_groups(own));
        (has_groups || split.has_own_scale(cx, point)).then_some(split)
    }

    /// With the ascending coordinates `named` as the locals.
    pub fn named(cx: &Context, named: &[usize], point: &[f64], rng: &mut Rng) -> Option<Self> {
        let graph = find_pattern(cx, point, named, rng)?;
        let locals = named.iter().map(|&at| at..at + 1).collect();
        let mut split = Self::new(cx, graph, named.to_vec(), locals, true)?;
        split.test_concavity(cx, point, rng);
        Some(split)
    }

    fn new(
        cx: &Context,
        graph: Graph,
        candidates: Vec<usize>,
        locals: Vec<Range<usize>>,
        is_named: bool,
    ) -> Option<Self> {
        let coordinates: Vec<usize> = locals.iter().cloned().flatten().collect();
        let is_worthwhile = coordinates.len() > SEVERAL && 4 * coordinates.len() >= cx.dimension;
        if cx.dimension - coordinates.len() > MAX_AUTO_DENSE_DIMENSION
            || !(is_named || is_worthwhile)
        {
            return None;
        }
        let structure = Structure::new(&graph, &coordinates, &cx.target.variables())?;
        Some(Self {
            form: Form::new(structure)?,
            doubtful: Vec::new(),
            is_concave: true,
            is_linear: true,
            graph,
            candidates,
            locals,
            is_named,
        })
    }

    /// With these variables global. `None` if there are none, too many, or too few locals are left.
    fn without(&self, cx: &Context, promoted: &[Range<usize>]) -> Option<Self> {
        let count: usize = promoted.iter().map(Range::len).sum();
        let globals = self.form.structure.globals.len() + count;
        if self.is_named || count == 0 || globals > MAX_PROMOTED_GLOBALS {
            return None;
        }
        let kept = |all: &[Range<usize>]| {
            Vec::from_iter(all.iter().filter(|own| !promoted.contains(own)).cloned())
        };
        let (graph, candidates) = (self.graph.clone(), self.candidates.clone());
        Some(Self {
            doubtful: kept(&self.doubtful),
            is_concave: self.is_concave,
            is_linear: self.is_linear,
            ..Self::new(cx, graph, candidates, kept(&self.locals), false)?
        })
    }

    /// Makes global the fixed effects that have a coordinate for which `is_unfit` holds.
    pub fn without_fixed(&self, cx: &Context, is_unfit: impl Fn(usize) -> bool) -> Option<Self> {
        let has_variables = !cx.target.variables().is_empty();
        let fixed = self
            .locals
            .iter()
            .filter(|own| has_variables && !self.holds_groups(own));
        let unfit = fixed.filter(|&own| own.clone().any(&is_unfit));
        self.without(cx, &Vec::from_iter(unfit.cloned()))
    }

    /// Makes global the long variables at which concavity failed, such as a factor's loadings.
    pub fn without_doubtful(&self, cx: &Context) -> Option<Self> {
        self.without(cx, &self.doubtful)
    }

    /// Adds the entries that the Hessian has at `point`. A branch, or a saturated likelihood, may
    /// have hidden them at the first point.
    pub fn with_pattern_at(mut self, cx: &Context, point: &[f64], rng: &mut Rng) -> Option<Self> {
        let found = find_pattern(cx, point, &self.candidates, rng)?;
        for (known, found) in self.graph.iter_mut().zip(found) {
            known.extend(found);
            known.sort_unstable();
            known.dedup();
        }
        let (locals, colours) = (&self.form.structure.locals, self.form.colours());
        self.form = Form::new(Structure::new(&self.graph, locals, &cx.target.variables())?)?;
        // A pattern that keeps growing to this size is a dense one whose far entries are faint.
        let is_dense =
            self.form.colours() > MAX_PROMOTED_GLOBALS && self.form.colours() > 2 * colours;
        (self.is_named || !is_dense).then_some(self)
    }

    /// The short variables that should be global. The coefficients of a nonlinear formula may have
    /// modes in which several change together, and a negative pivot does not say which is at fault.
    /// So all of them go, unless a dense vector such as a spline is nearly collinear with them.
    fn nonlinear(&self, has_variables: bool) -> Vec<Range<usize>> {
        let (short, long): (Vec<_>, Vec<_>) = self.locals.iter().partition(|own| own.len() < MANY);
        let all_go =
            has_variables && !self.is_concave && long.iter().all(|own| self.holds_groups(own));
        let goes = |own: &&Range<usize>| {
            self.doubtful.contains(own) || (all_go && !is_sparse(&self.graph, own))
        };
        short.into_iter().filter(goes).cloned().collect()
    }

    fn holds_groups(&self, variable: &Range<usize>) -> bool {
        variable.len() >= MANY && is_sparse(&self.graph, variable)
    }

    /// A scale is eliminated after the effects that it scales, and a loading after its scores, so
    /// theirs are the pivots that turn negative. The lowest groups are never doubted: a heavy-tailed
    /// likelihood makes them look convex far from their data.
    fn test_concavity(&mut self, cx: &Context, point: &[f64], rng: &mut Rng) {
        let solver = Solver::new(self.form.clone(), Effects::none());
        let structure = solver.structure();
        let (globals, locals) = structure.separate(point);
        let (mut is_negative, mut side) = (vec![false; point.len()], -1.0);
        let offset = rng.in_cube(locals.len(), 1.0);
        for radius in CONCAVITY_RADII {
            // A costly Hessian is taken on one side, and on the other at the next distance.
            side = -side;
            let is_cheap = self.form.colours() <= FEW_COLOURS;
            let signs = [side, -side].into_iter().take(1 + usize::from(is_cheap));
            for sign in signs.filter(|_| cx.halted().is_none()) {
                let mut moved = locals.clone();
                add_scaled(&mut moved, sign * radius, offset.as_slice());
                let given = Given::new(&cx.target, &solver, &globals).ok();
                let pivots = given.and_then(|given| given.pivots(&moved));
                for ((pivot, diagonal), &at) in pivots.into_iter().flatten().zip(&structure.locals)
                {
                    is_negative[at] |=
                        -pivot > NEGATIVE_PIVOT.1.max(NEGATIVE_PIVOT.0 * diagonal.abs());
                }
            }
        }
        self.is_concave = !is_negative.contains(&true);
        self.is_linear &= self.is_concave;
        if cx.target.variables().is_empty() {
            let leaves = &structure.locals[..structure.leaves()];
            leaves.iter().for_each(|&at| is_negative[at] = false);
        }
        let is_doubtful = |own: &&Range<usize>| {
            let is_lowest = own.contains(&structure.locals[0]) && own.len() >= MANY;
            is_negative[own.start..own.end].contains(&true) && !is_lowest
        };
        self.doubtful = self.locals.iter().filter(is_doubtful).cloned().collect();
    }

    /// Whether some global changes the curvature of one local variable and not of another, as the
    /// scale of a spline does and a residual scale does not. With only one local variable, whether
    /// two globals change it. Effects are put at zero, where their scale cannot reach the likelihood.
    fn has_own_scale(&self, cx: &Context, point: &[f64]) -> bool {
        let mut origin = point.to_vec();
        let vectors = self.locals.iter().filter(|own| own.len() >= SEVERAL);
        vectors.for_each(|own| origin[own.clone()].fill(0.0));
        let curvatures = |point: &[f64]| {
            let centre = cx.target.evaluate(point)?.1;
            let along = |own: &Range<usize>| {
                let mut moved = point.to_vec();
                moved[own.clone()].iter_mut().for_each(|x| *x += 0.1);
                let slopes = cx.target.evaluate(&moved)?.1;
                Some(own.clone().map(|at| slopes[at] - centre[at]).sum::<f64>())
            };
            self.locals.iter().map(along).collect::<Option<Vec<f64>>>()
        };
        let Some(before) = curvatures(&origin) else {
            return false;
        };
        let is_own_scale = |&&at: &&usize| {
            let mut moved = origin.clone();
            moved[at] += 0.5;
            let after = curvatures(&moved).unwrap_or_else(|| before.clone());
            let changes = |v: &usize| (after[*v] - before[*v]).abs() > 1e-6 * before[*v].abs();
            let changed = Vec::from_iter((0..before.len()).filter(changes));
            changed.iter().any(|&v| self.locals[v].len() >= SEVERAL)
                && (changed.len() < before.len() || before.len() == 1)
        };
        let mut scales = self.form.structure.globals.iter().filter(is_own_scale);
        scales.nth(usize::from(before.len() == 1)).is_some()
    }
}

/// If those elements of a variable that interact at all do so densely, the rest are taken to as well.
/// They are there but too small to see, as the high frequencies of a smooth Gaussian process are.
fn complete(graph: &mut Graph, variable: &Range<usize>) {
    let is_inside = |other: &&usize| variable.contains(other);
    let inside = |at: usize| graph[at].iter().filter(is_inside).count();
    let counts = Vec::from_iter(variable.clone().map(inside).filter(|&count| count > 0));
    let is_dense = counts.len() > SEVERAL && 2 * counts.iter().sum::<usize>() > counts.len().pow(2);
    if !is_dense || counts.len() == variable.len() || variable.len() > MAX_AUTO_DENSE_DIMENSION {
        return;
    }
    let neighbours = variable.clone().flat_map(|at| graph[at].clone());
    let all = BTreeSet::from_iter(neighbours.chain(variable.clone()));
    for &at in &all {
        let mut own = BTreeSet::from_iter(graph[at].iter().copied().chain(variable.clone()));
        own.extend(all.iter().filter(|_| variable.contains(&at)));
        graph[at] = Vec::from_iter(own.into_iter().filter(|&other| other != at));
    }
}

/// Whether it has several elements, and fewer than half of their pairs interact.
fn is_sparse(graph: &Graph, variable: &Range<usize>) -> bool {
    let neighbours = variable.clone().flat_map(|at| &graph[at]);
    let inside = neighbours.filter(|other| variable.contains(other)).count();
    variable.len() >= SEVERAL && 2 * inside < variable.len() * (variable.len() - 1)
}
