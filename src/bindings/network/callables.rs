//! A semiring made of Python callables.

use std::sync::{Arc, OnceLock};

use pyo3::prelude::*;

use crate::algebra::Semiring;

type Object = Arc<Py<PyAny>>;

pub struct Callables {
    add: Py<PyAny>,
    multiply: Py<PyAny>,
    zero: Object,
    /// The first exception. No callable is called after it.
    raised: OnceLock<PyErr>,
}

impl Callables {
    pub fn new(semiring: &Bound<'_, PyAny>) -> PyResult<Self> {
        let get = |name| semiring.getattr(name).map(Bound::unbind);
        let (add, multiply, zero) = (get("add")?, get("multiply")?, get("zero")?.into());
        Ok(Self { add, multiply, zero, raised: OnceLock::new() })
    }

    pub fn wrap(values: &Bound<'_, PyAny>) -> PyResult<Vec<Object>> {
        values.try_iter()?.map(|value| Ok(value?.unbind().into())).collect()
    }

    /// The results, or the exception that a callable raised on the way.
    pub fn unwrap(self, py: Python<'_>, values: Vec<Object>) -> PyResult<Vec<Py<PyAny>>> {
        let objects = || Ok(values.iter().map(|value| value.clone_ref(py)).collect());
        self.raised.into_inner().map_or_else(objects, Err)
    }

    fn call(&self, callable: &Py<PyAny>, a: &Object, b: &Object) -> Object {
        if self.raised.get().is_none() {
            match Python::try_attach(|py| callable.call1(py, (&**a, &**b))) {
                Some(Ok(result)) => return result.into(),
                Some(Err(error)) => drop(self.raised.set(error)),
                // The interpreter is shutting down, and nobody will see the result.
                None => {}
            }
        }
        self.zero()
    }
}

impl Semiring for Callables {
    type Value = Object;

    fn zero(&self) -> Object {
        self.zero.clone()
    }

    fn add(&self, a: &Object, b: &Object) -> Object {
        self.call(&self.add, a, b)
    }

    fn multiply(&self, a: &Object, b: &Object) -> Object {
        self.call(&self.multiply, a, b)
    }

    /// Nothing is assumed of the user's zero, so an absent entry never reaches a callable.
    fn annihilates(&self, _: &Object) -> bool {
        false
    }
}
