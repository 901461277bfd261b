//! Guards against the ways in which stanli 0.24.0 runs a valid program wrongly. Each has a small
//! case in tests/suite/stan/faults.rs, and tests/suite/stan/generated looks for more.
//!
//! | Fault | Guard |
//! |---|---|
//! | A variable that a region sets is read with the constant that it held before. | Its constants are hidden from stanli. |
//! | A loop of equal density terms becomes a product, which has integer type, and a negative factor for a range such as `3:1`. | The term stands under a true condition. |
//! | A `return` in a `while` leaves only the loop, once the function is inlined. | The `while` stands in a `for` of one turn, which the inliner does leave. |
//! | A draw that is passed to a function is drawn again at each use. A call in the condition of a `while` is skipped by `continue`, or crashes the gradient. | The function is not inlined. |
//! | A product or a matrix literal that is passed to a function has the wrong size there. | The function is not inlined. |
//! | A region corrupts memory if an inlined function returns a container from one that is not. | Neither is inlined. |
//! | A region sets several elements one by one, even if they are read from the same variable. | The value is copied through an array. |
//! | A local of transformed data stands in for a later variable of its name. | It gets a name of its own. |
//! | In the interpreter, `n[i] = row` leaves a table of integers as it was. | It becomes `n[i, :] = row`. |
//! | Nested loops over the elements of expressions share one temporary. | None: the program is refused. |
//! | A region's local crashes the gradient, if stanli has met its name outside a region. | It gets a name of its own, and its statement is a region on every visit. |

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use super::dependence::{Dependence, Known};
use super::{Parts, family, inlining};
use crate::stan::program::declarations::Type;
use crate::stan::program::outline::{BLOCKS, Block, Function, Kind, Outline, Statement, is_type};
use crate::stan::program::tokens::{
    Token, Tokens, bracketed, find_outside_brackets, mentions, spell, spell_with,
    split_outside_brackets, tokenize,
};

/// The program with its guards, or unchanged if it needs none. The error is what
/// cannot be guarded.
///
/// stanli refuses a region whose results are never used. With `keep_regions`, each gets a
/// `reject` that is never reached, which counts as a use.
pub fn guard(source: &str, keep_regions: bool) -> Result<Cow<'_, str>, &'static str> {
    let tokens = tokenize(source);
    let outline =
        Outline::parse(source, &tokens).ok_or("syntax that cannot be checked for its faults")?;
    let mut writer = Writer {
        dependence: Dependence::of(&outline),
        functions: &outline.functions,
        keep_regions,
        shared_names: shared_names(&variables(BLOCKS.iter().flat_map(|b| outline.block(b.0)))),
        renamed: leaking_locals(&outline),
        types: BTreeMap::new(),
        loops: Vec::new(),
        one: 0,
        uses_one: false,
        is_changed: false,
        gap: None,
    };
    let mut parts = Parts {
        blocks: BLOCKS.map(|(block, _)| writer.outermost(outline.block(block))),
        functions: (outline.functions.iter())
            .map(|function| writer.function(function))
            .collect(),
    };
    if let Some(gap) = writer.gap {
        return Err(gap);
    }
    let overloads = inlining::overloads(&outline);
    writer.is_changed |= !overloads.is_empty() || !writer.renamed.is_empty();
    parts.functions.extend(overloads);
    Ok(match writer.is_changed {
        true => parts.source().into(),
        false => source.into(),
    })
}

struct Writer<'a> {
    dependence: Dependence<'a>,
    functions: &'a [Function<'a>],
    keep_regions: bool,
    /// The names that are declared more than once in the blocks, or in this function.
    shared_names: BTreeSet<&'a str>,
    renamed: BTreeSet<usize>,
    /// The tokens of each variable's type.
    types: BTreeMap<usize, Tokens<'a>>,
    /// The variable of each enclosing loop, and whether a product would be wrong for it.
    loops: Vec<(&'a str, bool)>,
    /// Numbers the hidden 1 of the present outermost statement.
    one: usize,
    uses_one: bool,
    is_changed: bool,
    /// A construct that no guard can mend.
    gap: Option<&'static str>,
}

