//! The lines of standard error, as text for a person or as JSON for a program.
//!
//! The library words a message by calling back for each setting that it names. [`marked`] answers
//! with that setting's JSON between two NULs, which no path or argument can hold. So a message
//! travels as one string, and is taken apart only here.

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};

use bvi_stan::output::Term;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

const MARK: char = '\0';

static AS_JSON: AtomicBool = AtomicBool::new(false);

/// What a message is. `docs/command-line.md` lists them for programs.
#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Progress,
    Note,
    Summary,
    Concern,
    Advice,
    Warning,
    Error,
}

/// A stretch of a message: plain words, or a flag with the setting that it stands for.
#[derive(Default, Serialize, Deserialize)]
struct Part {
    text: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    setting: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    value: Option<Value>,
}

pub fn use_json() {
    AS_JSON.store(true, Ordering::Relaxed);
}

pub fn is_json() -> bool {
    AS_JSON.load(Ordering::Relaxed)
}

/// The library's terms, as flags and commands.
pub fn as_flag(term: Term) -> String {
    let flag = |name: &str| format!("--{}", name.replace('_', "-"));
    match term {
        Term::Setting(name) | Term::Switch(name) => flag(name),
        Term::Value(name, value) => format!("{} {value}", flag(name)),
        Term::File(name) => format!("{} FILE", flag(name)),
        Term::Action(name) => format!("`bvi-stan {name}`"),
        other => other.to_string(),
    }
}

/// The same for a message that goes to [`tell`].
pub fn marked(term: Term) -> String {
    match term {
        Term::Setting(name) | Term::File(name) => mark(as_flag(term), name, None),
        Term::Switch(name) => mark(as_flag(term), name, Some(true.into())),
        Term::Value(name, value) => mark(as_flag(term), name, Some(value.into())),
        _ => as_flag(term),
    }
}

/// A flag that is spelled already, as `--max-seconds` or `--draws <N>`.
pub fn marked_flag(flag: &str) -> String {
    let name = flag.trim_start_matches('-').split([' ', '=']).next();
    let name = name.unwrap_or_default().replace('-', "_");
    mark(flag.to_owned(), &name, None)
}

fn mark(text: String, setting: &str, value: Option<Value>) -> String {
    let part = Part {
        text,
        setting: Some(setting.to_owned()),
        value,
    };
    format!("{MARK}{}{MARK}", json!(part))
}

/// Writes a message to standard error.
pub fn tell(kind: Kind, message: impl Display) {
    let parts = parts(&message.to_string());
    let text: String = parts.iter().map(|part| &*part.text).collect();
    let line = match kind {
        _ if is_json() => json!({"kind": kind, "text": text, "parts": parts}).to_string(),
        // A person reads these in the summary.
        Kind::Concern | Kind::Advice => return,
        Kind::Warning => format!("Warning: {text}"),
        // The capital matters: CmdStanPy quotes only lines that start with "Er" or "Ex".
        Kind::Error => format!("Error: {text}"),
        Kind::Progress | Kind::Note | Kind::Summary => text,
    };
    let _ = io::stderr().write_all((line + "\n").as_bytes());
}

/// A stray NUL, as in a quoted piece of a damaged file, is only dropped.
fn parts(message: &str) -> Vec<Part> {
    let part = |piece: &str| {
        let is_mark = |part: &Part| part.setting.is_some() && piece.len() < message.len();
        let marked = serde_json::from_str(piece).ok().filter(is_mark);
        marked.unwrap_or_else(|| Part {
            text: piece.to_owned(),
            ..Part::default()
        })
    };
    let pieces = message.split(MARK).filter(|piece| !piece.is_empty());
    pieces.map(part).collect()
}
