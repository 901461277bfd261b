//! The program with the constants that `~`, `_lupdf` and `_lupmf` drop, which stanli cannot be
//! asked to keep.

use super::dependence::Dependence;
use super::{Parts, reached};
use crate::stan::program::outline::{Block, Kind, Outline, Statement};
use crate::stan::program::tokens::{
    Token, Tokens, bracketed, find_outside_brackets, mentions, spell, spell_with, tokenize,
};

/// How the names of Stan's own discrete distributions begin.
const DISCRETE: [&str; 13] = [
    "bernoulli",
    "beta_binomial",
    "beta_neg_binomial",
    "binomial",
    "categorical",
    "dirichlet_multinomial",
    "discrete_range",
    "hypergeometric",
    "multinomial",
    "neg_binomial",
    "ordered_",
    "poisson",
    "yule_simon",
];

pub struct Normalised {
    /// It has no generated quantities.
    pub source: String,
    /// What is dropped may differ between parts of the space, however alike it is at a few points.
    pub may_vary: bool,
}

/// Whether the density leaves anything out.
pub fn drops_constants(source: &str) -> bool {
    let tokens = tokenize(source);
    let drops = |token: &Token| token.text == "~" || is_unnormalised(token);
    // Functions that the density never calls do not count.
    tokens.iter().any(drops)
        && Outline::parse(source, &tokens).is_none_or(|outline| {
            (density(&outline).iter()).any(|statement| statement.tokens.iter().any(drops))
        })
}

/// `None` if the program cannot be put that way.
pub fn normalise(source: &str) -> Option<Normalised> {
    let tokens = tokenize(source);
    let outline = Outline::parse(source, &tokens)?;
    let mut parts = Parts::of(&outline);
    let in_full = |tokens, statements: &[&Statement], in_model| {
        let (mut text, mut rest): (_, Tokens) = (String::new(), tokens);
        for statement in statements.iter().flat_map(|outer| outer.descendants()) {
            if let (Kind::Other, Some(tilde)) = (&statement.kind, Tilde::parse(statement.tokens)) {
                let at = (rest.iter()).position(|t| t.start == statement.tokens[0].start)?;
                text += &with_constants(&rest[..at]);
                text += &tilde.in_full(&outline, in_model)?;
                rest = &rest[at + statement.tokens.len()..];
            }
        }
        Some(text + &with_constants(rest) + "\n")
    };
    let functions = outline.functions.iter();
    let functions = functions.map(|function| in_full(function.tokens, &[&function.body], false));
    parts.functions = functions.collect::<Option<_>>()?;
    let model = outline.block(Block::Model).iter();
    let model = model.map(|statement| in_full(statement.tokens, &[statement], true));
    *parts.block(Block::Model) = model.collect::<Option<_>>()?;
    parts.block(Block::GeneratedQuantities).clear();
    Some(Normalised {
        source: parts.source(),
        may_vary: may_vary(&outline),
    })
}

/// `variate ~ family(arguments) truncation`.
struct Tilde<'a> {
    variate: Tokens<'a>,
    family: &'a str,
    arguments: Tokens<'a>,
    /// With the closing semicolon.
    truncation: Tokens<'a>,
}

impl<'a> Tilde<'a> {
    fn parse(tokens: Tokens<'a>) -> Option<Self> {
        let (variate, rest) = tokens.split_at(find_outside_brackets(tokens, &["~"])?);
        let (arguments, truncation) = bracketed(rest.get(2..)?)?;
        Some(Self {
            variate,
            family: rest[1].text,
            arguments,
            truncation,
        })
    }

    fn in_full(&self, outline: &Outline, in_model: bool) -> Option<String> {
        let [variate, arguments] = [self.variate, self.arguments].map(with_constants);
        let (family, kind) = (self.family, self.kind(outline));
        let full = format!("{family}_lp{kind}({variate} | {arguments})");
        if self.truncation.len() == 1 {
            return Some(format!(" target += {full}; "));
        }
        // The terms of a truncation depend on the types, so the statement stays and what it drops
        // is added. That would repeat the effects of its arguments.
        if self.variate.iter().chain(self.arguments).any(adds_terms) {
            return None;
        }
        let plain = format!("{variate} ~ {family}({arguments})");
        let cancellation = match in_model {
            true => format!("target += -{family}_lup{kind}({variate} | {arguments});"),
            // An `_lp` function may not call `_lupdf`.
            false => {
                format!("real bvi_sum = target(); {plain}; target += 2 * (bvi_sum - target());")
            }
        };
        let truncation = with_constants(self.truncation);
        Some(format!(
            " {{ {cancellation} target += {full}; {plain} {truncation} }} "
        ))
    }

    /// `df` for a density and `mf` for a mass function.
    fn kind(&self, outline: &Outline) -> &'static str {
        let defines = |suffix| {
            let mut functions = outline.functions.iter();
            functions.any(|function| function.name.strip_prefix(self.family) == Some(suffix))
        };
        let is_discrete = DISCRETE.iter().any(|start| self.family.starts_with(start));
        match defines("_lpmf") || is_discrete && !defines("_lpdf") {
            true => "mf",
            false => "df",
        }
    }
}

fn with_constants(tokens: Tokens) -> String {
    spell_with(tokens, |token| match token.text.rsplit_once("_lup") {
        Some((family, kind @ ("df" | "mf"))) => format!("{family}_lp{kind}").into(),
        _ => token.text.into(),
    })
}

fn is_unnormalised(token: &Token) -> bool {
    token.text.ends_with("_lupdf") || token.text.ends_with("_lupmf")
}

fn adds_terms(token: &Token) -> bool {
    token.text.ends_with("_lp")
}

/// The outermost statements of the blocks that make the density, and the functions that they call.
fn density<'a>(outline: &'a Outline<'a>) -> Vec<&'a Statement<'a>> {
    let blocks = [Block::TransformedParameters, Block::Model].map(|block| outline.block(block));
    let functions = reached(outline, blocks.into_iter().flatten());
    let bodies = functions.into_iter().map(|function| &function.body);
    bodies.chain(blocks.into_iter().flatten()).collect()
}

/// Whether the parameters may decide which terms are taken, or a term is not simply added.
fn may_vary(outline: &Outline) -> bool {
    let dependence = Dependence::of(outline);
    let is_conditional = |statement: &Statement| dependence.statement(statement).0.depth > 0;
    let drops = |tokens: Tokens| {
        (tokens.iter()).any(|t| t.text == "~" || is_unnormalised(t) || adds_terms(t))
    };
    density(outline).into_iter().any(|outer| {
        outer.descendants().into_iter().any(|statement| {
            let tokens = statement.head();
            let may_skip = ["?", "&", "||"].iter().any(|s| spell(tokens).contains(s));
            let is_return = mentions(tokens, "return");
            is_conditional(statement) && (drops(tokens) || is_return && drops(outer.tokens))
                || may_skip && tokens.iter().any(|t| is_unnormalised(t) || adds_terms(t))
                || has_inner_term(tokens)
        })
    })
}

/// Whether a density without its constants is stored, or is passed to a function such as `log_mix`.
fn has_inner_term(tokens: Tokens) -> bool {
    let is_sum = (tokens.first()).is_some_and(|first| ["target", "return"].contains(&first.text));
    let mut depth = 0;
    tokens.windows(2).any(|pair| {
        depth += i32::from(pair[0].text == "(") - i32::from(pair[0].text == ")");
        let is_inner = is_unnormalised(&pair[0]) && (depth > 0 || !is_sum);
        pair[1].text == "(" && (is_inner || pair[0].text == "target")
    })
}
