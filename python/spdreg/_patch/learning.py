"""What pyRiemann's kernel machines, geodesic filters and rotations spend their time in."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _geometry as ours
from .._errors import SpdregError
from .._ffi.call import call
from .._ffi.solve import Options, solve
from .._input.arrays import as_matrices, as_matrix, as_samples, as_weights, empty
from .replacement import Adapter, Unsupported, number, real_array, typed, weights_of

# A caller who allows fewer iterations than pyRiemann's default wants that iterate of its method.
_ROTATION_ITERATIONS = 10_000
# The square of this is about the share of its loss that a rotation leaves to gain.
_ROTATION_TOL = 1e-4


def _kernel(vectors: Callable[[Any, Any], Any], X: Any, Y: Any, Cref: Any, reg: Any) -> Any:
    """Return the inner products of the vectors that matrices have at a reference."""
    others = X if Y is None else Y
    if real_array(X).ndim != 3 or real_array(others).shape[1:] != X.shape[1:]:
        raise Unsupported(f"the shapes {X.shape} and {others.shape}")
    if Cref is not None and real_array(Cref).shape != X.shape[1:]:
        raise Unsupported(f"a reference of shape {Cref.shape}")
    rows = vectors(X, Cref)
    products = rows @ (rows if others is X else vectors(others, Cref)).T
    if Y is None:
        products[np.diag_indices(len(X))] += number(reg)
    return typed(products, X, others, X if Cref is None else Cref)


def _riemann_kernel(X: Any, Y: Any, Cref: Any, reg: Any) -> Any:
    base = ours.mean(real_array(X, 3)) if Cref is None else Cref
    return _kernel(ours.tangent_space, X, Y, base, reg)


def _logeuclid_kernel(X: Any, Y: Any, Cref: Any, reg: Any) -> Any:
    def logarithms(mats: Any, base: Any) -> Any:
        origin = 0 if base is None else ours.logm(base)
        return (ours.logm(mats) - origin).reshape(len(mats), -1)

    return _kernel(logarithms, X, Y, Cref, reg)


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
    Adapter("kernel", "kernel_logeuclid", _logeuclid_kernel),
    Adapter("pyriemann.tangentspace", "FGDA._fit_lda", _geodesic_filters),
    Adapter("pyriemann.optimization.grassmann", "_run_minimization", _rotation),
)
