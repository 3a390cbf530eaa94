//! Distributed Strassen: l levels of the scheme make 7^l block products, shared among a team.
//!
//! One computer collects the same position of every block, forms all its linear combinations, and
//! sends them to the multipliers. Decoding runs the same way backwards. Structural zeros are skipped.

use crate::Result;
use crate::model::program::{MINUS, Sums};
use crate::model::{Assignment, Carvers, Work, within_limit};
use crate::planner::table::{Draft, Estimate, Planner};
use crate::planner::tools::boxes::Region;
use crate::planner::{Instance, Outcome};
use crate::router::{Partials, Route, Router};
use crate::runtime::{Control, fallible, parallel};
use crate::sparse::{Axis, Incidence, Lists, NONE, Pattern, Role};

pub const PLANNER: Planner =
    Planner { name: "strassen", is_public: true, subtracts: true, estimate, draft };

/// For A, B and X, and their blocks 11, 12, 21, 22: the sign of the block in each of the products.
const SIGNS: [[[i8; 7]; 4]; 3] = [
    [[1, 0, 1, 0, 1, -1, 0], [0, 0, 0, 0, 1, 0, 1], [0, 1, 0, 0, 0, 1, 0], [1, 1, 0, 1, 0, 0, -1]],
    [[1, 1, 0, -1, 0, 1, 0], [0, 0, 1, 0, 0, 1, 0], [0, 0, 0, 1, 0, 0, 1], [1, 0, -1, 0, 1, 0, 1]],
    [[1, 0, 0, 1, -1, 0, 1], [0, 0, 1, 0, 1, 0, 0], [0, 1, 0, 1, 0, 0, 0], [1, -1, 1, 0, 0, 1, 0]],
];
/// The peak memory for each [`Term`], with the combinations and messages that follow from it.
const TERM_BYTES: f64 = 80.0;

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

/// A number of levels, and the rounds that a dense product takes with them.
#[derive(Clone, Copy)]
pub struct Depth {
    pub levels: u32,
    pub rounds: usize,
}

/// Where the block products of one region lie in the block-diagonal matrices of all of them.
struct Coding<'a> {
    region: &'a Region,
    team: &'a [u32],
    levels: u32,
    /// The first index on each axis.
    first: [usize; 3],
    /// The sides of one block product.
    sizes: [usize; 3],
}

/// The depth that makes a dense product fastest on `team` computers.
pub fn best_depth(sides: [usize; 3], team: usize) -> Depth {
    let at_depth = |levels: u32| {
        let products = 7usize.pow(levels);
        let blocks = 4usize.pow(levels);
        let side = |axis: Axis| sides[axis].div_ceil(1 << levels);
        let mut rounds = 0;
        for role in Role::ALL {
            let positions = side(role.row_axis()) * side(role.column_axis());
            let coded = positions.div_ceil(team);
            rounds += coded * blocks + (coded * products).max(positions * products.div_ceil(team));
        }
        Depth { levels, rounds }
    };
    (2..=team.ilog(7) + 2)
        .map(at_depth)
        .fold(at_depth(1), |best, other| std::cmp::min_by_key(best, other, |depth| depth.rounds))
}

/// The terms of a region. A block takes part in three of the seven products on average.
fn expected_terms(region: &Region, levels: u32) -> f64 {
    region.sizes().iter().sum::<usize>() as f64 * 3f64.powi(levels as i32)
}

fn estimate(instance: &Instance) -> Result<Option<Estimate>> {
    let region = Region::whole(instance)?;
    let [rows, middle, _] = region.sides();
    // It fills in the zeros of sparse blocks.
    if region.sizes()[Role::A] < rows * middle / 2 {
        return Ok(None);
    }
    let Depth { levels, rounds } = best_depth(region.sides(), instance.computers());
    let rounds = (rounds as f64 * (1.0 - instance.luck())) as u32;
    Ok(Some(Estimate { rounds, bytes: TERM_BYTES * expected_terms(&region, levels) }))
}

fn draft(instance: &Instance, _: u32) -> Result<Option<Draft>> {
    let everyone: Vec<u32> = (0..instance.computers() as u32).collect();
    let mut router = instance.router()?;
    multiply(instance, &mut router, "", &[(Region::whole(instance)?, &everyone)])?;
    Ok(Some(Draft::Scheduled(Outcome::flat(PLANNER.name, router.finish()))))
}

/// Adds to the outputs of each region the whole product of its entries of A and B, made by its team.
pub fn multiply(
    instance: &Instance,
    router: &mut Router,
    label: &str,
    jobs: &[(Region, &[u32])],
) -> Result<()> {
    let control = instance.control;
    let mut codings = Vec::new();
    let mut sides = [0; 3];
    for (region, team) in jobs {
        let levels = best_depth(region.sides(), team.len()).levels;
        let sizes = region.sides().map(|side| side.div_ceil(1 << levels));
        codings.push(Coding { region, team, levels, first: sides, sizes });
        for axis in Axis::ALL {
            sides[axis] += 7usize.pow(levels) * sizes[axis];
        }
    }
    let expected: f64 = codings.iter().map(|own| expected_terms(own.region, own.levels)).sum();
    let ways_out = "Strassen fills in sparse blocks; on sparse input use algorithm=\"auto\".";
    instance.budget.admit(expected * TERM_BYTES, "a Strassen plan", ways_out)?;
    within_limit(expected, "the terms of a Strassen plan")?;
    within_limit(sides.into_iter().fold(0, usize::max) as f64, "the blocks of a Strassen plan")?;

    control.begin("encoding blocks", 0);
    let terms = parallel::map(Role::ALL, |role| {
        let mut terms = Vec::new();
        for coding in &codings {
            expand(instance, coding, role, &mut terms)?;
        }
        sort(&mut terms, control)?;
        Ok(terms)
    })?;
    let combinations = |role: Role| {
        fallible::collect(terms[role as usize].chunk_by(|s, t| s.position == t.position))
    };
    let combinations = [combinations(Role::A)?, combinations(Role::B)?, combinations(Role::X)?];
    let mut work = block_products(instance, &codings, sides, &combinations)?;

    router.phase(format!("{label}collect positions"));
    encode(instance, router, &combinations, &mut work)?;
    router.phase(format!("{label}send combinations"));
    let products = router.multiply(work, Route::Direct)?;
    router.phase(format!("{label}return products"));
    let partials = decode(instance, router, &combinations[Role::X], products)?;
    router.phase(format!("{label}deliver outputs"));
    router.gather(partials, Route::Direct)
}

