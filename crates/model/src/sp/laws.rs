//! Makes a law from its arguments.

use chancery_distributions::{Law, Marginal, Normal};

use super::covariance::{Rows, with_repair};
use super::evaluate::Evaluator;
use super::law_arguments::{Argument, LawCall};
use super::lexer::Span;
use super::reductions::MAX_DEPENDENT;
use crate::error::Error;
use crate::indexed::{Set, count_of};
use crate::random::{ROUNDED_SUM, WRONG_SUM};

impl Evaluator<'_> {
    /// The law of the elements along these axes, in their order.
    pub fn law(&mut self, call: &LawCall, axes: &[Set]) -> Result<Law, Error> {
        let built = match call.outcomes() {
            Some(outcomes) => self.law_of_outcomes(call, outcomes, axes),
            None => self.law_of_parameters(call, axes),
        };
        self.at(&call.span, built.map_err(|error| error.or_hint(&call.usage)))
    }

    /// Where an argument stands, unless it comes from no text.
    fn on_line(&self, span: &Span) -> String {
        if span.is_empty() { String::new() } else { format!(" on line {}", self.line_of(span)) }
    }

    fn law_of_outcomes(
        &mut self,
        call: &LawCall,
        Argument { value, span, .. }: &Argument,
        axes: &[Set],
    ) -> Result<Law, Error> {
        let outcomes = value.axes().first().cloned().unwrap_or(1.into());
        let is_scalar = value.shape.sides().1 == 1 && count_of(axes) == 1;
        let table = if is_scalar {
            Ok(value.clone())
        } else {
            value.fitted_to(&[std::slice::from_ref(&outcomes), axes].concat())
        };
        let table = self.at(span, table)?;
        if call.law == "normal" {
            let (mean, covariance) = self.at(span, table.sample_moments())?;
            return Ok(self.at(span, Normal::new(mean, covariance).map_err(refused))?.into());
        }
        let rows = self.at(span, table.rows())?;
        let (span, probabilities) = match call.get("probs") {
            Some(probs) => (&probs.span, self.probabilities(probs, outcomes)?),
            None => (span, vec![1.0 / rows.len() as f64; rows.len()]),
        };
        self.at(span, Law::discrete(rows, probabilities).map_err(refused))
    }

    fn probabilities(&mut self, probs: &Argument, outcomes: Set) -> Result<Vec<f64>, Error> {
        let hinted = |error: Error| {
            error.with_hint("give one probability for each outcome; each row of a matrix of values is one outcome")
        };
        let mut numbers =
            self.at(&probs.span, probs.value.numbers_for(&[outcomes]).map_err(hinted))?;
        let total: f64 = numbers.iter().sum();
        if (total - 1.0).abs() > WRONG_SUM {
            let error = Error::new(format!(
                "the sum of the probabilities is {}, but must be 1",
                total as f32
            ));
            return self.at(
                &probs.span,
                Err(error.with_hint("for weights or counts w, write probs = w/sum(w)")),
            );
        }
        if (total - 1.0).abs() > ROUNDED_SUM {
            numbers.iter_mut().for_each(|probability| *probability /= total);
            let line = self.on_line(&probs.span);
            self.scope.warn([format!(
                "the probabilities{line} sum to {}, so they are rescaled",
                total as f32
            )]);
        }
        Ok(numbers)
    }

    fn law_of_parameters(&mut self, call: &LawCall, axes: &[Set]) -> Result<Law, Error> {
        let numbers = call.elementwise().map(|own| self.at(&own.span, parameter(call, own, axes)));
        let numbers = numbers.collect::<Result<Vec<_>, _>>()?;
        let is_truncated =
            call.law == "normal" && (call.get("low").is_some() || call.get("high").is_some());
        match call.law {
            "poisson" => Law::poisson(&numbers[0]).map_err(refused),
            "binomial" => Law::binomial(&numbers[0], &numbers[1]).map_err(refused),
            "bernoulli" => Law::bernoulli(&numbers[0]).map_err(refused),
            "student" => {
                let dof = self.at(&call.arguments[2].span, call.arguments[2].value.number())?;
                // A mistake that is not the matrix's is not blamed on it.
                Law::student([0.0], [[1.0]], dof).map_err(refused)?;
                self.law_of_matrix(&call.arguments[1], axes, |rows| {
                    Law::student(&numbers[0], rows, dof)
                })
            }
            "normal" if !is_truncated => self.normal(call, axes, &numbers).map(Law::from),
            _ if is_truncated && call.get("corr").is_some() => {
                Err(Error::new("a truncated normal law has independent elements")
                    .with_hint("leave out corr, or leave out low and high"))
            }
            _ => {
                let names = Vec::from_iter(call.elementwise().map(|own| own.name));
                let of = |element: usize, name: &str| {
                    Some(numbers[names.iter().position(|own| *own == name)?][element])
                };
                let marginals = (0..count_of(axes))
                    .map(|element| marginal(call.law, &|name| of(element, name)));
                let independent = Law::independent(marginals.clone()).map_err(refused)?;
                call.get("corr").map_or(Ok(independent), |corr| {
                    self.law_of_matrix(corr, axes, |rows| Law::copula(marginals.clone(), rows))
                })
            }
        }
    }

    fn normal(
        &mut self,
        call: &LawCall,
        axes: &[Set],
        numbers: &[Vec<f64>],
    ) -> Result<Normal, Error> {
        let (mean, spread) = (&numbers[0], &call.arguments[1]);
        let sd = match (spread.name, spread.value.number()) {
            // A single variance spreads over independent elements.
            ("cov", Ok(variance)) if variance >= 0.0 => vec![variance.sqrt(); mean.len()],
            ("cov", _) => return self.law_of_matrix(spread, axes, |rows| Normal::new(mean, rows)),
            ("var", _) => numbers[1].iter().map(|variance| variance.sqrt()).collect(),
            _ => numbers[1].clone(),
        };
        let independent = self.at(&spread.span, Normal::independent(mean, &sd).map_err(refused))?;
        call.get("corr").map_or(Ok(independent), |corr| {
            self.law_of_matrix(corr, axes, |rows| Normal::correlated(mean, &sd, rows))
        })
    }

    /// The law of a matrix, which is repaired if rounding has spoilt it.
    fn law_of_matrix<T>(
        &mut self,
        matrix: &Argument,
        axes: &[Set],
        law: impl Fn(&Rows) -> Result<T, chancery_distributions::Error>,
    ) -> Result<T, Error> {
        let rows = self.at(&matrix.span, square(matrix, axes))?;
        let (law, repair) = self.at(&matrix.span, with_repair(&rows, law).map_err(refused))?;
        let warning =
            repair.map(|repair| format!("the matrix{} {repair}", self.on_line(&matrix.span)));
        self.scope.warn(warning);
        Ok(law)
    }
}

