//! Masked sparse matrix products, on a simulated low-bandwidth network and on one machine.
//!
//! `docs/architecture.md` follows the data through these modules.

pub mod algebra;
pub mod distributed;
pub mod error;
pub mod graph;
pub mod kernel;
pub mod lists;
pub mod network;
pub mod plan;
pub mod planner;
pub mod runtime;
pub mod support;
pub mod theory;

#[cfg(feature = "python")]
mod bindings;
#[cfg(test)]
mod testing;

pub use error::{Error, Result};

// TUNING
#[macro_export]
macro_rules! tune {
    ($n:literal, $d:expr) => {{
        static V: std::sync::OnceLock<f64> = std::sync::OnceLock::new();
        *V.get_or_init(|| std::env::var(concat!("T_", $n)).map_or($d, |v| v.parse().unwrap()))
    }};
}
pub fn lap(name: &str) {
    static T: std::sync::Mutex<Option<std::time::Instant>> = std::sync::Mutex::new(None);
    if tune!("L", 0.0) > 0.0 {
        let old = T.lock().unwrap().replace(std::time::Instant::now());
        if name != "start" {
            eprint!("{name} {:.0} | ", old.unwrap().elapsed().as_secs_f64() * 1e3);
        }
    }
}
