//! Plans on all ranks at once. None of them holds a whole pattern.
//!
//! Each rank finds the triangles of its own rows from [`waves`] of B's pattern. The plan is then
//! either [`by_rows`], the trivial algorithm, or one of *boxes*: I, J and K are cut into a few
//! [`groups`], a [`survey`] notes in which boxes each entry has triangles, a [`search`] gives each
//! box a rank, [`routes`] share out the forwarding, and each rank [`assembles`](assemble) its part.

mod assemble;
mod blocks;
mod by_rows;
mod collective;
mod degree;
mod groups;
mod loads;
mod nodes;
mod placement;
mod routes;
mod search;
mod streams;
mod summary;
mod survey;
mod unmasked;
mod waves;

use std::sync::Arc;

pub use self::collective::Collective;
use self::groups::Groups;
use self::routes::Routes;
use self::survey::Survey;
use self::waves::{Census, Waves};
use super::part::Inputs;
use super::{Pace, Part};
use crate::model::within_limit;
use crate::runtime::{Budget, Control, release_free_memory};
use crate::sparse::{Pattern, Role};
use crate::{Result, require};

/// The memory of planning and running in float64, beside the kernel's own: for each entry that the
/// rank owns or fetches, and for each row that it owns or serves and each word that it sends.
const ENTRY_BYTES: f64 = 40.0;
const ITEM_BYTES: f64 = 16.0;
/// The search keeps 12 kB for each rank, and there are only 32,768 boxes to share out.
const MOST_RANKS_FOR_BOXES: usize = 4096;
/// Boxes take more and smaller chunks than the trivial algorithm, which a small gain does not repay.
const LEAST_GAIN: f64 = 1.03;

/// A rank's own rows. Blocks of rows follow each other in order of rank.
pub struct Rows {
    pub a: Arc<Pattern<'static>>,
    pub b: Arc<Pattern<'static>>,
    pub mask: Option<Arc<Pattern<'static>>>,
}

/// The same on all ranks.
#[derive(Clone, Copy, Debug, Default)]
pub struct Request {
    /// Whether anything but the trivial algorithm may be chosen.
    pub may_move_work: bool,
    /// Whether the wanted entries are those that have a product and are not in the mask.
    pub complement: bool,
    pub pace: Pace,
    pub seed: u64,
}

/// The statistics of a plan, the same on all ranks. Arrays have an item for each rank.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Figures {
    pub method: &'static str,
    pub degree: u64,
    pub trivial_rounds: u64,
    pub lower_bound: u64,
    /// The name, the rounds and the messages of each phase.
    pub phases: Vec<(&'static str, u64, u64)>,
    /// The most chunks that one rank may send to one other.
    pub exchanges: u32,
    pub sent: Vec<u64>,
    pub received: Vec<u64>,
    pub products: Vec<u64>,
}

impl Figures {
    pub fn rounds(&self) -> u64 {
        self.phases.iter().map(|&(_, rounds, _)| rounds).sum()
    }

    pub fn largest_load(&self) -> u64 {
        self.sent.iter().chain(&self.received).copied().fold(0, u64::max)
    }
}

/// What every step of planning works with.
struct Context<'a> {
    ranks: &'a dyn Collective,
    budget: &'a Budget,
    control: &'a Control<'a>,
    request: Request,
    /// The first row on each rank, and the number of rows: of A and the mask, and of B.
    first_rows: Vec<u32>,
    first_middles: Vec<u32>,
}

impl Context<'_> {
    /// The first row of a matrix on each rank, and its number of rows.
    fn firsts(&self, role: Role) -> &[u32] {
        if role == Role::B { &self.first_middles } else { &self.first_rows }
    }

    /// This rank's first row of a matrix.
    fn first(&self, role: Role) -> u32 {
        self.firsts(role)[self.ranks.rank()]
    }

    fn owner(&self, role: Role, row: u32) -> u32 {
        self.firsts(role).partition_point(|&first| first <= row) as u32 - 1
    }

    /// Refuses to go on if this many entries and other items pass the budget.
    fn admit(&self, entries: usize, items: usize) -> Result<()> {
        let bytes = entries as f64 * ENTRY_BYTES + items as f64 * ITEM_BYTES;
        let ways_out = "Use more ranks, pass a sparser mask, or raise max_memory.";
        let job = format!("a rank's share of {entries} entries or more");
        self.budget.admit(bytes, &job, ways_out)?;
        within_limit((entries + items) as f64, "the values on one rank")
    }
}

