//! Flat lists of expressions, and the operations that make one from others.

use chancery::Expr;
use pyo3::exceptions::{PyIndexError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::arrays::{floats, places};
use crate::budget::Budget;
use crate::element::Element;

/// A list of expressions that never changes.
#[pyclass(frozen, module = "chancery._core")]
pub struct Elements(Vec<Element>);

/// A list, and the places of some of its elements. Indexing and broadcasting change only the places.
#[derive(FromPyObject)]
pub struct View<'py>(Bound<'py, Elements>, Bound<'py, PyBytes>);

impl View<'_> {
    pub fn picked(&self) -> PyResult<Vec<&Element>> {
        places(self.1.as_bytes()).map(|place| at(&self.0.get().0, place)).collect()
    }

    /// Copies of its expressions.
    pub fn exprs(&self, budget: &mut Budget) -> PyResult<Vec<Expr>> {
        copies(&self.picked()?, budget)
    }
}

fn at<T>(list: &[T], place: usize) -> PyResult<&T> {
    list.get(place).ok_or_else(|| PyIndexError::new_err(format!("there is no element {place}")))
}

fn copies(elements: &[&Element], budget: &mut Budget) -> PyResult<Vec<Expr>> {
    elements.iter().map(|own| budget.keep(own.terms()).map(|()| own.to_expr())).collect()
}

/// The list in so many equal parts.
fn groups<T>(list: &[T], count: usize) -> impl Iterator<Item = &[T]> {
    let width = list.len() / count.max(1);
    (0..count).map(move |group| &list[group * width..][..width])
}

pub fn unknown(operation: &str) -> PyErr {
    PyValueError::new_err(format!("there is no operation `{operation}`"))
}

fn operator(operation: &str) -> PyResult<fn(&Element, &Element) -> Element> {
    Ok(match operation {
        "+" => |a, b| if a.terms() < b.terms() { b.plus(a.to_expr()) } else { a.plus(b.to_expr()) },
        "-" => |a, b| a.plus(-b.to_expr()),
        "*" => |a, b| Element::Whole(a.to_expr() * b.to_expr()),
        "/" => |a, b| Element::Whole(a.to_expr() / b.to_expr()),
        "**" => |a, b| Element::Whole(a.to_expr().pow(b.to_expr())),
        _ => return Err(unknown(operation)),
    })
}

/// One operator on two elements, with none of the work for arrays. Loops spend their time here.
fn alone(py: Python, operation: &str, a: &Element, b: &Element) -> PyResult<Elements> {
    Budget::new(py).keep(a.terms() + b.terms())?;
    Ok(Elements(vec![operator(operation)?(a, b)]))
}

impl<T: Into<Expr>> FromIterator<T> for Elements {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        Self(items.into_iter().map(|item| Element::Whole(item.into())).collect())
    }
}

#[pymethods]
impl Elements {
    /// These numbers.
    #[staticmethod]
    fn constants(numbers: &[u8]) -> Self {
        floats(numbers).into_iter().collect()
    }

    /// The elements of the views, one after another.
    #[staticmethod]
    fn joined(py: Python, views: Vec<View>) -> PyResult<Self> {
        let (mut budget, mut all) = (Budget::new(py), Vec::new());
        for view in &views {
            all.extend(view.exprs(&mut budget)?);
        }
        Ok(all.into_iter().collect())
    }

    /// A function of each element. Only a risk measure uses the level.
    #[staticmethod]
    fn mapped(py: Python, operation: &str, view: View, level: f64) -> PyResult<Self> {
        let function: &dyn Fn(Expr) -> Expr = match operation {
            "negative" => &|expr| -expr,
            "abs" => &Expr::abs,
            "exp" => &Expr::exp,
            "log" => &Expr::ln,
            "sqrt" => &Expr::sqrt,
            "normcdf" => &Expr::normcdf,
            "E" => &Expr::expected,
            "Var" => &Expr::variance,
            "sd" => &Expr::sd,
            "CVaR" => &|loss| loss.cvar(level),
            "VaR" => &|loss| loss.value_at_risk(level),
            _ => return Err(unknown(operation)),
        };
        Ok(view.exprs(&mut Budget::new(py))?.into_iter().map(function).collect())
    }

