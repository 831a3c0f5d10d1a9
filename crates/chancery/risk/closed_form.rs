//! Risk measures whose value needs no estimate.

use chancery_core::internal::Deadline;
use chancery_model::internal::Algebra;
use chancery_model::{Error, Expr};

use super::linear::Linear;
use super::measure::RiskMeasure;
use super::ranges::is_data;
use super::source::{Draw, MAX_ENUMERATED, Source};
use crate::probability::Randomness;
use crate::theorem::Theorem;

pub(super) fn defined(value: f64, integrand: &Expr, laws: &Randomness) -> Result<(), Error> {
    if value.is_finite() {
        return Ok(());
    }
    Err(Error::new(format!(
        "`{}` is not a finite number in some outcome",
        laws.model.text(integrand)
    ))
    .with_hint("look for a division by zero, or the logarithm or root of a negative number"))
}

/// By a formula, or from all outcomes if no decision meets a random variable.
pub(super) fn closed_form(
    measure: &dyn RiskMeasure,
    loss: &Expr,
    laws: &Randomness,
) -> Result<Option<Expr>, Error> {
    let (certain, random) = loss.split_random();
    if let Some(found) =
        Linear::of(loss, laws).map(|loss| measure.closed_form(&loss)).transpose()?.flatten()
    {
        return Ok(Some(found));
    }
    let is_additive = is_data(&random)
        && !certain.contents().recourse
        && measure.theorem() != Some(Theorem::Mean);
    let source = is_additive.then(|| Source::new(laws, &random.elements(), MAX_ENUMERATED));
    let Some(source) = source.filter(|source| source.count().is_some()) else { return Ok(None) };
    let draw = Draw { seed: 0, blocks: 0, tilt: None, deadline: &Deadline::default() };
    let value = measure.value(&source.values(&random, draw)).value;
    defined(value, &random, laws)?;
    Ok(Some(if measure.is_monetary() { certain + value } else { value.into() }))
}
