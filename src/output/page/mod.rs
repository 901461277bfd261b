//! Self-contained HTML pages with plots, whose size does not grow with the model's.

mod canvas;
mod html;
mod intervals;
mod marginals;
pub mod pairs;
pub mod rounds;
mod view;

pub use canvas::Colour;
pub use html::Page;
pub use intervals::intervals;
pub use marginals::{MOST_MARGINALS, marginal};
pub use view::Layer;
