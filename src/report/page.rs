//! `report.html`: one page that needs no other file.

use std::path::Path;

use base64::Engine as _;

use super::figure::Figure;
use super::{data, fit, gather, pictures};
use crate::Result;
use crate::choose::Tuned;
use crate::io::write_atomic;
use crate::methods::{DataFit, Iteration, Wavelets};
use crate::problem::Problem;
use crate::survey::{Medium, Model};
use crate::sync::{fork, own_threads};
use crate::verdict::Verdict;

const STYLE: &str = "body{font:16px/1.5 system-ui,sans-serif;color:#1c2430;background:#fff;max-width:1100px;margin:2em auto;padding:0 1em}\
    h1{overflow-wrap:anywhere}h2{margin-top:2em;border-bottom:1px solid #d5dae1}img{width:100%;height:auto}\
    table{border-collapse:collapse}td,th{padding:.15em 1.5em .15em 0;text-align:left;vertical-align:top}\
    .warning{background:#fff4e0;border-left:4px solid #d97a00;padding:.5em 1em}pre{background:#f4f6f8;padding:1em;overflow:auto}\
    .verdict{border-left:8px solid;padding:.6em 1em;margin:1em 0}.verdict b{font-size:1.4em}.verdict ul{margin:.4em 0}\
    .good{background:#e6f5ec;border-color:#18794e}.doubtful{background:#fff4e0;border-color:#d97a00}\
    .failed{background:#fde9e7;border-color:#b3261e}";

/// Text as it must stand in HTML to stay text.
fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;").replace('\'', "&#39;")
}

/// A piece of a page. A picture is drawn when the page is next written, beside the others.
enum Piece {
    Html(String),
    Picture { figure: Figure, description: String },
}

fn html(text: impl Into<String>) -> Piece {
    Piece::Html(text.into())
}

fn image(figure: Figure, description: &str) -> Piece {
    Piece::Picture { figure, description: description.to_owned() }
}

impl Piece {
    /// Its HTML, which it keeps.
    fn drawn(&mut self) -> Result<String> {
        let text = match self {
            Self::Html(text) => return Ok(text.clone()),
            Self::Picture { figure, description } => {
                let data = base64::engine::general_purpose::STANDARD.encode(figure.png()?);
                format!("<img alt=\"{}\" src=\"data:image/png;base64,{data}\">\n", escape(description))
            }
        };
        *self = html(&text);
        Ok(text)
    }
}

/// A table whose rows each have a heading and some cells.
fn table<'a>(rows: impl Iterator<Item = (&'a str, Vec<&'a str>)>) -> String {
    let row = |(heading, cells): (&str, Vec<&str>)| {
        let cells: String = cells.iter().map(|cell| format!("<td>{}</td>", escape(cell))).collect();
        format!("<tr><th>{}</th>{cells}</tr>\n", escape(heading))
    };
    format!("<table>\n{}</table>\n", rows.map(row).collect::<String>())
}

/// The state of a run, for the top of its page.
pub struct Status<'a> {
    /// The current model.
    pub model: &'a Model,
    /// The iterations so far.
    pub history: &'a [Iteration],
    /// Names and values for a table.
    pub facts: Vec<(&'static str, String)>,
    /// The warnings so far.
    pub warnings: Vec<String>,
}

/// A report, with the parts that do not change kept from one writing to the next.
pub struct Page {
    title: String,
    settings: String,
    /// The survey, the spectra of the data and what was chosen from them.
    inputs: Vec<Piece>,
    /// The picture of the model after each band.
    bands: Vec<Piece>,
    /// The properties besides the velocity.
    properties: Option<Piece>,
    fit: Vec<Piece>,
    verdict: String,
    constraint: Vec<Piece>,
}

impl Page {
    /// A report on a problem, under the name of its configuration and with its resolved settings.
    pub fn new(tuned: &Tuned, title: &str, settings: &str) -> Self {
        let mut inputs = vec![
            html("<h2>Survey and data</h2>\n"),
            image(pictures::survey(&tuned.problem), "Sources and receivers over the starting model"),
        ];
        inputs.extend(data::spectra(&tuned.problem).map(|spectra| image(spectra, "Signal, noise and bands")));
        if !tuned.recipe.choices.is_empty() {
            let rows = tuned.recipe.choices.iter().map(|choice| (&*choice.key, vec![&*choice.value, &*choice.reason]));
            inputs.push(html(format!("<h2>Settings chosen from the data</h2>\n{}", table(rows))));
        }
        Self {
            title: escape(title),
            settings: escape(settings),
            inputs,
            bands: Vec::new(),
            properties: None,
            fit: Vec::new(),
            verdict: String::new(),
            constraint: Vec::new(),
        }
    }

