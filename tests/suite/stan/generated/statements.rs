//! Random statements and programs: loops, branches, early exits, locals and random numbers.

use std::collections::BTreeSet;
use std::mem;

use rand::RngExt;

use super::expressions::{
    Code, Generator, Scalar, Type, Variable, binary, code, integer, named, real,
};
use super::machine::{Exit, Machine};

type Statement = Code<()>;

/// The block that holds a program's statements.
#[derive(Clone, Copy, PartialEq)]
pub enum Block {
    TransformedData,
    TransformedParameters,
    Model,
    GeneratedQuantities,
}

/// What a statement may do where it stands.
#[derive(Clone, Copy, Default)]
struct Rights {
    draw: bool,
    add_terms: bool,
    return_early: bool,
    leave_loop: bool,
    /// How many levels of statements it may hold.
    nest: u32,
}

/// It makes stanli interpret the rows, and throws at the points near zero that stanli tries.
const FAR_FROM_ZERO: &str =
    "{ int k = a > 0; vector[k] z = rep_vector(0, k); if (abs(b) + sum(z) < 0.5) reject(b); }\n";

/// Locals of transformed data, with names that later blocks use again.
const NAMESAKES: &str =
    "real used; { real a = 9; real v0 = 9; real v1 = 9; int j0 = 9; used = a + v0 + v1 + j0; }
    for (b in 1:9) used += b;";

pub struct Generated {
    pub source: String,
    pub block: Block,
    /// How many statements could be omitted.
    pub statements: usize,
    body: Statement,
    results: Vec<Variable>,
}

impl Generated {
    pub fn new(seed: u64, omitted: &BTreeSet<usize>) -> Self {
        use Block::*;
        let mut generator = Generator::new(seed, omitted);
        let blocks = [TransformedData, TransformedParameters, Model, Model];
        let block = generator.choose(&[&blocks[..], &[GeneratedQuantities; 2]].concat());
        let rights = Rights {
            draw: matches!(block, TransformedData | GeneratedQuantities),
            add_terms: block == Model,
            nest: generator.choose(&[1, 2, 2, 3]),
            ..Rights::default()
        };
        let mut functions = String::new();
        if generator.chance(0.5) {
            functions += &generator.function("plain", Rights::default());
            if block != TransformedParameters {
                let name = if rights.draw { "own_rng" } else { "own_lp" };
                functions += &generator.function(name, rights);
            }
        }
        generator.give(&[("N", Type::Int), ("y", Type::Vector), ("d", Type::Real)]);
        if block != TransformedData {
            generator.give(&[("a", Type::Real), ("b", Type::Real)]);
        }
        let body = generator.whole_block(rights, block != TransformedParameters);
        let results: Vec<_> = generator
            .scope
            .iter()
            .filter(|v| v.is_writable)
            .cloned()
            .collect();
        let terms = results.iter().filter(|_| block != GeneratedQuantities);
        let terms: String = terms.map(|v| format!("target += {}; ", total(v))).collect();
        let far = if generator.chance(0.15) {
            FAR_FROM_ZERO
        } else {
            ""
        };
        let namesakes = if generator.chance(0.3) { NAMESAKES } else { "" };
        let text = |own| match own {
            _ if own == block => body.text.as_str(),
            TransformedData => namesakes,
            _ => "",
        };
        let source = format!(
            "functions {{\n{functions}}}\ndata {{ int N; vector[3] y; real d; }}\n\
             transformed data {{ {} }}\nparameters {{ real a; real b; }}\n\
             transformed parameters {{ {} }}\nmodel {{ {} {terms}target += a * b; }}\n\
             generated quantities {{ {far}{} }}\n",
            text(TransformedData),
            text(TransformedParameters),
            text(Model),
            text(GeneratedQuantities),
        );
        Self {
            source,
            block,
            statements: generator.statements,
            body,
            results,
        }
    }

    /// The log density and the row, unless they are unclear.
    pub fn run(&self, machine: &mut Machine) -> Option<(f64, Vec<f64>)> {
        let mut row = vec![machine.variables["a"][0], machine.variables["b"][0]];
        (self.body.run)(machine).ok()?;
        let mut density = machine.target + row[0] * row[1];
        for variable in &self.results {
            let values = &machine.variables[&variable.name];
            if self.block != Block::GeneratedQuantities {
                density += values.iter().sum::<f64>();
            }
            if matches!(
                self.block,
                Block::TransformedParameters | Block::GeneratedQuantities
            ) {
                let count = values.len();
                let by_column = |cell| {
                    if count == 9 {
                        cell % 3 * 3 + cell / 3
                    } else {
                        cell
                    }
                };
                row.extend((0..count).map(|cell| values[by_column(cell)]));
            }
        }
        (density.abs() < 1e5).then_some((density, row))
    }
}

