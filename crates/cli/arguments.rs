//! The command line.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use chancery::{Overrides, Settings};
use clap::{Args, Parser, Subcommand, ValueEnum};

/// Stochastic programming: chance constraints and two-stage models, solved to a proven gap.
#[derive(Parser)]
#[command(
    version,
    after_help = "Example:\n  chancery solve examples/rapcsak.sp\n\nExit status: 0 solved; 1 infeasible, unbounded or stopped at a limit; 2 bad input."
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Subcommand)]
pub enum Command {
    /// Solve a model
    #[command(
        after_help = "Examples:\n  chancery solve examples/rapcsak.sp --set p=0.95\n  chancery solve examples/farmer.sp --report farmer.html -o plan.csv"
    )]
    Solve(Solve),
    /// Say how large a model is, and which theorem makes it convex or what stops that
    #[command(after_help = "Example:\n  chancery check examples/flood.sp")]
    Check(Check),
    /// Judge a decision by simulation
    #[command(
        after_help = "Example:\n  chancery solve examples/reservoir.sp --json > plan.json\n  chancery evaluate examples/reservoir.sp --at plan.json"
    )]
    Evaluate(Evaluate),
    /// Show cost against reliability, against a limit on a risk, or against a param
    #[command(
        after_help = "Example:\n  chancery frontier examples/rapcsak.sp --levels 0.8,0.9,0.99"
    )]
    Frontier(Frontier),
    /// Write a linear model as MPS or SMPS
    #[command(after_help = "Example:\n  chancery export examples/farmer.sp -o farmer.smps")]
    Export(Export),
    /// Compute the normal probability P(lower <= X <= upper)
    #[command(
        after_help = "Each value is a CSV file or a list. A single number spreads over all elements.\n\n\
        Example:\n  chancery cdf --cov '1,0.5;0.5,1' --upper 1,inf --gradient"
    )]
    Cdf(Cdf),
}

#[derive(Args)]
#[command(next_help_heading = "Common options")]
pub struct Common {
    /// Print the result as JSON
    #[arg(long, global = true)]
    pub json: bool,
    /// Choose the random points
    #[arg(long, global = true, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// Use this many threads, which changes no digit [default: all cores]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    pub threads: Option<u16>,
    /// Print no warnings and no progress
    #[arg(long, short, global = true)]
    pub quiet: bool,
}

#[derive(Args)]
pub struct ModelFile {
    /// A .sp file, an .mps or .lp file, or an SMPS problem: its folder, one of its files or a .smps list
    pub model: PathBuf,
    /// Replace a param, a part of one, or a set
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    pub set: Vec<(String, String)>,
}

impl ModelFile {
    pub fn title(&self) -> String {
        self.model.file_name().unwrap_or(self.model.as_os_str()).to_string_lossy().into()
    }

    pub fn overrides(&self) -> Overrides {
        self.set.iter().fold(Overrides::default(), |all, (name, value)| all.param(name, value))
    }
}

#[derive(Args)]
pub struct Input {
    #[command(flatten)]
    pub file: ModelFile,
    /// Use exactly this many sampled scenarios
    #[arg(long, value_name = "N")]
    pub samples: Option<NonZeroUsize>,
}

impl Input {
    pub fn settings(&self, common: &Common) -> Settings {
        let mut settings = Settings::default();
        (settings.samples, settings.seed) = (self.samples.map(NonZeroUsize::get), common.seed);
        settings
    }
}

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    pub file: ModelFile,
    /// Also check the Kuhn–Tucker conditions at this decision: the JSON of `solve`, or name,value lines
    #[arg(long, value_name = "FILE")]
    pub at: Option<PathBuf>,
}

#[derive(Args)]
pub struct Evaluate {
    #[command(flatten)]
    pub input: Input,
    /// The decision: the JSON of `solve`, or a CSV file of name,value lines
    #[arg(long, value_name = "FILE")]
    pub at: PathBuf,
    /// Write each outcome's probability, random values, recourse and objective
    #[arg(long, value_name = "FILE.csv", value_parser = |text: &str| output(text, &["csv"]))]
    pub outcomes: Option<PathBuf>,
}

