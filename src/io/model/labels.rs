//! What the labels of a file's axes say: which is which, and where each lies.

use std::path::Path;

use super::axes::{Statement, Stored};
use super::dimension::Dimension;
use super::options::{ModelOptions, Vertical};
use crate::Result;
use crate::io::array::Label;
use crate::io::units::{is_angle, metres_in};
use crate::io::{ensure, reject};

/// What a label says that an axis is.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Role {
    X,
    Y,
    /// One of those two.
    Horizontal,
    Vertical(Statement),
    Time,
}

const ROLES: [(Role, &[&str]); 7] = [
    (Role::Vertical(Statement::Stated(Vertical::Depth)), &["depth", "tvd", "tvdss"]),
    (Role::Vertical(Statement::Stated(Vertical::Height)), &["elevation", "elev", "height", "altitude"]),
    (Role::Vertical(Statement::Z), &["z", "nz"]),
    (Role::X, &["x", "nx", "easting", "east", "lon", "longitude"]),
    (Role::Y, &["y", "ny", "northing", "north", "lat", "latitude"]),
    (
        Role::Horizontal,
        &[
            "distance",
            "offset",
            "lateral",
            "position",
            "midpoint",
            "cdp",
            "cmp",
            "inline",
            "crossline",
            "xline",
            "line",
        ],
    ),
    (Role::Time, &["time", "twt"]),
];

fn role(label: &Label) -> Option<Role> {
    let name = label.name.to_lowercase();
    let name = name.split(['(', '[']).next().unwrap_or_default();
    let has = |words: &[&str]| name.split(|c: char| !c.is_alphanumeric()).any(|word| words.contains(&word));
    match label.positive.as_deref().map(str::to_lowercase).as_deref() {
        Some("down") => Some(Role::Vertical(Statement::Stated(Vertical::Depth))),
        Some("up") => Some(Role::Vertical(Statement::Stated(Vertical::Height))),
        _ => ROLES.iter().find(|(_, words)| has(words)).map(|(role, _)| *role),
    }
}

/// The letter of each axis. Those that the roles leave open keep the order that they have in `usual`.
fn letters(roles: &[Option<Role>], usual: &str) -> Option<String> {
    let mut letters: Vec<Option<char>> = vec![None; roles.len()];
    let with = |wanted: fn(Option<Role>) -> bool| Vec::from_iter((0..roles.len()).filter(|&i| wanted(roles[i])));
    let (unlabelled, usual_z) = (with(|role| role.is_none()), usual.find('z')?);
    let z = match with(|role| matches!(role, Some(Role::Vertical(_))))[..] {
        [z] => z,
        [] if unlabelled.contains(&usual_z) || roles.iter().all(|&role| role == Some(Role::Horizontal)) => usual_z,
        [] if !unlabelled.is_empty() => unlabelled[0],
        // A section whose axes are called x and y.
        [] if roles.len() == 2 => *with(|role| role == Some(Role::Y)).first()?,
        _ => return None,
    };
    letters[z] = Some('z');
    for (i, role) in roles.iter().enumerate().filter(|_| roles.len() == 3) {
        letters[i] = letters[i].or(match role {
            Some(Role::X) => Some('x'),
            Some(Role::Y) => Some('y'),
            _ => None,
        });
    }
    let mut rest = Vec::from_iter(usual.chars().filter(|&letter| !letters.contains(&Some(letter)))).into_iter();
    let named: String = letters.iter().map(|letter| letter.or_else(|| rest.next())).collect::<Option<_>>()?;
    rest.next().is_none().then_some(named)
}

/// An axis with so many nodes. `steps` are its first coordinate and their step in the label's unit, as far as they are known.
pub fn dimension(nodes: usize, label: &Label, first: Option<f64>, step: Option<f64>) -> Dimension {
    let metres = unit(label).map_or(Some(1.0), metres_in);
    Dimension {
        nodes,
        spacing: step.zip(metres).map(|(step, metres)| step.abs() * metres),
        origin: first.zip(metres).map(|(first, metres)| first * metres),
        descends: step.is_some_and(|step| step < 0.0),
    }
}

/// The unit of an axis, which may also stand in brackets after its name.
fn unit(label: &Label) -> Option<&str> {
    let bracketed = || Some(label.name.split_once(['(', '['])?.1.trim_end_matches([')', ']']));
    label.unit.as_deref().filter(|unit| !unit.trim().is_empty()).or_else(bracketed)
}

impl Stored {
    /// Names the axes by their labels, which are slowest first. The user's `axes` overrule them.
    pub fn labelled(mut self, path: &Path, labels: &[Label], options: &ModelOptions) -> Result<Self> {
        let names = Vec::from_iter(labels.iter().map(|label| label.name.as_str()));
        let roles = Vec::from_iter(labels.iter().map(role));
        for (i, label) in labels.iter().enumerate() {
            let name = label.name.to_lowercase();
            if unit(label).is_some_and(is_angle) || ["lon", "lat", "longitude", "latitude"].contains(&name.as_str()) {
                ensure!(
                    options.spacing[0].is_some(),
                    path,
                    "its axis {:?} is an angle, a longitude or a latitude; project the model, or give its `spacing` in metres",
                    label.name
                );
                (self.dimensions[i].spacing, self.dimensions[i].origin) = (None, None);
            }
        }
        if !matches!(labels.len(), 2 | 3) || roles.iter().all(Option::is_none) {
            return Ok(self);
        }
        match &options.axes {
            Some(axes) => self.axes = axes.to_lowercase(),
            None if roles.contains(&Some(Role::Time)) => reject!(
                path,
                "its axes have the labels {names:?}, and a model has no axis of time. Convert it to depth; if the label is \
                 wrong, name the axes, slowest first: axes = {:?}",
                self.axes
            ),
            None => match letters(&roles, &self.axes) {
                Some(letters) => self.axes = letters,
                None => {
                    reject!(path, "its axes have the labels {names:?}, which do not say which is which; give `axes`")
                }
            },
        }
        self.vertical = match self.axes.find('z').and_then(|z| *roles.get(z)?) {
            Some(Role::Vertical(statement)) => statement,
            Some(Role::Y) if options.axes.is_none() => Statement::Open,
            _ => Statement::Z,
        };
        Ok(self)
    }
}
