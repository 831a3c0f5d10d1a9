//! The program, as a shell sees it.

use assert_cmd::cargo::cargo_bin_cmd;
use serde_json::{Value, json};

pub const RAPCSAK: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/rapcsak.sp");

/// Standard output and standard error, after checking the exit status.
#[track_caller]
pub fn run(arguments: &[&str], status: i32) -> (String, String) {
    let output =
        cargo_bin_cmd!("chancery").args(arguments).assert().code(status).get_output().clone();
    (String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap())
}

#[track_caller]
pub fn answer(arguments: &[&str], status: i32) -> Value {
    serde_json::from_str(&run(&[arguments, &["--json"]].concat(), status).0).unwrap()
}

pub fn with_model<T>(text: &str, body: impl FnOnce(&str) -> T) -> T {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("model.sp");
    std::fs::write(&path, text).unwrap();
    body(path.to_str().unwrap())
}

#[test]
fn the_table_shows_the_answer_and_why_it_is_global() {
    let (table, errors) = run(&["solve", RAPCSAK], 0);
    for line in [
        "status     optimal",
        "objective  2.9618288",
        "global by  Prékopa's theorem",
        "x1        1.997577",
        "reliability          0.8    0.8000000  1.0e-14  1.28345",
    ] {
        assert!(table.lines().any(|found| found.starts_with(line)), "{table}");
    }
    assert_eq!(errors, "");
}

#[test]
fn the_json_keeps_its_fields_and_each_variables_shape() {
    let text = "var s >= 1\nvar v[1] >= 2\nvar m[2, 2] >= [[1, 2], [3, 4]]\nrandom d ~ normal(mean = 0, sd = 1)\nminimize s + sum(v) + sum(m)\nr: s >= 3\nc: P(d <= s - 3) >= 0.25";
    let mut found = with_model(text, |path| answer(&["solve", path], 0));
    assert!(found["seconds"].take().is_f64() && found["theorem"].take().is_string());
    let expected = json!({
        "format_version": 1, "status": "optimal", "method": "simplex", "objective": 15.0, "objective_error": 0.0, "bound": 15.0, "theorem": null,
        "variables": {"s": 3.0, "v": [2.0], "m": [[1.0, 2.0], [3.0, 4.0]]},
        "labels": {"s": [], "v": [[1]], "m": [[1, 2], [1, 2]]},
        "constraints": [
            {"name": "r", "slack": 0.0, "dual": 1.0},
            {"name": "c", "slack": 0.25, "dual": 0.0, "probability": 0.5, "probability_error": 1e-15, "level": 0.25},
        ],
        "iterations": 0, "seconds": null, "warnings": [],
    });
    assert_eq!(found, expected);
}

#[test]
fn options_reach_the_model_and_the_method() {
    let found = answer(
        &[
            "solve",
            RAPCSAK,
            "--set",
            "p=0.9",
            "--method",
            "feasible-directions",
            "--start",
            "x1=0",
            "--threads",
            "1",
            "--seed",
            "7",
        ],
        0,
    );
    assert!(
        (found["objective"].as_f64().unwrap() - 3.120_659_2).abs() < 1e-6
            && found["method"] == "feasible-directions"
    );
    let stopped =
        answer(&["solve", RAPCSAK, "--time-limit", "0", "--start", "x1=3", "--start", "x2=2"], 1);
    assert_eq!(
        (&stopped["status"], stopped["objective"].as_f64().map(f64::round)),
        (&json!("limit"), Some(5.0))
    );
}

#[test]
fn no_optimum_is_status_one_with_a_warning() {
    with_model("var x >= 0\nminimize -x", |path| {
        assert!(
            run(&["solve", path], 1).1.starts_with("warning: the objective improves without limit")
        );
        assert_eq!(run(&["solve", path, "--quiet"], 1).1, "");
        assert_eq!(answer(&["solve", path], 1)["objective"], Value::Null);
    });
}

#[test]
fn bad_input_is_status_two_with_nothing_on_standard_output() {
    let (output, errors) = with_model("var x\nminimize y", |path| run(&["solve", path], 2));
    assert!(
        output.is_empty()
            && errors.starts_with("error: the name `y` is unknown")
            && errors.contains("model.sp:2:10")
            && errors.contains("2 | minimize y")
    );
    for (arguments, words) in [
        (&["solve", "absent.sp"][..], "cannot read absent.sp"),
        (&["solve", RAPCSAK, "--set", "q=1"], "no param `q`"),
        (&["solve", RAPCSAK, "--set", "p=[1"], "never closed"),
        (&["solve", RAPCSAK, "--start", "beta=1"], "not a decision variable"),
        (&["solve", RAPCSAK, "--tol", "-1"], "positive"),
        (&["solve", RAPCSAK, "--method", "newton"], "sumt"),
        (&["cdf", "--cov", "1,2;2,1"], "semidefinite"),
        (&["cdf", "--cov", "1,0.5;0,1"], "not symmetric"),
        (&["cdf", "--cov", "1,2,3"], "square"),
        (&["cdf", "--cov", "1,0;0,1", "--upper", "1,2,3"], "--upper has 3 values"),
        (&["cdf", "--cov", "absent.csv"], "cannot read absent.csv"),
    ] {
        let (output, errors) = run(arguments, 2);
        assert!(output.is_empty() && errors.contains(words), "{errors}");
    }
}

