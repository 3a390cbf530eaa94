//! The paper's structure at real sizes: layers while they pay, then an evenly spread remainder.

use super::clusters::{Cluster, Index, Search};
use super::cube::Lightest;
use super::layer::Peeled;
use super::{Instance, Outcome, Structure, strassen, trivial};
use crate::model::{Assignment, Share, Support};
use crate::runtime::parallel;
use crate::sparse::Triangle;
use crate::{Error, Result};

/// A layer must take this share off the estimated rounds to be worth scheduling.
const LEAST_GAIN: f64 = 0.03;
/// Cluster sizes tried for a layer: d, d/2, d/4 and so on.
const SIZES: usize = 6;
/// The search for a layer ends after this many seeds in a row give no useful cluster.
const PATIENCE: usize = 32;

pub fn plan(instance: &Instance) -> Result<Outcome> {
    beat(instance, instance.trivial.rounds(), true)?.map_or_else(|| trivial::plan(instance), Ok)
}

/// The best plan that takes fewer than `rounds`, if there is one.
pub fn beat(instance: &Instance, mut rounds: u32, with_layers: bool) -> Result<Option<Outcome>> {
    let (mut layers, mut remainder) = (Vec::new(), spread(instance, instance.triangles()?));
    let mut estimates = vec![instance.estimate(&[&remainder])?];
    while with_layers && let Some(clusters) = best_layer(instance, &remainder.triangles)? {
        let (teams, mut left) = (teams(instance, &clusters), remainder.triangles);
        layers.push(Peeled::new(instance, clusters, teams, &mut left)?);
        remainder = spread(instance, left);
        let all: Vec<_> = layers.iter().map(|layer| &layer.boxes).chain([&remainder]).collect();
        let estimate = instance.estimate(&all)?;
        if f64::from(estimate) > (1.0 - LEAST_GAIN) * f64::from(estimates[layers.len() - 1]) {
            break;
        }
        estimates.push(estimate);
    }

    // Scheduling frees the triangles to make room for the messages. Later tries peel them again.
    let recipe: Vec<_> = layers.iter().map(|l| (l.clusters.clone(), l.teams.clone())).collect();
    let mut ready = Some((layers, remainder));
    let mut peel = |count: usize| match ready.take().filter(|(layers, _)| layers.len() == count) {
        Some(stages) => Ok(stages),
        None => {
            let mut left = instance.triangles()?;
            let again = |(clusters, teams)| Peeled::new(instance, clusters, teams, &mut left);
            let layers = recipe[..count].iter().cloned().map(again).collect::<Result<_>>()?;
            Ok::<_, Error>((layers, spread(instance, left)))
        }
    };

    // An estimate is a lower bound, so fewer layers are scheduled only while they could still win.
    let mut best = None;
    for (count, estimate) in estimates.into_iter().enumerate().rev() {
        let ring = instance.options.ring
            && recipe[..count].iter().any(|(clusters, teams)| strassen_may_pay(clusters, teams));
        for ring in (estimate < rounds).then_some(false).into_iter().chain(ring.then_some(true)) {
            let outcome = match schedule(instance, peel(count)?, ring) {
                Err(Error::TooLarge(_)) if ring => continue,
                outcome => outcome?,
            };
            if outcome.program.rounds() < rounds {
                rounds = outcome.program.rounds();
                best = Some(outcome);
            }
        }
    }
    Ok(best)
}

/// Whether the pattern is little more than disjoint, nearly dense clusters.
pub fn one_layer_takes_most(instance: &Instance) -> Result<bool> {
    let Support { a, mask, .. } = instance.support;
    let possible: usize = (0..a.rows()).map(|i| a.span(i).len() * mask.span(i).len()).sum();
    let rows = (0..a.rows()).filter(|&i| !a.span(i).is_empty()).count();
    if 3 * instance.total < possible.max(rows * instance.degree.pow(2) / 2) {
        return Ok(false);
    }
    let triangles = instance.triangles()?;
    let index = Index::new(instance, &triangles)?;
    let clusters = layer(&index, &index.seeds(), instance.degree)?;
    Ok(clusters.iter().map(|cluster| cluster.triangles).sum::<usize>() as f64
        >= 0.85 * instance.total as f64)
}

fn schedule(
    instance: &Instance,
    (peeled, remainder): (Vec<Peeled>, Assignment),
    ring: bool,
) -> Result<Outcome> {
    instance.tidy();
    let (mut router, mut layers) = (instance.router().with_stages(), Vec::new());
    for (number, layer) in (1..).zip(peeled) {
        let ring = ring && strassen_may_pay(&layer.clusters, &layer.teams);
        layers.push(layer.multiply(instance, &mut router, number, ring)?);
    }
    if !remainder.triangles.is_empty() {
        router.stage("remainder: ", instance.take_work(remainder)?)?;
    }
    let structure = Structure { method: "clustered".into(), layers, ..Structure::default() };
    Ok(Outcome { program: router.finish(), structure })
}

/// The entries of a cluster, were its triangles spread evenly.
fn entries(cluster: &Cluster) -> f64 {
    3.0 * (cluster.triangles as f64
        * cluster.sides().map(|side| side as f64).iter().product::<f64>())
    .cbrt()
}

