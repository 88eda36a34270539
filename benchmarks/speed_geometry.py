"""Speed of distances, the Karcher mean and tangent vectors. shapes.py has the other shapes."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
from harness import Array, Row, eeg_covariances, gram_matrices, least_steps, real_data
from pyriemann.geometry.distance import distance_riemann, pairwise_distance
from pyriemann.geometry.mean import mean_riemann
from pyriemann.geometry.tangentspace import tangent_space
from shapes import wishart

import spdreg

RESIDUAL = 1e-8


def _pairwise_row(name: str, mats: Array, metric: str, target: float) -> Row:
    return Row(
        f"`pairwise_distance`, {metric}, {name}",
        "pyRiemann",
        lambda: spdreg.pairwise_distance(mats, metric=metric),
        lambda: pairwise_distance(mats, metric=metric),
        target,
        tolerance=1e-4,  # pyRiemann's own error on the ill-conditioned pairs of GGᵀ
        scaling=True,
    )


def _karcher_residual(x: Array, mats: Array) -> float:
    quotients = np.linalg.solve(np.linalg.cholesky(x), np.linalg.cholesky(mats))
    u, s, _ = np.linalg.svd(quotients)
    return float(
        np.linalg.norm(((u * 2 * np.log(s)[:, None]) @ u.conj().swapaxes(1, 2)).mean(axis=0))
    )


def _karcher_row(name: str, mats: Array, target: float) -> Row:
    def peer(steps: int) -> Array:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # tol=0 never counts as converged
            return np.asarray(mean_riemann(mats, tol=0, maxiter=steps))

    steps = least_steps(lambda n: _karcher_residual(peer(n), mats) <= RESIDUAL)
    return Row(
        f"`mean`, riemann, {name}",
        f"pyRiemann, {steps} steps",
        lambda: spdreg.mean(mats, tol=RESIDUAL),
        lambda: peer(steps),
        target,
        gap=lambda *means: max(_karcher_residual(mean, mats) for mean in means),
        tolerance=RESIDUAL,
        scaling=True,
    )


def _many_means_row() -> Row:
    sets = wishart(2000 * 27, 3, seed=0).reshape(2000, 27, 3, 3)

    def apply(values: Array, vectors: Array) -> Array:
        return np.asarray((vectors * values[..., None, :]) @ vectors.swapaxes(-1, -2))

    def peer() -> Array:
        """Take gradient steps, scaled by the mean curvature as ours are, to the same residual."""
        x: Array = sets.mean(axis=1)
        while True:
            factors = np.linalg.cholesky(x)
            whiteners = np.linalg.inv(factors)[:, None]
            values, vectors = np.linalg.eigh(whiteners @ sets @ whiteners.swapaxes(-1, -2))
            logs = np.log(values)
            gradients = apply(logs, vectors).mean(axis=1)
            if np.linalg.norm(gradients, axis=(1, 2)).max() <= RESIDUAL:
                return x
            shares = 1 / np.sqrt(1 + logs.var(axis=2) / 3).mean(axis=1, keepdims=True)
            values, vectors = np.linalg.eigh(gradients)
            steps = shares * values + (1 - shares) * values.mean(axis=1, keepdims=True)
            x = apply(np.exp(steps), factors @ vectors)

    work, against = "2,000 Karcher means of 27 tensors", "the same steps in NumPy"
    return Row(work, against, lambda: spdreg.mean(sets, tol=RESIDUAL), peer, 15, scaling=True)


def _hermitian_matrices(count: int, d: int) -> Array:
    parts = np.random.default_rng(0).standard_normal((count, d, 3 * d, 2))
    samples = parts.view(np.complex128)[..., 0]
    return np.asarray(samples @ samples.conj().swapaxes(1, 2) / (6 * d))


def _hermitian_rows() -> Iterator[Row]:
    name, mats = "300 Hermitian matrices, d=16", _hermitian_matrices(300, 16)
    yield _karcher_row(name, mats, 4)
    yield Row(
        f"`distance` to their mean, riemann, {name}",
        "pyRiemann",
        partial(spdreg.distance, mats, mats.mean(axis=0)),
        partial(distance_riemann, mats, mats.mean(axis=0)),
        3,
    )
    yield _pairwise_row("100 of those", mats[:100], "riemann", 3)


def _tangent_row(covs: Array) -> Row:
    base = spdreg.mean(covs)
    return Row(
        "`tangent_space`, 768 EEG covariances",
        "pyRiemann",
        lambda: spdreg.tangent_space(covs, base),
        lambda: tangent_space(covs, base),
        4,
        scaling=True,
    )


def rows() -> Iterator[Row]:
    """Yield the comparisons."""
    if (diffusion := real_data("dti_small64")) is not None:
        tensors = diffusion["tensors"][diffusion["is_spd"]]
        yield _pairwise_row("972 diffusion tensors", tensors, "riemann", 10)
    if (covs := eeg_covariances()) is not None:
        yield _pairwise_row("256 EEG covariances", covs[:256], "riemann", 5)
        yield _pairwise_row("256 EEG covariances", covs[:256], "logdet", 80)
        yield _karcher_row("768 EEG covariances", covs, 14)
        yield _tangent_row(covs)
    yield _pairwise_row("80 matrices GGᵀ, d=64", gram_matrices(80, 64), "riemann", 2.5)
    yield _karcher_row("100 matrices GGᵀ, d=100", gram_matrices(100, 100), 6)
    yield _karcher_row("12 matrices GGᵀ, d=256", gram_matrices(12, 256), 4.5)
    yield _many_means_row()
    yield from _hermitian_rows()
