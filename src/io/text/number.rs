//! Numbers with a decimal point or a decimal comma, and with or without marks between thousands.

/// The two decimal marks.
pub const MARKS: [char; 2] = ['.', ','];

/// The value of a cell if `decimal` is the decimal mark. The other mark may stand between thousands.
pub fn parse(cell: &str, decimal: char) -> Option<f64> {
    if decimal == '.'
        && let Ok(value) = cell.parse()
    {
        return Some(value);
    }
    // Word processors replace the minus sign, and Fortran writes exponents with D.
    let cell = cell.replace(['\u{2212}', '\u{2013}'], "-").replace(['d', 'D'], "e");
    let (whole, fraction) = cell.split_once(decimal).map_or((cell.as_str(), None), |(a, b)| (a, Some(b)));
    let groups: Vec<&str> = whole.split(['.', ',', ' ', '\'', '\u{2019}', '\u{a0}', '\u{202f}']).collect();
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let lead = groups[0].trim_start_matches(['-', '+']);
    let grouped = (1..=3).contains(&lead.len())
        && !lead.starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3 && digits(group));
    if groups.len() > 1 && !grouped {
        return None;
    }
    (groups.concat() + &fraction.map_or(String::new(), |fraction| format!(".{fraction}"))).parse().ok()
}

pub fn is_number(cell: &str) -> bool {
    MARKS.iter().any(|&mark| parse(cell, mark).is_some())
}

/// Whether a cell marks a value as missing.
pub fn is_missing(cell: &str) -> bool {
    ["", "-", "--", "nan", "-nan", "na", "n/a", "#n/a", "null", "none"]
        .iter()
        .any(|mark| cell.eq_ignore_ascii_case(mark))
}

/// The decimal mark that a cell proves, by being a number with that mark only.
pub fn proven_mark(cell: &str) -> Option<char> {
    match MARKS.map(|mark| parse(cell, mark).is_some()) {
        [true, false] => Some('.'),
        [false, true] => Some(','),
        _ => None,
    }
}
