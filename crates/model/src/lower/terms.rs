//! Expressions as the solver's sums of terms.

use std::collections::BTreeMap;
use std::sync::Arc;

use chancery_solver::{Function, Shape, Sum, Term, Trend, Value};

use crate::expr::{Analysis, Expr, Range};

pub(super) fn entries(expr: &Expr) -> impl Iterator<Item = (usize, f64)> {
    expr.linear.iter().map(|&(symbol, a)| (symbol.index, a))
}

/// The expression with a term for each atom, and whether every term has the `wanted` shape.
pub(super) fn sum(expr: &Expr, ranges: &[Range], wanted: Shape) -> (Sum, bool) {
    let mut sum = Sum::linear(entries(expr)).plus_constant(expr.constant);
    let mut all_fit = true;
    for (atom, weight) in &expr.atoms {
        let expr = Expr::of_atom(Arc::clone(atom)).scaled(*weight);
        let analysis = Analysis::of(&expr, ranges);
        let fits = if wanted == Shape::Convex { analysis.is_convex } else { analysis.is_concave };
        all_fit &= fits;
        let mut trends = BTreeMap::new();
        collect_trends(&expr, ranges, 1.0, &mut trends);
        let formula = Formula { expr, variables: trends.keys().copied().collect() };
        let term =
            Term::new(trends.keys().copied(), formula, if fits { wanted } else { Shape::Unknown });
        sum = sum.plus(term.with_trends(trends.into_values()));
    }
    (sum, all_fit)
}

/// Notes how the whole moves with each variable. `sign` is how it moves with `expr`, or 0 if unknown.
fn collect_trends(expr: &Expr, ranges: &[Range], sign: f64, trends: &mut BTreeMap<usize, Trend>) {
    for (index, a) in entries(expr) {
        let trend = match sign * a.signum() {
            1.0 => Trend::Rising,
            -1.0 => Trend::Falling,
            _ => Trend::Unknown,
        };
        trends
            .entry(index)
            .and_modify(|known| *known = if *known == trend { trend } else { Trend::Unknown })
            .or_insert(trend);
    }
    for (atom, weight) in &expr.atoms {
        let spans: Vec<Range> =
            atom.arguments.iter().map(|argument| Analysis::of(argument, ranges).range).collect();
        for (argument, trend) in atom.arguments.iter().zip(atom.operation.trends(&spans)) {
            let own = match trend {
                Trend::Rising => 1.0,
                Trend::Falling => -1.0,
                _ => 0.0,
            };
            collect_trends(argument, ranges, sign * weight.signum() * own, trends);
        }
    }
}

/// An expression as a function of its own variables, which are in rising order.
struct Formula {
    expr: Expr,
    variables: Vec<usize>,
}

impl Function for Formula {
    fn evaluate(&self, x: &[f64], gradient: Option<&mut [f64]>) -> Value {
        let place = |index: usize| self.variables.partition_point(|&other| other < index);
        let of = |index: usize| x[place(index)];
        if let Some(gradient) = gradient {
            self.expr.differentiate(&of, 1.0, &mut |index, part| gradient[place(index)] += part);
        }
        Value::exact(self.expr.value(&of))
    }
}
