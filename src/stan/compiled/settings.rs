//! What a build is given by the options, the environment and BridgeStan's `make/local`.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{self, Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs, io};

use super::shell_quote;
use crate::stan::LoadOptions;
use crate::stan::program::Program;

/// How the variables that the makefiles of BridgeStan and Stan Math read begin.
const PREFIXES: [&str; 13] = [
    "BOOST",
    "BRIDGESTAN_",
    "CPPFLAGS",
    "CXX",
    "EIGEN",
    "INC_",
    "LDFLAGS",
    "LDLIBS",
    "OPENCL",
    "STANC",
    "STAN_",
    "SUNDIALS",
    "TBB",
];
const NAMES: [&str; 8] = [
    "BS_ROOT",
    "INC",
    "MATH",
    "O",
    "RAPIDJSON",
    "SRC",
    "STAN",
    "USER_HEADER",
];
/// One is read when a model runs, and the other is always set.
const IGNORED: [&str; 2] = ["STAN_NUM_THREADS", "STAN_THREADS"];

/// Read after BridgeStan's makefile, whose own header lies beside make's goal.
const QUERY: &str = "bvi-stan-settings: ; @: $(info bvi STANC=$(STANC)) \
    $(info bvi STANCFLAGS=$(STANCFLAGS)) \
    $(info bvi USER_HEADER=$(if $(findstring MAKECMDGOALS,$(value USER_HEADER)),,$(USER_HEADER)))\n";

pub struct Settings {
    /// For make, without the header.
    pub arguments: Vec<String>,
    /// The variables of the environment that change what make builds.
    pub environment: BTreeMap<String, OsString>,
    pub stanc: PathBuf,
    /// All that stanc gets, wherever they were set.
    pub stanc_flags: String,
    /// The C++ file behind `--allow-undefined`.
    pub user_header: Option<PathBuf>,
}

impl Settings {
    pub fn new(root: &Path, program: &Program, options: &LoadOptions) -> Self {
        let (arguments, environment) = (arguments(options), environment());
        let is_about_stanc = |text: &String| text.contains("STANC") || text == "USER_HEADER";
        let is_customised = root.join("make/local").exists()
            || (options.make_args.iter().chain(environment.keys())).any(is_about_stanc);
        // If make cannot answer, a build will say why.
        let answer = is_customised.then(|| ask_make(root, &arguments).ok());
        let answer = answer.flatten().unwrap_or_default();
        let setting = |name: &str| {
            let prefix = format!("bvi {name}=");
            let value = answer.lines().find_map(|line| line.strip_prefix(&prefix));
            value.map(str::trim).filter(|value| !value.is_empty())
        };
        let own_stanc = format!("bin/stanc{}", env::consts::EXE_SUFFIX);
        let stanc_flags = setting("STANCFLAGS").map_or(options.stanc_args.join(" "), Into::into);
        let mut make_args = options.make_args.iter().rev();
        let header = (make_args.find_map(|a| assigned(a, "USER_HEADER").map(PathBuf::from)))
            .or_else(|| setting("USER_HEADER").map(|header| root.join(header)))
            .unwrap_or_else(|| program.path.with_file_name("user_header.hpp"));
        Self {
            stanc: root.join(setting("STANC").unwrap_or(&own_stanc)),
            user_header: (path::absolute(header).ok())
                .filter(|_| stanc_flags.contains("allow-undefined")),
            stanc_flags,
            arguments,
            environment,
        }
    }
}

/// The value in an argument such as `NAME=value` or `NAME+=value`.
fn assigned<'a>(argument: &'a str, name: &str) -> Option<&'a str> {
    let operator = argument.strip_prefix(name)?;
    operator.trim_start_matches([':', '+']).strip_prefix('=')
}

fn arguments(options: &LoadOptions) -> Vec<String> {
    let mut arguments = options.make_args.clone();
    arguments.retain(|argument| assigned(argument, "USER_HEADER").is_none());
    if !options.stanc_args.is_empty() {
        let flags: Vec<_> = options.stanc_args.iter().map(|a| shell_quote(a)).collect();
        let flags = flags.join(" ").replace('$', "$$");
        arguments.push(
            match arguments
                .iter()
                .any(|a| assigned(a, "STANCFLAGS").is_some())
            {
                true => format!("STANCFLAGS+={flags}"),
                false => format!("STANCFLAGS={flags}"),
            },
        );
    }
    arguments.push("STAN_THREADS=true".into());
    arguments
}

fn environment() -> BTreeMap<String, OsString> {
    let counts = |name: &str| {
        let is_read = NAMES.contains(&name) || PREFIXES.iter().any(|p| name.starts_with(p));
        is_read && !IGNORED.contains(&name)
    };
    let named = env::vars_os().filter_map(|(name, value)| Some((name.into_string().ok()?, value)));
    (named.filter(|(name, value)| counts(name) && !value.is_empty())).collect()
}

/// Only make knows what its files and variables come to. Nothing is built.
fn ask_make(root: &Path, arguments: &[String]) -> io::Result<String> {
    let query = tempfile::NamedTempFile::new()?;
    fs::write(&query, QUERY)?;
    let mut make = Command::new("make");
    make.current_dir(root).stdin(Stdio::null());
    make.args(["-f", "Makefile", "-f"]).arg(query.path());
    let output = make.arg("bvi-stan-settings").args(arguments).output()?;
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}
