//! The triangles that all rows of a run share, as steps on vectors.
//!
//! In a stencil, neighbouring entries of a row of B mostly go to neighbouring entries of X. A step
//! multiplies such a stretch by one entry of A, and drops the lanes that are no triangle. So no
//! value can leak, and the bits are those of one row at a time.

use std::hint::select_unpredictable;
use std::ops::Range;

use crate::Result;
use crate::kernel::matrix::entries;
use crate::kernel::memory::prefetch_bytes;
use crate::kernel::product::{Patterns, Product};
use crate::kernel::{Builtin, Path};
use crate::runtime::{Control, fallible};
use crate::sparse::{Lists, Pattern};

/// The entries of X in a vector.
const LANES: usize = 4;
/// The rows that are multiplied at once, to hide the latency of an addition.
const HEIGHT: usize = 4;
/// B's values are asked for this many rows before they are needed.
const AHEAD: usize = 12;
/// A row of B that was used at most this many rows ago is still in a core's own cache.
const RECENT: u32 = 256;

/// For each set of lanes, as bits, -1 in those lanes.
const LANE_MASKS: [[i32; LANES]; 1 << LANES] = {
    let mut masks = [[0; LANES]; 1 << LANES];
    let mut at = 0;
    while at < LANES << LANES {
        masks[at / LANES][at % LANES] = -(((at / LANES) >> (at % LANES)) as i32 & 1);
        at += 1;
    }
    masks
};

/// Up to [`LANES`] triangles in the first row of a run.
#[derive(Clone, Copy, Default)]
pub struct Step {
    /// The position in B of the first lane, and how much further that is for each next row.
    b: u32,
    stride: u16,
    /// The offset of the entry in the row of A.
    a: u8,
    /// A bit for each lane that holds a triangle.
    lanes: u8,
}

/// The steps for each vector of a row of X, by increasing middle index.
pub type Template = Lists<Step>;

/// Whether `other` is `columns`, each `by` further right. A shift to the left wraps around.
#[inline(always)]
pub fn is_shifted(columns: &[u32], other: &[u32], by: u32) -> bool {
    let differences = columns.iter().zip(other).map(|(col, other)| col.wrapping_add(by) ^ other);
    columns.len() == other.len() && differences.fold(0, |all, bits| all | bits) == 0
}

/// One thread's space for making templates.
pub struct Finder<'a> {
    a: &'a Pattern<'a>,
    b: &'a Pattern<'a>,
    mask: &'a Pattern<'a>,
    /// For each column, 1 more than the position of the last mask entry seen in it.
    tickets: Vec<u32>,
    found: Vec<(u32, Step)>,
    /// The latest template, and the first row of its run.
    latest: Template,
    latest_row: Option<usize>,
}

impl<'a> Finder<'a> {
    pub fn new(Patterns { a, b, mask }: Patterns<'a>) -> Result<Self> {
        let tickets = fallible::zeroed(mask.cols())?;
        Ok(Self {
            a,
            b,
            mask,
            tickets,
            found: Vec::new(),
            latest: Template::default(),
            latest_row: None,
        })
    }

    /// `None` if a vector might reach past an end of B's values.
    pub fn template(&mut self, run: &Range<usize>, control: &Control) -> Result<Option<&Template>> {
        let middles = self.a.row(run.start);
        let (Some(&first), Some(&last)) = (middles.first(), self.a.row(run.end - 1).last()) else {
            return Ok(None);
        };
        if self.b.span(first as usize).start < LANES
            || self.b.span(last as usize).end + LANES > self.b.nnz()
        {
            return Ok(None);
        }
        match self.latest_row.replace(run.start) {
            Some(latest) if self.are_alike(latest, run.start) => {
                let old_middles = self.a.row(latest);
                let starts = self.b.indptr();
                for step in &mut self.latest.items {
                    let old = starts[old_middles[usize::from(step.a)] as usize];
                    let new = starts[middles[usize::from(step.a)] as usize];
                    step.b = step.b.wrapping_add(new.wrapping_sub(old));
                }
            }
            _ => self.latest = self.find(run.start, control)?,
        }
        Ok(Some(&self.latest))
    }

    /// Whether two rows have the same triangles, but for a shift. On a grid most runs do.
    fn are_alike(&self, one: usize, other: usize) -> bool {
        let by = (other as u32).wrapping_sub(one as u32);
        let mut middles = self.a.row(one).iter().zip(self.a.row(other));
        self.a.span(one).len() == self.a.span(other).len()
            && is_shifted(self.mask.row(one), self.mask.row(other), by)
            && middles.all(|(&old, &new)| {
                is_shifted(self.b.row(old as usize), self.b.row(new as usize), by)
            })
    }

