"""The library's routines that only the estimator classes call."""

from __future__ import annotations

from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._errors import InputError, restated
from .._estimates.fit import Family, Problem
from .._ffi.call import call, new_settings
from .._ffi.header import CONSTANTS
from .._ffi.solve import Info, Options
from .._input.arrays import Array, as_matrices, as_matrix, as_samples, empty
from .._input.names import as_name
from ._folds import Index, Plan
from ._tuning import Level

_ITERATION = Options()


class Fitted(NamedTuple):
    """What `optimistic_covariance` finds."""

    covariance: Array
    scatter: Array
    info: Info
    level: Level
    columns: Index


def optimistic_covariance(
    problem: Problem, X: ArrayLike, plan: Plan | None = None, options: Options = _ITERATION
) -> Fitted:
    """Fit samples. With a plan, a search replaces the problem's level."""
    x, family, level = as_samples(X, "X"), problem.family, Level(problem.beta, problem.radius)
    d, (fit, prior, _) = x.dim, problem.prepare(x.size, x.dim)
    scatter, omitted, chosen = empty((d, d)), np.empty(d, np.int64), np.empty(1)
    fit.struct.fill(omitted_out=omitted)
    beta, cv = (None, plan.struct) if plan else (level.operand(), None)
    inputs = d, x.size, x, prior, beta, family.name, family.parameters(), cv
    options, label = options._replace(full_output=True), f"optlik_{family.name}"
    found = fit.estimate(
        "optimistic_covariance", *inputs, chosen, scatter, d, d=d, options=options, label=label
    )
    covariance, info = cast("tuple[Array, Info]", found)
    return Fitted(covariance, scatter, info, level.at(chosen[0]), np.flatnonzero(omitted == 0))


def searched_level(problem: Problem, trials: list[NDArray[Any]], plan: Plan) -> float:
    """Return the level under which a part of each trial best predicts its other times."""
    x, lengths = as_samples(np.concatenate(trials), "X"), np.array([len(x) for x in trials])
    (fit, prior, _), family, out = problem.prepare(x.size, x.dim), problem.family, np.empty(1)
    inputs = x.dim, len(trials), lengths, x.size, x, prior, family.name, family.parameters()
    call("search_trials", *inputs, plan.struct, fit, out)
    return float(out[0])


def check_problem(problem: Problem, d: int, from_samples: bool) -> None:
    """Raise now what a fit of samples, or else `shrink`, would raise for any input."""
    (fit, prior, level), family = problem.prepare(0, d), problem.family
    call("check_fit", d, prior, level, int(from_samples), family.name, family.parameters(), fit)


def named_prior(covs: ArrayLike, name: str = "pooled") -> Array:
    """Return the pool of some covariances, or a prior from that. It is never singular."""
    mats = as_matrices(covs, "X")
    out = empty((mats.dim, mats.dim))
    try:
        call("named_prior", mats.dim, mats.size, mats, name, out, mats.dim)
    except InputError as error:
        raise restated(error, argument="X") from None
    return out


def log_density(
    X: ArrayLike, location: Array, scatter: ArrayLike, family: Family, gaps: bool
) -> tuple[Array, Array]:
    """Return each row's squared Mahalanobis distance and log density; ``gaps`` allows NaN."""
    x = as_samples(X, "X")
    squares, out = empty((x.size,)), empty((x.size,))
    law = location, as_matrix(scatter, "scatter", x.dim), family.name, family.parameters()
    settings = new_settings(omit_missing=gaps)
    call("log_density", x.dim, x.size, x, *law, squares, out, settings=settings)
    return squares, out


def converted(covariances: ArrayLike, kind: str) -> Array:
    """Return the "precision", "correlation" or "partial correlation" of each covariance."""
    mats = as_matrices(covariances, "covariance")
    out = empty(mats.data.shape)
    call("convert_covariance", mats.dim, mats.size, mats, kind, out, mats.dim)
    return out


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


def regression_search(largest: float, errors: Array | None = None) -> tuple[Array, float]:
    """Return the weights to try, and given their held-out errors, the one to take."""
    levels, best = np.empty(CONSTANTS["REGRESSION_LEVELS"]), np.empty(1)
    call("regression_search", largest, errors, levels, best)
    return levels, float(best[0])
