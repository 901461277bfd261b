//! Output files: checked before the work starts, and in place only once they are whole.

mod whole_file;

use std::io::{self, Write};
use std::path::{Path, PathBuf};

pub use whole_file::{WholeFile, discard_unfinished};

/// Why an output was not written. Each message is complete, cause included.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum FileError {
    /// The system refused.
    #[error("cannot write {}: {cause}", describe(path, role.as_deref()))]
    #[non_exhaustive]
    Unwritable {
        /// The output.
        path: PathBuf,
        /// What the caller of [`check_outputs`] called it.
        role: Option<String>,
        /// What the system said.
        cause: io::Error,
    },
    /// An output would replace an input or another output.
    #[error("{output} would overwrite {other}: both are {}. Choose another name.", path.display())]
    #[non_exhaustive]
    Overwrite {
        /// The path of both.
        path: PathBuf,
        /// What the caller called the output.
        output: String,
        /// What the caller called the other file.
        other: String,
    },
}

impl FileError {
    /// For `map_err` on a write to `path`.
    pub(crate) fn at(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self::Unwritable {
            path: path.to_owned(),
            role: None,
            cause,
        }
    }
}

fn describe(path: &Path, role: Option<&str>) -> String {
    let role = role.map(|role| format!(" ({role})")).unwrap_or_default();
    if is_standard_output(path) {
        return format!("to standard output{role}");
    }
    format!("{}{role}", path.display())
}

/// Replaces `path` with `bytes` in one step.
///
/// # Errors
/// If it cannot be written. An earlier file is then untouched.
pub fn write_whole(path: &Path, bytes: impl AsRef<[u8]>) -> Result<(), FileError> {
    let write = || {
        let mut file = WholeFile::create(path)?;
        file.write_all(bytes.as_ref())?;
        file.commit()
    };
    write().map_err(FileError::at(path))
}

/// Tries the outputs before the work starts. Each path comes with what a message calls it.
///
/// # Errors
/// If an output cannot be written, or would replace an input or another output.
pub fn check_outputs(outputs: &[(&str, &Path)], inputs: &[(&str, &Path)]) -> Result<(), FileError> {
    let mut taken: Vec<_> = inputs
        .iter()
        .map(|&(name, path)| (name, resolve(path)))
        .collect();
    for &(name, path) in outputs {
        // Opening a pipe to try it would end its reader, and a device may serve twice.
        if is_stream(path) && !is_standard_output(path) {
            continue;
        }
        let place = resolve(path);
        if let Some((other, _)) = taken.iter().find(|(_, taken)| *taken == place) {
            return Err(FileError::Overwrite {
                path: path.to_owned(),
                output: name.to_owned(),
                other: (*other).to_owned(),
            });
        }
        // Dropped at once, so that a killed fit leaves nothing behind.
        WholeFile::create(path).map_err(|cause| FileError::Unwritable {
            path: path.to_owned(),
            role: Some(name.to_owned()),
            cause,
        })?;
        taken.push((name, place));
    }
    Ok(())
}

/// Whether `path` is standard output (`-`), a pipe or a device. Those are written in place.
pub fn is_stream(path: &Path) -> bool {
    let descriptors = ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc/self/fd"];
    is_standard_output(path)
        || descriptors.iter().any(|start| path.starts_with(start))
        || path
            .metadata()
            .is_ok_and(|found| !found.is_file() && !found.is_dir())
}

fn is_standard_output(path: &Path) -> bool {
    path == Path::new("-")
}

/// The file that `path` leads to through any links, whether or not it exists yet.
fn resolve(path: &Path) -> PathBuf {
    const MOST_LINKS: usize = 40;
    if let Ok(existing) = path.canonicalize() {
        return existing;
    }
    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        let Ok(target) = path.read_link() else { break };
        path = folder_of(&path).join(target);
    }
    match (folder_of(&path).canonicalize(), path.file_name()) {
        (Ok(folder), Some(name)) => folder.join(name),
        _ => path,
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}
