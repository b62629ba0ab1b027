//! The pictures that the commands write.

use super::curves::{Curves, Scale};
use super::figure::{Figure, Panel, WIDTH};
use super::section::{Palette, Section};
use crate::methods::{Contender, Iteration, Migration};
use crate::problem::Problem;
use crate::study::Band;
use crate::survey::{Grid, Medium, Model, Point, Property};

/// The most sources and receivers that are marked.
const MARKS: usize = 400;
const NO_MARKS: [Vec<Point>; 2] = [Vec::new(), Vec::new()];

/// The height of a row of `across` sections that shows a grid about to scale.
fn height(grid: &Grid, across: u32) -> u32 {
    let shape = (grid.z().end() - grid.z().origin) / (grid.x().end() - grid.x().origin);
    (f64::from(WIDTH / across - 200) * shape).clamp(210.0, 480.0) as u32 + 100
}

/// Models side by side: two to a row in 2D, and a row of slices for each in 3D. Plots follow them.
pub(super) fn gallery<'a>(
    models: impl IntoIterator<Item = (String, &'a Model, Palette)>,
    plots: Vec<Curves>,
) -> Figure {
    let (mut sections, mut grid) = (Vec::new(), None);
    for (title, model, palette) in models {
        sections.extend(Section::through(model, &title, palette, true, &NO_MARKS).into_iter().map(Panel::Section));
        grid = Some(*model.grid());
    }
    let plots = plots.into_iter().map(Curves::panel);
    match grid {
        Some(grid) if grid.is_3d() => Figure::default().flow(height(&grid, 3), 3, sections).flow(330, 2, plots),
        _ if sections.len() + plots.len() == 1 => {
            Figure::default().flow(grid.map_or(330, |grid| height(&grid, 1)), 1, sections)
        }
        _ => Figure::default().flow(grid.map_or(330, |grid| height(&grid, 2)), 2, sections.into_iter().chain(plots)),
    }
}

pub(super) fn velocity_palette(problem: &Problem, result: &Model) -> Palette {
    Palette::spanning([&problem.start, &problem.blanked(problem.truth.as_ref().unwrap_or(result))], "velocity (m/s)")
}

/// A title with the model's error, if the truth is known.
pub(super) fn scored(title: &str, model: &Model, problem: &Problem) -> String {
    let error = problem.error_of(model).ok().flatten();
    error.map_or(title.into(), |error| format!("{title} (error {:.1} %)", 100.0 * error))
}

/// The misfit of each iteration, a line for each band, and the model's error if it is known.
pub(super) fn convergence(history: &[Iteration], bands: &[Band]) -> Vec<Curves> {
    let mut misfits = Curves::new("Convergence", ["iteration", "misfit"], Scale::Logarithmic);
    for rows in history.chunk_by(|a, b| a.band == b.band) {
        let (first, band) = (rows[0], rows[0].band - 1);
        let points = [(first.iteration as f64 - 1.0, first.misfit_before)]
            .into_iter()
            .chain(rows.iter().map(|row| (row.iteration as f64, row.misfit)));
        misfits = misfits.line(
            bands.get(band).filter(|_| bands.len() <= 8).map_or(String::new(), Band::to_string),
            band,
            points,
        );
    }
    for (index, rows) in history.chunk_by(|a, b| a.band == b.band).enumerate() {
        let points: Vec<_> = rows.iter().filter_map(|row| Some((row.iteration as f64, row.withheld_misfit?))).collect();
        misfits = misfits.line(if index == 0 && !points.is_empty() { "withheld shots" } else { "" }, 7, points);
    }
    let errors: Vec<_> =
        history.iter().filter_map(|row| Some((row.wave_solves as f64, 100.0 * row.model_error?))).collect();
    let errors = (!errors.is_empty())
        .then(|| Curves::new("Model error", ["wave solves", "error (%)"], Scale::Linear).line("", 0, errors));
    [misfits].into_iter().chain(errors).collect()
}

