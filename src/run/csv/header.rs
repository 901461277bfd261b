//! Everything in CmdStan's CSV but its rows, and the `_config.json` beside it.
//!
//! `method`, `algorithm` and the keys below them hold what readers insist on, not what was run:
//! that is in the `bvi_*` keys. tests/python runs the readers.

use std::fmt::{Display, Write};
use std::path::Path;
use std::time::Duration;

use serde_json::json;

use super::{CMDSTAN_VERSION, Layout};
use crate::run::Run;
use crate::run::assessment::{Evidence, SavedAssessment};

/// What the file says about its run.
pub struct Header<'a> {
    pub run: &'a Run,
    pub layout: Layout,
    pub sig_figs: usize,
    /// The number of different points among the rows, if they are resampled.
    pub distinct: Option<usize>,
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
        for (key, value) in self.run.record() {
            comments.key(format_args!("bvi_{key}"), value);
        }
        comments.key("bvi_resampled", u8::from(self.distinct.is_some()));
        comments.key("bvi_distinct_rows", self.distinct.unwrap_or(self.draws()));
        let mut text = comments.0 + &self.run.column_names().join(",");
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
        comments.key("model", self.run.model().name());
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
                comments.key("  output_samples", self.draws());
                // These two make ArviZ set the mean row aside.
                comments.key("  num_warmup", 1);
                comments.key("  save_warmup", 1);
            }
            Layout::Sample => {
                comments.key("method", "sample");
                comments.key("  algorithm", "fixed_param");
                comments.key("  num_samples", self.draws());
                // CmdStanPy 1.3 refuses a chain without warm-up.
                comments.key("  num_warmup", 1);
                comments.key("  save_warmup", 0);
                comments.key("  thin", 1);
                comments.key("  metric", "unit_e");
                // cmdstanr drops the leading columns of such a chain unless this key names them,
                // and brms refuses a chain that has no diagnostics.
                comments.key("  sampler_diagnostics", "lp__");
            }
        }
        comments.key("id", 1);
        comments.key("seed", self.run.loaded.settings.load.seed);
        comments.key("sig_figs", self.sig_figs);
    }

    fn draws(&self) -> usize {
        self.run.loaded.settings.draws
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
                "sample": {"algorithm": "fixed_param", "num_samples": self.draws(), "num_warmup": 1},
            }),
        };
        let mut sidecar = json!({
            "model_name": self.run.model().name(),
            "method": method,
            "output": {"file": output.file_name().unwrap_or_default().to_string_lossy()},
        });
        for (part, number) in CMDSTAN_VERSION {
            sidecar[format!("stan_{part}_version")] = number.to_string().into();
        }
        format!("{sidecar:#}\n")
    }

    fn advi_family(&self) -> &'static str {
        match self.run.fitted.approximation.covariance_form() {
            "diagonal" => "meanfield",
            _ => "fullrank",
        }
    }
}

impl Run {
    /// What was run and how it went, the verdict's evidence included: the CSV's `bvi_*` keys
    /// without their prefix. `docs/file-formats.md` lists them.
    pub fn record(&self) -> Vec<(&'static str, String)> {
        let (model, approximation) = (self.model(), &self.fitted.approximation);
        let assessment = self.fitted.assessment.as_ref();
        // An earlier release's fit has its ELBO without them.
        let dropped = u8::from(
            model.drops_constants() || assessment.is_some_and(|fit| fit.constants_dropped),
        );
        let mut keys = vec![
            ("version", env!("CARGO_PKG_VERSION").to_owned()),
            ("algorithm", self.fitted.algorithm.clone()),
            ("covariance", approximation.covariance_form().to_owned()),
            ("engine", model.engine().to_string()),
            ("constants_dropped", dropped.to_string()),
        ];
        let data = self.loaded.settings.load.data.as_ref();
        keys.extend(data.map(|path| ("data", path.display().to_string())));
        keys.push(("seed", self.seed().to_string()));
        let components = approximation.mixture.components().len();
        keys.push(("components", components.to_string()));
        let fit_verdict = assessment.map_or("unknown", |fit| &fit.verdict).to_owned();
        let verdict = self.verdict().map(|verdict| verdict.to_string());
        keys.push(("verdict", verdict.unwrap_or_else(|| fit_verdict.clone())));
        keys.extend(assessment.into_iter().flat_map(SavedAssessment::keys));
        keys.extend(self.evidence().iter().flat_map(Evidence::keys));
        keys.push(("route", self.route()));
        let correction = self.correction();
        let is_polished = correction.is_some_and(|it| it.mixing().is_some());
        keys.push(("polished", u8::from(is_polished).to_string()));
        keys.push((
            "correction",
            correction.map_or("none", |it| it.name()).to_owned(),
        ));
        if let Some(correction) = correction {
            keys.push(("fit_verdict", fit_verdict));
            keys.extend(correction.keys());
        }
        keys
    }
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
}
