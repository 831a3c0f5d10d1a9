//! Checks README.md and the pages under `docs/` against the program.
//!
//! The word after a block's opening fence says what the block is:
//!
//! - `sh`: each `chancery ...` or `cargo run --release -- ...` is run, in a folder that holds a copy
//!   of `examples/` and that the page's commands share. `mpirun` and `srun` are left off. The exit
//!   status must be 0, unless the line ends in a comment such as `# exit status 1`. Quotes, a
//!   trailing `\` and `> FILE` work as in a shell. Other programs are not run.
//! - `output`: lines that the page's latest such command prints, in that order. Blank lines and `…`
//!   are skipped, and so are times and counts of steps. Numbers must agree to 0.1 %, or to one unit
//!   of their last decimal. A number with an exponent is an error or a gap, which depends on the
//!   processor, so it may be anything up to ten times what is shown.
//! - `sp`: a model, which `chancery check` must accept. If its first line is a comment such as
//!   `# examples/farmer.sp`, it must equal that file, apart from comment lines and blank lines.
//! - `rust`: a whole program with no hidden lines. The doctests compile and run it.
//! - `python`: the tests of `crates/python` run all those of a page as one program.
//! - `text` and `toml`: not checked. Any other word is refused, so that a slip hides no block.
//!
//! A flag belongs to chancery if it is in one of those commands, or in inline code that starts with
//! `-` or with `chancery`. Of `docs/architecture.md`, only the links are checked.
#![cfg(feature = "cli")]

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

struct Block {
    kind: String,
    /// The page and line of the opening fence.
    place: String,
    text: String,
}

struct Page {
    name: String,
    /// Everything outside the fenced blocks.
    prose: String,
    blocks: Vec<Block>,
}

impl Page {
    fn read(name: &str) -> Self {
        let text = fs::read_to_string(Path::new(ROOT).join(name)).expect(name);
        let (mut prose, mut blocks, mut open) = (String::new(), Vec::new(), None);
        for (line, number) in text.lines().zip(1..) {
            match (line.trim_start().strip_prefix("```"), &mut open) {
                (Some(kind), None) => {
                    let place = format!("{name}:{number}");
                    open = Some(Block { kind: kind.into(), place, text: String::new() });
                }
                (Some(_), Some(_)) => blocks.extend(open.take()),
                (None, Some(block)) => block.text.extend([line, "\n"]),
                (None, None) => prose.extend([line, "\n"]),
            }
        }
        assert!(open.is_none(), "{name} ends inside a block");
        Self { name: name.into(), prose, blocks }
    }

    fn blocks_of(&self, kind: &str) -> impl Iterator<Item = &Block> {
        self.blocks.iter().filter(move |block| block.kind == kind)
    }

    fn inline_code(&self) -> impl Iterator<Item = &str> {
        self.prose.split('`').skip(1).step_by(2)
    }

    fn shell_lines(&self) -> impl Iterator<Item = ShellLine> {
        self.blocks_of("sh").flat_map(shell_lines)
    }

    /// The anchors that GitHub gives the headings.
    fn anchors(&self) -> Vec<String> {
        let anchor = |heading: &str| {
            let title = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
            title.chars().filter(|&c| c.is_alphanumeric() || c == '-' || c == '_').collect()
        };
        self.prose.lines().filter(|line| line.starts_with('#')).map(anchor).collect()
    }
}

fn all_pages() -> Vec<Page> {
    let mut names = vec!["README.md".to_owned()];
    for entry in fs::read_dir(Path::new(ROOT).join("docs")).unwrap() {
        names.push(format!("docs/{}", entry.unwrap().file_name().to_string_lossy()));
    }
    names.sort();
    names.iter().filter(|name| name.ends_with(".md")).map(|name| Page::read(name)).collect()
}

fn manual() -> Vec<Page> {
    all_pages().into_iter().filter(|page| page.name != "docs/architecture.md").collect()
}

#[derive(Default)]
struct ShellLine {
    words: Vec<String>,
    comment: String,
}

impl ShellLine {
    fn parse(line: &str) -> Self {
        let (mut parsed, mut word, mut quote) = (Self::default(), None::<String>, None);
        for (at, c) in line.char_indices() {
            match (c, quote) {
                ('\'' | '"', None) => quote = Some(c),
                _ if quote == Some(c) => quote = None,
                (' ', None) => parsed.words.extend(word.take()),
                ('#', None) if word.is_none() => {
                    parsed.comment = line[at + 1..].trim().into();
                    break;
                }
                _ => word.get_or_insert_default().push(c),
            }
        }
        parsed.words.extend(word);
        parsed
    }

