"""The PyTorch module against the commands, and against finite differences."""

import copy
import subprocess
import sys

import numpy as np
import pytest
import torch
import wavefit
from conftest import SHAPE, START, TRUE, blob, error, least_squares, line
from wavefit.torch import Propagator


def leaf(values):
    return torch.tensor(values, requires_grad=True)


def test_autograd_gives_the_gradient_of_the_command(study, shots, device):
    vp, data = leaf(START), torch.tensor(np.asarray(shots))
    loss = (Propagator(study, device)(vp) - data).square().sum() / (2 * data.square().sum())
    loss.backward()
    wanted = wavefit.gradient(study, device=device)
    assert loss.item() == pytest.approx(wanted.misfit, rel=2e-3)
    assert error(vp.grad, wanted.vp) < 5e-3


@pytest.mark.parametrize(("name", "size"), [("vp", 3), ("density", 20), ("q", 1), ("epsilon", 0.003)])
def test_each_property_has_its_slope(study, name, size, device):
    earth = {"vp": START, "density": 2000 + 0 * START, "q": 40 + 0 * START, "epsilon": 0.1 + 0 * START}
    propagator = Propagator(study, device)
    models = {key: leaf(values) for key, values in earth.items()}
    traces = propagator(**models, shots=[1])
    weights = (traces + traces.roll(4, -1)).detach()
    (weights * traces).sum().backward()
    change = torch.tensor(size * blob(200, 60, 50))
    with torch.no_grad():
        ahead, behind = (propagator(**models | {name: models[name] + s * change}, shots=[1]) for s in (1, -1))
    slope = (weights * (ahead - behind)).sum() / 2
    assert (models[name].grad * change).sum().item() / slope.item() == pytest.approx(1, abs=1e-2)


def test_a_wavelet_gives_its_traces_and_has_its_slope(study, shots):
    propagator, wavelet = Propagator(study), leaf(study.wavelet)
    traces = propagator(torch.tensor(TRUE), wavelet=wavelet)
    assert error(traces.detach(), shots) < 5e-3
    # The traces are linear in the wavelet, so their energy is homogeneous of degree two.
    energy = traces.square().sum()
    energy.backward()
    assert (wavelet.grad @ wavelet).item() / energy.item() == pytest.approx(2, rel=1e-4)

    each = torch.stack([wavelet, -2 * wavelet.roll(5)]).detach()
    two = propagator(torch.tensor(TRUE), wavelet=each, shots=[3, 0])
    assert error(two[0], shots[3]) < 5e-3
    assert error(two[1, :, 5:], -2 * shots[0][:, :-5]) < 5e-3
    with pytest.raises(wavefit.InputError, match="energy above"):
        propagator(wavelet=torch.ones(1))


def test_the_gradient_by_the_velocity_does_not_depend_on_who_holds_the_wavelet(study):
    propagator = Propagator(study)
    own, given = (
        torch.autograd.grad(propagator(vp, wavelet=wavelet)[..., :150].square().sum(), vp)[0]
        for vp, wavelet in ((leaf(START), None), (leaf(START), torch.tensor(study.wavelet)))
    )
    assert error(given, own) < 2e-2


def test_calls_may_be_mixed_and_memory_may_be_short(study, device):
    def gradient(propagator, groups):
        vp = leaf(START)
        sum(propagator(vp, shots=group).square().sum() for group in groups).backward()
        return vp.grad

    wanted = gradient(Propagator(study, device), [None])
    assert error(gradient(Propagator(study, device), [[2, 0], 1, slice(3, None)]), wanted) < 1e-5
    assert error(gradient(Propagator(study.changed({"solver.memory": "28 MiB"}), device), [None]), wanted) < 1e-4


def test_a_model_may_leave_the_plan(study):
    propagator = Propagator(study)
    for factor in (1, 3.5, 1, 0.8):
        wanted = wavefit.simulate(study.changed({"model.true": factor * START}))
        assert error(copy.deepcopy(propagator)(torch.tensor(factor * START)), wanted) < 5e-3
        assert error(propagator(leaf(factor * START)).detach(), wanted) < 5e-3


def test_short_spreads_are_padded(study, shots):
    receivers = [line(20, 480, 12, 275)[:count] for count in (12, 5, 7, 12)]
    gathers = [gather[: len(spread)] for gather, spread in zip(shots, receivers, strict=True)]
    observed = wavefit.Shots(gathers, 0.002, sources=shots.sources, receivers=receivers)
    traces = Propagator(study.changed({"data.observed": observed, "receivers": None}))(torch.tensor(TRUE), shots=[1, 2])
    assert traces.shape == (2, 7, 226) and not traces[0, 5:].any()
    assert error(traces, observed.padded([1, 2])[0]) < 2e-3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vp": torch.ones(SHAPE[::-1])}, "transpose"),
        ({"vp": torch.tensor(START / 1000)}, "km/s"),
        ({"vp": -torch.ones(SHAPE)}, "positive"),
        ({"vp": torch.full(SHAPE, torch.nan)}, "NaN|finite"),
        ({"shots": [4]}, "0 to 3"),
        ({"shots": slice(0)}, "at least one"),
        ({"wavelet": torch.ones(3, 9)}, r"\(4, sample\)"),
    ],
)
def test_bad_input_is_refused(study, arguments, message):
    with pytest.raises(wavefit.InputError, match=message):
        Propagator(study)(**arguments)


def test_a_slow_model_on_an_unrefined_grid_gets_a_warning_and_a_second_derivative_an_error(study):
    propagator = Propagator(study.changed({"solver.refine": False}))
    with pytest.warns(wavefit.WavefitWarning, match="disperse"):
        propagator(torch.tensor(0.3 * START))
    with pytest.raises(wavefit.InputError, match="second derivative"):
        torch.autograd.functional.jvp(propagator, torch.tensor(START), torch.ones(SHAPE, dtype=torch.float64))


def test_pytorch_is_optional():
    program = "import sys; sys.modules['torch'] = None; import wavefit; print('fine'); import wavefit.torch"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=False)
    assert done.stdout == "fine\n" and "pip install torch" in done.stderr


def test_torch_func_gives_the_gradients_of_autograd(study):
    propagator = Propagator(study, "cpu")

    def energy(vp):
        return propagator(vp, shots=torch.tensor([1])).square().sum()

    models = torch.tensor(np.stack([START, TRUE]))
    wanted = torch.stack([torch.autograd.grad(energy(own), own)[0] for own in map(leaf, (START, TRUE))])
    assert error(torch.func.grad(energy)(models[0]), wanted[0]) < 1e-5
    assert error(torch.func.vmap(torch.func.grad(energy))(models), wanted) < 1e-5
    wavelets = torch.tensor(np.outer([1, -2], study.wavelet))
    first, second = torch.func.vmap(lambda wavelet: propagator(wavelet=wavelet, shots=[1]))(wavelets)
    assert error(second, -2 * first) < 1e-5


@pytest.mark.parametrize(
    "loss",
    [
        torch.nn.MSELoss(reduction="sum"),
        wavefit.torch.misfit(lambda modelled, observed, times: ((modelled - observed) ** 2 + 0 * times).sum()),
    ],
)
def test_a_loss_of_pytorch_is_a_misfit(study, loss):
    wanted = wavefit.gradient(study, misfit=least_squares, device="cpu")
    with torch.no_grad():
        found = wavefit.gradient(study, misfit=loss, device="cpu")
    assert found.misfit == pytest.approx(2 * wanted.misfit, rel=1e-4)
    assert error(found.vp, 2 * wanted.vp) < 1e-4
