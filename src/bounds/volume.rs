//! Adds up the messages of the whole network, which carries one for each computer in a round.
//!
//! An entry that k other computers use takes k messages. So its owner's node and any one of its
//! foreign nodes may bear one message between them.

use super::forks::{Fork, Node, Sample};
use super::packing::{MESSAGE, Side, pack};
use crate::Result;
use crate::runtime::{Control, fallible};
use crate::sparse::{Lists, NONE, Numbering};

/// How often the range for an entry's division of its message is halved.
const HALVINGS: usize = 7;
/// Further sweeps add about 1%.
const SWEEPS: usize = 6;

/// The weights on one entry.
#[derive(Clone, Copy)]
struct Entry {
    own_node: u32,
    own: u32,
    /// The heaviest of its foreign nodes.
    foreign: u32,
}

/// The nodes of one side, which share the messages of their entries.
struct Shared {
    entries: Vec<Entry>,
    foreign_nodes: Lists<u32>,
    entry_of: Vec<u32>,
    /// The weight on each foreign node.
    weights: Vec<u32>,
}

impl Shared {
    fn new(nodes: &[Node], entries: usize, control: &Control) -> Result<Self> {
        let mut entry_of = fallible::collect(nodes.iter().map(|node| node.entry))?;
        let mut numbering = Numbering::new(entries);
        numbering.add(&entry_of);
        control.each(entry_of.iter_mut(), |entry| *entry = numbering.position(*entry) as u32)?;
        let unused = Entry { own_node: NONE, own: 0, foreign: 0 };
        let mut entries = fallible::filled(unused, numbering.keys().len())?;
        let numbered = entry_of.iter().copied().zip(0u32..);
        for (entry, node) in numbered.clone().filter(|&(_, node)| nodes[node as usize].is_own) {
            entries[entry as usize].own_node = node;
        }
        let foreign = numbered.filter(|&(_, node)| !nodes[node as usize].is_own);
        let foreign_nodes = Lists::group(entries.len(), foreign, control)?;
        Ok(Self { entries, foreign_nodes, entry_of, weights: fallible::zeroed(nodes.len())? })
    }
}

/// How much each foreign node of an entry may take, given the inverse of what they are offered.
///
/// The owner's node takes the rest. Whatever turns weight away from a foreign node counts against
/// the owner's too, so that node accepts the product of their shares.
fn foreign_part(own_offer: f32, inverse_offers: &[f32]) -> f32 {
    if let [inverse] = inverse_offers {
        return 1.0 / (1.0 + own_offer * inverse);
    }
    let mut part = 0.5;
    let mut step = 0.25;
    for _ in 0..HALVINGS {
        let mut own = own_offer;
        for inverse in inverse_offers {
            own = (own * (part * inverse).min(1.0)).max(f32::EPSILON);
        }
        part += if own + part > 1.0 { -step } else { step };
        step /= 2.0;
    }
    part
}

impl Side for Shared {
    fn nodes(&self) -> usize {
        self.entry_of.len()
    }

    fn accept(&self, offers: &mut [f32]) {
        let inverse = |offer: f32| 1.0 / offer.max(f32::EPSILON);
        let mut inverse_offers = Vec::new();
        for (entry, foreign) in self.entries.iter().zip(self.foreign_nodes.iter()) {
            inverse_offers.clear();
            inverse_offers.extend(foreign.iter().map(|&node| inverse(offers[node as usize])));
            let own_offer = offers[entry.own_node as usize];
            let part = foreign_part(own_offer, &inverse_offers);
            offers[entry.own_node as usize] = ((1.0 - part) * inverse(own_offer)).min(1.0);
            for (&node, inverse) in foreign.iter().zip(&inverse_offers) {
                offers[node as usize] = (part * inverse).min(1.0);
            }
        }
    }

    fn room(&self, node: usize) -> u32 {
        let entry = &self.entries[self.entry_of[node] as usize];
        let is_own = entry.own_node as usize == node;
        MESSAGE - entry.own - if is_own { entry.foreign } else { self.weights[node] }
    }

    fn book(&mut self, node: usize, weight: u32) {
        let entry = &mut self.entries[self.entry_of[node] as usize];
        if entry.own_node as usize == node {
            entry.own += weight;
        } else {
            self.weights[node] += weight;
            entry.foreign = entry.foreign.max(self.weights[node]);
        }
    }
}

/// The rounds that the argument proves, or 0 if it cannot pass `known`. The sample must be of all
/// computers.
pub fn rounds(sample: &Sample, known: u32, control: &Control) -> Result<u32> {
    let own = |nodes: &Lists<Node>| nodes.items.iter().filter(|node| node.is_own).count();
    let own_b = own(&sample.of_b);
    let fetching_b = sample.of_b.items.len() - own_b;
    if fetching_b.min(own_b + own(&sample.others)) <= known as usize * sample.computers() {
        return Ok(0);
    }
    let mut of_b = Shared::new(&sample.of_b.items, sample.entries, control)?;
    let mut others = Shared::new(&sample.others.items, sample.entries, control)?;
    let forks = sample.forks.iter().enumerate().flat_map(|(computer, forks)| {
        let first_b = sample.of_b.starts()[computer];
        let first = sample.others.starts()[computer];
        forks.iter().map(move |fork| Fork {
            b: first_b + fork.b,
            a: first + fork.a,
            x: first + fork.x,
        })
    });
    let weight = pack(forks, &mut of_b, &mut others, SWEEPS, control)?;
    Ok(weight.div_ceil(u64::from(MESSAGE) * sample.computers() as u64) as u32)
}
