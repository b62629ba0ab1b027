"""Wave propagation as a PyTorch module.

The backward call is the adjoint-state method. A wavelet is convolved with the response to an impulse, in PyTorch, so
its derivative costs no propagation.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ._arrays import Floats, real, shaped
from ._errors import InputError
from ._job import Event
from ._operators import Operators
from ._study import Study, StudyLike

try:
    import torch
except ModuleNotFoundError as cause:
    raise ModuleNotFoundError("wavefit.torch needs PyTorch: pip install torch", name="torch") from cause

__all__ = ["Propagator"]

# A wavelet is refused if more than this share of its energy lies above the study's band.
LOST_ENERGY = 1e-3


@dataclass
class _Call:
    """One forward call, and the backward call that belongs to it."""

    operators: Operators
    names: list[str]
    imaged: list[str]
    shots: list[int]
    is_impulsive: bool
    # The frequency in Hz up to which the impulse is flat, once it is known.
    flat_to: float = 0.0

    def ask(self, verb: str, models: Iterable[torch.Tensor], **arrays: Floats) -> Event:
        shape = self.operators.study.grid.shape
        arrays |= {name: shaped(model, name, shape) for name, model in zip(self.names, models, strict=True)}
        keeps = bool(self.imaged)
        return self.operators.ask(
            verb, arrays, shots=self.shots, imaged=self.imaged, is_impulsive=self.is_impulsive, keeps=keeps
        )


class _Propagate(torch.autograd.Function):
    """From models to the traces of all shots, one after the other."""

    @staticmethod
    def forward(context: Any, call: _Call, *models: torch.Tensor) -> torch.Tensor:
        done = call.ask("forward", models)
        call.flat_to = done.facts["flat_to"]
        context.call = call
        context.save_for_backward(*models)
        return torch.from_numpy(done.arrays["traces"].reshape(-1, done.facts["time"]["samples"]))

    @staticmethod
    def backward(context: Any, source: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        # PyTorch would take the derivative of this call for zero.
        if torch.is_grad_enabled():
            raise InputError("a Propagator has no second derivative; use wavefit.hessian or wavefit.born")
        call, models = context.call, context.saved_tensors
        found = call.ask("backward", models, traces=shaped(source, "the adjoint source", tuple(source.shape))).arrays
        return None, *(
            torch.from_numpy(found[name]).view(model.shape).to(model) if name in found else None
            for name, model in zip(call.names, models, strict=True)
        )


class Propagator(torch.nn.Module):
    """The traces of a study's shots, as a differentiable function of the earth and the wavelet.

    `device` and `threads` are wavefit's; tensors may lie on any of PyTorch's devices. The forward fields stay within
    `solver.memory`: shots that do not fit are propagated again in the backward call.
    """

    def __init__(self, study: StudyLike, device: str = "auto", *, threads: int | None = None) -> None:
        super().__init__()
        self._operators = Operators(study, device, threads)

    @property
    def study(self) -> Study:
        return self._operators.study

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
        """The traces, indexed (shot, receiver, sample). Shots with fewer receivers are padded with zeros.

        What is left out is the study's. `wavelet` is sampled like the traces from time zero: one for all shots, or a
        row for each of those chosen. `shots` are counted from 0.
        """
        given = {"vp": vp, "density": density, "q": q, "epsilon": epsilon, "wavelet": wavelet}
        models = {name: _tensor(value, name) for name, value in given.items() if value is not None}
        like = next(iter(models.values()), torch.zeros(0))
        dtype = torch.float64 if like.dtype == torch.float64 else torch.float32
        wavelet = models.pop("wavelet", None)
        chosen = self._chosen(shots)
        if wavelet is not None and (wavelet.numel() == 0 or wavelet.shape[:-1] not in ((), (1,), (len(chosen),))):
            raise InputError(f"wavelet has the shape {tuple(wavelet.shape)}; give (sample,) or ({len(chosen)}, sample)")
        if wavelet is not None and not wavelet.isfinite().all():
            raise InputError("wavelet has values that are not finite")

        imaged = [name for name, model in models.items() if model.requires_grad and torch.is_grad_enabled()]
        call = _Call(self._operators, list(models), imaged, chosen, is_impulsive=wavelet is not None)
        traces: torch.Tensor = _Propagate.apply(call, *models.values())
        traces = traces.to(like.device, dtype)
        counts = [self._operators.counts[shot] for shot in chosen]
        if len(set(counts)) == 1:
            traces = traces.view(len(counts), counts[0], -1)
        else:
            traces = torch.nn.utils.rnn.pad_sequence(list(torch.split(traces, counts)), batch_first=True)
        return traces if wavelet is None else self._convolved(traces, wavelet.to(traces), call.flat_to)

    def _chosen(self, shots: Iterable[int] | slice | int | None) -> list[int]:
        every = range(len(self._operators.counts))
        if shots is None or isinstance(shots, slice):
            return list(every[shots or slice(None)])
        listed = list(shots) if isinstance(shots, Iterable) and not hasattr(shots, "__array__") else shots
        numbers = real(listed, "shots").reshape(-1)
        if numbers.dtype.kind not in "iu" or ((numbers < -len(every)) | (numbers >= len(every))).any():
            raise InputError(f"shots is {numbers}; give whole numbers from 0 to {len(every) - 1}")
        return [every[number] for number in numbers]

    def _convolved(self, responses: torch.Tensor, wavelet: torch.Tensor, flat_to: float) -> torch.Tensor:
        """The traces of a wavelet. The responses begin earlier than they do, and end with them."""
        times, samples = self.study.times, responses.shape[-1]
        wavelet = wavelet.reshape(-1, 1, wavelet.shape[-1])[..., :samples]
        length = 1 << (samples + wavelet.shape[-1]).bit_length()
        spectrum = torch.fft.rfft(wavelet, length)
        energy = spectrum.detach().abs().square().sum((0, 1))
        above = energy[int(flat_to * length * (times[1] - times[0])) + 1 :].sum()
        if above > LOST_ENERGY * energy.sum():
            raise InputError(
                f"the wavelet has energy above the {flat_to:.3g} Hz that are propagated; give the study a wavelet as broad"
            )
        traces: torch.Tensor = torch.fft.irfft(torch.fft.rfft(responses, length) * spectrum, length)
        return traces[..., samples - len(times) : samples]


def _tensor(value: object, name: str) -> torch.Tensor:
    if isinstance(value, torch.Tensor) and not value.is_complex():
        return torch.atleast_1d(value)  # type: ignore[no-untyped-call,no-any-return]
    return torch.tensor(real(value, name).astype("f4"))