fn total(Variable { name, kind, .. }: &Variable) -> String {
    match kind {
        Type::Vectors => format!("sum({name}[1] + {name}[2] + {name}[3])"),
        _ if kind.rank() > 0 => format!("sum({name})"),
        _ => name.clone(),
    }
}

fn sequence(statements: Vec<Statement>) -> Statement {
    let text: String = statements.iter().map(|s| s.text.as_str()).collect();
    code(text, move |machine| {
        statements.iter().try_for_each(|s| (s.run)(machine))
    })
}

fn branch(test: Scalar, then: Statement, otherwise: Option<Statement>) -> Statement {
    let ending = otherwise
        .as_ref()
        .map_or(String::new(), |s| format!(" else {{ {} }}", s.text));
    code(
        format!("if ({}) {{ {} }}{ending}\n", test.text, then.text),
        move |machine| {
            let taken = if (test.run)(machine)? != 0.0 {
                Some(&then)
            } else {
                otherwise.as_ref()
            };
            taken.map_or(Ok(()), |statement| (statement.run)(machine))
        },
    )
}

/// Runs one turn of a loop, and says whether the loop goes on.
fn turn(body: &Statement, name: &str, value: f64, machine: &mut Machine) -> Result<bool, Exit> {
    machine.variables.insert(name.to_owned(), vec![value]);
    match (body.run)(machine) {
        Ok(()) | Err(Exit::Continue) => Ok(true),
        Err(Exit::Break) => Ok(false),
        Err(exit) => Err(exit),
    }
}

/// Sets consecutive numbers of a variable, from `cell` on.
fn store(text: String, name: String, cell: Code<usize>, value: Code<Vec<f64>>) -> Statement {
    code(text, move |machine| {
        let (values, cell) = ((value.run)(machine)?, (cell.run)(machine)?);
        let numbers = machine.variables.entry(name.clone()).or_default();
        numbers.resize(numbers.len().max(cell + values.len()), 0.0);
        numbers[cell..cell + values.len()].copy_from_slice(&values);
        Ok(())
    })
}

fn set(name: &str, cell: Code<usize>, is_update: bool, value: Scalar) -> Statement {
    let sign = if is_update { "+=" } else { "=" };
    let text = format!("{name}{} {sign} {};\n", cell.text, value.text);
    let (key, at) = (name.to_owned(), cell.clone());
    let old = code("", move |machine| {
        let cell = (at.run)(machine)?;
        Ok(machine.variables[&key][cell])
    });
    let value = if is_update {
        binary(old, "+", value)
    } else {
        value
    };
    let values = code("", move |machine| Ok(vec![(value.run)(machine)?]));
    store(text, name.to_owned(), cell, values)
}

fn whole() -> Code<usize> {
    code("", |_| Ok(0))
}

fn returning(value: Scalar) -> Statement {
    code(format!("return {};\n", value.text), move |machine| {
        Err(Exit::Return((value.run)(machine)?))
    })
}

