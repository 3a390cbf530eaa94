//! What each computer owns, and the messages that this alone forces through its port.

use crate::Result;
use crate::model::Support;
use crate::runtime::{Control, fallible};
use crate::sparse::{Lists, Pattern};

/// The entries in split triangles, by computer.
pub struct Holdings {
    a: Lists<u32>,
    b: Lists<u32>,
    x: Lists<u32>,
    rows: Vec<u32>,
    middle: Vec<u32>,
    /// All split triangles.
    pub triangles: u64,
}

/// The number of split triangles on each such entry of one computer, in increasing order.
#[derive(Clone, Copy)]
pub struct Holding<'a> {
    pub a: &'a [u32],
    pub b: &'a [u32],
    pub x: &'a [u32],
    /// Its rows of A that have such an entry.
    pub rows: u64,
    /// Its rows of B that have such an entry.
    pub middle: u64,
}

impl Holdings {
    /// `triangles` counts the split triangles on an entry: those of A, then of B, then of the mask.
    pub fn new(
        support: &Support,
        triangles: impl Fn(usize) -> u32,
        control: &Control,
    ) -> Result<Self> {
        let computers = support.computers();
        let by_computer = |pattern: &Pattern, owners: &[u32], first: usize| -> Result<_> {
            let triangles = &triangles;
            let mut rows = fallible::zeroed::<u32>(computers)?;
            for (row, &owner) in owners.iter().enumerate() {
                control.tick(row)?;
                let is_used = pattern.span(row).any(|entry| triangles(first + entry) > 0);
                rows[owner as usize] += u32::from(is_used);
            }
            let pairs = owners.iter().enumerate().flat_map(|(row, &owner)| {
                pattern.span(row).map(move |entry| (owner, triangles(first + entry)))
            });
            let mut lists = Lists::group(computers, pairs.filter(|pair| pair.1 > 0), control)?;
            control.each(0..computers, |computer| lists[computer].sort_unstable())?;
            Ok((lists, rows))
        };
        let (a, rows) = by_computer(&support.a, &support.owners.rows, 0)?;
        let (b, middle) = by_computer(&support.b, &support.owners.middle, support.a.nnz())?;
        let (x, _) = by_computer(&support.mask, &support.owners.rows, support.inputs())?;
        let triangles = b.items.iter().map(|&count| u64::from(count)).sum();
        Ok(Self { a, b, x, rows, middle, triangles })
    }

    pub fn computers(&self) -> usize {
        self.rows.len()
    }

    pub fn entries(&self) -> usize {
        self.a.items.len() + self.b.items.len() + self.x.items.len()
    }

    pub fn of(&self, computer: usize) -> Holding<'_> {
        Holding {
            a: &self.a[computer],
            b: &self.b[computer],
            x: &self.x[computer],
            rows: self.rows[computer].into(),
            middle: self.middle[computer].into(),
        }
    }
}

impl Holding<'_> {
    pub fn inputs(&self) -> usize {
        self.a.len() + self.b.len()
    }

    /// The load of the port if others multiply every split triangle. No cut here can prove more.
    pub fn load_if_idle(&self) -> usize {
        self.inputs().max(self.x.len())
    }
}

/// An owner sends its inputs and receives its outputs, unless it fetches operands instead.
pub fn busiest(holdings: &Holdings, control: &Control) -> Result<u32> {
    let mut bound = 0;
    for computer in 0..holdings.computers() {
        control.tick(computer)?;
        let own = holdings.of(computer);
        let for_b = (own.b.len() as u64).div_ceil(own.middle.max(1)) as usize;
        if (own.a.len() + for_b).max(own.x.len()) <= bound {
            continue;
        }
        let mut inputs = Cheapest::new(own.a);
        let mut outputs = Cheapest::new(own.x);
        let mut least = usize::MAX;
        let mut fetched = 0;
        while fetched < least {
            // Each fetched entry of B serves at most one triangle per row that the computer owns.
            let served = fetched as u64 * own.rows;
            let sends = for_b + inputs.beyond(served);
            let receipts = fetched + outputs.beyond(served);
            least = least.min(sends.max(receipts));
            fetched += 1;
        }
        bound = bound.max(least);
    }
    Ok(bound as u32)
}

/// Counts the entries that cannot be finished with a growing number of triangles.
pub struct Cheapest<'a> {
    costs: &'a [u32],
    spent: u64,
}

impl<'a> Cheapest<'a> {
    /// `costs` are the triangles on each entry, in increasing order.
    pub fn new(costs: &'a [u32]) -> Self {
        Self { costs, spent: 0 }
    }

    pub fn beyond(&mut self, triangles: u64) -> usize {
        while let [cost, rest @ ..] = self.costs
            && self.spent + u64::from(*cost) <= triangles
        {
            self.spent += u64::from(*cost);
            self.costs = rest;
        }
        self.costs.len()
    }
}
