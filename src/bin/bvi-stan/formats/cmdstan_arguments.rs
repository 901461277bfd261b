//! CmdStan's argument grammar, as far as a variational run uses it.
//!
//! Arguments form a tree. A word opens a group, and a word that the open group lacks is looked
//! for in the groups above it.

use std::ffi::OsString;
use std::path::PathBuf;
use std::str::FromStr;

use anyhow::{Context, Result, anyhow, bail};

use super::number::MOST_FIGURES;
use crate::flags::{InitFlag, MOST_THREADS};

/// Each group's path, with its keys and subgroups.
const GRAMMAR: [(&str, &str); 6] = [
    ("", "id data init random output num_threads variational"),
    ("data", "file"),
    ("random", "seed"),
    (
        "output",
        "file diagnostic_file refresh sig_figs profile_file save_cmdstan_config",
    ),
    (
        "variational",
        "algorithm meanfield fullrank iter grad_samples elbo_samples eta adapt tol_rel_obj \
         eval_elbo output_samples",
    ),
    ("variational adapt", "engaged iter"),
];
const OTHER_METHODS: [&str; 7] = [
    "sample",
    "optimize",
    "pathfinder",
    "laplace",
    "generate_quantities",
    "log_prob",
    "diagnose",
];

#[derive(Debug, PartialEq)]
pub enum Request {
    Info,
    Help,
    Variational(Settings),
}

/// The arguments that mean something here. `None` stands for the default.
#[derive(Debug, Default, PartialEq)]
pub struct Settings {
    pub id: Option<u32>,
    pub data: Option<PathBuf>,
    pub init: Option<InitFlag>,
    pub seed: Option<u32>,
    pub output: Option<PathBuf>,
    pub diagnostic_file: Option<PathBuf>,
    pub refresh: Option<u32>,
    pub sig_figs: Option<usize>,
    pub threads: Option<usize>,
    pub draws: Option<u32>,
}

pub fn parse(arguments: &[OsString]) -> Result<Request> {
    let mut settings = Settings::default();
    let mut open: Vec<&str> = Vec::new();
    let mut has_method = false;
    for argument in arguments {
        let text = argument.to_str();
        let text = text.with_context(|| format!("{} is not valid Unicode", argument.display()))?;
        let (key, value) = match text.split_once('=') {
            Some(("method", method)) => (method, None),
            Some((key, value)) => (key, Some(value)),
            None => (text, None),
        };
        match key {
            "info" => return Ok(Request::Info),
            "help" | "help-all" | "--help" => return Ok(Request::Help),
            _ if OTHER_METHODS.contains(&key) => bail!(
                "this launcher runs bvi-stan, which stands in for method=variational only. \
                 For method={key}, compile the model with CmdStan."
            ),
            _ => has_method |= key == "variational",
        }
        while !members(&open).is_some_and(|members| members.split(' ').any(|name| name == key)) {
            if open.pop().is_none() {
                bail!("{text} is unknown or out of place; `help` lists the arguments");
            }
        }
        open.push(key);
        if members(&open).is_none() || value.is_some() {
            let path = open.join(" ");
            settings
                .set(&path, value)
                .with_context(|| format!("{text} is not valid"))?;
            open.pop();
        }
    }
    if !has_method {
        bail!("a method is needed: add method=variational");
    }
    Ok(Request::Variational(settings))
}

fn members(group: &[&str]) -> Option<&'static str> {
    let path = group.join(" ");
    let found = GRAMMAR.iter().find(|(name, _)| *name == path);
    found.map(|&(_, members)| members)
}

