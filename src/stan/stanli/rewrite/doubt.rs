//! Recognises what stanli may run wrongly in spite of the guards.

use super::dependence::{Dependence, Known};
use super::{inlining, reached, shapes};
use crate::stan::program::outline::{BLOCKS, Block, Kind, Outline, Statement};
use crate::stan::program::tokens::tokenize;

const LOOPS: &str = "runs some nested loops wrongly when they depend on parameters or draws";
const RETURNS: &str = "runs some `while` loops wrongly in a function that may return early";
const SIZES: &str = "may mistake the size of a product or a matrix literal that no variable holds";

/// What stanli may do wrongly in the blocks through `last`, and the offset of the first such place.
pub fn doubt(source: &str, last: Block) -> Option<(&'static str, usize)> {
    let tokens = tokenize(source);
    let outline = Outline::parse(source, &tokens)?;
    // Transformed data go to the plain interpreter, which has none of these faults.
    let is_run = |block: &Block| Block::TransformedData < *block && *block <= last;
    let mut blocks = BLOCKS.into_iter().map(|(block, _)| block).filter(is_run);
    blocks.find_map(|block| {
        // Among draws, even a `while` that only counts has been seen to go wrong.
        let dependence = match block {
            Block::GeneratedQuantities => Dependence::of(&outline),
            _ => Dependence::following_data(&outline),
        };
        let statements = within(&outline, outline.block(block).iter().collect());
        statements.into_iter().find_map(|statement| {
            let fault = if is_doubtful_nest(&outline, &dependence, statement) {
                LOOPS
            } else if is_doubtful_while(&outline, statement) {
                RETURNS
            } else {
                has_doubtful_size(&outline, statement).then_some(SIZES)?
            };
            Some((fault, statement.tokens[0].start))
        })
    })
}

/// Whether it is a loop around another, and the turns of either are not known at the build.
fn is_doubtful_nest<'a>(
    outline: &'a Outline<'a>,
    dependence: &Dependence,
    outer: &'a Statement<'a>,
) -> bool {
    let is_loop = |s: &&Statement| matches!(s.kind, Kind::For { .. } | Kind::While { .. });
    let varies = |statement| dependence.statement(statement).1 > Known::AtBuild;
    is_loop(&outer) && {
        let mut inner = within(outline, outer.children())
            .into_iter()
            .filter(is_loop);
        inner.any(|inner| varies(outer) || varies(inner))
    }
}

/// Whether it is a `while` in a function that is not inlined and has several `return`s. stanli may
/// then compare the loop's counter with a real number only once, at the build.
fn is_doubtful_while<'a>(outline: &'a Outline<'a>, statement: &Statement) -> bool {
    let start = statement.tokens[0].start;
    matches!(statement.kind, Kind::While { .. })
        && outline.functions.iter().any(|function| {
            let tokens = function.body.tokens;
            tokens.iter().any(|token| token.start == start)
                && tokens.iter().filter(|token| token.text == "return").count() > 1
                && !inlining::is_inlined(outline, function)
        })
}

/// A guard keeps a function from being inlined, but stanli runs a void one only if it is.
fn has_doubtful_size<'a>(outline: &'a Outline<'a>, statement: &'a Statement<'a>) -> bool {
    let misled = shapes::misled_functions(outline, statement);
    shapes::has_mistaken_query(statement) || misled.iter().any(|f| f.tokens[0].text == "void")
}

/// `statements` and all inside them, and then those of the functions that they may call.
fn within<'a>(
    outline: &'a Outline<'a>,
    statements: Vec<&'a Statement<'a>>,
) -> Vec<&'a Statement<'a>> {
    let functions = reached(outline, statements.iter().copied());
    let bodies = functions.into_iter().map(|function| &function.body);
    let outermost = statements.into_iter().chain(bodies);
    outermost.flat_map(Statement::descendants).collect()
}
