import os
import signal

import numpy as np
import pytest
import wavefit

# A shell starts its background jobs deaf to Ctrl-C, which some tests send.
signal.signal(signal.SIGINT, signal.default_int_handler)

SHAPE = (31, 51)


def blob(x, z, radius, shape=SHAPE):
    depth, distance = 10.0 * np.indices(shape)
    return np.exp(-((distance - x) ** 2 + (depth - z) ** 2) / (2 * radius**2))


def error(found, wanted):
    found, wanted = np.asarray(found, float), np.asarray(wanted, float)
    assert found.shape == wanted.shape
    return np.linalg.norm(found - wanted) / np.linalg.norm(wanted)


def line(first, last, count, z):
    return np.column_stack([np.linspace(first, last, count), np.full(count, z)])


START = 2000 + 10.0 * np.indices(SHAPE)[0]
TRUE = START + 150 * blob(250, 140, 45)


def least_squares(modelled, observed):
    return 0.5 * np.sum((modelled - observed) ** 2, dtype=float), modelled - observed


@pytest.fixture(scope="session")
def study():
    """A lens between a row of sources and a row of receivers."""
    return wavefit.Study(
        {
            "grid": {"spacing": 10},
            "model": {"true": TRUE, "start": START},
            "time": {"duration": 0.45, "interval": 0.002},
            "wavelet": {"ricker": 15},
            "sources": {"points": line(60, 440, 4, 30)},
            "receivers": {"points": line(20, 480, 12, 275)},
            "inversion": {"bands": [10, 20], "iterations": 3, "batch": 2},
        }
    )


@pytest.fixture(scope="session")
def shots(study):
    return wavefit.simulate(study, device="cpu")


@pytest.fixture(scope="session", params=["cpu", "gpu"])
def device(request, study):
    try:
        wavefit.born(study, device=request.param)
    except wavefit.WavefitError as cause:
        if os.environ.get("WAVEFIT_REQUIRE_GPU"):
            raise
        pytest.skip(str(cause))
    return request.param
