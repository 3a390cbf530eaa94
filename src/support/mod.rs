//! What is known before any value is: patterns, their triangles, and who owns each row.

mod pattern;
mod product;

pub use pattern::{Index, MAX_SIZE, NONE, Pattern};
pub use product::{check_shapes, product_pattern, wedges};
