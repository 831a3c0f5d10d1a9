//! The right side of a `random` statement.

use chancery_distributions::Normal;
use nalgebra::DMatrix;

use super::evaluate::Evaluator;
use super::syntax::{Item, Name, Node};
use super::value::{Shape, Value};
use crate::error::{Error, closest};
use crate::model::{Law, MAX_VARIABLES};

const OTHER_LAWS: [&str; 9] = [
    "student",
    "uniform",
    "exponential",
    "gamma",
    "lognormal",
    "weibull",
    "beta",
    "discrete",
    "empirical",
];
const ARGUMENTS: [&str; 5] = ["mean", "sd", "cov", "corr", "data"];
const USAGE: &str = "write normal(mean = ..., cov = ...), normal(mean = ..., sd = ...) with corr = ... if need be, or normal(data = ...)";

/// A fitted covariance matrix is dense.
const MAX_FITTED: usize = 5000;

impl Evaluator<'_> {
    pub fn law(&mut self, name: &Name, items: &[Item]) -> Result<(Law, Shape), Error> {
        let law = name.text.to_lowercase();
        if law != "normal" {
            let message =
                if OTHER_LAWS.contains(&law.as_str()) { "is not supported" } else { "is unknown" };
            let error = Error::new(format!("the law `{}` {message}", name.text))
                .with_hint("the law that is supported is `normal`");
            return self.at(&name.span, Err(error));
        }
        let (normal, shape) = match self.arguments(items)? {
            [Some(mean), None, Some(cov), None, None] => self.with_covariance(mean, cov)?,
            [Some(mean), Some(sd), None, corr, None] => self.with_deviations(mean, sd, corr)?,
            [None, None, None, None, Some(data)] => self.read(data, fitted)?,
            _ => {
                return self.at(
                    &name.span,
                    Err(Error::new("these arguments do not define a normal law").with_hint(USAGE)),
                );
            }
        };
        Ok((normal.into(), shape))
    }

    /// The arguments, in the order of `ARGUMENTS`.
    fn arguments<'n>(&self, items: &'n [Item]) -> Result<[Option<&'n Node<'n>>; 5], Error> {
        let mut nodes = [None; 5];
        for item in items {
            let Some(label) = item.label.as_ref().filter(|_| item.loops.is_empty()) else {
                return self.at(
                    &item.node.span,
                    Err(Error::new("a law's argument is written NAME = VALUE").with_hint(USAGE)),
                );
            };
            let error = match ARGUMENTS.iter().position(|&known| known == label.text) {
                Some(at) if nodes[at].replace(&item.node).is_none() => continue,
                Some(_) => Error::new(format!("`{}` is given twice", label.text)).with_hint(USAGE),
                None => {
                    let hint = closest(label.text, ARGUMENTS)
                        .map_or(USAGE.into(), |near| format!("did you mean `{near}`?"));
                    Error::new(format!("`normal` has no argument `{}`", label.text)).with_hint(hint)
                }
            };
            return self.at(&label.span, Err(error));
        }
        Ok(nodes)
    }

    fn with_covariance(&mut self, mean: &Node, cov: &Node) -> Result<(Normal, Shape), Error> {
        let (shape, rows) = (self.value(mean)?.shape, self.read(cov, square)?);
        let shape = self.at(&cov.span, shape_for(shape, rows.len()))?;
        let mean = self.read(mean, |mean| finite(mean, shape))?;
        let normal = match rows.as_slice() {
            // A single variance spreads over independent elements.
            [only] if only[0] >= 0.0 => {
                Normal::independent(mean, vec![only[0].sqrt(); shape.len()])
            }
            [_] => Normal::new([0.0], rows),
            _ => Normal::new(mean, rows),
        };
        Ok((self.at(&cov.span, normal.map_err(refused))?, shape))
    }

    fn with_deviations(
        &mut self,
        mean: &Node,
        sd: &Node,
        corr: Option<&Node>,
    ) -> Result<(Normal, Shape), Error> {
        let shape = self.value(mean)?.shape;
        let mut shape = self.read(sd, |sd| shape.with(sd.shape))?;
        let mut correlation = None;
        if let Some(corr) = corr {
            let mut rows = self.read(corr, square)?;
            shape = self.at(&corr.span, shape_for(shape, rows.len()))?;
            // A single correlation holds between all pairs.
            if let ([only], 2..=MAX_FITTED) = (rows.as_slice(), shape.len()) {
                rows = (0..shape.len())
                    .map(|i| (0..shape.len()).map(|j| if i == j { 1.0 } else { only[0] }).collect())
                    .collect();
            }
            correlation = Some((corr, rows));
        }
        let (mean, deviations) =
            (self.read(mean, |mean| finite(mean, shape))?, self.read(sd, |sd| finite(sd, shape))?);
        let independent =
            self.at(&sd.span, Normal::independent(&mean, &deviations).map_err(refused))?;
        let Some((corr, rows)) = correlation else { return Ok((independent, shape)) };
        Ok((
            self.at(&corr.span, Normal::correlated(mean, deviations, rows).map_err(refused))?,
            shape,
        ))
    }
}