    /// Sets the model after a band.
    pub fn set_band(&mut self, problem: &Problem, band: usize, model: &Model) {
        let title = pictures::scored(&format!("Band {}, {}", band + 1, problem.bands()[band]), model, problem);
        let figure = pictures::gallery(
            [(title.clone(), &problem.blanked(model), pictures::velocity_palette(problem, model))],
            Vec::new(),
        );
        self.bands.resize_with(self.bands.len().max(band + 1), || html(""));
        self.bands[band] = image(figure, &title);
    }

    /// Sets the current models of the properties that change.
    pub fn set_properties(&mut self, problem: &Problem, models: &Medium<Model>) {
        self.properties = pictures::properties(problem, models).map(|figure| image(figure, "The other properties"));
    }

    /// Sets the comparison of modelled and observed data, and that of the start if it is known.
    pub fn set_fit(&mut self, problem: &Problem, fit: &DataFit, start: Option<&DataFit>, wavelets: &Wavelets) {
        self.fit = vec![html("<h2>Data fit</h2>\n")];
        self.fit.extend(
            start.map(|start| {
                image(fit::by_shot_and_offset(fit, start, &problem.numbering), "The fit by shot and offset")
            }),
        );
        if let Some(gathers) = &fit.gathers {
            self.fit.extend([
                html("<p>Where the model is right, events run on across the strips.</p>\n"),
                image(gather::comparison(gathers, &problem.numbering), "Observed and modelled traces"),
                image(fit::spectra_and_wavelets(gathers, wavelets), "Spectra and wavelet"),
            ]);
        }
    }

    /// Sets the verdict, and the map of where the data constrain the model.
    pub fn set_verdict(&mut self, verdict: &Verdict, constraint: &Model) {
        let reasons: String = verdict.reasons.iter().map(|reason| format!("<li>{}</li>\n", escape(reason))).collect();
        self.verdict =
            format!("<div class=\"verdict {0}\"><b>Verdict: {0}</b>\n<ul>\n{reasons}</ul></div>\n", verdict.grade);
        self.constraint = vec![
            html(
                "<p>Above one half, a small anomaly of 5 % would show in the data. Elsewhere the model is the start, \
                 or follows from its neighbours.</p>\n",
            ),
            image(pictures::constraint(constraint), "Where the data constrain the model"),
        ];
    }

    /// Draws the new pictures on the caller's threads, and writes the page.
    pub fn write(&mut self, path: &Path, problem: &Problem, status: &Status) -> Result<()> {
        let Self { title, settings, inputs, bands, properties, fit, verdict, constraint } = self;
        let facts = table(status.facts.iter().map(|(name, value)| (*name, vec![&**value])));
        let warnings: String = (status.warnings.iter())
            .map(|warning| format!("<p class=\"warning\">Warning: {}.</p>\n", escape(warning)))
            .collect();
        let plots = pictures::convergence(status.history, &problem.bands());
        let plots = Figure::default().flow(440, plots.len(), plots.into_iter().map(|plot| plot.panel()));
        let mut result =
            image(pictures::result(problem, status.model), "The result, and its difference from the start");
        let mut profiles = image(fit::profiles(problem, status.model), "Velocity against depth");
        let mut convergence = [html("<h2>Convergence</h2>\n"), image(plots, "Convergence")];
        let mut heading = html("<h2>The model after each band</h2>\n");

        let model = [&mut result].into_iter().chain(properties).chain(constraint).chain([&mut profiles]);
        let pieces = model.chain(fit).chain(&mut convergence).chain(inputs).chain([&mut heading]).chain(bands);
        let body: String = fork(own_threads(), pieces.collect(), Piece::drawn).into_iter().collect::<Result<_>>()?;
        let page = format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n<meta name=\"viewport\" content=\"width=device-width\">\n\
             <title>wavefit: {title}</title>\n<style>{STYLE}</style>\n</head>\n<body>\n<h1>Inversion of {title}</h1>\n{verdict}{warnings}\
             {facts}<h2>Result</h2>\n{body}<h2>All settings</h2>\n<pre>{settings}</pre>\n</body>\n</html>\n"
        );
        write_atomic(path, |file| file.write_all(page.as_bytes()))
    }
}
