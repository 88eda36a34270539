"""The four pictures of spdreg.plot, on simulated data."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import spdreg
from spdreg import model as m
from spdreg import plot

rng = np.random.default_rng(0)
figure, axes = plt.subplots(1, 4, figsize=(13, 3.3), layout="constrained")

# 40 samples of 30 channels spread the eigenvalues, which are all 1, over a factor of 100.
samples = rng.standard_normal((40, 30))
plot.path(np.cov(samples.T), "identity", ax=axes[0], linewidth=0.8)
axes[0].set_title("Estimate: data to prior")

ends = np.array([[[4.0, 1.5], [1.5, 1.0]], [[1.0, -1.5], [-1.5, 4.0]]])
weights, metrics = np.linspace(0, 1, 5), ["euclid", "wasserstein", "logeuclid", "riemann"]
means = [[spdreg.mean(ends, metric, [1 - w, w]) for w in weights] for metric in metrics]
plot.ellipses(means, values=np.sqrt(np.linalg.det(means)), ax=axes[1], cmap="viridis")
axes[1].set(title="Average: four metrics", xlabel="weight; the colour is the area")
axes[1].set_xticks(range(5), weights)
axes[1].set_yticks(range(4), metrics)
axes[1].set_aspect("equal", adjustable="datalim")

trials = rng.standard_normal((3, 40, 6, 60))
for group in range(3):
    trials[group, :, group] *= 1.6
covs = (trials @ trials.swapaxes(-1, -2) / 60).reshape(-1, 6, 6)
plot.embedding(covs, np.repeat(["left", "right", "rest"], 40), ax=axes[2])
axes[2].set_title("Compare: 120 covariances")

G = rng.standard_normal((50, 50))
A, identity, X = G @ G.T + np.eye(50), np.eye(50), m.Variable(50)
problem = m.Problem(m.sdiv(X, A) + m.sdiv(X, identity))  # its minimiser is the root of A
solves = {
    "plain CCCP": problem.solve("cccp", accelerate=False, x0=identity),
    "gradient descent": problem.solve("rgd", x0=identity),
    "accelerated CCCP": problem.solve("cccp", x0=identity),
}
plot.convergence(solves, ax=axes[3])
axes[3].set_title("Optimise: a square root")
for name, result in solves.items():
    print(f"{name}: {result.n_iter} iterations")

if len(sys.argv) > 1:
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    figure.savefig(Path(sys.argv[1]) / "tour.png")
else:
    plt.show()
