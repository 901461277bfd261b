//! Panels of a small SVG figure.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::ops::Range;

use anyhow::Result;
use plotters::coord::Shift;
use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint, Ranged};
use plotters::prelude::*;

/// plotters rounds to whole units, so it draws at this multiple of the size that is shown.
const ZOOM: u32 = 4;
pub const INK: RGBColor = RGBColor(50, 50, 50);

pub type Point = (f64, f64);
pub type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

/// Clouds of dots, as SVG paths: plotters would spend eight times the bytes on circles.
pub type Dots = RefCell<String>;

pub fn figure(
    (width, height): (u32, u32),
    draw: impl FnOnce(&Area, &Dots) -> Result<()>,
) -> Result<String> {
    let (inner_width, inner_height) = (width * ZOOM, height * ZOOM);
    let (mut svg, dots) = (String::new(), Dots::default());
    {
        let area = SVGBackend::with_string(&mut svg, (inner_width, inner_height));
        let area = area.into_drawing_area();
        draw(&area, &dots)?;
        area.present()?;
    }
    let (_, body) = svg.split_once('\n').unwrap_or_default();
    Ok(format!(
        "<svg width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {inner_width} {inner_height}\" \
         stroke-linejoin=\"round\" xmlns=\"http://www.w3.org/2000/svg\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{}{body}",
        dots.into_inner(),
    ))
}

/// A linear or logarithmic axis. Values beyond its ends are drawn on them.
#[derive(Clone)]
pub struct Axis {
    label: &'static str,
    range: Range<f64>,
    logarithmic: bool,
}

impl Axis {
    pub fn linear(label: &'static str, range: Range<f64>) -> Self {
        Self {
            label,
            range,
            logarithmic: false,
        }
    }

    pub fn log(label: &'static str, range: Range<f64>) -> Self {
        Self {
            label,
            range,
            logarithmic: true,
        }
    }
}

impl Ranged for Axis {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (first, last): (i32, i32)) -> i32 {
        let warp = |x: f64| if self.logarithmic { x.ln() } else { x };
        let Range { start, end } = self.range;
        let share = (warp(value.clamp(start, end)) - warp(start)) / (warp(end) - warp(start));
        first + (share * f64::from(last - first)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let Range { start, end } = self.range;
        if !self.logarithmic {
            return plotters::coord::types::RangedCoordf64::from(start..end).key_points(hint);
        }
        let steps: &[f64] = if end / start < 200.0 {
            &[1.0, 3.0]
        } else {
            &[1.0]
        };
        (-6..9)
            .flat_map(|power| steps.iter().map(move |step| step * 10f64.powi(power)))
            .filter(|tick| (start..=end).contains(tick))
            .collect()
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

pub struct Panel<'a, 'b> {
    chart: ChartContext<'a, SVGBackend<'b>, Cartesian2d<Axis, Axis>>,
    dots: &'a Dots,
}

fn font(size: u32) -> TextStyle<'static> {
    ("sans-serif", size * ZOOM).into_font().color(&INK)
}

impl<'a, 'b> Panel<'a, 'b> {
    pub fn new(area: &'a Area<'b>, dots: &'a Dots, title: &str, x: Axis, y: Axis) -> Result<Self> {
        let labels = (x.label, y.label);
        let room = |label: &str, ticks: u32| ZOOM * (ticks + if label.is_empty() { 0 } else { 18 });
        let mut chart = ChartBuilder::on(area)
            .caption(title, font(15))
            .margin(7 * ZOOM)
            .x_label_area_size(room(labels.0, 18))
            .y_label_area_size(room(labels.1, 34))
            .build_cartesian_2d(x, y)?;
        let tick = |value: &f64| ((value * 1e6).round() / 1e6 + 0.0).to_string();
        chart
            .configure_mesh()
            .disable_mesh()
            .axis_style(INK.mix(0.6).stroke_width(ZOOM * 3 / 4))
            .set_all_tick_mark_size(3 * ZOOM)
            .label_style(font(13))
            .x_labels(6)
            .y_labels(6)
            .x_label_formatter(&tick)
            .y_label_formatter(&tick)
            .x_desc(labels.0)
            .y_desc(labels.1)
            .draw()?;
        Ok(Self { chart, dots })
    }

