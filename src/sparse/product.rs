//! The shape and the pattern of an unmasked product.

use super::{MAX_SIZE, NONE, Pattern};
use crate::runtime::{Budget, Control, parallel};
use crate::{Result, require};

/// Refuses shapes that do not make a masked product.
pub fn check_shapes(a: &Pattern, b: &Pattern, mask: Option<&Pattern>) -> Result<()> {
    require!(
        a.cols() == b.rows(),
        "the shapes do not match: A is {:?} and B is {:?}, but A's columns must equal B's rows",
        a.shape(),
        b.shape()
    );
    let product = (a.rows(), b.cols());
    let mask = mask.map_or(product, Pattern::shape);
    require!(mask == product, "mask has shape {mask:?}, but the product has shape {product:?}");
    Ok(())
}

/// The number of products `A[i,j] * B[j,k]`, whatever the mask.
pub fn wedges(a: &Pattern, b: &Pattern) -> u64 {
    a.indices().iter().map(|&j| b.span(j as usize).len() as u64).sum()
}

/// Every entry of `A B` that has a product. Each costs the caller `entry_bytes` of the budget.
pub fn product_pattern(
    a: &Pattern,
    b: &Pattern,
    entry_bytes: f64,
    budget: &Budget,
    control: &Control,
) -> Result<Pattern<'static>> {
    let admit = |entries: u64| -> Result<()> {
        let marks = 4.0 * (b.cols() * crate::runtime::threads()) as f64;
        let job = format!("an unmasked product of {entries} entries or more");
        let ways_out = "Pass a mask, or multiply a few rows of A at a time.";
        budget.admit(entries as f64 * entry_bytes + marks, &job, ways_out)?;
        require!(entries <= MAX_SIZE as u64, "{job} passes the limit of {MAX_SIZE}. {ways_out}");
        Ok(())
    };
    let longest = |i| a.row(i).iter().map(|&j| b.span(j as usize).len() as u64).max().unwrap_or(0);
    admit((0..a.rows()).map(longest).sum())?;

    control.run(|| {
        // Counting comes first, so that nothing is allocated for a product that does not fit.
        let shares = rayon::current_num_threads();
        let mut marks = vec![vec![NONE; b.cols()]; shares];
        let total = std::sync::atomic::AtomicU64::new(0);
        let counts = parallel::map(marks.iter_mut().enumerate(), |(share, marks)| {
            let count_row = |i| {
                let mut count = 0;
                visit_row(a, b, i, marks, |_| count += 1);
                let before = total.fetch_add(count, std::sync::atomic::Ordering::Relaxed);
                if before >> 20 != (before + count) >> 20 {
                    admit(before + count)?;
                }
                control.check().map(|()| count as u32)
            };
            (share..a.rows()).step_by(shares).map(count_row).collect::<Result<Vec<u32>>>()
        })?;
        admit(total.into_inner())?;

        let mut indptr = vec![0; a.rows() + 1];
        (0..a.rows()).for_each(|i| indptr[i + 1] = indptr[i] + counts[i % shares][i / shares]);
        let mut indices = vec![0; indptr[a.rows()] as usize];
        let mut rows: Vec<Vec<(usize, &mut [u32])>> = (0..shares).map(|_| Vec::new()).collect();
        let mut rest = &mut indices[..];
        for (i, ends) in indptr.windows(2).enumerate() {
            let row;
            (row, rest) = rest.split_at_mut((ends[1] - ends[0]) as usize);
            rows[i % shares].push((i, row));
        }
        parallel::each(rows.into_iter().zip(marks), |(rows, mut marks)| {
            marks.fill(NONE);
            rows.into_iter().try_for_each(|(i, row)| {
                let mut at = 0;
                visit_row(a, b, i, &mut marks, |k| {
                    row[at] = k;
                    at += 1;
                });
                row.sort_unstable();
                control.check()
            })
        })?;
        Pattern::owned((a.rows(), b.cols()), indptr, indices)
    })
}

/// Calls `found` once for each column of row `i` of the product.
fn visit_row(a: &Pattern, b: &Pattern, i: usize, marks: &mut [u32], mut found: impl FnMut(u32)) {
    let mut missing = b.cols();
    for &j in a.row(i) {
        for &k in b.row(j as usize) {
            if std::mem::replace(&mut marks[k as usize], i as u32) != i as u32 {
                found(k);
                missing -= 1;
            }
        }
        if missing == 0 {
            break;
        }
    }
}
