//! Collects what models `print`, which would otherwise flood standard output.

use std::cell::{Cell, RefCell};
use std::mem;
use std::sync::{Mutex, MutexGuard, PoisonError};

const KEPT_LINES: usize = 10;
const KEPT_BYTES_OF_A_LINE: usize = 2000;

/// The output of `print` statements.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Printed {
    /// The first few lines.
    pub lines: Vec<String>,
    /// How many lines were printed in all.
    pub total: u64,
}

static PRINTED: Mutex<Printed> = Mutex::new(Printed {
    lines: Vec::new(),
    total: 0,
});

thread_local! {
    /// A compiled model prints a line in pieces, and threads must not mix theirs.
    static LINE: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
    /// stanli sends its own warning down the same channel, in one piece, while it builds a model.
    static STANLI_WARNING: RefCell<Option<String>> = const { RefCell::new(None) };
    static IS_SILENT: Cell<bool> = const { Cell::new(false) };
}

/// What all models of this process have printed since the last call.
pub fn take_printed() -> Printed {
    mem::take(&mut printed())
}

/// Discards what models print on this thread during `work`, which the user did not ask for.
pub(super) fn silently<T>(work: impl FnOnce() -> T) -> T {
    let earlier = IS_SILENT.replace(true);
    let result = work();
    IS_SILENT.set(earlier);
    result
}

pub(super) fn take_stanli_warning() -> Option<String> {
    STANLI_WARNING.take()
}

fn printed() -> MutexGuard<'static, Printed> {
    PRINTED.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) fn record(bytes: &[u8]) {
    if bytes.starts_with(b"stanli: parts of this model") {
        STANLI_WARNING.set(Some(String::from_utf8_lossy(bytes).into_owned()));
        return;
    }
    if IS_SILENT.get() {
        return;
    }
    LINE.with_borrow_mut(|line| {
        for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
            let room = KEPT_BYTES_OF_A_LINE - line.len();
            line.extend(piece.iter().take(room));
            if piece.ends_with(b"\n") {
                finish(String::from_utf8_lossy(line).trim_end());
                line.clear();
            }
        }
    });
}

fn finish(line: &str) {
    let mut printed = printed();
    printed.total += 1;
    if printed.lines.len() < KEPT_LINES {
        printed.lines.push(line.to_owned());
    }
}
