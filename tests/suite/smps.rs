//! SMPS files in the many ways that they are written. All state one problem: order at 1 a unit, and
//! pay 3 for each unit short of a demand of 2 or 6. The optimum is 6, at an order of 6.

use std::io::Write;
use std::path::Path;

use crate::common::assert_near;
use chancery::{Error, Model, Settings, Solution, Status};

const CORE: &str = "NAME T\nROWS\n N COST\n L ROOM\n G NEED\nCOLUMNS\n X COST 1 ROOM 1\n X NEED 1\n Y COST 3 NEED 1\nRHS\n RHS ROOM 10 NEED 4\nENDATA\n";
const TIME: &str = "TIME T\nPERIODS\n X ROOM ONE\n Y NEED TWO\nENDATA\n";
const STOCH: &str = "STOCH T\nINDEP DISCRETE\n RHS NEED 2 TWO 0.5\n RHS NEED 6 TWO 0.5\nENDATA\n";

fn solve_at(path: &Path) -> Result<Solution, Error> {
    Model::read(path)?.solve(&Settings::default())
}

fn solve(files: [impl AsRef<[u8]>; 3]) -> Result<Solution, Error> {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in ["t.cor", "t.tim", "t.sto"].iter().zip(files) {
        std::fs::write(folder.path().join(name), bytes).unwrap();
    }
    solve_at(folder.path())
}

fn stoch(body: &str) -> String {
    format!("STOCH\n{body}\nENDATA\n")
}

#[track_caller]
fn assert_optimum(files: [&str; 3], optimum: f64) -> Solution {
    let solution = solve(files).unwrap_or_else(|error| panic!("{error}"));
    assert_eq!(solution.status, Status::Optimal);
    assert_near(solution.objective.unwrap(), optimum, 1e-9);
    solution
}

#[test]
fn every_form_of_stoch_file_gives_its_law() {
    for (body, optimum) in [
        ("INDEP\n RIGHT\tNEED .2E+01 0.5\r\n RIGHT NEED 6D0 0.5", 6.0),
        ("INDEP DISCRETE ADD\n RHS NEED -2 LATER 0.5\n RHS NEED 2 LATER 0.5", 6.0),
        (
            "BLOCKS DISCRETE MULTIPLY\n BL B TWO 0.5\n RHS NEED 0.5\n BL B TWO 0.5\n RHS NEED 1.5",
            6.0,
        ),
        // The second pair on a line counts, and a block's later outcomes inherit from its first.
        (
            "BLOCKS DISCRETE\n BL B TWO 0.5\n RHS NEED 2\n Y NEED 1 COST 1.5\n BL B TWO 0.5\n RHS NEED 6",
            5.0,
        ),
        (
            "INDEP DISCRETE\n Y COST 1 0.5\n Y COST 2 0.5\nBLOCKS DISCRETE\n BL B 0.5\n RHS NEED 2\n BL B 0.5\n RHS NEED 6",
            5.0,
        ),
        (
            "SCENARIOS DISCRETE\n SC A 'ROOT' 0.25 ONE\n RHS NEED 2\n SC B A 0.25 TWO\n SC C ROOT 0.5 TWO\n RHS NEED 6",
            6.0,
        ),
        ("SCENARIOS\n SC A ROOT 0.5 TWO\n SC B ROOT 0.5 TWO\n RHS COST -8", 8.0),
        (
            "INDEP DISCRETE\n X COST 1 0.5\n X COST 7 0.5\n UP BND Y 1 TWO 0.5\n UP BND Y 9 TWO 0.5",
            15.0,
        ),
    ] {
        assert_optimum([CORE, TIME, &stoch(body)], optimum);
    }
    let uniform = solve([CORE, TIME, &stoch("INDEP UNIFORM\n RHS NEED 0 TWO 6")]).unwrap();
    assert_near(uniform.objective.unwrap(), 5.0, 1e-3);
}

#[test]
fn every_form_of_time_file_gives_its_stages() {
    for time in [
        "TIME\nPERIODS IMPLICIT\n X COST A\n Y NEED B\nENDATA",
        "TIME\nPERIODS LP\n X ROOM A\n Y ROOM B\nENDATA",
        "TIME\nPERIODS EXPLICIT\n A\n B\nROWS\n COST A\n ROOM A\n NEED B\nCOLUMNS\n X A\n Y B\nENDATA",
    ] {
        assert_optimum([CORE, time, STOCH], 6.0);
    }
}

