//! Saved plans. `docs/plan-files.md` describes the format.

pub mod codec;

use std::io::{Read, Write};

use bytemuck::Pod;
use xxhash_rust::xxh3::Xxh3;

use crate::algebra::PlusTimes;
use crate::model::program::{Messages, Products, Step, Sums};
use crate::model::{Layout, Loads, Program, Simulator, Support};
use crate::plan::Plan;
use crate::planner::{Cluster, Layer, Structure};
use crate::runtime::{Budget, Control, parallel};
use crate::sparse::{Pattern, draw};
use crate::{Error, Result, require};

const MAGIC: &[u8; 8] = b"\x89LOWBW\r\n";
const VERSION: u32 = 1;
/// The magic, the version and the checksum.
const FRAME: u64 = 8 + 4 + 8;
/// Bytes read or written between checks for Ctrl-C.
const CHUNK: usize = 1 << 20;

/// Arrays are stored as little-endian integers of this many bytes.
trait Item: Pod {
    const WIDTH: usize;
}
impl Item for u8 {
    const WIDTH: usize = 1;
}
impl Item for [u16; 2] {
    const WIDTH: usize = 2;
}
impl Item for u32 {
    const WIDTH: usize = 4;
}
impl Item for crate::model::program::Task {
    const WIDTH: usize = 4;
}

/// Converts between native and little-endian order, in either direction.
fn reorder<T: Item>(bytes: &mut [u8]) {
    if cfg!(target_endian = "big") {
        bytes.chunks_exact_mut(T::WIDTH).for_each(<[u8]>::reverse);
    }
}

struct Writer<'a> {
    out: &'a mut dyn Write,
    hash: Xxh3,
    buffer: Vec<u8>,
    control: &'a Control<'a>,
}

impl Writer<'_> {
    fn items<T: Item>(&mut self, items: &[T]) -> Result<()> {
        for chunk in bytemuck::cast_slice::<T, u8>(items).chunks(CHUNK) {
            self.buffer.clear();
            self.buffer.extend(chunk);
            reorder::<T>(&mut self.buffer);
            self.hash.update(&self.buffer);
            self.out.write_all(&self.buffer)?;
            self.control.check()?;
        }
        Ok(())
    }

    fn number(&mut self, number: usize) -> Result<()> {
        self.items(&[number as u32])
    }

    fn array<T: Item>(&mut self, items: &[T]) -> Result<()> {
        self.number(items.len())?;
        self.items(items)
    }

    fn arrays(&mut self, arrays: &[&[u32]]) -> Result<()> {
        arrays.iter().try_for_each(|array| self.array(array))
    }

    fn list<T>(&mut self, items: &[T], write: impl Fn(&mut Self, &T) -> Result<()>) -> Result<()> {
        self.number(items.len())?;
        items.iter().try_for_each(|item| write(self, item))
    }

    fn step(&mut self, step: &Step) -> Result<()> {
        match step {
            Step::Send(Messages { phase, from, to, round, onto, runs }) => {
                self.items(&[0, *phase])?;
                self.arrays(&[from, to, round, onto, runs])
            }
            Step::Multiply(batches) => {
                self.number(1)?;
                self.list(batches, |out, Products { tasks, operands, lengths, pairs }| {
                    out.array(tasks)?;
                    out.arrays(&[operands, lengths])?;
                    out.array(pairs)
                })
            }
            Step::Blocks(_) => Err(Error::Illegal("format 1 has no blocks".into())),
            Step::Add(Sums { computers, lengths, operands }) => {
                self.number(2)?;
                self.arrays(&[computers, lengths, operands])
            }
        }
    }
}

pub fn write(plan: &Plan, out: &mut dyn Write, control: &Control) -> Result<()> {
    let Plan { support, structure, trivial, .. } = plan;
    let mut out = Writer { out, hash: Xxh3::new(), buffer: Vec::new(), control };
    out.items(MAGIC)?;
    out.items(&[VERSION])?;
    for pattern in [&support.a, &support.b, &support.mask] {
        out.number(pattern.cols())?;
        out.arrays(&[pattern.indptr(), pattern.indices()])?;
    }
    out.arrays(&[&support.owners.rows, &support.owners.middle, &trivial.send, &trivial.receive])?;
    out.array(plan.algorithm.name().as_bytes())?;
    out.array(structure.method.as_bytes())?;
    out.items(&[plan.ring.into(), plan.lower_bound, structure.bad_nodes, structure.helpers])?;
    out.list(&structure.layers, |out, layer| {
        out.items(&[layer.rounds])?;
        out.list(&layer.clusters, |out, Cluster { nodes: [i, j, k], triangles }| {
            out.number(*triangles)?;
            out.arrays(&[i, j, k])
        })
    })?;
    let program = plan.simulator.program();
    out.list(&program.phases, |out, name| out.array(name.as_bytes()))?;
    out.list(&program.steps, Writer::step)?;
    out.array(&program.outputs)?;
    out.out.write_all(&out.hash.digest().to_le_bytes())?;
    Ok(out.out.flush()?)
}

