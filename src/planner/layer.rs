//! Takes a layer's triangles out of those that are left, and multiplies them.

use super::clusters::Cluster;
use super::cube::{self, Block};
use super::{Instance, Layer, strassen};
use crate::Result;
use crate::model::program::take;
use crate::model::{Assignment, Footprint};
use crate::router::Router;
use crate::sparse::{Lists, NONE, Triangle};

pub struct Peeled {
    pub clusters: Vec<Cluster>,
    /// The computers of each cluster.
    pub teams: Vec<Vec<u32>>,
    /// The boxes of the 3D algorithm, cluster after cluster.
    pub boxes: Assignment,
}

impl Peeled {
    /// Moves the triangles inside `clusters` out of `left`, and sets each cluster's count.
    pub fn new(
        instance: &Instance,
        mut clusters: Vec<Cluster>,
        teams: Vec<Vec<u32>>,
        left: &mut Vec<Triangle>,
    ) -> Result<Self> {
        let mut labels = instance.support.sides().map(|side| vec![NONE; side]);
        for (label, cluster) in (0..).zip(&clusters) {
            for (labels, nodes) in labels.iter_mut().zip(&cluster.nodes) {
                nodes.iter().for_each(|&node| labels[node as usize] = label);
            }
        }
        let label = |triangle: &Triangle| {
            let nodes = instance.nodes(triangle);
            let [i, j, k] = std::array::from_fn(|axis| labels[axis][nodes[axis] as usize]);
            (i == j && j == k && i != NONE).then_some((i, *triangle))
        };
        let triangles =
            Lists::group(clusters.len(), left.iter().filter_map(label), instance.control)?;
        instance.control.check()?;
        left.retain(|triangle| label(triangle).is_none());
        left.shrink_to_fit();
        clusters
            .iter_mut()
            .zip(triangles.iter())
            .for_each(|(cluster, own)| cluster.triangles = own.len());
        Ok(Self { boxes: cube::assign(instance, triangles, &teams)?, clusters, teams })
    }

    /// Adds the layer, the `number`th, to a program: by Strassen's algorithm if `ring`, or else in 3D.
    pub fn multiply(
        self,
        instance: &Instance,
        router: &mut Router,
        number: usize,
        ring: bool,
    ) -> Result<Layer> {
        let (label, start) = (format!("layer {number}: "), router.rounds());
        if ring {
            self.by_strassen(instance, router, &label)?;
        } else {
            router.stage(&label, instance.take_work(self.boxes)?)?;
        }
        Ok(Layer { clusters: self.clusters, rounds: router.rounds() - start })
    }

    /// A block product counts every triangle that the cluster's entries form, also those of earlier
    /// layers. An output that has such a triangle is therefore left to the 3D algorithm.
    fn by_strassen(&self, instance: &Instance, router: &mut Router, label: &str) -> Result<()> {
        let homes = &instance.homes;
        let (mut live, mut surplus) =
            (vec![false; homes.of.len()], vec![0i32; instance.support.mask.nnz()]);
        for triangle in &self.boxes.triangles {
            homes.entries(triangle).into_iter().for_each(|entry| live[entry as usize] = true);
            surplus[triangle.x as usize] -= 1;
        }
        instance.support.walk().all(instance.control, |a, partners| {
            for &[b, x] in partners {
                let formed = homes
                    .entries(&Triangle { a, b, x })
                    .into_iter()
                    .all(|entry| live[entry as usize]);
                surplus[x as usize] += i32::from(formed);
            }
        })?;

        let (mut blocks, mut overlaps, mut teams) = (Vec::new(), Lists::default(), Vec::new());
        let (mut rest, mut footprint) = (&self.boxes.triangles[..], Footprint::new(homes));
        for (cluster, team) in self.clusters.iter().zip(&self.teams) {
            instance.control.check()?;
            let (clean, overlap): (Vec<Triangle>, Vec<Triangle>) =
                take(&mut rest, cluster.triangles as u32)
                    .iter()
                    .partition(|t| surplus[t.x as usize] == 0);
            if !clean.is_empty() {
                blocks.push((Block::new(instance, &clean, &mut footprint)?, team.clone()));
            }
            if !overlap.is_empty() {
                overlaps.items.extend(overlap);
                overlaps.close();
                teams.push(team.clone());
            }
        }
        if !blocks.is_empty() {
            strassen::multiply(instance, router, label, &blocks)?;
        }
        if !overlaps.is_empty() {
            router.stage(label, instance.take_work(cube::assign(instance, overlaps, &teams)?)?)?;
        }
        Ok(())
    }
}
