"""A network that parametrises the model: it maps a position to a velocity, and learns from the traces alone."""

import numpy as np
import torch
import wavefit
from wavefit.torch import Propagator

z, x = np.meshgrid(np.arange(0, 601, 10), np.arange(0, 401, 10), indexing="ij")
true = 2000 + 200 * np.exp(-((x - 200) ** 2 + (z - 300) ** 2) / 80**2)
study = wavefit.Study(
    {
        "grid": {"spacing": 10},
        "model": {"true": true, "start": 2000},
        "time": {"duration": 0.5, "interval": 0.002},
        "wavelet": {"ricker": 15},
        "sources": {"points": [(20, depth) for depth in range(25, 600, 50)]},
        "receivers": {"points": [(380, depth) for depth in range(0, 601, 20)]},
    }
)
observed = torch.tensor(np.asarray(wavefit.simulate(study, quiet=True)))
propagator = Propagator(study)

torch.manual_seed(1)
positions = torch.tensor(np.stack([x, z], axis=-1), dtype=torch.float32)
# Waves of random lengths, about 500 m, are the features. They let a small network draw detail.
phases = positions @ (torch.randn(2, 32) * 0.012)
features = torch.cat([phases.sin(), phases.cos()], dim=-1)
output = torch.nn.Linear(64, 1)
torch.nn.init.zeros_(output.weight)
torch.nn.init.zeros_(output.bias)
network = torch.nn.Sequential(torch.nn.Linear(64, 64), torch.nn.ReLU(), output)


def velocity() -> torch.Tensor:
    """It begins at 2000 m/s, and stays within 300 m/s of that."""
    return 2000 + 300 * torch.tanh(network(features)[..., 0])


optimiser = torch.optim.Adam(network.parameters(), lr=0.01)
for step in range(60):
    shots = torch.randperm(len(observed))[:4]
    loss = (propagator(velocity(), shots=shots) - observed[shots]).square().sum() / observed[shots].square().sum()
    optimiser.zero_grad()
    loss.backward()
    optimiser.step()
    if step % 10 == 0:
        print(f"step {step}: misfit {loss.item():.2e}")

found = velocity().detach().numpy()
print(f"the model error falls from {np.std(study.vp - true):.0f} m/s to {np.std(found - true):.0f} m/s")
