//! The declared types of variables. stanli checks only how many numbers a
//! variable has, so without these it would take a transposed matrix in silence.

use std::fmt;

use super::tokens::{Token, find_outside_brackets, spell, split_outside_brackets};

#[derive(Debug)]
pub struct Declaration {
    pub name: String,
    pub declared: Type,
}

#[derive(Clone, Debug)]
pub struct Type {
    /// As the program spells it.
    pub text: String,
    /// The type of an element, such as `simplex`.
    pub keyword: String,
    /// The expression after `lower=`, or else after `upper=`.
    pub bound: Option<String>,
    /// Outermost first. A complex number counts as a last size of 2.
    pub sizes: Vec<Size>,
    /// How many of the sizes belong to `array[...]`.
    pub array_rank: usize,
    pub element: Element,
}

#[derive(Clone, Debug)]
pub enum Element {
    Int,
    Real,
    Tuple(Vec<Type>),
}

/// The tokens of a size expression.
#[derive(Clone, Debug)]
pub struct Size(Vec<String>);

impl Type {
    /// `int`, `real`, `vector`, `row_vector` or `matrix`: an element without its constraint.
    pub fn base(&self) -> &str {
        match (self.keyword.as_str(), self.sizes.len() - self.array_rank) {
            ("row_vector", _) | (_, 0) => &self.keyword,
            (_, 1) => "vector",
            _ => "matrix",
        }
    }

    /// The type that starts `tokens`, and how many of them it takes.
    pub fn parse(source: &str, tokens: &[Token]) -> Option<(Self, usize)> {
        let mut parser = Parser { source, tokens };
        let declared = parser.declared_type()?;
        Some((declared, tokens.len() - parser.tokens.len()))
    }
}

impl fmt::Display for Size {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0.concat())
    }
}

impl Size {
    /// The value of a sum of products of literals and integer variables. Anything else is left
    /// to the engine.
    pub fn evaluate(&self, variable: impl Fn(&str) -> Option<i64>) -> Option<i64> {
        let (mut sum, mut product) = (0_i64, 1_i64);
        for pair in self.0.chunks(2) {
            product = product.checked_mul(pair[0].parse().ok().or_else(|| variable(&pair[0]))?)?;
            match pair.get(1).map(String::as_str) {
                Some("*") => {}
                Some("+") => (sum, product) = (sum.checked_add(product)?, 1),
                Some("-") => (sum, product) = (sum.checked_add(product)?, -1),
                Some(_) => return None,
                None => return sum.checked_add(product),
            }
        }
        None
    }
}

struct Parser<'a> {
    source: &'a str,
    tokens: &'a [Token<'a>],
}

impl<'a> Parser<'a> {
    fn next(&mut self) -> Option<&'a Token<'a>> {
        self.tokens.split_off_first()
    }

    fn eat(&mut self, text: &str) -> bool {
        self.tokens.first().is_some_and(|token| token.text == text) && self.next().is_some()
    }

    fn until(&mut self, stops: &[&str]) -> Option<&'a [Token<'a>]> {
        let length = find_outside_brackets(self.tokens, stops)?;
        self.tokens.split_off(..length)
    }

    fn sizes(&mut self) -> Option<Vec<Size>> {
        let mut sizes = Vec::new();
        if self.eat("[") {
            loop {
                let tokens = self.until(&[",", "]"])?;
                sizes.push(Size(tokens.iter().map(|t| t.text.to_owned()).collect()));
                if self.next()?.text == "]" {
                    break;
                }
            }
        }
        Some(sizes)
    }

    fn declared_type(&mut self) -> Option<Type> {
        let from = self.tokens;
        self.eat("array");
        let mut sizes = self.sizes()?;
        let array_rank = sizes.len();
        let keyword = self.next()?.text;
        let element = match keyword {
            "tuple" => Element::Tuple(self.slots()?),
            "int" => Element::Int,
            _ => Element::Real,
        };
        let mut bound = None;
        if self.eat("<") {
            let settings = split_outside_brackets(self.until(&[">"])?, &[","]);
            let named = |name| settings.iter().find(|s| s.len() > 2 && s[0].text == name);
            bound = named("lower").or(named("upper")).map(|s| spell(&s[2..]));
            self.next();
        }
        let mut own = self.sizes()?;
        let is_matrix = keyword.ends_with("matrix") || keyword.starts_with("cholesky_factor");
        if is_matrix && own.len() == 1 {
            own.push(own[0].clone());
        }
        sizes.append(&mut own);
        if keyword.starts_with("complex") {
            sizes.push(Size(vec!["2".into()]));
        }
        let last = from[from.len() - self.tokens.len() - 1];
        let words: Vec<_> = self.source[from[0].start..last.end()]
            .split_whitespace()
            .collect();
        Some(Type {
            text: words.join(" "),
            keyword: keyword.to_owned(),
            bound,
            sizes,
            array_rank,
            element,
        })
    }

    fn slots(&mut self) -> Option<Vec<Type>> {
        if !self.eat("(") {
            return None;
        }
        let mut slots = Vec::new();
        while !self.eat(")") {
            slots.push(self.declared_type()?);
            self.eat(",");
        }
        Some(slots)
    }
}
