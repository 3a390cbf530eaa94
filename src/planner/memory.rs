//! The peak memory that planning and a first run are expected to need, for refusing a job in time.

use crate::Result;
use crate::model::{LISTED_PER_ENTRY, Support, within_limit};
use crate::runtime::Budget;

/// Measured peaks, in bytes for each stored entry, message, row or column, and computer.
pub const ENTRY_BYTES: f64 = 36.0;
const MESSAGE_BYTES: f64 = 36.0;
const NODE_BYTES: f64 = 32.0;
const COMPUTER_BYTES: f64 = 200.0;
/// A product in the list of a thin block.
const LISTED_BYTES: f64 = 4.0;
const WAYS_OUT: &str = "Pass a sparser mask, use fewer computers, raise max_memory if the machine \
     has more, or use lowbw.matmul, which gives the values without planning a network.";

/// The sizes of a job. They are floats because products of them may pass any integer type.
#[derive(Clone, Copy, Debug)]
pub struct Demand {
    /// The rows of A, the rows of B and the columns of B.
    pub nodes: f64,
    pub computers: f64,
    /// Stored in A, B and the mask.
    pub entries: f64,
    pub triangles: f64,
    /// No fewer than the messages of the trivial algorithm, or infinite if that is not known.
    pub fetches: f64,
}

impl Demand {
    /// What is known before the triangles are counted.
    pub fn of(support: &Support) -> Self {
        Self {
            nodes: support.sides().iter().sum::<usize>() as f64,
            computers: support.computers() as f64,
            entries: (support.inputs() + support.mask.nnz()) as f64,
            triangles: 0.0,
            fetches: f64::INFINITY,
        }
    }

    pub fn bytes(&self, messages: f64) -> f64 {
        // Far above the limit for lists, nearly all blocks stay whole.
        let room = LISTED_PER_ENTRY as f64 * (self.entries + messages);
        let listed = self.triangles.min(room * room / self.triangles.max(1.0));
        self.entries * ENTRY_BYTES
            + messages * MESSAGE_BYTES
            + listed * LISTED_BYTES
            + self.nodes * NODE_BYTES
            + self.computers * COMPUTER_BYTES
    }

    /// The messages of a typical plan: halfway, by ratio, between those of perfectly dense blocks
    /// and those of the better of `trivial` and `cube`.
    pub fn likely_messages(&self) -> f64 {
        let computers = self.computers.max(1.0);
        let most = self.triangles.min(self.fetches).min(self.entries * computers.cbrt());
        let dense = 3.0 * computers * (self.triangles / computers).powf(2.0 / 3.0);
        (most * dense.min(most)).sqrt() * (1.0 - 1.0 / computers)
    }

    /// Refuses a plan with so many messages and `work_space` bytes of its planner's.
    pub fn admit(&self, messages: f64, work_space: f64, budget: &Budget) -> Result<()> {
        let mut job = format!("a plan for {:.0} stored entries", self.entries);
        if self.triangles > 0.0 {
            job += &format!(", {:.0} triangles and about {messages:.0} messages", self.triangles);
        }
        budget.admit(self.bytes(messages) + work_space, &job, WAYS_OUT)?;
        within_limit(self.entries + messages, "the entries and messages of this product")
    }

    /// Refuses a job, before its messages are known, if it is clearly too large.
    pub fn admit_early(&self, budget: &Budget) -> Result<()> {
        /// The guess is within this factor of the truth on every kind of input that was tried.
        const DOUBT: f64 = 3.0;
        let likely = self.likely_messages();
        self.admit(likely / DOUBT, 0.0, budget).or_else(|_| self.admit(likely, 0.0, budget))
    }
}
