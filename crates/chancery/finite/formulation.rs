//! The integer program of a plan, with each choice in a window.
//!
//! The probabilities of independent parts multiply, so their losses −ln P add up. For counts that is the
//! search among Prékopa's p-efficient points, with none of them listed.

use chancery_distributions::{Law, Marginal};
use chancery_model::internal::{Algebra, Constraint, Description, Objective, Surplus};
use chancery_model::{Error, Expr};
use chancery_solver::Settings;

use super::big_m;
use super::budget::Budget;
use super::builder::{Added, Builder, Link, Window};
use super::event::has_recourse;
use super::part::{Decided, Rows};
use super::plan::{Event, Plan};
use super::region::{Region, top};
use super::staircase::Staircases;
use super::switches::Switches;

/// Up to this many equal outcomes, the logarithm is written by its secants, which are linear.
const MAX_SECANTS: f64 = 500.0;

pub(super) enum Form<'a> {
    Staircases(Staircases),
    Switches(Switches<'a>),
}

/// The choices of one part: the depth of each row, or whether each outcome is given up.
pub(super) struct Choices<'a> {
    pub event: &'a Event<'a>,
    pub form: Form<'a>,
    pub budget: Budget,
}

/// What a program leaves out.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Relaxed {
    Nothing,
    WholeNumbers,
    /// And whole numbers too.
    Budgets,
}

pub(super) struct Program {
    pub model: Description,
    pub start: Vec<f64>,
    pub layout: Layout,
}

/// Where the parts of a plan are in its program.
#[derive(Clone, Default)]
pub(super) struct Layout {
    /// For each part.
    pub links: Vec<Vec<Link>>,
    /// The place of each part's row on its risk.
    pub budgets: Vec<usize>,
    /// For each event, the loss of its discrete parts, or the risk of its one table.
    pub losses: Vec<Expr>,
}

pub(super) struct Formulation<'a> {
    pub plan: &'a Plan<'a>,
    /// Of all events, in order.
    pub parts: Vec<Choices<'a>>,
}

impl<'a> Formulation<'a> {
    pub fn new(plan: &'a Plan<'a>) -> Self {
        let mut parts = Vec::new();
        for event in &plan.events {
            parts.extend(event.parts.iter().map(|(part, budget)| {
                let form = match &part.rows {
                    Rows::Sides(sides) => Form::Staircases(Staircases::new(
                        &plan.model,
                        sides,
                        &part.weights,
                        *budget,
                    )),
                    Rows::Written(rows) => Form::Switches(Switches::new(rows, &part.weights)),
                };
                Choices { event, form, budget: *budget }
            }));
        }
        Self { plan, parts }
    }

    /// Those that leave every choice open.
    pub fn windows(&self) -> Vec<Vec<Window>> {
        let of_part = |part: &Choices| match &part.form {
            Form::Staircases(own) => own.windows(),
            Form::Switches(own) => own.windows(part.budget),
        };
        self.parts.iter().map(of_part).collect()
    }

    /// Those that fix each choice at one end: 0 gives up the least, and 1 the most.
    pub fn windows_at(&self, end: usize) -> Vec<Vec<Window>> {
        self.windows()
            .iter()
            .map(|own| own.iter().map(|window| [window[end]; 2]).collect())
            .collect()
    }

    /// Derives each big-M, for decisions that are at least as good as a `known` objective.
    pub fn derive_big_ms(&mut self, known: Option<f64>, settings: &Settings) -> Result<(), Error> {
        let (plan, deadline) = (self.plan, settings.deadline());
        let mut region = None;
        for Choices { event, form, budget } in &mut self.parts {
            let Form::Switches(switches) = form else { continue };
            let region = region.get_or_insert_with(|| Region::new(&plan.model, known));
            let extensive = plan.extensive.as_ref().filter(|_| has_recourse(event.sides));
            let idle = |row: &Expr| extensive.map_or_else(|| row.clone(), |own| own.when_idle(row));
            for (at, may_solve) in
                (0..switches.rows[0].len()).flat_map(|at| [(at, false), (at, true)])
            {
                let windows = switches.windows(*budget);
                let is_open = |&outcome: &usize| {
                    windows[outcome] == [0, 1] && switches.misses[outcome][at].is_infinite()
                };
                let Some(open) = (0..windows.len()).find(is_open) else { continue };
                let rows = Vec::from_iter(switches.rows.iter().map(|own| &own[at].1));
                if may_solve {
                    let named = variables_in(&idle(rows[open]))
                        .into_iter()
                        .filter(|&j| j < plan.stated.bounds.len());
                    region.bound_by_solving(&plan.model, &Vec::from_iter(named), settings);
                }
                let misses = match extensive {
                    Some(_) => {
                        rows.iter().map(|row| big_m::by_ranges(&idle(row), region)).collect()
                    }
                    None => {
                        big_m::by_quantiles(&rows, switches.weights, *budget, region, &deadline)
                    }
                };
                let open = (0..windows.len())
                    .find(|&own| windows[own] == [0, 1] && misses[own].is_infinite());
                if let Some(open) = open.filter(|_| may_solve) {
                    return Err(plan
                        .stated
                        .blame(event.constraint, unbounded(plan, &idle(rows[open]), region)));
                }
                switches.misses.iter_mut().zip(misses).for_each(|(own, miss)| own[at] = miss);
            }
        }
        Ok(())
    }

