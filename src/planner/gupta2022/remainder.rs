//! The small component: bad nodes share their triangles among helpers, then brute force does all.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rustc_hash::FxHashMap;

use super::Scale;
use crate::Result;
use crate::model::Assignment;
use crate::planner::Instance;
use crate::router::{Route, Router};
use crate::sparse::{NONE, Triangle};

/// The nodes in at least d^(2-ε/2) triangles, and a colour for each triangle.
struct Colouring {
    /// The number of each node among the bad ones, or [`NONE`].
    bad: [Vec<u32>; 3],
    bad_nodes: usize,
    colours: usize,
    of: Vec<u16>,
}

impl Colouring {
    /// Colours at random, again and again until no bad node has 6 d^(2-ε/2) of one colour.
    /// The lemma's Chernoff bound makes a second try rare.
    fn new(instance: &Instance, triangles: &[Triangle], epsilon: f64) -> Result<Self> {
        let d = Scale::of(instance).d;
        let (threshold, mut bad_nodes) = (d.powf(2.0 - epsilon / 2.0), 0);
        let mut bad = instance.support.sides().map(|side| vec![0u32; side]);
        instance.control.each(
            triangles.iter().map(|triangle| instance.nodes(triangle)),
            |nodes| {
                (0..3).for_each(|axis| bad[axis][nodes[axis] as usize] += 1);
            },
        )?;
        for count in bad.iter_mut().flatten() {
            let is_bad = f64::from(*count) >= threshold;
            *count = if is_bad { bad_nodes as u32 } else { NONE };
            bad_nodes += usize::from(is_bad);
        }
        let colours = (d.powf(epsilon / 2.0) / 3.0).ceil() as usize;
        let mut colouring = Self { bad, bad_nodes, colours, of: vec![0; triangles.len()] };
        let mut random = Xoshiro256PlusPlus::seed_from_u64(instance.options.seed);
        loop {
            instance.control.check()?;
            colouring.of.fill_with(|| random.random_range(0..colours as u16));
            if colouring.most_of_one_colour(instance, triangles) as f64 <= 6.0 * threshold {
                return Ok(colouring);
            }
        }
    }

    fn most_of_one_colour(&self, instance: &Instance, triangles: &[Triangle]) -> usize {
        let mut counts = vec![0; self.bad_nodes * self.colours];
        for (triangle, &colour) in triangles.iter().zip(&self.of) {
            for (bad, node) in self.bad.iter().zip(instance.nodes(triangle)) {
                if bad[node as usize] != NONE {
                    counts[bad[node as usize] as usize * self.colours + colour as usize] += 1;
                }
            }
        }
        counts.into_iter().max().unwrap_or(0)
    }
}

