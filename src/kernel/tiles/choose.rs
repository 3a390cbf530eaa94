//! Chooses the tiles that are faster than lists, and lays out their work.

use super::candidates::Candidates;
use super::slivers::Slivers;
use super::{
    Band, ByColumns, HEIGHT, Move, PER_STEP, PER_TILE, Packing, RegisterTile, RegisterTiles, WIDTH,
};
use crate::Result;
use crate::kernel::memory::Disjoint;
use crate::kernel::sweep::{Matches, Pair};
use crate::runtime::team::Cycles;
use crate::runtime::{Control, fallible};
use crate::sparse::{NONE, Numbering};

/// The analysis takes about this much for each stored entry, which also bounds all that is kept
/// but the steps.
const BYTES_PER_ENTRY: f64 = 32.0;
/// About this many steps say enough of a long tile.
const SAMPLED_STEPS: usize = 16;
/// What lists would cost for two triangles, and for a mask entry.
const PER_TWO_LISTED: Cycles = 5;
const PER_LIST: Cycles = 3;
/// Giving up a group lowers the gain of those that it crosses, so groups are judged this often.
const JUDGINGS: usize = 2;

pub struct Chosen {
    pub tiles: RegisterTiles,
    /// For each mask entry, whether the tiles compute it.
    pub done: Vec<bool>,
}

/// What matching the slivers of a possible tile showed.
#[derive(Clone, Copy, Default)]
struct Survey {
    steps: u32,
    /// The first step, if the others follow it without a gap in either operand.
    consecutive_from: Option<Pair>,
    /// What it saves over lists, or 0 for a tile that is not chosen.
    gain: Cycles,
}

impl Survey {
    fn is_chosen(&self) -> bool {
        self.gain > 0
    }

    fn is_listed(&self) -> bool {
        self.is_chosen() && self.consecutive_from.is_none()
    }
}

/// `None` if no tile pays, or if `fits` refuses their size in bytes.
pub fn choose(
    patterns: ByColumns,
    fits: &dyn Fn(f64) -> bool,
    control: &Control,
) -> Result<Option<Chosen>> {
    let entries = patterns.a.nnz() + patterns.columns.nnz() + patterns.mask.nnz();
    let analysis_bytes = BYTES_PER_ENTRY * entries as f64;
    if !fits(analysis_bytes) {
        return Ok(None);
    }
    let candidates = Candidates::new(patterns, control)?;
    let mut surveys = survey(&candidates, control)?;
    let row_groups = candidates.grid.try_entry_rows()?;
    for _ in 0..JUDGINGS {
        drop_costly_groups(&candidates.cols, candidates.grid.indices(), &mut surveys)?;
        drop_costly_groups(&candidates.rows, &row_groups, &mut surveys)?;
    }
    drop(row_groups);
    let listed = surveys.iter().filter(|survey| survey.is_listed());
    let steps: usize = listed.map(|survey| survey.steps as usize).sum();
    let step_bytes = (steps * size_of::<[u16; 2]>()) as f64;
    if !surveys.iter().any(Survey::is_chosen) || !fits(analysis_bytes + step_bytes) {
        return Ok(None);
    }
    let mut chosen = lay_out(&candidates, patterns, &surveys, control)?;
    chosen.tiles.steps = list_steps(&candidates, &surveys, steps, control)?;
    Ok(Some(chosen))
}

fn survey(candidates: &Candidates, control: &Control) -> Result<Vec<Survey>> {
    // Multiplying the lanes of a row sliver by this repeats them for each filled column lane.
    let spread: [u32; 1 << WIDTH] = std::array::from_fn(|lanes| {
        (0..WIDTH).map(|lane| (lanes as u32 >> lane & 1) << (lane * HEIGHT)).sum()
    });
    let mut surveys = fallible::filled(Survey::default(), candidates.grid.nnz())?;
    let shared = Disjoint::new(&mut surveys);
    candidates.each_tile(None, control, |tile, Matches { row_start, col_start, pairs }| {
        let Some((&first, &last)) = pairs.first().zip(pairs.last()) else { return };
        let row_lanes = &candidates.rows.filled[row_start..];
        let col_lanes = &candidates.cols.filled[col_start..];
        let wanted = candidates.wanted[tile];
        // An odd stride does not fall into step with blocks of even size.
        let sample = pairs.iter().step_by((pairs.len() / SAMPLED_STEPS) | 1);
        let sampled = sample.len() as u64;
        let mut useful = 0;
        for &[left, right] in sample {
            let in_columns = spread[col_lanes[right as usize] as usize];
            let filled = u32::from(row_lanes[left as usize]) * in_columns;
            useful += u64::from((filled & wanted).count_ones());
        }
        let steps = pairs.len() as u32;
        let triangles = useful * u64::from(steps) / sampled;
        let as_lists = PER_TWO_LISTED * triangles / 2 + PER_LIST * u64::from(wanted.count_ones());
        let gain = as_lists.saturating_sub(PER_TILE + PER_STEP * u64::from(steps));
        let consecutive_from = (first.map(|offset| offset + steps - 1) == last).then_some(first);
        // SAFETY: `each_tile` visits each tile once.
        unsafe { shared.set(tile, Survey { steps, consecutive_from, gain }) };
    })?;
    Ok(surveys)
}

