//! Vector instructions, chosen at run time. Every path is the same source, compiled once more.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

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
}

/// A position in [`Path::available`].
static CHOSEN: AtomicUsize = AtomicUsize::new(0);

impl Path {
    /// The paths that can run here, fastest first.
    pub fn available() -> impl Iterator<Item = Self> {
        #[cfg(target_arch = "x86_64")]
        let vector = {
            use std::arch::is_x86_feature_detected as has;
            let avx2 = has!("avx2") && has!("fma");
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
            Set::Neon => code(Vectors { bytes: 16, fused: true }),
            Set::Portable => code(Vectors { bytes: 16, fused: false }),
        }
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,fma,avx512f,avx512dq,avx512vl,avx512bw")]
fn avx512<T>(code: impl FnOnce(Vectors) -> T) -> T {
    code(Vectors { bytes: 64, fused: true })
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,fma")]
fn avx2<T>(code: impl FnOnce(Vectors) -> T) -> T {
    code(Vectors { bytes: 32, fused: true })
}
