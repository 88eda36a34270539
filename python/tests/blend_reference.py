"""The blend in plain NumPy, on d×d matrices, as a check of the library's low-rank form."""

import numpy as np
from scipy.optimize import isotonic_regression

WEIGHTS = 1 / (1 + np.exp(-np.arange(-7, 5.1, 0.25)))


def frame(x, w, location, same_units):
    """Return the centre, the scales and the standardised covariance."""
    w = w / w.sum()
    center = w @ x if location is None else location
    y = x - center
    s = (y.T * w) @ y / (1 - w @ w if location is None else 1)
    power, v = 0.75 if same_units else 1, np.diag(s)
    scales = np.sqrt(v**power * np.mean(v ** (1 - power)))
    return center, scales, s / np.outer(scales, scales)


def factor_prior(c):
    values, vectors = np.linalg.eigh(c)
    b = vectors[:, -1] * np.sqrt(values[-1] - values[:-1].mean())
    return np.outer(b, b) + np.diag(np.maximum(np.diag(c) - b**2, 1e-3 * np.diag(c)))


def pooled(e, values):
    null = values <= 1e-10 * values.max()
    return np.where(null, e[null].mean() if null.any() else 0, e)


def held_out_loss(cov, second_moment, weight):
    return weight * np.linalg.slogdet(cov)[1] + np.trace(np.linalg.solve(cov, second_moment))


def parts(x, w=None, location=None, same_units=False):
    """Return the three estimates that the blend averages."""
    n, d = x.shape
    w = np.full(n, 1 / n) if w is None else w / w.sum()
    losses, energies = np.zeros((2, len(WEIGHTS))), np.zeros(d)
    for held in np.array_split(np.arange(n), 5):
        center, scales, c = frame(np.delete(x, held, 0), np.delete(w, held), location, same_units)
        z = (x[held] - center) / scales
        moment = (z.T * w[held]) @ z
        for loss, target in zip(losses, (np.eye(d), factor_prior(c)), strict=True):
            loss += [
                held_out_loss((1 - a) * c + a * target, moment, w[held].sum()) for a in WEIGHTS
            ]
        values, vectors = np.linalg.eigh(c)
        energies += pooled(np.diag(vectors.T @ moment @ vectors), values)
    _, scales, c = frame(x, w, location, same_units)
    first, second = WEIGHTS[losses.argmin(axis=1)]
    values, vectors = np.linalg.eigh(c)
    held_out = (vectors * pooled(isotonic_regression(energies).x, values)) @ vectors.T
    shrunk = (1 - first) * c + first * np.eye(d), (1 - second) * c + second * factor_prior(c)
    return np.array([*shrunk, held_out]) * np.outer(scales, scales)


def blend(x, **options):
    return parts(x, **options).mean(axis=0)


def blend_with_heavy_tails(x):
    y, d = x - x.mean(axis=0), x.shape[1]
    squares = np.sum(y * np.linalg.solve(blend(x), y.T).T, axis=1)
    u = (4 + d) / (4 + squares * d / squares.mean())
    tamed = np.sqrt(u)[:, None] * (x - u @ x / u.sum())
    return blend(tamed) * np.mean((y**2).sum(axis=0) / (tamed**2).sum(axis=0))
