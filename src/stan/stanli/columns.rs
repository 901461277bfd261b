//! Checks the columns that stanli gives against the program's declarations.

use crate::stan::data::Data;
use crate::stan::program::Program;
use crate::stan::program::outline::Block;

/// Each variable through the block `last` must have its columns, in order. A size that only the
/// engine can evaluate is taken on trust.
pub fn check<'a>(
    names: impl Iterator<Item = &'a str>,
    program: &Program,
    data: &Data,
    last: Block,
) -> Result<(), String> {
    let fault = |problem: String| Err(format!("stanli compile: it gives {problem}"));
    let mut variables = names.filter_map(|name| name.split('.').next()).peekable();
    let blocks = [
        Block::Parameters,
        Block::TransformedParameters,
        Block::GeneratedQuantities,
    ];
    let blocks = blocks.into_iter().filter(|&block| block <= last);
    for declaration in blocks
        .filter_map(|block| program.declarations(block))
        .flatten()
    {
        let name = declaration.name;
        let found = std::iter::from_fn(|| variables.next_if_eq(&name)).count();
        match data.count(&declaration.declared) {
            Some(count) if count != found => {
                return fault(format!("`{name}` {found} columns, not {count}"));
            }
            _ => {}
        }
    }
    match variables.next() {
        Some(name) => fault(format!("a column of `{name}` out of its place")),
        None => Ok(()),
    }
}
