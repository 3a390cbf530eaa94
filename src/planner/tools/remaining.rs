//! The triangles that layers leave, held without a list of them.
//!
//! A layer takes a triangle if its entries of A and B both lie inside one of the layer's clusters.
//! So each entry has a bit for each layer, and a triangle is left if its two have none in common.

use std::cmp::Ordering;

use super::clusters::Cluster;
use crate::Result;
use crate::model::{Assignment, Block, Carver, Carvers};
use crate::runtime::{Control, fallible, parallel};
use crate::sparse::{Axis, Incidence, Lists, NONE, Role, Triangle, Walk};

/// The bits of up to 64 layers, for each entry of A and of B.
struct Bits {
    of_a: Vec<u64>,
    of_b: Vec<u64>,
}

/// A product with the layers that have been taken out of it.
pub struct Remaining<'a> {
    incidence: &'a Incidence<'a>,
    control: &'a Control<'a>,
    /// All triangles on each entry of A.
    counts: &'a [u32],
    bits: Vec<Bits>,
    layers: usize,
}

/// The triangles that the first few layers leave.
#[derive(Clone, Copy)]
pub struct Left<'a> {
    pub incidence: &'a Incidence<'a>,
    pub control: &'a Control<'a>,
    counts: &'a [u32],
    bits: &'a [Bits],
    layers: usize,
}

impl<'a> Remaining<'a> {
    /// `counts` has the triangles on each entry of A, as [`Walk::count`] gives them.
    pub fn new(incidence: &'a Incidence<'a>, counts: &'a [u32], control: &'a Control<'a>) -> Self {
        Self { incidence, control, counts, bits: Vec::new(), layers: 0 }
    }

    /// Takes out the triangles inside `clusters`, which are disjoint.
    pub fn take(&mut self, clusters: &[Cluster]) -> Result<()> {
        let [a, b, _] = self.incidence.sizes();
        if self.layers.is_multiple_of(64) {
            self.bits.push(Bits { of_a: fallible::zeroed(a)?, of_b: fallible::zeroed(b)? });
        }
        let Bits { of_a, of_b } = &mut self.bits[self.layers / 64];
        for (role, bits) in [(Role::A, of_a), (Role::B, of_b)] {
            let pattern = self.incidence.patterns[role];
            let labels = labels(clusters, role.column_axis(), pattern.cols())?;
            for (label, cluster) in (0..).zip(clusters) {
                self.control.check()?;
                let rows = cluster.nodes[role.row_axis()].iter();
                for entry in rows.flat_map(|&row| pattern.span(row as usize)) {
                    let is_inside = labels[pattern.indices()[entry] as usize] == label;
                    bits[entry] |= u64::from(is_inside) << (self.layers % 64);
                }
            }
        }
        self.layers += 1;
        Ok(())
    }

    /// What the first so many layers leave.
    pub fn after(&self, layers: usize) -> Left<'_> {
        let Self { incidence, control, counts, .. } = *self;
        Left { incidence, control, counts, bits: &self.bits[..layers.div_ceil(64)], layers }
    }

    /// What all layers leave.
    pub fn left(&self) -> Left<'_> {
        self.after(self.layers)
    }
}

/// The cluster of each node of an axis, or [`NONE`].
pub fn labels(clusters: &[Cluster], axis: Axis, nodes: usize) -> Result<Vec<u32>> {
    let mut labels = fallible::filled(NONE, nodes)?;
    for (label, cluster) in (0..).zip(clusters) {
        for &node in &cluster.nodes[axis] {
            labels[node as usize] = label;
        }
    }
    Ok(labels)
}

