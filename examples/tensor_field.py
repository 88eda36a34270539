"""Smooth a simulated field of diffusion tensors, with one call for all the neighbourhoods."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import spdreg
from spdreg import plot

# Fibres bend around a corner. Noise multiplies each tensor, and some voxels are corrupt.
rng = np.random.default_rng(0)
rows, columns = np.indices((14, 14)) + 3
along = np.stack([-rows, columns], axis=-1) / np.hypot(rows, columns)[..., None]
truth = 1e-3 * (0.2 * np.eye(2) + 1.5 * along[..., :, None] * along[..., None, :])
noise = rng.normal(0, 0.25, truth.shape)
noise[rng.random((14, 14)) < 0.06] = 0.9 * np.eye(2)
root = spdreg.sqrtm(truth)
noisy = root @ spdreg.expm(noise + noise.swapaxes(-1, -2)) @ root

# Shape (12, 12, 9, 2, 2): means are taken over the axis before the matrices.
windows = sliding_window_view(noisy, (3, 3), axis=(0, 1)).reshape(12, 12, 2, 2, 9)
windows = np.moveaxis(windows, -1, 2)
fields = {
    "Simulated": noisy[1:-1, 1:-1],
    "Arithmetic mean": spdreg.mean(windows, "euclid"),
    "Riemannian mean": spdreg.mean(windows),
    "Riemannian median": spdreg.median(windows),
}

figure, axes = plt.subplots(1, 4, figsize=(11, 3), layout="constrained")
errors = {name: spdreg.distance(field, truth[1:-1, 1:-1]) for name, field in fields.items()}
for ax, (name, field) in zip(axes, fields.items(), strict=True):
    print(f"{name}: mean distance from the truth {errors[name].mean():.2f}")
    plot.ellipses(field, n_std=10, values=errors[name], clim=(0, 1.5), ax=ax)
    ax.set(title=f"{name}: {errors[name].mean():.2f}", xlim=(-1, 12), ylim=(-1, 12))
    ax.set_axis_off()
figure.colorbar(axes[-1].collections[-1], ax=axes, label="distance from the truth", shrink=0.8)

if len(sys.argv) > 1:
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    figure.savefig(Path(sys.argv[1]) / "tensor_field.png")
else:
    plt.show()
