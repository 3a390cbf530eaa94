//! Moves single vertices to relieve the busiest ports, by simulated annealing.
//!
//! Only messages that no relay can take over are charged to a port. An input costs each other user
//! a receipt, and its owner one send. An output costs each other user a send, and its owner one receipt.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::Random;
use super::balance::Parts;
use super::graph::Graph;
use super::nets::{Net, Nets};
use crate::Result;
use crate::runtime::Control;
use crate::sparse::Lists;

/// The search ends after looking at this many nets, or sooner if a small input is through its sweeps.
const EFFORT: usize = 1 << 24;
const MOST_SWEEPS: usize = 300;
/// At first, a typical accepted loss is this share of the entries in the vertex's nets.
const HEAT: f64 = 0.01;

/// The messages at one computer, or a change in them.
#[derive(Clone, Copy, Default)]
struct Port {
    sends: i64,
    receipts: i64,
}

impl Port {
    /// Adds what `net` costs a computer that has one of its vertices, or takes it off if `sign` is -1.
    fn charge(&mut self, net: &Net, owns: bool, is_cut: bool, sign: i64) {
        let messages = sign * i64::from(net.entries) * i64::from(is_cut);
        let sends = owns != net.is_output;
        self.sends += messages * i64::from(sends);
        self.receipts += messages * i64::from(!sends);
    }

    fn plus(self, change: Self) -> Self {
        Self { sends: self.sends + change.sends, receipts: self.receipts + change.receipts }
    }

    fn strain(self) -> f64 {
        strain(self.sends as f64) + strain(self.receipts as f64)
    }
}

/// Sums of fourth powers are ruled by the busiest ports, but still reward relief elsewhere.
fn strain(messages: f64) -> f64 {
    let square = messages * messages;
    square * square
}

/// How many vertices of a net one part has.
#[derive(Clone, Copy, Default)]
struct Presence {
    part: u32,
    vertices: u32,
}

/// What moving a vertex would change.
#[derive(Default)]
struct Change {
    source: Port,
    target: Port,
    messages: i64,
}

struct Loads<'a> {
    nets: &'a Nets,
    /// For each net, in the place of its vertices, the parts that it reaches. The rest is unused.
    presences: Vec<Presence>,
    /// The number of parts that each net reaches.
    reach: Vec<u32>,
    ports: Vec<Port>,
    /// All messages, those of relays included.
    messages: i64,
}

impl<'a> Loads<'a> {
    fn new(nets: &'a Nets, parts: &Parts, control: &Control) -> Result<Self> {
        let mut loads = Self {
            nets,
            presences: vec![Presence::default(); nets.vertices.items.len()],
            reach: vec![0; nets.all.len()],
            ports: vec![Port::default(); parts.count()],
            messages: 0,
        };
        for (index, net) in nets.all.iter().enumerate() {
            for &vertex in &nets.vertices[index] {
                control.tick(vertex as usize)?;
                loads.enter(index, parts.of[vertex as usize]);
            }
            let reach = loads.reach[index] as usize;
            for presence in &loads.presences[nets.vertices.span(index)][..reach] {
                let owns = presence.part == parts.of[net.owner as usize];
                loads.ports[presence.part as usize].charge(net, owns, reach > 1, 1);
            }
            loads.messages += i64::from(net.entries) * (reach as i64 - 1);
        }
        Ok(loads)
    }

    fn enter(&mut self, net: usize, part: u32) {
        let presences = &mut self.presences[self.nets.vertices.span(net)];
        let reach = self.reach[net] as usize;
        match presences[..reach].iter_mut().find(|presence| presence.part == part) {
            Some(presence) => presence.vertices += 1,
            None => {
                presences[reach] = Presence { part, vertices: 1 };
                self.reach[net] += 1;
            }
        }
    }

    fn leave(&mut self, net: usize, part: u32) {
        let presences = &mut self.presences[self.nets.vertices.span(net)];
        let at = presences.iter().position(|presence| presence.part == part);
        let at = at.expect("the net reaches the part of each of its vertices");
        presences[at].vertices -= 1;
        if presences[at].vertices == 0 {
            self.reach[net] -= 1;
            presences[at] = presences[self.reach[net] as usize];
        }
    }

