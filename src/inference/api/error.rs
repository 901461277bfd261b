//! The ways in which a fit can fail.

/// Why there is no fit, or no draws.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum FitError {
    /// The target has no coordinates.
    #[error("the model has no parameters, so there is nothing to approximate")]
    NoParameters,
    /// An option is out of range, or does not suit the target.
    #[error("{0}")]
    InvalidOption(String),
    /// No point was found with a finite density and gradient.
    #[error("no starting point has a finite log density and gradient")]
    NoValidStart {
        /// What the target said of the last point that it rejected.
        last_message: Option<String>,
    },
    /// The density did not fall off as far as a coordinate could be followed. The posterior is
    /// improper, or too diffuse for floating point to tell the difference.
    #[error("the density does not fall off along coordinate {coordinate}: it may be improper")]
    Improper {
        /// The coordinate that went furthest, counted from 0.
        coordinate: usize,
    },
    /// Dense covariances of this dimension would not fit in memory.
    #[error("dense covariances of {dimension} parameters need about {bytes} bytes")]
    TooLarge {
        /// The target's dimension.
        dimension: usize,
        /// The working memory of one component.
        bytes: u64,
    },
    /// The target rejects almost every draw of the mixture.
    #[error("the model rejects almost every draw of the approximation")]
    NoSupport,
    /// The coordinates to integrate out have no mode given the others, have too dense a Hessian,
    /// or leave no other coordinate or more than 256.
    #[error("the chosen parameters cannot be integrated out")]
    NotIntegrable,
    /// The target reported [`TargetError::Fatal`](crate::TargetError::Fatal).
    #[error("{0}")]
    Target(String),
}
