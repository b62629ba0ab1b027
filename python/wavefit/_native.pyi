"""The compiled module, from python/src."""

from collections.abc import Sequence
from os import PathLike
from typing import Any, Self, final

import numpy as np
from numpy.typing import NDArray

__all__ = ["Floats", "Job", "Workspace", "__version__", "command_line"]
__version__: str

@final
class Floats:
    @property
    def __array_interface__(self) -> dict[str, Any]: ...

@final
class Job:
    def wait(self, seconds: float) -> tuple[str, str, dict[str, Floats]] | None: ...
    def answer(self, facts: str, arrays: dict[str, NDArray[np.float32]]) -> None: ...
    def stop(self) -> None: ...

@final
class Workspace:
    def __new__(cls, path: str | PathLike[str], text: str | None) -> Self: ...
    def sibling(self) -> Workspace: ...
    def start(self, facts: str, arrays: dict[str, NDArray[np.float32]]) -> Job: ...

def command_line(arguments: Sequence[str]) -> int: ...
