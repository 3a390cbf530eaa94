//! Runs all parts of a program in one process, with copies for messages.

use super::blocks::Peeler;
use super::part::words;
use super::{Part, Runner, split};
use crate::algebra::PlusTimes;
use crate::model::{Layout, Support};
use crate::plan::Plan;
use crate::planner::{Algorithm, Options};
use crate::runtime::{Budget, Control};
use crate::sparse::{Pattern, Triangle, Walk, draw};
use crate::testing::{banded, one_block};

fn plan(support: &Support, algorithm: Algorithm, computers: usize) -> Plan {
    let [a, b, mask] = [&support.a, &support.b, &support.mask].map(|p| Pattern::clone(p));
    let layout = Layout { computers: Some(computers), owners: None };
    let ring = algorithm == Algorithm::Strassen;
    let options = Options { algorithm, ring, epsilon: Some(0.9), seed: 0 };
    Plan::new((a, b, Some(mask)), layout, options, &Budget::default(), &Control::default()).unwrap()
}

fn parts(plan: &Plan) -> Vec<Part> {
    let mut parts = Vec::new();
    let keep = |part: Part| parts.push(Part::decode(&part.encode()).unwrap());
    split(plan.simulator.program(), &plan.support, &Control::default(), keep).unwrap();
    parts
}

/// X, and the words that each rank sent.
fn run(parts: Vec<Part>, mut inputs: [&[i64]; 2]) -> (Vec<i64>, Vec<u32>) {
    let (ring, control) = (PlusTimes::<i64>::default(), Control::default());
    let (mut runners, mut memories) = (Vec::new(), Vec::new());
    for part in parts {
        let mut memory = vec![0];
        for (values, count) in inputs.iter_mut().zip(part.inputs) {
            memory.extend(values.split_off(..count as usize).unwrap());
        }
        let runner = Runner::new(part, &Budget::new(Some(1 << 30)), &control).unwrap();
        memory.resize(runner.sizes[0], i64::MIN);
        memories.push(memory);
        runners.push(runner);
    }
    let (mut x, mut sent) = (Vec::new(), vec![0; runners.len()]);
    let stages = runners[0].exchanges.len();
    for stage in 0..stages {
        let mut mail = std::collections::HashMap::new();
        for (rank, (runner, memory)) in (0..).zip(runners.iter().zip(&mut memories)) {
            let mut out = vec![0; runner.sizes[1]];
            if stage == runner.spreading {
                runner.multiply(&ring, memory, None, &mut out, &control).unwrap();
            }
            if stage + 1 == stages {
                out = vec![0; runner.mask.nnz()];
            }
            runner.pack(&ring, stage, memory, &mut out).unwrap();
            let sends = runner.exchanges[stage].sends.clone();
            sent[rank as usize] += words(&sends) as u32;
            for [to, count] in sends {
                mail.insert((rank, to), out.drain(..count as usize).collect::<Vec<_>>());
            }
            if stage + 1 == stages {
                x.extend(out);
            }
        }
        for (rank, (runner, memory)) in (0..).zip(runners.iter().zip(&mut memories)) {
            let exchange = runner.exchanges[stage].clone();
            let mut landing = &mut memory[exchange.landing..];
            for [from, count] in exchange.receives {
                let buffer = landing.split_off_mut(..count as usize).unwrap();
                buffer.copy_from_slice(&mail.remove(&(from, rank)).unwrap());
            }
        }
        assert!(mail.is_empty());
    }
    (x, sent)
}

#[test]
fn the_parts_do_what_the_simulator_does_on_many_ranks() {
    let mut listed = 0;
    for support in [banded(60, 12, 0.7, 1), one_block(64, 24), banded(40, 40, 0.1, 2)] {
        let values: Vec<i64> =
            (0..support.inputs() as u32).map(|at| (draw(3, at) * 1e6) as i64).collect();
        let (a, b) = values.split_at(support.a.nnz());
        for (algorithm, computers) in Algorithm::ALL.iter().flat_map(|&a| [(a, 7), (a, 64)]) {
            let (plan, ring) = (plan(&support, algorithm, computers), PlusTimes::<i64>::default());
            let operands = [a.into(), b.into()];
            let x = plan.simulator.run(&ring, operands, &Control::default());
            let parts = parts(&plan);
            listed += parts.iter().map(|part| part.pairs.len()).sum::<usize>();
            assert_eq!(run(parts, [a, b]), (x.unwrap(), plan.simulator.traffic.sent.clone()));
        }
    }
    assert!(listed > 0);
}

#[test]
fn overlapping_boxes_are_peeled_and_scattered_triangles_are_left() {
    let (support, control) = (one_block(12, 12), Control::default());
    let mut all = Vec::new();
    let walk = Walk::new([&support.a, &support.b, &support.mask]);
    walk.through(&control, |found| all.extend_from_slice(found)).unwrap();
    let mut peeler = Peeler::new(&support);

    let nodes = |t: &Triangle| [t.a / 12, t.a % 12, t.b % 12];
    let boxed = |t: &Triangle| nodes(t).iter().all(|&n| n < 8) || nodes(t).iter().all(|&n| n >= 4);
    let mut boxes: Vec<_> = all.iter().copied().filter(boxed).collect();
    let total = boxes.len();
    let mut formed = 0;
    for block in peeler.peel(&mut boxes, &control).unwrap() {
        Walk::new(block.patterns.each_ref()).through(&control, |t| formed += t.len()).unwrap();
    }
    assert_eq!((formed, boxes.len()), (total, 0));

    all.retain(|t| nodes(t).iter().sum::<u32>() % 2 == 0);
    assert!(peeler.peel(&mut all, &control).unwrap().is_empty());
    assert_eq!(all.len(), 12 * 12 * 6);
}

#[test]
fn a_part_that_is_cut_short_is_refused() {
    let encoded = parts(&plan(&banded(12, 4, 0.8, 1), Algorithm::Cube, 3))[0].encode();
    assert!((0..encoded.len()).all(|end| Part::decode(&encoded[..end]).is_err()));
}
