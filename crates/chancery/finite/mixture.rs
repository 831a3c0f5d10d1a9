//! A probability in which a discrete law shares rows with continuous ones. It is Σ wₛ·Pₛ(x), where Pₛ is
//! the probability of the rows in outcome s of the discrete law.

use chancery_core::Value;
use chancery_core::internal::Limits;
use chancery_model::internal::{Algebra, Constraint, Description, Relation, Surplus};
use chancery_model::{Error, Expr};
use chancery_solver::Settings;

use super::budget::Budget;
use super::event::is_mixture;
use super::formulation::discounted;
use super::outcomes::Outcomes;
use crate::lower::{Point, implied_ranges};
use crate::probability::{Factors, Randomness};

/// The outcomes that a mixture may have: if it is a quantile, and if it is searched.
const MAX_OUTCOMES: usize = 20_000;
const MAX_SEARCHED: usize = 100;

/// The relative error of a component's probability, where it is estimated.
const ERROR: f64 = 2e-5;

/// The rows in one outcome of the discrete laws.
pub(super) struct Component {
    pub weight: f64,
    rows: Vec<Surplus>,
    factors: Factors,
}

impl Component {
    pub fn probability(&self, x: &[f64], settings: &Settings) -> Value {
        self.factors.probability(Point { x, units: &[] }, ERROR, settings)
    }
}

pub(super) struct Mixture {
    pub constraint: usize,
    pub level: f64,
    pub components: Vec<Component>,
    /// If it is one row with a random right-hand side: what is left of it at the quantile of that.
    pub at_quantile: Option<Expr>,
}

/// What a program counts for a component: `offset` + `rate`·l, where l ≤ ln Pₛ(x) lies in a `range`. With no
/// range it counts the offset, and asks nothing.
pub(super) struct Credit {
    pub range: Option<Limits>,
    pub offset: f64,
    pub rate: f64,
}

impl Credit {
    /// At least exp(l), for probabilities in this interval.
    pub fn secant([least, most]: [f64; 2]) -> Self {
        if least <= 0.0 {
            return Self { range: None, offset: most, rate: 0.0 };
        }
        let range = Limits::new(least.ln(), most.ln());
        let rate = if most - least > 1e-9 * most {
            (most - least) / (range.upper - range.lower)
        } else {
            least
        };
        Self { range: Some(range), offset: most - rate * range.upper, rate }
    }

    /// At most exp(l), and equal to it at this probability.
    pub fn tangent(probability: f64) -> Self {
        if probability.is_nan() || probability < 1e-4 {
            return Self { range: None, offset: 0.0, rate: 0.0 };
        }
        let at = probability.ln();
        Self {
            range: Some(Limits::new(at - 0.5, 0.0)),
            offset: probability * (1.0 - at),
            rate: probability,
        }
    }
}

impl Mixture {
    pub fn all_of(model: &Description, settings: &Settings) -> Result<Vec<Self>, Error> {
        let mixtures = model.probabilities().filter(|own| is_mixture(model, own.1));
        let each = mixtures.map(|(place, event)| match place {
            Some((at, level)) => Self::new(model, (at, level), event, settings).map_err(|error| model.blame(Some(at), error)),
            None => {
                let error = Error::new("a probability with a discrete and a continuous law in one row cannot be the objective");
                Err(model.blame(None, error.with_hint("ask for a level, and raise it with `chancery frontier`")))
            }
        });
        each.collect()
    }

