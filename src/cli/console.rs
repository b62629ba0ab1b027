//! Messages and progress on standard error: a bar on a terminal, plain lines elsewhere.

use std::fmt::Display;
use std::io::{IsTerminal, Write};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::run::{Event, Observer};
use crate::sync::lock;

/// The steps of the bar.
const STEPS: u64 = 1000;

/// Prints a line.
pub fn line(text: impl Display) {
    writeln!(std::io::stderr(), "{text}").unwrap_or(());
}

/// Prints something that the user may want to know.
pub fn note(text: impl Display) {
    line(format_args!("note: {text}"));
}

/// Shows the events of a job. Its bar goes when it is dropped.
pub struct Terminal {
    bar: Mutex<Option<ProgressBar>>,
    /// What it calls once a job that is stopped leaves a result.
    on_stoppable: fn(),
}

impl Terminal {
    pub fn new(on_stoppable: fn()) -> Self {
        Self { bar: Mutex::default(), on_stoppable }
    }

    /// Its bar, which appears when it is first needed; `None` unless standard error is a terminal.
    fn bar(&self) -> Option<ProgressBar> {
        let new = || {
            let style = ProgressStyle::with_template("{spinner} {bar:20.cyan/blue} {wide_msg}");
            let bar = ProgressBar::new(STEPS).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
            bar.enable_steady_tick(Duration::from_millis(150));
            bar
        };
        std::io::stderr().is_terminal().then(|| lock(&self.bar).get_or_insert_with(new).clone())
    }

    /// Prints a line that stays, above any bar.
    fn say(&self, text: impl Display) {
        match &*lock(&self.bar) {
            Some(bar) => bar.suspend(|| line(text)),
            None => line(text),
        }
    }
}

/// One that shows the notes and the warnings of work outside a job.
pub fn plain_observer() -> Arc<dyn Observer> {
    Arc::new(Terminal::new(|| ()))
}

impl Observer for Terminal {
    fn hear(&self, event: Event) {
        match event {
            Event::Note(text) => self.say(format_args!("note: {text}")),
            Event::Warning(text) => self.say(format_args!("warning: {text}")),
            Event::Plan(plan) => self.say(plan),
            Event::Stage(stage) => {
                if let Some(bar) = self.bar() {
                    bar.set_message(stage.to_string());
                }
            }
            Event::Advance(advance) => match self.bar() {
                Some(bar) => bar.with_position((STEPS as f64 * advance.done) as u64).set_message(advance.to_string()),
                None => line(advance),
            },
            Event::Stoppable => (self.on_stoppable)(),
        }
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        if let Some(bar) = lock(&self.bar).take() {
            bar.finish_and_clear();
        }
    }
}
