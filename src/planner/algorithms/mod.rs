//! One file, or one folder, for each planner. `docs/algorithms.md` explains them.

pub mod clustered;
pub mod cube;
pub mod grid;
pub mod gupta2022;
pub mod middle;
pub mod rectangles;
pub mod relayed;
pub mod spread;
pub mod strassen;
pub mod tiles;
pub mod trivial;
