//! The work on one request, and the events by which Python follows it.

use std::collections::HashMap;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use pyo3::prelude::*;
use wavefit::Error;
use wavefit::embedded::{Listener, Parcel, Workspace};

use crate::parcel::{self, Buffers, Floats};

/// The stack of a job's thread: as much as a program's first thread has.
const STACK_BYTES: usize = 8 << 20;

struct Event {
    subject: &'static str,
    parcel: Parcel,
    /// Where the answer goes, if it is a question. Dropping it stops the work.
    answer: Option<Sender<Parcel>>,
}

/// The job's end of the channel.
struct Events(Sender<Event>);

impl Listener for Events {
    fn tell(&self, subject: &'static str, parcel: Parcel) {
        // Nobody listens to a job that was abandoned.
        self.0.send(Event { subject, parcel, answer: None }).unwrap_or(());
    }

    fn ask(&self, subject: &'static str, parcel: Parcel) -> Option<Parcel> {
        let (answer, answered) = mpsc::channel();
        self.0.send(Event { subject, parcel, answer: Some(answer) }).ok()?;
        answered.recv().ok()
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Work under way. Its last event is `done`, or an error: `input`, `device` or `run`, with the message as its facts.
#[pyclass(frozen, module = "wavefit._native")]
pub struct Job {
    workspace: Arc<Workspace>,
    events: Mutex<Receiver<Event>>,
    /// The question that waits for its answer.
    question: Mutex<Option<Sender<Parcel>>>,
}

impl Job {
    pub fn start(workspace: Arc<Workspace>, request: Parcel) -> PyResult<Self> {
        let (sender, events) = mpsc::channel();
        workspace.set_stopped(false);
        let own = workspace.clone();
        let work = move || {
            let listener = Arc::new(Events(sender));
            let (subject, parcel) = match own.handle(request, listener.clone()) {
                Ok(parcel) => ("done", parcel),
                Err(cause) => {
                    let subject = match cause {
                        Error::Input(_) => "input",
                        Error::Device(_) => "device",
                        _ => "run",
                    };
                    (subject, Parcel { facts: cause.to_string(), arrays: Vec::new() })
                }
            };
            // The caller may exit at once, so a GPU must not be closed after this event.
            drop(own);
            listener.tell(subject, parcel);
        };
        std::thread::Builder::new().name("wavefit".into()).stack_size(STACK_BYTES).spawn(work)?;
        Ok(Self { workspace, events: Mutex::new(events), question: Mutex::default() })
    }
}

#[pymethods]
impl Job {
    /// The subject, the facts and the arrays of the next event; `None` if none comes in time. It releases the GIL.
    fn wait(&self, py: Python<'_>, seconds: f64) -> Option<(&'static str, String, HashMap<String, Floats>)> {
        match py.detach(|| lock(&self.events).recv_timeout(Duration::from_secs_f64(seconds))) {
            Ok(Event { subject, parcel: Parcel { facts, arrays }, answer }) => {
                *lock(&self.question) = answer;
                Some((subject, facts, arrays.into_iter().map(|(name, values)| (name, values.into())).collect()))
            }
            Err(RecvTimeoutError::Timeout) => None,
            Err(RecvTimeoutError::Disconnected) => Some(("run", "the work has ended".into(), HashMap::new())),
        }
    }

    /// Answers the last event, which was a question.
    fn answer(&self, py: Python<'_>, facts: String, arrays: Buffers) -> PyResult<()> {
        let parcel = parcel::from_python(py, facts, arrays)?;
        lock(&self.question).take().map(|question| question.send(parcel));
        Ok(())
    }

    /// Has the work stop between two shots. Its last event is still to come.
    fn stop(&self) {
        self.workspace.set_stopped(true);
        lock(&self.question).take();
    }
}
