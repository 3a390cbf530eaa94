//! The kernel: patterns analysed once, then multiplied with any values.

use std::borrow::Cow;
use std::sync::Arc;

use super::methods::{Methods, Summary};
use super::{Builtin, Matrix, annihilated, check_values, matmul};
use crate::runtime::{Budget, Control};
use crate::support::{Pattern, check_shapes};
use crate::{Result, require};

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

impl<'a, T> From<&'a [T]> for Values<'a, T> {
    fn from(data: &'a [T]) -> Self {
        Self { data, present: None }
    }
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
        let [a_pattern, b_pattern, mask] = self.patterns.each_ref().map(Arc::as_ref);
        check_values([a_pattern, b_pattern, mask], [a.data.len(), b.data.len(), x.len()])?;
        let harmless = |padded: &Values<_>, other: &Values<_>| {
            padded.present.is_none() || annihilated(ring, other.data)
        };
        if let Some(methods) = &self.methods
            && harmless(&a, &b)
            && harmless(&b, &a)
            && methods.multiply(ring, [a.data, b.data], x, control)?
        {
            return Ok(());
        }
        // The one-shot product pads only where that is harmless.
        let (a, b) = (a.stored(a_pattern)?, b.stored(b_pattern)?);
        let [a, b] = [&a, &b].map(|(pattern, values)| Matrix { pattern, values });
        matmul(ring, a, b, mask, x, control)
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
