//! Finds the tiles that are faster than lists, and lays out their work.

use super::slivers::Slivers;
use super::{
    Band, HEIGHT, Move, PER_STEP, PER_TILE, Packing, RegisterTile, RegisterTiles, WIDTH, groups,
};
use crate::Result;
use crate::kernel::memory::Disjoint;
use crate::kernel::sweep::{Entry, Matcher, Pair, Sweep};
use crate::runtime::{Control, team};
use crate::sparse::{NONE, Numbering, Pattern};

/// A tile with fewer mask entries, or a line with fewer entries, cannot beat lists.
const LEAST_ENTRIES: usize = 4;
/// Steps are 16-bit offsets, which limits the slivers of a group. RegisterTiles in a band get the same limit.
const MOST: usize = 1 << 16;

/// The patterns of a product, with B also transposed.
#[derive(Clone, Copy)]
pub struct Patterns<'a> {
    pub a: &'a Pattern<'a>,
    pub columns: &'a Pattern<'a>,
    /// The position in B of each entry of `columns`.
    pub sources: &'a [u32],
    pub mask: &'a Pattern<'a>,
}

/// What matching the slivers of a possible tile showed.
#[derive(Clone, Copy, Default)]
struct Survey {
    steps: u32,
    /// The first step, if the others follow it without a gap in either operand.
    run: Option<Pair>,
    /// The cycles saved over lists, or 0 for a tile that is not chosen.
    gain: u64,
}

/// The tiles that hold enough mask entries to be worth a look.
struct Candidates<'a> {
    rows: Slivers<'a>,
    cols: Slivers<'a>,
    /// For each column, its position in `cols.members`.
    col_places: Vec<u32>,
    /// Groups of rows by groups of columns.
    grid: Pattern<'static>,
    /// For each tile, bit `column lane * HEIGHT + row lane` of each mask entry.
    wanted: Vec<u32>,
}

/// The tiles, and for each mask entry whether they compute it. `fits` judges their size in bytes.
pub fn choose(
    patterns: Patterns,
    fits: &dyn Fn(f64) -> bool,
    control: &Control,
) -> Result<Option<(RegisterTiles, Vec<bool>)>> {
    let Patterns { a, columns, mask, .. } = patterns;
    let entries = a.nnz() + columns.nnz() + mask.nnz();
    // The analysis takes about this much, and bounds all that is kept but the steps.
    let fixed = 32.0 * entries as f64;
    if !fits(fixed) {
        return Ok(None);
    }
    let candidates = Candidates::new(patterns, control)?;
    let mut surveys = candidates.survey(control)?;
    candidates.drop_costly_groups(&mut surveys);
    let listed = surveys.iter().filter(|survey| survey.gain > 0 && survey.run.is_none());
    let steps: u64 = listed.map(|survey| u64::from(survey.steps)).sum();
    if surveys.iter().all(|survey| survey.gain == 0) || !fits(fixed + 4.0 * steps as f64) {
        return Ok(None);
    }
    candidates.lay_out(patterns, &surveys, control).map(Some)
}

/// Groups the `lines` of an operand, whose counterparts in the mask have `wanted` entries each.
fn side<'a>(
    lines: &'a Pattern<'a>,
    wanted: impl Fn(usize) -> usize,
    mask_lines: Option<&Pattern>,
    size: usize,
    control: &Control,
) -> Result<Slivers<'a>> {
    let useful = |&line: &u32| {
        (LEAST_ENTRIES..MOST).contains(&lines.span(line as usize).len())
            && wanted(line as usize) > 0
    };
    let chosen = (0..lines.rows() as u32).filter(useful).collect();
    let members = groups::group(mask_lines.unwrap_or(lines), chosen, size, control)?;
    Slivers::new(lines, members, size, control)
}

