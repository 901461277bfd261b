//! The modes found so far, and the symmetries among them.

use super::mode::Mode;
use crate::inference::Mixture;
use crate::inference::context::Context;
use crate::inference::diagnostics::Assessment;
use crate::inference::mixture::{Gaussian, NEGLIGIBLE_MASS, OVERLAP, column};
use crate::inference::numerics::{Rng, log_sum_exp};
use crate::inference::symmetry::{self, MAX_IMAGES, Symmetries, Symmetry};

/// Two gradients are alike if they differ by less than this share.
const SAME_SLOPES: f64 = 0.2;

/// A costly climb ends this many standard deviations sooner.
const COSTLY_MARGIN: f64 = 1.5;

pub struct Modes {
    /// The heaviest first.
    found: Vec<Mode>,
    /// Further places where a climb learns nothing new.
    dismissed: Vec<Gaussian>,
    top: f64,
    /// The Mahalanobis distance within which a point belongs to a mode.
    radius: f64,
    symmetries: Symmetries,
    /// The group of the exact symmetries. One mode stands for all its images.
    group: Vec<Symmetry>,
    /// The log mass of the mode at which symmetries were last looked for.
    examined: f64,
}

impl Modes {
    /// Begins with the components of a fitted mixture.
    pub fn new(cx: &Context, mixture: &Mixture, evidence: &Assessment) -> Self {
        let mut modes = Self {
            found: Vec::new(),
            dismissed: Vec::new(),
            top: f64::NEG_INFINITY,
            radius: (cx.dimension as f64).sqrt()
                + cx.effort.enough_hits.map_or(0.0, |_| COSTLY_MARGIN),
            symmetries: Symmetries::default(),
            group: vec![Symmetry::default()],
            examined: f64::NEG_INFINITY,
        };
        for (weight, gaussian) in mixture.parts() {
            let height = cx.target.density(gaussian.mean.as_slice());
            let mut mode = Mode::new(gaussian.clone(), evidence.robust.elbo + weight.ln(), height);
            mode.waiting = false;
            modes.insert(mode);
        }
        modes
    }

    /// Tells modes apart more finely, once a coordinate is known to have many peaks. Two of those
    /// differ in a few coordinates only, and lie well within the `sqrt(d)` of a typical draw.
    pub fn expect_narrow_peaks(&mut self) {
        self.radius = self.radius.min(OVERLAP);
    }

    /// The highest log density at the centre of a mode.
    pub fn top(&self) -> f64 {
        self.top
    }

    /// The number of modes with a mass that matters.
    pub fn count(&self) -> usize {
        let least = self.log_mass() + NEGLIGIBLE_MASS.ln();
        self.found.partition_point(|mode| mode.log_mass > least)
    }

    fn main(&self) -> &[Mode] {
        &self.found[..self.count()]
    }

    /// Those modes, weighted by their masses.
    pub fn as_mixture(&self) -> Mixture {
        let total = self.log_mass();
        let part = |mode: &Mode| ((mode.log_mass - total).exp(), mode.gaussian.clone());
        Mixture::from_parts(self.main().iter().map(part))
    }

    pub fn heaviest(&self) -> &Mode {
        &self.found[0]
    }

    pub fn log_mass(&self) -> f64 {
        log_sum_exp(&Vec::from_iter(self.found.iter().map(|mode| mode.log_mass)))
    }

    /// A mode's Gaussian, chosen by tempered mass.
    pub fn pick(&self, rng: &mut Rng) -> &Gaussian {
        let chance = |mode: &Mode| (0.5 * (mode.log_mass - self.heaviest().log_mass)).exp();
        &self.found[rng.pick(&self.found.iter().map(chance).collect::<Vec<_>>())].gaussian
    }

    /// Whether `point`, of log density `height`, belongs to a known mode or a dismissed peak.
    pub fn contains(&self, point: &[f64], height: f64) -> bool {
        self.covers(reaching(&self.found, height).chain(&self.dismissed), point)
    }

    /// Whether it belongs to a mode whose mass matters.
    pub fn is_in_main_mode(&self, point: &[f64], height: f64) -> bool {
        self.covers(reaching(self.main(), height), point)
    }

    /// Whether the tail of a known mode accounts for it.
    pub fn is_in_tail(&self, point: &[f64], height: f64) -> bool {
        (self.images(point)).any(|x| self.found.iter().any(|mode| mode.has_in_tail(&x, height)))
    }

    /// Whether the Gaussian of a mode that matters has about this `gradient` at `point`, along `axes`.
    pub fn explains(&self, point: &[f64], gradient: &[f64], axes: &[usize]) -> bool {
        self.main().iter().any(|Mode { gaussian, .. }| {
            let (shape, sds) = (&gaussian.shape, &gaussian.standard_deviations);
            let own = shape.unwhiten_gradients(-gaussian.whitened(&column(point)));
            let (mut error, mut size) = (0.0, 0.0);
            for &axis in axes {
                error += ((gradient[axis] - own[axis]) * sds[axis]).powi(2);
                size += (own[axis] * sds[axis]).powi(2);
            }
            error <= SAME_SLOPES.powi(2) * size
        })
    }

