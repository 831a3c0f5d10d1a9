//! A frontier as a table.

use std::fmt;

use chancery_solver::Status;

use super::format::{number, optional, small, table};
use crate::frontier::{Frontier, FrontierPoint, Varied};

/// As the command line prints it. The layout may change.
impl fmt::Display for Frontier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&table(
            [&varied(self), "status", "objective", "gap", "price"],
            &Vec::from_iter(self.points.iter().map(frontier_row)),
            usize::MAX,
        ))
    }
}

impl Frontier {
    /// The warnings of all its points. One that every level has is given once.
    pub fn warnings(&self) -> Vec<String> {
        let mut all: Vec<String> = Vec::new();
        for point in &self.points {
            for warning in &point.solution.warnings {
                if !self.points.iter().all(|other| other.solution.warnings.contains(warning)) {
                    all.push(format!("at {}: {warning}", number(point.level, 12)));
                } else if !all.contains(warning) {
                    all.push(warning.clone());
                }
            }
        }
        all
    }
}

/// What a frontier varies.
pub fn varied(frontier: &Frontier) -> String {
    let what = match frontier.kind {
        Varied::Level => "level",
        Varied::Limit => "limit",
        Varied::Param => "value",
    };
    format!("{what} of {}", frontier.constraint)
}

/// One level of a frontier.
pub fn frontier_row(FrontierPoint { level, price, solution, .. }: &FrontierPoint) -> [String; 5] {
    let status = match solution.status {
        Status::Infeasible => "out of reach".into(),
        status => status.to_string(),
    };
    [
        number(*level, 12),
        status,
        optional(solution.objective, 8),
        solution.gap().map_or("-".into(), small),
        optional(*price, 6),
    ]
}
