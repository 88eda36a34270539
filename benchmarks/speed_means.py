"""Speed of the test for definiteness, power means, joint diagonalisation and tensor fields."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from harness import Array, Row, by_eigh, eeg_covariances, least_steps
from pyriemann.geometry.ajd import ajd_pham
from pyriemann.geometry.mean import mean_power
from scipy.ndimage import gaussian_filter

import spdreg

RESIDUAL = 1e-8


def _quietly(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a fixed count of steps never counts as converged
        return function(*arguments, **options)


def _is_spd_row() -> Row:
    tensors = np.random.default_rng(0).standard_normal((50_000, 3, 3))
    tensors = tensors @ tensors.swapaxes(1, 2)
    tensors -= 1.5 * np.linalg.eigvalsh(tensors)[:, :1, None] * np.eye(3)
    return Row(
        "`is_spd`, 50,000 indefinite tensors",
        "NumPy `eigvalsh`",
        lambda: spdreg.is_spd(tensors),
        lambda: np.linalg.eigvalsh(tensors)[:, 0] > 0,
        2,
        gap=lambda ours, peer: float((ours != peer).sum()),
    )


def _power_row(covs: Array, p: float = 0.5) -> Row:
    def residual(x: Array) -> float:
        whiten = np.linalg.inv(np.linalg.cholesky(x))
        powers = by_eigh(whiten @ covs @ whiten.T, lambda values: values**p)
        return float(np.linalg.norm(powers.mean(axis=0) - np.eye(len(x))) / p)

    peer = partial(_quietly, mean_power, covs, p, zeta=0)
    steps = least_steps(lambda n: residual(peer(maxiter=n)) <= RESIDUAL)
    return Row(
        f"`power_mean`, p=½, {len(covs)} EEG covariances",
        f"pyRiemann, {steps} steps",
        lambda: spdreg.power_mean(covs, p, tol=RESIDUAL),
        lambda: peer(maxiter=steps),
        8,
        gap=lambda *means: max(map(residual, means)),
        tolerance=RESIDUAL,
        scaling=True,
    )


def _diagonalize_row(covs: Array) -> Row:
    def criterion(v: Array) -> float:
        d = v @ covs @ v.T
        return float(np.mean(np.log(np.einsum("kii->ki", d)).sum(1) - np.linalg.slogdet(d)[1]))

    return Row(
        f"`joint_diagonalize` to convergence, {len(covs)} EEG covariances",
        "pyRiemann `ajd_pham`, 20 sweeps",
        lambda: spdreg.joint_diagonalize(covs),
        lambda: _quietly(ajd_pham, covs)[0],
        15,
        gap=lambda ours, peer: criterion(ours) - criterion(peer),
        tolerance=0,
    )


def brain(side: int) -> tuple[Array, Array]:
    """Return noisy tensors inside a ball that half fills a cube of zeros, and the ball's mask."""
    offsets = np.indices((side,) * 3) - (side - 1) / 2
    mask = (offsets**2).sum(axis=0) < (side / 2) ** 2
    draws = np.random.default_rng(0).standard_normal((*mask.shape, 3, 12))
    draws *= np.array([[1.3], [0.7], [0.6]])
    return 1e-4 * draws @ draws.swapaxes(-1, -2) * mask[..., None, None], mask


def _field_row() -> Row:
    tensors, mask = brain(64)
    blur = partial(gaussian_filter, sigma=1, mode="constant", truncate=3)

    def peer() -> Array:
        logs, out = np.zeros_like(tensors), np.zeros_like(tensors)
        logs[mask] = by_eigh(tensors[mask], np.log)
        for i, j in zip(*np.tril_indices(3), strict=True):  # eigh reads the lower triangle
            logs[..., i, j] = blur(logs[..., i, j])
        out[mask] = by_eigh(logs[mask] / blur(mask.astype(float))[mask, None, None], np.exp)
        return out

    return Row(
        "`field.smooth`, log-Euclidean, σ=1, a masked 64³ field",
        "NumPy `eigh`, SciPy `gaussian_filter`",
        lambda: spdreg.field.smooth(tensors, 1, mask=mask),
        peer,
        6,
        scaling=True,
    )


def rows() -> Iterator[Row]:
    """Yield the comparisons."""
    yield _is_spd_row()
    if (covs := eeg_covariances()) is not None:
        yield _power_row(covs[:256])
        yield _diagonalize_row(covs[:32])
    yield _field_row()
