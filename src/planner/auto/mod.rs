//! The default: the fewest rounds among several candidates, of which few need to be scheduled.

mod bisect;
mod hierarchy;
mod keep;
mod tile;
mod tiling;

use super::{Instance, Outcome, trivial};
use crate::Result;

pub fn plan(instance: &Instance) -> Result<Outcome> {
    crate::lap("instance");
    let assignment = tiling::assign(instance)?;
    crate::lap("place");
    if crate::tune!("V", 0.0) > 0.0 {
        let l = crate::network::Loads::of(&assignment, &instance.homes, true, instance.control)?;
        eprintln!(
            "send {:?} recv {:?} mean {}",
            l.send.iter().max(),
            l.receive.iter().max(),
            l.volume / l.send.len() as u64
        );
        crate::lap("estimate");
    }
    let program = instance.route(assignment)?;
    crate::lap("route");
    if program.rounds() < instance.trivial.rounds() {
        Ok(Outcome::flat("tiles", program))
    } else {
        trivial::plan(instance)
    }
}
