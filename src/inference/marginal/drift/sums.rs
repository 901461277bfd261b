//! Running sums over pairs of chains, and each coordinate's error from them.

use super::Drift;
use super::chain::TRAJECTORIES;
use super::pair::Pair;
use crate::inference::marginal::structure::Structure;
use crate::inference::numerics::Vector;

/// The Wasserstein distance between Gaussians whose log standard deviations differ by 1: `E |z|`.
const SPREAD_WEIGHT: f64 = 0.8;

pub struct Sums<'a> {
    pub count: usize,
    accepted: usize,
    centre: &'a [f64],
    sds: &'a Vector,
    /// Of each global's shift, in its standard deviations.
    globals: Vec<PowerSums>,
    locals: Vec<Local>,
}

/// With `a` halfway between a chain and its twin, and `d` from the twin to the chain, the mean is
/// off by `E d` and the variance by `2 Cov(a, d)`.
#[derive(Clone, Default)]
struct Local {
    places: PowerSums,
    differences: PowerSums,
    products: PowerSums,
}

#[derive(Clone, Copy, Default)]
struct PowerSums {
    sum: f64,
    squares: f64,
}

impl PowerSums {
    fn add(&mut self, value: f64) {
        self.sum += value;
        self.squares += value * value;
    }

    fn mean_and_variance(&self, count: f64) -> (f64, f64) {
        let mean = self.sum / count;
        (
            mean,
            (self.squares - mean * self.sum).max(0.0) / (count - 1.0),
        )
    }
}

impl<'a> Sums<'a> {
    /// `centre` is near the locals' mean, and `sds` are the globals'.
    pub fn new(centre: &'a [f64], sds: &'a Vector) -> Self {
        Self {
            count: 0,
            accepted: 0,
            centre,
            sds,
            globals: vec![PowerSums::default(); sds.len()],
            locals: vec![Local::default(); centre.len()],
        }
    }

    pub fn acceptance(&self) -> f64 {
        self.accepted as f64 / (2 * TRAJECTORIES * self.count) as f64
    }

    /// The largest standard deviation of one pair's estimate of a global's shift.
    pub fn noise_of_globals(&self) -> f64 {
        let variances = self
            .globals
            .iter()
            .map(|sums| sums.mean_and_variance(self.count as f64).1);
        variances.fold(0.0, f64::max).sqrt()
    }

    /// The globals' mean shift, in the target's units.
    pub fn shift(&self) -> Vector {
        let means = self.globals.iter().map(|sums| sums.sum / self.count as f64);
        Vector::from_iterator(self.sds.len(), means).component_mul(self.sds)
    }

    pub fn add(&mut self, Pair { shift, ends }: &Pair) {
        self.accepted += ends[0].accepted + ends[1].accepted;
        let ends = ends.each_ref().map(|end| (&end.state.locals, &end.twin));
        self.count += 1;
        (self.globals.iter_mut().zip(shift).zip(self.sds))
            .for_each(|((sums, shift), sd)| sums.add(shift / sd));
        for (j, (sums, centre)) in self.locals.iter_mut().zip(self.centre).enumerate() {
            let [(a, d), (b, e)] =
                ends.map(|(chain, twin)| (0.5 * (chain[j] + twin[j]) - centre, chain[j] - twin[j]));
            sums.places.add(a);
            sums.places.add(b);
            sums.differences.add(0.5 * (d + e));
            sums.products.add(0.5 * (a * d + b * e));
        }
    }

    /// The coordinate that is most clearly off, and an upper bound on the worst one's error. If the
    /// globals are to be `shifted`, their error is only that of the shift.
    pub fn worst(&self, structure: &Structure, shifted: bool) -> (Drift, f64) {
        let count = self.count as f64;
        let global = |sums: &PowerSums| {
            let (mean, variance) = sums.mean_and_variance(count);
            (
                if shifted { 0.0 } else { mean.abs() },
                (variance / count).sqrt(),
            )
        };
        let local = |sums: &Local| {
            let (place, spread) = sums.places.mean_and_variance(2.0 * count);
            let (mean, mean_noise) = sums.differences.mean_and_variance(count);
            let (product, product_noise) = sums.products.mean_and_variance(count);
            let (by_mean, by_product) = (spread.sqrt().recip(), SPREAD_WEIGHT / spread);
            (
                (mean * by_mean).hypot((product - place * mean) * by_product),
                (mean_noise.sqrt() * by_mean).hypot(product_noise.sqrt() * by_product)
                    / count.sqrt(),
            )
        };
        // The largest of `n` normal errors is about `sqrt(2 log n)` of them. The globals are the
        // few that a bias moves most, so little is forgiven them.
        let noise_among = |n: usize| (2.0 * (n as f64).ln()).sqrt();
        let globals = (self.globals.iter().map(global).zip(&structure.globals))
            .map(|(error, at)| (error, *at, 1.0));
        let among_locals = noise_among(self.locals.len());
        let locals = (self.locals.iter().map(local).zip(&structure.locals))
            .map(|(error, at)| (error, *at, among_locals));
        let mut at_most = 0.0f64;
        let mut worst = Drift {
            coordinate: structure.globals[0],
            size: 0.0,
            standard_error: 0.0,
            chains: 2 * self.count,
        };
        for ((error, standard_error), coordinate, forgiven) in globals.chain(locals) {
            let size = error - forgiven * standard_error;
            at_most = at_most.max(size + 3.0 * standard_error);
            if size > worst.size {
                worst = Drift {
                    coordinate,
                    size,
                    standard_error,
                    ..worst
                };
            }
        }
        (worst, at_most)
    }
}
