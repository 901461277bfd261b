//! What a launcher runs: a fit that takes CmdStan's arguments and answers as CmdStan does.

use std::ffi::OsString;

use anyhow::{Result, anyhow};
use bvi_stan::Verdict;
use bvi_stan::output::write_whole;
use bvi_stan::run::CMDSTAN_VERSION;

use super::cmdstan_arguments::{self, Request, Settings};
use super::diagnostic_csv;
use super::kept_flags::KeptFlags;
use crate::commands::fit::FitCommand;
use crate::flags::{DEFAULT_DRAWS, DEFAULT_OUTPUT, DrawFlags, LayoutFlag, MessageFormatFlag};
use crate::terminal::{explain, print};

/// The name of the hidden command.
pub const STAND_IN: &str = "stand-in";
const HELP: &str = "\
This launcher runs bvi-stan in place of CmdStan's ADVI.

Usage: LAUNCHER [method=]variational [output_samples=N] [data file=FILE] [init=RADIUS|FILE]
           [random seed=N] [id=N] [num_threads=N]
           [output [file=FILE] [diagnostic_file=FILE] [refresh=N] [sig_figs=N]]
       LAUNCHER info

ADVI's other arguments are accepted and have no effect.
";
/// CmdStanPy raises an error when it sees the second sentence.
const NOT_CONVERGED: &str = "The verdict is poor. The algorithm may not have converged.\n";

#[derive(clap::Args)]
pub struct StandIn {
    #[command(flatten)]
    kept: KeptFlags,
    /// CmdStan's arguments
    #[arg(last = true)]
    arguments: Vec<OsString>,
}

impl StandIn {
    pub fn run(self) -> Result<()> {
        let outcome = cmdstan_arguments::parse(&self.arguments).and_then(|request| match request {
            Request::Info => print(info()),
            Request::Help => print(HELP),
            Request::Variational(settings) => variational(self.kept, settings),
        });
        // CmdStan exits with 1 for bad usage too, and CmdStanPy quotes only lines like the first.
        outcome.map_err(|error| anyhow!(explain(&error).replace('\n', "\nError: ")))
    }
}

fn info() -> String {
    let version = CMDSTAN_VERSION.map(|(part, number)| format!("stan_version_{part} = {number}\n"));
    // With STAN_THREADS=true, cmdstanr would demand a `threads` argument.
    let options = ["THREADS", "MPI", "OPENCL", "NO_RANGE_CHECKS", "CPP_OPTIMS"];
    version.concat() + &options.map(|name| format!("STAN_{name}=false\n")).concat()
}

fn variational(mut kept: KeptFlags, settings: Settings) -> Result<()> {
    kept.model.threads = settings.threads.or(kept.model.threads);
    // As in CmdStan, another id gives other draws but the same transformed data.
    let stream = u64::from(settings.id.unwrap_or(1).wrapping_sub(1)) << 32;
    let command = FitCommand {
        model: kept.model,
        boosting: kept.boosting,
        draws: DrawFlags {
            data: settings.data,
            output: settings.output.unwrap_or(DEFAULT_OUTPUT.into()),
            draws: settings.draws.map_or(DEFAULT_DRAWS, |draws| draws as usize),
            seed: settings.seed.map(|seed| stream | u64::from(seed)),
            correction: kept.correction,
            layout: LayoutFlag::Variational,
            sig_figs: settings.sig_figs,
            message_format: MessageFormatFlag::Text,
            quiet: settings.refresh == Some(0),
        },
        init: settings.init,
        save_fit: None,
        resume: None,
        report: None,
        diagnostic_file: settings.diagnostic_file,
    };
    // cmdstanr shows standard output only after a `refresh` line and an empty one.
    let refresh = settings.refresh.unwrap_or(100);
    print(format_args!(
        "method = variational\nrefresh = {refresh}\n\n"
    ))?;
    let run = command.run()?;
    if let Some(path) = &command.diagnostic_file {
        write_whole(path, diagnostic_csv::text(run.rounds()))?;
    }
    if run.verdict() == Some(Verdict::Poor) {
        print(NOT_CONVERGED)?;
    }
    Ok(())
}
