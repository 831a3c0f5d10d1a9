//! Which law a `random` statement names, and with which arguments.

use super::alignment::Layout;
use super::evaluate::Evaluator;
use super::hints;
use super::lexer::Span;
use super::shape::Shape;
use super::syntax::{Item, Name};
use super::value::Value;
use crate::error::{Error, closest};
use crate::indexed::{Set, common_axes};

/// Each law's name, and each set of arguments that defines it. Those after a `|` may be left out.
const LAWS: [(&str, &[&str]); 17] = [
    ("normal", &["mean sd | corr low high", "mean var | corr low high", "mean cov", "data"]),
    ("student", &["mean scale dof"]),
    ("uniform", &["low high | corr"]),
    ("exponential", &["rate | corr", "mean | corr", "scale | corr"]),
    ("gamma", &["shape rate | corr", "shape scale | corr", "mean sd | corr"]),
    ("lognormal", &["mu sigma | corr", "mean sd | corr"]),
    ("weibull", &["shape scale | corr"]),
    ("beta", &["a b | corr"]),
    ("triangular", &["low mode high | corr"]),
    ("pareto", &["scale shape | corr"]),
    ("logistic", &["location scale | corr"]),
    ("gumbel", &["location scale | corr"]),
    ("poisson", &["mean", "rate"]),
    ("binomial", &["n p"]),
    ("bernoulli", &["p"]),
    ("discrete", &["values probs"]),
    ("empirical", &["data"]),
];

pub(super) struct Argument {
    pub name: &'static str,
    pub value: Value,
    pub span: Span,
}

/// A law with its arguments, in the order of one of its forms.
pub(super) struct LawCall {
    pub law: &'static str,
    pub span: Span,
    pub arguments: Vec<Argument>,
    pub usage: String,
}

fn words(form: &'static str) -> impl Iterator<Item = &'static str> {
    form.split(' ').filter(|word| *word != "|")
}

fn required(form: &'static str) -> impl Iterator<Item = &'static str> {
    form.split(' ').take_while(|word| *word != "|")
}

/// An entry of the table of laws.
#[derive(Clone, Copy)]
pub(super) struct KnownLaw {
    law: &'static str,
    forms: &'static [&'static str],
}

impl KnownLaw {
    pub fn named(name: &str) -> Result<Self, Error> {
        let found = LAWS.iter().find(|law| law.0.eq_ignore_ascii_case(name));
        found.map(|&(law, forms)| Self { law, forms }).ok_or_else(|| {
            let names = LAWS.map(|law| law.0);
            let hint = hints::law_called(name).or_else(|| closest(name, names)).map_or_else(
                || format!("the laws are {}", names.join(", ")),
                |near| format!("did you mean `{near}`?"),
            );
            Error::new(format!("the law `{name}` is unknown")).with_hint(hint)
        })
    }

    fn usage(self) -> String {
        let written = |form: &&'static str| {
            let arguments = Vec::from_iter(required(form).map(|word| format!("{word} = ...")));
            format!("{}({})", self.law, arguments.join(", "))
        };
        format!("write {}", Vec::from_iter(self.forms.iter().map(written)).join(", or "))
    }

    /// The table's own word for an argument.
    pub fn word(self, name: &str) -> Result<&'static str, Error> {
        self.forms.iter().flat_map(|form| words(form)).find(|word| *word == name).ok_or_else(|| {
            Error::new(format!("this law has no argument `{name}`")).with_hint(self.usage())
        })
    }

    pub fn call(self, mut arguments: Vec<Argument>, span: Span) -> Result<LawCall, Error> {
        let (law, usage) = (self.law, self.usage());
        let count = |word: &str| arguments.iter().filter(|own| own.name == word).count();
        let fits = |form: &&&'static str| {
            required(form).all(|word| count(word) == 1)
                && words(form).filter(|word| count(word) == 1).count() == arguments.len()
        };
        let Some(form) = self.forms.iter().find(fits) else {
            let error = Error::new(format!("these arguments do not define the law `{law}`"));
            return Err(error.with_hint(usage));
        };
        arguments.sort_by_key(|own| words(form).position(|word| word == own.name));
        Ok(LawCall { law, span, arguments, usage })
    }
}

impl LawCall {
    pub fn get(&self, name: &str) -> Option<&Argument> {
        self.arguments.iter().find(|argument| argument.name == name)
    }

    /// The argument with one observation or outcome a row.
    pub fn outcomes(&self) -> Option<&Argument> {
        self.get("data").or_else(|| self.get("values"))
    }

