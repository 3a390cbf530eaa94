//! Each argument against the loads of real assignments of triangles to computers.

use std::collections::BTreeSet;

use proptest::prelude::*;

use super::*;
use crate::model::Layout;
use crate::sparse::{Pattern, draw};
use crate::testing::seeded;

const ARGUMENTS: [&str; 4] = ["owner", "capacity", "cut", "volume"];

fn pattern(rows: usize, cols: usize, stored: impl Fn(usize, usize) -> bool) -> Pattern<'static> {
    let all = (0..rows).flat_map(|row| (0..cols).map(move |col| (row, col)));
    let entries = all.filter(|&(row, col)| stored(row, col));
    Pattern::from_entries((rows, cols), entries.map(|(i, j)| (i as u32, j as u32)).collect())
        .unwrap()
}

fn random([n, m, k]: [usize; 3], density: f32, computers: usize, seed: u64) -> Support {
    let matrix = |rows, cols, salt: u64| {
        pattern(rows, cols, |row, col| draw(seed ^ salt, (row * cols + col) as u32) < density)
    };
    let owners = |rows: usize, salt: u64| {
        (0..rows as u32).map(|row| (draw(seed ^ salt, row) * computers as f32) as u32).collect()
    };
    let layout = Layout { computers: Some(computers), owners: Some((owners(n, 3), owners(m, 4))) };
    Support::new(matrix(n, m, 0), matrix(m, k, 1), matrix(n, k, 2), layout).unwrap()
}

fn square(n: usize, stored: impl Fn(usize, usize) -> bool, layout: Layout) -> Support {
    let matrix = || pattern(n, n, &stored);
    Support::new(matrix(), matrix(), matrix(), layout).unwrap()
}

fn triangles(support: &Support) -> Vec<[usize; 3]> {
    let mut found = Vec::new();
    for i in 0..support.a.rows() {
        for &j in support.a.row(i) {
            let wanted = |k: &&u32| support.mask.find(i, **k).is_some();
            let ends = support.b.row(j as usize).iter().filter(wanted);
            found.extend(ends.map(|&k| [i, j as usize, k as usize]));
        }
    }
    found
}

/// The rounds that the ports need, however the messages are relayed, if triangles go to `places`.
fn load(support: &Support, triangles: &[[usize; 3]], places: &[usize]) -> u32 {
    let mut foreign = BTreeSet::new();
    for (&[i, j, k], &place) in triangles.iter().zip(places) {
        let row_owner = support.owners.rows[i] as usize;
        let middle_owner = support.owners.middle[j] as usize;
        let entries = [('a', i, j, row_owner), ('b', j, k, middle_owner), ('x', i, k, row_owner)];
        foreign.extend(entries.into_iter().filter(|entry| entry.3 != place).map(|e| (e, place)));
    }
    let mut ports = vec![[0; 2]; support.computers()];
    for &((matrix, ..), place) in &foreign {
        ports[place][usize::from(matrix == 'x')] += 1;
    }
    for (matrix, _, _, owner) in foreign.iter().map(|pair| pair.0).collect::<BTreeSet<_>>() {
        ports[owner][usize::from(matrix != 'x')] += 1;
    }
    let busiest = ports.into_iter().flatten().max().unwrap();
    foreign.len().div_ceil(support.computers()).max(busiest) as u32
}

/// What each of [`ARGUMENTS`] proves by itself.
fn separately(split: &Split) -> [u32; 4] {
    let control = Control::default();
    let computers = split.support.computers();
    let census = split.census(&control).unwrap();
    let holdings = Holdings::new(split.support, |entry| census.triangles[entry], &control).unwrap();
    let sample = Sample::draw(split, census.triangles, &vec![true; computers], &control).unwrap();
    let by_matching = census.matched.div_ceil(computers) as u32;
    [
        owner::busiest(&holdings, &control).unwrap(),
        capacity::rounds(&holdings, 0, &control).unwrap(),
        cut::best(&sample, 0, &control).unwrap(),
        volume::rounds(&sample, 0, &control).unwrap().max(by_matching),
    ]
}

fn assert_no_argument_passes(support: &Support, rounds: u32) {
    for steps_each in [usize::MAX, 2] {
        let bounds = separately(&Split::thinned(support, steps_each));
        assert!(bounds.iter().all(|&bound| bound <= rounds), "{bounds:?} pass {rounds}");
    }
}

fn assert_decides(support: &Support, argument: &str) -> u32 {
    let bound = tight(support, &Budget::default(), &Control::default()).unwrap();
    assert_eq!(bound.argument, argument);
    for (name, rounds) in ARGUMENTS.into_iter().zip(separately(&Split::new(support))) {
        assert!(name == argument || rounds < bound.rounds, "{name} reaches {rounds}: {bound:?}");
    }
    bound.rounds
}

/// The layout that deals `n` rows like cards.
fn in_turn(n: u32, computers: u32) -> Layout {
    let owners: Vec<u32> = (0..n).map(|row| row % computers).collect();
    Layout { computers: None, owners: Some((owners.clone(), owners)) }
}

