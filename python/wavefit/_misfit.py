"""The caller's misfit, as a job calls it."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from ._arrays import Doubles, Floats, real, shaped
from ._errors import InputError

# From the modelled and the observed gather to the value and the adjoint source; or a loss of PyTorch.
Misfit = Callable[..., Any]


def _is_of_pytorch(misfit: Misfit) -> bool:
    """Whether it is one of PyTorch's functions, or a `torch.nn.Module`."""
    if isinstance(misfit, partial):
        return _is_of_pytorch(misfit.func)
    homes = [getattr(misfit, "__module__", None), *(kind.__module__ for kind in type(misfit).__mro__)]
    return any(str(home).split(".")[0] == "torch" for home in homes)


def wanted_by(function: Misfit) -> set[str]:
    """Which of `times` and `offsets` a function has as parameters."""
    try:
        return {"times", "offsets"} & set(inspect.signature(function).parameters)
    except ValueError:
        return set()


def measuring(misfit: Misfit) -> Callable[[Floats, Floats, Doubles, Floats], tuple[float, Floats]]:
    """What calls a misfit for one gather, and checks its answer."""
    if not callable(misfit):
        raise InputError(f"misfit is {misfit!r}; give a function, or name a built-in misfit in inversion.misfit")
    if isinstance(misfit, type):
        raise InputError(f"misfit is a class; give an instance, such as {misfit.__name__}()")
    if _is_of_pytorch(misfit):
        from .torch import misfit as differentiated

        misfit = differentiated(misfit)
    wanted = wanted_by(misfit)

    def measure(modelled: Floats, observed: Floats, times: Doubles, offsets: Floats) -> tuple[float, Floats]:
        offered = {"times": times, "offsets": offsets}
        try:
            outcome = misfit(modelled, observed, **{name: offered[name] for name in wanted})
        except (TypeError, AttributeError) as cause:
            cause.add_note("wavefit: a misfit gets NumPy arrays; wavefit.torch.misfit(loss) gives it tensors")
            raise
        if not isinstance(outcome, tuple | list) or len(outcome) != 2:
            raise InputError(
                f"the own misfit returned {type(outcome).__name__}; return (value, adjoint source), or write it in "
                "PyTorch and pass wavefit.torch.misfit(loss)"
            )
        value = real(outcome[0], "the own misfit's value")
        if value.size != 1:
            raise InputError(f"the own misfit's value has the shape {value.shape}; sum it over the gather")
        return float(value.item()), shaped(outcome[1], "the own misfit's adjoint source", modelled.shape)

    return measure
