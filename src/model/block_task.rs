//! A block in a program: a whole masked product that one computer hands to the local kernel.
#![forbid(unsafe_code)]

use std::sync::Arc;

use crate::Result;
use crate::algebra::{PlusTimes, Semiring};
use crate::kernel::{self, Builtin, Matrix};
use crate::runtime::{Control, fallible};
use crate::sparse::{Pattern, Role, Walk};

/// It fills one cell for each entry of its mask. Its size follows its entries, not its triangles.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BlockTask {
    pub computer: u32,
    /// A, B and the mask, on the block's own nodes.
    pub patterns: [Arc<Pattern<'static>>; 3],
    /// The cell of each entry of its A, then of its B.
    pub operands: Vec<u32>,
}

impl BlockTask {
    pub fn results(&self) -> usize {
        self.patterns[Role::X].nnz()
    }

    pub fn bytes(&self) -> usize {
        4 * self.operands.len() + self.patterns.iter().map(|own| own.bytes()).sum::<usize>()
    }

    pub fn walk(&self) -> Walk<'_> {
        let [a, b, mask] = &self.patterns;
        Walk::new([a, b, mask])
    }

    /// Cuts something that is listed like the operands into the part for A and that for B.
    pub fn factors<'v, T>(&self, operands: &'v [T]) -> (&'v [T], &'v [T]) {
        operands.split_at(self.patterns[Role::A].nnz())
    }

    /// Whether the arrays fit together, and work space for the columns is no larger than they are.
    pub fn is_sound(&self) -> bool {
        let [a, b, mask] = &self.patterns;
        a.cols() == b.rows()
            && mask.shape() == (a.rows(), b.cols())
            && (1..=b.nnz()).contains(&b.cols())
            && self.operands.len() == a.nnz() + b.nnz()
    }

    /// The round from which each result may be sent, given that of each operand. A result waits for
    /// its whole row of A and column of B, which takes no walk over the triangles to work out.
    pub fn ready_rounds(&self, ready: impl Fn(usize) -> u32, mut result: impl FnMut(usize, u32)) {
        let [a, b, mask] = &self.patterns;
        let mut of_column = vec![0; b.cols()];
        for (entry, &k) in b.indices().iter().enumerate() {
            let latest = &mut of_column[k as usize];
            *latest = ready(a.nnz() + entry).max(*latest);
        }
        for i in 0..mask.rows() {
            let of_row = a.span(i).map(&ready).fold(0, u32::max);
            for (entry, &k) in mask.span(i).zip(mask.row(i)) {
                result(entry, of_row.max(of_column[k as usize]));
            }
        }
    }

    /// The number of triangles, or `None` if some result has none.
    pub fn triangles(&self, control: &Control) -> Result<Option<u64>> {
        let ones = fallible::filled(1.0, self.operands.len())?;
        let mut counts = fallible::zeroed(self.results())?;
        self.on_kernel(&PlusTimes::<f64>::default(), &ones, &mut counts, control)?;
        Ok((!counts.contains(&0.0)).then(|| counts.iter().map(|&count| count as u64).sum()))
    }

    /// Multiplies plain numbers, given the value of each operand.
    pub fn on_kernel<S: Builtin>(
        &self,
        ring: &S,
        values: &[S::Value],
        results: &mut [S::Value],
        control: &Control,
    ) -> Result<()> {
        let [a, b, mask] = &self.patterns;
        let (of_a, of_b) = self.factors(values);
        let left = Matrix { pattern: a, values: of_a };
        let right = Matrix { pattern: b, values: of_b };
        kernel::matmul(ring, left, right, mask, results, control)
    }

    /// Multiplies in any semiring, one triangle at a time.
    pub fn by_walking<S: Semiring>(
        &self,
        ring: &S,
        values: &[S::Value],
        results: &mut [S::Value],
        control: &Control,
    ) -> Result<()> {
        let (of_a, of_b) = self.factors(values);
        let mut started = fallible::filled(false, results.len())?;
        self.walk().all(control, |a, partners| {
            for &[b, x] in partners {
                let product = ring.multiply(&of_a[a as usize], &of_b[b as usize]);
                let sum = &mut results[x as usize];
                let is_later = std::mem::replace(&mut started[x as usize], true);
                *sum = if is_later { ring.add(sum, &product) } else { product };
            }
        })
    }
}
