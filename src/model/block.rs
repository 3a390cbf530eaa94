//! Blocks, the unit of work: three lists of entries, which stand for every triangle that they form.
#![forbid(unsafe_code)]

use crate::Result;
use crate::runtime::{Control, Scratch, fallible};
use crate::sparse::{Axis, Incidence, Marks, Pattern, Role, Walk};

/// Entries of A, B and the mask, in increasing order. Each lies in a triangle of the block.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Block {
    pub entries: [Vec<u32>; 3],
}

/// A block as a masked product of its own.
pub struct LocalBlock {
    /// The node that each of its indices stands for, in increasing order.
    pub nodes: [Vec<u32>; 3],
    /// They have the block's entries, in the same order.
    pub patterns: [Pattern<'static>; 3],
}

impl Block {
    /// The number of entries.
    pub fn size(&self) -> usize {
        self.entries.iter().map(Vec::len).sum()
    }

    pub fn is_empty(&self) -> bool {
        self.entries[Role::A].is_empty()
    }
}

/// One thread's work space for making blocks.
pub struct Carver<'a> {
    incidence: &'a Incidence<'a>,
    control: &'a Control<'a>,
    /// For [`Incidence::walk_entries`].
    places: Vec<u32>,
    of_b: Marks,
    of_x: Marks,
    nodes: Marks,
    /// The local index of each node of the latest block.
    local: [Vec<u32>; 3],
}

/// Carvers that parallel jobs borrow in turn.
pub struct Carvers<'a> {
    incidence: &'a Incidence<'a>,
    control: &'a Control<'a>,
    spare: Scratch<Option<Carver<'a>>, fn() -> Option<Carver<'a>>>,
}

impl<'a> Carvers<'a> {
    pub fn new(incidence: &'a Incidence<'a>, control: &'a Control<'a>) -> Self {
        Self { incidence, control, spare: Scratch::new(|| None) }
    }

    pub fn with<R>(&self, work: impl FnOnce(&mut Carver<'a>) -> Result<R>) -> Result<R> {
        self.control.check()?;
        self.spare.with(|spare| {
            let mut carver = match spare.take() {
                Some(carver) => carver,
                None => Carver::new(self.incidence, self.control)?,
            };
            // Work that fails may leave marks behind, so its carver is not used again.
            let result = work(&mut carver)?;
            *spare = Some(carver);
            Ok(result)
        })
    }
}

impl<'a> Carver<'a> {
    pub fn new(incidence: &'a Incidence<'a>, control: &'a Control<'a>) -> Result<Self> {
        let [rows, middle, columns] = incidence.sides();
        let sizes = incidence.sizes();
        Ok(Self {
            incidence,
            control,
            places: fallible::zeroed(columns)?,
            of_b: Marks::new(sizes[Role::B])?,
            of_x: Marks::new(sizes[Role::X])?,
            nodes: Marks::new(rows.max(middle).max(columns))?,
            local: [fallible::zeroed(rows)?, fallible::zeroed(middle)?, fallible::zeroed(columns)?],
        })
    }

    /// Shows `found` the triangles of `strip`: entries of A, in increasing order.
    #[inline]
    pub fn walk(&mut self, strip: &[u32], found: impl FnMut(u32, &[[u32; 2]])) -> Result<()> {
        self.incidence.walk_entries(strip, &mut self.places, self.control, found)
    }

    /// The triangles of `strip` whose entries of B and of the mask are `wanted`. That must be a test
    /// of the one and a test of the other, or the block would form further triangles.
    pub fn carve(&mut self, strip: &[u32], wanted: impl Fn(u32, u32) -> bool) -> Result<Block> {
        let Self { incidence, control, places, of_b, of_x, .. } = self;
        let mut of_a = fallible::with_capacity(strip.len())?;
        incidence.walk_entries(strip, places, control, |a, partners| {
            let mut any = false;
            for &[b, x] in partners {
                if wanted(b, x) {
                    of_b.insert_again(b);
                    of_x.insert_again(x);
                    any = true;
                }
            }
            if any {
                of_a.push(a);
            }
        })?;
        Ok(Block { entries: [of_a, of_b.take()?, of_x.take()?] })
    }

