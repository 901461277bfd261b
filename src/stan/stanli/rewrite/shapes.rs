//! Where stanli may mistake a size. In a comparison or an index, it gives a matrix product the
//! shape of one factor, and a matrix literal the shape of a row.

use super::{family, reached};
use crate::stan::program::outline::{Function, Outline, Statement};
use crate::stan::program::tokens::{
    Tokens, bracketed, calls, find_outside_brackets, is_word, mentions, split_outside_brackets,
};

pub const QUERIES: [&str; 5] = ["rows", "cols", "size", "num_elements", "dims"];

/// Whether `statement` itself asks for the size of such an expression.
pub fn has_mistaken_query(statement: &Statement) -> bool {
    let mut calls = calls(statement.head());
    calls.any(|(name, inside)| QUERIES.contains(&name.text) && is_mistaken(inside, true))
}

/// The functions that ask for sizes and that `statement` itself passes such an expression to.
/// Inlining would paste it into their queries.
pub fn misled_functions<'a>(
    outline: &'a Outline<'a>,
    statement: &Statement<'a>,
) -> Vec<&'a Function<'a>> {
    let (tokens, mut misled) = (statement.head(), Vec::new());
    let tilde = find_outside_brackets(tokens, &["~"]);
    for (name, inside) in calls(tokens) {
        let mut arguments = split_outside_brackets(inside, &[",", "|"]);
        let is_density = |&at: &usize| tokens[at + 1].start == name.start;
        arguments.splice(..0, tilde.filter(is_density).map(|at| &tokens[..at]));
        let is_misled = |function: &&'a Function<'a>| {
            let misleads = |(declared, passed): (&Tokens, &Tokens)| {
                let is_matrix = mentions(declared, "matrix");
                (is_matrix || mentions(declared, "vector") || mentions(declared, "row_vector"))
                    && is_mistaken(passed, is_matrix)
            };
            family(function.name) == family(name.text)
                && function.arguments.iter().zip(&arguments).any(misleads)
                && asks_for_sizes(outline, function)
        };
        misled.extend(outline.functions.iter().filter(is_misled));
    }
    misled
}

fn asks_for_sizes<'a>(outline: &'a Outline<'a>, function: &'a Function<'a>) -> bool {
    let called = reached(outline, [&function.body]);
    let mut calls = (called.into_iter().chain([function])).flat_map(|f| calls(f.body.tokens));
    calls.any(|(name, _)| QUERIES.contains(&name.text))
}

/// Whether there is a product or a matrix literal outside all indices.
fn is_mistaken(mut tokens: Tokens, may_be_matrix: bool) -> bool {
    let mut before = "";
    while let Some((token, mut rest)) = tokens.split_first() {
        match token.text {
            "[" if before.ends_with(|c| is_word(c) || "])}'".contains(c)) => {
                rest = bracketed(tokens).map_or(&[], |(_, rest)| rest);
            }
            "[" if may_be_matrix => return true,
            "*" | "multiply" if before != "." => return true,
            _ => {}
        }
        (before, tokens) = (tokens[tokens.len() - rest.len() - 1].text, rest);
    }
    false
}
