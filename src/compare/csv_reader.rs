//! Reads the draws in a CmdStan CSV file: any method's, ours, or a bare table of draws.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use super::CompareError;
use crate::output::columns::Column;

/// The draws of one file, without warm-up, mean row or the algorithm's own columns.
pub struct DrawsFile {
    pub path: PathBuf,
    pub settings: Settings,
    pub columns: Vec<Column>,
    pub draws: usize,
    pub divergences: usize,
}

/// The `# key = value` comments of a file.
#[derive(Default)]
pub struct Settings(HashMap<String, String>);

impl DrawsFile {
    /// Rows that were resampled by importance weights are worth fewer independent draws.
    pub fn effective_draws(&self) -> usize {
        let worth = self
            .settings
            .get("bvi_weighted_ess")
            .and_then(|text| text.parse::<f64>().ok());
        worth.map_or(self.draws, |worth| (worth as usize).max(1).min(self.draws))
    }
}

impl Settings {
    pub fn get(&self, key: &str) -> Option<&str> {
        self.0.get(key).map(String::as_str)
    }

    /// What made the draws, in words.
    pub fn method(&self) -> String {
        if self.get("bvi_version").is_some() {
            return "bvi-stan".into();
        }
        match (self.get("method"), self.get("algorithm")) {
            (Some("sample"), _) if self.get("engine") == Some("nuts") => "NUTS".into(),
            (Some("sample"), Some(algorithm)) => format!("sample ({algorithm})"),
            (Some("variational"), Some(family)) => format!("ADVI ({family})"),
            (Some("pathfinder"), _) => "Pathfinder".into(),
            (Some("laplace"), _) => "Laplace".into(),
            (Some(other), _) => other.into(),
            (None, _) => "table of draws".into(),
        }
    }

    pub fn is_approximation(&self) -> bool {
        if self.get("bvi_polished") == Some("1") {
            return self.get("bvi_verdict") != Some("good");
        }
        self.get("bvi_version").is_some()
            || matches!(
                self.get("method"),
                Some("variational" | "pathfinder" | "laplace")
            )
    }

    fn add(&mut self, comment: &str) {
        if let Some((key, value)) = comment.split_once('=') {
            let value = value.trim().trim_end_matches("(Default)").trim_end();
            self.0.entry(key.trim().into()).or_insert(value.into());
        }
    }

    fn count(&self, key: &str) -> Option<usize> {
        self.get(key)?.parse().ok()
    }

    fn flag(&self, key: &str) -> Option<bool> {
        let value = self.get(key)?;
        Some(value == "1" || value.eq_ignore_ascii_case("true"))
    }

    /// The iterations under `key` that thinning leaves.
    fn thinned(&self, key: &str) -> Option<usize> {
        Some(
            self.count(key)?
                .div_ceil(self.count("thin").unwrap_or(1).max(1)),
        )
    }

    /// How many leading rows are not draws, where the header tells.
    fn leading_rows(&self) -> Option<usize> {
        match self.get("method")? {
            "variational" => Some(1),
            // `fixed_param` has no warm-up, whatever its settings say.
            "sample"
                if self.get("algorithm") != Some("fixed_param") && self.flag("save_warmup")? =>
            {
                self.thinned("num_warmup")
            }
            _ => Some(0),
        }
    }

    /// How many draws the header promises.
    fn promised_draws(&self) -> Option<usize> {
        match self.get("method")? {
            "sample" => self.thinned("num_samples"),
            "variational" => self.count("output_samples"),
            "laplace" => self.count("draws"),
            "pathfinder" => {
                let paths = self.count("num_paths")?;
                let on = |key| self.flag(key).unwrap_or(true);
                if paths > 1 && on("psis_resample") && on("calculate_lp") {
                    self.count("num_psis_draws")
                } else {
                    paths.checked_mul(self.count("num_draws")?)
                }
            }
            _ => None,
        }
    }

    fn check_method(&self) -> Result<()> {
        match self.get("method") {
            Some(method @ ("optimize" | "diagnose" | "log_prob")) => bail!(
                "it is the output of method={method}, which makes no draws; \
                 give the output of sample, variational, pathfinder or laplace"
            ),
            _ => Ok(()),
        }
    }
}

