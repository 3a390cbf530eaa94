//! One planning job, with what every planner wants to know of it.

use super::algorithms::trivial;
use super::memory::Demand;
use super::table::Estimate;
use super::{Options, Outcome, Remaining, counts};
use crate::Result;
use crate::bounds::lower_bound;
use crate::model::{Assignment, Carvers, Homes, Loads, Support, Work};
use crate::router::Router;
use crate::runtime::{Budget, Control, fallible, parallel, release_free_memory};
use crate::sparse::{Incidence, Role};

/// Up to this many triangles, entries and computers, every planner takes only milliseconds.
const SMALL: u64 = 1 << 17;
/// From this many entries and messages on, returning freed memory is worth its time.
const LARGE: u64 = 1 << 22;
/// Estimates look at about this many entries of each matrix.
const SAMPLE: usize = 256;

pub struct Instance<'a> {
    pub support: &'a Support,
    pub options: Options,
    pub budget: &'a Budget,
    pub control: &'a Control<'a>,
    pub incidence: Incidence<'a>,
    pub homes: Homes,
    /// The triangles on each entry, numbered as in [`Homes`]. An entry that has one is *live*.
    pub counts: Vec<u32>,
    /// The number of live entries in each matrix.
    pub live_sizes: [usize; 3],
    /// The triangles on some evenly spaced live entries of each matrix.
    pub sampled_counts: [Vec<u32>; 3],
    /// The triangles in each computer's rows of A.
    pub row_triangles: Vec<u64>,
    /// The number of triangles.
    pub total: u64,
    /// The paper's d.
    pub degree: usize,
    /// What the trivial algorithm sends and receives.
    pub trivial: Loads,
    /// What the computers send and receive as owners, if they multiply nothing of their own.
    pub duties: Loads,
    /// A quick one.
    pub lower_bound: u32,
    /// Whether some computer has several rows of A or of B.
    pub has_few_computers: bool,
}

impl<'a> Instance<'a> {
    /// Use it inside [`Control::run`].
    pub fn new(
        support: &'a Support,
        options: Options,
        budget: &'a Budget,
        control: &'a Control<'a>,
    ) -> Result<Self> {
        let homes = Homes::new(support)?;
        let counted = counts::count(support, &homes, control)?;
        let mut duties = Loads::idle(homes.computers);
        for (entry, _) in (0..).zip(&counted).filter(|(_, count)| count.all > 0) {
            *duties.port_at_home(&homes, entry) += 1;
        }
        let counts = fallible::collect(counted.iter().map(|count| count.all))?;
        let live = |role| counts[homes.span(role)].iter().copied().filter(|&count| count > 0);
        let live_sizes = Role::ALL.map(|role| live(role).count());
        let sample = |role| live(role).step_by(live_sizes[role] / SAMPLE + 1).collect();
        let sampled_counts = Role::ALL.map(sample);
        let mut row_triangles: Vec<u64> = fallible::zeroed(homes.computers)?;
        for (i, &owner) in support.owners.rows.iter().enumerate() {
            let in_row = counts[support.a.span(i)].iter().map(|&count| u64::from(count));
            row_triangles[owner as usize] += in_row.sum::<u64>();
        }
        let mut instance = Self {
            support,
            options,
            budget,
            control,
            incidence: Incidence::new([&support.a, &support.b, &support.mask])?,
            live_sizes,
            sampled_counts,
            total: row_triangles.iter().sum(),
            row_triangles,
            homes,
            counts,
            degree: support.degree(),
            trivial: Loads::default(),
            duties,
            lower_bound: 0,
            has_few_computers: support.owners.shares_computers(),
        };
        (instance.trivial, instance.lower_bound) = parallel::both(
            || trivial::loads(&instance, &counted),
            || lower_bound(support, &counted, control),
        )?;
        Ok(instance)
    }

    pub fn computers(&self) -> usize {
        self.homes.computers
    }

    pub fn is_small(&self) -> bool {
        self.total + (self.homes.of.len() + self.computers()) as u64 <= SMALL
    }

    fn is_large(&self) -> bool {
        self.homes.of.len() as u64 + self.trivial.volume > LARGE
    }

    /// The triangles on each entry of one matrix.
    pub fn counts_of(&self, role: Role) -> &[u32] {
        &self.counts[self.homes.span(role)]
    }

    /// The entries of one matrix that lie in a triangle.
    pub fn live(&self, role: Role) -> impl Iterator<Item = u32> + Clone {
        (0..).zip(self.counts_of(role)).filter(|(_, count)| **count > 0).map(|(entry, _)| entry)
    }

    /// The computer that holds the row of B with which an entry of A is multiplied.
    #[inline]
    pub fn middle_owner(&self, a: u32) -> u32 {
        self.support.owners.middle[self.support.a.indices()[a as usize] as usize]
    }

    /// The entries of a dense box with an even share of the triangles. No block with as many has fewer.
    pub fn dense_box(&self) -> f64 {
        3.0 * (self.total as f64 / self.computers() as f64).powf(2.0 / 3.0)
    }

    /// The share of its traffic that a planner may save by luck, if it pays no heed to owners.
    pub fn luck(&self) -> f64 {
        /// A well placed block owns about this many times its computer's even share of its entries.
        const FAVOUR: f64 = 2.0;
        (FAVOUR / self.computers() as f64).min(1.0)
    }

