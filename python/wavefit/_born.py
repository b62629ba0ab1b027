"""The Born operator for SciPy and PyLops."""

from __future__ import annotations

from functools import partial
from math import prod
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Floats, floats
from ._errors import InputError
from ._operators import Operator
from ._study import StudyLike

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


def _apply(kept: Operator[_native.Born], adjoint: bool, vector: ArrayLike) -> Floats:
    name = "the vector of traces" if adjoint else "the vector of reflectivity"
    values = floats(vector, name).reshape(-1)
    if not np.isfinite(values).all():
        raise InputError(f"{name} has values that are not finite")
    with kept.in_turn() as native:
        return native.apply(values, adjoint)


def born(study: StudyLike, *, device: str = "auto", threads: int | None = None) -> LinearOperator:
    """The map from `δv / v` at each node to the traces that it scatters once in the starting model.

    Both are flat; `dims` and `dimsd` are their shapes. The traces have the weights of `[processing]`. The adjoint is
    reverse-time migration.
    """
    # SciPy takes longer to import than all the rest.
    from scipy.sparse.linalg import LinearOperator

    kept = Operator(study, device, threads, _native.Job.born)
    counts, samples = kept.counts, len(kept.study.times)
    dims = kept.study.grid.shape
    dimsd = (len(counts), counts[0], samples) if len(set(counts)) == 1 else (sum(counts), samples)
    operator = LinearOperator(
        (prod(dimsd), prod(dims)),
        matvec=partial(_apply, kept, False),
        rmatvec=partial(_apply, kept, True),
        dtype=np.float32,
    )
    operator.dims, operator.dimsd = dims, dimsd
    return operator
