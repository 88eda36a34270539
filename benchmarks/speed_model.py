"""Speed of two smooth models, model building included, and of the value of a long sum."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
import pymanopt
from harness import Array, Row, eeg_covariances, gram_matrices

import spdreg
from spdreg import model as m

D = 50
RESIDUAL = 1e-6


def _covariance(seed: int, samples: int) -> Array:
    x = np.random.default_rng(seed).standard_normal((samples, D))
    return x.T @ x / samples


def _logdet(a: Array) -> float:
    return 2 * float(np.log(np.linalg.cholesky(a).diagonal()).sum())


def _row(
    work: str,
    build: Callable[[m.Variable], m.Expression],
    cost: Callable[[Array], float],
    gradient: Callable[[Array], Array],
) -> Row:
    def peer() -> Array:
        manifold = pymanopt.manifolds.SymmetricPositiveDefinite(D)
        wrap = pymanopt.function.numpy(manifold)
        problem = pymanopt.Problem(manifold, wrap(cost), euclidean_gradient=wrap(gradient))
        optimizer = pymanopt.optimizers.ConjugateGradient(min_gradient_norm=RESIDUAL, verbosity=0)
        return np.asarray(optimizer.run(problem, initial_point=np.eye(D)).point)

    def gradient_norm(x: Array) -> float:
        factor = np.linalg.cholesky(x)
        return float(np.linalg.norm(factor.T @ gradient(x) @ factor))

    return Row(
        work,
        "pymanopt conjugate gradient",
        lambda: m.Problem(build(m.Variable(D))).solve(x0=np.eye(D), tol=RESIDUAL).x,
        peer,
        5,
        gap=lambda *solutions: max(map(gradient_norm, solutions)),
        tolerance=RESIDUAL,
    )


def rows() -> Iterator[Row]:
    """Yield the comparisons. Both sides start from the identity."""
    s, p, q = _covariance(1, 100), _covariance(2, 150), _covariance(3, 200)
    inv = np.linalg.inv

    def two_priors(x: Array) -> Array:
        y = inv(x)
        return -y @ s @ y - 0.5 * y + 2 * inv(x + p) + inv(x + q)

    yield _row(
        f"model: Gaussian likelihood with two priors, d={D}",
        lambda x: m.trace(m.inv(x), s) + m.logdet(x) + 2 * m.sdiv(x, p) + m.sdiv(x, q),
        lambda x: np.vdot(inv(x), s) - _logdet(x) / 2 + 2 * _logdet(x + p) + _logdet(x + q),
        two_priors,
    )

    def loaded(x: Array) -> Array:
        y = inv(x)
        return s - y @ y + 0.5 * y + inv(x + p)

    yield _row(
        f"model: trace, diagonal loading and a prior, d={D}",
        lambda x: m.trace(x, s) + m.diagonal_loading(x) + m.sdiv(x, p),
        lambda x: np.vdot(s, x) + np.trace(inv(x)) + _logdet(x) / 2 + _logdet(x + p),
        loaded,
    )

    mats = eeg_covariances()
    if mats is None:
        mats = gram_matrices(768, 24) + np.eye(24)
    x, centre = m.Variable(24), mats.mean(axis=0)
    total = m.sum(m.sdiv(x, a) for a in mats)
    yield Row(
        "model: the value of a sum of 768 `sdiv` terms, d=24",
        "`spdreg.sdiv`",
        lambda: total.value(centre),
        lambda: spdreg.sdiv(centre, mats).sum(),
        0.5,
    )
