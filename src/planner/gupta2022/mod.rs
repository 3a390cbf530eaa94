//! "Sparse Matrix Multiplication in the Low-Bandwidth Model" (Gupta et al., 2022), to the letter.

mod layers;
mod remainder;

use super::clusters::Peeled;
use super::{Instance, Layer, Outcome, Structure};
use crate::{Result, theory};

/// The paper's two parameters.
#[derive(Clone, Copy)]
struct Scale {
    d: f64,
    n: f64,
}

impl Scale {
    fn of(instance: &Instance) -> Self {
        let n = instance.support.sides().into_iter().fold(0, usize::max);
        Self { d: instance.degree as f64, n: n as f64 }
    }

    /// d^(2-ε) n.
    fn triangles(self, epsilon: f64) -> f64 {
        self.d.powf(2.0 - epsilon) * self.n
    }
}

pub fn plan(instance: &Instance) -> Result<Outcome> {
    let ring = instance.options.ring;
    let iterations = theory::iterations(ring.then_some(theory::STRASSEN))?;
    let last = iterations[iterations.len() - 1].epsilon2;
    let epsilon = instance.options.epsilon.unwrap_or(last);
    let scale = Scale::of(instance);

    let (mut router, mut left) = (instance.router().with_stages(), instance.triangles()?);
    let mut structure = Structure { method: "gupta2022".into(), ..Structure::default() };
    for iteration in iterations {
        // An overridden final ε scales every iteration's threshold with it.
        let epsilon = iteration.epsilon2 * epsilon / last;
        while left.len() as f64 > scale.triangles(epsilon) {
            let clusters = layers::layer(instance, &left, epsilon + iteration.delta)?;
            let teams: Vec<_> = clusters.iter().map(|cluster| cluster.owners(instance)).collect();
            let peeled = Peeled::new(instance, clusters, &mut left);
            let (label, start) =
                (format!("layer {}: ", structure.layers.len() + 1), router.rounds());
            if ring {
                peeled.by_strassen(instance, &mut router, &label, &teams)?;
            } else {
                router.stage(&label, peeled.by_cube(instance, &teams)?)?;
            }
            router.barrier();
            structure
                .layers
                .push(Layer { clusters: peeled.clusters, rounds: router.rounds() - start });
        }
    }
    if !left.is_empty() {
        (structure.bad_nodes, structure.helpers) =
            remainder::process(instance, &mut router, left, epsilon)?;
    }
    Ok(Outcome { program: router.finish(), structure })
}
