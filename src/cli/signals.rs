//! Ctrl-C, SIGTERM and a hang-up.
//!
//! Until a command has something to save, they end it at once, and it leaves no file behind. From then on they ask it to stop.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use super::console;

static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
static STOPS_CLEANLY: AtomicBool = AtomicBool::new(false);

/// Takes over the signals of this process.
pub fn catch_signals() {
    let handler = || {
        let was_asked = INTERRUPTED.swap(true, Ordering::Relaxed);
        if was_asked || !STOPS_CLEANLY.load(Ordering::Relaxed) {
            crate::io::remove_unfinished();
            console::line(if was_asked {
                "interrupted again, before the results were written"
            } else {
                "interrupted; there is no result"
            });
            end_at_once();
        }
    };
    // If no handler can be set, a signal ends the process, and any checkpoint still stands.
    sparing_an_ignored_hangup(|| ctrlc::set_handler(handler).unwrap_or(()));
}

/// From now on, a signal asks the command to stop, and only a second Ctrl-C or SIGTERM ends it at once.
pub fn stop_cleanly() {
    STOPS_CLEANLY.store(true, Ordering::Relaxed);
    // A terminal that closes hangs up twice: through its shell, and through the kernel.
    #[cfg(unix)]
    sparing_an_ignored_hangup(|| {
        extern "C" fn ask_to_stop(_: libc::c_int) {
            INTERRUPTED.store(true, Ordering::Relaxed);
        }
        LazyLock::force(&INTERRUPTED);
        // SAFETY: the handler only stores to an atomic, which has just been made.
        unsafe { libc::signal(libc::SIGHUP, ask_to_stop as extern "C" fn(libc::c_int) as libc::sighandler_t) };
    });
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

/// What is set when a signal asks the run to stop.
pub fn stop_flag() -> Arc<AtomicBool> {
    INTERRUPTED.clone()
}

/// Whether it is set.
pub fn interrupted() -> bool {
    stop_flag().load(Ordering::Relaxed)
}