#[derive(Args)]
pub struct Export {
    #[command(flatten)]
    pub input: Input,
    /// FILE.mps for the extensive form, or FILE.smps for the three SMPS files
    #[arg(short, long, value_name = "FILE")]
    pub output: PathBuf,
}

#[derive(Args)]
pub struct Solve {
    #[command(flatten)]
    pub search: Search,
    /// Save the decision for a spreadsheet
    #[arg(short, long, value_name = "FILE.csv", value_parser = |text: &str| output(text, &["csv"]))]
    pub output: Option<PathBuf>,
    /// Write each outcome's probability, random values, recourse and objective
    #[arg(long, value_name = "FILE.csv", value_parser = |text: &str| output(text, &["csv"]))]
    pub outcomes: Option<PathBuf>,
    /// Save the work here as it goes, and resume from it
    #[arg(long, value_name = "FILE", help_heading = "Two stages")]
    pub checkpoint: Option<PathBuf>,
}

#[derive(Args)]
pub struct Frontier {
    /// The levels, such as 0.8,0.9,99%, or the limits of a row, or the values of a param
    #[arg(long, visible_aliases = ["limits", "values"], allow_hyphen_values = true, value_name = "P", value_delimiter = ',', value_parser = level, required = true)]
    pub levels: Vec<f64>,
    /// The constraint whose level or limit varies [default: the only chance constraint, or limit on a risk]
    #[arg(long, value_name = "NAME")]
    pub constraint: Option<String>,
    /// The param that varies in its place
    #[arg(long, value_name = "NAME", conflicts_with = "constraint")]
    pub param: Option<String>,
    #[command(flatten)]
    pub search: Search,
}

/// A model, and how to solve it.
#[derive(Args)]
pub struct Search {
    #[command(flatten)]
    pub input: Input,
    /// The method
    #[arg(long, value_enum, default_value_t = SolveMethod::Auto)]
    pub method: SolveMethod,
    /// The gap to reach, relative to the objective [default: 1e-7, 1e-4 with sampled probabilities, 1e-3 with sampled scenarios]
    #[arg(long, value_name = "REL", value_parser = positive, allow_negative_numbers = true)]
    pub tol: Option<f64>,
    /// Return the best decision so far after this many seconds, as Ctrl-C does
    #[arg(long, value_name = "S", value_parser = seconds, allow_negative_numbers = true)]
    pub time_limit: Option<Duration>,
    /// Return the best decision so far after this many of the method's steps
    #[arg(long, value_name = "N")]
    pub max_iterations: Option<usize>,
    /// Give a starting value for a variable
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    pub start: Vec<(String, String)>,
    /// Add the iterates
    #[arg(long)]
    pub trace: bool,
    /// Write the answer in pictures, as one page
    #[arg(long, value_name = "FILE.html", value_parser = |text: &str| output(text, &["html", "htm"]))]
    pub report: Option<PathBuf>,
    /// Estimate the reliability on new data, by cross-validation
    #[arg(long, help_heading = "Observations")]
    pub validate: bool,
    /// Give up fewer observations, so that each level holds on new data with this confidence
    #[arg(long, value_name = "C", value_parser = level, help_heading = "Observations")]
    pub confidence: Option<f64>,
    /// Add EV, EEV, WS, VSS and EVPI
    #[arg(long, help_heading = "Two stages")]
    pub value: bool,
    /// The line search of Kall's method
    #[arg(long, value_enum, default_value_t = LineSearch::Exact, help_heading = "Two stages")]
    pub line_search: LineSearch,
    /// The barrier
    #[arg(long, value_enum, default_value_t = Barrier::Logarithmic, help_heading = "SUMT")]
    pub barrier: Barrier,
    /// The first weight r of the barrier, or of the penalty 1/r [default: from the cost's scale]
    #[arg(long, value_name = "R", value_parser = positive, help_heading = "SUMT")]
    pub barrier_weight: Option<f64>,
    /// What r is divided by at each stage [default: 5, and 10 for the penalty]
    #[arg(long, value_name = "D", value_parser = positive, help_heading = "SUMT")]
    pub barrier_divisor: Option<f64>,
    /// The weight of every constraint in the direction's linear program [default: tuned for each]
    #[arg(long, value_name = "θ", value_parser = positive, help_heading = "Feasible directions")]
    pub theta: Option<f64>,
    /// How each barrier function is minimized
    #[arg(long, value_enum, default_value_t = InnerSearch::Newton, help_heading = "SUMT")]
    pub inner_search: InnerSearch,
}

