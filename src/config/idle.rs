//! The keys that a configuration sets to other than their defaults, and that nothing reads.

use serde_json::{Value, json};

use super::loaded::Loaded;
use super::tables::Config;
use crate::io::Family;
use crate::methods::MigrationMethod;
use crate::problem::Problem;
use crate::study::{InversionMethod, Misfit, Study, Weight};
use crate::survey::Property;

/// Some keys, whether they are idle, and under what.
type Rule = (&'static [&'static str], bool, String);

fn rule(keys: &'static [&'static str], is_idle: bool, circumstance: impl ToString) -> Rule {
    (keys, is_idle, circumstance.to_string())
}

/// The work that a configuration is read for, besides modelling.
#[derive(Clone, Copy)]
pub enum Task<'a> {
    Other,
    /// With the problem as it is fitted.
    Inversion(&'a Problem),
    Migration,
}

/// The keys of `[data.headers]` that place sources and receivers.
const POSITIONS: &[&str] = &[
    "data.headers.source_x",
    "data.headers.source_y",
    "data.headers.source_depth",
    "data.headers.receiver_x",
    "data.headers.receiver_y",
    "data.headers.receiver_depth",
    "data.headers.depths",
    "data.headers.unit",
];

fn of_files(loaded: &Loaded) -> Vec<Rule> {
    let Loaded { config, study, family, .. } = loaded;
    let files = family.map_or(String::new(), |family| format!("on {family}"));
    let is = |wanted: Family| family.is_none_or(|family| family == wanted);
    let is_array = *family == Some(Family::Arrays);
    let has_tables = config.source_positions().is_some() && config.receivers.is_given();
    let is_3d = study.start.grid().is_3d();
    vec![
        rule(&["data.headers.variable", "data.headers.axes"], !is(Family::Arrays), &files),
        rule(&["data.headers.pretrigger"], !is(Family::Records), &files),
        rule(&["data.headers.pretrigger"], config.data.headers.delay.is_some(), "beside data.headers.delay"),
        rule(
            &["data.headers.depths", "data.headers.byte_order", "data.headers.sample_format", "data.headers.weights"],
            !is(Family::Traces),
            &files,
        ),
        rule(&["data.headers.shot", "data.headers.component"], is_array, &files),
        rule(POSITIONS, is_array, &files),
        rule(POSITIONS, has_tables, "as [sources] and [receivers] give the positions"),
        rule(
            &["data.headers.y"],
            (is_array || has_tables) && config.data.picks.is_none(),
            "as no header gives a position",
        ),
        rule(&["data.headers.offsets", "data.spreading"], is_3d, "on a 3D grid"),
    ]
}

fn of_solver(study: &Study) -> Vec<Rule> {
    let (solver, processing) = (&study.solver, &study.processing);
    let refines_less = solver.refine && solver.least_points() < solver.needed_points();
    let has_edges = processing.time.is_some() || processing.mute_before.is_some() || processing.mute_after.is_some();
    vec![
        rule(
            &["solver.points_per_wavelength"],
            !solver.band_grids && solver.stretch != Some(true) && !refines_less,
            "without solver.band_grids",
        ),
        rule(&["processing.taper"], !has_edges, "without processing.time or a mute"),
    ]
}

