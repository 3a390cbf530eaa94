//! Every method against plain loops, on every vector path that this processor has.
//!
//! Values are small integers, so that sums are exact in any order, with now and then an infinity.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::sync::{Arc, Mutex, PoisonError};

use bytemuck::Pod;
use ndarray::{Array2, ShapeBuilder};
use proptest::prelude::*;

use super::product::Product;
use super::rows::{self, RowTasks, Runs};
use super::*;
use crate::algebra::{MinPlus, PlusTimes};
use crate::runtime::{Budget, Control};
use crate::sparse::draw;
use crate::testing::seeded;

/// Its factors do not commute, so a method that swaps them is found out.
struct Lopsided;

impl Semiring for Lopsided {
    type Value = i64;

    fn zero(&self) -> i64 {
        0
    }
    fn add(&self, a: &i64, b: &i64) -> i64 {
        a + b
    }
    fn multiply(&self, a: &i64, b: &i64) -> i64 {
        a * b * b
    }
    fn is_absent(&self, a: &i64) -> bool {
        *a == 0
    }
}

trait Number: Pod + Debug + PartialOrd + From<i16> {
    /// A value that padding would leak, if the type has one.
    const SPECIAL: Self;
}

impl Number for i64 {
    const SPECIAL: Self = 1000;
}
impl Number for f32 {
    const SPECIAL: Self = Self::INFINITY;
}
impl Number for f64 {
    const SPECIAL: Self = Self::NEG_INFINITY;
}

/// The patterns of a product, and the seed of its values.
#[derive(Debug)]
struct Case {
    a: Pattern<'static>,
    b: Pattern<'static>,
    mask: Pattern<'static>,
    seed: u64,
}

fn pattern(shape: (usize, usize), stored: impl Fn(usize, usize) -> bool) -> Pattern<'static> {
    let mut entries = Vec::new();
    for row in 0..shape.0 {
        let cols = (0..shape.1).filter(|&col| stored(row, col));
        entries.extend(cols.map(|col| (row as u32, col as u32)));
    }
    Pattern::from_entries(shape, entries).unwrap()
}

/// Random entries, and a few lines that are nearly full.
fn scattered(shape: (usize, usize), density: f32, seed: u64) -> Pattern<'static> {
    let is_hub = |line: usize| draw(!seed, line as u32) < 0.02;
    pattern(shape, |row, col| {
        let density = if is_hub(row) { 0.9 } else { density };
        draw(seed, (row * shape.1 + col) as u32) < density
    })
}

/// Nearly full blocks whose lines are interleaved, among random entries.
fn clustered(side: usize, clusters: usize, seed: u64) -> Pattern<'static> {
    pattern((side, side), |row, col| {
        let density = if row % clusters == col % clusters { 0.9 } else { 0.02 };
        draw(seed, (row * side + col) as u32) < density
    })
}

/// Diagonals at these distances from the main one, with a few entries missing.
fn stencil(side: usize, offsets: &[i32], seed: u64) -> Pattern<'static> {
    let mut entries = Vec::new();
    for row in 0..side as u32 {
        let cols = offsets.iter().filter_map(|&offset| row.checked_add_signed(offset));
        let is_kept = |&col: &u32| col < side as u32 && draw(seed, row * 64 + col) > 0.0005;
        entries.extend(cols.filter(is_kept).map(|col| (row, col)));
    }
    Pattern::from_entries((side, side), entries).unwrap()
}

fn density() -> impl Strategy<Value = f32> {
    prop::sample::select(&[0.0, 0.02, 0.1, 0.5, 1.0])
}

prop_compose! {
    fn scattered_case(rows: usize, middles: usize, cols: usize)(
        (rows, middles, cols) in (0..rows, 0..middles, 0..cols),
        densities in [density(), density(), density()],
        seed: u64,
    ) -> Case {
        let a = scattered((rows, middles), densities[0], seed ^ 1);
        let b = scattered((middles, cols), densities[1], seed ^ 2);
        let mask = scattered((rows, cols), densities[2], seed ^ 3);
        Case { a, b, mask, seed }
    }
}

prop_compose! {
    fn clustered_case()(size in 18..26usize, clusters in 1..3usize, seed: u64) -> Case {
        let [a, b, mask] = [1, 2, 3].map(|n| clustered(size * clusters, clusters, seed ^ n));
        Case { a, b, mask, seed }
    }
}

prop_compose! {
    fn stencil_case()(
        side in 512..1100usize,
        offsets in prop::array::uniform3(prop::collection::vec(-9..9, 1..9)),
        seed: u64,
    ) -> Case {
        let [a, b, mask] = [0, 1, 2].map(|n| stencil(side, &offsets[n], seed ^ n as u64));
        Case { a, b, mask, seed }
    }
}