/// The tasks of the block products, which each team takes in turns.
fn block_products(
    instance: &Instance,
    codings: &[Coding],
    sides: [usize; 3],
    combinations: &[Vec<&[Term]>; 3],
) -> Result<Work> {
    let control = instance.control;
    let mut multiplier_of_row = fallible::with_capacity(sides[Axis::I])?;
    for Coding { team, levels, sizes, .. } in codings {
        for &computer in team.iter().cycle().take(7usize.pow(*levels)) {
            multiplier_of_row.extend(std::iter::repeat_n(computer, sizes[Axis::I]));
        }
    }
    let pattern = |role: Role| {
        let positions = fallible::collect(combinations[role].iter().map(|own| own[0].position))?;
        Pattern::from_entries((sides[role.row_axis()], sides[role.column_axis()]), positions)
    };
    let patterns = [pattern(Role::A)?, pattern(Role::B)?, pattern(Role::X)?];
    let incidence = Incidence::new(patterns.each_ref())?;
    let counts = incidence.walk().count(control)?;
    let multiplier = |a: u32| multiplier_of_row[incidence.rows(Role::A)[a as usize] as usize];
    let carvers = Carvers::new(&incidence, control);
    let assignment =
        Assignment::of_strips(&counts, instance.computers(), multiplier, &carvers, control)?;
    Work::new(assignment, &incidence, control)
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

/// Appends the terms of one matrix of a region.
fn expand(instance: &Instance, coding: &Coding, role: Role, terms: &mut Vec<Term>) -> Result<()> {
    let Coding { region, team, levels, first, sizes } = *coding;
    let rows = role.row_axis();
    let columns = role.column_axis();
    // The block products that an entry takes part in, with the entry and its sign.
    let mut uses: Vec<(usize, u32)> = Vec::new();
    let mut deeper = Vec::new();
    for (count, &entry) in region.entries[role].iter().enumerate() {
        instance.control.tick(16 * count)?;
        let [row, column] = instance.incidence.position(role, entry);
        let row = region.nodes[rows].partition_point(|&other| other < row);
        let column = region.nodes[columns].partition_point(|&other| other < column);
        uses.clear();
        uses.push((0, entry));
        for level in 0..levels {
            let is_lower = (row / sizes[rows]) >> level & 1;
            let is_right = (column / sizes[columns]) >> level & 1;
            for (product, entry) in uses.drain(..) {
                for (number, sign) in SIGNS[role][2 * is_lower + is_right].iter().enumerate() {
                    match sign {
                        1 => deeper.push((7 * product + number, entry)),
                        -1 => deeper.push((7 * product + number, entry ^ MINUS)),
                        _ => {}
                    }
                }
            }
            std::mem::swap(&mut uses, &mut deeper);
        }
        let row = row % sizes[rows];
        let column = column % sizes[columns];
        // B's positions are dealt from the team's other end, so that the odd ones do not pile up.
        let place = (row * sizes[columns] + column) % team.len();
        let coder = team[if role == Role::B { team.len() - 1 - place } else { place }];
        for &(product, entry) in &uses {
            let index = |axis: Axis, offset| (first[axis] + product * sizes[axis] + offset) as u32;
            let position = (index(rows, row), index(columns, column));
            fallible::push(terms, Term { position, entry, coder })?;
        }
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
    let mut sums = Sums::default();
    let mut numbers = fallible::filled(NONE, a.len() + b.len())?;
    for operand in work.operands_mut().into_iter().flat_map(|(_, own)| own) {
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
    for operand in work.operands_mut().into_iter().flat_map(|(_, own)| own) {
        *operand += first;
    }
    Ok(())
}

/// Combines the entries of the block products into those of the real one.
fn decode(
    instance: &Instance,
    router: &mut Router,
    combinations: &[&[Term]],
    products: Partials,
) -> Result<Partials> {
    let parts = products.entries.iter().zip(products.first_cell..).flat_map(|(&entry, cell)| {
        let terms = combinations[entry as usize].iter();
        terms.map(move |term| (term.entry & !MINUS, (term.coder, term.entry & MINUS | cell)))
    });
    let parts = Lists::group(instance.support.mask.nnz(), parts, instance.control)?;
    let mut sums = Sums::default();
    let mut entries = Vec::new();
    for (entry, parts) in (0..).zip(parts.iter()) {
        if let Some(&(coder, _)) = parts.first() {
            sums.push(coder, parts.iter().map(|&(_, operand)| operand));
            entries.push(entry);
        }
    }
    Ok(Partials { entries, first_cell: router.add(sums, Route::Direct)? })
}
