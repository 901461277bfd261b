//! Random expressions, each as Stan source and as the closure that works it out.

use std::collections::BTreeSet;
use std::mem;
use std::rc::Rc;

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::machine::{Exit, Machine};

type Meaning<T> = Rc<dyn Fn(&mut Machine) -> Result<T, Exit>>;

#[derive(Clone)]
pub struct Code<T> {
    pub text: String,
    pub run: Meaning<T>,
}

pub type Scalar = Code<f64>;

pub fn code<T>(
    text: impl Into<String>,
    run: impl Fn(&mut Machine) -> Result<T, Exit> + 'static,
) -> Code<T> {
    let (text, run) = (text.into(), Rc::new(run));
    Code { text, run }
}

/// Every dimension has size 3.
#[derive(Clone, Copy, PartialEq)]
pub enum Type {
    Real,
    Int,
    Vector,
    Reals,
    Ints,
    Matrix,
    Vectors,
}

impl Type {
    pub fn text(self) -> &'static str {
        match self {
            Self::Real => "real",
            Self::Int => "int",
            Self::Vector => "vector[3]",
            Self::Reals => "array[3] real",
            Self::Ints => "array[3] int",
            Self::Matrix => "matrix[3, 3]",
            Self::Vectors => "array[3] vector[3]",
        }
    }

    pub fn rank(self) -> u32 {
        match self {
            Self::Real | Self::Int => 0,
            Self::Vector | Self::Reals | Self::Ints => 1,
            Self::Matrix | Self::Vectors => 2,
        }
    }

    pub fn is_integer(self) -> bool {
        matches!(self, Self::Int | Self::Ints)
    }
}

#[derive(Clone)]
pub struct Variable {
    pub name: String,
    pub kind: Type,
    pub is_writable: bool,
}

pub struct Generator<'a> {
    pub rng: Xoshiro256PlusPlus,
    pub scope: Vec<Variable>,
    /// Each takes `real x, int n`.
    pub functions: Vec<(String, Code<()>)>,
    pub omitted: &'a BTreeSet<usize>,
    pub statements: usize,
    sites: usize,
}

pub fn integer(value: i32) -> Scalar {
    code(value.to_string(), move |_| Ok(value.into()))
}

pub fn real(value: f64) -> Scalar {
    code(format!("{value:?}"), move |_| Ok(value))
}

pub fn named(name: &str) -> Scalar {
    let key = name.to_owned();
    code(name, move |machine| Ok(machine.variables[&key][0]))
}

pub fn binary(left: Scalar, sign: &'static str, right: Scalar) -> Scalar {
    code(
        format!("({} {sign} {})", left.text, right.text),
        move |machine| {
            let a = (left.run)(machine)?;
            if sign == "&&" && a == 0.0 || sign == "||" && a != 0.0 {
                return Ok(f64::from(a != 0.0));
            }
            let b = (right.run)(machine)?;
            let is_close = b.fract() != 0.0 && (a - b).abs() < 1e-3;
            let value = match sign {
                "+" => a + b,
                "-" => a - b,
                "*" => a * b,
                "<" | ">" if is_close => return Err(Exit::Unclear),
                "<" => f64::from(a < b),
                ">" => f64::from(a > b),
                "==" => f64::from(a == b),
                "!=" => f64::from(a != b),
                _ => f64::from(b != 0.0),
            };
            (value.abs() < 1e4).then_some(value).ok_or(Exit::Unclear)
        },
    )
}

fn unary(text: String, inner: Scalar, function: fn(f64) -> f64) -> Scalar {
    code(text, move |machine| (inner.run)(machine).map(function))
}

impl<'a> Generator<'a> {
    pub fn new(seed: u64, omitted: &'a BTreeSet<usize>) -> Self {
        Self {
            rng: Xoshiro256PlusPlus::seed_from_u64(seed),
            scope: Vec::new(),
            functions: Vec::new(),
            omitted,
            statements: 0,
            sites: 0,
        }
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.rng.random_bool(probability)
    }

    pub fn choose<T: Clone>(&mut self, choices: &[T]) -> T {
        choices.choose(&mut self.rng).unwrap().clone()
    }

