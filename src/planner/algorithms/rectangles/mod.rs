//! The O(d^1.5) algorithm of Gupta, Suomela and Vahidi, planned in one pass over J.
//!
//! With q = ⌈√d⌉ and t = dq, a cluster is t entries of the mask inside one rectangle
//! `column j of A` x `row j of B`. `docs/algorithms.md` proves the bound.

mod four_hops;

use crate::Result;
use crate::model::{Assignment, Block, Carver, Program};
use crate::planner::table::{Draft, Estimate, NO_BAR, Planner};
use crate::planner::tools::Lightest;
use crate::planner::{Instance, Outcome};
use crate::runtime::{fallible, parallel};
use crate::sparse::{Lists, NONE, Role, Triangle};

pub const PLANNER: Planner =
    Planner { name: "rectangles", is_public: true, subtracts: false, estimate, draft };

/// The q of the proof.
fn team_size(degree: usize) -> usize {
    (degree as f64).sqrt().ceil() as usize
}

/// The t of the proof.
fn cluster_size(degree: usize) -> usize {
    degree * team_size(degree)
}

/// The rounds that are never exceeded with one computer per row.
pub fn bound(degree: usize) -> usize {
    let q = team_size(degree);
    8 * degree * q + 8 * degree + 2 * q
}

/// The triangles at each node of J.
fn middle_triangles(instance: &Instance) -> Result<Vec<u64>> {
    let b = &instance.support.b;
    let counts = instance.counts_of(Role::B);
    fallible::collect((0..b.rows()).map(|j| counts[b.span(j)].iter().map(|&n| u64::from(n)).sum()))
}

fn estimate(instance: &Instance) -> Result<Option<Estimate>> {
    let size = cluster_size(instance.degree) as u64;
    let at_nodes = middle_triangles(instance)?;
    // So `auto` tries it whenever all others pass the bound, which keeps the guarantee.
    let at_most = if instance.has_few_computers { f64::MAX } else { (7 * size) as f64 };
    if at_nodes.iter().all(|&triangles| triangles < size) {
        // Without a cluster, B stays in place, as it does with a planner of that name.
        let is_needed = at_most < instance.trivial.rounds().into();
        return Ok(instance.estimate(at_most, instance.total as f64).filter(|_| is_needed));
    }
    let clustered: u64 = at_nodes.iter().map(|triangles| triangles.saturating_sub(size)).sum();
    // Even in a square cluster, an input serves only √t triangles.
    let inputs = 2.0 * clustered as f64 / (size as f64).sqrt();
    let share = clustered as f64 / instance.total as f64;
    let outputs = share * instance.live_sizes[Role::X] as f64;
    let mean = (inputs + outputs) / instance.computers() as f64;
    // The member with a cluster's own j has a sum for each of its entries.
    let rounds = at_most.min((mean + size as f64) * (1.0 - instance.luck()) * instance.caution());
    Ok(instance.estimate(rounds, inputs + outputs))
}

fn draft(instance: &Instance, bar: u32) -> Result<Option<Draft>> {
    let assignment = assign(instance)?;
    let proved = bound(instance.degree);
    if bar != NO_BAR && (instance.has_few_computers || bar as usize <= proved) {
        return Ok(Some(Draft::Assigned(assignment)));
    }
    let mut program = instance.schedule(PLANNER.name, assignment)?.program;
    // The greedy router is faster in practice, but only the four-hop schedule is proved.
    if program.rounds() as usize > proved && !instance.has_few_computers {
        let in_hops = four_hops::route(instance, instance.work(assign(instance)?)?)?;
        program = std::cmp::min_by_key(program, in_hops, Program::rounds);
    }
    Ok(Some(Draft::Scheduled(Outcome::flat(PLANNER.name, program))))
}

