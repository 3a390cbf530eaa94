//! The edges among the nodes of highest degree, as a matrix of bits.
//!
//! Most steps of a count fall on those few nodes, and here one step tests 64 edges.
#![forbid(unsafe_code)]

use super::oriented::rank;
use super::{Oriented, Simple};
use crate::sparse::NONE;

/// The matrix then takes 512 kB, which a core keeps in its cache.
const MOST: usize = 2048;
const WORDS: usize = MOST / 64;
/// Below this degree a list is as quick as a row of bits.
const LEAST_DEGREE: u32 = 8;

/// Every successor of a hub is a hub.
pub struct Hubs {
    /// Per node, its number among the hubs or [`NONE`].
    numbers: Vec<u32>,
    words: usize,
    bits: Vec<u64>,
}

impl Hubs {
    /// `None` if the hubs would have too small a share of the edges to gain.
    pub fn new(graph: &Simple, oriented: &Oriented) -> Option<Self> {
        let degrees = (0..).zip(graph.indptr().windows(2).map(|ends| ends[1] - ends[0]));
        let busy = degrees.filter(|&(_, degree)| degree >= LEAST_DEGREE);
        let mut hubs: Vec<u64> = busy.map(|(node, degree)| rank(node, degree)).collect();
        // Clearing the matrix must cost no more than a pass over the graph.
        let room = MOST.min((64 * graph.nnz()).isqrt());
        if hubs.len() > room {
            hubs.select_nth_unstable_by(room, |a, b| b.cmp(a));
            hubs.truncate(room);
        }
        if hubs.iter().map(|rank| rank >> 32).sum::<u64>() <= graph.nnz() as u64 / 6 {
            return None;
        }
        // Sets then fall into few words: hubs of like degree are close, and so are the neighbours
        // that a mesh numbers closely.
        hubs.iter_mut().for_each(|hub| *hub = rank(*hub as u32, (*hub >> 32).leading_zeros()));
        hubs.sort_unstable();
        let hubs: Vec<u32> = hubs.into_iter().map(|rank| rank as u32).collect();
        let mut numbers = vec![NONE; graph.rows()];
        (0..).zip(&hubs).for_each(|(number, &hub)| numbers[hub as usize] = number);
        let words = hubs.len().div_ceil(64);
        let mut bits = vec![0; hubs.len() * words];
        for (u, &hub) in hubs.iter().enumerate() {
            for &successor in oriented.successors(hub as usize) {
                let v = numbers[successor as usize] as usize;
                bits[u * words + v / 64] |= 1 << (v % 64);
                bits[v * words + u / 64] |= 1 << (u % 64);
            }
        }
        Some(Self { numbers, words, bits })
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
    pub fn part(&mut self, hubs: &Hubs, set: &[u32]) -> &[u32] {
        if self.hubs.len() < set.len() {
            self.hubs.resize(set.len(), (0, 0));
            self.others.resize(set.len(), 0);
        }
        // Each member is written to both lists and kept in one, to spare a branch.
        let (found, others, mut count) = (&mut self.hubs[..], &mut self.others[..], 0);
        for (place, &node) in set.iter().enumerate() {
            let number = hubs.numbers[node as usize];
            found[count] = (place as u32, number);
            others[place - count] = place as u32;
            count += usize::from(number != NONE);
        }
        self.hub_count = count;
        &self.others[..set.len() - count]
    }

    /// Reports each hub's place and its neighbours among the set's hubs. Returns their edges.
    #[inline(always)]
    pub fn degrees(&mut self, hubs: &Hubs, mut report: impl FnMut(usize, u32)) -> u64 {
        let members = &self.hubs[..self.hub_count];
        if members.len() < 2 {
            return 0;
        }
        let (mut set, mut used) = ([0u64; WORDS], 0u32);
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
            let (row, mut found) = (&hubs.bits[number as usize * hubs.words..][..hubs.words], 0);
            for &(word, ours) in &self.words {
                found += (row[word] & ours).count_ones();
            }
            report(place as usize, found);
            ends += u64::from(found);
        }
        ends / 2
    }
}
