//! Splits up to 64 groups of nodes in two, so that few entries are needed on both sides.
//!
//! An entry that lies along the axis goes with its group. One that lies across it is a *net*: the
//! set of groups that it shares a triangle with, and it goes to each side that has one of them.

use crate::sparse::set_bits;

/// At most this many nets, evenly spaced, guide the search. The result is priced on all of them.
const SAMPLE: usize = 2048;

/// Local improvement ends after this many moves in a row without a better cut.
const PATIENCE: u32 = 2;

/// A side grows until it has this share of the weight.
const MOST_GROWTH: f64 = 0.6;

/// The groups of one axis of a tile.
pub struct Groups<'a> {
    /// The entries that go with each group.
    pub weights: [u32; 64],
    pub nets: &'a [u64],
}

#[derive(Clone, Copy, Debug)]
pub struct Cut {
    /// The groups on the left.
    pub left: u64,
    /// Lower is better.
    pub score: f64,
}

const NO_CUT: Cut = Cut { left: 0, score: f64::INFINITY };

/// Cubes make an even cut win, unless an uneven one shares far fewer entries.
#[inline(always)]
fn score(left: f64, right: f64) -> f64 {
    left.powi(3) + right.powi(3)
}

fn better(one: Cut, other: Cut) -> Cut {
    if other.score < one.score { other } else { one }
}

impl Groups<'_> {
    fn live(&self) -> u64 {
        (0..64).filter(|&group| self.weights[group] > 0).map(|group| 1 << group).sum()
    }

    fn weight(&self, set: u64) -> f64 {
        set_bits(set).map(|group| u64::from(self.weights[group])).sum::<u64>() as f64
    }

    fn price(&self, left: u64) -> Cut {
        let side = |set: u64| {
            self.weight(set) + self.nets.iter().filter(|&&net| net & set != 0).count() as f64
        };
        Cut { left, score: score(side(left), side(!left)) }
    }

    /// The best cut that keeps the groups in their order. Infinite if there is only one group.
    pub fn sweep(&self) -> Cut {
        let mut starting = [0u32; 64];
        let mut ending = [0u32; 64];
        for net in self.nets {
            starting[net.trailing_zeros() as usize % 64] += 1;
            ending[net.leading_zeros() as usize % 64] += 1;
        }
        let live = self.live();
        let mut best = NO_CUT;
        let mut left = 0.0;
        let mut right = self.weight(live) + self.nets.len() as f64;
        let mut set = 0;
        for group in set_bits(live).take((live.count_ones() as usize).saturating_sub(1)) {
            left += f64::from(self.weights[group] + starting[group]);
            right -= f64::from(self.weights[group] + ending[63 - group]);
            set |= 1 << group;
            best = better(best, Cut { left: set, score: score(left, right) });
        }
        best
    }

    /// The best of `start` and of growing a side from an outlying group, after local improvement.
    pub fn search(&self, start: Cut) -> Cut {
        if start.score.is_infinite() {
            return start;
        }
        // The baseline instruction set has no population count.
        let found = pulp::Arch::new().dispatch(Search { axis: self, left: start.left });
        if self.nets.len() <= SAMPLE { found } else { better(start, self.price(found.left)) }
    }
}

/// An axis, and the left side to start from.
struct Search<'a> {
    axis: &'a Groups<'a>,
    left: u64,
}

impl pulp::WithSimd for Search<'_> {
    type Output = Cut;

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) -> Cut {
        let columns = Columns::new(self.axis);
        columns.improve(better(columns.grow(columns.outlier()), columns.price(self.left)))
    }
}

/// For each group, the sampled nets that contain it, as a bit set.
struct Columns<'a> {
    axis: &'a Groups<'a>,
    live: u64,
    words: usize,
    bits: Vec<u64>,
    /// One over the number of nets in each group.
    inverse: [f32; 64],
    /// The nets that each sampled one stands for.
    scale: f64,
}

type Nets = [u64; SAMPLE / 64];

#[inline(always)]
fn common(one: &[u64], other: &[u64]) -> u32 {
    let mut total = 0;
    for (one, other) in one.as_chunks::<4>().0.iter().zip(other.as_chunks::<4>().0) {
        for word in 0..4 {
            total += (one[word] & other[word]).count_ones();
        }
        // Opaque, or the compiler builds a wide vector loop that these short ones never enter.
        std::hint::black_box(());
    }
    total
}

impl<'a> Columns<'a> {
    #[inline(always)]
    fn new(axis: &'a Groups<'a>) -> Self {
        let sampled = axis.nets.len().min(SAMPLE);
        let words = 4 * sampled.div_ceil(256);
        let scale = axis.nets.len() as f64 / sampled as f64;
        let mut bits = vec![0; 64 * words];
        for word in 0..sampled.div_ceil(64) {
            let mut block = [0; 64];
            for (at, net) in (64 * word..sampled).zip(&mut block) {
                *net = axis.nets[(at as f64 * scale) as usize];
            }
            transpose(&mut block);
            (0..64).for_each(|group| bits[group * words + word] = block[group]);
        }
        let mut inverse = [0.0; 64];
        for (inverse, column) in inverse.iter_mut().zip(bits.chunks_exact(words)) {
            *inverse = 1.0 / (common(column, column) + 1) as f32;
        }
        Self { axis, live: axis.live(), words, bits, inverse, scale }
    }

    #[inline(always)]
    fn of(&self, group: usize) -> &[u64] {
        &self.bits[group * self.words..][..self.words]
    }

