//! Fast passes over the text of a graph or matrix file. Guessing its layout is left to Python.
#![forbid(unsafe_code)]

mod edges;
mod fields;
mod market;
mod numbered;
mod records;
mod table;

pub use edges::{Edges, Labelled, Layout};
pub use fields::{Dialect, Field};
pub use market::{Entries, Format, Kind};
pub use numbered::{MetisFormat, dimacs, metis};
pub use records::{Row, commented_rows, first_rows};
pub use table::Table;

use crate::sparse::MAX_SIZE;
use crate::{Result, require};

/// The lines of `text` from line `first` on, each with its number from 1. They end in LF or CRLF.
fn lines(text: &[u8], first: usize) -> impl Iterator<Item = (usize, &[u8])> {
    (1..).zip(text.split(|&byte| byte == b'\n')).skip(first.saturating_sub(1))
}

/// The pieces of `line` between runs of white space.
fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty())
}

/// The number of a line, as it is stored beside an edge.
fn line_number(line: usize) -> Result<u32> {
    require!(line <= MAX_SIZE / 2, "line {line}: the file has too many lines");
    Ok(line as u32)
}

/// A piece of a file, short and on one line, for an error message.
fn quoted(text: &[u8]) -> String {
    let start = String::from_utf8_lossy(&text[..text.len().min(40)]);
    format!("'{}{}'", start.escape_debug(), if text.len() > 40 { "..." } else { "" })
}

fn parsed<T: std::str::FromStr>(text: &[u8]) -> Option<T> {
    std::str::from_utf8(text).ok()?.parse().ok()
}

/// A real number with either decimal sign.
fn real(field: &[u8], decimal_comma: bool) -> Option<f64> {
    let text = std::str::from_utf8(field).ok()?.trim();
    match decimal_comma {
        true if text.contains('.') => None,
        true => text.replace(',', ".").parse().ok(),
        false => text.parse().ok(),
    }
}

/// The value of up to 18 digits.
#[inline]
fn digits(text: &[u8]) -> Option<u64> {
    let step =
        |sum: u64, byte: &u8| byte.is_ascii_digit().then(|| sum * 10 + u64::from(byte - b'0'));
    (1..=18).contains(&text.len()).then(|| text.iter().try_fold(0, step))?
}

/// An index from 1 to `size`, as one from 0.
#[inline]
fn index(field: &[u8], size: u32, line: usize) -> Result<u32> {
    let index = digits(field).unwrap_or(0);
    require!(
        (1..=u64::from(size)).contains(&index),
        "line {line}: {} is not an index from 1 to {size}",
        quoted(field)
    );
    Ok(index as u32 - 1)
}
