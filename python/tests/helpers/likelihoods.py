"""The estimators' objectives and gradients, written out in NumPy and SciPy."""

import numpy as np
from scipy.linalg import eigh

import spdreg

# Each row is a family and its parameters, for samples of length 5.
FAMILIES = [
    ("gauss", {}),
    ("t", {"nu": 3.0}),
    ("tyler", {}),
    ("kotz", {"a": 1.5, "kappa": 0.5}),
    ("kotz", {"a": 2.0, "b": 3.0, "kappa": 3.0}),
]


def optlik(family, *arguments, **options):
    return getattr(spdreg, f"optlik_{family}")(*arguments, **options)


def student_samples(rng, n, scatter, nu=4.0):
    normal = rng.standard_normal((n, len(scatter))) @ np.linalg.cholesky(scatter).T
    return normal / np.sqrt(rng.chisquare(nu, (n, 1)) / nu)


def squares(x, sigma):
    return np.sum(np.linalg.solve(np.linalg.cholesky(sigma), x.T) ** 2, axis=0)


def rho_and_weight(family, q, d, nu=None, a=None, b=2.0, kappa=1.0):
    if family == "gauss":
        return q, np.ones_like(q)
    if family == "t":
        return (nu + d) * np.log1p(q / nu), (nu + d) / (nu + q)
    if family == "tyler":
        return d * np.log(q), d / q
    low, power = d - 2 * a, 2 * (q / b) ** kappa
    return low * np.log(q) + power, (low + kappa * power) / q


def deviance(family, x, sigma, **parameters):
    rho, _ = rho_and_weight(family, squares(x, sigma), len(sigma), **parameters)
    return rho.mean() + np.linalg.slogdet(sigma)[1]


def weighted_scatter(family, x, sigma, **parameters):
    _, weight = rho_and_weight(family, squares(x, sigma), len(sigma), **parameters)
    return (x.T * weight) @ x / len(x)


def gradient_norm(family, x, sigma, prior, beta, **parameters):
    """Return the Riemannian norm of the gradient, for the S-divergence penalty."""
    factor = np.linalg.cholesky(sigma)
    white = np.linalg.solve(factor, x.T).T
    gradient = beta * factor.T @ np.linalg.solve(sigma + prior, factor)
    gradient += (1 - beta / 2) * np.eye(len(sigma))
    return np.linalg.norm(
        gradient - weighted_scatter(family, white, np.eye(len(sigma)), **parameters)
    )


def duality_gap(scatter, sigma, prior, gauge, beta=None, power=2, radius=None):
    """Return how far the Gaussian problem for a scatter is from optimal at sigma, under a gauge.

    In the basis of the pencil (sigma, prior), the likelihood's force must be diagonal, aligned
    with the logarithms u, and of the dual norm that the penalty's slope sets.
    """
    values, basis = eigh(sigma, prior)
    u, white = np.log(values), basis / np.sqrt(values)
    forces = white.T @ scatter @ white - np.eye(len(u))
    size, dual = gauge(u), gauge.dual()(np.linalg.eigvalsh(forces))
    alignment = abs(np.diag(forces) @ u - size * dual)
    if radius is not None:
        return max(alignment, size - radius, dual * (radius - size))
    slope = beta * power * size ** (power - 1)
    return max(alignment, dual - slope, size * (slope - dual))


def market(rng, n, d):
    """Rows with one common factor, in mixed units."""
    return (rng.standard_normal((n, d)) + rng.standard_normal((n, 1))) * np.geomspace(0.1, 10, d)