    /// A variable in scope, more often a recent one.
    pub fn pick(&mut self, wanted: impl Fn(&Variable) -> bool) -> Option<Variable> {
        let most = self.choose(&[2, 3, usize::MAX]);
        let found: Vec<_> = self
            .scope
            .iter()
            .rev()
            .filter(|v| wanted(v))
            .take(most)
            .collect();
        found
            .choose(&mut self.rng)
            .map(|&variable| variable.clone())
    }

    /// From 1 to 3. Loop variables named `j` stay in that range.
    pub fn index(&mut self) -> Scalar {
        let counter = self.pick(|v| v.name.starts_with('j'));
        match (
            counter,
            self.pick(|v| v.kind == Type::Int),
            self.rng.random_range(0..10),
        ) {
            (Some(counter), _, 0..6) => named(&counter.name),
            (_, Some(other), 8..) => {
                let text = format!("(1 + abs({}) % 3)", other.name);
                unary(text, named(&other.name), |x| 1.0 + x.abs() % 3.0)
            }
            _ => integer(self.rng.random_range(1..4)),
        }
    }

    /// The indices of one number of a variable, and its position among the variable's numbers.
    pub fn cell(&mut self, rank: u32) -> Code<usize> {
        let indices: Vec<_> = (0..rank).map(|_| self.index()).collect();
        let texts: Vec<_> = indices.iter().map(|index| index.text.as_str()).collect();
        let text = format!("[{}]", texts.join(", ")).replace("[]", "");
        code(text, move |machine| {
            let step = |cell, index: &Scalar| Ok(3 * cell + (index.run)(machine)? as usize - 1);
            indices.iter().try_fold(0, step)
        })
    }

    pub fn element(&mut self, variable: Variable) -> Scalar {
        let cell = self.cell(variable.kind.rank());
        code(variable.name.clone() + &cell.text, move |machine| {
            let cell = (cell.run)(machine)?;
            Ok(machine.variables[&variable.name][cell])
        })
    }

    pub fn integer(&mut self, depth: u32) -> Scalar {
        match (
            self.pick(|v| v.kind.is_integer()),
            self.rng.random_range(0..20),
        ) {
            (None, _) | (_, 0..6) => integer(self.rng.random_range(0..4)),
            (_, 14..19) if depth > 0 => {
                binary(self.integer(0), self.choose(&["+", "-"]), self.integer(0))
            }
            (_, 19) if depth > 0 => self.condition(0),
            (Some(variable), _) => self.element(variable),
        }
    }

    pub fn real(&mut self, depth: u32) -> Scalar {
        let kind = self.rng.random_range(0..if depth == 0 { 13 } else { 23 });
        let Some(variable) = self.pick(|v| !v.kind.is_integer()).filter(|_| kind > 3) else {
            return real(self.choose(&[0.0, 0.25, 0.5, 1.0, 1.5, 2.0]));
        };
        match kind {
            13..16 => binary(
                self.real(depth - 1),
                self.choose(&["+", "-", "*"]),
                self.real(depth - 1),
            ),
            16 => {
                let inner = self.real(depth - 1);
                unary(format!("sin({})", inner.text), inner, f64::sin)
            }
            17 => binary(real(0.5), "*", self.integer(1)),
            18 => {
                let (test, a, b) = (
                    self.condition(0),
                    self.real(depth - 1),
                    self.real(depth - 1),
                );
                code(
                    format!("({} ? {} : {})", test.text, a.text, b.text),
                    move |machine| {
                        (if (test.run)(machine)? != 0.0 {
                            &a.run
                        } else {
                            &b.run
                        })(machine)
                    },
                )
            }
            19 if variable.kind.rank() == 1 => {
                code(format!("sum({})", variable.name), move |machine| {
                    Ok(machine.variables[&variable.name].iter().sum())
                })
            }
            20 => {
                let inner = self.real(0);
                let density = |x: f64| -0.5 * (x * x + std::f64::consts::TAU.ln());
                unary(
                    format!("normal_lpdf({} | 0, 1)", inner.text),
                    inner,
                    density,
                )
            }
            21.. => self.call("plain").unwrap_or_else(|| self.element(variable)),
            _ => self.element(variable),
        }
    }

