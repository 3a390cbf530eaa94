//! Puts each share on a computer that has room for it and already holds some of its entries.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use rayon::prelude::*;

use super::Instance;
use crate::Result;
use crate::network::{Assignment, Footprint, Loads, Share};
use crate::runtime::Scratch;

/// How many owners of a share's entries are considered for it.
const FAVOURITES: usize = 24;

/// Some of an assignment's shares, and the computers that may take them.
pub struct Team {
    pub shares: Range<usize>,
    pub computers: Vec<u32>,
}

/// A share's inputs and outputs, and how many of each its main owners hold.
struct Needs {
    total: [u32; 2],
    owned: Vec<(u32, [u32; 2])>,
}

/// Sets the computer of each team's shares. `duty` is what the computers must do in any case.
pub fn place(
    instance: &Instance,
    assignment: &mut Assignment,
    teams: &[Team],
    mut duty: Loads,
) -> Result<()> {
    let needs = needs(instance, assignment)?;
    // Whatever a computer takes on, somebody has to forward, so the sum matters beside each port.
    let mut taken = vec![0u32; instance.computers()];
    let mut member = vec![usize::MAX; instance.computers()];
    for (number, team) in teams.iter().enumerate() {
        team.computers.iter().for_each(|&computer| member[computer as usize] = number);
        let burden = |duty: &Loads, taken: &[u32], computer: u32| {
            let at = computer as usize;
            Reverse((taken[at], duty.send[at].max(duty.receive[at]), computer))
        };
        let mut lightest: BinaryHeap<_> =
            team.computers.iter().map(|&computer| burden(&duty, &taken, computer)).collect();
        let mut order: Vec<usize> = team.shares.clone().collect();
        order.sort_by_key(|&share| Reverse(needs[share].total[0] + needs[share].total[1]));
        for share in order {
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
            assignment.shares[share].computer = best.0;
        }
    }
    Ok(())
}

fn needs(instance: &Instance, assignment: &Assignment) -> Result<Vec<Needs>> {
    let homes = &instance.homes;
    let spaces = Scratch::new(|| (Footprint::new(homes), vec![[0u32; 2]; homes.computers]));
    instance.control.begin("placing tiles", assignment.shares.len());
    let measure = |share: &Share| {
        instance.control.advance(1)?;
        Ok(spaces.with(|(footprint, counts)| {
            let (mut total, mut owned) = ([0, 0], Vec::new());
            for &entry in footprint.of(homes, [assignment.of(share)].into_iter()) {
                let (home, kind) = (homes.of[entry as usize], usize::from(homes.is_output(entry)));
                if counts[home as usize] == [0, 0] {
                    owned.push((home, [0, 0]));
                }
                counts[home as usize][kind] += 1;
                total[kind] += 1;
            }
            owned
                .iter_mut()
                .for_each(|(home, own)| *own = std::mem::take(&mut counts[*home as usize]));
            owned.sort_unstable_by_key(|&(home, own)| (Reverse(own[0] + own[1]), home));
            Needs { total, owned: owned[..owned.len().min(FAVOURITES)].to_vec() }
        }))
    };
    assignment.shares.par_iter().map(measure).collect()
}
