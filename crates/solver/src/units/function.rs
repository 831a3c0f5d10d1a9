//! A function in other units.

use std::sync::Arc;

use chancery_core::{Function, Resampling, Value};

pub(super) fn times(found: Value, factor: f64) -> Value {
    Value::estimated(found.value * factor, found.error * factor)
}

/// A function of variables in other `units`, measured in another `unit`.
pub(super) struct Rescaled {
    pub function: Arc<dyn Function>,
    pub units: Arc<[f64]>,
    pub unit: f64,
}

impl Rescaled {
    fn stated(&self, x: &[f64]) -> Vec<f64> {
        x.iter().zip(&*self.units).map(|(x, unit)| x * unit).collect()
    }
}

impl Function for Rescaled {
    fn evaluate(&self, x: &[f64], mut gradient: Option<&mut [f64]>) -> Value {
        let found = self.function.evaluate(&self.stated(x), gradient.as_deref_mut());
        let slopes = gradient.into_iter().flatten().zip(&*self.units);
        slopes.for_each(|(slope, unit)| *slope *= unit / self.unit);
        times(found, 1.0 / self.unit)
    }

    fn hessian(&self, x: &[f64]) -> Option<Vec<f64>> {
        let mut hessian = self.function.hessian(&self.stated(x))?;
        for (row, first) in hessian.chunks_mut(x.len()).zip(&*self.units) {
            row.iter_mut()
                .zip(&*self.units)
                .for_each(|(entry, unit)| *entry *= first * unit / self.unit);
        }
        Some(hessian)
    }

    fn resampled(&self, request: &Resampling) -> Option<Arc<dyn Function>> {
        let (at, error) = (&self.stated(request.at), request.error * self.unit);
        let function = self.function.resampled(&Resampling::new(
            at,
            error,
            request.seed,
            request.is_final,
            request.deadline,
        ))?;
        Some(Arc::new(Self { function, units: Arc::clone(&self.units), unit: self.unit }))
    }
}
