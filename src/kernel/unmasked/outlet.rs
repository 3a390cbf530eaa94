//! Joins the tasks' pieces of X, whose places are known only when all earlier ones have a size.
//!
//! No thread waits for that. It keeps a piece in its [`Backlog`] and goes on, and mostly finds the
//! place while the piece is still in its cache.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::Result;
use crate::kernel::matrix::Owned;
use crate::kernel::memory::Unwritten;
use crate::runtime::team::{self, Cycles};
use crate::runtime::{Control, fallible};
use crate::sparse::{NONE, Pattern};

/// What copying an entry into X costs.
const PER_COPY: Cycles = 2;

/// The entries of X in one task's rows.
pub struct Piece<T> {
    pub task: usize,
    pub rows: Range<usize>,
    /// For each row, counted from the start of the piece.
    pub ends: Vec<u32>,
    pub columns: Vec<u32>,
    pub values: Vec<T>,
}

/// X while threads write it.
pub struct Outlet<T> {
    indptr: Unwritten<u32>,
    columns: Unwritten<u32>,
    values: Unwritten<T>,
    /// The entries of each task, or [`NONE`] until it is done.
    sizes: Vec<AtomicU32>,
}

/// The pieces of one thread that are not yet in X.
pub struct Backlog<T> {
    /// By increasing task.
    waiting: VecDeque<Piece<T>>,
    spare: Vec<Piece<T>>,
    /// The first task whose size is not yet in `start`.
    next_task: usize,
    start: usize,
}

impl<T> Backlog<T> {
    pub fn new() -> Self {
        Self { waiting: VecDeque::new(), spare: Vec::new(), next_task: 0, start: 0 }
    }

    /// A piece without entries, in memory that was used before if there is some.
    pub fn start_piece(&mut self, task: usize, rows: Range<usize>) -> Result<Piece<T>> {
        let unused = || Piece { task, rows: 0..0, ends: vec![], columns: vec![], values: vec![] };
        let mut piece = self.spare.pop().unwrap_or_else(unused);
        fallible::resize(&mut piece.ends, rows.len(), 0)?;
        piece.columns.clear();
        piece.values.clear();
        Ok(Piece { task, rows, ..piece })
    }
}

impl<T: Copy + Send + Sync> Outlet<T> {
    /// With room for `capacity` entries. More cost a copy, and fewer nothing but address space.
    pub fn new(rows: usize, tasks: usize, capacity: usize) -> Result<Self> {
        let indptr = Unwritten::new(rows + 1)?;
        // SAFETY: nothing else has seen it.
        unsafe { indptr.write(0, &[0]) };
        Ok(Self {
            indptr,
            columns: Unwritten::new(capacity)?,
            values: Unwritten::new(capacity)?,
            sizes: fallible::collect((0..tasks).map(|_| AtomicU32::new(NONE)))?,
        })
    }

    /// Takes a finished piece, and writes those of `backlog` that now have a place.
    ///
    /// # Safety
    /// Each task must be submitted once, with rows of its own, and after earlier ones of `backlog`.
    pub unsafe fn submit(&self, piece: Piece<T>, backlog: &mut Backlog<T>) -> Result<()> {
        self.sizes[piece.task].store(piece.columns.len() as u32, Relaxed);
        backlog.waiting.try_reserve(1).map_err(|_| fallible::refused::<Piece<T>>(1))?;
        backlog.waiting.push_back(piece);
        while let Some(piece) = backlog.waiting.front() {
            while backlog.next_task < piece.task {
                let size = self.sizes[backlog.next_task].load(Relaxed);
                if size == NONE {
                    return Ok(());
                }
                backlog.start += size as usize;
                backlog.next_task += 1;
            }
            if backlog.start + piece.columns.len() > self.columns.capacity() {
                break;
            }
            // SAFETY: the earlier tasks' entries end at `start`, and the caller vouches for the rows.
            unsafe { self.write(piece, backlog.start) };
            fallible::extend(&mut backlog.spare, backlog.waiting.pop_front())?;
        }
        Ok(())
    }

    /// # Safety
    /// No other piece may have these rows, or the entries from `start` on.
    unsafe fn write(&self, piece: &Piece<T>, start: usize) {
        // SAFETY: the caller leaves these places to this piece.
        unsafe {
            self.indptr.write_mapped(piece.rows.start + 1, &piece.ends, |end| start as u32 + end);
            self.columns.write(start, &piece.columns);
            self.values.write(start, &piece.values);
        }
    }

    /// Writes the pieces that are left, and returns X, of `cols` columns.
    ///
    /// # Safety
    /// The submitted pieces must cover all rows in the order of their tasks, be canonical, and have
    /// a value for each entry. `backlogs` must be all that they were submitted with.
    pub unsafe fn finish(
        mut self,
        backlogs: &[Backlog<T>],
        cols: usize,
        control: &Control,
    ) -> Result<Owned<T>> {
        let mut starts = fallible::with_capacity(self.sizes.len())?;
        let mut entries = 0;
        for size in &mut self.sizes {
            assert_ne!(*size.get_mut(), NONE);
            starts.push(entries);
            entries += *size.get_mut() as usize;
        }
        self.columns.resize(entries)?;
        self.values.resize(entries)?;
        let left = fallible::collect(backlogs.iter().flat_map(|backlog| &backlog.waiting))?;
        let cost = PER_COPY * left.iter().map(|piece| piece.columns.len() as u64).sum::<u64>();
        team::share(control, left.len(), cost, &|tasks| {
            for piece in tasks.map(|n| left[n]) {
                // SAFETY: the earlier tasks' entries end at this start.
                unsafe { self.write(piece, starts[piece.task]) };
            }
            Ok(())
        })?;
        // SAFETY: every piece has been written, and the caller vouches that they make a matrix.
        unsafe {
            let pattern = Pattern::trusted(cols, self.indptr.finish(), self.columns.finish());
            Ok(Owned { pattern, values: self.values.finish() })
        }
    }
}
