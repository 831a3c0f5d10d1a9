//! Benders' master problem: the first stage, with the optimality and feasibility cuts so far.

use chancery_core::internal::{Affine, Deadline};
use chancery_lp::internal::CutPool;
use chancery_lp::{Outcome, Program, Simplex};
use chancery_solver::LimitReason;

use crate::cut::{DenseAffine, FeasibilityCut};
use crate::error::Stop;
use crate::first_stage::FirstStage;
use crate::term_cuts::TermCuts;
use chancery_core::internal::vectors::{magnitude, max_norm};

/// Tangents that the nonlinear rows may need before a point meets them.
pub(crate) const MAX_TANGENT_ROUNDS: usize = 2000;

/// The box stands for missing bounds. Past this growth a point is on its way to infinity.
const MAX_REACH: f64 = 1e9;

const FAR: f64 = 1e7;

#[derive(Clone, Debug)]
pub(crate) enum CutKind {
    /// The cut is below the cost.
    Optimality,
    /// The cut is at most zero, or this outcome has no recourse.
    Feasibility(String),
    /// The cut is at most zero, or this nonlinear row is missed.
    Tangent(usize),
}

#[derive(Clone, Debug)]
pub(crate) struct Cut {
    pub affine: DenseAffine,
    pub kind: CutKind,
}

impl Cut {
    /// The nonlinear row that it is a tangent of, if any, and the tangent.
    pub fn as_tangent(&self) -> Option<(usize, &DenseAffine)> {
        if let CutKind::Tangent(row) = self.kind { Some((row, &self.affine)) } else { None }
    }
}

impl From<FeasibilityCut> for Cut {
    fn from(FeasibilityCut { affine, cause, .. }: FeasibilityCut) -> Self {
        Self { affine, kind: CutKind::Feasibility(cause) }
    }
}

/// The prices of the first stage's linear rows, and of its nonlinear ones.
pub(crate) type Prices = (Vec<f64>, Vec<f64>);

/// The solution of the master program.
pub(crate) struct MasterSolution {
    pub x: Vec<f64>,
    pub value: f64,
    /// What the duals prove of the value.
    pub bound: f64,
    /// Whether the box holds it back, so that the value is no bound.
    pub is_boxed: bool,
    pub prices: Prices,
}

pub(crate) struct Master<'a> {
    pub first: &'a FirstStage<'a>,
    pub cuts: CutPool<Cut>,
    /// Those of the terms of a separable cost, if the method asks for them.
    pub term_cuts: Option<TermCuts>,
    /// A decision whose values the whole variables keep. Without one they are relaxed.
    pub whole_values: Option<Vec<f64>>,
    simplex: Simplex,
    deadline: Deadline,
    /// The box's half-width, in multiples of its centre's size.
    reach: f64,
}

impl<'a> Master<'a> {
    pub fn new(
        first: &'a FirstStage<'a>,
        feasibility_cuts: &[FeasibilityCut],
        deadline: &Deadline,
    ) -> Self {
        Self {
            first,
            cuts: feasibility_cuts.iter().cloned().map(Cut::from).collect(),
            term_cuts: None,
            whole_values: None,
            simplex: Simplex::own_first(deadline),
            deadline: deadline.clone(),
            reach: 1.0,
        }
    }

    pub fn add(&mut self, affine: DenseAffine) {
        self.cuts.push(Cut { affine, kind: CutKind::Optimality });
    }

    pub fn add_term_cuts(&mut self, cuts: Vec<Affine>, x: &[f64]) {
        if let Some(known) = &mut self.term_cuts {
            known.add(cuts, x, self.cuts.len());
        }
    }

    /// Drops cuts that have been slack this long. Feasibility cuts stay, since they are costly to
    /// find.
    pub fn prune(&mut self, patience: usize) {
        self.cuts.retain(|cut, age| match cut.kind {
            CutKind::Optimality => age <= patience,
            CutKind::Tangent(_) => age <= 10 + 5 * patience,
            CutKind::Feasibility(_) => true,
        });
    }

