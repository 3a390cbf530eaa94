//! The small component: bad nodes share their triangles among helpers, then brute force does all.

use rustc_hash::FxHashMap;

use super::Scale;
use crate::Result;
use crate::model::Assignment;
use crate::planner::{Instance, Left};
use crate::router::{Route, Router};
use crate::runtime::fallible;
use crate::sparse::{Axis, NONE, Role, Triangle, draw};

/// The memory for each triangle of a bad node: its place in two lists, and its sender.
const COLOURED_BYTES: f64 = 48.0;

/// The nodes in at least d^(2-ε/2) triangles, and a random colour for each triangle.
struct Colouring {
    /// The number of each node among the bad ones, or [`NONE`].
    bad: [Vec<u32>; 3],
    bad_nodes: usize,
    /// The triangles of all bad nodes.
    at_bad_nodes: u64,
    colours: usize,
    seed: u64,
}

impl Colouring {
    /// Colours at random, again and again until no bad node has 6 d^(2-ε/2) of one colour.
    /// The lemma's Chernoff bound makes a second try rare.
    fn new(instance: &Instance, left: Left, epsilon: f64) -> Result<Self> {
        let d = Scale::of(instance).d;
        let threshold = d.powf(2.0 - epsilon / 2.0);
        let [rows, middle, columns] = instance.support.sides().map(fallible::zeroed::<u64>);
        let mut counts = [rows?, middle?, columns?];
        left.walk(|triangle| {
            for (counts, node) in counts.iter_mut().zip(instance.incidence.nodes(triangle)) {
                counts[node as usize] += 1;
            }
        })?;
        let mut colouring = Self {
            bad: Default::default(),
            bad_nodes: 0,
            at_bad_nodes: 0,
            colours: (d.powf(epsilon / 2.0) / 3.0).ceil() as usize,
            seed: instance.options.seed,
        };
        for axis in Axis::ALL {
            colouring.bad[axis] = fallible::filled(NONE, counts[axis].len())?;
            for (number, &count) in colouring.bad[axis].iter_mut().zip(&counts[axis]) {
                if count as f64 >= threshold {
                    *number = colouring.bad_nodes as u32;
                    colouring.bad_nodes += 1;
                    colouring.at_bad_nodes += count;
                }
            }
        }
        while colouring.has_helpers()
            && colouring.most_of_one_colour(instance, left)? as f64 > 6.0 * threshold
        {
            colouring.seed = colouring.seed.wrapping_add(1 << 32);
        }
        Ok(colouring)
    }

    fn has_helpers(&self) -> bool {
        self.colours > 1 && self.bad_nodes > 0
    }

    fn is_bad(&self, axis: Axis, node: u32) -> bool {
        self.bad[axis][node as usize] != NONE
    }

    /// It depends on the triangle alone, so it need not be stored.
    fn colour(&self, triangle: Triangle) -> usize {
        let chance = draw(self.seed.wrapping_add(triangle.a.into()), triangle.b);
        (f64::from(chance) * self.colours as f64) as usize
    }

    fn most_of_one_colour(&self, instance: &Instance, left: Left) -> Result<u64> {
        let mut counts: Vec<u64> = fallible::zeroed(self.bad_nodes * self.colours)?;
        left.walk(|triangle| {
            for (bad, node) in self.bad.iter().zip(instance.incidence.nodes(triangle)) {
                if bad[node as usize] != NONE {
                    counts[bad[node as usize] as usize * self.colours + self.colour(triangle)] += 1;
                }
            }
        })?;
        Ok(counts.into_iter().fold(0, u64::max))
    }
}

/// The computers that stand in for bad nodes, one for each colour.
struct Helpers<'a> {
    instance: &'a Instance<'a>,
    colouring: &'a Colouring,
    hosts: Vec<u32>,
}

