//! Awkward arguments, paths and pipes.

use std::process::Stdio;

use serde_json::{Value, json};

use crate::common::{Folder, NORMAL, Run};

#[test]
fn no_draws_and_one_draw_make_whole_files() {
    let folder = Folder::with_model(NORMAL);
    for flags in ["", "--resample", "--layout sample"] {
        for draws in [0, 1] {
            folder
                .run(&format!("--model m.stan --draws {draws} {flags}"))
                .succeeds();
            assert_eq!(folder.csv("output.csv").rows.len(), draws);
        }
    }
}

#[test]
fn the_smallest_and_largest_seeds_work_and_differ() {
    let folder = Folder::with_model(NORMAL);
    let firsts = [0, u32::MAX.into(), u64::MAX].map(|seed| {
        folder
            .run(&format!("--model m.stan --seed {seed}"))
            .succeeds();
        let csv = folder.csv("output.csv");
        assert_eq!(csv.key("bvi_seed"), seed.to_string());
        csv.assert_moments("x", 3.0, 2.0, 0.0);
        csv.rows[0].clone()
    });
    assert!(firsts[0] != firsts[1] && firsts[1] != firsts[2]);
}

#[test]
fn a_bad_value_exits_with_2_and_names_its_flag() {
    let folder = Folder::with_model(NORMAL);
    for bad in [
        "--init -1",
        "--init nan",
        "--init inf",
        "--seed -1",
        "--seed 18446744073709551616",
        "--draws -5",
        "--draws 1.5",
        "--threads 0",
        "--max-components 0",
        "--max-seconds 0",
        "--max-seconds nan",
        "--sig-figs 19",
        "--algorithm advi",
        "--unheard-of",
    ] {
        let flag = bad.split(' ').next().unwrap();
        folder
            .run(&format!("--model m.stan {bad}"))
            .exits(2, &[flag]);
    }
    folder.run("--seed 1").exits(2, &["--model"]);
    folder.run("").exits(2, &["Usage"]);
    assert_eq!(folder.files(), ["m.stan"]);
}

#[test]
fn no_polish_gives_the_approximation_alone_in_every_command() {
    // A funnel, which the time limit leaves far from fitted.
    let folder = Folder::with_model(
        "parameters { real v; vector[3] x; } model { v ~ normal(0, 3); x ~ normal(0, exp(v)); }",
    );
    let model = "--model m.stan --no-polish";
    let fit = format!("{model} --integrate-out none --max-seconds 1e-9");
    for line in [
        format!("{fit} --seed 1 --save-fit f.json"),
        format!("draw {model} --fit f.json"),
        format!("stand-in {fit} -- variational random seed=1"),
    ] {
        folder.run(&line).succeeds();
        let csv = folder.csv("output.csv");
        assert_ne!(csv.key("bvi_verdict"), "good", "{line}");
        assert_eq!(csv.key("bvi_correction"), "none", "{line}");
        assert_ne!(csv.column("log_p__"), csv.column("log_g__"), "{line}");
    }
    let launcher = format!("launcher {model} --output m.bat");
    folder.run(&launcher).succeeds();
    assert!(folder.read("m.bat").contains("--no-polish"));
    for line in [fit, format!("draw {model} --fit f.json"), launcher] {
        let run = folder.run(&format!("{line} --polish"));
        run.exits(2, &["--no-polish", "--polish"]);
    }
}

#[test]
fn every_command_corrects_a_fit_by_default_and_alike() {
    // No small mixture of Gaussians comes near so many skewed parameters.
    let folder =
        Folder::with_model("parameters { vector<lower=0>[80] x; } model { x ~ exponential(1); }");
    let [fit, drawn, launched] = [
        "--model m.stan --seed 1 --save-fit f.json",
        "draw --model m.stan --seed 1 --fit f.json",
        "stand-in --model m.stan -- variational random seed=1",
    ]
    .map(|line| {
        folder.run(line).succeeds();
        let csv = folder.csv("output.csv");
        assert_eq!(csv.key("bvi_verdict"), "good", "{line}");
        assert_ne!(csv.key("bvi_correction"), "none", "{line}");
        csv.column("x.1")
    });
    assert_eq!(drawn, fit);
    assert_eq!(launched, fit);
}

/// Every line of standard error, which must be JSON whose parts make up its text.
fn messages(run: &Run) -> Vec<Value> {
    let read = |line| {
        let message: Value = serde_json::from_str(line).expect(line);
        let parts = message["parts"].as_array().unwrap().iter();
        let text: String = parts.map(|part| part["text"].as_str().unwrap()).collect();
        assert_eq!(message["text"], text);
        message
    };
    run.stderr.lines().map(read).collect()
}

