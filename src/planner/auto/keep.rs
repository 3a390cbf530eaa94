//! The triangles that stay with their row's owner, and the rounds that the owners force.
//!
//! An owner sends each of its inputs and receives each of its outputs, unless it multiplies them
//! itself. It keeps everything if that is cheap, or else the entries of A with fewest triangles.

use crate::Result;
use crate::model::{Loads, Support};
use crate::planner::Instance;
use crate::sparse::{Lists, Pattern, Triangle, Walk};

pub struct Kept {
    /// Whether each entry of A stays, with all its triangles.
    pub entries: Vec<bool>,
    /// What each computer must send and receive as an owner, and for what it keeps.
    pub duty: Loads,
    /// The largest duty.
    pub floor: u32,
}

impl Kept {
    pub fn triangles(&self, instance: &Instance) -> Result<Vec<Triangle>> {
        let Support { a, b, mask, .. } = instance.support;
        let entries: Vec<u32> =
            (0..a.nnz() as u32).filter(|&entry| self.entries[entry as usize]).collect();
        let positions = entries.iter().map(|&entry| instance.position(0, entry).into());
        let part = Pattern::from_entries(a.shape(), positions.collect())?;
        let count = |entry: usize| instance.counts[entries[entry] as usize].all as usize;
        let mut triangles = Walk::new([&part, b, mask]).list(count, instance.control)?;
        triangles.iter_mut().for_each(|triangle| triangle.a = entries[triangle.a as usize]);
        Ok(triangles)
    }
}

/// One computer's choices. Keeping an entry saves one send, and costs a receipt per split triangle.
struct Owner<'a> {
    /// Its split triangles on each of its entries of A, and that entry, fewest first.
    entries: &'a [(u32, u32)],
    /// Its sends and receipts if it keeps nothing.
    ports: [u32; 2],
    /// Its receipts if it keeps everything.
    fetches: u32,
}

impl Owner<'_> {
    /// Its sends and receipts as it keeps 0, 1, 2... entries.
    fn steps(&self) -> impl Iterator<Item = [u32; 2]> {
        let mut costs = self.entries.iter();
        std::iter::successors(Some(self.ports), move |&[send, receive]| {
            costs.next().map(|&(cost, _)| [send - 1, receive + cost])
        })
    }

    fn whole(&self) -> [u32; 2] {
        [self.ports[0] - self.entries.len() as u32, self.fetches]
    }

    fn least_load(&self) -> u32 {
        self.steps()
            .chain([self.whole()])
            .map(|[send, receive]| send.max(receive))
            .fold(u32::MAX, u32::min)
    }

    /// How many entries to keep so that neither port passes `limit`, and the loads that leaves.
    fn choose(&self, limit: u32) -> (usize, [u32; 2]) {
        let enough =
            self.steps().enumerate().find(|(_, [send, receive])| *send.max(receive) <= limit);
        // Handing over costs a send per entry and a receipt per output, and the tiles' traffic too.
        let handed_over = self.entries.len() as u32 + self.ports[1];
        let cheap = self.fetches <= limit.min(handed_over + handed_over / 2);
        enough.filter(|_| !cheap).unwrap_or((self.entries.len(), self.whole()))
    }
}

pub fn keep(instance: &Instance) -> Result<Kept> {
    let (homes, counts) = (&instance.homes, &instance.counts);
    let mut duty = Loads::idle(homes.computers);
    for (entry, _) in (0..).zip(counts).filter(|(_, count)| count.all > 0) {
        duty.charge(homes.of[entry as usize], !homes.is_output(entry), 1);
    }
    let live = (0..homes.first_b).filter(|&entry| counts[entry as usize].all > 0);
    let own = live.map(|entry| (homes.of[entry as usize], (counts[entry as usize].split, entry)));
    let mut own = Lists::group(homes.computers, own, instance.control)?;
    (0..homes.computers).for_each(|computer| own[computer].sort_unstable());
    let owner = |duty: &Loads, computer: usize| Owner {
        entries: &own[computer],
        ports: [duty.send[computer], duty.receive[computer]],
        fetches: instance.trivial.receive[computer],
    };

    let least =
        (0..homes.computers).map(|computer| owner(&duty, computer).least_load()).fold(0, u32::max);
    // Both ports cannot be full to the last round: outputs come in only after inputs go out.
    let limit = least + least / 200;
    let mut entries = vec![false; homes.first_b as usize];
    for computer in 0..homes.computers {
        let (kept, ports) = owner(&duty, computer).choose(limit);
        [duty.send[computer], duty.receive[computer]] = ports;
        own[computer][..kept].iter().for_each(|&(_, entry)| entries[entry as usize] = true);
    }
    Ok(Kept { entries, floor: duty.rounds(), duty })
}
