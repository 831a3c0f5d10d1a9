//! A standard normal rectangle's probability, as a function of its margins for the solver.

use std::sync::{Arc, OnceLock};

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
    /// Until the solver asks for one, a rough rule is made where it is first needed.
    rule: OnceLock<Option<FixedRule>>,
}

impl Probability {
    pub fn new(rectangle: &Arc<Rectangle>) -> Self {
        Self { rectangle: Arc::clone(rectangle), rule: OnceLock::new() }
    }

    pub fn is_exact(&self) -> bool {
        FixedRule::is_exact_for(&self.rectangle.law)
    }

    fn rule(&self, [lower, upper]: [&[f64]; 2]) -> Option<&FixedRule> {
        let (law, rough) = (&self.rectangle.law, Options::default().tolerance(1.0));
        let is_valid = lower.iter().chain(upper).all(|limit| !limit.is_nan());
        let make = || FixedRule::new(law, [lower, upper], &rough, None).ok();
        is_valid.then(|| self.rule.get_or_init(make))?.as_ref()
    }
}

impl Function for Probability {
    fn evaluate(&self, margins: &[f64], gradient: Option<&mut [f64]>) -> Value {
        let [lower, upper] = self.rectangle.limits(margins);
        let estimate = (self.rule([&lower, &upper]))
            .and_then(|rule| rule.probability([&lower, &upper], gradient.is_some()).ok());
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
        let options = request.time_limit.into_iter().fold(options, Options::time_limit);
        let [lower, upper] = self.rectangle.limits(request.at);
        let limits = [lower.as_slice(), &upper];
        if request.is_final {
            let estimate = self.rule(limits)?.afresh(limits, &options, request.interrupt);
            return Some(Arc::new(Known(value(estimate.ok().as_ref()))));
        }
        let rule = FixedRule::new(&self.rectangle.law, limits, &options, request.interrupt).ok()?;
        Some(Arc::new(Self { rectangle: Arc::clone(&self.rectangle), rule: Some(rule).into() }))
    }
}

/// A function at the one point where it is still wanted.
struct Known(Value);

impl Function for Known {
    fn evaluate(&self, _: &[f64], _: Option<&mut [f64]>) -> Value {
        self.0
    }
}