impl Left<'_> {
    /// The layers that an entry of A lies inside, 64 at a time.
    #[inline]
    fn layers_of(&self, a: u32) -> impl Iterator<Item = u64> {
        self.bits.iter().enumerate().map(move |(word, bits)| {
            let later = u64::MAX.unbounded_shl((self.layers - 64 * word) as u32);
            bits.of_a[a as usize] & !later
        })
    }

    /// Whether the triangle of these entries of A and B is left.
    #[inline]
    pub fn has(&self, a: u32, b: u32) -> bool {
        self.layers == 0
            || self.layers_of(a).zip(self.bits).all(|(own, bits)| own & bits.of_b[b as usize] == 0)
    }

    /// Whether every triangle on an entry of A is sure to be left.
    #[inline]
    pub fn has_all(&self, a: u32) -> bool {
        self.layers_of(a).all(|bits| bits == 0)
    }

    /// The number of layers that have been taken out.
    pub fn layers(&self) -> usize {
        self.layers
    }

    /// Shows `found` every triangle that is left, on this thread.
    #[inline]
    pub fn walk(&self, mut found: impl FnMut(Triangle)) -> Result<()> {
        self.incidence.walk().all(self.control, |a, partners| {
            let has_all = self.has_all(a);
            for &[b, x] in partners.iter().filter(|&&[b, _]| has_all || self.has(a, b)) {
                found(Triangle { a, b, x });
            }
        })
    }

    /// The triangles left on each entry of A.
    pub fn counts(&self) -> Result<Vec<u32>> {
        let mut counts = fallible::to_vec(self.counts)?;
        let touched =
            (0..counts.len() as u32).filter(|&a| counts[a as usize] > 0 && !self.has_all(a));
        let touched = fallible::collect(touched)?;
        let carvers = Carvers::new(self.incidence, self.control);
        let recounted = parallel::map(touched.chunks(Walk::BATCH / 64), |strip| {
            let mut counts = Vec::with_capacity(strip.len());
            carvers.with(|carver| {
                carver.walk(strip, |a, partners| {
                    counts.push(partners.iter().filter(|&&[b, _]| self.has(a, b)).count() as u32);
                })
            })?;
            Ok(counts)
        })?;
        for (&a, count) in touched.iter().zip(recounted.into_iter().flatten()) {
            counts[a as usize] = count;
        }
        Ok(counts)
    }

    /// Cuts `strip` into strips whose entries lie in the same layers. What is left of one of these
    /// depends on the entry of B alone, so it is a block.
    pub fn uniform_strips(&self, strip: &[u32]) -> Result<Vec<Vec<u32>>> {
        let compare = |s: &u32, t: &u32| self.layers_of(*s).cmp(self.layers_of(*t));
        let mut sorted = fallible::to_vec(strip)?;
        sorted.sort_by(compare);
        sorted.chunk_by(|s, t| compare(s, t) == Ordering::Equal).map(fallible::to_vec).collect()
    }

    /// The triangles left of `strip` whose entry of the mask is `wanted`, as blocks.
    pub fn blocks(
        &self,
        strip: &[u32],
        wanted: impl Fn(u32) -> bool,
        carver: &mut Carver,
    ) -> Result<Vec<Block>> {
        let carve = |own: Vec<u32>| carver.carve(&own, |b, x| wanted(x) && self.has(own[0], b));
        self.uniform_strips(strip)?.into_iter().map(carve).collect()
    }

    /// Gives what is left on each entry of A to `computer_of` it, or to nobody if that is [`NONE`].
    pub fn strips(&self, computers: usize, computer_of: impl Fn(u32) -> u32) -> Result<Assignment> {
        let carvers = Carvers::new(self.incidence, self.control);
        let whole = |a: u32| if self.has_all(a) { computer_of(a) } else { NONE };
        let mut assignment =
            Assignment::of_strips(self.counts, computers, whole, &carvers, self.control)?;
        let touched = (0..self.counts.len() as u32).filter(|&a| !self.has_all(a));
        let chosen = touched.map(|a| (computer_of(a), a)).filter(|&(to, _)| to != NONE);
        let strips = Lists::group(computers, chosen, self.control)?;
        let used = (0..).zip(strips.iter()).filter(|(_, strip)| !strip.is_empty());
        let carved = parallel::map(used, |(computer, strip)| {
            Ok((computer, carvers.with(|carver| self.blocks(strip, |_| true, carver))?))
        })?;
        for (computer, blocks) in carved {
            blocks.into_iter().for_each(|block| assignment.add_block(computer, block));
        }
        Ok(assignment)
    }
}