prop_compose! {
    /// Rows of X with up to a thousand wedges, in columns that are crowded or far apart.
    fn wide_case()(
        case in scattered_case(12, 30, 70),
        spacing in prop::sample::select(&[1, 5, 70, 3000, 1_000_000]),
    ) -> Case {
        let spread = |narrow: &Pattern| {
            let indices = narrow.indices().iter().map(|col| col * spacing).collect();
            let shape = (narrow.rows(), narrow.cols() * spacing as usize);
            Pattern::owned(shape, narrow.indptr().to_vec(), indices).unwrap()
        };
        Case { b: spread(&case.b), mask: spread(&case.mask), ..case }
    }
}

/// A case with values in one semiring, and its product by plain loops.
struct Trial<'a, S: Builtin> {
    ring: S,
    case: &'a Case,
    a: Matrix<'a, S::Value>,
    b: Matrix<'a, S::Value>,
    sums: BTreeMap<(usize, u32), S::Value>,
}

/// No value is 0, since a dense array could not hold it. One seed in four has special values.
fn values<T: Number>(count: usize, seed: u64) -> Vec<T> {
    let special_share = if seed.is_multiple_of(4) { 0.01 } else { 0.0 };
    let value = |at| match draw(seed, at) {
        chance if chance < special_share => T::SPECIAL,
        chance => T::from(2 * (chance * 8.0) as i16 - 7),
    };
    (0..count as u32).map(value).collect()
}

fn with_trial<S: Builtin<Value: Number>>(ring: S, case: &Case, check: impl Fn(&Trial<S>)) {
    /// The path is the whole process's.
    static PATH: Mutex<()> = Mutex::new(());
    let of_a = values(case.a.nnz(), case.seed);
    let of_b = values(case.b.nnz(), case.seed / 2);
    let a = Matrix { pattern: &case.a, values: &of_a };
    let b = Matrix { pattern: &case.b, values: &of_b };
    let mut sums = BTreeMap::new();
    for i in 0..case.a.rows() {
        for (&j, left) in a.row(i) {
            for (&k, right) in b.row(j as usize) {
                let sum = sums.entry((i, k)).or_insert(ring.zero());
                *sum = ring.add(sum, &ring.multiply(left, right));
            }
        }
    }
    let trial = Trial { ring, case, a, b, sums };
    let _own = PATH.lock().unwrap_or_else(PoisonError::into_inner);
    // The fastest comes last, and so stays in force.
    for path in Vec::from_iter(Path::available()).into_iter().rev() {
        Path::force(path.name()).unwrap();
        check(&trial);
    }
}

macro_rules! in_each_semiring {
    ($case:expr, $check:ident) => {
        with_trial(PlusTimes::<f32>::default(), &$case, |trial| trial.$check());
        with_trial(PlusTimes::<f64>::default(), &$case, |trial| trial.$check());
        with_trial(MinPlus::<f64>::default(), &$case, |trial| trial.$check());
        with_trial(Lopsided, &$case, |trial| trial.$check());
    };
}

