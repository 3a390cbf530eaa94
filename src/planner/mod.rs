//! Planners decide which computer multiplies which triangles. [`table`] lists them all.
#![forbid(unsafe_code)]

mod algorithms;
mod auto;
mod counts;
pub mod custom;
mod instance;
pub mod memory;
mod refine;
mod table;
mod tools;

pub use algorithms::rectangles::bound as rectangles_bound;
pub use instance::Instance;
pub use table::Algorithm;
pub use tools::clusters::{self, Cluster};
pub use tools::remaining::{Left, Remaining};

use crate::model::Program;

/// On a real rank, copying an entry takes as long as this many products.
pub const COPY_PRODUCTS: f64 = 8.0;

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    pub algorithm: Algorithm,
    /// Whether the program may subtract.
    pub ring: bool,
    /// Overrides the final ε of `gupta2022`.
    pub epsilon: Option<f64>,
    pub seed: u64,
    /// The local products that take as long as one round. In the paper's model they take no time.
    pub products_per_round: Option<f64>,
    /// Whether `auto` also prices what only real ranks pay: copies, and the slowness of listed products.
    pub prices_overheads: bool,
}

impl Options {
    /// The time that so many local products take.
    fn rounds_for(&self, products: f64) -> f64 {
        self.products_per_round.map_or(0.0, |rate| products / rate)
    }
}

/// Disjoint clusters that are multiplied side by side.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Layer {
    pub clusters: Vec<Cluster>,
    /// The rounds that it adds to those of earlier layers.
    pub rounds: u32,
}

/// What `auto` found out about one planner.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Candidate {
    pub name: String,
    /// The rounds that it was expected to need at least.
    pub estimate: Option<u32>,
    /// Its rounds, if it was scheduled.
    pub rounds: Option<u32>,
    /// How far it got, in a few words.
    pub note: String,
}

/// How a program came about. Whatever is in no layer is the remainder.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Structure {
    /// The algorithm, or the candidate that it chose.
    pub method: String,
    pub layers: Vec<Layer>,
    pub bad_nodes: u32,
    pub helpers: u32,
    pub candidates: Vec<Candidate>,
}

pub struct Outcome {
    pub program: Program,
    pub structure: Structure,
}

impl Outcome {
    /// A program without layers.
    fn flat(method: &str, program: Program) -> Self {
        Self { program, structure: Structure { method: method.into(), ..Structure::default() } }
    }
}
