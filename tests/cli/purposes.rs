//! Each option does what it is for.

use crate::foreign::{RECEIVERS, Survey, segy};
use crate::project::*;

const NODES: usize = SHAPE[0] * SHAPE[1];
/// One update along the preconditioned gradient of all shots.
const ONE_STEP: &str = "inversion.method=steepest inversion.bands=[12] inversion.iterations=1";

fn start() -> Vec<f32> {
    (0..NODES).map(|i| 1800.0 + 30.0 * (i / SHAPE[1]) as f32).collect()
}

/// What an inversion adds to the start.
fn update(project: &Project, overrides: &str) -> Vec<f32> {
    project.invert(overrides).iter().zip(start()).map(|(end, start)| end - start).collect()
}

fn norm(values: impl IntoIterator<Item = f32>) -> f32 {
    values.into_iter().map(|v| v * v).sum::<f32>().sqrt()
}

fn greatest(values: &[f32]) -> f32 {
    values.iter().fold(0.0, |most, v| most.max(v.abs()))
}

/// The share of an update's norm that lies at some nodes, given by their column and their row.
fn share(update: &[f32], within: impl Fn(usize, usize) -> bool) -> f32 {
    norm((0..NODES).filter(|i| within(i % SHAPE[1], i / SHAPE[1])).map(|i| update[i])) / norm(update.to_vec())
}

/// The differences between rows, against the values.
fn roughness(update: &[f32]) -> f32 {
    norm(update.iter().zip(&update[SHAPE[1]..]).map(|(a, b)| a - b)) / norm(update.to_vec())
}

/// A column of the last inversion's history.
fn history(project: &Project, column: &str) -> Vec<f64> {
    let text = project.text("scratch/history.csv");
    let index = text.lines().next().unwrap().split(',').position(|name| name == column).unwrap();
    text.lines().skip(1).map(|row| row.split(',').nth(index).unwrap().parse().unwrap()).collect()
}

#[track_caller]
fn assert_falls<T: PartialOrd + std::fmt::Debug, const N: usize>(figures: [T; N]) {
    assert!(figures.windows(2).all(|pair| pair[0] > pair[1]), "{figures:?}");
}

#[test]
fn finer_settings_give_truer_traces() {
    let project = Project::new();
    let traces = |overrides: &str| {
        project.run(&format!("simulate run.toml --out shots.npy --force {overrides}"));
        project.array("shots.npy")
    };
    let best = traces("solver.absorbing_cells=40");
    assert_falls([2, 4, 6].map(|order| difference(&traces(&format!("solver.order={order}")), &best)));
    assert_falls([6, 10, 20].map(|cells| difference(&traces(&format!("solver.absorbing_cells={cells}")), &best)));
    // The default delay is 1.5 / 9 s, and this is ten samples more.
    assert!(difference(&traces("wavelet.delay=0.20666667")[10..201], &traces("")[..191]) < 1e-3);
    let in_true_model = |grids: &str| {
        project.invert(&format!("{ONE_STEP} model.start=true.npy inversion.bands=[6] solver.{grids}"));
        history(&project, "misfit_before")[0]
    };
    assert_falls(["points_per_wavelength=3", "points_per_wavelength=5", "band_grids=false"].map(in_true_model));
}

#[test]
fn leaner_storages_need_less_memory() {
    let project = Project::new();
    let memory = |storage| {
        project.run(&format!("gradient run.toml --out g.npy --force solver.storage={storage}"))["memory"].as_u64()
    };
    assert_falls(["snapshots", "compressed", "checkpoints"].map(memory));
}

#[test]
fn a_batch_sets_the_cost_and_encoding_adds_shots_for_free() {
    let project = Project::new();
    project.invert("inversion.batch=[2,3]");
    assert_eq!(history(&project, "batch"), [2.0, 2.0, 2.0, 3.0, 3.0, 3.0]);
    let reached = |encode: u32| {
        let errors = (1..=3)
            .map(|seed| project.invert(&format!("inversion.batch=1 inversion.encode={encode} inversion.seed={seed}")));
        let error: f64 = errors.map(|model| difference(&model, &true_model())).sum();
        assert_eq!(history(&project, "batch"), [1.0; 6]);
        error
    };
    assert_falls([1, 6].map(reached));
}

