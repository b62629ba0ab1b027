"""What a command leaves in a folder."""

import csv
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import Floats
from ._job import PathLike, path_of
from ._scratch import Scratch

COUNTS = {"iteration", "band", "batch", "inner_iterations", "rejected", "wave_solves", "shot", "receiver"}
WORDS = {"inner_stop", "restart"}

# A structured array with a field for each column.
Table = NDArray[np.void]


class Folder:
    """The caller's folder, or a temporary one."""

    def __init__(self, out: PathLike | None = None) -> None:
        self._scratch = None
        if out is None:
            self._scratch = Scratch()
            out = self._scratch.path
        self.path = path_of(out, "out").absolute()

    @property
    def is_temporary(self) -> bool:
        return self._scratch is not None

    def array(self, name: str) -> Floats:
        return np.asarray(np.load(self.path / name), np.float32)

    def table(self, name: str) -> Table:
        """A CSV file. An empty cell of a column of numbers becomes NaN."""
        with open(self.path / name, newline="", encoding="utf-8") as file:
            columns, *rows = csv.reader(file)
        fields = [(column, "U16" if column in WORDS else "i8" if column in COUNTS else "f8") for column in columns]
        values = [
            tuple(cell if column in WORDS else float(cell or "nan") for column, cell in zip(columns, row, strict=True))
            for row in rows
        ]
        return np.array(values, fields)

    def picture(self, name: str) -> bytes:
        return (self.path / name).read_bytes()


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    """The command's JSON as `summary`, and its picture as the bytes of a PNG, which a notebook shows."""

    summary: Mapping[str, Any] = field(repr=False)
    picture: bytes = field(repr=False)

    def _repr_png_(self) -> bytes:
        return self.picture