#[test]
fn cdf_takes_lists_in_every_form() {
    for covariance in ["1,0.5;0.5,1", "[[1, 0.5], [0.5, 1]]", "1,0.5,0.5,1"] {
        let found = answer(
            &[
                "cdf",
                "--cov",
                covariance,
                "--mean",
                "-1",
                "--lower",
                "-inf,-inf",
                "--upper",
                "[-1,-1]",
                "--gradient",
            ],
            0,
        );
        assert!((found["probability"].as_f64().unwrap() - 1.0 / 3.0).abs() < 1e-15);
        assert!((found["gradient"][1].as_f64().unwrap() - 0.199_471_140_2).abs() < 1e-10);
    }
    let short = answer(
        &["cdf", "--cov", "eye(9) + 1", "--upper", "0", "--tol", "1e-9", "--time-limit", "0"],
        1,
    );
    assert!(
        short["converged"] == false && (short["probability"].as_f64().unwrap() - 0.1).abs() < 1e-3
    );
}

#[test]
fn a_two_stage_model_is_exported_and_solved_with_its_value() {
    let folder = tempfile::tempdir().unwrap();
    let list = folder.path().join("farmer.smps");
    let (farmer, list) = (RAPCSAK.replace("rapcsak.sp", "farmer.sp"), list.to_str().unwrap());
    assert_eq!(run(&["export", &farmer, "-o", list], 0).0.lines().count(), 4);
    let found = answer(&["solve", list, "--value", "--method", "l-shaped"], 0);
    assert!(
        (found["value"]["vss"].as_f64().unwrap() - 1150.0).abs() < 1e-3
            && found["scenarios"] == 3
            && found["fresh_scenarios"].is_null()
    );
    assert_eq!(found["assumptions"], json!({"V1": true, "V2": true, "V3": true, "V4": false}));
    assert!(
        run(&["solve", &farmer, "--value"], 0)
            .0
            .contains("the value of perfect information      7015.5556")
    );
    assert!(run(&["export", RAPCSAK, "-o", list], 2).1.contains("only linear"));
}

#[test]
fn a_frontier_prints_every_level_and_marks_one_out_of_reach() {
    let found = answer(&["frontier", RAPCSAK, "--levels", "0.8,90%,0.95"], 0);
    for (point, cost) in [2.961_828_795, 3.120_659_223, 3.253_003_450].into_iter().enumerate() {
        assert!((found["points"][point]["objective"].as_f64().unwrap() - cost).abs() < 4e-7);
    }
    assert!((found["points"][0]["price"].as_f64().unwrap() - 1.283_445).abs() < 1e-3);
    let text = "var x <= 2\nrandom b ~ normal(mean = 0, sd = 1)\nminimize x\nc: P(b <= x) >= 0.9";
    let (table, _) = with_model(text, |path| run(&["frontier", path, "--levels", "0.99,0.5"], 1));
    let lines: Vec<&str> = table.lines().collect();
    assert!(lines[1].contains("out of reach") && lines[2].contains("optimal"), "{table}");
}

#[cfg(target_os = "linux")]
#[test]
fn ctrl_c_returns_the_best_decision_so_far() {
    let text = "var x[30]\nrandom b ~ normal(mean = zeros(30), sd = 1, corr = 0.5)
minimize sum(x)\nP(b <= x) >= 0.9";
    let output = with_model(text, |path| signalled("INT", &["solve", path, "--tol", "1e-11"]));
    let found: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!((output.status.code(), &found["status"]), (Some(1), &json!("limit")));
    assert_eq!(found["warnings"][0], "the solve was interrupted");
    assert!(found["bound"].as_f64().unwrap() <= found["objective"].as_f64().unwrap());
}