/// The load of each member of a team that runs the 3D algorithm, with teams in proportion to need.
fn team_load(clusters: &[Cluster], computers: usize) -> f64 {
    let need: f64 = clusters.iter().map(|cluster| entries(cluster).powf(1.5)).sum();
    (need / computers as f64).powf(2.0 / 3.0)
}

fn strassen_may_pay(clusters: &[Cluster], teams: &[Vec<u32>]) -> bool {
    let jobs = || clusters.iter().zip(teams);
    let by_strassen = jobs().map(|(cluster, team)| strassen::levels(cluster.sides(), team.len()).1);
    let by_cube =
        jobs().map(|(cluster, team)| entries(cluster) / (team.len() as f64).powf(2.0 / 3.0));
    (by_strassen.max().unwrap_or(0) as f64) < 1.2 * by_cube.fold(0.0, f64::max)
}

/// The layer, over all sizes, that saves most against fetching one value per triangle.
fn best_layer(instance: &Instance, left: &[Triangle]) -> Result<Option<Vec<Cluster>>> {
    instance.control.begin("finding clusters", 0);
    let index = Index::new(instance, left)?;
    let seeds = index.seeds();
    let sizes: Vec<usize> =
        (0..SIZES).map(|n| instance.degree >> n).filter(|&size| size >= 4).collect();
    let layers: Vec<_> = parallel::map(sizes, |size| layer(&index, &seeds, size))?;
    let gain = |clusters: &Vec<Cluster>| {
        let triangles: usize = clusters.iter().map(|cluster| cluster.triangles).sum();
        triangles as f64 / instance.computers() as f64 - team_load(clusters, instance.computers())
    };
    Ok(layers
        .into_iter()
        .filter(|layer| gain(layer) > 0.0)
        .max_by(|s, t| gain(s).total_cmp(&gain(t))))
}

fn layer(index: &Index, seeds: &[u32], size: usize) -> Result<Vec<Cluster>> {
    let (mut search, mut clusters, mut failures) = (Search::new(index, true), Vec::new(), 0);
    for &seed in seeds {
        if search.used[0][seed as usize] {
            continue;
        }
        index.instance.control.check()?;
        let mut cluster = search.around(seed, size, 0);
        // Each side in turn becomes the best for the other two, which never loses a triangle.
        [1, 2, 0].into_iter().for_each(|axis| search.choose(&mut cluster, axis, size, 0));
        if cluster.triangles as f64 > 1.2 * entries(&cluster) {
            search.claim(&cluster);
            clusters.push(cluster);
            failures = 0;
        } else {
            failures += 1;
            if failures > PATIENCE + clusters.len() {
                break;
            }
        }
    }
    Ok(clusters)
}

/// Shares out all computers by need, giving each cluster its own first.
fn teams(instance: &Instance, clusters: &[Cluster]) -> Vec<Vec<u32>> {
    let computers = instance.computers();
    if clusters.len() >= computers {
        let mut lightest = Lightest::new(computers);
        return clusters
            .iter()
            .map(|cluster| vec![lightest.take(entries(cluster) as usize)])
            .collect();
    }
    let sizes_at =
        |load: f64| clusters.iter().map(move |c| (entries(c) / load).powf(1.5).ceil() as usize);
    let (mut low, mut high) = (0.0, clusters.iter().map(entries).fold(1.0, f64::max));
    for _ in 0..40 {
        let load = (low + high) / 2.0;
        if sizes_at(load).fold(0, usize::saturating_add) <= computers {
            high = load
        } else {
            low = load
        }
    }
    let mut taken = vec![false; computers];
    let mut claim = |computer: &u32| !std::mem::replace(&mut taken[*computer as usize], true);
    let own = |(cluster, size): (&Cluster, usize)| -> Vec<u32> {
        cluster.owners(instance).into_iter().filter(&mut claim).take(size).collect()
    };
    let mut teams: Vec<_> = clusters.iter().zip(sizes_at(high)).map(own).collect();
    let mut others = (0..computers as u32).filter(claim);
    for (team, size) in teams.iter_mut().zip(sizes_at(high)) {
        team.extend(others.by_ref().take(size - team.len()));
    }
    teams
}

/// Each row's owner keeps a fair share of the triangles, and the surplus fills up the others.
fn spread(instance: &Instance, triangles: Vec<Triangle>) -> Assignment {
    let fair = triangles.len().div_ceil(instance.computers());
    let mut assignment = trivial::assign(triangles, &instance.homes);
    let (mut room, mut surplus) = (vec![fair; instance.computers()], Vec::new());
    for Share { computer, span } in &mut assignment.shares {
        let kept = span.len().min(room[*computer as usize]);
        room[*computer as usize] -= kept;
        surplus.push(span.start + kept..span.end);
        span.end = span.start + kept;
    }
    let mut computer = 0;
    for mut span in surplus {
        while !span.is_empty() {
            let moved = span.len().min(room[computer]);
            assignment
                .shares
                .push(Share { computer: computer as u32, span: span.start..span.start + moved });
            span.start += moved;
            room[computer] -= moved;
            computer += usize::from(room[computer] == 0);
        }
    }
    assignment.shares.retain(|share| !share.span.is_empty());
    assignment
}