fn blocks(computers: usize) -> Layout {
    Layout { computers: Some(computers), owners: None }
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn no_argument_passes_the_best_assignment(
        sides in [1..4usize, 1..4usize, 1..4usize], computers in 2..4usize, seed: u64,
    ) {
        let support = random(sides, 0.75, computers, seed);
        let triangles = triangles(&support);
        let assignments = computers.pow(triangles.len() as u32);
        prop_assume!(assignments <= 512);
        let load_of = |number: usize| {
            let digit = |at: u32| number / computers.pow(at) % computers;
            let places: Vec<usize> = (0..triangles.len() as u32).map(digit).collect();
            load(&support, &triangles, &places)
        };
        assert_no_argument_passes(&support, (0..assignments).map(load_of).min().unwrap());
    }

    #[test]
    fn no_argument_passes_the_owners_or_a_grid(
        sides in [1..12usize, 1..12usize, 1..40usize],
        grid in [1..4usize, 1..4usize, 1..4usize],
        density in 0.1..1.3f32,
        seed: u64,
    ) {
        let support = random(sides, density, grid.iter().product(), seed);
        let triangles = triangles(&support);
        let load_by = |place: &dyn Fn(&[usize; 3]) -> usize| {
            load(&support, &triangles, &triangles.iter().map(place).collect::<Vec<_>>())
        };
        let by_row = load_by(&|&[i, _, _]| support.owners.rows[i] as usize);
        let by_middle = load_by(&|&[_, j, _]| support.owners.middle[j] as usize);
        let by_cell =
            load_by(&|&[i, j, k]| (i % grid[0] * grid[1] + j % grid[1]) * grid[2] + k % grid[2]);
        assert_no_argument_passes(&support, by_row.min(by_middle).min(by_cell));
    }
}

#[test]
fn capacity_decides_on_a_dense_product_and_stays_below_cubes() {
    for layout in [Layout::default(), in_turn(64, 64)] {
        // 64 cubes of side 16 move 768 entries each, and a sixty-fourth of those are at home.
        let rounds = assert_decides(&square(64, |_, _| true, layout), "capacity");
        assert!((560..=756).contains(&rounds), "{rounds}");
    }
}

#[test]
fn capacity_counts_the_own_entries_that_take_up_a_port() {
    // Without them it proves 512 rounds. A grid of two by two moves 640 entries for each computer.
    let rounds = assert_decides(&square(32, |_, _| true, blocks(4)), "capacity");
    assert!((529..=640).contains(&rounds), "{rounds}");
}

#[test]
fn a_cut_decides_where_one_computer_has_the_hubs() {
    let hubs = |i: usize, j: usize| i.min(j) < 4 || i == j;
    let owners: Vec<u32> = (0..60).map(|row| if row < 4 { 5 } else { row % 5 }).collect();
    for layout in [blocks(6), Layout { computers: None, owners: Some((owners.clone(), owners)) }] {
        assert_decides(&square(60, hubs, layout), "cut");
    }
}

#[test]
fn volume_decides_where_all_computers_are_alike() {
    let offsets = [1, 3, 4, 9, 10, 13, 14, 19, 22, 23, 27, 30];
    let circulant = |i: usize, j: usize| offsets.contains(&((i + 32 - j) % 32));
    for layout in [blocks(4), in_turn(32, 4)] {
        assert_decides(&square(32, circulant, layout), "volume");
    }
}

#[test]
fn the_owner_decides_where_a_fetch_saves_next_to_nothing() {
    // One row meets a dense B. Keeping one of its entries takes 50 fetches, and two is the best.
    for owners in [None, Some((vec![3], (4..204).collect()))] {
        let full = |rows, cols| pattern(rows, cols, |_, _| true);
        let layout = Layout { computers: None, owners };
        let support = Support::new(full(1, 200), full(200, 50), full(1, 50), layout).unwrap();
        assert!((197..=198).contains(&assert_decides(&support, "owner")));
    }
}

#[test]
fn a_thinned_walk_meets_true_triangles_and_nearly_every_entry() {
    let support = square(40, |_, _| true, blocks(4));
    let control = Control::default();
    let split = Split::thinned(&support, 8);
    let check = |link: split::Link, partners: &[split::Partners]| {
        assert_eq!(partners.iter().map(|one| one.b).collect::<BTreeSet<_>>().len(), 8);
        for one in partners {
            assert_eq!(one.b / 40, 40 + link.a % 40);
            assert_eq!((one.x / 40, one.x % 40), (80 + link.a / 40, one.b % 40));
        }
    };
    split.walk(|_| true, &control, check).unwrap();
    let census = split.census(&control).unwrap();
    assert!(census.triangles[1600..].iter().filter(|&&count| count == 0).count() < 16);
}

#[test]
fn a_product_without_split_triangles_needs_no_round() {
    let support = square(12, |i, j| i / 4 == j / 4, blocks(3));
    let bound = tight(&support, &Budget::default(), &Control::default()).unwrap();
    assert_eq!(bound, Bound { rounds: 0, argument: "none" });
}

#[test]
fn a_small_budget_is_refused() {
    let support = square(12, |_, _| true, blocks(3));
    let refusal = tight(&support, &Budget::new(Some(1000)), &Control::default()).unwrap_err();
    assert!(refusal.to_string().contains("the lower bound"));
}
