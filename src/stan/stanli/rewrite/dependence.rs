//! Which values stanli knows while it builds a model, and which only when the model runs.
//!
//! It unrolls `for` loops and decides each condition that it can. Nearly every `while`, and every
//! statement with a condition that it cannot decide, becomes what it calls a run-time region.
//! Variables, loops and functions are identified here by the offset of their names in the source.

use std::collections::{BTreeMap, BTreeSet};

use super::family;
use super::shapes::QUERIES;
use crate::stan::program::declarations::Type;
use crate::stan::program::outline::{BLOCKS, Block, Function, Kind, Outline, Statement};
use crate::stan::program::tokens::{
    Token, Tokens, bracketed, find_outside_brackets, mentions, split_outside_brackets,
};

/// When the value of an expression is known.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Known {
    #[default]
    AtBuild,
    /// At the build on some visits, perhaps: `n == 1 || theta > 0`.
    Either,
    AtRun,
}

/// Where a statement stands.
#[derive(Clone, Copy, Default)]
pub struct Context {
    /// How many of the enclosing statements may be run-time regions.
    pub depth: usize,
    /// One of them is certain to be.
    pub in_region: bool,
    /// In a loop or a function, so that stanli may meet the statement more than once.
    pub repeated: bool,
    /// Run only by stanli's plain interpreter, as transformed data are.
    pub interpreted: bool,
    /// In generated quantities, or in a function that draws.
    for_rows: bool,
    /// The innermost loop, and the depth of its body.
    inner_loop: Option<(usize, usize)>,
    /// Within that loop, under a condition that reads a [`Fact::Local`].
    under_local: bool,
    pub function: Option<usize>,
}

/// What holds of a variable, of a statement, of a loop's exits, or of a function's result.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fact {
    /// It may depend on parameters, on random numbers or on a region.
    Varies,
    /// It is sometimes given a value that is known at the build.
    Folds,
    /// Some of its elements are.
    PartFolds,
    SetInRegion,
    /// Not data, and real, declared in a loop or an element that a loop takes. stanli may make a
    /// region of a loop whose exit depends on it, even if it could be known at the build.
    Local,
    /// Assigned to after its declaration and after transformed data.
    Reassigned,
    Read,
    Called,
    ReturnsFromLoop,
    /// Of a branch or an assignment to an integer: its outcome may not be known at the build.
    Undecided,
}

#[derive(Default)]
pub struct Dependence<'a> {
    facts: BTreeSet<(usize, Fact)>,
    /// For the offset of each use of a variable, the offset of its declaration.
    declarations: BTreeMap<usize, usize>,
    types: BTreeMap<usize, &'a Type>,
    /// For the offset of each statement: its context, and when its condition or value is known.
    statements: BTreeMap<usize, (Context, Known)>,
    /// The variables in scope, each with the depth of its declaration.
    scope: Vec<(Token<'a>, usize)>,
    functions: &'a [Function<'a>],
    follows_data: bool,
}

impl<'a> Dependence<'a> {
    pub fn of(outline: &'a Outline<'a>) -> Self {
        Self::new(outline, false)
    }

    /// As if stanli ran at the build each `while` whose turns the data decide. What then varies
    /// does depend on parameters or draws.
    pub fn following_data(outline: &'a Outline<'a>) -> Self {
        Self::new(outline, true)
    }

    fn new(outline: &'a Outline<'a>, follows_data: bool) -> Self {
        let mut analysis = Self {
            functions: &outline.functions,
            follows_data,
            ..Self::default()
        };
        // Folding is concluded from the absence of other facts, so it is found anew once they stand.
        for _ in 0..2 {
            analysis
                .facts
                .retain(|&(_, fact)| ![Fact::Folds, Fact::PartFolds].contains(&fact));
            while analysis.learns_from(outline) {}
        }
        analysis
    }

    pub fn statement(&self, statement: &Statement) -> (Context, Known) {
        self.statements[&statement.tokens[0].start]
    }

    /// The variable that `token` names.
    pub fn variable_of(&self, token: &Token) -> Option<usize> {
        self.declarations.get(&token.start).copied()
    }

    /// Whether a `return` inside one of the function's loops may be taken in a region.
    pub fn returns_from_region_loop(&self, function: &Function) -> bool {
        self.has(function.tokens[0].start, Fact::ReturnsFromLoop)
    }

