"""Channels in mixed units, against LAPACK's Jacobi SVD. An eigensolver gets these wrong."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from harness import Array, Row, eeg_covariances, real_data
from scipy.linalg import lapack, solve_triangular

import spdreg

PEER = "Cholesky and LAPACK's `dgejsv`"
#: Gradiometers in T/m, magnetometers in T, and EEG in V.
UNITS = (1e-11, 1e-13, 1e-5)


def _jacobi(factor: Array, vectors: bool) -> tuple[Array, Array]:
    """Return the singular values and left vectors, accurate whatever the scales of the rows."""
    values, left, _, scales, _, _ = lapack.dgejsv(factor, joba=2, jobu=0 if vectors else 3, jobv=3)
    return values * (scales[0] / scales[1]), left


def _logm(mats: Array) -> Array:
    spectra = [_jacobi(factor, vectors=True) for factor in np.linalg.cholesky(mats)]
    return np.array([(left * 2 * np.log(values)) @ left.T for values, left in spectra])


def _distances(a: Array, b: Array) -> Array:
    pairs = zip(np.linalg.cholesky(a), np.linalg.cholesky(b), strict=True)
    quotients = (solve_triangular(x, y, lower=True, check_finite=False) for x, y in pairs)
    roots = np.array([_jacobi(quotient, vectors=False)[0] for quotient in quotients])
    return np.asarray(2 * np.linalg.norm(np.log(roots), axis=1))


def _in_units(mats: Array) -> Array:
    """Give each third of the channels a unit, in the order that suits the peer's whitening."""
    d = mats.shape[-1]
    units = np.sort(np.resize(UNITS, d))
    return np.asarray(mats * np.outer(units, units))


def _rows(name: str, mixed: Array, plain: Array) -> Iterator[Row]:
    """Time the logarithms of mixed matrices, and their distances from ones in a single unit."""
    count, d, _ = mixed.shape
    work, target = f"{count} {name} of d={d} in mixed units", 2 if d <= 64 else 1.3
    yield Row(
        f"`logm`, {work}",
        PEER,
        lambda: spdreg.logm(mixed),
        lambda: _logm(mixed),
        target,
        tolerance=1e-10,
    )
    yield Row(
        "`distance`, the same from ones in a single unit",
        PEER,
        lambda: spdreg.distance(plain, mixed),
        lambda: _distances(plain, mixed),
        target,
        tolerance=1e-10,
    )


def rows() -> Iterator[Row]:
    """Yield EEG covariances that were given mixed units, and those of a real MEG with EEG."""
    if (covs := eeg_covariances()) is not None:
        yield from _rows("SSVEP covariances", _in_units(covs[:64]), covs[64:128])
    if (archive := real_data("physionet_mi_s001")) is not None:
        covs = np.array([np.cov(trial) for trial in archive["X"][:32]])
        yield from _rows("motor imagery covariances", _in_units(covs[:16]), covs[16:])
    if (archive := real_data("meg_noise_covs")) is not None:
        above, beside = np.triu_indices(366)
        covs = np.empty((2, 366, 366))
        covs[:, above, beside] = covs[:, beside, above] = archive["covs_triu"]
        order = 2 * np.argsort(np.diag(covs[0])[::2])  # half of the channels have full rank
        covs = covs[:, order][:, :, order]
        deviations = np.sqrt(np.diagonal(covs, axis1=1, axis2=2))
        correlations = covs / deviations[:, :, None] / deviations[:, None, :]
        yield from _rows("MEG noise covariances", covs, correlations[::-1])