/// The result less the start.
fn update(problem: &Problem, result: &Model) -> Model {
    let change = result.values().iter().zip(problem.start.values()).map(|(after, before)| after - before);
    Model::new(problem.grid(), change.collect()).unwrap_or_else(|_| result.clone())
}

/// The result above its difference from the start.
pub(super) fn result(problem: &Problem, result: &Model) -> Figure {
    let result = &problem.blanked(result);
    let change = update(problem, result);
    let above = gallery([(scored("Result", result, problem), result, velocity_palette(problem, result))], Vec::new());
    let palette = Palette::signed(change.values(), "change (m/s)");
    above.above(gallery([("Update: the result less the start".into(), &change, palette)], Vec::new()))
}

/// Where the data constrain the model.
pub(super) fn constraint(constraint: &Model) -> Figure {
    gallery([("Constrained by the data".into(), constraint, Palette::shares("share"))], Vec::new())
}

/// The survey, above the spectra of its data if they have been looked at.
pub fn setup(problem: &Problem) -> Figure {
    survey(problem).above(super::data::spectra(problem).unwrap_or_default())
}

/// The start, the result, the truth if it is known, and the convergence.
pub fn models(problem: &Problem, result: &Model, history: &[Iteration]) -> Figure {
    let palette = velocity_palette(problem, result);
    let (start, result) = (&problem.blanked(&problem.start), &problem.blanked(result));
    let truth = problem.truth.as_ref().map(|truth| problem.blanked(truth));
    let mut shown =
        vec![(scored("Start", start, problem), start, palette), (scored("Result", result, problem), result, palette)];
    let change = update(problem, result);
    let mut plots = convergence(history, &problem.bands());
    match &truth {
        Some(truth) => shown.push(("True model".into(), truth, palette)),
        None => shown.push(("Result minus start".into(), &change, Palette::signed(change.values(), "change (m/s)"))),
    }
    if !problem.grid().is_3d() {
        plots.truncate(1);
        // The truth goes under the result, for the eye to compare.
        let mut figure = gallery(shown, plots);
        figure.rows[1].1.reverse();
        return figure;
    }
    gallery(shown, plots)
}

/// The start and the result of each property besides the velocity; `None` if there are none. Q is shown as its loss.
pub fn properties(problem: &Problem, results: &Medium<Model>) -> Option<Figure> {
    let mut shown = Vec::new();
    for (property, result) in results.iter().filter(|(property, _)| *property != Property::Velocity) {
        let unit = match property {
            Property::Density => "density (kg/m³)",
            Property::Quality => "1000 / Q",
            _ => "epsilon",
        };
        let in_unit = |model: &Model| {
            problem.blanked(&if property == Property::Quality { model.map(|q| 1000.0 / q) } else { model.clone() })
        };
        let models = [problem.property(property)?, result].map(in_unit);
        let palette = Palette::spanning(&models, unit);
        let titles = ["Start", "Result"].map(|stage| format!("{stage}: {}", property.name_and_unit().0));
        shown.extend(titles.into_iter().zip(models).map(|(title, model)| (title, model, palette)));
    }
    let models = shown.iter().map(|(title, model, palette)| (title.clone(), model, *palette));
    (!shown.is_empty()).then(|| gallery(models, Vec::new()))
}

/// The sources, and the receivers of the middle shot, over the starting model.
pub(super) fn survey(problem: &Problem) -> Figure {
    let thinned = |points: Vec<Point>| points.iter().step_by(points.len().div_ceil(MARKS).max(1)).copied().collect();
    let shots = problem.survey();
    let middle = shots.len() / 2;
    let marks = [shots.iter().map(|shot| shot.source()).collect(), shots[middle].receivers().collect()].map(thinned);
    let grid = problem.grid();
    let palette = Palette::spanning([&problem.start], "velocity (m/s)");
    let title = if grid.is_3d() {
        "Survey".into()
    } else {
        format!(
            "Sources (red) and the receivers of shot {} (white) over the starting model",
            problem.numbering.shot(middle)
        )
    };
    let sections = Section::through(&problem.blanked(&problem.start), &title, palette, true, &marks);
    Figure::default().flow(
        height(&grid, sections.len() as u32),
        sections.len(),
        sections.into_iter().map(Panel::Section),
    )
}

