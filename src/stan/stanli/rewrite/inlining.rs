//! Which functions the compiler must not inline. It never inlines one that is overloaded.

use std::collections::BTreeSet;

use super::family;
use crate::stan::program::outline::{BLOCKS, Block, Kind, Outline, Statement};
use crate::stan::program::tokens::{Token, Tokens, bracketed};

/// An overload, which nothing calls, of each function that would be inlined wrongly.
pub fn overloads(outline: &Outline) -> Vec<String> {
    let mut called = BTreeSet::new();
    for (block, _) in BLOCKS {
        for statement in outline.block(block) {
            collect(statement, block == Block::GeneratedQuantities, &mut called);
        }
    }
    for function in &outline.functions {
        collect(&function.body, function.name.ends_with("_rng"), &mut called);
    }
    // stanli runs a void function only if it is inlined.
    let returning = outline
        .functions
        .iter()
        .filter(|f| f.tokens[0].text != "void");
    let names = returning.map(|function| function.name);
    let names: BTreeSet<_> = names.filter(|name| called.contains(family(name))).collect();
    let overload = |name: &str| {
        let element = if name.ends_with("_lpmf") {
            "int"
        } else {
            "real"
        };
        format!("real {name}(array[,,,,,,,,] {element} bvi_unused) {{ return 0; }}")
    };
    names.into_iter().map(overload).collect()
}

fn collect<'a>(statement: &Statement<'a>, is_for_rows: bool, called: &mut BTreeSet<&'a str>) {
    // An argument is pasted wherever the function uses it. So its effects are repeated, and in
    // rows stanli works out a size such as `rows(cholesky_decompose(S))` before `S` has a value.
    let is_unsafe = |(token, _): (&Token, _)| {
        is_for_rows
            || ["_rng", "_lp", "target"]
                .iter()
                .any(|end| token.text.ends_with(end))
    };
    let unsafely = calls(statement.tokens).filter(|(_, inside)| calls(inside).any(is_unsafe));
    called.extend(unsafely.map(|(name, _)| family(name.text)));

    // A call in a loop's condition is copied, locals and all, to the end of the body.
    for inner in statement.descendants() {
        if let Kind::While { condition, .. } = &inner.kind {
            called.extend(calls(condition).map(|(name, _)| family(name.text)));
        }
    }
}

/// The name and the arguments of each call, however deeply nested.
fn calls(tokens: Tokens<'_>) -> impl Iterator<Item = (&Token<'_>, Tokens<'_>)> {
    tokens.iter().enumerate().filter_map(move |(index, name)| {
        let rest = &tokens[index + 1..];
        let is_call = name.text.starts_with(char::is_alphabetic) && rest.first()?.text == "(";
        is_call.then(|| Some((name, bracketed(rest)?.0)))?
    })
}
