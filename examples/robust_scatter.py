"""Find the shape of simulated data when a tenth of the rows are outliers."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from sklearn.covariance import MinCovDet

import spdreg
from spdreg import plot

rng = np.random.default_rng(0)
truth = np.array([[4.0, 1.6], [1.6, 1.0]])
X = rng.standard_normal((200, 2)) @ spdreg.sqrtm(truth)
X[:20] = rng.normal(0, 5, (20, 2))

scatters = {
    "Gaussian": spdreg.optlik_gauss(X, beta=0.1),
    "Student-t": spdreg.optlik_t(X, "robust", beta=0.1),
    "Tyler": spdreg.tyler(X),
    "scikit-learn's MinCovDet": MinCovDet(random_state=0).fit(X).covariance_,
}
# Each family has a scale of its own, so compare shapes: give all the true determinant.
shapes = np.array(list(scatters.values()))
shapes *= np.sqrt(np.linalg.det(truth) / np.linalg.det(shapes))[:, None, None]
errors = dict(zip(scatters, spdreg.distance(shapes, truth), strict=True))
labels = [f"{name}: off by {error:.2f}" for name, error in errors.items()]
print(*labels, sep="\n")

figure, ax = plt.subplots(figsize=(8, 3.8), layout="constrained")
ax.scatter(*X.T, s=6, color="grey")
plot.ellipses(shapes, n_std=2.5, labels=labels, ax=ax)
plot.ellipses(truth, n_std=2.5, labels="the truth", ax=ax, color="black", linestyle=":")
ax.set(title="Simulated rows, 10% of them outliers", aspect="equal", xlim=(-9, 19), ylim=(-6, 6))

if len(sys.argv) > 1:
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    figure.savefig(Path(sys.argv[1]) / "robust_scatter.png")
else:
    plt.show()
