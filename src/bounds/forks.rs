//! A sample of the split triangles, as the choices that they force on their two owners.
//!
//! A *node* is an entry as one computer sees it. It is *paid* if the entry passes that computer's
//! port. Each owner of a split triangle pays for its entry of B, or for both the other two.

use std::cmp::Reverse;

use super::owner::Holdings;
use super::split::{Link, Partners, Split};
use crate::Result;
use crate::runtime::{Control, fallible};
use crate::sparse::{Lists, Numbering, draw};

/// Each entry brings about this many of its triangles into the sample.
const PER_ENTRY: f32 = 4.0;
/// This many triangles take about a second to pack.
const MOST_TRIANGLES: usize = 1 << 21;
/// A sample that grows past its limit is thinned to this share.
const THINNING: f32 = 0.75;
/// Computers are chosen for a cut until they own this many entries, which a sample covers well.
const ENTRIES_FOR_CUTS: usize = 1 << 17;

/// The computers whose triangles should be sampled, given that `known` rounds are proved.
pub fn worth_sampling(holdings: &Holdings, known: u32) -> Vec<bool> {
    let computers = holdings.computers();
    // The volume argument needs all computers, and charges at most one message for each entry.
    if holdings.entries() > known as usize * computers && holdings.entries() <= MOST_TRIANGLES {
        return vec![true; computers];
    }
    let load = |computer: usize| holdings.of(computer).load_if_idle();
    let mut hopeful: Vec<usize> = (0..computers).filter(|&c| load(c) > known as usize).collect();
    hopeful.sort_by_key(|&computer| Reverse(load(computer)));
    let mut chosen = vec![false; computers];
    let mut entries = 0;
    for computer in hopeful.into_iter().take(super::cut::MOST_COMPUTERS) {
        chosen[computer] = true;
        entries += load(computer);
        if entries > ENTRIES_FOR_CUTS {
            break;
        }
    }
    chosen
}

/// The nodes of one triangle at one of its owners.
#[derive(Clone, Copy, Default)]
pub struct Fork {
    /// Among the nodes of B.
    pub b: u32,
    /// Among the other nodes.
    pub a: u32,
    pub x: u32,
}

#[derive(Clone, Copy)]
pub struct Node {
    pub entry: u32,
    /// Whether the computer owns the entry.
    pub is_own: bool,
    pub is_output: bool,
}

/// Forks and nodes by computer. A fork counts nodes from its computer's first.
pub struct Sample {
    pub forks: Lists<Fork>,
    pub of_b: Lists<Node>,
    pub others: Lists<Node>,
    /// The number of entries in A, B and the mask.
    pub entries: usize,
}

#[derive(Clone, Copy, Default)]
struct Drawn {
    link: Link,
    partners: Partners,
}

impl Sample {
    /// About the most triangles that a sample has.
    pub fn largest(holdings: &Holdings) -> f64 {
        let wanted = holdings.entries() as f64 * f64::from(PER_ENTRY);
        wanted.min(holdings.triangles as f64).min(MOST_TRIANGLES as f64)
    }

    /// Draws triangles of the `chosen` computers, given the number of `triangles` on each entry.
    pub fn draw(
        split: &Split,
        triangles: Vec<u32>,
        chosen: &[bool],
        control: &Control,
    ) -> Result<Self> {
        let drawn = draw_triangles(split, triangles, chosen, control)?;
        let at_owners = (0..).zip(&drawn).flat_map(|(index, Drawn { link, .. })| {
            [(link.row_owner, index), (link.middle_owner, index)]
        });
        let at_owners = at_owners.filter(|&(owner, _)| chosen[owner as usize]);
        let by_computer: Lists<u32> = Lists::group(chosen.len(), at_owners, control)?;

        let entries = split.support.inputs() + split.support.mask.nnz();
        let mut sample = Self {
            forks: Lists::default(),
            of_b: Lists::default(),
            others: Lists::default(),
            entries,
        };
        fallible::reserve(&mut sample.forks.items, by_computer.items.len())?;
        let mut numbering = Numbering::new(entries);
        // The place of each numbered entry among the computer's nodes of B, or among its others.
        let mut places = Vec::new();
        for (computer, own) in (0..).zip(by_computer.iter()) {
            let first_b = sample.of_b.items.len();
            let first_other = sample.others.items.len();
            let mut place = |node: Node, nodes: &mut Vec<Node>, first: usize| {
                numbering.add(&[node.entry]);
                let position = numbering.position(node.entry);
                if position == places.len() {
                    places.push((nodes.len() - first) as u32);
                    nodes.push(node);
                }
                places[position]
            };
            for &index in own {
                control.tick(sample.forks.items.len())?;
                let Drawn { link, partners } = drawn[index as usize];
                let owns_row = link.row_owner == computer;
                let a = Node { entry: link.a, is_own: owns_row, is_output: false };
                let b = Node { entry: partners.b, is_own: !owns_row, is_output: false };
                let x = Node { entry: partners.x, is_own: owns_row, is_output: true };
                sample.forks.items.push(Fork {
                    b: place(b, &mut sample.of_b.items, first_b),
                    a: place(a, &mut sample.others.items, first_other),
                    x: place(x, &mut sample.others.items, first_other),
                });
            }
            numbering.clear();
            places.clear();
            sample.forks.close();
            sample.of_b.close();
            sample.others.close();
        }
        Ok(sample)
    }

    pub fn computers(&self) -> usize {
        self.forks.len()
    }
}

/// A triangle is the likelier to be drawn, the fewer others its entries have.
fn draw_triangles(
    split: &Split,
    triangles: Vec<u32>,
    chosen: &[bool],
    control: &Control,
) -> Result<Vec<Drawn>> {
    let shares: Vec<f32> = triangles.into_iter().map(|count| 1.0 / count.max(1) as f32).collect();
    let is_kept = |&Drawn { link, partners: Partners { b, x } }: &Drawn, per_entry: f32| {
        let share = shares[link.a as usize] + shares[b as usize] + shares[x as usize];
        draw(link.a.into(), b) < per_entry * share
    };
    let is_wanted =
        |link: Link| chosen[link.row_owner as usize] || chosen[link.middle_owner as usize];
    let mut per_entry = PER_ENTRY;
    let mut drawn = Vec::new();
    split.walk(is_wanted, control, |link, all| {
        let offered = all.iter().map(|&partners| Drawn { link, partners });
        drawn.extend(offered.filter(|triangle| is_kept(triangle, per_entry)));
        while drawn.len() > MOST_TRIANGLES {
            per_entry *= THINNING;
            drawn.retain(|triangle| is_kept(triangle, per_entry));
        }
    })?;
    Ok(drawn)
}
