//! Everything in CmdStan's CSV but its rows, and the `_config.json` beside it.
//!
//! `method`, `algorithm` and the keys below them hold what readers insist on, not what was run:
//! that is in the `bvi_*` keys. tests/python runs the readers.

use std::fmt::{Display, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use bvi_stan::stan::Model;
use bvi_stan::{Covariance, Mixture, Resampling};
use serde_json::json;

use super::CMDSTAN_VERSION;
use super::assessment::{Assessment, drops_constants};
use super::number::significant;
use crate::files::is_stream;

/// The columns before the model's own.
pub const LEADING_COLUMNS: [&str; 3] = ["lp__", "log_p__", "log_g__"];
/// Enough for an ELBO of a million to show its standard error.
const KEY_FIGURES: usize = 10;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Layout {
    /// ADVI's file, whose first row is the mean and not a draw
    #[default]
    Variational,
    /// One chain of the sampler, for tools that refuse ADVI's file
    Sample,
}

/// A mixture and what is known about it, fresh from a fit or from a file.
pub struct Approximation {
    pub mixture: Mixture,
    pub algorithm: String,
    /// Missing from a fit that was saved while it ran.
    pub assessment: Option<Assessment>,
}

/// What the file says about its run.
pub struct Header<'a> {
    pub model: &'a Model,
    pub approximation: &'a Approximation,
    pub layout: Layout,
    pub draws: usize,
    pub data: Option<&'a Path>,
    pub seed: u64,
    pub model_seed: u32,
    pub sig_figs: usize,
    pub resampling: Option<Resampling>,
}

#[derive(Clone, Copy, Default)]
pub struct Timings {
    pub load: Duration,
    pub fit: Duration,
    pub draw: Duration,
    pub write: Duration,
}

impl Header<'_> {
    /// The text before the first row.
    pub fn text(&self) -> String {
        let mut comments = Comments::default();
        self.cmdstan_keys(&mut comments);
        self.own_keys(&mut comments);
        let mut text = comments.0 + &LEADING_COLUMNS.join(",");
        for name in self.model.column_names() {
            text.extend([",", name]);
        }
        text.push('\n');
        if self.layout == Layout::Variational {
            text.push_str("# Stepsize adaptation complete.\n# eta = 1\n");
        }
        text
    }

    fn cmdstan_keys(&self, comments: &mut Comments) {
        for (part, number) in CMDSTAN_VERSION {
            comments.key(format_args!("stan_version_{part}"), number);
        }
        comments.key("model", self.model.name());
        match self.layout {
            Layout::Variational => {
                comments.key("method", "variational");
                comments.key("  algorithm", self.advi_family());
                comments.key("  iter", 10000);
                comments.key("  grad_samples", 1);
                comments.key("  elbo_samples", 100);
                comments.key("  eta", 1);
                comments.key("  tol_rel_obj", 0.01);
                comments.key("  eval_elbo", 100);
                comments.key("  output_samples", self.draws);
                // These two make ArviZ set the mean row aside.
                comments.key("  num_warmup", 1);
                comments.key("  save_warmup", 1);
            }
            Layout::Sample => {
                comments.key("method", "sample");
                comments.key("  algorithm", "fixed_param");
                comments.key("  num_samples", self.draws);
                // CmdStanPy 1.3 refuses a chain without warm-up.
                comments.key("  num_warmup", 1);
                comments.key("  save_warmup", 0);
                comments.key("  thin", 1);
                comments.key("  metric", "unit_e");
            }
        }
        comments.key("id", 1);
        comments.key("seed", self.model_seed);
        comments.key("sig_figs", self.sig_figs);
    }

    fn own_keys(&self, comments: &mut Comments) {
        let approximation = self.approximation;
        comments.key("bvi_version", env!("CARGO_PKG_VERSION"));
        comments.key("bvi_algorithm", &approximation.algorithm);
        comments.key("bvi_covariance", covariance_form(&approximation.mixture));
        comments.key("bvi_engine", self.model.engine());
        comments.key(
            "bvi_constants_dropped",
            u8::from(drops_constants(self.model)),
        );
        if let Some(data) = self.data {
            comments.key("bvi_data", data.display());
        }
        comments.key("bvi_seed", self.seed);
        comments.key("bvi_components", approximation.mixture.components().len());
        if let Some(assessment) = &approximation.assessment {
            comments.key("bvi_verdict", &assessment.verdict);
            comments.key("bvi_stop_reason", &assessment.stop_reason);
            comments.number("bvi_elbo", assessment.elbo.0);
            comments.number("bvi_elbo_se", assessment.elbo_se.0);
            comments.number("bvi_kl_gap", assessment.kl_gap.0);
            comments.number("bvi_ess", assessment.ess.0);
            comments.number("bvi_pareto_k", assessment.pareto_k.0);
            comments.number("bvi_moment_shift", assessment.moment_shift.0);
            let log_marginal_likelihood = assessment.log_marginal_likelihood.0;
            comments.number("bvi_log_marginal_likelihood", log_marginal_likelihood);
            comments.key("bvi_gradients", assessment.gradients);
            comments.key("bvi_densities", assessment.densities);
        } else {
            comments.key("bvi_verdict", "unknown");
        }
        let resampling = self.resampling.as_ref();
        comments.key("bvi_resampled", u8::from(resampling.is_some()));
        let distinct = resampling.map_or(self.draws, |resampling| resampling.distinct);
        comments.key("bvi_distinct_rows", distinct);
    }

    /// The sidecar of `output`. CmdStanPy 2.0 loads nothing without it.
    pub fn sidecar(&self, output: &Path) -> String {
        let method = match self.layout {
            Layout::Variational => json!({
                "value": "variational",
                "variational": {"algorithm": self.advi_family()},
            }),
            Layout::Sample => json!({
                "value": "sample",
                "sample": {"algorithm": "fixed_param", "num_samples": self.draws, "num_warmup": 1},
            }),
        };
        let mut sidecar = json!({
            "model_name": self.model.name(),
            "method": method,
            "output": {"file": output.file_name().unwrap_or_default().to_string_lossy()},
        });
        for (part, number) in CMDSTAN_VERSION {
            sidecar[format!("stan_{part}_version")] = number.to_string().into();
        }
        format!("{sidecar:#}\n")
    }

    fn advi_family(&self) -> &'static str {
        match covariance_form(&self.approximation.mixture) {
            "diagonal" => "meanfield",
            _ => "fullrank",
        }
    }
}