impl Helpers<'_> {
    /// A node of I or J is its own helper for colour 0. Nodes of K hold no data, and need none.
    fn of(&self, axis: Axis, node: u32, colour: usize) -> u32 {
        let owners = &self.instance.support.owners;
        let number = self.colouring.bad[axis][node as usize];
        if number == NONE || colour == 0 {
            let owners = if axis == Axis::I { &owners.rows } else { &owners.middle };
            return owners[node as usize];
        }
        let place = number as usize * (self.colouring.colours - 1) + colour - 1;
        self.hosts[place % self.hosts.len()]
    }

    /// Sends each bad node's row to its helpers, as far as it lies in a triangle that is `left`.
    fn broadcast(&self, router: &mut Router, left: Left) -> Result<()> {
        let homes = &self.instance.homes;
        let mut is_live = fallible::filled(false, homes.of.len())?;
        left.walk(|triangle| {
            for entry in homes.entries(&triangle) {
                is_live[entry as usize] = true;
            }
        })?;
        let mut rows: Vec<(u32, Vec<u32>)> = Vec::new();
        for role in [Role::A, Role::B] {
            let pattern = self.instance.incidence.patterns[role];
            let axis = role.row_axis();
            for node in (0..pattern.rows() as u32).filter(|&node| self.colouring.is_bad(axis, node))
            {
                let cells = pattern.span(node as usize).map(|at| homes.first(role) + at as u32);
                let row = fallible::collect(cells.filter(|&cell| is_live[cell as usize]))?;
                for colour in 1..self.colouring.colours {
                    rows.push((self.of(axis, node, colour), fallible::to_vec(&row)?));
                }
            }
        }
        router.phase("remainder: broadcast to helpers");
        let wants = rows.iter_mut().map(|(helper, row)| (*helper, &mut row[..]));
        router.fetch(wants.collect(), Route::Tree)
    }
}

/// Processes the triangles that are `left`, and returns the numbers of bad nodes and of their helpers.
pub fn process(
    instance: &Instance,
    router: &mut Router,
    left: Left,
    epsilon: f64,
) -> Result<(u32, u32)> {
    let colouring = Colouring::new(instance, left, epsilon)?;
    let homes = &instance.homes;
    let has_helpers = colouring.has_helpers();
    let is_helped = |a: u32| {
        has_helpers && colouring.is_bad(Axis::I, instance.incidence.rows(Role::A)[a as usize])
    };
    let owner = |a: u32| if is_helped(a) { NONE } else { homes.of[a as usize] };
    let mut assignment = left.strips(instance.computers(), owner)?;

    // The helper of j that sends an entry of B to a computer, in place of its owner.
    let mut senders = FxHashMap::default();
    if has_helpers {
        let work_space = COLOURED_BYTES * colouring.at_bad_nodes as f64;
        instance.demand().admit(instance.trivial.volume as f64, work_space, instance.budget)?;
        let hosts = idle_first(instance, &colouring.bad);
        let helpers = Helpers { instance, colouring: &colouring, hosts };
        helpers.broadcast(router, left)?;
        let mut helped = Vec::new();
        left.walk(|triangle| {
            let [i, j, _] = instance.incidence.nodes(triangle);
            let colour = colouring.colour(triangle);
            let worker = helpers.of(Axis::I, i, colour);
            if colouring.is_bad(Axis::I, i) {
                helped.push((worker, triangle));
            }
            if colour > 0 && colouring.is_bad(Axis::J, j) {
                senders
                    .insert((homes.first_b + triangle.b, worker), helpers.of(Axis::J, j, colour));
            }
        })?;
        let computers = instance.computers();
        assignment.append(Assignment::of_triangles(
            helped.iter().copied(),
            computers,
            instance.control,
        )?);
    }
    let work = instance.work(assignment)?;
    router.phase("remainder: brute force");
    let holder = |cell, to| senders.get(&(cell, to)).copied();
    let partials = router.multiply(work, Route::Via(&holder))?;
    if has_helpers {
        router.phase("remainder: convergecast");
    }
    router.gather(partials, Route::Tree)?;
    Ok((colouring.bad_nodes as u32, (colouring.bad_nodes * colouring.colours) as u32))
}

/// All computers, with those that own no bad node first.
fn idle_first(instance: &Instance, bad: &[Vec<u32>; 3]) -> Vec<u32> {
    let owners = &instance.support.owners;
    let mut busy = vec![false; instance.computers()];
    for (owners, bad) in [&owners.rows, &owners.middle].into_iter().zip(bad) {
        for (&owner, &number) in owners.iter().zip(bad) {
            busy[owner as usize] |= number != NONE;
        }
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
            let scale = Scale::of(instance);
            let remaining = instance.remaining();
            assert!(instance.total as f64 <= scale.triangles(EPSILON));
            let colouring = Colouring::new(instance, remaining.left(), EPSILON).unwrap();
            assert_eq!((colouring.bad_nodes, colouring.colours), (3 * D, 3));
            assert!(colouring.bad_nodes as f64 <= 3.0 * scale.n / scale.d.powf(EPSILON / 2.0));
            let most = colouring.most_of_one_colour(instance, remaining.left()).unwrap() as f64;
            assert!(most <= 6.0 * scale.d.powf(2.0 - EPSILON / 2.0) && most < 0.4 * (D * D) as f64);
        });
    }

    #[test]
    fn helpers_cut_the_brute_force_and_cost_linear_rounds() {
        with_instance(&one_block(N, D), |instance| {
            let mut router = instance.router().unwrap().with_stages().unwrap();
            let counts = process(instance, &mut router, instance.remaining().left(), EPSILON);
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
