//! A strict look at the entries of a Matrix Market file.
//!
//! SciPy's reader takes what it can from the start of a field and drops the rest of the line, so
//! that `1,5` and `1.0D+03` would both be read as 1.

use super::{digits, lines, parsed, quoted};
use crate::runtime::Control;
use crate::runtime::work::Meter;
use crate::{Result, require};

/// What a field must hold.
#[derive(Clone, Copy)]
pub enum Kind {
    /// An index from 1 to this size.
    Index(u64),
    Integer,
    Unsigned,
    Real,
}

impl Kind {
    fn accepts(self, field: &[u8]) -> bool {
        match self {
            Self::Index(size) => digits(field).is_some_and(|index| (1..=size).contains(&index)),
            Self::Integer => parsed::<i64>(field).is_some(),
            Self::Unsigned => parsed::<u64>(field).is_some(),
            Self::Real => parsed::<f64>(field).is_some(),
        }
    }

    fn describe(self) -> String {
        match self {
            Self::Index(size) => format!("an index from 1 to {size}"),
            Self::Integer => "an integer of up to 64 bits".into(),
            Self::Unsigned => "an unsigned integer of up to 64 bits".into(),
            Self::Real => "a number such as -1.5e3".into(),
        }
    }
}

/// Counts the entries in `text`, which follows line `before`. Each must have one field per kind.
pub fn check_entries(text: &[u8], before: usize, kinds: &[Kind], control: &Control) -> Result<u64> {
    let (mut entries, mut meter) = (0, Meter::new(control));
    for (number, line) in lines(text) {
        let (number, mut count) = (before + number, 0);
        let separates = |byte: &u8| matches!(byte, b' ' | b'\t' | b'\r');
        for field in line.split(separates).filter(|field| !field.is_empty()) {
            if let Some(kind) = kinds.get(count) {
                require!(
                    kind.accepts(field),
                    "line {number}: {} is not {}",
                    quoted(field),
                    kind.describe()
                );
            }
            count += 1;
        }
        require!(
            count == 0 || count == kinds.len(),
            "line {number}: it has {count} fields, but the banner calls for {}",
            kinds.len()
        );
        entries += u64::from(count > 0);
        meter.add(line.len())?;
    }
    Ok(entries)
}
