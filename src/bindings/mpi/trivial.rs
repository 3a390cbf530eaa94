//! The distributed planner, one call for each of its steps.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::Words;
use super::runner::Runner;
use crate::bindings::call::interruptible;
use crate::bindings::patterns::Planned;
use crate::ranks::{self, Figures, Peers};
use crate::require;
use crate::runtime::Budget;

/// Empty once it has finished.
#[pyclass(module = "lowbw._core.mpi")]
pub struct Trivial(Option<ranks::Trivial>);

fn finished() -> PyErr {
    PyValueError::new_err("the planner has finished")
}

impl Trivial {
    fn planner(&mut self) -> PyResult<&mut ranks::Trivial> {
        self.0.as_mut().ok_or_else(finished)
    }

    fn in_wave(&mut self, [wave, waves]: [usize; 2]) -> PyResult<&mut ranks::Trivial> {
        require!(wave < waves, "there is no wave {wave} among {waves}");
        self.planner()
    }
}

#[pymethods]
impl Trivial {
    #[new]
    fn new(
        py: Python<'_>,
        a: &Planned,
        b: &Planned,
        mask: Option<&Planned>,
        rank: usize,
        firsts: Vec<u32>,
        max_memory: u64,
    ) -> PyResult<Self> {
        let patterns = (&*a.0, b.0.clone(), mask.map(|mask| mask.0.clone()));
        let budget = Budget::new(Some(max_memory));
        interruptible(py, |control| {
            Ok(Self(Some(ranks::Trivial::new(patterns, rank, firsts, budget, control)?)))
        })
    }

    fn ask<'py>(&mut self, py: Python<'py>) -> PyResult<(Words<'py>, Peers)> {
        let (rows, owners) = self.planner()?.ask();
        Ok((PyArray1::from_slice(py, rows), owners))
    }

    fn serve<'py>(
        &mut self,
        rows: PyReadonlyArray1<'py, u32>,
        askers: Peers,
    ) -> PyResult<Words<'py>> {
        Ok(self.planner()?.serve(rows.as_slice()?, &askers)?.into_pyarray(rows.py()))
    }

    fn expect(&mut self, lengths: PyReadonlyArray1<'_, u32>) -> PyResult<usize> {
        Ok(self.planner()?.expect(lengths.as_slice()?)?)
    }

    fn offer<'py>(
        &mut self,
        py: Python<'py>,
        wave: [usize; 2],
    ) -> PyResult<(Words<'py>, Peers, Peers)> {
        let (columns, askers, owners) = self.in_wave(wave)?.offer(wave);
        Ok((columns.into_pyarray(py), askers, owners))
    }

    fn choose<'py>(
        &mut self,
        wave: [usize; 2],
        offered: PyReadonlyArray1<'py, u32>,
    ) -> PyResult<Bound<'py, PyArray1<bool>>> {
        let (py, planner, offered) = (offered.py(), self.in_wave(wave)?, offered.as_slice()?);
        Ok(interruptible(py, |control| planner.choose(wave, offered, control))?.into_pyarray(py))
    }

    fn record(&mut self, wave: [usize; 2], used: PyReadonlyArray1<'_, bool>) -> PyResult<()> {
        Ok(self.in_wave(wave)?.record(wave, used.as_slice()?)?)
    }

    /// The rank's part, with its triangles, words sent, words received and bound on the rounds.
    fn finish(&mut self, py: Python<'_>, max_memory: u64) -> PyResult<(Runner, [u64; 4])> {
        let planner = self.0.take().ok_or_else(finished)?;
        interruptible(py, |control| {
            let (part, Figures { triangles, sent, received, lower_bound }) =
                planner.finish(control)?;
            let runner = ranks::Runner::new(part, &Budget::new(Some(max_memory)), control)?;
            Ok((Runner(runner), [triangles, sent as u64, received as u64, lower_bound as u64]))
        })
    }
}
