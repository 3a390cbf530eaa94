//! The brute-force lemma: the owner of a row fetches the entries of B that the row needs.

use super::{Instance, Outcome};
use crate::Result;
use crate::network::router::Route;
use crate::network::{Assignment, Homes};
use crate::support::Triangle;

pub fn assign(triangles: Vec<Triangle>, homes: &Homes) -> Assignment {
    Assignment::from_runs(triangles, |triangle| homes.row_owner(triangle))
}

pub fn plan(instance: &Instance) -> Result<Outcome> {
    let mut router = instance.router();
    let work = router.work(assign(instance.triangles()?, &instance.homes))?;
    router.phase("fetch B");
    let partials = router.multiply(work, Route::Direct)?;
    router.gather(partials, Route::Direct)?;
    Ok(Outcome::flat("trivial", router.finish()))
}