    /// The argument with a row and a column for each element.
    pub fn matrix(&self) -> Option<&Argument> {
        self.get("cov")
            .or_else(|| self.get("corr"))
            .or_else(|| self.get("scale").filter(|_| self.law == "student"))
    }

    /// The arguments with a number for each element.
    pub fn elementwise(&self) -> impl Iterator<Item = &Argument> {
        let matrix = self.matrix().map(|own| own.name);
        self.arguments.iter().filter(move |own| Some(own.name) != matrix && own.name != "dof")
    }
}

impl Evaluator<'_> {
    pub fn law_call(&mut self, name: &Name, items: &[Item]) -> Result<LawCall, Error> {
        let known = self.at(&name.span, KnownLaw::named(name.text))?;
        let (KnownLaw { law, forms }, usage) = (known, known.usage());
        let mut arguments: Vec<Argument> = Vec::new();
        for item in items {
            let name = self.argument_name(item, forms, &arguments, &usage)?;
            let earlier = self.scope.triangles.len();
            let value = self.value(&item.node)?;
            if matches!((name, law), ("cov" | "corr", _) | ("scale", "student")) {
                self.take_triangles(earlier, &value);
            }
            arguments.push(Argument { name, value, span: item.node.span.clone() });
        }
        self.at(&name.span, known.call(arguments, name.span.clone()))
    }

    fn argument_name(
        &self,
        item: &Item,
        forms: &[&'static str],
        earlier: &[Argument],
        usage: &str,
    ) -> Result<&'static str, Error> {
        let Some(label) = item.label.as_ref().filter(|_| item.loops.is_empty()) else {
            return self.at(
                &item.node.span,
                Err(Error::new("a law's argument is written NAME = VALUE").with_hint(usage)),
            );
        };
        let known = || forms.iter().flat_map(|form| words(form));
        let is_new = |word: &&str| earlier.iter().all(|own| own.name != *word);
        let error = match known().find(|word| *word == label.text) {
            Some(word) if is_new(&word) => return Ok(word),
            Some(word) => Error::new(format!("`{word}` is given twice")).with_hint(usage),
            None => {
                let meant = hints::argument_meanings(label.text)
                    .iter()
                    .copied()
                    .filter(is_new)
                    .find(|meant| known().any(|word| word == *meant));
                let hint = meant
                    .or_else(|| closest(label.text, known().filter(is_new)))
                    .map_or(usage.into(), |near| format!("did you mean `{near}`? If not, {usage}"));
                Error::new(format!("this law has no argument `{}`", label.text)).with_hint(hint)
            }
        };
        self.at(&label.span, Err(error))
    }

    /// A file may give one triangle of a law's matrix, whose rows may have been reordered since.
    fn take_triangles(&mut self, earlier: usize, matrix: &Value) {
        let sorted = |numbers: &[f64]| {
            let mut sorted = numbers.to_vec();
            sorted.sort_by(f64::total_cmp);
            sorted
        };
        self.scope.triangles.truncate(earlier);
        self.scope
            .triangles
            .retain(|(numbers, _)| matrix.numbers().map(sorted) != Ok(sorted(numbers)));
    }

    /// The axes that the arguments give the law's elements.
    pub fn own_axes(&self, call: &LawCall) -> Result<Vec<Set>, Error> {
        if let Some(outcomes) = call.outcomes() {
            return Ok(outcomes.value.axes().get(1..).unwrap_or(&[]).to_vec());
        }
        let layout = call.elementwise().try_fold(Layout::default(), |layout, own| {
            self.at(&own.span, layout.with(&own.value))
        })?;
        let Some(Argument { value: matrix, span, .. }) = call.matrix() else {
            return Ok(layout.axes());
        };
        let (side, columns) = matrix.shape.sides();
        let [down, across] = matrix.side_axes();
        let labels = common_axes(&[down], &[across]);
        let axes = match layout.shape.len() {
            _ if side != columns || side == 0 || matrix.shape.is_array() => Err(Error::new(
                format!("this is {}, where a square matrix is needed", matrix.shape),
            )
            .with_hint("for independent elements give sd = ..., or cov = diag(...)")),
            _ if side == 1 => Ok(layout.axes()),
            1 => Ok(labels),
            length
                if length == side && matches!(layout.shape, Shape::Vector(_) | Shape::Line(_)) =>
            {
                Ok(common_axes(&layout.axes(), &labels))
            }
            length if length == side => Ok(layout.axes()),
            length => labels[0].order_for(&layout.axes()[0]).and(Err(Error::new(format!(
                "the sizes do not agree: a {side}×{side} matrix for {length} elements"
            ))
            .with_hint("the matrix has a row and a column for each element"))),
        };
        self.at(span, axes)
    }
}