    fn covers<'a>(&self, known: impl Iterator<Item = &'a Gaussian> + Clone, point: &[f64]) -> bool {
        let radius = self.radius;
        (self.images(point)).any(|x| known.clone().any(|gaussian| gaussian.is_near(&x, radius)))
    }

    fn images(&self, point: &[f64]) -> impl Iterator<Item = Vec<f64>> {
        self.group.iter().map(|symmetry| symmetry.apply(point))
    }

    /// The exact symmetries: the identity first, and at most [`MAX_IMAGES`].
    pub fn group(&self) -> &[Symmetry] {
        &self.group
    }

    /// The exact symmetries whose products make up the [group](Self::group).
    pub fn generators(&self) -> &[Symmetry] {
        &self.symmetries.exact
    }

    /// Looks for symmetries at the heaviest mode, unless that is hardly heavier than the last time.
    /// A poor first mode, such as one with two labels merged, may not have shown them.
    pub fn find_symmetries(&mut self, cx: &Context) {
        let (gaussian, log_mass) = (&self.heaviest().gaussian, self.heaviest().log_mass);
        if log_mass < self.examined + 1.0 || cx.halted().is_some() {
            return;
        }
        let (centre, scales) = (gaussian.mean.as_slice(), gaussian.conditional_deviations());
        let variables = cx.target.variables();
        let found = symmetry::find(&cx.target, centre, scales.as_slice(), &variables);
        self.examined = log_mass;
        self.symmetries.approximate = found.approximate;
        if !found.exact.is_empty() {
            self.symmetries.exact.extend(found.exact);
            self.group = Symmetry::group(&self.symmetries.exact, cx.dimension, MAX_IMAGES);
            for mode in std::mem::take(&mut self.found) {
                let known = self.found.iter().map(|mode| &mode.gaussian);
                if !self.covers(known, mode.gaussian.mean.as_slice()) {
                    self.found.push(mode);
                }
            }
        }
    }

    /// The unknown images, under the approximate symmetries, of the modes that matter. Each mode
    /// gives them once.
    pub fn take_images(&mut self) -> Vec<Gaussian> {
        let (count, mut images) = (self.count(), Vec::new());
        for mode in &mut self.found[..count] {
            if !std::mem::replace(&mut mode.mirrored, true) {
                let maps = self.symmetries.approximate.iter();
                images.extend(maps.map(|map| map.image(&mode.gaussian)));
            }
        }
        let known = (self.found.iter().map(|mode| &mode.gaussian)).chain(&self.dismissed);
        images.retain(|image| !self.covers(known.clone(), image.mean.as_slice()));
        images
    }

    pub fn insert(&mut self, mode: Mode) {
        self.top = self.top.max(mode.height);
        let place = (self.found).partition_point(|known| known.log_mass >= mode.log_mass);
        self.found.insert(place, mode);
    }

    pub fn dismiss(&mut self, gaussian: Gaussian) {
        self.dismissed.push(gaussian);
    }

    /// If the search found a heavier mode than those in use: that one, and all the others wait.
    pub fn start_over(&mut self) -> Option<Gaussian> {
        self.heaviest().waiting.then(|| {
            (self.found.iter_mut().zip(0..)).for_each(|(mode, rank)| mode.waiting = rank > 0);
            self.heaviest().gaussian.clone()
        })
    }

    pub fn any_waiting(&self) -> bool {
        self.main().iter().any(|mode| mode.waiting)
    }

    /// The log mass and Gaussian of the heaviest waiting modes, which then wait no more.
    pub fn take_waiting(&mut self, most: usize) -> Vec<(f64, Gaussian)> {
        let count = self.count();
        let waiting = self.found[..count].iter_mut().filter(|mode| mode.waiting);
        let take = |mode: &mut Mode| {
            mode.waiting = false;
            (mode.log_mass, mode.gaussian.clone())
        };
        waiting.take(most).map(take).collect()
    }

    /// The share of the known mass that lies in modes which `mixture` does not cover.
    pub fn mass_left_out(&self, mixture: &Mixture, log_normaliser: f64) -> f64 {
        if self.found.len() == 1 {
            return 0.0;
        }
        let is_left_out = |mode: &&Mode| {
            (self.images(mode.gaussian.mean.as_slice()))
                .all(|centre| mode.is_missing_from(mixture, log_normaliser, &centre))
        };
        let missing = self.found.iter().filter(is_left_out);
        let log_missing = log_sum_exp(&Vec::from_iter(missing.map(|mode| mode.log_mass)));
        1.0 / (1.0 + (log_normaliser - log_missing).exp())
    }
}

/// The Gaussians of those `modes` that account for a log density of `height`.
fn reaching(modes: &[Mode], height: f64) -> impl Iterator<Item = &Gaussian> + Clone {
    let high = modes.iter().filter(move |mode| !mode.is_below(height));
    high.map(|mode| &mode.gaussian)
}
