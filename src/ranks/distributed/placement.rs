//! The boxes, and the rank that multiplies each.

use super::groups::GROUPS;
use crate::sparse::Role;

/// A box, as its group on each axis.
pub type Corner = [usize; 3];

/// The numbers of the boxes and of their lines, with `side` groups on each axis.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Cube {
    pub side: usize,
}

impl Cube {
    pub const FINEST: Self = Self { side: GROUPS };

    pub fn boxes(self) -> usize {
        self.side.pow(3)
    }

    pub fn lines(self) -> usize {
        Role::ALL.len() * self.side.pow(2)
    }

    #[inline]
    pub fn number(self, [i, j, k]: Corner) -> usize {
        (i * self.side + j) * self.side + k
    }

    #[inline]
    pub fn corner(self, number: usize) -> Corner {
        [number / self.side.pow(2), number / self.side % self.side, number % self.side]
    }

    /// The boxes in which the entries of a matrix with these groups may have triangles.
    #[inline]
    pub fn line(self, role: Role, row: usize, col: usize) -> usize {
        (role as usize * self.side + row) * self.side + col
    }

    #[inline]
    pub fn line_through(self, role: Role, corner: Corner) -> usize {
        self.line(role, corner[role.row_axis()], corner[role.column_axis()])
    }

    /// The matrix of a line, and the box at `place` on it.
    #[inline]
    pub fn on_line(self, line: usize, place: usize) -> (Role, Corner) {
        let [role, row, col] = self.corner(line);
        let role = Role::ALL[role];
        let mut corner = [place; 3];
        corner[role.row_axis()] = row;
        corner[role.column_axis()] = col;
        (role, corner)
    }
}

/// The positions of the ones in `set`.
pub fn members(mut set: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let member = (set != 0).then(|| set.trailing_zeros() as usize);
        set &= set.wrapping_sub(1);
        member
    })
}

#[derive(Clone)]
pub struct Placement {
    pub cube: Cube,
    size: usize,
    /// The rank of each box.
    ranks: Vec<u32>,
    /// For each line and rank, the set of its boxes there.
    held: Vec<u32>,
}

impl Placement {
    /// Gives each box to one of `size` ranks.
    pub fn new(cube: Cube, size: usize, rank_of: impl Fn(Corner) -> u32) -> Self {
        let ranks = vec![0; cube.boxes()];
        let mut placement = Self { cube, size, ranks, held: vec![0; cube.lines() * size] };
        for corner in (0..cube.boxes()).map(|number| cube.corner(number)) {
            placement.give(corner, rank_of(corner));
        }
        placement
    }

    /// The rank of each box.
    pub fn ranks(&self) -> &[u32] {
        &self.ranks
    }

    #[inline]
    pub fn rank(&self, corner: Corner) -> u32 {
        self.ranks[self.cube.number(corner)]
    }

    /// The set of the boxes that `rank` has on `line`.
    #[inline]
    pub fn held(&self, line: usize, rank: u32) -> u32 {
        self.held[line * self.size + rank as usize]
    }

    #[inline]
    pub fn give(&mut self, corner: Corner, rank: u32) {
        let before = std::mem::replace(&mut self.ranks[self.cube.number(corner)], rank);
        for role in Role::ALL {
            let held = &mut self.held[self.cube.line_through(role, corner) * self.size..];
            let bit = 1 << corner[role.third_axis()];
            held[before as usize] &= !bit;
            held[rank as usize] |= bit;
        }
    }

    /// Lists in `others` the ranks beside its `owner` that have triangles on an entry.
    #[inline]
    pub fn users(&self, line: usize, reach: u32, owner: u32, others: &mut Vec<u32>) {
        others.clear();
        let mut left = reach & !self.held(line, owner);
        if left == 0 {
            return;
        }
        let (role, mut corner) = self.cube.on_line(line, 0);
        while left != 0 {
            corner[role.third_axis()] = left.trailing_zeros() as usize;
            let rank = self.rank(corner);
            others.push(rank);
            left &= !self.held(line, rank);
        }
    }

    /// The products of each rank, given the triangles in each box.
    pub fn products(&self, triangles: &[u64]) -> Vec<u64> {
        let mut products = vec![0; self.size];
        for (&rank, count) in self.ranks.iter().zip(triangles) {
            products[rank as usize] += count;
        }
        products
    }
}
