//! Parts of Stan that stanli lacks, written in the Stan that it has.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use super::{family, reached};
use crate::stan::program::outline::{Block, Function, Outline};
use crate::stan::program::tokens::{
    Token, bracketed, spell, spell_with, split_outside_brackets, tokenize,
};

/// Starts the message of a rejection that stands for a `fatal_error`.
pub const FATAL: &str = "fatal_error: ";

/// Each function is named as the one that it replaces, after [`PREFIX`].
const LIBRARY: &str = concat!(
    "functions {",
    include_str!("supplied/checks.stan"),
    include_str!("supplied/values.stan"),
    include_str!("supplied/matrices.stan"),
    include_str!("supplied/kernels.stan"),
    include_str!("supplied/series.stan"),
    include_str!("supplied/random.stan"),
    "}"
);
const PREFIX: &str = "bvi_";

/// The program with replacements for what it uses, or unchanged if it uses none.
pub fn supply(source: &str) -> Cow<'_, str> {
    replace(source).map_or(source.into(), Cow::Owned)
}

fn replace(source: &str) -> Option<String> {
    let tokens = tokenize(source);
    let outline = Outline::parse(source, &tokens)?;
    let is_own = |name: &str| {
        outline
            .functions
            .iter()
            .any(|f| family(f.name) == family(name))
    };
    let library_tokens = tokenize(LIBRARY);
    let library = Outline::parse(LIBRARY, &library_tokens)?;
    let parameters = outline.block(Block::TransformedParameters).iter();
    let adjusting = outline
        .functions
        .iter()
        .filter(|f| f.name.ends_with("_jacobian"));
    let may_adjust: Vec<_> = (parameters.map(|s| s.tokens))
        .chain(adjusting.map(|f| f.tokens))
        .map(|tokens| tokens[0].start..tokens[tokens.len() - 1].end())
        .collect();

    // Each edit replaces the text of the token at an offset.
    let mut edits = BTreeMap::new();
    let mut wanted = BTreeSet::new();
    for (index, token) in tokens.iter().enumerate() {
        let rest = &tokens[index + 1..];
        let call = rest
            .first()
            .filter(|t| t.text == "(")
            .and_then(|_| bracketed(rest));
        if token.text == "jacobian"
            && spell(rest.get(..2).unwrap_or_default()) == "+="
            && may_adjust.iter().any(|range| range.contains(&token.start))
        {
            // stanli always includes the Jacobian, so an adjustment is a term like any other.
            let end = rest.iter().find(|t| t.text == ";")?;
            wanted.extend(["jacobian_lp", "total"].map(|name| format!("{PREFIX}{name}")));
            edits.extend([
                (token.start, format!("{PREFIX}jacobian_lp")),
                (rest[0].start, "(".into()),
                (rest[1].start, format!("{PREFIX}total(")),
                (end.start, "));".into()),
            ]);
        } else if let Some((inside, _)) =
            call.filter(|_| token.text.starts_with(char::is_alphabetic))
        {
            let name = format!("{PREFIX}{}", token.text);
            let count = split_outside_brackets(inside, &[","]).len();
            // The variate of a density stands before `~` or `|`.
            let supplies = |f: &&Function| {
                family(f.name) == family(&name)
                    && f.arguments.len() == count + usize::from(f.name.ends_with("_lpdf"))
            };
            let supplied = library.functions.iter().find(supplies);
            if token.text == "fatal_error" {
                edits.insert(token.start, "reject".into());
                edits.insert(rest[0].start, format!("(\"{FATAL}\", "));
            } else if is_own(token.text) && token.text.ends_with("_jacobian") {
                edits.insert(token.start, format!("{}_lp", token.text));
            } else if let Some(function) = supplied.filter(|_| !is_own(token.text)) {
                edits.insert(token.start, name.clone());
                wanted.insert(function.name.to_owned());
            }
        }
    }
    if edits.is_empty() {
        return None;
    }

    let roots = library.functions.iter().filter(|f| wanted.contains(f.name));
    let helpers = reached(&library, roots.map(|f| &f.body));
    wanted.extend(helpers.iter().map(|f| f.name.to_owned()));
    let functions = library.functions.iter().filter(|f| wanted.contains(f.name));
    let functions: String = functions
        .map(|f| spell(f.tokens) + "\n" + &vectorised(f))
        .collect();
    let edit = |token: &Token| edits.get(&token.start).cloned();
    let edited = |tokens| spell_with(tokens, |t| edit(t).map_or(t.text.into(), Cow::Owned));
    Some(match tokens[0].text {
        "functions" => format!("functions {{\n{functions}{}", edited(&tokens[2..])),
        _ => format!("functions {{\n{functions}}}\n{}", edited(&tokens)),
    })
}

/// For a draw whose arguments are all reals or all integers, the overloads that take containers in
/// their place.
fn vectorised(function: &Function) -> String {
    let (name, result, count) = (
        function.name,
        function.tokens[0].text,
        function.arguments.len(),
    );
    let takes_only = |kind| function.arguments.iter().all(|a| a[0].text == kind);
    let types: &[&str] = match name.ends_with("_rng") {
        true if takes_only("real") => &["real", "vector", "row_vector", "array[] real"],
        true if takes_only("int") => &["int", "array[] int"],
        _ => return String::new(),
    };
    // An overload that calls its own name passes for recursive, which stanli refuses.
    let scalar = name.replacen(PREFIX, "bvi_scalar_", 1);
    let overload = |choice: usize| {
        let (mut declared, mut passed, mut sizes) = (Vec::new(), Vec::new(), Vec::new());
        for place in 0..count {
            let kind = choice / types.len().pow(place as u32) % types.len();
            declared.push(format!("{} x{place}", types[kind]));
            passed.push(format!("x{place}{}", if kind == 0 { "" } else { "[i]" }));
            sizes.extend((kind > 0).then(|| format!("size(x{place})")));
        }
        let (declared, passed, size) = (declared.join(", "), passed.join(", "), &sizes[0]);
        let check = |other| format!("if ({other} != {size}) reject(\"the sizes must match\"); ");
        let checks: String = sizes[1..].iter().map(check).collect();
        format!(
            "array[] {result} {name}({declared}) {{ array[{size}] {result} draws; {checks}\
             for (i in 1:{size}) draws[i] = {scalar}({passed}); return draws; }}\n"
        )
    };
    let copy = spell(function.tokens).replacen(name, &scalar, 1) + "\n";
    copy + &(1..types.len().pow(count as u32))
        .map(overload)
        .collect::<String>()
}