impl<S: Builtin<Value: Number>> Trial<'_, S> {
    fn assert_values(&self, mask: &Pattern, x: &[S::Value]) {
        assert_eq!(x.len(), mask.nnz());
        let is_nan = |value: &S::Value| value.partial_cmp(value).is_none();
        for i in 0..mask.rows() {
            for (&k, found) in mask.row(i).iter().zip(&x[mask.span(i)]) {
                let expected = self.sums.get(&(i, k)).copied().unwrap_or(self.ring.zero());
                let agree = *found == expected || (is_nan(found) && is_nan(&expected));
                assert!(
                    agree,
                    "({i}, {k}) is {found:?}, not {expected:?}, on {:?}",
                    Path::current()
                );
            }
        }
    }

    /// `method` gets an X that holds rubbish.
    fn assert_masked(&self, method: impl FnOnce(&mut [S::Value], &Control) -> Result<()>) {
        let mut x = vec![S::Value::from(12345); self.case.mask.nnz()];
        method(&mut x, &Control::default()).unwrap();
        self.assert_values(&self.case.mask, &x);
    }

    fn assert_pattern(&self, found: &Pattern, excluded: Option<&Pattern>) {
        let is_wanted =
            |&&(i, k): &&(usize, u32)| excluded.is_none_or(|mask| mask.find(i, k).is_none());
        let entries = self.sums.keys().filter(is_wanted).map(|&(i, k)| (i as u32, k)).collect();
        assert_eq!(*found, Pattern::from_entries(self.case.mask.shape(), entries).unwrap());
    }

    fn product(&self) -> Product<'_, S> {
        Product::new(&self.ring, self.a, self.b, &self.case.mask)
    }

    fn one_shot(&self) {
        self.assert_masked(|x, control| {
            matmul(&self.ring, self.a, self.b, &self.case.mask, x, control)
        });
    }

    fn by_rows(&self) {
        let row_tasks = RowTasks::new(self.product().patterns()).unwrap();
        self.assert_masked(|x, control| rows::multiply(&self.product(), &row_tasks, x, control));
    }

    fn by_gathers(&self) {
        let col_lens = self.case.b.try_column_counts().unwrap();
        self.assert_masked(|x, control| matmul::by_gathers(&self.product(), &col_lens, x, control));
    }

    fn by_stencils(&self) {
        self.assert_masked(|x, control| {
            let runs = Runs::find(self.product().patterns(), control)?.expect("it is a stencil");
            // SAFETY: the runs have just been found in these patterns.
            unsafe { runs.multiply(&self.product(), x, control) }
        });
    }

    fn with_kernel(&self, max_memory: Option<u64>) -> Summary {
        let Case { a, b, mask, .. } = self.case;
        let patterns = [a, b, mask].map(|pattern| Arc::new(pattern.clone()));
        let kernel = Kernel::new(patterns, &Budget::new(max_memory), &Control::default()).unwrap();
        let a = Values { data: self.a.values, present: None };
        let b = Values { data: self.b.values, present: None };
        self.assert_masked(|x, control| kernel.multiply(&self.ring, a, b, x, control));
        kernel.summary()
    }

    fn by_tiles(&self) {
        assert!(self.with_kernel(None).tiles > self.case.mask.nnz() / 2);
    }

    fn planned_in_any_memory(&self) {
        let limit = self.with_kernel(None).bytes * 2 / 3;
        assert!(self.with_kernel(Some(limit as u64)).bytes <= limit);
    }

    fn without_a_mask_and_outside_one(&self) {
        let Case { a, b, mask, .. } = self.case;
        let budget = Budget::default();
        let control = Control::default();
        for excluded in [None, Some(mask)] {
            let x = unmasked(&self.ring, self.a, self.b, excluded, &budget, &control).unwrap();
            self.assert_pattern(&x.pattern, excluded);
            self.assert_values(&x.pattern, &x.values);
        }
        self.assert_pattern(&full_mask(a, b, &budget, &control).unwrap(), None);
        self.assert_pattern(&complement_mask(a, b, mask, &budget, &control).unwrap(), Some(mask));
    }

    fn with_dense_operands(&self) {
        let array = |matrix: Matrix<S::Value>, in_fortran_order: bool| {
            let shape = matrix.pattern.shape().set_f(in_fortran_order);
            Array2::from_shape_fn(shape, |(row, col)| match matrix.pattern.find(row, col as u32) {
                Some(at) => matrix.values[at],
                None => S::Value::from(0),
            })
        };
        let dense_a = array(self.a, self.case.seed & 4 == 0);
        let dense_b = array(self.b, self.case.seed & 8 == 0);
        let mask = &self.case.mask;
        for (a, b) in [
            (Operand::Dense(dense_a.view()), Operand::Dense(dense_b.view())),
            (Operand::Dense(dense_a.view()), Operand::Sparse(self.b)),
            (Operand::Sparse(self.a), Operand::Dense(dense_b.view())),
        ] {
            self.assert_masked(|x, control| multiply_operands(&self.ring, a, b, mask, x, control));
            for excluded in [None, Some(mask)] {
                let control = Control::default();
                let found =
                    product_pattern(&self.ring, a, b, excluded, &Budget::default(), &control);
                self.assert_pattern(&found.unwrap(), excluded);
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(16))]

    #[test]
    fn rows_and_gathers_are_right_on_scattered_entries(case in scattered_case(30, 30, 40)) {
        in_each_semiring!(case, by_rows);
        in_each_semiring!(case, by_gathers);
        in_each_semiring!(case, one_shot);
    }

    #[test]
    fn a_kernel_is_right_within_any_budget(case in scattered_case(30, 30, 40)) {
        in_each_semiring!(case, planned_in_any_memory);
    }

    #[test]
    fn dense_operands_are_right_in_either_order(case in scattered_case(20, 40, 80)) {
        in_each_semiring!(case, with_dense_operands);
    }
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn unmasked_rows_are_right_at_any_length_and_spacing(case in wide_case()) {
        in_each_semiring!(case, without_a_mask_and_outside_one);
        in_each_semiring!(case, one_shot);
    }
}

proptest! {
    #![proptest_config(seeded(4))]

    #[test]
    fn tiles_and_panels_are_right_on_clusters(case in clustered_case()) {
        in_each_semiring!(case, by_tiles);
        in_each_semiring!(case, by_rows);
    }

    #[test]
    fn stencils_are_right_around_their_flaws(case in stencil_case()) {
        in_each_semiring!(case, by_stencils);
    }
}
