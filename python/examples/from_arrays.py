"""An inversion from arrays: shots over a buried lens, and the lens from those shots."""

import numpy as np
import wavefit

z, x = np.meshgrid(np.arange(0, 601, 10), np.arange(0, 2001, 10), indexing="ij")
start = 1800 + 1.5 * z
true = start + 300 * np.exp(-(((x - 1000) / 180) ** 2 + ((z - 250) / 70) ** 2))

survey = wavefit.Study(
    {
        "grid": {"spacing": 10},
        "model": {"true": true},
        "time": {"duration": 1.3, "interval": 0.002},
        "wavelet": {"ricker": 12},
        "sources": {"points": [(position, 20) for position in range(50, 2000, 100)]},
        "receivers": {"points": [(position, 20) for position in range(0, 2001, 20)]},
    }
)
shots = wavefit.simulate(survey, noise=0.05)

# The shots bring their positions and their sampling. The bands and the effort are chosen from them.
study = wavefit.Study(
    {"grid": {"spacing": 10}, "model": {"start": start}, "wavelet": {"ricker": 12}, "data": {"observed": shots}}
)
result = wavefit.invert(study)

print(f"{result.verdict} after {len(result.history)} iterations:", *result.reasons, sep="\n  ")
print(f"the model error falls from {np.std(start - true):.0f} m/s to {np.std(result.vp - true):.0f} m/s")
