"""A study on a device, ready for one command of the compiled module."""

import os
import sys
import tempfile

from . import _native
from ._arrays import count
from ._console import Console
from ._misfit import Misfit, measuring


def _hardware(device: str) -> _native.Hardware:
    # Most clusters leave it unset, and Mesa then prints an error at each look for a GPU.
    if device == "cpu" or sys.platform != "linux" or "XDG_RUNTIME_DIR" in os.environ:
        return _native.Hardware(device)
    os.environ["XDG_RUNTIME_DIR"] = tempfile.gettempdir()
    try:
        return _native.Hardware(device)
    finally:
        os.environ.pop("XDG_RUNTIME_DIR", None)


class Devices:
    """Those that a study and the ones changed from it have used. Each stays open until the last such study goes."""

    def __init__(self) -> None:
        self._open: dict[tuple[str, int], _native.Hardware] = {}

    def job(
        self,
        configuration: _native.Configuration,
        device: str,
        threads: int | None,
        console: Console,
        misfit: Misfit | None = None,
    ) -> _native.Job:
        """A job on one of them. A forked process opens its own."""
        key = (str(device), os.getpid())
        if key not in self._open:
            self._open[key] = _hardware(str(device))
        threads = None if threads is None else count(threads, "threads", 1)
        measure = None if misfit is None else measuring(misfit)
        return _native.Job(configuration, self._open[key], threads, console, measure)
