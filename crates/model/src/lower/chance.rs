//! A joint probability in the space of its rows' values.
//!
//! Each row η ≤ g(x) has the margin z = (g(x) − E η) / sd η, which becomes a variable. The
//! probability is then a smooth, log-concave function of a few variables, whatever g is. Rows with
//! the same random part share a margin, which is at most each of theirs. That removes the kink
//! where one takes over from another.

use std::collections::BTreeMap;
use std::sync::Arc;

use chancery_distributions::Normal;
use chancery_distributions::standard_normal::{density, quantile};
use chancery_solver::{Shape, Term, Trend};

use super::Link;
use super::probability::{Probability, Rectangle};
use super::smooth::Lowering;
use crate::error::Error;
use crate::expr::{Expr, Kind, Range};
use crate::model::{Event, Model};

/// Where the margins start when the probability is to be as large as possible.
const AMPLE_MARGIN: f64 = 4.0;

pub(super) struct Joint {
    pub rectangle: Arc<Rectangle>,
    /// For each face, the margins of the rows that press on it.
    pub margins: Vec<Vec<Expr>>,
    /// The surpluses of the rows with no variance.
    pub certain: Vec<Expr>,
    /// The variable for each face's margin, and the problem's constraint, if the probability is sampled.
    pub sampled: Option<(Vec<usize>, Option<usize>)>,
    pub links: Vec<Link>,
}

impl Joint {
    /// Adds P(`event`) ≥ `level` to the problem, or with no level makes it the objective.
    pub fn new(lowering: &mut Lowering, event: &Event, level: Option<f64>) -> Result<Self, Error> {
        let mut joint = Self::standardize(&normal_law(lowering.model, event)?, event)
            .map_err(|error| Error::new(error.to_string()))?;
        for surplus in &joint.certain {
            lowering.nonnegative(surplus);
        }
        match (level, joint.margins.as_slice()) {
            (Some(_), []) => {}
            // With one face, the constraint is that its margin reaches a quantile.
            (Some(level), [rows]) => {
                let least = quantile(level);
                joint.links = rows
                    .iter()
                    .map(|margin| (lowering.nonnegative(&(margin - least)), 1.0 / density(least)))
                    .collect();
            }
            _ => joint.add_probability(lowering, level),
        }
        Ok(joint)
    }

    fn standardize(law: &Normal, event: &Event) -> Result<Self, chancery_distributions::Error> {
        let (mut shortfalls, mut capacities) = (Vec::new(), Vec::new());
        for surplus in event.iter().filter(|surplus| surplus.constant != f64::INFINITY) {
            let (random, linear): (Vec<_>, Vec<_>) =
                surplus.linear.iter().partition(|entry| entry.0.kind == Kind::Random);
            let is_possible = surplus.constant.is_finite();
            shortfalls.push(
                random
                    .iter()
                    .filter(|_| is_possible)
                    .map(|(symbol, a)| (symbol.index, -a))
                    .collect(),
            );
            capacities.push(Expr { linear, ..surplus.clone() });
        }
        let rows = law.linear_functions(&shortfalls)?;
        let (law, sources) = rows.distinct_standard_elements();
        let (mut faces, mut certain) = (BTreeMap::<(usize, bool), Vec<Expr>>::new(), Vec::new());
        for (i, (capacity, source)) in capacities.into_iter().zip(sources).enumerate() {
            let surplus = capacity - rows.mean()[i];
            match source {
                Some((element, sign)) => faces
                    .entry((element, sign > 0.0))
                    .or_default()
                    .push(surplus.scaled(1.0 / rows.sd()[i])),
                None => certain.push(surplus),
            }
        }
        let (faces, margins) = faces.into_iter().unzip();
        Ok(Self {
            rectangle: Arc::new(Rectangle { law, faces }),
            margins,
            certain,
            sampled: None,
            links: Vec::new(),
        })
    }

    fn add_probability(&mut self, lowering: &mut Lowering, level: Option<f64>) {
        let count = self.margins.len();
        // Each row alone must reach the level. The bound lies lower, so that it never binds.
        let bounds = Range::new(
            level.map_or(f64::NEG_INFINITY, |level| quantile(level) - 1.0),
            f64::INFINITY,
        );
        // Bonferroni's inequality shows that these margins are enough.
        let ample =
            level.map_or(AMPLE_MARGIN, |level| -quantile((1.0 - level) / (2 * count) as f64));
        let variables: Vec<usize> =
            self.margins.iter().map(|rows| margin_variable(lowering, rows, bounds)).collect();
        variables.iter().for_each(|&variable| lowering.problem.start_above(variable, ample));
        let probability = Probability::new(&self.rectangle);
        let is_sampled = !probability.is_exact();
        let term = Term::new(variables.clone(), probability, Shape::LogConcave)
            .with_trends(vec![Trend::Rising; count]);
        let constraint = level.map(|level| lowering.problem.chance(term.clone(), level));
        match constraint {
            Some(constraint) => self.links.push((constraint, 1.0)),
            None => lowering.problem.maximize_probability(term),
        }
        self.sampled = is_sampled.then_some((variables, constraint));
    }
}

fn margin_variable(lowering: &mut Lowering, rows: &[Expr], bounds: Range) -> usize {
    let least = Expr::smallest(rows);
    let bounds =
        least.as_constant().map_or(bounds, |margin| Range::new(margin.max(bounds.lower), margin));
    let symbol = lowering.auxiliary(bounds, bounds);
    for row in rows.iter().filter(|_| least.as_constant().is_none()) {
        let room = row - Expr::of_symbol(symbol);
        if least.is_affine() {
            lowering.equal_zero(&room)
        } else {
            lowering.nonnegative(&room)
        };
    }
    // Short of a curved row, so that a start which is feasible stays strictly so.
    lowering.define(symbol, if least.is_affine() { least } else { least - 1e-6 });
    symbol.index
}

/// The joint law of all random variables, in which those that are not normal may not be used.
fn normal_law(model: &Model, event: &Event) -> Result<Normal, Error> {
    let constants = |size: usize| {
        Normal::independent(vec![0.0; size], vec![0.0; size])
            .map_err(|cause| Error::new(cause.to_string()))
    };
    let (mut joint, mut is_normal) = (constants(0)?, Vec::new());
    for law in &model.laws {
        match law.as_normal() {
            Some(normal) => joint.append(normal),
            None => joint.append(&constants(law.size())?),
        }
        is_normal.resize(joint.mean().len(), law.as_normal().is_some());
    }
    let mut symbols = event.iter().flat_map(|surplus| &surplus.linear).map(|entry| entry.0);
    match symbols.find(|symbol| symbol.kind == Kind::Random && !is_normal[symbol.index]) {
        Some(other) => {
            let error = Error::new(format!(
                "only normal laws are supported inside a probability, and `{}` has another",
                model.random_names[other.index]
            ));
            Err(error.with_hint(
                "fit a normal law, as in normal(data = ...), or pay for shortfalls by recourse",
            ))
        }
        None => Ok(joint),
    }
}
