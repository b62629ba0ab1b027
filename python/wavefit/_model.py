"""Models on their grids, and their files."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ._arrays import Doubles, Floats, floats, number, require_axes, shaped
from ._errors import InputError
from ._job import PathLike, Workspace, flags, path_of
from ._pictures import draw

LAYOUT = "a model indexed (z, x) or (z, y, x)"

# One number for all axes, or one for each by name.
ByAxis = float | Mapping[str, float]


def _axis_names(count: int) -> str:
    return "zyx" if count == 3 else "zx"


@dataclass(frozen=True)
class Grid:
    """The nodes of a model. Each tuple is in the order of its array: (z, x) or (z, y, x)."""

    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    origin: tuple[float, ...]

    @classmethod
    def _of(cls, axes: Mapping[str, Mapping[str, Any]]) -> Self:
        ordered = [axes[name] for name in _axis_names(len(axes))]
        return cls(*(tuple(axis[key] for axis in ordered) for key in ("nodes", "spacing", "origin")))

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


@dataclass(frozen=True, eq=False)
class Model:
    """Values with their grid, if that is known. It can stand wherever an array can."""

    values: Floats = field(repr=False)
    grid: Grid | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.grid, Grid | None):
            raise InputError(f"a model's grid is {self.grid!r}; give a Grid(shape, spacing, origin)")
        values = shaped(self.values, "the model", self.grid.shape) if self.grid else floats(self.values, "the model")
        object.__setattr__(self, "values", values)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype) if copy else np.asarray(self.values, dtype)

    def _draw(self, title: str) -> bytes:
        return draw(self.values, title, model=True, **(self.grid._keys() if self.grid else {}))

    def _repr_png_(self) -> bytes:
        return self._draw("model")


class Properties:
    """Arrays on the grid, by the name of their property."""

    models: Mapping[str, Floats]

    def _model(self, name: str) -> Floats:
        if name not in self.models:
            raise AttributeError(f"this {type(self).__name__} has {', '.join(self.models)}, but no {name}")
        return self.models[name]

    @property
    def vp(self) -> Floats:
        return self._model("vp")

    @property
    def density(self) -> Floats:
        return self._model("density")

    @property
    def q(self) -> Floats:
        return self._model("q")

    @property
    def epsilon(self) -> Floats:
        return self._model("epsilon")


def read_model(
    path: PathLike,
    *,
    shape: Mapping[str, int] | None = None,
    spacing: ByAxis | None = None,
    origin: ByAxis | None = None,
    axes: str | None = None,
    vertical: str | None = None,
    variable: str | None = None,
) -> Model:
    """Reads a model in any format. The keywords give what its file does not, as in `shape={"x": 461, "z": 151}`."""
    options = flags(shape=shape, spacing=spacing, origin=origin, axes=axes, vertical=vertical, variable=variable)
    done = Workspace.empty().ask("read_model", arguments=[*options, "--", str(path_of(path))], quiet=False)
    grid = Grid._of(done.facts["axes"])
    return Model(done.arrays["values"].reshape(grid.shape), grid if done.facts["in_metres"] else None)


def _by_axis(given: ByAxis, key: str, names: str) -> dict[str, float]:
    each = given if isinstance(given, Mapping) else dict.fromkeys(names, given)
    if missing := set(names) - set(each):
        raise InputError(f"{key} lacks {', '.join(sorted(missing))}; give metres for each axis, or one number for all")
    return {name: number(each[name], key) for name in names}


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
    nodes = dict(zip(names, values.shape, strict=True))
    steps = _by_axis(1 if spacing is None else spacing, "spacing", names)
    first = _by_axis(own.get("origin", 0) if origin is None else origin, "origin", names)
    axes = [[nodes.get(name, 1), steps.get(name, 1), first.get(name, 0)] for name in "xyz"]
    Workspace.empty().ask("write_model", {"values": values}, path=str(path), force=bool(force), axes=axes)
