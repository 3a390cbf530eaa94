//! Packs messages into chunks, by rehearsing the run on ports that carry a word a round.
//!
//! Small chunks keep the schedule's overlap, but each costs a header and a call. So the run is
//! rehearsed with several sizes, and the fastest is kept. In a rehearsal a chunk leaves only when
//! its words exist, so ranks that follow the timetable never wait for each other in a circle.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use super::flow::{Event, Flow};
use crate::Result;
use crate::ranks::Pace;
use crate::runtime::{Control, fallible, parallel};
use crate::sparse::{Lists, NONE};

/// Rounds since the start. Deadlines may lie before it.
type Time = i64;

/// The numbers of windows into which the rounds are cut, one for each rehearsal.
const WINDOWS: [u32; 8] = [16, 4, 8, 2, 32, 1, 6, 12];
/// Rehearsals go through at most this many events in all, except for the first two.
const EVENTS_REHEARSED: usize = 1 << 24;
/// A chunk with this many times as many words as it has overhead need not wait for more.
const WORDS_PER_OVERHEAD: f64 = 2.0;

pub struct Chunk {
    pub from: u32,
    pub to: u32,
    pub arrivals: Vec<u32>,
}

#[derive(Default)]
pub struct Timetable {
    /// In the order in which they leave.
    pub chunks: Vec<Chunk>,
    /// In the order in which their operands are complete.
    pub batches: Vec<u32>,
    pub most_on_a_link: u32,
    end: Time,
}

/// How a rehearsal trades overlap against the number of chunks.
#[derive(Clone, Copy)]
struct Policy {
    /// A chunk takes the messages whose deadlines lie within this many rounds.
    window: Time,
    /// A chunk of fewer words than `enough` waits up to `patience` rounds for more.
    enough: usize,
    patience: Time,
}

/// What all rehearsals share.
struct Network<'a> {
    flow: &'a Flow,
    effects: Lists<u32>,
    /// The link of each arrival.
    link_of: Vec<u32>,
    links: Vec<Link>,
    /// The links on which each computer sends.
    outgoing: Lists<u32>,
    pace: Pace,
}

/// The messages from one computer to one other.
#[derive(Clone, Default)]
struct Link {
    from: u32,
    to: u32,
    unsent: usize,
    chunks: u32,
    /// The messages whose values exist, with their deadlines.
    waiting: Vec<(Time, u32)>,
    first_deadline: Time,
    waiting_since: Time,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Alarm {
    Arrived { chunk: u32 },
    Multiplied { batch: u32 },
    MaySend { computer: u32 },
}

pub fn fastest(flow: &Flow, rounds: u32, pace: Pace, control: &Control) -> Result<Timetable> {
    let network = Network::new(flow, pace, control)?;
    let count = (EVENTS_REHEARSED / flow.events.len().max(1)).clamp(2, WINDOWS.len());
    let enough = (WORDS_PER_OVERHEAD * pace.chunk_overhead()) as usize;
    let mut policies = Vec::new();
    for windows in &WINDOWS[..count] {
        let window = Time::from(rounds.div_ceil(*windows));
        policies.push(Policy { window, enough, patience: window / 2 });
    }
    let rehearse = |policy| Rehearsal::new(&network, policy)?.run(control);
    let timetables = control.run(|| parallel::map(policies, rehearse))?;
    let best = timetables.into_iter().min_by_key(|own| (own.end, own.chunks.len()));
    let mut best = best.unwrap_or_default();
    for chunk in &mut best.chunks {
        // Neighbours stay neighbours, so that both ends can copy them in runs.
        chunk.arrivals.sort_unstable_by_key(|&arrival| (flow.carried(arrival), arrival));
        control.check()?;
    }
    Ok(best)
}

impl<'a> Network<'a> {
    fn new(flow: &'a Flow, pace: Pace, control: &Control) -> Result<Self> {
        let events = 0..flow.events.len() as u32;
        let edges = events.clone().flat_map(|event| flow.causes_of(event).map(move |c| (c, event)));
        let effects = Lists::group(flow.events.len(), edges, control)?;
        let mut link_of = fallible::filled(NONE, flow.events.len())?;
        let mut links: Vec<Link> = Vec::new();
        let mut numbers = FxHashMap::default();
        for arrival in events.filter(|&event| flow.events[event as usize] == Event::Arrival) {
            control.tick(arrival as usize)?;
            let from = flow.homes[flow.carried(arrival) as usize];
            let to = flow.homes[arrival as usize];
            let link = *numbers.entry((from, to)).or_insert_with(|| {
                links.push(Link { from, to, ..Link::default() });
                links.len() - 1
            });
            links[link].unsent += 1;
            link_of[arrival as usize] = link as u32;
        }
        let senders = links.iter().map(|link| link.from).zip(0..);
        let outgoing = Lists::group(flow.computers, senders, control)?;
        Ok(Self { flow, effects, link_of, links, outgoing, pace })
    }

