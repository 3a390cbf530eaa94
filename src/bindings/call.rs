//! Calls into the core: the GIL, Ctrl-C, progress, threads, memory and errors.

use std::sync::OnceLock;

use pyo3::exceptions::{PyKeyboardInterrupt, PyMemoryError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::IntoPyDict;

use crate::runtime::{self, Budget, Control, Progress};
use crate::{Error, Result};

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        match error {
            Error::Invalid(text) => PyValueError::new_err(text),
            Error::TooLarge(text) => PyMemoryError::new_err(text),
            Error::Illegal(_) => PyRuntimeError::new_err(error.to_string()),
            Error::Interrupted => PyKeyboardInterrupt::new_err(()),
            Error::Io(error) => error.into(),
        }
    }
}

/// Runs `work` on this thread without the GIL. Ctrl-C stops it at its next `Control::check`.
pub fn interruptible<T: Send>(
    py: Python<'_>,
    work: impl FnOnce(&Control) -> Result<T> + Send,
) -> PyResult<T> {
    reporting(py, None, work)
}

/// As [`interruptible`], calling `progress(step, done, total)` now and then.
pub fn reporting<T: Send>(
    py: Python<'_>,
    progress: Option<&Py<PyAny>>,
    work: impl FnOnce(&Control) -> Result<T> + Send,
) -> PyResult<T> {
    let raised = OnceLock::new();
    let watcher = |Progress { step, done, total }| {
        let outcome = Python::try_attach(|py| {
            py.check_signals()?;
            progress.map_or(Ok(()), |report| report.call1(py, (step, done, total)).map(drop))
        });
        // Without an outcome the interpreter is exiting, and this is a daemon thread. It stops its
        // work, and then waits in `detach` for the process to end.
        outcome.is_some_and(|outcome| outcome.map_err(|error| raised.set(error)).is_ok())
    };
    #[cfg(target_os = "linux")]
    super::allocator::keep_reserve();
    let result = py.detach(|| work(&Control::watched(&watcher)));
    // The flag is cleared, since work that is done outside any call must not stop for it.
    runtime::set_memory_exhausted(false);
    match (raised.into_inner(), result) {
        (Some(error), _) => Err(error),
        // The watcher did not stop the work, so the allocator did.
        (None, Err(Error::Interrupted)) => Err(runtime::fallible::exhausted().into()),
        (None, result) => Ok(result?),
    }
}

#[pyfunction]
fn set_num_threads(count: usize) -> PyResult<()> {
    Ok(runtime::set_threads(count)?)
}

#[pyfunction]
fn limit_threads(count: usize) -> PyResult<()> {
    Ok(runtime::limit_threads(count)?)
}

#[pyfunction]
fn get_num_threads() -> usize {
    runtime::threads()
}

/// threadpoolctl tells this library from others that are called `_core` by this symbol.
// SAFETY: no other library has a symbol of this name.
#[unsafe(no_mangle)]
extern "C" fn lowbw_num_threads() -> usize {
    runtime::threads()
}

/// A forked worker is often pinned to fewer cores than its parent had.
#[pyfunction]
fn after_fork() {
    runtime::forget_default_threads();
}

/// Raises `MemoryError` if `size` bytes pass `max_memory`, or its default.
#[pyfunction]
fn admit(size: f64, max_memory: Option<u64>, job: &str, ways_out: &str) -> PyResult<()> {
    Ok(Budget::new(max_memory).admit(size, job, ways_out)?)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    #[cfg(target_os = "linux")]
    super::allocator::keep_reserve();
    // Windows has no fork.
    if let Some(register) = module.py().import("os")?.getattr_opt("register_at_fork")? {
        let hooks = [("after_in_child", wrap_pyfunction!(after_fork, module)?)];
        register.call((), Some(&hooks.into_py_dict(module.py())?))?;
    }
    module.add_function(wrap_pyfunction!(limit_threads, module)?)?;
    module.add("MAX_THREADS", runtime::MAX_THREADS)?;
    module.add_function(wrap_pyfunction!(set_num_threads, module)?)?;
    module.add_function(wrap_pyfunction!(get_num_threads, module)?)?;
    module.add_function(wrap_pyfunction!(admit, module)?)
}
