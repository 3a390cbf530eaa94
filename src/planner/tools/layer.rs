//! Multiplies the triangles of a layer.

use super::boxes::{self, Region, Surveyor};
use super::clusters::Cluster;
use super::remaining::{Left, labels};
use crate::Result;
use crate::model::{Assignment, Block, Carver};
use crate::planner::algorithms::strassen;
use crate::planner::{Instance, Layer};
use crate::router::Router;
use crate::runtime::{Scratch, fallible, parallel};
use crate::sparse::{Axis, Role};

/// How a cluster is multiplied.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Method {
    Boxes,
    Strassen,
}

/// A layer's clusters, none of them empty, and the computers of each.
pub struct StaffedLayer {
    pub clusters: Vec<Cluster>,
    pub teams: Vec<Vec<u32>>,
}

/// The computers that own a cluster's rows of A and of B.
pub fn owners(instance: &Instance, cluster: &Cluster) -> Vec<u32> {
    let owners = &instance.support.owners;
    let of_rows = cluster.nodes[Axis::I].iter().map(|&i| owners.rows[i as usize]);
    let of_middle = cluster.nodes[Axis::J].iter().map(|&j| owners.middle[j as usize]);
    let mut computers: Vec<u32> = of_rows.chain(of_middle).collect();
    computers.sort_unstable();
    computers.dedup();
    computers
}

impl StaffedLayer {
    /// The region of each cluster's triangles that earlier layers have `left`.
    fn regions(&self, instance: &Instance, left: Left) -> Result<Vec<Region>> {
        let [_, middle, columns] = instance.support.sides();
        let of_middle = labels(&self.clusters, Axis::J, middle)?;
        let of_column = labels(&self.clusters, Axis::K, columns)?;
        let [a, _, mask] = instance.incidence.patterns;
        let carvers = instance.carvers();
        let surveyors = Scratch::new(|| Surveyor::new(instance));
        parallel::map((0..).zip(&self.clusters), |(label, cluster)| {
            let entries = cluster.nodes[Axis::I].iter().flat_map(|&i| a.span(i as usize));
            let inside = entries.filter(|&entry| of_middle[a.indices()[entry] as usize] == label);
            let strip = fallible::collect(inside.map(|entry| entry as u32))?;
            let wanted = |x: u32| of_column[mask.indices()[x as usize] as usize] == label;
            let blocks = carvers.with(|carver| left.blocks(&strip, wanted, carver))?;
            surveyors.try_with(|surveyor| surveyor.of_blocks(blocks))
        })
    }

    /// The boxes of the 3D algorithm, for what earlier layers have `left` in the clusters.
    pub fn boxes(&self, instance: &Instance, left: Left) -> Result<Assignment> {
        let regions = self.regions(instance, left)?;
        let jobs: Vec<_> = regions.iter().zip(self.teams.iter().map(Vec::as_slice)).collect();
        boxes::assign(instance, left, &jobs)
    }

    /// Adds the layer to a program. `boxes` are its [`Self::boxes`], if known.
    pub fn multiply(
        &self,
        instance: &Instance,
        router: &mut Router,
        left: Left,
        method: Method,
        boxes: Option<Assignment>,
    ) -> Result<Layer> {
        let label = format!("layer {}: ", left.layers() + 1);
        let start = router.rounds();
        let boxes = match (method, boxes) {
            (Method::Strassen, _) => self.by_strassen(instance, left, router, &label)?,
            (Method::Boxes, Some(boxes)) => boxes,
            (Method::Boxes, None) => self.boxes(instance, left)?,
        };
        if !boxes.is_empty() {
            router.stage(&label, instance.work(boxes)?)?;
        }
        Ok(Layer { clusters: self.clusters.clone(), rounds: router.rounds() - start })
    }

    /// A block product counts every triangle that the cluster's entries form, also those of earlier
    /// layers. An output that has such a triangle is therefore left to the boxes that this returns.
    fn by_strassen(
        &self,
        instance: &Instance,
        left: Left,
        router: &mut Router,
        label: &str,
    ) -> Result<Assignment> {
        let mut carver = Carver::new(&instance.incidence, instance.control)?;
        let mut surveyor = Surveyor::new(instance)?;
        // Clusters share no entry, so these need no clearing.
        let mut is_live = fallible::filled(false, instance.homes.of.len())?;
        let mut overlaps = fallible::filled(false, instance.support.mask.nnz())?;
        let mut clean = Vec::new();
        let mut rest = Vec::new();
        for (region, team) in self.regions(instance, left)?.iter().zip(&self.teams) {
            let number = |role, entry| (instance.homes.first(role) + entry) as usize;
            for role in Role::ALL {
                region.entries[role].iter().for_each(|&entry| is_live[number(role, entry)] = true);
            }
            let is_formed = |b, x| is_live[number(Role::B, b)] && is_live[number(Role::X, x)];
            let strip = &region.entries[Role::A];
            let mut repeated = Vec::new();
            carver.walk(strip, |a, partners| {
                for &[b, x] in partners.iter().filter(|&&[b, x]| is_formed(b, x)) {
                    if !left.has(a, b) && !std::mem::replace(&mut overlaps[x as usize], true) {
                        repeated.push(x);
                    }
                }
            })?;
            let whole = carver.carve(strip, |b, x| is_formed(b, x) && !overlaps[x as usize])?;
            if !whole.is_empty() {
                clean.push((surveyor.of_blocks(vec![whole])?, &team[..]));
            }
            repeated.sort_unstable();
            let wanted = |x| repeated.binary_search(&x).is_ok();
            let blocks = left.blocks(strip, wanted, &mut carver)?;
            if !blocks.iter().all(Block::is_empty) {
                rest.push((surveyor.of_blocks(blocks)?, &team[..]));
            }
        }
        if !clean.is_empty() {
            strassen::multiply(instance, router, label, &clean)?;
        }
        let jobs: Vec<_> = rest.iter().map(|(region, team)| (region, *team)).collect();
        boxes::assign(instance, left, &jobs)
    }
}