    /// The points that a curve needs to stay within a quarter of a pixel (Douglas and Peucker).
    fn thinned(&self, points: &[Point]) -> Vec<Point> {
        let [first, inner @ .., last] = points else {
            return points.to_vec();
        };
        let place = |point: &Point| {
            let (x, y) = self.chart.backend_coord(point);
            (f64::from(x), f64::from(y))
        };
        let (start, end) = (place(first), place(last));
        let chord = (end.0 - start.0, end.1 - start.1);
        let distances = inner.iter().map(place).map(|(x, y)| {
            let (x, y) = (x - start.0, y - start.1);
            let along = (x * chord.0 + y * chord.1) / (chord.0.powi(2) + chord.1.powi(2)).max(1.0);
            let along = along.clamp(0.0, 1.0);
            (x - along * chord.0).hypot(y - along * chord.1)
        });
        match (1..).zip(distances).max_by(|a, b| a.1.total_cmp(&b.1)) {
            Some((farthest, distance)) if distance > f64::from(ZOOM) / 4.0 => {
                let mut kept = self.thinned(&points[..=farthest]);
                kept.extend(&self.thinned(&points[farthest..])[1..]);
                kept
            }
            _ => vec![*first, *last],
        }
    }

    /// `width` is in pixels as shown.
    pub fn line(&mut self, points: &[Point], colour: RGBColor, width: f64) -> Result<()> {
        let style = colour.stroke_width((width * f64::from(ZOOM)) as u32);
        self.chart
            .draw_series([PathElement::new(self.thinned(points), style)])?;
        Ok(())
    }

    /// Shades the inside of `outline`. The truth is always drawn in this way.
    pub fn shade(&mut self, outline: &[Point]) -> Result<()> {
        self.chart
            .draw_series([Polygon::new(self.thinned(outline), BLACK.mix(0.17))])?;
        Ok(())
    }

    /// Translucent dots, beneath all else.
    pub fn dots(&self, points: impl IntoIterator<Item = Point>, colour: RGBColor, diameter: u32) {
        let places: BTreeSet<_> = points
            .into_iter()
            .map(|p| self.chart.backend_coord(&p))
            .collect();
        let path: String = places.iter().map(|(x, y)| format!("M{x} {y}h0")).collect();
        let RGBColor(red, green, blue) = colour;
        self.dots.borrow_mut().push_str(&format!(
            "<path stroke=\"rgb({red},{green},{blue})\" opacity=\"0.75\" stroke-width=\"{}\" \
             stroke-linecap=\"round\" d=\"{path}\"/>\n",
            diameter * ZOOM,
        ));
    }

    pub fn rings(&mut self, points: &[Point], colour: RGBColor) -> Result<()> {
        let style = colour.stroke_width(ZOOM * 3 / 2);
        self.chart.draw_series(
            points
                .iter()
                .map(|&point| Circle::new(point, 4 * ZOOM, style)),
        )?;
        Ok(())
    }

    pub fn crosses(&mut self, points: &[Point], colour: RGBColor) -> Result<()> {
        let style = colour.stroke_width(ZOOM * 3 / 2);
        self.chart.draw_series(
            points
                .iter()
                .map(|&point| Cross::new(point, 3 * ZOOM, style)),
        )?;
        Ok(())
    }

    /// Names a colour, on line `row` of the top right corner.
    pub fn key(&self, row: u32, text: &str, colour: RGBColor) -> Result<()> {
        let area = self.chart.plotting_area().strip_coord_spec();
        let place = (area.dim_in_pixel().0 - 42 * ZOOM, row * 15 * ZOOM);
        area.draw_text(
            text,
            &font(15).color(&colour),
            (place.0 as i32, place.1 as i32),
        )?;
        Ok(())
    }
}
