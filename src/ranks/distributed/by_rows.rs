//! The trivial algorithm: each rank fetches the entries of B that its own triangles use.

use std::sync::Arc;

use super::nodes::Nodes;
use super::waves::{Census, Fan, Offer, Sifter, Waves};
use super::{Context, Figures, Patterns, entries, inputs};
use crate::Result;
use crate::model::BlockTask;
use crate::ranks::part::{Action, FIRST_INPUT, Part, ZERO};
use crate::ranks::slices;
use crate::runtime::fallible;
use crate::sparse::{Pattern, Role};

/// The entries of B that this rank uses, and those of its own that each rank uses.
struct Fetches<'a> {
    context: &'a Context<'a>,
    own_entries: usize,
    /// For each owner, the columns that are used; for each row that A points to, their number.
    accepted: Vec<Vec<u32>>,
    lengths: Vec<u32>,
    wanted: Vec<Vec<u32>>,
}

impl Sifter for Fetches<'_> {
    fn found(&mut self, fan: Fan, marks: &mut [u32]) {
        for &[_, b] in fan.partners {
            marks[b as usize] = 1;
        }
    }

    fn sifted(&mut self, offer: &Offer, marks: &[u32]) -> Result<()> {
        for (owner, accepted) in self.accepted.iter_mut().enumerate() {
            let used = offer.columns.span(owner).filter(|&place| marks[place] != 0);
            fallible::extend(accepted, used.map(|place| offer.columns.items[place]))?;
        }
        for (&row, span) in offer.rows.iter().zip(offer.spans()) {
            self.lengths[row as usize] += marks[span].iter().sum::<u32>();
        }
        let rank = self.context.ranks.rank();
        let foreign = |all: &[Vec<u32>]| all.iter().map(Vec::len).sum::<usize>() - all[rank].len();
        self.context.admit(self.own_entries + foreign(&self.accepted), foreign(&self.wanted))
    }

    fn marked(&mut self, asker: usize, entry: u32, _: u32) -> Result<()> {
        fallible::push(&mut self.wanted[asker], entry)
    }
}

/// The figures of the trivial algorithm, from each rank's own.
pub fn figures(context: &Context, own: Census) -> Result<Figures> {
    let table = context.ranks.table(&[own.triangles, own.sent, own.received, own.lower_bound])?;
    let column = |at: usize| table.iter().map(|row| row[at]).collect::<Vec<u64>>();
    let mut figures = Figures {
        method: "trivial",
        products: column(0),
        sent: column(1),
        received: column(2),
        lower_bound: column(3).into_iter().fold(0, u64::max),
        ..Figures::default()
    };
    // A bipartite multigraph has an edge colouring with as many colours as its largest degree.
    let rounds = figures.largest_load();
    figures.trivial_rounds = rounds;
    figures.exchanges = u32::from(rounds > 0);
    if figures.products.iter().any(|&products| products > 0) {
        figures.phases.push(("fetch B", rounds, figures.sent.iter().sum()));
    }
    Ok(figures)
}

pub fn plan(context: &Context, waves: Waves, patterns: &Patterns) -> Result<(Part, Figures)> {
    let rank = context.ranks.rank();
    let size = context.ranks.size();
    let [a, b, mask] = patterns;
    let inputs = inputs(patterns);
    let mut fetches = Fetches {
        context,
        own_entries: entries(patterns),
        accepted: vec![Vec::new(); size],
        lengths: fallible::zeroed(waves.middle.count())?,
        wanted: vec![Vec::new(); size],
    };
    let figures = figures(context, waves.sift(context, patterns, &mut fetches)?)?;
    drop(waves);
    let Fetches { accepted, lengths, mut wanted, .. } = fetches;

    let first_b = FIRST_INPUT + a.nnz() as u32;
    for entry in wanted.iter_mut().flatten() {
        *entry += first_b;
    }
    let mut actions = Vec::new();
    // Each rank begins with the next, so that not all send to the same one at first.
    for peer in (rank + 1..size).chain(0..rank) {
        let cells = std::mem::take(&mut wanted[peer]);
        actions.extend((!cells.is_empty()).then_some(Action::Send { peer: peer as u32, cells }));
    }

    // For now, arrivals are numbered as if they came right after the inputs.
    let first_arrival = first_b + b.nnz() as u32;
    let mut operands =
        fallible::with_capacity(a.nnz() + accepted.iter().map(Vec::len).sum::<usize>())?;
    operands.extend(FIRST_INPUT..first_b);
    let mut receives = Vec::new();
    let mut arrivals = 0;
    for (owner, columns) in accepted.iter().enumerate() {
        let words = columns.len() as u32;
        if owner == rank {
            operands.append(&mut wanted[rank]);
        } else if words > 0 {
            operands.extend((first_arrival + arrivals..).take(columns.len()));
            receives.push(Action::Receive { peer: owner as u32, words });
            arrivals += words;
        }
    }
    drop(wanted);
    let patterns = block_patterns(patterns, accepted, &lengths)?;
    let block = BlockTask { computer: rank as u32, patterns, operands };

    // Results that need no arrival are formed while the words travel.
    let arrival = |cell| if cell < first_arrival { 0 } else { arrivals };
    let slices = slices::cut(block, arrival, context.request.pace)?;
    let early: u32 = slices.iter().rev().skip(1).map(|slice| slice.results.len() as u32).sum();
    let mut outputs = fallible::filled(ZERO, mask.nnz())?;
    let mut filled = first_arrival;
    let last = slices.len() - 1;
    for (number, mut slice) in slices.into_iter().enumerate() {
        if number == last {
            actions.append(&mut receives);
            filled += arrivals;
            for cell in slice.block.operands.iter_mut().filter(|cell| **cell >= first_arrival) {
                *cell += early;
            }
        }
        for &result in &slice.results {
            outputs[result as usize] = filled;
            filled += 1;
        }
        actions.push(Action::Block(slice.block));
    }
    Ok((Part { inputs, actions, outputs, mask: mask.clone() }, figures))
}

/// A, the accepted entries of B and the mask, on the nodes that they use.
fn block_patterns(own: &Patterns, accepted: Vec<Vec<u32>>, lengths: &[u32]) -> Result<Patterns> {
    let (middle, a) = Nodes::narrow(&own[Role::A])?;
    let (columns, mask) = Nodes::narrow(&own[Role::X])?;
    let mut indptr = fallible::zeroed(lengths.len() + 1)?;
    for (row, length) in lengths.iter().enumerate() {
        indptr[row + 1] = indptr[row] + length;
    }
    let indices = columns.renumber(super::collective::joined(accepted)?.items);
    let b = Pattern::owned((middle.count(), columns.count()), indptr, indices)?;
    Ok([a, b, mask].map(Arc::new))
}