impl<'a> Writer<'a> {
    fn function(&mut self, function: &'a Function<'a>) -> String {
        self.shared_names = shared_names(&variables([&function.body]));
        let arguments = function.arguments.iter().filter_map(|a| a.split_last());
        (self.types).extend(arguments.map(|(name, declared)| (name.start, declared)));
        let statements = match &function.body.kind {
            Kind::Group(statements) => statements.as_slice(),
            _ if function.body.tokens.len() == 1 => return spell(function.tokens),
            _ => std::slice::from_ref(&function.body),
        };
        let mut body = String::new();
        for (index, statement) in statements.iter().enumerate() {
            // stanli refuses an inlined `return` from a loop in a region, unless it can see that
            // the whole function is one.
            if index + 1 == statements.len()
                && statement.tokens[0].text == "return"
                && self.dependence.returns_from_region_loop(function)
            {
                body += &self.with_one(function.tokens[0].start, |writer| {
                    format!(
                        "if ({} < 0) {}",
                        writer.hidden_one(),
                        writer.spell(statement.tokens)
                    )
                });
            }
            body += &self.outermost(std::slice::from_ref(statement));
        }
        // The compiler knows that `while (1)` must return, but not once it stands in a `for`.
        let last = statements.last().map_or(&[][..], |last| last.tokens);
        if mentions(last, "while") && mentions(last, "return") && function.tokens[0].text != "void"
        {
            body += "reject(\"the function ended without a value\");";
        }
        format!("{} {{\n{body}}}", spell(function.signature))
    }

