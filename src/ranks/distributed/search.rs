//! Looks for a placement of the boxes with low loads. Each rank anneals from starts of its own, on
//! the summary alone, and all take the best.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::loads::Loads;
use super::placement::{Corner, Cube, Placement, members};
use super::summary::Summary;
use super::{Context, Figures, blocks};
use crate::Result;
use crate::sparse::{Axis, Role};

/// The effort of a trial, in kinds looked at: this much for each triangle, between these bounds.
/// The largest takes about a quarter of a second.
const EFFORT_PER_TRIANGLE: u64 = 100;
const LEAST_EFFORT: u64 = 1 << 18;
const MOST_EFFORT: u64 = 1 << 28;
/// Judging a move costs as much as looking at this many kinds for each rank.
const EFFORT_PER_RANK: u64 = 16;
/// The coarsest cube has at least this many boxes for each rank.
const BOXES_PER_RANK: usize = 4;
/// At first a move may raise the cost by up to this share, divided by the side of the cube.
const HEAT: f64 = 0.02;

/// Where a trial begins.
#[derive(Clone, Copy, Debug)]
enum Start {
    /// Each box is where its rows of A are, as in the trivial algorithm.
    Rows,
    /// Each box is where its rows of B are.
    Middle,
    /// A grid of coarse boxes, which are then halved again and again.
    Grid,
    /// As `Rows` or `Middle`, but only whole slabs across that axis move. Each rank keeps one block.
    Slabs(Axis),
}

/// Few ranks make several trials each, so that every start is tried.
/// Slabs save arithmetic and not words, so they are tried only where that counts.
const STARTS: [Start; 6] = [
    Start::Rows,
    Start::Grid,
    Start::Middle,
    Start::Grid,
    Start::Slabs(Axis::I),
    Start::Slabs(Axis::J),
];
const STARTS_WITHOUT_SLABS: usize = 4;

pub fn best_of_all_ranks(
    context: &Context,
    finest: &Summary,
    trivial: &Figures,
) -> Result<Placement> {
    let ranks = context.ranks;
    let size = ranks.size();
    let mut coarser: Vec<Summary> = Vec::new();
    while coarser.last().unwrap_or(finest).cube.boxes() / 8 >= BOXES_PER_RANK * size {
        coarser.push(coarser.last().unwrap_or(finest).coarser(context.control)?);
    }
    let triangles: u64 = trivial.products.iter().sum();
    let effort = triangles.saturating_mul(EFFORT_PER_TRIANGLE).clamp(LEAST_EFFORT, MOST_EFFORT);
    let limit = trivial.largest_load() as f64;

    context.control.begin("placing boxes", 0);
    let mut best = (f64::INFINITY, Vec::new());
    let pace = context.request.pace;
    let is_free = pace.products_per_round.is_none();
    let starts = if is_free { &STARTS[..STARTS_WITHOUT_SLABS] } else { &STARTS[..] };
    for trial in (ranks.rank()..size.max(starts.len())).step_by(size) {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(context.request.seed ^ trial as u64);
        let start = starts[trial % starts.len()];
        let mut levels = vec![finest];
        if matches!(start, Start::Grid) {
            levels.extend(&coarser);
        }
        let mut placement = start.placement(levels[levels.len() - 1], size, &mut random);
        let mut cost = f64::INFINITY;
        for &summary in levels.iter().rev() {
            let scale = summary.cube.side / placement.cube.side;
            let inherited = |corner: Corner| placement.rank(corner.map(|group| group / scale));
            placement = Placement::new(summary.cube, size, inherited);
            let mut walker = Annealer::new(context, summary, &mut placement, limit);
            walker.run(start, effort / levels.len() as u64, &mut random)?;
            cost = walker.loads.rounds(limit);
        }
        cost += blocks::arithmetic(finest, &placement, pace);
        if cost < best.0 || best.1.is_empty() {
            best = (cost, placement.ranks().to_vec());
        }
    }
    // Costs are positive, so their bits are ordered as they are.
    let costs = ranks.table(&[best.0.to_bits()])?;
    let winner = (0..size).min_by_key(|&rank| costs[rank][0]);
    let chosen =
        ranks.gather(if winner == Some(ranks.rank()) { best.1 } else { Vec::new() })?.items;
    Ok(Placement::new(Cube::FINEST, size, |corner| chosen[Cube::FINEST.number(corner)]))
}

impl Start {
    fn placement(self, summary: &Summary, size: usize, random: &mut impl RngExt) -> Placement {
        let cube = summary.cube;
        let [of_rows, of_middle] = &summary.owners;
        match self {
            Self::Rows | Self::Slabs(Axis::I) => {
                Placement::new(cube, size, |corner| of_rows[corner[Axis::I]])
            }
            Self::Middle | Self::Slabs(_) => {
                Placement::new(cube, size, |corner| of_middle[corner[Axis::J]])
            }
            Self::Grid => {
                let shape = random_grid(size, cube.side, random);
                Placement::new(cube, size, |corner| {
                    let mut rank = 0;
                    for axis in Axis::ALL {
                        rank = rank * shape[axis] + corner[axis] * shape[axis] / cube.side;
                    }
                    rank as u32
                })
            }
        }
    }
}