fn refused(cause: chancery_distributions::Error) -> Error {
    use chancery_distributions::Error::{Asymmetric, Indefinite};
    Error::new(cause.to_string()).with_hint(match cause {
        Asymmetric { .. } => "give both triangles of the matrix, with the same numbers",
        Indefinite { .. } => {
            "no law has these correlations all at once; check their signs, or give more digits"
        }
        _ => USAGE,
    })
}

fn finite(value: &Value, shape: Shape) -> Result<Vec<f64>, Error> {
    if shape.len() > MAX_VARIABLES {
        return Err(Error::new(format!("a law may have at most {MAX_VARIABLES} elements"))
            .with_hint("check the sizes"));
    }
    let numbers = value.numbers_for(shape)?;
    if numbers.iter().all(|number| number.is_finite()) {
        Ok(numbers)
    } else {
        Err(Error::new("this must be finite").with_hint("look for a division by zero"))
    }
}

fn square(value: &Value) -> Result<Vec<Vec<f64>>, Error> {
    let (rows, columns) = value.shape.sides();
    if rows != columns || rows == 0 {
        let error = Error::new(format!("this is {}, where a square matrix is needed", value.shape));
        return Err(error.with_hint("for independent elements give sd = ..., or cov = diag(...)"));
    }
    value.rows()
}

/// The shape of a law whose other arguments have `shape`, and whose matrix has this many rows.
fn shape_for(shape: Shape, side: usize) -> Result<Shape, Error> {
    match shape.len() {
        length if side == 1 || length == side => Ok(shape),
        1 => Ok(Shape::Vector(side)),
        length => Err(Error::new(format!(
            "the sizes do not agree: a {side}×{side} matrix for {length} elements"
        ))
        .with_hint("the matrix has a row and a column for each element")),
    }
}

/// The sample mean and the unbiased sample covariance of one observation a row.
fn fitted(data: &Value) -> Result<(Normal, Shape), Error> {
    let (count, size) = data.shape.sides();
    if count < 2 || size > MAX_FITTED {
        let error = Error::new(format!("a law cannot be fitted to {}", data.shape));
        return Err(error.with_hint(format!(
            "give at least two observations, one a row, of at most {MAX_FITTED} elements"
        )));
    }
    let mut observations = DMatrix::from_row_slice(count, size, data.numbers()?);
    let mean = observations.row_mean();
    observations.row_iter_mut().for_each(|mut row| row -= &mean);
    let covariance = observations.tr_mul(&observations) / (count - 1) as f64;
    let shape =
        if matches!(data.shape, Shape::Matrix(..)) { Shape::Vector(size) } else { Shape::Scalar };
    Ok((Normal::new(mean.transpose(), covariance).map_err(refused)?, shape))
}
