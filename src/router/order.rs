//! The order in which values get their pick of the rounds.

use crate::Result;
use crate::model::{Loads, Work};
use crate::runtime::{Control, fallible, parallel};
use crate::sparse::{Axis, Incidence, Lists, Role, draw, split};

/// The jobs that one thread sorts at a time.
const SORTED_TOGETHER: usize = 1 << 14;

/// Where each input comes among those of its owner.
///
/// A partial sum for `X[i,k]` waits for row i of A and column k of B. If all owners agree on an order
/// of those lines, sums are finished one after another and can be gathered while inputs still travel.
pub struct Priorities<'a> {
    incidence: &'a Incidence<'a>,
    /// Of each row of A, then of each column of B.
    lines: Vec<Line>,
}

/// A line's priority. Lower goes first.
struct Line {
    at_crowded_owner: u32,
    elsewhere: u32,
}

/// The partial sums that wait for a line.
#[derive(Clone, Copy, Default)]
struct Waiting {
    sums: u32,
    /// Each counts the more, the more sums its computer has to send.
    pressure: f32,
}

impl<'a> Priorities<'a> {
    /// `sums` has the partial sums that each computer will have to send.
    pub fn new(incidence: &'a Incidence<'a>, work: &Work, sums: &[u32], seed: u64) -> Result<Self> {
        /// Keeps the lines that no sum waits for in a random order, after the others.
        const LEAST_URGENCY: f32 = 0.01;
        let [a, b, _] = incidence.patterns;
        let rows = a.rows();
        let mut waiting = fallible::filled(Waiting::default(), rows + b.cols())?;
        let most = sums.iter().copied().fold(1, u32::max) as f32;
        let mut rest = &work.entries[..];
        for (computer, results) in work.results() {
            let pressure =
                sums.get(computer as usize).map_or(0.0, |&own| (own as f32 / most).powi(2));
            for &entry in rest.split_off(..results).unwrap_or_default() {
                let [i, k] = incidence.position(Role::X, entry);
                for line in [i as usize, rows + k as usize] {
                    waiting[line].sums += 1;
                    waiting[line].pressure += pressure;
                }
            }
        }
        let sizes = a.row_counts().into_iter().chain(b.try_column_counts()?);
        let line = |(line, (waiting, size)): (usize, (Waiting, u32))| {
            let chance = draw(seed, line as u32);
            // A crowded owner sends A before B: its own outputs depend on A, and can then come in
            // while B goes out. It ends with the lines that fewest sums wait for.
            let by_sums = (u32::MAX >> 1) - (waiting.sums as f32 + chance).to_bits();
            let urgency = LEAST_URGENCY + waiting.pressure / (1 + size) as f32;
            Line {
                at_crowded_owner: u32::from(line >= rows) << 31 | by_sums,
                elsewhere: (chance / urgency).to_bits(),
            }
        };
        let lines = fallible::collect(waiting.into_iter().zip(sizes).enumerate().map(line))?;
        Ok(Self { incidence, lines })
    }

    /// The priority of an input.
    #[inline]
    pub fn of(&self, input: u32, crowded: bool) -> u32 {
        let rows_of_a = self.incidence.rows(Role::A);
        let line = match rows_of_a.get(input as usize) {
            Some(&i) => i as usize,
            None => {
                let k = self.incidence.columns(Role::B)[input as usize - rows_of_a.len()];
                self.incidence.sides()[Axis::I] + k as usize
            }
        };
        let line = &self.lines[line];
        if crowded { line.at_crowded_owner } else { line.elsewhere }
    }
}

/// One value to spread, or one sum to gather.
pub struct Job {
    pub owner: u32,
    pub priority: u32,
    pub id: u32,
}

/// Jobs in lanes, with every owner's spread evenly from first to last by priority. A crowded owner
/// is then busy from the start, and never the only one left at the end.
pub struct Order {
    /// Each lane's `ticks` lists, and then those of the jobs that come last.
    ids: Lists<u32>,
    ticks: usize,
}

impl Order {
    /// With several `lanes`, the share `after_lanes` of each owner's jobs is in none.
    pub fn new(
        jobs: impl Iterator<Item = Job> + Clone,
        loads: &Loads,
        lanes: usize,
        after_lanes: f32,
        seed: u64,
        control: &Control,
    ) -> Result<Self> {
        let keyed = jobs.map(|job| (job.owner, u64::from(job.priority) << 32 | u64::from(job.id)));
        let mut by_owner = Lists::group(loads.send.len(), keyed, control)?;
        let ticks = by_owner.iter().map(<[u64]>::len).fold(1, usize::max);
        let last_from =
            if lanes == 1 { ticks } else { (ticks as f32 * (1.0 - after_lanes)) as usize };

        // Each key becomes the job's list in the order, above its id.
        let groups = by_owner.jobs(SORTED_TOGETHER);
        let mut keys = std::mem::take(&mut by_owner.items);
        let pieces = split(&mut keys, groups.iter().map(|owners| by_owner.span_of(owners).len()));
        parallel::each(groups.into_iter().zip(pieces), |(owners, mut rest)| {
            for owner in owners.filter(|&owner| !by_owner.span(owner).is_empty()) {
                let own = rest.split_off_mut(..by_owner.span(owner).len()).unwrap_or_default();
                parallel::sort(own, control)?;
                let offset = f64::from(draw(seed, owner as u32));
                let step = ticks as f64 / own.len() as f64;
                for (place, key) in own.iter_mut().enumerate() {
                    let tick = (((place as f64 + offset) * step) as usize).min(ticks - 1);
                    let lane = if tick < last_from { (place + owner) & (lanes - 1) } else { lanes };
                    *key = ((lane * ticks + tick) as u64) << 32 | u64::from(*key as u32);
                }
            }
            Ok(())
        })?;
        let listed = keys.iter().map(|&key| ((key >> 32) as u32, key as u32));
        Ok(Self { ids: Lists::group((lanes + 1) * ticks, listed, control)?, ticks })
    }

    pub fn len(&self) -> usize {
        self.ids.items.len()
    }

    pub fn lanes(&self) -> usize {
        self.ids.len() / self.ticks - 1
    }

    pub fn lane(&self, lane: usize) -> &[u32] {
        &self.ids.items[self.ids.span_of(&(lane * self.ticks..(lane + 1) * self.ticks))]
    }

    /// The jobs that are in no lane.
    pub fn last(&self) -> &[u32] {
        self.lane(self.lanes())
    }
}
