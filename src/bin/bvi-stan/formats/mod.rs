//! The files that the command reads and writes, and CmdStan's argument grammar.

pub mod assessment;
pub mod cmdstan_arguments;
pub mod csv_reader;
pub mod diagnostic_csv;
pub mod draws_csv;
pub mod launcher_script;
pub mod number;
pub mod saved_fit;

/// The release of CmdStan whose formats these are.
pub const CMDSTAN_VERSION: [(&str, u32); 3] = [("major", 2), ("minor", 37), ("patch", 0)];