/// `out_config.json` for `out.csv`. A stream has none.
pub fn sidecar_path(output: &Path) -> Option<PathBuf> {
    let mut name = output.file_stem()?.to_owned();
    name.push("_config.json");
    (!is_stream(output)).then(|| output.with_file_name(name))
}

/// The text after the last row.
pub fn footer(timings: &Timings) -> String {
    let total = (timings.fit + timings.draw + timings.write).as_secs_f64();
    let mut comments = Comments(format!(
        "#  Elapsed Time: 0 seconds (Warm-up)\n\
         #                {total:.3} seconds (Sampling)\n\
         #                {total:.3} seconds (Total)\n# \n"
    ));
    for (key, time) in [
        ("bvi_load_seconds", timings.load),
        ("bvi_fit_seconds", timings.fit),
        ("bvi_draw_seconds", timings.draw),
        ("bvi_write_seconds", timings.write),
    ] {
        comments.key(key, format_args!("{:.6}", time.as_secs_f64()));
    }
    comments.0
}

/// The richest form that any component has, as `--covariance` spells it.
fn covariance_form(mixture: &Mixture) -> &'static str {
    let mut form = "diagonal";
    for component in mixture.components() {
        match component.covariance() {
            Covariance::LowRank { directions, .. } if directions.is_empty() => {}
            Covariance::LowRank { .. } => form = "low-rank",
            _ => return "dense",
        }
    }
    form
}

#[derive(Default)]
struct Comments(String);

impl Comments {
    /// Percent-encodes whatever could end the line or be taken for another key.
    fn key(&mut self, key: impl Display, value: impl Display) {
        let _ = write!(self.0, "# {key} = ");
        for character in value.to_string().chars() {
            if character.is_control() || "%=#()\u{2028}\u{2029}".contains(character) {
                for byte in character.encode_utf8(&mut [0; 4]).bytes() {
                    let _ = write!(self.0, "%{byte:02X}");
                }
            } else {
                self.0.push(character);
            }
        }
        self.0.push('\n');
    }

    fn number(&mut self, key: &str, value: f64) {
        self.key(key, significant(value, KEY_FIGURES));
    }
}
