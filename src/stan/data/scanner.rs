//! What the JSON and R readers share: a position in the text, and their kind of result.

use std::collections::BTreeMap;

use super::value::{Flaw, Value};

/// Brackets may nest this deep. Recursion is bounded by it.
pub const MAX_DEPTH: usize = 64;

/// The top-level entries of a file, by name.
pub type Entries = BTreeMap<String, Result<Value, Flaw>>;

/// A fault that makes the whole file unreadable.
#[derive(Debug, PartialEq)]
pub struct Malformed {
    pub offset: usize,
    pub problem: String,
}

impl Malformed {
    pub fn duplicate(name: &str, offset: usize) -> Self {
        let problem = format!("`{name}` is given twice");
        Self { offset, problem }
    }

    pub fn within(mut self, variable: &str) -> Self {
        self.problem = format!("in `{variable}`, {}", self.problem);
        self
    }
}

pub struct Scanner<'a> {
    pub text: &'a str,
    pub offset: usize,
    depth: usize,
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a str) -> Self {
        let (offset, depth) = (0, 0);
        Self {
            text,
            offset,
            depth,
        }
    }

    pub fn peek(&self) -> Option<u8> {
        self.text.as_bytes().get(self.offset).copied()
    }

    pub fn eat(&mut self, byte: u8) -> bool {
        let found = self.peek() == Some(byte);
        self.offset += usize::from(found);
        found
    }

    /// `wanted` must treat all bytes beyond ASCII alike.
    pub fn take_while(&mut self, wanted: impl Fn(u8) -> bool) -> &'a str {
        let rest = &self.text[self.offset..];
        let length = rest.bytes().take_while(|&byte| wanted(byte)).count();
        self.offset += length;
        &rest[..length]
    }

    pub fn skip_space(&mut self) {
        self.take_while(|byte| byte.is_ascii_whitespace());
    }

    /// The string that opens at the next byte, quotes and escapes included.
    pub fn quoted(&mut self) -> Result<&'a str, Malformed> {
        let bytes = &self.text.as_bytes()[self.offset..];
        let mut length = 1;
        while let Some(&byte) = bytes.get(length) {
            length += if byte == b'\\' { 2 } else { 1 };
            if byte == bytes[0] {
                self.offset += length;
                return Ok(&self.text[self.offset - length..self.offset]);
            }
        }
        Err(self.malformed("this quotation mark is never closed".into()))
    }

    /// Steps over an opening bracket.
    pub fn descend(&mut self) -> Result<(), Malformed> {
        if self.depth == MAX_DEPTH {
            return Err(self.malformed(format!("brackets nest more than {MAX_DEPTH} deep")));
        }
        self.depth += 1;
        self.offset += 1;
        Ok(())
    }

    /// Steps over `bracket` if it is next and closes something.
    pub fn ascend(&mut self, bracket: u8) -> bool {
        let closed = self.depth > 0 && self.eat(bracket);
        self.depth -= usize::from(closed);
        closed
    }

    pub fn malformed(&self, problem: String) -> Malformed {
        let offset = self.offset;
        Malformed { offset, problem }
    }

    pub fn expected(&self, what: &str) -> Malformed {
        let line = self.text[self.offset..].lines().next();
        self.malformed(match line {
            Some(line) => format!("expected {what} but found `{}`", excerpt(line)),
            None => format!("expected {what} but the file ends; was it cut short?"),
        })
    }
}

/// The start of `text`, fit to quote in a message.
pub fn excerpt(text: &str) -> String {
    let printable = |c: char| if c.is_control() { ' ' } else { c };
    text.chars().take(20).map(printable).collect()
}

/// A decimal number, or any spelling of NaN and infinity. The error is a [`Flaw`]'s problem.
pub fn number(word: &str) -> Option<Result<f64, String>> {
    let number: f64 = word.parse().ok()?;
    let overflowed = number.is_infinite() && word.bytes().any(|byte| byte.is_ascii_digit());
    Some(match overflowed {
        true => Err(format!("is {}, too large for a real", excerpt(word))),
        false => Ok(number),
    })
}