impl Settings {
    fn set(&mut self, path: &str, value: Option<&str>) -> Result<()> {
        let value = match (path, value) {
            ("variational meanfield" | "variational fullrank", None) => return Ok(()),
            (_, value) => value.context("it needs a value after =")?,
        };
        let file = || (!value.is_empty()).then(|| PathBuf::from(value));
        match path {
            "id" => self.id = Some(whole(value)?),
            "data file" => self.data = file(),
            "init" => self.init = Some(InitFlag::parse(value.into()).map_err(|why| anyhow!(why))?),
            "random seed" => self.seed = unless_default(value, u32::MAX)?,
            "output file" => self.output = file(),
            "output diagnostic_file" => self.diagnostic_file = file(),
            "output refresh" => self.refresh = Some(whole(value)?),
            // As in `%g`, no figures means one.
            "output sig_figs" => {
                self.sig_figs = unless_default(value, MOST_FIGURES)?.map(|figures| figures.max(1));
            }
            "num_threads" => {
                self.threads = unless_default(value, MOST_THREADS as usize)?.filter(|&n| n > 0);
            }
            "variational output_samples" => self.draws = Some(whole(value)?),
            "variational algorithm" if !matches!(value, "meanfield" | "fullrank") => {
                bail!("expected meanfield or fullrank")
            }
            "data" | "random" | "output" | "variational" | "variational adapt" => {
                bail!("it takes no value")
            }
            // The rest tune ADVI's optimiser, or name files that no front end misses.
            _ => {}
        }
        Ok(())
    }
}

fn whole<T: FromStr>(value: &str) -> Result<T> {
    let number = value.parse().ok();
    number.context("expected a whole number, zero or more, that fits in 32 bits")
}

/// CmdStan spells "the default" as -1.
fn unless_default<T>(value: &str, most: T) -> Result<Option<T>>
where
    T: FromStr + PartialOrd + std::fmt::Display,
{
    match value.parse() {
        _ if value == "-1" => Ok(None),
        Ok(number) if number <= most => Ok(Some(number)),
        _ => bail!("expected a whole number from -1 to {most}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse_line(line: &str) -> Result<Request> {
        parse(&line.split(' ').map(OsString::from).collect::<Vec<_>>())
    }

    #[test]
    fn a_key_belongs_to_the_nearest_group_that_has_it() {
        let line = "id=2 random seed=4294967295 init=0i.json data file=a=b.json output file=o.csv \
                    diagnostic_file=d.csv refresh=0 sig_figs=0 profile_file=p.csv \
                    save_cmdstan_config=0 method=variational algorithm=fullrank iter=5 adapt \
                    engaged=0 iter=9 tol_rel_obj=0.1 output_samples=7 num_threads=2";
        let expected = Settings {
            id: Some(2),
            data: Some("a=b.json".into()),
            init: Some(InitFlag::File("0i.json".into())),
            seed: Some(u32::MAX),
            output: Some("o.csv".into()),
            diagnostic_file: Some("d.csv".into()),
            refresh: Some(0),
            sig_figs: Some(1),
            threads: Some(2),
            draws: Some(7),
        };
        assert_eq!(parse_line(line).unwrap(), Request::Variational(expected));
    }

    #[test]
    fn short_forms_and_defaults_are_understood() {
        let line = "variational meanfield random seed=-1 output sig_figs=-1 diagnostic_file=";
        let defaults = Request::Variational(Settings::default());
        assert_eq!(parse_line(line).unwrap(), defaults);
    }

    #[test]
    fn faults_are_named() {
        for (line, expected) in [
            ("method=sample num_samples=5", "For method=sample"),
            ("data file=d.json optimize", "For method=optimize"),
            ("data file=d.json", "a method is needed"),
            ("method=bvi", "method=bvi is unknown"),
            ("variational draws=5", "draws=5 is unknown"),
            ("variational file=d.json", "file=d.json is unknown"),
            ("variational data=d.json", "takes no value"),
            ("variational algorithm=bvi", "meanfield or fullrank"),
            ("variational output_samples", "needs a value"),
            ("variational output_samples=-2", "whole number"),
            ("variational init=-1", "zero or more"),
            ("variational output sig_figs=19", "from -1 to 18"),
        ] {
            let message = format!("{:#}", parse_line(line).unwrap_err());
            assert!(message.contains(expected), "{line}: {message}");
        }
    }
}