    /// `start` is a feasible decision.
    pub fn program(
        &self,
        windows: &[Vec<Window>],
        relaxed: Relaxed,
        start: Option<&[f64]>,
    ) -> Result<Program, Error> {
        let (mut builder, mut layout) = (Builder::new(&self.plan.model, start), Layout::default());
        let (start, mut parts) = (start.map(Decided::new), self.parts.iter().zip(windows));
        for event in &self.plan.events {
            builder.is_objective = event.constraint.is_none();
            builder.name = event
                .constraint
                .map_or("the objective", |at| &self.plan.stated.constraints[at].0)
                .into();
            let mut total = Expr::default();
            for (Choices { form, budget, .. }, windows) in parts.by_ref().take(event.parts.len()) {
                let Added { risk, loss, links } = match form {
                    Form::Staircases(own) => {
                        own.write(&mut builder, windows, start.as_ref(), !event.is_one_table())
                    }
                    Form::Switches(own) => {
                        own.write(&mut builder, windows, start.as_ref(), *budget)
                    }
                };
                layout.links.push(links);
                let risk = risk.tidied();
                if relaxed != Relaxed::Budgets && loss.is_none() {
                    layout.budgets.push(builder.require(budget.counted(&(budget.most - &risk))));
                }
                total += match loss {
                    _ if event.is_one_table() => risk,
                    Some(loss) => loss,
                    None => loss_of(&mut builder, &risk, *budget),
                };
            }
            let total = total.tidied();
            close(&mut builder, event, &total)?;
            layout.losses.push(total);
        }
        if relaxed != Relaxed::Nothing {
            builder.model.is_integer.fill(false);
        }
        Ok(Program { model: builder.model, start: builder.start, layout })
    }
}

/// At least −ln(1 − risk), and that much where it matters.
fn loss_of(builder: &mut Builder, risk: &Expr, budget: Budget) -> Expr {
    let loss = builder.variable(f64::INFINITY, false, 0.0);
    let Some(unit) = budget.unit.filter(|unit| budget.most <= MAX_SECANTS * unit) else {
        builder.require(&loss + (1.0 - risk).ln());
        return loss;
    };
    let count = builder.variable(f64::INFINITY, false, 0.0);
    builder.require(&count - budget.counted(risk));
    for given_up in (0..(budget.most / unit).round() as u32).map(f64::from) {
        let [here, next] = [given_up, given_up + 1.0].map(|count| -(-count * unit).ln_1p());
        builder.require(&loss - here - (&count - given_up).scaled(next - here));
    }
    loss
}

/// Puts what is left of an event in its place, given the `total` loss or risk of its discrete parts.
fn close(builder: &mut Builder, event: &Event, total: &Expr) -> Result<(), Error> {
    if event.has_continuous_rows() {
        let rows = event.others.iter().map(|(at, _)| event.sides[*at].clone());
        let rows = discounted(&mut builder.model, rows, total)?;
        match event.constraint {
            Some(at) => builder.model.constraints[at].1 = Constraint::Chance(rows, event.level),
            None => builder.model.objective = Some(Objective::Probability(rows)),
        }
        return Ok(());
    }
    event.others.iter().for_each(|row| _ = builder.require(row.1.clone()));
    let Some(at) = event.constraint else {
        builder.model.objective =
            Some(Objective::Maximize(f64::from(event.is_one_table()) - total));
        return Ok(());
    };
    builder.model.constraints[at].1 = Constraint::Certain(Vec::new());
    if !event.is_one_table() {
        builder.require(1.0 + 1e-10 + total.scaled(1.0 / event.level.ln()));
    }
    Ok(())
}

/// An event whose probability is that of these rows times exp(−`loss`). Its last row asks that a new
/// exponential variable exceed the loss, so it is log-concave wherever the rows are.
pub(super) fn discounted(
    model: &mut Description,
    rows: impl Iterator<Item = Surplus>,
    loss: &Expr,
) -> Result<Vec<Surplus>, Error> {
    let (mut rows, mut row) = (Vec::from_iter(rows), 0);
    for sides in rows.chunk_by_mut(|a, b| a.row == b.row) {
        sides.iter_mut().for_each(|side| side.row = row);
        row += 1;
    }
    let exponential =
        model.add_auxiliary_random(&Law::independent([Marginal::Exponential { rate: 1.0 }])?);
    rows.push(Surplus { expr: (Expr::of_symbol(exponential) - loss).tidied(), row, sign: 1.0 });
    Ok(rows)
}

fn variables_in(row: &Expr) -> Vec<usize> {
    let mut variables = Vec::new();
    row.walk(&mut |part| variables.extend(part.linear().iter().map(|term| term.0.index)));
    variables
}

/// Names a variable that lets a row be missed by any amount.
fn unbounded(plan: &Plan, row: &Expr, region: &Region) -> Error {
    let name = |j: usize| match plan.extensive.as_ref().and_then(|own| own.original(j)) {
        Some(original) => Some(plan.stated.recourse[original].0.clone()),
        None => plan.stated.name_of(plan.stated.symbol(j)),
    };
    let linear = row.linear().iter().map(|&(symbol, a)| (symbol.index, -a));
    let curved =
        variables_in(&row.split_affine().1).into_iter().flat_map(|j| [(j, 1.0), (j, -1.0)]);
    let mut open = linear.chain(curved).filter(|&(j, a)| top(a, region.ranges[j]).is_infinite());
    let cause = match open.find_map(|(j, a)| Some((name(j)?, a))) {
        Some((name, a)) => {
            format!("`{name}` needs {} bound", if a > 0.0 { "an upper" } else { "a lower" })
        }
        None => "its variables need tighter bounds".into(),
    };
    Error::new(format!(
        "in an outcome that is given up, this row could be missed by any amount, so {cause}"
    ))
    .with_hint("give a bound that no good decision reaches; a tight one solves faster")
}
