//! The brute-force lemma: the owner of a row fetches the entries of B that the row needs.

use super::{Instance, Outcome};
use crate::Result;
use crate::model::{Assignment, Homes, Loads};
use crate::router::Route;
use crate::sparse::Triangle;

pub fn assign(triangles: Vec<Triangle>, homes: &Homes) -> Assignment {
    Assignment::from_runs(triangles, |triangle| homes.row_owner(triangle))
}

/// What each computer sends and receives.
pub fn loads(instance: &Instance) -> Result<Loads> {
    let (homes, mut loads) = (&instance.homes, Loads::idle(instance.computers()));
    instance.support.owners.rows.iter().for_each(|&owner| loads.receive[owner as usize] += 1);
    if loads.receive.iter().any(|&rows| rows > 1) {
        return Loads::of(&[&assign(instance.triangles()?, homes)], homes, false, instance.control);
    }
    // With one row a computer, no two triangles share a message.
    loads.receive.fill(0);
    for (entry, count) in (0..homes.first_x).zip(&instance.counts) {
        loads.charge(homes.of[entry as usize], entry >= homes.first_b, count.split);
    }
    loads.volume = loads.send.iter().map(|&count| u64::from(count)).sum();
    Ok(loads)
}

pub fn plan(instance: &Instance) -> Result<Outcome> {
    let mut router = instance.router();
    let work = instance.take_work(assign(instance.triangles()?, &instance.homes))?;
    router.phase("fetch B");
    let partials = router.multiply(work, Route::Direct)?;
    router.gather(partials, Route::Direct)?;
    Ok(Outcome::flat("trivial", router.finish()))
}
