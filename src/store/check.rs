//! What a loaded plan must pass beyond the referee, which knows the network's rules but not the product.

use crate::algebra::PlusTimes;
use crate::model::program::Step;
use crate::model::{Program, Simulator, Support, release_spare_memory};
use crate::planner::{Cluster, Layer};
use crate::runtime::{Control, fallible, parallel, threads};
use crate::sparse::draw;
use crate::{Result, require};

/// Random values are below this, so that a wrong program passes about once in as many times.
const VALUES: f32 = 1e7;

/// The peak memory of the referee and of [`product`], beyond that of the plan itself.
pub fn work_space(program: &Program, support: &Support) -> f64 {
    /// A value, or one of the referee's clocks.
    const CELL_BYTES: f64 = 8.0;
    /// The counts of the referee.
    const COMPUTER_BYTES: f64 = 16.0;
    /// The kernel's copies, for each byte of a block.
    const KERNEL_SHARE: f64 = 4.0;
    let computers = support.computers() as f64;
    let messages: usize = program.messages().map(|step| step.from.len()).sum();
    // For both ports, a bit for each slot or else a key for each message.
    let slots = 2.0 * (computers * f64::from(program.rounds()) / 8.0).min(8.0 * messages as f64);
    let values = CELL_BYTES * (support.inputs() + 2 * support.mask.nnz()) as f64;
    let largest_block = program.steps.iter().fold(0, |largest, step| match step {
        Step::Blocks(blocks) => blocks.iter().map(|block| block.bytes()).fold(largest, usize::max),
        _ => largest,
    });
    CELL_BYTES * (support.inputs() + program.cells() + support.b.cols()) as f64
        + COMPUTER_BYTES * computers
        + KERNEL_SHARE * (largest_block * threads()) as f64
        + slots
        + values
}

/// Runs the program on random integers beside a plain loop, and returns the number of triangles.
pub fn product(
    simulator: &Simulator,
    support: &Support,
    seed: u64,
    control: &Control,
) -> Result<u64> {
    let random = |input: u32| 1 + (draw(seed, input) * VALUES) as i64;
    let values = fallible::collect((0..support.inputs() as u32).map(random))?;
    let (a, b) = values.split_at(support.a.nnz());
    let mut expected: Vec<i64> = fallible::zeroed(support.mask.nnz())?;
    let mut triangles = 0;
    let simulate = || simulator.run(&PlusTimes::<i64>::default(), [a.into(), b.into()], control);
    let add_up = || {
        support.walk().all(control, |entry, partners| {
            triangles += partners.len() as u64;
            for &[other, x] in partners {
                let sum = &mut expected[x as usize];
                *sum = sum.wrapping_add(a[entry as usize] * b[other as usize]);
            }
        })
    };
    let (simulated, ()) = control.run(|| parallel::both(simulate, add_up))?;
    release_spare_memory();
    require!(simulated == expected, "its program does not compute the product");
    Ok(triangles)
}

pub fn layers(layers: &[Layer], support: &Support, triangles: u64, rounds: u32) -> Result<()> {
    let clusters = || layers.iter().flat_map(|layer| &layer.clusters);
    let is_inside = |cluster: &Cluster| {
        let mut sides = cluster.nodes.iter().zip(support.sides());
        sides.all(|(nodes, side)| nodes.iter().all(|&node| (node as usize) < side))
    };
    let in_layers = clusters().map(|cluster| cluster.triangles).fold(0, u64::saturating_add);
    let their_rounds: u64 = layers.iter().map(|layer| u64::from(layer.rounds)).sum();
    require!(
        clusters().all(is_inside) && in_layers <= triangles && their_rounds <= rounds.into(),
        "its layers do not fit its program"
    );
    Ok(())
}