    fn new(
        model: &Description,
        (constraint, level): (usize, f64),
        event: &[Surplus],
        settings: &Settings,
    ) -> Result<Self, Error> {
        let outcomes = Outcomes::new(model, event.iter().flat_map(|side| side.expr.elements()));
        let (weights, laws) = (outcomes.weights(MAX_OUTCOMES)?, Randomness::new(model)?);
        let least = Budget::new(&weights, level).least;
        let components = |event: &[Surplus], ranges: &[Limits]| -> Result<Vec<Component>, Error> {
            let each =
                weights.iter().enumerate().filter(|own| *own.1 >= least).map(|(at, &weight)| {
                    let rows =
                        Vec::from_iter(event.iter().map(|side| Surplus {
                            expr: outcomes.within(&side.expr, at),
                            ..*side
                        }));
                    let factors = Factors::new(
                        &laws,
                        ranges,
                        rows.iter().map(|side| &side.expr).enumerate(),
                    )?;
                    Ok(Component { weight, rows, factors })
                });
            each.collect()
        };
        let mut at_quantile = None;
        if let [only] = event
            && let (capacity, random) = only.expr.split_random()
            && !random.contents().decision
        {
            let row =
                Surplus { expr: (random + Expr::of_symbol(model.symbol(0))).tidied(), ..*only };
            at_quantile = quantile(&components(&[row], &[Limits::OPEN])?, level, settings)
                .map(|least| capacity - least);
        }
        if at_quantile.is_none()
            && weights.iter().filter(|&&weight| weight >= least).count() > MAX_SEARCHED
        {
            let error = Error::new(format!(
                "the discrete laws that share these rows with continuous ones have more than {MAX_SEARCHED} outcomes"
            ));
            return Err(error.with_hint("give a sample of all laws as one empirical law, or fit a law, as in normal(data = ...)"));
        }
        Ok(Self {
            constraint,
            level,
            components: components(event, &implied_ranges(model))?,
            at_quantile,
        })
    }

    /// Replaces its constraint by one on these credits. Returns the variable l of each component that has one.
    pub fn write(
        &self,
        model: &mut Description,
        credits: impl Iterator<Item = Credit>,
    ) -> Result<Vec<Option<usize>>, Error> {
        let (name, mut sum, mut logs) =
            (model.constraints[self.constraint].0.clone(), Expr::from(-self.level), Vec::new());
        for (Component { weight, rows, .. }, Credit { range, offset, rate }) in
            self.components.iter().zip(credits)
        {
            sum += weight * offset;
            let log = range.map(|range| (model.add_auxiliary(range, false), range));
            logs.push(log.map(|own| own.0.index));
            let Some((log, range)) = log.map(|own| (Expr::of_symbol(own.0), own.1)) else {
                continue;
            };
            // ln P ≥ l is P·exp(floor − l) ≥ exp(floor), for a floor below all l.
            let floor = 1.1 * range.lower - 1e-6;
            let event = discounted(model, rows.iter().cloned(), &(&log - floor))?;
            model.constraints.push((name.clone(), Constraint::Chance(event, floor.exp())));
            sum.add_scaled(&log, weight * rate);
        }
        model.constraints[self.constraint].1 =
            Constraint::Certain(vec![(sum.tidied(), Relation::AtLeast)]);
        Ok(logs)
    }

    pub fn probability(&self, x: &[f64], settings: &Settings) -> Value {
        self.components.iter().fold(Value::exact(0.0), |sum, own| {
            let found = own.probability(x, settings);
            Value::estimated(
                sum.value + own.weight * found.value,
                sum.error + own.weight * found.error,
            )
        })
    }
}

/// The least value of the first variable at which the components reach the level, if all are exact.
fn quantile(components: &[Component], level: f64, settings: &Settings) -> Option<f64> {
    components
        .iter()
        .flat_map(|own| &own.factors.factors)
        .all(|factor| factor.estimator.is_exact())
        .then_some(())?;
    let is_reached = |at: f64| {
        components
            .iter()
            .map(|own| own.weight * own.probability(&[at], settings).value)
            .sum::<f64>()
            >= level
    };
    let reach = (-15..15)
        .map(|power| 100.0_f64.powi(power))
        .find(|&reach| is_reached(reach) && !is_reached(-reach))?;
    let (mut low, mut high) = (-reach, reach);
    for _ in 0..56 {
        let middle = 0.5 * (low + high);
        *(if is_reached(middle) { &mut high } else { &mut low }) = middle;
    }
    Some(high)
}