    /// Where the variable that `token` names is declared, and as what.
    pub fn declaration(&self, token: &Token) -> Option<(usize, &'a Type)> {
        let id = *self.declarations.get(&token.start)?;
        Some((id, self.types.get(&id)?))
    }

    /// Whether stanli might read a value of this variable that a region has since replaced.
    pub fn may_go_stale(&self, id: usize) -> bool {
        self.has(id, Fact::SetInRegion) && self.has(id, Fact::Read) && !self.is_integer(id)
    }

    fn is_integer(&self, id: usize) -> bool {
        let declared = self.types.get(&id);
        declared.is_some_and(|t| t.keyword == "int" && t.array_rank == 0)
    }

    /// Whether elements of this variable are given values that stanli may know at the build.
    pub fn has_constant_elements(&self, name: &Token) -> bool {
        self.has(name.start, Fact::PartFolds)
    }

    pub fn is_reassigned(&self, token: &Token) -> bool {
        let id = self.declarations.get(&token.start);
        id.is_some_and(|&id| self.has(id, Fact::Reassigned))
    }

    fn has(&self, id: usize, fact: Fact) -> bool {
        self.facts.contains(&(id, fact))
    }

    fn note(&mut self, id: usize, fact: Fact, holds: bool) {
        self.facts.extend(holds.then_some((id, fact)));
    }

    fn learns_from(&mut self, outline: &'a Outline<'a>) -> bool {
        let count = self.facts.len();
        self.scope.clear();
        for (block, _) in BLOCKS {
            let outer = self.scope.len();
            let context = Context {
                interpreted: block < Block::Parameters,
                for_rows: block == Block::GeneratedQuantities,
                ..Context::default()
            };
            for statement in outline.block(block) {
                self.visit(statement, context);
            }
            match block {
                Block::Model => self.scope.truncate(outer),
                Block::Parameters => {
                    let ids = self.scope[outer..].iter().map(|(name, _)| name.start);
                    self.facts.extend(ids.map(|id| (id, Fact::Varies)));
                }
                _ => {}
            }
        }
        for function in self.functions {
            let id = function.tokens[0].start;
            let names = function.arguments.iter().filter_map(|a| a.last());
            self.scope = names.map(|&name| (name, 0)).collect();
            let context = Context {
                repeated: true,
                interpreted: !self.has(id, Fact::Called),
                for_rows: function.name.ends_with("_rng"),
                function: Some(id),
                ..Context::default()
            };
            self.visit(&function.body, context);
        }
        self.facts.len() > count
    }

    fn visit(&mut self, statement: &'a Statement<'a>, context: Context) {
        let outer = self.scope.len();
        let known = match &statement.kind {
            Kind::Declaration {
                declared,
                type_tokens,
                variables,
            } => {
                self.expression(type_tokens, context);
                let mut earliest = Known::AtRun;
                for &(name, value) in variables {
                    let known = self.expression(value, context);
                    self.scope.push((name, context.depth));
                    self.declarations.insert(name.start, name.start);
                    self.types.insert(name.start, declared);
                    let is_local = context.inner_loop.is_some() || declared.keyword != "int";
                    self.note(name.start, Fact::Local, is_local && !context.interpreted);
                    if !value.is_empty() {
                        self.assign(name.start, known, context);
                    }
                    earliest = earliest.min(known);
                }
                earliest
            }
            Kind::Assignment { target, value } => self.assignment(target, value, context),
            Kind::If { condition, .. } => {
                let known = self.expression(condition, context);
                self.note(
                    statement.tokens[0].start,
                    Fact::Undecided,
                    known > Known::AtBuild,
                );
                let mut inside = context.under(known.max(self.by_contents(statement, context)));
                let mut read = condition.iter().filter_map(|token| self.variable_of(token));
                inside.under_local |= read.any(|id| self.has(id, Fact::Local));
                self.visit_children(statement, inside);
                known
            }
            Kind::For {
                variable, range, ..
            } => {
                let over = self.expression(range, context);
                let is_count = find_outside_brackets(range, &[":"]).is_some();
                let varies = is_count && over > Known::AtBuild
                    || self.has(statement.tokens[0].start, Fact::Varies);
                let known = if varies {
                    Known::Either
                } else {
                    Known::AtBuild
                };
                self.scope.push((*variable, context.depth));
                self.declarations.insert(variable.start, variable.start);
                self.note(
                    variable.start,
                    Fact::Local,
                    !is_count && !context.interpreted,
                );
                self.assign(variable.start, over, context);
                let whole = known.max(self.by_contents(statement, context));
                self.visit_children(statement, context.looping(statement, whole));
                self.scope.truncate(outer);
                known
            }
            Kind::While { condition, .. } => {
                let is_fixed = self.expression(condition, context) == Known::AtBuild
                    && !self.has(statement.tokens[0].start, Fact::Varies);
                // A loop that only counts may be run at the build after all.
                let known = if context.interpreted || self.follows_data && is_fixed {
                    Known::AtBuild
                } else {
                    Known::Either
                };
                self.visit_children(statement, context.looping(statement, known));
                known
            }
            Kind::Group(_) => {
                self.visit_children(statement, context);
                self.scope.truncate(outer);
                Known::AtBuild
            }
            Kind::Other => self.other(statement.tokens, context),
        };
        (self.statements).insert(statement.tokens[0].start, (context, known));
    }

