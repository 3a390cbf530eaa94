//! Groups the lines of both operands, and finds the tiles that hold enough mask entries.
#![forbid(unsafe_code)]

use super::slivers::Slivers;
use super::{ByColumns, HEIGHT, WIDTH, groups};
use crate::Result;
use crate::kernel::matrix::row_lengths;
use crate::kernel::sweep::{Matcher, Matches, Sweep};
use crate::runtime::team::{self, Cycles};
use crate::runtime::{Control, fallible};
use crate::sparse::{NONE, Pattern};

/// A tile with fewer mask entries, or a line with fewer entries, cannot beat lists.
const LEAST_ENTRIES: usize = 4;
/// Steps are 16-bit offsets, which limits the slivers of a group, and the tiles of a band too.
const MOST: usize = 1 << u16::BITS;
/// A mask that is this many times sparser than an operand says more about which lines belong
/// together.
const SPARSER: f64 = 2.0;
/// What grouping costs for each entry of an operand.
const PER_GROUPED: Cycles = 40;

pub struct Candidates<'a> {
    pub rows: Slivers<'a>,
    pub cols: Slivers<'a>,
    /// For each column, `group * WIDTH + lane`, or [`NONE`].
    pub col_places: Vec<u32>,
    /// Groups of rows by groups of columns. A tile goes by its position here.
    pub grid: Pattern<'static>,
    /// For each tile, bit `column lane * HEIGHT + row lane` of each mask entry.
    pub wanted: Vec<u32>,
}

fn density(pattern: &Pattern) -> f64 {
    pattern.nnz() as f64 / (pattern.rows() as f64 * pattern.cols() as f64)
}

/// Groups the `lines` of an operand by their likeness in `guide`. Their counterparts in the mask
/// have `wanted` entries each.
fn side<'a>(
    lines: &'a Pattern<'a>,
    guide: &Pattern,
    wanted: &[u32],
    size: usize,
    control: &Control,
) -> Result<Slivers<'a>> {
    let useful = (0..lines.rows() as u32).filter(|&line| {
        (LEAST_ENTRIES..MOST).contains(&lines.span(line as usize).len())
            && wanted[line as usize] > 0
    });
    let members = groups::group(guide, fallible::collect(useful)?, size, control)?;
    Slivers::new(lines, members, size, control)
}

fn row_side<'a>(
    ByColumns { a, mask, .. }: ByColumns<'a>,
    control: &Control,
) -> Result<Slivers<'a>> {
    let guide = if SPARSER * density(mask) < density(a) { mask } else { a };
    side(a, guide, &row_lengths(mask)?, HEIGHT, control)
}

fn column_side<'a>(patterns: ByColumns<'a>, control: &Control) -> Result<Slivers<'a>> {
    let ByColumns { columns, mask, .. } = patterns;
    let wanted = mask.try_column_counts()?;
    if SPARSER * density(mask) < density(columns) {
        let (guide, _) = mask.transpose_watched(control)?;
        return side(columns, &guide, &wanted, WIDTH, control);
    }
    side(columns, columns, &wanted, WIDTH, control)
}

impl<'a> Candidates<'a> {
    pub fn new(patterns: ByColumns<'a>, control: &Control) -> Result<Self> {
        let mask = patterns.mask;
        let (rows, cols) = team::join(
            control,
            PER_GROUPED * patterns.a.nnz() as u64,
            || row_side(patterns, control),
            || column_side(patterns, control),
        )?;
        let mut col_places = fallible::filled(NONE, mask.cols())?;
        for group in (0..cols.groups()).filter(|&group| cols.len(group) <= MOST) {
            for (lane, col) in cols.lanes(group) {
                col_places[col] = (group * WIDTH + lane) as u32;
            }
        }

        let mut indptr = fallible::zeroed(rows.groups() + 1)?;
        let mut indices = Vec::new();
        let mut wanted = Vec::new();
        // For each group of columns, the mask entries that it shares with the current rows.
        let mut bits: Vec<u32> = fallible::zeroed(cols.groups())?;
        let mut touched = fallible::with_capacity(cols.groups())?;
        for group in 0..rows.groups() {
            control.check()?;
            for (lane, row) in rows.lanes(group).filter(|_| rows.len(group) <= MOST) {
                let places = mask.row(row).iter().map(|&col| col_places[col as usize]);
                for place in places.filter(|&place| place != NONE).map(|place| place as usize) {
                    if bits[place / WIDTH] == 0 {
                        touched.push((place / WIDTH) as u32);
                    }
                    bits[place / WIDTH] |= 1 << (place % WIDTH * HEIGHT + lane);
                }
            }
            let first = indices.len();
            let full_enough = touched
                .iter()
                .filter(|&&other| bits[other as usize].count_ones() as usize >= LEAST_ENTRIES);
            fallible::extend(&mut indices, full_enough.take(MOST).copied())?;
            indices[first..].sort_unstable();
            let of_band = indices[first..].iter().map(|&other: &u32| bits[other as usize]);
            fallible::extend(&mut wanted, of_band)?;
            indptr[group + 1] = indices.len() as u32;
            for other in touched.drain(..) {
                bits[other as usize] = 0;
            }
        }
        let grid = Pattern::owned((rows.groups(), cols.groups()), indptr, indices)?;
        Ok(Self { rows, cols, col_places, grid, wanted })
    }

    /// Calls `visit` once with each tile that is not `done`, and with its steps.
    pub fn each_tile(
        &self,
        done: Option<&[bool]>,
        control: &Control,
        visit: impl Fn(usize, Matches) + Sync,
    ) -> Result<()> {
        let rows = &self.rows.pattern;
        let cols = &self.cols.pattern;
        let sweep = Sweep::new(rows, &row_lengths(cols)?, &self.grid, done, 1, control)?;
        team::share(control, sweep.tasks.len(), sweep.cost(), &|tasks| {
            let mut matcher = Matcher::new(rows, cols)?;
            for &entry in tasks.flat_map(|task| sweep.entries(task)) {
                visit(entry.output as usize, matcher.triangles(entry));
            }
            Ok(())
        })
    }
}