#[test]
fn check_prints_the_theorem_and_evaluate_reads_back_a_solution() {
    assert!(run(&["check", RAPCSAK], 0).0.contains("log-concave: Prékopa's theorem"));
    assert_eq!(answer(&["check", RAPCSAK], 0)["convex"], true);
    let paper = "name;value\nx1;1,984\nx2;0,95\n".to_owned();
    for (decision, probability) in
        [(run(&["solve", RAPCSAK, "--json"], 0).0, 0.8), (paper, 0.77716)]
    {
        let found = with_model(&decision, |path| answer(&["evaluate", RAPCSAK, "--at", path], 0));
        let [low, high] =
            [0, 1].map(|end| found["constraints"][0]["interval"][end].as_f64().unwrap());
        assert!(low <= probability && probability <= high && high - low < 3e-3, "{found}");
    }
    let refusal = with_model("{\"format_version\": 9}", |path| {
        run(&["evaluate", RAPCSAK, "--at", path], 2).1
    });
    assert!(refusal.contains("newer"));
}

#[cfg(not(feature = "mpi"))]
#[test]
fn a_build_without_mpi_says_so_once_under_mpirun() {
    for (rank, status) in [("0", 2), ("1", 0)] {
        let launched = [("OMPI_COMM_WORLD_SIZE", "2"), ("OMPI_COMM_WORLD_RANK", rank)];
        let output =
            cargo_bin_cmd!("chancery").args(["solve", RAPCSAK]).envs(launched).output().unwrap();
        let says_so = String::from_utf8_lossy(&output.stderr).contains("--features mpi");
        assert_eq!(
            (output.status.code(), says_so, output.stdout.len()),
            (Some(status), rank == "0", 0)
        );
    }
}

/// Starts a solve that would not end, and sends it a signal once it listens.
#[cfg(target_os = "linux")]
fn signalled(signal: &str, arguments: &[&str]) -> std::process::Output {
    use std::process::{Command, Stdio};

    let mut command = Command::new(env!("CARGO_BIN_EXE_chancery"));
    command.args(arguments).args(["--json", "--time-limit", "100"]);
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let id = child.id().to_string();
    let catches_sigint = || {
        let status = std::fs::read_to_string(format!("/proc/{id}/status")).unwrap();
        let mask = status.lines().find_map(|line| line.strip_prefix("SigCgt:")).unwrap();
        u64::from_str_radix(mask.trim(), 16).unwrap() & 2 != 0
    };
    while child.try_wait().unwrap().is_none() && !catches_sigint() {
        std::thread::yield_now();
    }
    std::thread::sleep(std::time::Duration::from_millis(300));
    Command::new("sh").args(["-c", "kill -$0 $1", signal, &id]).status().unwrap();
    child.wait_with_output().unwrap()
}

#[cfg(target_os = "linux")]
#[test]
fn sigterm_ends_a_solve_and_saves_its_checkpoint() {
    let text = "var x[9] >= 0\nrandom d ~ gamma(shape = 3*ones(9), rate = 1)
minimize sum(x) + E(4*max(sum(d - x), 0) + 2*sum(max(d - x, 0)))";
    with_model(text, |path| {
        let call = ["solve", path, "--checkpoint", &format!("{path}.work"), "--tol", "1e-8"];
        let found: Value = serde_json::from_slice(&signalled("TERM", &call).stdout).unwrap();
        assert_eq!(found["limit_reason"], "interrupted");
        let resumed = answer(&[&call[..], &["--max-iterations", "1"]].concat(), 1);
        assert_eq!(resumed["limit_reason"], "iteration_limit");
        assert!(resumed["warnings"].to_string().contains("resumed"), "{resumed}");
    });
}

#[test]
fn a_rank_that_is_only_inherited_is_no_cluster() {
    let output = cargo_bin_cmd!("chancery").args(["solve", RAPCSAK]).env("PMIX_RANK", "1").output();
    assert!(output.unwrap().stdout.starts_with(b"status     optimal"));
}

#[cfg(unix)]
#[test]
fn an_output_keeps_its_link_its_permissions_and_its_pipe() {
    use std::os::unix::fs::{FileTypeExt, PermissionsExt, symlink};

    let folder = tempfile::tempdir().unwrap();
    let [file, link, pipe] = ["file", "link.csv", "pipe.csv"].map(|name| folder.path().join(name));
    std::fs::write(&file, "old").unwrap();
    std::fs::set_permissions(&file, PermissionsExt::from_mode(0o600)).unwrap();
    symlink("file", &link).unwrap();
    run(&["solve", RAPCSAK, "-o", link.to_str().unwrap()], 0);
    let written = std::fs::read_to_string(&file).unwrap();
    assert!(link.is_symlink() && written.contains("x1"));
    assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o600);

    std::process::Command::new("mkfifo").arg(&pipe).status().unwrap();
    let own = pipe.clone();
    let reader = std::thread::spawn(move || std::fs::read_to_string(own).unwrap());
    run(&["solve", RAPCSAK, "-o", pipe.to_str().unwrap()], 0);
    assert!(pipe.metadata().unwrap().file_type().is_fifo());
    assert_eq!(reader.join().unwrap(), written);
}
