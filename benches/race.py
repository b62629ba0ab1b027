"""Seconds for the gradient of one shot in wavefit and its peers, on the same cores or the same NVIDIA card.

    pip install . devito deepwave sweep-solver
    python benches/race.py configs/marmousi.f32 [--3d] [--q] [--vti] [--codes wavefit,torch,devito,deepwave] [--cores 2]
    python benches/race.py configs/marmousi.f32 --gpu [--3d] [--codes wavefit,torch,deepwave,sweep]

All use order 8 in space. The peers step 2 ms; Devito has a 20-cell sponge, the others a 20-cell PML. Devito and
Deepwave correlate every eighth step. On the CPU they run one single-threaded shot on each core. On a card the peers
take all shots in one batch, and SWEEP's faster storage counts. Start-up and compilation are not counted. The codes take
turns, and each one's best round counts, so that a noisy machine treats them alike.

With --q the medium has a Q of 50. Devito then steps wavefit's equations with the three relaxation mechanisms that
wavefit takes for this wavelet. With --vti, epsilon is 0.1 and delta 0.04, and Devito steps the same two stresses.
Deepwave and SWEEP are raced in the plain medium only.

The code `torch` is wavefit through its Python package: the forward call, a loss in PyTorch, and the backward call. It
is the fair one on a card, where it is warmed up as the peers are. The command times its first gradient.
"""

import argparse
import json
import multiprocessing
import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import torch

Floats = NDArray[np.float32]
Node = tuple[int, ...]
SPACING, STEP, PEAK, BORDER, STRIDE = 20.0, 0.002, 7.5, 20, 8
# Q, and for each mechanism its frequency over the peak and its weight.
QUALITY, MECHANISMS = 50.0, ((0.25, 0.03), (1.0, 0.015), (4.0, 0.03))
EPSILON, DELTA = 0.1, 0.04


@dataclass(frozen=True)
class Workload:
    """A model indexed (x, z) or (x, y, z), and a survey on its nodes."""

    velocity: Floats
    seconds: float
    sources: list[Node]
    receivers: list[Node]
    lossy: bool
    vti: bool

    def wavelet(self) -> Floats:
        phase = np.square(np.pi * (PEAK * np.arange(0, self.seconds, STEP) - 1.5))
        return np.asarray((1 - 2 * phase) / np.exp(np.minimum(phase, 80)), np.float32)


def marmousi(path: Path, solid: bool, lossy: bool, vti: bool) -> Workload:
    plane = np.fromfile(path, "<f4").reshape(461, 151)
    if not solid:
        return Workload(plane, 4.0, [(x, 1) for x in range(20, 461, 60)], [(x, 1) for x in range(461)], lossy, vti)
    volume = np.stack([plane[150:271, :61]] * 121, axis=1)
    return Workload(
        volume, 1.0, [(40, 60, 1), (80, 60, 1)], [(8 * x, 8 * y, 1) for x, y in np.ndindex(16, 16)], lossy, vti
    )


