//! The order in which values get their pick of the rounds.

use crate::Result;
use crate::model::{Support, Work};
use crate::runtime::{Control, parallel};
use crate::sparse::{Lists, draw};

/// Where each input comes among those of its owner.
///
/// A partial sum for `X[i,k]` waits for row i of A and column k of B. If all owners agree on an order
/// of those lines, sums are finished one after another and can be gathered while inputs still travel.
#[derive(Default)]
pub struct Ranks {
    /// The line of each input: its row for A, and for B its column, numbered after the rows.
    lines: Vec<u32>,
    /// Each line's place at a crowded owner, and at any other.
    places: Vec<[u32; 2]>,
}

impl Ranks {
    pub fn new(support: &Support, work: &Work, seed: u64) -> Self {
        let (rows, row_of) = (support.a.rows(), support.mask.entry_rows());
        let mut waiting = vec![0u32; rows + support.b.cols()];
        for &entry in &work.entries {
            waiting[row_of[entry as usize] as usize] += 1;
            waiting[rows + support.mask.indices()[entry as usize] as usize] += 1;
        }
        // A crowded owner sends A before B: its own outputs depend on A, and can then come in while
        // B goes out. It ends with the lines that fewest sums wait for.
        let place = |(line, &waiting): (usize, &u32)| {
            let chance = draw(seed, line as u32);
            let urgency = (waiting as f32 + chance).to_bits();
            [u32::from(line >= rows) << 31 | ((u32::MAX >> 1) - urgency), chance.to_bits()]
        };
        let mut lines = support.a.entry_rows();
        lines.extend(support.b.indices().iter().map(|col| rows as u32 + col));
        Self { lines, places: waiting.iter().enumerate().map(place).collect() }
    }

    /// Lower goes first. Without lines, cells go in their own order.
    pub fn of(&self, cell: u32, crowded: bool) -> u32 {
        self.lines
            .get(cell as usize)
            .map_or(0, |&line| self.places[line as usize][usize::from(!crowded)])
    }
}

/// Orders jobs so that every owner's are spread evenly from first to last, by rank. A job is (owner, (rank, id)).
/// A crowded owner is then busy from the start, and never the only one left at the end.
pub fn interleave(
    computers: usize,
    jobs: Vec<(u32, (u32, u32))>,
    seed: u64,
    control: &Control,
) -> Result<Vec<u32>> {
    let mut by_owner = Lists::group(computers, jobs.iter().copied(), control)?;
    drop(jobs);
    let mut keyed = Vec::with_capacity(by_owner.items.len());
    for owner in 0..computers {
        control.tick(16 * owner)?;
        let own = &mut by_owner[owner];
        own.sort_unstable();
        let (offset, step) = (draw(seed, owner as u32), 1.0 / own.len() as f32);
        let key = |place: usize| u64::from(((place as f32 + offset) * step).to_bits()) << 32;
        keyed.extend(own.iter().enumerate().map(|(place, &(_, job))| key(place) | u64::from(job)));
    }
    parallel::sort(&mut keyed, control)?;
    Ok(keyed.into_iter().map(|key| key as u32).collect())
}
