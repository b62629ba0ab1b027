"""A device that stays open, with the engines of one study."""

import threading
from collections.abc import Mapping
from typing import Any

from ._arrays import Floats
from ._job import Event, flags
from ._study import StudyLike, as_study


class Operators:
    """It serves one caller at a time. A copy opens the device again."""

    def __init__(self, study: StudyLike, device: str, threads: int | None) -> None:
        self.study = as_study(study)
        self._hardware = (device, threads)
        self._turn = threading.Lock()
        self._workspace = self.study._workspace.sibling()
        self.ask("open", arguments=flags(device=device, threads=threads))
        self.counts = [len(spread) for spread in self.study.receivers]

    def __reduce__(self) -> tuple[Any, ...]:
        return Operators, (self.study, *self._hardware)

    def ask(self, verb: str, arrays: Mapping[str, Floats] | None = None, **facts: Any) -> Event:
        with self._turn:
            return self._workspace.ask(verb, arrays, **facts)
