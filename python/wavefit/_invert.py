"""An inversion: run to its end, followed by a callback, or stepped."""

import shutil
import weakref
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Self

import numpy as np

from ._arrays import Floats
from ._console import warn
from ._errors import InputError
from ._job import Event, Job, PathLike
from ._misfit import Misfit
from ._model import Grid, Model, Properties
from ._output import Folder, Outcome, Table
from ._study import StudyLike, as_study


@dataclass(frozen=True, eq=False)
class Iteration(Properties):
    """A row of the history, and the models after it: `vp`, and any other property that changes."""

    iteration: int
    band: int
    misfit: float
    model_error: float | None
    withheld_misfit: float | None
    wave_solves: int
    seconds: float
    batch: int = field(repr=False)
    misfit_before: float = field(repr=False)
    gradient_norm: float = field(repr=False)
    step_length: float = field(repr=False)
    inner_iterations: int = field(repr=False)
    rejected: int = field(repr=False)
    forcing: float | None = field(repr=False)
    radius: float | None = field(repr=False)
    inner_stop: str | None = field(repr=False)
    restart: str | None = field(repr=False)
    models: Mapping[str, Floats] = field(repr=False)
    grid: Grid = field(repr=False)

    @classmethod
    def _of(cls, event: Event) -> Self:
        grid = Grid._of(event.facts["axes"])
        models = {name: values.reshape(grid.shape) for name, values in event.arrays.items()}
        known = {**event.facts["row"], "models": models, "grid": grid}
        return cls(**{own.name: known[own.name] for own in fields(cls)})

    def _repr_png_(self) -> bytes:
        return Model(self.vp, self.grid)._draw(f"vp after iteration {self.iteration}")


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Outcome, Properties):
    """The models as `vp` and so on, a row of `history` for each iteration, and the verdict with its reasons.

    The verdict is "good", "doubtful" or "failed". A run that was stopped has neither that nor the `constraint`.
    """

    verdict: str | None
    reasons: list[str]
    models: Mapping[str, Floats] = field(repr=False)
    grid: Grid = field(repr=False)
    history: Table = field(repr=False)
    constraint: Floats | None = field(repr=False)
    _folder: Folder = field(repr=False)

    @property
    def folder(self) -> Path:
        """Where the report and the checkpoint lie. Unless it was given as `out`, it goes when this result does."""
        return self._folder.path


def _folder_of(out: PathLike | None, resume: "bool | Result") -> Folder:
    """The folder of a run, with the checkpoint of any result that it resumes."""
    if not isinstance(resume, Result):
        if resume and out is None:
            raise InputError("resume=True needs the earlier run's folder as out; or give its result as resume")
        return Folder(out)
    folder = resume._folder if out is None and not resume._folder.is_temporary else Folder(out)
    if folder.path != resume.folder:
        if not resume.folder.is_dir():
            raise InputError(f"cannot resume: {resume.folder} is gone; give a run an out, to resume it elsewhere")
        if folder.path.exists() and (folder.path.is_file() or any(folder.path.iterdir())):
            raise InputError(f"{out} is not empty; choose another out, or go on with its own run by resume=True")
        shutil.copytree(resume.folder, folder.path, dirs_exist_ok=True)
    return folder


def _abandon(job: Job, folder: Folder) -> None:
    """Stops a run that nobody refers to. Its folder lives until then."""
    job.stop()


class Inversion:
    """An inversion that the caller steps: iterating over it gives each `Iteration`. See `invert` for the arguments."""

    _follows = True

    def __init__(
        self,
        study: StudyLike,
        *,
        misfit: Misfit | None = None,
        out: PathLike | None = None,
        resume: bool | Result = False,
        force: bool = False,
        device: str = "auto",
        threads: int | None = None,
        quiet: bool = False,
    ) -> None:
        study = as_study(study)
        self._has_own_misfit = misfit is not None
        self._folder = _folder_of(out, resume)
        self._study = study._for_run_in(self._folder)
        self._job = self._study._start(
            "invert",
            out=self._folder.path,
            resume=bool(resume),
            force=bool(force),
            device=device,
            threads=threads,
            quiet=quiet,
            misfit=misfit,
            follows=self._follows,
        )
        weakref.finalize(self, _abandon, self._job, self._folder)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *cause: object) -> None:
        self._job.stop()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Iteration:
        if (iteration := self.step()) is None:
            raise StopIteration
        return iteration

    def step(self) -> Iteration | None:
        """Makes one iteration. None means that the run has ended."""
        event = self._job.next()
        return Iteration._of(event) if event.subject == "iteration" else None

    def stop(self) -> Result:
        """Ends the run where it is. Its result can be resumed."""
        self._job.stop()
        return self.finish()

    def finish(self) -> Result:
        """Makes the iterations that are left, and returns the result."""
        while (event := self._job.next()).subject == "iteration":
            pass
        summary, folder = event.facts, self._folder
        is_judged = summary["verdict"] is not None
        has_models = is_judged or summary["iterations"] > 0
        history = folder.table("history.csv")
        if self._has_own_misfit and is_judged and not (history["misfit"] < history["misfit_before"]).any():
            warn("no step has lowered the own misfit; check that its adjoint source is the derivative of its value")
        written = summary["properties"]
        return Result(
            verdict=summary["verdict"],
            reasons=summary["reasons"] or [],
            models={name: folder.array(f"{name}.npy") for name in written} if has_models else self._study.models,
            grid=self._study.grid,
            history=history,
            constraint=folder.array("constraint.npy") if is_judged else None,
            summary=summary,
            picture=folder.picture("models.png"),
            _folder=folder,
        )


class _Unfollowed(Inversion):
    """One that never waits for Python, and so leaves its models on the device."""

    _follows = False


def invert(
    study: StudyLike,
    callback: Callable[[Iteration], object] | None = None,
    *,
    misfit: Misfit | None = None,
    out: PathLike | None = None,
    resume: bool | Result = False,
    force: bool = False,
    device: str = "auto",
    threads: int | None = None,
    quiet: bool = False,
) -> Result:
    """Inverts the shots.

    `callback` gets each iteration, and stops the run by returning False. `misfit(modelled, observed)` returns the value
    and the adjoint source of one gather. `out` keeps the command's files, and `force` replaces earlier ones. `resume` is
    an earlier result, or True for the run in `out`. After Ctrl-C, the `KeyboardInterrupt` has the result as `result`.
    """
    if callback is not None and not callable(callback):
        raise InputError(f"callback is {callback!r}; give a function")
    kind = _Unfollowed if callback is None else Inversion
    run = kind(study, misfit=misfit, out=out, resume=resume, force=force, device=device, threads=threads, quiet=quiet)
    try:
        for iteration in run:
            answer = callback(iteration) if callback else None
            if answer is False or answer is np.False_:
                return run.stop()
    except BaseException as cause:
        run._job.stop()
        if isinstance(cause, KeyboardInterrupt) and run._job.last and run._job.last.subject == "done":
            cause.__dict__["result"] = run.finish()
            cause.add_note("wavefit: this exception's `result` is the run so far; in a notebook, sys.last_value.result")
        raise
    return run.finish()