impl<'a> Candidates<'a> {
    fn new(Patterns { a, columns, mask, .. }: Patterns<'a>, control: &Control) -> Result<Self> {
        // The sparser of the operand and the mask says more about which lines belong together.
        let density = |p: &Pattern| p.nnz() as f64 / (p.rows() as f64 * p.cols() as f64);
        let by_mask = |operand| 2.0 * density(mask) < density(operand);
        let rows =
            || side(a, |row| mask.span(row).len(), by_mask(a).then_some(mask), HEIGHT, control);
        let cols = || {
            let guide = by_mask(columns).then(|| mask.transpose_watched(control));
            let guide = guide.transpose()?.map(|(pattern, _)| pattern);
            let wanted = mask.column_counts();
            side(columns, |col| wanted[col] as usize, guide.as_ref(), WIDTH, control)
        };
        let (rows, cols) = team::join(control, 40 * a.nnz() as u64, rows, cols)?;

        let mut col_places = vec![NONE; mask.cols()];
        for group in (0..cols.groups()).filter(|&group| cols.len(group) <= MOST) {
            cols.lanes(group)
                .for_each(|(lane, col)| col_places[col] = (group * WIDTH + lane) as u32);
        }
        let (mut indptr, mut indices, mut wanted) = (vec![0], Vec::new(), Vec::new());
        let (mut bits, mut touched) = (vec![0u32; cols.groups()], Vec::new());
        for group in 0..rows.groups() {
            control.check()?;
            for (lane, row) in rows.lanes(group).filter(|_| rows.len(group) <= MOST) {
                let places = mask.row(row).iter().map(|&col| col_places[col as usize]);
                for place in places.filter(|&place| place != NONE).map(|place| place as usize) {
                    if bits[place / WIDTH] == 0 {
                        touched.push((place / WIDTH) as u32);
                    }
                    bits[place / WIDTH] |= 1 << (place % WIDTH * HEIGHT + lane);
                }
            }
            let first = indices.len();
            let enough = |&&tile: &&u32| bits[tile as usize].count_ones() >= LEAST_ENTRIES as u32;
            indices.extend(touched.iter().filter(enough).take(MOST));
            indices[first..].sort_unstable();
            wanted.extend(indices[first..].iter().map(|&tile: &u32| bits[tile as usize]));
            indptr.push(indices.len() as u32);
            touched.drain(..).for_each(|tile| bits[tile as usize] = 0);
        }
        let grid = Pattern::owned((rows.groups(), cols.groups()), indptr, indices)?;
        Ok(Self { rows, cols, col_places, grid, wanted })
    }

    /// Calls `visit` with the first slivers and the steps of each tile that is not `done`, once.
    fn each_tile(
        &self,
        done: Option<&[bool]>,
        control: &Control,
        visit: impl Fn(Entry, [usize; 2], &[Pair]) + Sync,
    ) -> Result<()> {
        let (rows, cols) = (&self.rows.pattern, &self.cols.pattern);
        let sweep = Sweep::new((rows, &cols.row_counts(), &self.grid), done, 1, control)?;
        team::share(control, sweep.tasks.len(), sweep.cost(), &|tasks| {
            let mut matcher = Matcher::new(rows, cols)?;
            for &entry in tasks.flat_map(|task| sweep.entries(task)) {
                let (starts, steps) = matcher.triangles(entry);
                visit(entry, starts, steps);
            }
            Ok(())
        })
    }

    fn survey(&self, control: &Control) -> Result<Vec<Survey>> {
        // Multiplying the lanes of a row sliver by this repeats them for each filled column lane.
        let spread: [u32; 1 << WIDTH] = std::array::from_fn(|lanes| {
            (0..WIDTH).map(|lane| (lanes as u32 >> lane & 1) << (lane * HEIGHT)).sum()
        });
        let mut surveys = vec![Survey::default(); self.grid.nnz()];
        let shared = Disjoint::new(&mut surveys);
        self.each_tile(None, control, |entry, [row, col], steps| {
            let (Some(&first), Some(&last)) = (steps.first(), steps.last()) else { return };
            let (rows, cols) = (&self.rows.filled[row..], &self.cols.filled[col..]);
            let wanted = self.wanted[entry.output as usize];
            // A sample of a long tile says enough.
            let sample = steps.iter().step_by((steps.len() / 16) | 1);
            let sampled = sample.len() as u64;
            let useful = sample.map(|&[left, right]| {
                let filled = u32::from(rows[left as usize]) * spread[cols[right as usize] as usize];
                u64::from((filled & wanted).count_ones())
            });
            let len = steps.len() as u32;
            let triangles = useful.sum::<u64>() * u64::from(len) / sampled;
            let as_lists = 5 * triangles / 2 + 3 * u64::from(wanted.count_ones());
            let gain = as_lists.saturating_sub(PER_TILE + PER_STEP * u64::from(len));
            let run = (first.map(|offset| offset + len - 1) == last).then_some(first);
            // SAFETY: `each_tile` visits each tile once.
            unsafe { shared.set(entry.output as usize, Survey { steps: len, run, gain }) };
        })?;
        Ok(surveys)
    }