    /// The effect of moving `vertex`, which is in `own_nets`. No third port is affected.
    fn change(&self, vertex: usize, own_nets: &[u32], target: u32, parts: &Parts) -> Change {
        let source = parts.of[vertex];
        let mut change = Change::default();
        for &index in own_nets {
            let net = &self.nets.all[index as usize];
            let reach = self.reach[index as usize] as usize;
            let mut at_source = 0;
            let mut at_target = 0;
            for presence in &self.presences[self.nets.vertices.span(index as usize)][..reach] {
                at_source += presence.vertices * u32::from(presence.part == source);
                at_target += presence.vertices * u32::from(presence.part == target);
            }
            let stays = at_source > 1;
            let was_there = at_target > 0;
            let moves_owner = net.owner as usize == vertex;
            if stays && was_there && !moves_owner {
                continue;
            }
            let new_reach = reach + usize::from(!was_there) - usize::from(!stays);
            let home = parts.of[net.owner as usize];
            let new_home = if moves_owner { target } else { home };
            change.source.charge(net, home == source, reach > 1, -1);
            change.source.charge(net, new_home == source, new_reach > 1, i64::from(stays));
            change.target.charge(net, home == target, reach > 1, -i64::from(was_there));
            change.target.charge(net, new_home == target, new_reach > 1, 1);
            change.messages += i64::from(net.entries) * (new_reach as i64 - reach as i64);
        }
        change
    }

    /// The strain if `messages` were spread evenly over all ports, as relays try to do.
    fn even_strain(&self, messages: i64) -> f64 {
        let computers = self.ports.len() as f64;
        2.0 * computers * strain(messages as f64 / computers)
    }

    fn total_strain(&self) -> f64 {
        self.ports.iter().map(|port| port.strain()).sum::<f64>() + self.even_strain(self.messages)
    }

    /// The strain of a typical port that is added by one more message.
    fn strain_per_message(&self) -> f64 {
        let typical = (self.total_strain() / (4 * self.ports.len()) as f64).sqrt().sqrt();
        strain(typical + 1.0) - strain(typical)
    }

    fn added_strain(&self, change: &Change, source: usize, target: usize) -> f64 {
        let before = self.ports[source].strain()
            + self.ports[target].strain()
            + self.even_strain(self.messages);
        let after = self.ports[source].plus(change.source).strain()
            + self.ports[target].plus(change.target).strain()
            + self.even_strain(self.messages + change.messages);
        after - before
    }

    fn apply(&mut self, change: &Change, own_nets: &[u32], source: usize, target: usize) {
        self.ports[source] = self.ports[source].plus(change.source);
        self.ports[target] = self.ports[target].plus(change.target);
        self.messages += change.messages;
        for &net in own_nets {
            self.leave(net as usize, source as u32);
            self.enter(net as usize, target as u32);
        }
    }
}

/// Offers each vertex, again and again, to the part of a random neighbour. Balance is kept.
pub fn relieve(
    graph: &Graph,
    nets: &Nets,
    parts: &mut Parts,
    random: &mut Random,
    control: &Control,
) -> Result<()> {
    let memberships = (0..).zip(nets.vertices.iter());
    let memberships = memberships.flat_map(|(net, all)| all.iter().map(move |&one| (one, net)));
    let nets_of: Lists<u32> = Lists::group(graph.len(), memberships, control)?;
    let entries =
        |own: &[u32]| own.iter().map(|&net| f64::from(nets.all[net as usize].entries)).sum();
    let stakes: Vec<f64> = nets_of.iter().map(entries).collect();
    let mut loads = Loads::new(nets, parts, control)?;
    let mut best = (loads.total_strain(), parts.of.clone());

    control.begin("relieving the busiest ports", 0);
    let mut work = 0;
    for sweep in 0.. {
        let progress = (work as f64 / EFFORT as f64).max(sweep as f64 / MOST_SWEEPS as f64);
        if progress >= 1.0 || loads.messages == 0 {
            break;
        }
        let heat = HEAT * (1.0 - progress).powi(2) * loads.strain_per_message();
        for vertex in 0..graph.len() {
            work += 1;
            let Some(edge) = graph.edges[vertex].choose(random) else { continue };
            let source = parts.of[vertex] as usize;
            let target = parts.of[edge.to as usize];
            if target as usize == source || !parts.has_room(target, graph.weights[vertex]) {
                continue;
            }
            control.check()?;
            let own_nets = &nets_of[vertex];
            work += own_nets.len();
            let change = loads.change(vertex, own_nets, target, parts);
            let tolerated = heat * stakes[vertex] * 2.0 * random.random::<f64>();
            if loads.added_strain(&change, source, target as usize) < tolerated {
                loads.apply(&change, own_nets, source, target as usize);
                parts.transfer(vertex, graph.weights[vertex], target);
            }
        }
        if loads.total_strain() < best.0 {
            best = (loads.total_strain(), parts.of.clone());
        }
    }
    for (vertex, &part) in best.1.iter().enumerate() {
        parts.transfer(vertex, graph.weights[vertex], part);
    }
    Ok(())
}
