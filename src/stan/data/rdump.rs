//! R dump files, as `stan_rdump` and R's own `dump` write them.
//!
//! Each statement is first delimited by its brackets alone, so that an entry that is not numeric
//! (a data frame, a function) is only a flaw of that entry.

use super::scanner::{Entries, MAX_DEPTH, Malformed, Scanner, excerpt, number};
use super::value::{Cells, Flaw, Value};

/// The longest vector that `a:b` or `integer(n)` may ask for.
const MAX_GENERATED: usize = 100_000_000;

pub fn parse(text: &str) -> Result<Entries, Malformed> {
    let scanner = &mut Scanner::new(text);
    let mut entries = Entries::new();
    skip_blank(scanner);
    while scanner.peek().is_some() {
        let Some(name) = label(scanner) else {
            return Err(scanner.expected("JSON, or R's `name <- value`,"));
        };
        let start = scanner.offset;
        skip_statement(scanner).map_err(|error| error.within(name))?;
        let mut statement = Scanner::new(&text[..scanner.offset]);
        statement.offset = start;
        // As in R and in Stan, the last assignment to a name wins.
        entries.insert(name.to_owned(), Reader(statement).entry());
    }
    Ok(entries)
}

fn is_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'.' | b'_') || !byte.is_ascii()
}

/// Skips white space, comments and the `;` between statements.
fn skip_blank(scanner: &mut Scanner) {
    loop {
        scanner.take_while(|byte| byte.is_ascii_whitespace() || byte == b';');
        if !scanner.eat(b'#') {
            return;
        }
        scanner.take_while(|byte| byte != b'\n' && byte != b'\r');
    }
}

/// Steps over `name <-` or `name =` if that is next.
fn label<'a>(scanner: &mut Scanner<'a>) -> Option<&'a str> {
    let start = scanner.offset;
    let name = match scanner.peek()? {
        b'"' | b'\'' | b'`' => scanner.quoted().map(|q| &q[1..q.len() - 1]).ok()?,
        _ => scanner.take_while(is_word),
    };
    scanner.skip_space();
    if !name.is_empty() && (scanner.eat(b'=') || scanner.eat(b'<') && scanner.eat(b'-')) {
        skip_blank(scanner);
        return Some(name);
    }
    scanner.offset = start;
    None
}

/// Moves to the next assignment outside all brackets, or to the end.
fn skip_statement(scanner: &mut Scanner) -> Result<(), Malformed> {
    if scanner.peek().is_none() {
        return Err(scanner.expected("a value"));
    }
    loop {
        skip_item(scanner)?;
        skip_blank(scanner);
        let next = scanner.offset;
        if scanner.peek().is_none() || label(scanner).is_some() {
            scanner.offset = next;
            return Ok(());
        }
    }
}

/// Skips a word, a string, a character, or brackets with all that they hold.
fn skip_item(scanner: &mut Scanner) -> Result<(), Malformed> {
    let close = match scanner.peek() {
        Some(b'(') => b')',
        Some(b'[') => b']',
        Some(b'{') => b'}',
        Some(b'"' | b'\'' | b'`') => return scanner.quoted().map(drop),
        None | Some(b')' | b']' | b'}') => return Err(scanner.expected("brackets that match")),
        Some(_) => {
            if scanner.take_while(is_word).is_empty() {
                scanner.offset += 1;
            }
            return Ok(());
        }
    };
    scanner.descend()?;
    loop {
        skip_blank(scanner);
        if scanner.ascend(close) {
            return Ok(());
        }
        skip_item(scanner)?;
    }
}

/// An R vector with its `dim` attribute.
#[derive(Default)]
struct Vector {
    /// In column-major order.
    real: Vec<f64>,
    /// Empty unless the vector is complex.
    imaginary: Vec<f64>,
    dims: Option<Vec<usize>>,
    /// The first element that is no number, by its index.
    flaw: Option<(usize, Flaw)>,
}

/// Reads one statement, whose brackets are known to match and to be shallow.
struct Reader<'a>(Scanner<'a>);