/// The patterns of A, B and the mask on this rank's rows.
type Patterns = [Arc<Pattern<'static>>; 3];

fn entries(patterns: &Patterns) -> usize {
    patterns.iter().map(|pattern| pattern.nnz()).sum()
}

fn inputs([a, b, _]: &Patterns) -> Inputs {
    Inputs { of_a: a.nnz() as u32, of_b: b.nnz() as u32 }
}

/// This rank's part. All ranks must call it. If it fails on one, `ranks` must stop the others.
pub fn plan(
    rows: Rows,
    request: Request,
    ranks: &dyn Collective,
    budget: &Budget,
    control: &Control,
) -> Result<(Part, Figures)> {
    let Rows { a, b, mask } = rows;
    let heights = ranks.table(&[a.rows() as u64, b.rows() as u64])?;
    let first_rows = running_totals(heights.iter().map(|own| own[0]))?;
    let first_middles = running_totals(heights.iter().map(|own| own[1]))?;
    let fits = mask.as_ref().is_none_or(|mask| mask.shape() == (a.rows(), b.cols()));
    require!(fits && first_middles.ends_with(&[a.cols() as u32]), "the blocks do not fit");
    let context = &Context { ranks, budget, control, request, first_rows, first_middles };
    let given = a.nnz() + b.nnz() + mask.as_ref().map_or(0, |mask| mask.nnz());
    context.admit(given, a.rows() + b.rows())?;

    let waves = Waves::new(context, &a, &b, given)?;
    let mask = match mask {
        Some(mask) if !request.complement => mask,
        unwanted => Arc::new(unmasked::mask(context, &waves, &a, &b, unwanted.as_deref())?),
    };
    let patterns = [a, b, mask];
    let degree = degree::degree(context, &patterns)?;
    let may_use_boxes = request.may_move_work && (2..=MOST_RANKS_FOR_BOXES).contains(&ranks.size());
    let boxes = if may_use_boxes { choose_boxes(context, &waves, &patterns)? } else { None };
    let (part, figures) = match boxes {
        Some((routes, figures)) => {
            drop(waves);
            release_free_memory();
            (assemble::part(context, &patterns, routes)?, figures)
        }
        None => by_rows::plan(context, waves, &patterns)?,
    };
    release_free_memory();
    Ok((part, Figures { degree, ..figures }))
}

/// A plan of boxes, if one is faster than the trivial algorithm and has no busier port.
fn choose_boxes(
    context: &Context,
    waves: &Waves,
    patterns: &Patterns,
) -> Result<Option<(Routes, Figures)>> {
    let groups = Groups::of_all_axes(context, patterns)?;
    let mut survey = Survey::new(context, groups, patterns)?;
    let census: Census = waves.sift(context, patterns, &mut survey)?;
    let trivial = by_rows::figures(context, census)?;
    if trivial.products.iter().all(|&products| products == 0) {
        return Ok(None);
    }
    let summary = summary::Summary::new(context, &survey, patterns)?;
    let placement = search::best_of_all_ranks(context, &summary, &trivial)?;
    let products = placement.products(&summary.triangles);
    let pace = context.request.pace;
    let arithmetic = blocks::arithmetic(&summary, &placement, pace);
    let routes = Routes::new(context, patterns, survey, placement, &summary)?;
    let figures = Figures { products, ..routes.figures(context, &trivial)? };
    let busiest = trivial.products.iter().copied().fold(0, u64::max);
    let to_beat = trivial.rounds() as f64 + pace.rounds_of(busiest as f64);
    let is_better = (figures.rounds() as f64 + arithmetic) * LEAST_GAIN < to_beat
        && figures.largest_load() <= trivial.largest_load();
    Ok(is_better.then_some((routes, figures)))
}

fn running_totals(heights: impl Iterator<Item = u64>) -> Result<Vec<u32>> {
    let mut firsts = vec![0];
    let mut total = 0;
    for height in heights {
        total += height;
        within_limit(total as f64, "the rows of all ranks")?;
        firsts.push(total as u32);
    }
    Ok(firsts)
}
