//! How many triangles of each entry each computer has, and the loads that follow.

use rustc_hash::FxHashMap;

use crate::Result;
use crate::model::{Homes, Loads};
use crate::runtime::fallible;
use crate::sparse::Role;

/// Computers are priced this many at a time.
pub const LANES: usize = 8;

/// The memory of a [`Usage`] for each entry.
pub fn entry_bytes(computers: usize) -> usize {
    computers.next_multiple_of(LANES) + size_of::<u32>()
}

pub struct Usage<'a> {
    pub homes: &'a Homes,
    /// The computers, rounded up to whole [`LANES`].
    width: usize,
    /// For each entry and computer. Counts stop at 255, and go on in `beyond`.
    counts: Vec<u8>,
    beyond: FxHashMap<usize, u32>,
    /// The triangles of each entry that are not at its home.
    pub away: Vec<u32>,
    pub loads: Loads,
    pub products: Vec<u64>,
}

impl<'a> Usage<'a> {
    pub fn new(homes: &'a Homes) -> Result<Self> {
        let width = homes.computers.next_multiple_of(LANES);
        Ok(Self {
            homes,
            width,
            counts: fallible::zeroed(homes.of.len() * width)?,
            beyond: FxHashMap::default(),
            away: fallible::zeroed(homes.of.len())?,
            loads: Loads::idle(homes.computers),
            products: vec![0; homes.computers],
        })
    }

    /// An entry's triangles on each computer, up to 255.
    #[inline(always)]
    pub fn of(&self, entry: u32) -> &[[u8; LANES]] {
        self.counts[entry as usize * self.width..][..self.width].as_chunks().0
    }

    #[inline(always)]
    pub fn count(&self, entry: u32, computer: u32) -> u8 {
        self.counts[entry as usize * self.width + computer as usize]
    }

    /// Gives the triangle of these entries, numbered as in [`Homes`], to `computer`.
    #[inline(always)]
    pub fn add(&mut self, entries: [u32; 3], computer: u32) {
        self.products[computer as usize] += 1;
        for role in Role::ALL {
            let entry = entries[role] as usize;
            let at = entry * self.width + computer as usize;
            let before = self.counts[at];
            if self.homes.of[entry] == computer {
                continue;
            }
            if before == u8::MAX {
                *self.beyond.entry(at).or_default() += 1;
            } else {
                self.counts[at] += 1;
            }
            self.away[entry] += 1;
            self.charge(
                role,
                entry,
                computer,
                i32::from(before == 0),
                i32::from(self.away[entry] == 1),
            );
        }
    }

    /// Undoes [`Self::add`].
    #[inline(always)]
    pub fn remove(&mut self, entries: [u32; 3], computer: u32) {
        self.products[computer as usize] -= 1;
        for role in Role::ALL {
            let entry = entries[role] as usize;
            let at = entry * self.width + computer as usize;
            if self.homes.of[entry] == computer {
                continue;
            }
            let is_full = self.counts[at] == u8::MAX;
            match is_full.then(|| self.beyond.get_mut(&at)).flatten() {
                Some(more @ 1..) => *more -= 1,
                _ => self.counts[at] -= 1,
            }
            self.away[entry] -= 1;
            let is_last = self.counts[at] == 0;
            self.charge(
                role,
                entry,
                computer,
                -i32::from(is_last),
                -i32::from(self.away[entry] == 0),
            );
        }
    }

    /// Changes the messages of an entry at a `computer` that uses it, and at its home.
    #[inline(always)]
    fn charge(&mut self, role: Role, entry: usize, computer: u32, at_user: i32, at_home: i32) {
        let Loads { send, receive, volume } = &mut self.loads;
        let (users, homes) = if role == Role::X { (send, receive) } else { (receive, send) };
        let user = &mut users[computer as usize];
        *user = user.wrapping_add_signed(at_user);
        let home = &mut homes[self.homes.of[entry] as usize];
        *home = home.wrapping_add_signed(at_home);
        *volume = volume.wrapping_add_signed(at_user.into());
    }
}
