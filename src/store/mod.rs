//! Saved plans. `docs/plan-files.md` describes the formats.
#![forbid(unsafe_code)]

mod check;
pub mod codec;
mod read;
mod steps;

use std::io::Write;

use self::codec::Writer;
pub use self::read::read;
use crate::Result;
use crate::plan::Plan;
use crate::planner::{Candidate, Layer};
use crate::runtime::Control;
use crate::sparse::{NONE, Role};

const MAGIC: &[u8; 8] = b"\x89LOWBW\r\n";
/// The format that is written. All earlier ones are read.
const VERSION: u32 = 2;

pub fn write(plan: &Plan, out: &mut dyn Write, control: &Control) -> Result<()> {
    let Plan { support, structure, trivial, lower_bound, .. } = plan;
    let mut out = Writer::new(out, control);
    out.items(MAGIC)?;
    out.number(VERSION)?;
    let patterns = [&support.a, &support.b, &support.mask];
    for role in Role::ALL {
        let first_equal = patterns.iter().position(|&other| other == patterns[role]);
        out.number(first_equal.unwrap_or(role as usize) as u32)?;
        if first_equal == Some(role as usize) {
            out.pattern(patterns[role])?;
        }
    }
    out.arrays(&[&support.owners.rows, &support.owners.middle, &trivial.send, &trivial.receive])?;
    out.text(plan.algorithm.name())?;
    out.text(&structure.method)?;
    out.items(&[plan.ring.into(), lower_bound.quick, structure.bad_nodes, structure.helpers])?;
    out.list(&structure.layers, write_layer)?;
    out.number(lower_bound.is_final.into())?;
    out.items(&[plan.products_per_round.unwrap_or(0.0).to_bits()])?;
    out.list(&structure.candidates, write_candidate)?;
    let program = plan.simulator.program();
    out.list(&program.phases, |out, name| out.text(name))?;
    out.list(&program.steps, steps::write)?;
    out.array(&program.outputs)?;
    out.finish()
}

fn write_layer(out: &mut Writer, layer: &Layer) -> Result<()> {
    out.number(layer.rounds)?;
    out.list(&layer.clusters, |out, cluster| {
        out.items(&[cluster.triangles])?;
        out.arrays(&cluster.nodes.each_ref().map(Vec::as_slice))
    })
}

fn write_candidate(out: &mut Writer, candidate: &Candidate) -> Result<()> {
    out.text(&candidate.name)?;
    out.items(&[candidate.estimate.unwrap_or(NONE), candidate.rounds.unwrap_or(NONE)])?;
    out.text(&candidate.note)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::model::program::Step;
    use crate::plan::LowerBound;
    use crate::runtime::Budget;
    use crate::testing::{assert_right, banded, one_block, planned};

    fn saved(plan: &Plan) -> Vec<u8> {
        let mut bytes = Vec::new();
        write(plan, &mut bytes, &Control::default()).unwrap();
        bytes
    }

    /// One with listed products, one with differences, and one with blocks.
    static FILES: std::sync::LazyLock<[Vec<u8>; 3]> = std::sync::LazyLock::new(|| {
        let in_blocks = planned(&one_block(28, 28), "trivial", 1);
        let steps = &in_blocks.simulator.program().steps;
        assert!(steps.iter().any(|step| matches!(step, Step::Blocks(_))));
        let band = banded(8, 3, 0.9, 1);
        [planned(&band, "cube", 8), planned(&band, "gupta2022", 8), in_blocks].each_ref().map(saved)
    });

    #[test]
    fn a_lower_bound_above_the_rounds_is_refused() {
        let mut plan = planned(&banded(8, 3, 0.9, 1), "cube", 8);
        let rounds = plan.simulator.program().rounds();
        for (bound, opens) in [(rounds, true), (rounds + 1, false)] {
            plan.lower_bound = LowerBound::new(&plan.support, bound, true);
            let bytes = saved(&plan);
            let (budget, control) = (Budget::default(), Control::default());
            let loaded = read(&mut &bytes[..], bytes.len() as u64, "it", &budget, &control);
            assert_eq!(loaded.is_ok(), opens);
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(900))]

        /// A checksum stops accidents only, so the checks behind it must stand on their own.
        #[test]
        fn an_altered_file_with_a_matching_checksum_is_refused_or_still_right(
            file in 0..3usize,
            at: prop::sample::Index,
            byte in prop_oneof![0u8..12, any::<u8>()],
        ) {
            let mut bytes = FILES[file].clone();
            let body = bytes.len() - 8;
            bytes[at.index(body)] = byte;
            let checksum = xxhash_rust::xxh3::xxh3_64(&bytes[..body]);
            bytes[body..].copy_from_slice(&checksum.to_le_bytes());
            let budget = Budget::new(Some(1 << 24));
            if let Ok(plan) = read(&mut &bytes[..], bytes.len() as u64, "it", &budget, &Control::default()) {
                assert_right(plan.simulator.program().clone(), &plan.support);
            }
        }
    }
}
