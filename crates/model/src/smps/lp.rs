//! A core file in the LP format of CPLEX, which Gurobi, HiGHS, GLPK, Pyomo and PuLP write too.

use super::core::{Core, OBJECTIVE, RIGHT_SIDE};
use super::lp_tokens::{Section, Token, tokenize};
use super::records::{fault, offset};
use crate::error::Error;
use crate::row::Relation;
use crate::text::Source;

struct Reader<'a> {
    source: &'a Source,
    tokens: Vec<(Token, &'a str)>,
    next: usize,
    core: Core<'a>,
}

pub(super) fn read(source: &Source) -> Result<Core<'_>, Error> {
    let mut reader = Reader { source, tokens: tokenize(source)?, next: 0, core: Core::default() };
    let Token::Section(Section::Objective { maximizes }) = reader.peek(0) else {
        return Err(reader.expected("Minimize or Maximize"));
    };
    (reader.core.maximizes, reader.core.has_sense, reader.next) = (maximizes, true, 1);
    reader.objective()?;
    let mut section = None;
    loop {
        match (reader.peek(0), section) {
            (Token::Section(Section::End), _) => return Ok(reader.core),
            (Token::Section(next), _) => (section, reader.next) = (Some(next), reader.next + 1),
            (_, Some(Section::Rows)) => reader.row()?,
            (_, Some(Section::Bounds)) => reader.bound()?,
            (_, Some(own @ (Section::Integers | Section::Binaries))) => {
                reader.integer(own == Section::Binaries)?
            }
            (_, Some(Section::Unsupported(what))) => {
                return Err(fault(
                    source,
                    reader.text(),
                    format!("{what} are not supported"),
                    "state them with binary variables and rows",
                ));
            }
            _ => return Err(reader.expected("+, - or Subject To")),
        }
    }
}

impl<'a> Reader<'a> {
    fn peek(&self, ahead: usize) -> Token {
        self.tokens.get(self.next + ahead).map_or(Token::Section(Section::End), |token| token.0)
    }

