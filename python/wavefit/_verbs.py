"""Commands that pass over the shots once, and migration.

Each takes `device` and `threads` as the command line does. `quiet` hides the plan and the progress, but no warning.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Floats, shaped
from ._console import warn
from ._errors import InputError
from ._job import PathLike
from ._misfit import Misfit
from ._model import Grid, Model, Properties
from ._output import Folder, Outcome, Table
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
        return Model(values, self.grid)._draw(f"gradient by {name}")


@dataclass(frozen=True, eq=False, kw_only=True)
class Migration(Outcome):
    """The image, and a row of `history` for each iteration."""

    image: Floats = field(repr=False)
    grid: Grid
    history: Table = field(repr=False)


def check(study: StudyLike, *, device: str = "auto", threads: int | None = None) -> Plan:
    """Validates a study, looks at its data, and plans its inversion."""
    folder = Folder()
    job = as_study(study)._start("check", out=folder.path / "setup.png", device=device, threads=threads, quiet=True)
    summary = job.next().facts
    del summary["picture"]
    for warning in summary["warnings"]:
        warn(warning)
    return Plan(
        wave_solves=summary["wave_solves"],
        seconds=summary["estimated_seconds"],
        memory=summary["memory"],
        summary=summary,
        picture=folder.picture("setup.png"),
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
    drowns so many traces of each shot.
    """
    study, folder = as_study(study), Folder()
    out = folder.path / "shots.f32"
    study._start(
        "simulate",
        out=out,
        born=bool(born),
        noise=noise,
        swell=swell,
        bad_traces=bad_traces,
        device=device,
        threads=threads,
        quiet=quiet,
    ).next()
    return study._shots(np.fromfile(out, "<f4"), study._ask("describe", simulating=True))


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
    study, folder = as_study(study), Folder()
    out = folder.path / "gradient.npy"
    job = study._start(
        "gradient", out=out, property=property, misfit=misfit, device=device, threads=threads, quiet=quiet
    )
    summary = job.next().facts
    return Gradient(summary["misfit"], {summary["property"]: folder.array(out.name)}, study.grid)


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
    study, folder = as_study(study), Folder()
    change = shaped(direction, "the direction", study.grid.shape)
    if not np.isfinite(change).all():
        raise InputError("the direction has values that are not finite")
    np.save(folder.path / "direction.npy", change)
    study._start(
        "hessian",
        direction=folder.path / "direction.npy",
        out=folder.path / "product.npy",
        gauss_newton=bool(gauss_newton),
        misfit=misfit,
        device=device,
        threads=threads,
        quiet=quiet,
    ).next()
    return folder.array("product.npy")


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
    folder = Folder(out)
    study = as_study(study)._for_run_in(folder)
    job = study._start("migrate", out=folder.path, force=bool(force), device=device, threads=threads, quiet=quiet)
    return Migration(
        summary=job.next().facts,
        image=folder.array("image.npy"),
        grid=study.grid,
        history=folder.table("history.csv"),
        picture=folder.picture("image.png"),
    )
