//! The entries of a Matrix Market file, held strictly to its banner.
//!
//! SciPy's reader takes what it can from the start of a field and drops the rest of the line, so
//! that `1,5` and `1.0D+03` would both be read as 1.

use super::{index, lines, parsed, quoted, words};
use crate::runtime::work::Meter;
use crate::runtime::{Control, fallible};
use crate::{Error, Result, require};

/// What a field of a value must hold.
#[derive(Clone, Copy)]
pub enum Kind {
    Integer,
    Unsigned,
    Real,
}

impl Kind {
    /// The 64 bits of the number in `field`.
    #[inline]
    fn bits(self, field: &[u8], line: usize) -> Result<u64> {
        let (bits, expected) = match self {
            Self::Integer => (parsed(field).map(i64::cast_unsigned), "an integer of up to 64 bits"),
            Self::Unsigned => (parsed(field), "an unsigned integer of up to 64 bits"),
            Self::Real => (parsed(field).map(f64::to_bits), "a number such as -1.5e3"),
        };
        bits.ok_or_else(|| {
            Error::Invalid(format!("line {line}: {} is not {expected}", quoted(field)))
        })
    }

    fn is_zero(self, bits: u64) -> bool {
        match self {
            Self::Real => f64::from_bits(bits) == 0.0,
            Self::Integer | Self::Unsigned => bits == 0,
        }
    }
}

/// What the banner and the size line say about each entry.
pub struct Format {
    /// The rows and columns, if an entry starts with its position.
    pub shape: Option<[u32; 2]>,
    pub kind: Kind,
    /// None in a pattern, two for a complex number, and otherwise one.
    pub value_fields: usize,
    pub skew: bool,
}

/// The entries as listed, with indices from 0.
#[derive(Default)]
pub struct Entries {
    pub rows: Vec<u32>,
    pub cols: Vec<u32>,
    /// The bits of each field of each value.
    pub values: Vec<u64>,
}

impl Entries {
    /// Reads an entry from each line from `first_line` on that is not blank or a comment.
    pub fn parse(
        text: &[u8],
        first_line: usize,
        format: &Format,
        control: &Control,
    ) -> Result<Self> {
        let mut entries = Self::default();
        let mut meter = Meter::new(control);
        let expected = format.value_fields + if format.shape.is_some() { 2 } else { 0 };
        for (number, line) in lines(text, first_line) {
            meter.add(line.len())?;
            let content = line.split(|&byte| byte == b'%').next().unwrap_or_default();
            let mut fields: [&[u8]; 4] = Default::default();
            let mut count = 0;
            for word in words(content) {
                if let Some(field) = fields.get_mut(count) {
                    *field = word;
                }
                count += 1;
            }
            if count > 0 {
                require!(
                    count == expected,
                    "line {number}: it has {count} fields, but the banner calls for {expected}"
                );
                entries.add(&fields[..count], number, format)?;
            }
        }
        Ok(entries)
    }

    #[inline]
    fn add(&mut self, fields: &[&[u8]], line: usize, format: &Format) -> Result<()> {
        let mut on_diagonal = false;
        if let Some([rows, cols]) = format.shape {
            let row = index(fields[0], rows, line)?;
            let col = index(fields[1], cols, line)?;
            fallible::push(&mut self.rows, row)?;
            fallible::push(&mut self.cols, col)?;
            on_diagonal = row == col;
        }
        let first_value = self.values.len();
        for field in &fields[fields.len() - format.value_fields..] {
            fallible::push(&mut self.values, format.kind.bits(field, line)?)?;
        }
        if format.skew && on_diagonal {
            let value = &self.values[first_value..];
            require!(
                !value.is_empty() && value.iter().all(|&bits| format.kind.is_zero(bits)),
                "line {line}: it puts a non-zero on the diagonal, but the banner says \
                 skew-symmetric, and such a matrix has only zeros there"
            );
        }
        Ok(())
    }
}
