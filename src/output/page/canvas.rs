//! Axes, colours and the frame that every plot is drawn in.

use anyhow::Result;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

/// Plotters rounds to whole pixels, so plots are drawn this much larger than they are shown.
const ZOOM: u32 = 4;
const INK: RGBColor = RGBColor(0x56, 0x60, 0x6a);

#[derive(Clone, Copy)]
pub struct Colour(RGBColor);

impl Colour {
    pub const GREY: Self = Self(RGBColor(0x8a, 0x93, 0x9b));

    /// Okabe and Ito's colours, which stay distinct under colour blindness.
    pub fn series(number: usize) -> Self {
        const COLOURS: [u32; 7] = [
            0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9, 0x000000,
        ];
        let [_, red, green, blue] = COLOURS[number % COLOURS.len()].to_be_bytes();
        Self(RGBColor(red, green, blue))
    }

    pub fn css(self) -> String {
        let RGBColor(red, green, blue) = self.0;
        format!("#{red:02x}{green:02x}{blue:02x}")
    }
}

/// A finished plot. Its text is escaped.
pub struct Svg {
    markup: String,
    width: u32,
}

impl Svg {
    pub fn markup(&self) -> &str {
        &self.markup
    }

    pub fn width(&self) -> u32 {
        self.width
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Ticks {
    None,
    Whole,
    Real,
}

#[derive(Clone)]
pub struct Axis {
    pub low: f64,
    pub high: f64,
    pub ticks: Ticks,
    pub title: String,
}

impl Axis {
    /// An axis over `low..high`, widened if that is too narrow to mark.
    pub fn new(low: f64, high: f64, ticks: Ticks) -> Self {
        let (low, high) = (low.clamp(-1e300, 1e300), high.clamp(-1e300, 1e300));
        let narrowest = (1e-12 * low.abs().max(high.abs())).max(1e-300);
        let margin = if high - low > narrowest {
            0.0
        } else {
            (1e-3 * low.abs()).max(1e-3)
        };
        Self {
            low: low - margin,
            high: high + margin,
            ticks,
            title: String::new(),
        }
    }

    pub fn titled(self, title: &str) -> Self {
        const LONGEST: usize = 28;
        let cut = title.chars().count().saturating_sub(LONGEST);
        // The end of a name holds its indices.
        let end: String = title.chars().skip(cut).collect();
        Self {
            title: if cut > 0 { format!("…{end}") } else { end },
            ..self
        }
    }

    pub fn padded(self) -> Self {
        let margin = 0.05 * self.span();
        Self {
            low: self.low - margin,
            high: self.high + margin,
            ..self
        }
    }

    pub fn span(&self) -> f64 {
        self.high - self.low
    }

    pub fn contains(&self, value: f64) -> bool {
        (self.low..=self.high).contains(&value)
    }

    /// The power of ten in which plotters sees the axis; it finds no ticks on a tiny one.
    fn unit(&self) -> f64 {
        10_f64.powf(self.span().log10().floor())
    }

    fn scaled(&self, value: f64) -> f64 {
        value.clamp(self.low, self.high) / self.unit()
    }

    fn label(&self, scaled: f64) -> String {
        let exponent = self.unit().log10().round();
        // Through decimal text, 3 * 0.1 comes out as 0.3. Adding zero turns -0 into 0.
        let value = format!("{scaled:.2}e{exponent}")
            .parse()
            .unwrap_or(f64::NAN)
            + 0.0;
        let (plain, scientific) = (format!("{value}"), format!("{value:e}"));
        if self.ticks == Ticks::Whole && value.fract() != 0.0 {
            String::new()
        } else if plain.len() > scientific.len() + 2 {
            scientific
        } else {
            plain
        }
    }

    /// The characters in the longest label. Ticks fall on tenths of the unit.
    fn label_length(&self) -> u32 {
        let [low, high] = [self.low, self.high].map(|end| (self.scaled(end) * 10.0).round());
        let lengths =
            [low, low + 1.0, high - 1.0, high].map(|tenths| self.label(tenths / 10.0).len());
        lengths.into_iter().fold(1, usize::max) as u32
    }

    /// How many labels fit side by side in `width` pixels.
    fn most_labels(&self, width: u32) -> usize {
        let room = (width / (7 * self.label_length() + 8)).clamp(3, 8) as usize;
        match self.ticks {
            Ticks::Whole => room.min((self.span() as usize).saturating_add(1)),
            _ => room,
        }
    }
}

/// The inside of a plot, in the coordinates of its axes.
pub struct Canvas<'a, 'b> {
    chart: ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>,
    x: &'a Axis,
    y: &'a Axis,
    dots: String,
}

/// Draws the axes, then lets `draw` fill them. `size` is in CSS pixels.
pub fn plot(
    size: (u32, u32),
    x: &Axis,
    y: &Axis,
    draw: impl FnOnce(&mut Canvas) -> Result<()>,
) -> Result<Svg> {
    let mut markup = String::new();
    let dots = {
        let area = SVGBackend::with_string(&mut markup, (size.0 * ZOOM, size.1 * ZOOM))
            .into_drawing_area();
        let title_room = |axis: &Axis| if axis.title.is_empty() { 0 } else { 16 };
        let left = if y.ticks == Ticks::None {
            0
        } else {
            8 + 7 * y.label_length() + title_room(y)
        };
        // Half of a label at the end of the axis sticks out.
        let overhang = (3 * x.label_length()).max(14) * ZOOM;
        let mut chart = ChartBuilder::on(&area)
            .margin(6 * ZOOM)
            .margin_left(if left == 0 { overhang } else { 0 })
            .margin_right(overhang)
            .x_label_area_size((18 + title_room(x)) * ZOOM)
            .y_label_area_size(left * ZOOM)
            .build_cartesian_2d(
                x.scaled(x.low)..x.scaled(x.high),
                y.scaled(y.low)..y.scaled(y.high),
            )?;
        let font = ("sans-serif", 13 * ZOOM).into_font().color(&INK);
        chart
            .configure_mesh()
            .disable_mesh()
            .axis_style(Colour::GREY.0.stroke_width(ZOOM))
            .set_all_tick_mark_size(3 * ZOOM)
            .label_style(font.clone())
            .axis_desc_style(font)
            .x_labels(x.most_labels(size.0.saturating_sub(left)))
            .y_labels(7)
            .x_label_formatter(&|&scaled| x.label(scaled))
            .y_label_formatter(&|&scaled| y.label(scaled))
            .x_desc(&x.title)
            .y_desc(&y.title)
            .draw()?;
        let mut canvas = Canvas {
            chart,
            x,
            y,
            dots: String::new(),
        };
        draw(&mut canvas)?;
        area.present()?;
        canvas.dots
    };
    let end = markup.rfind("</svg>").unwrap_or(markup.len());
    markup.insert_str(end, &dots);
    Ok(Svg {
        markup,
        width: size.0,
    })
}

type Point = (f64, f64);

impl Canvas<'_, '_> {
    fn scaled(&self, points: &[Point]) -> Vec<Point> {
        points
            .iter()
            .map(|&(x, y)| (self.x.scaled(x), self.y.scaled(y)))
            .collect()
    }

    pub fn line(&mut self, points: &[Point], colour: Colour) -> Result<()> {
        let style = colour.0.stroke_width(3 * ZOOM / 2);
        self.chart
            .draw_series([PathElement::new(self.scaled(points), style)])?;
        Ok(())
    }

    /// Shades the area under a curve.
    pub fn shade(&mut self, points: &[Point], colour: Colour) -> Result<()> {
        self.chart
            .draw_series(AreaSeries::new(self.scaled(points), 0.0, colour.0.mix(0.3)))?;
        Ok(())
    }

    pub fn rectangle(&mut self, corners: [Point; 2], colour: Colour) -> Result<()> {
        let corners = self.scaled(&corners);
        self.chart.draw_series([Rectangle::new(
            [corners[0], corners[1]],
            colour.0.mix(0.85).filled(),
        )])?;
        Ok(())
    }

    /// Marks the points that lie within the axes. A dot is a path segment of length zero, which
    /// takes a tenth of the bytes of plotters' circle.
    pub fn dots(&mut self, points: &[Point], colour: Colour, diameter: u32, opacity: f64) {
        let visible = |&(x, y): &Point| self.x.contains(x) && self.y.contains(y);
        let points = self.scaled(&points.iter().copied().filter(visible).collect::<Vec<_>>());
        self.dots += &format!(
            "<g stroke=\"{}\" stroke-width=\"{}\" stroke-opacity=\"{opacity}\" stroke-linecap=\"round\">",
            colour.css(),
            diameter * ZOOM
        );
        // Only dots of different paths darken where they overlap.
        for some in points.chunks(25) {
            let pixels = some.iter().map(|point| self.chart.backend_coord(point));
            let path: String = pixels.map(|(x, y)| format!("M{x} {y}h0")).collect();
            self.dots += &format!("<path d=\"{path}\"/>");
        }
        self.dots += "</g>\n";
    }
}
