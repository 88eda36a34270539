"""What the pickles of releases 0.1 and 0.2 need in order to load, and to answer as they did.

A pickle holds the module of each class and function, and lacks the attributes that came later.
The samples in python/tests/stored test each entry here.
"""

from __future__ import annotations

import math
import sys
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from ._errors import DataWarning
from ._warnings import muted

if TYPE_CHECKING:
    from ._estimates.fit import Family, Problem
    from ._ffi.solve import Info
    from ._input.arrays import Array

Class = TypeVar("Class", bound=type)
State = dict[str, Any]

# A function of 0.1 or 0.2, as in ``FunctionTransformer(spdreg.logm)``, was pickled by one of these.
_FORMER_MODULES = """
    _autograd _core _correlation _covariances _diagonalize _distances _estimate _functions _maps
    _means _optlik_closed _optlik_iterative _power_mean _vjp
"""

# The values of what a stored estimator may lack: its parameters, and what its fit sets.
_LATER_PARAMETERS: dict[str, State] = {
    "Covariances": {"estimator": None},
    "MDM": {"n_jobs": None},
    "OptimisticCovariance": {"nan_policy": "raise"},
    "SignalSubspace": {"rank": None, "tol": None},
    "TangentSpace": {"tsupdate": False},
}
_LATER_RESULTS: dict[str, State] = {
    "Connectivity": {"_ddof": 0},
    "Covariances": {"_measures_scale": False},  # so it calls the two released_ functions below
    "MDM": {"_running": None},  # so partial_fit refuses
    "OptimisticCovariance": {"columns_": None},  # all
    "OptimisticQDA": {"temperature_": 1.0},
    "QDA": {"temperature_": 1.0},
    "SpdregCovariance": {"_delegates": False},  # so it scores by skfolio's Gaussian formula
    "TangentSpace": {"_running": None},
}

# An Info of 0.1 holds its flags as these words of its method.
_REMARKS = {
    "stationary_only": "stationary point only",
    "stalled": "stalled where the objective is flat",
    "at_singular": "the infimum is at a singular",
    "at_infinite": "the infimum is at an infinite",
}


def publish(name: str, *others: object) -> None:
    """Make new pickles name a public module for its ``__all__``, and for others that it imports.

    Private modules can then move with no migration.
    """
    module = sys.modules[name]
    for exported in (*map(vars(module).get, module.__all__), *others):
        exported.__module__ = name


def redirect_modules() -> None:
    """Let pickles find the public functions by the private modules that used to define them."""
    for name in _FORMER_MODULES.split():
        sys.modules[f"spdreg.{name}"] = sys.modules["spdreg"]


def migrated(estimator: Class) -> Class:
    """Make a class of scikit-learn's kind complete the states that it loads."""
    load, name = cast("Any", estimator).__setstate__, estimator.__name__

    def __setstate__(self: object, state: State) -> None:
        fitted = any(key.endswith("_") for key in state)
        results = _LATER_RESULTS.get(name, {}) if fitted else {}
        load(self, _LATER_PARAMETERS.get(name, {}) | results | state)

    cast("Any", estimator).__setstate__ = __setstate__
    return estimator


def info_state(state: State) -> State:
    """Complete the state of an `Info`."""
    return {flag: words in state["method"] for flag, words in _REMARKS.items()} | state


def node_state(state: tuple[Any, ...]) -> tuple[Any, ...]:
    """Complete the state of a model's node. For its list of leaves, 0.1 has a variable or None."""
    *graph, leaves = state
    return *graph, leaves if isinstance(leaves, list) else [leaves]


def _textbook_factor(family: Family, d: int) -> float:
    """Return the ratio of a family's covariance to its scatter, or infinity if it has none."""
    if family.name == "kotz":
        a, kappa = min(family.a or math.inf, d / 2), family.kappa
        return family.b / d * math.exp(math.lgamma((a + 1) / kappa) - math.lgamma(a / kappa))
    nu = family.nu or 0
    return nu / (nu - 2) if nu > 2 else math.inf


def _has_sparse_column(x: NDArray[Any]) -> bool:
    """Return whether a column that varies has over a third of its entries on its median."""
    ties = np.mean(x == np.median(x, axis=0), axis=0)
    return bool(np.any((ties > 1 / 3) & (ties < 1)))


def _released_deviations(x: NDArray[Any]) -> Array:
    """Return each column's scaled median absolute deviation, or the mean one where that is zero."""
    sizes = abs(x - np.median(x, axis=0))
    deviations = 1.4826 * np.median(sizes, axis=0)
    return np.asarray(np.where(deviations > 0, deviations, sizes.mean(axis=0)))


def released_problem(problem: Problem, x: NDArray[Any]) -> Problem:
    """Return the problem of a `Covariances` of 0.1 or 0.2, with the named priors of those."""
    from ._estimates.covariances import covariance
    from .estimators._library import named_prior

    name, location = problem.prior, problem.location
    if not isinstance(name, str):
        return problem
    rows = np.log(x, dtype=float) if problem.family.name == "lognormal" else x
    if name in ("factor", "constant_correlation"):
        joint = isinstance(location, str) and location == "joint"
        with muted(DataWarning):
            cov = covariance(rows, "sample", location="mean" if joint else location)
    elif name == "robust" and _has_sparse_column(rows):
        cov, name = np.diag(_released_deviations(rows) ** 2), "diagonal"
    else:
        return problem
    return problem._replace(prior=named_prior(cov, name), scale_prior=True, omit_constant=True)


def released_covariance_factor(
    problem: Problem, x: NDArray[Any], scatter: Array, info: Info
) -> float:
    """Return the factor from scatter to covariance that a `Covariances` of 0.1 or 0.2 applies."""
    from scipy.stats import chi2  # which comes with scikit-learn

    family, rows = problem.family._replace(nu=info.nu), x - cast("Array", info.location)
    varies = abs(rows).max(axis=0) > 4 * np.finfo(float).eps * abs(x).max(axis=0)
    if family.name in ("gauss", "lognormal") or not varies.any():
        return 1.0
    rows, scatter = rows[:, varies], scatter[np.ix_(varies, varies)]
    n, d = rows.shape
    textbook = _textbook_factor(family, d)
    robust = isinstance(problem.prior, str) and problem.prior == "robust"
    stated = family.name != "t" or problem.family.nu is not None
    if stated and not robust and n >= 2 * d and textbook < math.inf:
        return textbook

    deviations, plain = _released_deviations(rows), np.mean(rows**2, axis=0)
    most = np.median(plain / scatter.diagonal())
    typical = np.median(np.where(deviations > 0, deviations**2, plain) / scatter.diagonal())
    least = min(typical, most)
    if n >= 2 * d:
        squares = np.sum(rows.T * np.linalg.solve(scatter, rows.T), axis=0)
        typical = np.median(squares[squares > 0]) / chi2.median(d)

    nu = math.inf if family.name == "kotz" else (family.nu or 0) - 2 * robust
    trust = min(max(2 * (nu - 2.5), 0), 1)
    guarded = textbook
    if textbook > 1.3 * most:
        guarded = most * max(1, 1.69 * most / textbook)
    elif textbook < least / 1.3:
        guarded = least * min(1, least / 1.69 / textbook)
    return float(typical * (guarded / typical) ** trust)
