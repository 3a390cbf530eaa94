//! One planning job, with what every planner wants to know of it.

use std::sync::Mutex;

use super::{Options, trivial};
use crate::Result;
use crate::network::router::Router;
use crate::network::{Assignment, Homes, Loads, lower_bound};
use crate::runtime::{Budget, Control};
use crate::support::{Census, Support, Triangle};

pub struct Instance<'a> {
    pub support: &'a Support,
    pub options: Options,
    pub budget: &'a Budget,
    pub control: &'a Control<'a>,
    pub homes: Homes,
    /// The paper's d.
    pub degree: usize,
    /// What the trivial algorithm sends and receives.
    pub trivial: Loads,
    pub lower_bound: u32,
    /// The row of each entry of A, of B and of the mask.
    rows: [Vec<u32>; 3],
    census: Census<'a>,
    /// The list that the figures above came from, until a planner takes it.
    listed: Mutex<Option<Vec<Triangle>>>,
}

impl<'a> Instance<'a> {
    /// Use it inside [`Control::run`].
    pub fn new(
        support: &'a Support,
        census: Census<'a>,
        options: Options,
        budget: &'a Budget,
        control: &'a Control<'a>,
    ) -> Result<Self> {
        let homes = Homes::new(support);
        let assignment = trivial::assign(census.list(control)?, &homes);
        control.begin("bounding the rounds", 0);
        let (trivial, lower_bound) = rayon::join(
            || Loads::of(&assignment, &homes, false, control),
            || lower_bound(support, &homes, &assignment.triangles, control),
        );
        Ok(Self {
            support,
            options,
            budget,
            control,
            degree: support.degree(),
            trivial: trivial?,
            lower_bound: lower_bound?,
            homes,
            rows: [&support.a, &support.b, &support.mask].map(|pattern| pattern.entry_rows()),
            census,
            listed: Mutex::new(Some(assignment.triangles)),
        })
    }

    /// The number of triangles.
    pub fn total(&self) -> usize {
        self.census.total()
    }

    /// Every triangle, in order of i, then j, then k.
    pub fn triangles(&self) -> Result<Vec<Triangle>> {
        let listed = self.listed.lock().ok().and_then(|mut listed| listed.take());
        listed.map_or_else(|| self.census.list(self.control), Ok)
    }

    /// The triangle's nodes i, j and k.
    #[inline]
    pub fn nodes(&self, triangle: &Triangle) -> [u32; 3] {
        let [i, j] = self.position(0, triangle.a);
        [i, j, self.support.b.indices()[triangle.b as usize]]
    }

    /// The row and column of an entry of matrix 0 (A), 1 (B) or 2 (the mask).
    #[inline]
    pub fn position(&self, matrix: usize, entry: u32) -> [u32; 2] {
        let pattern = [&self.support.a, &self.support.b, &self.support.mask][matrix];
        [self.rows[matrix][entry as usize], pattern.indices()[entry as usize]]
    }

    pub fn computers(&self) -> usize {
        self.homes.computers
    }

    pub fn router(&self) -> Router<'_> {
        Router::new(self.support, &self.homes, self.options.seed, self.control)
    }

    /// No schedule of `assignment` takes fewer rounds.
    pub fn estimate(&self, assignment: &Assignment) -> Result<u32> {
        Ok(Loads::of(assignment, &self.homes, true, self.control)?.rounds())
    }

    /// The program of a single assignment.
    pub fn route(&self, assignment: Assignment) -> Result<crate::network::Program> {
        let mut router = self.router();
        router.stage("", assignment)?;
        Ok(router.finish())
    }
}

/// The axes (0 for I, 1 for J, 2 for K) of the rows and columns of A, B and the mask.
pub const AXES: [[usize; 2]; 3] = [[0, 1], [1, 2], [0, 2]];
