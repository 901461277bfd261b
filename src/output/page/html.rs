//! A self-contained HTML page. All text passes through here, and is escaped.

use super::canvas::{Colour, Svg};

/// A plot under a title and a smaller note.
pub struct Figure {
    pub title: String,
    pub note: String,
    pub svg: Svg,
}

pub struct Page(String);

impl Page {
    pub fn new(title: &str) -> Self {
        let title = escape(title);
        Self(format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" \
             content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
             <title>{title}</title>\n<style>\n{}</style>\n</head>\n<body>\n<h1>{title}</h1>\n",
            include_str!("style.css")
        ))
    }

    pub fn heading(&mut self, text: &str) {
        self.element("h2", "", text);
    }

    /// A heading for one series, with its colour in the plots.
    pub fn subheading(&mut self, text: &str, colour: Colour) {
        self.0 += &format!("<h3>{}</h3>\n", labelled(text, colour));
    }

    /// Explains what follows.
    pub fn caption(&mut self, text: &str) {
        self.element("p", " class=\"caption\"", text);
    }

    pub fn warning(&mut self, text: &str) {
        self.element("p", " class=\"box rough\"", text);
    }

    /// `verdict` may come from a file, so only the known words choose a style.
    pub fn verdict(&mut self, verdict: &str, text: &str) {
        let class = ["good", "rough", "poor"]
            .into_iter()
            .find(|&known| known == verdict);
        self.0 += &format!(
            "<p class=\"box {}\"><strong>Verdict: {}.</strong> {}</p>\n",
            class.unwrap_or_default(),
            escape(verdict),
            escape(text)
        );
    }

    pub fn list(&mut self, items: &[String]) {
        self.0 += "<ul>\n";
        for item in items {
            self.element("li", "", item);
        }
        self.0 += "</ul>\n";
    }

    pub fn facts(&mut self, facts: &[(&str, String)]) {
        self.0 += "<dl>\n";
        for (label, value) in facts {
            self.0 += &format!(
                "<div><dt>{}</dt><dd>{}</dd></div>\n",
                escape(label),
                escape(value)
            );
        }
        self.0 += "</dl>\n";
    }

    /// The first row is the head, and the first cell of a row names it.
    pub fn table(&mut self, rows: &[Vec<String>]) {
        self.0 += "<div class=\"scroll\"><table>\n";
        for (number, row) in rows.iter().enumerate() {
            self.0 += "<tr>";
            for cell in row {
                self.element(if number == 0 { "th" } else { "td" }, "", cell);
            }
            self.0 += "</tr>\n";
        }
        self.0 += "</table></div>\n";
    }

    pub fn legend(&mut self, entries: &[(&str, Colour)]) {
        self.0 += "<p class=\"legend\">";
        for &(text, colour) in entries {
            self.0 += &format!("<span>{}</span>", labelled(text, colour));
        }
        self.0 += "</p>\n";
    }

    /// Lays the figures out, as many to a row as fit at the width they were drawn for.
    pub fn figures(&mut self, figures: &[Figure]) {
        let Some(first) = figures.first() else { return };
        self.0 += &format!(
            "<div class=\"figures\" style=\"--width:{}px\">\n",
            first.svg.width()
        );
        for figure in figures {
            self.0 += &format!(
                "<figure><figcaption><b>{}</b> {}</figcaption>\n{}</figure>\n",
                escape(&figure.title),
                escape(&figure.note),
                figure.svg.markup()
            );
        }
        self.0 += "</div>\n";
    }

    /// Sets a section for each item side by side, as far as there is room.
    pub fn cards<T>(&mut self, items: impl Iterator<Item = T>, fill: impl Fn(&mut Self, T)) {
        self.0 += "<div class=\"cards\">\n";
        for item in items {
            self.0 += "<section>\n";
            fill(self, item);
            self.0 += "</section>\n";
        }
        self.0 += "</div>\n";
    }

    pub fn finish(mut self) -> String {
        self.element(
            "footer",
            "",
            concat!("Made by bvi-stan ", env!("CARGO_PKG_VERSION")),
        );
        self.0 + "</body>\n</html>\n"
    }

    fn element(&mut self, tag: &str, attributes: &str, text: &str) {
        self.0 += &format!("<{tag}{attributes}>{}</{tag}>\n", escape(text));
    }
}

fn labelled(text: &str, colour: Colour) -> String {
    format!(
        "<i style=\"background:{}\"></i>{}",
        colour.css(),
        escape(text)
    )
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}
