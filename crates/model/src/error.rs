use std::fmt;
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

/// Characters of a very long line that are shown on each side of the fault.
const CONTEXT: usize = 200;

/// What is wrong with a model or its data, and where. It displays with the offending line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Details {
    message: String,
    hint: Option<String>,
    place: Option<Place>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Place {
    file: String,
    line: usize,
    text: String,
    /// The bytes of `text` at fault.
    span: Range<usize>,
}

impl Error {
    #[doc(hidden)]
    pub fn new(message: impl Into<String>) -> Self {
        Self(Box::new(Details { message: message.into(), hint: None, place: None }))
    }

    #[doc(hidden)]
    #[must_use]
    pub fn with_hint(mut self, hint: impl Into<String>) -> Self {
        self.0.hint = Some(hint.into());
        self
    }

    /// Adds the hint unless there is one already.
    pub(crate) fn or_hint(mut self, hint: impl Into<String>) -> Self {
        self.0.hint.get_or_insert_with(|| hint.into());
        self
    }

    /// Says which part of a model built in Rust is meant.
    pub(crate) fn within(mut self, part: &str) -> Self {
        self.0.message = format!("{part}: {}", self.0.message);
        self
    }

    /// Points at some bytes of a file's text, unless the error has a place already.
    pub(crate) fn placed(mut self, file: &str, text: &str, span: Range<usize>) -> Self {
        let from = text.floor_char_boundary(span.start);
        let start = text[..from].rfind('\n').map_or(0, |at| at + 1);
        let end = text[from..].find('\n').map_or(text.len(), |at| from + at);
        let to = text.floor_char_boundary(span.end.clamp(from, end).min(from + CONTEXT));
        let shown = &text[start..text.floor_char_boundary(end.min(to + CONTEXT))];
        let line = 1 + text[..start].matches('\n').count();
        let place =
            Place { file: file.into(), line, text: shown.into(), span: from - start..to - start };
        self.0.place.get_or_insert(place);
        self
    }

    pub(crate) fn without_place(mut self) -> Self {
        self.0.place = None;
        self
    }

    /// The cause.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// What would mend it.
    pub fn hint(&self) -> Option<&str> {
        self.0.hint.as_deref()
    }

    /// The file, the line and the column, counted from 1, if the fault is in a file.
    pub fn place(&self) -> Option<(&str, usize, usize)> {
        let place = self.0.place.as_ref()?;
        Some((&place.file, place.line, 1 + place.text[..place.span.start].chars().count()))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut group = Group::with_title(Level::ERROR.no_name().primary_title(self.message()));
        if let Some(Place { file, line, text, span }) = &self.0.place {
            let snippet = Snippet::source(text).line_start(*line).path(file);
            group = group.element(snippet.annotation(AnnotationKind::Primary.span(span.clone())));
        }
        if let Some(hint) = self.hint() {
            group = group.element(Level::HELP.with_name("hint").message(hint));
        }
        f.write_str(&Renderer::plain().render(&[group]))
    }
}

impl std::error::Error for Error {}

#[doc(hidden)]
impl From<chancery_distributions::Error> for Error {
    fn from(cause: chancery_distributions::Error) -> Self {
        Self::new(cause.to_string())
    }
}

/// The known name that `name` is most likely a slip for.
pub(crate) fn closest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let distance =
        |other: &str| strsim::damerau_levenshtein(&name.to_lowercase(), &other.to_lowercase());
    // Any one letter is a slip away from any other.
    let allowed = (1 + name.chars().count() / 4).min(name.chars().count().saturating_sub(1));
    let candidates = known.into_iter().filter(|other| name.len() < 100 && other.len() < 100);
    candidates
        .map(|other| (distance(other), other))
        .min()
        .filter(|best| best.0 <= allowed)
        .map(|best| best.1)
}