/// Reads the columns whose names are `wanted`. Errors name the file and, where there is one, the line.
pub fn read(path: &Path, wanted: impl Fn(&str) -> bool) -> Result<DrawsFile, CompareError> {
    File::open(path)
        .map_err(anyhow::Error::from)
        .and_then(|file| Table::parse(BufReader::with_capacity(1 << 16, file), wanted))
        .and_then(|table| table.into_draws(path))
        .map_err(|why| CompareError::Unreadable(path.into(), format!("{why:#}")))
}

/// A file as it stands, before the rows that are not draws are set aside.
#[derive(Default)]
struct Table {
    settings: Settings,
    names: Vec<String>,
    /// For each of `names`, its values if they are kept.
    values: Vec<Option<Vec<f64>>>,
    rows: usize,
    /// The rows before the comment that ends warm-up.
    adaptation_rows: usize,
    has_timing: bool,
}

impl Table {
    fn parse(mut input: impl BufRead, wanted: impl Fn(&str) -> bool) -> Result<Self> {
        match input.fill_buf()? {
            [0xEF, 0xBB, 0xBF, ..] => input.consume(3),
            [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] | [0, ..] | [_, 0, ..] => {
                bail!("it is UTF-16 or binary; save it as UTF-8 text")
            }
            [0x1F, 0x8B, ..] | [b'P', b'K', 3, 4, ..] => bail!("it is compressed; unpack it first"),
            _ => {}
        }
        let mut table = Self::default();
        let mut bytes = Vec::new();
        for number in 1_usize.. {
            bytes.clear();
            if input.read_until(b'\n', &mut bytes)? == 0 {
                break;
            }
            // A path in a comment may be in any encoding.
            let text = String::from_utf8_lossy(&bytes);
            let line = text.trim();
            ensure!(
                !line.contains('\r'),
                "line {number} holds a bare carriage return; save the file with LF or CRLF line ends"
            );
            if let Some(comment) = line.strip_prefix('#') {
                table.add_comment(comment.trim());
            } else if !line.is_empty() {
                // Stan ends every line, so a last row without an end may have lost digits.
                ensure!(
                    text.ends_with('\n') || table.settings.get("method").is_none(),
                    "it is truncated: line {number} has no end. Is the run still writing it?"
                );
                if table.names.is_empty() {
                    table.settings.check_method()?;
                    table.add_names(line, &wanted)
                } else {
                    table.add_row(line)
                }
                .with_context(|| format!("line {number}"))?;
            }
        }
        table.settings.check_method()?;
        ensure!(
            !table.names.is_empty(),
            "it is empty, or truncated before its column names"
        );
        Ok(table)
    }

    fn add_comment(&mut self, comment: &str) {
        if comment.starts_with("Adaptation terminated") {
            self.adaptation_rows = self.rows;
        }
        self.has_timing |= comment.starts_with("Elapsed Time");
        self.settings.add(comment);
    }

    fn add_names(&mut self, line: &str, wanted: impl Fn(&str) -> bool) -> Result<()> {
        self.names = column_names(line);
        let mut seen = HashSet::new();
        for name in &self.names {
            ensure!(
                name.parse::<f64>().is_err() || name.starts_with(char::is_alphabetic),
                "expected column names, but found the number {name}"
            );
            ensure!(
                name.is_empty() || seen.insert(name.as_str()),
                "column {name} appears twice"
            );
        }
        ensure!(
            self.names.len() > 1 || !line.contains([';', '\t', '|', ' ', '{']),
            "expected column names separated by commas"
        );
        // A sampler's diagnostic file has unconstrained values under the parameters' own names,
        // then their momenta and gradients.
        let model: Vec<&String> = self.names.iter().filter(|n| is_model_column(n)).collect();
        let third = model.len() / 3;
        let follows = |i: usize, part: usize, prefix: &str| {
            model[part * third + i].strip_prefix(prefix) == Some(model[i].as_str())
        };
        ensure!(
            third == 0 || !(0..third).all(|i| follows(i, 1, "p_") && follows(i, 2, "g_")),
            "these are the columns of a diagnostic_file; give the run's output file"
        );
        let kept = |name: &String| {
            matches!(name.as_str(), "divergent__" | "log_g__")
                || is_model_column(name) && wanted(name)
        };
        self.values = self
            .names
            .iter()
            .map(|name| kept(name).then(Vec::new))
            .collect();
        Ok(())
    }

