//! The optimum against a level, a limit or a param.

use chancery_model::internal::{Constraint, Description};
use chancery_solver::{LimitReason, Settings};
use chancery_two_stage::Cluster;

use crate::diagnosis::solve_and_explain;
use crate::error::Error;
use crate::ranks::{alike_on_all_ranks, on_all_ranks};
use crate::solution::Solution;

/// A model's optimum at several levels of one chance constraint, limits of one row, or values of
/// one param. It serializes to the JSON that `chancery frontier --json` prints.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Frontier {
    /// The constraint or the param that varies.
    pub constraint: String,
    /// What of it varies.
    pub kind: Varied,
    /// One for each level, in the order given.
    pub points: Vec<FrontierPoint>,
}

/// What a frontier varies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Varied {
    /// The level of a chance constraint.
    Level,
    /// The constant side of a row.
    Limit,
    /// A param.
    Param,
}

/// The optimum at one level.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct FrontierPoint {
    /// The level, the limit or the value.
    pub level: f64,
    /// The change in the objective per unit rise of that. A param has none.
    pub price: Option<f64>,
    /// The solution. Its status is `Infeasible` where the level is out of reach.
    #[serde(flatten)]
    pub solution: Solution,
}

pub(crate) fn frontier(
    model: &Description,
    constraint: Option<&str>,
    levels: &[f64],
    settings: &Settings,
    cluster: &dyn Cluster,
) -> Result<Option<Frontier>, Error> {
    let mut settings = settings.started();
    settings.checkpoint = None;
    let varied = model.varied_family(constraint, levels).map_err(Error::from);
    let (name, members) = alike_on_all_ranks(cluster, varied, |_| levels.len() as u32)?;
    let (mut points, mut last, mut varied) = (Vec::new(), Vec::new(), model.clone());
    for &level in levels {
        if let Some(solution) = too_late(&points, &settings, cluster) {
            points.push(FrontierPoint { level, price: None, solution });
            continue;
        }
        let signs = Vec::from_iter(members.iter().map(|&member| varied.vary(member, level)));
        let solved = solve_and_explain(&varied, &settings, cluster, &mut last);
        // Settings that do not fit show on rank 0 alone, and the others must not go on to the next level.
        let Some(solution) = on_all_ranks(cluster, solved)? else { continue };
        let dual = |at: usize| solution.constraint(&model.constraints[at].0)?.dual;
        let price = members.iter().zip(signs).map(|(&at, sign)| Some(sign * dual(at)? + 0.0)).sum();
        points.push(FrontierPoint { level, price, solution });
    }
    let is_level = matches!(model.constraints[members[0]].1, Constraint::Chance(..));
    let kind = if is_level { Varied::Level } else { Varied::Limit };
    Ok((cluster.rank() == 0).then_some(Frontier { constraint: name, kind, points }))
}

/// Solves the model that `build` makes for each value.
pub(crate) fn over_models(
    name: &str,
    values: &[f64],
    mut build: impl FnMut(f64) -> Result<Description, Error>,
    settings: &Settings,
    cluster: &dyn Cluster,
) -> Result<Option<Frontier>, Error> {
    let (mut settings, mut points) = (settings.started(), Vec::new());
    settings.checkpoint = None;
    for &level in values {
        let solution = match too_late(&points, &settings, cluster) {
            Some(solution) => Some(solution),
            None => {
                let model = on_all_ranks(cluster, build(level))?;
                on_all_ranks(
                    cluster,
                    solve_and_explain(&model, &settings, cluster, &mut Vec::new()),
                )?
            }
        };
        points.extend(solution.map(|solution| FrontierPoint { level, price: None, solution }));
    }
    Ok((cluster.rank() == 0).then(|| Frontier {
        constraint: name.into(),
        kind: Varied::Param,
        points,
    }))
}

/// What stands for a solution once even lowering a large model again would outlast the deadline. Ranks
/// must stay in step, so they always go on.
fn too_late(
    points: &[FrontierPoint],
    settings: &Settings,
    cluster: &dyn Cluster,
) -> Option<Solution> {
    let last = points
        .last()
        .filter(|_| cluster.size() == 1 && settings.deadline().for_step().has_passed())?;
    Some(last.solution.never_begun(LimitReason::of_deadline(&settings.deadline())))
}