/// One model, gradient or image. `metres` is false if its spacing is not known.
pub fn model(model: &Model, title: &str, metres: bool) -> Figure {
    let palette =
        if model.range().0 < 0.0 { Palette::signed(model.values(), "") } else { Palette::spanning([model], "") };
    let sections = Section::through(model, title, palette, metres, &NO_MARKS);
    Figure::default().flow(
        height(model.grid(), sections.len() as u32),
        sections.len(),
        sections.into_iter().map(Panel::Section),
    )
}

/// The curves of several methods against wave solves, and their models.
pub fn comparison(problem: &Problem, contenders: &[Contender]) -> [Figure; 2] {
    let mut misfits =
        Curves::new("Misfit of the same shots in the last band", ["wave solves", "misfit"], Scale::Logarithmic);
    let mut errors = Curves::new("Model error", ["wave solves", "error (%)"], Scale::Linear);
    let at_start = problem.error_of(&problem.start).ok().flatten();
    for (colour, contender) in contenders.iter().enumerate() {
        let name = contender.method.to_string();
        let rows = contender.history.iter().map(|row| (row.wave_solves, row.model_error));
        misfits = misfits.line(&name, colour, contender.curve.iter().map(|&(solves, misfit)| (solves as f64, misfit)));
        errors = errors.line(
            name,
            colour,
            [(0, at_start)].into_iter().chain(rows).filter_map(|(solves, error)| Some((solves as f64, 100.0 * error?))),
        );
    }
    let plots: Vec<_> = [misfits].into_iter().chain(at_start.map(|_| errors)).map(Curves::panel).collect();
    let palette = velocity_palette(problem, contenders.first().map_or(&problem.start, |first| &first.model));
    let known = [(scored("Start", &problem.start, problem), &problem.start)]
        .into_iter()
        .chain(problem.truth.iter().map(|truth| ("True model".into(), truth)));
    let results = contenders
        .iter()
        .map(|contender| (scored(&contender.method.to_string(), &contender.model, problem), &contender.model));
    let shown: Vec<_> = known.chain(results).map(|(title, model)| (title, problem.blanked(model))).collect();
    [
        Figure::default().flow(460, plots.len(), plots),
        gallery(shown.iter().map(|(title, model)| (title.clone(), model, palette)), Vec::new()),
    ]
}

/// An image, the true reflectivity if it is known, and the convergence of an iterative migration.
pub fn migration(problem: &Problem, migration: &Migration) -> Figure {
    let Migration { image, truth, history, .. } = migration;
    let (image, truth) = (&problem.blanked(image), &truth.as_ref().map(|truth| problem.blanked(truth)));
    let own = Palette::signed(image.values(), if history.is_empty() { "amplitude" } else { "δv / v" });
    let true_palette = truth.as_ref().map(|truth| Palette::signed(truth.values(), "δv / v"));
    let mut shown = vec![("Image".to_owned(), image, true_palette.filter(|_| !history.is_empty()).unwrap_or(own))];
    shown.extend(truth.iter().zip(true_palette).map(|(truth, palette)| ("True reflectivity".into(), truth, palette)));
    let rows = || (1..).map(f64::from).zip(history);
    let mut plots = Vec::new();
    if !history.is_empty() {
        let objective = [(0.0, 1.0)].into_iter().chain(rows().map(|(i, row)| (i, row.objective)));
        plots.push(
            Curves::new("Convergence", ["iteration", "objective over its start"], Scale::Logarithmic)
                .line("", 0, objective),
        );
        let recovered = rows().filter_map(|(i, row)| Some((i, 100.0 * row.recovered?)));
        plots.extend(truth.as_ref().map(|_| {
            Curves::new("Reflectivity recovered", ["iteration", "share (%)"], Scale::Linear).line("", 0, recovered)
        }));
    }
    gallery(shown, plots)
}
