//! Exact handling of absent entries, for values beside which a zero would not be harmless.

use super::Semiring;

/// A semiring with a new zero, `None`, that annihilates everything: NaN and infinity too.
pub struct Lifted<'a, S>(pub &'a S);

impl<S: Semiring> Lifted<'_, S> {
    /// `values`, with `None` where `present` is false.
    pub fn lift(&self, values: &[S::Value], present: Option<&[bool]>) -> Vec<Option<S::Value>> {
        let lift = |(at, value): (usize, &S::Value)| {
            present.is_none_or(|present| present[at]).then(|| value.clone())
        };
        values.iter().enumerate().map(lift).collect()
    }

    pub fn lower(&self, values: Vec<Option<S::Value>>) -> Vec<S::Value> {
        values.into_iter().map(|value| value.unwrap_or_else(|| self.0.zero())).collect()
    }
}

impl<S: Semiring> Semiring for Lifted<'_, S> {
    type Value = Option<S::Value>;

    fn zero(&self) -> Self::Value {
        None
    }

    fn add(&self, a: &Self::Value, b: &Self::Value) -> Self::Value {
        match (a, b) {
            (Some(a), Some(b)) => Some(self.0.add(a, b)),
            (Some(only), None) | (None, Some(only)) => Some(only.clone()),
            (None, None) => None,
        }
    }

    fn multiply(&self, a: &Self::Value, b: &Self::Value) -> Self::Value {
        Some(self.0.multiply(a.as_ref()?, b.as_ref()?))
    }

    fn negate(&self, a: &Self::Value) -> Option<Self::Value> {
        a.as_ref().map_or(Some(None), |a| self.0.negate(a).map(Some))
    }
}