#[derive(Args)]
pub struct Cdf {
    /// The covariance matrix
    #[arg(long, value_name = "C", allow_hyphen_values = true)]
    pub cov: String,
    /// The mean
    #[arg(long, value_name = "M", allow_hyphen_values = true, default_value = "0")]
    pub mean: String,
    /// The lower limits
    #[arg(long, value_name = "L", allow_hyphen_values = true, default_value = "-inf")]
    pub lower: String,
    /// The upper limits
    #[arg(long, value_name = "U", allow_hyphen_values = true, default_value = "inf")]
    pub upper: String,
    /// The error to reach, as the half-width of a 99 % interval [default: 1e-5]
    #[arg(long, value_name = "ABS", value_parser = positive, allow_negative_numbers = true)]
    pub tol: Option<f64>,
    /// The error to reach, relative to the probability; replaces --tol
    #[arg(long, value_name = "REL", value_parser = positive, allow_negative_numbers = true)]
    pub rel_tol: Option<f64>,
    /// Add the derivatives in the upper limits, good to 1 % of the largest
    #[arg(long)]
    pub gradient: bool,
    /// The method
    #[arg(long, value_enum, default_value_t = CdfMethod::Auto)]
    pub method: CdfMethod,
    /// Return the estimate so far after this many seconds
    #[arg(long, value_name = "S", value_parser = seconds, allow_negative_numbers = true)]
    pub time_limit: Option<Duration>,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum SolveMethod {
    Auto,
    FeasibleDirections,
    Sumt,
    Sqp,
    SupportingHyperplane,
    Kelley,
    Penalty,
    Beale,
    ReducedGradient,
    Kall,
    Level,
    LShaped,
    Extensive,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum LineSearch {
    Exact,
    Halving,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Barrier {
    Logarithmic,
    Inverse,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum InnerSearch {
    Newton,
    HookeJeeves,
    GoldenSection,
    CoordinateSearch,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum CdfMethod {
    Auto,
    Genz,
    Deak,
}

/// Checked before the work, which may be long. The ending keeps a model from being overwritten.
fn output(text: &str, endings: &[&str]) -> Result<PathBuf, String> {
    let path = PathBuf::from(text);
    if !endings
        .iter()
        .any(|ending| path.extension().is_some_and(|own| own.eq_ignore_ascii_case(ending)))
    {
        return Err(format!("the name must end in .{}", endings[0]));
    }
    match path.parent().filter(|folder| !folder.as_os_str().is_empty() && !folder.is_dir()) {
        Some(folder) => Err(format!("there is no folder {}", folder.display())),
        None => Ok(path),
    }
}

fn positive(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|number: &f64| number.is_finite() && *number > 0.0)
        .ok_or("it must be a positive number")
}

impl Search {
    pub fn overrides(&self) -> Overrides {
        self.start
            .iter()
            .fold(self.input.file.overrides(), |all, (name, value)| all.start(name, value))
    }
}

fn level(text: &str) -> Result<f64, &'static str> {
    let (number, whole) =
        text.trim().strip_suffix('%').map_or((text, 1.0), |number| (number, 100.0));
    number.trim().parse().map(|number: f64| number / whole).map_err(|_| "write 0.95 or 95%")
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text
        .parse()
        .ok()
        .filter(|seconds: &f64| *seconds >= 0.0)
        .ok_or("it must be a number of seconds")?;
    Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
}

fn assignment(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=').map(|(name, value)| (name.into(), value.into())).ok_or("write NAME=VALUE")
}
