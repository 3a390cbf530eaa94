//! Cuts a whole program into one part per computer.
//!
//! Every message keeps its sender and its receiver. [`flow`] finds what waits for what, [`chunks`]
//! packs the messages into chunks in the order of their rounds, and [`parts`] writes down what each
//! rank does for that.

mod chunks;
mod flow;
mod parts;

use super::{Pace, Part};
use crate::Result;
use crate::model::{Program, Support};
use crate::runtime::Control;

/// Shows `done` the part of each computer in turn, and returns the most chunks that one of them
/// sends to one other. `program` must have passed the referee.
pub fn split(
    program: &Program,
    support: &Support,
    pace: Pace,
    control: &Control,
    done: impl FnMut(Part) -> Result<()>,
) -> Result<u32> {
    control.begin("packing messages into chunks", 0);
    let flow = flow::Flow::new(program, support, pace, control)?;
    let timetable = chunks::fastest(&flow, program.rounds(), pace, control)?;
    control.begin("dealing out the program", support.computers());
    parts::write(flow, &timetable, support, control, done)?;
    Ok(timetable.most_on_a_link)
}