/// Gives up the groups of `side` whose tiles gain less than packing the group costs. `groups` has
/// that of each tile.
fn drop_costly_groups(side: &Slivers, groups: &[u32], surveys: &mut [Survey]) -> Result<()> {
    let mut gains: Vec<Cycles> = fallible::zeroed(side.groups())?;
    for (tile, &group) in surveys.iter().zip(groups) {
        gains[group as usize] += tile.gain;
    }
    let pays = (0..side.groups()).map(|group| gains[group] > side.packing_cost(group));
    let pays = fallible::collect(pays)?;
    for (tile, &group) in surveys.iter_mut().zip(groups) {
        tile.gain *= u64::from(pays[group as usize]);
    }
    Ok(())
}

/// Everything but the steps.
fn lay_out(
    candidates: &Candidates,
    ByColumns { sources, mask, .. }: ByColumns,
    surveys: &[Survey],
    control: &Control,
) -> Result<Chosen> {
    let Candidates { rows, cols, col_places, grid, .. } = candidates;
    let mut tiles = RegisterTiles::default();
    // For each group of columns that is used, its first sliver.
    let mut first_slivers = fallible::filled(NONE, cols.groups())?;
    for (survey, &group) in surveys.iter().zip(grid.indices()) {
        if survey.is_chosen() {
            first_slivers[group as usize] = 0;
        }
    }
    for (group, first) in first_slivers.iter_mut().enumerate().filter(|(_, at)| **at != NONE) {
        control.check()?;
        let first_move = tiles.moves.len();
        let slivers = tiles.b_slivers()..tiles.b_slivers() + cols.len(group);
        *first = slivers.start as u32;
        cols.pack(group, |entry| sources[entry], &mut tiles.moves)?;
        let moves = first_move..tiles.moves.len();
        fallible::push(&mut tiles.column_groups, Packing { slivers, moves })?;
    }

    let mut done = fallible::zeroed(mask.nnz())?;
    let mut steps = 0;
    let mut in_band = Numbering::try_new(cols.groups())?;
    for group in 0..rows.groups() {
        control.check()?;
        let first_tile = tiles.tiles.len();
        let first_step = steps;
        in_band.clear();
        for (survey, &other) in surveys[grid.span(group)].iter().zip(grid.row(group)) {
            if !survey.is_chosen() {
                continue;
            }
            let [a, b] = survey.consecutive_from.unwrap_or_default();
            let b = b + first_slivers[other as usize];
            let tile = RegisterTile { a, b, len: survey.steps, listed: survey.is_listed() };
            steps += if tile.listed { tile.len as usize } else { 0 };
            fallible::push(&mut tiles.tiles, tile)?;
            in_band.try_add(&[other])?;
        }
        if in_band.keys().is_empty() {
            continue;
        }
        let first_move = tiles.moves.len();
        rows.pack(group, |entry| entry as u32, &mut tiles.moves)?;
        let first_result = tiles.moves.len();
        for (lane, row) in rows.lanes(group) {
            fallible::reserve(&mut tiles.moves, mask.span(row).len())?;
            for (output, &col) in mask.span(row).zip(mask.row(row)) {
                let place = col_places[col as usize] as usize;
                if in_band.numbers().get(place / WIDTH).is_some_and(|&number| number != 0) {
                    let tile = in_band.position((place / WIDTH) as u32);
                    let from = (tile * WIDTH + place % WIDTH) * HEIGHT + lane;
                    tiles.moves.push(Move { from: from as u32, to: output as u32 });
                    done[output] = true;
                }
            }
        }
        let band = Band {
            rows: Packing { slivers: 0..rows.len(group), moves: first_move..first_result },
            tiles: first_tile..tiles.tiles.len(),
            steps: first_step..steps,
            results: first_result..tiles.moves.len(),
        };
        fallible::push(&mut tiles.bands, band)?;
    }
    tiles.moves.shrink_to_fit();
    tiles.tiles.shrink_to_fit();
    tiles.divide_into_tasks()?;
    Ok(Chosen { tiles, done })
}

/// The steps of the listed tiles, `count` in all, one tile after the other.
fn list_steps(
    candidates: &Candidates,
    surveys: &[Survey],
    count: usize,
    control: &Control,
) -> Result<Vec<[u16; 2]>> {
    let unlisted = fallible::collect(surveys.iter().map(|survey| !survey.is_listed()))?;
    let mut first_steps = fallible::with_capacity(surveys.len())?;
    let mut next = 0;
    for survey in surveys {
        first_steps.push(next);
        next += if survey.is_listed() { survey.steps as usize } else { 0 };
    }
    let mut steps = fallible::zeroed(count)?;
    let shared = Disjoint::new(&mut steps);
    candidates.each_tile(Some(&unlisted), control, |tile, Matches { pairs, .. }| {
        let first = first_steps[tile];
        // SAFETY: each listed tile has a stretch of its own, as long as the survey found it.
        let stored = unsafe { shared.slice(first..first + pairs.len()) };
        for (step, pair) in stored.iter_mut().zip(pairs) {
            *step = pair.map(|offset| offset as u16);
        }
    })?;
    Ok(steps)
}
