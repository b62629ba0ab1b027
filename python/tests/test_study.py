"""Arrays in place of files, and what is said about bad ones."""

import gc
import json
import os
import pickle
import subprocess
import sys
import tempfile

import numpy as np
import pytest
import wavefit
from conftest import START, TRUE, error, line

TOML = """
grid.spacing = 10
model = { true = "true.npy", start = "start.npy" }
time = { duration = 0.45, interval = 0.002 }
wavelet.ricker = 15
sources.line = { from = { x = 60, z = 30 }, to = { x = 440, z = 30 }, count = 4 }
receivers.line = { from = { x = 20, z = 275 }, to = { x = 480, z = 275 }, count = 12 }
inversion = { bands = [10, 20], iterations = 3, batch = 2 }
"""


@pytest.fixture
def config(tmp_path):
    np.save(tmp_path / "true.npy", TRUE)
    np.save(tmp_path / "start.npy", START)
    (tmp_path / "line.toml").write_text(TOML)
    return tmp_path / "line.toml"


def command(*arguments):
    done = subprocess.run([sys.executable, "-m", "wavefit", *arguments, "--json"], capture_output=True, check=False)
    return done.returncode, json.loads(done.stdout)


def test_arrays_give_what_the_command_gives_with_files(study, config, device):
    folder = config.parent
    for verb, out in (("simulate", "shots.npy"), ("gradient", "gradient.npy"), ("invert", "run")):
        assert command(verb, config, "--out", folder / out, "--device", device)[0] == 0
    assert error(wavefit.simulate(study, device=device), np.load(folder / "shots.npy")) < 1e-6
    assert error(wavefit.gradient(study, device=device).vp, np.load(folder / "gradient.npy")) < 1e-5
    assert error(wavefit.invert(study, device=device).vp, np.load(folder / "run/vp.npy")) < 1e-6


def test_a_quiet_call_prints_nothing_without_a_desktop(config):
    bare = {name: value for name, value in os.environ.items() if name != "XDG_RUNTIME_DIR"}
    script = (
        f"import os, wavefit; wavefit.simulate({str(config)!r}, quiet=True); assert 'XDG_RUNTIME_DIR' not in os.environ"
    )
    assert subprocess.run([sys.executable, "-c", script], env=bare, capture_output=True, check=True).stderr == b""


def test_an_error_has_the_message_of_the_command(config):
    config.write_text(TOML.replace("ricker", "rickr"))
    status, reply = command("check", config)
    with pytest.raises(wavefit.InputError, match="did you mean") as caught:
        wavefit.Study.load(config)
    assert (status, reply["error"]) == (2, str(caught.value))


@pytest.mark.parametrize(
    "form",
    [
        np.asfortranarray,
        lambda v: v.astype(">f4"),
        lambda v: v.astype(np.float16),
        lambda v: v.astype(np.longdouble),
        lambda v: v.astype(np.int16),
        lambda v: np.repeat(v[::-1], 2, axis=1)[::-1, ::2],
        lambda v: v.tolist(),
        lambda v: {"file": v.T / 1000, "axes": "xz", "unit": "km/s"},
        lambda v: wavefit.Model(v.astype("f4")),
    ],
)
def test_any_type_and_order_is_the_same_model(study, form):
    model = 2 * np.round(TRUE / 2)
    np.testing.assert_allclose(study.changed({"model.start": form(model)}).vp, model, rtol=2e-7)


def test_a_study_keeps_its_arrays_as_they_were(study):
    model = START.copy()
    own = study.changed({"model.start": model})
    model += 100
    own.vp[:] = 0
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(own)).vp, START)
    np.testing.assert_array_equal(own.vp, START)


