"""A configuration's arrays as temporary files, so that they pass the same readers and checks as any file."""

import hashlib
import os
import shutil
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _model
from ._arrays import floats, real, require_axes
from ._errors import InputError
from ._model import Model
from ._scratch import Scratch
from ._shots import Shots, points, write_shots

MODELS = {"start", "true", "density", "q", "epsilon", "delta", "mask", "lower", "upper", "reference"}
HORIZONS = {"model.surface", "priors.sea_floor"}
PICK_COLUMNS = ("shot", "receiver", "time", "uncertainty")
# Nineteen digits keep every bit, and the exponent shows which mark is the decimal one.
EXACT = "%.18e"


class Staged:
    """The file of one array. It is pickled with its content."""

    def __init__(self, key: str, ending: str, write: Callable[[Path], object]) -> None:
        self.key = key
        self._folder = Scratch()
        self.path = self._folder.path / f"{key}.{ending}"
        write(self.path)

    def keep_in(self, folder: Path) -> str:
        """Copies it there, under a name that follows from its content. So no other array is overwritten."""
        with open(self.path, "rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()[:12]
        kept = folder / f"{self.key}-{digest}{self.path.suffix}"
        try:
            if not kept.exists():
                folder.mkdir(parents=True, exist_ok=True)
                os.replace(shutil.copyfile(self.path, folder / f".{os.getpid()}.partial"), kept)
        except OSError as cause:
            raise InputError(f"cannot write {kept}: {cause.strerror}; choose another out") from None
        return str(kept)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self.key, self.path.suffix[1:], self.path.read_bytes())


def _restored(key: str, ending: str, content: bytes) -> Staged:
    return Staged(key, ending, lambda path: path.write_bytes(content))


def _npy(key: str, array: NDArray[Any]) -> Staged:
    return Staged(key, "npy", lambda path: np.save(path, array))


def _csv(key: str, columns: Mapping[str, NDArray[Any]]) -> Staged:
    formats = ["%.15g" if name in ("shot", "receiver", "channel") else EXACT for name in columns]
    rows = np.column_stack(list(columns.values()))
    return Staged(key, "csv", lambda path: np.savetxt(path, rows, formats, ",", header=",".join(columns), comments=""))


def _positions(key: str, value: Any) -> Staged:
    array = points(value, key)
    return _csv(key, dict(zip("xyz" if array.shape[1] == 3 else "xz", array.T, strict=True)))


def _rows(key: str, value: Any, names: tuple[str, ...], least: int) -> Staged:
    """A table from a structured array, or from rows of at least the first `least` of some columns."""
    if not isinstance(value, list | tuple) and (fields := np.asarray(value).dtype.names):
        return _csv(key, {name: real(np.asarray(value)[name], key) for name in fields})
    array = real(value, key)
    if array.ndim != 2 or not least <= array.shape[1] <= len(names):
        raise InputError(f"{key} has the shape {array.shape}; give rows of {', '.join(names)}")
    return _csv(key, dict(zip(names, array.T, strict=False)))


def _gridded(key: str, value: Any) -> dict[str, Any]:
    array = floats(value, key)
    require_axes(array, key, (2, 3), _model.LAYOUT)
    return {"file": _npy(key, array), **(value.grid._keys() if isinstance(value, Model) and value.grid else {})}


def _horizon(key: str, value: Any) -> dict[str, Any]:
    array = real(value, key)
    require_axes(array, key, (1, 2), "a depth for each column, or rows of x, (y,) z")
    # No grid is as narrow as three nodes.
    is_table = array.ndim == 2 and array.shape[1] <= 3
    return {"file": _positions(key, array) if is_table else _npy(key, floats(array, key))}


def _wavelet(key: str, value: Any) -> dict[str, Any]:
    array = floats(value, key).squeeze()
    require_axes(array, key, (1,), "the samples of one wavelet")
    return {"file": _npy(key, array)}


def _observed(key: str, value: Any) -> Staged | list[Staged]:
    try:
        shots = value if isinstance(value, Shots) else Shots(value)
    except InputError as cause:
        raise InputError(f"{key}: {cause}") from None
    if shots.interval is not None:
        return Staged(key, "segy", lambda path: write_shots(path, shots))
    if len(set(shots._counts)) == 1:
        return _npy(key, np.asarray(shots))
    return [_npy(f"{key}.{index}", gather) for index, gather in enumerate(shots)]


def _is_array(value: Any) -> bool:
    """Whether it is an array or a tensor with axes, or a nest of lists of them or of numbers."""
    if isinstance(value, list | tuple):
        return bool(value) and (_is_array(value[0]) or isinstance(value[0], int | float | np.number))
    return hasattr(value, "__array__") and getattr(value, "ndim", 1) > 0


def _table_of(key: str) -> Callable[[str, Any], dict[str, Any]] | None:
    """What turns an array into the table at a key, if a file can stand in that."""
    table, _, name = key.rpartition(".")
    if key in HORIZONS:
        return _horizon
    if table.split(".")[0] in ("model", "priors") and name in MODELS:
        return _gridded
    if key in ("sources", "receivers"):
        return lambda key, value: {"points": _positions(key, value)}
    return _wavelet if key == "wavelet" else None


def _entries(table: str, name: str, value: Any) -> dict[str, Any]:
    """The entries that one key of a table stands for."""
    key = f"{table}.{name}".removeprefix(".")
    if _is_array(value):
        if table in ("sources", "receivers") and name in ("file", "points"):
            return {name: _positions(table, value)}
        if name == "file" and (convert := _table_of(table)):
            return convert(table, value)
        if convert := _table_of(key):
            return {name: convert(key, value)}
        if key == "data.observed":
            return {name: _observed(key, value)}
        if key == "data.picks":
            return {name: _rows(key, value, PICK_COLUMNS, 3)}
        if key == "data.kill":
            return {name: _rows(key, value, ("shot", "channel"), 2)}
    return {name: staged(value, key)}


def staged(value: Any, key: str = "") -> Any:
    """A part of a configuration in TOML's types, with `Staged` for arrays. Keys may be dotted; None leaves one out."""
    if isinstance(value, Mapping):
        table: dict[str, Any] = {}
        for dotted, inner in value.items():
            name, _, rest = str(dotted).lower().partition(".")
            table = merged(table, _entries(key, name, {rest: inner} if rest else inner))
        return table
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.floating):
        return float(value)
    if hasattr(value, "__array__"):
        return staged(value.tolist() if hasattr(value, "tolist") else np.asarray(value).tolist(), key)
    if isinstance(value, list | tuple | range):
        if any(inner is None for inner in value):
            raise InputError(f"{key} has None in a list; give a value")
        return [staged(inner, key) for inner in value]
    if value is None or isinstance(value, bool | int | float | str | Staged):
        return value
    raise InputError(f"{key} is of type {type(value).__name__}; give a number, a word, a path or an array")


def merged(table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A table with some keys set, and with its inner tables merged."""
    result = dict(table)
    for name, value in changes.items():
        own = result.get(name)
        result[name] = merged(own, value) if isinstance(own, dict) and isinstance(value, dict) else value
    return result


def with_files(value: Any, place: Callable[[Staged], str]) -> Any:
    """A part of a configuration with the path that `place` gives each array, and without the keys that are None."""
    if isinstance(value, dict):
        renamed = {"points": "file"} if isinstance(value.get("points"), Staged) and not value.get("file") else {}
        return {renamed.get(name, name): with_files(inner, place) for name, inner in value.items() if inner is not None}
    if isinstance(value, list):
        return [with_files(inner, place) for inner in value]
    return place(value) if isinstance(value, Staged) else value
