//! Adds each statement to the model.

use super::alignment::Layout;
use super::evaluate::Evaluator;
use super::overrides::Overrides;
use super::syntax::{Item, Kind, Node, Sign, Statement};
use crate::additions::check_level;
use crate::description::{Constraint, Objective};
use crate::error::Error;
use crate::expr::{self, Algebra};
use crate::indexed::{Label, Set, member_at, subscripted};
use crate::row::{Event, Relation, Row, level_for_risk, not_one_row};
use crate::variables::Variables;

const MAX_CONSTRAINTS: usize = 2_000_000;

/// The rows inside the node, if it is `P(...)`.
fn probability<'n>(node: &'n Node) -> Option<&'n [Item<'n>]> {
    match &node.kind {
        Kind::Call(name, items) if name.text == "P" => Some(items),
        _ => None,
    }
}

impl Evaluator<'_> {
    /// `unnamed` gives the name for a row that has none, from where it starts.
    pub fn execute(
        &mut self,
        statement: &Statement,
        overrides: &Overrides,
        unnamed: impl FnOnce(usize) -> String,
    ) -> Result<(), Error> {
        match statement {
            Statement::Set(name, node) => {
                let set = self.set_or_override(name.text, node, overrides)?;
                self.declare(name, set)
            }
            Statement::Param { head, node, default } => {
                let datum = self.param_or_override(head, node, default.as_ref(), overrides)?;
                self.declare(&head.name, datum)
            }
            Statement::Let(head, node) => {
                let axes = self.axes(head)?;
                let datum = self.tabulate(head, &axes, node)?;
                self.declare(&head.name, datum)
            }
            Statement::Var { head, bounds, is_recourse, is_integer } => {
                let mut variables = Variables::new(head.name.text);
                variables.is_integer = *is_integer;
                self.variables(head, bounds, variables, *is_recourse)
            }
            Statement::Random { head, law, arguments } => self.random(head, law, arguments),
            Statement::Objective { maximizes, node } => {
                let set = self
                    .objective(*maximizes, node)
                    .and_then(|objective| self.scope.model.set_objective(objective));
                self.scope.model.origins.objective = node.span.clone();
                self.at(&node.span, set)
            }
            Statement::Constraint(item @ Item { label, node, .. }) => {
                let name = label
                    .as_ref()
                    .map_or_else(|| unnamed(node.span.start), |label| label.text.into());
                self.repeat(item, &mut |this, turn| {
                    let added = this.constraint(&name, turn, node);
                    this.note_origin(node);
                    this.at(&node.span, added)
                })
            }
        }
    }

    /// The constraints that have no origin yet come from this node.
    pub fn note_origin(&mut self, node: &Node) {
        let model = &mut self.scope.model;
        model.origins.constraints.resize(model.constraints.len(), node.span.clone());
    }

    fn objective(&mut self, maximizes: bool, node: &Node) -> Result<Objective, Error> {
        if let Some(items) = probability(node) {
            if !maximizes {
                return Err(Error::new("a probability can only be maximized")
                    .with_hint("write maximize P(...), with the rows that should hold"));
            }
            return Ok(Objective::Probability(self.event(items)?));
        }
        let value = self.value(node)?;
        if value.len() != 1 {
            return Err(Error::new(format!(
                "the objective is {}, but must be a scalar",
                value.shape
            ))
            .with_hint("add it up, with sum(...) or c'*x"));
        }
        Ok(if maximizes {
            Objective::Maximize(value.get(0))
        } else {
            Objective::Minimize(value.get(0))
        })
    }

    fn constraint(&mut self, name: &str, turn: &[Label], node: &Node) -> Result<(), Error> {
        if let Some((items, relation, limit)) = chance_parts(node)? {
            let (event, level) = match relation {
                Relation::AtMost => (
                    self.opposite_event(items)?,
                    self.read(limit, |risk| level_for_risk(risk.number()?))?,
                ),
                _ => (
                    self.event(items)?,
                    self.read(limit, |level| {
                        level.number().and_then(|level| check_level(level).map(|()| level))
                    })?,
                ),
            };
            return self.add(&subscripted(name, turn), Constraint::Chance(event, level));
        }
        let (axes, rows) = self.rows(node)?;
        if rows
            .first()
            .is_some_and(|row| row.is_strict.contains(&true) && self.has_integers_only(row))
        {
            let line = self.line_of(&node.span);
            self.scope.warn([format!("line {line} reads < as <=, and > as >=; to leave out the limit itself, move it by 1")]);
        }
        rows.into_iter().enumerate().try_for_each(|(place, row)| {
            self.add(
                &subscripted(name, &[turn, &member_at(&axes, place)].concat()),
                Constraint::Certain(row.sides),
            )?;
            self.scope.model.keep_limit(&row.limit);
            Ok(())
        })
    }

    fn has_integers_only(&self, row: &Row) -> bool {
        let model = &self.scope.model;
        let is_integer = |&(symbol, _): &(expr::Symbol, f64)| match symbol.kind {
            expr::Kind::Decision => model.is_integer[symbol.index],
            expr::Kind::Recourse => model.is_integer_recourse[symbol.index],
            expr::Kind::Random => false,
        };
        let terms = row.sides[0].0.linear();
        !terms.is_empty() && terms.iter().all(is_integer)
    }

    pub fn add(&mut self, name: &str, constraint: Constraint) -> Result<(), Error> {
        if self.scope.model.constraints.len() >= MAX_CONSTRAINTS {
            return Err(Error::new(format!(
                "a model may have at most {MAX_CONSTRAINTS} constraints"
            ))
            .with_hint("check the sizes and the loops"));
        }
        self.scope.model.add_constraint(name, constraint)
    }

    fn event(&mut self, items: &[Item]) -> Result<Event, Error> {
        if items.is_empty() {
            return Err(Error::new("P() has no rows").with_hint("write P(demand <= x)"));
        }
        let mut event = Vec::new();
        for item @ Item { node, .. } in items {
            self.repeat(item, &mut |this, _| {
                let parts = if let Kind::And(parts) = &node.kind {
                    parts
                } else {
                    std::slice::from_ref(node)
                };
                parts.iter().try_for_each(|part| {
                    let added = this.rows(part).and_then(|(_, rows)| {
                        rows.into_iter().try_for_each(|row| {
                            this.scope.model.with_margins(row).add_surpluses(&mut event)
                        })
                    });
                    this.at(&part.span, added)
                })
            })?;
        }
        Ok(event)
    }

    fn opposite_event(&mut self, items: &[Item]) -> Result<Event, Error> {
        let (mut rows, mut event) = (Vec::new(), Vec::new());
        for item in items {
            self.repeat(item, &mut |this, _| {
                let own = this.rows(&item.node);
                rows.extend(this.at(&item.node.span, own)?.1);
                if rows.len() > 1 { Err(not_one_row()) } else { Ok(()) }
            })?;
        }
        let row = rows.pop().ok_or_else(not_one_row)?.opposite()?;
        self.scope.model.with_margins(row).add_surpluses(&mut event).map(|()| event)
    }

    /// A comparison, element by element, with the axes of those elements.
    fn rows(&mut self, node: &Node) -> Result<(Vec<Set>, Vec<Row>), Error> {
        let Kind::Comparison(operands, signs) = &node.kind else { return Err(self.no_row(node)) };
        if let Some((name, _)) = node.as_keyword().filter(|own| self.scope.get(own.0).is_none()) {
            let error = self.scope.unknown(name).with_hint(format!("to give it a value, write param {name} = ..., or let {name} = ... if that holds variables"));
            return self.at(&operands[0].span, Err(error));
        }
        let (first, last) = (signs[0], signs[signs.len() - 1]);
        if signs.contains(&Sign { relation: Relation::Equal, is_strict: true }) {
            return Err(Error::new("a row cannot ask that two sides differ")
                .with_hint("a row has <=, >= or ==; != belongs in a loop's condition"));
        }
        if signs.len() > 2
            || first.relation != last.relation
            || (signs.len() == 2 && first.relation == Relation::Equal)
        {
            return Err(Error::new("these comparisons do not make a range")
                .with_hint("write lo <= A <= hi, or separate rows"));
        }
        let mut values =
            operands.iter().map(|operand| self.value(operand)).collect::<Result<Vec<_>, _>>()?;
        let layout = Layout::of(&mut values)?;
        if layout.shape.len() > MAX_CONSTRAINTS {
            return Err(Error::new(format!("this makes more than {MAX_CONSTRAINTS} rows"))
                .with_hint("check the sizes"));
        }
        // The lower side of a range comes first.
        let is_strict =
            if first.relation == Relation::AtMost { [first, last] } else { [last, first] }
                .map(|sign| sign.is_strict);
        let row = |place: usize| match (&values[..], first.relation) {
            ([lower, middle, upper], Relation::AtMost) | ([upper, middle, lower], _) => {
                middle.get(place).between(lower.get(place), upper.get(place))
            }
            (_, relation) => Row::new(values[0].get(place), relation, values[1].get(place)),
        };
        Ok((
            layout.axes(),
            (0..layout.shape.len()).map(|place| Row { is_strict, ..row(place) }).collect(),
        ))
    }

    fn no_row(&mut self, node: &Node) -> Error {
        let hint = match (&node.kind, self.value(node)) {
            (Kind::In(_), _) => {
                "declare whole numbers as var x integer or var x binary, and a range as lo <= x <= hi"
            }
            (Kind::And(_), _) => "write one row on a line",
            (Kind::Or(_) | Kind::Not(_), _) => {
                "all rows must hold; to choose between two, use a binary variable"
            }
            // An unknown name is the more useful news.
            (_, Err(error)) => return error,
            _ => {
                "a row has <=, >= or ==; to go on from the line before, end that line with the operator"
            }
        };
        Error::new("this is not a row").with_hint(hint)
    }
}

/// The rows, whether their probability is at least or at most the limit, and that limit.
type Chance<'n> = (&'n [Item<'n>], Relation, &'n Node<'n>);

fn chance_parts<'n>(node: &'n Node) -> Result<Option<Chance<'n>>, Error> {
    let Kind::Comparison(operands, signs) = &node.kind else {
        return refuse_probability(std::slice::from_ref(node));
    };
    match (&operands[..], signs[0].relation) {
        ([left, right], relation @ (Relation::AtLeast | Relation::AtMost)) => {
            Ok(match probability(left) {
                Some(items) => Some((items, relation, right)),
                None => probability(right).map(|items| (items, relation.mirrored(), left)),
            })
        }
        _ => refuse_probability(operands),
    }
}

fn refuse_probability<'n>(operands: &[Node]) -> Result<Option<Chance<'n>>, Error> {
    if operands.iter().any(|operand| probability(operand).is_some()) {
        let hint = "write P(ROWS) >= p, or P(ROW) <= risk";
        return Err(Error::new("a probability needs a level").with_hint(hint));
    }
    Ok(None)
}
