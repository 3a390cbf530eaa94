//! The body of an edge list, as numbered labels and weights.

use rustc_hash::FxHashMap;

use super::{Dialect, Field, digits, lines, parsed, quoted};
use crate::runtime::Control;
use crate::runtime::work::Meter;
use crate::sparse::{MAX_SIZE, NONE};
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

/// The edges of a file. Labels are numbered as they first appear.
#[derive(Default)]
pub struct Edges<'a> {
    /// Two labels for each edge.
    pub ends: Vec<u32>,
    pub lines: Vec<u32>,
    /// One for each edge, if there is a column of weights.
    pub weights: Vec<f64>,
    /// Each label's value if it is a plainly spelt natural number, and otherwise -1.
    pub numbers: Vec<i64>,
    /// The other labels, in order.
    pub words: Vec<Field<'a>>,
}

/// The labels seen so far. Most files have small numbers, for which a table beats hashing.
struct Seen<'a> {
    small: Vec<u32>,
    small_limit: u64,
    large: FxHashMap<u64, u32>,
    words: FxHashMap<Field<'a>, u32>,
}

impl<'a> Edges<'a> {
    pub fn parse(text: &'a [u8], layout: &Layout, control: &Control) -> Result<Self> {
        let (mut edges, mut fields, mut meter) = (Self::default(), Vec::new(), Meter::new(control));
        let mut seen = Seen {
            small: Vec::new(),
            small_limit: text.len() as u64 / 4,
            large: FxHashMap::default(),
            words: FxHashMap::default(),
        };
        let mut first_row = None;
        for (number, line) in lines(text).skip(layout.first_line.saturating_sub(1)) {
            meter.add(line.len())?;
            require!(number <= MAX_SIZE / 2, "line {number}: the file has too many lines");
            require!(
                layout.dialect.split(line, &mut fields),
                "line {number}: a quoted field in {} does not end at a closing quote",
                quoted(line)
            );
            // Empty cells at the end of a row may be missing values or mere padding.
            let Some(last) = fields.iter().rposition(|field| !field.is_empty()) else { continue };
            for column in layout.ends {
                require!(
                    fields.get(column).is_some_and(|field| !field.is_empty()),
                    "line {number}: {} has no node in column {column}, but an edge needs two. If \
                     the columns are cut wrongly, set delimiter (--delimiter) or columns (--columns)",
                    quoted(line.trim_ascii())
                );
            }
            let (first, filled, width) = *first_row.get_or_insert((number, last + 1, fields.len()));
            require!(
                !layout.uniform || (last < width && fields.len() >= filled),
                "line {number}: it has {} fields, but line {first} has {filled}, so this may be no \
                 edge list. To read two columns and ignore the rest, pass columns=({a}, {b}) \
                 (--columns {a},{b})",
                last + 1,
                a = layout.ends[0],
                b = layout.ends[1]
            );
            if let Some(column) = layout.weight {
                let field = fields.get(column).map_or(&[][..], |field| field);
                edges.weights.push(weight(field, layout.decimal_comma).ok_or_else(|| {
                    Error::Invalid(format!(
                        "line {number}: the weight {} in column {column} is not a number. Set \
                         decimal (--decimal) to the file's decimal sign, or name another column \
                         with columns (--columns)",
                        quoted(field)
                    ))
                })?);
            }
            for column in layout.ends {
                let label = edges.label(&fields[column], &mut seen);
                edges.ends.push(label);
            }
            edges.lines.push(number as u32);
        }
        Ok(edges)
    }

    #[inline]
    fn label(&mut self, field: &Field<'a>, seen: &mut Seen<'a>) -> u32 {
        let number = digits(field).filter(|_| field.len() == 1 || field[0] != b'0');
        let slot = match number {
            Some(number) if number < seen.small_limit => {
                if seen.small.len() <= number as usize {
                    seen.small.resize(number as usize + 1, NONE);
                }
                &mut seen.small[number as usize]
            }
            Some(number) => seen.large.entry(number).or_insert(NONE),
            None => seen.words.entry(field.clone()).or_insert(NONE),
        };
        if *slot == NONE {
            *slot = self.numbers.len() as u32;
            self.numbers.push(number.map_or(-1, |number| number as i64));
            self.words.extend(number.is_none().then(|| field.clone()));
        }
        *slot
    }
}

fn weight(field: &[u8], decimal_comma: bool) -> Option<f64> {
    if field.starts_with(b"{") {
        // As in networkx, an edge without the attribute weighs 1.
        let attributes = std::str::from_utf8(field).ok()?;
        let named = |key| attributes.split_once(key);
        let Some((_, rest)) = named("'weight':").or_else(|| named("\"weight\":")) else {
            return Some(1.0);
        };
        return rest.split([',', '}']).next()?.trim().parse().ok();
    }
    let text = std::str::from_utf8(field).ok()?.trim();
    match decimal_comma {
        true if text.contains('.') => None,
        true => text.replace(',', ".").parse().ok(),
        false => parsed(text.as_bytes()),
    }
}
