//! "Sparse Matrix Multiplication in the Low-Bandwidth Model" (Gupta et al., 2022), to the letter.

mod layers;
mod remainder;

use crate::planner::table::{Draft, Estimate, Planner};
use crate::planner::tools::layer::{Method, StaffedLayer, owners};
use crate::planner::{Instance, Outcome, Structure};
use crate::{Result, theory};

pub const PLANNER: Planner =
    Planner { name: "gupta2022", is_public: true, subtracts: false, estimate, draft };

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

/// The ε and δ of each use of the clustering lemma. They are those for semirings in rings too, since
/// outputs that earlier layers have added to cannot go to Strassen's algorithm.
fn iterations(instance: &Instance) -> Result<Vec<(f64, f64)>> {
    let rows = theory::iterations(None)?;
    let last = rows[rows.len() - 1].epsilon2;
    // An overridden final ε scales every iteration's threshold with it.
    let stretch = instance.options.epsilon.unwrap_or(last) / last;
    // The layer lemma needs d^δ >= 2, its "sufficiently large d". With the tables' δ alone, layers
    // near the threshold would be ever thinner, and their number would grow with n.
    let least_delta = 2f64.log(instance.degree as f64);
    Ok(rows.iter().map(|row| (row.epsilon2 * stretch, row.delta.max(least_delta))).collect())
}

/// Without layers it is `trivial`. With them, `clustered` picks among the same clusters more freely.
fn estimate(instance: &Instance) -> Result<Option<Estimate>> {
    if !instance.is_small() {
        return Ok(None);
    }
    Ok(instance.estimate(0.0, instance.trivial.volume as f64))
}

fn draft(instance: &Instance, _: u32) -> Result<Option<Draft>> {
    let scale = Scale::of(instance);
    let method = if instance.options.ring { Method::Strassen } else { Method::Boxes };
    let mut router = instance.router()?.with_stages()?;
    let mut remaining = instance.remaining();
    let mut left = instance.total;
    let mut structure = Structure { method: PLANNER.name.into(), ..Structure::default() };
    let mut last_epsilon = 0.0;
    for (epsilon, delta) in iterations(instance)? {
        while left as f64 > scale.triangles(epsilon) {
            let clusters = layers::layer(instance, remaining.left(), epsilon + delta)?;
            left -= clusters.iter().map(|cluster| cluster.triangles).sum::<u64>();
            // Each cluster is multiplied by its own computers.
            let teams = clusters.iter().map(|cluster| owners(instance, cluster)).collect();
            let layer = StaffedLayer { clusters, teams };
            let done = layer.multiply(instance, &mut router, remaining.left(), method, None)?;
            structure.layers.push(done);
            router.barrier();
            remaining.take(&layer.clusters)?;
            instance.admit(router.messages())?;
        }
        last_epsilon = epsilon;
    }
    if left > 0 {
        instance.admit(router.messages() + left.min(instance.trivial.volume))?;
        (structure.bad_nodes, structure.helpers) =
            remainder::process(instance, &mut router, remaining.left(), last_epsilon)?;
    }
    Ok(Some(Draft::Scheduled(Outcome { program: router.finish(), structure })))
}
