//! Runs loops, and refuses a nest of them that would take too long.

use super::datum::Datum;
use super::evaluate::Evaluator;
use super::lexer::Token;
use super::syntax::{Item, Kind, Loop, Node};
use super::value::Value;
use crate::error::Error;
use crate::indexed::Label;
use crate::names::declared_twice;

/// The turns of all loops in a model together.
const MAX_TURNS: usize = 20_000_000;

/// Where inner ranges depend on a loop this long, they are counted at a few of its turns. Half of
/// that estimate must be within the limit.
const LONG_LOOP: usize = 256;
const SAMPLED_TURNS: usize = 16;

/// What is done at each turn, given the labels of all the loops.
pub(super) type Body<'b, 'e> = dyn FnMut(&mut Evaluator<'e>, &[Label]) -> Result<(), Error> + 'b;

/// A loop that is running.
pub(super) struct Running<'l> {
    pub syntax: &'l Loop<'l>,
    pub range: Datum,
    /// Where its names start in the scope.
    pub first: usize,
    /// For each name that an outer loop has bound, the label that a member must have there.
    pub pattern: Vec<Option<Label>>,
}

impl Running<'_> {
    pub fn member(&self, position: usize) -> Result<Vec<Label>, Error> {
        Ok(match &self.range {
            Datum::Set(set) => set.member(position),
            Datum::Value(value) => vec![Label::of_number(value.numbers()?[position])],
            Datum::Texts(places, texts) => {
                vec![texts.labels[places.numbers()?[position] as usize].clone()]
            }
            other => other.clone().into_member()?,
        })
    }
}

impl<'e> Evaluator<'e> {
    /// Calls `body` once for each turn of the item's loops.
    pub fn repeat(&mut self, item: &Item, body: &mut Body<'_, 'e>) -> Result<(), Error> {
        self.run_loops(&item.loops, Some(&item.node), &mut Vec::new(), body)
    }

    /// The value of each item at each turn of its loops.
    pub fn spread(&mut self, items: &[Item]) -> Result<Vec<Value>, Error> {
        let mut values = Vec::new();
        for item in items {
            self.repeat(item, &mut |this, _| {
                values.push(this.value(&item.node)?);
                Ok(())
            })?;
        }
        Ok(values)
    }

    /// `node` is what the body evaluates, if that is known.
    pub fn run_loops(
        &mut self,
        loops: &[Loop],
        node: Option<&Node>,
        turn: &mut Vec<Label>,
        body: &mut Body<'_, 'e>,
    ) -> Result<(), Error> {
        let Some((own, inner)) = loops.split_first() else { return body(self, turn) };
        let running = self.start(own)?;
        let outcome = self.run_turns(&running, inner, node, turn, body);
        self.scope.bound.truncate(running.first);
        outcome
    }

    fn start<'l>(&mut self, syntax: &'l Loop<'l>) -> Result<Running<'l>, Error> {
        let (names, node) = (&syntax.names, &syntax.range);
        let range = if names.is_empty() { Datum::Set(self.axis(node)?) } else { self.datum(node)? };
        let arity = match &range {
            Datum::Set(set) => set.arity(),
            Datum::Tuple(tuple) => tuple.len(),
            Datum::Value(value) => self.at(&node.span, value.numbers().map(|_| 1))?,
            _ => 1,
        };
        if names.len() > 1 && names.len() != arity && range.len() > 0 {
            let error = Error::new(format!(
                "this loop has {} names, for members that have {arity}",
                names.len()
            ));
            return self.at(
                &node.span,
                Err(error.with_hint(
                    "give a name to each place of a tuple; for two sets write for i in A, j in B",
                )),
            );
        }
        let mut pattern = Vec::new();
        for (at, name) in names.iter().enumerate() {
            let is_repeated =
                name.text != "_" && names[..at].iter().any(|other| other.text == name.text);
            pattern.push(match self.scope.get(name.text) {
                Some(Datum::Label(label))
                    if names.len() > 1 && name.text != "_" && self.scope.is_bound(name.text) =>
                {
                    Some(label.clone())
                }
                known
                    if is_repeated
                        || (known.is_some() && !(name.text == "_" && self.scope.is_bound("_"))) =>
                {
                    return self.at(&name.span, Err(declared_twice(name.text)));
                }
                _ => None,
            });
        }
        let first = self.scope.bound.len();
        self.scope
            .bound
            .extend(names.iter().map(|name| (name.text.into(), Datum::Tuple(Vec::new()))));
        Ok(Running { syntax, range, first, pattern })
    }

    /// Gives the loop's names the labels of one member.
    pub fn bind(&mut self, running: &Running, position: usize) -> Result<Vec<Label>, Error> {
        let member = running.member(position)?;
        match (
            &mut self.scope.bound[running.first..][..running.syntax.names.len()],
            &running.range,
            &member[..],
        ) {
            ([only], Datum::Value(value), [Label::Text(_)]) => {
                only.1 = Datum::Value(value.numbers()?[position].into())
            }
            ([only], _, [_, _, ..]) => only.1 = Datum::Tuple(member.clone()),
            (names, ..) => names
                .iter_mut()
                .zip(&member)
                .for_each(|(name, label)| name.1 = Datum::Label(label.clone())),
        }
        Ok(member)
    }

