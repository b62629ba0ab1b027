//! Pictures of first arrivals, and of the model that is made from them.

use super::curves::{Curves, Scale};
use super::figure::{Figure, Panel};
use super::pictures::gallery;
use super::section::{Palette, Section};
use crate::methods::Tomography;
use crate::problem::Problem;
use crate::signal::{quantile, transpose};
use crate::study::Arrivals;
use crate::survey::{Axis, Gather};

/// The most shots whose traveltime curves are drawn.
const CURVES: usize = 40;
/// The periods that a gather shows before its first pick and after its last.
const SHOWN_BEFORE: f64 = 0.7;
const SHOWN_AFTER: f64 = 1.5;

/// What the curves run along: x on a line, depth in a well, and the distance from the source over an area.
fn abscissa(problem: &Problem) -> (&'static str, impl Fn(usize, usize) -> f64) {
    let ends = problem.shots[0].receivers().next().zip(problem.shots[0].receivers().last());
    let is_well = ends.is_some_and(|(first, last)| (last.z - first.z).abs() > first.offset(last));
    let is_3d = problem.grid().is_3d();
    let place = move |shot: usize, receiver: usize| {
        let shot = &problem.shots[shot];
        let point = shot.receivers().nth(receiver).unwrap_or_default();
        if is_well {
            point.z
        } else if is_3d {
            point.distance(shot.source())
        } else {
            point.x
        }
    };
    (
        if is_well {
            "depth (m)"
        } else if is_3d {
            "distance (m)"
        } else {
            "x (m)"
        },
        place,
    )
}

/// The points of a curve, in the order of their abscissa.
fn sorted(points: impl Iterator<Item = (f64, f64)>) -> Vec<(f64, f64)> {
    let mut points: Vec<_> = points.collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    points
}

/// One gather with its picks. Each trace is scaled to its first period.
fn picked_gather(problem: &Problem, arrivals: &Arrivals, shot: usize, gather: &Gather) -> Panel {
    let time = problem.time;
    let period = arrivals.period.unwrap_or(20.0 * time.interval);
    let lateness = arrivals.delay + arrivals.trigger_errors[shot];
    let breaks: Vec<Option<f64>> =
        arrivals.picks[shot].iter().map(|pick| pick.map(|pick| pick.time + lateness)).collect();
    let sample = |at: f64| (((at - time.start) / time.interval).max(0.0) as usize).min(time.samples);
    let [earliest, latest] = [0.0, 1.0].map(|share| quantile(breaks.iter().flatten().copied(), share));
    let first = earliest.map_or(0, |at| sample(at - SHOWN_BEFORE * period)).min(time.samples - 2);
    let end = latest.map_or(time.samples, |at| sample(at + SHOWN_AFTER * period)).max(first + 2);
    let mut values = Vec::new();
    for (trace, onset) in gather.traces().zip(&breaks) {
        let (from, to) = onset
            .map_or((first, end), |at| (sample(at).clamp(first, end - 1), sample(at + period).clamp(first + 1, end)));
        let before = &trace[from.saturating_sub(to.saturating_sub(from))..=from];
        let level = before.iter().sum::<f32>() / before.len() as f32;
        let size = trace[from..to.max(from)].iter().fold(f32::MIN_POSITIVE, |most, v| most.max((v - level).abs()));
        values.extend(trace[first..end].iter().map(|v| (2.0 * (v - level) / size).clamp(-1.0, 1.0)));
    }
    let marks = breaks.iter().zip(1..).filter_map(|(onset, trace)| Some((f64::from(trace), (*onset)?))).collect();
    let shifted = if arrivals.trigger_errors[shot] != 0.0 { ", mistimed" } else { "" };
    Panel::Section(Section {
        title: format!("Shot {}{shifted}", problem.numbering.shot(shot)),
        axes: [
            (Axis { nodes: breaks.len(), spacing: 1.0, origin: 1.0 }, "trace"),
            (Axis { nodes: end - first, spacing: time.interval, origin: time.time(first) }, "recorded time (s)"),
        ],
        values: transpose(&values, end - first),
        palette: Palette::signed(&[1.0], "amplitude, balanced"),
        marks: [Vec::new(), marks],
        blocky: [true, false],
    })
}

/// The traveltime curves of all shots, above some gathers with their picks.
pub fn picks(problem: &Problem, arrivals: &Arrivals, gathers: &[(usize, Gather)]) -> Figure {
    let (label, place) = abscissa(problem);
    let mut curves = Curves::new("First arrivals", [label, "time (s)"], Scale::Reversed);
    for (shot, picks) in arrivals.picks.iter().enumerate().step_by(problem.shots.len().div_ceil(CURVES)) {
        let points =
            picks.iter().enumerate().filter_map(|(receiver, pick)| Some((place(shot, receiver), pick.as_ref()?.time)));
        curves = curves.line("", shot, sorted(points));
    }
    let panels = gathers.iter().map(|(shot, gather)| picked_gather(problem, arrivals, *shot, gather));
    Figure::default().flow(420, 1, [curves.panel()]).flow(420, 2, panels)
}

/// The model, its ray coverage, and the picks beside the modelled times.
pub fn tomography(problem: &Problem, result: &Tomography) -> Figure {
    let (label, place) = abscissa(problem);
    let mut curves =
        Curves::new(format!("Fit: {}", crate::units::Seconds(result.error)), [label, "time (s)"], Scale::Reversed);
    let by_shot: Vec<_> = result.fits.chunk_by(|a, b| a.0.0 == b.0.0).collect();
    for (index, fits) in by_shot.iter().step_by(by_shot.len().div_ceil(CURVES / 4).max(1)).enumerate() {
        let name = |name: &'static str| if index == 0 { name } else { "" };
        let picked = fits.iter().map(|&((shot, receiver), pick, _)| (place(shot, receiver), pick.time));
        let modelled = fits.iter().map(|&((shot, receiver), _, time)| (place(shot, receiver), time));
        curves = curves.line(name("picked"), 2, sorted(picked)).line(name("modelled"), 1, sorted(modelled));
    }
    let velocity = problem.blanked(&result.velocity);
    let most = result.coverage.range().1.max(f32::MIN_POSITIVE);
    let coverage = problem.blanked(&result.coverage.map(|length| (1.0 + (length / most).log10() / 3.0).max(0.0)));
    let model = gallery([("Velocity".into(), &velocity, Palette::spanning([&velocity], "velocity (m/s)"))], Vec::new());
    let rays = gallery([("Ray coverage".into(), &coverage, Palette::shares("over three decades"))], Vec::new());
    model.above(rays).flow(420, 1, [curves.panel()])
}
