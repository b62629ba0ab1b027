"""First arrivals, and a starting model from them. Both run on the CPU."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ._arrays import Floats
from ._model import Grid, Model
from ._output import Folder, Outcome, Table
from ._study import StudyLike, as_study

# The keys of a command's JSON that name its files.
FILES = ("out", "picture", "coverage", "fit")


@dataclass(frozen=True, eq=False, kw_only=True)
class Picks(Outcome):
    """Rows of `shot` and `receiver`, counted from 1, and `time`, `uncertainty` and `shift`. It can be `data.picks`."""

    table: Table = field(repr=False)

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


def _run(verb: str, name: str, study: StudyLike, threads: int | None, quiet: bool) -> tuple[Folder, dict[str, Any]]:
    folder = Folder()
    job = as_study(study)._start(verb, out=folder.path / name, device="cpu", threads=threads, quiet=quiet)
    return folder, {key: value for key, value in job.next().facts.items() if key not in FILES}


def pick(study: StudyLike, *, threads: int | None = None, quiet: bool = False) -> Picks:
    """Picks the first arrivals of `data.observed`."""
    folder, summary = _run("pick", "first.csv", study, threads, quiet)
    return Picks(table=folder.table("first.csv"), summary=summary, picture=folder.picture("first.picks.png"))


def start(study: StudyLike, *, threads: int | None = None, quiet: bool = False) -> Start:
    """Makes a starting model by tomography of `data.picks`, or else of automatic picks."""
    folder, summary = _run("start", "vp.npy", study, threads, quiet)
    axes = summary["axes"]
    return Start(
        vp=folder.array("vp.npy"),
        grid=Grid._of(dict(zip("xyz" if len(axes) == 3 else "xz", axes, strict=True))),
        coverage=folder.array("vp.coverage.npy"),
        fit=folder.table("vp.fit.csv"),
        error=summary["error"],
        summary=summary,
        picture=folder.picture("vp.fit.png"),
    )
