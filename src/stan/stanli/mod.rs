//! The stanli engine: one library that holds Stan's compiler and interprets its output, the MIR.

mod install;

use std::ffi::CString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::PoisonError;

use bridgestan::StanLibrary;

use super::cache::{self, Key};
use super::data::Data;
use super::error::model_message;
use super::ffi::{self, Instance, StanliApi};
use super::printed::take_stanli_warning;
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

    /// Compiles `source`, all or the start of `program`, to the member of the data that carries it.
    pub fn manifest(&self, program: &Program, source: &str) -> Result<String, StanError> {
        let key = self.cache_key(source);
        let mut known = (program.compiled.lock()).unwrap_or_else(PoisonError::into_inner);
        if let Some(manifest) = known.get(&key) {
            return Ok(manifest.clone());
        }
        let entry = cache::folder().ok().map(|f| f.join("mir").join(&key));
        let mir = match entry.as_deref().and_then(read_mir) {
            Some(mir) => mir,
            None => {
                let mir = self
                    .compile(source)
                    .map_err(|m| program.compile_error(&m))?;
                // Without a cache the next run is only slower.
                let _ = entry.map(|entry| write_mir(&entry, &mir));
                mir
            }
        };
        let manifest = serde_json::json!({"build_id": self.api.build_id, "mir": mir});
        let manifest = format!("\"__stanli\":{manifest}");
        known.insert(key, manifest.clone());
        Ok(manifest)
    }

    /// The error is the model's or the engine's message.
    pub fn instantiate(&self, manifest: &str, data: &Data, seed: u32) -> Result<Instance, String> {
        take_stanli_warning();
        Instance::new(self.library, Some(data.to_json(manifest)), seed).map_err(model_message)
    }

    /// Builds the whole program, refusing what stanli would run wrongly or in part.
    pub fn build(
        &self,
        manifest: &str,
        data: &mut Data,
        seed: u32,
        notice: &mut dyn FnMut(&str),
    ) -> Result<Instance, StanError> {
        data.settle_doubts(|data| self.instantiate(manifest, data, seed).err())?;
        let instance = loop {
            match self.instantiate(manifest, data, seed) {
                Ok(instance) => break instance,
                Err(message) if is_unsupported(&message) => return Err(unsupported(&message)),
                Err(message) => data.answer(&message)?,
            }
        };
        if let Some(warning) = take_stanli_warning() {
            if let Some((_, failure)) = warning.split_once("failed at every probe point (") {
                let reason = failure.rsplit_once("), so ").map_or(failure, |(r, _)| r);
                return Err(unsupported(reason));
            }
            notice("stanli runs part of this program slowly; the bridgestan engine may be faster");
        }
        Ok(instance)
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

/// Whether a message blames stanli rather than the program or its data.
pub fn is_unsupported(message: &str) -> bool {
    let mentions = |words: &[&str]| words.iter().any(|word| message.contains(word));
    let own = message.starts_with("stanli") || message.starts_with("mir: ");
    own && mentions(&["unsupported"])
        || (message.starts_with("stanli compile") || message.starts_with("mir: "))
            && !mentions(&[
                "out of bounds",
                "out of range",
                "negative",
                "variable name=",
            ])
}

pub fn unsupported(message: &str) -> StanError {
    let mentions = |word| message.contains(word);
    StanError::Unsupported(
        if mentions("STuple") || mentions("malformed sized declaration") {
            "it has no tuples".into()
        } else if mentions("SComplex") {
            "it has no complex numbers".into()
        } else {
            let reason = message.split(" | in: ").next().unwrap_or(message);
            reason.replace("stanli compile: ", "")
        },
    )
}
