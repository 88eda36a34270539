"""The library's routines that only the estimator classes call."""

from __future__ import annotations

from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._estimates.fit import Family, Fit, Problem
from .._ffi.call import call, new_settings
from .._ffi.solve import Info, Options
from .._input.arrays import Array, as_matrices, as_matrix, as_real, as_samples, empty
from .._input.names import as_name

GAUSS = Family()
_ITERATION = Options()
# The tolerance and the iterations for each level of a path. The first pair is far finer than the
# folds' own noise; the second leaves the rest of each solve to the next level.
_FOLD_SOLVE, _QUICK_SOLVE = (1e-5, 200), (0.1, 10)


def estimate(problem: Problem, x: ArrayLike, options: Options = _ITERATION) -> tuple[Array, Info]:
    """Return an optlik estimate with its report."""
    return cast("tuple[Array, Info]", problem.solve(x, options._replace(full_output=True)))


def sample_covariances(
    runs: NDArray[Any], location: ArrayLike | str = "mean", weights: ArrayLike | None = None
) -> Array:
    """Return the covariance of each run of samples, of shape (k, n, d)."""
    k, n, d = runs.shape
    fit, out = Fit(), empty((k, d, d))
    fit.center(location, weights, n, d)
    if k:
        rows = as_samples(runs.reshape(k * n, d), "X")._replace(leading=(k, n))
        call("sample_covariance", d, k, n, rows, fit, out, d)
    return out


def named_priors(
    covs: ArrayLike,
    name: str,
    weights: Array | None = None,
    fill: Array | None = None,
    freedom: float = 0.0,
) -> Array:
    """Return priors that are never singular: one for "pooled", else one a matrix."""
    mats = as_matrices(covs, "S")
    out = empty((1 if name == "pooled" else mats.size, mats.dim, mats.dim))
    d, name = mats.dim, as_name(name, "prior")
    call("named_prior", d, mats.size, mats, name, weights, fill, freedom, out, d)
    return out


def path_log_density(
    problem: Problem, x: ArrayLike, test: ArrayLike, levels: Array, quick: bool = False
) -> Array:
    """Return the test rows' log densities at each level, which are -inf where no fit exists."""
    train, held = as_samples(x, "X"), as_samples(test, "test")
    fit, prior, _ = problem.prepare(train.size, train.dim)
    family, out = problem.family, empty((len(levels), held.size))
    settings = new_settings()
    fit.struct.quick_path = quick
    settings.tol, settings.max_iter = _QUICK_SOLVE if quick else _FOLD_SOLVE
    samples = train.dim, train.size, train, held.size, held
    path = prior, len(levels), levels, family.name, family.parameters()
    call("path_log_density", *samples, *path, fit, out, settings=settings)
    return out


def _law(x: ArrayLike, location: ArrayLike, scatter: ArrayLike) -> tuple[Any, ...]:
    rows = as_samples(x, "X")
    center = np.full(rows.dim, as_real(location, "location"))
    return rows.dim, rows.size, rows, center, as_matrix(scatter, "scatter", rows.dim)


def log_density(
    x: NDArray[Any],
    location: ArrayLike,
    scatter: ArrayLike,
    family: Family = GAUSS,
    gaps: bool = False,
) -> tuple[Array, Array]:
    """Return each row's squared Mahalanobis distance and log density; ``gaps`` allows NaN."""
    squares, out = empty((len(x),)), empty((len(x),))
    name = "marginal_log_density" if gaps else "log_density"
    call(name, *_law(x, location, scatter), family.name, family.parameters(), squares, out)
    return squares, out


def covariance_factor(problem: Problem, x: NDArray[Any], scatter: Array, info: Info) -> float:
    """Return the number that turns the scatter that solves a problem into a covariance."""
    (fit, _, _), out = problem.prepare(*x.shape), np.empty(1)
    law = *_law(x, cast("Array", info.location), scatter), problem.family.name
    parameters = problem.family._replace(nu=info.nu).parameters()
    call("covariance_factor", *law, parameters, 0, fit, out)
    return float(out[0])


def precision_of(covariance: Array) -> Array:
    """Return the inverse of a covariance, in any units."""
    d = len(covariance)
    precision, law = empty((d, d)), _law(np.zeros((1, d)), 0, covariance)
    outputs = empty((d, d)), d, precision, d
    call("covariance_of", *law, GAUSS.name, GAUSS.parameters(), Fit(), *outputs)
    return precision


def _design(items: Array) -> tuple[object, ...]:
    """Return the arguments for a regression's matrices, or for the vectors of rank-one ones."""
    d = items.shape[-1]
    return d, len(items), as_samples(items.reshape(-1, d), "X"), int(items.ndim == 2)


def predictions(items: Array, coef: Array) -> Array:
    """Return tr(coef @ A) for each matrix A, or each A = outer(v, v)."""
    out = empty((len(items),))
    if len(items):
        call("regression_predict", *_design(items), as_matrix(coef, "W", len(coef)), out)
    return out


def regression_prior(items: Array, targets: Array, name: str) -> Array:
    """Return the named prior whose predictions have the size of the targets."""
    diagonal = empty(items.shape[-1:])
    call("regression_prior", *_design(items), targets, as_name(name, "prior"), diagonal)
    return np.diag(diagonal)
