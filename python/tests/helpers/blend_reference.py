"""The blend of complete rows in plain NumPy, on d×d matrices, as a check of the low-rank form."""

import numpy as np
from scipy.linalg import eigvalsh
from scipy.special import expit, softmax

GRID = expit(np.linspace(-23, 6.9, 300))


def kish(weights):
    return weights.sum() ** 2 / (weights @ weights)


def independent_rows(x, w, about_mean):
    """For rows that all differ."""
    z = x - w @ x
    z /= np.sqrt(w @ z**2)
    sways = [np.linalg.norm(np.outer(row, row) - np.diag(row**2)) for row in z]
    pair = w[:-1] * w[1:]
    rho = np.median(1 - pair @ np.diff(z, axis=0) ** 2 / (pair @ (z[:-1] ** 2 + z[1:] ** 2)))
    counted = kish(w * sways) * (1 - rho**2) / (1 + rho**2) - about_mean
    return max(counted, kish(w) ** 3 / (30 * x.shape[1]) ** 2, 1)


def mean_weight(c, target, count):
    mu, losses = np.maximum(eigvalsh(c, target), 0), []
    for alpha in GRID:
        g = (1 - alpha) * mu + alpha
        q = np.sum(mu / g)
        r = max(1 - (1 - alpha) * q / count, 1e-12)
        losses.append(np.log(g).sum() + np.log(r) + q / r)
    return GRID @ softmax(np.log(GRID * (1 - GRID)) / 2 - np.array(losses) * count / len(c))


def nonlinear_value(value, values, floor, count):
    zeta = complex(value, (value + floor) / np.cbrt(count))
    m, t = np.sum(1 / (values - zeta)), np.sum(values / (values - zeta))
    return max(value, t.imag / m.imag) / abs(1 - t / count) ** 2


def blend(x, w=None, location=None, same_units=False):
    n, d = x.shape
    w = np.full(n, 1 / n) if w is None else w / w.sum()
    count = independent_rows(x, w, location is None)
    s = np.cov(x.T, aweights=w) if location is None else ((x - location).T * w) @ (x - location)
    power, v = 0.75 if same_units else 1, np.diag(s)
    scales = np.sqrt(v**power * np.mean(v ** (1 - power)))
    c = s / np.outer(scales, scales)

    values, vectors = np.linalg.eigh(c)
    values, u, limit = np.maximum(values, 0), vectors[:, -1], 0.9995 * np.sqrt(np.diag(c))
    b = np.clip(u * np.sqrt((values[-1] - values[:-1].mean()) * (1 - 1 / count)), -limit, limit)
    factor = np.outer(b, b) + np.diag(np.diag(c) - b**2)
    first = max(mean_weight(c, np.eye(d), count), np.exp(-count / d) / 2)
    second = mean_weight(c, factor, count)
    e = np.array([nonlinear_value(value, values, first, count) for value in values])
    parts = [
        (1 - first) * c + first * np.eye(d),
        (1 - second) * c + second * factor,
        vectors @ np.diag(e / e.mean()) @ vectors.T,
    ]
    r = np.mean(parts, axis=0)
    r += max(min(values[-1], u @ factor @ u) - u @ r @ u, 0) * np.outer(u, u)
    return r * np.outer(scales, scales)


def blend_with_heavy_tails(x):
    y, d = x - x.mean(axis=0), x.shape[1]
    components = np.linalg.eigh(np.corrcoef(x.T))[1] / x.std(axis=0)[:, None]
    squares = (y @ components) ** 2 @ (1 / np.diag(components.T @ blend(x) @ components))
    u = (4 + d) / (4 + squares * d / squares.mean())
    tamed = np.sqrt(u)[:, None] * (x - u @ x / u.sum())
    return blend(tamed) * np.median(x.var(axis=0) / tamed.var(axis=0))
