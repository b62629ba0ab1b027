//! A clean stop on Ctrl-C, SIGTERM or a hang-up.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use super::host;

static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// From now on, Ctrl-C, SIGTERM and a hang-up ask the run to stop. A second one ends the process at once.
///
/// A host keeps its own handlers.
pub fn catch_signals() {
    if host::current().is_some() {
        return;
    }
    let handler = || {
        if INTERRUPTED.swap(true, Ordering::Relaxed) {
            end_at_once();
        }
    };
    // If no handler can be set, a signal ends the process, and the checkpoint still stands.
    sparing_an_ignored_hangup(|| ctrlc::set_handler(handler).unwrap_or(()));
}

/// Ends the process without its exit handlers. Those of a GPU's driver would free what other threads still use.
fn end_at_once() -> ! {
    // SAFETY: it takes no pointer and does not return.
    #[cfg(unix)]
    unsafe {
        libc::_exit(1)
    }
    // Windows ends all other threads before it unloads a driver.
    #[cfg(not(unix))]
    std::process::exit(1)
}

/// Sets handlers, and then ignores hang-ups again if they were ignored before, as `nohup` has them be.
#[cfg(unix)]
fn sparing_an_ignored_hangup(set_handlers: impl FnOnce()) {
    // SAFETY: ignoring a signal runs no code.
    let ignore = || unsafe { libc::signal(libc::SIGHUP, libc::SIG_IGN) };
    let was_ignored = ignore() == libc::SIG_IGN;
    set_handlers();
    if was_ignored {
        ignore();
    }
}

#[cfg(not(unix))]
fn sparing_an_ignored_hangup(set_handlers: impl FnOnce()) {
    set_handlers();
}

/// What is set when a signal or the host asks the run to stop.
pub fn stop_flag() -> Arc<AtomicBool> {
    host::current().map_or_else(|| INTERRUPTED.clone(), |host| host.stop_flag())
}

/// Whether it is set.
pub fn interrupted() -> bool {
    stop_flag().load(Ordering::Relaxed)
}
