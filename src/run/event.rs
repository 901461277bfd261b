//! What a run tells its caller while it works.

use super::RunError;
use crate::Round;
use crate::stan::Model;

/// Receives the events of a run, from any thread. A quiet caller passes `&|_| {}`.
pub type Observer<'a> = &'a (dyn Fn(Event) + Sync);

/// A step of a run.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// A sentence for the user, such as one before a slow step of loading.
    Notice(&'a str),
    /// The model is loaded, and the fit begins.
    #[non_exhaustive]
    Fitting {
        /// What is fitted.
        model: &'a Model,
        /// The seed that was given or drawn.
        seed: u64,
    },
    /// The fit has reached a stage, or has come further in it.
    #[non_exhaustive]
    Stage {
        /// What it does, such as "finding the structure".
        name: &'a str,
        /// How much of it is done, from 0 to 1, if that is known.
        share: Option<f64>,
        /// The gradients of the whole run so far.
        gradients: u64,
    },
    /// A round of boosting has ended.
    Round(&'a Round),
    /// The chains of [`Settings::polish`](super::Settings::polish) begin.
    Polishing,
    /// A round of those chains has ended.
    #[non_exhaustive]
    Chains {
        /// Of all chains so far, after warm-up.
        transitions: usize,
        /// The largest of any parameter.
        r_hat: f64,
        /// The smallest of any parameter.
        effective_size: f64,
    },
    /// [`Settings::autosave`](super::Settings::autosave) failed. It is told once; the fit goes on.
    AutosaveFailed(&'a RunError),
    /// So many draws have been made.
    #[non_exhaustive]
    Draws {
        /// The number so far.
        done: usize,
        /// The number asked for.
        total: usize,
    },
}
