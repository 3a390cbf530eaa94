//! One planning job, with what every planner wants to know of it.

use super::{Options, counts, trivial};
use crate::Result;
use crate::bounds::{Count, lower_bound};
use crate::model::{Assignment, Homes, Loads, Program, Support, Work};
use crate::router::Router;
use crate::runtime::{Budget, Control, parallel, release_free_memory};
use crate::sparse::Triangle;

/// The axes (0 for I, 1 for J, 2 for K) of the rows and columns of A, B and the mask.
pub const AXES: [[usize; 2]; 3] = [[0, 1], [1, 2], [0, 2]];

pub struct Instance<'a> {
    pub support: &'a Support,
    pub options: Options,
    pub budget: &'a Budget,
    pub control: &'a Control<'a>,
    pub homes: Homes,
    /// The triangles on each entry, numbered as in [`Homes`].
    pub counts: Vec<Count>,
    /// The number of triangles.
    pub total: usize,
    /// The paper's d.
    pub degree: usize,
    /// What the trivial algorithm sends and receives.
    pub trivial: Loads,
    pub lower_bound: u32,
    /// The row of each entry of A, of B and of the mask.
    rows: [Vec<u32>; 3],
}

impl<'a> Instance<'a> {
    /// `admit` may refuse a number of triangles. Use it inside [`Control::run`].
    pub fn new(
        support: &'a Support,
        options: Options,
        admit: impl Fn(u64) -> Result<()> + Sync,
        budget: &'a Budget,
        control: &'a Control<'a>,
    ) -> Result<Self> {
        let homes = Homes::new(support);
        let counts = counts::count(support, &homes, admit, control)?;
        let mut instance = Self {
            support,
            options,
            budget,
            control,
            total: counts[..support.a.nnz()].iter().map(|count| count.all as usize).sum(),
            degree: support.degree(),
            trivial: Loads::default(),
            lower_bound: 0,
            homes,
            counts,
            rows: [&support.a, &support.b, &support.mask].map(|pattern| pattern.entry_rows()),
        };
        let (trivial, lower_bound) = parallel::both(
            || trivial::loads(&instance),
            || lower_bound(support, &instance.homes, &instance.counts, control),
        )?;
        (instance.trivial, instance.lower_bound) = (trivial, lower_bound);
        Ok(instance)
    }

    /// Every triangle, in order of i, then j, then k.
    pub fn triangles(&self) -> Result<Vec<Triangle>> {
        self.support.walk().list(|entry| self.counts[entry].all as usize, self.control)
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
        self.positions(matrix).map(|indices| indices[entry as usize])
    }

    /// The row of each entry of a matrix, and the column.
    #[inline]
    pub fn positions(&self, matrix: usize) -> [&[u32]; 2] {
        [
            &self.rows[matrix],
            [&self.support.a, &self.support.b, &self.support.mask][matrix].indices(),
        ]
    }

    /// The nodes of each axis and the entries of each matrix that lie in a triangle.
    pub fn live(&self) -> ([usize; 3], [usize; 3]) {
        let (mut seen, mut sizes) = (self.support.sides().map(|side| vec![false; side]), [0; 3]);
        let mut counts = self.counts.iter();
        for (matrix, [rows, cols]) in AXES.into_iter().enumerate() {
            let [row_of, col_of] = self.positions(matrix);
            for ((&row, &col), _) in
                row_of.iter().zip(col_of).zip(&mut counts).filter(|(_, count)| count.all > 0)
            {
                (seen[rows][row as usize], seen[cols][col as usize]) = (true, true);
                sizes[matrix] += 1;
            }
        }
        (seen.map(|seen| seen.into_iter().filter(|&seen| seen).count()), sizes)
    }

    pub fn computers(&self) -> usize {
        self.homes.computers
    }

    pub fn router(&self) -> Router<'_> {
        Router::new(self.support, &self.homes, self.options.seed, self.control)
    }

    /// No schedule of `assignments` takes fewer rounds.
    pub fn estimate(&self, assignments: &[&Assignment]) -> Result<u32> {
        Ok(Loads::of(assignments, &self.homes, true, self.control)?.rounds())
    }

    /// The tasks of assignments of the support's own triangles.
    pub fn work(&self, assignments: &[&Assignment]) -> Result<Work> {
        let sizes = [&self.support.a, &self.support.b, &self.support.mask].map(|p| p.nnz());
        Work::new(assignments, sizes, self.control)
    }

    /// As [`Self::work`], and frees the triangles.
    pub fn take_work(&self, assignment: Assignment) -> Result<Work> {
        self.work(&[&assignment])
    }

    /// Lowers the peak memory of a large job. A small one would lose more time than it is worth.
    pub fn tidy(&self) {
        if self.total > 1 << 22 {
            release_free_memory();
        }
    }

    /// The program of a single stage.
    pub fn route(&self, work: Work) -> Result<Program> {
        self.tidy();
        let mut router = self.router();
        router.stage("", work)?;
        Ok(router.finish())
    }
}
