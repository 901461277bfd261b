//! `bvi-stan launcher`: writes an executable that stands in for a CmdStan model.

use std::ffi::{OsStr, OsString};
use std::io::{self, Write};
use std::path::{Path, PathBuf, absolute};

use anyhow::{Context, Result, ensure};

use crate::UsageError;
use crate::files::{self, WholeFile};
use crate::flags::{BoostingFlags, ModelFlags, spelling};
use crate::formats::launcher_script::script;
use crate::terminal::say;

#[derive(clap::Args)]
pub struct Launcher {
    /// The executable to write
    #[arg(long, value_name = "FILE")]
    output: PathBuf,
    #[command(flatten)]
    kept: KeptFlags,
}

/// The flags that a launcher holds. Users keep launchers, so none of these may ever go.
#[derive(clap::Args)]
pub struct KeptFlags {
    #[command(flatten)]
    pub model: ModelFlags,
    #[command(flatten)]
    pub boosting: BoostingFlags,
    /// Correct the draws by Pareto-smoothed importance resampling
    #[arg(long)]
    pub resample: bool,
}

impl Launcher {
    pub fn run(&self) -> Result<()> {
        let (model, output) = (&self.kept.model.model, &self.output);
        let program = std::env::current_exe().context("cannot find the path of bvi-stan")?;
        ensure!(
            !cfg!(windows) || output.extension().is_some_and(|end| end == "bat"),
            UsageError("on Windows a launcher is a batch file: end --output in .bat".into())
        );
        files::check_outputs(
            &[("--output", output)],
            &[("--model", model), ("bvi-stan itself", &program)],
        )?;
        ensure!(model.is_file(), "there is no model at {}", model.display());

        let mut command = vec![program.into(), super::stand_in::NAME.into()];
        command.extend(self.kept.spell()?);
        command.push("--".into());
        write_executable(output, &script(&command)).with_context(|| files::cannot_write(output))?;
        say(format_args!(
            "Wrote {}. Give it to CmdStanPy or cmdstanr as exe_file, and call variational().",
            output.display()
        ));
        Ok(())
    }
}

impl KeptFlags {
    /// The flags as typed, with absolute paths: front ends run a launcher in other folders.
    fn spell(&self) -> Result<Vec<OsString>> {
        // Unpacked in full, so that a new flag cannot be forgotten here.
        let ModelFlags {
            model,
            engine,
            offline,
            stanli_library,
            include_path,
            stanc_arg,
            make_arg,
            threads,
        } = &self.model;
        let BoostingFlags {
            algorithm,
            covariance,
            max_components,
            max_seconds,
        } = self.boosting;
        let absolute =
            |paths: &[PathBuf]| paths.iter().map(absolute).collect::<io::Result<Vec<_>>>();
        let text = |number: Option<usize>| number.map(|number| number.to_string());

        let mut words = Words::default();
        words.add("model", absolute(std::slice::from_ref(model))?);
        words.add("engine", [spelling(*engine)]);
        words.add("stanli-library", absolute(stanli_library.as_slice())?);
        words.add("include-path", absolute(include_path)?);
        words.add("stanc-arg", stanc_arg);
        words.add("make-arg", make_arg);
        words.add("threads", text(*threads));
        words.add("algorithm", [spelling(algorithm)]);
        words.add("covariance", [spelling(covariance)]);
        words.add("max-components", text(max_components));
        words.add(
            "max-seconds",
            max_seconds.map(|time| time.as_secs_f64().to_string()),
        );
        words.0.extend(offline.then(|| "--offline".into()));
        words.0.extend(self.resample.then(|| "--resample".into()));
        Ok(words.0)
    }
}

#[derive(Default)]
struct Words(Vec<OsString>);

impl Words {
    fn add(&mut self, flag: &str, values: impl IntoIterator<Item: AsRef<OsStr>>) {
        for value in values {
            let mut word = OsString::from(format!("--{flag}="));
            word.push(value);
            self.0.push(word);
        }
    }
}

fn write_executable(path: &Path, script: &[u8]) -> io::Result<()> {
    let mut whole = WholeFile::create(path)?;
    whole.write_all(script)?;
    #[cfg(unix)]
    if let Some(file) = whole.file() {
        use std::os::unix::fs::PermissionsExt;
        // Whoever may read it may run it.
        let mode = file.metadata()?.permissions().mode();
        file.set_permissions(PermissionsExt::from_mode(mode | (mode & 0o444) >> 2))?;
    }
    whole.commit()
}