    /// Reals are compared only with thresholds that the literals cannot add up to.
    pub fn condition(&mut self, depth: u32) -> Scalar {
        let threshold = real(self.choose(&[0.3, 0.7, 1.1, 2.3]));
        let parameter = self.pick(|v| ["a", "b", "x"].contains(&v.name.as_str()));
        match (parameter, self.rng.random_range(0..20)) {
            (Some(parameter), 0..5) => binary(named(&parameter.name), ">", threshold),
            (_, 5..8) if depth > 0 => binary(
                self.condition(0),
                self.choose(&["&&", "||"]),
                self.condition(0),
            ),
            (_, ..16) => binary(self.real(depth), self.choose(&["<", ">"]), threshold),
            _ => binary(
                self.integer(0),
                self.choose(&["<", ">", "==", "!="]),
                self.integer(0),
            ),
        }
    }

    /// A call of the function of this name, if the program has it.
    pub fn call(&mut self, name: &str) -> Option<Scalar> {
        let (_, body) = self.functions.iter().find(|(own, _)| own == name)?.clone();
        let arguments = (self.real(0), self.integer(0));
        Some(self.call_with(name, body, arguments))
    }

    /// The same with a draw for one argument. C++ leaves the order of two undefined.
    pub fn call_on_draw(&mut self, name: &str) -> Option<Scalar> {
        let (_, body) = self.functions.iter().find(|(own, _)| own == name)?.clone();
        let arguments = match self.chance(0.5) {
            true => (self.draw(false), self.integer(0)),
            false => (self.real(0), self.draw(true)),
        };
        Some(self.call_with(name, body, arguments))
    }

    fn call_with(&mut self, name: &str, body: Code<()>, (x, n): (Scalar, Scalar)) -> Scalar {
        self.sites += 1;
        let site = self.sites;
        code(format!("{name}({}, {})", x.text, n.text), move |machine| {
            let arguments = [("x", (x.run)(machine)?), ("n", (n.run)(machine)?)];
            let arguments = arguments.map(|(name, value)| (name.to_owned(), vec![value]));
            let outer = mem::replace(&mut machine.variables, arguments.into());
            machine.calls.push(site);
            let exit = (body.run)(machine);
            machine.calls.pop();
            machine.variables = outer;
            match exit {
                Err(Exit::Return(value)) => Ok(value),
                _ => Err(Exit::Unclear),
            }
        })
    }

    pub fn draw(&mut self, is_integer: bool) -> Scalar {
        self.sites += 1;
        let site = self.sites;
        match is_integer {
            true => code("bernoulli_rng(0.5)", move |m| {
                Ok(f64::from(m.draw(site)? < 0.5))
            }),
            false => code("uniform_rng(0, 1)", move |machine| machine.draw(site)),
        }
    }

    /// A whole value of a type.
    pub fn value(&mut self, kind: Type) -> Code<Vec<f64>> {
        if let Some(Variable { name, .. }) = self.pick(|v| v.kind == kind)
            && self.chance(0.25)
        {
            return code(name.clone(), move |machine| {
                Ok(machine.variables[&name].clone())
            });
        }
        let (count, depth) = if kind.rank() == 1 { (3, 0) } else { (1, 1) };
        let scalar = |_| {
            if kind.is_integer() {
                self.integer(depth)
            } else {
                self.real(depth)
            }
        };
        let parts: Vec<_> = (0..count).map(scalar).collect();
        let list: Vec<_> = parts.iter().map(|part| part.text.as_str()).collect();
        let (list, copies) = (list.join(", "), if kind.rank() == 2 { 9 } else { 1 });
        let text = match kind {
            Type::Real | Type::Int => list,
            Type::Vector => format!("[{list}]'"),
            Type::Reals | Type::Ints => format!("{{{list}}}"),
            Type::Matrix => format!("rep_matrix({list}, 3, 3)"),
            Type::Vectors => format!("rep_array(rep_vector({list}, 3), 3)"),
        };
        code(text, move |machine| {
            let values = parts.iter().map(|part| (part.run)(machine));
            Ok(values.collect::<Result<Vec<_>, _>>()?.repeat(copies))
        })
    }
}
