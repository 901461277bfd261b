//! Draws that NumPy reads in place.

use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyType};

/// Row after row. An array made of it keeps it alive, and nothing ever changes it.
#[pyclass(frozen, module = "bvi_stan._native")]
pub struct Rows(pub Arc<Vec<f64>>);

#[pymethods]
impl Rows {
    /// From little-endian doubles, as it pickles.
    #[new]
    fn new(bytes: &[u8]) -> Self {
        let numbers = bytes.as_chunks().0.iter().copied().map(f64::from_le_bytes);
        Self(Arc::new(numbers.collect()))
    }

    fn __reduce__<'py>(
        &self,
        py: Python<'py>,
    ) -> PyResult<(Bound<'py, PyType>, (Bound<'py, PyBytes>,))> {
        let bytes = PyBytes::new_with(py, size_of_val(&self.0[..]), |bytes| {
            for (place, number) in bytes.as_chunks_mut().0.iter_mut().zip(self.0.iter()) {
                *place = number.to_le_bytes();
            }
            Ok(())
        })?;
        Ok((py.get_type::<Self>(), (bytes,)))
    }

    #[getter]
    fn __array_interface__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (interface, read_only) = (PyDict::new(py), true);
        interface.set_item("version", 3)?;
        interface.set_item("shape", (self.0.len(),))?;
        interface.set_item("typestr", "=f8")?;
        interface.set_item("data", (self.0.as_ptr().expose_provenance(), read_only))?;
        Ok(interface)
    }
}
