//! Makes a model of a core, its stages and its laws.

use std::collections::HashMap;

use super::core::{Core, OBJECTIVE, RIGHT_SIDE};
use super::records::fault;
use super::slots::{Factor, Slot};
use super::stoch::Randomness;
use super::time::Stages;
use crate::description::{Constraint, Description, Objective};
use crate::error::Error;
use crate::expr::{Algebra, Expr};
use crate::row::{Relation, Row};
use crate::text::Source;
use crate::variables::Variables;

pub(super) fn build(
    source: &Source,
    core: &Core,
    stages: &Stages,
    randomness: Randomness,
) -> Result<Description, Error> {
    let (model, random, variables) = (Description::default(), HashMap::new(), Vec::new());
    let mut builder = Builder { source, core, stages, model, random, variables };
    builder.add_laws(randomness);
    builder.add_columns()?;
    builder.add_rows()?;
    Ok(builder.model)
}

struct Builder<'a> {
    source: &'a Source,
    core: &'a Core<'a>,
    stages: &'a Stages,
    model: Description,
    random: HashMap<Slot, Expr>,
    variables: Vec<Expr>,
}

impl Builder<'_> {
    fn at<T>(&self, part: &str, outcome: Result<T, Error>) -> Result<T, Error> {
        outcome.map_err(|error| {
            fault(self.source, part, error.message(), error.hint().unwrap_or("check the core file"))
        })
    }

    fn add_laws(&mut self, Randomness { factors, offsets }: Randomness) {
        self.random.extend(offsets.into_iter().map(|(slot, offset)| (slot, offset.into())));
        for Factor { law, names, terms } in factors {
            let elements = self.model.add_random(&law, names.into_iter());
            for (slot, element, coefficient) in terms {
                self.random
                    .entry(slot)
                    .or_default()
                    .add_scaled(&elements[element].into(), coefficient);
            }
        }
    }

    /// A random bound becomes a row.
    fn add_columns(&mut self) -> Result<(), Error> {
        for (j, column) in self.core.columns.iter().enumerate() {
            let kinds = [
                (Slot::Lower(j), Relation::AtLeast, "lower"),
                (Slot::Upper(j), Relation::AtMost, "upper"),
                (Slot::Fixed(j), Relation::Equal, "fixed"),
            ];
            let [lower, upper, fixed] = kinds.map(|kind| self.random.contains_key(&kind.0));
            let mut variables = Variables::new(column.name)
                .min(if lower || fixed { f64::NEG_INFINITY } else { column.lower })
                .max(if upper || fixed { f64::INFINITY } else { column.upper });
            variables.is_integer = self.core.is_integer[j];
            let added = self.model.add_variables(&variables, self.stages.is_second_stage_column[j]);
            let variable = Expr::of_symbol(self.at(column.name, added)?[0]);
            for (slot, relation, word) in kinds {
                let Some(bound) = self.random.get(&slot) else { continue };
                let added = self.model.add_constraint(
                    &format!("{word} bound of {}", column.name),
                    Constraint::SecondStage(Row::new(&variable, relation, bound).sides),
                );
                self.at(column.name, added)?;
            }
            self.variables.push(variable);
        }
        Ok(())
    }

    fn number(&self, row: usize, column: usize) -> Expr {
        self.random
            .get(&Slot::Entry(row, column))
            .cloned()
            .unwrap_or_else(|| self.core.number(row, column).into())
    }

    /// Each row's sum less its right-hand side, and last the objective's.
    fn sums(&self) -> Result<Vec<Expr>, Error> {
        let random = self
            .random
            .keys()
            .filter_map(|slot| if let Slot::Entry(i, j) = *slot { Some((i, j)) } else { None });
        let mut places: Vec<(usize, usize)> =
            self.core.numbers.keys().copied().chain(random).collect();
        places.sort_unstable();
        places.dedup();
        let mut sums = vec![Expr::default(); self.core.rows.len() + 1];
        for (i, j) in places {
            let number = self.number(i, j);
            if self.stages.is_second_stage_row.get(i) == Some(&false)
                && self.stages.is_second_stage_column.get(j) == Some(&true)
                && number.constant != 0.0
            {
                let message = format!(
                    "the first-stage row `{}` uses the second-stage column `{}`",
                    self.core.rows[i].name, self.core.columns[j].name
                );
                return Err(fault(
                    self.source,
                    self.core.numbers[&(i, j)].1,
                    message,
                    "check the time file",
                ));
            }
            sums[if i == OBJECTIVE { self.core.rows.len() } else { i }] +=
                if j == RIGHT_SIDE { -number } else { number * &self.variables[j] };
        }
        Ok(sums)
    }

    fn add_rows(&mut self) -> Result<(), Error> {
        let mut sums = self.sums()?;
        let (mut expected, mut certain) = (sums.pop().unwrap_or_default(), Expr::default());
        for &(row, [i, j], coefficient) in &self.core.products {
            let product = if i == j {
                self.variables[i].clone().pow(2.0)
            } else {
                &self.variables[i] * &self.variables[j]
            };
            let of_objective =
                if product.contents().recourse { &mut expected } else { &mut certain };
            sums.get_mut(row).unwrap_or(of_objective).add_scaled(&product, coefficient);
        }
        let total = expected.expected() + certain;
        let set = self.model.set_objective(if self.core.maximizes {
            Objective::Maximize(total)
        } else {
            Objective::Minimize(total)
        });
        self.at(&self.source.text[..0], set)?;
        for ((entry, sum), &is_second_stage) in
            self.core.rows.iter().zip(sums).zip(&self.stages.is_second_stage_row)
        {
            let row = match (entry.lower, entry.upper) {
                (f64::NEG_INFINITY, upper) => sum.le(upper),
                (lower, f64::INFINITY) => sum.ge(lower),
                (lower, upper) if lower == upper => sum.equals(lower),
                (lower, upper) => sum.between(lower, upper),
            };
            let is_random = row.sides[0].0.is_random();
            let unnamed =
                entry.name.is_empty().then(|| format!("row {}", self.model.constraints.len() + 1));
            let added = self.model.add_constraint(
                unnamed.as_deref().unwrap_or(entry.name),
                if is_second_stage && is_random {
                    Constraint::SecondStage(row.sides)
                } else {
                    Constraint::Certain(row.sides)
                },
            );
            self.at(entry.name, added)?;
        }
        Ok(())
    }
}
