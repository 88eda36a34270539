"""Bend a kernel matrix to a few "same" and "different" pairs, on scikit-learn's wine data."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_wine
from sklearn.metrics import roc_auc_score
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.preprocessing import scale

from spdreg.estimators import MahalanobisRegression

X, y = load_wine(return_X_y=True)
X, y = scale(X)[::3], y[::3]
prior = rbf_kernel(X, gamma=0.03) + 0.01 * np.eye(len(X))

# Items i and j are Kᵢᵢ + Kⱼⱼ - 2Kᵢⱼ apart, squared: K's Mahalanobis distance from eᵢ to eⱼ.
indices = np.random.default_rng(0).permutation(np.transpose(np.triu_indices(len(X), 1)))
known, unseen = indices[:100], indices[100:]
targets = np.where(y[known[:, 0]] == y[known[:, 1]], 0.1, 2.0)
learner = MahalanobisRegression(prior=prior, beta=0.1).fit(np.eye(len(X))[known], targets)

figure, axes = plt.subplots(1, 2, figsize=(8, 3.5), layout="constrained")
kernels, scores = {"RBF kernel": prior, "After 100 pairs": learner.coef_}, {}
for ax, (name, K) in zip(axes, kernels.items(), strict=True):
    squared = np.add.outer(K.diagonal(), K.diagonal()) - 2 * K
    i, j = unseen.T
    scores[name] = roc_auc_score(y[i] != y[j], squared[i, j])
    print(f"{name}: AUC {scores[name]:.3f} on the other pairs")
    image = ax.imshow(squared, vmin=0, vmax=2.5)
    ax.set(title=f"{name}: AUC {scores[name]:.2f}", xlabel="wines, by cultivar")
figure.colorbar(image, ax=axes, label="squared distance")

if len(sys.argv) > 1:
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    figure.savefig(Path(sys.argv[1]) / "kernel_learning.png")
else:
    plt.show()
