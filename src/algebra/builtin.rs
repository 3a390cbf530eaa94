//! The built-in semirings. Minimum and maximum pass NaN on, as NumPy's do.

use std::marker::PhantomData;

use num_complex::{Complex32, Complex64};

use super::Semiring;

/// Ordinary arithmetic. `i64` wraps, and so serves `u64` bit for bit.
#[derive(Clone, Copy, Debug, Default)]
pub struct PlusTimes<T>(PhantomData<T>);

macro_rules! floating_ring {
    ($fused:ident, $is_float:literal: $($value:ty),+) => {$(
        impl Semiring for PlusTimes<$value> {
            type Value = $value;
            const COMMUTES: bool = true;
            const IS_FLOAT: bool = $is_float;
            #[inline(always)]
            fn is_absent(&self, a: &$value) -> bool {
                *a == <$value>::default()
            }
            #[inline]
            fn zero(&self) -> $value {
                <$value>::default()
            }
            #[inline]
            fn add(&self, a: &$value, b: &$value) -> $value {
                a + b
            }
            #[inline]
            fn multiply(&self, a: &$value, b: &$value) -> $value {
                a * b
            }
            #[inline]
            fn negate(&self, a: &$value) -> Option<$value> {
                Some(-a)
            }
            #[inline]
            fn annihilates(&self, a: &$value) -> bool {
                a.is_finite()
            }
            #[inline(always)]
            fn accumulate(&self, sum: &$value, a: &$value, b: &$value, fused: bool) -> $value {
                if fused { $fused!($value, *sum, *a, *b) } else { sum + a * b }
            }
        }
    )+};
}
macro_rules! real {
    ($value:ty, $sum:expr, $a:expr, $b:expr) => {
        $a.mul_add($b, $sum)
    };
}
macro_rules! complex {
    ($value:ty, $sum:expr, $a:expr, $b:expr) => {
        <$value>::new(
            $a.im.mul_add(-$b.im, $a.re.mul_add($b.re, $sum.re)),
            $a.re.mul_add($b.im, $a.im.mul_add($b.re, $sum.im)),
        )
    };
}
floating_ring!(real, true: f32, f64);
floating_ring!(complex, false: Complex32, Complex64);

impl Semiring for PlusTimes<i64> {
    type Value = i64;
    const COMMUTES: bool = true;
    #[inline(always)]
    fn is_absent(&self, a: &i64) -> bool {
        *a == 0
    }
    #[inline]
    fn zero(&self) -> i64 {
        0
    }
    #[inline]
    fn add(&self, a: &i64, b: &i64) -> i64 {
        a.wrapping_add(*b)
    }
    #[inline]
    fn multiply(&self, a: &i64, b: &i64) -> i64 {
        a.wrapping_mul(*b)
    }
    #[inline]
    fn negate(&self, a: &i64) -> Option<i64> {
        Some(a.wrapping_neg())
    }
    const HAS_SMALL: bool = true;
    #[inline(always)]
    fn is_small(&self, a: &i64) -> bool {
        i64::from(*a as i32) == *a
    }
    /// AVX2 and NEON can multiply 32-bit lanes into 64 bits, but not 64-bit lanes.
    #[inline(always)]
    fn accumulate_small(&self, sum: &i64, a: &i64, b: &i64) -> i64 {
        sum.wrapping_add(i64::from(*a as i32) * i64::from(*b as i32))
    }
}

// The forms marked `numbers` may lose a NaN, and are single instructions.
macro_rules! min {
    (numbers $a:expr, $b:expr) => {
        if $a < $b { $a } else { $b }
    };
    ($a:expr, $b:expr) => {
        if ($a < $b) | $a.is_nan() { $a } else { $b }
    };
}
macro_rules! max {
    (numbers $a:expr, $b:expr) => {
        if $a > $b { $a } else { $b }
    };
    ($a:expr, $b:expr) => {
        if ($a > $b) | $a.is_nan() { $a } else { $b }
    };
}
macro_rules! plus {
    (numbers $a:expr, $b:expr) => {
        $a + $b
    };
    ($a:expr, $b:expr) => {
        $a + $b
    };
}

macro_rules! ordered_semiring {
    ($name:ident, $doc:literal, $zero:ident, $add:ident, $multiply:ident) => {
        #[doc = $doc]
        #[derive(Clone, Copy, Debug, Default)]
        pub struct $name<T>(PhantomData<T>);
        ordered_semiring!($name<f32>, $zero, $add, $multiply);
        ordered_semiring!($name<f64>, $zero, $add, $multiply);
    };
    ($name:ident<$value:ident>, $zero:ident, $add:ident, $multiply:ident) => {
        impl Semiring for $name<$value> {
            type Value = $value;
            const COMMUTES: bool = true;
            const IS_FLOAT: bool = true;
            #[inline(always)]
            fn is_absent(&self, a: &$value) -> bool {
                *a == 0.0
            }
            #[inline]
            fn zero(&self) -> $value {
                $value::$zero
            }
            #[inline]
            fn add(&self, a: &$value, b: &$value) -> $value {
                $add!(*a, *b)
            }
            #[inline]
            fn multiply(&self, a: &$value, b: &$value) -> $value {
                $multiply!(*a, *b)
            }
            #[inline]
            fn annihilates(&self, a: &$value) -> bool {
                self.multiply(&self.zero(), a) == self.zero()
            }
            #[inline(always)]
            fn accumulate(&self, sum: &$value, a: &$value, b: &$value, _: bool) -> $value {
                let product = $multiply!(numbers * a, *b);
                $add!(numbers * sum, product)
            }
        }
    };
}
ordered_semiring!(MinPlus, "Shortest paths.", INFINITY, min, plus);
ordered_semiring!(MaxPlus, "Longest paths.", NEG_INFINITY, max, plus);
ordered_semiring!(MaxMin, "Widest paths.", NEG_INFINITY, max, min);
ordered_semiring!(MinMax, "Paths with the lowest peak.", INFINITY, min, max);

