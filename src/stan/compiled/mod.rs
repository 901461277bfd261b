//! The compiled engine: a library that BridgeStan's makefile builds for one program.

mod settings;
mod tether;

use std::fs::{self, File};
use std::path::{self, Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, io};

use bridgestan::BridgeStanError;

use self::settings::Settings;
use super::cache::{self, Key};
use super::data::Data;
use super::error::{OFFLINE, OTHER_ENGINE, model_message};
use super::ffi::{self, Instance};
use super::program::Program;
use super::{LoadOptions, StanError, text};

/// The files of a BridgeStan folder that hold its version and its settings.
const VERSION_FILES: [&str; 4] = [
    "Makefile",
    "make/local",
    "src/version.hpp",
    "stan/src/stan/version.hpp",
];

pub fn is_library(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default();
    ["so", "dylib", "dll"]
        .iter()
        .any(|known| extension.eq_ignore_ascii_case(known))
}

/// Opens a compiled library and gives it its data. `program` is its source, where that is known.
pub fn instantiate(
    path: &Path,
    program: Option<&Program>,
    data: &mut Data,
    seed: u32,
) -> Result<Instance, StanError> {
    let path = &path::absolute(path).map_err(StanError::file(path))?;
    let library = ffi::open(path).map_err(|error| match error {
        BridgeStanError::BadLibraryVersion(found, needed) => needs_rebuilding(
            path,
            program,
            &format!("was built with BridgeStan {found}, and {needed} or a later 2.x is needed"),
        ),
        other => StanError::Engine(format!(
            "{} is not a BridgeStan library for this machine. {other}",
            path.display()
        )),
    })?;
    loop {
        match Instance::new(library, Some(data.to_json("")), seed) {
            Ok(instance) => return Ok(instance),
            Err(BridgeStanError::StanThreads(_)) => {
                return Err(needs_rebuilding(path, program, "was built without threads"));
            }
            Err(error) => {
                let message = model_message(error);
                data.answer(&program.map_or_else(|| message.clone(), |p| p.relocate(&message)))?;
            }
        }
    }
}

fn needs_rebuilding(library: &Path, program: Option<&Program>, fault: &str) -> StanError {
    let advice = folder_advice();
    if let Some(program) = program {
        return StanError::Engine(format!("{} {fault}. {advice}", program.path.display()));
    }
    let library = library.to_string_lossy();
    let stem = library.rsplit_once('.').map_or("", |(stem, _)| stem);
    let source = format!("{}.stan", stem.strip_suffix("_model").unwrap_or(stem));
    let instead = format!("run {} on {OTHER_ENGINE}", shell_quote(&source));
    // make cannot build a file whose name needs quoting.
    let steps = match shell_quote(&library) == library {
        true => format!(
            "rebuild it:\n  rm {library} && make -C \"$BRIDGESTAN\" STAN_THREADS=true {library}\n\
             or {instead}"
        ),
        false => instead,
    };
    StanError::Engine(format!("{library} {fault}. {advice} Then {steps}."))
}

fn folder_advice() -> String {
    let version = bridgestan::VERSION;
    format!("Set BRIDGESTAN to the folder of BridgeStan {version} or later.")
}

/// The cached library of `program`, built first if anything that goes into it has changed.
/// `why` is the reason for the user, where the user did not ask for this engine.
pub fn library(
    program: &Program,
    options: &LoadOptions,
    why: Option<&str>,
    notice: &mut dyn FnMut(&str),
) -> Result<PathBuf, StanError> {
    let root = bridgestan_folder(options.offline, notice)?;
    let build = Build {
        cache: cache::folder()?.join("compiled"),
        settings: Settings::new(&root, program, options),
        root,
        program,
        options,
    };
    let library = build.cached_path();
    let path = program.path.display();
    if library.is_file() {
        if let Some(why) = why {
            notice(&format!(
                "Using {path} as BridgeStan compiled it before, since {why}"
            ));
        }
        return Ok(library);
    }
    // Two makes in one BridgeStan folder would write the same object files.
    let _lock = cache::lock(&build.cache)?;
    if !build.cached_path().is_file() {
        let why = why.map_or(String::new(), |why| format!(", since {why}"));
        notice(&format!(
            "Compiling {path} with BridgeStan, which can take a minute or more{why}"
        ));
        build.run()?;
    }
    Ok(build.cached_path())
}

/// Whether make and a C++ compiler are installed.
pub fn has_tools() -> bool {
    let runs = |command: &str| {
        let mut words = command.split_whitespace();
        let mut command = Command::new(words.next().unwrap_or_default());
        let output = command
            .args(words)
            .arg("--version")
            .stdin(Stdio::null())
            .output();
        output.is_ok_and(|output| output.status.success())
    };
    let has_compiler = match env::var("CXX") {
        Ok(named) if !named.is_empty() => runs(&named),
        _ => ["g++", "clang++", "c++"].into_iter().any(runs),
    };
    has_compiler && runs("make")
}

fn bridgestan_folder(offline: bool, notice: &mut dyn FnMut(&str)) -> Result<PathBuf, StanError> {
    let version = bridgestan::VERSION;
    let advice = folder_advice();
    if let Some(folder) = cache::path_setting("BRIDGESTAN") {
        if !folder.join("Makefile").is_file() {
            let folder = folder.display();
            return Err(StanError::Engine(format!(
                "{folder} has no Makefile. {advice}"
            )));
        }
        return Ok(folder);
    }
    let home = dirs::home_dir().unwrap_or_else(env::temp_dir);
    let downloaded = home
        .join(".bridgestan")
        .join(format!("bridgestan-{version}"));
    if downloaded.is_dir() {
        return Ok(downloaded);
    }
    if offline {
        return Err(StanError::Engine(format!(
            "BridgeStan is not on this machine, and {OFFLINE}. {advice}"
        )));
    }
    let _lock = cache::lock(&cache::folder()?.join("compiled"))?;
    notice(&format!(
        "Getting BridgeStan {version} into {}",
        downloaded.display()
    ));
    bridgestan::download_bridgestan_src().map_err(|e| StanError::Engine(format!("{e}. {advice}")))
}

