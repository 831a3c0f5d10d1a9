//! Long work on threads of its own.
//!
//! Python's thread only waits, without the GIL and in short spells, so Ctrl-C reaches it whatever the
//! work does. No thread here ever runs Python code. Each job has its own pool, which lets two solves
//! differ in their threads, and lets a forked process solve.

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use chancery::{Interrupt, Iterate, Observer};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

/// Twice that of a main thread, on which the command line reads and solves.
const STACK_BYTES: usize = 16 << 20;

/// Steps that nobody has asked for yet. Past them the oldest are dropped.
const MOST_STEPS: usize = 10_000;

type Outcome = Box<dyn FnOnce(Python) -> PyResult<Py<PyAny>> + Send>;

/// The step, the objective, the best objective, the gap, the bound and the nodes.
type Step = (usize, Option<f64>, Option<f64>, Option<f64>, Option<f64>, Option<usize>);

#[derive(Default)]
struct Shared {
    outcome: Mutex<Option<Outcome>>,
    has_ended: Condvar,
    steps: Mutex<VecDeque<Step>>,
}

pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// One piece of work in the background. Zero threads stand for all cores.
#[pyclass(frozen, module = "chancery._core")]
pub struct Job {
    pub switch: Interrupt,
    threads: usize,
    shared: Arc<Shared>,
}

impl Job {
    pub fn start<T>(&self, work: impl FnOnce() -> PyResult<T> + Send + 'static) -> PyResult<()>
    where
        T: for<'py> IntoPyObject<'py> + Send + 'static,
    {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(self.threads)
            .stack_size(STACK_BYTES)
            .build();
        let pool = pool
            .map_err(|cause| PyRuntimeError::new_err(format!("cannot start a thread: {cause}")))?;
        let shared = Arc::clone(&self.shared);
        // The pool outlives its handle until this has ended.
        pool.spawn(move || {
            let found = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| {
                Err(PyRuntimeError::new_err(
                    "chancery failed on a fault of its own; standard error has the place",
                ))
            });
            *locked(&shared.outcome) = Some(Box::new(move |py| found?.into_py_any(py)));
            shared.has_ended.notify_all();
        });
        Ok(())
    }

    pub fn observer(&self) -> Observer {
        let shared = Arc::clone(&self.shared);
        Observer::new(move |&Iterate { step, objective, best, gap, bound, nodes, .. }| {
            let mut steps = locked(&shared.steps);
            if steps.len() == MOST_STEPS {
                steps.pop_front();
            }
            steps.push_back((step, objective, best, gap, bound, nodes));
            ControlFlow::Continue(())
        })
    }
}

#[pymethods]
impl Job {
    #[new]
    fn new(threads: usize) -> Self {
        Self { switch: Interrupt::default(), threads, shared: Arc::default() }
    }

    /// Whether the work has ended within so many milliseconds.
    fn wait(&self, py: Python, milliseconds: u64) -> bool {
        py.detach(|| {
            let (outcome, time) =
                (locked(&self.shared.outcome), Duration::from_millis(milliseconds));
            let waited =
                self.shared.has_ended.wait_timeout_while(outcome, time, |own| own.is_none());
            waited.unwrap_or_else(PoisonError::into_inner).0.is_some()
        })
    }

    /// Asks the work to end with what it has.
    fn interrupt(&self) {
        self.switch.raise();
    }

    /// The steps since the last call.
    fn steps(&self) -> Vec<Step> {
        locked(&self.shared.steps).drain(..).collect()
    }

    /// Takes the result of work that has ended, or raises its error.
    fn result(&self, py: Python) -> PyResult<Py<PyAny>> {
        let outcome = locked(&self.shared.outcome).take();
        outcome.ok_or_else(|| PyRuntimeError::new_err("the work has not ended"))?(py)
    }
}
