//! Rewrites of a program's source that keep its meaning and steer stanli past its faults.

mod dependence;
mod doubt;
mod gate;
mod guard;
mod inlining;
mod normalise;
mod shapes;
mod supply;

pub use self::doubt::doubt;
pub use self::gate::{GATE_OPEN, cap_random_loops, gate};
pub use self::guard::guard;
pub use self::normalise::{drops_constants, normalise};
pub use self::supply::{FATAL, supply};
use crate::stan::program::outline::{BLOCKS, Block, Function, Outline, Statement};
use crate::stan::program::tokens::{Token, spell, tokenize};

/// The text of a program's functions and blocks.
struct Parts {
    functions: Vec<String>,
    blocks: [String; 6],
}

impl Parts {
    fn of(outline: &Outline) -> Self {
        let functions = outline.functions.iter();
        Self {
            functions: functions.map(|function| spell(function.tokens)).collect(),
            blocks: BLOCKS.map(|(block, _)| spell_all(outline.block(block))),
        }
    }

    fn block(&mut self, block: Block) -> &mut String {
        &mut self.blocks[block as usize]
    }

    fn source(&self) -> String {
        let mut source = format!("functions {{\n{}\n}}\n", self.functions.join("\n"));
        for ((_, title), body) in BLOCKS.iter().zip(&self.blocks) {
            source.extend([title, " {\n", body, "\n}\n"]);
        }
        source
    }
}

fn spell_all(statements: &[Statement]) -> String {
    statements.iter().map(|s| spell(s.tokens) + "\n").collect()
}

/// The program without the blocks after `last`.
pub fn through(source: &str, last: Block) -> Option<String> {
    let tokens = tokenize(source);
    let outline = Outline::parse(source, &tokens)?;
    let mut parts = Parts::of(&outline);
    parts.blocks[last as usize + 1..].fill(String::new());
    Some(parts.source())
}

/// The program without the functions that nothing calls, which stanli reads all the same.
pub fn without_unused_functions(source: &str) -> Option<String> {
    let tokens = tokenize(source);
    let outline = Outline::parse(source, &tokens)?;
    let statements = BLOCKS.iter().flat_map(|&(block, _)| outline.block(block));
    let used = reached(&outline, statements);
    let functions = used.iter().map(|function| spell(function.tokens)).collect();
    let parts = Parts {
        functions,
        ..Parts::of(&outline)
    };
    Some(parts.source())
}

/// The functions that `statements` may call, directly or not, in the program's order.
fn reached<'a>(
    outline: &'a Outline<'a>,
    statements: impl IntoIterator<Item = &'a Statement<'a>>,
) -> Vec<&'a Function<'a>> {
    let mut unread: Vec<&[Token]> = statements.into_iter().map(|s| s.tokens).collect();
    let mut is_reached = vec![false; outline.functions.len()];
    while let Some(tokens) = unread.pop() {
        for (function, is_reached) in outline.functions.iter().zip(&mut is_reached) {
            let name = family(function.name);
            if !*is_reached && tokens.iter().any(|token| family(token.text) == name) {
                *is_reached = true;
                unread.push(function.body.tokens);
            }
        }
    }
    let functions = outline.functions.iter().zip(is_reached);
    functions
        .filter_map(|(f, kept)| kept.then_some(f))
        .collect()
}

/// The name by which `~` calls a density or a distribution function.
fn family(name: &str) -> &str {
    match name.rsplit_once('_') {
        Some((family, "lpdf" | "lupdf" | "lpmf" | "lupmf" | "lcdf" | "lccdf")) => family,
        _ => name,
    }
}
