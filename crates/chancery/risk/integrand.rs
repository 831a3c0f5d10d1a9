//! An expression in the decisions and the random variables, as a flat list of operations on blocks of
//! outcomes. Operation i is zᵢ = fᵢ(uᵢ), where uᵢ is a sum of arguments and of earlier results, each
//! times a number or a datum of the outcome.

use std::sync::Arc;

use chancery_core::internal::Affine;
use chancery_model::Expr;
use chancery_model::internal::{Algebra, Atom, Kind, Operation};

use super::ranges::is_data;
use crate::probability::Directions;

#[derive(Clone, Copy)]
pub(super) enum Input {
    One,
    Argument(usize),
    Result(usize),
}

#[derive(Clone, Copy)]
pub(super) struct Addend {
    pub input: Input,
    pub factor: f64,
    pub datum: Option<usize>,
}

pub(super) enum Action {
    Sum,
    Kink,
    /// Of the sum.
    Unary(Operation),
    /// Of the addends, which are plain results.
    Function(Operation),
}

pub(super) struct Step {
    pub addends: Vec<Addend>,
    pub action: Action,
}

#[derive(Default)]
pub(super) struct Integrand {
    pub steps: Vec<Step>,
    /// Linear functions of the decisions.
    directions: Directions,
    /// Expressions in the random variables alone.
    pub data: Vec<Expr>,
}

impl Integrand {
    pub fn new(expr: &Expr) -> Self {
        let mut integrand = Self::default();
        match expr.atoms() {
            // Even with no decision in it, its kink tells where to sample.
            [(atom, 1.0)] if expr.linear().is_empty() && expr.constant() == 0.0 => {
                let addends = integrand.atom(atom);
                integrand.push(addends, Action::Sum)
            }
            _ => integrand.result(expr),
        };
        integrand
    }

    pub fn arguments(&self) -> &[Expr] {
        &self.directions.functions
    }

    pub fn len(&self) -> usize {
        self.steps.len()
    }

    /// About the multiplications for one outcome.
    pub fn work(&self) -> usize {
        self.steps.iter().map(|step| 10 + step.addends.len()).sum()
    }

    /// The operations that are kinks, the outermost last.
    pub fn kinks(&self) -> impl Iterator<Item = usize> {
        (0..self.len()).filter(|&at| matches!(self.steps[at].action, Action::Kink))
    }

    /// Each sum of several terms that has an argument, where the data have these sizes.
    pub fn typical_sums(&self, sizes: &[f64]) -> Vec<Affine> {
        let sum = |step: &Step| {
            let mut sum = Affine::new(0.0, []);
            for &Addend { input, factor, datum } in &step.addends {
                let size = factor.abs() * datum.map_or(1.0, |datum| sizes[datum]);
                match input {
                    Input::One => sum.constant += size,
                    Input::Argument(place) => sum.slope.push((place, size)),
                    Input::Result(_) => {}
                }
            }
            sum
        };
        self.steps
            .iter()
            .map(sum)
            .filter(|sum| sum.slope.len() + usize::from(sum.constant > 0.0) > 1)
            .collect()
    }

    pub fn has_second_derivatives(&self) -> bool {
        !self.steps.iter().any(|step| matches!(step.action, Action::Function(_)))
    }

    fn push(&mut self, addends: Vec<Addend>, action: Action) -> usize {
        self.steps.push(Step { addends, action });
        self.steps.len() - 1
    }

    fn result(&mut self, expr: &Expr) -> usize {
        let addends = self.addends(expr);
        self.push(addends, Action::Sum)
    }

    fn datum(&mut self, expr: Expr) -> Option<usize> {
        self.data.push(expr);
        Some(self.data.len() - 1)
    }

    fn addends(&mut self, expr: &Expr) -> Vec<Addend> {
        let (random, linear): (Vec<_>, Vec<_>) =
            expr.linear().iter().partition(|entry| entry.0.kind == Kind::Random);
        let (data, atoms): (Vec<_>, Vec<_>) =
            expr.atoms().iter().cloned().partition(|entry| !entry.0.contents.decision);
        let (data, mut addends) = (Expr::of_parts(expr.constant(), random, data), Vec::new());
        match data.as_constant() {
            Some(0.0) => {}
            Some(factor) => addends.push(Addend { input: Input::One, factor, datum: None }),
            None => {
                addends.push(Addend { input: Input::One, factor: 1.0, datum: self.datum(data) })
            }
        }
        if !linear.is_empty() {
            let (place, factor) = self.directions.find(&linear);
            addends.push(Addend { input: Input::Argument(place), factor, datum: None });
        }
        for (atom, weight) in &atoms {
            let own = self.atom(atom).into_iter();
            addends.extend(own.map(|own| Addend { factor: weight * own.factor, ..own }));
        }
        addends
    }

    fn atom(&mut self, atom: &Arc<Atom>) -> Vec<Addend> {
        let of =
            |step: usize, factor: f64| Addend { input: Input::Result(step), factor, datum: None };
        match (&atom.operation, &atom.arguments[..]) {
            (Operation::Product, [factor, rest] | [rest, factor]) if is_data(factor) => {
                let mut addends = self.addends(rest);
                if addends.iter().any(|addend| addend.datum.is_some()) {
                    addends = vec![of(self.push(addends, Action::Sum), 1.0)];
                }
                let datum = self.datum(factor.clone());
                addends.into_iter().map(|addend| Addend { datum, ..addend }).collect()
            }
            (Operation::Abs, [inner]) => {
                let inner = self.result(inner);
                vec![of(self.push(vec![of(inner, 1.0)], Action::Kink), 2.0), of(inner, -1.0)]
            }
            (Operation::Max, [others @ .., last]) => {
                let mut largest = self.result(last);
                for other in others {
                    let addends = [self.addends(other), vec![of(largest, -1.0)]].concat();
                    let excess = self.push(addends, Action::Kink);
                    largest = self.push(vec![of(largest, 1.0), of(excess, 1.0)], Action::Sum);
                }
                vec![of(largest, 1.0)]
            }
            (operation @ (Operation::Exp | Operation::Log | Operation::Power(_)), [inner]) => {
                let addends = self.addends(inner);
                vec![of(self.push(addends, Action::Unary(operation.clone())), 1.0)]
            }
            (operation, arguments) => {
                let addends =
                    arguments.iter().map(|argument| of(self.result(argument), 1.0)).collect();
                vec![of(self.push(addends, Action::Function(operation.clone())), 1.0)]
            }
        }
    }
}
