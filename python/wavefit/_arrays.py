"""The caller's arrays and tensors, as wavefit takes them."""

from collections.abc import Iterable
from numbers import Integral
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


def times_of(samples: int, interval: float, start: float) -> Doubles:
    """The time of each sample."""
    return start + interval * np.arange(samples, dtype=np.float64)


def indices(chosen: Any, count: int, name: str) -> list[int]:
    """Some of so many things, counted from 0: all for None, or one, a slice, a list, or a mask."""
    every = range(count)
    if chosen is None or isinstance(chosen, slice):
        return list(every[chosen or slice(None)])
    # Under `torch.func`, NumPy cannot view a tensor.
    listed = chosen.tolist() if hasattr(chosen, "tolist") else list(chosen) if isinstance(chosen, Iterable) else chosen
    numbers = real(listed, name).reshape(-1)
    if numbers.dtype.kind == "b" and len(numbers) == count:
        numbers = np.flatnonzero(numbers)
    if numbers.dtype.kind not in "iu" or ((numbers < -count) | (numbers >= count)).any():
        raise InputError(f"{name} is {numbers}; give whole numbers from 0 to {count - 1}")
    return [every[number] for number in numbers]


def count(value: object, name: str, least: int) -> int:
    """A whole number."""
    if not isinstance(value, Integral) or not least <= int(value) < 2**31:
        raise InputError(f"{name} is {value!r}; give a whole number from {least}")
    return int(value)
