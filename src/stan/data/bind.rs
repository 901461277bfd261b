//! A data file matched to what a program declares.

use std::collections::BTreeMap;
use std::ffi::CString;
use std::mem;

use super::{Cells, DataFile, Shape, Value};
use crate::stan::StanError;
use crate::stan::cache::Key;
use crate::stan::error::NO_DATA;
use crate::stan::program::declarations::{Declaration, Element, Type};

/// The variables that an engine is to get.
#[derive(Default)]
pub struct Data {
    file: DataFile,
    values: BTreeMap<String, Value>,
    declarations: Vec<Declaration>,
    /// Left out of the file, which is right only if the engine finds their size to be zero.
    absent: Vec<String>,
    /// With two sizes that only the engine can evaluate, and so possibly transposed.
    doubtful: Vec<String>,
}

impl Data {
    /// Without declarations (a compiled library has none), every usable entry is passed on.
    pub fn bind(file: DataFile, declarations: Option<Vec<Declaration>>) -> Result<Self, StanError> {
        let mut data = Self {
            file,
            ..Self::default()
        };
        let Some(declarations) = declarations else {
            for (name, entry) in mem::take(&mut data.file.entries) {
                match entry {
                    Ok(value) if is_identifier(&name) => drop(data.values.insert(name, value)),
                    other => drop(data.file.entries.insert(name, other)),
                }
            }
            return Ok(data);
        };
        for Declaration { name, declared } in &declarations {
            let shape = data.shape(name, declared)?;
            let unknown = shape.0.iter().filter(|size| size.is_none()).count();
            let mut value = match data.file.take(name)? {
                Some(value) => value,
                None if unknown > 0 || shape.0.contains(&Some(0)) => {
                    data.absent.push(name.clone());
                    Value::empty()
                }
                None => return Err(data.missing(name, Some(declared))),
            };
            data.conform(name, &mut value, declared)?;
            if unknown > 1 && !value.is_empty() {
                data.doubtful.push(name.clone());
            }
            data.values.insert(name.clone(), value);
        }
        data.file.entries.clear();
        data.file.content = String::new();
        data.declarations = declarations;
        Ok(data)
    }

    fn shape(&self, name: &str, declared: &Type) -> Result<Shape, StanError> {
        let integer = |name: &str| match self.values.get(name)? {
            Value {
                dims,
                cells: Cells::Numbers(numbers),
            } if dims.is_empty() => Some(numbers[0] as i64),
            _ => None,
        };
        let sizes = declared.sizes.iter().map(|size| size.evaluate(integer));
        let checked = sizes.map(|size| size.map(|s| usize::try_from(s).map_err(|_| s)).transpose());
        checked
            .collect::<Result<_, _>>()
            .map(Shape)
            .map_err(|size| {
                let text = &declared.text;
                let problem =
                    format!("`{name}` is declared {text}, which gives it a size of {size}");
                self.file.error(problem)
            })
    }

    /// Checks a value against its type, and gives equal values one form.
    fn conform(&self, name: &str, value: &mut Value, declared: &Type) -> Result<(), StanError> {
        let shape = self.shape(name, declared)?;
        if value.is_empty() && (shape.0.contains(&Some(0)) || shape.0.contains(&None)) {
            *value = Value::empty();
            return Ok(());
        }
        if !matches!(declared.element, Element::Tuple(_)) {
            self.file.stack_list(value);
        }
        let found = Shape::of(&value.dims);
        value.reshape(&shape);
        let fits = |(size, &found): (&Option<usize>, _)| size.is_none_or(|size| size == found);
        if shape.0.len() != value.dims.len() || !shape.0.iter().zip(&value.dims).all(fits) {
            return Err(self.wrong_shape(name, Some(declared), &shape, &found));
        }
        let mismatch = |element: String, found: &str| {
            let text = &declared.text;
            let problem = format!("`{name}` is declared {text}, but `{name}{element}` is {found}");
            self.file.error(problem)
        };
        let layout = Value::numbers(value.dims.clone(), Vec::new());
        match (&mut value.cells, &declared.element) {
            (Cells::Numbers(_), Element::Real) => {}
            (Cells::Numbers(numbers), Element::Int) => {
                for (cell, number) in numbers.iter_mut().enumerate() {
                    let whole = f64::from(*number as i32);
                    if whole != *number {
                        let found = format!("{number:?}, not a 32-bit integer");
                        return Err(mismatch(layout.element(cell), &found));
                    }
                    *number = whole;
                }
            }
            (Cells::Tuples(tuples), Element::Tuple(types)) => {
                for (cell, slots) in tuples.iter_mut().enumerate() {
                    let element = layout.element(cell);
                    if slots.len() != types.len() {
                        return Err(mismatch(element, &format!("a tuple of {}", slots.len())));
                    }
                    for ((slot, declared), number) in slots.iter_mut().zip(types).zip(1..) {
                        self.conform(&format!("{name}{element}.{number}"), slot, declared)?;
                    }
                }
            }
            (Cells::Numbers(_), _) => return Err(mismatch(layout.element(0), "a number")),
            (Cells::Tuples(_), _) => return Err(mismatch(layout.element(0), "a tuple")),
        }
        Ok(())
    }

