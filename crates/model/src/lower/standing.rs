//! How a decision stands against the model as it was written, auxiliary variables aside.

use chancery_distributions::Options;
use chancery_solver::{Settings, Solution, Value};

use super::chance::Joint;
use super::{Goal, Link, Numeric, Part};
use crate::expr::Expr;
use crate::model::{Constraint, Objective};
use crate::row::Relation;

/// How far a row may be missed, relative to its size, and a probability beyond its error.
const FEASIBLE: f64 = 1e-7;

/// A margin this close to its variable has the probability that the solver confirmed.
const SAME_MARGIN: f64 = 1e-8;

/// One constraint at a decision.
pub struct Standing {
    /// Its name.
    pub name: String,
    /// What it has to spare. For a range, that is on the nearer side.
    pub slack: f64,
    /// The change in the objective per unit rise of its right side or its level.
    pub dual: Option<f64>,
    /// For a chance constraint, the probability and the level.
    pub probability: Option<(Value, f64)>,
    /// Whether it is met as a solution promises.
    pub holds: bool,
}

impl Numeric<'_> {
    /// −1 if the problem minimizes the negative of the model's objective, and otherwise 1.
    pub fn sense(&self) -> f64 {
        if matches!(self.model.objective, Some(Objective::Maximize(_))) { -1.0 } else { 1.0 }
    }

    /// Whether the model's objective is to be large.
    pub fn maximizes(&self) -> bool {
        !matches!(self.model.objective, Some(Objective::Minimize(_)))
    }

    /// Whether the model has a probability in it.
    pub fn has_probability(&self) -> bool {
        matches!(self.goal, Goal::Probability(_))
            || self.parts.iter().any(|part| matches!(part, Part::Chance(_)))
    }

    /// The model's objective at a solution that has a decision.
    pub fn objective(&self, solution: &Solution, settings: &Settings) -> Value {
        match &self.goal {
            Goal::Cost(cost) => Value::exact(self.sense() * value(cost, &solution.x) + 0.0),
            Goal::Probability(joint) => joint.probability(solution, settings),
            Goal::TwoStages(excess) => {
                let cost = solution.objective.unwrap_or(f64::NAN) + value(excess, &solution.x);
                Value::estimated(self.sense() * cost + 0.0, solution.objective_error)
            }
        }
    }

    /// The model's first-stage constraints at a solution that has a decision.
    pub fn standings(&self, solution: &Solution, settings: &Settings) -> Vec<Standing> {
        let dual = |links: &[Link]| {
            let parts = links.iter().map(|&(constraint, rate)| {
                Some(self.sense() * rate * solution.constraints[constraint].multiplier?)
            });
            Some(parts.sum::<Option<f64>>()? + 0.0)
        };
        let standing =
            |((name, constraint), part): (&(String, Constraint), &Part)| match (constraint, part) {
                (Constraint::Certain(row), Part::Certain(links)) => {
                    let slacks: Vec<f64> = row
                        .sides
                        .iter()
                        .map(|(difference, relation)| slack(difference, *relation, &solution.x))
                        .collect();
                    let holds = row
                        .sides
                        .iter()
                        .zip(&slacks)
                        .all(|(side, &slack)| is_within(slack, &side.0, &solution.x));
                    Some(Standing {
                        name: name.clone(),
                        slack: slacks.into_iter().fold(f64::INFINITY, f64::min),
                        dual: dual(links),
                        probability: None,
                        holds,
                    })
                }
                (Constraint::Chance(_, level), Part::Chance(joint)) => {
                    let probability = joint.probability(solution, settings);
                    let slack = probability.value - level;
                    let holds = slack + probability.error + FEASIBLE >= 0.0;
                    Some(Standing {
                        name: name.clone(),
                        slack,
                        dual: dual(&joint.links),
                        probability: Some((probability, *level)),
                        holds,
                    })
                }
                _ => None,
            };
        self.model.constraints.iter().zip(&self.parts).filter_map(standing).collect()
    }
}

impl Joint {
    fn probability(&self, solution: &Solution, settings: &Settings) -> Value {
        let x = &solution.x;
        if !self.certain.iter().all(|surplus| is_within(value(surplus, x), surplus, x)) {
            return Value::exact(0.0);
        }
        let least = |rows: &Vec<Expr>| {
            rows.iter()
                .map(|margin| value(margin, x))
                .min_by(f64::total_cmp)
                .unwrap_or(f64::INFINITY)
        };
        let margins: Vec<f64> = self.margins.iter().map(least).collect();
        let Some((variables, constraint)) = &self.sampled else {
            return self.rectangle.probability(&margins, &Options::default());
        };
        let confirmed = match constraint {
            Some(constraint) => solution.constraints[*constraint].value,
            None => {
                Value::estimated(solution.objective.unwrap_or(f64::NAN), solution.objective_error)
            }
        };
        if variables
            .iter()
            .zip(&margins)
            .all(|(&variable, margin)| (x[variable] - margin).abs() <= SAME_MARGIN)
        {
            return confirmed;
        }
        self.rectangle.probability(
            &margins,
            &Options::default().tolerance(confirmed.error.max(1e-12)).seed(settings.seed),
        )
    }
}

fn slack(difference: &Expr, relation: Relation, x: &[f64]) -> f64 {
    let value = value(difference, x);
    match relation {
        Relation::AtLeast => value,
        Relation::AtMost => 0.0 - value,
        Relation::Equal => 0.0 - value.abs(),
    }
}

fn is_within(slack: f64, expr: &Expr, x: &[f64]) -> bool {
    let linear = expr.linear.iter().map(|(symbol, a)| a * x[symbol.index]);
    let parts = linear.chain(expr.atoms.iter().map(|(atom, a)| a * atom.value(&|index| x[index])));
    let largest = expr.linear.iter().fold(1.0, |most, entry| entry.1.abs().max(most));
    slack >= -FEASIBLE * parts.map(f64::abs).sum::<f64>().max(largest)
}

/// As `Expr::value`, but an argument that rounding has put just below a root's domain counts as 0.
fn value(expr: &Expr, x: &[f64]) -> f64 {
    let mut sum =
        expr.constant + expr.linear.iter().map(|(symbol, a)| a * x[symbol.index]).sum::<f64>();
    for (atom, weight) in &expr.atoms {
        let mut arguments: Vec<f64> =
            atom.arguments.iter().map(|argument| value(argument, x)).collect();
        if atom.operation.needs_nonnegative()
            && arguments[0] < 0.0
            && is_within(arguments[0], &atom.arguments[0], x)
        {
            arguments[0] = 0.0;
        }
        sum += weight * atom.operation.value(&arguments);
    }
    sum
}
