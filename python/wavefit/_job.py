"""One request to the compiled module, which works on a thread of its own while this one follows it."""

import json
import os
import re
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from . import _native
from ._arrays import Floats
from ._console import Console
from ._errors import DeviceError, InputError, RunError

PathLike = str | os.PathLike[str]

ERRORS = {"input": InputError, "device": DeviceError, "run": RunError}
# Python handles Ctrl-C between two waits of this length.
WAIT_SECONDS = 0.05
# How long Ctrl-C waits for work that has nothing to save. It then ends in the background.
PATIENCE_SECONDS = 2.0

# Most clusters leave it unset, and Mesa then prints an error at each look for a GPU. No thread of ours runs yet.
if sys.platform == "linux":
    os.environ.setdefault("XDG_RUNTIME_DIR", tempfile.gettempdir())


@dataclass(frozen=True)
class Event:
    """What a job reports or asks. Its arrays are flat."""

    subject: str
    facts: Any
    arrays: dict[str, Floats]


def path_of(path: PathLike, name: str = "the path") -> Path:
    """A path as a shell would take it."""
    if not isinstance(path, str | os.PathLike) or path == "":
        raise InputError(f"{name} is {path!r}; give a path")
    return Path(path).expanduser()


Answer = Callable[[Event], tuple[float, dict[str, Floats]]]


@dataclass(frozen=True)
class Workspace:
    """A configuration in the compiled module."""

    native: _native.Workspace
    # What messages call each path, as pairs of a pattern and a name.
    names: tuple[tuple[str, str], ...] = ()
    # What holds the files that it reads.
    files: tuple[object, ...] = field(default=(), repr=False)

    @classmethod
    def empty(cls) -> "Workspace":
        """One for requests that need no configuration."""
        return cls(_native.Workspace(Path(), ""))

    def sibling(self) -> "Workspace":
        """Another, which shares what has been read but is stopped on its own."""
        return Workspace(self.native.sibling(), self.names, self.files)

    def reworded(self, message: str) -> str:
        """A message with the caller's names for files and flags."""
        for pattern, name in self.names:
            message = re.sub(pattern, name.replace("\\", r"\\"), message)
        message = message.replace("is running in it;", "is running in it; stop it, as by Inversion.stop(), or")
        message = re.sub(r"(?<!\S)--(force|resume)\b", r"\1=True", message)
        return re.sub(r"(?<![^\s'])--([a-z-]+)(?: <\w+>)?", lambda flag: flag[1].replace("-", "_"), message)

    def ask(self, verb: str, arrays: Mapping[str, Floats] | None = None, *, quiet: bool = True, **facts: Any) -> Event:
        """Waits for the answer to a request."""
        return Job(self, {"verb": verb, **facts}, arrays, quiet=quiet).next()


def flags(**options: object) -> list[str]:
    """The command line's words for keyword arguments. A mapping becomes `x=461,z=151`."""
    words = []
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if isinstance(value, Mapping):
            words.append(flag + "=" + ",".join(f"{axis}={number}" for axis, number in value.items()))
        elif isinstance(value, bool | np.bool_):
            words.extend([flag] if value else [])
        elif value is not None:
            words.append(f"{flag}={value}")
    return words


class Job:
    """Work under way. It shows its own progress, and has `misfit` answer its questions for one."""

    def __init__(
        self,
        workspace: Workspace,
        request: Mapping[str, Any],
        arrays: Mapping[str, Floats] | None = None,
        *,
        quiet: bool,
        misfit: Answer | None = None,
        saves: bool = False,
    ) -> None:
        self._workspace = workspace
        self._console = Console(quiet)
        self._misfit = misfit
        self._patience = float("inf") if saves else PATIENCE_SECONDS
        self._native = workspace.native.start(json.dumps(request, allow_nan=False), dict(arrays or {}))
        self._process = os.getpid()
        self.last: Event | None = None

    def _receive(self) -> Event | None:
        if (received := self._native.wait(WAIT_SECONDS)) is None:
            return None
        subject, facts, arrays = received
        parsed = facts if subject in ERRORS else json.loads(facts or "null")
        event = Event(subject, parsed, {name: np.asarray(values) for name, values in arrays.items()})
        if subject == "done" or subject in ERRORS:
            self.last = event
        return event

    def _handle(self, event: Event) -> None:
        if event.subject == "line":
            self._console.line(self._workspace.reworded(event.facts["text"]))
        elif event.subject == "progress":
            self._console.progress(event.facts["done"], event.facts["text"])
        elif event.subject == "misfit" and self._misfit:
            value, arrays = self._misfit(event)
            self._native.answer(json.dumps(value), arrays)

    def next(self) -> Event:
        """Lets the work go on to its next `iteration`, or until it is `done`. Any exception stops it."""
        try:
            self._native.answer("", {})
            while self.last is None:
                if event := self._receive():
                    if event.subject == "iteration":
                        return event
                    self._handle(event)
        except BaseException:
            self.stop()
            raise
        self._console.clear()
        if self.last.subject in ERRORS:
            raise ERRORS[self.last.subject](self._workspace.reworded(self.last.facts))
        return self.last

    def stop(self) -> None:
        """Stops the work between two shots, and waits for that."""
        # A forked process lacks the job's thread.
        if os.getpid() != self._process:
            return
        began = time.monotonic()
        while self.last is None and time.monotonic() - began < self._patience:
            self._native.stop()
            self._receive()
        self._console.clear()
