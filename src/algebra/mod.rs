//! Semirings: the arithmetic that a plan or kernel is run with.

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

    /// The additive inverse, in a ring.
    fn negate(&self, _: &Self::Value) -> Option<Self::Value> {
        None
    }

    /// Whether zero times `a` is zero, so that padding with zeros beside `a` is harmless.
    fn annihilates(&self, _a: &Self::Value) -> bool {
        true
    }
}
