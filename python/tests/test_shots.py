"""Selecting, subtracting and padding shots."""

import numpy as np
import pytest
import wavefit
from conftest import START


def test_a_selection_keeps_its_positions_and_can_be_fitted(study, shots):
    some = shots.select([3, 0], receivers=slice(2, 9))
    np.testing.assert_array_equal(some, shots[[3, 0], 2:9])
    np.testing.assert_array_equal(some.sources, shots.sources[[3, 0]])
    own = study.changed({"data.observed": some, "sources": None, "receivers": None})
    np.testing.assert_allclose(wavefit.simulate(own, device="cpu"), some, atol=2e-3 * np.abs(some).max())
    assert len(shots.select(shots.sources[:, 0] > 100)) == 3
    with pytest.raises(wavefit.InputError, match="0 to 3"):
        shots.select(4)


def test_only_the_same_traces_are_subtracted(study, shots):
    background = wavefit.simulate(study.changed({"model.true": START}), device="cpu")
    scattered = shots - background
    np.testing.assert_array_equal(scattered, np.asarray(shots) - np.asarray(background))
    np.testing.assert_array_equal(scattered.sources, shots.sources)
    for other in (shots.select([0]), wavefit.Shots(list(shots), 0.004), shots.select([1, 0, 2, 3])):
        with pytest.raises(wavefit.InputError, match="cannot subtract"):
            shots - other


def test_padding_has_a_mask():
    ragged = wavefit.Shots([np.ones((3, 5)), 2 * np.ones((1, 5))])
    traces, mask = ragged.padded()
    assert traces[:, :, 0].tolist() == [[1, 1, 1], [2, 0, 0]]
    np.testing.assert_array_equal(mask, traces[:, :, :1] > 0)
    assert ragged.padded([1])[0].shape == (1, 1, 5)
    assert repr(ragged) == "<2 shots of 1 to 3 traces of 5 samples>"
    assert ragged.plot(0) != ragged.plot(1)
