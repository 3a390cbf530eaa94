//! Decides how each entry travels between its owner and the other ranks that use it.
//!
//! An input goes straight to all of them, or to one *relay* among them that passes it on. Partial
//! sums take such a route backwards, and the relay adds them up. Each phase is cut into a few
//! *steps*, so that relays pass on one share of the entries while the next share comes in.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::collective::joined;
use super::placement::Placement;
use super::summary::Summary;
use super::survey::{Entry, Survey};
use super::{Context, Figures, Patterns};
use crate::Result;
use crate::runtime::fallible;
use crate::sparse::Role;

/// Ranks choose relays for this share of their entries at a time, and then compare loads.
const TURNS: usize = 8;
/// Entries take turns, and share a step, in runs of this many.
const RUN: usize = 64;
/// With `n` steps, ports idle for about one step in `n`.
const MOST_STEPS: u32 = 8;
/// In place of a position among the users.
const NO_RELAY: u8 = u8::MAX;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Phase {
    Spread,
    Gather,
}

impl Phase {
    pub const ALL: [Self; 2] = [Self::Spread, Self::Gather];

    pub fn of(role: Role) -> Self {
        if role == Role::X { Self::Gather } else { Self::Spread }
    }
}

/// One message, or with a number of words, one chunk.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Hop {
    pub phase: Phase,
    pub step: u32,
    pub from: u32,
    pub to: u32,
}

pub struct Routes {
    pub survey: Survey,
    pub placement: Placement,
    /// For each line of boxes, the set of those that have triangles.
    pub occupied: Vec<u32>,
    /// The number of steps in each phase.
    pub steps: [u32; 2],
    /// The words of each chunk that this rank sends or receives.
    pub chunks: BTreeMap<Hop, u32>,
    /// For each own entry, the position of its relay among its users.
    relays: [Vec<u8>; 3],
}

/// The ranks that an entry concerns.
pub struct Party<'a> {
    pub owner: u32,
    /// The owner, if there is none.
    pub relay: u32,
    pub users: &'a [u32],
}

/// The words on each rank's port in one phase: the one that relays load, and the other.
struct Ports {
    shared: Vec<u64>,
    fixed: Vec<u64>,
    /// The words that relays could take over, of this rank's entries and of all.
    own_loose: u64,
    loose: u64,
}

impl Routes {
    pub fn new(
        context: &Context,
        patterns: &Patterns,
        survey: Survey,
        placement: Placement,
        summary: &Summary,
    ) -> Result<Self> {
        let blank = |role: Role| fallible::filled(NO_RELAY, patterns[role].nnz());
        let mut routes = Self {
            survey,
            placement,
            occupied: summary.occupied.clone(),
            steps: [1; 2],
            chunks: BTreeMap::new(),
            relays: [blank(Role::A)?, blank(Role::B)?, blank(Role::X)?],
        };
        let spread = routes.ports(context, patterns, &[Role::A, Role::B])?;
        let gather = routes.ports(context, patterns, &[Role::X])?;
        routes.share_out(context, patterns, &[Role::A, Role::B], &spread, &gather.fixed)?;
        routes.share_out(context, patterns, &[Role::X], &gather, &spread.fixed)?;
        routes.steps = [spread.steps(context), gather.steps(context)];
        routes.count_chunks(context, patterns)?;
        Ok(routes)
    }

    /// Shows `visit` the own entries at `positions` that lie in a triangle, with their parties.
    pub fn each_party(
        &self,
        context: &Context,
        patterns: &Patterns,
        role: Role,
        positions: std::ops::Range<usize>,
        mut visit: impl FnMut(usize, Entry, Party) -> Result<()>,
    ) -> Result<()> {
        let owner = context.ranks.rank() as u32;
        let mut users = Vec::new();
        self.survey.each_entry(context, patterns, role, positions, |position, entry| {
            self.placement.users(entry.line, entry.reach, owner, &mut users);
            let relay = users.get(usize::from(self.relays[role][position])).copied();
            visit(position, entry, Party { owner, relay: relay.unwrap_or(owner), users: &users })
        })
    }

    /// Shows `visit` the messages of an entry. For an input, each follows the one that it waits for.
    #[inline]
    pub fn hops(&self, role: Role, entry: Entry, party: &Party, mut visit: impl FnMut(Hop)) {
        let phase = Phase::of(role);
        let steps = self.steps[phase as usize];
        let mut outwards = |step, near, far| match phase {
            Phase::Spread => visit(Hop { phase, step, from: near, to: far }),
            Phase::Gather => visit(Hop { phase, step: steps - 1 - step, from: far, to: near }),
        };
        let mut step = scatter(entry, steps);
        if party.relay != party.owner {
            step = scatter(entry, steps - 1);
            outwards(step, party.owner, party.relay);
            step += 1;
        }
        for &user in party.users.iter().filter(|&&user| user != party.relay) {
            outwards(step, party.relay, user);
        }
    }

    fn ports(&self, context: &Context, patterns: &Patterns, roles: &[Role]) -> Result<Ports> {
        let size = context.ranks.size();
        let mut counts = vec![0; 2 * size + 1];
        let mut own_loose = 0;
        for &role in roles {
            self.each_party(context, patterns, role, 0..patterns[role].nnz(), |_, _, party| {
                counts[party.owner as usize] += u64::from(!party.users.is_empty());
                own_loose += party.users.len().saturating_sub(1) as u64;
                for &user in party.users {
                    counts[size + user as usize] += 1;
                }
                Ok(())
            })?;
        }
        counts[2 * size] = own_loose;
        let totals = context.ranks.sum(counts)?;
        let shared = totals[..size].to_vec();
        Ok(Ports {
            shared,
            fixed: totals[size..2 * size].to_vec(),
            own_loose,
            loose: totals[2 * size],
        })
    }

