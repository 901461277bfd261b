//! Getting, finding and rebuilding the engines' libraries, each in a cache of its own.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use crate::common::{Folder, NORMAL, Run};

/// A run that knows of no stanli but what the folder holds.
fn isolated(folder: &Folder, arguments: &str) -> Command {
    let mut command = folder.command(&format!("--model m.stan --draws 1 {arguments}"));
    for setting in ["BVI_STANLI_LIBRARY", "VIRTUAL_ENV", "CONDA_PREFIX"] {
        command.env_remove(setting);
    }
    command.env("BVI_CACHE_DIR", folder.path("cache"));
    command
}

/// The cached files in folders whose names start with `prefix`, locks aside.
fn cached(folder: &Folder, prefix: &str) -> Vec<PathBuf> {
    let list = |path| fs::read_dir(path).unwrap().map(Result::unwrap);
    let folders =
        list(folder.path("cache")).filter(|e| e.file_name().to_string_lossy().starts_with(prefix));
    let files = folders
        .flat_map(|entry| list(entry.path()))
        .map(|entry| entry.path());
    files.filter(|path| !path.ends_with("lock")).collect()
}

#[test]
fn stanli_is_fetched_once_by_rival_processes_and_then_found_offline() {
    // It drops no constants, so it is compiled in one form only.
    let folder = Folder::with_model("parameters { real x; } model { target += -x^2; }");
    let rivals = ["--output a.csv", "--output b.csv"].map(|output| {
        isolated(&folder, output)
            .stderr(Stdio::piped())
            .spawn()
            .unwrap()
    });
    let runs = rivals.map(|rival| Run::from(rival.wait_with_output().unwrap()).succeeds());
    let fetches = runs
        .iter()
        .filter(|run| run.stderr.contains("Getting the Stan engine"));
    assert_eq!(fetches.count(), 1);

    // A damaged entry of the compiler's cache is made again.
    let [entry] = &cached(&folder, "mir")[..] else {
        panic!("not one entry")
    };
    let whole = fs::read(entry).unwrap();
    fs::write(entry, &whole[..whole.len() / 2]).unwrap();
    Run::of(isolated(&folder, "--offline").env("PATH", "")).succeeds();
    assert_eq!(fs::read(entry).unwrap(), whole);

    let [library] = &cached(&folder, "stanli")[..] else {
        panic!("not one library")
    };
    let other = Folder::with_model(NORMAL);
    Run::of(isolated(&other, "--offline").env("BVI_STANLI_LIBRARY", library)).succeeds();

    let site = other.path("venv/lib/python3.12/site-packages");
    fs::create_dir_all(site.join("stanli-0.23.0.dist-info")).unwrap();
    fs::create_dir(site.join("stanli")).unwrap();
    symlink(library.parent().unwrap(), site.join("stanli/_bin")).unwrap();
    let in_environment =
        || Run::of(isolated(&other, "--offline").env("VIRTUAL_ENV", other.path("venv")));
    in_environment().fails_with(&["--offline", "BVI_STANLI_LIBRARY"]);
    fs::create_dir(site.join("stanli-0.24.0.dist-info")).unwrap();
    in_environment().succeeds();

    fs::write(library, "cut short").unwrap();
    Run::of(&mut isolated(&folder, "--offline")).fails_with(&["is not on this machine"]);
}

#[test]
fn a_failed_fetch_says_what_to_do_and_leaves_nothing() {
    let folder = Folder::with_model(NORMAL);
    let run = || Run::of(isolated(&folder, "").env("PATH", folder.path("bin")));
    run().fails_with(&["neither pip nor uv", "BVI_STANLI_LIBRARY"]);

    let with_pip = |script: &str| {
        let script = format!("#!/bin/sh\n[ $1 = --version ] && exit\n{script}\n");
        let pip = folder.write("bin/pip", script);
        fs::set_permissions(pip, PermissionsExt::from_mode(0o755)).unwrap();
        run()
    };
    with_pip("echo no route to the index >&2; exit 1")
        .fails_with(&["no route to the index", "network"]);
    let forge =
        "while [ $1 != --platform ]; do shift; done; echo > $5/stanli-0.24.0-py3-none-$2.whl";
    with_pip(forge).fails_with(&["SHA-256"]);
    with_pip("echo requires a virtualenv: $PIP_REQUIRE_VIRTUALENV >&2; exit 1")
        .fails_with(&["requires a virtualenv: false"]);
    assert!(cached(&folder, "stanli").is_empty());
}

#[test]
fn a_file_that_is_no_library_is_named() {
    let folder = Folder::with_model(NORMAL);
    folder.write("m_model.so", "text");
    folder
        .run("--model m_model.so")
        .fails_with(&["m_model.so is not a BridgeStan library"]);
    folder
        .run("--model m.stan --stanli-library m_model.so")
        .fails_with(&["m_model.so as the library of stanli"]);
}

