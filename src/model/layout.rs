//! Which computer holds each row.
#![forbid(unsafe_code)]

use crate::{Result, require};

/// The most computers that may be asked for. One per row is always allowed.
pub const MAX_COMPUTERS: usize = 1 << 24;

/// The options `computers` and `owners`. With neither, each row has a computer of its own.
#[derive(Clone, Debug, Default)]
pub struct Layout {
    pub computers: Option<usize>,
    /// For the rows of A and X, and for the rows of B.
    pub owners: Option<(Vec<u32>, Vec<u32>)>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Owners {
    pub computers: usize,
    /// The computer of each row of A and X.
    pub rows: Vec<u32>,
    /// The computer of each row of B.
    pub middle: Vec<u32>,
}

impl Layout {
    /// The computers up to the last that `owners` names.
    fn named(&self) -> Option<usize> {
        let (rows, middle) = self.owners.as_ref()?;
        Some(rows.iter().chain(middle).max().map_or(0, |&last| last as usize + 1))
    }

    /// The number of computers for so many rows of A and of B. It is not yet checked.
    pub fn count(&self, rows: usize, middle: usize) -> usize {
        let limit = MAX_COMPUTERS.max(rows).max(middle);
        self.computers.or_else(|| self.named()).unwrap_or(rows.max(middle)).min(limit)
    }
}

impl Owners {
    pub fn new(layout: Layout, rows: usize, middle: usize) -> Result<Self> {
        let named = layout.named();
        let Layout { computers, owners } = layout;
        let count = computers.or(named).unwrap_or(rows.max(middle));
        let limit = MAX_COMPUTERS.max(rows).max(middle);
        require!(count <= limit, "{count} computers are more than the limit of {limit}");
        let needed = named.unwrap_or(usize::from(rows + middle > 0));
        require!(
            needed <= count,
            "owners names computer {}, but computers is {count} and they count from 0",
            needed - 1
        );
        let spread = |n: usize| -> Vec<u32> {
            (0..n).map(|row| computers.map_or(row, |p| row * p / n) as u32).collect()
        };
        let owners = owners.unwrap_or_else(|| (spread(rows), spread(middle)));
        let given = (owners.0.len(), owners.1.len());
        require!(
            given == (rows, middle),
            "owners must give one computer per row: {rows} for A and {middle} for B, not {} and {}",
            given.0,
            given.1
        );
        Ok(Self { computers: count, rows: owners.0, middle: owners.1 })
    }

    /// Whether some computer has several rows of A, or several of B.
    pub fn shares_computers(&self) -> bool {
        [&self.rows, &self.middle].into_iter().any(|owners| {
            let mut is_taken = vec![false; self.computers];
            owners.iter().any(|&owner| std::mem::replace(&mut is_taken[owner as usize], true))
        })
    }
}
