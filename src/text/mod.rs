//! Fast passes over the text of a graph or matrix file. Guessing its layout is left to Python.

mod edges;
mod fields;
mod market;

pub use edges::{Edges, Layout};
pub use fields::{Dialect, Field, lines};
pub use market::{Kind, check_entries};

/// A piece of a file, short and on one line, for an error message.
fn quoted(text: &[u8]) -> String {
    let start = String::from_utf8_lossy(&text[..text.len().min(40)]);
    format!("'{}{}'", start.escape_debug(), if text.len() > 40 { "..." } else { "" })
}

fn parsed<T: std::str::FromStr>(text: &[u8]) -> Option<T> {
    std::str::from_utf8(text).ok()?.parse().ok()
}

/// The value of up to 18 digits.
#[inline]
fn digits(text: &[u8]) -> Option<u64> {
    let step =
        |sum: u64, byte: &u8| byte.is_ascii_digit().then(|| sum * 10 + u64::from(byte - b'0'));
    (1..=18).contains(&text.len()).then(|| text.iter().try_fold(0, step))?
}
