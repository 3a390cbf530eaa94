//! The extension module `lowbw._core`: the only place that names PyO3 or rust-numpy.

#[cfg(target_os = "linux")]
mod allocator;
mod call;
mod decomposition;
mod graph;
mod kernel;
mod layout;
mod mpi;
mod network;
mod patterns;
mod semirings;

use pyo3::prelude::*;

type Register = fn(&Bound<'_, PyModule>) -> PyResult<()>;

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    call::register(module)?;
    patterns::register(module)?;
    let parts: &[(&str, Register)] = &[
        ("decomposition", decomposition::register),
        ("graph", graph::register),
        ("kernel", kernel::register),
        ("layout", layout::register),
        ("mpi", mpi::register),
        ("network", network::register),
    ];
    let loaded = module.py().import("sys")?.getattr("modules")?;
    for (name, register) in parts {
        let path = format!("lowbw._core.{name}");
        let part = PyModule::new(module.py(), &path)?;
        register(&part)?;
        module.add(*name, &part)?;
        loaded.set_item(path, part)?;
    }
    Ok(())
}
