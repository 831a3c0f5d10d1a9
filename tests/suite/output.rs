//! The report, the spreadsheet and the terminal.

use std::path::Path;
use std::process::{Command, Stdio};

use crate::cli::{RAPCSAK, answer, run, with_model};

const PROGRAM: &str = env!("CARGO_BIN_EXE_chancery");
const FARMER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/farmer.sp");

/// Only MPS allows names such as these.
const HOSTILE: &str = "NAME H\nROWS\n N COST\n G NEED\nCOLUMNS\n =1+\"2\";@A COST 1 NEED 1\n </text><script>x()</script><img> COST 3 NEED 1\nRHS\n RHS NEED 2.5\nENDATA\n";

fn in_folder(folder: &Path, name: &str) -> String {
    folder.join(name).to_str().unwrap().into()
}

fn hostile_model(folder: &Path) -> String {
    std::fs::write(folder.join("a&b.mps"), HOSTILE).unwrap();
    in_folder(folder, "a&b.mps")
}

#[track_caller]
fn report(folder: &Path, arguments: &[&str], status: i32) -> String {
    let path = in_folder(folder, "report.html");
    run(&[arguments, &["--report", &path]].concat(), status);
    std::fs::read_to_string(path).unwrap()
}

#[test]
fn each_report_has_its_figures_and_loads_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let pictures = [
        "Prékopa",
        "Feasible region",
        "Share of the risk",
        "Cost against reliability",
        "Convergence",
        "79.6 %",
    ];
    for (arguments, charts, parts) in [
        (&["solve", RAPCSAK][..], 4, &pictures[..]),
        (
            &["solve", FARMER],
            3,
            &["Distribution of the objective", "<td>1150</td>", "<td>7015.5556</td>"],
        ),
        (
            &["frontier", RAPCSAK, "--levels", "0.8,0.9"],
            1,
            &["Prékopa", "<td>3.1206592</td>", "<td>1.9976</td>"],
        ),
    ] {
        let page = report(folder.path(), arguments, 0);
        assert_eq!(page.matches("<svg").count(), charts, "{arguments:?}");
        parts.iter().for_each(|part| assert!(page.contains(part), "{part}"));
        ["<script", "src=", "href=", "url(", "NaN"]
            .iter()
            .for_each(|part| assert!(!page.contains(part), "{part}"));
    }
    let page = with_model("var x[2] <= 1\nminimize x[1]\nsum(x) >= 3", |path| {
        report(folder.path(), &["solve", path], 1)
    });
    assert!(page.contains("<dd>infeasible</dd>") && page.contains("class=\"warning\""));
}

#[test]
fn a_report_changes_no_digit_of_the_answer() {
    let folder = tempfile::tempdir().unwrap();
    let path = in_folder(folder.path(), "report.html");
    let [mut plain, mut pictured] = [&[][..], &["--report", &path]]
        .map(|more| answer(&[&["solve", RAPCSAK], more].concat(), 0));
    plain["seconds"].take();
    pictured["seconds"].take();
    assert_eq!(plain, pictured);
}

#[test]
fn names_stay_text_in_the_page_and_the_spreadsheet() {
    let folder = tempfile::tempdir().unwrap();
    let (model, plan) = (hostile_model(folder.path()), in_folder(folder.path(), "plan.csv"));
    let page = report(folder.path(), &["solve", &model, "-o", &plan], 0);
    assert!(
        page.contains("<h1>a&amp;b.mps") && !page.contains("<script") && !page.contains("<img")
    );
    let expected =
        "variable,value\n\"'=1+\"\"2\"\";@A\",2.5\n\"'</text><script>x()</script><img>\",0.0\n";
    assert_eq!(std::fs::read_to_string(&plan).unwrap(), expected);
    assert_eq!(
        answer(&["evaluate", &model, "--at", &plan, "--samples", "10"], 0)["objective"],
        2.5
    );
}

#[cfg(unix)]
#[test]
#[ignore = "needs chromium on the PATH"]
fn a_browser_shows_the_charts_and_the_names_as_text() {
    use std::os::unix::fs::MetadataExt;

    let folder = tempfile::tempdir().unwrap();
    report(folder.path(), &["solve", &hostile_model(folder.path())], 0);
    let mut browser = Command::new("chromium");
    browser.args([
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-sync",
    ]);
    browser.args(["--disable-background-networking", "--disable-component-update", "--dump-dom"]);
    browser.args((folder.path().metadata().unwrap().uid() == 0).then_some("--no-sandbox"));
    browser.arg(format!("--user-data-dir={}", in_folder(folder.path(), "profile")));
    let output = browser.arg(folder.path().join("report.html")).output().unwrap();
    let tree = String::from_utf8_lossy(&output.stdout);
    // Once on the chart's axis, and once in the table.
    assert_eq!(
        tree.matches("&lt;/text&gt;&lt;script&gt;x()&lt;/script&gt;&lt;img&gt;").count(),
        2,
        "{tree}"
    );
    assert!(tree.contains("</polyline>") && !tree.contains("<script") && !tree.contains("<img"));
}

#[test]
fn a_failed_write_loses_no_result_and_leaves_no_half_file() {
    let folder = tempfile::tempdir().unwrap();
    let taken = in_folder(folder.path(), "plan.csv");
    std::fs::create_dir(&taken).unwrap();
    let (table, errors) = run(&["solve", RAPCSAK, "-o", &taken], 2);
    assert!(table.contains("2.9618288") && errors.contains("cannot write"), "{errors}");
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
    assert!(run(&["solve", RAPCSAK, "--report", "model.sp"], 2).1.contains("must end in .html"));
    assert!(run(&["solve", RAPCSAK, "-o", "no/such/plan.csv"], 2).1.contains("no folder"));
}

#[test]
fn a_closed_pipe_is_no_failure() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = Command::new(PROGRAM).args(["solve", RAPCSAK]).stdout(writer).output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
}

#[cfg(target_os = "linux")]
#[test]
fn only_a_terminal_gets_progress_and_colour() {
    let on_terminal = |arguments: &str, no_color: &str| {
        let mut script = Command::new("script");
        script
            .args(["-qc", &format!("stty cols 100 rows 24; \"$PROGRAM\" {arguments}"), "/dev/null"])
            .stdin(Stdio::null());
        script.envs([
            ("PROGRAM", PROGRAM),
            ("TERM", "xterm"),
            ("NO_COLOR", no_color),
            ("SHELL", "sh"),
        ]);
        String::from_utf8(script.current_dir(env!("CARGO_MANIFEST_DIR")).output().unwrap().stdout)
            .unwrap()
    };
    // This tolerance is out of reach, so the solve takes all its time on any machine.
    let endless = "solve benches/network.sp --tol 1e-12 --time-limit 2 --threads 1";
    let shown = on_terminal(endless, "");
    assert!(shown.contains(", gap about "), "{shown}");
    assert!(!run(&Vec::from_iter(endless.split(' ')), 1).1.contains("step "));
    assert!(
        on_terminal("--help", "").contains('\u{1b}')
            && !on_terminal("--help", "1").contains('\u{1b}')
    );
}
