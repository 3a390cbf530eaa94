//! "Sparse Matrix Multiplication in the Low-Bandwidth Model" (Gupta et al., 2022), to the letter.

mod layers;
mod remainder;

use super::layer::Peeled;
use super::{Instance, Outcome, Structure};
use crate::sparse::Triangle;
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

/// Takes one layer out of `left`. Each cluster is multiplied by its own computers.
fn peel(instance: &Instance, left: &mut Vec<Triangle>, epsilon: f64) -> Result<Peeled> {
    let clusters = layers::layer(instance, left, epsilon)?;
    let teams = clusters.iter().map(|cluster| cluster.owners(instance)).collect();
    Peeled::new(instance, clusters, teams, left)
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
        // The layer lemma needs d^δ >= 2, its "sufficiently large d". With the tables' δ alone, layers
        // near the threshold would be ever thinner, and their number would grow with n.
        let delta = iteration.delta.max(2f64.log(scale.d));
        while left.len() as f64 > scale.triangles(epsilon) {
            let peeled = peel(instance, &mut left, epsilon + delta)?;
            let number = structure.layers.len() + 1;
            structure.layers.push(peeled.multiply(instance, &mut router, number, ring)?);
            router.barrier();
        }
    }
    if !left.is_empty() {
        (structure.bad_nodes, structure.helpers) =
            remainder::process(instance, &mut router, left, epsilon)?;
    }
    Ok(Outcome { program: router.finish(), structure })
}
