//! Keeps stanli's trial of a program from running the program.
//!
//! Where its interpreter writes the rows, stanli learns the columns by writing a row at points
//! near zero. If that throws, it leaves the columns out, and if it never ends, it hangs. Yet the
//! posterior may lie far from zero.

use super::{Parts, reached};
use crate::stan::program::declarations::Type;
use crate::stan::program::outline::{Block, Kind, Outline, Statement};
use crate::stan::program::tokens::{spell, tokenize};

/// A value of the gate that opens it. stanli's own points lie within 1 of zero.
pub const GATE_OPEN: f64 = 100.0;
const IS_OPEN: &str = "bvi_gate > 10";

/// A program for rows alone, with one more parameter, the gate. Unless that is open, generated
/// quantities only get values that satisfy their constraints; and so, with `transformed_too`, do
/// transformed parameters, which then may call no `_lp` function.
pub fn gate(source: &str, transformed_too: bool) -> Option<String> {
    let tokens = tokenize(source);
    let outline = Outline::parse(source, &tokens)?;
    let mut parts = Parts::of(&outline);
    parts.block(Block::Parameters).push_str("real bvi_gate;");
    parts.block(Block::Model).clear();
    let mut statements: Vec<_> = outline.block(Block::GeneratedQuantities).iter().collect();
    if transformed_too {
        parts.block(Block::TransformedParameters).clear();
        statements.splice(..0, outline.block(Block::TransformedParameters));
    }
    *parts.block(Block::GeneratedQuantities) = statements.into_iter().map(gated).collect();
    Some(parts.source())
}

fn gated(statement: &Statement) -> String {
    let Kind::Declaration {
        declared,
        type_tokens,
        variables,
    } = &statement.kind
    else {
        return format!("if ({IS_OPEN}) {{ {} }}\n", spell(statement.tokens));
    };
    let mut text = String::new();
    for (name, value) in variables {
        let name = name.text;
        text += &format!("{} {name};\n", spell(type_tokens));
        if !value.is_empty() {
            text += &format!("if ({IS_OPEN}) {name} = {};\n", spell(value));
        }
        text += &format!("if (!({IS_OPEN})) {}\n", placeholder(name, declared));
    }
    text
}

/// A statement that gives a variable a value within its constraint.
fn placeholder(name: &str, declared: &Type) -> String {
    let (outer, own) = declared.sizes.split_at(declared.array_rank);
    let sizes: Vec<_> = own.iter().map(ToString::to_string).collect();
    let (sizes, bound) = (sizes.join(", "), declared.bound.as_deref().unwrap_or("0"));
    let value = match declared.keyword.as_str() {
        "int" | "real" => bound.to_owned(),
        "simplex" | "unit_vector" => format!("append_row(1, rep_vector(0, ({sizes}) - 1))"),
        "ordered" | "positive_ordered" => format!("cumulative_sum(rep_vector(1, {sizes}))"),
        "cov_matrix" | "corr_matrix" | "cholesky_factor_cov" | "cholesky_factor_corr" => {
            format!("add_diag(rep_matrix(0, {sizes}), 1)")
        }
        _ => format!("rep_{}(0, {sizes}) + ({bound})", declared.base()),
    };
    let (mut loops, mut element) = (String::new(), name.to_owned());
    for (size, level) in outer.iter().zip(1..) {
        loops += &format!("for (bvi_index_{level} in 1:({size})) ");
        element += &format!("[bvi_index_{level}]");
    }
    format!("{loops}{element} = {value};")
}

/// The program with a limit on each `while` that draws random numbers for generated quantities,
/// so that it can be tried safely. `None` if it has no such loop.
pub fn cap_random_loops(source: &str) -> Option<String> {
    let tokens = tokenize(source);
    let outline = Outline::parse(source, &tokens)?;
    let block = outline.block(Block::GeneratedQuantities);
    let functions = reached(&outline, block);
    let outermost = functions.iter().map(|f| &f.body).chain(block);
    let mut insertions = Vec::new();
    for statement in outermost.flat_map(Statement::descendants) {
        if let Kind::While { body, .. } = &statement.kind
            && statement.tokens.iter().any(|t| t.text.ends_with("_rng"))
        {
            let (start, last) = (statement.tokens[0].start, statement.tokens.last()?);
            let turns = format!("bvi_turns_{start}");
            let count = format!("{{ {turns} += 1; if ({turns} > 1000) reject(\"\"); ");
            insertions.extend([
                (start, format!("{{ int {turns} = 0; ")),
                (body.tokens[0].start, count),
                (last.end(), " } }".into()),
            ]);
        }
    }
    // At one offset, the end of a loop comes before the start of the next.
    insertions.sort_by_key(|(offset, text)| (*offset, text.starts_with('{')));
    let mut capped = source.to_owned();
    for (offset, text) in insertions.iter().rev() {
        capped.insert_str(*offset, text);
    }
    (!insertions.is_empty()).then_some(capped)
}