struct Reader<'a> {
    source: &'a mut dyn Read,
    /// Bytes left before the checksum. No array may claim more, which bounds what is allocated.
    left: u64,
    hash: Xxh3,
    control: &'a Control<'a>,
}

impl Reader<'_> {
    fn items<T: Item>(&mut self, count: usize) -> Result<Vec<T>> {
        let size = count as u64 * size_of::<T>() as u64;
        require!(size <= self.left, "it is cut off, or a length in it is wrong");
        self.left -= size;
        let mut items = bytemuck::zeroed_vec(count);
        for chunk in bytemuck::cast_slice_mut::<T, u8>(&mut items).chunks_mut(CHUNK) {
            self.source.read_exact(chunk)?;
            self.hash.update(chunk);
            reorder::<T>(chunk);
            self.control.check()?;
        }
        Ok(items)
    }

    fn number(&mut self) -> Result<u32> {
        Ok(self.items(1)?[0])
    }

    fn array<T: Item>(&mut self) -> Result<Vec<T>> {
        let count = self.number()?;
        self.items(count as usize)
    }

    fn text(&mut self) -> Result<String> {
        String::from_utf8(self.array()?).map_err(|_| Error::Invalid("a name is not UTF-8".into()))
    }

    fn list<T>(&mut self, read: impl Fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        (0..self.number()?).map(|_| read(self)).collect()
    }

    fn pattern(&mut self) -> Result<Pattern<'static>> {
        let (cols, indptr, indices) = (self.number()?, self.array()?, self.array()?);
        Pattern::owned((indptr.len().saturating_sub(1), cols as usize), indptr, indices)
    }

    fn layer(&mut self) -> Result<Layer> {
        let cluster = |file: &mut Self| {
            let triangles = file.number()? as usize;
            Ok(Cluster { triangles, nodes: [file.array()?, file.array()?, file.array()?] })
        };
        Ok(Layer { rounds: self.number()?, clusters: self.list(cluster)? })
    }

    fn step(&mut self) -> Result<Step> {
        Ok(match self.number()? {
            0 => Step::Send(Messages {
                phase: self.number()?,
                from: self.array()?,
                to: self.array()?,
                round: self.array()?,
                onto: self.array()?,
                runs: self.array()?,
            }),
            1 => Step::Multiply(self.list(|file| {
                let (tasks, operands) = (file.array()?, file.array()?);
                Ok(Products { tasks, operands, lengths: file.array()?, pairs: file.array()? })
            })?),
            2 => Step::Add(Sums {
                computers: self.array()?,
                lengths: self.array()?,
                operands: self.array()?,
            }),
            kind => return Err(Error::Invalid(format!("it has a step of unknown kind {kind}"))),
        })
    }
}

/// Reads a plan of `size` bytes, and checks it as if it were new. `name` is for error messages.
pub fn read(
    source: &mut dyn Read,
    size: u64,
    name: &str,
    budget: &Budget,
    control: &Control,
) -> Result<Plan> {
    let mut file = Reader { source, left: size, hash: Xxh3::new(), control };
    let start = file.items::<u8>(MAGIC.len().min(size as usize))?;
    require!(size > 0 && MAGIC.starts_with(&start), "{name} is not a saved lowbw plan");
    require!(size >= FRAME, "{name} is damaged: it is cut off");
    let version = file.number()?;
    require!(
        version <= VERSION,
        "{name} has format version {version}, but this lowbw reads up to version {VERSION}: \
         a newer lowbw saved it, or it is damaged"
    );
    require!(version > 0, "{name} is damaged: it has format version 0");
    budget.admit(
        2.0 * size as f64,
        &format!("loading {name}"),
        "Free some memory, or raise max_memory.",
    )?;
    file.left = size - FRAME;
    parse(file, budget).map_err(|error| match error {
        Error::Invalid(_) | Error::Illegal(_) => {
            Error::Invalid(format!("{name} is damaged: {error}"))
        }
        other => other,
    })
}

