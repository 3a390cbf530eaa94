//! The triangles that stay with their row's owner, and the rounds that the owners force.
//!
//! An owner sends each of its inputs and receives each of its outputs, unless it multiplies them
//! itself. It keeps everything if that is cheap, or else the entries of A with fewest triangles. It always
//! keeps those whose triangles share their outputs with few others, since a tile would save little.

use crate::Result;
use crate::model::{Carver, Loads};
use crate::planner::Instance;
use crate::runtime::fallible;
use crate::sparse::{Lists, Role};

/// Both ports cannot be full to the last round, as outputs come in only after inputs go out.
const HEADROOM: f64 = 1.005;
/// Handing over costs a send per entry and a receipt per output, and this factor for the tiles' traffic.
const HANDING_OVER: f64 = 1.5;
/// The shares of a tile's cost that its computer has to send, and to receive.
const TILE_SENDS: f64 = 0.25;
const TILE_RECEIVES: f64 = 0.5;

/// An entry is kept if its triangles, each with an even share of its output, have this share on average.
const MOSTLY_LONE: f32 = 0.4;

pub struct Kept {
    /// Whether each entry of A stays, with all its triangles.
    pub entries: Vec<bool>,
    /// What each computer must send and receive as an owner, and for what it keeps.
    pub duty: Loads,
    /// The largest duty.
    pub floor: u32,
}

impl Kept {
    /// The triangles on each entry that are not kept, numbered as the instance's counts.
    pub fn counts_of_the_rest(&self, instance: &Instance) -> Result<Vec<u32>> {
        let homes = &instance.homes;
        let mut counts = fallible::to_vec(&instance.counts)?;
        let strip =
            fallible::collect(instance.live(Role::A).filter(|&a| self.entries[a as usize]))?;
        Carver::new(&instance.incidence, instance.control)?.walk(&strip, |a, partners| {
            counts[a as usize] = 0;
            for &[b, x] in partners {
                counts[(homes.first_b + b) as usize] -= 1;
                counts[(homes.first_x + x) as usize] -= 1;
            }
        })?;
        Ok(counts)
    }

    /// The computers that could take a tile of `cost` without becoming the bottleneck.
    pub fn computers_with_room(&self, cost: u32) -> usize {
        let limit = cost.max(self.floor);
        let most_sent = limit - (TILE_SENDS * f64::from(cost)) as u32;
        let most_received = limit - (TILE_RECEIVES * f64::from(cost)) as u32;
        let ports = self.duty.send.iter().zip(&self.duty.receive);
        ports.filter(|&(&send, &receive)| (send <= most_sent) & (receive <= most_received)).count()
    }
}

/// An entry of A. Keeping it saves one send, and costs a receipt for each of its `fetches`.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Choice {
    fetches: u32,
    entry: u32,
}

#[derive(Clone, Copy)]
struct Ports {
    send: u32,
    receive: u32,
}

impl Ports {
    fn load(self) -> u32 {
        self.send.max(self.receive)
    }
}

struct Owner<'a> {
    /// The cheapest first.
    choices: &'a [Choice],
    keeping_none: Ports,
    keeping_all: Ports,
}

impl Owner<'_> {
    /// Its ports as it keeps 0, 1, 2... entries.
    fn steps(&self) -> impl Iterator<Item = Ports> {
        let mut choices = self.choices.iter();
        std::iter::successors(Some(self.keeping_none), move |ports| {
            let receive = ports.receive.saturating_add(choices.next()?.fetches);
            Some(Ports { send: ports.send - 1, receive })
        })
    }

    fn least_load(&self) -> u32 {
        self.steps().map(Ports::load).fold(self.keeping_all.load(), u32::min)
    }

    /// How many entries to keep so that neither port passes `limit`, and the loads that leaves.
    fn choose(&self, limit: u32) -> (usize, Ports) {
        let handed_over = self.choices.len() as u32 + self.keeping_none.receive;
        let cheap = limit.min((HANDING_OVER * f64::from(handed_over)) as u32);
        let enough = self.steps().enumerate().find(|(_, ports)| ports.load() <= limit);
        let enough = enough.filter(|_| self.keeping_all.receive > cheap);
        enough.unwrap_or((self.choices.len(), self.keeping_all))
    }
}

/// Marks the `entries` of A with mostly lone triangles, and returns the duties once those are kept.
fn keep_lone(instance: &Instance, entries: &mut [bool]) -> Result<Loads> {
    let mut duties = instance.duties.clone();
    if !instance.has_thin_outputs() {
        return Ok(duties);
    }
    let counts = instance.counts_of(Role::X);
    let mut fetched: Vec<u32> = fallible::zeroed(instance.computers())?;
    instance.support.walk().all(instance.control, |a, partners| {
        let outputs: f32 = partners.iter().map(|&[_, x]| 1.0 / counts[x as usize] as f32).sum();
        if outputs >= MOSTLY_LONE * partners.len() as f32 {
            let lone = partners.iter().filter(|&&[_, x]| counts[x as usize] == 1).count();
            let home = instance.homes.of[a as usize] as usize;
            entries[a as usize] = true;
            duties.send[home] -= 1;
            duties.receive[home] -= lone as u32;
            fetched[home] = fetched[home].saturating_add(partners.len() as u32);
        }
    })?;
    let most = &instance.trivial.receive;
    for ((receive, fetched), &most) in duties.receive.iter_mut().zip(fetched).zip(most) {
        *receive += fetched.min(most);
    }
    Ok(duties)
}

pub fn keep(instance: &Instance) -> Result<Kept> {
    let homes = &instance.homes;
    let mut entries = fallible::filled(false, homes.first_b as usize)?;
    let duties = keep_lone(instance, &mut entries)?;
    let choices = instance.live(Role::A).filter(|&entry| !entries[entry as usize]).map(|entry| {
        let home = homes.of[entry as usize];
        let is_split = home != instance.middle_owner(entry);
        (home, Choice { fetches: instance.counts[entry as usize] * u32::from(is_split), entry })
    });
    let mut choices = Lists::group(homes.computers, choices, instance.control)?;
    for computer in 0..homes.computers {
        instance.control.tick(computer + 1)?;
        choices[computer].sort_unstable();
    }
    let owner = |computer: usize| {
        let send = duties.send[computer];
        Owner {
            choices: &choices[computer],
            keeping_none: Ports { send, receive: duties.receive[computer] },
            keeping_all: Ports {
                send: send - choices[computer].len() as u32,
                receive: instance.trivial.receive[computer],
            },
        }
    };

    let least = (0..homes.computers).map(|computer| owner(computer).least_load()).fold(0, u32::max);
    let limit = (HEADROOM * f64::from(least)) as u32;
    let mut duty = Loads::idle(homes.computers);
    for computer in 0..homes.computers {
        let (kept, ports) = owner(computer).choose(limit);
        duty.send[computer] = ports.send;
        duty.receive[computer] = ports.receive;
        for choice in &choices[computer][..kept] {
            entries[choice.entry as usize] = true;
        }
    }
    Ok(Kept { entries, floor: duty.rounds(), duty })
}
