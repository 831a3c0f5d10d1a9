//! Sets, params, named expressions and variables, with their indices.

use super::datum::Datum;
use super::evaluate::{Evaluator, size};
use super::shape::Shape;
use super::syntax::{Head, Kind, Loop, Name, Node};
use super::value::Value;
use crate::description::Constraint;
use crate::error::Error;
use crate::expr::{Algebra, Expr};
use crate::indexed::{Array, Set, element_name};
use crate::row::{Relation, Row};
use crate::variables::{Variables, check_axes};

/// Whether what follows the head is evaluated once for each element.
pub(super) fn uses_names<'n>(head: &Head, mut nodes: impl Iterator<Item = &'n Node<'n>>) -> bool {
    nodes.any(|node| node.mentions(&|name| head.indices.iter().any(|own| own.binds(name))))
}

impl Evaluator<'_> {
    /// A count, a range or a set.
    pub fn axis(&mut self, node: &Node) -> Result<Set, Error> {
        let axis = match self.datum(node)? {
            Datum::Value(value) if value.len() == 1 => size(&value).map(Set::from),
            Datum::Label(label) => {
                Datum::Label(label).into_value().and_then(|value| size(&value)).map(Set::from)
            }
            Datum::Set(set) => Ok(set),
            other => other.into_members().and_then(Set::new),
        };
        self.at(
            &node.span,
            axis.map_err(|error| {
                error.with_hint(
                    "an index is a count, a range or a set, as in var x[n], x[0..T] or x[S]",
                )
            }),
        )
    }

    /// One axis for each index. Indices that depend on each other make one axis of tuples.
    pub fn axes(&mut self, Head { name, indices }: &Head) -> Result<Vec<Set>, Error> {
        let depends = |at: usize| {
            let is_earlier = |name: &str| indices[..at].iter().any(|own| own.binds(name));
            indices[at].mentions(&is_earlier)
                || indices[at].names.iter().any(|own| is_earlier(own.text))
        };
        let axes = match (0..indices.len()).any(depends) {
            true => vec![self.turns_of(indices)?],
            false => (0..indices.len())
                .map(|at| self.own_axis(&indices[at..=at]))
                .collect::<Result<_, _>>()?,
        };
        self.at(&name.span, Shape::of_axes(&axes))?;
        Ok(axes)
    }

    fn own_axis(&mut self, index: &[Loop]) -> Result<Set, Error> {
        let Loop { names, range, conditions } = &index[0];
        if names.is_empty() && conditions.is_empty() {
            return self.axis(range);
        }
        match self.datum(range)? {
            Datum::Set(set) if conditions.is_empty() => Ok(set),
            Datum::Value(value) if value.shape == Shape::Scalar => self.at(
                &range.span,
                Err(Error::new("this is a number, not a set").with_hint("write i in 1..n")),
            ),
            _ => self.turns_of(index),
        }
    }

    fn turns_of(&mut self, indices: &[Loop]) -> Result<Set, Error> {
        let mut members = Vec::new();
        self.run_loops(indices, None, &mut Vec::new(), &mut |_, turn| {
            members.push(turn.to_vec());
            Ok(())
        })?;
        let names: usize = indices.iter().map(|own| own.names.len().max(1)).sum();
        let set = if members.is_empty() {
            Ok(Set::of_labels(names, Vec::new()))
        } else {
            Set::new(members)
        };
        self.at(&indices[0].range.span, set)
    }

    /// What a node gives for the elements of a declaration.
    pub fn tabulate(&mut self, head: &Head, axes: &[Set], node: &Node) -> Result<Datum, Error> {
        let datum = if uses_names(head, [node].into_iter()) {
            let mut items = Vec::new();
            self.run_loops(&head.indices, Some(node), &mut Vec::new(), &mut |this, _| {
                items.push(this.datum(node)?);
                Ok(())
            })?;
            Datum::stacked(axes, items)
        } else {
            let datum = self.datum(node)?;
            if head.indices.is_empty() { Ok(datum) } else { datum.fitted_to(axes) }
        };
        self.at(&node.span, datum)
    }

    pub fn set(&mut self, node: &Node) -> Result<Set, Error> {
        let set = match &node.kind {
            Kind::Call(name, items) if name.text == "csv" => self.set_of_table(items),
            _ => match self.datum(node)? {
                Datum::Value(value)
                    if value.shape == Shape::Scalar
                        || value
                            .labels()
                            .is_some_and(|_| matches!(node.kind, Kind::Entries(_))) =>
                {
                    Err(Error::new("this is no set")
                        .with_hint("write {a, b}, or a range such as 1..n"))
                }
                datum => datum.into_set(),
            },
        };
        self.at(&node.span, set)
    }

    /// A param's value, from a node that may stand in another text than the head does.
    pub fn param(
        &mut self,
        head: &Head,
        axes: &[Set],
        node: &Node,
        default: Option<f64>,
    ) -> Result<Datum, Error> {
        let datum = match &node.kind {
            Kind::Call(name, items) if name.text == "csv" && !axes.is_empty() => {
                self.keyed_table(items, axes, default)
            }
            Kind::Entries(entries) if !axes.is_empty() => {
                self.entries(entries, Some((axes, default)))
            }
            _ => self.tabulate(head, axes, node),
        };
        let checked = datum.and_then(|datum| match datum {
            Datum::Set(set) if matches!(node.kind, Kind::Range(_)) => {
                Ok(Datum::Set(set).into_value()?.into())
            }
            Datum::Value(value) => value.numbers().map(drop).map(|()| value.into()),
            other => Ok(other),
        });
        self.at(&node.span, checked)
    }

    pub fn variables(
        &mut self,
        head: &Head,
        bounds: &[(Relation, Node)],
        mut variables: Variables,
        is_recourse: bool,
    ) -> Result<(), Error> {
        let (name, axes) = (&head.name, self.axes(head)?);
        self.at(&name.span, check_axes(&axes))?;
        variables.axes.clone_from(&axes);
        let mut varying = Vec::new();
        for (relation, node) in bounds {
            let bound = self
                .tabulate(head, &axes, node)?
                .into_value()
                .and_then(|bound| bound.fitted_to(&axes));
            let bound = self.at(&node.span, bound)?;
            if !bound.is_constant() && is_recourse {
                varying.push((*relation, node, bound));
                continue;
            }
            let hint = "a `var` is chosen before the outcome, within constant bounds; write a row, or declare it with recourse";
            let numbers =
                self.at(&node.span, bound.numbers().map_err(|error| error.with_hint(hint)))?;
            let bound = Array::of_parts(axes.clone(), numbers.to_vec());
            variables = match relation {
                Relation::AtLeast => variables.min(bound),
                Relation::AtMost => variables.max(bound),
                Relation::Equal => variables.min(&bound).max(bound),
            };
        }
        let added = self.scope.model.add_variables(&variables, is_recourse);
        let value = added.and_then(|symbols| {
            Value::build(Shape::of_axes(&axes)?, |at| Expr::of_symbol(symbols[at]))
        });
        let value = self.at(&name.span, value)?.labelled(&axes);
        for (count, (relation, node, bound)) in varying.iter().enumerate() {
            let earlier = varying[..count].iter().filter(|other| other.0 == *relation).count();
            self.bound_by_rows(name, &value, (*relation, earlier), node, bound)?;
        }
        self.declare(name, value.into())
    }

    /// A bound that depends on the outcome is a row of the second stage.
    fn bound_by_rows(
        &mut self,
        name: &Name,
        variables: &Value,
        (relation, earlier): (Relation, usize),
        node: &Node,
        bound: &Value,
    ) -> Result<(), Error> {
        let side = match relation {
            Relation::AtLeast => "lower",
            Relation::AtMost => "upper",
            Relation::Equal => "fixed",
        };
        let (count, axes) = (
            if earlier > 0 { format!(" {}", earlier + 1) } else { String::new() },
            variables.axes(),
        );
        let family = format!("{side} bound{count} of {}", name.text);
        for place in (0..variables.len()).filter(|&place| !bound.at(place).constant.is_infinite()) {
            let row = Row::new(variables.get(place), relation, bound.get(place));
            let added =
                self.add(&element_name(&family, &axes, place), Constraint::Certain(row.sides));
            self.note_origin(node);
            self.at(&node.span, added)?;
        }
        Ok(())
    }
}
