//! The names of units, as files write them. Letter case does not matter.

/// Metres in an international foot.
pub const FOOT: f64 = 0.3048;

/// Metres in a unit of length.
pub fn metres_in(unit: &str) -> Option<f64> {
    let unit = unit.trim().to_lowercase().replace("meter", "metre").replace("feet", "foot");
    Some(match unit.strip_suffix("res").map_or(unit.clone(), |stem| format!("{stem}re")).as_str() {
        "m" | "metre" => 1.0,
        "km" | "kilometre" => 1e3,
        "dm" | "decimetre" => 0.1,
        "cm" | "centimetre" => 1e-2,
        "mm" | "millimetre" => 1e-3,
        "um" | "\u{b5}m" | "\u{3bc}m" | "micrometre" => 1e-6,
        "ft" | "foot" => FOOT,
        "kft" | "kilofoot" => 1e3 * FOOT,
        "usft" | "ftus" | "us_survey_foot" => 1200.0 / 3937.0,
        "inch" | "inches" => FOOT / 12.0,
        _ => return None,
    })
}

/// Seconds in a unit of time.
pub fn seconds_in(unit: &str) -> Option<f64> {
    Some(match unit.trim().to_lowercase().as_str() {
        "s" | "sec" | "second" | "seconds" => 1.0,
        "ms" | "msec" | "milliseconds" => 1e-3,
        // The micro sign of a legacy code page is read as the replacement character.
        "us" | "\u{b5}s" | "\u{3bc}s" | "\u{fffd}s" | "microseconds" => 1e-6,
        "ns" | "nanoseconds" => 1e-9,
        _ => return None,
    })
}

/// Whether it is a unit of longitude or latitude.
pub fn is_angle(unit: &str) -> bool {
    ["deg", "arcsec", "°"].iter().any(|start| unit.trim().to_lowercase().starts_with(start))
}

/// The SI unit of a velocity, a density or a ratio, and the size of `unit` in it. "km/s" and "km s-1" are the same.
pub fn in_si(unit: &str) -> Option<(&'static str, f64)> {
    let unit = unit.trim().to_lowercase().replace(['^', '*', '{', '}'], "").replace(" per ", "/").replace('³', "3");
    let unit = unit.replace("⁻", "-").replace('¹', "1").replace("/cc", "/cm3");
    let (above, below) = match unit.split_once('/') {
        Some((above, below)) => (above, below.to_owned()),
        None => match unit.split_once([' ', '.', '·']) {
            Some((above, below)) if below.contains('-') => (above, below.replace("-1", "").replace('-', "")),
            _ => (unit.as_str(), String::new()),
        },
    };
    let kilograms = match above.trim() {
        "1" | "" | "none" | "dimensionless" if below.is_empty() => return Some(("1", 1.0)),
        "%" | "percent" if below.is_empty() => return Some(("1", 0.01)),
        "kg" => 1.0,
        "g" => 1e-3,
        length => return Some(("m/s", metres_in(length)? / seconds_in(&below)?)),
    };
    Some(("kg/m3", kilograms / metres_in(below.trim().strip_suffix('3')?)?.powi(3)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_unit_has_its_size() {
        let groups: [(&[&str], &str, f64); 6] = [
            (&["m/s", "m s-1", "m.s^-1", "Meters/Second", "metres per second", "m s**-1"], "m/s", 1.0),
            (&["km/s", "km s-1", "km/sec", "mm/us"], "m/s", 1e3),
            (&["ft/s", "feet/second"], "m/s", FOOT),
            (&["kft/s"], "m/s", 1e3 * FOOT),
            (&["g/cm3", "g/cm^3", "g/cc", "g cm-3", "g/cm³"], "kg/m3", 1e3),
            (&["%"], "1", 0.01),
        ];
        for (spellings, si, size) in groups {
            for spelling in spellings {
                let found = in_si(spelling);
                assert!(found.is_some_and(|found| found.0 == si && (found.1 / size - 1.0).abs() < 1e-12), "{spelling}");
            }
        }
        assert_eq!(["s/m", "m", "m s", "kg/m2"].map(in_si), [None; 4]);
    }
}