#[test]
fn the_core_has_senses_ranges_bounds_and_a_constant() {
    let with = |more: &str| CORE.replace("ENDATA", &format!("{more}\nENDATA"));
    for (core, optimum) in [
        (with(" RHS COST -10"), 16.0),
        (with("RANGES\n R ROOM 2"), 8.0),
        (with("RANGES\n R NEED -1"), 7.5),
        (with("RANGES\n R NEED -1").replace(" G NEED", " E NEED"), 6.5),
        (with("BOUNDS\n UP B X 4"), 7.0),
        (with("BOUNDS\n LO X 7"), 7.0),
        (with("BOUNDS\n FX B X 1"), 10.0),
        (with("BOUNDS\n FR B Y"), -8.0),
        (with("BOUNDS\n MI B Y\n UP B Y 1\n PL B Y"), -8.0),
        (
            CORE.replace("ROWS", "OBJSENSE\nMAX\nROWS")
                .replace("COST 1", "COST -1")
                .replace("COST 3", "COST -3"),
            -6.0,
        ),
        (CORE.replace(" X NEED 1\n", "").replace("RHS\n ", " X NEED 1\nRHS\n"), 6.0),
    ] {
        assert_optimum([&core, TIME, STOCH], optimum);
    }
}

#[test]
fn fixed_format_may_have_blanks_in_names() {
    let core = "NAME\nROWS\n N  COST\n G  MY NEED\nCOLUMNS\n    MY X      COST      1              MY NEED   1\n    Y         COST      3              MY NEED   1\nENDATA";
    let time = "TIME\nPERIODS\n    MY X      COST                     ONE\n    Y         MY NEED                  TWO\nENDATA";
    let body = "INDEP         DISCRETE\n    RHS       MY NEED   2              TWO       0.5\n    RHS       MY NEED   6              TWO       0.5";
    assert_eq!(assert_optimum([core, time, &stoch(body)], 6.0).values("MY X"), Some(&[6.0][..]));
}

#[test]
fn a_problem_is_found_by_any_of_its_names_and_may_be_packed() {
    let folder = tempfile::tempdir().unwrap();
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(&[b"* caf\xe9\n", CORE.as_bytes()].concat()).unwrap();
    let files = [
        ("a.cor.gz", packed.finish().unwrap()),
        ("b.TIME", TIME.into()),
        ("c.sto", STOCH.into()),
        ("d.smps", "a.cor.gz\nb.TIME\nc.sto\n".into()),
    ];
    files.iter().for_each(|(name, bytes)| std::fs::write(folder.path().join(name), bytes).unwrap());
    for name in ["", "a.cor.gz", "b.TIME", "c.sto", "d.smps"] {
        assert_eq!(solve_at(&folder.path().join(name)).unwrap().objective, Some(6.0));
    }
    std::fs::write(folder.path().join("e.sto"), STOCH).unwrap();
    assert!(solve_at(folder.path()).unwrap_err().to_string().contains("one stoch file"));
}

#[test]
fn rounded_probabilities_are_rescaled_with_a_warning() {
    let solution = assert_optimum([CORE, TIME, &STOCH.replace("0.5", "0.4995")], 6.0);
    assert!(solution.warnings[0].contains("t.sto:3") && solution.warnings[0].contains("0.999"));
}

#[test]
fn faults_are_refused_with_file_line_and_cause() {
    for (file, old, new, words) in [
        (0, " Y COST", " M 'MARKER' 'SOSORG'\n Y COST", ["t.cor:9", "SOS"]),
        (0, "ENDATA", "BOUNDS\n SC B X 5\nENDATA", ["t.cor:13", "semi-continuous"]),
        (0, "ENDATA", "CSECTION\n X\nENDATA", ["t.cor:12", "CSECTION"]),
        (0, "ENDATA", "", ["t.cor:11", "cut short"]),
        (0, " X NEED 1", " X NEED 1 ROOM 2", ["t.cor:8", "another value"]),
        (0, "COST 3", "ROOM 3", ["t.cor:9", "second-stage column"]),
        (1, "ENDATA", " Y NEED THREE\nENDATA", ["t.tim:5", "two stages"]),
        (2, "NEED 6", "NEDE 6", ["t.sto:4", "did you mean `NEED`"]),
        (2, "RHS NEED 6", "Z NEED 6", ["t.sto:4", "`Z` is unknown"]),
        (2, "NEED", "ROOM", ["t.sto:3", "first stage"]),
        (2, "6 TWO 0.5", "6 TWO 0.48", ["t.sto:3", "0.98"]),
        (2, "DISCRETE", "SUB", ["t.sto:2", "SUB"]),
        (2, "ENDATA", "INDEP NORMAL\n RHS NEED 1 1\nENDATA", ["t.sto:6", "another law"]),
    ] {
        let mut files = [CORE, TIME, STOCH].map(String::from);
        files[file] = files[file].replace(old, new);
        let message = solve(files).unwrap_err().to_string();
        assert!(words.iter().all(|word| message.contains(word)), "{message}");
    }
}

