//! The paper's structure at real sizes: layers while they pay, then an evenly spread remainder.

use super::{spread, strassen, trivial};
use crate::model::Assignment;
use crate::planner::table::{Draft, Estimate, NO_BAR, Planner};
use crate::planner::tools::Lightest;
use crate::planner::tools::clusters::{Cluster, Search, Stragglers, seeds};
use crate::planner::tools::layer::{Method, StaffedLayer, owners};
use crate::planner::{Instance, Left, Outcome, Remaining, Structure};
use crate::runtime::{fallible, parallel};
use crate::sparse::{Axis, Role};
use crate::{Error, Result};

pub const PLANNER: Planner =
    Planner { name: "clustered", is_public: true, subtracts: false, estimate, draft };

/// A layer must take this share off the estimated rounds to be worth scheduling.
const LEAST_GAIN: f64 = 0.03;
/// Cluster sizes tried for a layer: d, d/2, d/4 and so on, down to the smallest.
const SIZES: usize = 6;
const SMALLEST_SIZE: usize = 4;
/// The search for a layer ends after this many seeds in a row give no useful cluster.
const PATIENCE: usize = 32;
/// With fewer triangles for each entry, fetching a value for each triangle is about as cheap.
const USEFUL_DENSITY: f64 = 1.2;
/// Strassen is tried unless its formula is this many times that of the 3D algorithm.
const STRASSEN_DOUBT: f64 = 1.2;
/// Up to this many triangles, a search for layers takes less than a second.
const QUICKLY_SEARCHED: u64 = 1 << 20;
/// The clusters that the estimate grows.
const PROBES: usize = 3;
/// Clusters of size d with this share of their rows' triangles leave smaller ones no chance.
const NEARLY_ALL: f64 = 0.8;

/// Layers beat tiles on a pattern that is little more than disjoint, nearly dense clusters: halving
/// suits those less than a grid fitted to each. They may also win where much is best left with its
/// owner and the rest is clustered. Elsewhere only the even spread has a chance.
fn estimate(instance: &Instance) -> Result<Option<Estimate>> {
    /// A cluster saves by fetching an entry of B once, where this many computers would.
    const MANY_FETCHES: u64 = 4;
    let longest_side = instance.support.sides().into_iter().fold(0, usize::max);
    let has_hub = instance.degree >= longest_side / 2;
    let is_b_shared = instance.trivial.volume >= MANY_FETCHES * instance.live_sizes[Role::B] as u64;
    // With few computers, refining finds such a mixture faster, unless much is tied together.
    let is_mixed = instance.total <= QUICKLY_SEARCHED
        && instance.has_thin_outputs()
        && (has_hub || is_b_shared || !instance.has_few_computers);
    if !instance.is_small() && !is_mixed && !is_made_of_clusters(instance)? {
        return Ok(None);
    }
    let rounds = instance.dense_box() * (1.0 - instance.luck());
    Ok(instance.estimate(rounds, rounds * instance.computers() as f64))
}

fn is_made_of_clusters(instance: &Instance) -> Result<bool> {
    /// Such a pattern has at least this share of the triangles that its rows' lengths allow.
    const LEAST_FILL: f64 = 1.0 / 3.0;
    let [a, _, _] = instance.incidence.patterns;
    let rows = (0..a.rows()).filter(|&i| !a.span(i).is_empty()).count();
    let if_rows_were_long = rows as f64 * (instance.degree as f64).powi(2) / 2.0;
    if (instance.total as f64) < LEAST_FILL * if_rows_were_long.max(instance.possible_triangles()) {
        return Ok(false);
    }
    if instance.support.sides().iter().all(|&side| side <= instance.degree) {
        // One cluster holds everything, and is cut as `cube` does it.
        return Ok(false);
    }
    let remaining = instance.remaining();
    let counts = instance.counts_of(Role::A);
    let mut search = Search::new(remaining.left(), Stragglers::Drop)?;
    let mut inside = 0;
    let mut in_rows = 0;
    let mut probes = 0;
    for seed in seeds(remaining.left(), counts)? {
        if probes < PROBES && !search.used[Axis::I][seed as usize] {
            let cluster = search.around(seed, instance.degree, |_| true)?;
            search.claim(&cluster);
            let entries = cluster.nodes[Axis::I].iter().flat_map(|&i| &counts[a.span(i as usize)]);
            in_rows += entries.map(|&count| u64::from(count)).sum::<u64>();
            inside += cluster.triangles;
            probes += 1;
        }
    }
    Ok(inside as f64 >= NEARLY_ALL * in_rows as f64)
}

