//! A Stan program as one text, its includes pasted in. Compilers, cache keys and the fingerprint
//! all see that same text, and positions in messages are led back to the user's files.

pub mod declarations;
pub mod outline;
mod removed;
pub mod tokens;

use std::collections::HashMap;
use std::fmt::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use self::declarations::Declaration;
use self::outline::{Block, Outline};
use self::tokens::{is_word, tokenize};
use super::cache::Key;
use super::{LoadOptions, StanError, text};

/// A Stan program without data. [`Model::from_program`](super::Model::from_program) loads it with
/// any number of data sets, and compiles it once.
///
/// ```
/// use bvi_stan::Target;
/// use bvi_stan::stan::{LoadOptions, Model, Program};
///
/// let mut options = LoadOptions::default();
/// let source = "data { int N; } parameters { vector[N] x; } model { x ~ std_normal(); }";
/// let program = Program::from_source("normal", source, &options)?;
/// for size in 1..4 {
///     options.data_json = Some(format!(r#"{{"N": {size}}}"#));
///     assert_eq!(Model::from_program(&program, &options, |_| {})?.dimension(), size);
/// }
/// # Ok::<(), bvi_stan::stan::StanError>(())
/// ```
#[derive(Clone)]
pub struct Program {
    /// The file's stem, as an identifier.
    pub(super) name: String,
    pub(super) path: PathBuf,
    pub(super) source: String,
    /// The file and line that each line of `source` came from.
    origins: Vec<(Arc<Path>, usize)>,
    /// What stanli has compiled this program and its variants to, by cache key. Clones share it.
    pub(super) compiled: Arc<Mutex<HashMap<String, String>>>,
}

/// A position that Stan wrote as `in 'file', line 3, column 2 to column 9`.
struct Mention<'a> {
    before: &'a str,
    line: usize,
    /// From 0.
    column: usize,
    after: &'a str,
}

impl Program {
    /// Reads a file. Of `options`, only the folders for `#include` are used.
    pub fn read(path: impl AsRef<Path>, options: &LoadOptions) -> Result<Self, StanError> {
        let path = path.as_ref();
        Self::assemble(path, &text::read(path)?, path.parent(), options)
    }

    /// A program in memory, which messages call `<name>.stan`. Its includes are looked for in the
    /// folders of `options` alone.
    pub fn from_source(name: &str, source: &str, options: &LoadOptions) -> Result<Self, StanError> {
        let stem = name.strip_suffix(".stan").unwrap_or(name);
        let source = source.trim_start_matches('\u{feff}');
        Self::assemble(format!("{stem}.stan").as_ref(), source, None, options)
    }

    /// The file's stem as an identifier: `nodal` for `nodal.stan`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The text with its includes pasted in, from which [`from_source`](Self::from_source) makes
    /// the same program on any machine.
    pub fn source(&self) -> &str {
        &self.source
    }

    fn assemble(
        path: &Path,
        content: &str,
        own_folder: Option<&Path>,
        options: &LoadOptions,
    ) -> Result<Self, StanError> {
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        let mut program = Self {
            name: stem.replace(|c| !is_word(c), "_"),
            path: path.to_owned(),
            source: String::new(),
            origins: Vec::new(),
            compiled: Arc::default(),
        };
        let mut folders = options.include_folders();
        folders.extend(own_folder.map(Path::to_owned));
        program.append_file(path, content, &folders, &mut Vec::new())?;
        Ok(program)
    }

    fn append_file(
        &mut self,
        path: &Path,
        content: &str,
        folders: &[PathBuf],
        includers: &mut Vec<PathBuf>,
    ) -> Result<(), StanError> {
        let content = content.replace("\r\n", "\n").replace('\r', "\n");
        let fail = |problem: &str| StanError::Program(format!("{} {problem}", path.display()));
        if content.contains('\0') {
            return Err(fail("is not a Stan program: it is not text"));
        }
        let identity = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        if includers.contains(&identity) {
            return Err(fail("includes itself"));
        }
        includers.push(identity);
        let (file, mut copied, mut line) = (Arc::from(path), 0, 1);
        for token in tokenize(&content) {
            let Some(name) = token.included() else {
                continue;
            };
            self.append_lines(&content[copied..token.start], &file, line);
            line += content[copied..token.end()].matches('\n').count();
            copied = token.end();
            // stanc looks under the include paths even for `/chunks/x.stan`.
            let relative = name.trim_start_matches('/');
            let mut candidates: Vec<_> = folders.iter().map(|f| f.join(relative)).collect();
            if Path::new(name).has_root() {
                candidates.insert(0, name.into());
            }
            if candidates.is_empty() {
                let problem = format!("includes '{name}' on line {line}, but has no include path");
                return Err(fail(&problem));
            }
            let Some(found) = candidates.iter().find(|candidate| candidate.is_file()) else {
                let tried: Vec<_> = candidates.iter().map(|c| c.display().to_string()).collect();
                return Err(fail(&format!(
                    "includes '{name}' on line {line}, but there is no {}",
                    tried.join(" or ")
                )));
            };
            self.append_file(found, &text::read(found)?, folders, includers)?;
        }
        self.append_lines(&content[copied..], &file, line);
        includers.pop();
        Ok(())
    }