    /// Adds a tangent for each nonlinear row that `x` misses. False if it misses none.
    pub fn add_tangents(&mut self, x: &[f64]) -> Result<bool, Stop> {
        let found = self.first.separation.separate(x).ok_or(Stop::NO_TANGENT)?;
        let any = !found.is_empty();
        let cut = |(constraint, affine)| Cut { affine, kind: CutKind::Tangent(constraint) };
        self.cuts.extend(found.into_iter().map(cut));
        Ok(any)
    }

    /// The next solve starts from this point of the first stage.
    pub fn start_at(&mut self, x: &[f64]) {
        self.simplex.start_at(&self.first.program, x);
    }

    /// False if the box is as wide as it gets.
    pub fn widen(&mut self) -> bool {
        self.reach *= 4.0;
        self.reach < MAX_REACH
    }

    /// The lowest point of the optimality cuts, or of `instead` alone. Where a variable has no
    /// bound, a box around `centre` stands in. Nonlinear rows count through their tangents so far.
    pub fn solve(
        &mut self,
        centre: &[f64],
        instead: Option<&DenseAffine>,
    ) -> Result<MasterSolution, Stop> {
        loop {
            let size = magnitude(centre);
            let (program, rows) = self.program(centre, self.reach * size, instead);
            let Outcome::Optimal(mut optimum) = self.simplex.solve(&program)? else {
                if self.is_infeasible() {
                    return Err(self.infeasibility());
                }
                if !self.widen() {
                    return Err(Stop::NUMERICAL);
                }
                continue;
            };
            let stated = self.first.program.columns();
            let presses_on_box = |(j, (cost, size)): (usize, (f64, f64))| {
                cost.abs() > 1e-9 * size
                    && (if cost > 0.0 { stated[j].lower } else { stated[j].upper }).is_infinite()
            };
            let is_on_box =
                |j: usize| (optimum.x[j] - centre[j]).abs() >= 0.999 * self.reach * size;
            let is_boxed = program
                .reduced_costs(&optimum.duals)
                .into_iter()
                .take(centre.len())
                .enumerate()
                .any(|entry| is_on_box(entry.0) && presses_on_box(entry));
            let mut nonlinear = vec![0.0; self.first.separation.nonlinear_count()];
            for (index, row) in rows.into_iter().enumerate() {
                let Some((row, scale)) = row else { continue };
                self.cuts.record(index, optimum.duals[row] != 0.0);
                if let CutKind::Tangent(constraint) = self.cuts[index].kind {
                    nonlinear[constraint] -= scale * optimum.duals[row];
                }
            }
            let value = optimum.objective + instead.map_or(0.0, |cut| cut.constant);
            let bound = value - (optimum.objective - optimum.bound);
            optimum.duals.truncate(self.first.program.rows().len());
            let x = self.first.decision(&optimum.x);
            return Ok(MasterSolution {
                x,
                value,
                bound,
                is_boxed,
                prices: (optimum.duals, nonlinear),
            });
        }
    }

    /// As `solve`, at a point that meets the nonlinear rows.
    pub fn solve_feasible(
        &mut self,
        centre: &[f64],
        instead: Option<&DenseAffine>,
    ) -> Result<MasterSolution, Stop> {
        for _ in 0..MAX_TANGENT_ROUNDS {
            let relaxed = self.solve(centre, instead)?;
            if !self.add_tangents(&relaxed.x)? {
                return Ok(relaxed);
            }
        }
        Err(Stop::Failed(
            LimitReason::Stalled,
            "the tangents of the curved first-stage rows did not converge; try the level method",
        ))
    }

