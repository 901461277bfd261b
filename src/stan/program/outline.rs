//! A program's functions, blocks and statements. Expressions stay as tokens.

use super::declarations::{Declaration, Type};
use super::tokens::{
    Token, Tokens, bracketed, find_outside_brackets, spell, split_outside_brackets,
};

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Block {
    Data,
    TransformedData,
    Parameters,
    TransformedParameters,
    Model,
    GeneratedQuantities,
}

pub const BLOCKS: [(Block, &str); 6] = [
    (Block::Data, "data"),
    (Block::TransformedData, "transformed data"),
    (Block::Parameters, "parameters"),
    (Block::TransformedParameters, "transformed parameters"),
    (Block::Model, "model"),
    (Block::GeneratedQuantities, "generated quantities"),
];

#[derive(Default)]
pub struct Outline<'a> {
    pub functions: Vec<Function<'a>>,
    blocks: [Vec<Statement<'a>>; 6],
}

pub struct Function<'a> {
    pub tokens: Tokens<'a>,
    /// Everything before the body.
    pub signature: Tokens<'a>,
    pub name: &'a str,
    /// Each one's type, and last its name.
    pub arguments: Vec<Tokens<'a>>,
    pub body: Statement<'a>,
}

pub struct Statement<'a> {
    pub tokens: Tokens<'a>,
    pub kind: Kind<'a>,
}

pub enum Kind<'a> {
    Declaration {
        declared: Type,
        type_tokens: Tokens<'a>,
        /// Each name with its first value, which may be empty.
        variables: Vec<(Token<'a>, Tokens<'a>)>,
    },
    Assignment {
        /// The variable and its indices. The operator's first characters, as in `+=`, come last.
        target: Tokens<'a>,
        value: Tokens<'a>,
    },
    If {
        condition: Tokens<'a>,
        then: Box<Statement<'a>>,
        otherwise: Option<Box<Statement<'a>>>,
    },
    For {
        variable: Token<'a>,
        range: Tokens<'a>,
        body: Box<Statement<'a>>,
    },
    While {
        condition: Tokens<'a>,
        body: Box<Statement<'a>>,
    },
    /// Braces, or a `profile`.
    Group(Vec<Statement<'a>>),
    /// Anything else up to a semicolon: `~`, `target +=`, a call, `break`, `return`.
    Other,
}

impl<'a> Outline<'a> {
    /// `None` for syntax that is unknown.
    pub fn parse(source: &'a str, mut tokens: Tokens<'a>) -> Option<Self> {
        let mut outline = Self::default();
        while !tokens.is_empty() {
            let (title, opened) = tokens.split_at(find_outside_brackets(tokens, &["{"])?);
            let (body, rest) = bracketed(opened)?;
            let mut parser = Parser { source, rest: body };
            match BLOCKS.iter().find(|(_, name)| spell(title) == *name) {
                Some(&(block, _)) => {
                    outline.blocks[block as usize] = parser.all(Parser::statement)?
                }
                None if spell(title) == "functions" => {
                    outline.functions = parser.all(Parser::function)?;
                }
                None => return None,
            }
            tokens = rest;
        }
        Some(outline)
    }

    pub fn block(&self, block: Block) -> &[Statement<'a>] {
        &self.blocks[block as usize]
    }

    /// The variables that a block declares outside all braces.
    pub fn declarations(&self, block: Block) -> Vec<Declaration> {
        let mut declarations = Vec::new();
        for statement in self.block(block) {
            if let Kind::Declaration {
                declared,
                variables,
                ..
            } = &statement.kind
            {
                declarations.extend(variables.iter().map(|(name, _)| Declaration {
                    name: name.text.to_owned(),
                    declared: declared.clone(),
                }));
            }
        }
        declarations
    }
}

impl<'a> Statement<'a> {
    /// The statements directly inside this one.
    pub fn children(&self) -> Vec<&Statement<'a>> {
        match &self.kind {
            Kind::If {
                then, otherwise, ..
            } => [then].into_iter().chain(otherwise).map(|s| &**s).collect(),
            Kind::For { body, .. } | Kind::While { body, .. } => vec![body],
            Kind::Group(statements) => statements.iter().collect(),
            _ => Vec::new(),
        }
    }

    /// The tokens before the first statement inside this one, or else all of them.
    pub fn head(&self) -> Tokens<'a> {
        let end = (self.children().first()).map_or(usize::MAX, |child| child.tokens[0].start);
        &self.tokens[..self.tokens.partition_point(|token| token.start < end)]
    }

    /// This statement and all those inside it, in the order of the source.
    pub fn descendants(&self) -> Vec<&Statement<'a>> {
        let inner = self.children().into_iter().flat_map(Statement::descendants);
        std::iter::once(self).chain(inner).collect()
    }
}

