//! `bvi_stan._native`: the library's run, for the Python code in `python/bvi_stan`.

mod compare;
mod errors;
mod program;
mod rows;
mod run;
mod settings;
mod worker;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::compare::Comparison;
    #[pymodule_export]
    use crate::program::Source;
    #[pymodule_export]
    use crate::rows::Rows;
    #[pymodule_export]
    use crate::run::{Run, check_outputs, take_printed, write_whole};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