impl Reader<'_> {
    fn entry(mut self) -> Result<Value, Flaw> {
        let value = self.value()?;
        skip_blank(&mut self.0);
        match self.0.peek() {
            None => Ok(value),
            Some(_) => Err(self.unreadable()),
        }
    }

    /// A `list` is a tuple, and anything else a vector.
    fn value(&mut self) -> Result<Value, Flaw> {
        let start = self.0.offset;
        if self.0.take_while(is_word) == "list" && self.eat(b'(') {
            let mut slots = Vec::new();
            self.arguments(|reader, _| {
                slots.push(reader.value().map_err(|mut flaw| {
                    flaw.element = format!(".{}{}", slots.len() + 1, flaw.element);
                    flaw
                })?);
                Ok(())
            })?;
            if slots.is_empty() {
                return Ok(Value::empty());
            }
            let (dims, cells) = (Vec::new(), Cells::Tuples(vec![slots]));
            return Ok(Value { dims, cells });
        }
        self.0.offset = start;
        self.vector()?.into_value(start)
    }

    fn vector(&mut self) -> Result<Vector, Flaw> {
        let mut vector = Vector::default();
        self.append(&mut vector)?;
        Ok(vector)
    }

    fn append(&mut self, vector: &mut Vector) -> Result<(), Flaw> {
        let start = self.0.offset;
        let function = self.0.take_while(is_word);
        if !self.eat(b'(') {
            self.0.offset = start;
            return self.append_literal(vector);
        }
        match function {
            "c" => {
                self.arguments(|reader, _| reader.append(vector))?;
                vector.dims = None;
                Ok(())
            }
            "structure" => self.arguments(|reader, name| match name {
                None | Some(".Data") => reader.append(vector),
                Some("dim" | ".Dim") => reader.sizes().map(|dims| vector.dims = Some(dims)),
                Some(_) => reader.skip_argument(),
            }),
            "integer" | "double" | "numeric" | "logical" | "complex" => {
                self.arguments(|reader, _| {
                    let count = reader.sizes()?.into_iter().sum();
                    vector.generate(count, start, |_| 0.0)
                })
            }
            _ => {
                self.0.offset = start;
                Err(self.unreadable())
            }
        }
    }

    /// A number, `a:b` or `a+bi`.
    fn append_literal(&mut self, vector: &mut Vector) -> Result<(), Flaw> {
        let start = self.0.offset;
        let first = self.number()?.unwrap_or_else(|problem| {
            let cell = vector.real.len();
            vector.flaw.get_or_insert((cell, flaw(start, problem)));
            f64::NAN
        });
        if self.eat(b':') {
            let last = self.number()?.map_err(|problem| flaw(start, problem))?;
            let count = ((last - first).abs() as usize).saturating_add(1);
            return vector.generate(count, start, |i| first + i.copysign(last - first));
        }
        if matches!(self.0.peek(), Some(b'+' | b'-')) {
            let imaginary = self.number()?.map_err(|problem| flaw(start, problem))?;
            if !self.0.text[..self.0.offset].ends_with('i') {
                self.0.offset = start;
                return Err(self.unreadable());
            }
            vector.imaginary.resize(vector.real.len(), 0.0);
            vector.imaginary.push(imaginary);
        } else if self.0.text[start..self.0.offset].trim_end().ends_with('i') {
            self.0.offset = start;
            return Err(self.unreadable());
        }
        vector.real.push(first);
        Ok(())
    }

    /// A number, or why this element is none.
    fn number(&mut self) -> Result<Result<f64, String>, Flaw> {
        let start = self.0.offset;
        let sign = if self.eat(b'-') { -1.0 } else { 1.0 };
        self.eat(b'+');
        let digits = self.0.offset;
        if self.0.take_while(is_word).ends_with(['e', 'E', 'p'])
            && (self.0.eat(b'+') | self.0.eat(b'-'))
        {
            self.0.take_while(is_word);
        }
        let word = &self.0.text[digits..self.0.offset];
        let bare = word.strip_suffix(['L', 'i']).unwrap_or(word);
        match (number(bare).or_else(|| hexadecimal(bare).map(Ok)), word) {
            (Some(number), _) => Ok(number.map(|number| sign * number)),
            (_, "TRUE") => Ok(Ok(sign)),
            (_, "FALSE") => Ok(Ok(0.0)),
            (_, "NA" | "NA_integer_" | "NA_real_" | "NA_complex_" | "NULL") => {
                Ok(Err(Flaw::missing_value(word)))
            }
            _ => {
                self.0.offset = start;
                Err(self.unreadable())
            }
        }
    }

    fn sizes(&mut self) -> Result<Vec<usize>, Flaw> {
        let start = self.0.offset;
        let size = |x: f64| (x >= 0.0 && x.fract() == 0.0).then_some(x as usize);
        let sizes: Option<_> = self.vector()?.real.into_iter().map(size).collect();
        sizes.ok_or_else(|| flaw(start, "has a size that is not a whole number".into()))
    }

    /// Reads to the closing bracket, calling `argument` at the start of each with its name.
    fn arguments(
        &mut self,
        mut argument: impl FnMut(&mut Self, Option<&str>) -> Result<(), Flaw>,
    ) -> Result<(), Flaw> {
        while !self.eat(b')') {
            let is_number = matches!(self.0.peek(), Some(b'0'..=b'9' | b'-'));
            let name = if is_number { None } else { label(&mut self.0) };
            argument(self, name)?;
            if !self.eat(b',') && self.0.peek() != Some(b')') {
                return Err(self.unreadable());
            }
        }
        Ok(())
    }

    fn skip_argument(&mut self) -> Result<(), Flaw> {
        while !matches!(self.0.peek(), Some(b',' | b')')) {
            skip_item(&mut self.0).map_err(|error| flaw(error.offset, error.problem))?;
            skip_blank(&mut self.0);
        }
        Ok(())
    }

    /// Steps over `byte`, if it is next, and the blanks around it.
    fn eat(&mut self, byte: u8) -> bool {
        skip_blank(&mut self.0);
        let found = self.0.eat(byte);
        skip_blank(&mut self.0);
        found
    }

    fn unreadable(&self) -> Flaw {
        let found = excerpt(&self.0.text[self.0.offset..]);
        let problem = format!(
            "is not a numeric vector, matrix or array: cannot read `{}`",
            found.trim_end()
        );
        flaw(self.0.offset, problem)
    }
}

