"""Covariances from raw rows: the sample covariance, its linear shrinkage, and the blend."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._errors import bad_input
from .._ffi.call import call, new_settings
from .._ffi.header import Struct, new_struct
from .._ffi.pointers import pointer_to
from .._input.arrays import (
    MAX_DIM,
    Array,
    Operand,
    as_weights,
    empty,
    flat_operand,
    packed,
    real_view,
)
from .._input.labels import labelled
from .._input.names import as_name, omits_nan
from .._input.views import entrywise

_READ_IN_PLACE = tuple(map(np.dtype, (np.float64, np.float32, np.complex128, np.complex64)))


class Estimate(NamedTuple):
    """The covariance of each run, with what else the library found."""

    covariance: NDArray[Any]
    location: NDArray[Any]
    shrinkage: Array
    constant: NDArray[np.bool_]


def double_type(*arrays: NDArray[Any]) -> np.dtype[Any]:
    """Return complex128 if any array is complex, and else float64."""
    return np.dtype(complex if any(x.dtype.kind == "c" for x in arrays) else float)


def readable(x: NDArray[Any]) -> NDArray[Any]:
    """Return samples that the library can step through, converted only if it cannot."""
    steps = zip(x.shape, x.strides, strict=True)
    regular = all(size == 1 or step % x.itemsize == 0 for size, step in steps)
    return x if regular and x.flags.aligned and x.dtype in _READ_IN_PLACE else entrywise(x, packed)


def runs_of(x: NDArray[Any]) -> Struct:
    """Describe readable samples to the library. They must outlive the call."""
    steps = [stride // x.itemsize for stride in x.strides]
    address, starts = pointer_to(x).value or 0, None
    if x.size and (x.ndim > 3 or min(steps) < 0):
        # Places count from the entry at the lowest address.
        first = sum((1 - size) * min(step, 0) for size, step in zip(x.shape, steps, strict=True))
        address -= first * x.itemsize
        starts = np.array(first, np.int64)
        for size, step in zip(x.shape[:-2], steps, strict=False):
            starts = np.add.outer(starts, step * np.arange(size, dtype=np.int64))
    runs = new_struct("runs") if starts is None else new_struct("runs", starts=starts)
    runs.k, (runs.n, runs.d) = math.prod(x.shape[:-2]), x.shape[-2:]
    runs.doubles, runs.floats = (address, None) if x.dtype.char in "dD" else (None, address)
    runs.run_step, runs.sample_step, runs.channel_step = [0, *steps][-3:]
    return runs


def centers_of(location: ArrayLike | str, x: NDArray[Any]) -> NDArray[Any]:
    """Return no centre for a name, one that all runs share, or one for each."""
    if isinstance(location, str):
        if location not in ("mean", "median"):
            detail = f'is {location!r}; give a vector, a number, "mean" or "median"'
            raise bad_input("location", detail)
        return np.empty(0)
    given = real_view(location, "location", or_complex=x.dtype.kind == "c")
    shape = (*x.shape[:-2], x.shape[-1]) if given.ndim > 1 else x.shape[-1:]
    centers = empty(shape, double_type(x))
    try:
        centers[...] = np.broadcast_to(given, shape)
    except ValueError:
        detail = f"has shape {given.shape}; give a number, or one a column, shape {shape}"
        raise bad_input("location", detail) from None
    return centers


def estimate_runs(
    x: NDArray[Any],
    estimator: str,
    location: ArrayLike | str = "mean",
    sample_weight: ArrayLike | None = None,
    *,
    same_units: bool = False,
    heavy_tails: bool = False,
    nan_policy: str = "raise",
) -> Estimate:
    """Do the work of `covariance` on an array."""
    if x.ndim < 2:
        raise bad_input("X", f"has shape {x.shape}; give samples as rows, shape (..., n, d)")
    leading, (n, d), dtype = x.shape[:-2], x.shape[-2:], double_type(x)
    if n == 0:
        raise bad_input("X", "is empty; give at least one sample")
    if not 1 <= d <= MAX_DIM:
        raise bad_input("X", f"has {d} columns; it must have from 1 to {MAX_DIM}")
    x, centers = readable(x), centers_of(location, x)
    weights = as_weights(sample_weight, (*leading, n))
    weight_axes = 0 if sample_weight is None else np.asarray(sample_weight).ndim
    result = Estimate(
        empty((*leading, d, d), dtype),
        empty((*leading, d), dtype),
        empty(leading),
        np.empty((*leading, d), np.bool_),
    )

    options = new_struct(
        "covariance_options",
        location_out=result.location,
        shrinkage_out=result.shrinkage,
        constant_out=result.constant,
    )
    options.about_median = isinstance(location, str) and location == "median"
    options.same_units, options.heavy_tails = bool(same_units), bool(heavy_tails)
    options.omit_missing = omits_nan(nan_policy)
    if centers.size:
        options.fill(location=centers, n_location=centers.size)
    if weights.size:
        options.fill(sample_weight=weights, n_weights=weights.size)
    samples, settings = runs_of(x), new_settings(hermitian=dtype.kind == "c")
    # The library blames a run, or a row where there is only one run.
    counted, outer = ((n,), (0,) * len(leading)) if math.prod(leading) == 1 else (leading, ())
    call(
        "covariance",
        Operand("X", np.frombuffer(memoryview(samples)), 0.0, counted, outer=outer, flat=True),
        as_name(estimator, "estimator"),
        flat_operand(
            "sample_weight", np.frombuffer(memoryview(options)), weights.shape, weight_axes
        ),
        result.covariance,
        d,
        settings=settings,
    )
    if settings.hermitian:  # the library's matrices are column-major
        np.conjugate(result.covariance, out=result.covariance)
    return result


@labelled(samples="X", frame=True)
def covariance(
    X: ArrayLike,
    estimator: str = "blend",
    *,
    location: ArrayLike | str = "mean",
    sample_weight: ArrayLike | None = None,
    same_units: bool = False,
    heavy_tails: bool = False,
    nan_policy: str = "raise",
) -> Any:
    """Estimate the covariance of a table of samples, or of each table in a stack.

    Parameters
    ----------
    X : array_like of shape (..., n, d)
        Samples as rows, real or complex. Single and double precision are read in place, in
        any memory order: pass trials of shape (k, channels, times) as ``X.swapaxes(1, 2)``.
    estimator : {"blend", "sample", "cov", "lwf", "oas", "schafer"}, default "blend"
        "blend" is the mean of three estimates: the sample covariance shrunk toward its
        diagonal, the same shrunk toward one factor, and the same with nonlinear eigenvalues.
        It follows the columns' units, and is positive definite for any n. "sample" has the
        divisor n, and "cov" is ``numpy.cov``, with n − 1 about the mean. "lwf" and "oas" are
        scikit-learn's ``ledoit_wolf`` and ``oas``, which shrink toward a multiple of the
        identity. "schafer" is pyRiemann's "sch", which shrinks the correlations.
    location : "mean", "median", float or array_like of shape (..., d), default "mean"
        The centre. 0 takes the samples as centred.
    sample_weight : array_like of shape (..., n), optional
        Only ratios count: scaled to sum to 1, the weights w stand for 1/∑w² samples.
        A row of weight zero is left out unchecked.
    same_units : bool, default False
        For the blend: the columns share a unit, so their variances are drawn together too.
    heavy_tails : bool, default False
        For the blend: rows far from the centre count less, as under Student-t with ν = 4.
    nan_policy : {"raise", "omit"}, default "raise"
        For the blend, "omit" reads NaN as a missing entry, and fits by EM.

    Returns
    -------
    ndarray of shape (..., d, d), or a frame
        In double precision; a frame if X is one. For complex X it estimates the mean of
        ``z @ z.conj().T`` over samples z as columns, as ``numpy.cov`` does.

    Warns
    -----
    DataWarning
        For a single row, or a constant column, to which the blend gives a negligible variance.
        With ``nan_policy="omit"``, for a column with fewer than two entries, which gets NaN.

    Examples
    --------
    >>> trials = np.random.default_rng(0).standard_normal((40, 8, 250))
    >>> spdreg.covariance(trials.swapaxes(1, 2), "oas").shape
    (40, 8, 8)
    """
    return estimate_runs(
        real_view(X, "X", or_complex=True),
        estimator,
        location,
        sample_weight,
        same_units=same_units,
        heavy_tails=heavy_tails,
        nan_policy=nan_policy,
    ).covariance
