//! Messages name settings, which each front end spells in its own way.

use std::fmt::{self, Display};

/// Spells a term for the user: as `--max-seconds`, say, or as `max_seconds=`.
pub type Wording = fn(Term) -> String;

/// Something that a message tells the user to set or to run. Names are in snake case.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Term<'a> {
    /// A setting, whatever its value.
    Setting(&'static str),
    /// A setting with this value.
    Value(&'static str, &'a str),
    /// A setting that is turned on.
    Switch(&'static str),
    /// A setting that is given a file.
    File(&'static str),
    /// Something other than fitting, such as `compare`.
    Action(&'static str),
}

impl Display for Term<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Value(name, value) => write!(formatter, "`{name} = {value}`"),
            Self::Setting(name) | Self::Switch(name) | Self::File(name) | Self::Action(name) => {
                write!(formatter, "`{name}`")
            }
        }
    }
}

/// The wording of `Display`, which knows no front end.
pub fn plain(term: Term) -> String {
    term.to_string()
}

/// "1 draw", "2 draws".
pub fn counted<T: Display + PartialEq + From<u8>>(count: T, noun: &str) -> String {
    let ending = if count == T::from(1) { "" } else { "s" };
    format!("{count} {noun}{ending}")
}