    fn append_lines(&mut self, lines: &str, file: &Arc<Path>, first: usize) {
        for (line, number) in lines.lines().zip(first..) {
            self.source.extend([line, "\n"]);
            self.origins.push((file.clone(), number));
        }
    }

    /// A hash that ignores comments, layout and how the program is split into files.
    pub(super) fn fingerprint(&self) -> String {
        let mut key = Key::default();
        for token in tokenize(&self.source) {
            key.add(token.text);
        }
        key.hex()
    }

    /// The variables that a block declares; `None` if the program is not understood.
    pub(super) fn declarations(&self, block: Block) -> Option<Vec<Declaration>> {
        let tokens = tokenize(&self.source);
        Some(Outline::parse(&self.source, &tokens)?.declarations(block))
    }

    /// The user's file and line that a byte of the source came from: `in m.stan, line 3`.
    pub(super) fn place(&self, offset: usize) -> String {
        self.describe(text::line_and_column(&self.source, offset).0)
    }

    /// A run-time message with its positions led back to the user's files.
    pub(super) fn relocate(&self, message: &str) -> String {
        let (mut relocated, mut rest) = (String::new(), message);
        while let Some(mention) = Mention::find(rest) {
            relocated.extend([mention.before, &self.describe(mention.line)]);
            rest = mention.after;
        }
        relocated + rest
    }

    /// Whether a run-time message came from a `fatal_error` statement. BridgeStan passes on the
    /// position of an exception but not its type.
    pub(super) fn raised_fatal_error(&self, message: &str) -> bool {
        Mention::find(message)
            .and_then(|mention| self.line(mention.line).get(mention.column..))
            .is_some_and(|statement| statement.starts_with("fatal_error"))
    }

    /// stanc's error, with the user's own file and line in place of its excerpt.
    pub(super) fn compile_error(&self, message: &str) -> StanError {
        let is_error = |line: &str| line.contains(" error in '");
        let mut lines = message.lines().skip_while(|line| !is_error(line));
        let Some(mention) = lines.next().and_then(Mention::find) else {
            let path = self.path.display();
            return StanError::Program(format!("cannot compile {path}: {}", message.trim()));
        };
        let mut report = format!("{}{}:\n", mention.before, self.describe(mention.line));
        let line = self.line(mention.line).replace('\t', " ");
        let _ = writeln!(report, "    {line}\n    {}^", " ".repeat(mention.column));
        let mut explanation = Vec::new();
        for line in lines.filter(|line| !line.starts_with("make")) {
            match line.trim().starts_with("-----") {
                true => explanation.clear(),
                false => explanation.push(line),
            }
        }
        report += explanation.join("\n").trim();
        let earlier = self.source.lines().take(mention.line.saturating_sub(1));
        let line_start: usize = earlier.map(|line| line.len() + 1).sum();
        // A function that still exists may only have been given the wrong arguments.
        if (message.contains("Syntax error")
            || message.contains("undeclared")
            || message.contains("not in scope"))
            && let Some(advice) = removed::replacement(&self.source, line_start + mention.column)
        {
            report.extend(["\n", &advice]);
        }
        StanError::Program(report)
    }

    fn line(&self, number: usize) -> &str {
        let line = self.source.lines().nth(number.saturating_sub(1));
        line.unwrap_or_default()
    }

    fn describe(&self, line: usize) -> String {
        let index = line.min(self.origins.len()).saturating_sub(1);
        match self.origins.get(index) {
            Some((file, line)) => format!("in {}, line {line}", file.display()),
            None => format!("in {}", self.path.display()),
        }
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("Program");
        fields.field("path", &self.path).finish_non_exhaustive()
    }
}

impl<'a> Mention<'a> {
    fn find(message: &'a str) -> Option<Self> {
        let number = |text: &'a str, label: &str| {
            let digits = text.strip_prefix(label)?;
            let after = digits.trim_start_matches(|c: char| c.is_ascii_digit());
            Some((digits[..digits.len() - after.len()].parse().ok()?, after))
        };
        let file_end = message.find("', line ")?;
        let before = &message[..message[..file_end].rfind("in '")?];
        let (line, after) = number(&message[file_end..], "', line ")?;
        let (column, mut after) = number(after, ", column ")?;
        for label in [" to line ", ", column ", " to column "] {
            after = number(after, label).map_or(after, |(_, rest)| rest);
        }
        Some(Self {
            before,
            line,
            column,
            after,
        })
    }
}
