//! Completes a fit of one mode with its images under the target's exact symmetries.
//!
//! If `p(P x) = p(x)` for all `P` of a group, the average of `q(P x)` over the group is at least as
//! close to `p` as `q` is, since the KL divergence is convex. The images need no fitting.

use super::search::SAME_PEAK;
use crate::inference::Mixture;
use crate::inference::symmetry::{MAX_IMAGES, Symmetry};

/// A mixture is symmetric already if its log density at its components' means differs from that at
/// their images by less than this on average. Weights are then right to a few percent.
const TOLERANCE: f64 = 0.1;

/// Whether `mixture` has the group of these `generators` by itself: it may be resumed, or its modes
/// may overlap enough for boosting to have reached them all.
pub fn is_symmetric(mixture: &Mixture, generators: &[Symmetry]) -> bool {
    generators.iter().all(|symmetry| {
        let asymmetries = mixture.parts().map(|(weight, gaussian)| {
            let mean = gaussian.mean.as_slice();
            weight * (mixture.log_density(&symmetry.apply(mean)) - mixture.log_density(mean)).abs()
        });
        asymmetries.sum::<f64>() < TOLERANCE
    })
}

/// The equal mixture of at most `room` images, and the share of the images that is left out.
pub fn symmetrise(mixture: &Mixture, group: &[Symmetry], room: usize) -> (Mixture, f64) {
    // A group of the largest size may be only part of the whole, so it is never counted as covered.
    let order = group.len() * if group.len() == MAX_IMAGES { 2 } else { 1 };
    let kept = room.clamp(1, group.len());
    let images = group[1..kept].iter().flat_map(|symmetry| {
        (mixture.parts()).map(|(weight, gaussian)| (weight, symmetry.image(gaussian)))
    });
    let whole = Mixture::from_parts(mixture.to_parts().into_iter().chain(images));
    (whole, 1.0 - kept as f64 / order as f64)
}

/// Undoes [`symmetrise`], so that a resumed fit refines one mode and not each image apart. `None`
/// if no component is the image of an earlier one.
pub fn without_images(mixture: &Mixture, group: &[Symmetry]) -> Option<Mixture> {
    let (mut originals, mut images) = (Vec::new(), Vec::<Vec<f64>>::new());
    for (weight, gaussian) in mixture.parts() {
        if !images.iter().any(|x| gaussian.is_near(x, SAME_PEAK)) {
            let mean = gaussian.mean.as_slice();
            images.extend(group[1..].iter().map(|symmetry| symmetry.apply(mean)));
            originals.push((weight, gaussian.clone()));
        }
    }
    (originals.len() < mixture.len()).then(|| Mixture::from_parts(originals))
}
