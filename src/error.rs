//! Everything that can go wrong, in the user's terms.
#![forbid(unsafe_code)]

/// Why a call gave no result.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// An argument or a file breaks a rule. The text names it and the cause.
    #[error("{0}")]
    Invalid(String),
    /// The job would pass a memory or size limit. The text gives the estimate and the ways out.
    #[error("{0}")]
    TooLarge(String),
    /// A program breaks the rules of the network.
    #[error("illegal program: {0}")]
    Illegal(String),
    #[error("interrupted")]
    Interrupted,
    #[error(transparent)]
    Io(#[from] std::io::Error),
}

pub type Result<T> = std::result::Result<T, Error>;

/// Returns [`Error::Invalid`] with a formatted text unless the condition holds.
#[macro_export]
macro_rules! require {
    ($holds:expr, $($text:tt)+) => {
        let holds: bool = $holds;
        if !holds {
            return Err($crate::Error::Invalid(format!($($text)+)).into());
        }
    };
}
