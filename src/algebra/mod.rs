//! Semirings: the arithmetic that a plan or kernel is run with.
#![forbid(unsafe_code)]

mod builtin;
mod lifted;

pub use builtin::{LorLand, MaxMin, MaxPlus, MinMax, MinPlus, Modular, PlusTimes};
pub use lifted::Lifted;

/// Addition must be associative and commutative. Multiplication need not commute.
pub trait Semiring: Sync {
    type Value: Clone + Send + Sync;

    /// The identity of addition, and the value of an entry without products.
    fn zero(&self) -> Self::Value;
    fn add(&self, a: &Self::Value, b: &Self::Value) -> Self::Value;
    /// `a` comes from A and `b` from B.
    fn multiply(&self, a: &Self::Value, b: &Self::Value) -> Self::Value;

    /// Whether `multiply(a, b)` is always `multiply(b, a)`. The kernel then has two more methods.
    const COMMUTES: bool = false;

    /// Whether the values are real floats, which are worth compiling for each vector path.
    const IS_FLOAT: bool = false;

    /// Whether `a` is the number 0, which in a dense array stands for no entry.
    fn is_absent(&self, _a: &Self::Value) -> bool {
        false
    }

    /// The additive inverse, in a ring.
    fn negate(&self, _: &Self::Value) -> Option<Self::Value> {
        None
    }

    /// Whether zero times `a` is zero, so that padding with zeros beside `a` is harmless.
    fn annihilates(&self, _a: &Self::Value) -> bool {
        true
    }

    /// `sum` plus `a` times `b`, for values that zero [annihilates](Self::annihilates), so that NaN
    /// needs no care. `fused` says that a multiply-add is one instruction.
    #[inline(always)]
    fn accumulate(
        &self,
        sum: &Self::Value,
        a: &Self::Value,
        b: &Self::Value,
        _fused: bool,
    ) -> Self::Value {
        self.add(sum, &self.multiply(a, b))
    }

    /// Whether [`Self::accumulate_small`] is faster than [`Self::accumulate`].
    const HAS_SMALL: bool = false;

    fn is_small(&self, _a: &Self::Value) -> bool {
        false
    }

    /// As [`Self::accumulate`], for factors that are both [small](Self::is_small).
    fn accumulate_small(&self, sum: &Self::Value, a: &Self::Value, b: &Self::Value) -> Self::Value {
        self.accumulate(sum, a, b, false)
    }

    /// Whether products are so cheap that vectors of them may be wasted on padding.
    fn vectorises(&self) -> bool {
        true
    }
}