    /// In rows, stanli may make a region of a statement for an undecided one inside it.
    fn by_contents(&self, statement: &Statement, context: Context) -> Known {
        let is_undecided = |inner: &&Statement| self.has(inner.tokens[0].start, Fact::Undecided);
        match context.for_rows && statement.descendants()[1..].iter().any(is_undecided) {
            true => Known::Either,
            false => Known::AtBuild,
        }
    }

    fn visit_children(&mut self, statement: &'a Statement<'a>, context: Context) {
        for child in statement.children() {
            self.visit(child, context);
        }
    }

    fn assignment(&mut self, target: Tokens<'a>, value: Tokens<'a>, context: Context) -> Known {
        let (mut indices, mut operator) = (0, &target[1..]);
        while let Some((inside, rest)) = bracketed(operator) {
            indices += split_outside_brackets(inside, &[","]).len();
            operator = rest;
        }
        // An update, such as `+=`, also reads its variable.
        let read = &target[usize::from(operator.is_empty())..];
        let known = (self.expression(read, context)).max(self.expression(value, context));
        if let Some((id, depth)) = self.look_up(&target[0]) {
            // stanli loses track of an array when one of its containers is replaced.
            let is_partial = |t: &&Type| t.array_rank > 0 && (1..t.sizes.len()).contains(&indices);
            let is_lost = !context.interpreted && self.types.get(&id).is_some_and(is_partial);
            let is_undecided = known > Known::AtBuild && self.is_integer(id);
            self.note(target[0].start, Fact::Undecided, is_undecided);
            let folds = known < Known::AtRun && !context.in_region;
            self.note(id, Fact::PartFolds, indices > 0 && folds);
            self.note(id, Fact::Reassigned, !context.interpreted);
            self.note(id, Fact::SetInRegion, context.depth > depth);
            self.note(id, Fact::Varies, context.depth > depth || is_lost);
            self.assign(id, known, context);
        }
        known
    }

    fn assign(&mut self, id: usize, known: Known, context: Context) {
        self.note(id, Fact::Varies, known > Known::AtBuild);
        let folds = known < Known::AtRun && !context.in_region && !self.may_go_stale(id);
        self.note(id, Fact::Folds, folds);
    }

    fn other(&mut self, tokens: Tokens<'a>, context: Context) -> Known {
        let known = self.expression(tokens, context);
        let is_return = tokens[0].text == "return";
        if let Some((id, depth)) = context.inner_loop
            && (is_return || ["break", "continue"].contains(&tokens[0].text))
        {
            self.note(
                id,
                Fact::Varies,
                context.depth > depth || context.under_local,
            );
        }
        if let Some(id) = context.function.filter(|_| is_return) {
            let is_from_loop = context.inner_loop.is_some() && context.depth > 0;
            self.note(id, Fact::ReturnsFromLoop, is_from_loop);
            self.note(
                id,
                Fact::Varies,
                known > Known::AtBuild || context.depth > 0,
            );
        }
        known
    }

    fn look_up(&mut self, token: &Token) -> Option<(usize, usize)> {
        let mut scope = self.scope.iter().rev();
        let &(name, depth) = scope.find(|(name, _)| name.text == token.text)?;
        self.declarations.insert(token.start, name.start);
        Some((name.start, depth))
    }

