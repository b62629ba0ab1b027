"""What an inversion for two properties recovers of each, and what leaks from one into the other.

    pip install numpy matplotlib
    python benches/crosstalk.py [--picture docs/crosstalk.png] [--set inversion.q.scale=2 ...]

A surface line of 4 km lies over a velocity gradient. For each pair of properties, one has an anomaly on the left and the
other on the right. The inversion starts from the background, with the default settings.
"""

import argparse
import itertools
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
SPACING, DEPTH, RADIUS, CENTRES = 20.0, 360.0, 140.0, (1400.0, 2600.0)
Z, X = SPACING * np.indices((51, 201), dtype=np.float64)
SHAPES = [np.exp(-((X - centre) ** 2 + (Z - DEPTH) ** 2) / RADIUS**2) for centre in CENTRES]
SURVEY = f"""grid.spacing = {SPACING}
time = {{ duration = 2.4, interval = 0.004 }}
wavelet.ricker = 8
sources.line = {{ from = {{ x = 100, z = 20 }}, to = {{ x = 3900, z = 20 }}, count = 20 }}
receivers.line = {{ from = {{ x = 0, z = 20 }}, to = {{ x = 4000, z = 20 }}, count = 101 }}
"""


@dataclass(frozen=True)
class Property:
    """A property's key under [model], its background and the peak of its anomaly. Those of Q are of 1/Q."""

    key: str
    background: Floats
    peak: float

    def linear(self, values: Floats) -> Floats:
        return 1 / values if self.key == "q" else values


PROPERTIES = {
    "vp": Property("start", 1800 + 1.2 * Z, 150.0),
    "density": Property("density", 2000 + 0 * Z, 300.0),
    "q": Property("q", 0.01 + 0 * Z, 0.03),
    "epsilon": Property("epsilon", 0.05 + 0 * Z, 0.1),
}


def invert(pair: tuple[str, ...], binary: str, overrides: list[str]) -> list[Floats]:
    """The update of each property of a pair, over the peak of its own anomaly."""
    used = {name: PROPERTIES[name] for name in ("vp", *pair)}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def run(anomalies: dict[str, Floats], *arguments: str) -> None:
            for name, own in used.items():
                np.save(folder / f"{name}.npy", own.linear(own.background + own.peak * anomalies.get(name, 0 * Z)))
            models = "".join(f'model.{own.key} = "{name}.npy"\n' for name, own in used.items())
            (folder / "line.toml").write_text(SURVEY + models)
            subprocess.run([binary, *arguments, "line.toml"], cwd=folder, check=True, capture_output=True)

        run(dict(zip(pair, SHAPES)), "simulate", "--out", "shots.npy")
        applying = [setting for setting in overrides if setting.count(".") < 2 or setting.split(".")[1] in pair]
        settings = ["data.observed=shots.npy", f"inversion.properties={list(pair)}", *applying]
        run({}, "invert", "--out", "run", *(f"--set={setting}" for setting in settings))
        results = [(used[name], np.load(folder / "run" / f"{name}.npy")) for name in pair]
        return [(own.linear(result) - own.background) / own.peak for own, result in results]


def draw(updates: dict[tuple[str, ...], list[Floats]], path: Path) -> None:
    from matplotlib import patches, pyplot

    figure, rows = pyplot.subplots(len(updates), 2, figsize=(11, 10), sharex=True, sharey=True, layout="constrained")
    for row, (pair, both) in zip(rows, updates.items()):
        for axes, name, update, own in zip(row, pair, both, CENTRES):
            image = axes.imshow(update, cmap="RdBu_r", vmin=-1, vmax=1, extent=(0, X.max(), Z.max(), 0))
            axes.set_title(f"{'1/Q' if name == 'q' else name}, inverted as {' + '.join(pair)}", fontsize=10)
            for centre in CENTRES:
                axes.add_patch(patches.Circle((centre, DEPTH), RADIUS, fill=False, ls="-" if centre == own else ":"))
    figure.supxlabel("x (m); the solid circle is the property's own anomaly, and the dotted one its partner's")
    figure.supylabel("depth (m)")
    figure.colorbar(image, ax=rows, shrink=0.4, label="update over the peak of the true anomaly")
    figure.savefig(path, dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--picture", type=Path)
    parser.add_argument("--pair", nargs=2, choices=PROPERTIES, action="append", help="only this pair")
    parser.add_argument("--set", action="append", default=[], dest="overrides")
    parser.add_argument("--binary", type=Path, default="target/release/wavefit")
    options = parser.parse_args()
    updates = {}
    for pair in map(tuple, options.pair or itertools.combinations(PROPERTIES, 2)):
        updates[pair] = invert(pair, str(options.binary.resolve()), options.overrides)
        for own, (name, update) in enumerate(zip(pair, updates[pair])):
            shares = [np.vdot(update, shape) / np.vdot(shape, shape) for shape in SHAPES]
            left = np.linalg.norm(update - SHAPES[own]) / np.linalg.norm(SHAPES[own])
            print(
                f"{' + '.join(pair):18}{name:8} recovered {shares[own]:5.2f}, leaked {shares[1 - own]:5.2f}, error {left:4.2f}"
            )
    if options.picture:
        draw(updates, options.picture)


if __name__ == "__main__":
    main()
