//! Columns that could not be compared in the ordinary way.

use serde::Serialize;

/// What is unusual about a column, the gravest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Note {
    Missing,
    ConstantDiffers,
    NotFinite,
    PartlyFinite,
    Extra,
    Constant,
}

impl Note {
    /// Whether the fit may be wrong in a way that its scores do not show.
    pub fn hides_error(self) -> bool {
        self < Self::Extra
    }

    pub fn sentence(self, columns: &[String]) -> String {
        let what = match self {
            Self::Missing => "Not compared, in the reference but not in this file",
            Self::ConstantDiffers => "Not compared, constant in the reference but DIFFERENT here",
            Self::NotFinite => "Not compared, with fewer than two finite draws on one side",
            Self::PartlyFinite => {
                "Compared on their finite draws alone, as some are NaN or infinite"
            }
            Self::Extra => "Not compared, in this file but not in the reference",
            Self::Constant => "Not compared, the same constant on both sides",
        };
        format!("{what}: {}.", some_of(columns))
    }
}

/// The first few names, and how many more there are.
pub fn some_of(names: &[impl AsRef<str>]) -> String {
    let shown: Vec<&str> = names.iter().take(6).map(AsRef::as_ref).collect();
    match names.len() - shown.len() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