#[test]
fn json_messages_hold_the_words_of_the_text_with_their_settings_apart() {
    let folder = Folder::with_model("parameters { real x; } model { x ~ cauchy(0, 1); }");
    let line = "--model m.stan --seed 1 --max-components 1 --save-fit=--f.json";
    let text = folder.run(line).succeeds().stderr;
    let json = folder.run(&format!("{line} --message-format json"));
    let messages = messages(&json.succeeds());
    let of_kind = |kind| messages.iter().filter(move |one| one["kind"] == kind);
    for kind in ["progress", "summary", "concern", "advice"] {
        let first = of_kind(kind).next().expect(kind);
        assert!(text.contains(first["text"].as_str().unwrap()), "{first}");
    }
    let resume = json!({"text": "--resume --f.json", "setting": "resume", "value": "--f.json"});
    let mut parts = of_kind("advice").flat_map(|one| one["parts"].as_array().unwrap());
    assert!(parts.any(|part| *part == resume));
}

#[test]
fn an_error_in_json_names_its_settings_wherever_it_is_found() {
    let folder = Folder::with_model(NORMAL);
    for (flags, code, settings) in [
        ("--max-second=1", 2, "max_second max_seconds"),
        ("--draws -1", 2, "draws"),
        ("--covariance full", 2, "covariance"),
        ("--polish --no-polish", 2, "polish no_polish"),
        ("--output m.stan", 2, "output model"),
        ("--integrate-out y", 2, "integrate_out"),
        ("--report absent/r.html", 1, "report"),
    ] {
        let run = folder.run(&format!("--model m.stan {flags} --message-format=json"));
        let error = messages(&run.exits(code, &[])).pop().unwrap();
        let parts = error["parts"].as_array().unwrap().iter();
        let named: Vec<_> = parts.filter_map(|part| part["setting"].as_str()).collect();
        assert_eq!(error["kind"], "error");
        assert_eq!(named.join(" "), settings, "{error}");
        assert!(!error.to_string().contains("--help"), "{error}");
    }
}

