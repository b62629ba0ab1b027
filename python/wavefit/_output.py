"""The tables and the pictures that commands return."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

COUNTS = {"iteration", "band", "batch", "inner_iterations", "rejected", "wave_solves", "shot", "receiver"}
WORDS = {"inner_stop", "restart"}

# A structured array with a field for each column.
Table = NDArray[np.void]


def table(rows: Sequence[Mapping[str, Any]], columns: Sequence[str]) -> Table:
    """Some rows as one array. A missing number becomes NaN, and a missing word the empty one."""
    result = np.empty(
        len(rows), [(name, "U16" if name in WORDS else "i8" if name in COUNTS else "f8") for name in columns]
    )
    for name in columns:
        blank = "" if name in WORDS else np.nan
        result[name] = [blank if row[name] is None else row[name] for row in rows]
    return result


class Picture(bytes):
    """The bytes of a PNG. A notebook shows it, and `Path.write_bytes` saves it."""

    def __repr__(self) -> str:
        return f"<a PNG of {len(self)} bytes>"

    __str__ = __repr__

    def _repr_png_(self) -> bytes:
        return bytes(self)


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    """The command's JSON as `summary`, and its `picture`, which a notebook shows."""

    summary: Mapping[str, Any] = field(repr=False)
    picture: Picture = field(repr=False)

    def _repr_png_(self) -> bytes:
        return bytes(self.picture)
