"""Wave propagation as a PyTorch module, and a PyTorch loss as a misfit.

The backward call is the adjoint-state method. A wavelet is convolved with the response to an impulse, in PyTorch, so
its derivative costs no propagation.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from . import _native
from ._arrays import Doubles, Floats, floats, indices, real, shaped
from ._errors import InputError
from ._misfit import Misfit, wanted_by
from ._operators import Operator
from ._study import Study, StudyLike

try:
    import torch
except ModuleNotFoundError as cause:
    raise ModuleNotFoundError("wavefit.torch needs PyTorch: pip install torch", name="torch") from cause

__all__ = ["Propagator", "misfit"]

# A wavelet is refused if more than this share of its energy lies above the study's band.
LOST_ENERGY = 1e-3


@dataclass
class _Call:
    """One forward call, or a backward call that belongs to it."""

    operator: Operator[_native.Propagator]
    names: list[str]
    # The properties that a derivative is wanted by.
    imaged: list[str]
    shots: list[int]
    counts: list[int]
    is_impulsive: bool
    # The frequency in Hz up to which the impulse is flat, once it is known.
    flat_to: float = 0.0

    def models(self, tensors: Iterable[torch.Tensor]) -> dict[str, _native.Model]:
        grid = self.operator.study.grid
        return {
            name: _native.Model(shaped(tensor, name, grid.shape), grid.spacing, grid.origin)
            for name, tensor in zip(self.names, tensors, strict=True)
        }


def _one_by_one(function: Any, count: int, axes: tuple[int | None, ...], arguments: tuple[Any, ...]) -> list[Any]:
    """The results of a function for each member of a batch of `torch.func.vmap`."""
    return [
        function.apply(*(own if axis is None else own.select(axis, index) for own, axis in zip(arguments, axes)))
        for index in range(count)
    ]


class _Propagate(torch.autograd.Function):
    """From models to the traces of all shots, one after the other."""

    @staticmethod
    def forward(call: _Call, *models: torch.Tensor) -> torch.Tensor:
        with call.operator.in_turn() as native:
            traces, call.flat_to = native.forward(call, call.models(models))
        return torch.from_numpy(traces)

    @staticmethod
    def setup_context(context: Any, inputs: tuple[Any, ...], output: Any) -> None:
        context.call, *models = inputs
        context.save_for_backward(*models)

    @staticmethod
    def backward(context: Any, source: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        names = context.call.names
        imaged = [name for name, is_needed in zip(names, context.needs_input_grad[1:], strict=True) if is_needed]
        found = _Adjoint.apply(replace(context.call, imaged=imaged), source, *context.saved_tensors)
        return None, *(found[imaged.index(name)] if name in imaged else None for name in names)

    @staticmethod
    def vmap(info: Any, axes: tuple[int | None, ...], *arguments: Any) -> tuple[torch.Tensor, int]:
        return torch.stack(_one_by_one(_Propagate, info.batch_size, axes, arguments)), 0


class _Adjoint(torch.autograd.Function):
    """From an adjoint source to the derivatives by the imaged models."""

    @staticmethod
    def forward(call: _Call, source: torch.Tensor, *models: torch.Tensor) -> tuple[torch.Tensor, ...]:
        with call.operator.in_turn() as native:
            found = native.backward(call, call.models(models), floats(source, "the adjoint source"))
        given = dict(zip(call.names, models, strict=True))
        return tuple(torch.from_numpy(found[name].values).to(given[name]) for name in call.imaged)

    @staticmethod
    def setup_context(context: Any, inputs: tuple[Any, ...], output: Any) -> None:
        """It keeps nothing, as it has no derivative."""

    @staticmethod
    def backward(context: Any, *sources: torch.Tensor) -> None:
        raise InputError("a Propagator has no second derivative; use wavefit.hessian or wavefit.born")

    @staticmethod
    def vmap(info: Any, axes: tuple[int | None, ...], *arguments: Any) -> tuple[tuple[torch.Tensor, ...], int]:
        each = _one_by_one(_Adjoint, info.batch_size, axes, arguments)
        return tuple(torch.stack(of_model) for of_model in zip(*each, strict=True)), 0


class _CheckWavelet(torch.autograd.Function):
    """Refuses the spectra of some wavelets, unless they are finite and within the band. As a function, it works under `vmap`."""

    @staticmethod
    def forward(spectra: torch.Tensor, flat_to: float, hertz_per_sample: float) -> torch.Tensor:
        energy = spectra.abs().square().flatten(end_dim=-2).sum(0)
        if not energy.isfinite().all():
            raise InputError("wavelet has values that are not finite")
        if energy[int(flat_to / hertz_per_sample) + 1 :].sum() > LOST_ENERGY * energy.sum():
            raise InputError(
                f"the wavelet has energy above the {flat_to:.3g} Hz that are propagated; give the study a wavelet as broad"
            )
        return energy

    @staticmethod
    def setup_context(context: Any, inputs: tuple[Any, ...], output: Any) -> None:
        """It keeps nothing, as it has no derivative."""

    @staticmethod
    def vmap(info: Any, axes: tuple[int | None, ...], *arguments: Any) -> tuple[torch.Tensor, int]:
        return torch.stack(_one_by_one(_CheckWavelet, info.batch_size, axes, arguments)), 0


class Propagator(torch.nn.Module):
    """The traces of a study's shots, as a differentiable function of the earth and the wavelet.

    `device` and `threads` are wavefit's; tensors may lie on any of PyTorch's devices. The forward fields stay within
    `solver.memory`: shots that do not fit are propagated again in the backward call.
    """

    def __init__(self, study: StudyLike, device: str = "auto", *, threads: int | None = None) -> None:
        super().__init__()
        self._operator = Operator(study, device, threads, _native.Job.propagator)

    @property
    def study(self) -> Study:
        """The study whose shots it propagates."""
        return self._operator.study

    def extra_repr(self) -> str:
        return f"{len(self._operator.counts)} shots, shape={self.study.grid.shape}, device={self._operator.device!r}"

    def forward(
        self,
        vp: torch.Tensor | None = None,
        density: torch.Tensor | None = None,
        q: torch.Tensor | None = None,
        epsilon: torch.Tensor | None = None,
        *,
        wavelet: torch.Tensor | None = None,
        shots: Iterable[int] | slice | int | None = None,
    ) -> torch.Tensor:
        """The traces, indexed (shot, receiver, sample). Shots with fewer receivers are padded as by `Shots.padded`.

        What is left out is the study's. `wavelet` is sampled like the traces from time zero: one for all shots, or a
        row for each of those chosen. `shots` are counted from 0.
        """
        given = {"vp": vp, "density": density, "q": q, "epsilon": epsilon, "wavelet": wavelet}
        models = {name: _tensor(value, name) for name, value in given.items() if value is not None}
        like = next(iter(models.values()), torch.zeros(0))
        dtype = torch.float64 if like.dtype == torch.float64 else torch.float32
        wavelet = models.pop("wavelet", None)
        chosen = indices(shots, len(self._operator.counts), "shots")
        if wavelet is not None and (wavelet.numel() == 0 or wavelet.shape[:-1] not in ((), (1,), (len(chosen),))):
            raise InputError(f"wavelet has the shape {tuple(wavelet.shape)}; give (sample,) or ({len(chosen)}, sample)")

        imaged = [name for name, model in models.items() if model.requires_grad and torch.is_grad_enabled()]
        counts = [self._operator.counts[shot] for shot in chosen]
        call = _Call(self._operator, list(models), imaged, chosen, counts, is_impulsive=wavelet is not None)
        traces: torch.Tensor = _Propagate.apply(call, *models.values())
        traces = traces.to(like.device, dtype)
        if len(set(counts)) == 1:
            traces = traces.view(len(counts), counts[0], -1)
        else:
            traces = torch.nn.utils.rnn.pad_sequence(list(torch.split(traces, counts)), batch_first=True)
        return traces if wavelet is None else self._convolved(traces, wavelet.to(traces), call.flat_to)

    def _convolved(self, responses: torch.Tensor, wavelet: torch.Tensor, flat_to: float) -> torch.Tensor:
        """The traces of a wavelet. The responses begin earlier than they do, and end with them."""
        times, samples = self.study.times, responses.shape[-1]
        wavelet = wavelet.reshape(-1, 1, wavelet.shape[-1])[..., :samples]
        length = 1 << (samples + wavelet.shape[-1]).bit_length()
        spectrum = torch.fft.rfft(wavelet, length)
        _CheckWavelet.apply(spectrum.detach(), flat_to, 1 / (length * (times[1] - times[0])))
        traces: torch.Tensor = torch.fft.irfft(torch.fft.rfft(responses, length) * spectrum, length)
        return traces[..., samples - len(times) : samples]


def _tensor(value: object, name: str) -> torch.Tensor:
    if isinstance(value, torch.Tensor) and not value.is_complex():
        return torch.atleast_1d(value)  # type: ignore[no-untyped-call,no-any-return]
    return torch.tensor(real(value, name).astype("f4"))


def misfit(loss: Callable[..., torch.Tensor]) -> Misfit:
    """A loss as the `misfit` of `invert`, `gradient` or `hessian`. Autograd gives its adjoint source.

    `loss(modelled, observed)` gets the tensors of one gather, both (receiver, sample), and returns one number. It gets
    `times` and `offsets` too, if it has parameters of those names. PyTorch's own losses, and any `torch.nn.Module`,
    need not be wrapped.
    """
    wanted = wanted_by(loss.forward if isinstance(loss, torch.nn.Module) else loss)

    def measure(modelled: Floats, observed: Floats, times: Doubles, offsets: Floats) -> tuple[Any, Any]:
        offered = {"times": floats(times, "times"), "offsets": offsets}
        with torch.inference_mode(False), torch.enable_grad():
            traces = torch.from_numpy(modelled).requires_grad_()
            value = loss(
                traces, torch.from_numpy(observed), **{name: torch.from_numpy(offered[name]) for name in wanted}
            )
            if not isinstance(value, torch.Tensor) or not value.requires_grad:
                raise InputError("the loss does not depend on the modelled traces; compute it from them in PyTorch")
            if value.numel() != 1:
                raise InputError(f"the loss has the shape {tuple(value.shape)}; sum it over the gather")
            return value, torch.autograd.grad(value, traces)[0]

    return measure
