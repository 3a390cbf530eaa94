//! The default: the fewest rounds among several candidates, of which few need to be scheduled.

mod bisect;
mod hierarchy;
mod keep;
mod tile;
mod tiling;

use super::{Instance, Outcome, clustered, cube, gupta2022, rectangles, strassen, trivial};
use crate::Result;
use crate::network::{Assignment, Program};

/// Up to this many triangles and entries, trying every other algorithm takes only milliseconds.
const SMALL: usize = 1 << 16;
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

    fn enter(&mut self, Outcome { program, structure }: Outcome) {
        if program.rounds() < self.rounds {
            (self.rounds, self.leader) = (program.rounds(), Some((structure.method, program)));
        }
    }

    fn route(&mut self, method: &str, assignment: Assignment) -> Result<()> {
        self.enter(Outcome::flat(method, self.instance.route(assignment)?));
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
    let kept = keep::keep(instance);
    let floor = kept.floor;
    if let Some(assignment) = tiling::assign(instance, kept, contest.rounds)? {
        contest.route("tiles", assignment)?;
    }
    let small = instance.total + instance.homes.of.len() + instance.computers() <= SMALL;

    // Fetching B as `trivial` does, but from any holder, helps where its owners are the bottleneck.
    let fetched = instance.trivial.receive.iter().copied().fold(0, u32::max);
    if contest.is_open_to(fetched + fetched / 64) {
        contest.route("relayed fetch", trivial::assign(instance.triangles()?, &instance.homes))?;
    }
    let fair = instance.total.div_ceil(instance.computers()) as u32;
    let may_spread = contest.is_open_to(fair.max(floor + floor / 16));
    if contest.is_open_to(0) {
        let with_layers = small || clustered::one_layer_takes_most(instance)?;
        if (with_layers || may_spread)
            && let Some(outcome) = clustered::beat(instance, contest.rounds, with_layers)?
        {
            contest.enter(outcome);
        }
    }
    let (sides, sizes) = instance.live();
    let (_, load) = cube::grid(sides, sizes, instance.computers());
    if contest.is_open_to(if small { 0 } else { floor.max((load / CUBE_MARGIN) as u32) }) {
        let assignment = cube::assign_all(instance)?;
        if contest.is_open_to(instance.estimate(&[&assignment])?) {
            contest.route("cube", assignment)?;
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