    fn expression(&mut self, tokens: Tokens<'a>, context: Context) -> Known {
        let (mut latest, mut rest) = (Known::AtBuild, tokens);
        while let Some(token) = rest.split_off_first() {
            let before = &tokens[..tokens.len() - rest.len() - 1];
            let call = bracketed(rest).filter(|_| rest[0].text == "(");
            let known = match call.filter(|_| token.text.starts_with(char::is_alphabetic)) {
                Some((inside, after)) => {
                    rest = after;
                    let has_bar = family(token.text) != token.text || token.text.ends_with("_cdf");
                    let stops: &[&str] = if has_bar { &[",", "|"] } else { &[","] };
                    let mut arguments = split_outside_brackets(inside, stops);
                    let variate = before.split_last().filter(|(last, _)| last.text == "~");
                    arguments.splice(..0, variate.map(|(_, variate)| variate));
                    self.call(token.text, &arguments, context)
                }
                None => self.variable(token),
            };
            latest = latest.max(known);
        }
        let may_skip = mentions(tokens, "?")
            || mentions(tokens, "&")
            || tokens
                .windows(2)
                .any(|pair| pair[0].text == "|" && pair[1].text == "|");
        match latest {
            _ if context.interpreted => Known::AtBuild,
            Known::AtRun if may_skip => Known::Either,
            known => known,
        }
    }

    fn variable(&mut self, token: &Token) -> Known {
        let Some((id, _)) = self.look_up(token) else {
            return Known::AtBuild;
        };
        self.note(id, Fact::Read, true);
        match (self.has(id, Fact::Varies), self.has(id, Fact::Folds)) {
            (false, _) => Known::AtBuild,
            (true, true) => Known::Either,
            (true, false) => Known::AtRun,
        }
    }

    fn call(&mut self, name: &str, arguments: &[Tokens<'a>], context: Context) -> Known {
        let known = arguments.iter().map(|a| self.expression(a, context));
        let known: Vec<_> = known.collect();
        if QUERIES.contains(&name) {
            return Known::AtBuild;
        }
        let mut latest = match self.enter(name, &known, context) {
            Some(result) => return result,
            None if name.ends_with("_rng") || name == "target" => Known::AtRun,
            None => Known::AtBuild,
        };
        // The function that a solver or `reduce_sum` is given.
        if let Some([callback]) = arguments.first()
            && self.look_up(callback).is_none()
        {
            let mut passed = vec![Known::AtRun; known.len() + 2];
            if name.starts_with("reduce_sum") && known.len() > 2 {
                passed = [&[known[1], Known::AtBuild, Known::AtBuild], &known[3..]].concat();
            }
            latest = latest.max(
                self.enter(callback.text, &passed, context)
                    .unwrap_or_default(),
            );
        }
        known.into_iter().fold(latest, Known::max)
    }

    /// Passes arguments to each of the program's own functions of this name, if it has any.
    fn enter(&mut self, name: &str, arguments: &[Known], context: Context) -> Option<Known> {
        let mut varies = None;
        for function in self
            .functions
            .iter()
            .filter(|f| family(f.name) == family(name))
        {
            let id = function.tokens[0].start;
            self.note(id, Fact::Called, !context.interpreted);
            for (argument, &known) in function.arguments.iter().zip(arguments) {
                let id = argument[argument.len() - 1].start;
                self.note(id, Fact::Varies, known > Known::AtBuild);
                self.note(
                    id,
                    Fact::Folds,
                    known < Known::AtRun && !context.interpreted,
                );
            }
            varies = Some(varies == Some(true) || self.has(id, Fact::Varies));
        }
        varies.map(|varies| {
            if varies {
                Known::Either
            } else {
                Known::AtBuild
            }
        })
    }
}

impl Context {
    fn under(self, condition: Known) -> Self {
        Self {
            depth: self.depth + usize::from(condition > Known::AtBuild),
            in_region: self.in_region || condition == Known::AtRun,
            ..self
        }
    }

    fn looping(self, statement: &Statement, known: Known) -> Self {
        let inside = self.under(known);
        Self {
            repeated: true,
            under_local: false,
            inner_loop: Some((statement.tokens[0].start, inside.depth)),
            ..inside
        }
    }
}
