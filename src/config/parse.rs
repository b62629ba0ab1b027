//! From text to a [`Config`], with errors that give the line, the key and a suggestion.

use std::path::Path;

use toml::de::{DeTable, DeValue};
use toml::{Table, Value};

use super::tables::Config;
use super::version::migrate;
use crate::error::{refuse, require};
use crate::{Error, Result};

/// Keys whose values are words from a list, so that their letter case cannot matter.
const WORDS: [&str; 18] = [
    "vertical",
    "kind",
    "properties",
    "sample_format",
    "offsets",
    "spreading",
    "method",
    "misfit",
    "storage",
    "component",
    "estimate",
    "draw",
    "parameter",
    "line_search",
    "hessian",
    "radius_rule",
    "unit",
    "axes",
];

/// The keys of a configuration's text as they are written, in lower case.
pub fn table_of(path: &Path, text: &str) -> Result<Table> {
    let table: Table = text.parse().map_err(|cause| syntax_error(path, text, &cause))?;
    lower_case_keys(table).map_err(|cause| cause.at(path.display()))
}

/// Checks the keys of a configuration, after overrides of the form `table.key=value`. Any `text` gives errors their line.
pub fn parse(path: &Path, text: &str, keys: Table, overrides: &[String]) -> Result<Config> {
    let mut root = Value::Table(keys);
    let overridden = overrides.iter().map(|setting| apply(&mut root, setting)).collect::<Result<Vec<_>>>()?;
    if let Some(solver) =
        root.get_mut("solver").and_then(Value::as_table_mut).filter(|solver| solver.contains_key("absorbing_cells"))
    {
        solver.entry("thin_layers").or_insert(false.into());
    }
    let warnings = migrate(&mut root).map_err(|cause| cause.at(path.display()))?;
    let tables = root.as_table().into_iter().flatten().filter_map(|(name, table)| Some((name, table.as_table()?)));
    let stated = tables.flat_map(|(name, table)| table.keys().map(move |key| format!("{name}.{key}"))).collect();
    serde_path_to_error::deserialize(root).map(|config| Config { stated, warnings, ..config }).map_err(|fault| {
        let mut key = fault.path().to_string();
        let message = fault.inner().message();
        let quoted: Vec<&str> = message.split('`').skip(1).step_by(2).collect();
        let explanation = match quoted.split_first() {
            Some((name, known)) if message.starts_with("unknown field") => {
                if key.rsplit('.').next() != Some(name) {
                    key = format!("{key}.{name}");
                }
                format!("unknown key {key}{}", suggestion(name, known, &key))
            }
            Some((name, known)) if message.starts_with("unknown variant") => {
                format!("{key} cannot be \"{name}\"{}", suggestion(name, known, ""))
            }
            _ => format!("{key}: {}", plain_words(message)),
        };
        match overridden.iter().position(|set| set.starts_with(&key) || key.starts_with(set)) {
            Some(index) => Error::Input(format!("--set {}: {explanation}", overrides[index])),
            None => Error::Input(format!(
                "{}{}: {explanation}",
                path.display(),
                line_of(text, &key).map_or(String::new(), |line| format!(", line {line}"))
            )),
        }
    })
}

fn line_at(text: &str, offset: usize) -> usize {
    text.bytes().take(offset).filter(|&byte| byte == b'\n').count() + 1
}

fn syntax_error(path: &Path, text: &str, cause: &toml::de::Error) -> Error {
    let number = line_at(text, cause.span().map_or(0, |span| span.start));
    let line: String = text.lines().nth(number - 1).unwrap_or_default().trim().chars().take(200).collect();
    let decimal_comma =
        line.as_bytes().windows(3).any(|w| w[0].is_ascii_digit() && w[1] == b',' && w[2].is_ascii_digit());
    let hint = match () {
        () if line.contains('\\') => ". Write a Windows path with / or in single quotes",
        () if line.contains(['“', '”', '‘', '’']) => ". Use straight quotes",
        () if decimal_comma => ". Write decimals with a point, not a comma",
        () if line.contains(';') => ". Separate values with commas, and start comments with #",
        () if !line.contains(['=', '[']) => ". Start a title or a comment with #",
        () => "",
    };
    Error::Input(format!("{}, line {number}: {} in `{line}`{hint}", path.display(), cause.message()))
}

