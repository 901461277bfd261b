//! Which parameters are integrated out, by the names that the program gives them.

use std::fmt;
use std::str::FromStr;

use super::RunError;
use crate::output::columns::variable;
use crate::output::wording::counted;
use crate::stan::Model;
use crate::{IntegrateOut, Locals, Target};

/// Which variables to integrate out. As text it is `auto`, `none`, or names with commas between.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Integration {
    /// As [`IntegrateOut::Auto`]. A resumed fit keeps its own.
    #[default]
    Auto,
    /// None: the mixture is over every parameter.
    Off,
    /// These variables of the `parameters` block, whole.
    Of(Vec<String>),
}

impl FromStr for Integration {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let names: Vec<String> = text.split(',').map(|name| name.trim().to_owned()).collect();
        match text {
            "auto" => Ok(Self::Auto),
            "none" => Ok(Self::Off),
            _ if names.iter().any(String::is_empty) => {
                Err("expected auto, none, or names with commas between")
            }
            _ => Ok(Self::Of(names)),
        }
    }
}

impl fmt::Display for Integration {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Auto => formatter.write_str("auto"),
            Self::Off => formatter.write_str("none"),
            Self::Of(names) => formatter.write_str(&names.join(",")),
        }
    }
}

impl Integration {
    pub(super) fn in_coordinates(&self, model: &Model) -> Result<IntegrateOut, RunError> {
        let names = match self {
            Self::Auto => return Ok(IntegrateOut::Auto),
            Self::Off => return Ok(IntegrateOut::Nothing),
            Self::Of(names) => names,
        };
        let known = variables(model, 0..model.dimension());
        if let Some(name) = names.iter().find(|name| !known.contains(&name.as_str())) {
            return Err(RunError::NoSuchParameter {
                name: name.clone(),
                known: known.into_iter().map(String::from).collect(),
            });
        }
        let is_named = |&at: &usize| {
            names
                .iter()
                .any(|name| name == variable(&model.unconstrained_names()[at]))
        };
        Ok(IntegrateOut::Coordinates(
            (0..model.dimension()).filter(is_named).collect(),
        ))
    }
}

/// The variables that ascending `coordinates` belong to.
fn variables(model: &Model, coordinates: impl IntoIterator<Item = usize>) -> Vec<&str> {
    let name = |at: usize| variable(&model.unconstrained_names()[at]);
    let mut names: Vec<&str> = coordinates.into_iter().map(name).collect();
    names.dedup();
    names
}

/// The variables of `locals`, in the program's order.
pub fn integrated<'a>(model: &'a Model, locals: Option<&Locals>) -> Vec<&'a str> {
    variables(model, locals.map(Locals::coordinates).unwrap_or_default())
}

/// "integrating out 36 of 42 parameters: z_1", or "a joint mixture over 6 parameters".
pub fn route(model: &Model, locals: Option<&Locals>) -> String {
    let all = counted(model.dimension(), "parameter");
    let Some(count) = locals.map(|locals| model.dimension() - locals.globals().len()) else {
        return format!("a joint mixture over {all}");
    };
    format!(
        "integrating out {count} of {all}: {}",
        integrated(model, locals).join(", ")
    )
}