#[test]
fn extreme_but_valid_values_work() {
    let folder = Folder::with_model(NORMAL);
    folder.write("0i.json", r#"{"x": 1}"#);
    for flags in [
        "--init 0",
        "--init 0i.json",
        "--max-seconds 1e300",
        "--max-seconds 1e-9",
    ] {
        folder
            .run(&format!("--model m.stan --seed 1 {flags}"))
            .succeeds();
        assert_eq!(folder.csv("output.csv").rows.len(), 1000);
    }
}

#[test]
fn an_output_never_replaces_an_input_or_another_output() {
    let folder = Folder::with_model(NORMAL);
    folder.write("sub/keep", "");
    folder.write("d_config.json", "{}");
    for (flags, other) in [
        ("--output m.stan", "--model"),
        ("--output sub/../m.stan", "--model"),
        ("--data d_config.json --output ./d_config.json", "--data"),
        ("--data d_config.json --output d.csv", "--data"),
        ("--init d_config.json --save-fit d_config.json", "--init"),
        ("--resume d_config.json --report d_config.json", "--resume"),
        ("--save-fit ./output.csv", "--output"),
        (
            "--resume d_config.json --save-fit d_config.json --output d_config.json",
            "--output",
        ),
        ("--save-fit - --output -", "--output"),
    ] {
        let run = folder.run(&format!("--model m.stan {flags}"));
        run.exits(2, &["would overwrite", other]);
    }
    assert_eq!(folder.files(), ["d_config.json", "m.stan", "sub"]);
    assert!(folder.read("m.stan") == NORMAL && folder.read("d_config.json") == "{}");
}

#[test]
fn an_unwritable_output_is_found_before_the_fit() {
    let folder = Folder::with_model(NORMAL);
    folder.write("sub/keep", "");
    folder.write("taken_config.json/keep", "");
    for (flags, words) in [
        ("--output absent/o.csv", "does not exist"),
        ("--output sub", "folder"),
        ("--output absent/", "folder"),
        ("--output m.stan/o.csv", "o.csv"),
        ("--output taken.csv", "taken_config.json"),
        ("--save-fit absent/f.json", "--save-fit"),
        ("--report absent/r.html", "--report"),
    ] {
        let run = folder.run(&format!("--model m.stan {flags}"));
        assert!(
            !run.fails_with(&["cannot write", words])
                .stderr
                .contains("Fitting")
        );
    }
    assert_eq!(folder.files(), ["m.stan", "sub", "taken_config.json"]);
}

#[test]
fn paths_need_not_be_ascii() {
    let folder = Folder::new();
    folder.write("données/модель.stan", NORMAL);
    folder.write("données/数据.json", "{}");
    let line = "--model données/модель.stan --data données/数据.json --output données/抽样.csv";
    folder.run(line).succeeds();
    assert_eq!(
        folder.csv("données/抽样.csv").key("bvi_data"),
        "données/数据.json"
    );
    assert!(
        folder
            .read("données/抽样_config.json")
            .contains("\"抽样.csv\"")
    );
}

#[cfg(unix)]
#[test]
fn a_line_break_in_a_path_stays_inside_its_comment() {
    let folder = Folder::new();
    folder.write("a\n1,2.stan", NORMAL);
    folder.write("b\r\n3,4=.json", "{}");
    folder
        .run("--model a\n1,2.stan --data b\r\n3,4=.json")
        .succeeds();
    let csv = folder.csv("output.csv");
    assert_eq!((csv.names[0].as_str(), csv.rows.len()), ("lp__", 1000));
    assert_eq!(csv.key("bvi_data"), "b%0D%0A3,4%3D.json");
}

#[cfg(unix)]
#[test]
fn links_and_permissions_of_an_earlier_output_are_kept() {
    use std::os::unix::fs::{PermissionsExt, symlink};

    let folder = Folder::with_model(NORMAL);
    let real = folder.write("real.csv", "earlier");
    std::fs::set_permissions(&real, PermissionsExt::from_mode(0o640)).unwrap();
    symlink("real.csv", folder.path("link.csv")).unwrap();
    symlink("m.stan", folder.path("model.csv")).unwrap();
    folder.run("--model m.stan --output link.csv").succeeds();
    assert!(folder.path("link.csv").is_symlink());
    assert_eq!(folder.csv("real.csv").rows.len(), 1000);
    assert_eq!(real.metadata().unwrap().permissions().mode() & 0o777, 0o640);
    folder
        .run("--model m.stan --output model.csv")
        .exits(2, &["--model"]);
}

#[cfg(unix)]
#[test]
fn a_named_pipe_is_written_in_place() {
    let folder = Folder::with_model(NORMAL);
    Run::of(std::process::Command::new("mkfifo").arg(folder.path("pipe"))).succeeds();
    let pipe = folder.path("pipe");
    let reader = std::thread::spawn(|| std::fs::read_to_string(pipe).unwrap());
    folder.run("--model m.stan --output pipe").succeeds();
    assert!(!folder.path("pipe").is_file());
    assert_eq!(
        crate::common::Csv::parse(&reader.join().unwrap())
            .rows
            .len(),
        1000
    );
    assert_eq!(folder.files(), ["m.stan", "pipe"]);
}

#[test]
fn a_closed_pipe_costs_only_what_was_sent_to_it() {
    let closed = || Stdio::from(std::io::pipe().unwrap().1);
    let folder = Folder::with_model(NORMAL);
    Run::of(
        folder
            .command("--model m.stan")
            .stdout(closed())
            .stderr(closed()),
    )
    .succeeds();
    assert_eq!(folder.csv("output.csv").rows.len(), 1000);
    Run::of(folder.command("completions bash").stdout(closed())).succeeds();
    let line = "--model m.stan --output - --draws 100000";
    Run::of(folder.command(line).stdout(closed())).fails_with(&["cannot write"]);
}

#[test]
fn runs_in_one_folder_do_not_mix_their_files() {
    let folder = Folder::with_model(NORMAL);
    let runs = [(1, "a"), (2, "b"), (3, "same"), (4, "same")].map(|(seed, name)| {
        let draws = 20_000 * seed;
        let line = format!("--model m.stan --seed {seed} --draws {draws} --output {name}.csv");
        folder
            .command(&line)
            .stderr(Stdio::piped())
            .spawn()
            .unwrap()
    });
    for run in runs {
        Run::from(run.wait_with_output().unwrap()).succeeds();
    }
    for name in ["a.csv", "b.csv", "same.csv"] {
        let csv = folder.csv(name);
        assert_eq!(csv.rows.len() as f64, 20_000.0 * csv.number("bvi_seed"));
    }
    assert_eq!(folder.files().len(), 1 + 3 * 2);
}

/// Users keep their launchers, so the words that one holds must work in every release.
#[test]
fn a_launcher_of_the_first_release_still_runs() {
    let folder = Folder::with_model(NORMAL);
    let line = "stand-in --model=m.stan --engine=stanli --include-path=. --threads=1 \
                --algorithm=boost --covariance=auto --max-components=9 --max-seconds=60.5 \
                --resample -- variational output_samples=500 random seed=1";
    folder.run(line).succeeds();
    let csv = folder.csv("output.csv");
    assert_eq!((csv.rows.len(), csv.key("bvi_resampled")), (500, "1"));
    csv.assert_moments("x", 3.0, 2.0, 0.0);
}

#[cfg(unix)]
#[test]
fn bash_completes_commands_flags_and_values() {
    let folder = Folder::new();
    let script = folder.run("completions bash").succeeds().stdout;
    for (typed, expected) in [
        ("--max", "--max-components --max-seconds"),
        ("--covariance l", "low-rank"),
        ("la", "launcher"),
        ("draw --f", "--fit"),
        ("sta", ""),
    ] {
        let press_tab = format!(
            r#"{script}
            COMP_WORDS=(bvi-stan {typed}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
            _bvi__stan bvi-stan "${{COMP_WORDS[COMP_CWORD]}}" "${{COMP_WORDS[COMP_CWORD - 1]}}"
            echo "${{COMPREPLY[*]}}""#
        );
        let file = folder.write("tab.bash", press_tab);
        let run = Run::of(std::process::Command::new("bash").arg(file));
        assert_eq!(run.succeeds().stdout.trim(), expected);
    }
}