    /// A message is due in its own round, and `lead` rounds before any that waits for it.
    fn deadlines(&self, lead: Time) -> Result<Vec<Time>> {
        let flow = self.flow;
        let mut deadlines = fallible::filled(Time::MAX, flow.events.len())?;
        for event in (0..flow.events.len()).rev() {
            let mut of_causes = deadlines[event];
            if flow.events[event] == Event::Arrival {
                deadlines[event] = of_causes.min(flow.rounds[event].into());
                of_causes = deadlines[event] - lead;
            }
            for cause in flow.causes_of(event as u32) {
                deadlines[cause as usize] = deadlines[cause as usize].min(of_causes);
            }
        }
        Ok(deadlines)
    }
}

struct Rehearsal<'a> {
    network: &'a Network<'a>,
    policy: Policy,
    deadlines: Vec<Time>,
    /// For each event, the causes that have not happened.
    missing: Vec<u32>,
    links: Vec<Link>,
    /// When each computer's ports are free again.
    sending_until: Vec<Time>,
    receiving_until: Vec<Time>,
    alarms: BinaryHeap<Reverse<(Time, Alarm)>>,
    /// The time of each computer's latest [`Alarm::MaySend`]. Earlier ones are void.
    next_try: Vec<Time>,
    now: Time,
    timetable: Timetable,
}

impl<'a> Rehearsal<'a> {
    fn new(network: &'a Network<'a>, policy: Policy) -> Result<Self> {
        let flow = network.flow;
        Ok(Self {
            network,
            policy,
            deadlines: network.deadlines(policy.window)?,
            missing: fallible::collect(flow.causes.iter().map(|causes| causes.len() as u32))?,
            links: fallible::to_vec(&network.links)?,
            sending_until: vec![0; flow.computers],
            receiving_until: vec![0; flow.computers],
            alarms: BinaryHeap::new(),
            next_try: vec![0; flow.computers],
            now: 0,
            timetable: Timetable::default(),
        })
    }

    fn run(mut self, control: &Control) -> Result<Timetable> {
        let flow = self.network.flow;
        let mut happened = Vec::new();
        for event in (0..flow.events.len()).filter(|&event| self.missing[event] == 0) {
            if flow.events[event] == Event::Batch {
                self.timetable.batches.push(event as u32);
            }
            fallible::push(&mut happened, event as u32)?;
        }
        self.follow(happened)?;
        for computer in 0..flow.computers as u32 {
            self.try_at(0, computer);
        }
        while let Some(Reverse((time, alarm))) = self.alarms.pop() {
            control.check()?;
            self.now = time;
            let (computer, happened) = match alarm {
                Alarm::Arrived { chunk } => {
                    let chunk = &self.timetable.chunks[chunk as usize];
                    (chunk.to, fallible::to_vec(&chunk.arrivals)?)
                }
                Alarm::Multiplied { batch } => (flow.homes[batch as usize], vec![batch]),
                Alarm::MaySend { computer } => {
                    if self.next_try[computer as usize] == time {
                        self.try_to_send(computer)?;
                    }
                    continue;
                }
            };
            self.timetable.end = time;
            self.follow(happened)?;
            self.try_at(time.max(self.sending_until[computer as usize]), computer);
        }
        self.timetable.most_on_a_link = self.links.iter().map(|link| link.chunks).fold(0, u32::max);
        Ok(self.timetable)
    }

    fn try_at(&mut self, time: Time, computer: u32) {
        self.next_try[computer as usize] = time;
        self.alarms.push(Reverse((time, Alarm::MaySend { computer })));
    }

