//! Schedules fixed messages in exactly the largest load: edge colouring of a bipartite multigraph.
//!
//! Messages between one pair of computers form one *link*. Time moves from event to event while a
//! matching of links is active. A node is *tight* when its remaining load fills the remaining
//! time; König's theorem says that an alternating path can always match it as well.

use crate::Result;
use crate::runtime::{Control, fallible};
use crate::sparse::{Lists, NONE};

/// How many links an idle node with time to spare looks at for a free partner.
const PROBES: usize = 8;

#[derive(Clone, Copy)]
struct Link {
    /// The two nodes, combined by exclusive or.
    ends: u32,
    /// Messages left, as of `since` if the link is active.
    left: u32,
    since: u32,
}

/// Node `c` is computer `c` as a sender, and node `computers + c` is it as a receiver.
#[derive(Clone, Copy)]
struct Node {
    /// Messages left, as of the start of `active` if there is one.
    left: u32,
    active: u32,
    /// The first this many of its links may have messages left.
    live: u32,
    /// The last search that reached it, and over which link.
    reached: (u32, u32),
}

struct Schedule {
    links: Vec<Link>,
    nodes: Vec<Node>,
    adjacent: Lists<u32>,
    now: u32,
    deadline: u32,
    /// Nodes to look at in each round, as linked lists of (node, next).
    first_alarm: Vec<u32>,
    alarms: Vec<(u32, u32)>,
    /// (link, [first round, length]) of each spell of activity.
    spells: Vec<(u32, [u32; 2])>,
    searches: u32,
    queue: Vec<u32>,
}

/// Replaces the sender of each message, in `senders`, by its round, counting from `first_round`.
/// Returns the number of rounds.
pub fn colour(
    computers: usize,
    senders: &mut [u32],
    targets: &[u32],
    first_round: u32,
    control: &Control,
) -> Result<u32> {
    let pairs = number_links(computers, senders, targets, control)?;
    if let Some((mut next, rounds)) = by_offsets(computers, &pairs)? {
        control.each(senders.iter_mut(), |link| {
            let round = &mut next[*link as usize];
            *link = first_round + *round;
            *round += 1;
        })?;
        return Ok(rounds);
    }
    let links = pairs.len();
    let schedule = Schedule::new(2 * computers, pairs, control)?;
    let rounds = schedule.deadline;
    let spells = schedule.run(control)?;
    let mut spells = Lists::group(links, spells.iter().copied(), control)?;
    let mut current = fallible::to_vec(&spells.starts()[..links])?;
    for (message, link) in senders.iter_mut().enumerate() {
        control.tick(message)?;
        let current = &mut current[*link as usize];
        let [round, length] = &mut spells.items[*current as usize];
        *link = first_round + *round;
        *round += 1;
        *length -= 1;
        *current += u32::from(*length == 0);
    }
    Ok(rounds)
}

/// The links whose receiver is the same number of computers on from the sender form a matching. Giving
/// each such offset a turn is often exact for stencils, bands and dense input, where nearly every node
/// is tight and alternating paths get long. Returns each link's first round and the rounds, if it is.
fn by_offsets(computers: usize, links: &[([u32; 2], u32)]) -> Result<Option<(Vec<u32>, u32)>> {
    let offset = |[sender, receiver]: [u32; 2]| (receiver - sender) as usize % computers;
    let mut loads: Vec<u32> = fallible::zeroed(2 * computers)?;
    let mut turns: Vec<u32> = fallible::zeroed(computers)?;
    for &(ends, messages) in links {
        turns[offset(ends)] = turns[offset(ends)].max(messages);
        for node in ends {
            loads[node as usize] += messages;
        }
    }
    let mut rounds = 0;
    for turn in &mut turns {
        rounds += std::mem::replace(turn, rounds);
    }
    if !loads.contains(&rounds) {
        return Ok(None);
    }
    Ok(Some((fallible::collect(links.iter().map(|&(ends, _)| turns[offset(ends)]))?, rounds)))
}