/// Whether a word begins a type.
pub fn is_type(word: &str) -> bool {
    let types = "array tuple int real complex vector row_vector matrix complex_vector \
        complex_row_vector complex_matrix simplex unit_vector ordered positive_ordered \
        sum_to_zero_vector sum_to_zero_matrix cov_matrix corr_matrix cholesky_factor_cov \
        cholesky_factor_corr row_stochastic_matrix column_stochastic_matrix";
    types.split(' ').any(|known| known == word)
}

struct Parser<'a> {
    source: &'a str,
    rest: Tokens<'a>,
}

impl<'a> Parser<'a> {
    fn all<T>(&mut self, item: fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        let mut items = Vec::new();
        while !self.rest.is_empty() {
            items.push(item(self)?);
        }
        Some(items)
    }

    fn eat(&mut self, text: &str) -> bool {
        self.rest.first().is_some_and(|t| t.text == text) && self.rest.split_off_first().is_some()
    }

    fn brackets(&mut self) -> Option<Tokens<'a>> {
        let (inside, rest) = bracketed(self.rest)?;
        self.rest = rest;
        Some(inside)
    }

    fn since(&self, from: Tokens<'a>) -> Tokens<'a> {
        &from[..from.len() - self.rest.len()]
    }

    fn function(&mut self) -> Option<Function<'a>> {
        let from = self.rest;
        let (name, arguments) = loop {
            let before = (self.rest).split_off(..find_outside_brackets(self.rest, &["("])?)?;
            match (before.last()?.text, self.brackets()?) {
                ("tuple", _) => {}
                found => break found,
            }
        };
        let mut arguments = split_outside_brackets(arguments, &[","]);
        arguments.retain(|argument| !argument.is_empty());
        Some(Function {
            signature: self.since(from),
            body: self.statement()?,
            tokens: self.since(from),
            name,
            arguments,
        })
    }

    fn statement(&mut self) -> Option<Statement<'a>> {
        let from = self.rest;
        let kind = if self.eat("if") {
            Kind::If {
                condition: self.brackets()?,
                then: Box::new(self.statement()?),
                otherwise: match self.eat("else") {
                    true => Some(Box::new(self.statement()?)),
                    false => None,
                },
            }
        } else if self.eat("for") {
            let header = self.brackets()?;
            Kind::For {
                variable: *header.first()?,
                range: header.get(2..)?,
                body: Box::new(self.statement()?),
            }
        } else if self.eat("while") {
            Kind::While {
                condition: self.brackets()?,
                body: Box::new(self.statement()?),
            }
        } else if let Some(statements) = self.group() {
            Kind::Group(statements)
        } else {
            let tokens = (self.rest).split_off(..find_outside_brackets(self.rest, &[";"])?)?;
            self.eat(";");
            self.simple(tokens)?
        };
        let tokens = self.since(from);
        Some(Statement { tokens, kind })
    }

    /// `None`, with nothing taken, also where braces begin an expression: `{0, 1} ~ bernoulli(p)`.
    fn group(&mut self) -> Option<Vec<Statement<'a>>> {
        let opened = match self.rest.first()?.text {
            "profile" => bracketed(&self.rest[1..])?.1,
            "{" => self.rest,
            _ => return None,
        };
        let (source, (rest, after)) = (self.source, bracketed(opened)?);
        let statements = Parser { source, rest }.all(Parser::statement)?;
        self.rest = after;
        Some(statements)
    }

    fn simple(&self, tokens: Tokens<'a>) -> Option<Kind<'a>> {
        let first = tokens.first().map_or("", |token| token.text);
        if is_type(first) {
            let (declared, length) = Type::parse(self.source, tokens)?;
            let variable = |part: Tokens<'a>| match part {
                [name] => Some((*name, &part[1..])),
                [name, equals, value @ ..] if equals.text == "=" => Some((*name, value)),
                _ => None,
            };
            let parts = split_outside_brackets(&tokens[length..], &[","]);
            return Some(Kind::Declaration {
                declared,
                type_tokens: &tokens[..length],
                variables: parts.into_iter().map(variable).collect::<Option<_>>()?,
            });
        }
        let is_other = ["target", "return"].contains(&first)
            || find_outside_brackets(tokens, &["~"]).is_some();
        Some(match find_outside_brackets(tokens, &["="]) {
            Some(equals) if equals > 0 && !is_other => Kind::Assignment {
                target: &tokens[..equals],
                value: &tokens[equals + 1..],
            },
            _ => Kind::Other,
        })
    }
}