impl Generator<'_> {
    fn give(&mut self, variables: &[(&str, Type)]) {
        self.scope
            .extend(variables.iter().map(|&(name, kind)| Variable {
                name: name.to_owned(),
                kind,
                is_writable: false,
            }));
    }

    /// Names are used again once they are out of scope, as people use them.
    fn name(&self, prefix: &str) -> String {
        let taken = self.scope.iter().filter(|v| v.name.starts_with(prefix));
        format!("{prefix}{}", taken.count())
    }

    fn declaration(&mut self, allow_integers: bool) -> Statement {
        use Type::*;
        let kinds = [
            Real, Real, Real, Real, Vector, Reals, Matrix, Vectors, Int, Int, Ints,
        ];
        let kind = self.choose(&kinds[..if allow_integers { 11 } else { 8 }]);
        let name = self.name("v");
        // Most start at a constant.
        let hidden = if self.chance(0.6) {
            mem::take(&mut self.scope)
        } else {
            Vec::new()
        };
        let value = self.value(kind);
        self.scope.extend(hidden);
        let (start, end) = (format!("{} {name}", kind.text()), &value.text);
        let text = match self.rng.random_range(0..6) {
            0 => format!("{start}; {name} = {end};\n"),
            1 if kind.rank() == 1 => format!("{start}; for (i in 1:3) {name}[i] = ({end})[i];\n"),
            _ => format!("{start} = {end};\n"),
        };
        self.scope.push(Variable {
            name: name.clone(),
            kind,
            is_writable: true,
        });
        code(text, move |machine| {
            let mut value = (value.run)(machine)?;
            if !kind.is_integer() {
                value.iter_mut().for_each(|number| *number += machine.nudge);
            }
            machine.variables.insert(name.clone(), value);
            Ok(())
        })
    }

    fn function(&mut self, name: &str, rights: Rights) -> String {
        self.give(&[("x", Type::Real), ("n", Type::Int)]);
        let rights = Rights {
            return_early: true,
            nest: 2,
            ..rights
        };
        let body = sequence(vec![
            self.declaration(false),
            self.declaration(true),
            self.statement(rights),
            self.statement(rights),
            returning(self.real(1)),
        ]);
        self.scope.clear();
        self.functions.push((name.to_owned(), body.clone()));
        // The compiler inlines a function unless it is overloaded.
        let overload = self
            .chance(0.25)
            .then(|| format!("real {name}(matrix x) {{ return 0; }}\n"));
        format!(
            "real {name}(real x, int n) {{ {} }}\n{}",
            body.text,
            overload.unwrap_or_default()
        )
    }

    /// It ends by testing its variables, since a stale value shows in conditions.
    fn whole_block(&mut self, rights: Rights, allow_integers: bool) -> Statement {
        let mut statements = vec![set("score", whole(), false, real(0.0))];
        statements[0].text.insert_str(0, "real ");
        for _ in 0..self.rng.random_range(1..4) {
            statements.push(self.declaration(allow_integers));
        }
        for _ in 0..self.rng.random_range(2..5) {
            statements.push(self.statement(rights));
        }
        for variable in self.scope.clone().into_iter().filter(|v| v.is_writable) {
            let test = binary(
                self.element(variable),
                "<",
                real(self.choose(&[0.3, 1.1, 2.3])),
            );
            let score = set("score", whole(), true, real(self.choose(&[1.0, 2.0, 4.0])));
            statements.push(self.unless_omitted(|_| branch(test, score, None)));
        }
        let first = self.scope.iter().position(|v| v.is_writable).unwrap();
        let mut score = self.scope[first].clone();
        (score.name, score.kind) = ("score".into(), Type::Real);
        self.scope.insert(first, score);
        sequence(statements)
    }

    fn unless_omitted(&mut self, make: impl FnOnce(&mut Self) -> Statement) -> Statement {
        let is_omitted = self.omitted.contains(&self.statements);
        self.statements += 1;
        let statement = make(self);
        if is_omitted {
            sequence(Vec::new())
        } else {
            statement
        }
    }

    fn body(&mut self, counter: Option<(&str, Type)>, mut rights: Rights) -> Statement {
        let outer = self.scope.len();
        self.give(counter.as_slice());
        rights.leave_loop |= counter.is_some();
        rights.nest -= 1;
        let mut statements = Vec::new();
        for _ in 0..self.choose(&[0, 0, 1, 2]) {
            statements.push(self.declaration(true));
        }
        for _ in 0..self.rng.random_range(1..4) {
            statements.push(self.statement(rights));
        }
        self.scope.truncate(outer);
        sequence(statements)
    }

    fn statement(&mut self, rights: Rights) -> Statement {
        self.unless_omitted(|this| {
            match this
                .rng
                .random_range(if rights.nest > 0 { 0..20 } else { 10..24 })
            {
                0..4 => {
                    let (test, then) = (this.condition(1), this.body(None, rights));
                    branch(
                        test,
                        then,
                        this.chance(0.4).then(|| this.body(None, rights)),
                    )
                }
                4..7 => this.counted_loop(rights),
                7 => this.loop_over_elements(rights),
                8..10 => this.while_loop(rights),
                10..12 if rights.leave_loop => {
                    let exit = match this.chance(0.5) {
                        true => code("break;", |_| Err(Exit::Break)),
                        false => code("continue;", |_| Err(Exit::Continue)),
                    };
                    branch(this.condition(1), exit, None)
                }
                12..14 if rights.return_early => {
                    branch(this.condition(1), returning(this.real(1)), None)
                }
                14..17 if rights.add_terms => this.term(),
                _ => this.assignment(rights),
            }
        })
    }

    fn counted_loop(&mut self, rights: Rights) -> Statement {
        // stanli keeps a long loop as a loop, which is another path through it.
        let (prefix, last) = match self.rng.random_range(0..8) {
            0 if !rights.leave_loop && !rights.return_early => ("long", integer(40)),
            ..5 => ("j", integer(3)),
            _ => ("j", self.index()),
        };
        let (name, first) = (self.name(prefix), self.choose(&[1, 1, 1, 2, 3]));
        let body = self.body(Some((&name, Type::Int)), rights);
        let text = format!(
            "for ({name} in {first}:{}) {{ {} }}\n",
            last.text, body.text
        );
        code(text, move |machine| {
            let (mut value, end) = (f64::from(first), (last.run)(machine)?);
            while value <= end && turn(&body, &name, value, machine)? {
                value += 1.0;
                // Whether the bound is read again is not settled by Stan's manual.
                ((last.run)(machine)? == end)
                    .then_some(())
                    .ok_or(Exit::Unclear)?;
            }
            Ok(())
        })
    }

    fn loop_over_elements(&mut self, rights: Rights) -> Statement {
        let (name, list) = (self.name("e"), [self.real(0), self.real(0)]);
        let body = self.body(Some((&name, Type::Real)), rights);
        let text = format!(
            "for ({name} in {{{}, {}}}) {{ {} }}\n",
            list[0].text, list[1].text, body.text
        );
        code(text, move |machine| {
            for value in [(list[0].run)(machine)?, (list[1].run)(machine)?] {
                if !turn(&body, &name, value, machine)? {
                    break;
                }
            }
            Ok(())
        })
    }

    fn while_loop(&mut self, rights: Rights) -> Statement {
        let name = self.name("w");
        let test = if self.chance(0.7) {
            self.condition(1)
        } else {
            integer(1)
        };
        let test = binary(binary(named(&name), "<", integer(4)), "&&", test);
        let body = self.body(Some((&name, Type::Int)), rights);
        let text = format!(
            "{{ int {name} = 0; while {} {{ {name} += 1; {} }} }}\n",
            test.text, body.text
        );
        code(text, move |machine| {
            machine.variables.insert(name.clone(), vec![0.0]);
            while (test.run)(machine)? != 0.0
                && turn(&body, &name, machine.variables[&name][0] + 1.0, machine)?
            {}
            Ok(())
        })
    }

    fn term(&mut self) -> Statement {
        let call = self.chance(0.3).then(|| self.call("own_lp")).flatten();
        let value = call.unwrap_or_else(|| self.real(1));
        let has_parameter = self.scope.iter().any(|v| v.name == "a");
        let is_tilde = has_parameter && self.chance(0.4);
        let text = match is_tilde {
            true => format!("a ~ normal({}, 1);\n", value.text),
            false => format!("target += {};\n", value.text),
        };
        code(text, move |machine| {
            let value = (value.run)(machine)?;
            machine.target += match is_tilde {
                true => machine.constant - 0.5 * (machine.variables["a"][0] - value).powi(2),
                false => value,
            };
            Ok(())
        })
    }

    fn assignment(&mut self, rights: Rights) -> Statement {
        let Variable { name, kind, .. } = self.pick(|v| v.is_writable).unwrap();
        match (kind, self.rng.random_range(0..8)) {
            (_, 0..2) if kind.rank() > 0 => {
                let value = self.value(kind);
                let slice = if kind.rank() == 1 && self.chance(0.3) {
                    "[1:3]"
                } else {
                    ""
                };
                store(
                    format!("{name}{slice} = {};\n", value.text),
                    name,
                    whole(),
                    value,
                )
            }
            (_, 2) if kind.rank() == 1 => {
                let (into, from) = self.choose(&[("[2:3]", "[1:2]"), ("[{2, 3}]", "[:2]")]);
                let key = name.clone();
                let value = code("", move |machine| Ok(machine.variables[&key][..2].to_vec()));
                let text = format!("{name}{into} = {name}{from};\n");
                store(text, name, code("", |_| Ok(1)), value)
            }
            (Type::Vectors, 2..4) => {
                let (row, value) = (self.cell(1), self.value(Type::Vector));
                let text = format!("{name}{} = {};\n", row.text, value.text);
                store(
                    text,
                    name,
                    code("", move |machine| Ok(3 * (row.run)(machine)?)),
                    value,
                )
            }
            _ => {
                let value = match (rights.draw && self.chance(0.35), kind.is_integer()) {
                    (true, false) if self.chance(0.3) => self.call("own_rng").unwrap_or(real(1.0)),
                    (true, false) if self.chance(0.3) => {
                        let name = self.choose(&["plain", "own_rng"]);
                        self.call_on_draw(name).unwrap_or_else(|| self.draw(false))
                    }
                    (true, is_integer) => self.draw(is_integer),
                    (false, true) => self.integer(1),
                    (false, false) => self.real(2),
                };
                set(&name, self.cell(kind.rank()), self.chance(0.5), value)
            }
        }
    }
}
