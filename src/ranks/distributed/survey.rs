//! Notes in which boxes each of a rank's entries has triangles.
//!
//! A *box* is a group from each of I, J and K. The groups of an entry's row and column pick a *line*
//! of boxes, and the entry's *reach* has a bit for each box of that line in which it has a triangle.

use super::groups::{GROUPS, Groups};
use super::placement::Cube;
use super::waves::{Fan, Offer, Sifter};
use super::{Context, Patterns};
use crate::Result;
use crate::runtime::fallible;
use crate::sparse::{Axis, Role};

pub struct Survey {
    pub groups: [Groups; 3],
    /// Of each own entry of A, B and the mask.
    pub reaches: [Vec<u32>; 3],
    /// The triangles of the rank's own rows in each box.
    pub triangles: Vec<u64>,
    /// The group of each own row of A, and that of the column of each own entry of the mask.
    row_groups: Vec<u8>,
    column_groups: Vec<u8>,
}

/// An entry that lies in a triangle.
#[derive(Clone, Copy)]
pub struct Entry {
    /// In the whole matrix.
    pub row: u32,
    pub col: u32,
    pub line: usize,
    pub reach: u32,
}

impl Survey {
    pub fn new(context: &Context, groups: [Groups; 3], patterns: &Patterns) -> Result<Self> {
        let [a, b, mask] = patterns;
        let rows = (context.first(Role::A)..).take(a.rows());
        let columns = mask.indices().iter();
        Ok(Self {
            reaches: [
                fallible::zeroed(a.nnz())?,
                fallible::zeroed(b.nnz())?,
                fallible::zeroed(mask.nnz())?,
            ],
            triangles: vec![0; Cube::FINEST.boxes()],
            row_groups: fallible::collect(rows.map(|i| groups[Axis::I].of(i) as u8))?,
            column_groups: fallible::collect(columns.map(|&k| groups[Axis::K].of(k) as u8))?,
            groups,
        })
    }

    pub fn line(&self, role: Role, row: u32, col: u32) -> usize {
        let row = self.groups[role.row_axis()].of(row);
        Cube::FINEST.line(role, row, self.groups[role.column_axis()].of(col))
    }

    /// Shows `visit` each of the own entries at `positions` that lies in a triangle.
    pub fn each_entry(
        &self,
        context: &Context,
        patterns: &Patterns,
        role: Role,
        positions: std::ops::Range<usize>,
        mut visit: impl FnMut(usize, Entry) -> Result<()>,
    ) -> Result<()> {
        let pattern = &patterns[role];
        let first = context.first(role);
        let mut own_row = pattern.row_of(positions.start);
        for position in positions {
            context.control.tick(position)?;
            let reach = self.reaches[role][position];
            if reach == 0 {
                continue;
            }
            while pattern.span(own_row).end <= position {
                own_row += 1;
            }
            let row = first + own_row as u32;
            let col = pattern.indices()[position];
            visit(position, Entry { row, col, line: self.line(role, row, col), reach })?;
        }
        Ok(())
    }
}

impl Sifter for Survey {
    fn found(&mut self, fan: Fan, marks: &mut [u32]) {
        let i = usize::from(self.row_groups[fan.i as usize]);
        let j = self.groups[Axis::J].of(fan.j);
        let [of_a, _, of_x] = &mut self.reaches;
        let triangles = &mut self.triangles[Cube::FINEST.number([i, j, 0])..][..GROUPS];
        let mut reach = 0;
        for &[x, b] in fan.partners {
            let k = self.column_groups[x as usize];
            reach |= 1 << k;
            marks[b as usize] |= 1 << i;
            of_x[x as usize] |= 1 << j;
            triangles[usize::from(k)] += 1;
        }
        of_a[fan.a as usize] |= reach;
    }

    fn sifted(&mut self, _: &Offer, _: &[u32]) -> Result<()> {
        Ok(())
    }

    fn marked(&mut self, _: usize, entry: u32, mark: u32) -> Result<()> {
        self.reaches[Role::B][entry as usize] |= mark;
        Ok(())
    }
}
