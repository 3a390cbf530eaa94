//! Puts each parcel of blocks on a computer that has room for it and holds some of its entries.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use crate::Result;
use crate::model::{Block, Homes, Loads};
use crate::runtime::{Control, fallible};
use crate::sparse::Role;

/// How many owners of a parcel's entries are considered for it.
const FAVOURITES: usize = 24;

/// Some of the parcels, and the computers that may take them.
pub struct Team<'a> {
    pub parcels: Range<usize>,
    pub computers: &'a [u32],
}

/// A number of entries.
#[derive(Clone, Copy, Default, bytemuck::Zeroable)]
pub struct Amount {
    inputs: u32,
    outputs: u32,
}

impl Amount {
    fn total(self) -> u32 {
        self.inputs + self.outputs
    }
}

/// A parcel's entries, and how many of them its main owners hold.
pub struct Needs {
    all: Amount,
    owned: Vec<(u32, Amount)>,
}

impl Needs {
    /// `tally` has a zero for each computer, and is left so.
    pub fn new(homes: &Homes, parcel: &[Block], tally: &mut [Amount]) -> Self {
        let mut all = Amount::default();
        let mut owners = Vec::new();
        for block in parcel {
            for role in Role::ALL {
                let inputs = u32::from(role != Role::X);
                let outputs = 1 - inputs;
                let homes = homes.of_matrix(role);
                for &entry in &block.entries[role] {
                    let own = &mut tally[homes[entry as usize] as usize];
                    if own.total() == 0 {
                        owners.push(homes[entry as usize]);
                    }
                    own.inputs += inputs;
                    own.outputs += outputs;
                }
                all.inputs += inputs * block.entries[role].len() as u32;
                all.outputs += outputs * block.entries[role].len() as u32;
            }
        }
        let take = |owner: u32| (owner, std::mem::take(&mut tally[owner as usize]));
        let mut owned: Vec<_> = owners.into_iter().map(take).collect();
        owned.sort_unstable_by_key(|&(owner, own)| (Reverse(own.total()), owner));
        Self { all, owned: owned[..owned.len().min(FAVOURITES)].to_vec() }
    }
}

/// What a computer has to do.
#[derive(Clone, Copy)]
struct Burden {
    send: u32,
    receive: u32,
    /// For its parcels. Whatever it takes on, somebody has to forward, so this matters beside each port.
    traffic: u32,
}

impl Burden {
    fn with(self, needs: &Needs, own: Amount) -> Self {
        let inputs = needs.all.inputs - own.inputs;
        let outputs = needs.all.outputs - own.outputs;
        let traffic = self.traffic + inputs + outputs;
        Self { send: self.send + outputs, receive: self.receive + inputs, traffic }
    }

    fn largest(self) -> u32 {
        self.send.max(self.receive).max(self.traffic)
    }

    /// Its place in a heap whose top is the computer with the least to do.
    fn key(self, computer: u32) -> Reverse<(u32, u32, u32)> {
        Reverse((self.traffic, self.send.max(self.receive), computer))
    }
}

/// The computer of each parcel. `duties` is what the computers must do in any case.
pub fn place(
    needs: &[Needs],
    teams: &[Team],
    duties: Loads,
    control: &Control,
) -> Result<Vec<u32>> {
    let mut chosen = fallible::zeroed(needs.len())?;
    let ports = duties.send.into_iter().zip(duties.receive);
    let mut burdens =
        fallible::collect(ports.map(|(send, receive)| Burden { send, receive, traffic: 0 }))?;
    let mut team_of = fallible::filled(usize::MAX, burdens.len())?;
    for (number, team) in teams.iter().enumerate() {
        for &computer in team.computers {
            team_of[computer as usize] = number;
        }
        let keys = team.computers.iter().map(|&computer| burdens[computer as usize].key(computer));
        let mut lightest = BinaryHeap::from(fallible::collect(keys)?);
        let mut order: Vec<usize> = team.parcels.clone().collect();
        order.sort_by_cached_key(|&parcel| Reverse(needs[parcel].all.total()));
        for parcel in order {
            control.tick(64 * parcel)?;
            let idlest = loop {
                let mut top = lightest.peek_mut().expect("a team has a computer");
                let Reverse((_, _, computer)) = *top;
                let now = burdens[computer as usize].key(computer);
                if *top == now {
                    break (computer, Amount::default());
                }
                *top = now;
            };
            let needs = &needs[parcel];
            let after =
                |&(computer, own): &(u32, Amount)| burdens[computer as usize].with(needs, own);
            let owners = needs.owned.iter().filter(|(owner, _)| team_of[*owner as usize] == number);
            let best = owners.chain([&idlest]).min_by_key(|choice| after(choice).largest());
            let best = best.unwrap_or(&idlest);
            burdens[best.0 as usize] = after(best);
            chosen[parcel] = best.0;
        }
    }
    Ok(chosen)
}
