//! Every option of an inversion changes its result, and no two alike. `purposes` tests what each is for.

use crate::project::*;

/// Checks that each option, and no two alike, changes the model that `base` gives.
fn all_differ(base: &str, options: &[&str]) {
    let project = Project::new();
    let mut seen = vec![("no option", project.invert(base))];
    for option in options {
        let model = project.invert(&format!("{base} {option}"));
        seen.iter().for_each(|(other, known)| assert!(*known != model, "{option} gives the result of {other}"));
        seen.push((option, model));
    }
}

#[test]
fn physics_and_solver() {
    all_differ(
        "",
        &[
            "solver.free_surface=true",
            "solver.order=6",
            "solver.absorbing_cells=20",
            "solver.band_grids=false",
            "solver.points_per_wavelength=5",
            "solver.storage=compressed",
            "model.density=gardner",
            "receivers.component=vx",
            "receivers.component=vz",
            "wavelet.delay=0.2",
            "wavelet.estimate=shot",
            "wavelet.estimate=survey",
        ],
    );
}

#[test]
fn stochastic_methods() {
    all_differ(
        "",
        &[
            "inversion.method=sgd",
            "inversion.seed=2",
            "inversion.batch=[2,3]",
            "inversion.encode=2",
            "inversion.draw=uniform",
            "inversion.history=1",
            "inversion.keep_history=false",
            "inversion.whitening=1",
            "inversion.edge_boost=0",
            "inversion.second_update=false",
            "inversion.first_step=20",
            "inversion.max_step=30",
            "inversion.precondition=false",
            "inversion.damping=1",
            "inversion.smoothing=0.3",
            "inversion.smoothing_length=300",
            "inversion.parameter=slowness",
            "inversion.parameter=squared-slowness",
            "inversion.bounds=[1790,2410]",
            "inversion.fixed_above=50",
        ],
    );
}

#[test]
fn full_batch_methods_and_searches() {
    all_differ(
        "inversion.method=nlcg inversion.iterations=6",
        &[
            "inversion.method=lbfgs",
            "inversion.method=steepest",
            "inversion.method=plbfgs",
            "inversion.line_search=more-thuente",
            "inversion.line_search=parabolic",
            "inversion.line_search=constant-curvature",
        ],
    );
}

#[test]
fn newton_methods() {
    all_differ(
        "inversion.method=newton inversion.bands=[8]",
        &[
            "inversion.hessian=exact",
            "inversion.forcing=0.01",
            "inversion.inner_iterations=1",
            "inversion.method=trust-region",
            "inversion.method=trust-region inversion.first_step=5",
            "inversion.method=trust-region inversion.first_step=5 inversion.radius_rule=a",
        ],
    );
}

#[test]
fn misfits_and_processing() {
    all_differ(
        "",
        &[
            "inversion.misfit=huber inversion.huber=0.01",
            "inversion.misfit=huber inversion.huber=0.1",
            "inversion.misfit=correlation",
            "inversion.misfit=envelope",
            "inversion.misfit=awi",
            "inversion.misfit=['awi','l2']",
            "processing.offset=[100,500]",
            "processing.time=[0.1,0.7]",
            "processing.time=[0.1,0.7] processing.taper=0.02",
            "processing.mute_before={velocity=2000}",
            "processing.mute_after={time=0.5,velocity=2000}",
            "processing.offset_gain=1",
            "processing.time_gain=1",
        ],
    );
}

#[test]
fn priors() {
    all_differ(
        "",
        &[
            "priors.mask={top=0,bottom=1}",
            "priors.sea_floor=70",
            "priors.lower={top=1795,bottom=2395}",
            "priors.upper={top=1850,bottom=2450}",
            "priors.tikhonov=1",
            "priors.tikhonov={relative=0.1}",
            "priors.tikhonov=1 priors.reference=2000",
            "priors.smoothness=1",
            "priors.total_variation=0.01",
            "priors.total_variation=0.01 priors.of_update=true",
        ],
    );
}

#[test]
fn stopping_rules() {
    let project = Project::new();
    for (rule, reason) in [
        ("misfit=0.3", "misfit"),
        ("gradient=0.3", "gradient"),
        ("stall=0.9", "stall"),
        ("wave_solves=100", "wave-solves"),
        ("seconds=1e-6", "seconds"),
    ] {
        let line =
            "invert run.toml --out run --force inversion.method=plbfgs inversion.iterations=40 inversion.bands=[8]";
        let summary = project.run(&format!("{line} inversion.stop.{rule}"));
        assert!(summary["stop_reason"] == reason && summary["iterations"].as_u64() < Some(40), "{rule}: {summary}");
    }
}
