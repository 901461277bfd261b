//! How a model is to be loaded.

use std::fmt;
use std::path::PathBuf;

/// What runs a Stan program.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// The stanli interpreter, which needs no C++ compiler.
    #[default]
    Stanli,
    /// C++ compiled by BridgeStan: the whole language.
    BridgeStan,
}

impl fmt::Display for Engine {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Stanli => "stanli",
            Self::BridgeStan => "bridgestan",
        })
    }
}

/// Settings for [`Model::load`](super::Model::load).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LoadOptions {
    /// A JSON or R dump file.
    pub data: Option<PathBuf>,
    /// The data as CmdStan's JSON, in memory. If it is set, [`data`](Self::data) is not read.
    pub data_json: Option<String>,
    /// The seed of `_rng` calls in transformed data.
    pub seed: u32,
    /// The engine for a Stan program. A compiled library ignores it.
    pub engine: Engine,
    /// Compile with BridgeStan a valid program that stanli cannot run or may run wrongly, if make
    /// and a C++ compiler are installed. Unless `offline` is set, this may download BridgeStan.
    pub fall_back_to_bridgestan: bool,
    /// Leave out the generated quantities: they are neither run nor given columns. The
    /// fingerprint stays that of the whole program.
    pub skip_generated_quantities: bool,
    /// Fail where something would have to be downloaded.
    pub offline: bool,
    /// The stanli library. Without it: `$BVI_STANLI_LIBRARY`, then an installed Python package of
    /// the pinned version, then the cache, then a download.
    pub stanli_library: Option<PathBuf>,
    /// Folders searched for `#include` files, before the program's own.
    pub include_paths: Vec<PathBuf>,
    /// Arguments for stanc, on [`Engine::BridgeStan`].
    pub stanc_args: Vec<String>,
    /// Arguments for make, on [`Engine::BridgeStan`].
    pub make_args: Vec<String>,
}

/// Includes are resolved before stanc runs, so its flag for them is honoured on either engine.
const INCLUDE_FLAG: &str = "--include-paths=";

impl LoadOptions {
    pub(super) fn include_folders(&self) -> Vec<PathBuf> {
        let arguments = self.stanc_args.iter();
        let lists = arguments.filter_map(|a| a.strip_prefix(INCLUDE_FLAG));
        let flagged = lists.flat_map(|list| list.split(',')).map(PathBuf::from);
        self.include_paths.iter().cloned().chain(flagged).collect()
    }

    /// An argument that only a compilation can heed.
    pub(super) fn compiler_argument(&self) -> Option<&String> {
        let for_stanc = self.stanc_args.iter();
        let for_stanc = for_stanc.filter(|a| !a.starts_with(INCLUDE_FLAG));
        for_stanc.chain(&self.make_args).next()
    }
}
