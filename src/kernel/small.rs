//! Integers that fit in 32 bits, such as counts, which vectors multiply several times faster.
#![forbid(unsafe_code)]

use super::{Builtin, all};
use crate::algebra::Semiring;

/// A semiring whose vector code takes every value of A and B to be small.
pub struct Small<'a, S>(&'a S);

impl<'a, S: Builtin> Small<'a, S> {
    pub fn new(ring: &'a S, operands: [&[S::Value]; 2]) -> Option<Self> {
        operands
            .iter()
            .all(|values| all(values, |value| ring.is_small(value)))
            .then_some(Self(ring))
    }
}

impl<S: Builtin> Semiring for Small<'_, S> {
    type Value = S::Value;
    const COMMUTES: bool = S::COMMUTES;

    #[inline(always)]
    fn zero(&self) -> S::Value {
        self.0.zero()
    }

    #[inline(always)]
    fn add(&self, a: &S::Value, b: &S::Value) -> S::Value {
        self.0.add(a, b)
    }

    #[inline(always)]
    fn multiply(&self, a: &S::Value, b: &S::Value) -> S::Value {
        self.0.multiply(a, b)
    }

    #[inline(always)]
    fn annihilates(&self, a: &S::Value) -> bool {
        self.0.annihilates(a)
    }

    #[inline(always)]
    fn accumulate(&self, sum: &S::Value, a: &S::Value, b: &S::Value, _: bool) -> S::Value {
        self.0.accumulate_small(sum, a, b)
    }
}
