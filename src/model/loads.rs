//! What an assignment makes each computer send and receive, found without scheduling it.
#![forbid(unsafe_code)]

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

use super::assignment::{Assignment, Share, jobs};
use super::{Carvers, Homes};
use crate::Result;
use crate::runtime::{Scratch, fallible, parallel};
use crate::sparse::Marks;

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
    /// The home sends or receives such an entry once, since its users can relay it among themselves.
    pub fn of(assignments: &[&Assignment], homes: &Homes, carvers: &Carvers) -> Result<Self> {
        let travels = fallible::collect(homes.of.iter().map(|_| AtomicBool::new(false)))?;
        let counters = || fallible::collect((0..homes.computers).map(|_| AtomicU32::new(0)));
        let send = counters()?;
        let receive = counters()?;
        let footprints = Scratch::new(|| Marks::new(homes.of.len()));
        let count = |own: &[&Share]| {
            let computer = own[0].computer;
            let entries = footprints.try_with(|marks| footprint(own, homes, marks, carvers))?;
            let (inputs, outputs) =
                entries.split_at(entries.partition_point(|&e| e < homes.first_x));
            let mut volume = 0;
            for (entries, at_user) in [(inputs, &receive), (outputs, &send)] {
                let mut foreign = 0;
                for &entry in entries.iter().filter(|&&entry| homes.of[entry as usize] != computer)
                {
                    travels[entry as usize].store(true, Relaxed);
                    foreign += 1;
                }
                at_user[computer as usize].fetch_add(foreign, Relaxed);
                volume += u64::from(foreign);
            }
            Ok(volume)
        };
        let shares = fallible::collect(assignments.iter().flat_map(|own| &own.shares))?;
        let volumes = parallel::map(jobs(shares), |job| {
            job.chunk_by(|s, t| s.computer == t.computer).map(count).sum::<Result<u64>>()
        })?;
        let mut loads = Self {
            send: send.into_iter().map(AtomicU32::into_inner).collect(),
            receive: receive.into_iter().map(AtomicU32::into_inner).collect(),
            volume: volumes.into_iter().sum(),
        };
        for (entry, travels) in (0..).zip(travels) {
            if travels.into_inner() {
                *loads.port_at_home(homes, entry) += 1;
            }
        }
        Ok(loads)
    }

    /// The count of the port by which an input leaves its home, or an output comes there.
    #[inline]
    pub fn port_at_home(&mut self, homes: &Homes, entry: u32) -> &mut u32 {
        let ports = if homes.is_output(entry) { &mut self.receive } else { &mut self.send };
        &mut ports[homes.of[entry as usize] as usize]
    }

    /// The messages of an average computer.
    pub fn mean(&self) -> u32 {
        self.volume.div_ceil(self.send.len().max(1) as u64) as u32
    }

    /// No schedule of these loads takes fewer rounds.
    pub fn rounds(&self) -> u32 {
        self.send.iter().chain(&self.receive).copied().fold(self.mean(), u32::max)
    }
}

/// The distinct entries of some shares in increasing order, numbered as in [`Homes`].
fn footprint(
    shares: &[&Share],
    homes: &Homes,
    marks: &mut Marks,
    carvers: &Carvers,
) -> Result<Vec<u32>> {
    carvers.with(|carver| {
        for share in shares {
            share.piece.each_entry(homes, carver, |entry| marks.insert(entry))?;
        }
        marks.take()
    })
}
