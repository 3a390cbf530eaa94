//! Distributed Strassen: l levels of the scheme make 7^l block products, shared among a team.
//!
//! One computer collects the same position of every block, forms all its linear combinations, and
//! sends them to the multipliers. Decoding runs the same way backwards. Structural zeros are skipped.

use super::cube::Block;
use super::instance::AXES;
use super::{Instance, Outcome};
use crate::Result;
use crate::model::program::{MINUS, Sums};
use crate::model::{Assignment, Footprint, Work, within_limit};
use crate::router::{Partial, Route, Router};
use crate::runtime::{Control, parallel};
use crate::sparse::{Lists, NONE, Pattern, Walk};

/// For A, B and X, and their blocks 11, 12, 21, 22: the sign of the block in each of the products.
const SIGNS: [[[i8; 7]; 4]; 3] = [
    [[1, 0, 1, 0, 1, -1, 0], [0, 0, 0, 0, 1, 0, 1], [0, 1, 0, 0, 0, 1, 0], [1, 1, 0, 1, 0, 0, -1]],
    [[1, 1, 0, -1, 0, 1, 0], [0, 0, 1, 0, 0, 1, 0], [0, 0, 0, 1, 0, 0, 1], [1, 0, -1, 0, 1, 0, 1]],
    [[1, 0, 0, 1, -1, 0, 1], [0, 0, 1, 0, 1, 0, 0], [0, 1, 0, 1, 0, 0, 0], [1, -1, 1, 0, 0, 1, 0]],
];
const TERM_BYTES: f64 = 72.0;
const PRODUCT_BYTES: f64 = 24.0;

/// An entry's part in one entry of one block product.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Term {
    /// In the block-diagonal matrix of all block products.
    position: (u32, u32),
    /// The real entry, with [`MINUS`] for its sign.
    entry: u32,
    /// The computer that forms the combination.
    coder: u32,
}

/// The number of levels that makes a dense product fastest on `team` computers, and its rounds.
pub fn levels(sides: [usize; 3], team: usize) -> (u32, usize) {
    let rounds = |levels: u32| {
        let areas = AXES.map(|axes| axes.map(|axis| sides[axis].div_ceil(1 << levels)));
        let (products, blocks) = (7usize.pow(levels), 4usize.pow(levels));
        let area = |[rows, cols]: [usize; 2]| {
            let (positions, coded) = (rows * cols, (rows * cols).div_ceil(team));
            coded * blocks + (coded * products).max(positions * products.div_ceil(team))
        };
        areas.into_iter().map(area).sum()
    };
    let choices = (1..=team.ilog(7) + 2).map(|levels| (levels, rounds(levels)));
    choices.min_by_key(|&(_, rounds)| rounds).unwrap_or((1, 0))
}

pub fn plan(instance: &Instance) -> Result<Outcome> {
    let block = Block::new(instance, &instance.triangles()?, &mut Footprint::new(&instance.homes))?;
    let mut router = instance.router();
    multiply(instance, &mut router, "", &[(block, (0..instance.computers() as u32).collect())])?;
    Ok(Outcome::flat("strassen", router.finish()))
}

/// Adds to the outputs of each block the whole product of its entries of A and B.
pub fn multiply(
    instance: &Instance,
    router: &mut Router,
    label: &str,
    jobs: &[(Block, Vec<u32>)],
) -> Result<()> {
    let depths: Vec<u32> =
        jobs.iter().map(|(block, team)| levels(block.sides(), team.len()).0).collect();
    // A block takes part in three of the seven products on average.
    let spread = |((block, _), &levels): (&(Block, _), &u32)| {
        block.sizes().iter().sum::<usize>() as f64 * 3f64.powi(levels as i32)
    };
    let expected: f64 = jobs.iter().zip(&depths).map(spread).sum();
    let admit = |products: f64| {
        let ways_out = "Strassen fills in sparse blocks; on sparse input use algorithm=\"auto\".";
        let bytes = expected * TERM_BYTES + products * PRODUCT_BYTES;
        instance.budget.admit(bytes, "a Strassen plan", ways_out)?;
        within_limit(expected.max(products), "the terms of a Strassen plan")
    };
    admit(0.0)?;

    instance.control.begin("encoding blocks", 0);
    let (mut terms, mut sides, mut multipliers): ([Vec<Term>; 3], _, _) =
        (Default::default(), [0; 3], Vec::new());
    for ((block, team), &levels) in jobs.iter().zip(&depths) {
        let (products, sizes) =
            (7usize.pow(levels), block.sides().map(|side| side.div_ceil(1 << levels)));
        let first = sides;
        sides = std::array::from_fn(|axis| first[axis] + products * sizes[axis]);
        within_limit(
            sides.into_iter().fold(0, usize::max) as f64,
            "the blocks of a Strassen plan",
        )?;
        multipliers.extend((0..products * sizes[0]).map(|row| team[row / sizes[0] % team.len()]));
        for (matrix, terms) in terms.iter_mut().enumerate() {
            expand(instance, (block, team), matrix, (levels, first, sizes), terms)?;
        }
    }
    parallel::each(&mut terms, |terms| sort(terms, instance.control))?;
    let combinations = terms
        .each_ref()
        .map(|terms| -> Vec<&[Term]> { terms.chunk_by(|s, t| s.position == t.position).collect() });
    let [a, b, x] = [0, 1, 2].map(|matrix| {
        let positions = combinations[matrix].iter().map(|terms| terms[0].position).collect();
        Pattern::from_entries(AXES[matrix].map(|axis| sides[axis]).into(), positions)
    });
    let patterns = [&a?, &b?, &x?];
    let walk = Walk::new(patterns);
    admit(walk.sample() / 2.0)?;
    let counts = walk.count(instance.control)?;
    admit(counts.iter().map(|&count| f64::from(count)).sum())?;
    let products = walk.list(|entry| counts[entry] as usize, instance.control)?;
    let assignment = Assignment::from_runs(products, |product| {
        multipliers[combinations[0][product.a as usize][0].position.0 as usize]
    });
    let mut work = Work::new(&[&assignment], patterns.map(Pattern::nnz), instance.control)?;
    drop(assignment);

    router.phase(format!("{label}collect positions"));
    encode(instance, router, &combinations, &mut work)?;
    router.phase(format!("{label}send combinations"));
    let products = router.multiply(work, Route::Direct)?;
    router.phase(format!("{label}return products"));
    let partials = decode(instance, router, &combinations[2], &products)?;
    router.phase(format!("{label}deliver outputs"));
    router.gather(partials, Route::Direct)
}

