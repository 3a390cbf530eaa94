//! Sets one computer against all the others, with a price on its sends and one on its receipts.

use std::cmp::Reverse;

use super::forks::{Node, Sample};
use super::packing::{MESSAGE, Side, pack};
use crate::Result;
use crate::runtime::Control;

/// Only the most promising computers are tried.
pub const MOST_COMPUTERS: usize = 8;
/// The price of a receipt is a multiple of one part in this many. A send costs the rest.
const PRICES: u32 = 64;
/// The changes of that price that are tried, from coarse to fine.
const STRIDES: [u32; 3] = [12, 4, 1];
/// Further sweeps add less than 1%.
const SWEEPS: usize = 3;

/// The nodes of one side, each of which bears the price of its message.
struct Priced {
    room: Vec<u32>,
}

impl Priced {
    fn new(nodes: &[Node], receipt: u32) -> Self {
        Self { room: nodes.iter().map(|node| price(node, receipt)).collect() }
    }
}

/// Own outputs and foreign inputs are received. The others are sent.
fn price(node: &Node, receipt: u32) -> u32 {
    let parts = if node.is_own == node.is_output { receipt } else { PRICES - receipt };
    parts * (MESSAGE / PRICES)
}

impl Side for Priced {
    fn nodes(&self) -> usize {
        self.room.len()
    }

    fn accept(&self, offers: &mut [f32]) {
        for (offer, &room) in offers.iter_mut().zip(&self.room) {
            let room = room as f32 / MESSAGE as f32;
            *offer = room / offer.max(room).max(f32::MIN_POSITIVE);
        }
    }

    fn room(&self, node: usize) -> u32 {
        self.room[node]
    }

    fn book(&mut self, node: usize, weight: u32) {
        self.room[node] -= weight;
    }
}

/// What a computer would send and receive if it paid for all of some nodes.
#[derive(Clone, Copy, Default)]
struct Load {
    sends: u64,
    receipts: u64,
}

/// The loads of the simple ways out, which limit what a price can prove.
#[derive(Default)]
struct Ceiling {
    /// For the triangles of its own rows: it multiplies all of them, or none.
    fetch_b: Load,
    give_rows: Load,
    /// For the triangles on its own rows of B: it multiplies none of them, or all.
    give_b: Load,
    fetch_rows: Load,
}

impl Ceiling {
    fn new(sample: &Sample, computer: usize) -> Self {
        let mut ceiling = Self::default();
        for node in &sample.of_b[computer] {
            ceiling.give_b.sends += u64::from(node.is_own);
            ceiling.fetch_b.receipts += u64::from(!node.is_own);
        }
        for node in &sample.others[computer] {
            let load = if node.is_own { &mut ceiling.give_rows } else { &mut ceiling.fetch_rows };
            load.receipts += u64::from(node.is_own == node.is_output);
            load.sends += u64::from(node.is_own != node.is_output);
        }
        ceiling
    }

    fn at(&self, receipt: u32) -> u64 {
        let cost = |load: Load| {
            load.receipts * u64::from(receipt) + load.sends * u64::from(PRICES - receipt)
        };
        let for_rows = cost(self.fetch_b).min(cost(self.give_rows));
        let for_b = cost(self.give_b).min(cost(self.fetch_rows));
        (for_rows + for_b) * u64::from(MESSAGE / PRICES)
    }

    fn best_price(&self) -> u32 {
        (0..=PRICES).max_by_key(|&receipt| self.at(receipt)).unwrap_or(0)
    }
}

/// The most rounds that a cut proves. Computers that cannot pass `known` are left out.
pub fn best(sample: &Sample, known: u32, control: &Control) -> Result<u32> {
    let mut hopeful = Vec::new();
    for computer in (0..sample.computers()).filter(|&c| !sample.forks[c].is_empty()) {
        control.tick(computer)?;
        let ceiling = Ceiling::new(sample, computer);
        hopeful.push((Reverse(ceiling.at(ceiling.best_price())), computer));
    }
    hopeful.sort_unstable();
    let mut rounds = 0;
    for &(Reverse(most), computer) in hopeful.iter().take(MOST_COMPUTERS) {
        if most > u64::from(known.max(rounds)) * u64::from(MESSAGE) {
            rounds = rounds.max(around(sample, computer, control)?);
        }
    }
    Ok(rounds)
}

/// The bound is concave in the price, so the search climbs with ever shorter strides.
fn around(sample: &Sample, computer: usize, control: &Control) -> Result<u32> {
    let ceiling = Ceiling::new(sample, computer);
    let weigh = |receipt: u32| {
        let mut of_b = Priced::new(&sample.of_b[computer], receipt);
        let mut others = Priced::new(&sample.others[computer], receipt);
        pack(sample.forks[computer].iter().copied(), &mut of_b, &mut others, SWEEPS, control)
    };
    let mut receipt = ceiling.best_price();
    let mut weight = weigh(receipt)?;
    let mut tried = vec![receipt];
    for stride in STRIDES {
        let mut is_climbing = true;
        while is_climbing {
            is_climbing = false;
            for next in [(receipt + stride).min(PRICES), receipt.saturating_sub(stride)] {
                if tried.contains(&next) || ceiling.at(next) <= weight {
                    continue;
                }
                tried.push(next);
                let next_weight = weigh(next)?;
                if next_weight > weight {
                    receipt = next;
                    weight = next_weight;
                    is_climbing = true;
                    break;
                }
            }
        }
    }
    Ok(weight.div_ceil(MESSAGE.into()) as u32)
}
