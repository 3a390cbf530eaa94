//! What a triangle would cost on each computer.

use super::usage::{LANES, Usage};
use crate::planner::Instance;

/// The price of a computer that does not exist.
const NEVER: f32 = 1e20;
/// The low bits of a cost make room for the computer's number.
const NUMBER_BITS: u32 = 0x7f;
/// Loads below this share of the largest are priced as if they had it, which keeps powers normal floats.
const LEAST_SHARE: f32 = 0.3;

/// What any message costs, where the busiest port's cost 1. It keeps the plan tidy far from that port.
const LEAST_MESSAGE: f32 = 0.02;
/// A product that takes this many rounds makes rounds immaterial, and keeps all prices finite.
const DEAREST_PRODUCT: f64 = 1e6;

/// How closely prices follow the network's true costs.
#[derive(Clone, Copy, Default)]
pub struct Sharpness {
    /// Beside n others, a triangle pays 1 / (1 + selfishness n) of an entry's price.
    pub selfishness: f32,
    /// A port's price is its share of the largest load, to this power, which is below 64.
    pub steepness: u32,
}

/// The prices of [`LANES`] computers.
#[derive(Clone, Copy)]
struct Lanes {
    numbers: [u32; LANES],
    send: [f32; LANES],
    receive: [f32; LANES],
    product: [f32; LANES],
}

pub struct Prices {
    lanes: Vec<Lanes>,
    /// Of any message, beside those of its ports, since somebody has to forward it.
    message: f32,
    sharpness: Sharpness,
    /// [`Sharpness::share`] for each number of others.
    shares: [f32; 256],
    rounds_per_product: f32,
}

/// What is known of a triangle before the other computers are priced.
pub struct Quote {
    /// Its cost where it is.
    pub here: f32,
    current: u32,
    row_owner: u32,
    middle_owner: u32,
    /// What the owners' ports charge if it is anywhere else.
    for_leaving_row: f32,
    for_leaving_middle: f32,
}

impl Sharpness {
    /// The share of an entry's price that a triangle pays beside so many `others`.
    #[inline(always)]
    fn share(self, others: f32) -> f32 {
        1.0 / (1.0 + self.selfishness * others)
    }

    /// The price of loads that are these shares of the largest.
    #[inline(always)]
    fn price(self, shares: [f32; LANES]) -> [f32; LANES] {
        let mut powers = shares.map(|share| share.max(LEAST_SHARE));
        let mut prices = [1.0; LANES];
        for bit in 0..6 {
            for lane in 0..LANES {
                prices[lane] *= if self.steepness >> bit & 1 == 1 { powers[lane] } else { 1.0 };
                powers[lane] *= powers[lane];
            }
        }
        prices
    }
}

impl Prices {
    pub fn new(instance: &Instance) -> Self {
        let computers = instance.computers();
        let lanes = (0..computers).step_by(LANES).map(|first| Lanes {
            numbers: std::array::from_fn(|lane| (first + lane) as u32),
            send: [0.0; LANES],
            receive: [0.0; LANES],
            product: std::array::from_fn(|lane| if first + lane < computers { 0.0 } else { NEVER }),
        });
        Self {
            lanes: lanes.collect(),
            message: 0.0,
            sharpness: Sharpness::default(),
            shares: [1.0; 256],
            rounds_per_product: instance.options.rounds_for(1.0).min(DEAREST_PRODUCT) as f32,
        }
    }

    pub fn sharpen(&mut self, sharpness: Sharpness) {
        self.sharpness = sharpness;
        self.shares = std::array::from_fn(|others| sharpness.share(others as f32));
    }

    #[inline(always)]
    pub fn update(&mut self, usage: &Usage) {
        let loads = &usage.loads;
        let scale = 1.0 / loads.rounds().max(1) as f32;
        let [of_mean, ..] = self.sharpness.price([loads.mean() as f32 * scale; LANES]);
        self.message = LEAST_MESSAGE + of_mean;
        let ports = loads.send.chunks(LANES).zip(loads.receive.chunks(LANES));
        for (lanes, (send, receive)) in self.lanes.iter_mut().zip(ports) {
            let shares = |loads: &[u32]| {
                std::array::from_fn(|lane| loads.get(lane).map_or(0.0, |&load| load as f32 * scale))
            };
            lanes.send = self.sharpness.price(shares(send));
            lanes.receive = self.sharpness.price(shares(receive));
        }
        if self.rounds_per_product > 0.0 {
            self.price_products(&usage.products);
        }
    }

