"""Following, stopping and resuming an inversion."""

import pickle
import signal
import threading
import time

import numpy as np
import pytest
import wavefit
from conftest import START, TRUE, error


@pytest.fixture(scope="module")
def whole(study):
    return wavefit.invert(study, device="cpu")


def test_the_result_is_nearer_the_truth_and_has_a_verdict(whole):
    assert error(whole.vp, TRUE) < 0.9 * error(START, TRUE)
    assert whole.history["model_error"][-1] == pytest.approx(error(whole.vp, TRUE), rel=1e-3)
    assert whole.verdict in ("good", "doubtful")
    assert not hasattr(whole, "density")


def test_steps_and_callbacks_see_the_same_run(study, whole):
    run = wavefit.Inversion(study, device="cpu")
    steps, heard = list(run), []
    wavefit.invert(study, callback=heard.append, device="cpu")
    assert [step.misfit for step in steps] == [step.misfit for step in heard] == list(whole.history["misfit"])
    np.testing.assert_array_equal(steps[-1].vp, whole.vp)
    np.testing.assert_array_equal(run.finish().vp, whole.vp)
    assert run.step() is None


def test_a_stopped_run_resumes_to_the_same_bits(study, whole):
    part = wavefit.invert(study, lambda step: step.iteration < 4, device="cpu")
    assert (len(part.history), part.verdict) == (4, None)
    for _ in range(2):
        heard = []
        np.testing.assert_array_equal(wavefit.invert(study, heard.append, resume=part, device="cpu").vp, whole.vp)
        assert [step.iteration for step in heard] == [5, 6]


def test_a_folder_is_resumed_with_the_same_arrays_only(study, whole, tmp_path):
    run = wavefit.Inversion(study, out=tmp_path, device="cpu")
    run.step()
    run.stop()
    with pytest.raises(wavefit.InputError, match="resume=True"):
        wavefit.invert(study, out=tmp_path)
    with pytest.raises(wavefit.InputError, match="start"):
        wavefit.invert(study.changed({"model.start": START + 10}), out=tmp_path, resume=True)
    again = wavefit.invert(study.changed({"model.start": START}), out=tmp_path, resume=True, device="cpu")
    np.testing.assert_array_equal(again.vp, whole.vp)


@pytest.mark.filterwarnings("error::wavefit.WavefitWarning")
def test_a_folder_holds_the_arrays_of_its_run(study, whole, tmp_path):
    wavefit.invert(study.changed({"model.start": START}), lambda step: np.False_, out=tmp_path / "run", device="cpu")
    moved = (tmp_path / "run").rename(tmp_path / "moved")
    with pytest.raises(wavefit.InputError, match="resume=True"):
        wavefit.invert(study, resume=moved, out=tmp_path / "other")
    again = wavefit.invert(moved / "resolved.toml", out=moved, resume=True, device="cpu")
    np.testing.assert_array_equal(again.vp, whole.vp)


def test_another_property_is_in_the_result(study):
    result = wavefit.invert(study.changed({"model.density": 2000, "inversion.properties": ["vp", "density"]}))
    assert np.ptp(result.density) > 1


def test_an_exception_of_the_callback_reaches_the_caller(study, tmp_path):
    with pytest.raises(ZeroDivisionError):
        wavefit.invert(study, lambda step: 1 / (2 - step.iteration), out=tmp_path)
    assert len(wavefit.invert(study, out=tmp_path, resume=True).history) == 6


def test_ctrl_c_from_another_thread_leaves_the_result(study, tmp_path):
    """That thread runs only if the GIL is free."""

    def interrupt():
        while not (tmp_path / "checkpoint.bin").exists():
            time.sleep(0.01)
        signal.raise_signal(signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    endless = {"inversion": {"method": "sgd", "iterations": 100_000}}
    with pytest.raises(KeyboardInterrupt) as caught:
        wavefit.invert(study.changed(endless), out=tmp_path, device="cpu", quiet=True)
    assert caught.value.result.summary["stop_reason"] == "interrupted"
    assert error(caught.value.result.vp, TRUE) < error(START, TRUE)


def test_progress_goes_to_standard_error_unless_it_is_quiet(study, capfd):
    wavefit.invert(study, quiet=True, device="cpu")
    assert capfd.readouterr() == ("", "")
    wavefit.invert(study, device="cpu")
    printed = capfd.readouterr()
    assert "band 2/2" in printed.err and not printed.out


def test_a_run_that_made_no_iteration_resumes(study, whole, tmp_path):
    with pytest.raises(ZeroDivisionError):
        wavefit.invert(study, misfit=lambda modelled, observed: 1 / 0, out=tmp_path)
    np.testing.assert_array_equal(wavefit.invert(study, out=tmp_path, resume=True, device="cpu").vp, whole.vp)


def test_a_paused_run_holds_its_folder_until_its_block_ends(study, tmp_path):
    with wavefit.Inversion(study, out=tmp_path) as run:
        run.step()
        with pytest.raises(wavefit.InputError, match="stop that"):
            wavefit.invert(study, out=tmp_path, force=True)
    assert len(wavefit.invert(study, out=tmp_path, resume=True).history) == 6


def test_a_result_has_its_grid_its_wavelet_and_its_residuals(study, shots):
    weak = wavefit.Shots(list(-0.5 * np.asarray(shots)), shots.interval)
    result = wavefit.invert(study.changed({"data.observed": weak, "wavelet.estimate": True}), device="cpu")
    assert result.model.grid.spacing == (10, 10)
    assert error(result.wavelets.mean, -0.5 * result.wavelets.given) < 0.2
    assert result.wavelets.times[np.argmax(result.wavelets.given)] == pytest.approx(0.1, abs=0.003)

    predicted, observed = result.gathers([3, 1])
    np.testing.assert_array_equal(predicted.sources, shots.sources[[3, 1]])
    np.testing.assert_array_equal(result.residuals(1)[0], predicted[1] - observed[1])
    assert error(predicted, observed) < 0.1
    assert np.abs(observed).max() == pytest.approx(np.abs(weak[[3, 1]]).max(), rel=0.5)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(result)).vp, result.vp)


def test_a_stop_iteration_in_a_misfit_does_not_pass_for_the_end(study):
    def spent(modelled, observed):
        return next(iter(()))

    with pytest.raises(StopIteration):
        wavefit.invert(study, misfit=spent, device="cpu")
    with pytest.raises(RuntimeError, match="StopIteration"):
        list(wavefit.Inversion(study, misfit=spent, device="cpu"))
