//! Puts each share on a computer that has room for it and already holds some of its entries.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use crate::Result;
use crate::model::{Homes, Loads};
use crate::runtime::Control;

/// How many owners of a share's entries are considered for it.
const FAVOURITES: usize = 24;

/// Some of an assignment's shares, and the computers that may take them.
pub struct Team<'a> {
    pub shares: Range<usize>,
    pub computers: &'a [u32],
}

/// A share's inputs and outputs, and how many of each its main owners hold.
pub struct Needs {
    total: [u32; 2],
    owned: Vec<(u32, [u32; 2])>,
}

impl Needs {
    /// `entries` are distinct, and numbered as in [`Homes`]. `counts` has zeros for each computer.
    pub fn new(homes: &Homes, entries: impl Iterator<Item = u32>, counts: &mut [[u32; 2]]) -> Self {
        let (mut total, mut owned) = ([0, 0], Vec::new());
        entries.for_each(|entry| {
            let (home, kind) = (homes.of[entry as usize], usize::from(homes.is_output(entry)));
            if counts[home as usize] == [0, 0] {
                owned.push((home, [0, 0]));
            }
            counts[home as usize][kind] += 1;
            total[kind] += 1;
        });
        owned.iter_mut().for_each(|(home, own)| *own = std::mem::take(&mut counts[*home as usize]));
        owned.sort_unstable_by_key(|&(home, own)| (Reverse(own[0] + own[1]), home));
        Self { total, owned: owned[..owned.len().min(FAVOURITES)].to_vec() }
    }
}

/// The computer of each share, and a lower bound on the rounds that the shares will take.
/// `duty` is what the computers must do in any case.
pub fn place(
    needs: &[Needs],
    teams: &[Team],
    mut duty: Loads,
    control: &Control,
) -> Result<(Vec<u32>, u32)> {
    let (mut chosen, mut fetched) = (vec![0; needs.len()], 0);
    // Whatever a computer takes on, somebody has to forward, so the sum matters beside each port.
    let mut taken = vec![0u32; duty.send.len()];
    let mut member = vec![usize::MAX; duty.send.len()];
    for (number, team) in teams.iter().enumerate() {
        team.computers.iter().for_each(|&computer| member[computer as usize] = number);
        let burden = |duty: &Loads, taken: &[u32], computer: u32| {
            let at = computer as usize;
            Reverse((taken[at], duty.send[at].max(duty.receive[at]), computer))
        };
        let mut lightest: BinaryHeap<_> =
            team.computers.iter().map(|&computer| burden(&duty, &taken, computer)).collect();
        let mut order: Vec<usize> = team.shares.clone().collect();
        order.sort_by_cached_key(|&share| Reverse(needs[share].total[0] + needs[share].total[1]));
        for share in order {
            control.tick(64 * share)?;
            let Needs { total, owned } = &needs[share];
            let fallback = loop {
                let mut top = lightest.peek_mut().expect("a team has a computer");
                let (computer, now) = (top.0.2, burden(&duty, &taken, top.0.2));
                if *top == now {
                    break (computer, [0, 0]);
                }
                *top = now;
            };
            let after = |&(computer, own): &(u32, [u32; 2])| {
                let (at, inputs, outputs) =
                    (computer as usize, total[0] - own[0], total[1] - own[1]);
                [duty.receive[at] + inputs, duty.send[at] + outputs, taken[at] + inputs + outputs]
            };
            let members =
                owned.iter().copied().filter(|(owner, _)| member[*owner as usize] == number);
            let best =
                members.chain([fallback]).min_by_key(|choice| after(choice).into_iter().max());
            let best = best.unwrap_or(fallback);
            let at = best.0 as usize;
            [duty.receive[at], duty.send[at], taken[at]] = after(&best);
            chosen[share] = best.0;
            fetched = fetched.max(total[0] - best.1[0]);
        }
    }
    let volume: u64 = taken.iter().map(|&count| u64::from(count)).sum();
    Ok((chosen, fetched.max((volume / taken.len() as u64) as u32)))
}
