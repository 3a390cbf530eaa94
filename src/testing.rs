//! Inputs and a plain oracle for the unit tests.

use proptest::test_runner::{Config, RngSeed};

use crate::algebra::PlusTimes;
use crate::model::{Layout, Program, Simulator, Support, Traffic};
use crate::plan::{Plan, Wanted};
use crate::planner::{Instance, Options};
use crate::runtime::{Budget, Control};
use crate::sparse::{Pattern, draw};

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

fn square(n: usize, stored: impl Fn(u64, usize, usize) -> bool) -> Support {
    let [a, b, mask] = [0, 1, 2].map(|matrix| {
        let all = (0..n).flat_map(|row| (0..n).map(move |col| (row, col)));
        let entries = all.filter(|&(row, col)| stored(matrix, row, col));
        Pattern::from_entries((n, n), entries.map(|(row, col)| (row as u32, col as u32)).collect())
            .unwrap()
    });
    Support::new(a, b, mask, Layout::default()).unwrap()
}

/// Three different patterns, each with about `density` of the entries within `width` of the diagonal.
pub fn banded(n: usize, width: usize, density: f32, seed: u64) -> Support {
    square(n, |matrix, row, col| {
        row.abs_diff(col) <= width && draw(seed ^ matrix, (row * n + col) as u32) < density
    })
}

pub fn one_block(n: usize, size: usize) -> Support {
    square(n, |_, row, col| row < size && col < size)
}

/// A plan for rings, with a large ε so that `gupta2022` has layers.
pub fn planned(support: &Support, algorithm: &str, computers: usize) -> Plan {
    let algorithm = algorithm.parse().unwrap();
    let options = Options { algorithm, ring: true, epsilon: Some(1.0), ..Options::default() };
    let wanted = Wanted::Inside((*support.mask).clone());
    let patterns = ((*support.a).clone(), (*support.b).clone(), wanted);
    let layout = Layout { computers: Some(computers), owners: None };
    Plan::new(patterns, layout, options, None, &Budget::default(), &Control::default()).unwrap()
}

pub fn with_instance(support: &Support, test: impl Fn(&Instance) + Sync) {
    let (budget, control) = (Budget::default(), Control::default());
    let run = || {
        test(&Instance::new(support, Options::default(), &budget, &control)?);
        Ok(())
    };
    control.run(run).unwrap();
}

/// Checks that `program` is legal and agrees with plain loops.
pub fn assert_right(program: Program, support: &Support) -> Traffic {
    let simulator = Simulator::new(program, support, &Control::default()).unwrap();
    let values: Vec<i64> =
        (0..support.inputs() as u32).map(|at| (draw(7, at) * 1e6) as i64).collect();
    let (a, b) = values.split_at(support.a.nnz());
    let mut expected = Vec::new();
    for i in 0..support.mask.rows() {
        for &k in support.mask.row(i) {
            let product = |entry: usize| {
                Some(a[entry] * b[support.b.find(support.a.indices()[entry] as usize, k)?])
            };
            expected.push(support.a.span(i).filter_map(product).sum::<i64>());
        }
    }
    let ring = PlusTimes::<i64>::default();
    assert_eq!(simulator.run(&ring, [a.into(), b.into()], &Control::default()).unwrap(), expected);
    simulator.traffic
}
