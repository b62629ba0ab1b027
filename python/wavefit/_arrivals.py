"""First arrivals, and a starting model from them. Both run on the CPU."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ._arrays import Floats
from ._console import Console
from ._model import Grid, Model
from ._output import Outcome, Picture, Table, table
from ._study import StudyLike, as_study

PICK = ("shot", "receiver", "time", "uncertainty")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Picks(Outcome):
    """Rows of `shot` and `receiver`, counted from 1, and `time`, `uncertainty` and `shift`. It can be `data.picks`."""

    table: Table

    def __repr__(self) -> str:
        return f"<{len(self.table)} picks on {self.summary['traces']} traces>"

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.table, dtype) if copy else np.asarray(self.table, dtype)


@dataclass(frozen=True, eq=False, kw_only=True)
class Start(Outcome):
    """The velocity, the coverage by rays, and each pick with its `modelled` time. `error` is their RMS difference."""

    vp: Floats = field(repr=False)
    grid: Grid
    coverage: Floats = field(repr=False)
    fit: Table = field(repr=False)
    error: float

    @property
    def model(self) -> Model:
        """The velocity with its grid, which may have been proposed. It can be `model.start`."""
        return Model(self.vp, self.grid)


def pick(study: StudyLike, *, threads: int | None = None, quiet: bool = False) -> Picks:
    """Picks the first arrivals of `data.observed`."""
    found = as_study(study)._job("cpu", threads, Console(quiet)).pick()
    return Picks(table=table(found.picks, (*PICK, "shift")), summary=found.summary, picture=Picture(found.picture))


def start(study: StudyLike, *, threads: int | None = None, quiet: bool = False) -> Start:
    """Makes a starting model by tomography of `data.picks`, or else of automatic picks."""
    found = as_study(study)._job("cpu", threads, Console(quiet)).start()
    return Start(
        vp=found.model.values,
        grid=Grid._of(found.model),
        coverage=found.coverage.values,
        fit=table(found.fit, (*PICK, "modelled")),
        error=found.error,
        summary=found.summary,
        picture=Picture(found.picture),
    )
