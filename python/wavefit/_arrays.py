"""The caller's arrays and tensors, as wavefit takes them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]


def real(value: Any, name: str, blank: float | None = None) -> NDArray[Any]:
    """Anything that holds real numbers, in its own precision. Masked values become `blank`, or are refused."""
    if hasattr(value, "detach"):
        value = value.detach().cpu()
        # NumPy has no bfloat16.
        value = value.float() if value.is_floating_point() and value.element_size() < 4 else value
    if np.ma.is_masked(value):
        if blank is None:
            raise InputError(f"{name} has masked values; fill them")
        value = value.astype(float).filled(blank)
    try:
        array = np.asarray(value)
    except InputError:
        raise
    except (TypeError, ValueError) as cause:
        raise InputError(f"{name} is no array: {cause}") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} holds {array.dtype.name}; give real numbers")
    return array


def floats(value: Any, name: str, blank: float | None = None) -> Floats:
    """The same as float32 in C order. It is copied only if it has to be."""
    with np.errstate(over="ignore"):
        return np.require(real(value, name, blank), np.float32, ["C_CONTIGUOUS", "ALIGNED"])


def shaped(value: Any, name: str, shape: tuple[int, ...]) -> Floats:
    """The same, which must have a shape."""
    array = floats(value, name)
    if array.shape != shape:
        hint = "; transpose it" if array.shape == shape[::-1] else ""
        raise InputError(f"{name} has the shape {array.shape}, but needs {shape}{hint}")
    return array


def number(value: Any, name: str) -> float:
    """One finite number."""
    array = real(value, name)
    if array.size != 1 or not np.isfinite(array).all():
        raise InputError(f"{name} is {value!r}; give one finite number")
    return float(array.item())


def require_axes(array: NDArray[Any], name: str, counts: tuple[int, ...], layout: str) -> None:
    """Refuses an array that is empty, or whose number of axes is none of `counts`."""
    if array.ndim not in counts or array.size == 0:
        raise InputError(f"{name} has the shape {array.shape}; give {layout}")
