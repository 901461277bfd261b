//! CmdStan's JSON. General parsers refuse its bare `NaN` and `Inf`, and their trees take several
//! times the memory of the flat arrays that this one fills in a single pass.

use std::collections::BTreeMap;

use super::scanner::{Entries, Malformed, Scanner, excerpt, number};
use super::value::{Cells, Flaw, Value, subscript};

pub fn parse(text: &str) -> Result<Entries, Malformed> {
    let scanner = &mut Scanner::new(text);
    scanner.skip_space();
    if scanner.peek() != Some(b'{') {
        return Err(scanner.expected("`{`, to open an object with one entry for each variable,"));
    }
    let mut entries = Entries::new();
    members(scanner, |scanner, name, offset| {
        if entries.contains_key(&name) {
            return Err(Malformed::duplicate(&name, offset));
        }
        let entry = entry(scanner).map_err(|error| error.within(&name))?;
        entries.insert(name, entry);
        Ok(())
    })?;
    scanner.skip_space();
    match scanner.peek() {
        None => Ok(entries),
        Some(_) => Err(scanner.expected("nothing after the closing `}`")),
    }
}

/// Reads a bracketed list, calling `item` at the start of each item.
fn items(
    scanner: &mut Scanner,
    close: u8,
    mut item: impl FnMut(&mut Scanner) -> Result<(), Malformed>,
) -> Result<(), Malformed> {
    scanner.descend()?;
    scanner.skip_space();
    if scanner.ascend(close) {
        return Ok(());
    }
    loop {
        item(scanner)?;
        scanner.skip_space();
        if scanner.ascend(close) {
            return Ok(());
        }
        if !scanner.eat(b',') {
            return Err(scanner.expected(&format!("`,` or `{}`", char::from(close))));
        }
        scanner.skip_space();
    }
}

/// Reads an object, calling `member` at the start of each value with its key and the key's offset.
fn members(
    scanner: &mut Scanner,
    mut member: impl FnMut(&mut Scanner, String, usize) -> Result<(), Malformed>,
) -> Result<(), Malformed> {
    items(scanner, b'}', |scanner| {
        let offset = scanner.offset;
        if scanner.peek() != Some(b'"') {
            return Err(scanner.expected("a name in double quotes"));
        }
        let quoted = scanner.quoted()?;
        let key = serde_json::from_str(quoted).unwrap_or_else(|_| quoted.to_owned());
        scanner.skip_space();
        if !scanner.eat(b':') {
            return Err(scanner.expected("`:`"));
        }
        scanner.skip_space();
        member(scanner, key, offset)
    })
}

fn entry(scanner: &mut Scanner) -> Result<Result<Value, Flaw>, Malformed> {
    let mut array = Array::default();
    array.read(scanner)?;
    Ok(array.finish())
}

/// One value being read. Its first elements set the shape that the others must keep.
#[derive(Default)]
struct Array {
    /// `None` while the first list of that level is still open.
    dims: Vec<Option<usize>>,
    /// Where the reader stands, from 0.
    indices: Vec<usize>,
    numbers: Vec<f64>,
    tuples: Vec<Vec<Value>>,
    flaw: Option<Flaw>,
}

impl Array {
    fn read(&mut self, scanner: &mut Scanner) -> Result<(), Malformed> {
        let offset = scanner.offset;
        if scanner.peek() == Some(b'[') {
            return self.read_list(scanner);
        }
        match scanner.peek() {
            Some(b'{') => self.read_tuple(scanner)?,
            _ => match scalar(scanner)? {
                Ok(number) => self.numbers.push(number),
                Err(problem) => self.fault(offset, "", problem),
            },
        }
        if self.indices.len() < self.dims.len() {
            let problem = "is a single value among arrays: the array is ragged";
            self.fault(offset, "", problem.into());
        } else if !self.numbers.is_empty() && !self.tuples.is_empty() {
            self.fault(offset, "", "mixes numbers and tuples in one array".into());
        }
        Ok(())
    }

    fn read_list(&mut self, scanner: &mut Scanner) -> Result<(), Malformed> {
        let (offset, level) = (scanner.offset, self.indices.len());
        if level == self.dims.len() {
            if !self.numbers.is_empty() || !self.tuples.is_empty() {
                let problem = "is an array among single values: the array is ragged";
                self.fault(offset, "", problem.into());
            }
            self.dims.push(None);
        }
        self.indices.push(0);
        items(scanner, b']', |scanner| {
            self.read(scanner)?;
            self.indices[level] += 1;
            Ok(())
        })?;
        let length = self.indices.remove(level);
        let expected = *self.dims[level].get_or_insert(length);
        if length != expected {
            let problem =
                format!("has size {length} after others of size {expected}: the array is ragged");
            self.fault(offset, "", problem);
        }
        Ok(())
    }

    fn read_tuple(&mut self, scanner: &mut Scanner) -> Result<(), Malformed> {
        let start = scanner.offset;
        let mut slots = BTreeMap::new();
        members(scanner, |scanner, key, offset| {
            let slot = format!(".{key}");
            match (key.parse::<usize>(), entry(scanner)?) {
                (Err(_), _) => {}
                (_, Err(flaw)) => self.fault(flaw.offset, &(slot + &flaw.element), flaw.problem),
                (Ok(number), _) if slots.contains_key(&Some(number)) => {
                    self.fault(offset, &slot, "is given twice".into());
                }
                (Ok(number), Ok(value)) => {
                    slots.insert(Some(number), value);
                    return Ok(());
                }
            }
            slots.insert(None, Value::empty());
            Ok(())
        })?;
        if slots.is_empty() || !slots.keys().zip(1..).all(|(&key, n)| key == Some(n)) {
            let problem = r#"is an object, but not a tuple with the keys "1", "2" and so on"#;
            self.fault(start, "", problem.into());
        }
        self.tuples.push(slots.into_values().collect());
        Ok(())
    }

    fn fault(&mut self, offset: usize, inner: &str, problem: String) {
        self.flaw.get_or_insert_with(|| Flaw {
            element: subscript(&self.indices) + inner,
            offset,
            problem,
        });
    }

    fn finish(self) -> Result<Value, Flaw> {
        if let Some(flaw) = self.flaw {
            return Err(flaw);
        }
        let dims = self.dims.into_iter().flatten().collect();
        let cells = match self.tuples.is_empty() {
            true => Cells::Numbers(self.numbers),
            false => Cells::Tuples(self.tuples),
        };
        Ok(Value { dims, cells })
    }
}

/// A number, or why this well-formed scalar is none.
fn scalar(scanner: &mut Scanner) -> Result<Result<f64, String>, Malformed> {
    if scanner.peek() == Some(b'"') {
        let quoted = scanner.quoted()?;
        let text = &quoted[1..quoted.len() - 1];
        return Ok(match number(text) {
            Some(Ok(number)) if !number.is_finite() => Ok(number),
            _ if text == "NA" => Err(Flaw::missing_value(quoted)),
            _ => Err(format!("is the text \"{}\", not a number", excerpt(text))),
        });
    }
    let word = scanner.take_while(|b| b.is_ascii_alphanumeric() || matches!(b, b'+' | b'-' | b'.'));
    match (number(word), word) {
        (Some(number), _) => Ok(number),
        (_, "true") => Ok(Ok(1.0)),
        (_, "false") => Ok(Ok(0.0)),
        (_, "null" | "NA") => Ok(Err(Flaw::missing_value(word))),
        _ => {
            scanner.offset -= word.len();
            Err(scanner.expected("a value"))
        }
    }
}
