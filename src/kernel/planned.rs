//! The kernel: patterns analysed once, then multiplied with any values.
#![forbid(unsafe_code)]

use std::borrow::Cow;
use std::hint::select_unpredictable;
use std::ptr;
use std::sync::Arc;

use super::methods::{Methods, Summary};
use super::{Builtin, Matrix, annihilated, check_values, matmul, memory};
use crate::runtime::{Budget, Control, fallible, team};
use crate::sparse::{Pattern, check_shapes};
use crate::{Error, Result, require};

/// A masked product on fixed patterns. Any number of threads may use it at once.
pub struct Kernel {
    patterns: [Arc<Pattern<'static>>; 3],
    /// `None` where the budget leaves only the one-shot product.
    methods: Option<Methods>,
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
    pub fn multiply<S: Builtin>(
        &self,
        ring: &S,
        a: Values<S::Value>,
        b: Values<S::Value>,
        x: &mut [S::Value],
        control: &Control,
    ) -> Result<()> {
        let [a_planned, b_planned, mask] = self.patterns.each_ref().map(Arc::as_ref);
        check_values([a_planned, b_planned, mask], [a.data.len(), b.data.len(), x.len()])?;
        let whole = [a.present.is_none(), b.present.is_none()];
        if self.as_planned(ring, [a.data, b.data], whole, x, control)? {
            return Ok(());
        }
        let (a, b) = (a.stored(a_planned)?, b.stored(b_planned)?);
        let [a, b] = [&a, &b].map(|(pattern, values)| Matrix { pattern, values });
        matmul(ring, a, b, mask, x, control)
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
        if self.as_planned(ring, [&left, &right], whole, x, control)? {
            return Ok(());
        }
        matmul(ring, a, b, mask, x, control)
    }

    /// False if the caller must use the one-shot product, which pads only where that is harmless.
    /// An operand that is not `whole` is padded already.
    fn as_planned<S: Builtin>(
        &self,
        ring: &S,
        [a, b]: [&[S::Value]; 2],
        whole: [bool; 2],
        x: &mut [S::Value],
        control: &Control,
    ) -> Result<bool> {
        let Some(methods) = &self.methods else { return Ok(false) };
        let harmless = (whole[0] || annihilated(ring, b)) && (whole[1] || annihilated(ring, a));
        Ok(harmless && methods.multiply(ring, [a, b], x, control)?)
    }
}

type Stored<'a, T> = (Cow<'a, Pattern<'static>>, Cow<'a, [T]>);

impl<'a, T: Copy> Values<'a, T> {
    /// The pattern and the values without the absent entries.
    fn stored(self, planned: &'a Pattern<'static>) -> Result<Stored<'a, T>> {
        let Some(present) = self.present else {
            return Ok((Cow::Borrowed(planned), self.data.into()));
        };
        require!(present.len() == self.data.len(), "values and their flags differ in number");
        let values = self.data.iter().zip(present).filter(|(_, present)| **present);
        Ok((Cow::Owned(planned.select(present)), values.map(|(&value, _)| value).collect()))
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
    let mut all = fallible::filled(zero, planned.nnz())?;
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algebra::PlusTimes;

    #[test]
    fn an_absent_entry_does_not_meet_an_infinity() {
        let entries = vec![(0, 0), (0, 1), (1, 0), (1, 1)];
        let full = Arc::new(Pattern::from_entries((2, 2), entries).unwrap());
        let (control, mut x) = (Control::default(), [0.0; 4]);
        let kernel = Kernel::new([(); 3].map(|()| full.clone()), &Budget::default(), &control);
        let a = Values { data: &[0.0, 2.0, 3.0, 4.0], present: Some(&[false, true, true, true]) };
        let b = Values { data: &[f64::INFINITY, 1.0, 1.0, 1.0], present: None };
        kernel.unwrap().multiply(&PlusTimes::<f64>::default(), a, b, &mut x, &control).unwrap();
        assert_eq!(x, [2.0, 2.0, f64::INFINITY, 7.0]);
    }
}
