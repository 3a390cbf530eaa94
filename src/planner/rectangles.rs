//! The O(d^1.5) algorithm of Gupta, Suomela and Vahidi, planned in one pass over J.
//!
//! With q = ⌈√d⌉ and t = dq, a cluster is t entries of the mask inside one rectangle
//! `column j of A` x `row j of B`. `docs/algorithms.md` proves the bound.

use rustc_hash::FxHashMap;

use super::cube::Lightest;
use super::{Instance, Outcome};
use crate::Result;
use crate::model::program::Sums;
use crate::model::{Assignment, Program, Work};
use crate::router::{Partial, Route};
use crate::sparse::{Lists, NONE, Triangle, split};

fn team_size(degree: usize) -> usize {
    (degree as f64).sqrt().ceil() as usize
}

/// The rounds that are never exceeded with one computer per row.
pub fn bound(degree: usize) -> usize {
    let q = team_size(degree);
    8 * degree * q + 8 * degree + 2 * q
}

pub fn plan(instance: &Instance) -> Result<Outcome> {
    let mut program = instance.route(work(instance)?)?;
    // The greedy router is faster in practice, but only the four-hop schedule is proved.
    if program.rounds() as usize > bound(instance.degree) {
        let proved = route_in_four_hops(instance, work(instance)?)?;
        program = std::cmp::min_by_key(program, proved, Program::rounds);
    }
    Ok(Outcome::flat("rectangles", program))
}

fn work(instance: &Instance) -> Result<Work> {
    let (triangles, computers) = (instance.triangles()?, instance.computers());
    let middle = |triangle: &Triangle| instance.nodes(triangle)[1];
    let by_middle = Lists::group(
        instance.support.b.rows(),
        triangles.iter().map(|t| (middle(t), *t)),
        instance.control,
    )?;
    drop(triangles);
    let (cluster_of, clusters) = cluster(instance, &by_middle)?;

    // Sorting by cluster keeps each cluster's triangles in order of j.
    let pairs = by_middle.items.iter().map(|t| (cluster_of[t.x as usize].min(clusters as u32), *t));
    let by_cluster = Lists::group(clusters + 1, pairs, instance.control)?;
    drop(by_middle);
    let team = team_size(instance.degree).min(computers / clusters.max(1)).max(1);
    let mut choices = Vec::with_capacity(by_cluster.items.len());
    let mut counted = vec![NONE; instance.support.b.nnz()];
    for (cluster, triangles) in by_cluster.iter().take(clusters).enumerate() {
        instance.control.check()?;
        let mut members = Lightest::new(team);
        for slice in triangles.chunk_by(|s, t| middle(s) == middle(t)) {
            let is_new = |t: &&Triangle| {
                std::mem::replace(&mut counted[t.b as usize], cluster as u32) != cluster as u32
            };
            let inputs =
                slice.chunk_by(|s, t| s.a == t.a).count() + slice.iter().filter(is_new).count();
            let computer = (cluster * team + members.take(inputs) as usize) % computers;
            choices.resize(choices.len() + slice.len(), computer as u32);
        }
    }
    choices.extend(
        by_cluster[clusters].iter().map(|t| instance.support.owners.middle[middle(t) as usize]),
    );
    let assignment =
        Assignment::from_choices(&by_cluster.items, computers, |t| choices[t], instance.control)?;
    drop((by_cluster, choices));
    instance.take_work(assignment)
}

/// The cluster of each entry of the mask or [`NONE`], and the number of clusters.
/// Afterwards each j has fewer than t triangles whose entry is in no cluster.
fn cluster(instance: &Instance, by_middle: &Lists<Triangle>) -> Result<(Vec<u32>, usize)> {
    let size = instance.degree * team_size(instance.degree);
    let (mut cluster_of, mut clusters) = (vec![NONE; instance.support.mask.nnz()], 0);
    for (j, triangles) in by_middle.iter().enumerate().filter(|(_, own)| own.len() >= size) {
        instance.control.check()?;
        let mut open: Vec<Triangle> =
            triangles.iter().copied().filter(|t| cluster_of[t.x as usize] == NONE).collect();
        if open.len() < size {
            continue;
        }
        // Strips of rows, read column by column, cut into near-square clusters.
        let rows = open.chunk_by(|s, t| s.a == t.a).count();
        let density = open.len() as f64 / (rows * instance.support.b.span(j).len()) as f64;
        let strips = (rows as f64 / (size as f64 / density).sqrt()).round().max(1.0) as usize;
        let length = (open.len() / size).div_ceil(strips) * size;
        open.chunks_mut(length).for_each(|strip| strip.sort_by_key(|t| t.b));
        for members in open.chunks_exact(size) {
            members.iter().for_each(|t| cluster_of[t.x as usize] = clusters as u32);
            clusters += 1;
        }
    }
    Ok((cluster_of, clusters))
}

/// Inputs go to evenly loaded relays and on to their users; partial sums go to evenly loaded adders
/// and on to their owners. Each hop takes exactly its largest load.
fn route_in_four_hops(instance: &Instance, work: Work) -> Result<Program> {
    let mut router = instance.router().with_stages();
    let tasks = work.batches.iter().flat_map(|batch| batch.views()).collect::<Vec<_>>();
    let uses =
        tasks.iter().flat_map(|task| task.operands.iter().map(|&cell| (cell, task.computer)));
    let foreign = uses.filter(|&(cell, user)| router.home(cell) != user);
    let users = Lists::group(instance.support.inputs(), foreign, instance.control)?;

    let mut relays = Lightest::new(instance.computers());
    let (mut relay_of, mut chosen, mut cells) = (FxHashMap::default(), Vec::new(), Vec::new());
    for cell in 0..users.len() {
        instance.control.tick(cell)?;
        let mut distinct = users[cell].to_vec();
        distinct.dedup();
        for group in distinct.chunks(team_size(instance.degree)) {
            let relay = relays.take(group.len());
            relay_of.extend(group.iter().map(|&user| ((cell as u32, user), relay)));
            chosen.push(relay);
            cells.push(cell as u32);
        }
    }
    router.phase("inputs to relays");
    let wants = split(&mut cells, chosen.iter().map(|_| 1));
    router.fetch(chosen.iter().copied().zip(wants).collect(), Route::Direct)?;
    router.phase("relays to users");
    let partials =
        router.multiply(work, Route::Via(&|cell, user| relay_of.get(&(cell, user)).copied()))?;

    let parts = router.merge_locally(partials)?;
    let (mut adders, mut sums, mut entries) =
        (Lightest::new(instance.computers()), Sums::default(), Vec::new());
    for (entry, cells) in (0..).zip(parts.iter()).filter(|(_, cells)| !cells.is_empty()) {
        sums.push(adders.take(cells.len()), cells.iter().copied());
        entries.push(entry);
    }
    router.phase("sums to adders");
    let first = router.add(sums, Route::Direct)?;
    router.phase("adders to owners");
    router.gather(Partial::numbered(&entries, first), Route::Direct)?;
    Ok(router.finish())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{assert_right, banded, with_instance};

    proptest! {
        #![proptest_config(crate::testing::seeded(24))]

        #[test]
        fn the_four_hop_schedule_keeps_the_proved_bound(
            n in 2usize..90, width in 1usize..45, density in 0.3f32..1.2, seed: u64,
        ) {
            with_instance(&banded(n, width, density, seed), |instance| {
                let program = route_in_four_hops(instance, work(instance).unwrap()).unwrap();
                assert!(program.rounds() as usize <= bound(instance.degree));
                assert_right(program, instance.support);
            });
        }
    }
}
