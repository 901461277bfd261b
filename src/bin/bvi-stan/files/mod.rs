//! Output files: checked before the work starts, and in place only once they are whole.

mod whole_file;

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::UsageError;
pub use whole_file::WholeFile;
#[cfg(unix)]
pub use whole_file::discard_unfinished;

/// A path, and what a message calls it: usually its flag.
pub type Named<'a> = (&'a str, &'a Path);

/// Replaces `path` with `bytes` in one step.
pub fn write_whole(path: &Path, bytes: impl AsRef<[u8]>) -> Result<()> {
    let write = || {
        let mut file = WholeFile::create(path)?;
        file.write_all(bytes.as_ref())?;
        file.commit()
    };
    write().with_context(|| cannot_write(path))
}

pub fn cannot_write(path: &Path) -> String {
    if is_standard_output(path) {
        return "cannot write to standard output".to_owned();
    }
    format!("cannot write {}", path.display())
}

/// Fails if an output cannot be written, or would replace an input or another output.
pub fn check_outputs(outputs: &[Named], inputs: &[Named]) -> Result<()> {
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
            let path = path.display();
            return Err(UsageError(format!(
                "{name} would overwrite {other}: both are {path}. Choose another name."
            ))
            .into());
        }
        // Dropped at once, so that a killed fit leaves nothing behind.
        WholeFile::create(path).with_context(|| format!("{} ({name})", cannot_write(path)))?;
        taken.push((name, place));
    }
    Ok(())
}

/// Standard output, a pipe or a device: written in place, since it must not be replaced.
pub fn is_stream(path: &Path) -> bool {
    let descriptors = ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc/self/fd"];
    is_standard_output(path)
        || descriptors.iter().any(|start| path.starts_with(start))
        || path
            .metadata()
            .is_ok_and(|found| !found.is_file() && !found.is_dir())
}

pub fn same(one: &Path, other: &Path) -> bool {
    resolve(one) == resolve(other)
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
