//! A program that runs commands within itself, such as Python. It takes the place of the terminal, the signals and the
//! configuration's file.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::Result;
use crate::config::{Loaded, Loading};
use crate::inversion::{Inversion, Iteration};

/// What commands ask of that program.
pub trait Host {
    /// The configuration with its files read.
    fn load(&self, loading: Loading) -> Result<Loaded>;
    /// Shows a line that stays.
    fn line(&self, text: String);
    /// Shows the share of the work that is done.
    fn progress(&self, done: f64, text: String);
    /// Hears of an iteration. The inversion waits until this returns.
    fn iterated(&self, row: &Iteration, inversion: &Inversion) -> Result<()>;
    /// What it sets to stop the command.
    fn stop_flag(&self) -> Arc<AtomicBool>;
}

thread_local! {
    static HOST: RefCell<Option<Rc<dyn Host>>> = const { RefCell::new(None) };
}

/// The host of the command on this thread, if it has one.
pub fn current() -> Option<Rc<dyn Host>> {
    HOST.with_borrow(Clone::clone)
}

/// Does some work on this thread under a host.
pub fn under<T>(host: Rc<dyn Host>, work: impl FnOnce() -> T) -> T {
    let before = HOST.replace(Some(host));
    let outcome = work();
    HOST.set(before);
    outcome
}
