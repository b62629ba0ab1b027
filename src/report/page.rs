//! `report.html`: one page that needs no other file.

use std::path::Path;

use base64::Engine as _;

use super::figure::Figure;
use super::{fit, pictures};
use crate::Result;
use crate::inversion::{Diagnosis, Iteration, Study};
use crate::io::write_atomic;
use crate::survey::Model;

const STYLE: &str = "body{font:16px/1.5 system-ui,sans-serif;color:#1c2430;background:#fff;max-width:1100px;margin:2em auto;padding:0 1em}\
    h1{overflow-wrap:anywhere}h2{margin-top:2em;border-bottom:1px solid #d5dae1}img{width:100%;height:auto}\
    table{border-collapse:collapse}td,th{padding:.15em 1.5em .15em 0;text-align:left;vertical-align:top}\
    .warning{background:#fff4e0;border-left:4px solid #d97a00;padding:.5em 1em}pre{background:#f4f6f8;padding:1em;overflow:auto}";

/// Text as it must stand in HTML to stay text.
fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;").replace('\'', "&#39;")
}

fn image(figure: &Figure, description: &str) -> Result<String> {
    let data = base64::engine::general_purpose::STANDARD.encode(figure.png()?);
    Ok(format!("<img alt=\"{}\" src=\"data:image/png;base64,{data}\">\n", escape(description)))
}

/// A report, with the pictures that do not change kept from one writing to the next.
pub struct Page {
    title: String,
    settings: String,
    survey: String,
    /// The picture of the model after each band.
    bands: Vec<String>,
    fit: String,
}

impl Page {
    /// A report on a study, under the name of its configuration and with its resolved settings.
    pub fn new(study: &Study, title: &str, settings: &str) -> Result<Self> {
        let survey = image(&pictures::survey(study), "Sources and receivers over the starting model")?;
        Ok(Self { title: escape(title), settings: escape(settings), survey, bands: Vec::new(), fit: String::new() })
    }

    /// Sets the model after a band.
    pub fn set_band(&mut self, study: &Study, band: usize, model: &Model) -> Result<()> {
        let title = pictures::scored(&format!("Band {}, {}", band + 1, study.bands()[band]), model, study);
        let figure = pictures::gallery([(title.clone(), model, pictures::velocity_palette(study, model))], Vec::new());
        self.bands.resize(self.bands.len().max(band + 1), String::new());
        self.bands[band] = image(&figure, &title)?;
        Ok(())
    }

    /// Sets the comparison of modelled and observed data.
    pub fn set_fit(&mut self, diagnosis: &Diagnosis) -> Result<()> {
        self.fit = format!(
            "<h2>Data fit</h2>\n<p>Where the model is right, events run on across the strips. {:.0} % of the examined traces are \
             more than half a cycle off.</p>\n{}{}",
            100.0 * diagnosis.skipped,
            image(&fit::interleaved(diagnosis), "Observed and modelled traces, interleaved")?,
            image(&fit::spectra_and_wavelets(diagnosis), "Spectra and wavelet")?
        );
        Ok(())
    }

    /// Writes the page, with a table of `facts` and the `warnings` at its top.
    pub fn write(
        &self,
        path: &Path,
        study: &Study,
        model: &Model,
        history: &[Iteration],
        facts: &[(&str, String)],
        warnings: &[String],
    ) -> Result<()> {
        let Self { title, settings, survey, bands, fit } = self;
        let facts: String = facts
            .iter()
            .map(|(name, value)| format!("<tr><th>{}</th><td>{}</td></tr>\n", escape(name), escape(value)))
            .collect();
        let warnings: String = warnings
            .iter()
            .map(|warning| format!("<p class=\"warning\">Warning: {}.</p>\n", escape(warning)))
            .collect();
        let plots = pictures::convergence(history, &study.bands());
        let convergence = image(
            &Figure::default().flow(400, plots.len(), plots.into_iter().map(|plot| plot.panel())),
            "Convergence",
        )?;
        let profiles = image(&fit::profiles(study, model), "Velocity against depth")?;
        let page = format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n<meta name=\"viewport\" content=\"width=device-width\">\n\
             <title>wavefit: {title}</title>\n<style>{STYLE}</style>\n</head>\n<body>\n<h1>Inversion of {title}</h1>\n{warnings}\
             <table>\n{facts}</table>\n<h2>Survey</h2>\n{survey}<h2>The model after each band</h2>\n{}<h2>Depth profiles</h2>\n{profiles}\
             <h2>Convergence</h2>\n{convergence}{fit}<h2>Settings</h2>\n<pre>{settings}</pre>\n</body>\n</html>\n",
            bands.concat()
        );
        write_atomic(path, |file| file.write_all(page.as_bytes()))
    }
}
