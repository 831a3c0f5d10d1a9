//! The factors that are probabilities of rectangles.

use std::collections::BTreeMap;
use std::sync::Arc;

use chancery_distributions::internal::{Estimator, Tail};
use chancery_distributions::{Concavity, Univariate};
use chancery_model::internal::{Algebra, Symbol};
use chancery_model::{Error, Expr};

use super::factor::{Argument, Factor, Margin, Numbered, RowMargin};
use super::part::Part;
use super::randomness::{LawKind, Randomness};
use super::{body, coefficients, sums};
use crate::theorem::{Proof, Theorem};

/// The combinations of discrete laws that a quantile may be sought among.
pub(crate) const MAX_OUTCOMES: usize = 5_000_000;

/// With more rows than this, and than four times the variables, lines are cheaper than conditioning.
const MANY_ROWS: usize = 200;

/// Each face by its element and by whether it is the upper one.
type Faces = BTreeMap<(usize, bool), Vec<RowMargin>>;

impl Part<'_> {
    /// Nothing if the rows make no rectangle. Rows whose random parts cancel go to `certain`.
    pub fn by_faces(&self, certain: &mut Vec<Numbered>) -> Result<Option<Factor>, Error> {
        let sides: Vec<(Expr, Expr)> = self.rows.iter().map(|row| row.1.split_random()).collect();
        let is_additive = sides.iter().all(|(_, random)| random.is_affine());
        if let Some(factor) = is_additive.then(|| sums::factor(self, &sides)).flatten() {
            return Ok(Some(factor));
        }
        Ok(match self.elliptical() {
            Some(dof) if is_additive => Some(self.right_hand_sides(sides, dof, certain)?),
            Some(dof) => coefficients::factor(self, dof),
            _ if is_additive => self.marginals(sides),
            _ => None,
        })
    }

    fn right_hand_sides(
        &self,
        sides: Vec<(Expr, Expr)>,
        dof: Option<f64>,
        certain: &mut Vec<Numbered>,
    ) -> Result<Factor, Error> {
        let places = self.places();
        let shortfall = |(_, random): &(Expr, Expr)| {
            random.linear().iter().map(|(symbol, a)| (places[&symbol.index], -a)).collect()
        };
        let rows = self.scores.linear_functions(&Vec::from_iter(sides.iter().map(shortfall)))?;
        let ((law, sources), mut faces) = (rows.distinct_standard_elements(), Faces::new());
        let is_single = sides.iter().all(|side| side.1.linear().len() == 1);
        let mut standardized = BTreeMap::new();
        for (i, ((capacity, random), source)) in sides.into_iter().zip(sources).enumerate() {
            let (surplus, room, rate) =
                (self.rows[i].0, capacity - rows.mean()[i], 1.0 / rows.sd()[i]);
            match source {
                Some((element, sign)) => {
                    let row_margin =
                        RowMargin { surplus, margin: room.scaled(rate), rate, spread: None };
                    faces.entry((element, sign > 0.0)).or_default().push(row_margin);
                    standardized
                        .insert((element, sign > 0.0), (random + rows.mean()[i]).scaled(rate));
                }
                None => certain.push((surplus, room)),
            }
        }
        let (tail, theorem) = match dof {
            None => (Tail::normal(), Theorem::Normal),
            Some(dof) => (Tail::student(dof), Theorem::Borell),
        };
        let (faces, rows): (Vec<_>, Vec<_>) = faces.into_iter().unzip();
        let margin = |(rows, face): (_, &(usize, bool))| {
            Argument::Margin(Margin::known(rows, face.0, &tail))
        };
        let arguments = rows.into_iter().zip(&faces).map(margin).collect();
        let has_many_rows = law.mean().len() > MANY_ROWS.max(4 * self.elements.len());

        let estimator = match (dof, self.randomness.common_correlation(self.elements)) {
            _ if has_many_rows => self.along_lines(standardized.into_values())?,
            (Some(dof), _) => Estimator::student_rectangle(law, faces, dof),
            (_, Some(common)) if is_single => Estimator::one_factor(law, faces, Vec::new(), common),
            _ => Estimator::normal_rectangle(law, faces, Vec::new()),
        };
        Ok(Factor { estimator, arguments, proof: Ok(vec![theorem]), student: dof })
    }

    /// That each margin plus its row's standardized random part is at least zero.
    fn along_lines(&self, standardized: impl Iterator<Item = Expr>) -> Result<Estimator, Error> {
        let (places, model) = (self.places(), self.randomness.model);
        let placed = |symbol: Symbol| {
            Some(Expr::of_symbol(Symbol { index: places[&symbol.index], ..symbol }))
        };
        let row = |(random, margin): (Expr, usize)| {
            random.substituted(&placed) + Expr::of_symbol(model.symbol(margin))
        };
        let (rows, mut body) =
            (Vec::from_iter(standardized.zip(places.len()..).map(row)), body::without_rows(self)?);
        body::set_rows(&mut body, &rows, places.len(), rows.len());
        Ok(Estimator::lines(body))
    }

    /// Rows that each limit one variable of a copula, or the same independent variable.
    fn marginals(&self, sides: Vec<(Expr, Expr)>) -> Option<Factor> {
        let own_law = |&element: &usize| match self.randomness.kind(element) {
            LawKind::Marginal(law) => Some(law),
            _ => None,
        };
        let laws: Vec<Arc<dyn Univariate>> =
            self.elements.iter().map(own_law).collect::<Option<_>>()?;
        let (places, mut faces) = (self.places(), Faces::new());
        for ((surplus, _), (capacity, random)) in self.rows.iter().zip(sides) {
            let [(symbol, a)] = random.linear()[..] else { return None };
            let face = (places[&symbol.index], a < 0.0);
            let (offset, rate) = Tail::of(&laws[face.0], face.1).scale();
            let (rate, surplus) = (rate / a.abs(), *surplus);
            let margin = capacity.scaled(rate) + offset;
            faces.entry(face).or_default().push(RowMargin { surplus, margin, rate, spread: None });
        }
        let (faces, rows): (Vec<(usize, bool)>, Vec<_>) = faces.into_iter().unzip();
        let tails: Vec<Tail> = faces.iter().map(|face| Tail::of(&laws[face.0], face.1)).collect();
        let margin = |((rows, tail), face): ((_, _), &(usize, bool))| {
            Argument::Margin(Margin::known(rows, face.0, tail))
        };
        let arguments = rows.into_iter().zip(&tails).zip(&faces).map(margin).collect();
        let proof = self.marginal_proof(&laws, &faces);
        let estimator = match (laws.len(), self.randomness.common_correlation(self.elements)) {
            (1, _) => Estimator::between(tails),
            (_, Some(common)) => Estimator::one_factor(self.scores.clone(), faces, tails, common),
            _ => Estimator::normal_rectangle(self.scores.clone(), faces, tails),
        };
        Some(Factor { estimator, arguments, proof, student: None })
    }

    fn marginal_proof(&self, laws: &[Arc<dyn Univariate>], faces: &[(usize, bool)]) -> Proof {
        let name = |place: usize| self.randomness.describe(self.elements[place]);
        match (laws, laws[0].concavity(), faces) {
            ([_], Concavity::LogConcaveDensity, _) => Ok(vec![Theorem::Density]),
            ([_], Concavity::LogConcaveDistribution, [(_, true)]) => {
                Ok(vec![Theorem::Distribution])
            }
            ([_], Concavity::LogConcaveDistribution, _) => Err(format!(
                "{} has no log-concave density, so only an upper limit on it is proved log-concave",
                name(0)
            )),
            ([_], ..) => Err(format!("{} is not known to be log-concave", name(0))),
            _ => match faces.iter().find(|face| !(face.1 && laws[face.0].is_convex_in_its_score()))
            {
                None => Ok(vec![Theorem::Scores]),
                Some(&(place, true)) => Err(format!(
                    "{} in a copula is not known to be convex in its normal score",
                    name(place)
                )),
                Some(&(place, false)) => {
                    Err(format!("{} in a copula is limited from below", name(place)))
                }
            },
        }
    }
}

