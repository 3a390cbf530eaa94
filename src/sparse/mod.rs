//! Index structures without values: patterns, lists, renumbering and the walk over triangles.

mod axes;
mod incidence;
mod lists;
mod numbering;
mod pattern;
mod product;
mod triangles;

pub use axes::{Axis, Role};
pub use incidence::{Columns, Incidence};
pub use lists::{Lists, batches, draw, split};
pub use numbering::Numbering;
pub use pattern::{Index, MAX_SIZE, NONE, Pattern};
pub use product::{check_shapes, product_pattern, wedges};
pub use triangles::{Triangle, Walk};
