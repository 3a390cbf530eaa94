//! What a triangle would cost on each computer.

use super::usage::{LANES, Usage};
use crate::planner::Instance;
use crate::sparse::Role;

/// The price of a computer that does not exist.
const NEVER: f32 = 1e20;
/// The low bits of a cost make room for the computer's number.
const NUMBER_BITS: u32 = 0x7f;

/// The prices of [`LANES`] computers.
#[derive(Clone, Copy)]
struct Lanes {
    numbers: [u32; LANES],
    /// Of receiving an input, of sending a sum, and of a product.
    input: [f32; LANES],
    sum: [f32; LANES],
    product: [f32; LANES],
}

pub struct Prices {
    lanes: Vec<Lanes>,
    /// Of each computer's ports alone, without the price of any message.
    send: Vec<f32>,
    receive: Vec<f32>,
    rounds_per_product: f32,
    pub linear: f32,
    pub square: f32,
    pub steepness: u32,
    kappa: f32,
    floor: f32,
    stay: f32,
}

#[inline(always)]
fn power(mut base: f32, exponent: u32) -> f32 {
    let mut result = 1.0;
    base = base.max(0.3);
    for bit in 0..6 {
        if exponent >> bit & 1 == 1 {
            result *= base;
        }
        base *= base;
    }
    result
}

impl Prices {
    pub fn new(instance: &Instance) -> Self {
        let computers = instance.computers();
        let lanes = (0..computers).step_by(LANES).map(|first| Lanes {
            numbers: std::array::from_fn(|lane| (first + lane) as u32),
            input: [0.0; LANES],
            sum: [0.0; LANES],
            product: [NEVER; LANES],
        });
        Self {
            lanes: lanes.collect(),
            send: vec![0.0; computers],
            receive: vec![0.0; computers],
            rounds_per_product: instance.options.rounds_for(1.0) as f32,
            linear: 1.0,
            square: 0.0,
            steepness: 1,
            kappa: 1.0,
            floor: 0.02,
            stay: 0.999,
        }
    }

    pub fn cost(&self, usage: &Usage) -> f32 {
        let most = usage.products.iter().copied().fold(0, u64::max);
        usage.loads.rounds() as f32 + self.rounds_per_product * most as f32
    }

    #[inline(always)]
    pub fn update(&mut self, usage: &Usage) {
        let scale = 1.0 / usage.loads.rounds().max(1) as f32;
        let steepness = self.steepness;
        let message = self.floor + self.kappa * power(usage.loads.mean() as f32 * scale, steepness);
        for (price, &load) in self.send.iter_mut().zip(&usage.loads.send) {
            *price = power(load as f32 * scale, steepness);
        }
        for (price, &load) in self.receive.iter_mut().zip(&usage.loads.receive) {
            *price = power(load as f32 * scale, steepness);
        }
        for computer in 0..self.send.len() {
            let lanes = &mut self.lanes[computer / LANES];
            lanes.input[computer % LANES] = message + self.receive[computer];
            lanes.sum[computer % LANES] = message + self.send[computer];
            lanes.product[computer % LANES] = 0.0;
        }
    }

    /// The share of an entry's price that a triangle pays beside so many `others`.
    #[inline(always)]
    fn share(&self, others: f32) -> f32 {
        1.0 / (1.0 + others * (self.linear + self.square * others))
    }

    /// The cheapest computer for the triangle of these entries, which is now on `current`.
    #[inline(always)]
    pub fn cheapest(&self, usage: &Usage, entries: [u32; 3], current: u32) -> u32 {
        let [a, b, x] = entries;
        let row_owner = usage.homes.of[a as usize];
        let middle_owner = usage.homes.of[b as usize];
        let at_home = |role: Role, home: u32, prices: &[f32]| {
            let others = usage.away[entries[role] as usize] - u32::from(current != home);
            prices[home as usize] * self.share(others as i32 as f32)
        };
        let for_leaving_row =
            at_home(Role::A, row_owner, &self.send) + at_home(Role::X, row_owner, &self.receive);
        let for_leaving_middle = at_home(Role::B, middle_owner, &self.send);

        let mut best = [u32::MAX; LANES];
        let counts = usage.of(a).iter().zip(usage.of(b)).zip(usage.of(x));
        for (lanes, ((of_a, of_b), of_x)) in self.lanes.iter().zip(counts) {
            for lane in 0..LANES {
                let number = lanes.numbers[lane];
                let itself = i32::from(number == current);
                let share =
                    |counts: &[u8; LANES]| self.share((i32::from(counts[lane]) - itself) as f32);
                let of_row = share(of_a) * lanes.input[lane]
                    + share(of_x) * lanes.sum[lane]
                    + for_leaving_row;
                let of_middle = share(of_b) * lanes.input[lane] + for_leaving_middle;
                let cost = if number == row_owner { 0.0 } else { of_row }
                    + if number == middle_owner { 0.0 } else { of_middle }
                    + lanes.product[lane];
                let cost = cost * if number == current { self.stay } else { 1.0 };
                best[lane] = best[lane].min(cost.to_bits() & !NUMBER_BITS | number);
            }
        }
        best.into_iter().fold(u32::MAX, u32::min) & NUMBER_BITS
    }
}
