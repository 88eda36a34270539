"""What the estimators on stacks of matrices share: checks, and means that can be continued."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator

from .._errors import DataWarning, InputError, bad_input, finding, restated
from .._ffi.call import call
from .._ffi.tables import check_metric
from .._geometry.for_pyriemann import MetricEntry
from .._geometry.maps import geodesic
from .._geometry.means import mean
from .._input.arrays import (
    Array,
    Operand,
    as_matrices,
    as_weights,
    empty,
    require_room,
    square_view,
)
from .._warnings import warn
from ._groups import Members, key_of

# For each label, the weight seen so far, and the matrices that its mean follows from. The weight
# is a fraction, as a sum of rising weights would overflow a float.
Running = dict[Hashable, tuple[Fraction | float, NDArray[Any]]]

# This mean is the geodesic midpoint of two others, which are kept apart.
_MIDPOINTS = {"kullback_sym": ("euclid", "harmonic")}


def as_stack(X: ArrayLike, d: int | None = None, hermitian: bool = False) -> NDArray[Any]:
    """Check the shape of X, and keep its dtype, which sets the tolerances."""
    mats = square_view(X, "X", hermitian)
    if mats.ndim != 3:
        raise bad_input("X", f"has shape {mats.shape}; give a stack of matrices, shape (k, d, d)")
    if d is None and not len(mats):
        raise bad_input("X", "is empty; give at least one matrix")
    if d is not None and mats.shape[-1] != d:
        raise bad_input("X", f"has matrices of order {mats.shape[-1]}; those in fit had order {d}")
    if not mats.flags.forc:
        require_room(mats.shape)  # a view is refused before anything is built for each matrix
    return mats


def metric_for(metric: Any, key: str) -> Any:
    """Return the metric for one purpose, which a dict may set apart from the others."""
    if not isinstance(metric, Mapping):
        return metric
    if key not in metric:
        raise bad_input("metric", f'is a dict without "{key}"; add that key, or give one name')
    part = metric[key]
    return part.metric if isinstance(part, MetricEntry) else part


def part_of(X: NDArray[Any], members: NDArray[np.intp]) -> NDArray[Any]:
    """Return the matrices at some ascending indices, copied only if those are not all."""
    if len(members) == len(X):
        return X
    require_room((len(members), *X.shape[1:]), X.dtype)
    return X[members]


def group_means(X: NDArray[Any], groups: list[Any], metric: Any, weights: Array) -> NDArray[Any]:
    """Average each group of indices into X. An error names the first fault within X."""
    means, faults = [], []
    for members in groups:
        try:
            own = weights[members] if weights.size else None
            means.append(mean(part_of(X, members), metric, own))
        except InputError as error:
            if not isinstance(error.index, int):
                raise
            name, i = "X" if error.argument == "mats" else error.argument, int(members[error.index])
            faults.append((i, restated(error, argument=name, index=i)))
    if faults:
        raise min(faults, key=lambda fault: fault[0])[1]
    return np.stack(means)


class OnStacks(BaseEstimator):  # type: ignore[misc]
    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags


def project(X: ArrayLike, rows: Array) -> Array:
    rank, d = rows.shape
    mats = as_matrices(as_stack(X, d), "X")
    out = empty((mats.size, rank, rank))
    call("project", d, mats.size, mats, rank, Operand("basis", rows, 0.0, (rank,)), out, rank)
    return out


def by_key(running: Running) -> Running:
    """Return running means under the keys that `members_of` gives, whatever types they had."""
    return {key_of(label): state for label, state in running.items()}


def adds_nothing(X: NDArray[Any], sample_weight: ArrayLike | None) -> bool:
    """Tell whether a batch is empty, or has weight zero throughout."""
    weights = as_weights(sample_weight, X.shape[:1]) if len(X) else np.zeros(1)
    return bool(weights.size) and not weights.any()


def _total(weights: Array) -> Fraction:
    largest = weights.max()
    return Fraction(largest) * Fraction((weights / largest).sum())


def continued(
    running: Running | None, X: NDArray[Any], groups: Members | None, metric: Any, weights: Array
) -> Running:
    """Return running means that also cover X. Matrices of weight zero start no new label."""
    if running is None:
        raise InputError(
            "this estimator was stored without the counts that partial_fit needs; fit it again"
        )
    metric = metric_for(metric, "mean")
    parts = _MIDPOINTS.get(metric, (metric,)) if isinstance(metric, str) else (metric,)
    if groups is None:
        groups = {None: np.arange(len(X))}
    if weights.any():
        groups = {name: members for name, members in groups.items() if weights[members].any()}
    indices = list(groups.values())
    batches = np.stack([group_means(X, indices, part, weights) for part in parts], axis=1)
    result = by_key(running)
    for (name, members), batch in zip(groups.items(), batches, strict=True):
        weight = _total(weights[members]) if weights.size else Fraction(len(members))
        if name not in result:
            result[name] = weight, batch
            continue
        before, earlier = result[name]
        total = Fraction(before) + weight
        share, pairs = float(weight / total), zip(earlier, batch, parts, strict=True)
        result[name] = total, np.stack([_between(a, b, share, m) for a, b, m in pairs])
    return result


def _between(a: NDArray[Any], b: NDArray[Any], share: float, metric: str) -> NDArray[Any]:
    """Return the mean of two, which is on their geodesic if the metric has those."""
    try:
        check_metric(metric, "geodesic")
    except InputError:
        return mean([a, b], metric, [1 - share, share])
    return geodesic(a, b, share, metric)


def current_mean(running: Running, label: Hashable = None) -> NDArray[Any]:
    """Return the mean of one label."""
    _, parts = running[label]
    return np.array(parts[0]) if len(parts) == 1 else geodesic(parts[0], parts[1], 0.5)


def warn_if_alone(members: NDArray[Any], option: str) -> None:
    """Warn if the matrices to be centred on their own mean, given by index, are a single one."""
    if len(members) == 1:
        detail = f"is centred on itself by {option}, which leaves nothing of it; give more matrices"
        warn(finding(DataWarning, "X", detail, int(members[0])))
