"""Covariances from raw rows, against pyRiemann, scikit-learn, nilearn and NumPy."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from harness import Array, Row, least_steps, real_data

import spdreg


def trial_rows() -> Iterator[Row]:
    from pyriemann.geometry.covariance import covariances

    for shape, shrunk_target in ((576, 22, 500), 15), ((200, 64, 480), 8):
        rng = np.random.default_rng(0)
        trials = rng.standard_normal((shape[1], shape[1])) @ rng.standard_normal(shape)
        for ours, theirs, target in (
            ("oas", "oas", shrunk_target),
            ("lwf", "lwf", shrunk_target),
            ("sample", "scm", 4),
        ):
            yield Row(
                f'`covariance`, "{ours}", {"×".join(map(str, shape))}',
                "pyRiemann `covariances`",
                partial(spdreg.covariance, trials.swapaxes(1, 2), ours),
                partial(covariances, trials, theirs),
                target,
                tolerance=1e-12,
                rounds=4,
            )


def against_ledoit_wolf() -> Iterator[Row]:
    from sklearn.covariance import LedoitWolf

    from spdreg.estimators import BlendedCovariance

    rng = np.random.default_rng(0)
    for d, target in (64, 0.5), (2000, 12):
        x = rng.standard_normal((252, d)) + rng.standard_normal((252, 1))
        yield Row(
            f"`BlendedCovariance().fit`, 252×{d}",
            "scikit-learn `LedoitWolf().fit`, another estimate",
            partial(BlendedCovariance().fit, x),
            partial(LedoitWolf().fit, x),
            target,
            gap=lambda ours, peer: abs(ours.covariance_.trace() / peer.covariance_.trace() - 1),
            tolerance=0.1,
            rounds=8 if d < 1000 else 1,
        )


def alternating_projections(c: Array, kept: Any, steps: int) -> Array:
    """Higham's method with Dykstra's correction, for eigenvalues of at least 1e-8."""
    x, correction = c, np.zeros_like(c)
    for _ in range(steps):
        shifted = x - correction
        values, vectors = np.linalg.eigh(shifted)
        x = (vectors * np.maximum(values, 1e-8)) @ vectors.T
        correction = x - shifted
        x[kept] = c[kept]
    return x


def correlation_rows() -> Iterator[Row]:
    if (archive := real_data("invalid_correlation")) is None:
        return
    c, diagonal = archive["C"], np.eye(len(archive["C"]), dtype=bool)
    for name, fixed in ("", None), (", blocks fixed", archive["fixed"]):
        peer = partial(alternating_projections, c, diagonal if fixed is None else fixed | diagonal)
        ours = partial(spdreg.nearest_correlation, c, fixed=fixed)
        exact = peer(300)
        error = np.linalg.norm(ours() - exact)
        steps = least_steps(lambda k, p=peer, x=exact, e=error: np.linalg.norm(p(k) - x) <= e)
        yield Row(
            f"`nearest_correlation`, survey matrix of order 94{name}",
            f"alternating projections in NumPy, {steps} steps",
            ours,
            partial(peer, steps),
            5,
            tolerance=1e-9,
        )


def connectivity_rows() -> Iterator[Row]:
    from nilearn.connectome import ConnectivityMeasure

    from spdreg.estimators import Connectivity

    rng = np.random.default_rng(0)
    for count, d, target in (100, 31, 5), (40, 200, 4):
        shared = np.eye(d) + rng.standard_normal((d, d)) / np.sqrt(d)
        own = shared + 0.3 * rng.standard_normal((count, d, d)) / np.sqrt(d)
        subjects = [rng.standard_normal((250, d)) @ mixing for mixing in own]
        for kind in "tangent", "partial correlation":
            yield Row(
                f'`Connectivity("{kind}")`, {count} subjects, {d} regions',
                "nilearn `ConnectivityMeasure`",
                partial(Connectivity(kind, vectorize=True).fit_transform, subjects),
                partial(ConnectivityMeasure(kind=kind, vectorize=True).fit_transform, subjects),
                target if kind == "tangent" else 1,
                tolerance=1e-7 * d * d,  # nilearn's own
                rounds=3,
            )


def rows() -> Iterator[Row]:
    yield from trial_rows()
    yield from against_ledoit_wolf()
    yield from correlation_rows()
    yield from connectivity_rows()
