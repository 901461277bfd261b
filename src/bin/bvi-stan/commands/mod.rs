//! One file for each command, and what they share.

mod autosave;
mod draw;
mod fit;
mod job;
mod launcher;
mod stand_in;

use anyhow::Result;
use clap::{Args, FromArgMatches, Subcommand};

use crate::{compare, terminal};

#[derive(Subcommand)]
enum Command {
    /// Score the draws in CSV files against a reference, such as NUTS's
    Compare(compare::Args),
    /// Write new draws from a saved fit, without fitting
    Draw(draw::Draw),
    /// Write an executable that CmdStanPy and cmdstanr take for a compiled model
    Launcher(launcher::Launcher),
    /// Print a script that completes flags in a shell
    Completions {
        /// The shell to complete in
        shell: clap_complete::Shell,
    },
    /// What a launcher runs
    #[command(hide = true)]
    StandIn(stand_in::StandIn),
}

/// Fitting is the command with no name.
fn interface() -> clap::Command {
    let fit = fit::FitCommand::augment_args(clap::Command::new("bvi-stan"));
    Command::augment_subcommands(fit)
        .version(env!("CARGO_PKG_VERSION"))
        .about(env!("CARGO_PKG_DESCRIPTION"))
        .after_help("Example:\n  bvi-stan --model nodal.stan --data nodal.json")
        .args_conflicts_with_subcommands(true)
        .subcommand_negates_reqs(true)
        .arg_required_else_help(true)
}

/// Runs the command line. Bad usage and `--help` end the process here.
pub fn run() -> Result<()> {
    let matches = interface().get_matches();
    if matches.subcommand().is_none() {
        return fit::FitCommand::from_arg_matches(&matches)?.run().map(drop);
    }
    match Command::from_arg_matches(&matches)? {
        Command::Compare(args) => compare::run(&args),
        Command::Draw(draw) => draw.run(),
        Command::Launcher(launcher) => launcher.run(),
        Command::StandIn(stand_in) => stand_in.run(),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut interface(), "bvi-stan", &mut script);
            terminal::print(String::from_utf8_lossy(&script))
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_flags_are_consistent() {
        super::interface().debug_assert();
    }
}
