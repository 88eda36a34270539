"""Covariances from raw rows, against pyRiemann, scikit-learn, nilearn and NumPy."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from harness import Array, Row, least_steps, real_data

import spdreg

TABLE_SHAPES = (500, 30), (10**5, 20), (5000, 300)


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


def _trace_gap(ours: Array, peer: Array) -> float:
    """Compare two different estimates, of one covariance or of a stack."""
    return float(np.abs(np.einsum("...ii", ours) / np.einsum("...ii", peer) - 1).max())


def _table(n: int, d: int) -> Array:
    """Return correlated rows with a common factor, whose mean is far from zero."""
    rng = np.random.default_rng(0)
    mixing = np.eye(d) + 0.5 * rng.standard_normal((d, d)) / np.sqrt(d)
    return rng.standard_normal((n, d)) @ mixing + rng.standard_normal((n, 1)) + 3


def default_on_trials() -> Row:
    from pyriemann import estimation

    from spdreg.estimators import Covariances

    rng = np.random.default_rng(0)
    trials = rng.standard_normal((22, 22)) @ rng.standard_normal((144, 22, 500))
    return Row(
        "`Covariances()`, 144×22×500",
        'pyRiemann `Covariances("oas")`, another estimate',
        partial(Covariances().fit_transform, trials),
        partial(estimation.Covariances("oas").fit_transform, trials),
        3,
        gap=_trace_gap,
        tolerance=0.1,
        rounds=4,
    )


def against_ledoit_wolf() -> Iterator[Row]:
    from sklearn.covariance import LedoitWolf

    from spdreg.estimators import BlendedCovariance

    rng = np.random.default_rng(0)
    years = [rng.standard_normal((252, d)) + rng.standard_normal((252, 1)) for d in (64, 2000)]
    tables = years + [_table(n, d) for n, d in TABLE_SHAPES]
    for x, target in zip(tables, (0.5, 12, 1.2, 1.5, 0.6), strict=True):
        n, d = x.shape
        yield Row(
            f"`BlendedCovariance().fit`, {n}×{d}",
            "scikit-learn `LedoitWolf().fit`, another estimate",
            partial(BlendedCovariance().fit, x),
            partial(LedoitWolf().fit, x),
            target,
            gap=lambda ours, peer: _trace_gap(ours.covariance_, peer.covariance_),
            tolerance=0.1,
            rounds=4 if d < 1000 else 1,
        )


def sample_rows() -> Iterator[Row]:
    for (n, d), target in zip(TABLE_SHAPES, (1.2, 2, 1), strict=True):
        x = _table(n, d)
        yield Row(
            f'`covariance`, "sample", {n}×{d}',
            "`np.cov`",
            partial(spdreg.covariance, x, "sample"),
            partial(np.cov, x, rowvar=False, bias=True),
            target,
            tolerance=1e-12,
            rounds=4,
        )


def gap_row() -> Row:
    import pandas as pd

    x = _table(5000, 300)
    x[np.random.default_rng(1).random(x.shape) < 0.1] = np.nan
    return Row(
        "`covariance`, 5000×300 with a tenth missing",
        "pandas `cov`, pair by pair",
        partial(spdreg.covariance, x, nan_policy="omit"),
        pd.DataFrame(x).cov,
        0.5,
        gap=_trace_gap,
        tolerance=0.1,
        rounds=2,
    )


def discriminant_rows() -> Iterator[Row]:
    """Ours searches for its shrinkage in five folds, and the peer takes it from a formula."""
    from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis

    from spdreg.estimators import QDA

    against = 'scikit-learn `QuadraticDiscriminantAnalysis`, shrinkage="auto"'
    for ((n, d), target), k in product(zip(TABLE_SHAPES, (1.5, 0.5, 0.5), strict=True), (2, 4)):
        y = np.random.default_rng(1).integers(k, size=2 * n)
        x = _table(2 * n, d) * (1 + 0.1 * y[:, None]) + 0.2 * y[:, None]
        ours, peer = QDA(), QuadraticDiscriminantAnalysis(solver="eigen", shrinkage="auto")

        def lost_accuracy(own: Any, other: Any, truth: Any = y[n:]) -> float:
            return float(np.mean(other == truth) - np.mean(own == truth))

        def lost_by_fit(own: Any, other: Any, held: Array = x[n:], truth: Any = y[n:]) -> float:
            return lost_accuracy(own.predict(held), other.predict(held), truth)

        work = f"{n}×{d}, {k} classes"
        chance = 2 / np.sqrt(n)  # about three standard errors of a difference of accuracies
        fits = partial(ours.fit, x[:n], y[:n]), partial(peer.fit, x[:n], y[:n])
        yield Row(f"`QDA().fit`, {work}", against, *fits, target, lost_by_fit, chance, rounds=3)
        predictions = partial(fits[0]().predict, x[n:]), partial(fits[1]().predict, x[n:])
        yield Row(
            f"`QDA.predict`, {work}", against, *predictions, 1.5, lost_accuracy, chance, rounds=3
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
    yield default_on_trials()
    yield from against_ledoit_wolf()
    yield from sample_rows()
    yield gap_row()
    yield from discriminant_rows()
    yield from correlation_rows()
    yield from connectivity_rows()