    /// The program's arguments, if this line runs it.
    fn arguments(&self) -> Option<&[String]> {
        let name = match self.words.first()?.as_str() {
            "chancery" | "mpirun" | "srun" => "chancery",
            "cargo" if self.words.get(..4)? == ["cargo", "run", "--release", "--"] => "--",
            _ => return None,
        };
        Some(&self.words[self.words.iter().position(|word| word == name)? + 1..])
    }

    fn exit_status(&self) -> i32 {
        self.comment.strip_prefix("exit status ").map_or(0, |status| status.parse().unwrap())
    }
}

fn shell_lines(block: &Block) -> Vec<ShellLine> {
    let text = block.text.replace("\\\n", " ").replace("$SLURM_CPUS_PER_TASK", "2");
    text.lines().map(ShellLine::parse).collect()
}

/// A fresh folder with a copy of `examples/`. It is left behind if a check fails.
fn scratch_folder(name: &str) -> PathBuf {
    let name = format!("manual-{}-{}", std::process::id(), name.replace('/', "-"));
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    if folder.exists() {
        fs::remove_dir_all(&folder).unwrap();
    }
    copy_folder(&Path::new(ROOT).join("examples"), &folder.join("examples"));
    folder
}

fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        if entry.path().is_dir() {
            copy_folder(&entry.path(), &to.join(entry.file_name()));
        } else {
            fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

fn chancery(folder: &Path, arguments: &[&str]) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_chancery"));
    command.args(arguments).current_dir(folder).env("NO_COLOR", "1").output().unwrap()
}

/// Runs the program, checks its exit status, and returns what a terminal would show.
fn run(folder: &Path, arguments: &[&str], status: i32, place: &str) -> String {
    let (arguments, file) = match arguments {
        [arguments @ .., ">", file] => (arguments, Some(file)),
        _ => (arguments, None),
    };
    let mut output = chancery(folder, arguments);
    if let Some(file) = file {
        fs::write(folder.join(file), std::mem::take(&mut output.stdout)).unwrap();
    }
    let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert_eq!(output.status.code(), Some(status), "{place}: {arguments:?} prints\n{printed}");
    printed
}

fn same_word(shown: &str, printed: &str) -> bool {
    let (Ok(expected), Ok(actual)) = (shown.parse::<f64>(), printed.parse::<f64>()) else {
        return shown == printed;
    };
    if shown.contains('e') {
        return actual.abs() <= 10.0 * expected.abs();
    }
    let last_decimal = shown.split_once('.').map_or(0.0, |(_, tail)| 0.1_f64.powf(tail.len() as _));
    shown == printed || (actual - expected).abs() <= last_decimal.max(1e-3 * expected.abs())
}

fn same_line(shown: &str, printed: &str) -> bool {
    let [shown, printed] = [shown, printed].map(|line| {
        line.split([' ', ',', ';', '(', ')']).filter(|word| !word.is_empty()).collect::<Vec<_>>()
    });
    let is_effort = |at: usize| matches!(shown.get(at + 1), Some(&"s" | &"steps"));
    shown.len() == printed.len()
        && (0..shown.len()).all(|at| is_effort(at) || same_word(shown[at], printed[at]))
}

fn flags(text: &str) -> impl Iterator<Item = String> {
    let is_flag = |word: &&str| match word.as_bytes() {
        [b'-', b'-', first, ..] | [b'-', first] => first.is_ascii_alphabetic(),
        _ => false,
    };
    text.split(|c: char| !c.is_alphanumeric() && c != '-').filter(is_flag).map(String::from)
}

#[test]
fn commands_print_what_the_pages_show() {
    let (mut commands, mut lines) = (0, 0);
    for page in manual() {
        let (folder, mut latest) = (scratch_folder(&page.name), None);
        for block in &page.blocks {
            let place = &block.place;
            if block.kind == "sh" {
                latest = None;
                for line in shell_lines(block) {
                    let Some(arguments) = line.arguments() else { continue };
                    let arguments: Vec<&str> = arguments.iter().map(String::as_str).collect();
                    latest = Some(run(&folder, &arguments, line.exit_status(), place));
                    commands += 1;
                }
            } else if block.kind == "output" {
                let printed = latest.as_ref().unwrap_or_else(|| panic!("{place} has no command"));
                let mut rest = printed.lines();
                for shown in block.text.lines().filter(|line| !matches!(line.trim(), "" | "…")) {
                    let is_printed = rest.any(|line| same_line(shown, line));
                    assert!(is_printed, "{place} shows\n{shown}\nbut the output is\n{printed}");
                    lines += 1;
                }
            }
        }
        fs::remove_dir_all(folder).unwrap();
    }
    assert!(commands > 0 && lines > 0, "found {commands} commands and {lines} lines of output");
}

