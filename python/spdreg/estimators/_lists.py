"""Covariances of trials or subjects, given as one array or as a list of unequal lengths."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._errors import DataWarning, InputError, bad_input, finding, restated
from .._estimates.covariances import double_type, estimate_runs
from .._input.arrays import empty, real_view
from .._warnings import muted, warn

# Runs of samples, each of shape (n, d). A list is never empty.
Runs = NDArray[Any] | list[NDArray[Any]]

_ESTIMATORS = {name: name for name in ("sample", "cov", "lwf", "oas", "schafer", "blend")}
_ESTIMATORS |= {"scm": "sample", "sch": "schafer"}  # pyRiemann's names


def as_runs(X: Any, axes: str, times_last: bool, allow_complex: bool = False) -> Runs:
    """View X, whose three ``axes`` are described for messages, as runs of samples."""
    ragged = isinstance(X, np.ndarray) and X.dtype == object and X.ndim == 1
    if not ((ragged or isinstance(X, (list, tuple))) and len(X)):
        stack = real_view(X, "X", allow_complex)
        if stack.ndim != 3 or 0 in stack.shape[1:]:
            raise bad_input("X", f"has shape {stack.shape}; give ({axes}), or a list")
        return stack.swapaxes(1, 2) if times_last else stack
    runs: list[NDArray[Any]] = []
    for i, item in enumerate(X):
        table = real_view(item, "X", allow_complex)
        runs.append(table.T if times_last else table)
        if table.ndim != 2 or not table.size or runs[i].shape[1] != runs[0].shape[1]:
            detail = f"has shape {table.shape}; give ({axes}), where only the times may differ"
            raise finding(InputError, "X", detail, i)
    return runs


@contextmanager
def in_run(i: int) -> Iterator[None]:
    """Restate what a block finds in the samples of one run as about ``X[i]``."""
    with muted(DataWarning) as held:
        try:
            yield
        except InputError as error:
            raise (restated(error, index=i) if error.argument == "X" else error) from None
    for warning in cast("list[DataWarning]", held):
        warn(restated(warning, index=i) if warning.argument == "X" else warning)


@contextmanager
def first_warning() -> Iterator[None]:
    """Give only the first `DataWarning` of a loop over runs, as the library does of many alike."""
    with muted(DataWarning) as held:
        yield
    if held:
        warn(held[0])


def estimator_name(estimator: Any) -> str:
    """Return the name that `spdreg.covariance` has for an estimator."""
    if not (isinstance(estimator, str) and estimator in _ESTIMATORS):
        raise bad_input("estimator", f"is {estimator!r}; give one of {', '.join(_ESTIMATORS)}")
    return _ESTIMATORS[estimator]


def covariances_of(runs: Runs, estimator: Any, location: ArrayLike | str = "mean") -> NDArray[Any]:
    """Return the covariance of each run, by an estimator of `spdreg.covariance`."""
    name = estimator_name(estimator)
    if isinstance(runs, np.ndarray) and len(runs) != 1:
        return estimate_runs(runs, name, location).covariance
    d = runs[0].shape[1]
    covs = empty((len(runs), d, d), double_type(*runs))
    with first_warning():
        for i, samples in enumerate(runs):
            with in_run(i):
                covs[i] = estimate_runs(samples, name, location).covariance
    return covs
