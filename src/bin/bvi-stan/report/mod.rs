//! `--report`: one self-contained HTML page, whose size does not grow with the model's.

mod canvas;
mod fit_page;
mod html;
mod marginals;
pub mod pairs;
mod rounds;
mod view;

pub use canvas::Colour;
pub use fit_page::{FitReport, SAMPLED_COLUMNS, fit_page};
pub use html::Page;
pub use marginals::{MOST_MARGINALS, marginal};
pub use view::Layer;
