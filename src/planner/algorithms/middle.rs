//! B stays put: the owner of its row j is sent column j of A, and sends out the sums.
//! It suits a B that is large beside A and X, as in a few rows times a matrix.

use crate::Result;
use crate::model::Loads;
use crate::planner::Instance;
use crate::planner::table::{Draft, Estimate, Planner};
use crate::runtime::fallible;
use crate::sparse::Role;

pub const PLANNER: Planner =
    Planner { name: "B in place", is_public: false, subtracts: false, estimate, draft };

/// What it sends and receives at the least.
fn least_loads(instance: &Instance) -> Result<Loads> {
    let mut loads = Loads::idle(instance.computers());
    let a = &instance.support.a;
    let owners = &instance.support.owners;
    let counts = instance.counts_of(Role::A);
    // For one row of X, a computer sends at least as many sums as its fullest entry of A has.
    let mut fullest: Vec<u32> = fallible::zeroed(instance.computers())?;
    let mut reached = Vec::new();
    for (i, &home) in owners.rows.iter().enumerate() {
        instance.control.tick(i + 1)?;
        for entry in a.span(i).filter(|&entry| counts[entry] > 0) {
            let worker = instance.middle_owner(entry as u32) as usize;
            if worker != home as usize {
                loads.send[home as usize] += 1;
                loads.receive[worker] += 1;
                loads.volume += 1;
                if fullest[worker] == 0 {
                    reached.push(worker);
                }
                fullest[worker] = fullest[worker].max(counts[entry]);
            }
        }
        let mut longest = 0;
        for worker in reached.drain(..) {
            let sums = std::mem::take(&mut fullest[worker]);
            loads.send[worker] += sums;
            loads.volume += u64::from(sums);
            longest = longest.max(sums);
        }
        loads.receive[home as usize] += longest;
    }
    Ok(loads)
}

fn estimate(instance: &Instance) -> Result<Option<Estimate>> {
    let loads = least_loads(instance)?;
    Ok(instance.estimate(loads.rounds().into(), loads.volume as f64))
}

fn draft(instance: &Instance, _: u32) -> Result<Option<Draft>> {
    Ok(Some(Draft::Assigned(instance.strips(|a| instance.middle_owner(a))?)))
}
