//! What a planner decides: which computer multiplies which triangles.
#![forbid(unsafe_code)]

use super::{Block, Carver, Carvers, Homes};
use crate::Result;
use crate::runtime::{Control, fallible, parallel};
use crate::sparse::{Lists, NONE, Role, Triangle, batches};

/// A strip of up to this many triangles is thin, so walking it again costs less than keeping it.
const SHORT_STRIP: u64 = 1 << 12;
/// The [`Piece::weight`] of one parallel job.
const JOB_WEIGHT: usize = 1 << 15;

/// A set of triangles, which is not empty.
#[derive(Clone, Debug)]
pub enum Piece {
    Block(Block),
    /// Some entries of A, in increasing order, with all their triangles, which are few.
    Strip {
        entries: Vec<u32>,
        triangles: u32,
    },
    /// Any other set, such as a user's own.
    Listed(Vec<Triangle>),
}

impl Piece {
    /// Shows `visit` each of its entries at least once, numbered as in [`Homes`].
    #[inline]
    pub fn each_entry(
        &self,
        homes: &Homes,
        carver: &mut Carver,
        mut visit: impl FnMut(u32),
    ) -> Result<()> {
        match self {
            Self::Block(block) => {
                for role in Role::ALL {
                    let first = homes.first(role);
                    block.entries[role].iter().for_each(|entry| visit(first + entry));
                }
            }
            Self::Strip { entries, .. } => carver.walk(entries, |a, partners| {
                visit(a);
                for [b, x] in partners {
                    visit(homes.first_b + b);
                    visit(homes.first_x + x);
                }
            })?,
            Self::Listed(triangles) => {
                triangles.iter().flat_map(|triangle| homes.entries(triangle)).for_each(visit);
            }
        }
        Ok(())
    }

    /// About the time that it takes to go through the piece.
    fn weight(&self) -> usize {
        match self {
            Self::Block(block) => block.size(),
            Self::Strip { triangles, .. } => *triangles as usize,
            Self::Listed(triangles) => triangles.len(),
        }
    }
}

/// A piece, and the computer that multiplies it.
#[derive(Clone, Debug)]
pub struct Share {
    pub computer: u32,
    pub piece: Piece,
}

/// No triangle is in two shares. A computer may have several.
#[derive(Clone, Debug, Default)]
pub struct Assignment {
    pub shares: Vec<Share>,
}

impl Assignment {
    /// Gives each entry of A, with all its triangles, to `computer_of` it, or to nobody if that is
    /// [`NONE`]. `counts` has the triangles on each entry.
    pub fn of_strips(
        counts: &[u32],
        computers: usize,
        computer_of: impl Fn(u32) -> u32,
        carvers: &Carvers,
        control: &Control,
    ) -> Result<Self> {
        let live = (0..counts.len() as u32).filter(|&entry| counts[entry as usize] > 0);
        let chosen = live.map(|entry| (computer_of(entry), entry));
        let strips = Lists::group(computers, chosen.filter(|&(to, _)| to != NONE), control)?;
        let jobs = batches(strips.iter().map(<[u32]>::len), JOB_WEIGHT / 8);
        let shares = parallel::map(jobs, |job| {
            let mut shares = Vec::new();
            for computer in job.filter(|&computer| !strips[computer].is_empty()) {
                let strip = &strips[computer];
                let triangles: u64 = strip.iter().map(|&a| u64::from(counts[a as usize])).sum();
                let piece = if triangles <= SHORT_STRIP {
                    Piece::Strip { entries: fallible::to_vec(strip)?, triangles: triangles as u32 }
                } else {
                    Piece::Block(carvers.with(|carver| carver.carve(strip, |_, _| true))?)
                };
                shares.push(Share { computer: computer as u32, piece });
            }
            Ok(shares)
        })?;
        Ok(Self { shares: fallible::collect(shares.into_iter().flatten())? })
    }

    /// Gives each triangle to the computer beside it.
    pub fn of_triangles(
        chosen: impl Iterator<Item = (u32, Triangle)> + Clone,
        computers: usize,
        control: &Control,
    ) -> Result<Self> {
        let mut counts: Vec<usize> = fallible::zeroed(computers)?;
        control.each(chosen.clone(), |(computer, _)| counts[computer as usize] += 1)?;
        let lists = counts.into_iter().map(fallible::with_capacity);
        let mut lists = lists.collect::<Result<Vec<Vec<Triangle>>>>()?;
        control.each(chosen, |(computer, triangle)| lists[computer as usize].push(triangle))?;
        let used = (0..).zip(lists).filter(|(_, list)| !list.is_empty());
        let shares = used.map(|(computer, list)| Share { computer, piece: Piece::Listed(list) });
        Ok(Self { shares: fallible::collect(shares)? })
    }

    /// Gives `block` to `computer`, unless it is empty.
    pub fn add_block(&mut self, computer: u32, block: Block) {
        if !block.is_empty() {
            self.shares.push(Share { computer, piece: Piece::Block(block) });
        }
    }

    /// The triangles of each computer.
    pub fn products(&self, computers: usize, carvers: &Carvers) -> Result<Vec<u64>> {
        let counts = parallel::map(&self.shares, |share| match &share.piece {
            Piece::Block(block) => carvers.with(|carver| carver.count(block)),
            listed => Ok(listed.weight() as u64),
        })?;
        let mut products = fallible::zeroed(computers)?;
        for (share, count) in self.shares.iter().zip(counts) {
            products[share.computer as usize] += count;
        }
        Ok(products)
    }

    pub fn append(&mut self, mut other: Self) {
        self.shares.append(&mut other.shares);
    }

    pub fn is_empty(&self) -> bool {
        self.shares.is_empty()
    }
}

/// Puts `shares` in order of computer, and cuts them into parallel jobs. No computer is in two.
pub(super) fn jobs<S: AsRef<Share>>(mut shares: Vec<S>) -> Vec<Vec<S>> {
    shares.sort_by_key(|share| share.as_ref().computer);
    let mut jobs: Vec<Vec<S>> = Vec::new();
    let mut weight = JOB_WEIGHT;
    let mut latest = NONE;
    for share in shares {
        let Share { computer, piece } = share.as_ref();
        if weight >= JOB_WEIGHT && *computer != latest {
            jobs.push(Vec::new());
            weight = 0;
        }
        weight += piece.weight();
        latest = *computer;
        jobs.last_mut().expect("the first share opens a job").push(share);
    }
    jobs
}

impl AsRef<Share> for Share {
    fn as_ref(&self) -> &Share {
        self
    }
}
