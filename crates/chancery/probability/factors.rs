//! Splits an event into independent factors, and chooses the cheapest form for each.

use std::collections::BTreeMap;

use chancery_core::internal::Limits;
use chancery_distributions::internal::Tail;
use chancery_lp::internal::connected;
use chancery_model::internal::Algebra;
use chancery_model::{Error, Expr};

use super::factor::{Argument, Factor, Margin, Numbered};
use super::part::Part;
use super::randomness::{LawKind, Randomness};
use super::{faces, general, rows};

/// An event, taken apart.
#[derive(Default)]
pub(crate) struct Factors {
    pub factors: Vec<Factor>,
    /// The rows with no variance.
    pub certain: Vec<Numbered>,
}

impl Factors {
    /// `ranges` are those of the decisions.
    pub fn new<'e>(
        randomness: &Randomness,
        ranges: &[Limits],
        surpluses: impl Iterator<Item = (usize, &'e Expr)>,
    ) -> Result<Self, Error> {
        let (mut this, mut random) = (Self::default(), Vec::new());
        for (number, surplus) in
            surpluses.filter(|(_, surplus)| surplus.constant() != f64::INFINITY)
        {
            let surplus = randomness.without_constants(surplus);
            let is_discrete =
                |element: usize| matches!(randomness.kind(element), LawKind::Discrete);
            let is_whole = surplus.is_affine() || surplus.elements().into_iter().any(is_discrete);
            for surplus in if is_whole { vec![surplus] } else { rows::without_maxima(surplus) } {
                if surplus.is_random() && surplus.constant().is_finite() {
                    random.push((number, surplus));
                } else {
                    this.certain.push((number, surplus.split_random().0));
                }
            }
        }
        let count = random.len();
        for rows in independent_parts(randomness, random) {
            this.add(randomness, ranges, rows, count)?;
        }
        Ok(this)
    }

    /// Adds the factor of rows that depend on each other, by the cheapest form that is exact.
    fn add(
        &mut self,
        randomness: &Randomness,
        ranges: &[Limits],
        rows: Vec<Numbered>,
        count: usize,
    ) -> Result<(), Error> {
        let mut elements: Vec<usize> = rows.iter().flat_map(|row| row.1.elements()).collect();
        elements.sort_unstable();
        elements.dedup();
        let is_discrete = |&element: &usize| matches!(randomness.kind(element), LawKind::Discrete);
        if let Some(&discrete) = elements.iter().find(|element| is_discrete(element)) {
            let is_alone = count == 1 && elements.iter().all(is_discrete);
            self.factors.push(faces::discrete(randomness, &rows[0], discrete, is_alone)?);
            return Ok(());
        }
        let rows = &if rows.len() > 2 * elements.len() { rows::without_sums(rows) } else { rows };
        let scores = randomness.scores_of(&mut elements);
        let part = Part { randomness, rows, elements: &elements, scores: &scores };
        let factor = match part.by_faces(&mut self.certain)? {
            Some(factor) => factor,
            None => general::factor(&part, ranges)?,
        };
        self.factors.extend(Some(factor).filter(|factor| !factor.arguments.is_empty()));
        Ok(())
    }

    /// The two margins, if the event is that one sum with random coefficients lies between limits.
    pub fn two_sides(&self) -> Option<[&Margin; 2]> {
        let [Factor { arguments, .. }] = &self.factors[..] else { return None };
        let [Argument::Margin(first), Argument::Margin(second)] = &arguments[..] else {
            return None;
        };
        (first.variable.is_some() && first.rows[0].spread.is_some()).then_some([first, second])
    }

    /// The margin and its tail, if the event has one face and no more.
    pub fn only_face(&self) -> Option<(&Margin, &Tail)> {
        let [Factor { arguments, .. }] = &self.factors[..] else { return None };
        let [Argument::Margin(margin)] = &arguments[..] else { return None };
        Some((margin, margin.tail.as_ref()?))
    }
}

/// Groups the rows so that different groups share no block of random variables.
fn independent_parts(randomness: &Randomness, rows: Vec<Numbered>) -> Vec<Vec<Numbered>> {
    let (mut owners, mut links) = (BTreeMap::new(), Vec::new());
    for (row, (_, surplus)) in rows.iter().enumerate() {
        for element in surplus.elements() {
            links.push([*owners.entry(randomness.block(element)).or_insert(row), row]);
        }
    }
    let mut parts = BTreeMap::<usize, Vec<Numbered>>::new();
    for (first, numbered) in connected(rows.len(), links.into_iter()).into_iter().zip(rows) {
        parts.entry(first).or_default().push(numbered);
    }
    parts.into_values().collect()
}
