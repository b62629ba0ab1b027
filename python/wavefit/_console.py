"""Messages and progress on `sys.stderr`, and warnings through `warnings`."""

import inspect
import sys
import warnings
from typing import Self

from ._errors import WavefitWarning

BAR_CELLS = 20


def warn(text: str) -> None:
    """Warns in the name of the first caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(text, WavefitWarning, stacklevel=level)


class Console:
    """One line that is redrawn on a terminal or in a notebook, and plain lines elsewhere. `with` removes that line."""

    def __init__(self, quiet: bool) -> None:
        self._is_silent = quiet or sys.stderr is None
        self._redraws = not self._is_silent and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        self._drawn = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *cause: object) -> None:
        self.clear()

    def _write(self, text: str) -> None:
        if not self._is_silent:
            print(text, end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        """Removes the bar."""
        if self._drawn:
            self._write("\r" + " " * self._drawn + "\r")
            self._drawn = 0

    def line(self, text: str) -> None:
        self.clear()
        self._write(text + "\n")

    def warn(self, text: str) -> None:
        self.clear()
        warn(text)

    def progress(self, done: float, text: str) -> None:
        if not self._redraws:
            return self.line(text)
        text = f"[{'#' * round(BAR_CELLS * min(done, 1)):{BAR_CELLS}}] {text}"
        self._write("\r" + text.ljust(self._drawn))
        self._drawn = len(text)
