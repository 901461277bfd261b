//! Whose fault a message of stanli's is, and which part of the user's program it is about.

use super::rewrite::{self, FATAL};
use crate::TargetError;
use crate::stan::StanError;
use crate::stan::program::Program;
use crate::stan::program::outline::{BLOCKS, Block, Kind, Outline, Statement};
use crate::stan::program::tokens::{Token, Tokens, spell, tokenize};

#[derive(PartialEq)]
pub enum Blame {
    Engine,
    /// An index out of range, or sizes that do not match.
    Program,
    /// A check on the data, or anything else that the model throws.
    Data,
}

pub fn blame(message: &str) -> Blame {
    let mentions = |words: &[&str]| words.iter().any(|word| message.contains(word));
    let is_own = message.starts_with("stanli") || message.starts_with("mir: ");
    let is_build = message.starts_with("stanli compile") || message.starts_with("mir: ");
    let misfits = [
        "out of bounds",
        "out of range",
        "dimension mismatch",
        "width mismatch",
    ];
    if !is_own || mentions(&["variable name="]) {
        Blame::Data
    } else if mentions(&["unsupported", "does not support"]) {
        Blame::Engine
    } else if mentions(&misfits) {
        Blame::Program
    } else if is_build && !mentions(&["negative"]) {
        Blame::Engine
    } else {
        Blame::Data
    }
}

/// What a model threw as it ran.
pub fn explain(program: &Program, message: String) -> TargetError {
    if let Some(words) = message.strip_prefix(FATAL) {
        return TargetError::Fatal(words.to_owned());
    }
    match blame(&message) {
        Blame::Engine => {
            let reason = reason(program, &message, |_| false);
            TargetError::Fatal(StanError::Unsupported(reason).to_string())
        }
        Blame::Program => TargetError::Rejected(own_words(&message).to_owned()),
        Blame::Data => TargetError::Rejected(message),
    }
}

/// The compiler's refusal of a rewrite of a valid program, as a message of stanli's.
pub fn of_rewrite(message: &str) -> String {
    match message
        .split_once("function \"bvi_")
        .and_then(|(_, rest)| rest.split_once('"'))
    {
        Some((name, _)) => format!("stanli compile: unsupported function {name}"),
        None => "stanli compile: it cannot be guarded against the engine's faults".into(),
    }
}

/// The user's own fault, with its line. `fails_alike` says whether a source gets `message`.
pub fn misfit(program: &Program, message: &str, fails_alike: impl Fn(&str) -> bool) -> StanError {
    let place = locate(program, fails_alike).unwrap_or_default();
    let words = own_words(message);
    StanError::Data(format!("an index or a size does not fit: {words}{place}"))
}

/// What stanli lacks, with its line.
pub fn reason(program: &Program, message: &str, fails_alike: impl Fn(&str) -> bool) -> String {
    let tokens = tokenize(&program.source);
    let find = |wanted: &dyn Fn(&str) -> bool| tokens.iter().find(|token| wanted(token.text));
    let mentions = |words: &[&str]| words.iter().any(|word| message.contains(word));
    let function = message.split_once("unsupported function ");
    let function = function.and_then(|(_, rest)| rest.split(' ').next());
    let is_complex = |word: &str| word.starts_with("complex") || word == "to_complex";
    let is_type = mentions(&["malformed sized", "malformed unsized"]);
    let construct = if let Some(name) = function {
        let called =
            |word: &str| word == name || name.rsplit_once("_lp").is_some_and(|(n, _)| n == word);
        find(&called).map(|token| (format!("the function `{name}`"), token))
    } else if mentions(&["Stochastic"]) {
        find(&|word| word.ends_with("_stochastic_matrix")).map(|t| (format!("`{}`", t.text), t))
    } else if mentions(&["Complex", "complex"]) {
        find(&is_complex).map(|token| ("complex numbers".into(), token))
    } else if is_type || mentions(&["Tuple"]) {
        find(&|word| word == "tuple").map(|token| ("tuples".into(), token))
    } else {
        None
    };
    match construct {
        Some((name, token)) => format!("it lacks {name} ({})", program.place(token.start)),
        None => {
            // The compiler puts `eval` around the arguments of a recursive call.
            let words = match function {
                Some("eval") => "it lacks recursion on vectors and matrices",
                _ => own_words(message),
            };
            words.to_owned() + &locate(program, fails_alike).unwrap_or_default()
        }
    }
}

/// Why stanli may run the blocks through `last` wrongly, with the line.
pub fn doubt(program: &Program, last: Block) -> Option<String> {
    let (fault, offset) = rewrite::doubt(&program.source, last)?;
    Some(format!("stanli {fault} ({})", program.place(offset)))
}

/// A message without stanli's prefixes and its dump of the statement.
fn own_words(message: &str) -> &str {
    let words = message.split(" | in: ").next().unwrap_or(message);
    let prefixes = ["stanli compile: ", "stanli write_array: ", "mir: "];
    let strip = |words, prefix| str::rsplit(words, prefix).next().unwrap_or(words);
    prefixes.into_iter().fold(words, strip)
}

/// stanli's messages have no positions, so this finds by bisection the first statement after
/// which the program can be cut and still fail alike.
fn locate(program: &Program, fails_alike: impl Fn(&str) -> bool) -> Option<String> {
    let tokens = tokenize(&program.source);
    let outline = Outline::parse(&program.source, &tokens)?;
    let mut cuts = Vec::new();
    for (block, _) in BLOCKS {
        let mut locals = Vec::new();
        for statement in outline.block(block) {
            collect_cuts(statement, block == Block::Model, &mut locals, &mut cuts);
        }
    }
    let first = cuts.partition_point(|(statement, ending)| {
        let end = statement.last().map_or(0, Token::end);
        let count = |brace| {
            tokens
                .iter()
                .filter(|t| t.start < end && t.text == brace)
                .count()
        };
        let closing = "}".repeat(count("{") - count("}"));
        !fails_alike(&format!("{}{ending}{closing}", &program.source[..end]))
    });
    let (statement, _) = cuts.get(first)?;
    let quoted: String = spell(statement).chars().take(100).collect();
    Some(format!(
        " ({}: `{quoted}`)",
        program.place(statement[0].start)
    ))
}

/// Each innermost statement, with one to follow it that keeps the compiler from dropping the
/// model block's latest locals as unused.
fn collect_cuts<'a>(
    statement: &Statement<'a>,
    is_model: bool,
    locals: &mut Vec<&'a str>,
    cuts: &mut Vec<(Tokens<'a>, String)>,
) {
    if let Kind::Declaration { variables, .. } = &statement.kind {
        locals.extend(variables.iter().map(|(name, _)| name.text));
    }
    let (children, outer) = (statement.children(), locals.len());
    if children.is_empty() {
        // stanli's `reject` takes at most six values.
        let latest = locals[outer.saturating_sub(6)..].join(", ");
        let ending = (is_model && outer > 0).then(|| format!(" reject({latest}); "));
        cuts.push((statement.tokens, ending.unwrap_or_default()));
    }
    for child in children {
        collect_cuts(child, is_model, locals, cuts);
    }
    locals.truncate(outer);
}
