"""An inversion: run to its end, followed by a callback, or stepped."""

from __future__ import annotations

import os
import shutil
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Self

from . import _native
from ._console import Console, warn
from ._errors import InputError, WavefitError
from ._misfit import Misfit
from ._paths import Folder, PathLike
from ._result import Iteration, Result
from ._study import StudyLike, as_study


def _folder_of(out: PathLike | None, resume: bool | Result) -> Folder:
    """The folder of a run, with the checkpoint of any result that it resumes."""
    if not isinstance(resume, Result):
        if isinstance(resume, str | os.PathLike):
            raise InputError(f"resume is a path; give out={os.fspath(resume)!r} and resume=True")
        if resume and out is None:
            raise InputError("resume=True needs the earlier run's folder as out; or give its result as resume")
        return Folder(out)
    if resume._folder.is_temporary and not resume._folder.is_own:
        raise InputError("cannot resume a copy of a result that has no folder of its own; give the first run an out")
    folder = resume._folder if out is None and not resume._folder.is_temporary else Folder(out)
    if folder.path != resume.folder:
        if not resume.folder.is_dir():
            raise InputError(f"cannot resume: {resume.folder} is gone")
        if folder.path.exists() and (folder.path.is_file() or any(folder.path.iterdir())):
            raise InputError(f"{out} is not empty; choose another out, or go on with its own run by resume=True")
        shutil.copytree(resume.folder, folder.path, dirs_exist_ok=True)
    return folder


def _abandon(run: _native.Inversion, folder: Folder) -> None:
    """Stops a run that nobody refers to, and writes what it has. Its folder lives until then."""
    with suppress(WavefitError):
        run.stop()
        run.finish()


class Inversion:
    """An inversion that the caller steps: iterating over it gives each `Iteration`. See `invert` for the arguments.

    Any exception stops the run where it is, and so does the end of a `with` block.
    """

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
        self._console = Console(quiet)
        job = as_study(study)._job(device, threads, self._console, misfit)
        self._has_own_misfit = misfit is not None
        self._folder = _folder_of(out, resume)
        self._run = job.inversion(self._folder.path, bool(force), bool(resume), not self._folder.is_temporary)
        self._last: Iteration | None = None
        self._result: Result | None = None
        self._finalizer = weakref.finalize(self, _abandon, self._run, self._folder)

    def __repr__(self) -> str:
        if self._result is not None:
            return f"<an inversion that has ended after iteration {len(self._result.history)}>"
        place = f"after iteration {self._last.iteration}, in band {self._last.band}" if self._last else "that is ready"
        return f"<an inversion {place}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *cause: object) -> None:
        with suppress(WavefitError):
            self.stop()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Iteration:
        try:
            iteration = self.step()
        except StopIteration as cause:
            # A loop would take it for the end of the run.
            raise RuntimeError("the own misfit raised StopIteration") from cause
        if iteration is None:
            raise StopIteration
        return iteration

    @contextmanager
    def _stopping_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException as cause:
            with self._console, suppress(WavefitError):
                self._run.stop()
                self._result = self._result or Result._of(self._run.finish(), self._folder)
            if isinstance(cause, KeyboardInterrupt) and self._result and not hasattr(cause, "result"):
                cause.__dict__["result"] = self._result
                cause.add_note(
                    "wavefit: this exception's `result` is the run so far; in a notebook, sys.last_value.result"
                )
            raise

    def step(self) -> Iteration | None:
        """Makes one iteration. None means that the run has ended."""
        with self._stopping_on_error():
            made = self._run.step()
        if made is None:
            self.finish()
            return None
        self._last = Iteration._of(*made)
        return self._last

    def stop(self) -> Result:
        """Ends the run where it is. Its result can be resumed."""
        self._run.stop()
        return self.finish()

    def finish(self) -> Result:
        """Makes the iterations that are left, and returns the result."""
        if self._result is None:
            with self._console, self._stopping_on_error():
                self._result = Result._of(self._run.finish(), self._folder)
            self._finalizer.detach()
            history = self._result.history
            if (
                self._has_own_misfit
                and self._result.verdict
                and not (history["misfit"] < history["misfit_before"]).any()
            ):
                warn("no step has lowered the own misfit; check that its adjoint source is the derivative of its value")
        return self._result


def _is_false(answer: Any) -> bool:
    """Whether it is False, also as a scalar of NumPy or PyTorch. None and 0 are not."""
    return (answer.tolist() if hasattr(answer, "tolist") else answer) is False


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
    and the adjoint source of one gather, or is a loss of PyTorch. `out` keeps the command's files, and `force` replaces
    earlier ones. `resume` is an earlier result, or True for the run in `out`. After Ctrl-C, the `KeyboardInterrupt` has
    the result as `result`.
    """
    if callback is not None and not callable(callback):
        raise InputError(f"callback is {callback!r}; give a function")
    run = Inversion(
        study, misfit=misfit, out=out, resume=resume, force=force, device=device, threads=threads, quiet=quiet
    )
    with run._stopping_on_error():
        while callback is not None and (iteration := run.step()) is not None:
            if _is_false(callback(iteration)):
                return run.stop()
    return run.finish()
