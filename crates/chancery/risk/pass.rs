//! The values and derivatives of an integrand in one block of outcomes.
//!
//! A kink max(u, 0) may be smoothed to (u + √(u² + μ²))/2. Its tangent then
//! passes μ²/(2√(u² + μ²)) above one of the kink's own supporting lines. That is its offset.

use std::collections::BTreeMap;

use chancery_core::internal::vectors::dot;
use chancery_model::internal::Operation;

use super::integrand::{Action, Addend, Input, Integrand, Step};
use super::source::{LANES, Lanes};

/// The operations in one block: each u, z and dz/du, and the derivative of the whole in z.
#[derive(Clone)]
pub(super) struct Pass {
    pub sums: Vec<Lanes>,
    results: Vec<Lanes>,
    slopes: Vec<Lanes>,
    pub adjoints: Vec<Lanes>,
}

impl Pass {
    pub fn values(&self) -> &Lanes {
        &self.results[self.results.len() - 1]
    }
}

impl Integrand {
    pub fn pass(&self) -> Pass {
        let zeros = vec![[0.0; LANES]; self.len()];
        Pass {
            sums: zeros.clone(),
            results: zeros.clone(),
            slopes: vec![[1.0; LANES]; self.len()],
            adjoints: zeros,
        }
    }

    fn inputs(step: &Step, results: &[Lanes], lane: usize) -> Vec<f64> {
        let input = |addend: &Addend| match addend.input {
            Input::Result(earlier) => results[earlier][lane],
            _ => addend.factor,
        };
        step.addends.iter().map(input).collect()
    }

    /// Evaluates a block with these data. Each kink is smoothed by the width at its place.
    pub fn forward(&self, at: &[f64], data: &[Lanes], widths: &[f64], pass: &mut Pass) {
        for (index, step) in self.steps.iter().enumerate() {
            let (mut sum, mut constant) = ([0.0; LANES], 0.0);
            for &Addend { input, factor, datum } in &step.addends {
                match (input, datum) {
                    (Input::One, None) => constant += factor,
                    (Input::Argument(place), None) => constant += factor * at[place],
                    (Input::One, Some(datum)) => add(&mut sum, factor, &data[datum]),
                    (Input::Argument(place), Some(datum)) => {
                        add(&mut sum, factor * at[place], &data[datum])
                    }
                    (Input::Result(earlier), _) => {
                        add(&mut sum, factor, &times(&pass.results[earlier], datum, data))
                    }
                }
            }
            sum.iter_mut().for_each(|sum| *sum += constant);
            let slopes = &mut pass.slopes[index];
            pass.results[index] = match &step.action {
                Action::Sum => sum,
                Action::Kink => {
                    let square = widths[index].powi(2) + 1e-300;
                    let roots = sum.map(|u| (u * u + square).sqrt());
                    let results: Lanes = std::array::from_fn(|i| {
                        sum[i].max(0.0) + 0.5 * square / (roots[i] + sum[i].abs())
                    });
                    *slopes = std::array::from_fn(|i| results[i] / roots[i]);
                    results
                }
                Action::Unary(operation) => {
                    let results = sum.map(|u| operation.value(&[u]));
                    *slopes =
                        std::array::from_fn(|i| derivatives(operation, sum[i], results[i])[0]);
                    results
                }
                Action::Function(operation) => std::array::from_fn(|lane| {
                    operation.value(&Self::inputs(step, &pass.results, lane))
                }),
            };
            pass.sums[index] = sum;
        }
    }