/// Serde's message in the words of TOML.
fn plain_words(message: &str) -> String {
    let words = [
        ("f64", "a number"),
        ("usize", "a whole number, not negative"),
        ("u64", "a whole number, not negative"),
        ("u32", "a whole number"),
        ("field", "key"),
        ("sequence", "list"),
        ("map", "table"),
    ];
    let message = message
        .split(" struct ")
        .next()
        .filter(|first| first.len() < message.len())
        .map_or(message.into(), |first| format!("{first} a table"));
    words.iter().fold(message, |message, (theirs, ours)| message.replace(&format!(" {theirs}"), &format!(" {ours}")))
}

fn suggestion(name: &str, known: &[&str], key: &str) -> String {
    let closeness = |candidate: &&&str| (strsim::jaro_winkler(name, candidate) * 1000.0) as u32;
    if let Some(best) = known.iter().max_by_key(closeness).filter(|best| closeness(best) > 800) {
        return format!("; did you mean \"{best}\"?");
    }
    // JSON keeps the keys that are not set, which TOML would leave out.
    let all = serde_json::json!(Config::default());
    let home = all
        .as_object()
        .into_iter()
        .flatten()
        .find(|(table, keys)| keys.get(name).is_some() && !key.starts_with(*table));
    match home.filter(|_| !key.is_empty()) {
        Some((table, _)) => format!("; it belongs in [{table}]"),
        None => format!("; the choices are {}", known.join(", ")),
    }
}

/// The line of a dotted key, or of the deepest part of it that the text has.
fn line_of(text: &str, key: &str) -> Option<usize> {
    let root = DeValue::Table(DeTable::parse(text).ok()?.into_inner());
    let (mut value, mut offset) = (&root, None);
    for part in key.split(['.', '[']) {
        let found = match value {
            DeValue::Table(table) => table
                .iter()
                .find(|(name, _)| name.get_ref().eq_ignore_ascii_case(part))
                .map(|(name, value)| (name.span(), value)),
            DeValue::Array(list) => part
                .trim_end_matches(']')
                .parse()
                .ok()
                .and_then(|i: usize| list.get(i))
                .map(|value| (value.span(), value)),
            _ => None,
        };
        let Some((span, inner)) = found else { break };
        (value, offset) = (inner.get_ref(), Some(span.start));
    }
    offset.map(|offset| line_at(text, offset))
}

/// Puts all keys, and the values of [`WORDS`], in lower case.
fn lower_case(value: Value, key: &str) -> Result<Value> {
    Ok(match value {
        Value::String(word) if WORDS.contains(&key) => Value::String(word.trim().to_lowercase()),
        Value::Array(list) => {
            Value::Array(list.into_iter().map(|value| lower_case(value, key)).collect::<Result<_>>()?)
        }
        Value::Table(table) => Value::Table(lower_case_keys(table)?),
        other => other,
    })
}

/// The same for a table.
pub fn lower_case_keys(table: Table) -> Result<Table> {
    let mut lowered = Table::new();
    for (name, value) in table {
        let name = name.to_lowercase();
        let value = lower_case(value, &name)?;
        require!(!lowered.contains_key(&name), "the key {name} appears twice, in different letter case");
        lowered.insert(name, value);
    }
    Ok(lowered)
}

/// Applies one override, and returns its key.
fn apply(root: &mut Value, setting: &str) -> Result<String> {
    let Some((key, text)) = setting.split_once('=') else {
        refuse!("--set {setting}: write it as table.key=value, such as inversion.batch=10");
    };
    let key = key.trim().to_lowercase();
    let text = text.trim();
    let mut place = root;
    for part in key.split('.') {
        // A short form such as `start = 2000` gives way to the table that the override speaks of.
        if !place.is_table() {
            *place = Value::Table(Table::new());
        }
        let Value::Table(table) = place else { unreachable!("it has just been made a table") };
        place = table.entry(part).or_insert(Value::Boolean(false));
    }
    let value = match text.parse::<Value>() {
        Err(cause) if text.starts_with(['[', '{']) => refuse!("--set {setting}: {}", cause.message()),
        parsed => parsed.unwrap_or_else(|_| Value::String(text.into())),
    };
    *place = lower_case(value, key.rsplit('.').next().unwrap_or_default())?;
    Ok(key)
}