/// The functions of BridgeStan's interface that a stub may leave idle.
const IDLE: &str = "model_destruct free_error_msg name param_names param_unc_names param_num \
    param_unc_num param_constrain param_unconstrain param_unconstrain_json log_density \
    log_density_gradient log_density_hessian log_density_hessian_vector_product \
    rng_construct rng_destruct set_print_callback";

/// Builds a library with BridgeStan's interface, of version 2.`minor` and without threads.
fn build_stub(folder: &Folder, minor: u32) {
    let mut code = format!(
        "int bs_major_version = 2, bs_minor_version = {minor}, bs_patch_version = 0;
        void *bs_model_construct(void) {{ return &bs_major_version; }}
        const char *bs_model_info(void) {{ return \"STAN_THREADS=false\"; }}"
    );
    code.extend(
        IDLE.split(' ')
            .map(|name| format!("int bs_{name}(void) {{ return 0; }}")),
    );
    compile_stub(folder, code);
}

fn compile_stub(folder: &Folder, code: String) {
    let mut compiler = Command::new("cc");
    compiler
        .args(["-shared", "-fPIC", "-o"])
        .arg(folder.path("stub_model.so"));
    Run::of(compiler.arg(folder.write("stub.c", code))).succeeds();
}

#[test]
fn an_old_or_threadless_library_gets_the_command_that_rebuilds_it() {
    for (minor, fault) in [
        (6, "built with BridgeStan 2.6.0"),
        (7, "built without threads"),
    ] {
        let folder = Folder::new();
        build_stub(&folder, minor);
        let library = folder.path("stub_model.so").canonicalize().unwrap();
        let path = library.display();
        let remedy = format!("rm {path} && make -C \"$BRIDGESTAN\" STAN_THREADS=true {path}");
        Run::of(folder.command("--model").arg(&library)).fails_with(&[fault, &remedy]);

        fs::rename(library, folder.path("a b_model.so")).unwrap();
        let remedy = "Use --engine bridgestan";
        Run::of(folder.command("--model").arg("a b_model.so")).fails_with(&[remedy, "/a b.stan'"]);
    }
}

/// The makefile here stands in for BridgeStan's. It records how it was called and yields the stub.
#[test]
fn only_a_change_of_source_flags_or_version_rebuilds() {
    let folder = Folder::with_model("#include part.stan");
    folder.write("part.stan", NORMAL);
    build_stub(&folder, 7);
    let makefile = "%_model.so: %.stan\n\
        \tprintf '%s|' $(STAN_THREADS) $(O) $(STANCFLAGS) > ../called\n\
        \tcp ../stub_model.so $@\n";
    folder.write("bridge stan/Makefile", makefile);
    folder.write("plain/lock", "");
    folder.write("not plain/lock", "");
    let run = |temporary: &str, arguments: &[&str]| {
        let mut command = isolated(&folder, "--engine bridgestan --offline");
        command
            .env("BRIDGESTAN", "bridge stan")
            .env("TMPDIR", folder.path(temporary));
        Run::of(command.args(arguments))
    };
    run("plain", &[]).fails_with(&["would download stanc", "--offline"]);
    folder.write("bridge stan/bin/stanc", "");
    let built = |temporary: &str, arguments: &[&str]| {
        run(temporary, arguments).fails_with(&["without threads"]);
        let call = fs::read_to_string(folder.path("called")).ok()?;
        fs::remove_file(folder.path("called")).unwrap();
        Some(call)
    };
    assert_eq!(built("not plain", &[]).as_deref(), Some("true|"));
    folder.write("part.stan", NORMAL);
    assert_eq!(built("plain", &["--seed", "5"]), None);

    let arguments = ["--make-arg=O=1", "--stanc-arg=--filename-in-msg=it's $a b"];
    let expected = "true|1|--filename-in-msg=it's $a b|";
    assert_eq!(built("plain", &arguments).as_deref(), Some(expected));
    assert_eq!(built("plain", &[]), None);
    for (file, content) in [
        ("m.stan", "// changed\n#include part.stan"),
        ("part.stan", "parameters { real y; }"),
        ("bridge stan/src/version.hpp", "#define BRIDGESTAN_MINOR 8"),
        ("bridge stan/make/local", "O=2"),
        ("bridge stan/bin/stanc", "newer"),
    ] {
        folder.write(file, content);
        assert!(built("plain", &[]).is_some(), "{file}");
        assert!(built("plain", &[]).is_none(), "{file}");
    }
}

/// A stand-in for BridgeStan that finds its stanc and its header as BridgeStan does. A build writes
/// stanc's flags and the header's text to the file `called`.
fn customisable(folder: &Folder) -> impl Fn(&[&str], &[(&str, &str)]) -> Option<String> {
    build_stub(folder, 7);
    let makefile = "-include make/local\nSTANC ?= bin/stanc\n\
        ifneq ($(findstring allow-undefined,$(STANCFLAGS)),)\n\
        USER_HEADER ?= $(dir $(MAKECMDGOALS))user_header.hpp\nendif\n\
        %_model.so: %.stan $(STANC) $(USER_HEADER)\n\
        \techo $(STANCFLAGS) `cc -E -P -x c $(or $(USER_HEADER),/dev/null)` > ../called\n\
        \tcp ../stub_model.so $@\n";
    folder.write("bridgestan/Makefile", makefile);
    folder.write("bridgestan/bin/stanc", "");
    |arguments, environment| {
        let mut command = isolated(folder, "--engine bridgestan --offline");
        command.env("BRIDGESTAN", "bridgestan").args(arguments);
        Run::of(command.envs(environment.iter().copied())).fails_with(&["without threads"]);
        let call = fs::read_to_string(folder.path("called")).ok()?;
        fs::remove_file(folder.path("called")).unwrap();
        Some(call.trim().to_owned())
    }
}

#[test]
fn settings_in_the_environment_rebuild() {
    let folder = Folder::with_model(NORMAL);
    let built = customisable(&folder);
    assert!(built(&[], &[]).is_some());
    assert!(built(&[], &[("STAN_NUM_THREADS", "3")]).is_none());
    let other = folder.write("other/stanc", "");
    let other = [("STANC", other.to_str().unwrap())];
    for setting in [
        other[0],
        ("STANCFLAGS", "--O1"),
        ("STAN_NO_RANGE_CHECKS", "true"),
    ] {
        assert!(built(&[], &[setting]).is_some(), "{setting:?}");
        assert!(built(&[], &[setting]).is_none(), "{setting:?}");
    }
    folder.write("other/stanc", "newer");
    assert!(built(&[], &other).is_some());
}

#[test]
fn the_header_is_used_wherever_it_and_its_flag_are_set() {
    let folder = Folder::with_model(NORMAL);
    let built = customisable(&folder);
    let check = |arguments: &[&str], environment: &[(&str, &str)], header: &str, flags: &str| {
        for text in ["first", "second"] {
            folder.write(header, text);
            let expected = format!("--allow-undefined {flags}{text}");
            assert_eq!(built(arguments, environment), Some(expected));
            assert_eq!(built(arguments, environment), None);
        }
    };
    let (flag, named) = (
        "--make-arg=STANCFLAGS=--allow-undefined",
        "--make-arg=USER_HEADER=a b.hpp",
    );
    check(&[flag], &[], "user_header.hpp", "");
    check(&[flag, named, "--stanc-arg=--O1"], &[], "a b.hpp", "--O1 ");
    let path = folder.path("set.hpp");
    let environment = [
        ("STANCFLAGS", "--allow-undefined"),
        ("USER_HEADER", path.to_str().unwrap()),
    ];
    check(&[], &environment, "set.hpp", "");
    folder.write("bridgestan/make/local", "STANCFLAGS += --allow-undefined");
    check(&[], &[], "user_header.hpp", "");
    check(&[named], &[], "a b.hpp", "");
    folder.write(
        "bridgestan/make/local",
        "STANCFLAGS = --allow-undefined\nUSER_HEADER = own.hpp",
    );
    check(&[], &[], "bridgestan/own.hpp", "");
}

/// The stand-in's compiler, like a real one, works in a child that it does not pass signals to.
#[test]
fn a_signal_ends_make_and_its_compilers() {
    let within_seconds = |what: &str, is_done: &dyn Fn() -> bool| {
        let start = Instant::now();
        while !is_done() {
            assert!(start.elapsed() < Duration::from_secs(20), "{what}");
            sleep(Duration::from_millis(10));
        }
    };
    for signal in ["TERM", "INT", "KILL"] {
        let folder = Folder::with_model(NORMAL);
        let compiler = "(trap 'touch ../ended; exit' TERM; touch ../begun; sleep 30 & wait) & wait";
        folder.write("bridgestan/compiler", compiler);
        folder.write("bridgestan/Makefile", "%_model.so: %.stan\n\tsh compiler\n");
        folder.write("bridgestan/bin/stanc", "");
        fs::create_dir(folder.path("scratch")).unwrap();
        let mut command = isolated(&folder, "--engine bridgestan --offline --quiet");
        command.env("BRIDGESTAN", "bridgestan");
        let mut run = command
            .env("TMPDIR", folder.path("scratch"))
            .spawn()
            .unwrap();
        within_seconds("no build", &|| folder.path("begun").exists());
        Run::of(Command::new("sh").args(["-c", &format!("kill -s {signal} {}", run.id())]))
            .succeeds();
        assert!(!run.wait().unwrap().success());
        within_seconds("the compiler runs on", &|| folder.path("ended").exists());
        let is_clean = || fs::read_dir(folder.path("scratch")).unwrap().count() == 0;
        within_seconds("files are left", &is_clean);
    }
}

/// A library with threads whose one parameter, `x`, is N(3, 2^2).
const WORKING_STUB: &str = r#"
    #include <stdbool.h>
    int bs_major_version = 2, bs_minor_version = 7, bs_patch_version = 0;
    void *bs_model_construct(void) { return &bs_major_version; }
    void *bs_rng_construct(void) { return &bs_major_version; }
    const char *bs_model_info(void) { return "STAN_THREADS=true"; }
    const char *bs_param_names(void) { return "x"; }
    const char *bs_param_unc_names(void) { return "x"; }
    int bs_param_num(void) { return 1; }
    int bs_param_unc_num(void) { return 1; }
    int bs_param_constrain(void *m, bool t, bool g, double *x, double *row) { *row = *x; return 0; }
    int bs_log_density(void *m, bool p, bool j, double *x, double *density) {
      *density = -(*x - 3) * (*x - 3) / 8;
      return 0;
    }
    int bs_log_density_gradient(void *m, bool p, bool j, double *x, double *density, double *slope) {
      *slope = (3 - *x) / 4;
      return bs_log_density(m, p, j, x, density);
    }"#;

/// Runs the command with a C++ compiler of a given name, beside a stand-in for BridgeStan that has
/// no stanc and yields the working stub.
fn with_fallback(folder: &Folder) -> impl Fn(&str, &str) -> Run {
    let idle = IDLE
        .split(' ')
        .filter(|name| !WORKING_STUB.contains(&format!("bs_{name}(")));
    let idle: String = idle
        .map(|name| format!("int bs_{name}(void) {{ return 0; }}"))
        .collect();
    compile_stub(folder, idle + WORKING_STUB);
    folder.write(
        "bridgestan/Makefile",
        "%_model.so: %.stan\n\tcp ../stub_model.so $@\n",
    );
    let stanli = Folder::with_model(NORMAL);
    Run::of(&mut isolated(&stanli, "")).succeeds();
    move |arguments, compiler| {
        let mut command = isolated(folder, arguments);
        command.env("BVI_STANLI_LIBRARY", &cached(&stanli, "stanli")[0]);
        Run::of(command.env("BRIDGESTAN", "bridgestan").env("CXX", compiler))
    }
}

#[test]
fn what_stanli_may_run_wrongly_is_compiled_or_else_named() {
    let folder = Folder::with_model(
        "parameters { real y; } model { y ~ std_normal(); }
         generated quantities { real s = y; for (i in 1:2) while (s < i) s += 1; }",
    );
    let run = with_fallback(&folder);
    for (arguments, compiler, words, engine) in [
        ("--engine stanli", "cc", "Going on with stanli", "stanli"),
        (
            "",
            "no-such-compiler",
            "needs GNU make and a C++ compiler",
            "stanli",
        ),
        ("--offline", "cc", "would download stanc", "stanli"),
        ("", "cc", "a minute", "bridgestan"),
    ] {
        run(arguments, compiler).exits(0, &[words, "nested loops", "m.stan, line 2"]);
        assert_eq!(folder.csv("output.csv").key("bvi_engine"), engine);
    }
}

#[test]
fn what_stanli_cannot_run_is_compiled_unless_that_is_ruled_out() {
    let folder = Folder::with_model("parameters { complex z; }");
    let run = with_fallback(&folder);
    let reason = "lacks complex numbers (in m.stan, line 1)";
    run("--engine stanli", "cc").fails_with(&[reason, "--engine bridgestan"]);
    run("", "no-such-compiler").fails_with(&[reason, "needs GNU make and a C++ compiler"]);
    run("--offline", "cc").fails_with(&[reason, "would download stanc", "--offline"]);
    assert!(cached(&folder, "compiled").is_empty());

    for words in ["a minute", "compiled it before"] {
        let said = run("", "cc").succeeds().stderr;
        assert!(
            said.lines()
                .any(|line| line.contains(words) && line.contains(reason)),
            "{said}"
        );
        let csv = folder.csv("output.csv");
        assert_eq!(csv.key("bvi_engine"), "bridgestan");
        assert_eq!(csv.names[3..], ["x"]);
    }
}