def test_temporary_files_go_with_their_owner(study, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    result = wavefit.invert(study.changed({"model.start": START}), device="cpu")
    assert (result.folder / "report.html").is_file()
    del result
    gc.collect()
    assert not list(tmp_path.iterdir())


def test_observed_shots_may_come_in_any_form(study, shots):
    def gradient(changes):
        return wavefit.gradient(study.changed({"model.true": None, **changes}), device="cpu").vp

    wanted = gradient({"data.observed": np.asarray(shots)})
    assert error(gradient({"data.observed": list(shots)}), wanted) == 0
    assert error(gradient({"data.observed": wavefit.Shots(list(shots), 0.002), "time": None}), wanted) == 0
    assert error(gradient({"data.observed": shots, "sources": None, "receivers": None, "time": None}), wanted) < 1e-6


def test_a_sampled_wavelet_gives_the_traces_of_its_ricker(study, shots):
    phase = (np.pi * 15 * (study.times - 0.1)) ** 2
    assert error(study.wavelet, (1 - 2 * phase) * np.exp(-phase)) < 1e-4
    assert error(wavefit.simulate(study.changed({"wavelet": study.wavelet}), device="cpu"), shots) < 2e-3


def test_priors_and_kill_lists_may_be_arrays(study, shots):
    floor = np.array([[0, 55], [500, 105]])
    mask = np.indices(START.shape)[1] < 40
    found = wavefit.invert(study.changed({"priors": {"mask": mask, "sea_floor": floor}}), device="cpu").vp
    is_free = mask & (10 * np.indices(START.shape)[0] >= np.interp(study.grid.positions("x"), *floor.T))
    assert np.abs(found - START)[~is_free].max() < 1e-3 < np.abs(found - START)[is_free].mean()

    traces = np.array(shots)
    traces[1, 4] = 1e3 * traces.max()
    spoilt = study.changed({"data": {"observed": traces, "kill": np.array([[2, 5]])}, "model.start": TRUE})
    assert wavefit.gradient(spoilt, device="cpu").misfit < 1e-6


def test_a_changed_key_replaces_the_whole_value(config):
    study = wavefit.Study.load(config).changed({"model.start": {"top": 2000, "bottom": 2300}})
    np.testing.assert_allclose(study.changed({"model": {"density": 2000}}).vp, START, rtol=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"inversion.bacth": 3}, r'^study: unknown key inversion.bacth; did you mean "batch"'),
        ({"model.start": START / 1000}, "model.start.*km/s"),
        ({"model.start": START * np.nan}, "model.start"),
        ({"model.start": START + 0j}, "model.start holds complex128"),
        ({"model.start": START[0]}, r"model.start has the shape \(51,\)"),
        ({"model.start": [[1.0, 2.0], [3.0]]}, "model.start is no array"),
        ({"model.start": np.ma.masked_greater(START, 2200)}, "masked"),
        ({"model.start": "absent.npy"}, "absent.npy"),
        ({"model.density": np.ones((7, 9)) * 2000}, "model.density"),
        ({"sources": np.ones((3, 5))}, "a row of x, z"),
        ({"sources": line(0, 9000, 3, 30)}, "outside"),
        ({"data.observed": np.ones((3, 12, 226))}, "has 3 shots, but"),
        ({"data.observed": np.ones(5)}, "data.observed: the array of traces has the shape"),
        ({"grid.spacing": object()}, "grid.spacing is of type object"),
        ({"inversion.seed": 10**30}, "seed"),
        ({"inversion.bands": [5, None]}, "inversion.bands"),
    ],
)
def test_bad_input_names_its_key(study, changes, message):
    with pytest.raises(wavefit.InputError, match=message) as caught:
        wavefit.gradient(study.changed(changes), device="cpu")
    assert tempfile.gettempdir() + "/wavefit-" not in str(caught.value)


def test_a_warning_points_at_the_caller(study):
    slope = np.column_stack([np.linspace(50, 450, 5), np.linspace(20, 100, 5)])
    sloping = study.changed({"sources.points": slope, "receivers.points": slope, "solver.free_surface": True})
    with pytest.warns(wavefit.WavefitWarning, match="free_surface is flat") as caught:
        wavefit.simulate(sloping, device="cpu", quiet=True)
    assert caught[0].filename == __file__


def test_shots_bring_their_timing_and_leave_none_behind(study, shots):
    late = study.changed({"data.observed": wavefit.Shots(shots[..., 20:], 0.002, start=0.04), "time": None})
    assert late.times[0] == pytest.approx(0.04)
    assert late.changed({"data.observed": shots}).times[0] == 0
    with pytest.raises(wavefit.InputError, match="time.interval"):
        wavefit.gradient(study.changed({"data.observed": wavefit.Shots(list(shots), 0.0025)}))


def test_points_of_an_array_can_be_replaced(study):
    assert study.changed({"sources.points": [{"x": 100, "z": 30}]}).sources.tolist() == [[100, 0, 30]]


def test_a_surface_in_3d_must_not_be_transposed(study):
    points = {"sources": [(30, 30, 60)], "receivers": [(60, 30, 60)]}
    solid = study.changed({"model": {"start": np.full((12, 9, 11), 2000), "true": None}, **points})
    assert solid.changed({"model.surface": np.full((9, 11), 15)}).grid.shape == (12, 9, 11)
    with pytest.raises(wavefit.InputError, match="transpose"):
        wavefit.simulate(solid.changed({"model.surface": np.full((11, 9), 15)}))


def test_arrays_need_no_temporary_folder(study, shots, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    monkeypatch.setenv("TMPDIR", str(tmp_path / "absent"))
    fitted = study.changed({"data.observed": shots, "model.start": TRUE})
    assert wavefit.gradient(pickle.loads(pickle.dumps(fitted)), device="cpu").misfit < 1e-6


def test_a_wavelet_that_is_only_estimated_is_not_simulated(study, shots):
    with pytest.raises(wavefit.InputError, match="wavelet.ricker"):
        wavefit.simulate(study.changed({"data.observed": shots, "wavelet": {"estimate": True, "ricker": None}}))