    /// The rounds that are hoped for with `messages` in all, where nearly every sum travels and an
    /// owner has a `duty`. Sums wait for inputs, so the ports cannot be busy throughout.
    pub fn rounds_with_sums(&self, messages: f64, duty: f64) -> f64 {
        /// The least that was seen of the rounds over the mean load.
        const WAITING: f64 = 1.04;
        /// The share of the mean load that is still to come when the busiest owner's inputs are out.
        const AFTER_INPUTS: f64 = 0.33;
        let mean = messages / self.computers() as f64;
        (WAITING * mean).max(duty + AFTER_INPUTS * mean)
    }

    /// The triangles that there would be if each row's entries of A and of the mask all met.
    pub fn possible_triangles(&self) -> f64 {
        let [a, _, mask] = self.incidence.patterns;
        (0..a.rows()).map(|i| a.span(i).len() as f64 * mask.span(i).len() as f64).sum()
    }

    /// What an estimate that counts on dense blocks is multiplied by. Searching a huge job for them
    /// takes as long as a hundred local products, so it must promise a gain even if they are poor.
    pub fn caution(&self) -> f64 {
        /// The entries of all dense boxes together, from which a job is huge.
        const HUGE: f64 = (1 << 23) as f64;
        /// Tiles take 1.0 to 1.3 times the entries of boxes that are as full as the rows. The rest
        /// is the gain that pays for the search.
        const MARGIN: f64 = 1.45;
        /// Beside a hub the rows are nearly empty, though dense blocks exist.
        const MOST: f64 = 2.5;
        if self.has_few_computers || self.dense_box() * self.computers() as f64 <= HUGE {
            return 1.0;
        }
        let fill = self.total as f64 / self.possible_triangles();
        (MARGIN / fill.powf(2.0 / 3.0)).min(MOST)
    }

    /// Whether X is far larger than A and has few triangles for each entry, as beside a hub without a
    /// mask. Many triangles then cost a message wherever they go.
    pub fn has_thin_outputs(&self) -> bool {
        const FAR_LARGER: usize = 2;
        const FEW_TRIANGLES: u64 = 10;
        let [a, _, x] = self.live_sizes;
        x >= FAR_LARGER * a && self.total <= FEW_TRIANGLES * x as u64
    }

    /// All triangles, before any layer is taken out.
    pub fn remaining(&self) -> Remaining<'_> {
        Remaining::new(&self.incidence, self.counts_of(Role::A), self.control)
    }

    pub fn carvers(&self) -> Carvers<'_> {
        Carvers::new(&self.incidence, self.control)
    }

    pub fn router(&self) -> Result<Router<'_>> {
        Router::new(&self.incidence, &self.homes, self.options.seed, self.control)
    }

    /// Gives each entry of A, with all its triangles, to `computer_of` it.
    pub fn strips(&self, computer_of: impl Fn(u32) -> u32) -> Result<Assignment> {
        let counts = self.counts_of(Role::A);
        Assignment::of_strips(counts, self.computers(), computer_of, &self.carvers(), self.control)
    }

    /// What `assignments` take at the least, together.
    pub fn loads(&self, assignments: &[&Assignment]) -> Result<Loads> {
        Loads::of(assignments, &self.homes, &self.carvers())
    }

    pub fn demand(&self) -> Demand {
        let fetches = self.trivial.volume as f64;
        Demand { triangles: self.total as f64, fetches, ..Demand::of(self.support) }
    }

    /// The estimate of a planner that needs no work space beyond that of its messages.
    pub fn estimate(&self, rounds: f64, messages: f64) -> Option<Estimate> {
        Some(Estimate { rounds: rounds as u32, bytes: self.demand().bytes(messages) })
    }

    /// Refuses a program of so many messages, if it would not fit.
    pub fn admit(&self, messages: u64) -> Result<()> {
        self.demand().admit(messages as f64, 0.0, self.budget)
    }

    /// Lowers the peak memory of a large job, between two of its steps.
    pub fn release_memory(&self) {
        if self.is_large() {
            release_free_memory();
        }
    }

    pub fn work(&self, assignment: Assignment) -> Result<Work> {
        let work = Work::new(assignment, &self.incidence, self.control)?;
        self.release_memory();
        Ok(work)
    }

    /// Routes `assignment` in a single stage, if that fits into memory.
    pub fn schedule(&self, method: &str, assignment: Assignment) -> Result<Outcome> {
        let messages = self.loads(&[&assignment])?.volume;
        self.route(method, assignment, messages)
    }

    /// As [`Self::schedule`], where the number of messages is known.
    pub fn route(&self, method: &str, assignment: Assignment, messages: u64) -> Result<Outcome> {
        self.admit(messages)?;
        let work = self.work(assignment)?;
        let mut router = self.router()?;
        router.stage("", work)?;
        Ok(Outcome::flat(method, router.finish()))
    }

    /// Frees all the rest.
    pub fn into_trivial_loads(mut self) -> Loads {
        let is_large = self.is_large();
        let loads = std::mem::take(&mut self.trivial);
        drop(self);
        if is_large {
            release_free_memory();
        }
        loads
    }
}