#[test]
fn models_parse_and_equal_the_files_that_they_name() {
    fn statements(text: &str) -> Vec<&str> {
        text.lines().filter(|line| !line.is_empty() && !line.starts_with('#')).collect()
    }
    let (folder, mut shipped) = (scratch_folder("models"), 0);
    for page in manual() {
        for Block { place, text, .. } in page.blocks_of("sp") {
            fs::write(folder.join("examples/shown.sp"), text).unwrap();
            run(&folder, &["check", "examples/shown.sp"], 0, place);
            let comment = text.lines().next().and_then(|line| line.strip_prefix("# "));
            if let Some(name) = comment.filter(|comment| comment.ends_with(".sp")) {
                let file = fs::read_to_string(Path::new(ROOT).join(name)).expect(place);
                assert_eq!(statements(text), statements(&file), "{place} differs from {name}");
                shipped += 1;
            }
        }
    }
    fs::remove_dir_all(folder).unwrap();
    assert!(shipped > 0, "found no shipped model");
}

#[test]
fn blocks_have_a_known_kind_and_rust_can_be_pasted() {
    let mut programs = 0;
    for Block { kind, place, text } in manual().iter().flat_map(|page| &page.blocks) {
        let kinds = ["sh", "output", "sp", "rust", "python", "text", "toml"];
        assert!(kinds.contains(&kind.as_str()), "{place}: `{kind}` is none of {kinds:?}");
        if kind == "rust" {
            let is_hidden = |line: &str| line.split_whitespace().next() == Some("#");
            assert!(text.contains("fn main()"), "{place} has no main function");
            assert!(!text.lines().any(is_hidden), "{place} has a line that only rustdoc hides");
            programs += 1;
        }
    }
    assert!(programs > 0, "found no Rust");
}

#[test]
fn the_manual_and_the_help_name_the_same_flags() {
    let help = |arguments: &[&str]| run(Path::new(ROOT), arguments, 0, "the help");
    let overview = help(&["--help"]);
    let listed = overview.lines().skip_while(|line| *line != "Commands:").skip(1);
    let commands = listed.map_while(|line| line.split_whitespace().next());
    let mut offered: BTreeSet<String> = flags(&overview).collect();
    for command in commands.filter(|command| *command != "help") {
        offered.extend(flags(&help(&[command, "--help"])));
    }

    let mut named = BTreeSet::new();
    for page in manual() {
        let is_ours = |code: &&str| code.starts_with('-') || code.starts_with("chancery ");
        named.extend(page.inline_code().filter(is_ours).flat_map(flags));
        for line in page.shell_lines() {
            named.extend(line.arguments().into_iter().flatten().flat_map(|word| flags(word)));
        }
    }
    assert!(offered.contains("--tol"), "found no flags of the commands in\n{overview}");
    let [unknown, undocumented] = [&named - &offered, &offered - &named];
    assert!(unknown.is_empty(), "the program has no {unknown:?}");
    assert!(undocumented.is_empty(), "the manual does not name {undocumented:?}");
}

#[test]
fn links_and_their_anchors_resolve() {
    let mut anchors = 0;
    for page in all_pages() {
        let outside_code: String = page.prose.split('`').step_by(2).collect();
        let links = outside_code.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let own = Path::new(&page.name);
            let target = if file.is_empty() { own.into() } else { own.with_file_name(file) };
            assert!(Path::new(ROOT).join(&target).exists(), "{}: {link} is no file", page.name);
            if !anchor.is_empty() {
                let known = Page::read(&target.to_string_lossy()).anchors();
                assert!(
                    known.contains(&anchor.into()),
                    "{}: {link} is not in {known:?}",
                    page.name
                );
                anchors += 1;
            }
        }
    }
    assert!(anchors > 0, "found no link with an anchor");
}

#[test]
fn benchmarks_examples_and_scripts_exist() {
    let mut files = Vec::new();
    for page in manual() {
        for line in page.shell_lines().chain(page.inline_code().map(ShellLine::parse)) {
            let mut previous = "";
            for word in &line.words {
                let is_ours =
                    ["benches/", "examples/", ".ci/"].iter().any(|to| word.starts_with(to));
                let file = match previous {
                    "--bench" => Some(format!("benches/{word}.rs")),
                    "--example" => Some(format!("examples/{word}.rs")),
                    _ => (is_ours || word.ends_with(".py")).then(|| word.clone()),
                };
                files.extend(file.map(|file| (page.name.clone(), file)));
                previous = word;
            }
        }
    }
    for (page, file) in &files {
        assert!(Path::new(ROOT).join(file).exists(), "{page} names {file}, which does not exist");
    }
    for extension in [".rs", ".py", ".sp"] {
        assert!(files.iter().any(|(_, file)| file.ends_with(extension)), "found no {extension}");
    }
}
