//! Saving, resuming and drawing again, and runs that are cut short.

use serde_json::{Value, json};

use crate::common::{Folder, NORMAL, repository};

const CAUCHY: &str = "data { real scale; } parameters { real x; } model { x ~ cauchy(0, scale); }";
const MODEL: &str = "--model m.stan --data d.json";

fn cauchy() -> Folder {
    let folder = Folder::with_model(CAUCHY);
    folder.write("d.json", r#"{"scale": 2}"#);
    folder
}

#[test]
fn a_saved_fit_gives_the_draws_of_its_run_and_new_ones() {
    let folder = Folder::with_nodal();
    let nodal = "--model nodal.stan --data nodal.json";
    for covariance in ["dense", "low-rank", "diagonal"] {
        let flags = format!("--seed 3 --covariance {covariance} --max-components 3");
        folder
            .run(&format!("{nodal} {flags} --save-fit fit.json"))
            .succeeds();
        let fitted = folder.csv("output.csv");
        let draw = |seed: u32| {
            let run = folder.run(&format!("draw --fit fit.json {nodal} --seed {seed}"));
            assert!(!run.exits(0, &["Verdict"]).stderr.contains("Round"));
            folder.csv("output.csv")
        };
        let same = draw(3);
        let pairs = fitted.rows.concat().into_iter().zip(same.rows.concat());
        assert!(
            pairs
                .into_iter()
                .all(|(a, b)| (a - b).abs() <= 2e-7 * a.abs())
        );
        for key in [
            "output_samples",
            "bvi_verdict",
            "bvi_elbo",
            "bvi_components",
        ] {
            assert_eq!(same.key(key), fitted.key(key));
        }
        assert_ne!(draw(4).rows[0], fitted.rows[0]);
    }
}

#[test]
fn resuming_adds_components_and_raises_the_elbo() {
    for algorithm in ["boost", "paper"] {
        let folder = cauchy();
        let fit = |flags: &str| {
            let line = format!("{MODEL} --algorithm {algorithm} --save-fit fit.json {flags}");
            folder.run(&line).succeeds();
            folder.csv("output.csv")
        };
        let first = fit("--seed 1 --max-components 1");
        let second = fit("--seed 2 --max-components 12 --resume fit.json");
        assert!(second.number("bvi_components") > 1.0);
        assert!(second.number("bvi_elbo") > first.number("bvi_elbo"));
        // With no time to fit, only a mixture that was really resumed can be this large.
        let third = fit("--seed 3 --max-seconds 1e-9 --resume fit.json");
        assert!(third.number("bvi_components") >= second.number("bvi_components"));
    }
}

#[test]
fn a_fit_of_version_1_still_opens() {
    let folder = Folder::new();
    for name in ["fit.json", "model.stan", "data.json"] {
        let kept = repository("tests/fixtures/saved-fit-1").join(name);
        std::fs::copy(kept, folder.path(name)).unwrap();
    }
    for command in ["draw --fit", "--resume"] {
        let line = format!("{command} fit.json --model model.stan --data data.json");
        folder
            .run(&format!("{line} --seed 1 --draws 4000"))
            .succeeds();
        let csv = folder.csv("output.csv");
        csv.assert_moments("x.1", 0.0, 17_f64.sqrt(), 0.02);
        csv.assert_moments("x.2", 0.0, 2_f64.sqrt(), 0.02);
        assert_eq!(csv.key("bvi_verdict"), "good");
    }
}

#[test]
fn a_fit_of_another_posterior_is_refused_by_name() {
    let folder = cauchy();
    folder
        .run(&format!(
            "{MODEL} --seed 1 --max-components 2 --save-fit fit.json"
        ))
        .succeeds();
    folder.write("other.stan", NORMAL);
    folder.write("other.json", r#"{"scale": 3}"#);
    folder.write("renamed.stan", CAUCHY);
    folder.write("same.R", "scale <- 2\n");
    for command in ["draw --fit fit.json", "--resume fit.json"] {
        let run = |flags: &str| folder.run(&format!("{command} {flags}"));
        run("--model other.stan").fails_with(&["fit.json", "another model"]);
        run("--model m.stan --data other.json").fails_with(&["fit.json", "other data"]);
        run("--model renamed.stan --data same.R").succeeds();
    }
}

#[test]
fn a_damaged_or_newer_file_is_refused_by_name() {
    let folder = cauchy();
    folder
        .run(&format!(
            "{MODEL} --seed 1 --max-components 2 --save-fit fit.json"
        ))
        .succeeds();
    let whole = folder.read("fit.json");
    let with = |place: &str, value: Value| {
        let mut fit: Value = serde_json::from_str(&whole).unwrap();
        *fit.pointer_mut(place).unwrap() = value;
        format!("{fit:#}")
    };
    let draw = |text: &str| {
        folder.write("copy.json", text);
        folder.run(&format!("draw --fit copy.json {MODEL}"))
    };
    draw(&with("/written_by", json!("9.9.9"))).succeeds();
    for (text, words) in [
        (String::new(), "damaged"),
        (whole[..whole.len() / 2].to_owned(), "damaged"),
        (with("/components/0/mean/0", json!(17.0)), "checksum"),
        (with("/components/0/weight", json!(null)), "damaged"),
        (with("/model/landmark/0", json!(17.0)), "transforms"),
        (with("/model/landmark", json!([])), "transforms"),
        (folder.read("d.json"), "not a file that --save-fit wrote"),
        (
            json!({"format": "bvi-stan fit", "version":3}).to_string(),
            "newer format",
        ),
    ] {
        draw(&text).fails_with(&["copy.json", words]);
    }
}

#[test]
fn a_fit_that_never_had_a_landmark_opens_with_a_warning() {
    let folder = Folder::with_model(
        r#"parameters { real x; } model { x ~ std_normal(); }
           generated quantities { if (abs(x) < 1e-5) fatal_error("at the mean"); }"#,
    );
    let flags = "--model m.stan --seed 1 --layout sample --draws 50";
    folder
        .run(&format!("{flags} --save-fit fit.json"))
        .succeeds();
    assert!(folder.read("fit.json").contains(r#""landmark":[]"#));
    folder
        .run(&format!("draw --fit fit.json {flags}"))
        .exits(0, &["Warning: the model gives no finite values"]);
}

#[test]
fn a_time_limit_ends_an_endless_fit_with_draws() {
    let folder = cauchy();
    let line =
        format!("{MODEL} --seed 1 --algorithm paper --max-components 1000000 --max-seconds 0.2");
    folder.run(&line).exits(0, &["Raise --max-seconds"]);
    let csv = folder.csv("output.csv");
    assert_eq!(
        (csv.key("bvi_stop_reason"), csv.rows.len()),
        ("time_limit", 1000)
    );
    assert_ne!(csv.key("bvi_verdict"), "good");
}

#[cfg(unix)]
mod cut_short {
    use std::io::{BufRead, BufReader, Read};
    use std::os::unix::process::ExitStatusExt;
    use std::process::{Child, ChildStderr, Command, ExitStatus, Stdio};
    use std::time::Duration;

    use super::{MODEL, cauchy};
    use crate::common::{Folder, Run};

    const ENDLESS: &str = "--seed 1 --algorithm paper --max-components 1000000 --max-seconds 100";

    /// A process that is killed if its test fails.
    struct Running(Child, BufReader<ChildStderr>);

    impl Running {
        fn start(folder: &Folder, line: &str) -> Self {
            let mut child = folder.command(line).stderr(Stdio::piped()).spawn().unwrap();
            let stderr = BufReader::new(child.stderr.take().unwrap());
            Self(child, stderr)
        }

        fn wait_for(&mut self, words: &str) {
            let mut lines = self.1.by_ref().lines();
            assert!(
                lines.any(|line| line.unwrap().contains(words)),
                "no {words}"
            );
        }

        fn send(&self, signal: &str) {
            let kill = format!("kill -{signal} {}", self.0.id());
            Run::of(Command::new("sh").args(["-c", &kill])).succeeds();
        }

        fn end(mut self) -> ExitStatus {
            self.0.wait().unwrap()
        }
    }

    impl Drop for Running {
        fn drop(&mut self) {
            let _ = self.0.kill();
            let _ = self.0.wait();
        }
    }

    #[test]
    fn the_first_signal_finishes_with_the_best_fit_so_far() {
        for signal in ["INT", "TERM"] {
            let folder = cauchy();
            let mut run = Running::start(&folder, &format!("{MODEL} {ENDLESS} --save-fit f.json"));
            run.wait_for("Round 2");
            run.send(signal);
            run.wait_for("best fit so far");
            run.wait_for("--resume f.json");
            assert!(run.end().success());
            let csv = folder.csv("output.csv");
            assert_eq!(
                (csv.key("bvi_stop_reason"), csv.rows.len()),
                ("interrupted", 1000)
            );
            assert_ne!(csv.key("bvi_verdict"), "good");
        }
    }

    #[test]
    fn the_second_signal_leaves_at_once_and_cleans_up() {
        let folder = Folder::with_model(
            "parameters { real x; } model { x ~ std_normal(); }
             generated quantities { real slow = 0; for (i in 1:1000) slow += normal_rng(0, 1); }",
        );
        folder.write("output.csv", "earlier");
        let mut run = Running::start(&folder, "--model m.stan --draws 10000000");
        run.wait_for("Draw ");
        run.send("INT");
        run.wait_for("Interrupt again");
        run.wait_for("Draw ");
        run.wait_for("Draw ");
        run.send("INT");
        assert_eq!(run.end().signal(), Some(2));
        assert_eq!(folder.files(), ["m.stan", "output.csv"]);
        assert_eq!(folder.read("output.csv"), "earlier");
    }

    /// The loop ends for no finite `x`, and the engine cannot know that.
    const NEVER_RETURNS: &str = "real s = x; while (s < positive_infinity()) s = 0.5 * s + 1;";

    #[test]
    fn a_model_that_never_returns_is_not_silent_and_ends_on_one_sigterm() {
        let stages = [
            (
                "loading",
                "transformed data { real x = 1; LOOP } parameters { real y; }",
            ),
            (
                "fitting",
                "parameters { real x; } model { LOOP s ~ std_normal(); }",
            ),
            (
                "drawing",
                "parameters { real x; } model { x ~ std_normal(); } generated quantities { LOOP }",
            ),
        ];
        let ends = |(stage, program): (&str, &str)| {
            let folder = Folder::with_model(&program.replace("LOOP", NEVER_RETURNS));
            let mut run = Running::start(&folder, "--model m.stan --threads 1");
            run.wait_for(&format!("Still {stage}"));
            run.send("TERM");
            assert_eq!(run.end().signal(), Some(15), "{stage}");
            assert_eq!(folder.files(), ["m.stan"]);
        };
        std::thread::scope(|scope| {
            for stage in stages {
                scope.spawn(move || ends(stage));
            }
        });
    }

    #[test]
    fn a_killed_run_leaves_earlier_output_and_a_fit_to_go_on_from() {
        let folder = cauchy();
        folder.write("output.csv", "earlier");
        let mut run = Running::start(&folder, &format!("{MODEL} {ENDLESS} --save-fit f.json"));
        while !folder.path("f.json").exists() {
            assert!(run.0.try_wait().unwrap().is_none());
            std::thread::sleep(Duration::from_millis(10));
        }
        run.send("KILL");
        assert_eq!(run.end().signal(), Some(9));
        assert_eq!(folder.read("output.csv"), "earlier");

        folder
            .run(&format!("draw --fit f.json {MODEL}"))
            .exits(0, &["no verdict"]);
        assert_eq!(folder.csv("output.csv").key("bvi_verdict"), "unknown");
        folder
            .run(&format!(
                "--resume f.json {MODEL} --seed 2 --max-seconds 0.2"
            ))
            .succeeds();
    }

    /// A limit on the size of files stands in for a full disk.
    #[test]
    fn a_failed_write_keeps_earlier_files_whole() {
        let folder = cauchy();
        let line = format!("{MODEL} --max-components 2 --save-fit f.json --draws 10000");
        let limited = |blocks: u32, seed: u32| {
            let script = format!("ulimit -f {blocks}; exec \"$0\" {line} --seed {seed}");
            let mut shell = Command::new("sh");
            shell.args(["-c", &script, env!("CARGO_BIN_EXE_bvi-stan")]);
            Run::of(shell.current_dir(folder.path("")))
        };
        folder.run(&format!("{line} --seed 1")).succeeds();
        let (files, csv, fit) = (
            folder.files(),
            folder.read("output.csv"),
            folder.read("f.json"),
        );

        limited(0, 2).fails_with(&["cannot write f.json", "cannot write output.csv"]);
        assert_eq!(folder.read("f.json"), fit);
        limited(64, 2).fails_with(&["cannot write output.csv", "bvi-stan draw --fit f.json"]);
        assert_ne!(folder.read("f.json"), fit);
        assert!(folder.files() == files && folder.read("output.csv") == csv);
        folder.run(&format!("draw --fit f.json {MODEL}")).succeeds();
    }
}
