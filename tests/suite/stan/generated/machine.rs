//! The state in which a generated program is worked out.

use std::collections::{BTreeMap, BTreeSet};

pub const DATA: &str = r#"{"N": 2, "y": [0.5, -1.25, 2], "d": 0.75}"#;

/// A draw in the source, after the calls that led to it.
pub type Site = Vec<usize>;

/// Why a statement did not run to its end.
pub enum Exit {
    Break,
    Continue,
    Return(f64),
    Unclear,
}

pub struct Machine<'a> {
    /// Every value is a list of numbers, row by row.
    pub variables: BTreeMap<String, Vec<f64>>,
    pub target: f64,
    /// What a `~` adds besides its square.
    pub constant: f64,
    /// Added to each real number that is declared, to show how the program amplifies rounding.
    pub nudge: f64,
    pub calls: Site,
    pub sites: BTreeSet<Site>,
    stream: &'a [f64],
    dropped: &'a BTreeSet<Site>,
}

impl<'a> Machine<'a> {
    pub fn new([a, b]: [f64; 2], stream: &'a [f64], dropped: &'a BTreeSet<Site>) -> Self {
        let variables = [
            ("N", vec![2.0]),
            ("y", vec![0.5, -1.25, 2.0]),
            ("d", vec![0.75]),
            ("a", vec![a]),
            ("b", vec![b]),
        ];
        Self {
            variables: variables
                .map(|(name, value)| (name.to_owned(), value))
                .into(),
            target: 0.0,
            constant: 0.0,
            nudge: 0.0,
            calls: Vec::new(),
            sites: BTreeSet::new(),
            stream,
            dropped,
        }
    }

    /// The next uniform draw. A dropped one takes nothing from the stream, and gives nonsense.
    pub fn draw(&mut self, id: usize) -> Result<f64, Exit> {
        let site = [&self.calls[..], &[id]].concat();
        let is_dropped = self.dropped.contains(&site);
        self.sites.insert(site);
        match is_dropped {
            true => Ok(7.7),
            false => self.stream.split_off_first().copied().ok_or(Exit::Unclear),
        }
    }
}
