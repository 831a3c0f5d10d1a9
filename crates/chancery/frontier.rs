//! Cost against reliability.

use std::time::Instant;

use chancery_model::internal::Levels;
use chancery_solver::Settings;
use chancery_two_stage::Cluster;

use crate::clock::time_left;
use crate::error::Error;
use crate::solution::Solution;
use crate::solve::{on_all_ranks, solve_from};

/// A model's optimum at several levels of one chance constraint. It serializes to the JSON that
/// `chancery frontier --json` prints.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Frontier {
    /// The constraint whose level varies.
    pub constraint: String,
    /// One for each level, in the order given.
    pub points: Vec<FrontierPoint>,
}

/// The optimum at one level.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct FrontierPoint {
    /// The level.
    pub level: f64,
    /// The change in the objective per unit rise of the level.
    pub price: Option<f64>,
    /// The solution. Its status is `Infeasible` where the level is out of reach.
    #[serde(flatten)]
    pub solution: Solution,
}

pub(crate) fn frontier(
    model: &chancery_model::Model,
    constraint: Option<&str>,
    levels: &[f64],
    settings: &Settings,
    cluster: &dyn Cluster,
) -> Result<Option<Frontier>, Error> {
    let (started, mut varied) = (
        Instant::now(),
        on_all_ranks(cluster, Levels::new(model, constraint, levels).map_err(Error::from), |_| {
            levels.len() as u32
        })?,
    );
    let (mut points, mut last, settings) = (Vec::new(), Vec::new(), settings.armed());
    for &level in levels {
        let mut left = settings.clone();
        left.time_limit = time_left(&settings, started);
        left.checkpoint = None;
        let solved = solve_from(varied.at(level), &left, cluster, &mut last);
        // Settings that do not fit show on rank 0 alone, and the others must not go on to the next level.
        let Some(solution) = on_all_ranks(cluster, solved, |_| 0)? else { continue };
        let price = varied.members().map(|name| solution.constraint(name)?.dual).sum();
        points.push(FrontierPoint { level, price, solution });
    }
    Ok((cluster.rank() == 0).then_some(Frontier { constraint: varied.name, points }))
}
