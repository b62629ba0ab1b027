"""Models and shots return from their files as they went in."""

import numpy as np
import pytest
import wavefit
from conftest import TRUE, line


@pytest.mark.parametrize("ending", ["segy", "su", "rsf"])
@pytest.mark.parametrize("values", [TRUE, np.stack([TRUE, TRUE + 1, TRUE + 2, TRUE + 3], axis=1)])
def test_a_model_keeps_its_grid(tmp_path, ending, values):
    path = tmp_path / f"vp.{ending}"
    wavefit.write_model(path, values, spacing={"x": 12.5, "y": 20, "z": 5}, origin={"x": 100, "y": 0, "z": 0})
    model = wavefit.read_model(path)
    np.testing.assert_array_equal(model, values.astype("f4"))
    np.testing.assert_allclose(model.grid.positions("x"), 100 + 12.5 * np.arange(51))
    assert model.grid.spacing[0] == 5


def test_a_raw_model_needs_its_shape(tmp_path):
    TRUE.T.astype("<f4").tofile(tmp_path / "vp.bin")
    with pytest.raises(wavefit.InputError, match="shape"):
        wavefit.read_model(tmp_path / "vp.bin")
    model = wavefit.read_model(tmp_path / "vp.bin", shape={"x": 51, "z": 31})
    np.testing.assert_array_equal(model, TRUE.astype("f4"))
    assert model.grid is None
    assert wavefit.read_model(tmp_path / "vp.bin", shape=(31, 51), spacing=(5, 10)).grid.positions("x")[1] == 10
    with pytest.raises(wavefit.InputError, match="spacing"):
        wavefit.read_model(tmp_path / "vp.bin", shape=(31, 51), origin=100)


def test_shots_of_unequal_spreads_keep_their_headers(tmp_path):
    random = np.random.default_rng(1)
    gathers = [random.normal(size=(count, 40)).astype("f4") for count in (5, 3)]
    receivers = [line(100, 180, 5, 8), line(300, 340, 3, 8)]
    written = wavefit.Shots(gathers, 0.004, start=-0.02, sources=[[50, 6], [250, 6]], receivers=receivers)
    wavefit.write_shots(tmp_path / "line.sgy", written)
    shots = wavefit.read_shots(tmp_path / "*.sgy")
    np.testing.assert_array_equal(shots[-1], gathers[1])
    np.testing.assert_allclose(shots.times, -0.02 + 0.004 * np.arange(40), atol=1e-12)
    np.testing.assert_allclose(shots.receivers[1][:, ::2], receivers[1])
    np.testing.assert_allclose(shots.sources, [[50, 0, 6], [250, 0, 6]])
    with pytest.raises(wavefit.InputError, match="3 to 5 receivers"):
        np.asarray(shots)
    moved = wavefit.read_shots(tmp_path / "line.sgy", headers={"receiver_depth": {"byte": 49}, "unit": "m"})
    np.testing.assert_allclose(moved.receivers[0][:, 2], 6)


def test_nothing_is_overwritten_or_guessed(tmp_path, shots):
    path = tmp_path / "shots.npy"
    wavefit.write_shots(path, shots)
    with pytest.raises(wavefit.InputError, match="force=True"):
        wavefit.write_shots(path, 2 * np.asarray(shots))
    np.testing.assert_array_equal(np.load(path), shots)
    wavefit.write_shots(path, 2 * np.asarray(shots), force=True)
    np.testing.assert_array_equal(wavefit.read_shots(path), 2 * np.asarray(shots))
    with pytest.raises(wavefit.InputError, match="without headers"):
        wavefit.write_shots(tmp_path / "shots.segy", np.asarray(shots))
    with pytest.raises(wavefit.InputError, match="spacing"):
        wavefit.write_model(tmp_path / "vp.segy", TRUE)
