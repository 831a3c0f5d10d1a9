//! Lines, dots and areas on two axes, as SVG.

use plotters::prelude::*;

use super::section::Failure;
use crate::text::format::number;

pub type Point = (f64, f64);

pub const INK: RGBColor = RGBColor(29, 39, 51);
pub const SEA: RGBColor = RGBColor(31, 111, 178);
pub const SHALLOWS: RGBColor = RGBColor(214, 231, 245);
pub const RUST: RGBColor = RGBColor(204, 85, 0);
pub const GREY: RGBColor = RGBColor(140, 150, 160);

/// Coordinates are whole numbers, so the picture is drawn large and shown small.
const WIDTH: u32 = 1680;
const FONT: (&str, u32) = ("sans-serif", 46);

pub enum Mark {
    Line(Vec<Point>),
    /// A line with a dot at each point.
    Steps(Vec<Point>),
    Hairline(Vec<Point>),
    Area([Point; 2]),
    Spot(Point),
    Label(Point, String),
}

#[derive(Default)]
pub struct Chart {
    pub axes: [String; 2],
    /// Two opposite corners. The default holds all the marks.
    pub window: Option<[Point; 2]>,
    /// Whether the heights are logarithms to base ten.
    pub is_logarithmic: bool,
    pub marks: Vec<(RGBColor, Mark)>,
}

impl Chart {
    pub fn new(x: &str, y: &str) -> Self {
        Self { axes: [x.into(), y.into()], ..Self::default() }
    }

    pub fn with(mut self, colour: RGBColor, mark: Mark) -> Self {
        self.marks.push((colour, mark));
        self
    }

    fn fitted(&self) -> [Point; 2] {
        let points = self.marks.iter().flat_map(|(_, mark)| match mark {
            Mark::Line(points) | Mark::Steps(points) | Mark::Hairline(points) => &points[..],
            Mark::Area(corners) => &corners[..],
            Mark::Spot(point) | Mark::Label(point, _) => std::slice::from_ref(point),
        });
        let [left, right] = padded(points.clone().map(|point| point.0), 0.04, 1e-6);
        let [bottom, top] = padded(points.map(|point| point.1), 0.06, 1e-6);
        [(left, bottom), (right, top)]
    }

    /// `shape` is the height over the width.
    pub fn svg(&self, shape: f64) -> Result<String, Failure> {
        let [(left, bottom), (right, top)] = self.window.unwrap_or_else(|| self.fitted());
        let mut svg = String::new();
        {
            let size = (WIDTH, (shape * f64::from(WIDTH)) as u32);
            let canvas = SVGBackend::with_string(&mut svg, size).into_drawing_area();
            let mut chart = ChartBuilder::on(&canvas)
                .margin(20)
                .margin_right(60)
                .x_label_area_size(130)
                .y_label_area_size(250)
                .build_cartesian_2d(left..right, bottom..top)?;
            let height = |&y: &f64| match self.is_logarithmic {
                true => number(10.0_f64.powf(y), 2),
                false => tick(y, top - bottom),
            };
            (chart.configure_mesh().disable_mesh().x_labels(7).y_labels(7))
                .set_all_tick_mark_size(14)
                .axis_style(GREY.stroke_width(3))
                .label_style(FONT.into_font().color(&INK))
                .x_label_formatter(&|&x| tick(x, right - left))
                .y_label_formatter(&height)
                .x_desc(&self.axes[0])
                .y_desc(&self.axes[1])
                .draw()?;
            let area = chart.plotting_area();
            for (colour, mark) in &self.marks {
                let line = |points: &[Point], width: u32| {
                    area.draw(&PathElement::new(points, colour.stroke_width(width)))
                };
                let dot = |at: Point, size: u32| area.draw(&Circle::new(at, size, colour.filled()));
                match mark {
                    Mark::Line(points) => line(points, 7)?,
                    Mark::Hairline(points) => line(points, 3)?,
                    Mark::Steps(points) => {
                        line(points, 5)?;
                        points.iter().try_for_each(|&point| dot(point, 9))?;
                    }
                    Mark::Area(corners) => area.draw(&Rectangle::new(*corners, colour.filled()))?,
                    Mark::Spot(at) => dot(*at, 17)?,
                    Mark::Label(at, text) => {
                        area.draw(&Text::new(text.as_str(), *at, FONT.into_font().color(colour)))?
                    }
                }
            }
            canvas.present()?;
        }
        Ok(svg)
    }
}

/// A range that holds the values with a `margin` of their span. The span is at least the share
/// `least` of their size.
pub fn padded(values: impl Iterator<Item = f64>, margin: f64, least: f64) -> [f64; 2] {
    let ends = values.filter(|value| value.abs() < 1e300).map(|value| [value; 2]);
    let [low, high] = ends.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).unwrap_or_default();
    let size = Some(low.abs().max(high.abs())).filter(|&size| size > 1e-100).unwrap_or(1.0);
    let half = (0.5 + margin) * (high - low).max(least * size);
    [low.midpoint(high) - half, low.midpoint(high) + half]
}

fn tick(value: f64, span: f64) -> String {
    number(if value.abs() < 1e-9 * span { 0.0 } else { value }, 8)
}
