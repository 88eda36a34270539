"""Smooth a simulated field of diffusion tensors that has a background and failed fits."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import spdreg
from spdreg import field, plot

# Fibres bend around a corner, inside a zero background. Noise multiplies each tensor.
rng = np.random.default_rng(0)
rows, columns = np.indices((14, 14)) + 1
radii = np.hypot(rows, columns)
mask = (radii > 5) & (radii < 14)
along = np.stack([-rows, columns], axis=-1) / radii[..., None]
truth = 1e-3 * (0.2 * np.eye(2) + 1.5 * along[..., :, None] * along[..., None, :])
noise = rng.normal(0, 0.3, truth.shape)
root = spdreg.sqrtm(truth)
noisy = root @ spdreg.expm(noise + noise.swapaxes(-1, -2)) @ root * mask[..., None, None]
# Some fits fail, and have a negative eigenvalue.
failed = mask & (rng.random(mask.shape) < 0.08)
noisy[failed] = truth[failed] - 3e-4 * np.eye(2)

# The failed voxels get no weight, and are filled in from their neighbours.
fields = {
    "Simulated": noisy,
    "Arithmetic mean": field.smooth(noisy, 1, metric="euclid"),
    "Log-Euclidean mean": field.smooth(noisy, 1),
    "Riemannian mean": field.smooth(noisy, 1, metric="riemann"),
}

figure, axes = plt.subplots(1, 4, figsize=(11, 3), layout="constrained")
errors, centres = {}, np.stack([columns, rows], axis=-1)
for ax, (name, tensors) in zip(axes, fields.items(), strict=True):
    valid = spdreg.is_spd(tensors)
    errors[name] = spdreg.distance(tensors[valid], truth[valid])
    print(f"{name}: {valid.sum()} tensors, at {errors[name].mean():.2f} from the truth")
    plot.ellipses(
        tensors[valid], centres[valid], n_std=10, values=errors[name], clim=(0, 1.5), ax=ax
    )
    ax.set(title=f"{name}: {errors[name].mean():.2f}", xlim=(0, 15), ylim=(0, 15))
    ax.set_axis_off()
figure.colorbar(axes[-1].collections[-1], ax=axes, label="distance from the truth", shrink=0.8)

if len(sys.argv) > 1:
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    figure.savefig(Path(sys.argv[1]) / "tensor_field.png")
else:
    plt.show()
