//! A nearly square table of numbers, which may be an adjacency matrix.

use super::records::Records;
use super::{Dialect, Field, real};
use crate::Result;
use crate::runtime::{Control, fallible};

/// The cells of a table. Its first row and first column may be labels.
#[derive(Default)]
pub struct Table<'t> {
    pub first_row: Vec<Field<'t>>,
    pub first_column: Vec<Field<'t>>,
    pub lines: Vec<u32>,
    /// Row by row, with NaN for a label.
    pub cells: Vec<f64>,
}

impl<'t> Table<'t> {
    /// `None` unless the rows are `width` wide, at most `width + 1` in number, and hold numbers.
    /// An edge list is thus given up after a few rows.
    pub fn parse(
        text: &'t [u8],
        dialect: Dialect,
        first_line: usize,
        width: usize,
        decimal_comma: bool,
        control: &Control,
    ) -> Result<Option<Self>> {
        let mut table = Self::default();
        let mut row = Records::new(text, dialect, first_line, control);
        while row.advance()? {
            let is_first = table.lines.is_empty();
            if is_first && row.fields.len() + 1 == width {
                // R, and pandas's `to_string`, write nothing above the labels of the rows.
                fallible::reserve(&mut row.fields, 1)?;
                row.fields.insert(0, Field::default());
            }
            let Some((cells, padding)) = row.fields.split_at_checked(width) else {
                return Ok(None);
            };
            let fits = row.is_sound() && padding.iter().all(|cell| cell.is_empty());
            if !fits || cells.is_empty() || table.lines.len() > width {
                return Ok(None);
            }
            fallible::reserve(&mut table.cells, width)?;
            for (column, cell) in cells.iter().enumerate() {
                match value(cell, decimal_comma) {
                    Some(value) => table.cells.push(value),
                    None if is_first || column == 0 => table.cells.push(f64::NAN),
                    None => return Ok(None),
                }
            }
            if is_first {
                table.first_row = fallible::to_vec(cells)?;
            }
            fallible::push(&mut table.first_column, cells[0].clone())?;
            fallible::push(&mut table.lines, super::line_number(row.line)?)?;
        }
        Ok(Some(table))
    }
}

fn value(cell: &[u8], decimal_comma: bool) -> Option<f64> {
    if cell.is_empty() || cell.eq_ignore_ascii_case(b"false") {
        Some(0.0)
    } else if cell.eq_ignore_ascii_case(b"true") {
        Some(1.0)
    } else {
        real(cell, decimal_comma)
    }
}