    fn find(&mut self, row: usize, control: &Control) -> Result<Template> {
        let middles = self.a.row(row);
        let wanted = self.mask.row(row);
        let first_ticket = self.mask.span(row).start as u32 + 1;
        for (&k, ticket) in wanted.iter().zip(first_ticket..) {
            self.tickets[k as usize] = ticket;
        }
        self.found.clear();
        for (a, &j) in middles.iter().enumerate() {
            let span = self.b.span(j as usize);
            let stride = span.len() as u16;
            let earlier = self.found.len();
            for (position, &k) in span.zip(self.b.row(j as usize)) {
                let output = self.tickets[k as usize].wrapping_sub(first_ticket) as usize;
                if output >= wanted.len() {
                    continue;
                }
                let vector = (output / LANES) as u32;
                let b = (position - output % LANES) as u32;
                let lanes = 1 << (output % LANES);
                match self.found[earlier..].last_mut() {
                    Some((of, step)) if *of == vector && step.b == b => step.lanes |= lanes,
                    _ => self.found.push((vector, Step { b, stride, a: a as u8, lanes })),
                }
            }
        }
        Lists::group(wanted.len().div_ceil(LANES), self.found.iter().copied(), control)
    }
}

impl<S: Builtin> Product<'_, S> {
    /// Writes the entries of X in `rows`.
    ///
    /// # Safety
    /// `rows` must be a run, and `template` that of this run.
    #[inline(never)]
    pub unsafe fn run(&self, rows: &Range<usize>, template: &Template, x: &mut [S::Value]) {
        let ring = self.ring;
        let points = self.a.pattern.span(rows.start).len();
        let outputs = self.mask.span(rows.start).len();
        let a = &self.a.values[entries(self.a.pattern, rows)];
        let b = self.b.values;
        let fronts = self.fronts(rows.start);
        // Else the compiler works out each mask from its bits, which takes longer than the step.
        let masks = std::hint::black_box(&LANE_MASKS);
        Path::current().run_for::<S, _>(
            #[inline(always)]
            move |vectors| {
                for first in (0..rows.len()).step_by(HEIGHT) {
                    // B's values are read in an order that the processor cannot foresee.
                    for front in &fronts {
                        let later =
                            b.as_ptr().wrapping_add(front.start + (first + AHEAD) * front.len());
                        prefetch_bytes(later, HEIGHT * front.len() * size_of::<S::Value>());
                    }
                    // The last group steps back to be full, and computes some rows a second time.
                    let first = first.min(rows.len() - HEIGHT);
                    let a = &a[first * points..][..HEIGHT * points];
                    let x = &mut x[first * outputs..][..HEIGHT * outputs];
                    for (vector, steps) in template.iter().enumerate() {
                        let mut sums = [[ring.zero(); LANES]; HEIGHT];
                        for step in steps {
                            let counts = masks[usize::from(step.lanes) % masks.len()];
                            let stride = usize::from(step.stride);
                            let of_a = a.as_ptr().wrapping_add(step.a.into());
                            let of_b = b.as_ptr().wrapping_add(step.b as usize + first * stride);
                            for (row, sums) in sums.iter_mut().enumerate() {
                                // SAFETY: in a run, each next row of A is as long.
                                let left = unsafe { *of_a.add(row * points) };
                                let right =
                                    of_b.wrapping_add(row * stride).cast::<[S::Value; LANES]>();
                                // SAFETY: in a run, each next row meets the next row of B, which is
                                // as long too. `template` left room for a vector.
                                let right = unsafe { right.read() };
                                let products =
                                    vectors.pin(right.map(|right| ring.multiply(&left, &right)));
                                for lane in 0..LANES {
                                    let term = select_unpredictable(
                                        counts[lane] < 0,
                                        products[lane],
                                        ring.zero(),
                                    );
                                    sums[lane] = ring.add(&sums[lane], &term);
                                }
                                *sums = vectors.pin(*sums);
                            }
                            // Else the compiler may put the steps into the lanes.
                            std::hint::black_box(());
                        }
                        for (row, sums) in sums.into_iter().enumerate() {
                            let x = &mut x[row * outputs..][vector * LANES..outputs];
                            match x.first_chunk_mut() {
                                Some(whole) => *whole = sums,
                                None => {
                                    for (lane, sum) in sums.into_iter().enumerate() {
                                        if let Some(result) = x.get_mut(lane) {
                                            *result = sum;
                                        }
                                    }
                                }
                            }
                        }
                    }
                }
            },
        );
    }

    /// The rows of B that `row` needs and that no row just before it did.
    fn fronts(&self, row: usize) -> Vec<Range<usize>> {
        let middles = self.a.pattern.row(row);
        let clusters = middles.chunk_by(|j, next| next - j <= RECENT);
        clusters.map(|cluster| self.b.pattern.span(cluster[cluster.len() - 1] as usize)).collect()
    }
}
