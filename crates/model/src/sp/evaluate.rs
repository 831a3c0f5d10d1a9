//! Gives each expression its value.

use super::alignment::Layout;
use super::datum::Datum;
use super::grammar::is_infinity;
use super::lexer::{Span, Token};
use super::scope::Scope;
use super::syntax::{Kind, Name, Node};
use super::value::Value;
use crate::error::Error;
use crate::expr::{Algebra, Expr};
use crate::indexed::Label;
use crate::names::declared_twice;
use crate::text::Source;

pub(super) struct Evaluator<'a> {
    pub source: &'a Source,
    pub scope: &'a mut Scope,
}

impl Evaluator<'_> {
    /// Points an error that has no place yet at `span`.
    pub fn at<T>(&self, span: &Span, outcome: Result<T, Error>) -> Result<T, Error> {
        outcome.map_err(|error| self.source.blame(error, span.clone()))
    }

    pub fn line_of(&self, span: &Span) -> usize {
        1 + self.source.text[..span.start].matches('\n').count()
    }

    pub fn datum(&mut self, node: &Node) -> Result<Datum, Error> {
        let datum = self.unplaced_datum(node);
        self.at(&node.span, datum)
    }

    pub fn value(&mut self, node: &Node) -> Result<Value, Error> {
        let value = self.datum(node)?.into_value().map_err(|error| self.at_its_cell(node, error));
        self.at(&node.span, value)
    }

    /// A text that is taken for a number is blamed on the table that it comes from.
    fn at_its_cell(&self, node: &Node, error: Error) -> Error {
        if let Kind::Index(base, _) = &node.kind
            && let Kind::Name(name) = base.kind
            && let Some(Datum::Texts(_, texts)) = self.scope.get(name)
        {
            return texts.refusal.clone();
        }
        error
    }

    /// The node's value as `read` takes it.
    pub fn read<T>(
        &mut self,
        node: &Node,
        read: impl FnOnce(&Value) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let value = self.value(node)?;
        self.at(&node.span, read(&value))
    }

    /// Where a label may stand, a bare word is one unless it names a constant.
    pub fn label_or_datum(&mut self, node: &Node) -> Result<Datum, Error> {
        match self.bare_word(node) {
            Some(word) => Ok(Datum::Label(word)),
            None => self.datum(node),
        }
    }

    pub fn bare_word(&self, node: &Node) -> Option<Label> {
        let Kind::Name(name) = node.kind else { return None };
        let is_word = match self.scope.get(name) {
            Some(Datum::Value(value)) => !value.is_constant(),
            Some(_) => false,
            None => !is_infinity(name),
        };
        is_word.then(|| name.into())
    }

    fn unplaced_datum(&mut self, node: &Node) -> Result<Datum, Error> {
        let value = match &node.kind {
            Kind::Name(name) => return self.scope.named(name),
            Kind::Text(text) => return Ok(Datum::Label((*text).into())),
            Kind::List(items) => return self.list(items),
            Kind::Members(items) => return self.members(items).map(Datum::Set),
            Kind::Entries(entries) => return self.entries(entries, None),
            Kind::Tuple(parts) => return self.tuple(parts).map(Datum::Tuple),
            Kind::Index(base, indices) => return self.indexed(base, indices),
            Kind::Call(name, items) if name.text == "csv" => return self.table(items),
            Kind::Range(ends) => {
                let (from, to) = (self.read(&ends[0], whole)?, self.read(&ends[1], whole)?);
                return Ok(Datum::Set((from..=to).into()));
            }
            Kind::Number(number) => Ok((*number).into()),
            Kind::Negative(operand) => self.value(operand)?.map(|expr| -expr),
            Kind::Transpose(operand) => self.value(operand)?.transposed(),
            Kind::Sum(operands) => self.sum(operands),
            Kind::Product(operands) => self.product(operands),
            Kind::Power(operands) => {
                self.value(&operands[0])?.zip(&self.value(&operands[1])?, Expr::pow)
            }
            Kind::Call(name, items) => self.call(name, items),
            Kind::All => Err(Error::new("`:` is not a value").with_hint("write a number")),
            Kind::Comparison(..) | Kind::In(_) | Kind::Not(_) | Kind::And(_) | Kind::Or(_) => {
                self.indicator(node)
            }
        };
        value.map(Datum::Value)
    }

    pub fn declare(&mut self, name: &Name, datum: Datum) -> Result<(), Error> {
        let earlier = self.scope.declared.insert(name.text.into(), datum);
        self.at(&name.span, earlier.map_or(Ok(()), |_| Err(declared_twice(name.text))))
    }

    fn sum(&mut self, operands: &[(Token, Node)]) -> Result<Value, Error> {
        let (mut layout, mut parts) = (Layout::default(), Vec::new());
        for (_, operand) in operands {
            let value = self.value(operand)?;
            layout = self.at(&operand.span, layout.with(&value))?;
            parts.push(value);
        }
        for (part, (_, operand)) in parts.iter_mut().zip(operands) {
            self.at(&operand.span, layout.order(part))?;
        }
        layout.build(|place| {
            let mut sum = Expr::default();
            for (part, (operator, _)) in parts.iter().zip(operands) {
                sum.add_scaled(&part.at(place), if *operator == Token::Minus { -1.0 } else { 1.0 });
            }
            sum
        })
    }

    fn product(&mut self, operands: &[(Token, Node)]) -> Result<Value, Error> {
        let mut product = self.value(&operands[0].1)?;
        for (operator, operand) in &operands[1..] {
            let value = self.value(operand)?;
            let next = match operator {
                Token::Times => product.times(&value),
                Token::EachTimes => product.zip(&value, |a, b| a * b),
                Token::Over if value.len() > 1 && product.len() > 1 => {
                    Err(Error::new(format!("cannot divide {} by {}", product.shape, value.shape))
                        .with_hint("write ./ to divide element by element"))
                }
                _ => product.zip(&value, |a, b| a / b),
            };
            product = self.at(&(operands[0].1.span.start..operand.span.end), next)?;
        }
        Ok(product)
    }
}

fn whole(value: &Value) -> Result<i64, Error> {
    match Label::of_number(value.number()?) {
        Label::Number(number) => Ok(number),
        other => Err(Error::new(format!("{other} is not a whole number of at most 15 digits"))
            .with_hint("sizes and the ends of a range are whole numbers; floor(x) makes one")),
    }
}

/// A count of elements, rows or columns.
pub(super) fn size(value: &Value) -> Result<usize, Error> {
    let number = whole(value)?;
    number.try_into().map_err(|_| {
        Error::new(format!("the size {number} is negative")).with_hint("a size counts elements")
    })
}