/// The sides of a grid of at most `size` ranks, grown along random axes while there is room.
fn random_grid(size: usize, side: usize, random: &mut impl RngExt) -> [usize; 3] {
    let mut shape = [1; 3];
    loop {
        let used: usize = shape.iter().product();
        let has_room = |&axis: &Axis| shape[axis] < side && used + used / shape[axis] <= size;
        let open: Vec<Axis> = Axis::ALL.into_iter().filter(has_room).collect();
        if open.is_empty() {
            return shape;
        }
        shape[open[random.random_range(0..open.len())]] += 1;
    }
}

struct Annealer<'a> {
    context: &'a Context<'a>,
    summary: &'a Summary,
    placement: &'a mut Placement,
    loads: Loads,
    /// No port should carry more than this.
    limit: f64,
    /// The boxes that have triangles.
    boxes: Vec<Corner>,
    /// The boxes of the move that is being tried.
    moved: Vec<Corner>,
}

impl<'a> Annealer<'a> {
    fn new(
        context: &'a Context<'a>,
        summary: &'a Summary,
        placement: &'a mut Placement,
        limit: f64,
    ) -> Self {
        let cube = summary.cube;
        let occupied = (0..cube.boxes()).filter(|&number| summary.triangles[number] > 0);
        Self {
            context,
            summary,
            loads: Loads::new(summary, placement, context.ranks.size()),
            placement,
            limit,
            boxes: occupied.map(|number| cube.corner(number)).collect(),
            moved: Vec::new(),
        }
    }

    fn run(&mut self, start: Start, effort: u64, random: &mut impl RngExt) -> Result<()> {
        let pace = self.context.request.pace;
        let size = self.context.ranks.size();
        let heat = HEAT / self.summary.cube.side as f64;
        let mut cost = self.loads.smooth_cost(pace, self.limit);
        let mut tried = self.loads.clone();
        let mut spent = 0;
        for count in 0.. {
            if spent >= effort {
                break;
            }
            self.context.control.tick(16 * count)?;
            spent += EFFORT_PER_RANK * size as u64;
            let corner = self.boxes[random.random_range(0..self.boxes.len())];
            let from = self.placement.rank(corner);
            let to = self.choose_rank(corner, random);
            if to == from {
                continue;
            }
            match start {
                Start::Slabs(axis) => self.choose_slab(axis, corner),
                _ => self.choose_boxes(corner, random),
            }
            tried.clone_from(&self.loads);
            for &corner in &self.moved {
                spent += tried.shift(self.summary, self.placement, corner, to);
            }
            let left = 1.0 - spent as f64 / effort as f64;
            let tolerance = heat * left.max(0.0).powi(2) * random.random::<f64>();
            let new_cost = tried.smooth_cost(pace, self.limit);
            if new_cost < cost * (1.0 + tolerance) {
                cost = new_cost;
                std::mem::swap(&mut self.loads, &mut tried);
            } else {
                for &corner in &self.moved {
                    self.placement.give(corner, from);
                }
            }
        }
        Ok(())
    }

    /// Mostly a rank that has some of the box's entries already.
    fn choose_rank(&self, mut corner: Corner, random: &mut impl RngExt) -> u32 {
        let [of_rows, of_middle] = &self.summary.owners;
        match random.random_range(0..8) {
            0 => of_rows[corner[Axis::I]],
            1 => of_middle[corner[Axis::J]],
            2 => random.random_range(0..self.context.ranks.size() as u32),
            _ => {
                let role = Role::ALL[random.random_range(0..3)];
                let line = self.summary.cube.line_through(role, corner);
                let others = self.summary.occupied[line]
                    & !self.placement.held(line, self.placement.rank(corner));
                let chosen = random.random_range(0..others.count_ones().max(1)) as usize;
                if let Some(place) = members(others).nth(chosen) {
                    corner[role.third_axis()] = place;
                }
                self.placement.rank(corner)
            }
        }
    }

    /// A box alone, or all that its rank has on one line or in one plane through it. Only the larger
    /// moves free the rank of entries that reach many boxes.
    fn choose_boxes(&mut self, corner: Corner, random: &mut impl RngExt) {
        self.moved.clear();
        let role = Role::ALL[random.random_range(0..3)];
        match random.random_range(0..16) {
            0..10 => self.moved.push(corner),
            10..15 => self.add_line(role, corner, self.placement.rank(corner)),
            _ => {
                let across = if random.random() { role.row_axis() } else { role.column_axis() };
                let mut on_line = corner;
                for place in 0..self.summary.cube.side {
                    on_line[across] = place;
                    self.add_line(role, on_line, self.placement.rank(corner));
                }
            }
        }
    }

    fn choose_slab(&mut self, axis: Axis, corner: Corner) {
        self.moved.clear();
        self.moved.extend(self.boxes.iter().filter(|other| other[axis] == corner[axis]));
    }

    fn add_line(&mut self, role: Role, mut corner: Corner, rank: u32) {
        let line = self.summary.cube.line_through(role, corner);
        for place in members(self.summary.occupied[line] & self.placement.held(line, rank)) {
            corner[role.third_axis()] = place;
            self.moved.push(corner);
        }
    }
}
