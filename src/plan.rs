//! A plan: a checked program for one support, with the figures that describe it.

use crate::model::{Layout, Loads, Simulator, Support, within_limit};
use crate::planner::{Algorithm, Instance, Options, Outcome, Structure};
use crate::runtime::{Budget, Control};
use crate::sparse::{Pattern, Walk, check_shapes, product_pattern, wedges};
use crate::{Result, require};

/// Planning's peak memory, in bytes for each stored entry, each row or column, and each computer.
pub const ENTRY_BYTES: f64 = 48.0;
const NODE_BYTES: f64 = 32.0;
const COMPUTER_BYTES: f64 = 200.0;
const WAYS_OUT: &str = "Pass a sparser mask, raise max_memory if the machine has more, \
     or use lowbw.matmul, which gives the values without planning a network.";

#[derive(Debug)]
pub struct Plan {
    pub support: Support,
    pub algorithm: Algorithm,
    /// Whether it was planned for rings.
    pub ring: bool,
    pub simulator: Simulator,
    pub structure: Structure,
    pub triangles: usize,
    /// What the trivial algorithm would send and receive.
    pub trivial: Loads,
    pub lower_bound: u32,
}

/// The memory that planning is expected to need, for refusing a job before it starts.
#[derive(Clone, Copy)]
pub struct Demand<'a> {
    pub budget: &'a Budget,
    pub algorithm: Algorithm,
    pub sides: [usize; 3],
    pub computers: Option<usize>,
    pub entries: f64,
}

impl Demand<'_> {
    pub fn admit(&self, triangles: f64) -> Result<()> {
        let per_triangle = match self.algorithm {
            Algorithm::Auto | Algorithm::Strassen => 36.0,
            Algorithm::Trivial | Algorithm::Cube | Algorithm::Rectangles => 56.0,
            Algorithm::Gupta2022 | Algorithm::Clustered => 72.0,
        };
        let computers = self.computers.unwrap_or(self.sides[0].max(self.sides[1]));
        let bytes = triangles * per_triangle
            + self.entries * ENTRY_BYTES
            + self.sides.iter().sum::<usize>() as f64 * NODE_BYTES
            + computers as f64 * COMPUTER_BYTES;
        let mut job = format!("a plan for {:.0} stored entries", self.entries);
        if triangles > 0.0 {
            job += &format!(" and {triangles:.0} triangles or more");
        }
        self.budget.admit(bytes, &job, WAYS_OUT)?;
        within_limit(triangles.max(self.entries), "the triangles or the entries of this product")
    }
}

impl Plan {
    /// Plans `A B` under `mask`, which defaults to every entry that has a product.
    pub fn new(
        (a, b, mask): (Pattern, Pattern, Option<Pattern>),
        layout: Layout,
        options: Options,
        budget: &Budget,
        control: &Control,
    ) -> Result<Self> {
        check_shapes(&a, &b, mask.as_ref())?;
        check_options(&options)?;
        let mut demand = Demand {
            budget,
            algorithm: options.algorithm,
            sides: [a.rows(), b.rows(), b.cols()],
            computers: layout.computers,
            entries: (a.nnz() + b.nnz() + mask.as_ref().map_or(0, Pattern::nnz)) as f64,
        };
        let mask = match mask {
            Some(mask) => {
                // Half of a sample's figure is safely below the truth, and refuses a huge job at once.
                demand.admit(if demand.entries > 1e6 {
                    Walk::new([&a, &b, &mask]).sample() / 2.0
                } else {
                    0.0
                })?;
                mask
            }
            None => {
                demand.admit(wedges(&a, &b) as f64)?;
                let mask = product_pattern(&a, &b, ENTRY_BYTES, budget, control)?;
                demand.entries += mask.nnz() as f64;
                mask
            }
        };
        let support = Support::new(a, b, mask, layout)?;
        demand.computers = Some(support.computers());
        demand.admit(0.0)?;

        let (Outcome { program, structure }, triangles, trivial, lower_bound) =
            control.run(|| {
                let admit = |count| demand.admit(count as f64);
                let instance = Instance::new(&support, options, admit, budget, control)?;
                let outcome = options.algorithm.plan(&instance)?;
                instance.tidy();
                Ok((outcome, instance.total, instance.trivial, instance.lower_bound))
            })?;
        let simulator = Simulator::new(program, &support, control)?;
        let Options { algorithm, ring, .. } = options;
        Ok(Self { support, algorithm, ring, simulator, structure, triangles, trivial, lower_bound })
    }

    /// The memory that the plan holds.
    pub fn bytes(&self) -> usize {
        let clusters = self.structure.layers.iter().flat_map(|layer| &layer.clusters);
        let nodes: usize = clusters.flat_map(|cluster| cluster.sides()).sum();
        self.support.bytes()
            + self.simulator.program().bytes()
            + 4 * nodes
            + 16 * self.support.computers()
    }
}

fn check_options(&Options { algorithm, ring, epsilon, .. }: &Options) -> Result<()> {
    require!(
        ring || algorithm != Algorithm::Strassen,
        "algorithm=\"strassen\" subtracts, so it needs algebra=\"ring\""
    );
    if let Some(epsilon) = epsilon {
        require!(
            epsilon > 0.0 && epsilon <= 1.0,
            "epsilon must be above 0 and at most 1, not {epsilon}"
        );
    }
    Ok(())
}
