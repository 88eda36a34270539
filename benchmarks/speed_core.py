"""Speed of the S-divergence, its mean and the matrix product kernel."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.linalg
from harness import Array, Row, eeg_covariances, go_least_time, gram_matrices
from pyriemann.geometry.mean import mean_logdet

import spdreg

RESIDUAL = 1e-8


def _mean_residual(x: Array, mats: Array) -> float:
    factor = np.linalg.cholesky(x)
    gradient = factor.T @ np.linalg.inv(x + mats).mean(axis=0) @ factor
    return float(np.linalg.norm(gradient - np.eye(len(x)) / 2))


def _mean_row(name: str, mats: Array, target: float) -> Row:
    def peer(steps: int, start: Array | None = None) -> Array:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # tol=0 never counts as converged
            return np.asarray(mean_logdet(mats, tol=0, maxiter=steps, init=start))

    steps, x = 1, peer(1)
    while _mean_residual(x, mats) > RESIDUAL:
        steps, x = steps + 1, peer(1, x)
    return Row(
        f"`karcher_fp`, {name}",
        "pyRiemann `mean_logdet`",
        lambda: spdreg.karcher_fp(mats, tol=RESIDUAL),
        lambda: peer(steps),
        target,
        gap=lambda *means: max(_mean_residual(mean, mats) for mean in means),
        tolerance=RESIDUAL,
        scaling=True,
    )


def _sdiv_row(d: int, count: int, target: float) -> Row:
    a, b = gram_matrices(count, d, seed=1), gram_matrices(count, d, seed=2)

    def half_logdet(mats: Array) -> Array:
        return np.asarray(np.log(np.linalg.cholesky(mats).diagonal(axis1=-2, axis2=-1)).sum(-1))

    def peer() -> Array:
        # A row at a time stays in the cache, and is faster than one stack of all pairs.
        sums = np.array([half_logdet(one + b) for one in a])
        return np.asarray(2 * sums - d * np.log(2) - half_logdet(a)[:, None] - half_logdet(b))

    work = f"`sdiv`, {count}×{count} pairs, d={d}"
    return Row(
        work,
        "batched NumPy Cholesky",
        lambda: spdreg.sdiv(a[:, None], b),
        peer,
        target,
        scaling=True,
    )


def _root_row(name: str, mats: Array, target: float) -> Row:
    return Row(
        f"`sqrt_cccp`, {name}",
        "SciPy `sqrtm`",
        lambda: spdreg.sqrt_cccp(mats),
        lambda: scipy.linalg.sqrtm(mats),
        target,
    )


def _root_rows() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    for count, d, target in (5000, 3, 3), (1000, 8, 3), (300, 22, 3), (16, 128, 2), (1, 500, 1.3):
        covariances = spdreg.covariance(rng.standard_normal((count, 3 * d, d)), "sample")
        yield _root_row(f"{count} of d={d}", covariances, target)
    turn = np.linalg.qr(rng.standard_normal((100, 100)))[0]
    yield _root_row("condition 1e8, d=100", turn * np.geomspace(1e-8, 1, 100) @ turn.T, 0.5)


def _product_row() -> Row:
    ours = partial(go_least_time, "./gocore/internal/linalg", "Gemm/500")
    a, b, c = np.random.default_rng(0).standard_normal((3, 500, 500))
    work = "matrix product kernel, d=500"
    return Row(work, "OpenBLAS", ours, lambda: np.matmul(a, b, out=c), 0.8, self_timed=True)


def rows() -> Iterator[Row]:
    """Yield the comparisons."""
    if (covs := eeg_covariances()) is not None:
        yield _mean_row("768 EEG covariances, d=24", covs, 30)
    yield _mean_row("100 matrices GGᵀ, d=100", gram_matrices(100, 100), 15)
    yield _sdiv_row(8, 400, 6)
    yield _sdiv_row(24, 200, 8)
    yield _sdiv_row(100, 50, 2)
    yield from _root_rows()
    yield _product_row()