fn of_inversion(config: &Config, problem: &Problem) -> Vec<Rule> {
    use InversionMethod::{Lbfgs, Newton, Plbfgs, Slbfgs, TrustRegion};
    let settings = &problem.inversion;
    let (method, bands) = (settings.method, problem.bands().len());
    let with_method = format!("with method = \"{method}\"");
    let is_stochastic = method.solver().is_stochastic();
    let fits_times =
        problem.early_arrivals().is_some() || (0..bands).all(|band| settings.misfit_in(band) == Misfit::Transport);
    let mut rules = vec![
        rule(&["inversion.batch", "inversion.second_update", "inversion.draw"], !is_stochastic, &with_method),
        rule(&["inversion.seed"], !is_stochastic && !settings.blends(), &with_method),
        rule(&["inversion.precondition"], matches!(method, Lbfgs | Plbfgs), &with_method),
        rule(
            &["inversion.history", "inversion.keep_history"],
            !matches!(method, Slbfgs | Lbfgs | Plbfgs),
            &with_method,
        ),
        rule(
            &["inversion.hessian", "inversion.forcing", "inversion.inner_iterations"],
            !matches!(method, Newton | TrustRegion),
            &with_method,
        ),
        rule(&["inversion.radius_rule"], method != TrustRegion, &with_method),
        rule(&["inversion.line_search"], method == TrustRegion, &with_method),
        rule(&["inversion.damping"], !settings.is_illuminated(method), "without the preconditioner"),
        rule(
            &["inversion.edge_boost"],
            !settings.is_illuminated(method) && settings.edge_boost > 0.0,
            "without the preconditioner",
        ),
        rule(
            &["inversion.damping", "inversion.edge_boost"],
            fits_times && settings.variables() == [Property::Velocity],
            "on early arrivals or transport",
        ),
        rule(&["inversion.keep_history", "inversion.follow_gardner"], bands == 1, "with one band"),
        rule(&["inversion.huber"], !settings.misfit.values().contains(&Misfit::Huber), "with another misfit"),
        rule(
            &["inversion.fixed_above"],
            settings.fixed_above.is_some_and(|depth| depth <= problem.grid().z().origin),
            "as no node lies above it",
        ),
        rule(
            &["data.picks"],
            problem.arrivals.is_none(),
            "without model.start = \"auto\", processing.early_arrivals or inversion.picks_weight",
        ),
    ];
    let of_priors: [(Property, &[&str], &[&str]); 4] = [
        (Property::Velocity, &["priors.reference"], &["priors.of_update"]),
        (Property::Density, &["priors.density.reference"], &["priors.density.of_update"]),
        (Property::Quality, &["priors.q.reference"], &["priors.q.of_update"]),
        (Property::Epsilon, &["priors.epsilon.reference"], &["priors.epsilon.of_update"]),
    ];
    for (property, reference, of_update) in of_priors {
        let Some(priors) = problem.priors.of(property) else { continue };
        let is_rough = priors.smoothness.is_on() || priors.total_variation.is_some_and(Weight::is_on);
        let gives_water = property == Property::Velocity && config.has_automatic_start();
        let is_read = priors.tikhonov.is_on() || (priors.of_update && is_rough) || gives_water;
        rules.push(rule(reference, !is_read, "without a weight for tikhonov, or for the roughness of the update"));
        rules.push(rule(of_update, !is_rough, "without a weight for smoothness or total_variation"));
    }
    rules
}

fn of_migration(config: &Config) -> Vec<Rule> {
    let method = config.migration.method;
    let with_method = format!("with method = {}", json!(method));
    vec![
        rule(&["migration.iterations"], method == MigrationMethod::Rtm, &with_method),
        rule(&["migration.filter"], method != MigrationMethod::Rtm, &with_method),
        rule(&["migration.sparsity"], method != MigrationMethod::Sparse, &with_method),
        rule(
            &["migration.subtract_background", "migration.mute_direct"],
            config.data.observed.is_none(),
            "without data.observed",
        ),
    ]
}

impl Loaded {
    /// A warning for each key that has no effect on a task.
    pub fn idle_keys(&self, task: Task) -> Vec<String> {
        let mut rules = [of_files(self), of_solver(&self.study)].concat();
        rules.extend(match task {
            Task::Other => Vec::new(),
            Task::Inversion(problem) => of_inversion(&self.config, problem),
            Task::Migration => of_migration(&self.config),
        });
        let [own, default] = [&self.config, &Config::default()].map(|config| json!(config));
        let is_set = |key: &str| {
            let [own, default] = [&own, &default].map(|all| all.pointer(&format!("/{}", key.replace('.', "/"))));
            own.filter(|value| !matches!(value, Value::Null) && (default.is_some() || **value != json!(false)))
                .is_some_and(|own| Some(own) != default)
        };
        let mut named = Vec::new();
        let mut warnings = Vec::new();
        for (keys, _, circumstance) in rules.into_iter().filter(|&(_, is_idle, _)| is_idle) {
            for &key in keys.iter().filter(|key| is_set(key)) {
                if !named.contains(&key) {
                    named.push(key);
                    warnings.push(format!("{key} has no effect {circumstance}; leave it out"));
                }
            }
        }
        warnings
    }
}
