//! A plan: a checked program for one support, with the figures that describe it.
#![forbid(unsafe_code)]

use std::sync::{Arc, OnceLock};

use crate::bounds::{self, Bound};
use crate::kernel::{complement_mask, full_mask};
use crate::model::{Layout, Loads, Simulator, Support};
use crate::planner::memory::Demand;
use crate::planner::{Algorithm, Instance, Options, Outcome, Structure, custom};
use crate::runtime::{Budget, Control};
use crate::sparse::{Pattern, Walk, check_shapes, wedges};
use crate::{Error, Result, require};

/// From this many entries on, a sample is asked whether the job could fit before it is counted.
const SAMPLED_FROM: f64 = 1e6;

#[derive(Debug)]
pub struct Plan {
    pub support: Arc<Support>,
    pub algorithm: Algorithm,
    /// Whether it was planned for rings.
    pub ring: bool,
    pub products_per_round: Option<f64>,
    pub simulator: Simulator,
    pub structure: Structure,
    pub triangles: u64,
    /// What the trivial algorithm would send and receive.
    pub trivial: Loads,
    pub lower_bound: Arc<LowerBound>,
}

/// The lower bound of a product. The tightest arguments take time, so they wait for the first use.
#[derive(Debug)]
pub struct LowerBound {
    support: Arc<Support>,
    /// What is known without them.
    pub quick: u32,
    /// Whether `quick` is the last word, as it is for a plan of format 1.
    pub is_final: bool,
    tight: OnceLock<Bound>,
}

/// The entries of X that are asked for.
pub enum Wanted<'a> {
    /// All that have a product.
    All,
    Inside(Pattern<'a>),
    /// Those that have a product and are not in the pattern.
    Outside(Pattern<'a>),
}

/// A user's own assignment: from the nodes i, j and k of all triangles to their computers.
pub type Choose<'a> = &'a dyn Fn([Vec<i64>; 3]) -> Result<Vec<i64>>;

impl LowerBound {
    pub fn new(support: &Arc<Support>, quick: u32, is_final: bool) -> Arc<Self> {
        Arc::new(Self { support: support.clone(), quick, is_final, tight: OnceLock::new() })
    }

    pub fn get(&self, control: &Control) -> Result<Bound> {
        if self.is_final {
            return Ok(Bound { rounds: self.quick, argument: "saved with the plan" });
        }
        if let Some(bound) = self.tight.get() {
            return Ok(*bound);
        }
        let quick = Bound { rounds: self.quick, argument: "quick count" };
        let best = match bounds::tight(&self.support, &Budget::default(), control) {
            Err(Error::TooLarge(_)) => return Ok(quick),
            // On a huge job it looks at only some of the triangles.
            tight => std::cmp::max_by_key(quick, tight?, |bound| bound.rounds),
        };
        Ok(*self.tight.get_or_init(|| best))
    }
}

impl Plan {
    /// Plans `A B`. With `choose`, which is called on this thread, the options' algorithm is a name only.
    pub fn new(
        (a, b, wanted): (Pattern, Pattern, Wanted),
        layout: Layout,
        options: Options,
        choose: Option<Choose>,
        budget: &Budget,
        control: &Control,
    ) -> Result<Self> {
        check_options(&options)?;
        let mask = admit_mask(&a, &b, wanted, &layout, budget, control)?;
        let support = Arc::new(Support::new(a, b, mask, layout)?);
        Demand::of(&support).admit_early(budget)?;

        let instance = control.run(|| Instance::new(&support, options, budget, control))?;
        let Outcome { program, structure } = match choose {
            None => control.run(|| options.algorithm.plan(&instance))?,
            Some(choose) => {
                let triangles = control.run(|| custom::triangles(&instance))?;
                let chosen = choose(custom::nodes(&instance, &triangles)?)?;
                control.run(|| custom::plan(&instance, triangles, chosen))?
            }
        };
        let lower_bound = LowerBound::new(&support, instance.lower_bound, false);
        let triangles = instance.total;
        let trivial = instance.into_trivial_loads();
        let simulator = Simulator::new(program, &support, control)?;
        let Options { algorithm, ring, products_per_round, .. } = options;
        Ok(Self {
            support,
            algorithm,
            ring,
            products_per_round,
            simulator,
            structure,
            triangles,
            trivial,
            lower_bound,
        })
    }

    /// The memory that the plan holds.
    pub fn bytes(&self) -> usize {
        /// Four counts of messages, and one of products.
        const COMPUTER_BYTES: usize = 24;
        let clusters = self.structure.layers.iter().flat_map(|layer| &layer.clusters);
        let nodes: usize = clusters.flat_map(|cluster| cluster.sides()).sum();
        self.support.bytes()
            + self.simulator.program().bytes()
            + size_of::<u32>() * nodes
            + COMPUTER_BYTES * self.support.computers()
    }
}

/// The pattern of X, unless a first look shows that the job is far too large.
fn admit_mask<'a>(
    a: &Pattern,
    b: &Pattern,
    wanted: Wanted<'a>,
    layout: &Layout,
    budget: &Budget,
    control: &Control,
) -> Result<Pattern<'a>> {
    let mut demand = Demand {
        nodes: (a.rows() + b.rows() + b.cols()) as f64,
        computers: layout.count(a.rows(), b.rows()) as f64,
        entries: (a.nnz() + b.nnz()) as f64,
        triangles: 0.0,
        fetches: f64::INFINITY,
    };
    if let Wanted::Inside(mask) = wanted {
        check_shapes(a, b, Some(&mask))?;
        demand.entries += mask.nnz() as f64;
        if demand.entries > SAMPLED_FROM {
            // Half of a sample's figure is safely below the truth.
            demand.triangles = Walk::new([a, b, &mask]).sample() / 2.0;
        }
        demand.admit_early(budget)?;
        return Ok(mask);
    }
    check_shapes(a, b, None)?;
    if let Wanted::Outside(mask) = wanted {
        demand.admit_early(budget)?;
        return complement_mask(a, b, &mask, budget, control);
    }
    demand.triangles = wedges(a, b) as f64;
    // A row of X is no shorter than the longest row of B that it draws on.
    let longest = |i| a.row(i).iter().map(|&j| b.span(j as usize).len()).fold(0, usize::max);
    demand.entries += (0..a.rows()).map(longest).sum::<usize>() as f64;
    demand.admit_early(budget)?;
    full_mask(a, b, budget, control)
}

fn check_options(options: &Options) -> Result<()> {
    require!(
        options.ring || !options.algorithm.subtracts(),
        "algorithm=\"{}\" subtracts, so it needs algebra=\"ring\"",
        options.algorithm.name()
    );
    if let Some(epsilon) = options.epsilon {
        require!(
            epsilon > 0.0 && epsilon <= 1.0,
            "epsilon must be above 0 and at most 1, not {epsilon}"
        );
    }
    if let Some(rate) = options.products_per_round {
        require!(rate > 0.0, "products_per_round must be above 0, or None, not {rate}");
    }
    Ok(())
}
