"""Commands that pass over the shots once, and migration.

Each takes `device` and `threads` as the command line does. `quiet` hides the plan and the progress, but no warning.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from ._arrays import Floats, count, number, shaped
from ._console import Console
from ._misfit import Misfit
from ._model import Grid, Model, Properties
from ._output import Outcome, Picture, Table, table
from ._paths import PathLike, path_of
from ._shots import Shots
from ._study import StudyLike, as_study


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan(Outcome):
    """What an inversion would choose and cost. The picture shows the survey and the spectra."""

    wave_solves: int
    seconds: float
    memory: int


@dataclass(frozen=True, eq=False)
class Gradient(Properties):
    """The misfit, and its derivative under the name of the property: `vp`, `density`, `q` or `epsilon`."""

    misfit: float
    models: Mapping[str, Floats] = field(repr=False)
    grid: Grid

    def _repr_png_(self) -> bytes:
        [(name, values)] = self.models.items()
        return bytes(Model(values, self.grid).plot(f"gradient by {name}"))


@dataclass(frozen=True, eq=False, kw_only=True)
class Migration(Outcome):
    """The image, and a row of `history` for each iteration."""

    image: Floats = field(repr=False)
    grid: Grid
    history: Table = field(repr=False)


def check(study: StudyLike, *, device: str = "auto", threads: int | None = None) -> Plan:
    """Validates a study, looks at its data, and plans its inversion."""
    found = as_study(study)._job(device, threads, Console(quiet=True)).check()
    return Plan(
        wave_solves=found.wave_solves,
        seconds=found.seconds,
        memory=found.summary["memory"],
        summary=found.summary,
        picture=Picture(found.picture),
    )


def simulate(
    study: StudyLike,
    *,
    born: bool = False,
    noise: float = 0.0,
    swell: float = 0.0,
    bad_traces: int = 0,
    device: str = "auto",
    threads: int | None = None,
    quiet: bool = False,
) -> Shots:
    """The shots over `model.true`, else `model.start`. With `born`, only what the one scatters once in the other.

    `noise` and `swell` add white and low-frequency noise, as shares of a typical trace's amplitude, and `bad_traces`
    replaces so many traces of each shot by noise. A study whose wavelet is only to be estimated is refused.
    """
    added = number(noise, "noise"), number(swell, "swell"), count(bad_traces, "bad_traces", 0)
    with Console(quiet) as console:
        return Shots._of(as_study(study)._job(device, threads, console).simulate(bool(born), *added))


def gradient(
    study: StudyLike,
    property: str = "vp",
    *,
    misfit: Misfit | None = None,
    device: str = "auto",
    threads: int | None = None,
    quiet: bool = False,
) -> Gradient:
    """The misfit of all shots in the starting model, and its derivative by a property at each node."""
    with Console(quiet) as console:
        found = as_study(study)._job(device, threads, console, misfit).gradient(property)
    return Gradient(found.misfit, {property: found.values.values}, Grid._of(found.values))


def hessian(
    study: StudyLike,
    direction: ArrayLike,
    *,
    gauss_newton: bool = False,
    misfit: Misfit | None = None,
    device: str = "auto",
    threads: int | None = None,
    quiet: bool = False,
) -> Floats:
    """The Hessian of the same misfit by the velocity, times a change of the velocity in m/s."""
    study = as_study(study)
    change = Model(shaped(direction, "the direction", study.grid.shape), study.grid)._to_native()
    with Console(quiet) as console:
        return study._job(device, threads, console, misfit).hessian(change, bool(gauss_newton)).values


def migrate(
    study: StudyLike,
    *,
    out: PathLike | None = None,
    force: bool = False,
    device: str = "auto",
    threads: int | None = None,
    quiet: bool = False,
) -> Migration:
    """Images the reflectors as `[migration]` says. `out` keeps the command's files."""
    folder = None if out is None else path_of(out, "out").absolute()
    with Console(quiet) as console:
        found = as_study(study)._job(device, threads, console).migrate(folder, bool(force))
    return Migration(
        summary=found.summary,
        image=found.image.values,
        grid=Grid._of(found.image),
        history=table(found.history, ("iteration", "objective", "recovered")),
        picture=Picture(found.picture),
    )