    /// One JSON object, with `more` as a last member unless it is empty.
    pub fn to_json(&self, more: &str) -> CString {
        let mut json = vec![b'{'];
        for (name, value) in &self.values {
            json.extend(format!("\"{name}\":").bytes());
            value.write_json(&mut json);
            json.push(b',');
        }
        json.extend(more.bytes());
        json.pop_if(|last| *last == b',');
        json.push(b'}');
        CString::new(json).expect("names are identifiers and JSON escapes NUL")
    }

    /// A hash of the values alone, the same for any format, order and layout of the file.
    pub fn fingerprint(&self) -> String {
        let mut key = Key::default();
        for (name, value) in self.values.iter().filter(|(_, value)| !value.is_empty()) {
            value.hash(key.add(name));
        }
        key.hex()
    }

    /// The declared sizes of each doubtful variable, from the message with which `refusal` turns
    /// down an empty one.
    pub fn doubts(&self, refusal: impl Fn(&Self) -> Option<String>) -> Vec<(String, Shape)> {
        let ask = |name: &String| {
            let mut values = self.values.clone();
            values.insert(name.clone(), Value::empty());
            let message = refusal(&Self {
                values,
                ..Self::default()
            })?;
            if field(&message, "variable name=") != Some(name) {
                return None;
            }
            Some((name.clone(), declared_shape(&message)?))
        };
        self.doubtful.iter().filter_map(ask).collect()
    }

    /// Checks variables against the sizes that [`doubts`](Self::doubts) gave.
    pub fn settle(&mut self, shapes: Vec<(String, Shape)>) -> Result<(), StanError> {
        for (name, shape) in shapes {
            let Some(value) = self.values.get_mut(&name) else {
                continue;
            };
            match shape.arrange(&value.dims) {
                Some(dims) => value.dims = dims,
                None => {
                    let found = Shape::of(&value.dims);
                    return Err(self.wrong_shape(&name, self.type_of(&name), &shape, &found));
                }
            }
        }
        Ok(())
    }

    /// How many numbers a variable of this type holds, if the data alone tell.
    pub fn count(&self, declared: &Type) -> Option<usize> {
        self.shape("", declared).ok()?.0.into_iter().product()
    }

    /// Answers an engine's refusal: `Ok` if the data are mended and worth another try, else the
    /// error in our own words.
    pub fn answer(&mut self, message: &str) -> Result<(), StanError> {
        let other = |file: &DataFile| file.error(format!("the model refuses its data: {message}"));
        let Some(name) = field(message, "variable name=") else {
            return Err(other(&self.file));
        };
        let variable = name.split('.').next().unwrap_or(name);
        self.file.take(variable)?;
        if !self.values.contains_key(variable) || self.absent.iter().any(|a| a == variable) {
            return Err(self.missing(variable, self.type_of(variable)));
        }
        let (Some(shape), Some(value)) = (declared_shape(message), self.values.get_mut(name))
        else {
            return Err(other(&self.file));
        };
        if value.reshape(&shape) {
            return Ok(());
        }
        let found = Shape::of(&value.dims);
        Err(self.wrong_shape(name, self.type_of(name), &shape, &found))
    }

    fn type_of(&self, name: &str) -> Option<&Type> {
        let declaration = self.declarations.iter().find(|d| d.name == name)?;
        Some(&declaration.declared)
    }

    fn missing(&self, name: &str, declared: Option<&Type>) -> StanError {
        let declared = declared.map_or(String::new(), |declared| format!(" ({})", declared.text));
        let similar = self
            .file
            .entries
            .keys()
            .find(|key| key.eq_ignore_ascii_case(name));
        let advice = match (&self.file.label, similar) {
            (None, _) => NO_DATA.into(),
            (_, Some(similar)) => format!("there is only `{similar}`"),
            _ => "it is missing".into(),
        };
        let problem = format!("the model needs the variable `{name}`{declared}, but {advice}");
        self.file.error(problem)
    }

    fn wrong_shape(
        &self,
        name: &str,
        kind: Option<&Type>,
        declared: &Shape,
        found: &Shape,
    ) -> StanError {
        let kind = kind.map_or(String::new(), |kind| format!(" ({})", kind.text));
        let problem =
            format!("`{name}`{kind} has the wrong shape: declared {declared}, found {found}");
        self.file.error(problem)
    }
}

/// Others cannot be data variables, and a dot would make Stan see a tuple.
fn is_identifier(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}

/// A part of Stan's `...; variable name=y; dims declared=(2,3); ...`.
fn field<'a>(message: &'a str, label: &str) -> Option<&'a str> {
    message.split_once(label)?.1.split([';', ' ']).next()
}

fn declared_shape(message: &str) -> Option<Shape> {
    let sizes = field(message, "dims declared=")?.trim_matches(['(', ')']);
    Some(Shape(
        sizes
            .split_terminator(',')
            .map(|s| s.parse().ok())
            .collect(),
    ))
}
