//! Runs all ranks in one process: threads plan together, and copies stand in for messages.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Barrier, Mutex};

use super::distributed::{self, Collective, Figures, Request, Rows};
use super::{Arrays, Pace, Part, Runner, central};
use crate::Result;
use crate::algebra::PlusTimes;
use crate::model::Support;
use crate::plan::Plan;
use crate::planner::Algorithm;
use crate::runtime::{Budget, Control, team};
use crate::sparse::{Lists, Pattern, draw};
use crate::testing::{banded, one_block, planned};

const SLOW: Pace = Pace { products_per_round: None };
const FAST: Pace = Pace { products_per_round: Some(8.0) };

fn values(support: &Support) -> Vec<i64> {
    (0..support.inputs() as u32).map(|at| (draw(3, at) * 1e6) as i64).collect()
}

fn by_plain_loops(support: &Support) -> Vec<i64> {
    let Support { a, b, mask, .. } = support;
    let values = values(support);
    let mut x = Vec::new();
    for i in 0..mask.rows() {
        for &k in mask.row(i) {
            let product = |entry: usize| {
                Some(values[entry] * values[a.nnz() + b.find(a.indices()[entry] as usize, k)?])
            };
            x.push(a.span(i).filter_map(product).sum());
        }
    }
    x
}

struct Outcome {
    x: Vec<i64>,
    sent: Vec<u64>,
    received: Vec<u64>,
    /// The most chunks from one rank to another.
    exchanges: u32,
}

#[derive(Default)]
struct Link {
    chunks: u32,
    queue: VecDeque<Vec<i64>>,
}

struct Rank {
    runner: Runner,
    a: Vec<i64>,
    b: Vec<i64>,
    x: Vec<i64>,
    memory: Vec<i64>,
    /// The stage that it has come to.
    next: usize,
}

/// Lets each rank in turn go as far as it can. `owners` has the rank of each input.
fn run(parts: Vec<Part>, values: &[i64], owners: &[u32]) -> Outcome {
    let ring = PlusTimes::<i64>::default();
    let control = Control::default();
    let size = parts.len();
    let mut ranks = Vec::new();
    for (rank, part) in (0..).zip(parts) {
        let own = (0..values.len()).filter(|&at| owners[at] == rank);
        let mut a: Vec<i64> = own.map(|at| values[at]).collect();
        let b = a.split_off(part.inputs.of_a as usize);
        let runner = Runner::new(part, &Budget::new(Some(1 << 30)), &control).unwrap();
        let mut memory = vec![0];
        memory.resize(runner.size, i64::MIN);
        let x = vec![i64::MIN; runner.mask.nnz()];
        ranks.push(Rank { runner, a, b, x, memory, next: 0 });
    }
    let mut outcome =
        Outcome { x: Vec::new(), sent: vec![0; size], received: vec![0; size], exchanges: 0 };
    let mut mail: HashMap<(u32, u32), Link> = HashMap::new();
    while ranks.iter().any(|rank| rank.next < rank.runner.stages.len()) {
        let mut has_moved = false;
        for (rank, Rank { runner, a, b, x, memory, next }) in (0..).zip(&mut ranks) {
            let Some(stage) = runner.stages.get(*next) else { continue };
            let awaited = |peer| stage.receives.iter().filter(|own| own.peer == peer).count();
            let has_come = |peer| mail.get(&(peer, rank)).map_or(0, |link| link.queue.len());
            if stage.receives.iter().any(|own| has_come(own.peer) < awaited(own.peer)) {
                continue;
            }
            for buffer in &stage.receives {
                let words = mail.get_mut(&(buffer.peer, rank)).unwrap().queue.pop_front().unwrap();
                outcome.received[rank as usize] += words.len() as u64;
                memory[buffer.words.clone()].copy_from_slice(&words);
            }
            runner.work(&ring, *next, Arrays { a, b, x, memory, present: None }, &control).unwrap();
            for buffer in &stage.sends {
                let Link { chunks, queue } = mail.entry((rank, buffer.peer)).or_default();
                queue.push_back(memory[buffer.words.clone()].to_vec());
                *chunks += 1;
                outcome.exchanges = outcome.exchanges.max(*chunks);
                outcome.sent[rank as usize] += buffer.words.len() as u64;
            }
            *next += 1;
            has_moved = true;
        }
        assert!(has_moved, "the ranks wait for each other");
    }
    assert!(mail.values().all(|link| link.queue.is_empty()));
    outcome.x = ranks.into_iter().flat_map(|rank| rank.x).collect();
    outcome
}

fn encoded_parts(plan: &Plan, pace: Pace) -> (Vec<Vec<u8>>, u32) {
    let control = Control::default();
    let mut parts = Vec::new();
    let keep = |part: Part| part.encode(&control).map(|bytes| parts.push(bytes));
    let exchanges = central::split(plan.simulator.program(), &plan.support, pace, &control, keep);
    (parts, exchanges.unwrap())
}

fn decode(bytes: &[u8]) -> Result<Part> {
    Part::decode(bytes, &Budget::default(), &Control::default())
}

