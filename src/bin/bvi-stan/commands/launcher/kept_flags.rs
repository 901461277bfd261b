//! The flags that a launcher is written with, and hands back each time that it runs.

use std::ffi::{OsStr, OsString};
use std::io;
use std::path::{PathBuf, absolute};

use anyhow::Result;

use crate::flags::{BoostingFlags, CorrectionFlags, ModelFlags, spelling};

/// The flags that a launcher holds. Users keep launchers, so none of these may ever go.
#[derive(clap::Args)]
pub struct KeptFlags {
    #[command(flatten)]
    pub model: ModelFlags,
    #[command(flatten)]
    pub boosting: BoostingFlags,
    #[command(flatten)]
    pub correction: CorrectionFlags,
}

impl KeptFlags {
    /// The flags as typed, with absolute paths: front ends run a launcher in other folders.
    pub fn spell(&self) -> Result<Vec<OsString>> {
        // Unpacked in full, so that a new flag cannot be forgotten here.
        let ModelFlags {
            model,
            engine,
            no_generated_quantities,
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
            ref integrate_out,
            max_components,
            max_seconds,
        } = self.boosting;
        let CorrectionFlags {
            resample,
            polish,
            no_polish,
        } = self.correction;
        let absolute =
            |paths: &[PathBuf]| paths.iter().map(absolute).collect::<io::Result<Vec<_>>>();
        let text = |number: Option<usize>| number.map(|number| number.to_string());

        let mut words = Words::default();
        words.add("model", absolute(std::slice::from_ref(model))?);
        words.add("engine", engine.map(spelling));
        words.add("stanli-library", absolute(stanli_library.as_slice())?);
        words.add("include-path", absolute(include_path)?);
        words.add("stanc-arg", stanc_arg);
        words.add("make-arg", make_arg);
        words.add("threads", text(*threads));
        words.add("algorithm", [spelling(algorithm)]);
        words.add("covariance", [spelling(covariance)]);
        words.add("integrate-out", [integrate_out.to_string()]);
        words.add("max-components", text(max_components));
        words.add(
            "max-seconds",
            max_seconds.map(|time| time.as_secs_f64().to_string()),
        );
        words.switch("no-generated-quantities", *no_generated_quantities);
        words.switch("offline", *offline);
        words.switch("resample", resample);
        words.switch("polish", polish);
        words.switch("no-polish", no_polish);
        Ok(words.0)
    }
}

#[derive(Default)]
struct Words(Vec<OsString>);

impl Words {
    fn switch(&mut self, flag: &str, is_on: bool) {
        self.0.extend(is_on.then(|| format!("--{flag}").into()));
    }

    fn add(&mut self, flag: &str, values: impl IntoIterator<Item: AsRef<OsStr>>) {
        for value in values {
            let mut word = OsString::from(format!("--{flag}="));
            word.push(value);
            self.0.push(word);
        }
    }
}