fn draft(instance: &Instance, bar: u32) -> Result<Option<Draft>> {
    let best = match beat(instance, bar.min(instance.trivial.rounds()))? {
        None if bar == NO_BAR => Some(trivial::plan(instance)?),
        best => best,
    };
    Ok(best.map(Draft::Scheduled))
}

/// The boxes of some layers, and the spread of what they leave.
struct Stages {
    boxes: Vec<Assignment>,
    remainder: Assignment,
}

/// The best plan that takes fewer than `bar` rounds, if there is one.
fn beat(instance: &Instance, mut bar: u32) -> Result<Option<Outcome>> {
    let mut remaining = instance.remaining();
    let mut counts = remaining.left().counts()?;
    let mut layers = Vec::new();
    let remainder = spread::assign(instance, remaining.left(), &counts)?;
    let mut stages = Stages { boxes: Vec::new(), remainder };
    // For no layers, for one, and so on.
    let mut loads = vec![instance.loads(&[&stages.remainder])?];
    let mut is_last_useful = true;
    while is_last_useful && let Some(clusters) = best_layer(instance, remaining.left(), &counts)? {
        let layer = StaffedLayer { teams: teams(instance, &clusters)?, clusters };
        stages.remainder = Assignment::default();
        stages.boxes.push(layer.boxes(instance, remaining.left())?);
        remaining.take(&layer.clusters)?;
        layers.push(layer);
        counts = remaining.left().counts()?;
        stages.remainder = spread::assign(instance, remaining.left(), &counts)?;
        let all: Vec<_> = stages.boxes.iter().chain([&stages.remainder]).collect();
        let with_layer = instance.loads(&all)?;
        let before = f64::from(loads[loads.len() - 1].rounds());
        is_last_useful = f64::from(with_layer.rounds()) <= (1.0 - LEAST_GAIN) * before;
        if is_last_useful {
            loads.push(with_layer);
        }
    }

    // Loads are a lower bound, so fewer layers are scheduled only while they could still win.
    let mut ready = is_last_useful.then_some(stages);
    let mut best = None;
    for (count, loads) in loads.into_iter().enumerate().rev() {
        let layers = &layers[..count];
        let mut stages = ready.take();
        let mut methods = Vec::from_iter((loads.rounds() < bar).then_some(Method::Boxes));
        if instance.options.ring && layers.iter().any(strassen_may_pay) {
            methods.push(Method::Strassen);
        }
        for method in methods {
            instance.admit(loads.volume)?;
            let outcome = match schedule(instance, &remaining, layers, stages.take(), method) {
                Err(Error::TooLarge(_)) if method == Method::Strassen => continue,
                outcome => outcome?,
            };
            if outcome.program.rounds() < bar {
                bar = outcome.program.rounds();
                best = Some(outcome);
            }
        }
    }
    Ok(best)
}

/// `stages` are those of `layers`, if they are still at hand.
fn schedule(
    instance: &Instance,
    remaining: &Remaining,
    layers: &[StaffedLayer],
    stages: Option<Stages>,
    method: Method,
) -> Result<Outcome> {
    let (boxes, remainder) = stages.map(|stages| (stages.boxes, stages.remainder)).unzip();
    let mut boxes = boxes.into_iter().flatten();
    let remainder = match remainder {
        Some(remainder) => remainder,
        None => {
            let left = remaining.after(layers.len());
            spread::assign(instance, left, &left.counts()?)?
        }
    };
    let mut router = instance.router()?;
    if layers.len() + usize::from(!remainder.is_empty()) > 1 || method == Method::Strassen {
        router = router.with_stages()?;
    }
    let mut structure = Structure { method: PLANNER.name.into(), ..Structure::default() };
    for (before, layer) in layers.iter().enumerate() {
        let own = if strassen_may_pay(layer) { method } else { Method::Boxes };
        let left = remaining.after(before);
        structure.layers.push(layer.multiply(instance, &mut router, left, own, boxes.next())?);
    }
    if !remainder.is_empty() {
        router.stage("remainder: ", instance.work(remainder)?)?;
    }
    Ok(Outcome { program: router.finish(), structure })
}

/// The entries of a cluster, were its triangles spread evenly.
fn entries(cluster: &Cluster) -> f64 {
    let volume: f64 = cluster.sides().iter().map(|&side| side as f64).product();
    3.0 * (cluster.triangles as f64 * volume).cbrt()
}