#[test]
fn the_parts_of_a_central_plan_send_its_messages_and_give_its_product() {
    for support in [banded(60, 12, 0.7, 1), one_block(64, 24), banded(40, 40, 0.1, 2)] {
        let expected = by_plain_loops(&support);
        for algorithm in Algorithm::all() {
            for (computers, pace) in [(3, SLOW), (7, FAST), (64, SLOW)] {
                let plan = planned(&support, algorithm.name(), computers);
                let (parts, exchanges) = encoded_parts(&plan, pace);
                let parts = parts.iter().map(|bytes| decode(bytes).unwrap()).collect();
                let outcome =
                    run(parts, &values(&support), &Vec::from_iter(plan.support.input_homes()));
                assert_eq!(outcome.x, expected);
                assert_eq!(outcome.exchanges, exchanges);
                let sent = plan.simulator.traffic.sent.iter().map(|&words| u64::from(words));
                assert!(sent.eq(outcome.sent));
            }
        }
    }
}

#[test]
fn a_slow_network_gets_more_chunks_than_a_fast_one() {
    let plan = planned(&one_block(128, 128), "cube", 8);
    assert!(encoded_parts(&plan, SLOW).1 > encoded_parts(&plan, FAST).1);
}

#[test]
fn a_part_that_is_cut_short_is_refused() {
    let (parts, _) = encoded_parts(&planned(&banded(12, 4, 0.8, 1), "cube", 3), SLOW);
    assert!((0..parts[0].len()).all(|end| decode(&parts[0][..end]).is_err()));
}

/// A rank that is a thread. Each puts its lists on the board, and reads those of the others.
struct Thread<'a> {
    rank: usize,
    board: &'a [Mutex<Lists<u32>>],
    barrier: &'a Barrier,
}

impl Thread<'_> {
    fn read_all(&self, own: Lists<u32>, list: usize) -> Result<Lists<u32>> {
        *self.board[self.rank].lock().unwrap() = own;
        self.barrier.wait();
        let mut all = Lists::default();
        for theirs in self.board {
            all.items.extend(&theirs.lock().unwrap()[list]);
            all.close();
        }
        self.barrier.wait();
        Ok(all)
    }
}

impl Collective for Thread<'_> {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.board.len()
    }

    fn exchange(&self, outgoing: Lists<u32>) -> Result<Lists<u32>> {
        self.read_all(outgoing, self.rank)
    }

    fn gather(&self, own: Vec<u32>) -> Result<Lists<u32>> {
        let mut lists = Lists::default();
        lists.items = own;
        lists.close();
        self.read_all(lists, 0)
    }

    fn sum(&self, own: Vec<u64>) -> Result<Vec<u64>> {
        let table = self.table(&own)?;
        Ok((0..own.len()).map(|at| table.iter().map(|row| row[at]).sum()).collect())
    }
}

/// Plans with even blocks of rows, runs the parts, and checks the product and the figures.
fn plan_together(support: &Support, size: usize, request: Request) -> Figures {
    let board: Vec<_> = (0..size).map(|_| Mutex::default()).collect();
    let barrier = Barrier::new(size);
    let own = |pattern: &Pattern, rank| {
        let rows = team::part(pattern.rows(), rank, size).map(|row| row as u32);
        Arc::new(pattern.take_rows(&rows.collect::<Vec<_>>()))
    };
    let plan_on = |rank| {
        let mask = Some(own(&support.mask, rank));
        let rows = Rows { a: own(&support.a, rank), b: own(&support.b, rank), mask };
        let ranks = Thread { rank, board: &board, barrier: &barrier };
        distributed::plan(rows, request, &ranks, &Budget::default(), &Control::default()).unwrap()
    };
    let (parts, figures): (Vec<_>, Vec<_>) = std::thread::scope(|scope| {
        let threads: Vec<_> = (0..size).map(|rank| scope.spawn(move || plan_on(rank))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).unzip()
    });
    let mut owners = Vec::new();
    for pattern in [&support.a, &support.b] {
        for rank in 0..size {
            owners.resize(owners.len() + own(pattern, rank).nnz(), rank as u32);
        }
    }
    let outcome = run(parts, &values(support), &owners);
    assert_eq!(outcome.x, by_plain_loops(support));
    assert!(figures.iter().all(|own| *own == figures[0]));
    let figures = figures[0].clone();
    assert_eq!((&outcome.sent, &outcome.received), (&figures.sent, &figures.received));
    assert!(outcome.exchanges <= figures.exchanges);
    assert!(figures.largest_load() <= figures.rounds());
    assert!(
        figures.rounds() <= figures.trivial_rounds || request.pace.products_per_round.is_some()
    );
    assert!(figures.largest_load() <= figures.trivial_rounds);
    figures
}

#[test]
fn ranks_that_plan_together_give_the_product_with_the_figures_that_they_state() {
    for support in [banded(90, 30, 0.5, 1), one_block(200, 40), banded(50, 50, 0.08, 2)] {
        for (size, pace) in [(1, SLOW), (2, FAST), (5, SLOW)] {
            for may_move_work in [false, true] {
                let figures = plan_together(
                    &support,
                    size,
                    Request { may_move_work, pace, ..Request::default() },
                );
                assert!(may_move_work || figures.method == "trivial");
            }
        }
    }
}

#[test]
fn boxes_relieve_the_owners_of_a_dense_block_also_among_many_ranks() {
    let request = Request { may_move_work: true, pace: SLOW, ..Request::default() };
    for size in [12, 23] {
        let figures = plan_together(&one_block(64, 48), size, request);
        assert_eq!(figures.method, "boxes");
        assert!(figures.largest_load() * 5 < figures.trivial_rounds * 4, "{figures:?}");
        assert_eq!(figures.products.iter().sum::<u64>(), 48 * 48 * 48);
    }
}
