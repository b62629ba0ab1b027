"""Seismic full-waveform inversion on any GPU, and fast on a CPU.

    study = wavefit.Study.load("line.toml")
    result = wavefit.invert(study)

Units are metres, seconds and m/s. Models are indexed (z, x) or (z, y, x), and shots (shot, receiver, sample).
"""

from ._arrivals import Picks, Start, pick, start
from ._born import born
from ._errors import DeviceError, InputError, RunError, WavefitError, WavefitWarning
from ._invert import Inversion, invert
from ._model import Grid, Model, read_model, write_model
from ._native import __version__
from ._output import Picture
from ._result import Iteration, Result, Wavelets
from ._shots import Shots, read_shots, write_shots
from ._study import Study
from ._verbs import Gradient, Migration, Plan, check, gradient, hessian, migrate, simulate

__all__ = [
    "DeviceError",
    "Gradient",
    "Grid",
    "InputError",
    "Inversion",
    "Iteration",
    "Migration",
    "Model",
    "Picks",
    "Picture",
    "Plan",
    "Result",
    "RunError",
    "Shots",
    "Start",
    "Study",
    "WavefitError",
    "WavefitWarning",
    "Wavelets",
    "__version__",
    "born",
    "check",
    "gradient",
    "hessian",
    "invert",
    "migrate",
    "pick",
    "read_model",
    "read_shots",
    "simulate",
    "start",
    "write_model",
    "write_shots",
]

# `help`, tracebacks and pickles then show the public names.
for _name in set(__all__) - {"__version__"}:
    globals()[_name].__module__ = __name__
