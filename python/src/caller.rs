//! Work on a thread of its own, which the calling thread follows: it shows events, runs the misfit, and handles Ctrl-C.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, Sender, TryRecvError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use numpy::{PyReadonlyArray2, ToPyArray};
use pyo3::prelude::*;
use wavefit::survey::{Gather, TimeAxis};
use wavefit::{Error, Event, GatherPair, Job, OwnMisfit, Result, Spelling};

use crate::arrays::{gather_of, traces_of};
use crate::errors::{RunError, exception};

/// The stack of the working thread: as much as a program's first thread has.
const STACK_BYTES: usize = 8 << 20;
/// The time between two looks for Ctrl-C.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);
/// How long an exception waits for work that has nothing to save. That then ends in the background.
const PATIENCE: Duration = Duration::from_secs(2);

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

enum Message {
    Event(Event),
    Misfit(Question),
    /// Some work has sent its result.
    Done,
}

/// Two gathers for the caller's misfit. Dropping it stops the work.
struct Question {
    gathers: [Gather; 2],
    time: TimeAxis,
    offsets: Vec<f32>,
    answer: Sender<(f64, Gather)>,
}

/// The caller's misfit, as the library sees it.
struct AskedMisfit(Sender<Message>);

impl OwnMisfit for AskedMisfit {
    fn measure(&self, pair: GatherPair) -> Result<(f64, Gather)> {
        let source = pair.shot.source();
        let offsets = pair.shot.receivers().map(|at| (at.x - source.x).hypot(at.y - source.y) as f32).collect();
        let (answer, answered) = mpsc::channel();
        let gathers = [pair.modelled.clone(), pair.observed.clone()];
        let question = Question { gathers, time: pair.time, offsets, answer };
        self.0.send(Message::Misfit(question)).ok().and_then(|()| answered.recv().ok()).ok_or(Error::Interrupted)
    }
}

/// The Python side of some work.
pub struct Caller {
    sender: Sender<Message>,
    messages: Mutex<Receiver<Message>>,
    stop: Arc<AtomicBool>,
    /// Whether the work leaves a result when it is stopped, and so is waited for.
    saves: AtomicBool,
    console: Py<PyAny>,
    misfit: Option<Py<PyAny>>,
}

impl Caller {
    /// One that shows events on a `Console`.
    pub fn new(console: Py<PyAny>, misfit: Option<Py<PyAny>>) -> Self {
        Spelling::Keywords.adopt();
        let (sender, messages) = mpsc::channel();
        Self { sender, messages: Mutex::new(messages), stop: Arc::default(), saves: false.into(), console, misfit }
    }

    /// The same job, which tells this caller, asks it for its misfit, and is stopped by it.
    pub fn follow(&self, job: Job) -> Job {
        let sender = self.sender.clone();
        // Nobody listens to work that was abandoned.
        let job = job.observed_by(move |event| sender.send(Message::Event(event)).unwrap_or(()));
        let job = job.stopped_by(self.stop.clone());
        if self.misfit.is_some() { job.misfit(AskedMisfit(self.sender.clone())) } else { job }
    }

    /// Asks the work to stop, or takes that back.
    pub fn set_stopped(&self, is_stopped: bool) {
        self.stop.store(is_stopped, Ordering::Relaxed);
    }

    /// Shows an event on the console.
    pub fn show(&self, py: Python<'_>, event: Event) -> PyResult<()> {
        let console = self.console.bind(py);
        match event {
            Event::Note(text) => console.call_method1("line", (format!("note: {text}"),)).map(drop),
            Event::Warning(text) => console.call_method1("warn", (text,)).map(drop),
            Event::Plan(plan) => console.call_method1("line", (plan.to_string(),)).map(drop),
            Event::Advance(advance) => console.call_method1("progress", (advance.done, advance.to_string())).map(drop),
            _ => Ok(()),
        }
    }

    fn answer(&self, py: Python<'_>, question: Question) -> PyResult<()> {
        let Question { gathers, time, offsets, answer } = question;
        let Some(misfit) = &self.misfit else { return Ok(()) };
        let times = Vec::from_iter((0..time.samples).map(|sample| time.time(sample)));
        let [modelled, observed] = gathers.map(|gather| traces_of(py, vec![gather]));
        let arguments = (modelled?, observed?, times.to_pyarray(py), offsets.to_pyarray(py));
        let (value, source): (f64, PyReadonlyArray2<f32>) = misfit.bind(py).call1(arguments)?.extract()?;
        answer.send((value, gather_of(source.as_array())?)).unwrap_or(());
        Ok(())
    }

    /// Handles the next message, if one comes before the next look for Ctrl-C. Work that is stopping is not heard.
    fn attend(&self, py: Python<'_>, is_stopping: bool) -> PyResult<bool> {
        let message = py.detach(|| lock(&self.messages).recv_timeout(SIGNAL_INTERVAL).ok());
        let may_be_done = matches!(message, None | Some(Message::Done));
        match message {
            Some(Message::Event(Event::Stoppable)) => self.saves.store(true, Ordering::Relaxed),
            Some(Message::Event(event)) if !is_stopping => self.show(py, event)?,
            Some(Message::Misfit(question)) if !is_stopping => self.answer(py, question)?,
            _ => {}
        }
        py.check_signals().map(|()| may_be_done)
    }

    /// Does some work without the GIL. Any exception stops it between two shots, and a second one ends the wait for that.
    pub fn wait_for<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let ((deliver, delivered), sender) = (mpsc::channel(), self.sender.clone());
        std::thread::Builder::new().name("wavefit".into()).stack_size(STACK_BYTES).spawn(move || {
            deliver.send(work()).unwrap_or(());
            sender.send(Message::Done).unwrap_or(());
        })?;
        let mut raised: Option<(PyErr, Instant)> = None;
        let outcome = loop {
            match self.attend(py, raised.is_some()) {
                Ok(false) => {}
                Ok(true) => match delivered.try_recv() {
                    Ok(outcome) => break Some(outcome),
                    Err(TryRecvError::Disconnected) => break None,
                    Err(TryRecvError::Empty) => {}
                },
                Err(cause) if raised.is_some() => return Err(cause),
                Err(cause) => {
                    self.set_stopped(true);
                    raised = Some((cause, Instant::now()));
                }
            }
            if raised.as_ref().is_some_and(|(_, at)| at.elapsed() > PATIENCE) && !self.saves.load(Ordering::Relaxed) {
                break None;
            }
        };
        // What was sent between the last look and the result.
        let last_messages = Vec::from_iter(lock(&self.messages).try_iter());
        let shown = last_messages.into_iter().try_for_each(|message| match message {
            Message::Event(event) if raised.is_none() => self.show(py, event),
            _ => Ok(()),
        });
        match (raised, outcome) {
            (Some((cause, _)), _) => Err(cause),
            (None, Some(outcome)) => shown.and(outcome.map_err(exception)),
            (None, None) => Err(RunError::new_err("the work has ended in a panic; its message is on standard error")),
        }
    }
}
