//! Vector instructions, chosen at run time. Every path is the same source, compiled once more.

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::__m256;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bytemuck::Pod;

use crate::algebra::Semiring;
use crate::{Error, Result};

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Path(Set);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Set {
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "aarch64")]
    Neon,
    Portable,
}

/// What the code inside [`Path::run`] may count on. Both are constants there.
#[derive(Clone, Copy)]
pub struct Vectors {
    pub bytes: usize,
    /// Whether a multiply-add is one instruction.
    pub fused: bool,
    /// Keeps other modules from claiming vectors that the processor lacks.
    _private: (),
}

impl Vectors {
    /// `lanes`, which the compiler must now hold in whole registers if they fill those of AVX2. Left
    /// to itself, it takes apart the vectors that are shuffled or gathered, and works lane by lane.
    #[inline(always)]
    #[allow(unused_mut)]
    pub fn pin<T: Pod, const N: usize>(self, mut lanes: [T; N]) -> [T; N] {
        #[cfg(target_arch = "x86_64")]
        if self.bytes >= size_of::<__m256>() {
            let registers = lanes.as_mut_ptr().cast::<__m256>();
            for n in 0..size_of::<[T; N]>() / size_of::<__m256>() {
                // SAFETY: the register lies inside `lanes`, which are plain bytes, and only the
                // paths with AVX2 have vectors of this size.
                unsafe {
                    registers.add(n).write_unaligned(in_register(registers.add(n).read_unaligned()))
                };
            }
        }
        lanes
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx")]
#[inline]
fn in_register(mut vector: __m256) -> __m256 {
    // SAFETY: the assembly is only a comment.
    unsafe {
        std::arch::asm!("/* {} */", inout(ymm_reg) vector, options(pure, nomem, nostack, preserves_flags))
    };
    vector
}

const PORTABLE: Vectors = Vectors { bytes: 16, fused: false, _private: () };
#[cfg(target_arch = "aarch64")]
const NEON: Vectors = Vectors { bytes: 16, fused: true, _private: () };

/// A position in [`Path::available`].
static CHOSEN: AtomicUsize = AtomicUsize::new(0);

impl Path {
    /// The paths that can run here, fastest first.
    pub fn available() -> impl Iterator<Item = Self> {
        #[cfg(target_arch = "x86_64")]
        let vector = {
            use std::arch::is_x86_feature_detected as has;
            let counts_bits = has!("popcnt") && has!("bmi1") && has!("bmi2");
            let avx2 = counts_bits && has!("avx2") && has!("fma");
            let avx512 =
                avx2 && has!("avx512f") && has!("avx512dq") && has!("avx512vl") && has!("avx512bw");
            [avx512.then_some(Set::Avx512), avx2.then_some(Set::Avx2)]
        };
        #[cfg(target_arch = "aarch64")]
        let vector = [Some(Set::Neon)];
        #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
        let vector: [Option<Set>; 0] = [];
        vector.into_iter().flatten().chain([Set::Portable]).map(Self)
    }

    /// The fastest path, unless [`Self::force`] said otherwise.
    pub fn current() -> Self {
        Self::available().nth(CHOSEN.load(Relaxed)).unwrap_or(Self(Set::Portable))
    }

    /// Makes the whole process use the path of this name, for tests and benchmarks.
    pub fn force(name: &str) -> Result<()> {
        let Some(position) = Self::available().position(|path| path.name() == name) else {
            let names = Self::available().map(Self::name).collect::<Vec<_>>().join(", ");
            let text = format!("this processor has no path '{name}'; the valid names are {names}");
            return Err(Error::Invalid(text));
        };
        CHOSEN.store(position, Relaxed);
        Ok(())
    }

    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Set::Avx512 => "avx512",
            #[cfg(target_arch = "x86_64")]
            Set::Avx2 => "avx2",
            #[cfg(target_arch = "aarch64")]
            Set::Neon => "neon",
            Set::Portable => "portable",
        }
    }

    /// As [`Self::run`], with vectors of at most 32 bytes. That saves compiling `code` for AVX-512.
    #[inline]
    pub fn run_narrow<T>(self, code: impl FnOnce(Vectors) -> T) -> T {
        match self.0 {
            // SAFETY: only `available` makes these paths, after detecting the features of `avx2`.
            #[cfg(target_arch = "x86_64")]
            Set::Avx512 | Set::Avx2 => unsafe { avx2(code) },
            #[cfg(target_arch = "aarch64")]
            Set::Neon => code(NEON),
            Set::Portable => code(PORTABLE),
        }
    }

    /// As [`Self::run_narrow`] for floats. Other values gain too little to be compiled twice.
    #[inline]
    pub fn run_for<S: Semiring, T>(self, code: impl FnOnce(Vectors) -> T) -> T {
        if S::IS_FLOAT { self.run_narrow(code) } else { code(PORTABLE) }
    }

    /// Runs `code`, which must be `#[inline(always)]` to be compiled for this path.
    #[inline]
    pub fn run<T>(self, code: impl FnOnce(Vectors) -> T) -> T {
        match self.0 {
            // SAFETY: only `available` makes this path, after detecting its features.
            #[cfg(target_arch = "x86_64")]
            Set::Avx512 => unsafe { avx512(code) },
            // SAFETY: only `available` makes this path, after detecting its features.
            #[cfg(target_arch = "x86_64")]
            Set::Avx2 => unsafe { avx2(code) },
            // Every aarch64 target has NEON, so there is nothing to enable.
            #[cfg(target_arch = "aarch64")]
            Set::Neon => code(NEON),
            Set::Portable => code(PORTABLE),
        }
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "popcnt,bmi1,bmi2,avx2,fma,avx512f,avx512dq,avx512vl,avx512bw")]
fn avx512<T>(code: impl FnOnce(Vectors) -> T) -> T {
    code(Vectors { bytes: 64, fused: true, _private: () })
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "popcnt,bmi1,bmi2,avx2,fma")]
fn avx2<T>(code: impl FnOnce(Vectors) -> T) -> T {
    code(Vectors { bytes: 32, fused: true, _private: () })
}
