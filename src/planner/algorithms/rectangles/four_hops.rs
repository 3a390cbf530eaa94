//! The schedule that the proof of `rectangles` is about.

use rustc_hash::FxHashMap;

use super::team_size;
use crate::Result;
use crate::model::program::Sums;
use crate::model::{Program, Work};
use crate::planner::Instance;
use crate::planner::tools::Lightest;
use crate::router::{Partials, Route};
use crate::runtime::fallible;
use crate::sparse::Lists;

/// Inputs go to evenly loaded relays and on to their users; partial sums go to evenly loaded adders
/// and on to their owners. Each hop takes exactly its largest load.
pub fn route(instance: &Instance, mut work: Work) -> Result<Program> {
    let mut router = instance.router()?.with_stages()?;
    let tasks = work.operands_mut();
    let uses = tasks.iter().flat_map(|(user, cells)| cells.iter().map(|&cell| (cell, *user)));
    let foreign = uses.filter(|&(cell, user)| instance.homes.of[cell as usize] != user);
    let users = Lists::group(instance.support.inputs(), foreign, instance.control)?;

    let mut relays = Lightest::new(instance.computers());
    let mut relay_of = FxHashMap::default();
    let mut relayed: Vec<(u32, [u32; 1])> = Vec::new();
    for (cell, own) in (0..).zip(users.iter()) {
        instance.control.tick(cell as usize)?;
        let mut distinct = own.to_vec();
        distinct.sort_unstable();
        distinct.dedup();
        for group in distinct.chunks(team_size(instance.degree)) {
            let relay = relays.take(group.len() as u64);
            relay_of.extend(group.iter().map(|&user| ((cell, user), relay)));
            fallible::push(&mut relayed, (relay, [cell]))?;
        }
    }
    router.phase("inputs to relays");
    let wants = relayed.iter_mut().map(|(relay, cell)| (*relay, &mut cell[..]));
    router.fetch(fallible::collect(wants)?, Route::Direct)?;
    router.phase("relays to users");
    let holder = |cell, user| relay_of.get(&(cell, user)).copied();
    let partials = router.multiply(work, Route::Via(&holder))?;

    let mut adders = Lightest::new(instance.computers());
    let mut sums = Sums::default();
    let mut entries = Vec::new();
    for (entry, cells) in router.remote_parts(partials)? {
        sums.push(adders.take(cells.len() as u64), cells);
        entries.push(entry);
    }
    router.phase("sums to adders");
    let first_cell = router.add(sums, Route::Direct)?;
    router.phase("adders to owners");
    router.gather(Partials { entries, first_cell }, Route::Direct)?;
    Ok(router.finish())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::super::{assign, bound, cluster_size};
    use super::*;
    use crate::testing::{assert_right, banded, one_block, with_instance};

    /// The rounds of the four hops, beside the most that the proof allows each.
    fn hops_and_limits(instance: &Instance) -> [(usize, usize); 4] {
        let d = instance.degree;
        let q = team_size(d);
        let t = cluster_size(d);
        let inputs = 2 * t + 3 * d;
        let work = instance.work(assign(instance).unwrap()).unwrap();
        let traffic = assert_right(route(instance, work).unwrap(), instance.support);
        let limits = [inputs + q, inputs + q, 2 * t + d, 2 * t + d];
        assert_eq!(limits.iter().sum::<usize>(), bound(d));
        std::array::from_fn(|hop| (traffic.phases[hop].rounds as usize, limits[hop]))
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(16))]

        #[test]
        fn each_hop_keeps_within_its_line_of_the_proof(
            n in 2usize..90, width in 1usize..45, density in 0.3f32..1.2, seed: u64,
        ) {
            with_instance(&banded(n, width, density, seed), |instance| {
                for (rounds, limit) in hops_and_limits(instance) {
                    assert!(rounds <= limit);
                }
            });
        }
    }

    #[test]
    fn on_a_dense_block_the_hops_keep_limits_that_simpler_assignments_break() {
        with_instance(&one_block(40, 40), |instance| {
            let hops = hops_and_limits(instance);
            assert!(hops.iter().all(|(rounds, limit)| rounds <= limit));
            let [_, (_, most_inputs), (_, most_sums), _] = hops;
            let in_place = instance.strips(|a| instance.middle_owner(a)).unwrap();
            let loads = instance.loads(&[&in_place]);
            assert!(instance.trivial.rounds() as usize > 2 * most_inputs);
            assert!(loads.unwrap().rounds() as usize > 2 * most_sums);
        });
    }
}