    /// The nets with at least one group in `set`, and those with exactly one.
    #[inline(always)]
    fn touching(&self, set: u64) -> [Nets; 2] {
        let [mut any, mut many] = [Nets::default(); 2];
        for group in set_bits(set) {
            for ((any, many), &bits) in any.iter_mut().zip(&mut many).zip(self.of(group)) {
                *many |= *any & bits;
                *any |= bits;
            }
        }
        many.iter_mut().zip(&any).for_each(|(many, any)| *many = any & !*many);
        [any, many]
    }

    #[inline(always)]
    fn common(&self, group: usize, nets: &Nets) -> u32 {
        common(self.of(group), nets)
    }

    #[inline(always)]
    fn size(&self, weight: f64, nets: &Nets) -> f64 {
        weight + self.scale * f64::from(common(&nets[..self.words], nets))
    }

    #[inline(always)]
    fn price(&self, left: u64) -> Cut {
        let right = self.live & !left;
        let sizes = (
            self.size(self.axis.weight(left), &self.touching(left)[0]),
            self.size(self.axis.weight(right), &self.touching(right)[0]),
        );
        Cut { left, score: score(sizes.0, sizes.1) }
    }

    /// A group with little in common with the one that has least in common with the heaviest.
    #[inline(always)]
    fn outlier(&self) -> usize {
        let mut group =
            set_bits(self.live).max_by_key(|&group| self.axis.weights[group]).unwrap_or(0);
        for _ in 0..2 {
            let [nets, _] = self.touching(1 << group);
            let mut least = f32::INFINITY;
            for other in set_bits(self.live & !(1 << group)) {
                let overlap = (self.common(other, &nets) + 1) as f32 * self.inverse[other];
                if overlap < least {
                    (least, group) = (overlap, other);
                }
            }
        }
        group
    }

    /// Adds the group whose nets are most nearly all present, again and again; the best prefix.
    #[inline(always)]
    fn grow(&self, seed: usize) -> Cut {
        let total = self.axis.weight(self.live);
        let mut set = 0u64;
        let mut nets = Nets::default();
        let mut next = seed;
        let mut prefixes = Vec::with_capacity(64);
        let mut weight = 0.0;
        while (self.live & !set).count_ones() > 1 {
            set |= 1 << next;
            nets.iter_mut().zip(self.of(next)).for_each(|(nets, bits)| *nets |= bits);
            weight += f64::from(self.axis.weights[next]);
            prefixes.push((set, next, weight, self.size(weight, &nets)));
            if weight > MOST_GROWTH * total {
                break;
            }
            let mut most = -1.0;
            for group in set_bits(self.live & !set) {
                let overlap = self.common(group, &nets) as f32 * self.inverse[group];
                if overlap > most {
                    (most, next) = (overlap, group);
                }
            }
        }
        let [mut rest, _] = self.touching(self.live & !set);
        let mut best = NO_CUT;
        for (set, last, weight, left) in prefixes.into_iter().rev() {
            let right = self.size(total - weight, &rest);
            best = better(best, Cut { left: set, score: score(left, right) });

            rest.iter_mut().zip(self.of(last)).for_each(|(nets, bits)| *nets |= bits);
        }
        best
    }

    /// Fiduccia-Mattheyses: makes the best move even if it loses, moving each group once.
    #[inline(always)]
    fn improve(&self, mut best: Cut) -> Cut {
        let mut left = best.left;
        let mut movable = self.live;
        let mut patience = PATIENCE;
        while patience > 0 {
            let sets = [left, self.live & !left];
            let nets = [self.touching(sets[0]), self.touching(sets[1])];
            let sizes = [
                self.size(self.axis.weight(sets[0]), &nets[0][0]),
                self.size(self.axis.weight(sets[1]), &nets[1][0]),
            ];
            let mut step = NO_CUT;
            for from in (0..2).filter(|&side| sets[side].count_ones() > 1) {
                let mut missing = nets[1 - from][0];
                missing.iter_mut().for_each(|word| *word = !*word);
                for group in set_bits(sets[from] & movable) {
                    let weight = f64::from(self.axis.weights[group]);
                    let mut after = sizes;
                    after[from] -=
                        weight + self.scale * f64::from(self.common(group, &nets[from][1]));
                    after[1 - from] +=
                        weight + self.scale * f64::from(self.common(group, &missing));
                    step = better(
                        step,
                        Cut { left: left ^ 1 << group, score: score(after[0], after[1]) },
                    );
                }
            }
            if step.score.is_infinite() {
                break;
            }
            movable &= !(left ^ step.left);
            left = step.left;
            patience = if step.score < best.score { PATIENCE } else { patience - 1 };
            best = better(best, step);
        }
        best
    }
}

/// Swaps bit `c` of word `r` with bit `r` of word `c`.
#[inline(always)]
fn transpose(block: &mut [u64; 64]) {
    let mut width = 32;
    let mut mask = u64::from(u32::MAX);
    while width > 0 {
        for pair in block.chunks_exact_mut(2 * width) {
            let (upper, lower) = pair.split_at_mut(width);
            for (upper, lower) in upper.iter_mut().zip(lower) {
                let swapped = (*upper >> width ^ *lower) & mask;
                *upper ^= swapped << width;
                *lower ^= swapped;
            }
        }
        width /= 2;
        mask ^= mask << width;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn interleaved_communities_are_told_apart() {
        const EVEN: u64 = 0x5555_5555_5555_5555;
        let nets: Vec<u64> = (0..300).map(|n| 0b1_0101u64.rotate_left(n)).collect();
        let axis = Groups { weights: [1; 64], nets: &nets };
        assert!([EVEN, !EVEN].contains(&axis.search(axis.sweep()).left));
    }
}
