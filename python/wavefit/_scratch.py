"""Temporary folders that live as long as something refers to them."""

import os
import shutil
import tempfile
import weakref
from pathlib import Path


def _remove(path: Path, owner: int) -> None:
    # A forked process must leave its parent's files alone.
    if os.getpid() == owner:
        shutil.rmtree(path, ignore_errors=True)


class Scratch:
    """A folder under `TMPDIR`."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="wavefit-"))
        weakref.finalize(self, _remove, self.path, os.getpid())
