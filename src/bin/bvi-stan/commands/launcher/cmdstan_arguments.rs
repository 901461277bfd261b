//! CmdStan's argument grammar, as far as a variational run uses it.
//!
//! Arguments form a tree. A word opens a group, and a word that the open group lacks is looked
//! for in the groups above it.

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, bail};
use bvi_stan::output::is_stream;
use bvi_stan::run::CsvOptions;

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
            "output file" => self.output = file().map(with_csv_ending),
            "output diagnostic_file" => self.diagnostic_file = file().map(with_csv_ending),
            "output refresh" => self.refresh = Some(whole(value)?),
            // As in `%g`, no figures means one.
            "output sig_figs" => {
                let figures = unless_default(value, CsvOptions::MOST_FIGURES as u32)?;
                self.sig_figs = figures.map(|figures| figures.max(1) as usize);
            }
            "num_threads" => {
                let threads = unless_default(value, MOST_THREADS as u32)?;
                self.threads = threads.filter(|&n| n > 0).map(|n| n as usize);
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

/// As CmdStan does, to a name with no ending.
fn with_csv_ending(mut path: PathBuf) -> PathBuf {
    if path.extension().is_none() && !is_stream(&path) {
        path.as_mut_os_string().push(".csv");
    }
    path
}

/// R writes 100000 as 1e+05.
fn whole(value: &str) -> Result<u32> {
    let number = value.parse::<f64>().ok();
    let exact = number.filter(|&number| f64::from(number as u32) == number);
    let whole = exact.map(|number| number as u32);
    whole.context("expected a whole number, zero or more, that fits in 32 bits")
}

/// CmdStan spells "the default" as -1.
fn unless_default(value: &str, most: u32) -> Result<Option<u32>> {
    match whole(value) {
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
    fn numbers_may_be_as_r_writes_them_and_files_get_their_ending() {
        let line = "random seed=1e+05 output file=a.b/x diagnostic_file=d.txt variational \
                    output_samples=2e+05";
        let expected = Settings {
            seed: Some(100_000),
            output: Some("a.b/x.csv".into()),
            diagnostic_file: Some("d.txt".into()),
            draws: Some(200_000),
            ..Settings::default()
        };
        assert_eq!(parse_line(line).unwrap(), Request::Variational(expected));
        assert_eq!(
            with_csv_ending("/dev/stdout".into()),
            PathBuf::from("/dev/stdout")
        );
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
            ("variational random seed=1e-01", "whole number"),
            ("variational random seed=1e+10", "whole number"),
            ("variational init=-1", "zero or more"),
            ("variational output sig_figs=19", "from -1 to 18"),
        ] {
            let message = format!("{:#}", parse_line(line).unwrap_err());
            assert!(message.contains(expected), "{line}: {message}");
        }
    }
}
