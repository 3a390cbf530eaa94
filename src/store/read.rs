//! Reads a plan of any format.

use std::io::Read;
use std::sync::Arc;

use super::codec::Reader;
use super::{MAGIC, VERSION, check, steps};
use crate::model::{Layout, Loads, Program, Simulator, Support};
use crate::plan::{LowerBound, Plan};
use crate::planner::{Candidate, Cluster, Layer, Structure};
use crate::runtime::{Budget, Control};
use crate::sparse::{NONE, Pattern};
use crate::{Error, Result, require};

/// The magic, the version and the checksum.
const FRAME: u64 = 8 + 4 + 8;
const WAYS_OUT: &str = "Free some memory, or raise max_memory.";

/// Reads a plan of `size` bytes, and checks it as if it were new. `name` is for error messages.
pub fn read(
    source: &mut dyn Read,
    size: u64,
    name: &str,
    budget: &Budget,
    control: &Control,
) -> Result<Plan> {
    let mut start = vec![0; MAGIC.len().min(size as usize)];
    source.read_exact(&mut start)?;
    require!(size > 0 && MAGIC.starts_with(&start), "{name} is not a saved lowbw plan");
    require!(size >= FRAME, "{name} is damaged: it is cut off");
    // The checksum covers the magic too.
    let mut whole = MAGIC.chain(source);
    let mut file = Reader::new(&mut whole, size, budget, control);
    file.item::<u64>()?;
    let version = file.number()?;
    require!(
        version <= VERSION,
        "{name} has format version {version}, but this lowbw reads up to version {VERSION}: \
         a newer lowbw saved it, or it is damaged"
    );
    require!(version > 0, "{name} is damaged: it has format version 0");
    let admit = |bytes: f64| budget.admit(bytes, &format!("loading {name}"), WAYS_OUT);
    // Checking a plan takes about as much again as holding it.
    admit(size as f64).or_else(|_| admit(2.0 * size as f64))?;
    parse(file, version, admit, control).map_err(|error| match error {
        Error::Invalid(_) | Error::Illegal(_) => {
            Error::Invalid(format!("{name} is damaged: {error}"))
        }
        other => other,
    })
}

fn parse(
    mut file: Reader,
    version: u32,
    admit: impl Fn(f64) -> Result<()>,
    control: &Control,
) -> Result<Plan> {
    let patterns = patterns(&mut file, version)?;
    let owners = Some((file.array()?, file.array()?));
    let send: Vec<u32> = file.array()?;
    let receive: Vec<u32> = file.array()?;
    let algorithm = file.text()?;
    let method = file.text()?;
    let ring = file.number()? != 0;
    let quick_bound = file.number()?;
    let mut structure = Structure {
        method,
        bad_nodes: file.number()?,
        helpers: file.number()?,
        layers: file.list(|file| layer(file, version))?,
        candidates: Vec::new(),
    };
    let mut is_bound_final = true;
    let mut products_per_round = None;
    if version >= 2 {
        is_bound_final = file.number()? != 0;
        products_per_round = Some(f64::from_bits(file.item()?)).filter(|&rate| rate > 0.0);
        structure.candidates = file.list(candidate)?;
    }
    let program = Program {
        phases: file.list(Reader::text)?,
        steps: file.list(steps::read)?,
        outputs: file.array()?,
    };
    let held = file.used() as f64;
    let checksum = file.finish()?;

    require!(send.len() == receive.len(), "its loads differ in length");
    let layout = Layout { computers: Some(send.len()), owners };
    let support = Arc::new(Support::of_shared(patterns, layout)?);
    admit(held + check::work_space(&program, &support))?;
    let simulator = Simulator::new(program, &support, control)?;
    let rounds = simulator.traffic.rounds;
    let triangles = check::product(&simulator, &support, checksum, control)?;
    check::layers(&structure.layers, &support, triangles, rounds)?;
    require!(ring || !simulator.subtracts(), "it subtracts, but is not for rings");
    require!(
        quick_bound <= rounds || simulator.subtracts(),
        "its lower bound of {quick_bound} is above its own {rounds} rounds"
    );
    let volume = send.iter().map(|&count| u64::from(count)).sum();
    Ok(Plan {
        lower_bound: LowerBound::new(&support, quick_bound, is_bound_final),
        support,
        algorithm: algorithm.parse()?,
        ring,
        products_per_round,
        simulator,
        structure,
        triangles,
        trivial: Loads { send, receive, volume },
    })
}

/// From format 2 on, a pattern may refer to an earlier one that is equal.
fn patterns(file: &mut Reader, version: u32) -> Result<[Arc<Pattern<'static>>; 3]> {
    let mut patterns: Vec<Arc<Pattern>> = Vec::new();
    for own in 0..3 {
        let first_equal = if version >= 2 { file.number()? as usize } else { own };
        require!(first_equal <= own, "a pattern refers to a later one");
        patterns.push(match patterns.get(first_equal) {
            Some(earlier) => earlier.clone(),
            None => Arc::new(file.pattern()?),
        });
    }
    Ok(std::array::from_fn(|at| patterns[at].clone()))
}

fn layer(file: &mut Reader, version: u32) -> Result<Layer> {
    let cluster = |file: &mut Reader| {
        let triangles = if version >= 2 { file.item()? } else { file.number()?.into() };
        Ok(Cluster { triangles, nodes: [file.array()?, file.array()?, file.array()?] })
    };
    Ok(Layer { rounds: file.number()?, clusters: file.list(cluster)? })
}

fn candidate(file: &mut Reader) -> Result<Candidate> {
    let known = |rounds: u32| (rounds != NONE).then_some(rounds);
    Ok(Candidate {
        name: file.text()?,
        estimate: known(file.number()?),
        rounds: known(file.number()?),
        note: file.text()?,
    })
}