/// Processes `triangles`, and returns the numbers of bad nodes and of their helpers.
pub fn process(
    instance: &Instance,
    router: &mut Router,
    triangles: Vec<Triangle>,
    epsilon: f64,
) -> Result<(u32, u32)> {
    let colouring = Colouring::new(instance, &triangles, epsilon)?;
    let Colouring { bad, bad_nodes, colours, of } = &colouring;
    let owners = [&instance.support.owners.rows, &instance.support.owners.middle];
    // A node is its own helper for colour 0. Nodes of K hold no data, so theirs have no work.
    let hosts = idle_first(instance, bad);
    let host =
        |axis: usize, node: u32, colour: u16| match (bad[axis][node as usize], colour as usize) {
            (NONE, _) | (_, 0) => owners[axis][node as usize],
            (number, colour) => hosts[(number as usize * (colours - 1) + colour - 1) % hosts.len()],
        };

    if *colours > 1 && *bad_nodes > 0 {
        let mut live = vec![false; instance.homes.of.len()];
        triangles
            .iter()
            .flat_map(|t| instance.homes.entries(t))
            .for_each(|entry| live[entry as usize] = true);
        let mut rows: Vec<(u32, Vec<u32>)> = Vec::new();
        let inputs = [(&instance.support.a, 0), (&instance.support.b, instance.homes.first_b)];
        for (axis, (pattern, first)) in inputs.into_iter().enumerate() {
            for node in (0..pattern.rows()).filter(|&node| bad[axis][node] != NONE) {
                let cells = pattern.span(node).map(|entry| first + entry as u32);
                let row: Vec<u32> = cells.filter(|&cell| live[cell as usize]).collect();
                rows.extend(
                    (1..*colours as u16)
                        .map(|colour| (host(axis, node as u32, colour), row.clone())),
                );
            }
        }
        router.phase("remainder: broadcast to helpers");
        router.fetch(
            rows.iter_mut().map(|(helper, row)| (*helper, &mut row[..])).collect(),
            Route::Tree,
        )?;
    }

    let worker = |t: usize| host(0, instance.nodes(&triangles[t])[0], of[t]);
    let mut senders = FxHashMap::default();
    for (t, triangle) in triangles.iter().enumerate().filter(|&(t, _)| of[t] > 0) {
        let j = instance.nodes(triangle)[1];
        if bad[1][j as usize] != NONE {
            senders.insert((instance.homes.first_b + triangle.b, worker(t)), host(1, j, of[t]));
        }
    }
    let assignment =
        Assignment::from_choices(&triangles, instance.computers(), worker, instance.control)?;
    drop(triangles);
    let work = instance.take_work(assignment)?;
    router.phase("remainder: brute force");
    let partials =
        router.multiply(work, Route::Via(&|cell, to| senders.get(&(cell, to)).copied()))?;
    if *colours > 1 && *bad_nodes > 0 {
        router.phase("remainder: convergecast");
    }
    router.gather(partials, Route::Tree)?;
    Ok((*bad_nodes as u32, (bad_nodes * colours) as u32))
}

/// All computers, with those that own no bad node first.
fn idle_first(instance: &Instance, bad: &[Vec<u32>; 3]) -> Vec<u32> {
    let (owners, mut busy) = (&instance.support.owners, vec![false; instance.computers()]);
    for (owners, bad) in [&owners.rows, &owners.middle].into_iter().zip(bad) {
        owners.iter().zip(bad).for_each(|(&owner, &number)| busy[owner as usize] |= number != NONE);
    }
    let mut computers: Vec<u32> = (0..instance.computers() as u32).collect();
    computers.sort_by_key(|&computer| busy[computer as usize]);
    computers
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_right, one_block, with_instance};

    /// One dense block among many idle rows: few triangles in all, and every node in them bad.
    const D: usize = 48;
    const N: usize = 2400;
    const EPSILON: f64 = 1.0;

    #[test]
    fn bad_nodes_are_few_and_their_colours_even() {
        with_instance(&one_block(N, D), |instance| {
            let (scale, triangles) = (Scale::of(instance), instance.triangles().unwrap());
            assert!(triangles.len() as f64 <= scale.triangles(EPSILON));
            let colouring = Colouring::new(instance, &triangles, EPSILON).unwrap();
            assert_eq!((colouring.bad_nodes, colouring.colours), (3 * D, 3));
            assert!(colouring.bad_nodes as f64 <= 3.0 * scale.n / scale.d.powf(EPSILON / 2.0));
            let most = colouring.most_of_one_colour(instance, &triangles) as f64;
            assert!(most <= 6.0 * scale.d.powf(2.0 - EPSILON / 2.0) && most < 0.4 * (D * D) as f64);
        });
    }

    #[test]
    fn helpers_cut_the_brute_force_and_cost_linear_rounds() {
        with_instance(&one_block(N, D), |instance| {
            let mut router = instance.router().with_stages();
            let counts = process(instance, &mut router, instance.triangles().unwrap(), EPSILON);
            assert_eq!(counts.unwrap(), (3 * D as u32, 9 * D as u32));
            let phases = assert_right(router.finish(), instance.support).phases;
            let [broadcast, brute_force, convergecast] =
                [0, 1, 2].map(|at| phases[at].rounds as usize);
            // A computer broadcasts two rows, and a tree node passes each value to two children.
            assert!(broadcast <= 2 * (2 * D + 2) && convergecast <= 2 * (D + 2));
            assert!(brute_force as f64 <= 0.4 * (D * D) as f64);
        });
    }
}
