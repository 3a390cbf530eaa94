//! Finds whole masked products among a rank's triangles, as the kernel is far faster than a list.
//!
//! Triangles are *closed* if their entries of A, B and the mask form no others. An entry is *full*
//! if the rank has every triangle that it forms with the rank's other entries. The triangles of
//! one matrix's full entries are closed, so they can be peeled off.

use std::array::from_fn;

use super::columns::Compact;
use crate::Result;
use crate::model::Support;
use crate::runtime::Control;
use crate::sparse::{Pattern, Triangle, Walk};

/// Each block copies its operands, which many small ones would not repay.
const MOST_BLOCKS: usize = 8;
/// Peeling stops at a block with less than one in this many of the remaining triangles.
const LEAST_SHARE: usize = 16;

/// Some entries of A, B and the mask, and their patterns without the nodes that they do not touch.
pub struct Entries {
    pub positions: [Vec<u32>; 3],
    pub patterns: [Pattern<'static>; 3],
}

/// Work space that serves one rank after another.
pub struct Peeler<'a> {
    patterns: [&'a Pattern<'static>; 3],
    /// The row of each entry.
    rows: [Vec<u32>; 3],
    /// A counter for each entry, all zero between calls.
    counts: [Vec<u32>; 3],
}

fn corners(&Triangle { a, b, x }: &Triangle) -> [usize; 3] {
    [a as usize, b as usize, x as usize]
}

impl<'a> Peeler<'a> {
    pub fn new(support: &'a Support) -> Self {
        let patterns = [&*support.a, &*support.b, &*support.mask];
        let counts = patterns.map(|pattern| vec![0; pattern.nnz()]);
        Self { patterns, rows: patterns.map(Pattern::entry_rows), counts }
    }

    /// The entry of the mask that the product of these entries of A and B belongs to.
    pub fn output(&self, a: u32, b: u32) -> Option<u32> {
        let (i, k) = (self.rows[0][a as usize], self.patterns[1].indices()[b as usize]);
        self.patterns[2].find(i as usize, k).map(|x| x as u32)
    }

    /// Takes closed sets out of `triangles`, which are all different.
    pub fn peel(
        &mut self,
        triangles: &mut Vec<Triangle>,
        control: &Control,
    ) -> Result<Vec<Entries>> {
        let mut blocks = Vec::new();
        while !triangles.is_empty() && blocks.len() < MOST_BLOCKS {
            let (all, own) = self.entries(triangles.iter(), control)?;
            let mut formed = own.each_ref().map(|own| vec![0u32; own.len()]);
            Walk::new(all.patterns.each_ref()).through(control, |found| {
                for corners in found.iter().map(corners) {
                    (0..3).for_each(|matrix| formed[matrix][corners[matrix]] += 1);
                }
            })?;
            if formed[0] == own[0] {
                blocks.push(all);
                *triangles = Vec::new();
                break;
            }
            let (own, formed) = (&own, &formed);
            let full = |matrix: usize| {
                (0..own[matrix].len()).filter(move |&at| own[matrix][at] == formed[matrix][at])
            };
            let gain = |matrix: usize| full(matrix).map(|at| own[matrix][at] as usize).sum();
            let (gain, matrix): (usize, _) = (0..3).map(|m| (gain(m), m)).fold((0, 0), Ord::max);
            if gain * LEAST_SHARE < triangles.len() {
                break;
            }
            let mut chosen = vec![false; self.patterns[matrix].nnz()];
            full(matrix).for_each(|at| chosen[all.positions[matrix][at] as usize] = true);
            let taken = |triangle: &Triangle| chosen[corners(triangle)[matrix]];
            blocks.push(self.entries(triangles.iter().filter(|t| taken(t)), control)?.0);
            triangles.retain(|triangle| !taken(triangle));
        }
        Ok(blocks)
    }

    /// The entries of `triangles`, and in how many of them each one lies.
    fn entries<'t>(
        &mut self,
        triangles: impl Iterator<Item = &'t Triangle>,
        control: &Control,
    ) -> Result<(Entries, [Vec<u32>; 3])> {
        let mut positions: [Vec<u32>; 3] = Default::default();
        for (seen, triangle) in triangles.enumerate() {
            control.tick(seen)?;
            for (matrix, entry) in corners(triangle).into_iter().enumerate() {
                let count = &mut self.counts[matrix][entry];
                if *count == 0 {
                    positions[matrix].push(entry as u32);
                }
                *count += 1;
            }
        }
        positions.iter_mut().for_each(|positions| positions.sort_unstable());
        let counts = from_fn(|matrix| {
            let reset = |&entry: &u32| std::mem::take(&mut self.counts[matrix][entry as usize]);
            positions[matrix].iter().map(reset).collect()
        });

        let places = |matrix: usize| {
            let (rows, cols) = (&self.rows[matrix], self.patterns[matrix].indices());
            positions[matrix].iter().map(move |&entry| (rows[entry as usize], cols[entry as usize]))
        };
        let i = Compact::new(places(0).map(|(i, _)| i), control)?;
        let j = Compact::new(places(0).map(|(_, j)| j), control)?;
        let k = Compact::new(places(1).map(|(_, k)| k), control)?;
        let pattern = |matrix, rows: &Compact, cols: &Compact| {
            let entries = places(matrix).map(|(row, col)| (rows.number(row), cols.number(col)));
            Pattern::from_entries((rows.count(), cols.count()), entries.collect())
        };
        let patterns = [pattern(0, &i, &j)?, pattern(1, &j, &k)?, pattern(2, &i, &k)?];
        Ok((Entries { positions, patterns }, counts))
    }
}
