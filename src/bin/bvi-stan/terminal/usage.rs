//! clap's complaints about a command line, for a program that asked for JSON.

use clap::error::{ContextKind, ContextValue};

use super::message::{marked_flag, use_json};
use crate::UsageError;

/// Ends the process as clap does, unless the command line asks for JSON.
pub fn refuse(mut error: clap::Error) -> UsageError {
    if !error.use_stderr() || !asks_for_json() {
        error.exit();
    }
    use_json();
    error.remove(ContextKind::Usage);
    error.remove(ContextKind::Suggested);
    let rendered = error.to_string();
    let complaint = rendered.trim_start_matches("error: ").trim_end();
    // The last paragraph points to --help.
    let (complaint, _) = complaint.rsplit_once("\n\n").unwrap_or((complaint, ""));
    let flags = error.context().flat_map(|context| match context {
        (ContextKind::InvalidValue, _) => &[][..],
        (_, ContextValue::String(word)) => std::slice::from_ref(word),
        (_, ContextValue::Strings(words)) => words,
        _ => &[],
    });
    let mark = |text: String, flag: &String| text.replace(&format!("'{flag}'"), &marked_flag(flag));
    let flags = flags.filter(|word| word.starts_with("--"));
    UsageError(flags.fold(complaint.to_owned(), mark))
}

/// A command line that does not parse has to be read by hand.
fn asks_for_json() -> bool {
    let words: Vec<_> = std::env::args_os().collect();
    words.iter().any(|word| word == "--message-format=json")
        || (words.windows(2)).any(|pair| pair == ["--message-format", "json"])
}