/// Sorts a row at a time, so that Ctrl-C is noticed.
fn sort(terms: &mut Vec<Term>, control: &Control) -> Result<()> {
    let rows = terms.iter().map(|term| term.position.0 as usize + 1).max().unwrap_or(0);
    let mut by_row =
        Lists::group(rows, terms.iter().map(|term| (term.position.0, *term)), control)?;
    for row in 0..rows {
        control.tick(64 * row)?;
        by_row[row].sort_unstable();
    }
    *terms = by_row.items;
    Ok(())
}

/// Appends the terms of one matrix of a block, whose products start at `first` and have `sizes`.
fn expand(
    instance: &Instance,
    (block, team): (&Block, &[u32]),
    matrix: usize,
    (levels, first, sizes): (u32, [usize; 3], [usize; 3]),
    terms: &mut Vec<Term>,
) -> Result<()> {
    let [rows, cols] = AXES[matrix];
    let (mut uses, mut deeper) = (Vec::new(), Vec::new());
    for (count, &entry) in block.entries[matrix].iter().enumerate() {
        instance.control.tick(16 * count)?;
        let [row, col] = instance.position(matrix, entry);
        let rank = |axis: usize, node| block.nodes[axis].partition_point(|&other| other < node);
        let (row, col) = (rank(rows, row), rank(cols, col));
        let (u, v) = (row % sizes[rows], col % sizes[cols]);
        uses.clear();
        uses.push((0, entry));
        for level in 0..levels {
            let quadrant =
                ((row / sizes[rows]) >> level & 1) * 2 + ((col / sizes[cols]) >> level & 1);
            for (product, entry) in uses.drain(..) {
                let signs =
                    SIGNS[matrix][quadrant].iter().enumerate().filter(|(_, sign)| **sign != 0);
                deeper.extend(
                    signs.map(|(r, &sign)| {
                        (7 * product + r, entry ^ if sign < 0 { MINUS } else { 0 })
                    }),
                );
            }
            std::mem::swap(&mut uses, &mut deeper);
        }
        // B's positions are dealt from the team's other end, so that the odd ones do not pile up.
        let place = (u * sizes[cols] + v) % team.len();
        let coder = team[if matrix == 1 { team.len() - 1 - place } else { place }];
        terms.extend(uses.iter().map(|&(product, entry)| {
            let index = |axis: usize, offset| (first[axis] + product * sizes[axis] + offset) as u32;
            Term { position: (index(rows, u), index(cols, v)), entry, coder }
        }));
    }
    Ok(())
}

/// Forms the combinations that `work` multiplies, and points it to their cells.
fn encode(
    instance: &Instance,
    router: &mut Router,
    [a, b, _]: &[Vec<&[Term]>; 3],
    work: &mut Work,
) -> Result<()> {
    let (mut sums, mut numbers) = (Sums::default(), vec![NONE; a.len() + b.len()]);
    for operand in work.batches.iter_mut().flat_map(|batch| &mut batch.operands) {
        let number = &mut numbers[*operand as usize];
        if *number == NONE {
            *number = sums.lengths.len() as u32;
            let (terms, first) = match a.get(*operand as usize) {
                Some(terms) => (terms, 0),
                None => (&b[*operand as usize - a.len()], instance.homes.first_b),
            };
            sums.push(terms[0].coder, terms.iter().map(|term| term.entry + first));
        }
        *operand = *number;
    }
    let first = router.add(sums, Route::Direct)?;
    work.batches.iter_mut().flat_map(|batch| &mut batch.operands).for_each(|cell| *cell += first);
    Ok(())
}

/// Combines the entries of the block products into those of the real one.
fn decode(
    instance: &Instance,
    router: &mut Router,
    combinations: &[&[Term]],
    products: &[Partial],
) -> Result<Vec<Partial>> {
    let parts = products.iter().flat_map(|product| {
        combinations[product.entry as usize]
            .iter()
            .map(|term| (term.entry & !MINUS, (term.coder, term.entry & MINUS | product.cell)))
    });
    let parts = Lists::group(instance.support.mask.nnz(), parts, instance.control)?;
    let (mut sums, mut entries) = (Sums::default(), Vec::new());
    for (entry, parts) in (0..).zip(parts.iter()).filter(|(_, parts)| !parts.is_empty()) {
        sums.push(parts[0].0, parts.iter().map(|&(_, operand)| operand));
        entries.push(entry);
    }
    let first = router.add(sums, Route::Direct)?;
    Ok(Partial::numbered(&entries, first))
}
