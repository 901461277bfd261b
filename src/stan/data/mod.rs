//! Data and init files. They are read and checked here, and the engines get only clean JSON of the
//! variables that the model declares, so both take and refuse the same files in the same words.

mod bind;
mod json;
mod rdump;
mod scanner;
#[cfg(test)]
mod tests;
mod value;

use std::fmt::Display;
use std::path::Path;

pub use self::bind::Data;
use self::scanner::Entries;
pub use self::value::{Cells, Shape, Value};
use super::{LoadOptions, StanError, text};

/// The entries of a file, before a model has asked for any. The default stands for no file.
#[derive(Default)]
pub struct DataFile {
    /// The file's path, or what stands for it in messages.
    label: Option<String>,
    is_r: bool,
    entries: Entries,
    /// Kept only while an entry has a flaw to point at.
    content: String,
}

impl DataFile {
    /// The data that `options` name or hold.
    pub fn of(options: &LoadOptions) -> Result<Self, StanError> {
        match (&options.data_json, &options.data) {
            (Some(json), _) => Self::from_json("the data", json),
            (None, Some(path)) => Self::read(path),
            (None, None) => Ok(Self::default()),
        }
    }

    pub fn from_json(label: &str, json: &str) -> Result<Self, StanError> {
        Self::parse_as(label.to_owned(), json.to_owned(), true)
    }

    pub fn read(path: &Path) -> Result<Self, StanError> {
        Self::parse(path, text::read(path)?)
    }

    fn parse(path: &Path, content: String) -> Result<Self, StanError> {
        let extension = path.extension().unwrap_or_default();
        let is_json =
            extension.eq_ignore_ascii_case("json") || content.trim_start().starts_with(['{', '[']);
        Self::parse_as(path.display().to_string(), content, is_json)
    }

    fn parse_as(label: String, content: String, is_json: bool) -> Result<Self, StanError> {
        let mut file = Self {
            label: Some(label),
            is_r: !is_json,
            entries: Entries::new(),
            content,
        };
        if file.content.bytes().take(1024).any(|byte| byte == 0) {
            return Err(file.error(
                "this is not a text file. Save the data as JSON or with R's dump(): \
                 .RData, .rds and compressed files cannot be read",
            ));
        }
        let parse = if is_json { json::parse } else { rdump::parse };
        file.entries =
            parse(&file.content).map_err(|fault| file.error_at(fault.offset, fault.problem))?;
        if file.entries.values().all(Result::is_ok) {
            file.content = String::new();
        }
        Ok(file)
    }

    /// Removes an entry that the model uses, for which a flaw is therefore an error.
    pub fn take(&mut self, name: &str) -> Result<Option<Value>, StanError> {
        self.entries.remove(name).transpose().map_err(|flaw| {
            let problem = format!("`{name}{}` {}", flaw.element, flaw.problem);
            self.error_at(flaw.offset, problem)
        })
    }

    /// An R `list` is read as a tuple. Where none is declared, one of equal containers is an array.
    pub fn stack_list(&self, value: &mut Value) {
        if self.is_r
            && let Some(array) = value.stacked()
        {
            *value = array;
        }
    }

    pub fn error(&self, problem: impl Display) -> StanError {
        StanError::Data(match &self.label {
            Some(label) => format!("{label}: {problem}"),
            None => problem.to_string(),
        })
    }

    fn error_at(&self, offset: usize, problem: String) -> StanError {
        let (line, column) = text::line_and_column(&self.content, offset);
        self.error(format_args!("line {line}, column {column}: {problem}"))
    }
}