/// Replaces the sender of each message by its link. Returns each link's nodes and messages.
fn number_links(
    computers: usize,
    senders: &mut [u32],
    targets: &[u32],
    control: &Control,
) -> Result<Vec<([u32; 2], u32)>> {
    let mut runs = Vec::new();
    let mut start = 0;
    for run in senders.chunk_by(|s, t| s == t) {
        fallible::push(&mut runs, (run[0], [start, start + run.len() as u32]))?;
        start += run.len() as u32;
    }
    let by_sender = Lists::group(computers, runs.iter().copied(), control)?;
    drop(runs);
    let mut pairs = Vec::<([u32; 2], u32)>::new();
    let mut latest = fallible::filled(NONE, computers)?;
    for (sender, runs) in (0..).zip(by_sender.iter()) {
        control.tick(sender as usize * 64)?;
        let first = pairs.len() as u32;
        for &[start, end] in runs {
            for message in start as usize..end as usize {
                let target = targets[message];
                let link = &mut latest[target as usize];
                if *link == NONE || *link < first {
                    *link = pairs.len() as u32;
                    fallible::push(&mut pairs, ([sender, computers as u32 + target], 0))?;
                }
                pairs[*link as usize].1 += 1;
                senders[message] = *link;
            }
        }
    }
    Ok(pairs)
}

impl Schedule {
    fn new(nodes: usize, pairs: Vec<([u32; 2], u32)>, control: &Control) -> Result<Self> {
        let ends = (0..).zip(&pairs).flat_map(|(link, (ends, _))| ends.map(|node| (node, link)));
        let adjacent = Lists::group(nodes, ends, control)?;
        let node = |links: &[u32]| Node {
            left: links.iter().map(|&link| pairs[link as usize].1).sum(),
            active: NONE,
            live: links.len() as u32,
            reached: (0, NONE),
        };
        let nodes: Vec<Node> = adjacent.iter().map(node).collect();
        let deadline = nodes.iter().map(|node| node.left).max().unwrap_or(0);
        let link = |([u, v], left): ([u32; 2], u32)| Link { ends: u ^ v, left, since: 0 };
        Ok(Self {
            links: pairs.into_iter().map(link).collect(),
            nodes,
            adjacent,
            now: 0,
            deadline,
            first_alarm: vec![NONE; deadline as usize + 1],
            alarms: Vec::new(),
            spells: Vec::new(),
            searches: 0,
            queue: Vec::new(),
        })
    }

    fn run(mut self, control: &Control) -> Result<Vec<(u32, [u32; 2])>> {
        let mut woken: Vec<u32> = (0..self.nodes.len() as u32).collect();
        control.begin("colouring messages", self.deadline as usize);
        for now in 0..=self.deadline {
            self.now = now;
            let mut alarm = self.first_alarm[now as usize];
            while let Some(&(node, next)) = self.alarms.get(alarm as usize) {
                alarm = next;
                let link = self.links.get(self.nodes[node as usize].active as usize);
                if link.is_some_and(|link| link.since + link.left == now) {
                    woken.push(self.stop(node));
                }
                woken.push(node);
            }
            for (count, &node) in woken.iter().enumerate() {
                control.tick(64 * count + 64)?;
                if self.is_waiting(node) && self.is_tight(node) {
                    self.augment(node);
                }
            }
            for node in woken.drain(..) {
                if self.is_waiting(node) {
                    self.match_or_sleep(node);
                }
            }
            if now % 64 == 63 {
                control.advance(64)?;
            }
        }
        Ok(self.spells)
    }

    fn is_waiting(&self, node: u32) -> bool {
        let node = self.nodes[node as usize];
        node.active == NONE && node.left > 0
    }

    fn is_tight(&self, node: u32) -> bool {
        let node = self.nodes[node as usize];
        let since = self.links.get(node.active as usize).map_or(self.now, |link| link.since);
        since + node.left == self.deadline
    }

    fn wake(&mut self, node: u32, round: u32) {
        let alarm = self.alarms.len() as u32;
        self.alarms.push((node, std::mem::replace(&mut self.first_alarm[round as usize], alarm)));
    }

    /// Sets an alarm for the round in which the idle `node` turns tight.
    fn sleep(&mut self, node: u32) {
        self.wake(node, self.deadline - self.nodes[node as usize].left);
    }

    fn start(&mut self, node: u32, link: u32) {
        self.links[link as usize].since = self.now;
        let Link { ends, left, .. } = self.links[link as usize];
        self.nodes[node as usize].active = link;
        self.nodes[(ends ^ node) as usize].active = link;
        self.wake(node, self.now + left);
    }

