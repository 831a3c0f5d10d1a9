//! A standard normal rectangle's probability, as a function of its margins for the solver.

use std::sync::Arc;

use chancery_distributions::{Estimate, FixedRule, Normal, Options};
use chancery_solver::{Function, Resampling, Value};

/// A rectangle whose faces move. The margin z of a face puts it at z, or at −z for a lower face,
/// so the probability rises with every margin.
#[derive(Debug)]
pub(super) struct Rectangle {
    pub law: Normal,
    /// The element that each face limits, and whether from above.
    pub faces: Vec<(usize, bool)>,
}

impl Rectangle {
    fn limits(&self, margins: &[f64]) -> [Vec<f64>; 2] {
        let size = self.law.mean().len();
        let [mut lower, mut upper] = [vec![f64::NEG_INFINITY; size], vec![f64::INFINITY; size]];
        for (&(element, is_upper), &margin) in self.faces.iter().zip(margins) {
            if is_upper { upper[element] = margin } else { lower[element] = -margin }
        }
        [lower, upper]
    }

    pub fn probability(&self, margins: &[f64], options: &Options) -> Value {
        let [lower, upper] = self.limits(margins);
        value(self.law.probability(lower, upper, options).ok().as_ref())
    }
}

fn value(estimate: Option<&Estimate>) -> Value {
    estimate.map_or(Value::exact(f64::NAN), |estimate| {
        Value::estimated(estimate.probability(), estimate.error())
    })
}

pub(super) struct Probability {
    rectangle: Arc<Rectangle>,
    rule: FixedRule,
}

impl Probability {
    pub fn new(
        rectangle: &Arc<Rectangle>,
        margins: &[f64],
        options: &Options,
    ) -> Result<Self, chancery_distributions::Error> {
        let [lower, upper] = rectangle.limits(margins);
        Ok(Self {
            rectangle: Arc::clone(rectangle),
            rule: FixedRule::new(&rectangle.law, &lower, &upper, options)?,
        })
    }

    pub fn is_exact(&self) -> bool {
        self.rule.is_exact()
    }
}

impl Function for Probability {
    fn evaluate(&self, margins: &[f64], gradient: Option<&mut [f64]>) -> Value {
        let [lower, upper] = self.rectangle.limits(margins);
        let estimate = self.rule.probability(&lower, &upper, gradient.is_some()).ok();
        let slopes = estimate
            .as_ref()
            .and_then(|estimate| estimate.lower_gradient().zip(estimate.upper_gradient()));
        if let Some((gradient, (in_lower, in_upper))) = gradient.zip(slopes) {
            for (slope, &(element, is_upper)) in gradient.iter_mut().zip(&self.rectangle.faces) {
                *slope = if is_upper { in_upper[element] } else { -in_lower[element] };
            }
        }
        value(estimate.as_ref())
    }

    fn resampled(&self, request: &Resampling) -> Option<Arc<dyn Function>> {
        if self.is_exact() {
            return None;
        }
        let options = Options::default().relative_tolerance(request.error).seed(request.seed);
        let options = request.time_limit.map_or(options.clone(), |limit| options.time_limit(limit));
        Some(Arc::new(Self::new(&self.rectangle, request.at, &options).ok()?))
    }
}
