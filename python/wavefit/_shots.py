"""Shot gathers with their positions and their sampling, and their files."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from . import _native
from ._arrays import Doubles, Floats, floats, indices, number, real, require_axes, times_of
from ._console import Console
from ._errors import InputError
from ._output import Picture
from ._paths import PathLike, path_of

LAYOUT = "traces indexed (shot, receiver, sample), or a list of gathers"
# Positions are the same within this share of the survey's extent, as headers round them.
SAME_PLACE = 1e-3


def points(value: ArrayLike, name: str) -> Doubles:
    """Positions as rows of x, z or of x, y, z."""
    array = np.atleast_2d(real(value, name)).astype(np.float64, order="C")
    if array.ndim != 2 or array.shape[1] not in (2, 3) or array.size == 0:
        raise InputError(f"{name} has the shape {array.shape}; give a row of x, z or of x, y, z for each point")
    if not np.isfinite(array).all():
        raise InputError(f"{name} has a position that is not finite")
    return array


def _with_y(value: ArrayLike, name: str) -> Doubles:
    array = points(value, name)
    return array if array.shape[1] == 3 else np.ascontiguousarray(np.insert(array, 1, 0, axis=1))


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
    def _of(cls, native: _native.Shots) -> Self:
        interval, start = native.time or (None, 0.0)
        shots = cls(native.traces, interval, start=start)
        shots._counts = native.counts
        shots.sources, shots.receivers = native.positions or (None, None)
        return shots

    def _to_native(self) -> _native.Shots:
        time = None if self.interval is None else (self.interval, self.start)
        if self.sources is None or self.receivers is None:
            return _native.Shots(self._traces, self._counts, time, None)
        # A spread that several shots share stays one array.
        spreads = {id(own): _with_y(own, "receivers") for own in {id(own): own for own in self.receivers}.values()}
        positions = (_with_y(self.sources, "sources"), [spreads[id(own)] for own in self.receivers])
        return _native.Shots(self._traces, self._counts, time, positions)

    @property
    def times(self) -> Doubles:
        """The time of each sample in seconds."""
        if self.interval is None:
            raise InputError("the shots have no interval; give it when you read or make them")
        return times_of(self._traces.shape[1], self.interval, self.start)

    def __len__(self) -> int:
        return len(self._counts)

    @property
    def shape(self) -> tuple[int, ...]:
        """That of their array."""
        return np.asarray(self).shape

    def __getitem__(self, shot: Any) -> Floats:
        """A gather. Any other index is one of their array; `select` keeps the positions."""
        if not isinstance(shot, int | np.integer):
            return np.asarray(np.asarray(self)[shot], np.float32)
        if not -len(self) <= shot < len(self):
            raise IndexError(f"there is no shot {shot}; they are counted from 0 to {len(self) - 1}")
        first = sum(self._counts[:shot])
        return self._traces[first : first + self._counts[shot]]

    def __iter__(self) -> Iterator[Floats]:
        return iter(np.split(self._traces, np.cumsum(self._counts[:-1], dtype=int)))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        least, most = min(self._counts), max(self._counts)
        if least != most:
            raise InputError(
                f"the shots have {least} to {most} receivers, so they are no array; use select, padded, or each by index"
            )
        array = self._traces.reshape(len(self), most, -1)
        return np.array(array, dtype) if copy else np.asarray(array, dtype)

    def select(self, shots: Any = None, receivers: Any = None) -> Shots:
        """Some of the shots, with their sampling and their positions. Of each, it keeps some receivers.

        Both are counted from 0, and may be a number, a slice, a list or a mask. By default all are kept.
        """
        chosen, every = indices(shots, len(self), "shots"), list(self)
        kept = [indices(receivers, self._counts[shot], "receivers") for shot in chosen]
        if not kept or not all(kept):
            raise InputError("nothing is selected; choose at least one shot, and one receiver of each")
        pairs = list(zip(chosen, kept, strict=True))
        return Shots(
            [every[shot][own] for shot, own in pairs],
            self.interval,
            start=self.start,
            sources=None if self.sources is None else self.sources[chosen],
            receivers=None if self.receivers is None else [self.receivers[shot][own] for shot, own in pairs],
        )

    def padded(self, shots: Any = None) -> tuple[Floats, NDArray[np.bool_]]:
        """The traces as a `Propagator` gives them: (shot, receiver, sample), with zeros after the shorter spreads.

        The mask that comes with them is (shot, receiver, 1), and true for the traces that were recorded.
        """
        chosen = self if shots is None else self.select(shots)
        mask = np.arange(max(chosen._counts)) < np.array(chosen._counts)[:, None]
        traces = np.zeros((*mask.shape, self._traces.shape[1]), np.float32)
        traces[mask] = chosen._traces
        return traces, mask[..., None]

    def __sub__(self, other: object) -> Shots:
        """The difference from shots of the same traces, with what either knows of their sampling and positions."""
        if not isinstance(other, Shots):
            return NotImplemented
        is_alike = self._counts == other._counts and self._traces.shape == other._traces.shape
        if is_alike and self.interval and other.interval:
            is_alike = bool(np.abs(self.times - other.times).max() < 0.01 * self.interval)
        if not is_alike:
            raise InputError(f"cannot subtract {other} from {self}; they need the same traces and times")
        if self.receivers and other.receivers:
            pairs = zip([self.sources, *self.receivers], [other.sources, *other.receivers], strict=True)
            stations = np.concatenate([np.asarray(self.sources), *self.receivers])
            if (
                max(np.abs(np.asarray(a) - np.asarray(b)).max() for a, b in pairs)
                > SAME_PLACE * np.ptp(stations, 0).max()
            ):
                raise InputError(
                    "cannot subtract shots that lie elsewhere; select the same ones, or subtract their arrays"
                )
        difference = copy.copy(self if self.receivers or not other.interval else other)
        difference._traces = self._traces - other._traces
        return difference

    def plot(self, shot: int) -> Picture:
        """The picture of one gather, counted from 0. A notebook shows it."""
        [index] = indices([shot], len(self), "shot")
        time = None if self.interval is None else (self.interval, self.start)
        return Picture(_native.picture_of_gather(self[index], time, f"shots[{index}]"))

    def __repr__(self) -> str:
        least, most = min(self._counts), max(self._counts)
        text = f"{len(self)} shot{'s' * (len(self) > 1)} of {f'{least} to ' * (least < most)}{most} traces"
        text += f" of {self._traces.shape[1]} samples"
        if self.interval is not None:
            text += f" at {self.interval:g} s" + f" from {self.start:g} s" * bool(self.start)
        return f"<{text}{', with positions' * (self.sources is not None)}>"

    def _repr_png_(self) -> bytes:
        return bytes(self.plot(len(self) // 2))


def read_shots(
    paths: PathLike | Sequence[PathLike],
    *,
    interval: float | None = None,
    variable: str | None = None,
    headers: Mapping[str, Any] | None = None,
) -> Shots:
    """Reads a file, a pattern or a list of them into memory. `headers` has the keys of `[data.headers]`."""
    if not isinstance(headers, Mapping | None):
        raise InputError(f"headers is {headers!r}; give a dictionary")
    listed = paths if isinstance(paths, Iterable) and not isinstance(paths, str | bytes) else [paths]
    options = {
        "interval": None if interval is None else number(interval, "interval"),
        "variable": variable,
        "headers": dict(headers or {}),
    }
    return Shots._of(_native.read_shots([path_of(path) for path in listed], options, Console(quiet=False)))


def write_shots(path: PathLike, shots: Shots | ArrayLike, *, force: bool = False) -> None:
    """Writes shots in the format of the path's ending. SEG-Y and SU need their interval."""
    path, shots = path_of(path), shots if isinstance(shots, Shots) else Shots(shots)
    if path.suffix.lower() in (".segy", ".sgy", ".su") and shots.interval is None:
        raise InputError(f"cannot write {path} without headers; give Shots(traces, interval, sources=, receivers=)")
    _native.write_shots(path, shots._to_native(), bool(force), Console(quiet=False))
