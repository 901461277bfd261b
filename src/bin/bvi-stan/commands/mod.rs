//! One file for each command, and what they share.

mod compare;
mod draw;
mod fit;
mod job;
mod launcher;

use anyhow::Result;
use clap::{Args, FromArgMatches, Subcommand};

use crate::{signals, terminal};
use launcher::{STAND_IN, StandIn};

#[derive(Subcommand)]
enum Command {
    /// Score the draws in CSV files against a reference, such as NUTS's
    Compare(compare::Compare),
    /// Write new draws from a saved fit, without fitting
    Draw(draw::Draw),
    /// Write an executable that CmdStanPy and cmdstanr take for a compiled model
    Launcher(launcher::Launcher),
    /// Print a script that completes flags in a shell
    Completions {
        /// The shell to complete in
        shell: clap_complete::Shell,
    },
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
    // Only launchers call this one, so it is no part of what shells complete.
    let stand_in = StandIn::augment_args(clap::Command::new(STAND_IN).hide(true));
    let matches = interface().subcommand(stand_in).try_get_matches();
    let matches = matches.map_err(terminal::usage::refuse)?;
    signals::watch()?;
    match matches.subcommand() {
        None => fit::FitCommand::from_arg_matches(&matches)?.run().map(drop),
        Some((STAND_IN, matches)) => StandIn::from_arg_matches(matches)?.run(),
        Some(_) => match Command::from_arg_matches(&matches)? {
            Command::Compare(compare) => compare.run(),
            Command::Draw(draw) => draw.run(),
            Command::Launcher(launcher) => launcher.run(),
            Command::Completions { shell } => terminal::print(completions(shell)),
        },
    }
}

fn completions(shell: clap_complete::Shell) -> String {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut interface(), "bvi-stan", &mut script);
    // clap_complete 4.6 spells our hyphen in two ways for bash, and then finds no subcommand.
    String::from_utf8_lossy(&script).replace("bvi__subcmd__stan", "bvi__stan")
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_flags_are_consistent() {
        super::interface().debug_assert();
    }
}