#[test]
fn no_damage_to_a_file_panics() {
    for file in 0..3 {
        let words: Vec<&str> = [CORE, TIME, STOCH][file].split_inclusive([' ', '\n']).collect();
        for (place, instead) in (0..words.len()).flat_map(|place| {
            ["", "X ", "NEED\n", "1e30 ", "-1\n", "é ", "RHS\n"].map(|instead| (place, instead))
        }) {
            let mut files = [CORE, TIME, STOCH].map(String::from);
            files[file] = [&words[..place], &[instead], &words[place + 1..]].concat().concat();
            assert!(solve(files).map_or_else(
                |error| !error.to_string().is_empty(),
                |solution| solution.objective.is_none_or(f64::is_finite)
            ));
        }
    }
}

#[test]
fn continuous_laws_are_exported_as_they_are_or_as_a_sample() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a b.smps");
    let text = "var x[2] >= 0\nrandom d ~ normal(mean = [50, 70], sd = [10, 20])\nminimize sum(x) + E(sum(4*max(1 + 2*d - x, 0)))";
    let model = Model::parse(text).unwrap();
    assert_eq!(model.export(&path, &Settings::default()).unwrap().len(), 4);
    assert_near(
        solve_at(&path).unwrap().objective.unwrap(),
        model.solve(&Settings::default()).unwrap().objective.unwrap(),
        1e-3,
    );

    let dependent = Model::parse(&text.replace("20])", "20], corr = 0.5)")).unwrap();
    assert!(
        dependent.export(&path, &Settings::default()).unwrap_err().to_string().contains("samples")
    );
    let mut settings = Settings::default();
    settings.samples = Some(64);
    let [sampled, extensive] = [path, folder.path().join("a b.mps")]
        .map(|path| dependent.export(&path, &settings).and_then(|_| solve_at(&path)).unwrap());
    assert_near(sampled.objective.unwrap(), extensive.objective.unwrap(), 1e-7);
    assert!(
        model
            .export(folder.path().join("absent/a.mps"), &settings)
            .unwrap_err()
            .to_string()
            .contains("cannot write")
    );
}

#[test]
fn only_the_first_set_counts_and_a_comment_may_give_the_sense() {
    let sets = " OTHER ROOM 3\nRANGES\n R1 ROOM 9\n R2 ROOM 1\nBOUNDS\n UP B1 X 5\n UP B2 X 2\n LO B2 Y 7\nENDATA";
    let found = solve([CORE.replace("ENDATA", sets), TIME.into(), STOCH.into()]).unwrap();
    assert_near(found.objective.unwrap(), 6.5, 1e-9);
    for (warning, set) in
        found.warnings.iter().zip(["RHS set `OTHER`", "RANGES set `R2`", "BOUNDS set `B2`"])
    {
        assert!(warning.contains(set), "{warning}");
    }
    assert_eq!(found.warnings.len(), 3);

    let gains = format!(
        "*SENSE:Maximize\n{}",
        CORE.replace("COST 1", "COST -1").replace("COST 3", "COST -3")
    );
    let found = solve([gains, TIME.into(), STOCH.into()]).unwrap();
    assert_near(found.objective.unwrap(), -6.0, 1e-9);
    assert!(found.warnings[0].contains("maximized"));
}

#[test]
fn an_unbounded_file_with_no_sense_is_told_that_it_was_minimized() {
    let is_told = |found: &Solution| found.warnings.iter().any(|own| own.contains("OBJSENSE"));
    let open = CORE.replace(" L ROOM", " G ROOM").replace("COST 1", "COST -1");
    let with_sense = open.replace("ROWS", "OBJSENSE\n MIN\nROWS");
    let folder = tempfile::tempdir().unwrap();
    let alone = |name: &str, text: &str| {
        std::fs::write(folder.path().join(name), text).unwrap();
        solve_at(&folder.path().join(name)).unwrap()
    };
    for (found, expected) in [
        (solve([&open, TIME, STOCH]).unwrap(), true),
        (solve([&with_sense, TIME, STOCH]).unwrap(), false),
        (alone("a.mps", &open), true),
        (alone("b.lp", "Minimize\n - x\nSubject To\n c: x >= 1\nEnd\n"), false),
    ] {
        assert_eq!((found.status, is_told(&found)), (Status::Unbounded, expected));
    }
    assert!(!is_told(&assert_optimum([CORE, TIME, STOCH], 6.0)));
}
