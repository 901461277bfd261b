//! What replaces the syntax that Stan 2.33 removed.

use super::tokens::{find_outside_brackets, tokenize};

const FUNCTIONS: [(&str, &str); 9] = [
    ("binomial_coefficient_log", "`lchoose`"),
    ("cov_exp_quad", "`gp_exp_quad_cov`"),
    ("fabs", "`abs`"),
    ("get_lp", "`target()`"),
    ("if_else", "`condition ? a : b`"),
    ("increment_log_prob", "`target += ...`"),
    ("integrate_ode", "`ode_rk45`"),
    ("lp__", "`target += ...`"),
    ("multiply_log", "`lmultiply`"),
];

/// A sentence, if the compiler stopped at removed syntax in `source`, at the byte `offset`.
pub fn replacement(source: &str, offset: usize) -> Option<String> {
    let (before, rest) = source.split_at_checked(offset)?;
    let word = rest.split(|c| !super::is_word(c)).next()?;
    let function = FUNCTIONS.iter().find(|(old, _)| *old == word);
    let (old, new) = if rest.starts_with("<-") || has_arrow(before) {
        ("`<-`".into(), "`=`".into())
    } else if rest.starts_with('#') {
        ("`#` for comments".into(), "`//`".into())
    } else if let Some((_, new)) = function {
        (format!("`{word}`"), (*new).to_owned())
    } else {
        (
            format!("`{word}`"),
            density(word).filter(|_| rest[word.len()..].trim_start().starts_with('('))?,
        )
    };
    Some(format!("Stan no longer has {old}: write {new} instead."))
}

/// `y <- x;` parses as a comparison, so the compiler stops only at its end.
fn has_arrow(before: &str) -> bool {
    let tokens = tokenize(before);
    let mut statements = tokens.rsplit(|token| [";", "{", "}"].contains(&token.text));
    let statement = statements.next().unwrap_or_default();
    let sign = find_outside_brackets(statement, &["<", "=", "~"]);
    sign.is_some_and(|sign| before[statement[sign].start..].starts_with("<-"))
}

fn density(word: &str) -> Option<String> {
    let stem = word.strip_suffix("_log")?;
    let new = match (stem.strip_suffix("_cdf"), stem.strip_suffix("_ccdf")) {
        (Some(name), _) => format!("`{name}_lcdf(y | ...)`"),
        (_, Some(name)) => format!("`{name}_lccdf(y | ...)`"),
        _ => format!("`{stem}_lpdf(y | ...)` or `{stem}_lpmf(y | ...)`"),
    };
    Some(new)
}