struct Build<'a> {
    root: PathBuf,
    cache: PathBuf,
    settings: Settings,
    program: &'a Program,
    options: &'a LoadOptions,
}

impl Build<'_> {
    /// Named by contents, never by times, so that touching or moving a program rebuilds nothing.
    fn cached_path(&self) -> PathBuf {
        let mut key = Key::default();
        key.add(&self.program.source);
        // The library finds BridgeStan's copy of TBB by its absolute path.
        let root = self.root.canonicalize().unwrap_or_default();
        key.add(root.as_os_str().as_encoded_bytes());
        let settings = &self.settings;
        key.add(settings.arguments.join("\0"));
        key.add(&settings.stanc_flags);
        for (name, value) in &settings.environment {
            key.add(name).add(value.as_encoded_bytes());
        }
        let files = VERSION_FILES.map(|file| self.root.join(file));
        for file in files.iter().chain(&settings.user_header) {
            key.add(fs::read(file).unwrap_or_default());
        }
        // A header finds those that it includes by its own place.
        let header = settings.user_header.as_deref().unwrap_or(Path::new(""));
        key.add(header.as_os_str().as_encoded_bytes());
        let stanc_size = fs::metadata(&settings.stanc).map_or(0, |file| file.len());
        key.add(stanc_size.to_le_bytes());
        let name = format!("{}-{}_model.so", self.program.name, &key.hex()[..32]);
        self.cache.join(name)
    }

    fn run(&self) -> Result<(), StanError> {
        // The makefile downloads stanc when it has none.
        if self.options.offline && !self.settings.stanc.is_file() {
            return Err(StanError::Engine(format!(
                "BridgeStan would download stanc, but {OFFLINE}. Put a copy at {}.",
                self.settings.stanc.display()
            )));
        }
        // make cannot name a file with a space, so the program is built from a copy in a plain
        // place: the temporary folder, or else a relative one inside BridgeStan's.
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "/_-.".contains(c);
        let temporary = Some(env::temp_dir()).filter(|folder| {
            folder.is_absolute() && folder.to_string_lossy().chars().all(is_plain)
        });
        let parent = temporary.as_ref().unwrap_or(&self.root);
        let scratch = tempfile::tempdir_in(parent).map_err(StanError::file(parent))?;
        let scratch = scratch.path();
        self.write_sources(scratch)
            .map_err(StanError::file(scratch))?;
        let file = format!("{}_model.so", self.program.name);
        self.make(scratch, &file)?;
        // Asked again, since make may have fetched stanc.
        let library = self.cached_path();
        File::open(scratch.join(file))
            .and_then(|built| cache::store(&library, built))
            .map_err(StanError::file(&library))
    }

    fn write_sources(&self, scratch: &Path) -> io::Result<()> {
        if let Some(header) = &self.settings.user_header {
            let include = format!("#include \"{}\"\n", header.display());
            fs::write(scratch.join("user_header.hpp"), include)?;
        }
        let copy = scratch.join(format!("{}.stan", self.program.name));
        fs::write(copy, &self.program.source)
    }

    fn make(&self, scratch: &Path, file: &str) -> Result<(), StanError> {
        let folder = scratch
            .strip_prefix(&self.root)
            .unwrap_or(scratch)
            .display();
        let mut make = Command::new("make");
        make.current_dir(&self.root).arg(format!("{folder}/{file}"));
        make.args(&self.settings.arguments);
        if self.settings.user_header.is_some() {
            make.arg(format!("USER_HEADER={folder}/user_header.hpp"));
        }
        let output = tether::output(&mut make, scratch).map_err(|cause| {
            StanError::Engine(format!(
                "cannot run make: {cause}. Compiling a program needs GNU make and a C++ compiler."
            ))
        })?;
        let [stdout, stderr] = [output.stdout, output.stderr]
            .map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        match output.status.success() {
            true => Ok(()),
            false => Err(self.failure(&stdout, &stderr)),
        }
    }

    /// stanc's message, or the few lines of a C++ compiler's pages that state errors. The whole
    /// output is kept in a file.
    fn failure(&self, stdout: &str, stderr: &str) -> StanError {
        if stderr.contains("Syntax error in '") || stderr.contains("Semantic error in '") {
            return self.program.compile_error(stderr);
        }
        let errors = stderr
            .lines()
            .filter(|line| line.contains("error: "))
            .take(5);
        let shortened: Vec<String> = errors.map(|l| l.chars().take(300).collect()).collect();
        let summary = match shortened.is_empty() {
            true => text::tail(stderr, 8),
            false => text::tail(&shortened.join("\n"), 5),
        };
        let path = self.program.path.display();
        let mut message = format!("BridgeStan could not compile {path}:\n{summary}");
        let log = self.cached_path().with_extension("log");
        if fs::write(&log, format!("{stdout}{stderr}")).is_ok() {
            message += &format!("\nThe whole output is in {}", log.display());
        }
        StanError::Engine(message)
    }
}

fn shell_quote(word: &str) -> String {
    let is_safe = |c: char| c.is_ascii_alphanumeric() || "/_-.=,".contains(c);
    match word.chars().all(is_safe) {
        true => word.to_owned(),
        false => format!("'{}'", word.replace('\'', r"'\''")),
    }
}