    fn outermost(&mut self, statements: &'a [Statement<'a>]) -> String {
        let write = |statement: &'a Statement<'a>| {
            self.with_one(statement.tokens[0].start, |writer| {
                writer.statement(statement)
            })
        };
        statements.iter().map(write).collect()
    }

    /// A statement, with the hidden 1 declared around it if it uses one.
    fn with_one(&mut self, one: usize, write: impl FnOnce(&mut Self) -> String) -> String {
        (self.one, self.uses_one) = (one, false);
        let text = write(self);
        match self.uses_one {
            true => {
                format!("{{ array[1] vector[1] bvi_one_{one}; bvi_one_{one}[1] = [1]'; {text} }}\n")
            }
            false => text + "\n",
        }
    }

    /// An expression for 1 whose value stanli does not know at the build.
    fn hidden_one(&mut self) -> String {
        (self.uses_one, self.is_changed) = (true, true);
        format!("bvi_one_{}[1, 1]", self.one)
    }

    fn statement(&mut self, statement: &'a Statement<'a>) -> String {
        let (context, known) = self.dependence.statement(statement);
        let may_fold = known < Known::AtRun && !context.in_region;
        match &statement.kind {
            Kind::Declaration {
                type_tokens,
                variables,
                ..
            } => {
                let mut text = String::new();
                for (name, value) in variables {
                    self.types.insert(name.start, type_tokens);
                    self.declare(name, context.depth > 0);
                    text += &format!("{} {}", self.spell(type_tokens), self.spell(&[*name]));
                    text += &match value.is_empty() {
                        true => "; ".into(),
                        false => format!(" = {}; ", self.spell(value)),
                    };
                    // Hiding can slow a loop of regions twentyfold, so it is not done for nothing.
                    let has_constants =
                        !value.is_empty() || self.dependence.has_constant_elements(name);
                    if may_fold && has_constants {
                        text.extend(self.hide(name));
                    }
                }
                text
            }
            Kind::Assignment { target, value } => {
                let may_be_in_region = context.depth > 0 || context.function.is_some();
                let (into, from) = (self.target(target), self.spell(value));
                let may_be_own = known > Known::AtBuild || mentions(value, target[0].text);
                if may_be_in_region && may_be_own && self.may_overlap(target, value) {
                    self.is_changed = true;
                    return format!("{into} = {{{from}}}[1];");
                }
                let text = format!("{into}= {from};");
                match (may_fold && target.len() == 1).then(|| self.hide(&target[0])) {
                    Some(Some(hiding)) => format!("{{ {text} {hiding} }}"),
                    _ => text,
                }
            }
            Kind::If {
                condition,
                then,
                otherwise,
            } => {
                let mut test = self.spell(condition);
                let mut branches = self.body(then, known);
                if let Some(otherwise) = otherwise {
                    branches += &format!(" else {}", self.statement(otherwise));
                }
                let may_alternate = known == Known::Either && context.repeated && may_fold;
                if may_alternate && self.has_locals_or_exits(&branches) {
                    let one = self.hidden_one();
                    test = match otherwise {
                        None => format!("({test}) && {one} > 0"),
                        Some(_) => format!("({test}) && {one} > 0 || {one} < 0"),
                    };
                }
                format!("if ({test}) {branches}")
            }
            Kind::For {
                variable,
                range,
                body,
            } => {
                self.declare(variable, context.depth > 0 || known > Known::AtBuild);
                // The interpreter would count the array's numbers, and not its elements.
                if let [array] = range
                    && context.interpreted
                    && context.function.is_none()
                    && self.holds_containers(array)
                {
                    self.gap = Some("loops over an array of containers in transformed data");
                }
                let is_plain = range.len() == 3 && range[0].text == "1" || !is_count(range);
                let may_be_region = context.depth > 0 || context.function.is_some();
                self.loops.push((variable.text, may_be_region || !is_plain));
                let text = self.body(body, known);
                self.loops.pop();
                if has_temporary(statement) && body.descendants().into_iter().any(has_temporary) {
                    self.gap = Some("nested loops over the elements of expressions");
                }
                format!(
                    "for ({} in {}) {text}",
                    self.spell(&[*variable]),
                    self.spell(range)
                )
            }
            Kind::While { condition, body } => {
                let text = format!(
                    "while ({}) {}",
                    self.spell(condition),
                    self.body(body, known)
                );
                if !mentions(body.tokens, "return") {
                    return text;
                }
                self.is_changed = true;
                format!("for (bvi_once_{} in 1:1) {text}", statement.tokens[0].start)
            }
            Kind::Group(statements) => {
                let texts: Vec<_> = statements.iter().map(|s| self.statement(s)).collect();
                format!("{{ {} }}", texts.join("\n"))
            }
            Kind::Other => self.term(statement.tokens),
        }
    }

    /// The left side of an assignment, with every index spelt out for a row of integers.
    fn target(&mut self, target: Tokens<'a>) -> String {
        let declared = self.dependence.declaration(&target[0]);
        let missing = declared.map_or(String::new(), |(_, t)| {
            colons(t, t.array_rank.saturating_sub(1))
        });
        match bracketed(&target[1..]) {
            Some((index, []))
                if !missing.is_empty()
                    && find_outside_brackets(index, &[","]).is_none()
                    && !index.is_empty() =>
            {
                self.is_changed = true;
                format!(
                    "{}[{}{missing}]",
                    self.spell(&target[..1]),
                    self.spell(index)
                )
            }
            _ => self.spell(target),
        }
    }

    /// Whether an assignment sets several elements from a value that may be no fresh copy. The
    /// value need not name the variable, since the compiler sees through copies.
    fn may_overlap(&self, target: Tokens, value: Tokens) -> bool {
        let is_multiple = |pair: &[Token]| {
            [":", "{", "("].contains(&pair[0].text)
                || self.array_rank(&pair[0]) > usize::from(pair[1].text == "[")
        };
        target[target.len() - 1].text == "]"
            && target[1..].windows(2).any(is_multiple)
            && find_outside_brackets(value, &["+", "-", "*", "/"]).is_none()
    }

    /// The tokens of the type of the variable that `token` names; none for any other token.
    fn type_of(&self, token: &Token) -> Tokens<'a> {
        let id = self.dependence.variable_of(token);
        id.and_then(|id| self.types.get(&id))
            .map_or(&[], |tokens| tokens)
    }

    fn array_rank(&self, token: &Token) -> usize {
        let mut tokens = self.type_of(token).iter();
        let is_array = tokens.any(|token| token.text == "array");
        let sizes = bracketed(tokens.as_slice()).filter(|_| is_array);
        sizes.map_or(0, |(sizes, _)| split_outside_brackets(sizes, &[","]).len())
    }

    fn holds_containers(&self, token: &Token) -> bool {
        let declared = self.dependence.declaration(token);
        declared.is_some_and(|(_, declared)| declared.array_rank > 0 && declared.sizes.len() > 1)
    }

    fn declare(&mut self, name: &Token<'a>, may_be_in_region: bool) {
        if may_be_in_region && self.shared_names.contains(name.text) {
            self.renamed.insert(name.start);
        }
    }

    fn body(&mut self, body: &'a Statement<'a>, condition: Known) -> String {
        let text = self.statement(body);
        if !self.keep_regions || condition == Known::AtBuild {
            return text;
        }
        format!("{{ if ({} < 0) reject(\"\"); {text} }}", self.hidden_one())
    }

    fn term(&mut self, tokens: Tokens<'a>) -> String {
        let text = self.spell(tokens);
        let is_term = |t: &Token| ["~", "target"].contains(&t.text) || t.text.ends_with("_lp");
        let mut loops = self.loops.iter();
        let repeats = loops.any(|&(name, is_unsafe)| is_unsafe && !mentions(tokens, name));
        if !(repeats && tokens.iter().any(is_term)) {
            return text;
        }
        self.is_changed = true;
        format!("{{ if (1 == 1) {text} }}")
    }

    /// Inlining gives a call locals of its own.
    fn has_locals_or_exits(&self, source: &str) -> bool {
        tokenize(source).iter().any(|token| {
            is_type(token.text)
                || ["break", "continue", "return"].contains(&token.text)
                || (self.functions.iter()).any(|f| family(f.name) == family(token.text))
        })
    }

    /// A statement after which stanli no longer knows a variable's value, if it must not. The
    /// value is copied through an array of containers, whose elements stanli does not track.
    fn hide(&mut self, variable: &Token<'a>) -> Option<String> {
        let (id, declared) = self.dependence.declaration(variable)?;
        // stanli refuses complex numbers and tuples anyway.
        let is_real = !declared.keyword.starts_with("complex") && declared.keyword != "tuple";
        if !(is_real && self.dependence.may_go_stale(id)) {
            return None;
        }
        self.is_changed = true;
        let (name, copy) = (
            self.spell(&[*variable]),
            format!("bvi_copy_{}", variable.start),
        );
        Some(match declared.sizes.is_empty() {
            true => format!(
                "{{ array[1] vector[1] {copy}; {copy}[1] = [{name}]'; {name} = {copy}[1, 1]; }}"
            ),
            false => format!(
                "{{ {} {copy}; {copy}[1{}] = {name}; {name} = {copy}[1]; }}",
                self.array_of_one(&name, declared, self.types[&id]),
                colons(declared, declared.array_rank)
            ),
        })
    }

    /// The type of an array that holds the container `name` as its one element.
    fn array_of_one(&self, name: &str, declared: &Type, mut tokens: Tokens<'a>) -> String {
        let mut sizes = Vec::new();
        while let Some(open) = find_outside_brackets(tokens, &["["]) {
            let (inside, rest) = bracketed(&tokens[open..]).unwrap_or_default();
            // Brackets within the bounds are followed by at least `>`.
            if tokens[0].text == "array" || rest.is_empty() {
                sizes.extend(split_outside_brackets(inside, &[","]));
            }
            tokens = rest;
        }
        // A square matrix may give its size once.
        sizes.resize(declared.sizes.len(), sizes[sizes.len() - 1]);
        let size = |(level, size): (usize, &Tokens<'a>)| match size
            .iter()
            .any(|token| self.dependence.is_reassigned(token))
        {
            true => format!("dims({name})[{}]", level + 1),
            false => self.spell(size),
        };
        let mut outer: Vec<_> = sizes.iter().enumerate().map(size).collect();
        let own = outer.split_off(declared.array_rank).join(", ");
        outer.insert(0, "1".into());
        format!("array[{}] {}[{own}]", outer.join(", "), declared.base()).replace("[]", "")
    }

    fn spell(&self, tokens: &[Token<'a>]) -> String {
        spell_with(tokens, |token| match self.dependence.variable_of(token) {
            Some(id) if self.renamed.contains(&id) => format!("{}_bvi_{id}", token.text).into(),
            _ => token.text.into(),
        })
    }
}

/// `count` more indices that each take everything, if `declared` holds integers.
fn colons(declared: &Type, count: usize) -> String {
    ", :".repeat(if declared.keyword == "int" { count } else { 0 })
}

fn is_count(range: Tokens) -> bool {
    find_outside_brackets(range, &[":"]).is_some()
}

/// Whether it is a loop over the elements of something other than a variable.
fn has_temporary(statement: &Statement) -> bool {
    matches!(statement.kind, Kind::For { range, .. } if range.len() > 1 && !is_count(range))
}

/// The variables that `statements` declare at any depth, those of loops included.
fn variables<'a>(statements: impl IntoIterator<Item = &'a Statement<'a>>) -> Vec<Token<'a>> {
    let own = |statement: &'a Statement<'a>| match &statement.kind {
        Kind::Declaration { variables, .. } => variables.iter().map(|&(name, _)| name).collect(),
        Kind::For { variable, .. } => vec![*variable],
        _ => Vec::new(),
    };
    let all = statements.into_iter().flat_map(Statement::descendants);
    all.flat_map(own).collect()
}

fn shared_names<'a>(variables: &[Token<'a>]) -> BTreeSet<&'a str> {
    let mut seen = BTreeSet::new();
    let names = variables.iter().map(|variable| variable.text);
    names.filter(|&name| !seen.insert(name)).collect()
}

/// The locals of transformed data whose names a later block declares again.
fn leaking_locals(outline: &Outline) -> BTreeSet<usize> {
    let later = BLOCKS
        .iter()
        .filter(|&&(block, _)| block > Block::TransformedData);
    let later = variables(later.flat_map(|&(block, _)| outline.block(block)));
    let mut locals = variables(outline.block(Block::TransformedData));
    locals.retain(|local| later.iter().any(|other| other.text == local.text));
    locals.iter().map(|local| local.start).collect()
}
