//! The one table of planners. A new algorithm is a file in `algorithms`, and a line in [`PLANNERS`].

use std::str::FromStr;

use super::algorithms::{
    clustered, cube, grid, gupta2022, middle, rectangles, relayed, spread, strassen, tiles, trivial,
};
use super::{Instance, Outcome, auto};
use crate::model::Assignment;
use crate::{Error, Result};

pub const PLANNERS: &[Planner] = &[
    trivial::PLANNER,
    gupta2022::PLANNER,
    clustered::PLANNER,
    cube::PLANNER,
    strassen::PLANNER,
    rectangles::PLANNER,
    relayed::PLANNER,
    middle::PLANNER,
    spread::PLANNER,
    grid::PLANNER,
    tiles::PLANNER,
];

pub struct Planner {
    pub name: &'static str,
    /// Whether users may ask for it by name. The others serve `auto` alone.
    pub is_public: bool,
    pub subtracts: bool,
    /// It takes far less time than `draft`. `None` means that another planner would do the same.
    pub estimate: fn(&Instance) -> Result<Option<Estimate>>,
    /// It may give up once it sees that it cannot take fewer than the given rounds.
    pub draft: fn(&Instance, u32) -> Result<Option<Draft>>,
}

/// The bar for a planner that was asked for by name, and must not give up.
pub const NO_BAR: u32 = u32::MAX;

#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    /// On the hopeful side, since a planner is skipped if this is too high.
    pub rounds: u32,
    /// The peak memory of planning and a run.
    pub bytes: f64,
}

pub enum Draft {
    /// It is still to be routed, in a single stage.
    Assigned(Assignment),
    Scheduled(Outcome),
}

/// The name of a public planner, of `auto`, or of a user's own assignment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Algorithm(&'static str);

impl Algorithm {
    pub const AUTO: Self = Self("auto");
    pub const ASSIGNMENT: Self = Self("assignment");

    /// Those that `algorithm=` takes.
    pub fn all() -> impl Iterator<Item = Self> {
        let public = PLANNERS.iter().filter(|planner| planner.is_public);
        public.map(|planner| Self(planner.name)).chain([Self::AUTO])
    }

    pub fn name(self) -> &'static str {
        self.0
    }

    fn planner(self) -> Option<&'static Planner> {
        PLANNERS.iter().find(|planner| planner.name == self.0)
    }

    pub fn subtracts(self) -> bool {
        self.planner().is_some_and(|planner| planner.subtracts)
    }

    /// Use it inside [`crate::runtime::Control::run`].
    pub fn plan(self, instance: &Instance) -> Result<Outcome> {
        if instance.total == 0 {
            return Ok(Outcome::flat(trivial::PLANNER.name, instance.router()?.finish()));
        }
        let Some(planner) = self.planner() else { return auto::plan(instance) };
        match (planner.draft)(instance, NO_BAR)? {
            Some(Draft::Assigned(assignment)) => instance.schedule(planner.name, assignment),
            Some(Draft::Scheduled(outcome)) => Ok(outcome),
            None => unreachable!("a planner gives up only below a bar"),
        }
    }
}

impl Default for Algorithm {
    fn default() -> Self {
        Self::AUTO
    }
}

impl FromStr for Algorithm {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let found = Self::all().chain([Self::ASSIGNMENT]).find(|algorithm| algorithm.0 == name);
        found.ok_or_else(|| Error::Invalid(format!("unknown algorithm {name:?}")))
    }
}
