"""A forked process works or raises, and never hangs."""

import os
import signal
import traceback

import numpy as np
import pytest
import wavefit
from conftest import line

pytestmark = [
    pytest.mark.skipif(not hasattr(os, "fork"), reason="this system does not fork"),
    pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning"),
]


def in_child(work):
    if not (child := os.fork()):
        signal.alarm(60)
        try:
            work()
        except BaseException:  # noqa: BLE001
            traceback.print_exc()
            os._exit(1)
        os._exit(0)
    assert os.waitpid(child, 0)[1] == 0


def test_an_operator_whose_threads_share_a_shot_works(study):
    wide = study.changed(
        {
            "model": {"start": np.full((300, 700), 2000), "true": None},
            "sources": [(60, 30)],
            "receivers": line(20, 480, 3, 275),
        }
    )
    operator = wavefit.born(wide, device="cpu", threads=2)
    change = np.ones(operator.shape[1], "f4")
    wanted = operator @ change
    in_child(lambda: np.testing.assert_array_equal(operator @ change, wanted))


def test_a_run_works_on_the_cpu_and_a_gpu_is_refused(study, device):
    wanted = wavefit.gradient(study, device=device).misfit

    def work():
        assert wavefit.gradient(study, device="auto").misfit == pytest.approx(wanted, rel=1e-2)
        if device == "gpu":
            with pytest.raises(wavefit.WavefitError, match="spawn"):
                wavefit.gradient(study, device=device)

    in_child(work)


def test_an_inversion_stays_with_its_process(study):
    run = wavefit.Inversion(study, device="cpu")
    run.step()

    def work():
        with pytest.raises(wavefit.RunError, match="forked"):
            run.step()

    in_child(work)
    assert len(run.finish().history) == 6
