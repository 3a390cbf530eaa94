//! Goes through the split triangles, or through a fixed subset of them where they are too many.

use std::ops::Range;

use crate::Result;
use crate::model::Support;
use crate::runtime::{Control, fallible};
use crate::sparse::draw;

/// A walk of more steps than this, about half a second, is thinned.
const MOST_STEPS: usize = 1 << 27;
/// The steps of a thinned walk. They still meet most entries several times.
const THINNED_STEPS: usize = 1 << 25;
/// However many entries A has, each may take this many steps.
const FEWEST_STEPS_EACH: usize = 4;
/// A binary search takes as long as this many steps.
const STEPS_PER_SEARCH: usize = 16;

/// The entries of B and of the mask in one triangle. Entries are numbered through A, B and the mask.
#[derive(Clone, Copy, Default)]
pub struct Partners {
    pub b: u32,
    pub x: u32,
}

/// An entry of A whose triangles are split, with the computers of its row and of its row of B.
#[derive(Clone, Copy, Default)]
pub struct Link {
    pub a: u32,
    pub row_owner: u32,
    pub middle_owner: u32,
}

pub struct Split<'a> {
    pub support: &'a Support,
    /// The most steps that are spent on one entry of A.
    steps_each: usize,
}

pub struct Census {
    /// The split triangles on each entry.
    pub triangles: Vec<u32>,
    /// The size of a matching of entries of B with entries of A or X in their split triangles.
    pub matched: usize,
}

impl<'a> Split<'a> {
    pub fn new(support: &'a Support) -> Self {
        let mut links = 0;
        let mut steps = 0;
        for (i, &owner) in support.owners.rows.iter().enumerate() {
            let by_search = STEPS_PER_SEARCH * support.mask.span(i).len();
            for &j in support.a.row(i) {
                if support.owners.middle[j as usize] != owner {
                    links += 1;
                    steps += support.b.span(j as usize).len().min(by_search);
                }
            }
        }
        if steps <= MOST_STEPS {
            return Self::thinned(support, usize::MAX);
        }
        Self::thinned(support, (THINNED_STEPS / links).max(FEWEST_STEPS_EACH))
    }

    pub fn thinned(support: &'a Support, steps_each: usize) -> Self {
        Self { support, steps_each }
    }

    /// Calls `found` with the triangles of each link that `is_wanted`.
    pub fn walk(
        &self,
        is_wanted: impl Fn(Link) -> bool,
        control: &Control,
        mut found: impl FnMut(Link, &[Partners]),
    ) -> Result<()> {
        let Support { a, b, mask, owners, .. } = self.support;
        let first_x = self.support.inputs();
        // The number of the mask's entry in each column of this row. No entry of the mask has 0.
        let mut outputs = fallible::zeroed::<u32>(b.cols())?;
        let mut partners = Vec::new();
        let mut links = 0;
        for (i, &row_owner) in owners.rows.iter().enumerate() {
            control.tick(i)?;
            let mut is_marked = false;
            for entry in a.span(i) {
                let j = a.indices()[entry] as usize;
                let link = Link { a: entry as u32, row_owner, middle_owner: owners.middle[j] };
                if link.middle_owner == row_owner || !is_wanted(link) {
                    continue;
                }
                links += 1;
                control.tick(links)?;
                if !is_marked {
                    for x in mask.span(i) {
                        outputs[mask.indices()[x] as usize] = (first_x + x) as u32;
                    }
                    partners
                        .resize(partners.len().max(mask.span(i).len() + 1), Partners::default());
                    is_marked = true;
                }
                let count = self.meet(entry, i, &outputs, &mut partners);
                found(link, &partners[..count]);
            }
            if is_marked {
                mask.row(i).iter().for_each(|&k| outputs[k as usize] = 0);
            }
        }
        Ok(())
    }

    /// Writes down the triangles on `entry`, which is in row `i` of A, and counts them.
    fn meet(&self, entry: usize, i: usize, outputs: &[u32], partners: &mut [Partners]) -> usize {
        let Support { a, b, mask, .. } = self.support;
        let j = a.indices()[entry] as usize;
        let mut count = 0;
        if b.span(j).len() > STEPS_PER_SEARCH * mask.span(i).len() {
            let searches = self.steps_each.div_ceil(STEPS_PER_SEARCH);
            for at in window(mask.span(i), searches, entry).into_iter().flatten() {
                let k = mask.indices()[at];
                if let Some(in_b) = b.find(j, k) {
                    partners[count] =
                        Partners { b: (a.nnz() + in_b) as u32, x: outputs[k as usize] };
                    count += 1;
                }
            }
            return count;
        }
        for piece in window(b.span(j), self.steps_each, entry) {
            for (in_b, &k) in (a.nnz() + piece.start..).zip(&b.indices()[piece]) {
                let x = outputs[k as usize];
                partners[count] = Partners { b: in_b as u32, x };
                count += usize::from(x != 0);
            }
        }
        count
    }

    /// Counts the triangles on each entry, and matches entries greedily on the way.
    pub fn census(&self, control: &Control) -> Result<Census> {
        let entries = self.support.inputs() + self.support.mask.nnz();
        let mut triangles = fallible::zeroed::<u32>(entries)?;
        let mut is_matched = fallible::zeroed::<bool>(entries)?;
        let mut matched = 0;
        let visit = |link: Link, partners: &[Partners]| {
            triangles[link.a as usize] = partners.len() as u32;
            for &Partners { b, x } in partners {
                triangles[b as usize] += 1;
                triangles[x as usize] += 1;
                if is_matched[b as usize] {
                    continue;
                }
                let other = if is_matched[link.a as usize] { x } else { link.a };
                if !is_matched[other as usize] {
                    is_matched[b as usize] = true;
                    is_matched[other as usize] = true;
                    matched += 1;
                }
            }
        };
        self.walk(|_| true, control, visit)?;
        Ok(Census { triangles, matched })
    }
}

/// At most `width` positions of `span`, from a place that `seed` chooses and around the end.
fn window(span: Range<usize>, width: usize, seed: usize) -> [Range<usize>; 2] {
    if span.len() <= width {
        return [span, 0..0];
    }
    let start = span.start + (draw(0, seed as u32) * span.len() as f32) as usize % span.len();
    let end = span.end.min(start + width);
    [start..end, span.start..span.start + width - (end - start)]
}
