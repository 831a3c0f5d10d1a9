//! A model's check as tables for people.

use std::fmt;

use chancery_model::{Convexity, Sizes, Verdict};

use super::format::{MOST_ROWS, cut_off, fields, number};
use super::solution::assumptions;
use crate::check::Check;

/// As the command line prints it. The layout may change.
impl fmt::Display for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&for_people(self))
    }
}

fn for_people(check: &Check) -> String {
    let (verdict, because) =
        if check.is_convex() && check.integer_variables + check.finite_probabilities > 0 {
            ("an optimum in whole numbers can be proved", "by")
        } else if check.is_convex() {
            ("every local optimum is global", "by")
        } else {
            ("not proved convex", "because")
        };
    let laws: Vec<_> = check
        .laws
        .iter()
        .take(MOST_ROWS)
        .map(|(name, law)| (name.as_str(), law.to_string()))
        .collect();
    let sections = [
        Some(fields(&[("verdict", verdict.into()), (because, check.verdict.reason.to_string())])),
        Some(sizes(&check.sizes, check.integer_variables)),
        (!laws.is_empty()).then(|| format!("Laws\n{}", fields(&laws))),
        Some(parts(check)),
        (!check.assumptions.is_empty()).then(|| assumptions(&check.assumptions)),
    ];
    Vec::from_iter(sections.into_iter().flatten()).join("\n\n")
}

fn sizes(sizes: &Sizes, integers: usize) -> String {
    let counts = [
        ("variables", sizes.variables),
        ("recourse variables", sizes.recourse_variables),
        ("integer variables", integers),
        ("random variables", sizes.random_variables),
        ("certain rows", sizes.rows),
        ("recourse rows", sizes.recourse_rows),
        ("chance constraints", sizes.chance_constraints),
        ("rows in probabilities", sizes.chance_rows),
    ];
    let counts = counts
        .into_iter()
        .filter(|count| count.1 > 0)
        .map(|(label, count)| (label, count.to_string()));
    let outcomes = sizes
        .outcomes
        .filter(|_| sizes.random_variables > 0)
        .map(|count| ("outcomes", number(count, 12)));
    fields(&Vec::from_iter(counts.chain(outcomes)))
}

/// Neighbours with the same verdict share a line.
fn parts(check: &Check) -> String {
    let text = |verdict: &Verdict| match verdict.convexity {
        Convexity::Linear => "linear".into(),
        Convexity::NotProved => format!("not proved: {}", verdict.reason),
        convexity => format!("{}: {}", convexity.to_string().replace('_', "-"), verdict.reason),
    };
    let mut lines = vec![("objective".to_owned(), text(&check.objective))];
    for run in check.constraints.chunk_by(|a, b| a.1 == b.1) {
        let name = match run {
            [first, .., last] => format!("{} to {}", first.0, last.0),
            _ => run[0].0.clone(),
        };
        lines.push((name, text(&run[0].1)));
    }
    let more = cut_off(lines.len(), MOST_ROWS).map(|line| format!("\n{line}"));
    let shown: Vec<_> =
        lines.iter().take(MOST_ROWS).map(|(name, text)| (name.as_str(), text.clone())).collect();
    fields(&shown) + &more.unwrap_or_default()
}
