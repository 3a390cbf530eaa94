//! The brute-force lemma: the owner of a row fetches the entries of B that the row needs.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::Result;
use crate::bounds::Count;
use crate::model::{Assignment, Loads};
use crate::planner::table::{Draft, Estimate, Planner};
use crate::planner::{Instance, Outcome};
use crate::router::Route;
use crate::runtime::{Scratch, fallible, parallel};
use crate::sparse::{Lists, Marks, Role};

pub const PLANNER: Planner =
    Planner { name: "trivial", is_public: true, subtracts: false, estimate, draft };

/// The entries of A that one parallel job walks.
const JOB_ENTRIES: usize = 1 << 12;

/// It is exact.
fn estimate(instance: &Instance) -> Result<Option<Estimate>> {
    Ok(instance.estimate(instance.trivial.rounds().into(), instance.trivial.volume as f64))
}

fn draft(instance: &Instance, _: u32) -> Result<Option<Draft>> {
    Ok(Some(Draft::Scheduled(plan(instance)?)))
}

pub fn assign(instance: &Instance) -> Result<Assignment> {
    instance.strips(|a| instance.homes.of[a as usize])
}

pub fn plan(instance: &Instance) -> Result<Outcome> {
    instance.admit(instance.trivial.volume)?;
    let work = instance.work(assign(instance)?)?;
    let mut router = instance.router()?;
    router.phase("fetch B");
    let partials = router.multiply(work, Route::Direct)?;
    router.gather(partials, Route::Direct)?;
    Ok(Outcome::flat(PLANNER.name, router.finish()))
}

/// What each computer sends and receives, given the count of every entry.
pub fn loads(instance: &Instance, counts: &[Count]) -> Result<Loads> {
    let mut loads = Loads::idle(instance.computers());
    if instance.has_few_computers {
        walk_each_computer(instance, &mut loads)?;
    } else {
        // With one row a computer, no two triangles share a message.
        for (role, ports) in [(Role::A, &mut loads.receive), (Role::B, &mut loads.send)] {
            for entry in instance.homes.span(role) {
                ports[instance.homes.of[entry] as usize] += counts[entry].split;
            }
        }
    }
    loads.volume = loads.send.iter().map(|&count| u64::from(count)).sum();
    Ok(loads)
}

fn walk_each_computer(instance: &Instance, loads: &mut Loads) -> Result<()> {
    let homes = &instance.homes;
    let is_split = |&a: &u32| homes.of[a as usize] != instance.middle_owner(a);
    let split = instance.live(Role::A).filter(is_split).map(|a| (homes.of[a as usize], a));
    let strips = Lists::group(homes.computers, split, instance.control)?;
    let homes_of_b = homes.of_matrix(Role::B);
    let sent = fallible::collect(loads.send.iter().map(|_| AtomicU32::new(0)))?;
    let carvers = instance.carvers();
    let spaces = Scratch::new(|| Marks::new(homes_of_b.len()));
    let fetch = |strip: &[u32], marks: &mut Marks| {
        carvers.with(|carver| {
            carver.walk(strip, |_, partners| {
                partners.iter().for_each(|&[b, _]| marks.insert_again(b))
            })
        })?;
        let fetched = marks.take()?;
        let home = |b: &u32| homes_of_b[*b as usize];
        for run in fetched.chunk_by(|s, t| home(s) == home(t)) {
            sent[home(&run[0]) as usize].fetch_add(run.len() as u32, Relaxed);
        }
        Ok(fetched.len() as u32)
    };
    let received = parallel::map(strips.jobs(JOB_ENTRIES), |computers| {
        spaces.try_with(|marks| {
            computers.map(|computer| fetch(&strips[computer], marks)).collect::<Result<Vec<_>>>()
        })
    })?;
    loads.receive = received.concat();
    loads.send = sent.into_iter().map(AtomicU32::into_inner).collect();
    Ok(())
}
