//! A variable's value, whatever file format it came from.

use std::fmt;

use crate::stan::cache::Key;

/// A rectangular array in row-major order. A scalar has no dimensions.
#[derive(Clone, Debug, PartialEq)]
pub struct Value {
    pub dims: Vec<usize>,
    pub cells: Cells,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Cells {
    Numbers(Vec<f64>),
    /// The slots of each tuple.
    Tuples(Vec<Vec<Value>>),
}

/// Why an entry is of no use to Stan. It matters only if the model asks for that entry.
#[derive(Clone, Debug, PartialEq)]
pub struct Flaw {
    /// What follows the variable's name, such as `[2, 3]`.
    pub element: String,
    /// The byte of the file.
    pub offset: usize,
    /// The rest of the sentence, such as `is NA`.
    pub problem: String,
}

impl Flaw {
    pub fn missing_value(spelling: &str) -> String {
        format!("is {spelling}, and Stan has no missing values: remove it or fill it in")
    }
}

impl Value {
    pub fn numbers(dims: Vec<usize>, numbers: Vec<f64>) -> Self {
        let cells = Cells::Numbers(numbers);
        Self { dims, cells }
    }

    /// `[]`, which Stan takes for a zero-size variable of any rank.
    pub fn empty() -> Self {
        Self::numbers(vec![0], Vec::new())
    }

    pub fn is_empty(&self) -> bool {
        self.dims.contains(&0)
    }

    /// Adds or drops dimensions of size 1 to reach the declared rank, and says whether it did.
    /// R has no scalars, so its writers cannot tell `3` from `[3]`, nor keep a vector from
    /// becoming a matrix of one column.
    pub fn reshape(&mut self, declared: &Shape) -> bool {
        let dims = declared.arrange(&self.dims);
        let dims = dims.filter(|dims| dims.len() != self.dims.len());
        dims.map(|dims| self.dims = dims).is_some()
    }

    /// A tuple whose slots have one shape, as an array of them.
    pub fn stacked(&self) -> Option<Self> {
        let Cells::Tuples(tuples) = &self.cells else {
            return None;
        };
        let (slots, mut inner, mut all) = (tuples.first()?, None, Vec::new());
        for slot in slots {
            let nested = slot.stacked();
            let Self { dims, cells } = nested.as_ref().unwrap_or(slot);
            match cells {
                Cells::Numbers(numbers) if inner.get_or_insert(dims.clone()) == dims => {
                    all.extend(numbers)
                }
                _ => return None,
            }
        }
        Some(Self::numbers([vec![slots.len()], inner?].concat(), all))
    }

    /// The indices of a cell, as Stan writes them after a name.
    pub fn element(&self, mut cell: usize) -> String {
        let mut indices = self.dims.clone();
        for index in indices.iter_mut().rev() {
            (*index, cell) = (cell % *index, cell / *index);
        }
        subscript(&indices)
    }

    pub fn hash(&self, key: &mut Key) {
        let dims = self.dims.iter().flat_map(|&d| (d as u64).to_le_bytes());
        key.add(dims.collect::<Vec<_>>());
        match &self.cells {
            Cells::Numbers(numbers) => {
                for chunk in numbers.chunks(4096) {
                    let bits = |x: &f64| if x.is_nan() { u64::MAX } else { x.to_bits() };
                    let bytes: Vec<_> = chunk.iter().map(|x| bits(x).to_le_bytes()).collect();
                    key.add(bytes.as_flattened());
                }
            }
            Cells::Tuples(tuples) => tuples.iter().flatten().for_each(|slot| slot.hash(key)),
        }
    }

    /// Appends the JSON that both engines read.
    pub fn write_json(&self, json: &mut Vec<u8>) {
        self.write_level(json, 0, &mut 0);
    }

    fn write_level(&self, json: &mut Vec<u8>, level: usize, cell: &mut usize) {
        if let Some(&length) = self.dims.get(level) {
            json.push(b'[');
            for index in 0..length {
                if index > 0 {
                    json.push(b',');
                }
                self.write_level(json, level + 1, cell);
            }
            json.push(b']');
            return;
        }
        match &self.cells {
            Cells::Numbers(numbers) => write_number(json, numbers[*cell]),
            Cells::Tuples(tuples) => {
                for (slot, number) in tuples[*cell].iter().zip(1..) {
                    json.push(if number == 1 { b'{' } else { b',' });
                    json.extend(format!("\"{number}\":").bytes());
                    slot.write_json(json);
                }
                json.push(b'}');
            }
        }
        *cell += 1;
    }
}

/// Whole numbers are written as integers, which serve for `int` and `real` alike.
fn write_number(json: &mut Vec<u8>, number: f64) {
    let whole = number as i32;
    let written = match number {
        _ if f64::from(whole).to_bits() == number.to_bits() => serde_json::to_writer(json, &whole),
        _ if number.is_finite() => serde_json::to_writer(json, &number),
        f64::INFINITY => serde_json::to_writer(json, "Infinity"),
        f64::NEG_INFINITY => serde_json::to_writer(json, "-Infinity"),
        _ => serde_json::to_writer(json, "NaN"),
    };
    written.expect("writing to memory cannot fail");
}

/// Indices from 0 as Stan writes them, from 1: `[2, 3]`, or nothing for a scalar.
pub fn subscript(indices: &[usize]) -> String {
    match indices {
        [] => String::new(),
        _ => format!("{:?}", indices.iter().map(|i| i + 1).collect::<Vec<_>>()),
    }
}

/// Dimensions in words: `a single value`, `size 3`, `size 2 x 3`. An unknown one is `?`.
pub struct Shape(pub Vec<Option<usize>>);

impl Shape {
    pub fn of(dims: &[usize]) -> Self {
        Self(dims.iter().copied().map(Some).collect())
    }

    /// The dimensions of this shape that differ from `dims` only by sizes of 1, if there are any.
    /// Such a change keeps the order of the elements.
    pub fn arrange(&self, dims: &[usize]) -> Option<Vec<usize>> {
        let mut left: Vec<_> = dims
            .iter()
            .rev()
            .copied()
            .filter(|&size| size != 1)
            .collect();
        let mut arranged = Vec::new();
        for (index, size) in self.0.iter().enumerate() {
            let needed = self.0[index..]
                .iter()
                .flatten()
                .filter(|&&size| size != 1)
                .count();
            arranged.push(match *size {
                Some(1) => 1,
                Some(size) => left.pop_if(|next| *next == size)?,
                None if left.len() > needed => left.pop()?,
                None => 1,
            });
        }
        left.is_empty().then_some(arranged)
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0.is_empty() {
            return formatter.write_str("a single value");
        }
        let word = |size: &Option<usize>| size.map_or("?".into(), |size| size.to_string());
        let words: Vec<_> = self.0.iter().map(word).collect();
        write!(formatter, "size {}", words.join(" x "))
    }
}
