//! Index structures without values: patterns, lists, renumbering and the walk over triangles.
#![forbid(unsafe_code)]

mod axes;
mod draw;
mod incidence;
mod lists;
mod marks;
mod numbering;
mod pattern;
mod product;
mod triangles;

pub use axes::{Axis, Role};
pub use draw::draw;
pub use incidence::{Columns, Incidence};
pub use lists::{Lists, batches, split};
pub use marks::{Marks, set_bits};
pub use numbering::Numbering;
pub use pattern::{Index, MAX_SIZE, NONE, Pattern};
pub use product::{check_shapes, product_pattern, wedges};
pub use triangles::{Triangle, Walk};
