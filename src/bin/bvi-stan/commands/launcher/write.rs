//! `bvi-stan launcher`: writes an executable that stands in for a CmdStan model.

use std::io;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use bvi_stan::output::{check_outputs, is_stream, write_whole};

use super::kept_flags::KeptFlags;
use super::script::script;
use super::stand_in::STAND_IN;
use crate::UsageError;
use crate::terminal::say;

#[derive(clap::Args)]
pub struct Launcher {
    /// The executable to write
    #[arg(long, value_name = "FILE")]
    output: PathBuf,
    #[command(flatten)]
    kept: KeptFlags,
}

impl Launcher {
    pub fn run(&self) -> Result<()> {
        let (model, output) = (&self.kept.model.model, &self.output);
        let program = std::env::current_exe().context("cannot find the path of bvi-stan")?;
        ensure!(
            !cfg!(windows) || output.extension().is_some_and(|end| end == "bat"),
            UsageError("on Windows a launcher is a batch file: end --output in .bat".into())
        );
        check_outputs(
            &[("--output", output)],
            &[("--model", model), ("bvi-stan itself", &program)],
        )?;
        ensure!(model.is_file(), "there is no model at {}", model.display());

        let mut command = vec![program.into(), STAND_IN.into()];
        command.extend(self.kept.spell()?);
        command.push("--".into());
        write_whole(output, script(&command))?;
        make_executable(output)
            .with_context(|| format!("cannot make {} executable", output.display()))?;
        say(format_args!(
            "Wrote {}. Give it to CmdStanPy or cmdstanr as exe_file, and call variational().",
            output.display()
        ));
        Ok(())
    }
}

/// Whoever may read it may run it.
fn make_executable(path: &Path) -> io::Result<()> {
    if is_stream(path) {
        return Ok(());
    }
    #[cfg(unix)]
    {
        use std::os::unix::fs::PermissionsExt;
        let mode = path.metadata()?.permissions().mode();
        std::fs::set_permissions(path, PermissionsExt::from_mode(mode | (mode & 0o444) >> 2))?;
    }
    Ok(())
}
