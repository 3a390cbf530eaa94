//! Keeps loops of uneven steps interruptible.
#![forbid(unsafe_code)]

use crate::Result;
use crate::runtime::Control;

/// So many steps take about 100 µs, which hides the cost of a check.
const STEPS_PER_CHECK: usize = 1 << 17;

/// Polls by work done and not by items, since one hub can outweigh a million other nodes.
pub struct Meter<'a> {
    control: &'a Control<'a>,
    steps: usize,
}

impl<'a> Meter<'a> {
    pub fn new(control: &'a Control<'a>) -> Self {
        Self { control, steps: 0 }
    }

    /// Counts one item of `steps` steps, and fails once the work should stop.
    #[inline]
    pub fn add(&mut self, steps: usize) -> Result<()> {
        self.steps += steps + 1;
        if self.steps < STEPS_PER_CHECK {
            return Ok(());
        }
        self.steps = 0;
        self.control.check()
    }
}
