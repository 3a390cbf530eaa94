//! Routes in parallel. A *lane* has every second, fourth or eighth round and an even part of every
//! owner's values, so lanes never meet. The last values come after them, and fill what they left idle.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::Messages;
use super::order::Order;
use super::ports::Ports;
use crate::Result;
use crate::model::Loads;
use crate::runtime::{Control, parallel};

/// Fewer messages take less than a millisecond.
const FEW_MESSAGES: u64 = 1 << 14;
/// The rounds from which there are two, four and eight lanes. A port's load differs from lane to
/// lane by about its square root, which has to be small beside the values that come last.
const ROUNDS_FOR_LANES: [u32; 3] = [100, 5_000, 50_000];
/// Jobs are handed out this many at a time.
const CHUNK: usize = 128;

/// The number of lanes. It follows the data alone, so that the threads do not change the plan.
pub fn count_for(loads: &Loads) -> usize {
    if loads.volume < FEW_MESSAGES {
        return 1;
    }
    let rounds = loads.rounds();
    1 << ROUNDS_FOR_LANES.iter().filter(|&&least| rounds >= least).count()
}

type Schedule<'a> = &'a (dyn Fn(&mut Ports, &[u32]) + Sync);

/// Has `schedule` book all jobs of `order`.
pub fn route(
    ports: &mut Ports,
    order: &Order,
    control: &Control,
    schedule: Schedule,
) -> Result<()> {
    in_lanes(ports, order, 0..order.lanes(), control, schedule)?;
    in_turn(ports, order.last(), control, schedule)
}

fn in_lanes(
    ports: &mut Ports,
    order: &Order,
    lanes: std::ops::Range<usize>,
    control: &Control,
    schedule: Schedule,
) -> Result<()> {
    if lanes.len() == 1 {
        return in_turn(ports, order.lane(lanes.start), control, schedule);
    }
    let half = lanes.len() / 2;
    let mut halves = parallel::map(0..2, |parity| ports.half(parity))?;
    ports.forget_bookings();
    parallel::each(halves.iter_mut().zip([lanes.start, lanes.start + half]), |(own, first)| {
        in_lanes(own, order, first..first + half, control, schedule)
    })?;
    let [even, odd] = halves.try_into().ok().expect("there are two halves");
    ports.join(even, odd)
}

fn in_turn(ports: &mut Ports, jobs: &[u32], control: &Control, schedule: Schedule) -> Result<()> {
    for chunk in jobs.chunks(CHUNK) {
        schedule(ports, chunk);
        control.advance(chunk.len())?;
    }
    Ok(())
}

/// The arrays of [`Messages`] while lanes write them. Each message belongs to one job.
pub struct Slots {
    from: Vec<AtomicU32>,
    to: Vec<AtomicU32>,
    round: Vec<AtomicU32>,
    onto: Vec<AtomicU32>,
}

impl Slots {
    pub fn take(messages: &mut Messages) -> Self {
        let share =
            |own: &mut Vec<u32>| std::mem::take(own).into_iter().map(AtomicU32::new).collect();
        let Messages { from, to, round, onto, .. } = messages;
        Self { from: share(from), to: share(to), round: share(round), onto: share(onto) }
    }

    pub fn put_back(self, messages: &mut Messages) {
        let plain =
            |shared: Vec<AtomicU32>| shared.into_iter().map(AtomicU32::into_inner).collect();
        messages.from = plain(self.from);
        messages.to = plain(self.to);
        messages.round = plain(self.round);
        messages.onto = plain(self.onto);
    }

    /// Brings these messages into the cache.
    #[inline]
    pub fn warm(&self, messages: impl Iterator<Item = usize>) {
        for m in messages {
            for array in [&self.from, &self.to, &self.round, &self.onto] {
                std::hint::black_box(array.get(m).map(|item| item.load(Relaxed)));
            }
        }
    }

    #[inline]
    pub fn from(&self, m: usize) -> u32 {
        self.from[m].load(Relaxed)
    }

    #[inline]
    pub fn to(&self, m: usize) -> u32 {
        self.to[m].load(Relaxed)
    }

    #[inline]
    pub fn round(&self, m: usize) -> u32 {
        self.round[m].load(Relaxed)
    }

    #[inline]
    pub fn set(&self, m: usize, from: u32, to: u32, round: u32) {
        self.from[m].store(from, Relaxed);
        self.to[m].store(to, Relaxed);
        self.round[m].store(round, Relaxed);
    }

    #[inline]
    pub fn set_onto(&self, m: usize, cell: u32) {
        self.onto[m].store(cell, Relaxed);
    }
}