/// The load of each member of a team that runs the 3D algorithm, with teams in proportion to need.
fn team_load(clusters: &[Cluster], computers: usize) -> f64 {
    let need: f64 = clusters.iter().map(|cluster| entries(cluster).powf(1.5)).sum();
    (need / computers as f64).powf(2.0 / 3.0)
}

fn strassen_may_pay(layer: &StaffedLayer) -> bool {
    let mut by_strassen = 0;
    let mut by_boxes: f64 = 0.0;
    for (cluster, team) in layer.clusters.iter().zip(&layer.teams) {
        by_strassen = by_strassen.max(strassen::best_depth(cluster.sides(), team.len()).rounds);
        by_boxes = by_boxes.max(entries(cluster) / (team.len() as f64).powf(2.0 / 3.0));
    }
    (by_strassen as f64) < STRASSEN_DOUBT * by_boxes
}

/// The layer, over all sizes, that saves most against fetching one value per triangle.
fn best_layer(instance: &Instance, left: Left, counts: &[u32]) -> Result<Option<Vec<Cluster>>> {
    instance.control.begin("finding clusters", 0);
    let computers = instance.computers();
    let seeds = seeds(left, counts)?;
    if seeds.is_empty() {
        return Ok(None);
    }
    let sizes = (0..SIZES).map(|halvings| instance.degree >> halvings);
    let mut sizes = sizes.filter(|&size| size >= SMALLEST_SIZE);
    let search = |size| layer(left, &seeds, size);
    let mut layers = parallel::map(sizes.next(), search)?;
    let taken: u64 = layers.iter().flatten().map(|cluster| cluster.triangles).sum();
    let all: u64 = counts.iter().map(|&count| u64::from(count)).sum();
    if (taken as f64) < NEARLY_ALL * all as f64 {
        layers.extend(parallel::map(sizes, search)?);
    }
    let gain = |clusters: &Vec<Cluster>| {
        let triangles: u64 = clusters.iter().map(|cluster| cluster.triangles).sum();
        triangles as f64 / computers as f64 - team_load(clusters, computers)
    };
    let useful = layers.into_iter().filter(|layer| gain(layer) > 0.0);
    Ok(useful.max_by(|s, t| gain(s).total_cmp(&gain(t))))
}

fn layer(left: Left, seeds: &[u32], size: usize) -> Result<Vec<Cluster>> {
    let mut search = Search::new(left, Stragglers::Drop)?;
    let mut clusters = Vec::new();
    let mut failures = 0;
    for &seed in seeds {
        if search.used[Axis::I][seed as usize] {
            continue;
        }
        left.control.check()?;
        let cluster = search.grow(seed, size)?;
        if cluster.triangles as f64 > USEFUL_DENSITY * entries(&cluster) {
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
fn teams(instance: &Instance, clusters: &[Cluster]) -> Result<Vec<Vec<u32>>> {
    let computers = instance.computers();
    if clusters.len() >= computers {
        let mut lightest = Lightest::new(computers);
        return Ok(clusters.iter().map(|own| vec![lightest.take(entries(own) as u64)]).collect());
    }
    let sizes = team_sizes(clusters, computers);
    let mut is_taken = fallible::filled(false, computers)?;
    let mut claim = |computer: &u32| !std::mem::replace(&mut is_taken[*computer as usize], true);
    let mut teams: Vec<Vec<u32>> = Vec::new();
    for (cluster, &size) in clusters.iter().zip(&sizes) {
        teams.push(owners(instance, cluster).into_iter().filter(&mut claim).take(size).collect());
    }
    let mut others = (0..computers as u32).filter(claim);
    for (team, size) in teams.iter_mut().zip(sizes) {
        team.extend(others.by_ref().take(size - team.len()));
    }
    Ok(teams)
}

/// The teams that bring every member's load lowest, found by bisection on that load.
fn team_sizes(clusters: &[Cluster], computers: usize) -> Vec<usize> {
    const HALVINGS: usize = 40;
    let needs: Vec<f64> = clusters.iter().map(entries).collect();
    let sizes_at =
        |load: f64| needs.iter().map(move |need| (need / load).powf(1.5).ceil() as usize);
    let mut low = 0.0;
    let mut high = needs.iter().copied().fold(1.0, f64::max);
    for _ in 0..HALVINGS {
        let load = f64::midpoint(low, high);
        if sizes_at(load).fold(0, usize::saturating_add) <= computers {
            high = load;
        } else {
            low = load;
        }
    }
    sizes_at(high).collect()
}
