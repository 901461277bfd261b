//! The stanli engine: one library that holds Stan's compiler and interprets its output, the MIR.

mod build;
mod columns;
mod constants;
mod install;
mod refusal;
mod rewrite;
mod truncation;

use std::ffi::CString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::PoisonError;

use bridgestan::StanLibrary;

pub use self::build::{Built, Interpreted};
pub use self::constants::Constants;
pub use self::refusal::{doubt, explain};
use super::cache::{self, Key};
use super::ffi::{self, StanliApi};
use super::program::Program;
use super::{LoadOptions, StanError};

pub struct Stanli {
    path: PathBuf,
    api: StanliApi,
    library: &'static StanLibrary,
}

impl Stanli {
    pub fn open(options: &LoadOptions, notice: &mut dyn FnMut(&str)) -> Result<Self, StanError> {
        let path = install::locate(options, notice)?;
        let unusable = |cause: Box<dyn std::error::Error>| {
            StanError::Engine(format!(
                "cannot use {} as the library of stanli {}: {cause}",
                path.display(),
                install::VERSION
            ))
        };
        let api = StanliApi::open(&path).map_err(unusable)?;
        let library = ffi::open(&path).map_err(|error| unusable(error.into()))?;
        Ok(Self { path, api, library })
    }

    /// Compiles `source`, which is `program` or a rewrite of it, to the member of the data that
    /// carries it. The error is the compiler's message.
    fn manifest(&self, program: &Program, source: &str) -> Result<String, String> {
        let key = self.cache_key(source);
        let mut known = (program.compiled.lock()).unwrap_or_else(PoisonError::into_inner);
        if let Some(manifest) = known.get(&key) {
            return Ok(manifest.clone());
        }
        let entry = cache::folder().ok().map(|f| f.join("mir").join(&key));
        let mir = match entry.as_deref().and_then(read_mir) {
            Some(mir) => mir,
            None => {
                let mir = self.compile(source)?;
                // Without a cache the next run is only slower.
                let _ = entry.map(|entry| write_mir(&entry, &mir));
                mir
            }
        };
        let mir = truncation::guard(mir);
        let manifest = serde_json::json!({"build_id": self.api.build_id, "mir": mir});
        let manifest = format!("\"__stanli\":{manifest}");
        known.insert(key, manifest.clone());
        Ok(manifest)
    }

    /// The build id holds no version, so the library is known by its file.
    fn cache_key(&self, source: &str) -> String {
        let file = fs::metadata(&self.path).ok();
        let version = file.map(|file| (file.len(), file.modified().ok()));
        let library = format!("{:?} {version:?}", self.path);
        Key::default().add(library).add(source).hex()
    }

    fn compile(&self, source: &str) -> Result<String, String> {
        if self.api.has_compiler {
            let code = CString::new(source).map_err(|error| error.to_string())?;
            return self.api.compile(&code);
        }
        let compiler = self.path.with_file_name(install::COMPILER);
        let run = || {
            let scratch = tempfile::tempdir()?;
            fs::write(scratch.path().join("model.stan"), source)?;
            let mut command = Command::new(&compiler);
            command.arg("model.stan").current_dir(&scratch).output()
        };
        match run().map_err(|error| format!("cannot run {}: {error}", compiler.display()))? {
            done if done.status.success() => {
                Ok(String::from_utf8_lossy(&done.stdout).replace("\r\n", "\n"))
            }
            failed => Err(String::from_utf8_lossy(&failed.stderr).into_owned()),
        }
    }
}

/// A cache entry is the MIR's hash followed by the MIR, so a damaged one is compiled again.
fn read_mir(entry: &Path) -> Option<String> {
    let content = fs::read_to_string(entry).ok()?;
    let (hash, mir) = content.split_once('\n')?;
    (Key::default().add(mir).hex() == hash).then(|| mir.to_owned())
}

fn write_mir(entry: &Path, mir: &str) -> std::io::Result<()> {
    fs::create_dir_all(entry.parent().unwrap_or(entry))?;
    fs::write(entry, format!("{}\n{mir}", Key::default().add(mir).hex()))
}