    /// After `forward`: adds to the gradient, if there is one, and returns the sum of the kinks' offsets.
    /// Each outcome has its weight.
    pub fn backward(
        &self,
        data: &[Lanes],
        widths: &[f64],
        weights: &Lanes,
        pass: &mut Pass,
        gradient: &mut [f64],
    ) -> f64 {
        pass.adjoints.fill([0.0; LANES]);
        pass.adjoints[self.len() - 1] = *weights;
        let mut offset = 0.0;
        for (index, step) in self.steps.iter().enumerate().rev() {
            let (adjoints, square) = (pass.adjoints[index], widths[index].powi(2));
            if let Action::Function(operation) = &step.action {
                for (lane, adjoint) in adjoints.iter().enumerate() {
                    let partials = operation.partials(&Self::inputs(step, &pass.results, lane));
                    for (addend, partial) in step.addends.iter().zip(partials) {
                        let Input::Result(earlier) = addend.input else { continue };
                        pass.adjoints[earlier][lane] += adjoint * partial;
                    }
                }
                continue;
            }
            if square > 0.0 {
                offset += 0.5
                    * square
                    * dot(
                        &adjoints.map(f64::abs),
                        &pass.sums[index].map(|u| 1.0 / (u * u + square).sqrt()),
                    );
            }
            let in_sum: Lanes = std::array::from_fn(|i| adjoints[i] * pass.slopes[index][i]);
            for &Addend { input, factor, datum } in &step.addends {
                match input {
                    Input::Result(earlier) => {
                        add(&mut pass.adjoints[earlier], factor, &times(&in_sum, datum, data))
                    }
                    Input::Argument(place) if !gradient.is_empty() => {
                        gradient[place] += factor
                            * dot(&in_sum, datum.map_or(&[1.0; LANES], |datum| &data[datum]));
                    }
                    _ => {}
                }
            }
        }
        offset
    }

    /// After `backward`: the Hessian is the sum of c·∇u·∇u′ over all operations and outcomes. This is each
    /// c of one operation, unless it is a sum.
    pub fn curvatures(&self, index: usize, widths: &[f64], pass: &Pass) -> Option<Lanes> {
        let (sums, square) = (&pass.sums[index], widths[index].powi(2));
        let own = match &self.steps[index].action {
            Action::Kink => sums
                .map(|u| (u * u + square + 1e-200).sqrt())
                .map(|root| 0.5 * square / (root * root * root)),
            Action::Unary(operation) => {
                std::array::from_fn(|i| derivatives(operation, sums[i], pass.results[index][i])[1])
            }
            _ => return None,
        };
        Some(std::array::from_fn(|i| own[i] * pass.adjoints[index][i]))
    }

    /// Passes on the parts of ∇u, for one operation and one outcome.
    pub fn slopes_of_sum(
        &self,
        (index, lane): (usize, usize),
        data: &[Lanes],
        pass: &Pass,
        add: &mut impl FnMut(usize, f64),
    ) {
        let mut waiting = BTreeMap::from([(index, 1.0)]);
        while let Some((step, weight)) = waiting.pop_last() {
            for &Addend { input, factor, datum } in &self.steps[step].addends {
                let part = weight * factor * datum.map_or(1.0, |datum| data[datum][lane]);
                match input {
                    Input::One => {}
                    Input::Argument(place) => add(place, part),
                    Input::Result(earlier) => {
                        *waiting.entry(earlier).or_default() += part * pass.slopes[earlier][lane]
                    }
                }
            }
        }
    }
}

fn add(sums: &mut Lanes, factor: f64, other: &Lanes) {
    (0..LANES).for_each(|i| sums[i] += factor * other[i]);
}

fn times(values: &Lanes, datum: Option<usize>, data: &[Lanes]) -> Lanes {
    datum.map_or(*values, |datum| std::array::from_fn(|i| values[i] * data[datum][i]))
}

/// The first and the second, where the operation has this result.
fn derivatives(operation: &Operation, u: f64, result: f64) -> [f64; 2] {
    match *operation {
        Operation::Log => [1.0 / u, -1.0 / (u * u)],
        Operation::Power(2.0) => [2.0 * u, 2.0],
        Operation::Power(p) if u.abs() < 1e-100 => [p * u.powf(p - 1.0), 0.0],
        Operation::Power(p) => [p * result / u, p * (p - 1.0) * result / (u * u)],
        _ => [result; 2],
    }
}
