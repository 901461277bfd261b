//! Why a run failed, in the user's terms: names of parameters and of settings.

use std::{fmt, io};

use crate::FitError;
use crate::output::wording::plain;
use crate::output::{FileError, Term, Wording};
use crate::stan::{Remedy, StanError};

/// Why a run has no fit, no draws or no output. Each message is complete, cause included.
#[derive(Debug)]
#[non_exhaustive]
pub enum RunError {
    /// The model could not be loaded or used.
    Stan(StanError),
    /// There is no approximation, or it gives no draws.
    #[non_exhaustive]
    Fit {
        /// What the mathematics said.
        cause: FitError,
        /// The name of the parameter at fault, or else of the model.
        subject: String,
        /// Whether the start was given as values of the parameters.
        given_start: bool,
    },
    /// A saved fit cannot be used.
    #[non_exhaustive]
    SavedFit {
        /// What to call it: usually its path.
        name: String,
        /// What is wrong.
        fault: SavedFitFault,
    },
    /// A variable to integrate out is not among the model's parameters.
    #[non_exhaustive]
    NoSuchParameter {
        /// What was asked for.
        name: String,
        /// The model's own.
        known: Vec<String>,
    },
    /// The settings of these two names cannot go together.
    Conflict(&'static str, &'static str),
    /// An output cannot be written.
    File(FileError),
    /// The draws do not fit in memory.
    #[non_exhaustive]
    TooManyDraws {
        /// The number asked for.
        draws: usize,
        /// The values in each.
        columns: usize,
    },
    /// A plot of the report could not be drawn.
    Plot(String),
    /// [`Settings::cancel`](super::Settings::cancel) was set.
    Cancelled,
}

impl RunError {
    /// Whether the settings are at fault, and not the model, the data or the machine.
    pub fn is_misuse(&self) -> bool {
        match self {
            Self::Fit { cause, .. } => matches!(cause, FitError::InvalidOption(_)),
            Self::File(error) => matches!(error, FileError::Overwrite { .. }),
            Self::NoSuchParameter { .. } | Self::Conflict(..) => true,
            _ => false,
        }
    }

    /// The message, with its remedy in a front end's terms.
    pub fn worded(&self, word: Wording) -> String {
        match self {
            Self::Stan(error) => with_remedies(error, word),
            Self::Fit {
                cause,
                subject,
                given_start,
            } => explain(cause, subject, *given_start, word),
            Self::SavedFit { name, fault } => fault.worded(name, word),
            Self::NoSuchParameter { name, known } => format!(
                "{} names {name}, which is not in the parameters block. That has {}.",
                word(Term::Setting("integrate_out")),
                known.join(", ")
            ),
            Self::Conflict(one, other) => format!(
                "{} cannot be used with this {}. Leave one of them out.",
                word(Term::Setting(one)),
                word(Term::Setting(other))
            ),
            Self::File(error) => error.to_string(),
            Self::TooManyDraws { draws, columns } => format!(
                "{draws} draws of {columns} columns do not fit in memory. Lower {}.",
                word(Term::Setting("draws"))
            ),
            Self::Plot(cause) => format!("cannot draw the report: {cause}"),
            Self::Cancelled => "the run was cancelled".to_owned(),
        }
    }
}

fn with_remedies(error: &StanError, word: Wording) -> String {
    let sentence = |remedy| match remedy {
        Remedy::GiveData => format!("Give the data with {}.", word(Term::Setting("data"))),
        Remedy::AllowDownloads => {
            format!(
                "Without {}, it is downloaded.",
                word(Term::Switch("offline"))
            )
        }
        Remedy::UseBridgeStan => format!(
            "Use {}, which compiles the program with make and a C++ compiler.",
            word(Term::Value("engine", "bridgestan"))
        ),
        Remedy::SkipGeneratedQuantities => format!(
            "Use {} to fit without them.",
            word(Term::Switch("no_generated_quantities"))
        ),
    };
    let remedies = error.remedies().into_iter().map(sentence);
    remedies.fold(error.to_string(), |text, remedy| text + "\n" + &remedy)
}

