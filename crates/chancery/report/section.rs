//! One section of the page.

use serde::Serialize;

/// Why a chart or the page could not be drawn.
pub type Failure = Box<dyn std::error::Error + Send + Sync>;

/// The longest table is cut.
const MOST_ROWS: usize = 5000;

#[derive(Default, Serialize)]
pub struct Section {
    pub heading: &'static str,
    pub note: String,
    /// SVG, which the template does not escape again.
    pub charts: Vec<String>,
    pub table: Option<Table>,
}

#[derive(Serialize)]
pub struct Table {
    header: Vec<String>,
    /// The cells, and the bar in percent.
    rows: Vec<(Vec<String>, u8)>,
}

impl Table {
    /// Each row comes with the length of its bar, in any unit.
    pub fn new<R: Into<Vec<String>>>(
        header: impl IntoIterator<Item = impl Into<String>>,
        rows: impl Iterator<Item = (R, f64)>,
    ) -> Self {
        let all: Vec<(R, f64)> = rows.collect();
        let (longest, hidden) = (
            all.iter().fold(0.0, |most, row| row.1.abs().max(most)),
            all.len().saturating_sub(MOST_ROWS),
        );
        let row =
            |(cells, bar): (R, f64)| (cells.into(), (100.0 * bar.abs() / longest).round() as u8);
        let mut rows: Vec<_> = all.into_iter().take(MOST_ROWS).map(row).collect();
        rows.extend((hidden > 0).then(|| (vec![format!("… and {hidden} more")], 0)));
        Self { header: header.into_iter().map(Into::into).collect(), rows }
    }

    pub fn section(self, heading: &'static str, note: impl Into<String>) -> Option<Section> {
        (!self.rows.is_empty()).then(|| Section {
            heading,
            note: note.into(),
            table: Some(self),
            ..Section::default()
        })
    }
}