/// A team shares out each cluster by j. What is in no cluster is multiplied where B lives.
fn assign(instance: &Instance) -> Result<Assignment> {
    let computers = instance.computers();
    let (cluster_of, count) = find_clusters(instance)?;
    let clustered = (0..).zip(&cluster_of).filter(|&(_, &cluster)| cluster != NONE);
    let clusters = Lists::group(count, clustered.map(|(x, &own)| (own, x)), instance.control)?;
    let team = team_size(instance.degree).min(computers / count.max(1)).max(1);
    let carvers = instance.carvers();
    let shared = parallel::map((0..).zip(clusters.iter()), |(cluster, outputs)| {
        let is_inside = |x: u32| cluster_of[x as usize] == cluster;
        carvers.with(|carver| share_out(instance, outputs, is_inside, team, carver))
    })?;
    let mut assignment = Assignment::default();
    for (cluster, blocks) in shared.into_iter().enumerate() {
        for (member, block) in blocks.into_iter().enumerate() {
            assignment.add_block(((cluster * team + member) % computers) as u32, block);
        }
    }

    let by_owner = instance.live(Role::A).map(|a| (instance.middle_owner(a), a));
    let strips = Lists::group(computers, by_owner, instance.control)?;
    let used = (0..).zip(strips.iter()).filter(|(_, strip)| !strip.is_empty());
    let rest = parallel::map(used, |(computer, strip)| {
        let is_outside = |_, x: u32| cluster_of[x as usize] == NONE;
        Ok((computer, carvers.with(|carver| carver.carve(strip, is_outside))?))
    })?;
    for (computer, block) in rest {
        assignment.add_block(computer, block);
    }
    Ok(assignment)
}

/// The block of each member of a team, for the cluster of these `outputs`.
fn share_out(
    instance: &Instance,
    outputs: &[u32],
    is_inside: impl Fn(u32) -> bool,
    team: usize,
    carver: &mut Carver,
) -> Result<Vec<Block>> {
    let incidence = &instance.incidence;
    let row = |x: &u32| incidence.rows(Role::X)[*x as usize] as usize;
    let rows = outputs.chunk_by(|s, t| row(s) == row(t)).map(|own| row(&own[0]));
    let strip = rows.flat_map(|i| instance.support.a.span(i)).map(|a| a as u32);
    let whole = carver.carve(&fallible::collect(strip)?, |_, x| is_inside(x))?;
    if team == 1 {
        return Ok(vec![whole]);
    }

    let of_a = |a: &u32| incidence.columns(Role::A)[*a as usize];
    let of_b = |b: &u32| incidence.rows(Role::B)[*b as usize];
    let inputs =
        whole.entries[Role::A].iter().map(of_a).chain(whole.entries[Role::B].iter().map(of_b));
    let mut nodes = fallible::collect(inputs)?;
    nodes.sort_unstable();
    let mut members = Lightest::new(team);
    let slices = nodes.chunk_by(|s, t| s == t).map(|own| (own[0], members.take(own.len() as u64)));
    let member_of: Vec<(u32, u32)> = slices.collect();
    let member = |a: &u32| member_of[member_of.partition_point(|&(j, _)| j < of_a(a))].1;
    let entries = whole.entries[Role::A].iter().map(|a| (member(a), *a));
    let strips = Lists::group(team, entries, instance.control)?;
    strips.iter().map(|strip| carver.carve(strip, |_, x| is_inside(x))).collect()
}

/// The cluster of each entry of the mask or [`NONE`], and the number of clusters.
/// Afterwards each j has fewer than t triangles whose entry is in no cluster.
fn find_clusters(instance: &Instance) -> Result<(Vec<u32>, usize)> {
    let size = cluster_size(instance.degree);
    let mut cluster_of = fallible::filled(NONE, instance.support.mask.nnz())?;
    let mut clusters = 0;
    let mut places = fallible::zeroed(instance.support.b.cols())?;
    let mut open: Vec<Triangle> = Vec::new();
    let at_nodes = middle_triangles(instance)?.into_iter().enumerate();
    for (j, triangles) in at_nodes.filter(|&(_, triangles)| triangles >= size as u64) {
        instance.control.check()?;
        open.clear();
        fallible::reserve(&mut open, triangles as usize)?;
        let walk = instance.incidence.walk_by_middle(instance.control)?;
        walk.rows(j..j + 1, &mut places, |a, partners| {
            let free = partners.iter().filter(|&&[x, _]| cluster_of[x as usize] == NONE);
            open.extend(free.map(|&[x, b]| Triangle { a, b, x }));
        });
        if open.len() < size {
            continue;
        }
        // Bands of rows, read column by column, cut into near-square clusters.
        let rows = open.chunk_by(|s, t| s.a == t.a).count();
        let density = open.len() as f64 / (rows * instance.support.b.span(j).len()) as f64;
        let bands = (rows as f64 / (size as f64 / density).sqrt()).round().max(1.0) as usize;
        let length = (open.len() / size).div_ceil(bands) * size;
        for band in open.chunks_mut(length) {
            band.sort_unstable_by_key(|triangle| (triangle.b, triangle.a));
        }
        for members in open.chunks_exact(size) {
            for triangle in members {
                cluster_of[triangle.x as usize] = clusters as u32;
            }
            clusters += 1;
        }
    }
    Ok((cluster_of, clusters))
}
