"""The other commands and the Born operator, against independent answers."""

import numpy as np
import pylops
import pytest
import wavefit
from conftest import SHAPE, START, TRUE, blob, error, line
from scipy.sparse.linalg import lsqr


def test_the_hessian_is_the_change_of_the_gradient(study, shots):
    fitted = study.changed({"data.observed": np.asarray(shots), "solver.stretch": False})
    direction = 5 * blob(200, 120, 40)
    ahead, behind = (wavefit.gradient(fitted.changed({"model.start": START + s * direction})).vp for s in (1, -1))
    assert error(wavefit.hessian(fitted, direction), (ahead - behind) / 2) < 1e-2
    with pytest.raises(wavefit.InputError, match="transpose"):
        wavefit.hessian(fitted, direction.T)


def test_born_passes_the_dot_product_test_of_pylops(study, device):
    operator = pylops.aslinearoperator(wavefit.born(study, device=device))
    np.random.seed(1)
    assert pylops.utils.dottest(operator, rtol=1e-3)


def test_born_is_the_change_of_the_traces(study):
    operator, change = wavefit.born(study), 2e-3 * blob(250, 140, 30)
    ahead, behind = (wavefit.simulate(study.changed({"model.true": START * (1 + s * change)})) for s in (1, -1))
    traces = operator @ change.ravel()
    assert operator.dims == SHAPE
    assert error(traces.reshape(operator.dimsd), (np.asarray(ahead) - np.asarray(behind)) / 2) < 2e-2
    assert error(operator @ lsqr(operator, traces, iter_lim=5)[0], traces) < 0.3


def test_migration_finds_a_scatterer(study):
    above = {"model.true": START + 200 * blob(300, 180, 10), "receivers": line(20, 480, 24, 30)}
    migration = wavefit.migrate(study.changed(above))
    peak = np.unravel_index(np.argmax(migration.image[8:]), migration.image[8:].shape)
    assert np.abs(np.subtract(peak, (10, 30))).max() <= 1
    assert migration.picture.startswith(b"\x89PNG")


def test_picks_of_a_uniform_earth_give_its_velocity(study):
    uniform = study.changed({"model.true": np.full(SHAPE, 2100), "receivers": line(20, 480, 24, 30)})
    shots = wavefit.simulate(uniform)
    recorded = uniform.changed({"model.true": None, "data.observed": shots})
    picks = wavefit.pick(recorded).table
    sources, receivers = shots.sources[picks["shot"] - 1], shots.receivers[0][picks["receiver"] - 1]
    slope = np.polyfit(np.linalg.norm(sources - receivers, axis=1), picks["time"], 1)[0]
    assert 1 / slope == pytest.approx(2100, rel=0.03)

    rows = np.column_stack([picks["shot"], picks["receiver"], np.linalg.norm(sources - receivers, axis=1) / 2400])
    start = wavefit.start(recorded.changed({"data.picks": rows}))
    assert np.average(start.vp, weights=start.coverage) == pytest.approx(2400, rel=0.02)
    np.testing.assert_array_equal(recorded.changed({"model.start": start.model}).vp, start.vp)
    fit = wavefit.start(recorded.changed({"data.picks": wavefit.pick(recorded)})).fit
    np.testing.assert_allclose(fit["time"], picks["time"][rows[:, 2] > 0], rtol=1e-6)


def test_a_notebook_gets_pictures(study, shots):
    first = next(wavefit.Inversion(study))
    things = [shots, wavefit.Model(TRUE), wavefit.gradient(study), wavefit.check(study), first, wavefit.invert(study)]
    pictures = [thing._repr_png_() for thing in things]
    assert all(picture.startswith(b"\x89PNG") for picture in pictures)
    assert len(set(pictures)) == len(things)
