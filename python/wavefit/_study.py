"""A study: a configuration, with its files and its arrays."""

import os
import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import tomli_w

from . import _native
from ._arrays import Doubles, Floats
from ._errors import InputError
from ._job import Event, Job, PathLike, Workspace, flags, path_of
from ._misfit import Misfit, answering
from ._model import Grid, Properties
from ._output import Folder
from ._shots import Shots, positions
from ._staging import Staged, merged, staged, with_files


def _without(table: Mapping[str, Any], dotted: str) -> dict[str, Any]:
    name, _, rest = dotted.partition(".")
    others = {own: value for own, value in table.items() if own != name}
    return {**table, name: _without(table[name], rest)} if rest and isinstance(table.get(name), dict) else others


class Study(Properties):
    """The keys of a configuration, with arrays wherever a file can stand.

    The keys are checked and the arrays are copied at once. Files are read when they are first needed, and only once.
    Relative paths begin in `folder`, by default the current one. A study never changes; see `changed`.
    """

    def __init__(self, config: Mapping[str, Any], folder: PathLike = ".") -> None:
        if not isinstance(config, Mapping):
            raise InputError(f"a study is a dictionary, not {type(config).__name__}; Study.load reads a file")
        self._config: dict[str, Any] = staged(config)
        self._folder = path_of(folder, "folder").absolute()
        path = self._folder / "study"
        files: list[Staged] = []

        def place(file: Staged) -> str:
            files.append(file)
            return str(file.path)

        text = tomli_w.dumps(with_files(self._config, place))
        names = [(re.escape(str(file.path)), f"the array of {file.key}") for file in files]
        names += [(re.escape(f'file = "{file.path.name}"'), "file = array") for file in files]
        names.append((re.escape(str(path)) + r"(, line \d+)?(?=:)", "study"))
        self._workspace = Workspace(_native.Workspace(path, text), tuple(names), tuple(files))
        self._ask("keys")

    @classmethod
    def load(cls, path: PathLike) -> "Study":
        """Reads a TOML file, as the command line does."""
        study, whole = cls.__new__(cls), path_of(path).absolute()
        study._folder = whole.parent
        study._workspace = Workspace(_native.Workspace(whole, None), ((re.escape(str(whole)), os.fspath(path)),))
        study._config = study._ask("keys").facts
        return study

    def changed(self, changes: Mapping[str, Any]) -> "Study":
        """Another study with some keys replaced, as in `{"model.start": vp, "inversion.batch": 8}`.

        A dotted key replaces what stands there, a table of keys replaces each of those, and None removes a key.
        """
        if not isinstance(changes, Mapping):
            raise InputError(f"the changes are {type(changes).__name__}; give a dictionary of keys")
        config = self._config
        for key, value in changes.items():
            is_table = isinstance(value, Mapping) and "." not in key
            for dotted in [f"{key}.{name}" for name in value] if is_table else [key]:
                config = _without(config, dotted.lower())
        return Study(merged(config, staged(changes)), self._folder)

    def __reduce__(self) -> tuple[Any, ...]:
        return Study, (self._config, self._folder)

    def __repr__(self) -> str:
        return tomli_w.dumps(with_files(self._config, lambda file: "<array>")).rstrip()

    def _for_run_in(self, folder: Folder) -> "Study":
        """The same with its arrays in the caller's folder, where the run's `resolved.toml` will find them again."""
        if folder.is_temporary or not self._workspace.files:
            return self
        return Study(with_files(self._config, lambda file: file.keep_in(folder.path / "arrays")), self._folder)

    def _ask(self, verb: str, **facts: Any) -> Event:
        return self._workspace.sibling().ask(verb, **facts)

    def _start(
        self, verb: str, *, quiet: bool, misfit: Misfit | None = None, follows: bool = False, **options: object
    ) -> Job:
        """Starts a command. The options are its flags."""
        request = {
            "verb": "command",
            "arguments": [verb, "study", *flags(**options)],
            "has_misfit": misfit is not None,
            "follows": follows,
        }
        answer = None if misfit is None else answering(misfit)
        return Job(self._workspace.sibling(), request, quiet=quiet, misfit=answer, saves=verb == "invert")

    @cached_property
    def _description(self) -> Event:
        return self._ask("describe", simulating=False)

    @property
    def grid(self) -> Grid:
        """The grid of its models."""
        return Grid._of(self._description.facts["axes"])

    @property
    def models(self) -> dict[str, Floats]:  # type: ignore[override]
        """Copies of the starting velocity, as "vp", and of the other properties that it has."""
        arrays = self._description.arrays
        return {name: values.reshape(self.grid.shape).copy() for name, values in arrays.items() if name != "wavelet"}

    @property
    def times(self) -> Doubles:
        """The time of each sample of a trace, in seconds."""
        return _times(self._description.facts["time"])

    @property
    def wavelet(self) -> Floats:
        """The wavelet at the traces' interval, from time zero and as long as a trace."""
        own, traces = (self._description.facts[key] for key in ("wavelet", "time"))
        samples, times = self._description.arrays["wavelet"], _times(own)
        width = max(own["interval"], traces["interval"])
        values = [samples @ np.sinc((time - times) / width) for time in _times({**traces, "start": 0})]
        return np.asarray(np.array(values) * own["interval"] / width, np.float32)

    @property
    def sources(self) -> Doubles:
        """A row of x, y, z on the map for each shot."""
        return positions(self._description.facts["shots"])[0]

    @property
    def receivers(self) -> list[Doubles]:
        """The same for the receivers of each shot."""
        return positions(self._description.facts["shots"])[1]

    def read_observed(self) -> Shots:
        """The shots of `data.observed` that the study uses, in memory."""
        return self._shots(self._ask("observed").arrays["traces"], self._description)

    @staticmethod
    def _shots(traces: Floats, description: Event) -> Shots:
        shots, time = description.facts["shots"], description.facts["time"]
        return Shots._of(traces, [len(spread) for spread in positions(shots)[1]], time, shots)


def _times(axis: Mapping[str, Any]) -> Doubles:
    return np.asarray(axis["start"] + axis["interval"] * np.arange(axis["samples"]), np.float64)


# What a verb takes: a study, its dictionary or its file.
StudyLike = Study | Mapping[str, Any] | PathLike


def as_study(study: StudyLike) -> Study:
    if isinstance(study, Study):
        return study
    return Study.load(study) if isinstance(study, str | os.PathLike) else Study(study)
