"""The Born operator for SciPy and PyLops."""

from functools import partial
from math import prod
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Floats, floats
from ._errors import InputError
from ._operators import Operators
from ._study import StudyLike

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


def _apply(operators: Operators, given: str, wanted: str, vector: ArrayLike) -> Floats:
    values = floats(vector, f"the vector of {given}")
    if not np.isfinite(values).all():
        raise InputError(f"the vector of {given} has values that are not finite")
    return operators.ask("born", {given: values}).arrays[wanted]


def born(study: StudyLike, *, device: str = "auto", threads: int | None = None) -> "LinearOperator":
    """The map from `δv / v` at each node to the traces that it scatters once in the starting model.

    Both are flat; `dims` and `dimsd` are their shapes. The traces have the weights of `[processing]`. The adjoint is
    reverse-time migration.
    """
    # SciPy takes longer to import than all the rest.
    from scipy.sparse.linalg import LinearOperator

    operators = Operators(study, device, threads)
    operators.ask("born")

    counts, samples = operators.counts, len(operators.study.times)
    dims = operators.study.grid.shape
    dimsd = (len(counts), counts[0], samples) if len(set(counts)) == 1 else (sum(counts), samples)
    operator = LinearOperator(
        (prod(dimsd), prod(dims)),
        matvec=partial(_apply, operators, "reflectivity", "traces"),
        rmatvec=partial(_apply, operators, "traces", "reflectivity"),
        dtype=np.float32,
    )
    operator.dims, operator.dimsd = dims, dimsd
    return operator