#[test]
fn curvature_speeds_the_descent() {
    let project = Project::new();
    let reached = |overrides: &str| {
        project.invert(&format!("inversion.bands=[12] inversion.iterations=15 inversion.batch=6 {overrides}"));
        history(&project, "misfit")[14]
    };
    assert_falls(
        ["inversion.method=steepest", "inversion.method=plbfgs inversion.history=1", "inversion.method=plbfgs"]
            .map(reached),
    );
    assert_falls(["inversion.method=steepest", "inversion.method=nlcg"].map(reached));
    assert_falls(["inversion.method=sgd", "inversion.method=slbfgs"].map(reached));
    assert_falls(["inversion.second_update=false", ""].map(reached));
    // Without its history, the second band is an inversion of its own from the first one's model.
    let forgetful = project.invert(
        "inversion.method=plbfgs inversion.bounds=[1500,3000] inversion.keep_history=false solver.band_grids=false",
    );
    project.write("first.npy", project.read("scratch/vp-band-1.npy"));
    let keeping = project.invert("inversion.method=plbfgs inversion.bounds=[1500,3000] solver.band_grids=false");
    let anew = project.invert("inversion.method=plbfgs inversion.bounds=[1500,3000] inversion.bands=[12] model.start=first.npy solver.band_grids=false");
    assert!(difference(&forgetful, &anew) < 0.2 * difference(&keeping, &anew));
}

#[test]
fn steps_have_the_lengths_that_are_asked_for() {
    let project = Project::new();
    assert!((greatest(&update(&project, &format!("{ONE_STEP} inversion.max_step=7"))) - 7.0).abs() < 0.01);
    let first = update(&project, &format!("{ONE_STEP} inversion.first_step=45"));
    assert!(history(&project, "rejected") == [0.0] && (greatest(&first) - 45.0).abs() < 0.01);
    let inner = |overrides: &str| {
        project.invert(&format!("{ONE_STEP} inversion.method=newton {overrides}"));
        history(&project, "inner_iterations")[0]
    };
    assert_falls(
        ["inversion.forcing=0.01", "inversion.forcing=0.3", "inversion.forcing=0.01 inversion.inner_iterations=1"]
            .map(inner),
    );
}

#[test]
fn the_preconditioner_moves_the_update_down_and_to_the_sides() {
    let project = Project::new();
    let of = |overrides: &str| update(&project, &format!("{ONE_STEP} {overrides}"));
    let deep = |overrides: &str| share(&of(&format!("inversion.edge_boost=0 {overrides}")), |_, row| row > 10);
    assert_falls(["", "inversion.damping=1", "inversion.precondition=false"].map(deep));
    let corners = |boost: u32| {
        share(&of(&format!("inversion.edge_boost={boost}")), |column, row| row > 10 && !(3..38).contains(&column))
    };
    assert_falls([10, 0].map(corners));
    for smoother in ["inversion.smoothing=0.3", "inversion.smoothing_length=300"] {
        let rough = |overrides: &str| roughness(&of(&format!("inversion.precondition=false {overrides}")));
        assert!(rough(smoother) < 0.8 * rough(""), "{smoother}");
    }
}

#[test]
fn whitening_weighs_the_weak_low_frequencies_up() {
    // The wavelet peaks at 9 Hz, so the band is weakest at its low end, which makes the smooth part of the update.
    let project = Project::new();
    let of =
        |whitening: u32| update(&project, &format!("{ONE_STEP} inversion.bands=[8] inversion.whitening={whitening}"));
    assert_falls([1, 20].map(|whitening| roughness(&of(whitening))));
}

#[test]
fn the_parameter_weighs_the_update_by_a_power_of_the_velocity() {
    let project = Project::new();
    let of = |name: &str| {
        update(
            &project,
            &format!("{ONE_STEP} inversion.precondition=false inversion.max_step=5 inversion.parameter={name}"),
        )
    };
    let unit = |values: Vec<f32>| values.iter().map(|v| v / norm(values.clone())).collect::<Vec<_>>();
    for (name, power) in [("slowness", 4), ("squared-slowness", 6)] {
        let want = of("velocity").iter().zip(start()).map(|(change, v)| change * (v / 2000.0).powi(power)).collect();
        assert!(difference(&unit(of(name)), &unit(want)) < 0.01, "{name}");
    }
}

