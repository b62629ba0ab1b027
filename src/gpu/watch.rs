//! For the tests: shaders that note any index beyond the end of a buffer.
//!
//! Vulkan's robust access would let such an index pass, where Metal would read or write another buffer's memory.

/// The binding of the first group that notes a stray index. No shader uses it.
pub const BINDING: u32 = 15;

/// The place of the bracket that closes the one before a text.
fn closing(text: &str) -> usize {
    let mut depth = 1;
    let closes = |letter: char| {
        depth += i32::from(letter == '[') - i32::from(letter == ']');
        depth == 0
    };
    text.find(closes).expect("a shader's brackets are balanced")
}

/// A text in which each index into one of some arrays passes through `watched`.
fn with_watched_indices(text: &str, arrays: &[&str]) -> String {
    let Some((before, after)) = text.split_once('[') else { return text.into() };
    let (index, rest) = after.split_at(closing(after));
    let name = before.rsplit(|letter: char| !letter.is_alphanumeric() && letter != '_' && letter != '.').next();
    let index = with_watched_indices(index, arrays);
    let index = match name.filter(|name| arrays.contains(name)) {
        Some(name) => format!("watched({index}, arrayLength(&{name}))"),
        None => index,
    };
    format!("{before}[{index}{}", with_watched_indices(rest, arrays))
}

/// The source of a shader, with every index into a storage buffer checked.
pub fn watched(source: &str) -> String {
    let declarations = source.lines().filter(|line| line.contains("var<storage") && line.contains(": array<"));
    let arrays: Vec<&str> = declarations.filter_map(|line| line.split(':').next()?.rsplit(' ').next()).collect();
    format!(
        "{}
@group(0) @binding({BINDING}) var<storage, read_write> strays: u32;
fn watched(index: u32, length: u32) -> u32 {{
    if index >= length {{ strays = 1u; }}
    return index;
}}",
        with_watched_indices(source, &arrays)
    )
}
