//! The user's cache folder, which several processes may fill at once.

use std::env;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};

use super::StanError;
use crate::output::files::WholeFile;

/// `$BVI_CACHE_DIR`, else `bvi-stan` in the platform's cache folder. It may not exist yet.
pub fn folder() -> Result<PathBuf, StanError> {
    path_setting("BVI_CACHE_DIR")
        .or_else(|| Some(dirs::cache_dir()?.join("bvi-stan")))
        .ok_or_else(|| StanError::Engine("there is no cache folder: set BVI_CACHE_DIR".into()))
}

/// The path in an environment variable, made absolute. An empty one counts as unset.
pub fn path_setting(name: &str) -> Option<PathBuf> {
    std::path::absolute(env::var_os(name)?).ok()
}

/// Waits until no other process holds the lock of `folder`, and holds it until it is dropped.
pub fn lock(folder: &Path) -> Result<File, StanError> {
    let file = fs::create_dir_all(folder)
        .and_then(|()| File::create(folder.join("lock")))
        .map_err(|cause| {
            StanError::Engine(format!(
                "cannot write to the cache folder {}: {cause}.\n\
                 Set BVI_CACHE_DIR to a folder that you can write to.",
                folder.display()
            ))
        })?;
    // Some network file systems have no locks. Work is then repeated, but files stay whole.
    let _ = file.lock();
    Ok(file)
}

/// Writes a file that appears whole or not at all. Its folder must exist.
pub fn store(path: &Path, mut content: impl Read) -> io::Result<()> {
    let mut whole = WholeFile::create(path)?;
    io::copy(&mut content, &mut whole)?;
    if let Some(file) = whole.file() {
        #[cfg(unix)]
        file.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o755))?;
        file.sync_all()?;
    }
    whole.commit()
}

/// A SHA-256 over parts whose boundaries count.
#[derive(Default)]
pub struct Key(Sha256);

impl Key {
    pub fn add(&mut self, part: impl AsRef<[u8]>) -> &mut Self {
        let part = part.as_ref();
        self.0.update((part.len() as u64).to_le_bytes());
        self.0.update(part);
        self
    }

    pub fn hex(&mut self) -> String {
        format!("{:x}", self.0.finalize_reset())
    }
}
