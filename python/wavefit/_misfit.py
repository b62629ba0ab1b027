"""The caller's misfit, as a job asks for it."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from ._arrays import Floats, real, shaped
from ._errors import InputError
from ._job import Answer, Event

# From the modelled and the observed gather to the value and the adjoint source.
Misfit = Callable[..., tuple[Any, Any]]


def answering(misfit: Misfit) -> Answer:
    """What calls a misfit for one gather. It gets `times` and `offsets` too, if it has parameters of those names."""
    if not callable(misfit):
        raise InputError(f"misfit is {misfit!r}; give a function, or name a built-in misfit in inversion.misfit")
    try:
        wanted = set(inspect.signature(misfit).parameters)
    except ValueError:
        wanted = set()

    def answer(event: Event) -> tuple[float, dict[str, Floats]]:
        time = event.facts
        modelled, observed = (event.arrays[name].reshape(-1, time["samples"]) for name in ("modelled", "observed"))
        offered = {
            "times": time["start"] + time["interval"] * np.arange(time["samples"]),
            "offsets": event.arrays["offsets"],
        }
        outcome = misfit(modelled, observed, **{name: offered[name] for name in offered.keys() & wanted})
        if not isinstance(outcome, tuple | list) or len(outcome) != 2:
            raise InputError(f"the own misfit returned {type(outcome).__name__}; return (value, adjoint source)")
        value = real(outcome[0], "the own misfit's value")
        if value.size != 1:
            raise InputError(f"the own misfit's value has the shape {value.shape}; sum it over the gather")
        return float(value.item()), {"source": shaped(outcome[1], "the own misfit's adjoint source", modelled.shape)}

    return answer
