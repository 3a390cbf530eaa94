//! Names for the three matrices of a product and for its three index sets. Either indexes a `[T; 3]`.

use std::ops::{Index, IndexMut};

/// An index set of `X[i,k] = sum over j of A[i,j] B[j,k]`. Its members are *nodes*.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Axis {
    I,
    J,
    K,
}

/// A matrix of the product. The pattern of X is the mask.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    A,
    B,
    X,
}

impl Axis {
    pub const ALL: [Self; 3] = [Self::I, Self::J, Self::K];

    /// The one matrix that has no index on this axis.
    pub const fn across(self) -> Role {
        match self {
            Self::I => Role::B,
            Self::J => Role::X,
            Self::K => Role::A,
        }
    }
}

impl Role {
    pub const ALL: [Self; 3] = [Self::A, Self::B, Self::X];

    pub const fn row_axis(self) -> Axis {
        match self {
            Self::A | Self::X => Axis::I,
            Self::B => Axis::J,
        }
    }

    pub const fn column_axis(self) -> Axis {
        match self {
            Self::A => Axis::J,
            Self::B | Self::X => Axis::K,
        }
    }

    /// The axis along which the triangles of one entry differ.
    pub const fn third_axis(self) -> Axis {
        match self {
            Self::A => Axis::K,
            Self::B => Axis::I,
            Self::X => Axis::J,
        }
    }
}

macro_rules! indexes_triples {
    ($name:ty) => {
        impl<T> Index<$name> for [T; 3] {
            type Output = T;

            #[inline(always)]
            fn index(&self, at: $name) -> &T {
                &self[at as usize]
            }
        }

        impl<T> IndexMut<$name> for [T; 3] {
            #[inline(always)]
            fn index_mut(&mut self, at: $name) -> &mut T {
                &mut self[at as usize]
            }
        }
    };
}

indexes_triples!(Axis);
indexes_triples!(Role);
