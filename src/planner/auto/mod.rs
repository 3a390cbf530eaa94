//! The default: the fewest rounds among several candidates, of which few need to be scheduled.

mod bisect;
mod hierarchy;
mod keep;
mod tile;
mod tiling;

use super::{Instance, Outcome, clustered, cube, gupta2022, rectangles, strassen, trivial};
use crate::Result;
use crate::model::{Program, Work};

/// Up to this many triangles and entries, trying every other algorithm takes only milliseconds.
const SMALL: usize = 1 << 16;
/// From here on, the memory of a program matters.
const MANY_MESSAGES: usize = 1 << 21;
/// The formula for a box ignores what its computer owns, so it may be high by this factor.
const CUBE_MARGIN: f64 = 1.2;

/// The best candidate so far. Until there is one, `trivial` leads, whose rounds are known unscheduled.
struct Contest<'a> {
    instance: &'a Instance<'a>,
    rounds: u32,
    leader: Option<(String, Program)>,
}

impl Contest<'_> {
    /// Whether a semiring program that needs at least `estimate` rounds could still win.
    fn is_open_to(&self, estimate: u32) -> bool {
        estimate.max(self.instance.lower_bound) < self.rounds
    }

    /// The estimate from which tiles are not worth scheduling. Where messages are nearly as many as
    /// triangles, a second large program sets the peak memory, and rounds lie well above the mean
    /// load. Tiles must then promise a clearly lower load than an evenly loaded leader has.
    fn bar_for_tiles(&self) -> u32 {
        let steps = self.leader.iter().flat_map(|(_, program)| program.messages());
        let messages: usize = steps.map(|step| step.to.len()).sum();
        if messages < MANY_MESSAGES.max(self.instance.total / 3) {
            return self.rounds;
        }
        let mean = (messages / self.instance.computers()) as u32;
        (mean - mean / 16).max(self.rounds - self.rounds / 4)
    }

    fn enter(&mut self, Outcome { program, structure }: Outcome) {
        if program.rounds() < self.rounds {
            (self.rounds, self.leader) = (program.rounds(), Some((structure.method, program)));
        }
    }

    fn offer(&mut self, outcome: Option<Outcome>) {
        outcome.into_iter().for_each(|outcome| self.enter(outcome));
    }

    fn route(&mut self, method: &str, work: Work) -> Result<()> {
        self.enter(Outcome::flat(method, self.instance.route(work)?));
        Ok(())
    }
}

pub fn plan(instance: &Instance) -> Result<Outcome> {
    let mut contest = Contest { instance, rounds: instance.trivial.rounds(), leader: None };
    if contest.is_open_to(0) {
        semiring_candidates(instance, &mut contest)?;
    }
    let (sides, sizes) = instance.live();
    let dense = sizes[0] >= sides[0] * sides[1] / 2;
    if instance.options.ring
        && dense
        && strassen::levels(sides, instance.computers()).1 < contest.rounds as usize
    {
        // Strassen needs more memory than the others, and is no reason to refuse the job.
        match strassen::plan(instance) {
            Err(crate::Error::TooLarge(_)) => {}
            outcome => contest.enter(outcome?),
        }
    }
    match contest.leader {
        Some((method, program)) => Ok(Outcome::flat(&method, program)),
        None => trivial::plan(instance),
    }
}

fn semiring_candidates(instance: &Instance, contest: &mut Contest) -> Result<()> {
    let small = instance.total + instance.homes.of.len() + instance.computers() <= SMALL;
    // Halving suits equal dense blocks less than a grid fitted to each, so there this goes first.
    let layered = small || clustered::one_layer_takes_most(instance)?;
    if layered {
        contest.offer(clustered::beat(instance, contest.rounds, true)?);
    }
    let kept = keep::keep(instance)?;
    // The other candidates spare the owners nothing, so near this floor they stand no chance.
    let floor = kept.floor + kept.floor / 8;
    if contest.is_open_to(0)
        && let Some(work) = tiling::assign(instance, kept, contest.bar_for_tiles())?
    {
        contest.route("tiles", work)?;
    }

    // Fetching B as `trivial` does, but from any holder, helps where its owners are the bottleneck.
    let fetched = instance.trivial.receive.iter().copied().fold(0, u32::max);
    if contest.is_open_to(fetched + fetched / 64) {
        contest.route(
            "relayed fetch",
            instance.take_work(trivial::assign(instance.triangles()?, &instance.homes))?,
        )?;
    }
    // Spreading the triangles evenly leaves about as many messages as `trivial` has.
    let fair = (instance.trivial.volume / instance.computers() as u64 * 7 / 8) as u32;
    if !layered && contest.is_open_to(fair.max(floor)) {
        contest.offer(clustered::beat(instance, contest.rounds, false)?);
    }
    let (sides, sizes) = instance.live();
    let (_, load) = cube::grid(sides, sizes, instance.computers());
    if contest.is_open_to(if small { 0 } else { floor.max((load / CUBE_MARGIN) as u32) }) {
        let assignment = cube::assign_all(instance)?;
        if contest.is_open_to(instance.estimate(&[&assignment])?) {
            contest.route("cube", instance.take_work(assignment)?)?;
        }
    }
    if small && contest.is_open_to(0) {
        contest.enter(gupta2022::plan(instance)?);
    }
    // This keeps the O(d^1.5) guarantee, which is for one computer per row.
    let guaranteed =
        instance.computers() >= instance.support.a.rows().max(instance.support.b.rows());
    let exceeded = guaranteed && contest.rounds as usize > rectangles::bound(instance.degree);
    if exceeded || (small && contest.is_open_to(0)) {
        contest.enter(rectangles::plan(instance)?);
    }
    Ok(())
}
