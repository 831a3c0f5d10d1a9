//! The risk that the choices of one part may take.

use chancery_core::internal::vectors::max_norm;
use chancery_lp::internal::common_step;
use chancery_model::Expr;
use chancery_model::internal::Algebra;

/// The share of the allowed risk that the rarest outcomes may weigh together and still be ignored.
const NEGLIGIBLE: f64 = 1e-8;

/// So that a probability equal to the level meets it, whatever rounding has done to either.
const ROUNDING: f64 = 1e-12;

/// The most units that the least and the largest of some numbers may have.
const MAX_MULTIPLES: [f64; 2] = [100.0, 1e5];

/// The probability that a part may give up.
#[derive(Clone, Copy)]
pub(super) struct Budget {
    pub most: f64,
    /// A weight of which all are whole multiples.
    pub unit: Option<f64>,
    /// An outcome that weighs less is given up at no charge.
    pub least: f64,
}

impl Budget {
    pub fn new(weights: &[f64], level: f64) -> Self {
        let (unit, most) = (common_unit(weights), 1.0 - level + ROUNDING);
        let (mut rising, mut sum) = (weights.to_vec(), 0.0);
        rising.sort_by(f64::total_cmp);
        let counted = rising.into_iter().find(|weight| {
            sum += weight;
            sum > NEGLIGIBLE * most
        });
        let most = unit.map_or(most, |unit| (most / unit).floor() * unit);
        Self { most, unit, least: counted.unwrap_or(0.0) }
    }

    pub fn allows(self, weight: f64) -> bool {
        weight <= self.most + ROUNDING
    }

    /// The probability that the budget's row counts as one.
    pub fn scale(self) -> f64 {
        self.unit.unwrap_or(self.most)
    }

    /// A risk on that scale, and free of rounding where it is whole.
    pub fn counted(self, risk: &Expr) -> Expr {
        let count = |weight: f64| {
            if self.unit.is_some() {
                (weight / self.scale()).round()
            } else {
                weight / self.scale()
            }
        };
        let linear = risk.linear().iter().map(|&(symbol, weight)| (symbol, count(weight)));
        Expr::of_parts(count(risk.constant()), linear.collect(), Vec::new())
    }
}

/// The step of which all these are whole multiples, if those are modest.
pub(super) fn common_unit(values: &[f64]) -> Option<f64> {
    let least =
        values.iter().map(|value| value.abs()).reduce(f64::min).filter(|own| own.is_normal())?;
    common_step(values).filter(|unit| {
        (least / unit).round() <= MAX_MULTIPLES[0]
            && (max_norm(values) / unit).round() < MAX_MULTIPLES[1]
    })
}
