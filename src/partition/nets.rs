//! The values that may have to travel, each with the rows that use it.
//!
//! A triangle is taken to be multiplied at one of its two rows, as its [`Link`] says. A *net* is
//! an entry with the vertices that own it and that multiply its triangles.

use rand::{RngExt, SeedableRng};

use super::Random;
use super::rows::{Link, Rows};
use crate::Result;
use crate::runtime::{Budget, Control, fallible};
use crate::sparse::{Lists, Pattern, Walk};

/// With more triangles than this, only a random share of the entries become nets.
const MOST_TRIANGLES: f64 = (1 << 21) as f64;
/// A sample with fewer triangles for each vertex says too little about where a vertex belongs.
const FEWEST_PER_VERTEX: f64 = 32.0;
/// The peak memory for each sampled triangle, here and in [`super::ports`].
const TRIANGLE_BYTES: f64 = 80.0;

#[derive(Clone, Copy, PartialEq)]
pub struct Net {
    /// The vertex that owns the entries.
    pub owner: u32,
    /// How many entries have these same vertices.
    pub entries: u32,
    /// Whether the entries are sums that travel to the owner, or inputs that travel from it.
    pub is_output: bool,
}

#[derive(Default)]
pub struct Nets {
    pub all: Vec<Net>,
    /// The vertices of each net, its owner included.
    pub vertices: Lists<u32>,
}

impl Nets {
    /// `None` if the product is too large for a useful sample.
    pub fn sample(
        rows: &Rows,
        links: &[Link],
        budget: &Budget,
        control: &Control,
    ) -> Result<Option<Self>> {
        let triangles = links.iter().map(|link| u64::from(link.triangles)).sum::<u64>() as f64;
        let sampled = triangles.min(MOST_TRIANGLES);
        if sampled == 0.0 || sampled < triangles.min(FEWEST_PER_VERTEX * rows.weights.len() as f64)
        {
            return Ok(None);
        }
        let ways_out = "Raise max_memory.";
        budget.admit(sampled * TRIANGLE_BYTES, "refining this layout", ways_out)?;
        let mut random = Random::seed_from_u64(0);
        let mut thin = |pattern: &Pattern| {
            let keep = (0..pattern.nnz()).map(|_| random.random_bool(sampled / triangles));
            Ok::<_, crate::Error>(pattern.select(&fallible::collect(keep)?))
        };
        let linked = |at_middle: bool| {
            let keep = links.iter().map(|link| link.triangles > 0 && link.at_middle == at_middle);
            Ok::<_, crate::Error>(rows.a.select(&fallible::collect(keep)?))
        };

        let mut nets = Self::default();
        nets.add_fetched(rows, &linked(false)?, &thin(rows.b)?, control)?;
        let sent = linked(true)?;
        nets.add_sent(rows, &thin(&sent)?, control)?;
        nets.add_sums(rows, &sent, &thin(rows.mask)?, control)?;
        Ok(Some(nets))
    }

    /// The entries of `b`, which the rows of `a` fetch.
    fn add_fetched(
        &mut self,
        rows: &Rows,
        a: &Pattern,
        b: &Pattern,
        control: &Control,
    ) -> Result<()> {
        let row_of_entry = a.entry_rows();
        let mut uses = Vec::new();
        Walk::new([a, b, rows.mask]).all(control, |entry, partners| {
            let user = rows.vertex_of_row[row_of_entry[entry as usize] as usize];
            uses.extend(partners.iter().map(|&[b, _]| (b, user)));
        })?;
        self.add_used(b, &rows.vertex_of_middle, uses, false, control)
    }

    /// The entries of `a`, each of which goes to the owner of its column's row of B.
    fn add_sent(&mut self, rows: &Rows, a: &Pattern, control: &Control) -> Result<()> {
        let users = a.indices().iter().map(|&j| rows.vertex_of_middle[j as usize]);
        self.add_used(a, &rows.vertex_of_row, (0..).zip(users).collect(), false, control)
    }

    /// The entries of `mask`, for which the entries of `a` cause sums elsewhere.
    fn add_sums(
        &mut self,
        rows: &Rows,
        a: &Pattern,
        mask: &Pattern,
        control: &Control,
    ) -> Result<()> {
        let mut uses = Vec::new();
        Walk::new([a, rows.b, mask]).all(control, |entry, partners| {
            let user = rows.vertex_of_middle[a.indices()[entry as usize] as usize];
            uses.extend(partners.iter().map(|&[_, x]| (x, user)));
        })?;
        self.add_used(mask, &rows.vertex_of_row, uses, true, control)
    }

    /// Adds the entries of `pattern`, given pairs of an entry and a vertex that uses it.
    fn add_used(
        &mut self,
        pattern: &Pattern,
        owners: &[u32],
        uses: Vec<(u32, u32)>,
        is_output: bool,
        control: &Control,
    ) -> Result<()> {
        let users = Lists::group(pattern.nnz(), uses.iter().copied(), control)?;
        drop(uses);
        let mut of_row: Vec<&[u32]> = Vec::new();
        for (row, &owner) in owners.iter().enumerate() {
            control.tick(row)?;
            of_row.clear();
            of_row.extend(pattern.span(row).map(|entry| &users[entry]));
            of_row.retain(|users| users.iter().any(|&user| user != owner));
            of_row.sort_unstable();
            for alike in of_row.chunk_by(|one, other| one == other) {
                self.all.push(Net { owner, entries: alike.len() as u32, is_output });
                self.vertices.items.push(owner);
                self.vertices.items.extend(alike[0].iter().filter(|&&user| user != owner));
                self.vertices.close();
            }
        }
        Ok(())
    }
}
