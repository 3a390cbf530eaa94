//! The kernel: patterns analysed once, then multiplied with any values.

use std::borrow::Cow;
use std::hint::select_unpredictable;
use std::ptr;
use std::sync::Arc;

use super::methods::{Methods, Summary};
use super::product::{Patterns, Product};
use super::rows::Runs;
use super::{Builtin, Matrix, Owned, annihilated, check_values, matmul, memory, wide};
use crate::runtime::team::{self, Cycles};
use crate::runtime::{Budget, Control, fallible};
use crate::sparse::{Pattern, check_shapes};
use crate::{Error, Result, require};

/// A masked product on fixed patterns. Any number of threads may use it at once.
pub struct Kernel {
    patterns: [Arc<Pattern<'static>>; 3],
    analysis: Analysis,
}

enum Analysis {
    Stencils(Runs),
    Methods(Box<Methods>),
    /// The budget leaves only the one-shot product.
    None,
}

/// With this many entries in the mask, lists would not fit in the cache, and stencils are faster.
const MANY_ENTRIES: usize = 1 << 17;
/// With more entries than this in a row of A, a stencil is a broad band, which suits tiles better.
const FEW_POINTS: usize = 32;
/// What padding costs for each planned entry.
const PER_PADDED: Cycles = 8;

impl Analysis {
    fn new(patterns: Patterns, budget: &Budget, control: &Control) -> Result<Self> {
        let Patterns { a, b, mask } = patterns;
        if mask.nnz() >= MANY_ENTRIES
            && a.nnz() <= FEW_POINTS * a.rows()
            && !wide::is_wide(b, Some(mask))
            && let Some(runs) = Runs::find(patterns, control)?
            && budget.allows(runs.bytes() as f64)
        {
            return Ok(Self::Stencils(runs));
        }
        let methods = Methods::new(patterns, budget, control)?;
        Ok(methods.map_or(Self::None, |methods| Self::Methods(methods.into())))
    }
}

/// One value per planned entry. Where `present` is false, the value is the semiring's zero.
#[derive(Clone, Copy)]
pub struct Values<'a, T> {
    pub data: &'a [T],
    pub present: Option<&'a [bool]>,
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
        let planned = Patterns { a, b, mask };
        memory::keep_pages(planned.items());
        Ok(Self { analysis: Analysis::new(planned, budget, control)?, patterns })
    }

    /// A, B and the mask.
    pub fn patterns(&self) -> &[Arc<Pattern<'static>>; 3] {
        &self.patterns
    }

    fn planned(&self) -> Patterns<'_> {
        let [a, b, mask] = &self.patterns;
        Patterns { a, b, mask }
    }

    pub fn summary(&self) -> Summary {
        let all = self.planned().mask.nnz();
        match &self.analysis {
            Analysis::Stencils(runs) => {
                Summary { stencils: all, bytes: runs.bytes(), ..Summary::default() }
            }
            Analysis::Methods(methods) => methods.summary(),
            Analysis::None => Summary { gathers: all, ..Summary::default() },
        }
    }

    /// Writes the value of each mask entry to `x`, the same at any number of threads.
    pub fn multiply<S: Builtin>(
        &self,
        ring: &S,
        a: Values<S::Value>,
        b: Values<S::Value>,
        x: &mut [S::Value],
        control: &Control,
    ) -> Result<()> {
        let planned = self.planned();
        check_values(&[
            (planned.a, a.data.len()),
            (planned.b, b.data.len()),
            (planned.mask, x.len()),
        ])?;
        let left = Filled { values: a.data, is_padded: a.present.is_some() };
        let right = Filled { values: b.data, is_padded: b.present.is_some() };
        if self.as_planned(ring, left, right, x, control)? {
            return Ok(());
        }
        let part_of_a = a.without_padding(planned.a)?;
        let part_of_b = b.without_padding(planned.b)?;
        let a =
            part_of_a.as_ref().map_or(Matrix { pattern: planned.a, values: a.data }, Owned::view);
        let b =
            part_of_b.as_ref().map_or(Matrix { pattern: planned.b, values: b.data }, Owned::view);
        matmul(ring, a, b, planned.mask, x, control)
    }

    /// As [`Self::multiply`], for matrices that hold any subset of the planned entries. It is
    /// fastest if they refer to the very patterns that [`Self::patterns`] gives.
    pub fn multiply_matrices<S: Builtin>(
        &self,
        ring: &S,
        a: Matrix<S::Value>,
        b: Matrix<S::Value>,
        x: &mut [S::Value],
        control: &Control,
    ) -> Result<()> {
        let planned = self.planned();
        check_values(&[
            (a.pattern, a.values.len()),
            (b.pattern, b.values.len()),
            (planned.mask, x.len()),
        ])?;
        let pads_a = !ptr::eq(a.pattern, planned.a);
        let pads_b = !ptr::eq(b.pattern, planned.b);
        let to_share = if pads_a && pads_b { planned.a.nnz() + planned.b.nnz() } else { 0 };
        let (of_a, of_b) = team::join(
            control,
            PER_PADDED * to_share as u64,
            || padded("A", a, planned.a, ring.zero()),
            || padded("B", b, planned.b, ring.zero()),
        )?;
        let left = Filled { values: &of_a, is_padded: pads_a };
        let right = Filled { values: &of_b, is_padded: pads_b };
        if self.as_planned(ring, left, right, x, control)? {
            return Ok(());
        }
        matmul(ring, a, b, planned.mask, x, control)
    }

    /// False if the caller must use the one-shot product, which pads only where that is harmless.
    fn as_planned<S: Builtin>(
        &self,
        ring: &S,
        a: Filled<S::Value>,
        b: Filled<S::Value>,
        x: &mut [S::Value],
        control: &Control,
    ) -> Result<bool> {
        if (a.is_padded && !annihilated(ring, b.values))
            || (b.is_padded && !annihilated(ring, a.values))
        {
            return Ok(false);
        }
        let planned = self.planned();
        let a = Matrix { pattern: planned.a, values: a.values };
        let b = Matrix { pattern: planned.b, values: b.values };
        let product = Product::new(ring, a, b, planned.mask);
        // SAFETY: the analysis is of these patterns.
        unsafe {
            match &self.analysis {
                Analysis::Methods(methods) => methods.multiply(&product, x, control),
                Analysis::Stencils(runs) if ring.vectorises() => {
                    runs.multiply(&product, x, control).map(|()| true)
                }
                _ => Ok(false),
            }
        }
    }
}