    /// As [`Self::carve`], with one block for each of `parts` sets of columns. Some may be empty.
    pub fn carve_by_columns(
        &mut self,
        strip: &[u32],
        wanted: impl Fn(u32, u32) -> bool,
        part_of_column: &[u32],
        parts: usize,
    ) -> Result<Vec<Block>> {
        let Self { incidence, control, places, of_b, of_x, nodes: reached, .. } = self;
        let part =
            |role, entry: u32| part_of_column[incidence.columns(role)[entry as usize] as usize];
        let columns_of_b = incidence.columns(Role::B);
        let mut blocks = fallible::filled(Block::default(), parts)?;
        incidence.walk_entries(strip, places, control, |a, partners| {
            for &[b, x] in partners {
                if wanted(b, x) {
                    of_b.insert_again(b);
                    of_x.insert_again(x);
                    reached.insert_again(part_of_column[columns_of_b[b as usize] as usize]);
                }
            }
            reached.drain(|part| blocks[part as usize].entries[Role::A].push(a));
        })?;
        for (role, marks) in [(Role::B, of_b), (Role::X, of_x)] {
            marks.drain(|entry| blocks[part(role, entry) as usize].entries[role].push(entry));
        }
        Ok(blocks)
    }

    /// The number of triangles in `block`.
    pub fn count(&mut self, block: &Block) -> Result<u64> {
        let local = self.localise(block.entries.each_ref().map(Vec::as_slice))?;
        let mut triangles = 0;
        let walk = Walk::new(local.patterns.each_ref());
        walk.all(self.control, |_, partners| triangles += partners.len() as u64)?;
        Ok(triangles)
    }

    /// The nodes that a block's `entries` touch. All lie in a triangle, so A and B name them all.
    pub fn nodes(&mut self, entries: [&[u32]; 3]) -> Result<[Vec<u32>; 3]> {
        let rows_of = |role: Role| -> Result<Vec<u32>> {
            let rows = self.incidence.rows(role);
            let mut distinct = Vec::new();
            for &entry in entries[role] {
                if distinct.last() != Some(&rows[entry as usize]) {
                    fallible::push(&mut distinct, rows[entry as usize])?;
                }
            }
            Ok(distinct)
        };
        let rows = rows_of(Role::A)?;
        let middle = rows_of(Role::B)?;
        let columns = self.incidence.columns(Role::B);
        for &entry in entries[Role::B] {
            self.nodes.insert(columns[entry as usize]);
        }
        Ok([rows, middle, self.nodes.take()?])
    }

    /// Renumbers the nodes that a block's `entries` touch.
    pub fn localise(&mut self, entries: [&[u32]; 3]) -> Result<LocalBlock> {
        let nodes = self.nodes(entries)?;
        for axis in Axis::ALL {
            for (index, &node) in (0..).zip(&nodes[axis]) {
                self.local[axis][node as usize] = index;
            }
        }
        let pattern = |role: Role| {
            self.control.check()?;
            let shape = (nodes[role.row_axis()].len(), nodes[role.column_axis()].len());
            let rows = self.incidence.rows(role);
            let columns = self.incidence.columns(role);
            let local_row = &self.local[role.row_axis()][..];
            let local_column = &self.local[role.column_axis()][..];
            // No row is empty, so each row's end is written by its last entry.
            let mut indptr = fallible::zeroed(shape.0 + 1)?;
            let mut indices = fallible::zeroed(entries[role].len())?;
            for ((end, &entry), index) in (1..).zip(entries[role]).zip(&mut indices) {
                indptr[local_row[rows[entry as usize] as usize] as usize + 1] = end;
                *index = local_column[columns[entry as usize] as usize];
            }
            Pattern::owned(shape, indptr, indices)
        };
        let patterns = [pattern(Role::A)?, pattern(Role::B)?, pattern(Role::X)?];
        Ok(LocalBlock { nodes, patterns })
    }
}