/// Reachability, on bytes that are 0 or 1.
#[derive(Clone, Copy, Debug, Default)]
pub struct LorLand;

impl Semiring for LorLand {
    type Value = u8;
    const COMMUTES: bool = true;
    #[inline(always)]
    fn is_absent(&self, a: &u8) -> bool {
        *a == 0
    }
    #[inline]
    fn zero(&self) -> u8 {
        0
    }
    #[inline]
    fn add(&self, a: &u8, b: &u8) -> u8 {
        a | b
    }
    #[inline]
    fn multiply(&self, a: &u8, b: &u8) -> u8 {
        a & b
    }
}

/// The integers modulo m, for 2 <= m < 2^63, on values from 0 to m - 1. A factor may also be m,
/// which lets a dense array tell a multiple of m from an absent entry.
#[derive(Clone, Copy, Debug)]
pub struct Modular {
    modulus: u64,
    /// 2^64 / m, rounded down.
    reciprocal: u64,
}

impl Modular {
    pub fn new(modulus: i64) -> crate::Result<Self> {
        crate::require!(modulus >= 2, "the modulus must be at least 2, not {modulus}");
        Ok(Self { modulus: modulus as u64, reciprocal: u64::MAX / modulus as u64 })
    }

    /// The residue of a number below 2 m.
    #[inline]
    fn reduce(&self, number: u64) -> i64 {
        number.min(number.wrapping_sub(self.modulus)) as i64
    }
}

impl Semiring for Modular {
    type Value = i64;
    const COMMUTES: bool = true;
    #[inline(always)]
    fn is_absent(&self, a: &i64) -> bool {
        *a == 0
    }
    #[inline]
    fn zero(&self) -> i64 {
        0
    }
    #[inline]
    fn add(&self, a: &i64, b: &i64) -> i64 {
        self.reduce((*a as u64).wrapping_add(*b as u64))
    }
    #[inline]
    fn multiply(&self, a: &i64, b: &i64) -> i64 {
        match (*a as u64).checked_mul(*b as u64) {
            // Barrett's method: this quotient is at most 1 too small.
            Some(product) => {
                let quotient = (u128::from(product) * u128::from(self.reciprocal)) >> 64;
                self.reduce(product - quotient as u64 * self.modulus)
            }
            None => {
                (u128::from(*a as u64) * u128::from(*b as u64) % u128::from(self.modulus)) as i64
            }
        }
    }
    #[inline]
    fn negate(&self, a: &i64) -> Option<i64> {
        Some(if *a == 0 { 0 } else { (self.modulus as i64).wrapping_sub(*a) })
    }
    fn vectorises(&self) -> bool {
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nan_survives_on_either_side_of_min_and_max() {
        let ring = MaxMin::<f64>::default();
        for (a, b) in [(f64::NAN, 1.0), (1.0, f64::NAN)] {
            assert!(ring.add(&a, &b).is_nan() && ring.multiply(&a, &b).is_nan());
        }
    }

    #[test]
    fn zero_annihilates_all_but_the_values_that_would_leak() {
        let ring = MinPlus::<f64>::default();
        assert!(ring.annihilates(&f64::INFINITY) && ring.annihilates(&-3.0));
        assert!(!ring.annihilates(&f64::NEG_INFINITY) && !ring.annihilates(&f64::NAN));
    }

    #[test]
    fn products_without_division_match_those_with_it() {
        for modulus in [2, 3, 1 << 16, 1_000_003, (1 << 32) - 1, 1 << 32, (1 << 40) + 15, i64::MAX]
        {
            let ring = Modular::new(modulus).unwrap();
            let values = [0, 1, 2, modulus / 3, modulus / 2, u32::MAX.into(), modulus - 1];
            for (a, b) in values.iter().flat_map(|a| values.map(|b| (a % modulus, b % modulus))) {
                let exact = i128::from(a) * i128::from(b) % i128::from(modulus);
                assert_eq!(i128::from(ring.multiply(&a, &b)), exact);
            }
        }
    }

    #[test]
    fn the_largest_modulus_does_not_overflow() {
        let (ring, minus_one) = (Modular::new(i64::MAX).unwrap(), i64::MAX - 1);
        assert_eq!(ring.multiply(&minus_one, &minus_one), 1);
        assert_eq!(ring.add(&minus_one, &minus_one), i64::MAX - 2);
        assert_eq!(ring.negate(&1), Some(minus_one));
    }
}
