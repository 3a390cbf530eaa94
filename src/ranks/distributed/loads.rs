//! The words that a placement forces on each port, and what they cost.
//!
//! An owner sends each input at least once and hears at least once of each sum. Further copies and
//! partial sums can go through relays, so they count only towards the mean.

use super::placement::{Corner, Placement};
use super::summary::{Bundle, Summary};
use crate::ranks::Pace;
use crate::sparse::Role;

/// Looking at a bundle costs as much as looking at this many kinds.
const EFFORT_PER_BUNDLE: u64 = 32;
/// Spreading ends before gathering begins, so the rounds are the sum of their busiest ports. The
/// rest of the cost is the busiest port over both, which is what a run takes where they overlap.
const SHARE_OF_ROUNDS: f64 = 0.5;
/// The mean load counts this much by itself, so that ranks with room take on no needless words.
const SHARE_OF_MEAN: f64 = 0.1;
/// A load above the limit counts this many times.
const PENALTY: f64 = 16.0;

#[derive(Clone, Copy, Default)]
struct RankLoad {
    /// Own inputs that leave, and inputs of others that arrive.
    given: i64,
    fetched: i64,
    /// Partial sums for others, and own sums that others have a part in.
    returned: i64,
    awaited: i64,
    products: i64,
}

pub struct Loads(Vec<RankLoad>);

impl Clone for Loads {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }

    fn clone_from(&mut self, source: &Self) {
        self.0.clone_from(&source.0);
    }
}

impl Loads {
    pub fn new(summary: &Summary, placement: &Placement, size: usize) -> Self {
        let mut loads = Self(vec![RankLoad::default(); size]);
        let mut others = Vec::new();
        for (line, bundles) in summary.bundles.iter().enumerate() {
            let (role, _) = summary.cube.on_line(line, 0);
            for &bundle in bundles {
                for (reach, weight) in summary.kinds(bundle) {
                    placement.users(line, reach, bundle.owner, &mut others);
                    if !others.is_empty() {
                        *loads.as_owner(role, bundle.owner) += i64::from(weight);
                    }
                    for &user in &others {
                        *loads.as_user(role, user) += i64::from(weight);
                    }
                }
            }
        }
        for (load, products) in loads.0.iter_mut().zip(placement.products(&summary.triangles)) {
            load.products = products as i64;
        }
        loads
    }

    fn as_owner(&mut self, role: Role, rank: u32) -> &mut i64 {
        let load = &mut self.0[rank as usize];
        if role == Role::X { &mut load.awaited } else { &mut load.given }
    }

    fn as_user(&mut self, role: Role, rank: u32) -> &mut i64 {
        let load = &mut self.0[rank as usize];
        if role == Role::X { &mut load.returned } else { &mut load.fetched }
    }

    /// Gives a box to another rank, and returns the effort that took.
    pub fn shift(
        &mut self,
        summary: &Summary,
        placement: &mut Placement,
        corner: Corner,
        to: u32,
    ) -> u64 {
        let from = placement.rank(corner);
        let mut effort = 0;
        for role in Role::ALL {
            let line = summary.cube.line_through(role, corner);
            let bit = 1 << corner[role.third_axis()];
            let old = placement.held(line, from);
            let new = placement.held(line, to);
            for &bundle in &summary.bundles[line] {
                let avoiding = |boxes| in_box_but_not(summary, bundle, bit, boxes);
                if bundle.owner == from {
                    *self.as_owner(role, from) += avoiding(!old);
                } else {
                    *self.as_user(role, from) -= avoiding(old & !bit);
                }
                if bundle.owner == to {
                    *self.as_owner(role, to) -= avoiding(!(new | bit));
                } else {
                    *self.as_user(role, to) += avoiding(new);
                }
                effort += EFFORT_PER_BUNDLE + summary.kinds(bundle).len() as u64;
            }
        }
        let triangles = summary.triangles[summary.cube.number(corner)] as i64;
        self.0[from as usize].products -= triangles;
        self.0[to as usize].products += triangles;
        placement.give(corner, to);
        effort
    }

    /// What the words cost. A load above `limit` is all but forbidden.
    pub fn rounds(&self, limit: f64) -> f64 {
        self.cost_by(Pace::default(), limit, f64::max, |most| most)
    }

    /// As [`Self::rounds`] with the products, and a 16-norm for each maximum, so that the
    /// runners-up count too.
    pub fn smooth_cost(&self, pace: Pace, limit: f64) -> f64 {
        self.cost_by(
            pace,
            limit,
            |sum, load| sum + load.powi(16),
            |sum| sum.sqrt().sqrt().sqrt().sqrt(),
        )
    }

    #[inline]
    fn cost_by(
        &self,
        pace: Pace,
        limit: f64,
        include: impl Fn(f64, f64) -> f64,
        finish: impl Fn(f64) -> f64,
    ) -> f64 {
        let mut spreading = 0.0;
        let mut gathering = 0.0;
        let mut overall = 0.0;
        let mut products = 0.0;
        let mut volume = 0;
        let mut busiest = 0;
        for load in &self.0 {
            let sent = load.given + load.returned;
            let received = load.fetched + load.awaited;
            spreading = include(include(spreading, load.given as f64), load.fetched as f64);
            gathering = include(include(gathering, load.returned as f64), load.awaited as f64);
            overall = include(include(overall, sent as f64), received as f64);
            products = include(products, load.products as f64);
            volume += load.fetched + load.returned;
            busiest = busiest.max(sent).max(received);
        }
        let mean = volume as f64 / self.0.len() as f64;
        let excess = (mean.max(busiest as f64) - limit).max(0.0);
        SHARE_OF_ROUNDS * (finish(spreading) + finish(gathering))
            + (1.0 - SHARE_OF_ROUNDS) * finish(include(overall, mean))
            + SHARE_OF_MEAN * mean
            + PENALTY * excess
            + pace.rounds_of(finish(products))
    }
}

/// The entries of `bundle` that reach the box `bit`, and none of `boxes`.
#[inline]
fn in_box_but_not(summary: &Summary, bundle: Bundle, bit: u32, boxes: u32) -> i64 {
    let mut total = 0u32;
    for (reach, weight) in summary.kinds(bundle) {
        total = total.wrapping_add(if reach & (bit | boxes) == bit { weight } else { 0 });
    }
    total.into()
}