/// A row that `is_alone` in its event and has discrete laws only, of which `named` is one element.
pub(super) fn discrete(
    randomness: &Randomness,
    (surplus, row): &Numbered,
    named: usize,
    is_alone: bool,
) -> Result<Factor, Error> {
    let (capacity, random) = row.split_random();
    if !is_alone || random.contents().decision {
        return Err(Error::new(format!(
            "with {} in it, this probability has no smooth form, which is needed here",
            randomness.describe(named)
        )));
    }
    let mut laws: Vec<_> =
        random.elements().into_iter().map(|element| randomness.law(element)).collect();
    laws.dedup_by_key(|law| law.1);
    let tables: Vec<_> = laws.iter().filter_map(|law| law.0.as_discrete()).collect();
    let count = tables.iter().fold(1_usize, |count, table| count.saturating_mul(table.1.len()));
    if count > MAX_OUTCOMES {
        let error = Error::new(format!(
            "the discrete laws of this row have more than {MAX_OUTCOMES} outcomes together"
        ));
        return Err(
            error.with_hint("give their sum as one law, or fit one, as in normal(data = ...)")
        );
    }
    let outcome = |mut index: usize| {
        let (mut picks, mut weight) = (Vec::new(), 1.0);
        for (_, probabilities) in &tables {
            picks.push(index % probabilities.len());
            (weight, index) =
                (weight * probabilities[index % probabilities.len()], index / probabilities.len());
        }
        let of = |element: usize| {
            let (law, number, offset) = randomness.law(element);
            let at = laws.partition_point(|law| law.1 < number);
            tables[at].0[picks[at] * law.size() + offset]
        };
        (-random.value(&of), weight)
    };
    let outcomes: Vec<(f64, f64)> = (0..count).map(outcome).collect();
    if !outcomes.iter().all(|outcome| outcome.0.is_finite()) {
        return Err(not_finite());
    }
    let (tail, rows) = (
        Tail::stepped(outcomes),
        vec![RowMargin { surplus: *surplus, margin: capacity, rate: 1.0, spread: None }],
    );
    let estimator = Estimator::between(vec![tail.clone()]);
    Ok(Factor {
        estimator,
        arguments: vec![Argument::Margin(Margin::known(rows, 0, &tail))],
        proof: Ok(vec![Theorem::Quantile]),
        student: None,
    })
}

pub(crate) fn not_finite() -> Error {
    Error::new("this row is not a finite number in some outcome")
        .with_hint("look for a division by zero, or the logarithm or root of a negative number")
}
