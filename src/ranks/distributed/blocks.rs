//! Turns the entries that a rank uses into blocks that form its triangles and no others.
//!
//! Within one group of K, the rank's entries of A, B and the mask form exactly its own triangles:
//! any triangle on an entry of A lies in the one box that the entry has there. Groups share a block
//! as long as that stays true, so a box-shaped share is a single block.

use std::sync::Arc;

use super::Context;
use super::groups::GROUPS;
use super::nodes::Nodes;
use super::placement::{Cube, Placement, members};
use super::routes::Routes;
use super::summary::Summary;
use crate::Result;
use crate::model::BlockTask;
use crate::ranks::Pace;
use crate::runtime::fallible;
use crate::sparse::{MAX_SIZE, Pattern, Role};

/// An entry in one of the rank's triangles.
#[derive(Clone, Copy)]
pub struct Used {
    pub row: u32,
    pub col: u32,
    /// The set of the groups of K in which those triangles lie.
    pub column_groups: u32,
    /// Its cell, or for an entry of the mask any number.
    pub label: u32,
}

/// Each block, with the labels of its results.
pub fn build(
    context: &Context,
    routes: &Routes,
    mut used: [Vec<Used>; 3],
) -> Result<Vec<(BlockTask, Vec<u32>)>> {
    let rank = context.ranks.rank() as u32;
    for entries in &mut used {
        entries.sort_unstable_by_key(|entry| u64::from(entry.row) << 32 | u64::from(entry.col));
        context.control.check()?;
    }
    let mut blocks = Vec::new();
    for groups in compatible_groups(&routes.placement, &routes.occupied, rank) {
        let inside =
            |role: Role| used[role].iter().filter(|entry| entry.column_groups & groups != 0);
        let listed = |role, field: fn(&Used) -> u32| fallible::collect(inside(role).map(field));
        let nodes = |role, field| -> Result<Nodes> {
            let occurring = listed(role, field)?;
            let limit = occurring.iter().max().map_or(0, |&last| last as usize + 1);
            Nodes::new(limit.min(MAX_SIZE), &occurring)
        };
        let axes = [
            nodes(Role::A, |entry| entry.row)?,
            nodes(Role::A, |entry| entry.col)?,
            nodes(Role::B, |entry| entry.col)?,
        ];
        let pattern = |role: Role| -> Result<_> {
            let rows = &axes[role.row_axis()];
            let columns = &axes[role.column_axis()];
            let mut indptr = fallible::zeroed(rows.count() + 1)?;
            // Every row has an entry, as every entry lies in a triangle.
            for (end, row) in (1..).zip(rows.renumber(listed(role, |entry| entry.row)?)) {
                indptr[row as usize + 1] = end;
            }
            let mut indices = columns.renumber(listed(role, |entry| entry.col)?);
            indices.shrink_to_fit();
            Pattern::owned((rows.count(), columns.count()), indptr, indices).map(Arc::new)
        };
        let patterns = [pattern(Role::A)?, pattern(Role::B)?, pattern(Role::X)?];
        let mut operands = fallible::with_capacity(patterns[0].nnz() + patterns[1].nnz())?;
        operands.extend(inside(Role::A).chain(inside(Role::B)).map(|entry| entry.label));
        let block = BlockTask { computer: rank, patterns, operands };
        blocks.push((block, listed(Role::X, |entry| entry.label)?));
        context.control.check()?;
    }
    Ok(blocks)
}

/// The rounds that pass while the busiest rank works. A ragged share makes many blocks, each of which
/// goes through its own copy of the entries of A.
pub fn arithmetic(summary: &Summary, placement: &Placement, pace: Pace) -> f64 {
    if pace.products_per_round.is_none() {
        return 0.0;
    }
    let mut longest: f64 = 0.0;
    for (rank, products) in (0..).zip(placement.products(&summary.triangles)) {
        let sets = compatible_groups(placement, &summary.occupied, rank);
        let mut copies = 0;
        for line in lines_of_a().filter(|&line| placement.held(line, rank) != 0) {
            let held = placement.held(line, rank);
            let kinds = summary.bundles[line].iter().flat_map(|&bundle| summary.kinds(bundle));
            for (reach, weight) in kinds {
                let blocks = sets.iter().filter(|&set| set & reach & held != 0).count();
                copies += blocks as u64 * u64::from(weight);
            }
        }
        let own = pace.rounds_of(products as f64) + pace.rounds_of_copying(copies as f64);
        longest = longest.max(own);
    }
    longest
}

fn lines_of_a() -> impl Iterator<Item = usize> {
    (0..GROUPS * GROUPS).map(|n| Cube::FINEST.line(Role::A, n / GROUPS, n % GROUPS))
}

/// Sets of groups of K such that no line of A has both a box of `rank` and another's in one set.
fn compatible_groups(placement: &Placement, occupied: &[u32], rank: u32) -> Vec<u32> {
    let mut own_groups = 0;
    let mut conflicts = [0u32; GROUPS];
    for line in lines_of_a() {
        let held = placement.held(line, rank);
        let own = occupied[line] & held;
        let foreign = occupied[line] & !held;
        own_groups |= own;
        for (group, conflicts) in conflicts.iter_mut().enumerate() {
            *conflicts |= if own >> group & 1 == 1 { foreign } else { 0 };
            *conflicts |= if foreign >> group & 1 == 1 { own } else { 0 };
        }
    }
    let mut sets: Vec<u32> = Vec::new();
    for group in members(own_groups) {
        match sets.iter_mut().find(|set| **set & conflicts[group] == 0) {
            Some(set) => *set |= 1 << group,
            None => sets.push(1 << group),
        }
    }
    sets
}