/// The argument's number for each element.
fn parameter(call: &LawCall, argument: &Argument, axes: &[Set]) -> Result<Vec<f64>, Error> {
    let numbers = argument.value.numbers_for(axes)?;
    let may_be_open = call.law == "normal" && matches!(argument.name, "low" | "high");
    if !may_be_open && numbers.iter().any(|number| !number.is_finite()) {
        return Err(Error::new("this must be finite").with_hint("look for a division by zero"));
    }
    // These are turned into other parameters, by whose names a refusal would puzzle.
    let wrong = match (call.law, argument.name) {
        (_, "var") => numbers.iter().find(|number| **number < 0.0),
        ("exponential" | "gamma" | "lognormal", "mean" | "scale" | "sd") => {
            numbers.iter().find(|number| **number <= 0.0)
        }
        _ => None,
    };
    wrong.map_or(Ok(()), |number| {
        Err(Error::new(format!("`{}` is {number}, but must be positive", argument.name)))
    })?;
    Ok(numbers)
}

/// One element's law, given each of its arguments by name.
fn marginal(law: &str, given: &dyn Fn(&str) -> Option<f64>) -> Marginal {
    let of = |name: &str| given(name).unwrap_or(f64::NAN);
    let (mean, sd, shape, scale, location) =
        (of("mean"), of("sd"), of("shape"), of("scale"), of("location"));
    let (low, high) =
        (given("low").unwrap_or(f64::NEG_INFINITY), given("high").unwrap_or(f64::INFINITY));
    let rate = |scale: f64| given("rate").unwrap_or(1.0 / scale);
    match (law, given("mean")) {
        ("normal", _) => {
            Marginal::TruncatedNormal { mean, sd: given("var").map_or(sd, f64::sqrt), low, high }
        }
        ("uniform", _) => Marginal::Uniform { low, high },
        ("exponential", mean) => Marginal::Exponential { rate: rate(mean.unwrap_or(scale)) },
        ("gamma", Some(_)) => Marginal::Gamma { shape: (mean / sd).powi(2), rate: mean / sd / sd },
        ("gamma", None) => Marginal::Gamma { shape, rate: rate(scale) },
        ("lognormal", Some(_)) => {
            let variance = (sd / mean).powi(2).ln_1p();
            Marginal::LogNormal { mu: mean.ln() - 0.5 * variance, sigma: variance.sqrt() }
        }
        ("lognormal", None) => Marginal::LogNormal { mu: of("mu"), sigma: of("sigma") },
        ("weibull", _) => Marginal::Weibull { shape, scale },
        ("triangular", _) => Marginal::Triangular { low, mode: of("mode"), high },
        ("pareto", _) => Marginal::Pareto { scale, shape },
        ("logistic", _) => Marginal::Logistic { location, scale },
        ("gumbel", _) => Marginal::Gumbel { location, scale },
        _ => Marginal::Beta { a: of("a"), b: of("b") },
    }
}

/// The matrix in the order of the elements. One number is every correlation, or else every variance.
fn square(Argument { name, value, .. }: &Argument, axes: &[Set]) -> Result<Rows, Error> {
    let size = count_of(axes);
    if value.len() != 1 || size == 1 {
        let long = axes.iter().find(|axis| axis.len() == size).cloned().unwrap_or(size.into());
        return value.fitted_to(&[long.clone(), long])?.rows();
    }
    if size > MAX_DEPENDENT {
        let error =
            Error::new(format!("a law may have at most {MAX_DEPENDENT} dependent elements"));
        return Err(error.with_hint("split it into independent laws"));
    }
    let (diagonal, other) =
        if *name == "corr" { (1.0, value.number()?) } else { (value.number()?, 0.0) };
    let row = |i: usize| (0..size).map(|j| if i == j { diagonal } else { other }).collect();
    Ok((0..size).map(row).collect())
}

fn refused(cause: chancery_distributions::Error) -> Error {
    use chancery_distributions::Error::{Asymmetric, Indefinite};
    let error = Error::new(cause.to_string());
    match cause {
        Asymmetric { .. } => {
            error.with_hint("give both triangles of the matrix, with the same numbers")
        }
        Indefinite { .. } => error.with_hint(
            "no law has these correlations all at once; check their signs, or give more digits",
        ),
        _ => error,
    }
}