    /// Lets everything happen that needs no more than the events in `happened`.
    fn follow(&mut self, mut happened: Vec<u32>) -> Result<()> {
        let Network { flow, effects, link_of, pace, .. } = self.network;
        while let Some(cause) = happened.pop() {
            for &event in &effects[cause as usize] {
                self.missing[event as usize] -= 1;
                if self.missing[event as usize] > 0 {
                    continue;
                }
                match flow.events[event as usize] {
                    Event::Arrival => {
                        let link = &mut self.links[link_of[event as usize] as usize];
                        link.offer(event, self.deadlines[event as usize], self.now)?;
                    }
                    Event::Batch => {
                        let taken = pace.rounds_of(flow.batches[&event].products as f64) as Time;
                        let alarm = Alarm::Multiplied { batch: event };
                        self.alarms.push(Reverse((self.now.saturating_add(taken), alarm)));
                        self.timetable.batches.push(event);
                    }
                    _ => fallible::push(&mut happened, event)?,
                }
            }
        }
        Ok(())
    }

    /// Sends on the most urgent link that has enough for a chunk, or has waited long enough.
    fn try_to_send(&mut self, computer: u32) -> Result<()> {
        let mut most_urgent: Option<(Time, u32)> = None;
        let mut next_ripe = Time::MAX;
        for &number in &self.network.outgoing[computer as usize] {
            let link = &self.links[number as usize];
            if link.waiting.is_empty() {
                continue;
            }
            let is_full = link.waiting.len() >= self.policy.enough.min(link.unsent);
            let ripe = link.waiting_since + if is_full { 0 } else { self.policy.patience };
            if ripe > self.now {
                next_ripe = next_ripe.min(ripe);
                continue;
            }
            // Words for a receiver with a queue gain nothing from leaving now.
            let queue = (self.receiving_until[link.to as usize] - self.now).max(0);
            let urgency = (link.first_deadline.saturating_add(queue), number);
            most_urgent = Some(most_urgent.map_or(urgency, |best| best.min(urgency)));
        }
        match most_urgent {
            Some((_, link)) => self.send(link as usize)?,
            None if next_ripe < Time::MAX => self.try_at(next_ripe, computer),
            None => {}
        }
        Ok(())
    }

    fn send(&mut self, link: usize) -> Result<()> {
        let link = &mut self.links[link];
        let arrivals = link.take(self.policy, self.now)?;
        let Link { from, to, .. } = *link;
        let length = arrivals.len() as Time + self.network.pace.chunk_overhead() as Time;
        let sent = self.now.saturating_add(length);
        let arrived = self.receiving_until[to as usize].max(self.now).saturating_add(length);
        self.sending_until[from as usize] = sent;
        self.receiving_until[to as usize] = arrived;
        let chunk = self.timetable.chunks.len() as u32;
        self.timetable.chunks.push(Chunk { from, to, arrivals });
        self.alarms.push(Reverse((arrived, Alarm::Arrived { chunk })));
        self.try_at(sent, from);
        Ok(())
    }
}

impl Link {
    fn offer(&mut self, arrival: u32, deadline: Time, now: Time) -> Result<()> {
        if self.waiting.is_empty() {
            self.first_deadline = deadline;
            self.waiting_since = now;
        }
        self.first_deadline = self.first_deadline.min(deadline);
        fallible::push(&mut self.waiting, (deadline, arrival))
    }

    /// The messages of the next chunk.
    fn take(&mut self, policy: Policy, now: Time) -> Result<Vec<u32>> {
        let last = self.first_deadline + policy.window;
        let due = self.waiting.iter().filter(|&&(deadline, _)| deadline <= last).count();
        let mut count = due.max(policy.enough);
        // A small rest would need a chunk of its own.
        if count + policy.enough > self.waiting.len() {
            count = self.waiting.len();
        }
        let rest = self.waiting.len() - count;
        if rest > 0 {
            let (_, next, _) = self.waiting.select_nth_unstable_by_key(rest - 1, |&m| Reverse(m));
            self.first_deadline = next.0;
        }
        let arrivals = fallible::collect(self.waiting.drain(rest..).map(|(_, event)| event))?;
        self.unsent -= count;
        self.chunks += 1;
        self.waiting_since = now;
        Ok(arrivals)
    }
}
