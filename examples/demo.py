"""Two real jobs on data that scikit-learn ships, with spdreg's five basic functions."""

import numpy as np
from numpy.typing import NDArray
from scipy.stats import multivariate_normal
from sklearn.covariance import ledoit_wolf
from sklearn.datasets import load_breast_cancer, load_digits

import spdreg

Array = NDArray[np.float64]


def covariance_from_few_rows() -> None:
    """Fit 30 features from 20 rows, and score each estimate on the other rows."""
    data = load_breast_cancer()
    rows = np.random.default_rng(0).permutation(data.data[data.target == 1])
    train, held_out = rows[:20], rows[20:]
    print(f"1. A covariance of {train.shape[1]} features from {len(train)} rows (breast cancer)")
    try:
        spdreg.optlik_gauss(train, beta=1)
    except spdreg.NoSolutionError as refusal:
        print(f"   beta=1 is refused: {refusal}")

    scale = train.std(axis=0)
    gauss = spdreg.optlik_gauss(train, "diagonal", beta=3)
    # With kappa=1/2 the tails are heavier, and at b=1 the covariance is (d+1)·scatter.
    scatter, info = spdreg.optlik_kotz(train, "diagonal", beta=3, kappa=0.5, b=1, full_output=True)
    estimates = {
        "the variances alone": np.diag(scale**2),
        "Ledoit-Wolf, standardised": ledoit_wolf(train / scale)[0] * np.outer(scale, scale),
        "optlik_gauss": gauss,
        f"optlik_kotz ({info.n_iter} iterations)": (train.shape[1] + 1) * scatter,
    }
    print(f"   Median log-density of {len(held_out)} held-out rows, higher is better:")
    for name, covariance in estimates.items():
        model = multivariate_normal(cov=covariance / np.outer(scale, scale))
        score = np.median(model.logpdf((held_out - train.mean(axis=0)) / scale))
        print(f"   {score:8.1f}  {name}")

    correlation = gauss / np.outer(scale, scale)
    root, info = spdreg.sqrt_cccp(correlation, full_output=True)
    error = np.linalg.norm(root @ root - correlation) / np.linalg.norm(correlation)
    print(f"   sqrt_cccp gives its root in {info.n_iter} iterations, to {error:.0e}")


def descriptors(images: Array) -> Array:
    """Describe each image by the covariance, over its pixels, of position, ink and slopes."""
    y, x = np.broadcast_arrays(*np.mgrid[-1:1:8j, -1:1:8j], images)[:2]
    dy, dx = np.gradient(images, axis=(1, 2))
    features = [x, y, images, dx, dy, abs(dx), abs(dy), x * images, y * images, x * y * images]
    pixels = np.stack(features, axis=1).reshape(len(images), len(features), -1)
    pixels -= pixels.mean(axis=2, keepdims=True)
    return np.asarray(pixels @ pixels.swapaxes(1, 2) / pixels.shape[2])


def nearest_mean() -> None:
    """Classify digits by the nearest class mean of their descriptors."""
    digits = load_digits()
    covs = descriptors(digits.images)
    train, test = covs[::2], covs[1::2]
    classes = [train[digits.target[::2] == label] for label in range(10)]
    print(f"2. Nearest mean on {len(covs)} covariance descriptors (handwritten digits)")

    arithmetic = np.array([members.mean(axis=0) for members in classes])
    means = np.array([spdreg.karcher_fp(members) for members in classes])
    for name, distances in {
        "arithmetic mean and Euclidean distance": ((test[:, None] - arithmetic) ** 2).sum((2, 3)),
        "karcher_fp and sdiv": spdreg.sdiv(test[:, None], means),
    }.items():
        print(f"   {np.mean(distances.argmin(axis=1) == digits.target[1::2]):8.1%}  {name}")


if __name__ == "__main__":
    covariance_from_few_rows()
    nearest_mean()
