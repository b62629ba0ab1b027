"""The caller's paths, and the folder of a run."""

import os
import shutil
import tempfile
import weakref
from pathlib import Path

from ._errors import InputError

PathLike = str | os.PathLike[str]


def path_of(path: PathLike, name: str = "the path") -> Path:
    """A path as a shell would take it."""
    if not isinstance(path, str | os.PathLike) or path == "":
        raise InputError(f"{name} is {path!r}; give a path")
    return Path(path).expanduser()


def _remove(path: Path, owner: int) -> None:
    # A forked process must leave its parent's files alone.
    if os.getpid() == owner:
        shutil.rmtree(path, ignore_errors=True)


class Folder:
    """The caller's folder, or else one under `TMPDIR` that lasts as long as something refers to it."""

    def __init__(self, out: PathLike | None) -> None:
        self.is_temporary = out is None
        self.path = path_of(tempfile.mkdtemp(prefix="wavefit-") if out is None else out, "out").absolute()
        # Whether this object keeps a temporary folder from being removed. An unpickled copy does not.
        self.is_own = True
        if self.is_temporary:
            weakref.finalize(self, _remove, self.path, os.getpid())

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "is_own": False}
