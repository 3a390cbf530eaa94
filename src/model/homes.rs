//! One numbering of all entries, and the computer to which each belongs.
#![forbid(unsafe_code)]

use std::ops::Range;

use super::Support;
use crate::Result;
use crate::runtime::fallible;
use crate::sparse::{Role, Triangle};

/// The home computer of every entry: those of A, then of B, then of the mask.
pub struct Homes {
    pub computers: usize,
    pub of: Vec<u32>,
    pub first_b: u32,
    pub first_x: u32,
}

impl Homes {
    pub fn new(support: &Support) -> Result<Self> {
        let Support { a, b, mask, owners } = support;
        let mut of = fallible::with_capacity(support.inputs() + mask.nnz())?;
        for (pattern, owners) in [(a, &owners.rows), (b, &owners.middle), (mask, &owners.rows)] {
            for (row, &owner) in owners.iter().enumerate() {
                of.extend(std::iter::repeat_n(owner, pattern.span(row).len()));
            }
        }
        let first_b = a.nnz() as u32;
        let first_x = support.inputs() as u32;
        Ok(Self { computers: support.computers(), of, first_b, first_x })
    }

    /// The numbers of one matrix's entries.
    #[inline]
    pub fn span(&self, role: Role) -> Range<usize> {
        let ends = [0, self.first_b as usize, self.first_x as usize, self.of.len()];
        ends[role as usize]..ends[role as usize + 1]
    }

    /// The number of a matrix's first entry.
    #[inline]
    pub fn first(&self, role: Role) -> u32 {
        [0, self.first_b, self.first_x][role]
    }

    /// The homes of one matrix's entries.
    #[inline]
    pub fn of_matrix(&self, role: Role) -> &[u32] {
        &self.of[self.span(role)]
    }

    #[inline]
    pub fn entries(&self, triangle: &Triangle) -> [u32; 3] {
        [triangle.a, self.first_b + triangle.b, self.first_x + triangle.x]
    }

    #[inline]
    pub fn is_output(&self, entry: u32) -> bool {
        entry >= self.first_x
    }
}
