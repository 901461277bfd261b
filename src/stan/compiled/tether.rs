//! Runs make so that it ends, with its compilers, when this process is interrupted or ends.

use std::io;
use std::path::Path;
use std::process::{Child, Command, Output, Stdio};

/// As [`Command::output`]. `scratch` is removed if the command is cut short.
///
/// A signal to make alone would leave the compiler proper running, so make leads a process group.
/// A shell in our own group ends that group when it gets a signal, as from the terminal, or when its
/// input closes because we are gone. So the library needs no signal handler of its own.
#[cfg(unix)]
pub fn output(command: &mut Command, scratch: &Path) -> io::Result<Output> {
    use std::io::Write;
    use std::os::unix::process::CommandExt;

    const WATCH: &str = r#"read group || exit
        trap 'kill -s TERM -- "-$group"; rm -rf -- "$0"' EXIT
        trap exit HUP INT QUIT TERM
        read finished && trap - EXIT"#;

    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", WATCH]).arg(scratch).stdin(Stdio::piped());
    let Ok(mut watcher) = shell.stdout(Stdio::null()).stderr(Stdio::null()).spawn() else {
        return start(command)?.wait_with_output();
    };
    // A watcher that has had a signal no longer listens.
    let mut tell = |line: u32| {
        let _ =
            (watcher.stdin.as_mut()).map(|input| input.write_all(format!("{line}\n").as_bytes()));
    };
    let output = start(command.process_group(0)).and_then(|child| {
        tell(child.id());
        child.wait_with_output().inspect(|_| tell(0))
    });
    let _ = watcher.wait();
    output
}

#[cfg(not(unix))]
pub fn output(command: &mut Command, _scratch: &Path) -> io::Result<Output> {
    start(command)?.wait_with_output()
}

fn start(command: &mut Command) -> io::Result<Child> {
    let command = command.stdin(Stdio::null()).stdout(Stdio::piped());
    command.stderr(Stdio::piped()).spawn()
}
