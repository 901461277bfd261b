//! Runs the real binary in a folder of its own, and reads what it wrote.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

/// `x` is N(3, 2^2), which one component matches exactly.
pub const NORMAL: &str = "parameters { real x; } model { x ~ normal(3, 2); }";

/// A file of this repository.
pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A temporary folder. Arguments are given as one string, and split at spaces.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// A folder with `program` as m.stan.
    pub fn with_model(program: &str) -> Self {
        let folder = Self::new();
        folder.write("m.stan", program);
        folder
    }

    /// A folder with nodal.stan and nodal.json.
    pub fn with_nodal() -> Self {
        let folder = Self::new();
        for name in ["nodal.stan", "nodal.json"] {
            fs::copy(repository("stan").join(name), folder.path(name)).unwrap();
        }
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, contents).unwrap();
        path
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn csv(&self, name: &str) -> Csv {
        Csv::parse(&self.read(name))
    }

    /// The names in the folder, sorted.
    pub fn files(&self) -> Vec<String> {
        let entries = fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<String> = entries
            .map(|entry| entry.unwrap().file_name().to_string_lossy().into_owned())
            .collect();
        names.sort();
        names
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_bvi-stan"));
        command.args(arguments.split(' ').filter(|word| !word.is_empty()));
        command.current_dir(self.0.path());
        // With no compiler, a program that stanli refuses cannot set off a download of BridgeStan.
        if std::env::var_os("BRIDGESTAN").is_none() {
            command.env("CXX", "false");
        }
        command
    }

    pub fn run(&self, arguments: &str) -> Run {
        Run::of(&mut self.command(arguments))
    }
}

/// A finished process.
pub struct Run {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        Self {
            code: output.status.code(),
            stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
            stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
        }
    }
}

impl Run {
    pub fn of(command: &mut Command) -> Self {
        command.output().unwrap().into()
    }

    #[track_caller]
    pub fn succeeds(self) -> Self {
        self.exits(0, &[])
    }

    /// Exit code 1, with each of `words` on standard error.
    #[track_caller]
    pub fn fails_with(self, words: &[&str]) -> Self {
        self.exits(1, words)
    }

    #[track_caller]
    pub fn exits(self, code: i32, words: &[&str]) -> Self {
        assert_eq!(self.code, Some(code), "{}", self.stderr);
        for word in words {
            assert!(
                self.stderr.contains(word),
                "no {word:?} in:\n{}",
                self.stderr
            );
        }
        self
    }
}

/// A whole CSV of draws.
pub struct Csv {
    pub comments: Vec<String>,
    pub names: Vec<String>,
    /// The first row of the variational layout.
    pub mean_row: Option<Vec<f64>>,
    /// The draws, without the mean row.
    pub rows: Vec<Vec<f64>>,
}

impl Csv {
    pub fn parse(text: &str) -> Self {
        let (comments, lines): (Vec<_>, Vec<_>) = text.lines().partition(|l| l.starts_with('#'));
        let numbers = |line: &&str| line.split(',').map(|x| x.parse().unwrap()).collect();
        let mut csv = Self {
            comments: comments.into_iter().map(String::from).collect(),
            names: lines[0].split(',').map(String::from).collect(),
            mean_row: None,
            rows: lines[1..].iter().map(numbers).collect(),
        };
        assert!(csv.rows.iter().all(|row| row.len() == csv.names.len()));
        assert!(
            csv.number("bvi_write_seconds") >= 0.0,
            "the file ends early"
        );
        if csv.key("method") == "variational" {
            csv.mean_row = Some(csv.rows.remove(0));
        }
        csv
    }

    #[track_caller]
    pub fn key(&self, key: &str) -> &str {
        let mut pairs = self
            .comments
            .iter()
            .filter_map(|c| c[1..].split_once(" = "));
        let found = pairs.find(|(name, _)| name.trim() == key);
        found.unwrap_or_else(|| panic!("no key {key}")).1
    }

    #[track_caller]
    pub fn number(&self, key: &str) -> f64 {
        self.key(key).parse().unwrap()
    }

    #[track_caller]
    pub fn column(&self, name: &str) -> Vec<f64> {
        let found = self.names.iter().position(|other| other == name);
        let at = found.unwrap_or_else(|| panic!("no column {name}"));
        self.rows.iter().map(|row| row[at]).collect()
    }

    /// Checks a column's mean and sd, to within `bias` sds plus four standard errors.
    #[track_caller]
    pub fn assert_moments(&self, name: &str, mean: f64, sd: f64, bias: f64) {
        let found = mean_and_sd(&self.column(name));
        let tolerance = sd * (bias + 4.0 / (self.rows.len() as f64).sqrt());
        assert!(
            (found.0 - mean).abs() < tolerance && (found.1 - sd).abs() < tolerance,
            "{name} has mean and sd {found:?}, not {:?}",
            (mean, sd)
        );
    }
}

pub fn mean_and_sd(values: &[f64]) -> (f64, f64) {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    (mean, (squares / (count - 1.0)).sqrt())
}
