"""What an inversion gives: its iterations, and its result."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Self

import numpy as np

from . import _native
from ._arrays import Doubles, Floats, indices, times_of
from ._console import Console
from ._errors import InputError
from ._model import Grid, Model, Properties
from ._output import Outcome, Picture, Table, table
from ._paths import Folder
from ._shots import Shots


def _arrays(models: Mapping[str, _native.Model]) -> dict[str, Floats]:
    return {name: model.values for name, model in models.items()}


@dataclass(frozen=True, eq=False)
class Iteration(Properties):
    """A row of the history, and the models after it: `vp`, and any other property that changes."""

    iteration: int
    band: int
    batch: int = field(repr=False)
    misfit_before: float = field(repr=False)
    misfit: float
    gradient_norm: float = field(repr=False)
    step_length: float = field(repr=False)
    inner_iterations: int = field(repr=False)
    rejected: int = field(repr=False)
    wave_solves: int
    seconds: float
    model_error: float | None
    withheld_misfit: float | None
    forcing: float | None = field(repr=False)
    radius: float | None = field(repr=False)
    inner_stop: str | None = field(repr=False)
    restart: str | None = field(repr=False)
    models: Mapping[str, Floats] = field(repr=False)
    grid: Grid = field(repr=False)

    @classmethod
    def _of(cls, row: Mapping[str, Any], models: Mapping[str, _native.Model]) -> Self:
        return cls(**row, models=_arrays(models), grid=Grid._of(models["vp"]))

    def _repr_png_(self) -> bytes:
        return bytes(Model(self.vp, self.grid).plot(f"vp after iteration {self.iteration}"))


HISTORY = [own.name for own in fields(Iteration) if own.name not in ("models", "grid")]


@dataclass(frozen=True, eq=False, repr=False)
class Wavelets:
    """The wavelets through the last band's filter. That has no delay, so their `times` begin before zero.

    `given` is the study's. `estimates` has a row for each that was estimated, in the data's unit: none, one for the
    survey, or one for each of the shots that were examined.
    """

    times: Doubles
    given: Floats
    estimates: Floats

    @property
    def mean(self) -> Floats:
        """The mean of the estimates, or else the given wavelet."""
        return np.asarray(self.estimates.mean(axis=0), np.float32) if len(self.estimates) else self.given

    def __repr__(self) -> str:
        return f"<the given wavelet and {len(self.estimates)} estimated, from {self.times[0]:.3g} to {self.times[-1]:.3g} s>"


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result(Outcome, Properties):
    """The models as `vp` and so on, a row of `history` for each iteration, and the verdict with its `reasons`.

    The `verdict` is "good", "doubtful" or "failed". The `constraint` goes from 0 where the model is still the start to
    1 where the data determine it. A run that was stopped has neither of them, and no `wavelets`.
    """

    verdict: str | None
    reasons: list[str]
    models: Mapping[str, Floats]
    grid: Grid
    history: Table
    constraint: Floats | None
    wavelets: Wavelets | None
    _folder: Folder
    _shots: int
    _outcome: _native.Outcome | None

    @classmethod
    def _of(cls, outcome: _native.Outcome, folder: Folder) -> Self:
        wavelets = None
        if (own := outcome.wavelets) is not None:
            wavelets = Wavelets(times_of(*own.time), own.given, own.estimates.reshape(-1, len(own.given)))
        return cls(
            verdict=outcome.summary["verdict"],
            reasons=outcome.summary["reasons"] or [],
            models=_arrays(outcome.models),
            grid=Grid._of(outcome.models["vp"]),
            history=table(outcome.history, HISTORY),
            constraint=None if outcome.constraint is None else outcome.constraint.values,
            wavelets=wavelets,
            summary=outcome.summary,
            picture=Picture(outcome.picture),
            _folder=folder,
            _shots=outcome.shots,
            _outcome=outcome,
        )

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_outcome": None}

    def __repr__(self) -> str:
        judged = "stopped" if self.verdict is None else self.verdict
        lines = [f"<a result for {', '.join(self.models)} after iteration {len(self.history)}: {judged}", *self.reasons]
        return "\n  ".join(lines) + ">"

    @property
    def model(self) -> Model:
        """The velocity with its grid, as `write_model` and `model.start` take it."""
        return Model(self.vp, self.grid)

    @property
    def folder(self) -> Path:
        """Where the report and the checkpoint lie. Unless it was given as `out`, it goes when this result does."""
        return self._folder.path

    def gathers(self, shots: Any = None) -> tuple[Shots, Shots]:
        """The predicted and the observed gathers of some shots, counted from 0, or of all. Each call propagates them.

        Both are as the last band compared them: in the data's unit, through that band's filter and the processing, and
        at its sampling. The predicted ones have any estimated wavelet. Traces that were left out are zero in both.
        """
        if self._outcome is None:
            raise InputError("a copy of a result has no data; ask the original, or simulate the shots over its model")
        predicted, observed = self._outcome.gathers(indices(shots, self._shots, "shots"), Console(quiet=True))
        return Shots._of(predicted), Shots._of(observed)

    def predicted(self, shots: Any = None) -> Shots:
        """The gathers that the result predicts; see `gathers`."""
        return self.gathers(shots)[0]

    def residuals(self, shots: Any = None) -> Shots:
        """The predicted less the observed gathers; see `gathers`."""
        predicted, observed = self.gathers(shots)
        return predicted - observed