    fn text(&self) -> &'a str {
        self.tokens[self.next.min(self.tokens.len() - 1)].1
    }

    fn accept(&mut self, token: Token) -> bool {
        let is_there = self.peek(0) == token;
        self.next += usize::from(is_there);
        is_there
    }

    fn expected(&self, what: &str) -> Error {
        let hint =
            "a row of the LP format reads as in name: 2 x + 3 y <= 5, with one number on its right";
        fault(
            self.source,
            self.text(),
            format!("expected {what}, but found `{}`", self.text()),
            hint,
        )
    }

    /// The name before a colon, or an empty text where it would stand.
    fn label(&mut self) -> &'a str {
        let text = self.text();
        let has_label = matches!(self.peek(0), Token::Name | Token::Number(_))
            && self.peek(1) == Token::Mark(':');
        self.next += 2 * usize::from(has_label);
        if has_label { text } else { &text[..0] }
    }

    fn column(&mut self) -> Result<usize, Error> {
        let name = self.text();
        if self.accept(Token::Name) {
            Ok(self.core.column_or_new(name))
        } else {
            Err(self.expected("a variable"))
        }
    }

    /// The product of the signs that come next, if there are any.
    fn sign(&mut self) -> Option<f64> {
        let mut product = None;
        while let Token::Sign(sign) = self.peek(0) {
            (product, self.next) = (Some(product.unwrap_or(1.0) * sign), self.next + 1);
        }
        product
    }

    fn unsigned(&mut self) -> Option<f64> {
        let Token::Number(number) = self.peek(0) else { return None };
        self.next += 1;
        Some(number)
    }

    fn limit(&mut self) -> Result<f64, Error> {
        let sign = self.sign().unwrap_or(1.0);
        let number = self.unsigned().ok_or_else(|| self.expected("a number"))?;
        Ok(sign * if number < 1e20 { number } else { f64::INFINITY })
    }

    fn relation(&mut self) -> Option<Relation> {
        let Token::Relation(relation) = self.peek(0) else { return None };
        self.next += 1;
        Some(relation)
    }

    /// The limit that opens `1 <= x`, with how the rest compares to it.
    fn leading_limit(&mut self) -> Option<(Relation, f64)> {
        let start = self.next;
        let signs = (0..).take_while(|&at| matches!(self.peek(at), Token::Sign(_))).count();
        matches!((self.peek(signs), self.peek(signs + 1)), (Token::Number(_), Token::Relation(_)))
            .then_some(())?;
        let (limit, relation) = (self.limit().ok()?, self.relation()?);
        // In `0 >= -5` the first number is a sum with no variable.
        let signs = (0..).take_while(|&at| matches!(self.peek(at), Token::Sign(_))).count();
        let ends = matches!(self.peek(signs), Token::Number(_))
            && (self.peek(signs + 1) != Token::Name || self.peek(signs + 2) == Token::Mark(':'));
        if ends {
            self.next = start;
        }
        (!ends).then_some((relation.mirrored(), limit))
    }

    fn trailing_limit(&mut self) -> Result<Option<(Relation, f64)>, Error> {
        self.relation().map(|relation| Ok((relation, self.limit()?))).transpose()
    }

    fn objective(&mut self) -> Result<(), Error> {
        let name = self.label();
        self.core.name_objective(name);
        let constant = self.sum(OBJECTIVE)?;
        self.core.add(OBJECTIVE, RIGHT_SIDE, -constant, name);
        Ok(())
    }

    /// Adds the terms to a row, and returns their constant.
    fn sum(&mut self, row: usize) -> Result<f64, Error> {
        let (mut constant, start) = (0.0, self.next);
        while let Some(sign) = self.sign().or((self.next == start
            && !matches!(self.peek(0), Token::Section(_) | Token::Relation(_)))
        .then_some(1.0))
        {
            let (text, number) = (self.text(), self.unsigned());
            if number.is_some_and(|number| number >= 1e20) {
                return Err(fault(
                    self.source,
                    text,
                    format!("`{text}` is too large"),
                    "only a bound may be 1e20 or more",
                ));
            }
            let is_product = number.is_some() && self.accept(Token::Mark('*'));
            match (number, self.peek(0)) {
                (None, Token::Mark('[')) => self.quadratic(row, sign)?,
                (Some(number), token) if token != Token::Name && !is_product => {
                    constant += sign * number
                }
                _ => {
                    let column = self.column()?;
                    self.core.add(row, column, sign * number.unwrap_or(1.0), text);
                }
            }
        }
        Ok(constant)
    }

    /// `[ 2 x ^ 2 + x * y ] / 2`.
    fn quadratic(&mut self, row: usize, sign: f64) -> Result<(), Error> {
        self.next += 1;
        let first = self.core.products.len();
        while !self.accept(Token::Mark(']')) {
            let (factor, left) = (
                sign * self.sign().unwrap_or(1.0) * self.unsigned().unwrap_or(1.0),
                self.column()?,
            );
            let right = match () {
                () if self.accept(Token::Mark('*')) => self.column()?,
                () if self.accept(Token::Mark('^')) && self.accept(Token::Number(2.0)) => left,
                () => return Err(self.expected("^ 2, or * and a variable")),
            };
            self.core.products.push((row, [left, right], factor));
        }
        let is_halved = self.accept(Token::Mark('/')) && self.accept(Token::Number(2.0));
        if row == OBJECTIVE && !is_halved {
            return Err(self.expected("/ 2 after the objective's quadratic terms"));
        }
        self.core.products[first..]
            .iter_mut()
            .for_each(|term| term.2 *= if is_halved { 0.5 } else { 1.0 });
        Ok(())
    }

    fn row(&mut self) -> Result<(), Error> {
        let (name, row) = (self.label(), self.core.rows.len());
        let (leading, constant) = (self.leading_limit(), self.sum(row)?);
        let limits = Vec::from_iter(leading.into_iter().chain(self.trailing_limit()?));
        let side =
            limits.iter().rev().map(|limit| limit.1).find(|limit| limit.is_finite()).unwrap_or(0.0);
        let [lower, upper] = match limits[..] {
            [(Relation::AtMost, upper)] => [f64::NEG_INFINITY, upper],
            [(Relation::AtLeast, lower)] => [lower, f64::INFINITY],
            [(Relation::Equal, both)] => [both; 2],
            [(Relation::AtLeast, lower), (Relation::AtMost, upper)]
            | [(Relation::AtMost, upper), (Relation::AtLeast, lower)] => [lower, upper],
            _ => return Err(self.expected("+, - or one comparison")),
        };
        // What follows on the same line would be lost, or read as the start of the next row.
        let last = self.tokens[self.next - 1].1;
        let between =
            &self.source.text[offset(self.source, last)..offset(self.source, self.text())];
        if !between.contains('\n') && self.peek(1) != Token::Mark(':') {
            return Err(self.expected("the end of the row"));
        }
        self.core.add(row, RIGHT_SIDE, side - constant, name);
        self.core.add_row(self.source, name, Some([lower - side, upper - side]))
    }

    fn bound(&mut self) -> Result<(), Error> {
        let (leading, column) = (self.leading_limit(), self.column()?);
        if self.text().eq_ignore_ascii_case("free") && self.accept(Token::Name) {
            self.core.set_bound(column, "FR", 0.0);
            return Ok(());
        }
        let limits = Vec::from_iter(leading.into_iter().chain(self.trailing_limit()?));
        if limits.is_empty() {
            return Err(self.expected("a comparison, or free"));
        }
        for (relation, limit) in limits {
            let kind = match relation {
                Relation::AtLeast => "LO",
                Relation::AtMost => "UP",
                Relation::Equal => "FX",
            };
            self.core.set_bound(column, kind, limit);
        }
        Ok(())
    }

    fn integer(&mut self, is_binary: bool) -> Result<(), Error> {
        let column = self.column()?;
        self.core.is_integer[column] = true;
        let entry = &mut self.core.columns[column];
        if is_binary {
            (entry.lower, entry.upper) = (entry.lower.max(0.0), entry.upper.min(1.0));
        }
        Ok(())
    }
}