/// `0x1.8p+1`, as `dump(control = "exact")` writes it.
fn hexadecimal(word: &str) -> Option<f64> {
    let (digits, exponent) = word.strip_prefix("0x")?.split_once('p')?;
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let mantissa = u64::from_str_radix(&format!("{whole}{fraction}"), 16).ok()?;
    let scaled = mantissa as f64 / 16_f64.powi(fraction.len() as i32);
    Some(scaled * f64::from(exponent.parse::<i16>().ok()?).exp2())
}

fn flaw(offset: usize, problem: String) -> Flaw {
    let element = String::new();
    Flaw {
        element,
        offset,
        problem,
    }
}

impl Vector {
    fn generate(
        &mut self,
        count: usize,
        offset: usize,
        at: impl Fn(f64) -> f64,
    ) -> Result<(), Flaw> {
        if count.saturating_add(self.real.len()) > MAX_GENERATED {
            let problem = format!("asks for more than {MAX_GENERATED} numbers");
            return Err(flaw(offset, problem));
        }
        self.real.extend((0..count).map(|index| at(index as f64)));
        Ok(())
    }

    fn into_value(mut self, offset: usize) -> Result<Value, Flaw> {
        let length = self.real.len();
        let plain = if length == 1 { vec![] } else { vec![length] };
        let mut dims = self.dims.unwrap_or(plain);
        let cells = dims.iter().try_fold(1_usize, |n, &d| n.checked_mul(d));
        if cells != Some(length) || dims.len() > MAX_DEPTH {
            let problem = format!("has {length} numbers, which do not fill its dim of {dims:?}");
            return Err(flaw(offset, problem));
        }
        if length == 0 {
            return Ok(Value::empty());
        }
        if let Some((cell, mut flaw)) = self.flaw {
            let cell = row_major(cell, &dims);
            flaw.element = Value::numbers(dims, Vec::new()).element(cell);
            return Err(flaw);
        }
        if !self.imaginary.is_empty() {
            self.real.append(&mut self.imaginary);
            self.real.resize(2 * length, 0.0);
            dims.push(2);
        }
        if dims.len() < 2 {
            return Ok(Value::numbers(dims, self.real));
        }
        let mut numbers = vec![0.0; self.real.len()];
        for (cell, number) in self.real.into_iter().enumerate() {
            numbers[row_major(cell, &dims)] = number;
        }
        Ok(Value::numbers(dims, numbers))
    }
}

fn row_major(mut column_major: usize, dims: &[usize]) -> usize {
    dims.iter().fold(0, |cell, &size| {
        let index = column_major % size;
        column_major /= size;
        cell * size + index
    })
}
