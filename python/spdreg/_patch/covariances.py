"""pyRiemann's covariances, of trials of shape (..., channels, times)."""

from __future__ import annotations

import functools
import importlib
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._estimates.covariances import estimate_runs, readable, runs_of
from .._ffi.call import call
from .._ffi.solve import Options, solve
from .._input.arrays import as_matrices, empty
from .replacement import (
    Adapter,
    Unsupported,
    array,
    number,
    real_array,
    release,
    table_entry,
    typed,
    weights_of,
)

# Trials are joined to their prototypes in parts of this size, which stay in the cache.
_JOINED_BYTES = 1 << 21


def _estimate(
    X: Any, estimator: str, assume_centered: Any = False, weights: Any = None, **others: Any
) -> NDArray[Any]:
    trials = array(X)
    if others:
        raise Unsupported(f"the options {', '.join(others)}")
    if min(trials.shape[-2:]) < 2:  # which its releases return in various shapes
        raise Unsupported("one channel or one sample")
    location = 0 if assume_centered else "mean"
    return estimate_runs(trials.swapaxes(-1, -2), estimator, location, weights).covariance


def _cov(X: Any, **options: Any) -> NDArray[Any]:
    if options:
        raise Unsupported(f"the options {', '.join(options)} of numpy.cov")
    return _estimate(X, "cov")


def _scm(X: Any, assume_centered: Any = False, weights: Any = None, **others: Any) -> Any:
    shares = weights_of(weights, array(X).shape[-1])
    covs = _estimate(X, "sample", assume_centered, shares, **others)
    return covs if shares is None else typed(covs, X, shares)


@functools.cache
def _single(estimator: str, centred: bool) -> Any:
    """Return the dtype of an estimate from float32, which differs among scikit-learn's releases."""
    if estimator == "schafer":
        return np.float32
    peer = importlib.import_module("sklearn.covariance")
    function = peer.oas if estimator == "oas" else peer.ledoit_wolf
    return function(np.tri(3, 2, dtype=np.float32), assume_centered=centred)[0].dtype


def _shrunk(estimator: str, *known: str) -> Callable[..., Any]:
    def answer(X: Any, **options: Any) -> Any:
        if unknown := options.keys() - known:
            raise Unsupported(f"the options {', '.join(unknown)}")
        centred = bool(options.get("assume_centered"))
        covs = _estimate(X, estimator, centred)
        return covs if X.dtype == covs.dtype else typed(covs, X, _single(estimator, centred))

    return answer


def _tyler(
    X: Any,
    tol: Any = 1e-2,
    n_iter_max: Any = 50,
    assume_centered: Any = False,
    norm: Any = "trace",
    **others: Any,
) -> Any:
    """Stop at pyRiemann's iterate: its default tolerance is too loose to stand for the limit."""
    samples = readable(real_array(X).swapaxes(-1, -2))
    if others or norm != "trace":
        raise Unsupported(f"the options {', '.join(others or ['norm'])}")
    d, options = samples.shape[-1], Options(tol=tol, max_iter=n_iter_max)
    out = empty((*samples.shape[:-2], d, d))
    solve("tyler_steps", runs_of(samples), int(bool(assume_centered)), out, d, d=d, options=options)
    return typed(out, X)


def _shrinkage(self: Any, X: Any) -> Any:
    if real_array(X).ndim != 3:
        raise Unsupported(f"input of shape {X.shape}")
    mats, weight = as_matrices(X, "X"), float(number(self.shrinkage))
    out = empty(X.shape)
    call("shrink_to_identity", mats.dim, len(X), mats, weight, out, mats.dim)
    return typed(out, X)


def _one_trial(answer: Callable[..., Any]) -> Callable[..., Any]:
    """Leave stacks to a function that knows only one trial, as it raises for them."""

    def checked(X: Any, **options: Any) -> Any:
        if array(X).ndim != 2:
            raise Unsupported(f"input of shape {X.shape}")
        return answer(X, **options)

    return checked


_OF_STACKS: dict[str, Callable[..., Any]] = {
    "_cov": _cov,
    "_lwf": _shrunk("lwf", "assume_centered", "block_size"),
    "_oas": _shrunk("oas", "assume_centered"),
    "_tyl": _tyler,
    "covariance_sch": _shrunk("schafer"),
    "covariance_scm": _scm,
}


def _of_stacks(estimator: Any) -> Callable[..., Any]:
    name = table_entry("covariance", "cov_est_functions", estimator).name
    if name not in _OF_STACKS:
        raise Unsupported(repr(estimator))
    return _OF_STACKS[name]


def _covariances(X: Any, estimator: Any, **options: Any) -> Any:
    return _of_stacks(estimator)(X, **options)


def _with_prototypes(X: Any, P: Any, estimator: Any, **options: Any) -> Any:
    answer, trials, prototypes = _of_stacks(estimator), array(X, 3), array(P)
    if prototypes.shape[1:] != trials.shape[-1:] or (release() < (0, 11) and P.dtype != X.dtype):
        raise Unsupported(f"prototypes of shape {P.shape} and dtype {P.dtype}")
    trials, first = trials.reshape(-1, *X.shape[-2:]), len(prototypes)
    d, n, dtype = first + X.shape[-2], X.shape[-1], np.result_type(X, P)
    step = min(max(_JOINED_BYTES // (d * n * dtype.itemsize), 1), len(trials))
    joined, out = np.empty((step, d, n), dtype), None
    joined[:, :first] = prototypes
    for start in range(0, len(trials), step):
        part = trials[start : start + step]
        joined[: len(part), first:] = part
        covs = answer(joined[: len(part)], **options)
        if out is None:
            out = np.empty((len(trials), d, d), covs.dtype)
        out[start : start + step] = covs
    return np.reshape(out, (*X.shape[:-2], d, d))  # type: ignore[arg-type]


def _in_blocks(X: Any, blocks: Any, estimator: Any, **options: Any) -> Any:
    answer, trials = _of_stacks(estimator), array(X, 3)
    d = trials.shape[-2]
    if trials.dtype.kind == "c" and release() < (0, 12):
        raise Unsupported("dropping the imaginary part")
    if not all(isinstance(size, numbers.Integral) for size in blocks) or sum(blocks) != d:
        raise Unsupported(f"the blocks {blocks}")
    out, start = np.zeros((*trials.shape[:-2], d, d), trials.dtype), 0
    for size in blocks:
        block = slice(start, start + size)
        out[..., block, block] = answer(trials[..., block, :], **options)
        start += size
    return out


def _schafer(X: Any) -> Any:
    return _OF_STACKS["covariance_sch"](X)


ADAPTERS = (
    *(
        Adapter("covariance", name, _one_trial(_OF_STACKS[name]), (0, 7))
        for name in ("_lwf", "_oas", "_tyl")
    ),
    Adapter("covariance", "_cov", _one_trial(_cov), (0, 12)),
    Adapter("covariance", "covariance_sch", _schafer, (0, 7)),
    Adapter("covariance", "covariance_scm", _scm, (0, 7)),
    Adapter("covariance", "covariances", _covariances),
    Adapter("covariance", "covariances_EP", _with_prototypes),
    Adapter("covariance", "block_covariances", _in_blocks),
    Adapter("pyriemann.estimation", "Shrinkage.transform", _shrinkage),
)