    fn run_turns(
        &mut self,
        running: &Running,
        inner: &[Loop],
        node: Option<&Node>,
        turn: &mut Vec<Label>,
        body: &mut Body<'_, 'e>,
    ) -> Result<(), Error> {
        let candidates = self.candidates(running);
        let count = candidates.as_ref().map_or(running.range.len(), Vec::len);
        let is_sure = candidates.is_none() && running.syntax.conditions.is_empty();
        let planned =
            if is_sure { self.planned_turns(running, inner, node)? } else { count as f64 };
        self.spend(count, planned, &running.syntax.range)?;
        let outer = turn.len();
        for at in 0..count {
            let member = self.bind(running, candidates.as_ref().map_or(at, |all| all[at]))?;
            if self.all_hold(&running.syntax.conditions)? {
                let is_free = |place: usize| running.pattern.get(place).is_none_or(Option::is_none);
                turn.extend(
                    member.into_iter().enumerate().filter(|own| is_free(own.0)).map(|own| own.1),
                );
                self.run_loops(inner, node, turn, body)?;
                turn.truncate(outer);
            }
        }
        Ok(())
    }

    /// Counts some turns, unless those that are `planned` would pass the limit.
    pub fn spend(&mut self, turns: usize, planned: f64, range: &Node) -> Result<(), Error> {
        if self.scope.turns as f64 + planned.max(turns as f64) > MAX_TURNS as f64 {
            let error = Error::new(format!("the model's loops have more than {MAX_TURNS} turns"));
            return self.at(
                &range.span,
                Err(error.with_hint(
                    "write the rows with vectors and matrices, or loop over a set of tuples",
                )),
            );
        }
        self.scope.turns += turns;
        Ok(())
    }

    /// A nest of loops is counted before it runs, as far as its ranges allow.
    fn planned_turns(
        &mut self,
        running: &Running,
        inner: &[Loop],
        node: Option<&Node>,
    ) -> Result<f64, Error> {
        let count = running.range.len();
        let least = count as f64 * (1.0 + self.least_turns(inner, node));
        if count < LONG_LOOP || least > MAX_TURNS as f64 {
            return Ok(least);
        }
        let mut planned = 0.0;
        for sample in 0..SAMPLED_TURNS {
            self.bind(running, (2 * sample + 1) * count / (2 * SAMPLED_TURNS))?;
            planned += 0.5 * (count / SAMPLED_TURNS) as f64 * (1.0 + self.least_turns(inner, node));
        }
        Ok(planned)
    }

    /// The turns that these loops and all within their body take at least. A range that is not known
    /// yet counts as empty, and so does one that conditions may thin out.
    fn least_turns(&self, loops: &[Loop], body: Option<&Node>) -> f64 {
        let Some((own, inner)) = loops.split_first() else {
            let Some(body) = body else { return 0.0 };
            let items =
                body.items().iter().map(|item| self.least_turns(&item.loops, Some(&item.node)));
            return items
                .chain(body.operands().map(|node| self.least_turns(&[], Some(node))))
                .sum();
        };
        let length = match &own.range.kind {
            _ if !own.conditions.is_empty() || own.names.len() != 1 => None,
            Kind::Range(ends) => {
                self.known(&ends[0]).zip(self.known(&ends[1])).map(|(from, to)| to - from + 1.0)
            }
            Kind::Name(name) => self.scope.get(name).map(|datum| datum.len() as f64),
            _ => None,
        };
        length
            .filter(|length| *length > 0.0)
            .map_or(0.0, |length| length * (1.0 + self.least_turns(inner, body)))
    }

    /// A number that follows from what is declared already. A loop's name is not, before its turn.
    fn known(&self, node: &Node) -> Option<f64> {
        let fold = |operands: &[(Token, Node)], start: f64| {
            operands.iter().try_fold(start, |value, (operator, operand)| {
                let operand = self.known(operand)?;
                Some(match operator {
                    Token::Plus => value + operand,
                    Token::Minus => value - operand,
                    Token::Times | Token::EachTimes => value * operand,
                    _ => value / operand,
                })
            })
        };
        match &node.kind {
            Kind::Number(number) => Some(*number),
            Kind::Name(name) => match self.scope.get(name)? {
                Datum::Value(value) => value.number().ok(),
                Datum::Label(label) => label.number(),
                _ => None,
            },
            Kind::Negative(operand) => Some(-self.known(operand)?),
            Kind::Sum(operands) => fold(operands, 0.0),
            Kind::Product(operands) => fold(operands, 1.0),
            Kind::Power(operands) => {
                Some(self.known(&operands[0])?.powf(self.known(&operands[1])?))
            }
            _ => None,
        }
    }
}