def devito_shot(work: Workload) -> Callable[[Node], object]:
    os.environ["DEVITO_LOGGING"] = "ERROR"
    import devito

    model, wavelet = np.pad(work.velocity, BORDER, "edge"), work.wavelet()
    grid = devito.Grid(shape=model.shape, extent=tuple(SPACING * (n - 1) for n in model.shape))
    courant, decay, image = (devito.Function(name=name, grid=grid) for name in ("courant", "decay", "image"))
    courant.data[:] = np.square(STEP * model)
    decay.data[:] = 1 - 0.09 * np.pad(0 * work.velocity, BORDER, "linear_ramp", end_values=1) ** 2
    every = devito.ConditionalDimension("every", parent=grid.time_dim, factor=STRIDE)
    frames = devito.TimeFunction(name="frames", grid=grid, time_dim=every, save=len(wavelet) // STRIDE + 1)
    field = devito.TimeFunction(name="field", grid=grid, time_order=2, space_order=8)
    shot, traces = (
        devito.SparseTimeFunction(name=name, grid=grid, npoint=count, nt=len(wavelet))
        for name, count in (("shot", 1), ("traces", len(work.receivers)))
    )
    shot.data[:, 0] = wavelet
    traces.coordinates.data[:] = SPACING * (np.array(work.receivers) + BORDER)

    strength = devito.Function(name="strength", grid=grid, space_order=0)
    strength.data[:] = 1
    memories = [devito.Function(name=f"z{i}", grid=grid, space_order=0) for i in range(len(MECHANISMS) * work.lossy)]

    def sweep(after: object, before: object, points: devito.SparseTimeFunction, *more: object) -> devito.Operator:
        change, relaxing = courant * field.laplace + 2 * (field - before), []
        for memory, (frequency, weight) in zip(memories, MECHANISMS):
            gain = 1 / (1 + 1 / (np.pi * frequency * PEAK * STEP))
            passed = (1 - gain) * (field - before)
            change -= strength * (2 * weight * gain) * (passed - memory)
            relaxing.append(devito.Eq(memory, passed - (1 - 2 * gain) * (passed - memory)))
        equations = [devito.Eq(after, before + decay * change), *relaxing, points.inject(after, courant * points)]
        return devito.Operator([*equations, *more], subs=grid.spacing_map)

    sweeps = (
        sweep(field.forward, field.backward, shot, traces.interpolate(field), devito.Eq(frames, field.dt2)),
        sweep(field.backward, field.forward, traces, devito.Inc(image, frames * field)),
    )

    def run(source: Node) -> object:
        shot.coordinates.data[0] = SPACING * (np.array(source) + BORDER)
        for operator in sweeps:
            for state in (field, *memories):
                state.data[:] = 0
            operator(time_m=0, time_M=len(wavelet) - 1, dt=STEP)
        return image.data

    return run


def devito_vti_shot(work: Workload) -> Callable[[Node], object]:
    """The two stresses as Devito steps them fastest: without wavefit's third field, which guards against drift."""
    os.environ["DEVITO_LOGGING"] = "ERROR"
    import devito

    model, wavelet = np.pad(work.velocity, BORDER, "edge"), work.wavelet()
    grid = devito.Grid(shape=model.shape, extent=tuple(SPACING * (n - 1) for n in model.shape))
    names = ("courant", "decay", "ratio", "excess", "image")
    courant, decay, ratio, excess, image = (devito.Function(name=name, grid=grid) for name in names)
    # Its step is beyond the stability limit of the fastest rock, which a cap avoids at no cost.
    courant.data[:] = np.square(STEP * np.minimum(model, 4000))
    decay.data[:] = 1 - 0.09 * np.pad(0 * work.velocity, BORDER, "linear_ramp", end_values=1) ** 2
    ratio.data[:], excess.data[:] = np.sqrt(1 + 2 * DELTA), 2 * (EPSILON - DELTA)
    every = devito.ConditionalDimension("every", parent=grid.time_dim, factor=STRIDE)
    p, q = (devito.TimeFunction(name=name, grid=grid, time_order=2, space_order=8) for name in "pq")
    kept = len(wavelet) // STRIDE + 1
    p_frames, q_frames = (devito.TimeFunction(name=f"{n}s", grid=grid, time_dim=every, save=kept) for n in "pq")
    shot, traces = (
        devito.SparseTimeFunction(name=name, grid=grid, npoint=count, nt=len(wavelet))
        for name, count in (("shot", 1), ("traces", len(work.receivers)))
    )
    shot.data[:, 0] = wavelet
    traces.coordinates.data[:] = SPACING * (np.array(work.receivers) + BORDER)
    horizontal, vertical = (p.dx2 + p.dy2, q.dz2) if model.ndim == 3 else (p.dx2, q.dy2)

    def sweep(after: str, before: str, points: devito.SparseTimeFunction, *more: object) -> devito.Operator:
        of_q = ratio * horizontal + vertical
        equations = []
        for field, force in ((q, of_q), (p, ratio * of_q + excess * horizontal)):
            earlier = getattr(field, before)
            equations.append(
                devito.Eq(getattr(field, after), earlier + decay * (courant * force + 2 * (field - earlier)))
            )
        sources = points.inject((getattr(p, after), getattr(q, after)), (courant * points, courant * points))
        return devito.Operator([*equations, sources, *more], subs=grid.spacing_map)

    keep = (devito.Eq(q_frames, q.dt2), devito.Eq(p_frames, (p.dt2 - ratio * q.dt2) / excess))
    sweeps = (
        sweep("forward", "backward", shot, traces.interpolate(p + q), *keep),
        sweep("backward", "forward", traces, devito.Inc(image, q_frames * q + p_frames * (p - ratio * q))),
    )

    def run(source: Node) -> object:
        shot.coordinates.data[0] = SPACING * (np.array(source) + BORDER)
        for operator in sweeps:
            p.data[:], q.data[:] = 0, 0
            operator(time_m=0, time_M=len(wavelet) - 1, dt=STEP)
        assert np.isfinite(image.data).all()
        return image.data

    return run


def deepwave_traces(work: Workload, model: "torch.Tensor", sources: list[Node]) -> "torch.Tensor":
    import deepwave
    import torch

    shots, device, wavelet = len(sources), model.device, work.wavelet()
    # Deepwave takes only whole strides.
    wavelet = wavelet[: len(wavelet) // STRIDE * STRIDE]
    traces: torch.Tensor = deepwave.scalar(
        model,
        SPACING,
        STEP,
        source_amplitudes=torch.tensor(wavelet, device=device).repeat(shots, 1, 1),
        source_locations=torch.tensor(sources, device=device).view(shots, 1, -1),
        receiver_locations=torch.tensor(work.receivers, device=device).repeat(shots, 1, 1),
        accuracy=8,
        pml_width=BORDER,
        pml_freq=PEAK,
        model_gradient_sampling_interval=STRIDE,
    )[-1]
    return traces


def deepwave_shot(work: Workload) -> Callable[[Node], object]:
    import torch

    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    model = torch.from_numpy(work.velocity.copy()).requires_grad_()
    return lambda source: torch.autograd.grad(deepwave_traces(work, model, [source]).square().sum(), model)


def time_batch(velocity: Floats, traces: Callable[["torch.Tensor"], "torch.Tensor"]) -> float:
    """Seconds for the gradient of all shots on the card, after one to warm up; infinite if they do not fit."""
    import torch

    model = torch.tensor(np.ascontiguousarray(velocity), device="cuda", requires_grad=True)
    try:
        for _ in range(2):
            began = time.perf_counter()
            # Copying the gradient to the host waits for the card.
            torch.autograd.grad(traces(model).square().sum(), model)[0].cpu()
    except torch.cuda.OutOfMemoryError:
        return float("inf")
    return time.perf_counter() - began


def deepwave_on_card(work: Workload) -> float:
    return time_batch(work.velocity, lambda model: deepwave_traces(work, model, work.sources))


def sweep_on_card(work: Workload) -> float:
    from sweep import equations
    from sweep.propagator import options
    from sweep.propagator.torch import PropTorch

    # SWEEP indexes a model by depth first, and lists a point's x first.
    velocity, sources = work.velocity.T, np.array(work.sources)
    spreads = np.tile(work.receivers, (len(sources), 1, 1))
    acoustic = equations.Acoustic if velocity.ndim == 2 else equations.Acoustic3D
    grid = {"shape": velocity.shape, "dh": SPACING, "dt": STEP, "abcn": BORDER}

    def with_storage(storage: object) -> float:
        solver = PropTorch(acoustic(spatial_order=8, device="cuda"), device="cuda", impl="c", memory=storage, **grid)
        return time_batch(velocity, lambda model: solver(work.wavelet(), sources, spreads, models=[model]))

    return min(with_storage(options.BoundarySaving()), with_storage(options.Full()))


PEERS = {"devito": devito_shot, "deepwave": deepwave_shot}
CARD_PEERS = {"deepwave": deepwave_on_card, "sweep": sweep_on_card}


def one_core(code: str, work: Workload, sources: list[Node], ready: Callable[[], object]) -> float:
    """Seconds for some shots, from the moment that all cores have warmed up."""
    run = (devito_vti_shot if work.vti else PEERS[code])(work)
    run(sources[0])
    ready()
    began = time.perf_counter()
    for source in sources:
        run(source)
    return time.perf_counter() - began


def time_peer(code: str, work: Workload, cores: int) -> float:
    shares = [work.sources[core::cores] for core in range(cores)]
    with multiprocessing.Manager() as manager, ProcessPoolExecutor(cores) as pool:
        barrier = manager.Barrier(cores, timeout=900)
        jobs = [pool.submit(one_core, code, work, share, barrier.wait) for share in shares]
        return max(job.result() for job in jobs)


def write_study(work: Workload, folder: Path) -> Path:
    def points(nodes: list[Node]) -> str:
        axes = "xyz" if work.velocity.ndim == 3 else "xz"
        tables = (", ".join(f"{axis} = {SPACING * i}" for axis, i in zip(axes, node, strict=True)) for node in nodes)
        return "[" + ", ".join(f"{{ {table} }}" for table in tables) + "]"

    physics = f", q = {QUALITY}" if work.lossy else ""
    physics += f", epsilon = {EPSILON}, delta = {DELTA}" if work.vti else ""
    np.save(folder / "true.npy", work.velocity.T)
    np.save(folder / "start.npy", 0.999 * work.velocity.T)
    (folder / "race.toml").write_text(
        f'grid.spacing = {SPACING}\nmodel = {{ true = "true.npy", start = "start.npy"{physics} }}\n'
        f"time = {{ duration = {work.seconds}, interval = 0.004 }}\nwavelet.ricker = {PEAK}\n"
        f"sources.points = {points(work.sources)}\nreceivers.points = {points(work.receivers)}\n"
    )
    return folder / "race.toml"


def time_command(binary: str, config: Path, device: str, cores: int) -> float:
    command = [binary, "gradient", str(config), "--out", str(config.with_name("gradient.npy")), "--force", "--json"]
    done = subprocess.run([*command, "--device", device, "--threads", str(cores)], capture_output=True, check=True)
    return float(json.loads(done.stdout)["seconds"])


def torch_gradient(config: Path, device: str, cores: int) -> float:
    """Seconds for all shots, after one gradient to warm up, as the peers have."""
    import torch
    import wavefit.torch

    torch.set_num_threads(cores)
    study = wavefit.Study.load(config)
    observed = torch.from_numpy(np.asarray(wavefit.simulate(study, device=device, quiet=True)))
    propagator = wavefit.torch.Propagator(study, device, threads=cores)
    model = torch.from_numpy(study.vp).requires_grad_()
    for _ in range(2):
        began = time.perf_counter()
        torch.autograd.grad(torch.nn.functional.mse_loss(propagator(model), observed), model)
    return time.perf_counter() - began


def time_code(code: str, work: Workload, binary: str, device: str, cores: int) -> float:
    if device == "cpu" and code in PEERS:
        return time_peer(code, work, cores)
    # Each code has a process of its own, which gives the card's memory back.
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1) as pool:
        if code in CARD_PEERS:
            return pool.submit(CARD_PEERS[code], work).result()
        config = write_study(work, Path(folder))
        if code == "torch":
            return pool.submit(torch_gradient, config, device, cores).result()
        return time_command(binary, config, device, cores)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("model", type=Path, help="marmousi.f32")
    parser.add_argument("--3d", dest="solid", action="store_true")
    physics = parser.add_mutually_exclusive_group()
    physics.add_argument("--q", dest="lossy", action="store_true")
    physics.add_argument("--vti", action="store_true")
    parser.add_argument("--gpu", dest="device", action="store_const", const="gpu", default="cpu")
    parser.add_argument("--codes", help="by default all peers, against wavefit on the CPU and torch on a card")
    parser.add_argument("--cores", type=int, help="by default 2, or all beside a card")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--binary", default="target/release/wavefit")
    options = parser.parse_args()
    work, on_cpu = marmousi(options.model, options.solid, options.lossy, options.vti), options.device == "cpu"
    peers = list(PEERS if on_cpu else CARD_PEERS)
    codes = options.codes.split(",") if options.codes else ["wavefit" if on_cpu else "torch", *peers]
    cores = options.cores or (2 if on_cpu else os.cpu_count() or 1)
    if not set(codes) <= {"wavefit", "torch", *peers}:
        parser.error(f"on this device the codes are wavefit, torch, {' and '.join(peers)}")
    if (options.lossy or options.vti) and set(codes) & set(CARD_PEERS):
        parser.error("deepwave and sweep are raced in the plain medium only; leave them out of --codes")
    if cores < 1 or (on_cpu and cores > len(work.sources)):
        parser.error(f"on the CPU, the race takes 1 to {len(work.sources)} cores")
    best = dict.fromkeys(codes, float("inf"))
    for code in codes * options.rounds:
        seconds = time_code(code, work, options.binary, options.device, cores)
        best[code] = min(best[code], seconds / len(work.sources))
    for code, seconds in best.items():
        print(f"{code:9}{seconds:9.4f} s a shot{seconds / min(best.values()):7.2f} times the fastest")


if __name__ == "__main__":
    main()
