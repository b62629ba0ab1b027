"""A study: a configuration, with its files and its arrays."""

from __future__ import annotations

import os
from collections.abc import Mapping
from functools import cached_property
from pprint import pformat
from typing import Any

import numpy as np

from . import _native
from ._arrays import Doubles, Floats, times_of
from ._console import Console
from ._errors import InputError
from ._job import Devices
from ._keys import Array, merged, normalised, with_names, without
from ._misfit import Misfit
from ._model import Grid, Properties
from ._paths import PathLike, path_of
from ._shots import Shots


class Study(Properties):
    """The keys of a configuration, with arrays wherever a file can stand.

    The keys are checked and the arrays are copied at once. Files are read when they are first needed, and only once.
    Relative paths begin in `folder`, by default the current one. A study never changes; see `changed`.
    """

    def __init__(self, config: Mapping[str, Any], folder: PathLike = ".") -> None:
        if not isinstance(config, Mapping):
            raise InputError(f"a study is a dictionary, not {type(config).__name__}; Study.load reads a file")
        self._folder = path_of(folder, "folder").absolute()
        self._devices = Devices()
        self._take(normalised(config), None)

    def _take(self, keys: dict[str, Any], changed_from: _native.Configuration | None) -> None:
        arrays: dict[str, _native.Values] = {}

        def place(array: Array) -> str:
            name = f"the array of {array.key}"
            arrays[name] = array.values
            return name

        self._keys = keys
        self._configuration = _native.Configuration(with_names(keys, place), self._folder, arrays, changed_from)

    @classmethod
    def load(cls, path: PathLike) -> Study:
        """Reads a TOML file, as the command line does."""
        study = cls.__new__(cls)
        study._folder = path_of(path).absolute().parent
        study._devices = Devices()
        study._configuration = _native.Configuration.read(path_of(path))
        study._keys = study._configuration.keys()
        return study

    def changed(self, changes: Mapping[str, Any]) -> Study:
        """Another study with some keys replaced, as in `{"model.start": vp, "inversion.batch": 8}`.

        A dotted key replaces what stands there, a table of keys replaces each of those, and None removes a key. Both
        studies share their other arrays, the index of their survey, and their open devices.
        """
        if not isinstance(changes, Mapping) or not all(isinstance(key, str) for key in changes):
            raise InputError('the changes are no dictionary of keys; give one such as {"inversion.batch": 8}')
        keys = self._keys
        for key, value in changes.items():
            is_table = isinstance(value, Mapping) and "." not in key
            for dotted in [f"{key}.{name}" for name in value] if is_table else [key]:
                keys = without(keys, dotted.lower())
        study = Study.__new__(Study)
        study._folder, study._devices = self._folder, self._devices
        study._take(merged(keys, normalised(changes)), self._configuration)
        return study

    def __reduce__(self) -> tuple[Any, ...]:
        return Study, (self._keys, self._folder)

    def __repr__(self) -> str:
        tables = pformat(with_names(self._keys, lambda array: array), width=110, sort_dicts=False)
        return "Study(" + tables.replace("\n", "\n      ") + ")"

    def _job(self, device: str, threads: int | None, console: Console, misfit: Misfit | None = None) -> _native.Job:
        return self._devices.job(self._configuration, device, threads, console, misfit)

    @cached_property
    def _study(self) -> _native.Study:
        return self._configuration.study(Console(quiet=True))

    @property
    def grid(self) -> Grid:
        """The grid of its models."""
        return Grid._of(self._study.models["vp"])

    @property
    def models(self) -> dict[str, Floats]:  # type: ignore[override]
        """Copies of the starting velocity, as "vp", and of the other properties that it has."""
        return {name: model.values.copy() for name, model in self._study.models.items()}

    @property
    def times(self) -> Doubles:
        """The time of each sample of a trace, in seconds."""
        return times_of(*self._study.time)

    @property
    def wavelet(self) -> Floats:
        """The wavelet at the traces' interval, from time zero and as long as a trace.

        If it is to be estimated, this is the first guess; `Result.wavelets` has the estimate.
        """
        (samples, interval, _), (_, own_interval, _) = self._study.time, self._study.wavelet_time
        own_times, width = times_of(*self._study.wavelet_time), max(own_interval, interval)
        values = [self._study.wavelet @ np.sinc((time - own_times) / width) for time in times_of(samples, interval, 0)]
        return np.asarray(np.array(values) * own_interval / width, np.float32)

    @property
    def sources(self) -> Doubles:
        """A row of x, y, z on the map for each shot."""
        sources, _ = self._study.positions
        return sources.copy()

    @property
    def receivers(self) -> list[Doubles]:
        """The same for the receivers of each shot."""
        _, spreads = self._study.positions
        copies = {id(spread): spread.copy() for spread in {id(own): own for own in spreads}.values()}
        return [copies[id(spread)] for spread in spreads]

    def read_observed(self) -> Shots:
        """The shots of `data.observed` that the study uses, in memory."""
        return Shots._of(self._configuration.read_observed(Console(quiet=True)))


# What a command takes: a study, its dictionary or its file.
StudyLike = Study | Mapping[str, Any] | PathLike


def as_study(study: StudyLike) -> Study:
    if isinstance(study, Study):
        return study
    return Study.load(study) if isinstance(study, str | os.PathLike) else Study(study)