    /// Gives up the groups whose tiles gain less than packing the group costs.
    fn drop_costly_groups(&self, surveys: &mut [Survey]) {
        let rows = self.grid.entry_rows();
        let sides = [(&self.cols, self.grid.indices()), (&self.rows, &rows[..])];
        for (side, groups) in sides.into_iter().cycle().take(4) {
            let mut gains = vec![0; side.groups()];
            surveys
                .iter()
                .zip(groups)
                .for_each(|(tile, &group)| gains[group as usize] += tile.gain);
            let pays = |(group, gain): (usize, u64)| gain > side.packing_cost(group);
            let pays: Vec<bool> = gains.into_iter().enumerate().map(pays).collect();
            for (tile, &group) in surveys.iter_mut().zip(groups) {
                tile.gain *= u64::from(pays[group as usize]);
            }
        }
    }

    fn lay_out(
        &self,
        Patterns { sources, mask, .. }: Patterns,
        surveys: &[Survey],
        control: &Control,
    ) -> Result<(RegisterTiles, Vec<bool>)> {
        let chosen = |tile: &usize| surveys[*tile].gain > 0;
        let mut plan = RegisterTiles::default();
        let mut first_slivers = vec![NONE; self.cols.groups()];
        for tile in (0..surveys.len()).filter(chosen) {
            first_slivers[self.grid.indices()[tile] as usize] = 0;
        }
        for (group, first) in first_slivers.iter_mut().enumerate().filter(|(_, n)| **n != NONE) {
            control.check()?;
            let (start, slivers) = (plan.moves.len(), plan.b_slivers());
            *first = slivers as u32;
            self.cols.pack(group, |entry| sources[entry], &mut plan.moves);
            let slivers = slivers..slivers + self.cols.len(group);
            plan.panels.push(Packing { slivers, moves: start..plan.moves.len() });
        }

        let (mut done, mut first_steps) = (vec![false; mask.nnz()], vec![None; surveys.len()]);
        let (mut steps, mut in_band) = (0, Numbering::new(self.cols.groups()));
        for group in 0..self.rows.groups() {
            control.check()?;
            let (first_tile, first_step, first_move) = (plan.tiles.len(), steps, plan.moves.len());
            in_band.clear();
            for tile in self.grid.span(group).filter(chosen) {
                let (Survey { steps: len, run, .. }, cols) =
                    (surveys[tile], self.grid.indices()[tile]);
                let [a, b] = run.unwrap_or_default();
                let b = b + first_slivers[cols as usize];
                plan.tiles.push(RegisterTile { a, b, len, listed: run.is_none() });
                in_band.add(&[cols]);
                if run.is_none() {
                    first_steps[tile] = Some(steps);
                    steps += len as usize;
                }
            }
            if in_band.keys().is_empty() {
                continue;
            }
            self.rows.pack(group, |entry| entry as u32, &mut plan.moves);
            let first_result = plan.moves.len();
            for (lane, row) in self.rows.lanes(group) {
                for (output, &col) in mask.span(row).zip(mask.row(row)) {
                    let place = self.col_places[col as usize] as usize;
                    if in_band.numbers().get(place / WIDTH).is_some_and(|&number| number != 0) {
                        let tile = in_band.position((place / WIDTH) as u32);
                        let from = (tile * WIDTH + place % WIDTH) * HEIGHT + lane;
                        plan.moves.push(Move { from: from as u32, to: output as u32 });
                        done[output] = true;
                    }
                }
            }
            plan.bands.push(Band {
                panel: Packing {
                    slivers: 0..self.rows.len(group),
                    moves: first_move..first_result,
                },
                tiles: first_tile..plan.tiles.len(),
                steps: first_step..steps,
                results: first_result..plan.moves.len(),
            });
        }

        plan.steps = vec![[0; 2]; steps];
        let shared = Disjoint::new(&mut plan.steps);
        let unlisted: Vec<bool> = first_steps.iter().map(Option::is_none).collect();
        self.each_tile(Some(&unlisted), control, |entry, _, steps| {
            let Some(first) = first_steps[entry.output as usize] else { return };
            // SAFETY: each listed tile has a stretch of its own, as long as the survey found it.
            let stored = unsafe { shared.slice(first..first + steps.len()) };
            stored.iter_mut().zip(steps).for_each(|(to, step)| *to = step.map(|at| at as u16));
        })?;
        Ok((plan.scheduled()?, done))
    }
}
