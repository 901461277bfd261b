//! Just enough of Stan's lexer to find includes, blocks and declarations. It never fails: judging
//! a program is the compiler's job.

use std::borrow::Cow;

pub type Tokens<'a> = &'a [Token<'a>];

/// A word, a string, an `#include` with its file name, or one character.
#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    pub text: &'a str,
    pub start: usize,
}

impl<'a> Token<'a> {
    pub fn end(&self) -> usize {
        self.start + self.text.len()
    }

    /// The file that this token includes.
    pub fn included(&self) -> Option<&'a str> {
        let name = self.text.strip_prefix("#include")?.trim_start();
        Some(name.trim_matches(['"', '<', '>']))
    }
}

/// The tokens of `source`, without its comments and white space.
pub fn tokenize(source: &str) -> Vec<Token<'_>> {
    let mut tokens = Vec::new();
    let mut start = 0;
    while let Some(first) = source[start..].chars().next() {
        let rest = &source[start..];
        let (length, kept) = match first {
            '/' if rest.starts_with("//") => (through(rest, 2, "\n"), false),
            '/' if rest.starts_with("/*") => (through(rest, 2, "*/"), false),
            '"' => (through(rest, 1, "\""), true),
            '#' if rest.starts_with("#include") => (include_length(rest), true),
            _ if is_word(first) => (rest.find(|c| !is_word(c)).unwrap_or(rest.len()), true),
            _ => (first.len_utf8(), !first.is_whitespace()),
        };
        if kept {
            let text = &rest[..length];
            tokens.push(Token { text, start });
        }
        start += length;
    }
    tokens
}

pub fn is_word(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

/// The length of `text` up to and including the first `end` at or after `from`.
fn through(text: &str, from: usize, end: &str) -> usize {
    let found = text[from..].find(end);
    found.map_or(text.len(), |at| from + at + end.len())
}

fn include_length(text: &str) -> usize {
    let name = text["#include".len()..].trim_start();
    let name_length = match name.chars().next() {
        Some('"') => through(name, 1, "\""),
        Some('<') => through(name, 1, ">"),
        _ => name.find(char::is_whitespace).unwrap_or(name.len()),
    };
    text.len() - name.len() + name_length
}

/// The index of the first token that is one of `stops` and stands outside all brackets.
pub fn find_outside_brackets(tokens: &[Token], stops: &[&str]) -> Option<usize> {
    let mut depth = 0_usize;
    for (index, token) in tokens.iter().enumerate() {
        match token.text {
            text if depth == 0 && stops.contains(&text) => return Some(index),
            "(" | "[" | "{" => depth += 1,
            ")" | "]" | "}" => depth = depth.checked_sub(1)?,
            _ => {}
        }
    }
    None
}

/// The parts between the `stops` that stand outside all brackets. There is always one.
pub fn split_outside_brackets<'a>(mut tokens: Tokens<'a>, stops: &[&str]) -> Vec<Tokens<'a>> {
    let mut parts = Vec::new();
    while let Some(stop) = find_outside_brackets(tokens, stops) {
        parts.push(&tokens[..stop]);
        tokens = &tokens[stop + 1..];
    }
    parts.push(tokens);
    parts
}

/// What the brackets that open `tokens` hold, and what follows them.
pub fn bracketed(tokens: Tokens<'_>) -> Option<(Tokens<'_>, Tokens<'_>)> {
    let (open, rest) = tokens.split_first()?;
    if !["(", "[", "{"].contains(&open.text) {
        return None;
    }
    let close = find_outside_brackets(rest, &[")", "]", "}"])?;
    Some((&rest[..close], &rest[close + 1..]))
}

pub fn mentions(tokens: &[Token], text: &str) -> bool {
    tokens.iter().any(|token| token.text == text)
}

/// The tokens as one line of source.
pub fn spell(tokens: &[Token]) -> String {
    spell_with(tokens, |token| token.text.into())
}

/// As [`spell`], with each token replaced.
pub fn spell_with<'a>(
    tokens: &[Token<'a>],
    replace: impl Fn(&Token<'a>) -> Cow<'a, str>,
) -> String {
    let mut line = String::new();
    for (index, token) in tokens.iter().enumerate() {
        if index > 0 && tokens[index - 1].end() < token.start {
            line.push(' ');
        }
        line.push_str(&replace(token));
    }
    line
}

/// The name and the arguments of each call, however deeply nested.
pub fn calls(tokens: Tokens<'_>) -> impl Iterator<Item = (&Token<'_>, Tokens<'_>)> {
    tokens.iter().enumerate().filter_map(move |(index, name)| {
        let rest = &tokens[index + 1..];
        let is_call = name.text.starts_with(char::is_alphabetic) && rest.first()?.text == "(";
        is_call.then(|| Some((name, bracketed(rest)?.0)))?
    })
}