fn parse(mut file: Reader, budget: &Budget) -> Result<Plan> {
    let (a, b, mask) = (file.pattern()?, file.pattern()?, file.pattern()?);
    let owners = Some((file.array()?, file.array()?));
    let (send, receive): (Vec<u32>, Vec<u32>) = (file.array()?, file.array()?);
    let (algorithm, method) = (file.text()?, file.text()?);
    let (ring, lower_bound) = (file.number()? != 0, file.number()?);
    let structure = Structure {
        method,
        bad_nodes: file.number()?,
        helpers: file.number()?,
        layers: file.list(Reader::layer)?,
    };
    let program = Program {
        phases: file.list(Reader::text)?,
        steps: file.list(Reader::step)?,
        outputs: file.array()?,
    };
    require!(file.left == 0, "it goes on past its end");
    let mut checksum = [0; 8];
    file.source.read_exact(&mut checksum)?;
    require!(u64::from_le_bytes(checksum) == file.hash.digest(), "its checksum does not match");

    let support = Support::new(a, b, mask, Layout { computers: Some(send.len()), owners })?;
    budget.admit(8.0 * support.b.cols() as f64, "checking the plan", "Free some memory.")?;
    let simulator = Simulator::new(program, &support, file.control)?;
    let triangles =
        check_product(&simulator, &support, u64::from_le_bytes(checksum), file.control)?;
    require!(ring || !simulator.subtracts(), "it subtracts, but is not for rings");
    require!(send.len() == receive.len(), "its loads differ in length");
    check_layers(&structure.layers, &support, triangles, simulator.traffic.rounds)?;
    let trivial = Loads { volume: send.iter().map(|&count| u64::from(count)).sum(), send, receive };
    Ok(Plan {
        support,
        algorithm: algorithm.parse()?,
        ring,
        simulator,
        structure,
        triangles,
        trivial,
        lower_bound,
    })
}

/// Runs the program on random integers beside a plain loop, and returns the number of triangles.
fn check_product(
    simulator: &Simulator,
    support: &Support,
    seed: u64,
    control: &Control,
) -> Result<usize> {
    let values: Vec<i64> =
        (0..support.inputs() as u32).map(|input| 1 + (draw(seed, input) * 1e7) as i64).collect();
    let (a, b) = values.split_at(support.a.nnz());
    let (mut expected, mut triangles) = (vec![0i64; support.mask.nnz()], 0);
    let (simulated, ()) = control.run(|| {
        parallel::both(
            || simulator.run(&PlusTimes::<i64>::default(), [a.into(), b.into()], control),
            || {
                support.walk().all(control, |entry, partners| {
                    triangles += partners.len();
                    for &[other, x] in partners {
                        let sum = &mut expected[x as usize];
                        *sum = sum.wrapping_add(a[entry as usize] * b[other as usize]);
                    }
                })
            },
        )
    })?;
    require!(simulated == expected, "its program does not compute the product");
    Ok(triangles)
}

fn check_layers(layers: &[Layer], support: &Support, triangles: usize, rounds: u32) -> Result<()> {
    let clusters = || layers.iter().flat_map(|layer| &layer.clusters);
    let inside = |cluster: &Cluster| {
        cluster
            .nodes
            .iter()
            .zip(support.sides())
            .all(|(nodes, side)| nodes.iter().all(|&node| (node as usize) < side))
    };
    require!(
        clusters().all(inside)
            && clusters().map(|cluster| cluster.triangles).sum::<usize>() <= triangles
            && layers.iter().map(|layer| u64::from(layer.rounds)).sum::<u64>() <= rounds.into(),
        "its layers do not fit its program"
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::planner::{Algorithm, Options};
    use crate::testing::{assert_right, banded};

    fn saved(algorithm: Algorithm) -> Vec<u8> {
        let Support { a, b, mask, .. } = banded(8, 3, 0.9, 1);
        let patterns = ((*a).clone(), (*b).clone(), Some((*mask).clone()));
        let (options, control) =
            (Options { algorithm, ring: true, epsilon: Some(1.0), seed: 0 }, Control::default());
        let plan =
            Plan::new(patterns, Layout::default(), options, &Budget::default(), &control).unwrap();
        let mut bytes = Vec::new();
        write(&plan, &mut bytes, &control).unwrap();
        bytes
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(1500))]

        /// A checksum stops accidents only, so the checks behind it must stand on their own.
        #[test]
        fn an_altered_file_with_a_matching_checksum_is_refused_or_still_right(
            algorithm in prop::sample::select(vec![Algorithm::Cube, Algorithm::Gupta2022]),
            at: prop::sample::Index,
            byte in prop_oneof![0u8..12, any::<u8>()],
        ) {
            let mut bytes = saved(algorithm);
            let body = bytes.len() - 8;
            bytes[at.index(body)] = byte;
            let checksum = xxhash_rust::xxh3::xxh3_64(&bytes[..body]);
            bytes[body..].copy_from_slice(&checksum.to_le_bytes());
            let budget = Budget::new(Some(1 << 24));
            if let Ok(plan) = read(&mut &bytes[..], bytes.len() as u64, "it", &budget, &Control::default()) {
                assert_right(plan.simulator.program().clone(), &plan.support);
            }
        }
    }
}