    /// The program, and for each cut that is in it its row and what it was multiplied by.
    fn program(
        &self,
        centre: &[f64],
        reach: f64,
        instead: Option<&DenseAffine>,
    ) -> (Program, Vec<Option<(usize, f64)>>) {
        let mut program = Program::default();
        for (j, column) in self.first.program.columns().iter().enumerate() {
            let boxed = |limit: f64, edge: f64| if limit.is_finite() { limit } else { edge };
            let (lower, upper) = (
                boxed(column.lower, centre[j].min(column.upper) - reach),
                boxed(column.upper, centre[j].max(column.lower) + reach),
            );
            let fixed = self.whole_values.as_ref().filter(|_| column.is_integer);
            let (lower, upper) = fixed.map_or((lower, upper), |x| (x[j], x[j]));
            program.column(instead.map_or(0.0, |cut| cut.slope[j]), lower, upper);
        }
        let cost = program.column(f64::from(instead.is_none()), f64::NEG_INFINITY, f64::INFINITY);
        for row in self.first.program.rows() {
            program.row(row.entries.iter().copied(), row.lower, row.upper);
        }
        let terms = self.term_cuts.as_ref().filter(|_| instead.is_none());
        let mut add_term_cuts =
            terms.map(|terms| terms.begin(&mut program, &self.first.cost, cost));
        let add = |(place, cut): (usize, &Cut)| {
            add_term_cuts.iter_mut().for_each(|add| add(&mut program, place));
            let (is_optimality, largest) =
                (matches!(cut.kind, CutKind::Optimality), max_norm(&cut.affine.slope));
            let scale = if is_optimality || largest == 0.0 { 1.0 } else { 1.0 / largest };
            // Rounding leaves tiny entries where terms cancel, and they spoil the simplex's
            // scaling.
            let entries = cut
                .affine
                .slope
                .iter()
                .enumerate()
                .filter(|entry| entry.1.abs() > 1e-13 * largest)
                .map(|(j, a)| (j, scale * a));
            let entries = entries.chain(is_optimality.then_some((cost, -1.0)));
            (!is_optimality || instead.is_none()).then(|| {
                (program.row(entries, f64::NEG_INFINITY, -scale * cut.affine.constant), scale)
            })
        };
        let rows = self.cuts.iter().enumerate().map(add).collect();
        add_term_cuts.iter_mut().for_each(|add| add(&mut program, usize::MAX));
        (program, rows)
    }

    /// Cuts that contradict each other can seem to meet, by rounding, far beyond any limit that the
    /// rows and cuts state. A point further off than this does not count.
    pub fn max_magnitude(&self) -> f64 {
        let program = &self.first.program;
        let bounds = program.columns().iter().flat_map(|column| [column.lower, column.upper]);
        let rows = program.rows().iter().flat_map(|row| {
            row.entries.iter().flat_map(|entry| [row.lower / entry.1, row.upper / entry.1])
        });
        let cuts = self
            .cuts
            .iter()
            .filter(|cut| !matches!(cut.kind, CutKind::Optimality))
            .map(|cut| cut.affine.constant / max_norm(&cut.affine.slope));
        FAR * magnitude(
            &bounds.chain(rows).chain(cuts).filter(|limit| limit.is_finite()).collect::<Vec<_>>(),
        )
    }

    fn is_infeasible(&self) -> bool {
        let origin = vec![0.0; self.first.size()];
        let flat = DenseAffine::through(&origin, 0.0, origin.clone());
        let program = self.program(&origin, self.max_magnitude(), Some(&flat)).0;
        Simplex::until(&self.deadline).solve(&program) == Ok(Outcome::Infeasible)
    }

    /// Names the first outcome whose cut leaves no decision.
    fn infeasibility(&self) -> Stop {
        let mut known = Self::new(self.first, &[], &self.deadline);
        let (feasibility, tangents): (Vec<&Cut>, Vec<&Cut>) =
            self.cuts.iter().partition(|cut| matches!(cut.kind, CutKind::Feasibility(_)));
        let mut is_infeasible_with = |count: usize| {
            known.cuts =
                tangents.iter().chain(&feasibility[..count]).map(|&cut| cut.clone()).collect();
            known.is_infeasible()
        };
        let count = Vec::from_iter(0..feasibility.len())
            .partition_point(|&count| !is_infeasible_with(count));
        Stop::Infeasible(match count.checked_sub(1).map(|last| &feasibility[last].kind) {
            Some(CutKind::Feasibility(cause)) => format!(
                "Kall's assumption V1 fails: no decision leaves a recourse for every outcome; the last to rule one out were {cause}"
            ),
            _ => "the first stage's rows and bounds contradict each other".into(),
        })
    }
}
