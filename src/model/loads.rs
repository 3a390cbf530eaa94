//! What an assignment makes each computer send and receive, found without scheduling it.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::assignment::{Assignment, Job};
use crate::Result;
use crate::model::Support;
use crate::runtime::{Control, Scratch, parallel};
use crate::sparse::Triangle;

/// The home computer of every entry: those of A, then of B, then of the mask.
pub struct Homes {
    pub computers: usize,
    pub of: Vec<u32>,
    pub first_b: u32,
    pub first_x: u32,
}

/// The distinct entries of some triangles, numbered as in [`Homes`].
pub struct Footprint {
    seen: Vec<bool>,
    entries: Vec<u32>,
}

impl Homes {
    pub fn new(support: &Support) -> Self {
        let mut of = support.input_homes();
        of.extend(support.output_homes());
        let (first_b, first_x) = (support.a.nnz() as u32, support.inputs() as u32);
        Self { computers: support.computers(), of, first_b, first_x }
    }

    #[inline]
    pub fn entries(&self, triangle: &Triangle) -> [u32; 3] {
        [triangle.a, self.first_b + triangle.b, self.first_x + triangle.x]
    }

    /// The computer that starts with the triangle's entry of A, and wants its product.
    #[inline]
    pub fn row_owner(&self, triangle: &Triangle) -> u32 {
        self.of[triangle.a as usize]
    }

    #[inline]
    pub fn is_output(&self, entry: u32) -> bool {
        entry >= self.first_x
    }
}

impl Footprint {
    pub fn new(homes: &Homes) -> Self {
        Self { seen: vec![false; homes.of.len()], entries: Vec::new() }
    }

    pub fn of<'a>(&mut self, homes: &Homes, runs: impl Iterator<Item = &'a [Triangle]>) -> &[u32] {
        let mut count = 0;
        for triangles in runs.flat_map(|run| run.chunks(1 << 12)) {
            self.entries.resize(self.entries.len().max(count + 3 * triangles.len()), 0);
            for entry in triangles.iter().flat_map(|triangle| homes.entries(triangle)) {
                self.entries[count] = entry;
                count += usize::from(!std::mem::replace(&mut self.seen[entry as usize], true));
            }
        }
        self.entries[..count].iter().for_each(|&entry| self.seen[entry as usize] = false);
        &self.entries[..count]
    }
}

/// The messages that no router can take off each computer.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Loads {
    pub send: Vec<u32>,
    pub receive: Vec<u32>,
    /// All messages, the forwarded ones too.
    pub volume: u64,
}

impl Loads {
    pub fn idle(computers: usize) -> Self {
        Self { send: vec![0; computers], receive: vec![0; computers], volume: 0 }
    }

    /// A computer receives each foreign input it uses, and sends each foreign output it adds to.
    /// The home of such an entry sends or receives it once, or every time unless `relayed`.
    pub fn of(
        assignments: &[&Assignment],
        homes: &Homes,
        relayed: bool,
        control: &Control,
    ) -> Result<Self> {
        let footprints = Scratch::new(|| Footprint::new(homes));
        let travels: Vec<AtomicBool> = homes.of.iter().map(|_| AtomicBool::new(false)).collect();
        // Runs of (home or user, whether it sends, how many).
        let count = |job: Job| {
            let mut charges: Vec<(u32, bool, u32)> = Vec::new();
            for own in job.chunk_by(|s, t| s.0 == t.0) {
                let (computer, mut foreign) = (own[0].0, [0, 0]);
                footprints.with(|footprint| {
                    for &entry in footprint.of(homes, own.iter().map(|&(_, run)| run)) {
                        let (home, output) = (homes.of[entry as usize], homes.is_output(entry));
                        if home == computer {
                            continue;
                        }
                        foreign[usize::from(output)] += 1;
                        match charges.last_mut() {
                            _ if relayed => travels[entry as usize].store(true, Relaxed),
                            Some(last) if (last.0, last.1) == (home, !output) => last.2 += 1,
                            _ => charges.push((home, !output, 1)),
                        }
                    }
                });
                charges.extend([(computer, false, foreign[0]), (computer, true, foreign[1])]);
            }
            control.check().map(|()| charges)
        };
        let charges: Vec<_> = parallel::map(Assignment::jobs(assignments), count)?;
        let mut loads = Self::idle(homes.computers);
        for &(computer, sends, count) in charges.iter().flatten() {
            loads.charge(computer, sends, count);
            loads.volume += u64::from(count);
        }
        if !relayed {
            loads.volume /= 2;
        }
        for (entry, _) in (0..).zip(&travels).filter(|(_, travels)| travels.load(Relaxed)) {
            loads.charge(homes.of[entry as usize], !homes.is_output(entry), 1);
        }
        Ok(loads)
    }

    #[inline]
    pub fn charge(&mut self, computer: u32, sends: bool, count: u32) {
        (if sends { &mut self.send } else { &mut self.receive })[computer as usize] += count;
    }

    /// No schedule of these loads takes fewer rounds.
    pub fn rounds(&self) -> u32 {
        let mean = self.volume.div_ceil(self.send.len().max(1) as u64) as u32;
        self.send.iter().chain(&self.receive).fold(mean, |most, &load| most.max(load))
    }
}
