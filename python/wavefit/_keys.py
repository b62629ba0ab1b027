"""The caller's dictionary as the keys of a configuration, with copies of its arrays."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _model, _native
from ._arrays import floats, real, require_axes
from ._errors import InputError
from ._model import Model
from ._shots import Shots, points

MODELS = {"start", "true", "density", "q", "epsilon", "delta", "mask", "lower", "upper", "reference"}
HORIZONS = {"model.surface", "priors.sea_floor"}


@dataclass(frozen=True, repr=False)
class Array:
    """The values that stand at a key in place of a file."""

    key: str
    values: _native.Values
    description: str

    def __repr__(self) -> str:
        return self.description


def _array(key: str, array: NDArray[Any]) -> Array:
    return Array(key, _native.Values(np.ascontiguousarray(array)), f"<array of shape {array.shape}>")


def _positions(key: str, value: Any) -> Array:
    return _array(key, points(value, key))


def _rows(key: str, value: Any, names: tuple[str, ...], least: int) -> Array:
    """A table from a structured array, or from rows of at least the first `least` of some columns."""
    if not isinstance(value, list | tuple) and (fields := np.asarray(value).dtype.names):
        known = {field.lower().replace("channel", "receiver"): field for field in fields}
        columns = [known.get(name.replace("channel", "receiver")) for name in names]
        if None in columns[:least]:
            raise InputError(f"{key} has the fields {', '.join(fields)}; it needs {', '.join(names[:least])}")
        value = np.column_stack([real(np.asarray(value)[column], key) for column in columns if column])
    array = real(value, key)
    if array.ndim != 2 or not least <= array.shape[1] <= len(names):
        raise InputError(f"{key} has the shape {array.shape}; give rows of {', '.join(names)}")
    return _array(key, array.astype(np.float64))


def _gridded(key: str, value: Any) -> dict[str, Any]:
    array = floats(value, key)
    require_axes(array, key, (2, 3), _model.LAYOUT)
    return {"file": _array(key, array), **(value.grid._keys() if isinstance(value, Model) and value.grid else {})}


def _horizon(key: str, value: Any) -> dict[str, Any]:
    array = real(value, key)
    require_axes(array, key, (1, 2), "a depth for each column, or rows of x, (y,) z")
    # No grid is as narrow as three nodes.
    is_table = array.ndim == 2 and array.shape[1] <= 3
    return {"file": _positions(key, array) if is_table else _array(key, floats(array, key))}


def _wavelet(key: str, value: Any) -> dict[str, Any]:
    array = floats(value, key).squeeze()
    require_axes(array, key, (1,), "the samples of one wavelet")
    return {"file": _array(key, array)}


def _observed(key: str, value: Any) -> Array:
    try:
        shots = value if isinstance(value, Shots) else Shots(value)
    except InputError as cause:
        raise InputError(f"{key}: {cause}") from None
    return Array(key, _native.Values(shots._to_native()), repr(shots))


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
            return {name: _rows(key, value, ("shot", "receiver", "time", "uncertainty"), 3)}
        if key == "data.kill":
            return {name: _rows(key, value, ("shot", "channel"), 2)}
    return {name: normalised(value, key)}


def normalised(value: Any, key: str = "") -> Any:
    """A part of a configuration in TOML's types, with `Array` for arrays. Keys may be dotted; None leaves one out."""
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
        return normalised(value.tolist() if hasattr(value, "tolist") else np.asarray(value).tolist(), key)
    if isinstance(value, list | tuple | range):
        if any(inner is None for inner in value):
            raise InputError(f"{key} has None in a list; give a value")
        return [normalised(inner, key) for inner in value]
    if isinstance(value, int) and not -(2**63) <= value < 2**63:
        raise InputError(f"{key} is {value}, which is too large")
    if value is None or isinstance(value, bool | int | float | str | Array):
        return value
    raise InputError(f"{key} is of type {type(value).__name__}; give a number, a word, a path or an array")


def merged(table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A table with some keys set, and with its inner tables merged."""
    result = dict(table)
    for name, value in changes.items():
        own = result.get(name)
        result[name] = merged(own, value) if isinstance(own, dict) and isinstance(value, dict) else value
    return result


def with_names(value: Any, place: Callable[[Array], object]) -> Any:
    """A part of a configuration with the name that `place` gives each array, and without the keys that are None."""
    if isinstance(value, dict):
        renamed = {"points": "file"} if isinstance(value.get("points"), Array) and not value.get("file") else {}
        return {renamed.get(name, name): with_names(inner, place) for name, inner in value.items() if inner is not None}
    if isinstance(value, list):
        return [with_names(inner, place) for inner in value]
    return place(value) if isinstance(value, Array) else value


def without(table: Mapping[str, Any], dotted: str) -> dict[str, Any]:
    """A table without one key."""
    name, _, rest = dotted.partition(".")
    others = {own: value for own, value in table.items() if own != name}
    return {**table, name: without(table[name], rest)} if rest and isinstance(table.get(name), dict) else others
