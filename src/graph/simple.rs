//! The simple undirected graph of an adjacency pattern.
#![forbid(unsafe_code)]

use std::borrow::Cow;
use std::ops::Deref;

use super::build::{Rows, admit, columns};
use crate::runtime::work::Meter;
use crate::runtime::{Control, fallible};
use crate::sparse::{NONE, Pattern};
use crate::{Result, require};

/// A symmetric pattern with an empty diagonal.
pub struct Simple<'a>(Cow<'a, Pattern<'a>>);

impl<'a> Deref for Simple<'a> {
    type Target = Pattern<'a>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<'a> Simple<'a> {
    /// Joins two different nodes wherever `graph` has an entry between them in either direction.
    pub fn new(graph: &'a Pattern<'a>, control: &Control) -> Result<Self> {
        require!(graph.rows() == graph.cols(), "an adjacency matrix must be square");
        admit(graph.rows(), graph.nnz(), 2.0)?;
        let loops = loops_if_symmetric(graph, control)?;
        if loops == Some(0) {
            return Ok(Self(Cow::Borrowed(graph)));
        }
        let entries = loops.map_or(2 * graph.nnz(), |loops| graph.nnz() - loops);
        admit(graph.rows(), entries, 8.0)?;
        // A row's self-loop is there until the row is done, which needs one spare place.
        let mut rows = Rows::with_capacity(graph.rows(), entries + 1)?;
        let mut meter = Meter::new(control);
        let reversed = match loops {
            None => Some(columns(graph.indptr(), graph.indices(), control)?),
            Some(_) => None,
        };
        for node in 0..graph.rows() {
            let row = graph.row(node);
            let column = reversed.as_ref().map_or(&[][..], |columns| &columns[node]);
            let start = rows.indices.len();
            unite(row, column, &mut rows.indices);
            if let Ok(at) = rows.indices[start..].binary_search(&(node as u32)) {
                rows.indices.remove(start + at);
            }
            rows.end_row()?;
            meter.add(row.len() + column.len())?;
        }
        Ok(Self(Cow::Owned(rows.into_pattern()?)))
    }

    /// The edges at whose entries `keep` is true. It must agree on an edge's two entries.
    pub(super) fn filter(
        &self,
        keep: impl Fn(usize) -> bool,
        control: &Control,
    ) -> Result<Simple<'static>> {
        let mut rows = Rows::with_capacity(self.rows(), 0)?;
        let mut meter = Meter::new(control);
        for node in 0..self.rows() {
            let kept = self.span(node).filter(|&entry| keep(entry));
            fallible::extend(&mut rows.indices, kept.map(|entry| self.indices()[entry]))?;
            rows.end_row()?;
            meter.add(self.span(node).len())?;
        }
        Ok(Simple(Cow::Owned(rows.into_pattern()?)))
    }

    /// For each entry (u, v), the position of (v, u).
    pub(super) fn mirrors(&self, control: &Control) -> Result<Vec<u32>> {
        Ok(self.0.mirrors(control)?.expect("a simple graph is symmetric"))
    }
}

/// The number of diagonal entries, or `None` if the pattern is not symmetric.
fn loops_if_symmetric(graph: &Pattern, control: &Control) -> Result<Option<usize>> {
    let indices = graph.indices();
    let mut meter = Meter::new(control);
    // Rows are sorted, so in a symmetric pattern the entries above the diagonal, taken row by row,
    // meet their mirror images in each row's order. `next` is each row's first entry not yet met.
    let mut next = fallible::to_vec(graph.indptr())?;
    let mut loops = 0;
    for node in 0..graph.rows() {
        let Some(mut rest) = indices.get(next[node] as usize..graph.span(node).end) else {
            return Ok(None);
        };
        if rest.first() == Some(&(node as u32)) {
            rest = &rest[1..];
            loops += 1;
        }
        let mut matched = rest.first().is_none_or(|&first| first as usize > node);
        for &other in rest {
            let at = &mut next[other as usize];
            matched &= *indices.get(*at as usize).unwrap_or(&NONE) == node as u32;
            *at += 1;
        }
        if !matched {
            return Ok(None);
        }
        meter.add(rest.len())?;
    }
    Ok(Some(loops))
}

/// Appends the union of two sorted lists.
fn unite(a: &[u32], b: &[u32], union: &mut Vec<u32>) {
    let mut i = 0;
    let mut j = 0;
    while i < a.len() && j < b.len() {
        let x = a[i];
        let y = b[j];
        union.push(x.min(y));
        i += usize::from(x <= y);
        j += usize::from(y <= x);
    }
    union.extend_from_slice(&a[i..]);
    union.extend_from_slice(&b[j..]);
}