#[test]
fn priors_hold_the_model() {
    let project = Project::new();
    let free = update(&project, "");
    for (option, rows) in
        [("inversion.fixed_above=50", 3), ("priors.sea_floor=70", 4), ("priors.mask={top=0,bottom=1}", 1)]
    {
        let held = update(&project, option);
        assert!(
            greatest(&held[..rows * SHAPE[1]]) < 1e-3 && greatest(&held[rows * SHAPE[1]..][..SHAPE[1]]) > 0.01,
            "{option}"
        );
    }
    let between = update(&project, "priors.lower={top=1795,bottom=2395} priors.upper={top=1820,bottom=2420}");
    let [least, most] = [f32::min, f32::max].map(|pick| between.iter().copied().fold(0.0, pick));
    assert!((least + 5.0).abs() < 0.01 && (most - 20.0).abs() < 0.01, "{least}, {most}");
    let bounded = project.invert("inversion.bounds=[1799,2401]");
    assert!(bounded.iter().all(|v| (1799.0..=2401.0).contains(v)) && bounded.contains(&1799.0));

    assert!(norm(update(&project, "priors.tikhonov=1000")) < 0.5 * norm(free.clone()));
    let pulled = project.invert("priors.tikhonov=100 priors.reference=true.npy");
    assert!(difference(&pulled, &true_model()) < 0.7 * difference(&project.invert(""), &true_model()));
    let sideways = |update: &[f32]| {
        update.chunks(SHAPE[1]).flat_map(|row| row.windows(2)).map(|pair| (pair[0] - pair[1]).abs()).sum::<f32>()
    };
    for term in ["priors.smoothness={relative=3}", "priors.total_variation={relative=3}"] {
        assert!(sideways(&update(&project, term)) < 0.8 * sideways(&free), "{term}");
    }
}

/// A survey whose stored traces are changed by a function of their channel and their samples.
fn spoilt(change: impl Fn(usize, &mut [f32])) -> Survey {
    let survey = Survey::new("");
    let mut traces = survey.traces(|_, _| Vec::new());
    traces.iter_mut().enumerate().for_each(|(i, trace)| change(i % RECEIVERS, &mut trace.samples));
    survey.project.write("shots.sgy", segy(&traces, &[]));
    survey
}

#[test]
fn windows_and_mutes_leave_out_what_lies_beyond_them() {
    let spiked = |sample: usize| spoilt(move |_, trace| trace[sample] += 0.1);
    let (early, late) = (spiked(5), spiked(145));
    for (survey, window) in [
        (&early, "time=[0.03,0.6]"),
        (&early, "mute_before={time=0.03,velocity=5000}"),
        (&late, "time=[0,0.57]"),
        (&late, "mute_after={time=0.4,velocity=5000}"),
    ] {
        assert!(survey.misfit("").0 > 1e-3);
        survey.fits(&format!("processing.{window}"), &[]);
    }
    // The early spike lies 20 ms inside this window.
    assert_falls([0.01, 0.1].map(|taper| early.misfit(&format!("processing.time=[0,0.6] processing.taper={taper}")).0));
    assert_falls([2, 1, 0].map(|power| late.misfit(&format!("processing.time_gain={power}")).0));
    // For the first shot, the last channel is the farthest.
    let far =
        spoilt(|channel, trace| trace.iter_mut().for_each(|v| *v *= if channel == RECEIVERS - 1 { 1.5 } else { 1.0 }));
    assert_falls([2, 1, 0].map(|power| far.misfit(&format!("data.shots=1 processing.offset_gain={power}")).0));
}

#[test]
fn each_misfit_ignores_what_it_is_meant_to() {
    let rescaled = spoilt(|channel, trace| trace.iter_mut().for_each(|v| *v *= 1.0 + channel as f32));
    rescaled.fits("inversion.misfit=correlation", &[]);
    let reversed = spoilt(|_, trace| trace.iter_mut().for_each(|v| *v = -*v));
    reversed.fits("inversion.misfit=envelope", &[]);
    assert!(rescaled.misfit("").0 > 0.1 && reversed.misfit("").0 > 1.0);

    // A burst of twice the size pulls twice as hard under least squares, but hardly harder under Huber's misfit.
    let pull = |misfit: &str| {
        let [small, large] = [0.02, 0.04].map(|size| {
            let survey = spoilt(|channel, trace| trace[90] += if channel == 4 { size } else { 0.0 });
            survey.misfit(&format!("inversion.misfit={misfit}"));
            norm(survey.project.array("g.npy"))
        });
        large / small
    };
    assert!(pull("l2") > 1.9 && pull("huber inversion.huber=0.01") < 1.2);

    // Beyond half a cycle, least squares falls again with the delay. The adaptive misfit goes on rising.
    let [half_cycle, whole_cycle] = [13, 26].map(|samples| spoilt(move |_, trace| trace.rotate_right(samples)));
    assert_falls([&half_cycle, &whole_cycle].map(|survey| survey.misfit("").0));
    assert_falls([&whole_cycle, &half_cycle].map(|survey| survey.misfit("inversion.misfit=awi").0));
}
