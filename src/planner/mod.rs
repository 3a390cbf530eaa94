//! Planners decide which computer multiplies which triangles. Each algorithm has one module.

mod auto;
mod clustered;
mod clusters;
mod counts;
mod cube;
mod gupta2022;
mod instance;
mod layer;
mod placement;
pub mod rectangles;
mod strassen;
mod trivial;

use std::str::FromStr;

pub use clusters::Cluster;
pub use instance::Instance;

use crate::model::Program;
use crate::{Error, Result};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Algorithm {
    Trivial,
    Gupta2022,
    Clustered,
    Cube,
    Strassen,
    Rectangles,
    #[default]
    Auto,
}

impl Algorithm {
    pub const ALL: [Self; 7] = [
        Self::Trivial,
        Self::Gupta2022,
        Self::Clustered,
        Self::Cube,
        Self::Strassen,
        Self::Rectangles,
        Self::Auto,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Trivial => "trivial",
            Self::Gupta2022 => "gupta2022",
            Self::Clustered => "clustered",
            Self::Cube => "cube",
            Self::Strassen => "strassen",
            Self::Rectangles => "rectangles",
            Self::Auto => "auto",
        }
    }

    /// Use it inside [`crate::runtime::Control::run`].
    pub fn plan(self, instance: &Instance) -> Result<Outcome> {
        if instance.total == 0 {
            return Ok(Outcome::flat(Self::Trivial.name(), instance.router().finish()));
        }
        match self {
            Self::Trivial => trivial::plan(instance),
            Self::Gupta2022 => gupta2022::plan(instance),
            Self::Clustered => clustered::plan(instance),
            Self::Cube => cube::plan(instance),
            Self::Strassen => strassen::plan(instance),
            Self::Rectangles => rectangles::plan(instance),
            Self::Auto => auto::plan(instance),
        }
    }
}

impl FromStr for Algorithm {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let found = Self::ALL.into_iter().find(|algorithm| algorithm.name() == name);
        found.ok_or_else(|| Error::Invalid(format!("unknown algorithm {name:?}")))
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    pub algorithm: Algorithm,
    /// Whether the program may subtract.
    pub ring: bool,
    /// Overrides the final ε of `gupta2022`.
    pub epsilon: Option<f64>,
    pub seed: u64,
}

/// Disjoint clusters that are multiplied side by side.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Layer {
    pub clusters: Vec<Cluster>,
    /// The rounds that it adds to those of earlier layers.
    pub rounds: u32,
}

/// How a program came about. Whatever is in no layer is the remainder.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Structure {
    /// The algorithm, or the candidate that it chose.
    pub method: String,
    pub layers: Vec<Layer>,
    pub bad_nodes: u32,
    pub helpers: u32,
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