    /// An operator on each two elements at the same position.
    #[staticmethod]
    fn paired(py: Python, operation: &str, left: View, right: View) -> PyResult<Self> {
        let function = operator(operation)?;
        let (mut budget, pairs) =
            (Budget::new(py), left.picked()?.into_iter().zip(right.picked()?));
        let each = pairs.map(|(a, b)| budget.keep(a.terms() + b.terms()).map(|()| function(a, b)));
        each.collect::<PyResult<_>>().map(Self)
    }

    /// An operator on one element and one of another list.
    fn with_element(
        &self,
        py: Python,
        place: usize,
        operation: &str,
        other: &Self,
        other_place: usize,
    ) -> PyResult<Self> {
        alone(py, operation, at(&self.0, place)?, at(&other.0, other_place)?)
    }

    /// An operator on one element and a number, which stands on the left if it `is_first`.
    fn with_number(
        &self,
        py: Python,
        place: usize,
        operation: &str,
        number: f64,
        is_first: bool,
    ) -> PyResult<Self> {
        let (own, number) = (at(&self.0, place)?, &Element::Whole(number.into()));
        if is_first { alone(py, operation, number, own) } else { alone(py, operation, own, number) }
    }

    /// One expression for each of `count` equal parts of the view.
    #[staticmethod]
    fn reduced(py: Python, operation: &str, view: View, count: usize) -> PyResult<Self> {
        let (mut budget, elements) = (Budget::new(py), view.picked()?);
        let reduce = |group: &[&Element]| match operation {
            "sum" => budget.total(group.iter().map(|own| (1.0, own.expr()))),
            "max" => copies(group, &mut budget).map(Expr::largest),
            "min" => copies(group, &mut budget).map(Expr::smallest),
            "norm" => copies(group, &mut budget).map(Expr::norm),
            _ => Err(unknown(operation)),
        };
        groups(&elements, count).map(reduce).collect()
    }

    /// The running sums within each of `count` equal parts of the view.
    #[staticmethod]
    fn accumulated(py: Python, view: View, count: usize) -> PyResult<Self> {
        let (mut budget, mut sums) = (Budget::new(py), Vec::new());
        for group in groups(&view.picked()?, count) {
            let mut sum = Expr::default();
            for element in group {
                sum = budget.total([(1.0, &sum), (1.0, &*element.expr())].into_iter())?;
                sums.push(sum.clone());
            }
        }
        Ok(sums.into_iter().collect())
    }

    /// A matrix in compressed rows, times the view as a matrix with `width` columns.
    #[staticmethod]
    fn product(
        py: Python,
        matrix: (&[u8], &[u8], &[u8]),
        view: View,
        width: usize,
    ) -> PyResult<Self> {
        let (starts, columns) = (Vec::from_iter(places(matrix.0)), places(matrix.1));
        let entries = Vec::from_iter(columns.zip(floats(matrix.2)));
        let (mut budget, elements, mut sums) = (Budget::new(py), view.picked()?, Vec::new());
        for ends in starts.windows(2) {
            let row = entries
                .get(ends[0]..ends[1])
                .ok_or_else(|| PyValueError::new_err("the sparse matrix is not valid"))?;
            for column in 0..width {
                let part = |&(k, weight): &(usize, f64)| {
                    Ok((*at(&elements, k.saturating_mul(width).saturating_add(column))?, weight))
                };
                let parts = row.iter().map(part).collect::<PyResult<Vec<_>>>()?;
                sums.push(
                    budget.total(parts.into_iter().map(|(own, weight)| (weight, own.expr())))?,
                );
            }
        }
        Ok(sums.into_iter().collect())
    }
}
