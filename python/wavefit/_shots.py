"""Shot gathers with their positions and their sampling, and their files."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ._arrays import Doubles, Floats, floats, number, real, require_axes
from ._errors import InputError
from ._job import PathLike, Workspace, flags, path_of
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
        if isinstance(gathers, Shots):
            raise InputError("these are Shots already; give their gathers, as list(shots), with what is known of them")
        each = list(gathers) if isinstance(gathers, list | tuple) else [gathers]
        arrays = [floats(gather, "the array of traces", blank=0) for gather in each]
        for array in arrays or [np.empty(0, np.float32)]:
            require_axes(array, "the array of traces", (2, 3), LAYOUT)
            if array.shape[-1] != arrays[0].shape[-1]:
                raise InputError(f"the gathers have {arrays[0].shape[-1]} and {array.shape[-1]} samples; pad them")
        rows = [array.reshape(-1, array.shape[-1]) for array in arrays]
        self._traces: Floats = rows[0] if len(rows) == 1 else np.concatenate(rows)
        self._counts = [array.shape[-2] for array in arrays for _ in range(len(array) if array.ndim == 3 else 1)]
        self.interval = None if interval is None else number(interval, "interval")
        self.start = number(start, "start")
        if self.interval is None and (self.start or sources is not None):
            raise InputError("shots with a start or with positions need their interval too; give it in seconds")
        if self.interval is not None and self.interval <= 0:
            raise InputError(f"interval is {interval}; give the seconds between two samples")
        if (sources is None) != (receivers is None):
            raise InputError("give both sources and receivers, or neither")
        self.sources = None if sources is None else _with_y(sources, "sources")
        self.receivers = None if receivers is None else self._spreads(receivers)
        if self.sources is not None and len(self.sources) != len(self):
            raise InputError(f"there are {len(self.sources)} sources for {len(self)} shots; give one for each")

    def _spreads(self, receivers: Any) -> list[Doubles]:
        is_fixed = np.ndim(next(iter(receivers), 0)) < 2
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

    @property
    def shape(self) -> tuple[int, ...]:
        """That of their array."""
        return np.asarray(self).shape

    def __getitem__(self, shot: Any) -> Floats:
        """A gather. Any other index is one of their array."""
        if not isinstance(shot, int | np.integer):
            return np.asarray(np.asarray(self)[shot], np.float32)
        first = sum(self._counts[:shot])
        return self._traces[first : first + self._counts[shot]]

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

    files = [
        str(path_of(path))
        for path in (paths if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths])
    ]
    options = flags(interval=interval, variable=variable)
    options += [f"--header={key}={written(value)}" for key, value in (headers or {}).items()]
    done = Workspace.empty().ask("read_shots", arguments=[*options, "--", *files], quiet=False)
    return Shots._of(done.arrays["traces"], done.facts["traces"], done.facts["time"], done.facts["shots"])


def write_shots(path: PathLike, shots: Shots | ArrayLike, *, force: bool = False) -> None:
    """Writes shots in the format of the path's ending. SEG-Y and SU need their interval."""
    path, shots = path_of(path), shots if isinstance(shots, Shots) else Shots(shots)
    if path.suffix.lower() in (".segy", ".sgy", ".su") and shots.interval is None:
        raise InputError(f"cannot write {path} without headers; give Shots(traces, interval, sources=, receivers=)")
    sources = np.zeros((len(shots), 3)) if shots.sources is None else shots.sources
    receivers = shots.receivers or [np.zeros((count, 3)) for count in shots._counts]
    Workspace.empty().ask(
        "write_shots",
        {"traces": shots._traces},
        path=str(path),
        force=bool(force),
        time=[shots._traces.shape[1], shots.interval or 1.0, shots.start],
        shots=[[source.tolist(), spread.tolist()] for source, spread in zip(sources, receivers, strict=True)],
    )