    /// All ports together have the price of a round, and all computers' products that of one product.
    fn price_products(&mut self, products: &[u64]) {
        let most = products.iter().copied().fold(1, u64::max) as f32;
        let weight = |&count: &u64| self.sharpness.price([count as f32 / most; LANES])[0];
        let weights: Vec<f32> = products.iter().map(weight).collect();
        let of_ports = self.lanes.iter().flat_map(|lanes| lanes.send.iter().chain(&lanes.receive));
        let of_round = of_ports.sum::<f32>() + self.message * products.len() as f32;
        let scale = of_round * self.rounds_per_product / weights.iter().sum::<f32>();
        for (computer, weight) in weights.into_iter().enumerate() {
            self.lanes[computer / LANES].product[computer % LANES] = scale * weight;
        }
    }

    /// For the triangle of these entries, which is now on `current`.
    #[inline(always)]
    pub fn quote(&self, usage: &Usage, [a, b, x]: [u32; 3], current: u32) -> Quote {
        let row_owner = usage.homes.of[a as usize];
        let middle_owner = usage.homes.of[b as usize];
        let lanes = |computer: u32| &self.lanes[computer as usize / LANES];
        let send = |computer: u32| lanes(computer).send[computer as usize % LANES];
        let receive = |computer: u32| lanes(computer).receive[computer as usize % LANES];
        let at_home = |entry: u32, home: u32| {
            let others = usage.away[entry as usize] - u32::from(current != home);
            self.shares[others.min(255) as usize]
        };
        let for_leaving_row =
            send(row_owner) * at_home(a, row_owner) + receive(row_owner) * at_home(x, row_owner);
        let for_leaving_middle = send(middle_owner) * at_home(b, middle_owner);

        let share = |entry: u32| self.shares[usage.count(entry, current).wrapping_sub(1) as usize];
        let input = self.message + receive(current);
        let of_row = share(a) * input + share(x) * (self.message + send(current)) + for_leaving_row;
        let of_middle = share(b) * input + for_leaving_middle;
        let here = of_row * f32::from(current != row_owner)
            + of_middle * f32::from(current != middle_owner)
            + lanes(current).product[current as usize % LANES];
        Quote { here, current, row_owner, middle_owner, for_leaving_row, for_leaving_middle }
    }

    /// The cheapest computer that the triangle could move to, and its cost there.
    #[inline(always)]
    pub fn cheapest_other(&self, usage: &Usage, [a, b, x]: [u32; 3], quote: &Quote) -> (u32, f32) {
        let mut best = [u32::MAX; LANES];
        let counts = usage.of(a).iter().zip(usage.of(b)).zip(usage.of(x));
        for (lanes, ((of_a, of_b), of_x)) in self.lanes.iter().zip(counts) {
            for lane in 0..LANES {
                let number = lanes.numbers[lane];
                let share = |counts: &[u8; LANES]| self.sharpness.share(counts[lane].into());
                let input = self.message + lanes.receive[lane];
                let sum = self.message + lanes.send[lane];
                let of_row = share(of_a) * input + share(of_x) * sum + quote.for_leaving_row;
                let of_middle = share(of_b) * input + quote.for_leaving_middle;
                let cost = if number == quote.row_owner { 0.0 } else { of_row }
                    + if number == quote.middle_owner { 0.0 } else { of_middle }
                    + lanes.product[lane];
                // Positive floats are ordered as their bits are.
                let key = cost.to_bits() & !NUMBER_BITS | number;
                best[lane] = best[lane].min(if number == quote.current { u32::MAX } else { key });
            }
        }
        let key = best.into_iter().fold(u32::MAX, u32::min);
        (key & NUMBER_BITS, f32::from_bits(key))
    }
}
