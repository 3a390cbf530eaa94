//! The steps of a program in a file. Format 1 has all kinds but blocks.

use std::sync::Arc;

use super::codec::{Item, Reader, Writer};
use crate::model::BlockTask;
use crate::model::program::{Messages, Products, Step, Sums, Task};
use crate::{Error, Result};

const SEND: u32 = 0;
const MULTIPLY: u32 = 1;
const ADD: u32 = 2;
const BLOCKS: u32 = 3;

impl Item for Task {
    const WIDTH: usize = 4;
}

pub fn write(out: &mut Writer, step: &Step) -> Result<()> {
    match step {
        Step::Send(Messages { phase, from, to, round, onto, runs }) => {
            out.items(&[SEND, *phase])?;
            out.arrays(&[from, to, round, onto, runs])
        }
        Step::Multiply(batches) => {
            out.number(MULTIPLY)?;
            out.list(batches, |out, Products { tasks, operands, lengths, pairs }| {
                out.array(tasks)?;
                out.arrays(&[operands, lengths])?;
                out.array(pairs)
            })
        }
        Step::Add(Sums { computers, lengths, operands }) => {
            out.number(ADD)?;
            out.arrays(&[computers, lengths, operands])
        }
        Step::Blocks(blocks) => {
            out.number(BLOCKS)?;
            out.list(blocks, |out, BlockTask { computer, patterns, operands }| {
                out.number(*computer)?;
                for pattern in patterns {
                    out.pattern(pattern)?;
                }
                out.array(operands)
            })
        }
    }
}

pub fn read(file: &mut Reader) -> Result<Step> {
    Ok(match file.number()? {
        SEND => Step::Send(Messages {
            phase: file.number()?,
            from: file.array()?,
            to: file.array()?,
            round: file.array()?,
            onto: file.array()?,
            runs: file.array()?,
        }),
        MULTIPLY => Step::Multiply(file.list(|file| {
            Ok(Products {
                tasks: file.array()?,
                operands: file.array()?,
                lengths: file.array()?,
                pairs: file.array()?,
            })
        })?),
        ADD => Step::Add(Sums {
            computers: file.array()?,
            lengths: file.array()?,
            operands: file.array()?,
        }),
        BLOCKS => Step::Blocks(file.list(|file| {
            Ok(BlockTask {
                computer: file.number()?,
                patterns: [file.pattern()?, file.pattern()?, file.pattern()?].map(Arc::new),
                operands: file.array()?,
            })
        })?),
        kind => return Err(Error::Invalid(format!("it has a step of unknown kind {kind}"))),
    })
}
