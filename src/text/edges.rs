//! The body of an edge list, as numbered labels and weights.

use std::hash::Hash;

use rustc_hash::FxHashMap;

use super::fields::Ending;
use super::records::Records;
use super::{Dialect, Field, digits, line_number, quoted, real};
use crate::runtime::{Control, fallible};
use crate::sparse::NONE;
use crate::{Error, Result, require};

/// Where the edges are in a file.
pub struct Layout<'a> {
    pub dialect: Dialect<'a>,
    /// The number of the first line to read.
    pub first_line: usize,
    /// The columns of an edge's two ends.
    pub ends: [usize; 2],
    pub weight: Option<usize>,
    pub decimal_comma: bool,
    /// Whether every row must be as wide as the first. An adjacency list is told apart by this.
    pub uniform: bool,
}

/// Edges between numbered nodes.
#[derive(Default)]
pub struct Edges {
    /// Two nodes for each edge.
    pub ends: Vec<u32>,
    pub lines: Vec<u32>,
    /// One for each edge, if the file has weights.
    pub weights: Vec<f64>,
}

impl Edges {
    #[inline]
    pub(super) fn add(&mut self, ends: [u32; 2], line: usize, weight: Option<f64>) -> Result<()> {
        fallible::extend(&mut self.ends, ends)?;
        fallible::push(&mut self.lines, line_number(line)?)?;
        weight.map_or(Ok(()), |weight| fallible::push(&mut self.weights, weight))
    }
}

/// The edges of a file, whose labels are numbered as they first appear.
#[derive(Default)]
pub struct Labelled<'t> {
    pub edges: Edges,
    /// Each label's value if it is a plainly spelt natural number, and otherwise -1.
    pub numbers: Vec<i64>,
    /// The other labels, in order.
    pub words: Vec<Field<'t>>,
    /// Each use of a label that was cut at a comment sign.
    pub cut_labels: Vec<u32>,
    /// For each of those, the whole cell.
    pub cut_cells: Vec<Field<'t>>,
}

/// The labels seen so far. Most files have small numbers, for which a table beats hashing.
#[derive(Default)]
struct Seen<'t> {
    small: Vec<u32>,
    small_limit: u64,
    large: FxHashMap<u64, u32>,
    words: FxHashMap<Field<'t>, u32>,
}

impl Seen<'_> {
    /// The table is never larger than the text.
    fn for_text(text: &[u8]) -> Self {
        Self { small_limit: (text.len() / size_of::<u32>()) as u64, ..Self::default() }
    }
}

/// The first row, with which the others must agree.
#[derive(Clone, Copy)]
struct Width {
    line: usize,
    /// Up to the last cell that is not empty. Those after it may be missing values or padding.
    filled: usize,
    all: usize,
}

impl<'t> Labelled<'t> {
    /// Reads an edge from each row.
    pub fn from_rows(text: &'t [u8], layout: &Layout, control: &Control) -> Result<Self> {
        let mut found = Self::default();
        let mut seen = Seen::for_text(text);
        let mut row = Records::new(text, layout.dialect, layout.first_line, control);
        let mut first_width = None;
        while row.advance()? {
            row.check_quotes()?;
            let mut ends = [0; 2];
            for (end, column) in ends.iter_mut().zip(layout.ends) {
                *end = found.label(node(&row, column)?, &mut seen)?;
                if let Ending::Cut(cell) = row.ending
                    && column + 1 == row.fields.len()
                {
                    fallible::push(&mut found.cut_labels, *end)?;
                    fallible::push(&mut found.cut_cells, cell.into())?;
                }
            }
            // A cut may have taken further cells with it, and is judged later.
            if layout.uniform && row.ending == Ending::Plain {
                let width = Width::of(&row);
                width.check(*first_width.get_or_insert(width))?;
            }
            let weight = layout.weight.map(|column| weight(&row, column, layout.decimal_comma));
            found.edges.add(ends, row.line, weight.transpose()?)?;
        }
        Ok(found)
    }

