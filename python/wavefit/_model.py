"""Models on their grids, and their files."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from . import _native
from ._arrays import Doubles, Floats, count, floats, number, require_axes, shaped
from ._console import Console
from ._errors import InputError
from ._output import Picture
from ._paths import PathLike, path_of

LAYOUT = "a model indexed (z, x) or (z, y, x)"

# One number for all axes, or one for each: by name, or in the order of the array.
ByAxis = float | Mapping[str, float] | Sequence[float]


def _axis_names(axes: int) -> str:
    return "zyx" if axes == 3 else "zx"


@dataclass(frozen=True)
class Grid:
    """The nodes of a model. Each tuple is in the order of its array: (z, x) or (z, y, x)."""

    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    origin: tuple[float, ...]

    def __post_init__(self) -> None:
        parts = {"shape": self.shape, "spacing": self.spacing, "origin": self.origin}
        for name, part in parts.items():
            if np.shape(part) != np.shape(self.shape) or np.shape(part) not in ((2,), (3,)):
                raise InputError(f"a grid's {name} is {part!r}; give a number for each of (z, x) or (z, y, x)")
            object.__setattr__(self, name, tuple(np.asarray(part).tolist()))

    @classmethod
    def _of(cls, model: _native.Model) -> Self:
        return cls(model.values.shape, tuple(model.spacing), tuple(model.origin))

    def _keys(self) -> dict[str, dict[str, float]]:
        """The spacing and the origin, as a configuration writes them."""
        names = _axis_names(len(self.shape))
        return {key: dict(zip(names, getattr(self, key), strict=True)) for key in ("spacing", "origin")}

    def positions(self, axis: str) -> Doubles:
        """Those of the nodes along "x", "y" or "z", in metres."""
        names = list(_axis_names(len(self.shape)))
        if axis not in names:
            raise InputError(f"the grid has no axis {axis!r}; its axes are {', '.join(names)}")
        index = names.index(axis)
        return self.origin[index] + self.spacing[index] * np.arange(self.shape[index], dtype=np.float64)


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Values with their grid, if that is known. It can stand wherever an array can."""

    values: Floats
    grid: Grid | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.grid, Grid | None):
            raise InputError(f"a model's grid is {self.grid!r}; give a Grid(shape, spacing, origin)")
        values = shaped(self.values, "the model", self.grid.shape) if self.grid else floats(self.values, "the model")
        object.__setattr__(self, "values", values)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype) if copy else np.asarray(self.values, dtype)

    def _to_native(self) -> _native.Model:
        require_axes(self.values, "the model", (2, 3), LAYOUT)
        axes = self.values.ndim
        spacing, origin = (self.grid.spacing, self.grid.origin) if self.grid else ((1.0,) * axes, (0.0,) * axes)
        return _native.Model(self.values, spacing, origin)

    def plot(self, title: str = "model") -> Picture:
        """Its picture, which a notebook shows."""
        return Picture(_native.picture_of_model(self._to_native(), title, self.grid is not None))

    def __repr__(self) -> str:
        nodes = " x ".join(map(str, self.values.shape))
        spacing = f" at {' x '.join(f'{step:g}' for step in self.grid.spacing)} m" if self.grid else ""
        extremes = f", from {self.values.min():.5g} to {self.values.max():.5g}" if self.values.size else ""
        return f"<a model of {nodes} nodes{spacing}{extremes}>"

    def _repr_png_(self) -> bytes:
        return bytes(self.plot())


class Properties:
    """Arrays on the grid, by the name of their property."""

    models: Mapping[str, Floats]

    def _model(self, name: str) -> Floats:
        if name not in self.models:
            raise AttributeError(f"this {type(self).__name__} has {', '.join(self.models)}, but no {name}")
        return self.models[name]

    @property
    def vp(self) -> Floats:
        """The array of the velocity, in m/s."""
        return self._model("vp")

    @property
    def density(self) -> Floats:
        """The array of the density, in kg/m3."""
        return self._model("density")

    @property
    def q(self) -> Floats:
        """The array of the quality factor Q."""
        return self._model("q")

    @property
    def epsilon(self) -> Floats:
        """The array of Thomsen's epsilon."""
        return self._model("epsilon")


def read_model(
    path: PathLike,
    *,
    shape: Mapping[str, int] | Sequence[int] | None = None,
    spacing: ByAxis | None = None,
    origin: ByAxis | None = None,
    axes: str | None = None,
    vertical: str | None = None,
    variable: str | None = None,
) -> Model:
    """Reads a model in any format. The keywords give what its file does not, as in `shape={"x": 461, "z": 151}`."""
    options = {
        "shape": _along_xyz(shape, "shape", lambda nodes: count(nodes, "shape", 1)),
        "spacing": _along_xyz(spacing, "spacing", lambda metres: number(metres, "spacing")),
        "origin": _along_xyz(origin, "origin", lambda metres: number(metres, "origin")),
        "axes": axes,
        "vertical": vertical,
        "variable": variable,
    }
    model, in_metres = _native.read_model(path_of(path), options, Console(quiet=False))
    if not in_metres and (spacing is not None or origin is not None):
        raise InputError(f"{path} does not state its spacing; give spacing for each of its axes")
    return Model(model.values, Grid._of(model) if in_metres else None)


def _named(given: ByAxis | None) -> Mapping[str, Any]:
    if isinstance(given, tuple | list) and len(given) in (2, 3):
        return dict(zip(_axis_names(len(given)), given, strict=True))
    return given if isinstance(given, Mapping) else dict.fromkeys("xyz", given)


def _along_xyz(given: ByAxis | None, key: str, convert: Callable[[Any], float]) -> list[float | None]:
    each = _named(given)
    if unknown := set(each) - set("xyz"):
        raise InputError(f"{key} has the axis {unknown.pop()!r}; the axes are x, y and z")
    return [None if (value := each.get(name)) is None else convert(value) for name in "xyz"]


def _by_axis(given: ByAxis, key: str, names: str) -> tuple[float, ...]:
    each = _named(given)
    if missing := set(names) - set(each):
        raise InputError(f"{key} lacks {', '.join(sorted(missing))}; give metres for each axis, or one number for all")
    return tuple(number(each[name], key) for name in names)


def write_model(
    path: PathLike,
    model: Model | ArrayLike,
    *,
    spacing: ByAxis | None = None,
    origin: ByAxis | None = None,
    force: bool = False,
) -> None:
    """Writes a model in the format of the path's ending. SEG-Y, SU and RSF need the spacing."""
    path, values = path_of(path), floats(model, "the model")
    require_axes(values, "the model", (2, 3), LAYOUT)
    own: Mapping[str, ByAxis] = model.grid._keys() if isinstance(model, Model) and model.grid else {}
    spacing = own.get("spacing") if spacing is None else spacing
    if spacing is None and path.suffix.lower() in (".segy", ".sgy", ".su", ".rsf"):
        raise InputError(f"cannot write {path} without the model's spacing; give spacing in metres")
    names = _axis_names(values.ndim)
    steps = _by_axis(1 if spacing is None else spacing, "spacing", names)
    first = _by_axis(own.get("origin", 0) if origin is None else origin, "origin", names)
    _native.write_model(path, _native.Model(values, steps, first), bool(force), Console(quiet=False))
