//! What is known before any value is: patterns, their triangles, and who owns each row.
#![forbid(unsafe_code)]

use std::sync::Arc;

use super::{Layout, Owners};
use crate::sparse::{MAX_SIZE, Pattern, Walk, check_shapes};

/// A masked product without its values, laid out on a network.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Support {
    pub a: Arc<Pattern<'static>>,
    pub b: Arc<Pattern<'static>>,
    pub mask: Arc<Pattern<'static>>,
    pub owners: Owners,
}

impl Support {
    pub fn new(a: Pattern, b: Pattern, mask: Pattern, layout: Layout) -> crate::Result<Self> {
        // Equal patterns, as those of a graph are, share their memory.
        let mut known: Vec<Arc<Pattern<'static>>> = Vec::new();
        let mut own = |pattern: Pattern| -> crate::Result<_> {
            if let Some(equal) = known.iter().find(|other| ***other == pattern) {
                return Ok(equal.clone());
            }
            known.push(Arc::new(pattern.try_into_owned()?));
            Ok(known[known.len() - 1].clone())
        };
        Self::of_shared([own(a)?, own(b)?, own(mask)?], layout)
    }

    pub fn of_shared(
        [a, b, mask]: [Arc<Pattern<'static>>; 3],
        layout: Layout,
    ) -> crate::Result<Self> {
        check_shapes(&a, &b, Some(&mask))?;
        let owners = Owners::new(layout, a.rows(), b.rows())?;
        Ok(Self { a, b, mask, owners })
    }

    pub fn computers(&self) -> usize {
        self.owners.computers
    }

    pub fn walk(&self) -> Walk<'_> {
        Walk::new([&self.a, &self.b, &self.mask])
    }

    /// The number of inputs: the entries of A, then those of B.
    pub fn inputs(&self) -> usize {
        self.a.nnz() + self.b.nnz()
    }

    /// The sizes of the index sets I, J and K.
    pub fn sides(&self) -> [usize; 3] {
        [self.a.rows(), self.b.rows(), self.b.cols()]
    }

    /// The paper's d: the most entries in any row or column of the three patterns.
    pub fn degree(&self) -> usize {
        self.a.degree().max(self.b.degree()).max(self.mask.degree())
    }

    /// The computer on which each input starts.
    pub fn input_homes(&self) -> impl Iterator<Item = u32> {
        entry_homes(&self.a, &self.owners.rows).chain(entry_homes(&self.b, &self.owners.middle))
    }

    /// The computer on which each output must end.
    pub fn output_homes(&self) -> impl Iterator<Item = u32> {
        entry_homes(&self.mask, &self.owners.rows)
    }

    pub fn bytes(&self) -> usize {
        let owners = 4 * (self.a.rows() + self.b.rows());
        self.a.bytes() + self.b.bytes() + self.mask.bytes() + owners
    }
}

fn entry_homes(pattern: &Pattern, owners: &[u32]) -> impl Iterator<Item = u32> {
    let rows = owners.iter().enumerate();
    rows.flat_map(|(row, &owner)| std::iter::repeat_n(owner, pattern.span(row).len()))
}

/// Refuses a plan in which `things` could not be numbered in 31 bits.
pub fn within_limit(count: f64, things: &str) -> crate::Result<()> {
    if count <= MAX_SIZE as f64 {
        return Ok(());
    }
    Err(crate::Error::TooLarge(format!(
        "{things} would number an estimated {count:.0}, and the limit is {MAX_SIZE}. \
         Pass a sparser mask, or use lowbw.matmul for the values alone."
    )))
}