    /// Ends the active link of `node`, and returns the node at its other end.
    fn stop(&mut self, node: u32) -> u32 {
        let active = self.nodes[node as usize].active;
        let link = &mut self.links[active as usize];
        let (length, other) = (self.now - link.since, link.ends ^ node);
        link.left -= length;
        if length > 0 {
            self.spells.push((active, [link.since, length]));
        }
        for end in [node, other] {
            let end = &mut self.nodes[end as usize];
            (end.left, end.active) = (end.left - length, NONE);
        }
        other
    }

    /// The link at position `at` of `node` and its other end, after dropping finished links there.
    #[inline]
    fn live_link(&mut self, node: u32, at: usize) -> Option<(u32, u32)> {
        let (links, live) =
            (&mut self.adjacent[node as usize], &mut self.nodes[node as usize].live);
        while at < *live as usize {
            let link = self.links[links[at] as usize];
            if link.left > 0 {
                return Some((links[at], link.ends ^ node));
            }
            *live -= 1;
            links[at] = links[*live as usize];
        }
        None
    }

    /// The first of the next `probes` links of `node` that leads to an idle node.
    fn free_link(&mut self, node: u32, probes: usize) -> Option<u32> {
        for at in 0..probes {
            let (link, other) = self.live_link(node, at)?;
            if self.nodes[other as usize].active == NONE {
                return Some(link);
            }
        }
        None
    }

    fn match_or_sleep(&mut self, node: u32) {
        match self.free_link(node, PROBES) {
            Some(link) => self.start(node, link),
            None => self.sleep(node),
        }
    }

    /// Matches `root`, leaving every tight node matched that was.
    fn augment(&mut self, root: u32) {
        let mut end = self.search(root);
        if self.nodes[end as usize].active != NONE {
            let released = self.stop(end);
            self.sleep(released);
        }
        loop {
            let link = self.nodes[end as usize].reached.1;
            let near = self.links[link as usize].ends ^ end;
            if near == root {
                return self.start(root, link);
            }
            end = self.stop(near);
            self.start(near, link);
        }
    }

    /// Breadth first along alternating paths, to a node that is idle or whose partner can wait.
    fn search(&mut self, root: u32) -> u32 {
        self.searches += 1;
        self.queue.clear();
        self.queue.push(root);
        for head in 0.. {
            let (node, mut at) = (self.queue[head], 0);
            while let Some((link, other)) = self.live_link(node, at) {
                at += 1;
                let far = &mut self.nodes[other as usize];
                if far.reached.0 != self.searches {
                    far.reached = (self.searches, link);
                    match self.links.get(far.active as usize).map(|active| active.ends ^ other) {
                        Some(partner) if self.is_tight(partner) => self.queue.push(partner),
                        _ => return other,
                    }
                }
            }
        }
        unreachable!("a bipartite graph has a matching that covers its fullest nodes")
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_band_is_scheduled_by_offsets_and_an_uneven_ring_is_not() {
        let band = [([0, 5], 2), ([1, 6], 2), ([2, 7], 1), ([1, 4], 3), ([2, 5], 3)];
        assert_eq!(by_offsets(4, &band).unwrap(), Some((vec![0, 0, 0, 2, 2], 5)));
        assert_eq!(by_offsets(4, &[([0, 5], 2), ([1, 4], 2)]).unwrap(), None);
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(300))]

        #[test]
        fn the_rounds_equal_the_largest_load(pairs in prop::collection::vec((0..7u32, 0..7u32), 1..200)) {
            let (sources, targets): (Vec<u32>, Vec<u32>) = pairs.into_iter().unzip();
            let mut rounds = sources.clone();
            let taken = colour(7, &mut rounds, &targets, 0, &Control::default()).unwrap();
            let mut load = 0;
            for ends in [&sources, &targets] {
                prop_assert_eq!(ends.iter().zip(&rounds).collect::<HashSet<_>>().len(), ends.len());
                load = (0..7).map(|c| ends.iter().filter(|&&end| end == c).count()).fold(load, usize::max);
            }
            prop_assert_eq!(taken, load as u32);
            prop_assert_eq!(rounds.iter().max(), Some(&(load as u32 - 1)));
        }
    }
}
