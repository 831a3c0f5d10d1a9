//! Each row's own chance of failing, within a joint constraint.

use chancery_model::RowRisk;
use chancery_model::internal::Surplus;
use chancery_solver::{Settings, Solution, Value};
use rayon::prelude::*;

use super::chance::LoweredProbability;
use super::lowered::LoweredModel;
use super::point::Point;
use super::reformulation::Link;
use crate::probability::{Argument, Factors, Margin};

/// The error of a row's own chance of failing, where that is estimated, as a share of the whole risk.
const ROW_ERROR: f64 = 3e-3;

/// The risk of one face at one row's margin.
#[derive(Clone, Copy)]
struct FaceRisk {
    /// The factor, and the variable in it that the face limits.
    variable: (usize, usize),
    face: usize,
    risk: Value,
}

impl Factors {
    /// For each of this many surpluses, the risks of the rows that it became, where those are known.
    fn face_risks(&self, x: Point, surpluses: usize, error: f64) -> Vec<Vec<Option<FaceRisk>>> {
        let mut risks = vec![Vec::new(); surpluses];
        for (index, factor) in self.factors.iter().enumerate() {
            let mut rows = Vec::new();
            for (face, argument) in factor.arguments.iter().enumerate() {
                let Argument::Margin(margin) = argument else { continue };
                rows.extend(
                    margin.rows.iter().map(|row| (face, margin, row.surplus, row.value(x))),
                );
            }
            let by_tail = |&(_, margin, _, at): &(usize, &Margin, usize, f64)| {
                let holds = margin.tail.as_ref()?.probability(at);
                Some(Value::estimated(1.0 - holds, 1e-13 * holds))
            };
            let found = rows.iter().map(by_tail).collect::<Option<Vec<_>>>().or_else(|| {
                factor
                    .estimator
                    .risks(&Vec::from_iter(rows.iter().map(|row| (row.0, row.3))), error)
            });
            for (at, &(face, margin, surplus, _)) in rows.iter().enumerate() {
                let known = margin.variable.zip(found.as_ref());
                risks[surplus].push(known.map(|(variable, all)| FaceRisk {
                    variable: (index, variable),
                    face,
                    risk: all[at],
                }));
            }
        }
        self.certain.iter().for_each(|(surplus, _)| risks[*surplus].push(None));
        risks
    }
}

/// The risk of a row whose sides are each one face of the same variable, and so cannot fail together.
fn of_faces(sides: &[Vec<Option<FaceRisk>>]) -> Option<Value> {
    let faces: Vec<FaceRisk> = sides.iter().flatten().copied().collect::<Option<_>>()?;
    match faces[..] {
        _ if sides.iter().any(Vec::is_empty) => None,
        [only] => Some(only.risk),
        [a, b] if a.variable == b.variable && a.face != b.face => Some(Value::estimated(
            (a.risk.value + b.risk.value).min(1.0),
            a.risk.error + b.risk.error,
        )),
        _ => None,
    }
}

impl LoweredModel<'_> {
    /// Nothing for an event with a single row, whose risk is that of the whole.
    pub(super) fn row_risks(
        &self,
        event: &[Surplus],
        joint: &LoweredProbability,
        solution: &Solution,
        settings: &Settings,
    ) -> Vec<RowRisk> {
        let rows: Vec<&[Surplus]> = event.chunk_by(|a, b| a.row == b.row).collect();
        let deadline = settings.deadline().for_result();
        let Some(randomness) =
            self.randomness.as_ref().filter(|_| rows.len() > 1 && !deadline.has_passed())
        else {
            return Vec::new();
        };
        let mut links = vec![Vec::new(); rows.len()];
        for &(surplus, (constraint, rate)) in &joint.rows {
            links[event[surplus].row].push((constraint, -rate * event[surplus].sign));
        }
        let product = joint.constraint.filter(|_| joint.two_sided.is_none());
        let confirmed = product.map(|at| 1.0 - solution.constraints[at].value.value);
        let error = ROW_ERROR * confirmed.unwrap_or(1.0).max(1e-6);
        let faces = joint.parts.face_risks(solution.into(), event.len(), error);
        let alone = |sides: &[Surplus]| {
            let surpluses = sides.iter().map(|side| &side.expr).enumerate();
            let parts = (!deadline.has_passed())
                .then(|| Factors::new(randomness, &self.ranges, surpluses))?;
            let holds = parts.ok()?.probability(solution.into(), error, settings);
            Some(Value::estimated(1.0 - holds.value, holds.error))
        };
        let risk = |(sides, links): (&[Surplus], Vec<Link>)| {
            let first = event.partition_point(|side| side.row < sides[0].row);
            let found = of_faces(&faces[first..][..sides.len()]).or_else(|| alone(sides))?;
            let (label, dual) = (self.model.label(sides), self.price(solution, links.into_iter()));
            Some(RowRisk::new(sides[0].row + 1, label, [found.value, found.error], dual))
        };
        rows.into_par_iter()
            .zip(links)
            .filter_map(risk)
            .filter(|row| !row.failure.is_nan())
            .collect()
    }
}
