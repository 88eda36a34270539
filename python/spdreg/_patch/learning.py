"""What pyRiemann's classifiers, geodesic filters and rotations spend their time in."""

from __future__ import annotations

import copy
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _geometry as ours
from .._errors import SpdregError
from .._ffi.call import call
from .._ffi.solve import Options, solve
from .._input.arrays import as_matrices, as_matrix, as_samples, as_weights, empty
from .geometry import pairwise
from .replacement import Adapter, Unsupported, array, number, real_array, typed, weights_of

# A caller who allows fewer iterations than pyRiemann's default wants that iterate of its method.
_ROTATION_ITERATIONS = 10_000
# The square of this is about the share of its loss that a rotation leaves to gain.
_ROTATION_TOL = 1e-4


class _Kernel:
    """The inner products of the vectors that matrices have at a reference.

    A kernel machine gives its training matrices as Y with each prediction. So the vectors of
    the last Y are kept while that array lives, and serve again for the same numbers.
    """

    def __init__(self, vectors: Callable[[Any, Any], Any]) -> None:
        self._vectors = vectors
        self._last: dict[str, tuple[Any, ...]] = {}

    def __call__(self, X: Any, Y: Any, Cref: Any, reg: Any) -> Any:
        others = X if Y is None else Y
        if real_array(X).ndim != 3 or real_array(others).shape[1:] != X.shape[1:]:
            raise Unsupported(f"the shapes {X.shape} and {others.shape}")
        if Cref is not None and real_array(Cref).shape != X.shape[1:]:
            raise Unsupported(f"a reference of shape {Cref.shape}")
        columns = self._vectors(X, Cref) if Y is None else self._kept(Y, Cref)
        products = (columns if others is X else self._vectors(X, Cref)) @ columns.T
        if Y is None:
            products[np.diag_indices(len(X))] += number(reg)
        return typed(products, X, others, X if Cref is None else Cref)

    def _kept(self, Y: Any, Cref: Any) -> Any:
        mats, base, vectors, _ = self._last.get("Y", (None,) * 4)
        if not (np.array_equal(Cref, base) and np.array_equal(Y, mats)):
            vectors, watcher = self._vectors(Y, Cref), weakref.ref(Y, lambda _: self._last.clear())
            self._last["Y"] = (Y.copy(), copy.copy(Cref), vectors, watcher)
        return vectors


def _logarithms(mats: Any, base: Any) -> Any:
    origin = 0 if base is None else ours.logm(base)
    return (ours.logm(mats) - origin).reshape(len(mats), -1)


_tangent_kernel = _Kernel(ours.tangent_space)


def _riemann_kernel(X: Any, Y: Any, Cref: Any, reg: Any) -> Any:
    return _tangent_kernel(X, Y, ours.mean(real_array(X, 3)) if Cref is None else Cref, reg)


def _distances_to_means(self: Any, X: Any) -> Any:
    """Check and factor the matrices once for all classes, or for all of a KNearestNeighbor's."""
    try:
        return pairwise(array(X, 3), array(self.covmeans_, 3), self._metric_dist)
    except (AttributeError, SpdregError) as failure:  # which pyRiemann's own calls then report
        raise Unsupported(f"this call: {failure}") from None


def _geodesic_filters(self: Any, X: Any, y: Any, sample_weight: Any) -> Any:
    """Fit FGDA's projection, which is all that its other methods read."""
    labels = np.asarray(y)
    if labels.shape != (len(X),) or labels.dtype.kind not in "biufUO":
        raise Unsupported(f"labels of shape {labels.shape} and dtype {labels.dtype}")
    from sklearn.utils.multiclass import unique_labels

    classes = unique_labels(labels)  # which raises as the discriminant would
    vectors = self._ts.fit_transform(X, sample_weight=sample_weight)
    if real_array(vectors).dtype != np.float64:
        raise Unsupported("a discriminant in single precision")
    (n, size), codes = vectors.shape, np.searchsorted(classes, labels).astype(np.int64)
    filters = empty((len(classes), size))
    try:
        call("fisher_filters", size, n, as_samples(vectors, "X"), codes, len(classes), filters)
    except SpdregError as refusal:  # the matrices are sound, so the rest of the patch may serve
        raise Unsupported(f"these tangent vectors: {refusal}") from None
    self.classes_, self._W = np.unique(y), filters.T @ filters
    return vectors


def _rotation(
    Q_ini: Any,
    X_source: Any,
    X_target: Any,
    weights: Any,
    metric: Any,
    tol_step: Any,
    maxiter: Any,
    maxiter_linesearch: Any,
) -> Any:
    """Descend from pyRiemann's start. It compares its two results by their mean distance."""
    if maxiter < _ROTATION_ITERATIONS or metric not in ("euclid", "riemann"):
        raise Unsupported(f"{maxiter} of its iterations under {metric!r}")
    sources, targets = (as_matrices(real_array(X, 3), "X") for X in (X_source, X_target))
    d, k = sources.dim, len(X_source)
    shares = as_weights(weights_of(weights, k), (k,))
    start, out = as_matrix(real_array(Q_ini), "start", d), empty((d, d))
    arguments = (d, k, sources, targets, shares, shares.size, metric, start, out, d)
    solve("match_rotation", *arguments, d=d, options=Options(tol=_ROTATION_TOL, max_iter=maxiter))
    distances = ours.distance(X_target, out @ X_source @ out.T, metric)
    return typed(out, Q_ini, X_source, X_target, shares), np.average(distances, weights=weights)


ADAPTERS = (
    Adapter("kernel", "kernel_riemann", _riemann_kernel),
    Adapter("kernel", "kernel_logeuclid", _Kernel(_logarithms)),
    Adapter("pyriemann.classification", "MDM._predict_distances", _distances_to_means, (0, 11)),
    Adapter("pyriemann.tangentspace", "FGDA._fit_lda", _geodesic_filters),
    Adapter("pyriemann.optimization.grassmann", "_run_minimization", _rotation),
)
