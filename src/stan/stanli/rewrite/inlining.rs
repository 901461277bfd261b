//! Which functions the compiler must not inline. It never inlines one that is overloaded.

use std::collections::BTreeSet;

use super::{family, shapes};
use crate::stan::program::outline::{BLOCKS, Block, Function, Kind, Outline, Statement};
use crate::stan::program::tokens::{Token, calls};

/// Whether the compiler inlines a function once the program has its guards.
pub fn is_inlined<'a>(outline: &'a Outline<'a>, function: &Function) -> bool {
    !is_kept(outline, &unsafe_families(outline), function.name)
}

/// The families of the functions that would be inlined wrongly.
fn unsafe_families<'a>(outline: &'a Outline<'a>) -> BTreeSet<&'a str> {
    let mut called = BTreeSet::new();
    for (block, _) in BLOCKS {
        for statement in outline.block(block) {
            collect(
                outline,
                statement,
                block == Block::GeneratedQuantities,
                &mut called,
            );
        }
    }
    for function in &outline.functions {
        collect(
            outline,
            &function.body,
            function.name.ends_with("_rng"),
            &mut called,
        );
    }
    while let Some(function) = (outline.functions.iter())
        .find(|f| !called.contains(family(f.name)) && returns_through_call(outline, f, &called))
    {
        called.insert(family(function.name));
    }
    called
}

/// An overload, which nothing calls, of each function that would be inlined wrongly.
pub fn overloads<'a>(outline: &'a Outline<'a>) -> Vec<String> {
    let called = unsafe_families(outline);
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

fn collect<'a>(
    outline: &'a Outline<'a>,
    statement: &Statement<'a>,
    is_for_rows: bool,
    called: &mut BTreeSet<&'a str>,
) {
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

    for inner in statement.descendants() {
        let misled = shapes::misled_functions(outline, inner);
        called.extend(misled.iter().map(|function| family(function.name)));
        // A call in a loop's condition is copied, locals and all, to the end of the body.
        if let Kind::While { condition, .. } = &inner.kind {
            called.extend(calls(condition).map(|(name, _)| family(name.text)));
        }
    }
}

/// Whether it may be inlined, and returns a container by way of a function that will not be. A
/// region then writes the container's size to memory that the call has freed.
fn returns_through_call(outline: &Outline, function: &Function, kept: &BTreeSet<&str>) -> bool {
    let is_kept = |name| is_kept(outline, kept, name);
    let statements = function.body.descendants().into_iter();
    let returns = statements.filter(|statement| statement.tokens[0].text == "return");
    !["void", "int", "real"].contains(&function.tokens[0].text)
        && !is_kept(function.name)
        && (returns.flat_map(|statement| calls(statement.tokens)))
            .any(|(name, _)| is_kept(name.text))
}

/// Whether a function is among `kept`, overloaded or recursive.
fn is_kept(outline: &Outline, kept: &BTreeSet<&str>, name: &str) -> bool {
    let namesakes = || {
        outline
            .functions
            .iter()
            .filter(|f| f.name == name.replace("_lup", "_lp"))
    };
    let is_recursive = |f: &Function| calls(f.body.tokens).any(|(call, _)| call.text == name);
    kept.contains(family(name)) || namesakes().count() > 1 || namesakes().any(is_recursive)
}
