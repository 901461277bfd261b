//! The effects' precision from one or two gradients, whatever the design.
//!
//! Less the prior's known part `P(g)`, the precision moves in a small linear space, which a few
//! measured Hessians `B[b]` span (Negri, Manzoni and Amsallem, 2015):
//!
//! ```text
//! Q = P(g) + sum of c[b] B[b]
//! ```
//!
//! Let `A` whiten the effects at a reference point, and let `v = A u` for fixed random signs `u`.
//! One gradient gives `y = A' (Q - P) v`, and `c` is the least-squares fit of the `A' B[b] v` to it.
//! If the fitted matrix is off by `E` in whitened coordinates, the squared residual estimates the
//! sum of squares of `E`. That is the check, and a quarter of it is the KL divergence that `E` causes.

use super::factor::Factor;
use super::{Evaluation, Form, Given};
use crate::inference::numerics::{Rng, add_scaled, dot};

/// The most Hessians, and the most entries in all.
const MAX_SIZE: usize = 24;
const MAX_ENTRIES: usize = 32 << 20;

/// The products have at least this many numbers for each Hessian, so that most are left for the check.
const NUMBERS_PER_HESSIAN: usize = 3;

/// A Hessian whose products the others explain to within this share adds only rounding.
const LEAST_NEW_SHARE: f64 = 1e-5;

pub struct Basis {
    /// `A`.
    reference: Factor,
    /// The `v`.
    directions: Vec<Vec<f64>>,
    /// The entries of each `B[b]`, combined so that their products are orthonormal.
    hessians: Vec<Vec<f64>>,
    products: Vec<Vec<f64>>,
}

/// A precision as a combination of the basis.
pub struct Combination {
    pub coefficients: Vec<f64>,
    /// The estimated sum of squares of its whitened errors.
    pub misfit: f64,
}

impl Basis {
    /// With no Hessian yet. Few locals take two products, to have numbers enough.
    pub fn new(form: &Form, reference: Factor) -> Self {
        let (size, rng) = (reference.scales.len(), &mut Rng::new(0));
        let count = if size < NUMBERS_PER_HESSIAN * MAX_SIZE {
            2
        } else {
            1
        };
        let length = f64::from(count).sqrt().recip();
        let direction = |_| {
            let signs = (0..size).map(|_| length * rng.sign());
            reference.unwhiten(form.pattern(), signs.collect())
        };
        Self {
            directions: (0..count).map(direction).collect(),
            hessians: Vec::new(),
            products: Vec::new(),
            reference,
        }
    }

    pub fn size(&self) -> usize {
        self.hessians.len()
    }

    pub fn into_hessians(self) -> Vec<Vec<f64>> {
        self.hessians
    }

    /// Adds a Hessian by Gram-Schmidt, if there is room. `entries` lack the prior's part.
    pub fn extend(&mut self, form: &Form, mut entries: Vec<f64>) -> bool {
        let numbers = self.directions.len() * self.reference.scales.len();
        let room = (numbers / NUMBERS_PER_HESSIAN).min(MAX_ENTRIES / entries.len());
        if self.hessians.len() >= room.clamp(1, MAX_SIZE) {
            return false;
        }
        let whitened = |direction: &Vec<f64>| {
            let product = form.structure.product(&entries, direction);
            self.reference.whiten_gradient(form.pattern(), &product)
        };
        let mut product: Vec<f64> = self.directions.iter().flat_map(whitened).collect();
        let whole = dot(&product, &product).sqrt();
        let known = self.project(&mut product);
        let length = known.misfit.sqrt();
        if length > LEAST_NEW_SHARE * whole {
            for (hessian, coefficient) in self.hessians.iter().zip(known.coefficients) {
                add_scaled(&mut entries, -coefficient, hessian);
            }
            (entries.iter_mut().chain(&mut product)).for_each(|x| *x /= length);
            self.hessians.push(entries);
            self.products.push(product);
        }
        true
    }

    /// Leaves the residual in `product`.
    fn project(&self, product: &mut [f64]) -> Combination {
        let take = |known: &Vec<f64>| {
            let coefficient = dot(known, product);
            add_scaled(product, -coefficient, known);
            coefficient
        };
        Combination {
            coefficients: self.products.iter().map(take).collect(),
            misfit: dot(product, product),
        }
    }

    /// The combination that best explains the products at `point`, where the density is `centre`.
    pub fn fit(&self, given: &Given, point: &[f64], centre: &Evaluation) -> Option<Combination> {
        let mut products = Vec::new();
        for direction in &self.directions {
            let mut product = given.product(point, centre, direction)?;
            add_scaled(&mut product, -1.0, &given.scaling.prior_product(direction));
            products.extend((self.reference).whiten_gradient(given.solver.pattern(), &product));
        }
        Some(self.project(&mut products))
    }

    /// The entries of the precision.
    pub fn entries(&self, given: &Given, coefficients: &[f64]) -> Vec<f64> {
        let mut entries = vec![0.0; given.solver.structure().rows.len()];
        for (hessian, &coefficient) in self.hessians.iter().zip(coefficients) {
            add_scaled(&mut entries, coefficient, hessian);
        }
        (given.scaling).add_prior(1.0, &mut entries, self.reference.scales.len());
        entries
    }
}
