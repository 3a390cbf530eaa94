//! The edges within a set of nodes. If the nodes share a neighbour, each edge is a triangle.

use super::hubs::{Hubs, Parted};
use super::{Oriented, Simple};
use crate::Result;
use crate::runtime::work::Meter;
use crate::runtime::{Control, fallible};

/// A graph in the forms that a [`Search`] reads.
pub struct Prepared {
    pub oriented: Oriented,
    hubs: Option<Hubs>,
}

impl Prepared {
    pub fn new(graph: &Simple, control: &Control) -> Result<Self> {
        let oriented = Oriented::new(graph, control)?;
        Ok(Self { hubs: Hubs::new(graph, &oriented)?, oriented })
    }
}

/// One thread's scratch space.
pub struct Search<'a> {
    graph: &'a Prepared,
    /// Per node: bit 0 says that it is in the set, and the others count the edges that reached it.
    /// Outside the set those hold rubbish, which spares a branch per step.
    marks: Vec<u32>,
    parted: Parted,
    /// Reaches the processor's bit count, which a portable build may not assume.
    arch: pulp::Arch,
}

impl<'a> Search<'a> {
    pub fn new(graph: &'a Prepared) -> Result<Self> {
        let marks = fallible::zeroed(graph.oriented.nodes())?;
        Ok(Self { graph, marks, parted: Parted::default(), arch: pulp::Arch::new() })
    }

    /// The number of edges within `set`.
    #[inline]
    pub fn edges(&mut self, set: &[u32], meter: &mut Meter) -> Result<u64> {
        self.search::<false>(set, meter, |_, _| ())
    }

    /// As [`Self::edges`], and finds each member's number of neighbours within `set`. That is the
    /// sum of its reports, each a call `report(place in the set, count)`.
    #[inline]
    pub fn degrees(
        &mut self,
        set: &[u32],
        meter: &mut Meter,
        report: impl FnMut(usize, u32),
    ) -> Result<u64> {
        self.search::<true>(set, meter, report)
    }

    #[inline]
    fn search<const DEGREES: bool>(
        &mut self,
        set: &[u32],
        meter: &mut Meter,
        mut report: impl FnMut(usize, u32),
    ) -> Result<u64> {
        let Self { graph: Prepared { oriented, hubs }, marks, parted, arch } = self;
        let Some(hubs) = hubs else {
            return follow::<DEGREES>(oriented, marks, set, 0..set.len(), meter, report);
        };
        let others = parted.part(hubs, set)?;
        let mut edges = 0;
        if !others.is_empty() {
            let places = others.iter().map(|&place| place as usize);
            edges = follow::<DEGREES>(oriented, marks, set, places, meter, &mut report)?;
        }
        meter.add(8 * set.len())?;
        Ok(edges
            + arch.dispatch(
                #[inline(always)]
                || parted.degrees(hubs, report),
            ))
    }
}

/// Counts and reports the edges that lead from the members at `places` to any member of `set`.
#[inline]
fn follow<const DEGREES: bool>(
    graph: &Oriented,
    marks: &mut [u32],
    set: &[u32],
    places: impl Iterator<Item = usize>,
    meter: &mut Meter,
    mut report: impl FnMut(usize, u32),
) -> Result<u64> {
    assert!(marks.len() == graph.nodes());
    set.iter().for_each(|&node| marks[node as usize] = 1);
    let mut edges = 0;
    let mut steps = 0;
    for place in places {
        let successors = graph.successors(set[place] as usize);
        let mut found = 0;
        for &to in successors {
            // SAFETY: `Oriented::new` looked each successor up among its nodes, and the assertion
            // above gives each node a mark.
            let mark = unsafe { marks.get_unchecked_mut(to as usize) };
            found += *mark & 1;
            if DEGREES {
                *mark = mark.wrapping_add(2);
            }
        }
        report(place, found);
        edges += u64::from(found);
        steps += successors.len() + 1;
    }
    for (place, &node) in set.iter().enumerate() {
        report(place, std::mem::take(&mut marks[node as usize]) >> 1);
    }
    meter.add(steps).map(|()| edges)
}