    /// Gives each entry's loose words to the least loaded of its party. `other_phase` is what the
    /// same ports carry then.
    fn share_out(
        &mut self,
        context: &Context,
        patterns: &Patterns,
        roles: &[Role],
        ports: &Ports,
        other_phase: &[u64],
    ) -> Result<()> {
        if ports.loose == 0 {
            return Ok(());
        }
        let owner = context.ranks.rank() as u32;
        // As in the search, this phase counts by itself and as a part of the whole.
        let mut loads: Vec<f64> = ports
            .shared
            .iter()
            .zip(other_phase)
            .map(|(&n, &m)| n as f64 + m as f64 / 2.0)
            .collect();
        // The other ranks are choosing too, and are taken to choose alike.
        let echo = ports.loose as f64 / ports.own_loose.max(1) as f64;
        let mut users = Vec::new();
        for turn in 0..TURNS {
            let mut added = vec![0; loads.len()];
            for &role in roles {
                let count = patterns[role].nnz();
                for start in (turn * RUN..count).step_by(TURNS * RUN) {
                    let run = start..count.min(start + RUN);
                    self.survey.each_entry(context, patterns, role, run, |position, entry| {
                        self.placement.users(entry.line, entry.reach, owner, &mut users);
                        if users.len() < 2 {
                            return Ok(());
                        }
                        let load =
                            |rank: u32| loads[rank as usize] + echo * added[rank as usize] as f64;
                        let mut chosen = owner;
                        for (place, &user) in users.iter().enumerate() {
                            if load(user) < load(chosen) {
                                chosen = user;
                                self.relays[role][position] = place as u8;
                            }
                        }
                        added[chosen as usize] += users.len() as u64 - 1;
                        Ok(())
                    })?;
                }
            }
            for (load, words) in loads.iter_mut().zip(context.ranks.sum(added)?) {
                *load += words as f64;
            }
        }
        Ok(())
    }

    /// Tells both ends of each chunk how many words this rank's entries put into it.
    fn count_chunks(&mut self, context: &Context, patterns: &Patterns) -> Result<()> {
        let mut own: FxHashMap<Hop, u32> = FxHashMap::default();
        for role in Role::ALL {
            self.each_party(
                context,
                patterns,
                role,
                0..patterns[role].nnz(),
                |_, entry, party| {
                    self.hops(role, entry, &party, |hop| *own.entry(hop).or_default() += 1);
                    Ok(())
                },
            )?;
        }
        let mut notes = vec![Vec::new(); context.ranks.size()];
        for (Hop { phase, step, from, to }, words) in own {
            for end in [from, to] {
                fallible::extend(&mut notes[end as usize], [phase as u32, step, from, to, words])?;
            }
        }
        let notes = context.ranks.exchange(joined(notes)?)?;
        for &[phase, step, from, to, words] in notes.items.as_chunks().0 {
            let hop = Hop { phase: Phase::ALL[phase as usize], step, from, to };
            let total = self.chunks.entry(hop).or_default();
            *total = total.saturating_add(words);
        }
        Ok(())
    }

    /// All figures but the products.
    pub fn figures(&self, context: &Context, trivial: &Figures) -> Result<Figures> {
        let rank = context.ranks.rank() as u32;
        let [spreading, gathering] = self.steps.map(|steps| steps as usize);
        let mut own = vec![[0; 2]; spreading + gathering];
        for (hop, &words) in &self.chunks {
            let [sent, received] = &mut own[hop.phase as usize * spreading + hop.step as usize];
            *(if hop.from == rank { sent } else { received }) += u64::from(words);
        }
        let table = context.ranks.table(own.as_flattened())?;
        let total = |row: &[u64], port: usize| row.iter().skip(port).step_by(2).sum::<u64>();
        let mut phases = Vec::new();
        let mut exchanges = 0;
        for (name, steps) in
            [("spread inputs", 0..spreading), ("gather sums", spreading..own.len())]
        {
            let mut rounds = 0;
            let mut messages = 0;
            for step in steps {
                // A step waits for earlier ones only, so edge colouring fits it into its largest load.
                let loads = table.iter().flat_map(|row| &row[2 * step..][..2]);
                let largest = loads.copied().fold(0, u64::max);
                rounds += largest;
                exchanges += u32::from(largest > 0);
                messages += table.iter().map(|row| row[2 * step]).sum::<u64>();
            }
            phases.push((name, rounds, messages));
        }
        Ok(Figures {
            method: "boxes",
            phases,
            exchanges,
            sent: table.iter().map(|row| total(row, 0)).collect(),
            received: table.iter().map(|row| total(row, 1)).collect(),
            ..trivial.clone()
        })
    }
}

impl Ports {
    /// As many steps as leave the busiest port chunks with as many words as they have overhead.
    fn steps(&self, context: &Context) -> u32 {
        if self.loose == 0 {
            return 1;
        }
        let largest = self.shared.iter().chain(&self.fixed).copied().fold(0, u64::max);
        let on_a_link = largest as f64 / (self.shared.len() - 1) as f64;
        let chunk = context.request.pace.chunk_overhead();
        ((on_a_link / chunk) as u32).clamp(2, MOST_STEPS)
    }
}

/// A number below `count` that looks random, and is the same for neighbours in a row.
#[inline]
fn scatter(entry: Entry, count: u32) -> u32 {
    /// 2³² over the golden ratio spreads consecutive numbers evenly.
    const GOLDEN: u32 = 0x9E37_79B9;
    let mixed = entry.row.wrapping_add(entry.col / RUN as u32).wrapping_mul(GOLDEN);
    ((u64::from(mixed) * u64::from(count)) >> 32) as u32
}
