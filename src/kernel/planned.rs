//! The kernel: patterns analysed once, then multiplied with any values.

use std::borrow::Cow;
use std::hint::select_unpredictable;
use std::ptr;
use std::sync::Arc;

use super::methods::{Methods, Summary};
use super::{Builtin, Matrix, annihilated, check_values, matmul, memory, team};
use crate::runtime::{Budget, Control};
use crate::support::{Pattern, check_shapes};
use crate::{Error, Result, require};

/// A masked product on fixed patterns. Any number of threads may use it at once.
pub struct Kernel {
    patterns: [Arc<Pattern<'static>>; 3],
    /// `None` where the budget leaves only the one-shot product.
    methods: Option<Methods>,
}

impl Kernel {
    /// Analyses the patterns of A, B and the mask. `budget` bounds what is kept beside them.
    pub fn new(
        patterns: [Arc<Pattern<'static>>; 3],
        budget: &Budget,
        control: &Control,
    ) -> Result<Self> {
        let [a, b, mask] = &patterns;
        check_shapes(a, b, Some(mask))?;
        memory::keep_pages([a, b, mask]);
        let methods = Methods::new(a, b, mask, budget, control)?;
        Ok(Self { patterns, methods })
    }

    /// A, B and the mask.
    pub fn patterns(&self) -> &[Arc<Pattern<'static>>; 3] {
        &self.patterns
    }

    pub fn summary(&self) -> Summary {
        let unplanned = Summary { gathers: self.patterns[2].nnz(), ..Summary::default() };
        self.methods.as_ref().map_or(unplanned, Methods::summary)
    }

    /// Writes the value of each mask entry to `x`, the same at any number of threads.
    ///
    /// An operand may hold any subset of the planned entries. It is fastest if it refers to the
    /// very pattern that [`Self::patterns`] gives.
    pub fn multiply<S: Builtin>(
        &self,
        ring: &S,
        a: Matrix<S::Value>,
        b: Matrix<S::Value>,
        x: &mut [S::Value],
        control: &Control,
    ) -> Result<()> {
        let [a_planned, b_planned, mask] = self.patterns.each_ref().map(Arc::as_ref);
        check_values([a.pattern, b.pattern, mask], [a.values.len(), b.values.len(), x.len()])?;
        let whole = [ptr::eq(a.pattern, a_planned), ptr::eq(b.pattern, b_planned)];
        let work = if whole.contains(&true) { 0 } else { 8 * (a_planned.nnz() + b_planned.nnz()) };
        let (left, right) = team::join(
            control,
            work as u64,
            || padded("A", a, a_planned, ring.zero()),
            || padded("B", b, b_planned, ring.zero()),
        )?;
        let (left, right) = (left?, right?);
        if let Some(methods) = &self.methods
            && (whole[0] || annihilated(ring, b.values))
            && (whole[1] || annihilated(ring, a.values))
            && methods.multiply(ring, [&left, &right], x, control)?
        {
            return Ok(());
        }
        // The one-shot product pads only where that is harmless.
        matmul(ring, a, b, mask, x, control)
    }
}

/// A value for each planned entry, with `zero` for those that are not `given`.
fn padded<'a, T: Copy>(
    name: &str,
    given: Matrix<'a, T>,
    planned: &Pattern,
    zero: T,
) -> Result<Cow<'a, [T]>> {
    if ptr::eq(given.pattern, planned) {
        return Ok(given.values.into());
    }
    let (shape, expected) = (given.pattern.shape(), planned.shape());
    require!(shape == expected, "{name} has shape {shape:?}, but {expected:?} was planned");
    let mut all = vec![zero; planned.nnz()];
    for row in 0..planned.rows() {
        let ((columns, values), mut found) = (given.line(row), 0);
        for (value, col) in all[planned.span(row)].iter_mut().zip(planned.row(row)) {
            let Some(next) = columns.get(found) else { break };
            *value = *select_unpredictable(next == col, &values[found], &zero);
            found += usize::from(next == col);
        }
        if let Some(col) = columns.get(found) {
            let text =
                format!("{name} has an entry at ({row}, {col}), outside the planned pattern");
            return Err(Error::Invalid(text));
        }
    }
    Ok(all.into())
}
