//! A file that is written under a temporary name and renamed when it is whole.

use std::fs::{self, File, OpenOptions};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::{folder_of, is_standard_output, is_stream, resolve};

/// The temporary files that exist now, for a signal to remove.
static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn unfinished() -> MutexGuard<'static, Vec<PathBuf>> {
    UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Removes every output that is still being written, for a process that is about to end. No other
/// is begun while the result is held.
pub fn discard_unfinished() -> impl Sized {
    let paths = unfinished();
    for path in paths.iter() {
        let _ = fs::remove_file(path);
    }
    paths
}

/// Dropped without [`commit`](Self::commit), it leaves the destination as it was.
pub struct WholeFile(Sink);

enum Sink {
    Stream(Box<dyn Write + Send>),
    Replacement {
        file: File,
        temporary: Temporary,
        destination: PathBuf,
    },
}

struct Temporary(PathBuf);

impl WholeFile {
    pub fn create(path: &Path) -> io::Result<Self> {
        if is_standard_output(path) {
            return Ok(Self(Sink::Stream(Box::new(io::stdout()))));
        }
        if is_stream(path) {
            let stream = OpenOptions::new().append(true).open(path)?;
            return Ok(Self(Sink::Stream(Box::new(stream))));
        }
        if path.is_dir() || path.to_string_lossy().ends_with(std::path::is_separator) {
            return Err(io::Error::other("it names a folder; add a file name"));
        }
        let destination = resolve(path);
        // A rename would succeed over a read-only file, which its owner meant to keep.
        let permissions = match OpenOptions::new().append(true).open(&destination) {
            Ok(earlier) => Some(earlier.metadata()?.permissions()),
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            // A running program cannot be opened for writing, but can be replaced.
            Err(error) if error.kind() == ErrorKind::ExecutableFileBusy => None,
            Err(error) => return Err(error),
        };
        let (file, temporary) = Temporary::create_in(folder_of(&destination))?;
        if let Some(permissions) = permissions {
            // Some file systems have no permissions to set.
            let _ = file.set_permissions(permissions);
        }
        Ok(Self(Sink::Replacement {
            file,
            temporary,
            destination,
        }))
    }

    /// The file under its temporary name, unless the destination is a stream.
    pub fn file(&self) -> Option<&File> {
        match &self.0 {
            Sink::Stream(_) => None,
            Sink::Replacement { file, .. } => Some(file),
        }
    }

    pub fn commit(self) -> io::Result<()> {
        match self.0 {
            Sink::Stream(mut stream) => stream.flush(),
            Sink::Replacement {
                file,
                temporary,
                destination,
            } => {
                drop(file);
                fs::rename(&temporary.0, destination)
            }
        }
    }

    fn writer(&mut self) -> &mut dyn Write {
        match &mut self.0 {
            Sink::Stream(stream) => stream,
            Sink::Replacement { file, .. } => file,
        }
    }
}

impl Write for WholeFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer().flush()
    }
}

impl Temporary {
    fn create_in(folder: &Path) -> io::Result<(File, Self)> {
        let path = folder.join(format!(".bvi-stan-{:016x}.tmp", rand::random::<u64>()));
        let mut unfinished = unfinished();
        let file = File::create_new(&path).map_err(|error| match error.kind() {
            ErrorKind::NotFound if !folder.exists() => {
                io::Error::other(format!("the folder {} does not exist", folder.display()))
            }
            _ => error,
        })?;
        unfinished.push(path.clone());
        Ok((file, Self(path)))
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
        unfinished().retain(|path| *path != self.0);
    }
}
