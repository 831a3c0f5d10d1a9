//! A law of the language on its own, outside any model file.

use chancery_distributions::Law;

use super::evaluate::Evaluator;
use super::law_arguments::{Argument, KnownLaw};
use super::scope::Scope;
use super::shape::Shape;
use super::value::Value;
use crate::error::Error;
use crate::indexed::Array;
use crate::text::Source;
use crate::variables::check_axes;

/// A law that is given as in a `random` statement, by its name and those of its arguments.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct NamedLaw {
    /// The law.
    pub law: Law,
    /// Says if probabilities were rescaled, or a matrix was repaired.
    pub warnings: Vec<String>,
}

impl NamedLaw {
    /// Such as `NamedLaw::new("gamma", [("mean", [4.0, 6.0].into()), ("sd", 1.0.into())])`.
    ///
    /// # Errors
    /// If the language has no such law, or the arguments do not define one.
    pub fn new<'a>(
        name: &str,
        arguments: impl IntoIterator<Item = (&'a str, Array<f64>)>,
    ) -> Result<Self, Error> {
        let known = KnownLaw::named(name)?;
        let argument = |(name, array): (&str, Array<f64>)| {
            if array.items().is_empty() {
                return Err(Error::new(format!("`{name}` is empty")));
            }
            let (name, axes) = (known.word(name)?, array.sets().to_vec());
            let value = Value::of_numbers(Shape::of_axes(&axes)?, Vec::from_iter(array));
            Ok(Argument { name, value: value.labelled(&axes), span: 0..0 })
        };
        let arguments = arguments.into_iter().map(argument).collect::<Result<_, _>>()?;
        let (call, mut scope) = (known.call(arguments, 0..0)?, Scope::default());
        let mut evaluator = Evaluator { source: &Source::new("", ""), scope: &mut scope };
        let law = evaluator.own_axes(&call).and_then(|axes| {
            check_axes(&axes)?;
            evaluator.law(&call, &axes)
        });
        Ok(Self { law: law.map_err(Error::without_place)?, warnings: scope.model.warnings })
    }
}