/// A value for each planned entry of an operand.
#[derive(Clone, Copy)]
struct Filled<'a, T> {
    values: &'a [T],
    /// Whether some of them are zeros that stand for absent entries.
    is_padded: bool,
}

impl<T: Copy> Values<'_, T> {
    /// The entries that are present, or `None` if all are.
    fn without_padding(self, planned: &Pattern) -> Result<Option<Owned<T>>> {
        let Some(present) = self.present else { return Ok(None) };
        require!(present.len() == self.data.len(), "values and their flags differ in number");
        let count = present.iter().filter(|&&is_present| is_present).count();
        let mut indptr = fallible::zeroed(planned.rows() + 1)?;
        let mut indices = fallible::with_capacity(count)?;
        let mut values = fallible::with_capacity(count)?;
        for row in 0..planned.rows() {
            for at in planned.span(row).filter(|&at| present[at]) {
                indices.push(planned.indices()[at]);
                values.push(self.data[at]);
            }
            indptr[row + 1] = indices.len() as u32;
        }
        Ok(Some(Owned { pattern: Pattern::trusted(planned.cols(), indptr, indices), values }))
    }
}

/// A value for each planned entry, with `zero` for those that are not `given`. An entry outside the
/// plan is an error, which calls the operand `name`.
pub fn padded<'a, T: Copy>(
    name: &str,
    given: Matrix<'a, T>,
    planned: &Pattern,
    zero: T,
) -> Result<Cow<'a, [T]>> {
    if ptr::eq(given.pattern, planned) {
        return Ok(given.values.into());
    }
    let shape = given.pattern.shape();
    let expected = planned.shape();
    require!(shape == expected, "{name} has shape {shape:?}, but {expected:?} was planned");
    let mut all = fallible::filled(zero, planned.nnz())?;
    for row in 0..planned.rows() {
        let line = given.line(row);
        let mut found = 0;
        for (value, col) in all[planned.span(row)].iter_mut().zip(planned.row(row)) {
            let Some(next) = line.indices.get(found) else { break };
            *value = *select_unpredictable(next == col, &line.values[found], &zero);
            found += usize::from(next == col);
        }
        if let Some(col) = line.indices.get(found) {
            let text =
                format!("{name} has an entry at ({row}, {col}), outside the planned pattern");
            return Err(Error::Invalid(text));
        }
    }
    Ok(all.into())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algebra::PlusTimes;

    #[test]
    fn an_absent_entry_does_not_meet_an_infinity() {
        let entries = vec![(0, 0), (0, 1), (1, 0), (1, 1)];
        let full = Arc::new(Pattern::from_entries((2, 2), entries).unwrap());
        let control = Control::default();
        let mut x = [0.0; 4];
        let kernel = Kernel::new([(); 3].map(|()| full.clone()), &Budget::default(), &control);
        let a = Values { data: &[0.0, 2.0, 3.0, 4.0], present: Some(&[false, true, true, true]) };
        let b = Values { data: &[f64::INFINITY, 1.0, 1.0, 1.0], present: None };
        kernel.unwrap().multiply(&PlusTimes::<f64>::default(), a, b, &mut x, &control).unwrap();
        assert_eq!(x, [2.0, 2.0, f64::INFINITY, 7.0]);
    }
}
