//! The one pass over the rows, shared among threads.

use std::ops::Range;

use super::allowance::Allowance;
use super::long::LongRows;
use super::outlet::{Backlog, Outlet, Piece};
use super::packed::PackedRows;
use super::short::{BATCH, ShortRows};
use super::size::Estimate;
use super::{SHORT, Unmasked};
use crate::Result;
use crate::kernel::matrix::{Owned, entries, part_of_rows};
use crate::kernel::{Builtin, Matrix, memory};
use crate::runtime::team::{self, Cycles, GRAIN};
use crate::runtime::work::Meter;
use crate::runtime::{Control, fallible};
use crate::sparse::{MAX_SIZE, Pattern};

const PER_WEDGE: Cycles = 4;
/// What an entry or a row of A costs beside its wedges.
const PER_ITEM: Cycles = 16;
/// A task is larger than most, but its piece of X should stay in a core's own cache.
const PER_TASK: Cycles = 3 * GRAIN;
/// Where rows have more wedges than this on average, short ones are too rare to fill batches.
const MEAN_FOR_BATCHES: u64 = 26;

/// A product without a mask, whose shapes and lengths agree.
pub struct Pass<'a, S: Builtin> {
    pub ring: &'a S,
    pub a: Matrix<'a, S::Value>,
    pub b: Matrix<'a, S::Value>,
    pub excluded: Option<&'a Pattern<'a>>,
}

/// One thread's space.
struct Space<'a, S: Builtin> {
    short_rows: ShortRows<S::Value>,
    /// Made when it is first needed, since it grows with the columns.
    long_rows: Option<LongRows<S::Value>>,
    packed: Option<&'a PackedRows>,
    /// The wedges of each row of the current task, and those before each of its entries.
    wedges: Vec<u64>,
    before: Vec<u64>,
    meter: Meter<'a>,
}

impl<S: Builtin> Pass<'_, S> {
    pub fn patterns(&self) -> Unmasked<'_> {
        Unmasked { a: self.a.pattern, b: self.b.pattern, excluded: self.excluded }
    }

    pub fn run(
        &self,
        estimate: Estimate,
        allowance: Allowance,
        control: &Control,
    ) -> Result<Owned<S::Value>> {
        let Unmasked { a, b, .. } = self.patterns();
        let capacity = estimate.capacity(self.patterns(), allowance.restarted(), control)?;
        memory::keep_pages(capacity as u64);
        let packed = PackedRows::if_worthwhile(a, b, estimate, control)?;
        let cost =
            PER_WEDGE.saturating_mul(estimate.wedges) + PER_ITEM * (a.nnz() + a.rows()) as u64;
        let count = cost.div_ceil(PER_TASK).min(a.rows() as u64) as usize;
        let outlet = Outlet::new(a.rows(), count, capacity)?;
        let backlogs = team::share_in_order(control, count, cost, |tasks| {
            let mut space = Space {
                short_rows: ShortRows::new(),
                long_rows: None,
                packed: packed.as_ref(),
                wedges: Vec::new(),
                before: Vec::new(),
                meter: Meter::new(control),
            };
            let mut backlog = Backlog::new();
            for task in tasks {
                let mut piece = backlog.start_piece(task, part_of_rows(a.indptr(), task, count))?;
                self.fill(&mut piece, &mut space, &allowance)?;
                // SAFETY: tasks come once and in order, and each row belongs to one.
                unsafe { outlet.submit(piece, &mut backlog)? };
            }
            Ok(backlog)
        })?;
        allowance.total()?;
        // SAFETY: the tasks cover the rows in order, and `fill` makes canonical pieces.
        unsafe { outlet.finish(&backlogs, b.cols(), control) }
    }

    fn fill(
        &self,
        piece: &mut Piece<S::Value>,
        space: &mut Space<S>,
        allowance: &Allowance,
    ) -> Result<()> {
        let rows = piece.rows.clone();
        let total = count_wedges(self.patterns(), &rows, &mut space.before, &mut space.wedges)?;
        let wedges = &space.wedges[..];
        let uses_batches = self.excluded.is_none() && total <= MEAN_FOR_BATCHES * rows.len() as u64;
        let mut next = 0;
        while next < rows.len() {
            let first = next;
            let mut taken = 0;
            while uses_batches && next < rows.len() && wedges[next] <= SHORT as u64 && taken < BATCH
            {
                taken += wedges[next] as usize;
                next += 1;
            }
            if next > first {
                space.short_rows.append(self, first..next, &wedges[first..next], piece)?;
                continue;
            }
            if wedges[next] > 0 {
                let long_rows = match &mut space.long_rows {
                    Some(long_rows) => long_rows,
                    none => none.insert(LongRows::new(self.b.pattern.cols(), self.ring.zero())?),
                };
                long_rows.append(self, space.packed, rows.start + next, wedges[next], piece)?;
                space.meter.add(wedges[next] as usize)?;
            }
            piece.ends[next] = piece.columns.len() as u32;
            next += 1;
            if piece.columns.len() > MAX_SIZE {
                break;
            }
        }
        allowance.add(piece.columns.len() as u64)
    }
}

/// Sets `wedges` to those of each of `rows`, and returns their sum. `before` is work space.
fn count_wedges(
    Unmasked { a, b, .. }: Unmasked,
    rows: &Range<usize>,
    before: &mut Vec<u64>,
    wedges: &mut Vec<u64>,
) -> Result<u64> {
    // A running sum over all entries has no loop of unpredictable length.
    let middles = &a.indices()[entries(a, rows)];
    let starts_in_b = b.indptr();
    fallible::resize(before, middles.len() + 1, 0)?;
    let mut total = 0;
    for (&j, before) in middles.iter().zip(&mut before[1..]) {
        total += u64::from(starts_in_b[j as usize + 1] - starts_in_b[j as usize]);
        *before = total;
    }
    let starts = &a.indptr()[rows.start..=rows.end];
    fallible::resize(wedges, rows.len(), 0)?;
    let mut reached = 0;
    for (count, end) in wedges.iter_mut().zip(&starts[1..]) {
        let next = before[(end - starts[0]) as usize];
        *count = next - reached;
        reached = next;
    }
    Ok(total)
}