    /// Reads an edge from each column of a file with two rows.
    pub fn from_columns(text: &'t [u8], layout: &Layout, control: &Control) -> Result<Self> {
        let mut row = Records::new(text, layout.dialect, layout.first_line, control);
        let rule = "an edge index is two rows of equal length: the sources, and the targets";
        require!(row.advance()?, "it is empty, but {rule}");
        row.check_quotes()?;
        let sources = std::mem::take(&mut row.fields);
        require!(row.advance()? && row.fields.len() == sources.len(), "line {}: {rule}", row.line);
        row.check_quotes()?;
        let mut found = Self::default();
        let mut seen = Seen::for_text(text);
        for (column, (source, target)) in sources.iter().zip(&row.fields).enumerate() {
            control.tick(column)?;
            let ends = [found.label(source, &mut seen)?, found.label(target, &mut seen)?];
            found.edges.add(ends, row.line, None)?;
        }
        require!(!row.advance()?, "line {}: {rule}", row.line);
        Ok(found)
    }

    #[inline]
    fn label(&mut self, field: &Field<'t>, seen: &mut Seen<'t>) -> Result<u32> {
        let number = digits(field).filter(|_| field.len() == 1 || field[0] != b'0');
        let slot = match number {
            Some(number) if number < seen.small_limit => {
                if seen.small.len() <= number as usize {
                    fallible::resize(&mut seen.small, number as usize + 1, NONE)?;
                }
                &mut seen.small[number as usize]
            }
            Some(number) => slot(&mut seen.large, number)?,
            None => slot(&mut seen.words, field.clone())?,
        };
        if *slot == NONE {
            *slot = self.numbers.len() as u32;
            fallible::push(&mut self.numbers, number.map_or(-1, |number| number as i64))?;
            if number.is_none() {
                fallible::push(&mut self.words, field.clone())?;
            }
        }
        Ok(*slot)
    }
}

#[inline]
fn slot<K: Eq + Hash>(map: &mut FxHashMap<K, u32>, key: K) -> Result<&mut u32> {
    map.try_reserve(1).map_err(|_| fallible::refused::<(K, u32)>(2 * map.len()))?;
    Ok(map.entry(key).or_insert(NONE))
}

impl Width {
    #[inline]
    fn of(row: &Records) -> Self {
        let filled = row.fields.iter().rposition(|field| !field.is_empty()).map_or(0, |at| at + 1);
        Self { line: row.line, filled, all: row.fields.len() }
    }

    #[inline]
    fn check(self, first: Self) -> Result<()> {
        require!(
            self.filled <= first.all && self.all >= first.filled,
            "line {}: it has {} fields, but line {} has {}, so this may be no edge list. If the \
             further fields are neighbours, load it with networkx.read_adjlist(path). If they are \
             notes, name the columns of an edge's two ends with columns (--columns)",
            self.line,
            self.filled,
            first.line,
            first.filled
        );
        Ok(())
    }
}

#[inline]
fn node<'r, 't>(row: &'r Records<'_, 't>, column: usize) -> Result<&'r Field<'t>> {
    row.fields.get(column).filter(|field| !field.is_empty()).ok_or_else(|| {
        Error::Invalid(format!(
            "line {}: {} has no node in column {column}, but an edge needs two. If the columns \
             are cut wrongly, set delimiter (--delimiter) or columns (--columns)",
            row.line,
            quoted(row.text.trim_ascii())
        ))
    })
}

fn weight(row: &Records, column: usize, decimal_comma: bool) -> Result<f64> {
    let field = row.fields.get(column).map_or(&[][..], |field| field);
    let weight =
        if field.starts_with(b"{") { weight_attribute(field) } else { real(field, decimal_comma) };
    weight.ok_or_else(|| {
        Error::Invalid(format!(
            "line {}: the weight {} in column {column} is not a number. Set decimal (--decimal) \
             to the file's decimal sign, or name another column with columns (--columns)",
            row.line,
            quoted(field)
        ))
    })
}

/// As in networkx, an edge without the attribute weighs 1.
fn weight_attribute(dictionary: &[u8]) -> Option<f64> {
    let attributes = std::str::from_utf8(dictionary).ok()?;
    let named = |key| attributes.split_once(key);
    let Some((_, rest)) = named("'weight':").or_else(|| named("\"weight\":")) else {
        return Some(1.0);
    };
    let value = rest.split([',', '}']).next()?.trim();
    // NumPy 2 shows its numbers as `np.float64(0.5)`.
    let wrapped = value.strip_prefix("np.").and_then(|call| call.split(['(', ')']).nth(1));
    wrapped.unwrap_or(value).parse().ok()
}