    fn add_row(&mut self, line: &str) -> Result<()> {
        let (found, expected) = (
            line.bytes().filter(|&b| b == b',').count() + 1,
            self.names.len(),
        );
        ensure!(
            found == expected,
            "{found} values for {expected} columns; the file is truncated or damaged"
        );
        for ((field, name), values) in line.split(',').zip(&self.names).zip(&mut self.values) {
            let Some(values) = values else { continue };
            let field = unquote(field);
            values.push(match field.parse() {
                Ok(value) => value,
                // R's spelling, and Microsoft's C library's.
                Err(_) if matches!(field, "NA" | "nan(ind)" | "-nan(ind)") => f64::NAN,
                Err(_) if field == name => {
                    bail!("the column names appear again; give each chain as a file of its own")
                }
                Err(_) => bail!(
                    "{field:.40} in column {name} is not a number",
                    field = format!("{field:?}")
                ),
            });
        }
        self.rows += 1;
        Ok(())
    }

    fn values_of(&self, name: &str) -> Option<&[f64]> {
        self.values[self.names.iter().position(|n| n == name)?].as_deref()
    }

    fn into_draws(self, path: &Path) -> Result<DrawsFile> {
        // With its comments stripped, ADVI's mean row is still known by its zero density.
        let has_mean_row = self.values_of("log_g__").and_then(<[f64]>::first) == Some(&0.0);
        let unstated = self.adaptation_rows.max(usize::from(has_mean_row));
        let skipped = self
            .settings
            .leading_rows()
            .unwrap_or(unstated)
            .min(self.rows);
        let draws = self.rows - skipped;

        // Pathfinder writes fewer rows when a path fails, and into each path's own file.
        let finished = self.settings.get("method") == Some("pathfinder") && self.has_timing;
        if let Some(promised) = self.settings.promised_draws().filter(|_| !finished) {
            ensure!(
                draws >= promised,
                "it is truncated: it holds {draws} of the {promised} draws that its header promises"
            );
            ensure!(
                draws == promised,
                "it holds {draws} draws, but its header says {promised}; \
                 give each run as a file of its own"
            );
        }
        let divergent = self
            .values_of("divergent__")
            .map_or(&[][..], |all| &all[skipped..]);
        let divergences = divergent.iter().filter(|&&flag| flag == 1.0).count();
        let columns = (self.names.into_iter().zip(self.values))
            .filter(|(name, _)| is_model_column(name))
            .filter_map(|(name, values)| {
                let mut values = values?;
                values.drain(..skipped);
                values.shrink_to_fit();
                Some(Column { name, values })
            })
            .collect();
        Ok(DrawsFile {
            path: path.into(),
            settings: self.settings,
            columns,
            draws,
            divergences,
        })
    }
}

/// Not so for an algorithm's `lp__`, R's unnamed row numbers, or the `.chain` of R's posterior.
fn is_model_column(name: &str) -> bool {
    !(name.is_empty() || name.ends_with("__") || name.starts_with('.'))
}

/// Splits the line of names, and respells `A[1,2]`, as R and Python write it, as CmdStan's `A.1.2`.
fn column_names(line: &str) -> Vec<String> {
    let mut in_brackets = false;
    let respelt: String = line
        .chars()
        .filter_map(|character| match character {
            '[' | ']' => {
                in_brackets = character == '[';
                in_brackets.then_some('.')
            }
            ',' if in_brackets => Some('.'),
            ' ' if in_brackets => None,
            other => Some(other),
        })
        .collect();
    respelt
        .split(',')
        .map(|name| unquote(name).into())
        .collect()
}

fn unquote(field: &str) -> &str {
    let field = field.trim();
    field
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'))
        .unwrap_or(field)
}