fn explain(cause: &FitError, subject: &str, given_start: bool, word: Wording) -> String {
    let setting = |name| word(Term::Setting(name));
    match cause {
        FitError::NoParameters => format!(
            "{subject} has no parameters, or only ones of length zero, so there is no posterior to \
             fit. Check the sizes in the data. To only simulate, use CmdStan's fixed_param sampler."
        ),
        FitError::NoValidStart { last_message } => {
            let reason = match last_message {
                Some(message) => format!("The model's last message: {}", message.trim()),
                None => "The log density or its gradient was not finite anywhere.".to_owned(),
            };
            let remedy = match given_start {
                true => format!("Check the values given as {}", setting("init")),
                false => format!("Give valid values with {}", word(Term::File("init"))),
            };
            format!(
                "no valid starting point was found. {reason}\n{remedy}, and declare every \
                 parameter with the bounds that the model needs."
            )
        }
        FitError::Improper { .. } => format!(
            "{subject} runs away: as far as it could be followed, the density did not fall off. \
             The posterior may be improper, or only too diffuse to compute with. Give it a prior \
             on the scale of its plausible values, or check that the data identify it. No \
             draws were written."
        ),
        FitError::TooLarge { dimension, bytes } => format!(
            "a dense covariance for {dimension} parameters needs about {:.0} GB of memory. Use {}.",
            *bytes as f64 / 1e9,
            word(Term::Value("covariance", "low-rank"))
        ),
        FitError::NotIntegrable => format!(
            "the parameters to integrate out have no single mode given the others, interact too \
             densely, or leave none or over 256 others. Name only group effects and not their \
             scales, or use {}.",
            word(Term::Value("integrate_out", "none"))
        ),
        FitError::NoSupport => format!(
            "the model rejects nearly every draw of the approximation. Declare the parameters \
             with the bounds that the model needs, or start elsewhere with {}.",
            setting("init")
        ),
        FitError::InvalidOption(fault) => format!(
            "{fault}. Check {}, {} and {}.",
            setting("algorithm"),
            setting("covariance"),
            setting("max_components")
        ),
        FitError::Target(message) => with_remedies(&StanError::Fatal(message.clone()), word),
    }
}

/// What is wrong with a saved fit.
#[derive(Debug)]
#[non_exhaustive]
pub enum SavedFitFault {
    /// The file cannot be read.
    Unreadable(io::Error),
    /// It is not JSON, for this reason.
    NotJson(String),
    /// It is JSON of another kind.
    OtherFormat,
    /// Its version is the first number, and this release reads up to the second.
    Newer(u64, u64),
    /// Its contents are not valid, for this reason.
    Damaged(String),
    /// It was fitted to the program of this name, which is not the one given.
    OtherProgram(String),
    /// It was fitted to other data.
    OtherData,
    /// Its unconstrained space is not this engine's.
    OtherTransforms,
}

impl SavedFitFault {
    pub(super) fn of(self, name: &str) -> RunError {
        RunError::SavedFit {
            name: name.to_owned(),
            fault: self,
        }
    }

    fn worded(&self, name: &str, word: Wording) -> String {
        let setting = |name| word(Term::Setting(name));
        let foreign = format!("is not a file that {} wrote", setting("save_fit"));
        match self {
            Self::Unreadable(cause) => format!("cannot read {name}: {cause}"),
            Self::NotJson(why) => format!("{name} is damaged, or {foreign}: {why}"),
            Self::OtherFormat => format!("{name} {foreign}"),
            Self::Newer(found, known) => format!(
                "{name} has a newer format, version {found}, and this release reads up to version \
                 {known}. Upgrade bvi-stan."
            ),
            Self::Damaged(why) => format!("{name} is damaged: {why}"),
            Self::OtherProgram(model) => format!(
                "{name} was fitted to another model, or another version of it ({model}). \
                 Give that program as {}, or fit again.",
                setting("model")
            ),
            Self::OtherData => format!(
                "{name} was fitted to other data. Give the same {}, or fit again.",
                setting("data")
            ),
            Self::OtherTransforms => format!(
                "{name} was fitted with an engine that transforms the parameters differently. \
                 Use that engine and its version, or fit again."
            ),
        }
    }
}

impl fmt::Display for RunError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.worded(plain))
    }
}

impl std::error::Error for RunError {}

impl From<StanError> for RunError {
    fn from(error: StanError) -> Self {
        Self::Stan(error)
    }
}

impl From<FileError> for RunError {
    fn from(error: FileError) -> Self {
        Self::File(error)
    }
}
