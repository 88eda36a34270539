"""Speed of the covariance estimators."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.linalg
from harness import Array, Row, eeg_covariances, gram_matrices, least_steps, real_data
from sklearn.covariance import LedoitWolf
from statsmodels.robust.covariance import cov_tyler

import spdreg
from spdreg.estimators import OptimisticCovariance

RESIDUAL = 1e-8
Weight = Callable[[Array], Array]


def _samples(n: int, d: int, nu: float | None = None) -> tuple[Array, Array]:
    """Return correlated samples, Gaussian or Student-t, and the diagonal of their scatter."""
    rng = np.random.default_rng(0)
    scatter = gram_matrices(1, d)[0] / d + 0.1 * np.eye(d)
    x = rng.standard_normal((n, d)) @ np.linalg.cholesky(scatter).T
    if nu is not None:
        x /= np.sqrt(rng.chisquare(nu, (n, 1)) / nu)
    return x, np.diag(np.diag(scatter))


def _weighted_scatter(x: Array, sigma: Array, weight: Weight) -> Array:
    q = np.einsum("ij,ij->i", x @ np.linalg.inv(sigma), x)
    return np.asarray((x.T * weight(q)) @ x / len(x))


def _residual(x: Array, prior: Array, beta: float, weight: Weight, sigma: Array) -> float:
    inverse, factor = np.linalg.inv(sigma), np.linalg.cholesky(sigma)
    gradient = (1 - beta / 2) * inverse + beta * np.linalg.inv(sigma + prior)
    gradient -= inverse @ _weighted_scatter(x, sigma, weight) @ inverse
    return float(np.linalg.norm(factor.T @ gradient @ factor))


def _iteration_row(
    work: str,
    fit: Callable[..., Array],
    x: Array,
    prior: Array,
    beta: float,
    weight: Weight,
    target: float,
) -> Row:
    """Compare with the Cholesky-only iteration, which is told when to stop at no cost."""

    def peer(steps: int) -> Array:
        sigma = x.T @ x / len(x)
        for _ in range(steps):
            pull = beta * sigma @ np.linalg.solve(sigma + prior, prior)
            sigma = (_weighted_scatter(x, sigma, weight) + (pull + pull.T) / 2) / (1 + beta / 2)
        return sigma

    residual = partial(_residual, x, prior, beta, weight)
    steps = least_steps(lambda count: residual(peer(count)) <= RESIDUAL)
    return Row(
        work,
        "the same fixed point in NumPy",
        lambda: fit(x, prior, beta, location=0, tol=RESIDUAL),
        lambda: peer(steps),
        target,
        gap=lambda *fits: max(map(residual, fits)),
        tolerance=RESIDUAL,
    )


def _closed_form(cov: Array, prior: Array, beta: float) -> Array:
    s, vectors = scipy.linalg.eigh(cov, prior)
    basis, c = prior @ vectors, 1 - s - beta / 2
    radical = np.sqrt(c * c + (4 + 2 * beta) * s)
    x = np.where(c > 0, 2 * s / (c + radical), (radical - c) / (2 + beta))
    return np.asarray((basis * x) @ basis.T)


def _gauss_row(n: int, d: int, target: float) -> Row:
    x, prior = _samples(n, d)

    def peer() -> Array:
        centred = x - x.mean(axis=0)
        return _closed_form(centred.T @ centred / len(x), prior, 1.0)

    work, ours = f"`optlik_gauss`, n={n}, d={d}", partial(spdreg.optlik_gauss, x, prior, 1.0)
    return Row(work, "the closed form in SciPy", ours, peer, target, tolerance=1e-12, rounds=4)


def _student_row(n: int, d: int) -> Row:
    work, fit = f"`optlik_t`, ν=5, β=0.2, {n}×{d}", partial(spdreg.optlik_t, nu=5)
    return _iteration_row(work, fit, *_samples(n, d, nu=5), 0.2, lambda q: (5 + d) / (5 + q), 5)


def _tyler_row(returns: Array) -> Row:
    x = returns[-1000:] - np.median(returns[-1000:], axis=0)
    d = x.shape[1]
    residual = partial(_residual, x, np.eye(d), 0.0, lambda q: d / q)

    def peer(steps: int) -> Array:
        return np.asarray(cov_tyler(x, maxiter=steps, eps=0).cov)

    steps = least_steps(lambda count: residual(peer(count)) <= RESIDUAL)
    return Row(
        "`tyler`, 1,000 FTSE rows, d=64",
        "statsmodels `cov_tyler`",
        lambda: spdreg.tyler(x, location=0, tol=RESIDUAL),
        lambda: peer(steps),
        3,
        gap=lambda *fits: max(map(residual, fits)),
        tolerance=RESIDUAL,
    )


def _shrink_row(covs: Array) -> Row:
    prior = covs.mean(axis=0)
    return Row(
        "`shrink`, 768 EEG covariances, d=24",
        "a SciPy loop",
        lambda: spdreg.shrink(covs, prior, 10.0),
        lambda: np.array([_closed_form(cov, prior, 10.0) for cov in covs]),
        6,
        scaling=True,
    )


def _tuned_row(work: str, x: Array, target: float, **options: str) -> Row:
    """Compare whole fits. The estimates differ, so ours need only be the one for its own β."""

    def gap(fitted: OptimisticCovariance, _: object) -> float:
        fit = getattr(spdreg, f"optlik_{fitted.family}")
        return float(np.abs(fitted.scatter_ - fit(x, fitted.prior, fitted.beta_)).max() / x.var())

    return Row(
        work,
        "`LedoitWolf().fit`",
        lambda: OptimisticCovariance(**options).fit(x),
        lambda: LedoitWolf().fit(x),
        target,
        gap=gap,
    )


def rows() -> Iterator[Row]:
    """Yield the comparisons."""
    for n, d, target in (20, 3, 0.8), (10**6, 3, 2), (100, 30, 1.5), (1500, 100, 1.5):
        yield _gauss_row(n, d, target)
    work, fit = (
        "`optlik_kotz`, n=1500, d=100, a=30, κ=½, β=1",
        partial(spdreg.optlik_kotz, a=30, kappa=0.5),
    )
    yield _iteration_row(
        work, fit, *_samples(1500, 100), 1.0, lambda q: 40 / q + (2 * q) ** -0.5, 3
    )
    yield _student_row(1200, 15)
    yield _student_row(3000, 30)
    if (archive := real_data("returns_ftse100_64")) is not None:
        yield _tyler_row(archive["returns"].astype(float))
        year = archive["returns"][-252:].astype(float)
        yield _tuned_row("tuned Student-t, 252 FTSE rows, d=64", year, 0.03, family="t")
    rng = np.random.default_rng(0)
    wide = rng.standard_normal((252, 2000)) + 0.6 * rng.standard_normal((252, 1))
    yield replace(_tuned_row("`OptimisticCovariance()`, n=252, d=2000", wide, 12), rounds=2)
    work = '`OptimisticCovariance(prior="diagonal")`, n=252, d=2000'
    yield replace(_tuned_row(work, wide, 12, prior="diagonal"), rounds=1)
    if (covs := eeg_covariances()) is not None:
        yield _shrink_row(covs)
