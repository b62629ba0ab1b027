//! Messages and progress on standard error: bars on a terminal, plain lines elsewhere. A host gets them instead.

use std::cell::Cell;
use std::fmt::Display;
use std::io::{IsTerminal, Write};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::host;

/// Prints a line.
pub fn line(text: impl Display) {
    match host::current() {
        Some(host) => host.line(text.to_string()),
        None => writeln!(std::io::stderr(), "{text}").unwrap_or(()),
    }
}

/// Prints something that the user may want to know.
pub fn note(text: impl Display) {
    line(format_args!("note: {text}"));
}

/// A count of shots in words.
pub fn shots(count: usize) -> String {
    format!("{count} shot{}", if count == 1 { "" } else { "s" })
}

/// Seconds in the units that a person would use.
pub fn duration(seconds: f64) -> String {
    match seconds {
        ..10.0 => format!("{seconds:.1} s"),
        ..120.0 => format!("{seconds:.0} s"),
        ..7200.0 => format!("{:.0} min", seconds / 60.0),
        _ => format!("{:.1} h", seconds / 3600.0),
    }
}

/// Rows of cells in aligned columns: the first to the left, the others to the right.
pub fn table(rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let cell = |(column, cell): (usize, &String)| {
        if column == 0 { format!("{cell:<0$}", width(0)) } else { format!("  {cell:>0$}", width(column)) }
    };
    rows.iter()
        .map(|row| row.iter().enumerate().map(cell).collect::<String>().trim_end().to_owned())
        .collect::<Vec<_>>()
        .join("\n")
}

/// The progress of a long command.
pub struct Meter {
    bar: Option<ProgressBar>,
    /// When this process first reported, and the share that was done then.
    origin: Cell<(Instant, f64)>,
}

impl Meter {
    /// Starts at a share that is already done.
    pub fn new(done: f64) -> Self {
        let bar = (std::io::stderr().is_terminal() && host::current().is_none()).then(|| {
            let style = ProgressStyle::with_template("{spinner} {bar:20.cyan/blue} {wide_msg}")
                .unwrap_or_else(|_| ProgressStyle::default_bar());
            let bar = ProgressBar::new(1000).with_style(style).with_position((1000.0 * done) as u64);
            bar.enable_steady_tick(Duration::from_millis(150));
            bar
        });
        Self { bar, origin: Cell::new((Instant::now(), done)) }
    }

    /// Does work that the shares leave out, without letting it count towards the time left.
    pub fn aside<T>(&self, calculation: impl FnOnce() -> T) -> T {
        let (paused, (began, before)) = (Instant::now(), self.origin.get());
        let result = calculation();
        self.origin.set((began + paused.elapsed(), before));
        result
    }

    /// Says what is going on; on a terminal only.
    pub fn status(&self, text: impl Display) {
        self.bar.iter().for_each(|bar| bar.set_message(text.to_string()));
    }

    /// Reports the share of the work that is done, with the time that the rest should take.
    pub fn advance(&self, done: f64, text: impl Display) {
        let (began, before) = self.origin.get();
        let left = began.elapsed().as_secs_f64() * (1.0 - done).max(0.0) / (done - before).max(1e-9);
        let text = format!("{text}  {} left", duration(left));
        match (&self.bar, host::current()) {
            (Some(bar), _) => bar.clone().with_position((1000.0 * done) as u64).set_message(text),
            (None, Some(host)) => host.progress(done, text),
            (None, None) => line(text),
        }
    }

    /// Prints a line that stays.
    pub fn say(&self, text: impl Display) {
        match &self.bar {
            Some(bar) => bar.suspend(|| line(text)),
            None => line(text),
        }
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
