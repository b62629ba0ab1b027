"""The caller's own misfit."""

import numpy as np
import pytest
import wavefit
from conftest import START, blob, error, least_squares

METHODS = ["slbfgs", "sgd", "steepest", "nlcg", "lbfgs", "plbfgs", "newton", "trust-region"]


@pytest.mark.filterwarnings("ignore::wavefit.WavefitWarning")
@pytest.mark.parametrize("method", METHODS)
def test_least_squares_repeats_the_built_in_misfit(study, method):
    own = study.changed({"inversion": {"method": method, "bands": [12], "iterations": 2, "inner_iterations": 2}})
    wanted = wavefit.invert(own.changed({"inversion.misfit": "l2"}), device="cpu").vp
    assert error(wavefit.invert(own, misfit=least_squares, device="cpu").vp - START, wanted - START) < 2e-3


def test_the_gradient_of_another_misfit_is_its_slope(study, shots, device):
    def quartic(modelled, observed, times, offsets):
        weight = times * (1 + offsets[:, None] / 100)
        return np.sum(weight * (modelled - observed) ** 4), 4 * weight * (modelled - observed) ** 3

    fitted, direction = study.changed({"data.observed": shots}), 3 * blob(230, 150, 50)
    ahead, behind, middle = (
        wavefit.gradient(fitted.changed({"model.start": START + s * direction}), misfit=quartic, device=device)
        for s in (1, -1, 0)
    )
    assert np.sum(middle.vp * direction) == pytest.approx((ahead.misfit - behind.misfit) / 2, rel=1e-2)
    assert error(middle.vp, wavefit.gradient(fitted).vp) > 0.3


@pytest.mark.parametrize(
    ("misfit", "kind", "message"),
    [
        (lambda u, d: {}["key"], KeyError, "key"),
        (lambda u, d: 1.0, wavefit.InputError, r"return \(value, adjoint source\)"),
        (lambda u, d: (u, u), wavefit.InputError, "sum it"),
        (lambda u, d: (1.0, u.T), wavefit.InputError, "transpose"),
        (lambda u, d: (np.nan, u), wavefit.InputError, "not finite"),
        (lambda u, d: (1.0, u * np.nan), wavefit.InputError, "not finite"),
        ("huber", wavefit.InputError, "inversion.misfit"),
    ],
)
def test_a_faulty_misfit_stops_the_run(study, misfit, kind, message):
    with pytest.raises(kind, match=message):
        wavefit.invert(study, misfit=misfit, device="cpu")


def test_a_misfit_is_never_ignored_or_missing(study):
    with pytest.raises(wavefit.InputError, match="inversion.misfit"):
        wavefit.invert(study.changed({"inversion.misfit": "huber"}), misfit=least_squares)
    with pytest.raises(wavefit.InputError, match="own"):
        wavefit.invert(study.changed({"inversion.misfit": "own"}))


def test_an_adjoint_source_of_the_wrong_sign_gets_a_warning(study):
    with pytest.warns(wavefit.WavefitWarning, match="adjoint source"):
        wavefit.invert(study, misfit=lambda u, d: (least_squares(u, d)[0], d - u), device="cpu")
