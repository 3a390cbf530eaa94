//! What all ranks know of the whole product: how many entries have which reach, on which owner.
//! It names no entry, and its size is bounded whatever the matrices'.

use rustc_hash::FxHashMap;

use super::placement::{Cube, members};
use super::survey::Survey;
use super::{Context, Patterns};
use crate::Result;
use crate::runtime::{Control, fallible};
use crate::sparse::{Axis, Lists, Role, draw};

/// Of more kinds than this, a sample is taken. It gives the load of one of 16 ranks to about 1%.
const MOST_KINDS: u64 = 1 << 17;

/// Entries that no placement tells apart.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Kind {
    line: u32,
    owner: u32,
    reach: u32,
}

/// The kinds of one line and one owner.
#[derive(Clone, Copy, Default)]
pub struct Bundle {
    pub owner: u32,
    first: u32,
    end: u32,
}

pub struct Summary {
    pub cube: Cube,
    /// In each box.
    pub triangles: Vec<u64>,
    /// For each line, the set of its boxes that have triangles.
    pub occupied: Vec<u32>,
    /// For I and for J, the owner of each group's first row.
    pub owners: [Vec<u32>; 2],
    /// On each line.
    pub bundles: Lists<Bundle>,
    reaches: Vec<u32>,
    weights: Vec<u32>,
}

impl Summary {
    pub fn new(context: &Context, survey: &Survey, patterns: &Patterns) -> Result<Self> {
        let ranks = context.ranks;
        let own = own_kinds(context, survey, patterns)?;
        let stride = ranks.sum(vec![own.len() as u64])?[0].div_ceil(MOST_KINDS).max(1) as u32;
        let seed = context.request.seed ^ ranks.rank() as u64;
        let mut sample = Vec::new();
        for (number, (kind, weight)) in (0..).zip(own) {
            // A rare kind that is drawn stands for those that are not.
            if draw(seed, number) * (stride as f32) < weight as f32 {
                fallible::extend(&mut sample, [kind.line, kind.reach, weight.max(stride)])?;
            }
        }
        let mut kinds = Vec::new();
        for (owner, sample) in (0..).zip(ranks.gather(sample)?.iter()) {
            for &[line, reach, weight] in sample.as_chunks().0 {
                fallible::push(&mut kinds, (Kind { line, owner, reach }, weight))?;
            }
        }
        let cube = Cube::FINEST;
        let owners = [(Axis::I, Role::A), (Axis::J, Role::B)].map(|(axis, role)| {
            let firsts = (0..cube.side).map(|group| survey.groups[axis].first(group));
            firsts.map(|row| context.owner(role, row)).collect()
        });
        Self::of(cube, ranks.sum(survey.triangles.clone())?, owners, kinds, context.control)
    }

    fn of(
        cube: Cube,
        triangles: Vec<u64>,
        owners: [Vec<u32>; 2],
        mut kinds: Vec<(Kind, u32)>,
        control: &Control,
    ) -> Result<Self> {
        kinds.sort_unstable_by_key(|&(kind, _)| kind);
        let mut reaches = Vec::new();
        let mut weights = Vec::new();
        let mut bundles = Vec::new();
        for bundle in kinds.chunk_by(|(s, _), (t, _)| (s.line, s.owner) == (t.line, t.owner)) {
            let first = reaches.len() as u32;
            for same in bundle.chunk_by(|(s, _), (t, _)| s == t) {
                reaches.push(same[0].0.reach);
                weights.push(same.iter().map(|&(_, weight)| weight).fold(0, u32::saturating_add));
            }
            let Kind { line, owner, .. } = bundle[0].0;
            bundles.push((line, Bundle { owner, first, end: reaches.len() as u32 }));
        }
        let mut occupied = vec![0; cube.lines()];
        for number in (0..cube.boxes()).filter(|&number| triangles[number] > 0) {
            let corner = cube.corner(number);
            for role in Role::ALL {
                occupied[cube.line_through(role, corner)] |= 1 << corner[role.third_axis()];
            }
        }
        let bundles = Lists::group(cube.lines(), bundles.iter().copied(), control)?;
        Ok(Self { cube, triangles, occupied, owners, bundles, reaches, weights })
    }

    /// The same with half as many groups on each axis.
    pub fn coarser(&self, control: &Control) -> Result<Self> {
        let cube = Cube { side: self.cube.side / 2 };
        let mut triangles = vec![0; cube.boxes()];
        for (number, count) in self.triangles.iter().enumerate() {
            triangles[cube.number(self.cube.corner(number).map(|group| group / 2))] += count;
        }
        let mut kinds = Vec::new();
        for (line, bundles) in self.bundles.iter().enumerate() {
            let (role, corner) = self.cube.on_line(line, 0);
            let line = cube.line_through(role, corner.map(|group| group / 2)) as u32;
            for &bundle in bundles {
                for (reach, weight) in self.kinds(bundle) {
                    let reach = members(reach).fold(0, |set, group| set | 1 << (group / 2));
                    kinds.push((Kind { line, owner: bundle.owner, reach }, weight));
                }
            }
        }
        let owners = self.owners.each_ref().map(|all| all.iter().copied().step_by(2).collect());
        Self::of(cube, triangles, owners, kinds, control)
    }

    /// The reach and the number of entries of each kind.
    #[inline]
    pub fn kinds(&self, bundle: Bundle) -> impl ExactSizeIterator<Item = (u32, u32)> {
        let span = bundle.first as usize..bundle.end as usize;
        self.reaches[span.clone()].iter().copied().zip(self.weights[span].iter().copied())
    }
}

/// The rank's kinds with their numbers of entries, in a fixed order.
fn own_kinds(context: &Context, survey: &Survey, patterns: &Patterns) -> Result<Vec<(Kind, u32)>> {
    let owner = context.ranks.rank() as u32;
    let mut kinds = Vec::new();
    for role in Role::ALL {
        let mut counts: FxHashMap<Kind, u32> = FxHashMap::default();
        survey.each_entry(context, patterns, role, 0..patterns[role].nnz(), |_, entry| {
            counts.try_reserve(1).map_err(|_| fallible::refused::<Kind>(2 * counts.len()))?;
            let kind = Kind { line: entry.line as u32, owner, reach: entry.reach };
            *counts.entry(kind).or_default() += 1;
            Ok(())
        })?;
        fallible::extend(&mut kinds, counts)?;
    }
    kinds.sort_unstable();
    Ok(kinds)
}
