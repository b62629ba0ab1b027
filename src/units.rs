//! Quantities that print in a unit that suits their size, from ultrasound to the crust.

use std::fmt;

/// A number of bytes that prints in binary units.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Bytes(pub u64);

impl fmt::Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            ..0x10_0000 => write!(f, "{} KiB", self.0.div_ceil(1 << 10)),
            0x10_0000..0x4000_0000 => write!(f, "{} MiB", self.0.div_ceil(1 << 20)),
            _ => write!(f, "{:.2} GiB", (self.0 as f64 / f64::from(1 << 30) * 100.0).ceil() / 100.0),
        }
    }
}

/// The first unit that a value is large enough for, or else the last. Zero has the SI unit.
fn suited(value: f64, units: &[Unit]) -> &Unit {
    let suits = |unit: &&Unit| if value.is_normal() { value.abs() >= unit.least } else { unit.size == 1.0 };
    units.iter().find(suits).unwrap_or(&units[units.len() - 1])
}

/// Writes a value with three significant digits, or as many as the formatter's precision says, but with all whole ones.
fn write_in(f: &mut fmt::Formatter<'_>, value: f64, units: &[Unit]) -> fmt::Result {
    let unit = suited(value, units);
    let scaled = value / unit.size;
    let whole_digits = (scaled.abs().log10().floor() + 1.0).clamp(1.0, 17.0) as usize;
    let decimals = f.precision().unwrap_or(3).max(whole_digits) - 1;
    let rounded: f64 = format!("{scaled:.decimals$e}").parse().unwrap_or(scaled);
    write!(f, "{} {}", rounded + 0.0, unit.name)
}

struct Unit {
    name: &'static str,
    /// In SI units.
    size: f64,
    /// The least value that is written in it, in SI units.
    least: f64,
}

const fn unit(name: &'static str, size: f64, least: f64) -> Unit {
    Unit { name, size, least }
}

/// A length in metres.
#[derive(Debug, Clone, Copy)]
pub struct Metres(pub f64);

impl Metres {
    /// A stretch of an axis, with all digits but those of rounding, in one unit.
    pub fn span(first: f64, last: f64) -> String {
        let (size, unit) = if first.abs().max(last.abs()) < 0.1 { (1e-3, "mm") } else { (1.0, "m") };
        let [first, last] = [first, last].map(|end| format!("{:.9e}", end / size).parse().unwrap_or(end) + 0.0);
        format!("{first} to {last} {unit}")
    }
}

impl fmt::Display for Metres {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_in(f, self.0, &[unit("m", 1.0, 0.1), unit("mm", 1e-3, 1e-5), unit("µm", 1e-6, 0.0)])
    }
}

/// A time in seconds.
#[derive(Debug, Clone, Copy)]
pub struct Seconds(pub f64);

impl fmt::Display for Seconds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let units = [unit("s", 1.0, 1.0), unit("ms", 1e-3, 1e-4), unit("µs", 1e-6, 1e-7), unit("ns", 1e-9, 0.0)];
        write_in(f, self.0, &units)
    }
}

/// A frequency in hertz.
#[derive(Debug, Clone, Copy)]
pub struct Hertz(pub f64);

impl Hertz {
    const UNITS: [Unit; 3] = [unit("MHz", 1e6, 1e6), unit("kHz", 1e3, 1e4), unit("Hz", 1.0, 0.0)];

    /// The size and the name of the unit that it prints in.
    pub fn unit(self) -> (f64, &'static str) {
        let unit = suited(self.0, &Self::UNITS);
        (unit.size, unit.name)
    }
}

impl fmt::Display for Hertz {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_in(f, self.0, &Self::UNITS)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_value_is_rounded_to_nothing() {
        let lengths = [0.0, 3.3e-5, 0.05, -0.25, 12.345, 431_234.56, 2e-6].map(|value| Metres(value).to_string());
        assert_eq!(lengths, ["0 m", "0.033 mm", "50 mm", "-0.25 m", "12.3 m", "431235 m", "2 µm"]);
        let times = [2e-8, 6.25e-5, 0.004, 2.5].map(|value| Seconds(value).to_string());
        assert_eq!(times, ["20 ns", "62.5 µs", "4 ms", "2.5 s"]);
        assert_eq!(
            [7.5, 1500.0, 3e5, 2.25e6].map(|f| Hertz(f).to_string()),
            ["7.5 Hz", "1500 Hz", "300 kHz", "2.25 MHz"]
        );
        assert_eq!(format!("{:.2} {:.9}", Seconds(0.001234), Metres(0.1 + 0.2)), "1.2 ms 0.3 m");
    }
}
