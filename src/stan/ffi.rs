//! The calls into C that the `bridgestan` crate does not make safe. All `unsafe` code is here.
#![allow(unsafe_code)]

use std::collections::BTreeMap;
use std::ffi::{CStr, c_char, c_int};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::{ptr, slice};

use bridgestan::{BridgeStanError, StanLibrary};

/// A program with its data.
pub type Instance = bridgestan::Model<&'static StanLibrary>;

/// Opens a BridgeStan library, once for the life of the process, and diverts its `print`.
pub fn open(path: &Path) -> Result<&'static StanLibrary, BridgeStanError> {
    static OPENED: Mutex<BTreeMap<PathBuf, &StanLibrary>> = Mutex::new(BTreeMap::new());
    let mut opened = OPENED.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(library) = opened.get(path) {
        return Ok(library);
    }
    let mut library = bridgestan::open_library(path)?;
    // SAFETY: the callback does not panic and is thread-safe, and no model of ours exists yet.
    unsafe { library.set_print_callback(on_print)? };
    let library = Box::leak(Box::new(library));
    opened.insert(path.to_owned(), library);
    Ok(library)
}

/// faer's kernels leave the upper halves of the vector registers in use, and until those are
/// cleared a model's SSE code can run at half its speed.
pub fn clear_vector_state() {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx") {
        // SAFETY: the processor has AVX.
        unsafe { std::arch::x86_64::_mm256_zeroupper() }
    }
}

extern "C" fn on_print(text: *const c_char, length: usize) {
    if !text.is_null() {
        // SAFETY: BridgeStan passes `length` readable bytes that outlive the call.
        super::printed::record(unsafe { slice::from_raw_parts(text.cast(), length) });
    }
}

/// The version of stanli's own C interface that [`StanliApi`] describes.
const STANLI_ABI: c_int = 2;

type ToMir = unsafe extern "C" fn(
    code: *const c_char,
    include_paths: *const *const c_char,
    include_count: usize,
    fast_math: c_int,
    error: *mut c_char,
    error_capacity: usize,
) -> *mut c_char;

/// What stanli exports beside the BridgeStan interface.
pub struct StanliApi {
    pub build_id: String,
    /// False on Windows, where the compiler is a program beside the library.
    pub has_compiler: bool,
    to_mir: ToMir,
    free_string: unsafe extern "C" fn(*mut c_char),
    /// Keeps the two functions loaded.
    _library: libloading::Library,
}

impl StanliApi {
    pub fn open(path: &Path) -> Result<Self, Box<dyn std::error::Error>> {
        type Query = unsafe extern "C" fn() -> c_int;
        type Name = unsafe extern "C" fn() -> *const c_char;
        // SAFETY: these are the signatures of the interface version that is checked first, and
        // the build id is a static string.
        unsafe {
            let library = libloading::Library::new(path)?;
            let version = library.get::<Query>(b"stanli_abi_version")?();
            if version != STANLI_ABI {
                return Err(format!("its interface is version {version}, not {STANLI_ABI}").into());
            }
            let build_id = CStr::from_ptr(library.get::<Name>(b"stanli_build_id")?());
            Ok(Self {
                build_id: build_id.to_string_lossy().into_owned(),
                has_compiler: library.get::<Query>(b"stanli_has_embedded_stanc")?() != 0,
                to_mir: *library.get(b"stanli_stan_to_mir_with_opts")?,
                free_string: *library.get(b"stanli_string_free")?,
                _library: library,
            })
        }
    }

    /// Stan source without includes to stanli's intermediate form, or the compiler's message.
    pub fn compile(&self, code: &CStr) -> Result<String, String> {
        // The compiler keeps global state.
        static COMPILER: Mutex<()> = Mutex::new(());
        let _turn = COMPILER.lock().unwrap_or_else(PoisonError::into_inner);
        let mut error = vec![0_u8; 1 << 16];
        // SAFETY: the buffer is longer than stated, so it stays terminated. The result is a C
        // string that we own, copied before it is freed.
        unsafe {
            let (buffer, capacity) = (error.as_mut_ptr().cast(), error.len() - 1);
            let mir = (self.to_mir)(code.as_ptr(), ptr::null(), 0, 0, buffer, capacity);
            if mir.is_null() {
                return Err(CStr::from_ptr(buffer).to_string_lossy().into_owned());
            }
            let copy = CStr::from_ptr(mir).to_string_lossy().into_owned();
            (self.free_string)(mir);
            Ok(copy)
        }
    }
}
