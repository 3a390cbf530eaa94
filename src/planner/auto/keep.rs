//! The triangles that stay with their row's owner, and the rounds that the owners force.
//!
//! An owner sends each of its inputs and receives each of its outputs, unless it multiplies them
//! itself. It keeps everything if that is cheap, or else the entries of A with fewest triangles.

use crate::lists::Lists;
use crate::network::Loads;
use crate::planner::Instance;
use crate::support::Triangle;

pub struct Kept {
    /// Whether each entry of A stays, with all its triangles.
    pub entries: Vec<bool>,
    /// What each computer must send and receive as an owner, and for what it keeps.
    pub duty: Loads,
    /// The largest duty.
    pub floor: u32,
}

/// For each entry, its triangles, and how many of those have factors on different computers.
pub fn count(instance: &Instance, triangles: &[Triangle]) -> Vec<[u32; 2]> {
    let homes = &instance.homes;
    let mut counts = vec![[0, 0]; homes.of.len()];
    for triangle in triangles {
        let entries = homes.entries(triangle).map(|entry| entry as usize);
        let split = u32::from(homes.of[entries[0]] != homes.of[entries[1]]);
        for entry in entries {
            counts[entry] = [counts[entry][0] + 1, counts[entry][1] + split];
        }
    }
    counts
}

pub fn keep(instance: &Instance, counts: &[[u32; 2]]) -> Kept {
    let (homes, fetch_all) = (&instance.homes, &instance.trivial.receive);
    let mut duty = Loads::idle(homes.computers);
    for (entry, _) in (0..).zip(counts).filter(|(_, count)| count[0] > 0) {
        duty.charge(homes.of[entry as usize], !homes.is_output(entry), 1);
    }
    let live = (0..homes.first_b).filter(|&entry| counts[entry as usize][0] > 0);
    let own = live.map(|entry| (homes.of[entry as usize], (counts[entry as usize][1], entry)));
    let mut own = Lists::group(homes.computers, own);

    // Keeping an entry saves one send, and costs a receipt for each of its split triangles.
    let mut floor = 0;
    for computer in 0..homes.computers {
        let (mut send, mut receive) = (duty.send[computer], duty.receive[computer]);
        if send.max(receive) > floor {
            own[computer].sort_unstable();
            let whole = fetch_all[computer].max(send - own[computer].len() as u32);
            for &(cost, _) in &own[computer] {
                if receive + cost >= send {
                    break;
                }
                (send, receive) = (send - 1, receive + cost);
            }
            floor = floor.max(whole.min(send.max(receive)));
        }
    }
    // Both ports cannot be full to the last round: outputs come in only after inputs go out.
    let slack = floor + (f64::from(floor) * crate::tune!("KS", 0.005)) as u32;

    let mut entries = vec![false; homes.first_b as usize];
    for computer in 0..homes.computers {
        let (send, receive) = (&mut duty.send[computer], &mut duty.receive[computer]);
        let (own, handed_over) = (&own[computer], own[computer].len() as u32 + *receive);
        let mut kept = 0;
        let fits = |kept: usize, send: u32, receive: u32| {
            kept < own.len() && send > slack && receive + own[kept].0 <= slack
        };
        let (mut sends, mut receives) = (*send, *receive);
        while fits(kept, sends, receives) {
            (sends, receives) = (sends - 1, receives + own[kept].0);
            kept += 1;
        }
        let cheap =
            f64::from(fetch_all[computer]) <= crate::tune!("KA", 1.5) * f64::from(handed_over);
        if fetch_all[computer] <= slack && (cheap || sends.max(receives) > slack) {
            (kept, sends, receives) = (own.len(), *send - own.len() as u32, fetch_all[computer]);
        }
        (*send, *receive) = (sends, receives);
        own[..kept].iter().for_each(|&(_, entry)| entries[entry as usize] = true);
    }
    Kept { entries, floor: duty.rounds(), duty }
}
