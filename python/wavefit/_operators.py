"""An operator of one study, on a device that stays open."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

from . import _native
from ._console import Console
from ._study import StudyLike, as_study

Native = TypeVar("Native", _native.Propagator, _native.Born)


class Operator(Generic[Native]):
    """It serves one caller at a time. A copy, or a forked process, opens the device again."""

    def __init__(self, study: StudyLike, device: str, threads: int | None, make: Callable[[_native.Job], Native]):
        self.study = as_study(study)
        self.device, self._threads = device, threads
        self._make: Callable[[_native.Job], Native] = make
        self._open()
        # The traces of each shot.
        self.counts = [len(spread) for spread in self.study.receivers]

    def _open(self) -> None:
        self._native: Native = self._make(self.study._job(self.device, self._threads, Console(quiet=True)))
        self._turn, self._process = threading.Lock(), os.getpid()

    def __reduce__(self) -> tuple[Any, ...]:
        return Operator, (self.study, self.device, self._threads, self._make)

    @contextmanager
    def in_turn(self) -> Iterator[Native]:
        """The operator, once no other thread uses it."""
        if self._process != os.getpid():
            self._open()
        with self._turn:
            yield self._native
