//! The edges among the nodes of highest degree, as a matrix of bits.
//!
//! Most steps of a count fall on those few nodes, and here one step tests 64 edges.
#![forbid(unsafe_code)]

use super::oriented::rank;
use super::{Oriented, Simple};
use crate::Result;
use crate::runtime::fallible;
use crate::sparse::NONE;

/// The matrix then takes 512 kB, which a core keeps in its cache.
const MOST: usize = 2048;
const WORDS: usize = MOST / 64;
/// Below this degree a list is as quick as a row of bits.
const LEAST_DEGREE: u32 = 8;
/// Parting each set costs more than it saves unless the hubs hold one entry in this many.
const LEAST_PART: u64 = 6;

/// Every successor of a hub is a hub.
pub struct Hubs {
    /// Per node, its number among the hubs or [`NONE`].
    numbers: Vec<u32>,
    words: usize,
    bits: Vec<u64>,
}

impl Hubs {
    /// `None` if the hubs would have too small a share of the edges to gain.
    pub fn new(graph: &Simple, oriented: &Oriented) -> Result<Option<Self>> {
        let degree = |node: u32| graph.span(node as usize).len() as u32;
        let busy = (0..graph.rows() as u32).filter(|&node| degree(node) >= LEAST_DEGREE);
        let mut hubs = fallible::collect(busy.map(|node| rank(node, degree(node))))?;
        // Clearing the matrix must cost no more than a pass over the graph.
        let room = MOST.min((64 * graph.nnz()).isqrt());
        if hubs.len() > room {
            hubs.select_nth_unstable_by(room, |a, b| b.cmp(a));
            hubs.truncate(room);
        }
        if hubs.iter().map(|rank| rank >> 32).sum::<u64>() <= graph.nnz() as u64 / LEAST_PART {
            return Ok(None);
        }
        // Sets then fall into few words: hubs of like degree are close, and so are the neighbours
        // that a mesh numbers closely.
        hubs.iter_mut().for_each(|hub| *hub = rank(*hub as u32, (*hub >> 32).leading_zeros()));
        hubs.sort_unstable();
        let hubs: Vec<u32> = hubs.into_iter().map(|rank| rank as u32).collect();
        let mut numbers = fallible::filled(NONE, graph.rows())?;
        for (number, &hub) in hubs.iter().enumerate() {
            numbers[hub as usize] = number as u32;
        }
        let words = hubs.len().div_ceil(64);
        let mut bits = fallible::zeroed(hubs.len() * words)?;
        for (u, &hub) in hubs.iter().enumerate() {
            for &successor in oriented.successors(hub as usize) {
                let v = numbers[successor as usize] as usize;
                bits[u * words + v / 64] |= 1 << (v % 64);
                bits[v * words + u / 64] |= 1 << (u % 64);
            }
        }
        Ok(Some(Self { numbers, words, bits }))
    }
}

/// A set of nodes, parted into its hubs and the rest. Members are known by their place in the set.
#[derive(Default)]
pub struct Parted {
    /// Places and numbers of the hubs, from the front.
    hubs: Vec<(u32, u32)>,
    hub_count: usize,
    others: Vec<u32>,
    /// The words of a row of bits in which the set has hubs, and its bits there.
    words: Vec<(usize, u64)>,
}

impl Parted {
    /// Parts `set`, and returns the places of the members that are no hubs.
    #[inline(always)]
    pub fn part(&mut self, hubs: &Hubs, set: &[u32]) -> Result<&[u32]> {
        if self.hubs.len() < set.len() {
            fallible::resize(&mut self.hubs, set.len(), (0, 0))?;
            fallible::resize(&mut self.others, set.len(), 0)?;
        }
        // Each member is written to both lists and kept in one, to spare a branch.
        let found = &mut self.hubs[..];
        let others = &mut self.others[..];
        let mut count = 0;
        for (place, &node) in set.iter().enumerate() {
            let number = hubs.numbers[node as usize];
            found[count] = (place as u32, number);
            others[place - count] = place as u32;
            count += usize::from(number != NONE);
        }
        self.hub_count = count;
        Ok(&self.others[..set.len() - count])
    }

    /// Reports each hub's place and its neighbours among the set's hubs. Returns their edges.
    #[inline(always)]
    pub fn degrees(&mut self, hubs: &Hubs, mut report: impl FnMut(usize, u32)) -> u64 {
        let members = &self.hubs[..self.hub_count];
        if members.len() < 2 {
            return 0;
        }
        let mut set = [0u64; WORDS];
        let mut used = 0u32;
        for &(_, number) in members {
            let word = number as usize / 64 % WORDS;
            set[word] |= 1 << (number % 64);
            used |= 1 << word;
        }
        self.words.clear();
        self.words.extend((0..used.count_ones()).map(|_| {
            let word = used.trailing_zeros() as usize;
            used &= used - 1;
            (word, set[word])
        }));
        let mut ends = 0;
        for &(place, number) in members {
            let row = &hubs.bits[number as usize * hubs.words..][..hubs.words];
            let mut found = 0;
            for &(word, ours) in &self.words {
                found += (row[word] & ours).count_ones();
            }
            report(place as usize, found);
            ends += u64::from(found);
        }
        ends / 2
    }
}
