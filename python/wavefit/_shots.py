"""Shot gathers with their positions and their sampling, and their files."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ._arrays import Doubles, Floats, floats, real, require_axes
from ._errors import InputError
from ._job import PathLike, Workspace, flags
from ._pictures import draw

LAYOUT = "traces indexed (shot, receiver, sample), or a list of gathers"


def points(value: ArrayLike, name: str) -> Doubles:
    """Positions as rows of x, z or of x, y, z."""
    array = np.atleast_2d(real(value, name)).astype(np.float64)
    if array.ndim != 2 or array.shape[1] not in (2, 3) or array.size == 0:
        raise InputError(f"{name} has the shape {array.shape}; give a row of x, z or of x, y, z for each point")
    if not np.isfinite(array).all():
        raise InputError(f"{name} has a position that is not finite")
    return array


def _with_y(value: ArrayLike, name: str) -> Doubles:
    array = points(value, name)
    return array if array.shape[1] == 3 else np.insert(array, 1, 0, axis=1)


def positions(shots: Sequence[Mapping[str, Any]]) -> tuple[Doubles, list[Doubles]]:
    """The sources and the receivers of shots, as the compiled module lists them."""
    receivers: list[Doubles] = []
    for shot in shots:
        receivers.append(receivers[-1] if shot["receivers"] is None else np.array(shot["receivers"], np.float64))
    return np.array([shot["source"] for shot in shots], np.float64), receivers


class Shots:
    """Gathers of float32, each indexed (receiver, sample). `numpy.asarray` gives (shot, receiver, sample).

    `interval` is in seconds, and `start` is the time of the first sample. `sources` has a row of x, y, z for each shot,
    and `receivers` such an array for each shot; both may be given without y, and `receivers` once for all shots.
    What is not known is None.
    """

    def __init__(
        self,
        gathers: ArrayLike | Sequence[ArrayLike],
        interval: float | None = None,
        *,
        start: float = 0.0,
        sources: ArrayLike | None = None,
        receivers: ArrayLike | Sequence[ArrayLike] | None = None,
    ) -> None:
        each = list(gathers) if isinstance(gathers, list | tuple | Shots) else [gathers]
        arrays = [floats(gather, "the array of traces", blank=0) for gather in each]
        for array in arrays or [np.empty(0, np.float32)]:
            require_axes(array, "the array of traces", (2, 3), LAYOUT)
            if array.shape[-1] != arrays[0].shape[-1]:
                raise InputError(f"the gathers have {arrays[0].shape[-1]} and {array.shape[-1]} samples; pad them")
        rows = [array.reshape(-1, array.shape[-1]) for array in arrays]
        self._traces: Floats = rows[0] if len(rows) == 1 else np.concatenate(rows)
        self._counts = [array.shape[-2] for array in arrays for _ in range(len(array) if array.ndim == 3 else 1)]
        if not np.isfinite(start) or (interval is not None and not 0 < interval < np.inf):
            raise InputError(f"interval is {interval} and start is {start}; give seconds, and an interval above 0")
        self.interval = None if interval is None else float(interval)
        self.start = float(start)
        if (sources is None) != (receivers is None):
            raise InputError("give both sources and receivers, or neither")
        self.sources = None if sources is None else _with_y(sources, "sources")
        self.receivers = None if receivers is None else self._spreads(receivers)
        if self.sources is not None and len(self.sources) != len(self):
            raise InputError(f"there are {len(self.sources)} sources for {len(self)} shots; give one for each")

    def _spreads(self, receivers: Any) -> list[Doubles]:
        is_fixed = np.ndim(receivers[0]) < 2
        each = [_with_y(own, "receivers") for own in ([receivers] if is_fixed else receivers)]
        spreads = each * len(self) if is_fixed else each
        if [len(spread) for spread in spreads] != self._counts:
            raise InputError("receivers does not have one position for each trace of each shot")
        return spreads

    @classmethod
    def _of(cls, traces: Floats, counts: list[int], time: Any, shots: Any) -> Self:
        """From flat traces, and the compiled module's facts about them."""
        own = cls(traces.reshape(sum(counts), -1), time and time["interval"], start=time["start"] if time else 0)
        own._counts = counts
        if shots:
            own.sources, own.receivers = positions(shots)
        return own

    @property
    def times(self) -> Doubles:
        """The time of each sample in seconds."""
        if self.interval is None:
            raise InputError("the shots have no interval; give it when you read or make them")
        return self.start + self.interval * np.arange(self._traces.shape[1], dtype=np.float64)

    def __len__(self) -> int:
        return len(self._counts)

    def __getitem__(self, shot: int) -> Floats:
        count = self._counts[shot]
        first = sum(self._counts[:shot])
        return self._traces[first : first + count]

    def __iter__(self) -> Iterator[Floats]:
        return iter(np.split(self._traces, np.cumsum(self._counts[:-1], dtype=int)))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        least, most = min(self._counts), max(self._counts)
        if least != most:
            raise InputError(f"the shots have {least} to {most} receivers, so they are no array; take each by index")
        array = self._traces.reshape(len(self), most, -1)
        return np.array(array, dtype) if copy else np.asarray(array, dtype)

    def __repr__(self) -> str:
        return f"<{len(self)} shots of up to {max(self._counts)} traces of {self._traces.shape[1]} samples>"

    def _repr_png_(self) -> bytes:
        middle = len(self) // 2
        return draw(self[middle], f"shots[{middle}]", interval=self.interval, header=f"delay={self.start}")


def read_shots(
    paths: PathLike | Sequence[PathLike],
    *,
    interval: float | None = None,
    variable: str | None = None,
    headers: Mapping[str, Any] | None = None,
) -> Shots:
    """Reads a file, a pattern or a list of them into memory. `headers` has the keys of `[data.headers]`."""

    def written(value: Any) -> str:
        if isinstance(value, Mapping):
            return "{" + ", ".join(f"{key} = {written(inner)}" for key, inner in value.items()) + "}"
        return f"'{value}'" if isinstance(value, str) else str(value)

    files = [os.fspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    options = flags(interval=interval, variable=variable)
    options += [f"--header={key}={written(value)}" for key, value in (headers or {}).items()]
    done = Workspace.empty().ask("read_shots", arguments=[*options, "--", *files], quiet=False)
    return Shots._of(done.arrays["traces"], done.facts["traces"], done.facts["time"], done.facts["shots"])


def write_shots(path: PathLike, shots: Shots | ArrayLike, *, force: bool = False) -> None:
    """Writes shots in the format of the path's ending. SEG-Y and SU need their interval and their positions."""
    shots = shots if isinstance(shots, Shots) else Shots(shots)
    sources, receivers = shots.sources, shots.receivers
    if os.fspath(path).lower().endswith((".segy", ".sgy", ".su")) and (sources is None or shots.interval is None):
        raise InputError(f"cannot write {path} without headers; give Shots(traces, interval, sources=, receivers=)")
    if sources is None or receivers is None:
        sources, receivers = np.zeros((len(shots), 3)), [np.zeros((count, 3)) for count in shots._counts]
    Workspace.empty().ask(
        "write_shots",
        {"traces": shots._traces},
        path=os.fspath(path),
        force=bool(force),
        time=[shots._traces.shape[1], shots.interval or 1.0, shots.start],
        shots=[[source.tolist(), spread.tolist()] for source, spread in zip(sources, receivers, strict=True)],
    )
