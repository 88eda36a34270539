"""Estimators on stacks of covariance matrices."""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import (
    BaseEstimator,
    ClassifierMixin,
    ClassNamePrefixFeaturesOutMixin,
    TransformerMixin,
)
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d

from .._arrays import (
    Array,
    Operand,
    as_count,
    as_float,
    as_matrices,
    as_real,
    as_weights,
    empty,
    packed,
    square_view,
)
from .._call import call
from .._distances import distance, pairwise_distance
from .._errors import InputError, bad_input, restated
from .._labels import Axes
from .._maps import tangent_space, untangent_space
from .._means import mean
from .._pyriemann import MetricEntry
from ._conventions import MatricesOut, conventional


def _stack(X: ArrayLike, d: int | None = None) -> NDArray[Any]:
    """Check the shape of X, and keep its dtype, which sets the tolerances."""
    mats = square_view(X, "X")
    if mats.ndim != 3:
        raise bad_input("X", f"has shape {mats.shape}; give a stack of matrices, shape (k, d, d)")
    if d is None and not len(mats):
        raise bad_input("X", "is empty; give at least one matrix")
    if d is not None and mats.shape[-1] != d:
        raise bad_input("X", f"has matrices of order {mats.shape[-1]}; those in fit had order {d}")
    return mats


def _part(metric: Any, key: str) -> Any:
    """Return the metric for one purpose, which a dict may set apart from the others."""
    if not isinstance(metric, Mapping):
        return metric
    if key not in metric:
        raise bad_input("metric", f'is a dict without "{key}"; add that key, or give one name')
    part = metric[key]
    return part.metric if isinstance(part, MetricEntry) else part


def _means(X: NDArray[Any], groups: list[Any], metric: Any, weights: Array) -> Array:
    """Average each group of indices into X. An error names the first fault within X."""
    means, faults = [], []
    for members in groups:
        try:
            own = weights[members] if weights.size else None
            means.append(mean(X[members], _part(metric, "mean"), own))
        except InputError as error:
            if not isinstance(error.index, int):
                raise
            name, i = "X" if error.argument == "mats" else error.argument, int(members[error.index])
            faults.append((i, restated(error, argument=name, index=i)))
    if faults:
        raise min(faults, key=lambda fault: fault[0])[1]
    return np.stack(means)


class _OnStacks(BaseEstimator):  # type: ignore[misc]
    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags


@conventional(Axes.BOTH)
class MDM(ClassNamePrefixFeaturesOutMixin, ClassifierMixin, TransformerMixin, _OnStacks):  # type: ignore[misc]
    """Classify SPD matrices by the minimum distance to a class mean.

    Parameters
    ----------
    metric : str or dict, default "riemann"
        A metric of `spdreg.mean`, or ``{"mean": ..., "distance": ...}``, where the distance
        may also be "thompson" or a gauge.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels.
    covmeans_ : ndarray of shape (n_classes, d, d)
        The mean of each class.
    n_features_in_ : int
        The number of channels, d.

    References
    ----------
    Barachant, Bonnet, Congedo and Jutten, "Multiclass brain-computer interface
    classification by Riemannian geometry", IEEE Trans. Biomed. Eng. 59, 2012.
    """

    def __init__(self, *, metric: Any = "riemann") -> None:
        self.metric = metric

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> MDM:
        """Average each class of X, of shape (k, d, d). A class of no weight is left out."""
        if y is None:
            raise bad_input(
                "y", "is None, but MDM requires y to be passed; give each matrix a label"
            )
        mats, labels = _stack(X), column_or_1d(y, warn=True)
        if len(labels) != len(mats):
            raise bad_input("y", f"has {len(labels)} labels; give one for each of {len(mats)}")
        check_classification_targets(labels)
        weights = as_weights(sample_weight, mats.shape[:1])
        classes = np.unique(labels[weights != 0] if weights.any() else labels)
        groups = [np.flatnonzero(labels == label) for label in classes]
        distance([[1.0]], [[1.0]], _part(self.metric, "distance"))  # refuses a bad one now
        self.covmeans_ = _means(mats, groups, self.metric, weights)
        self.n_features_in_ = mats.shape[-1]
        self.classes_, self._n_features_out = classes, len(classes)
        return self

    def _distances(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        mats = _stack(X, self.covmeans_.shape[-1])
        return pairwise_distance(mats, self.covmeans_, _part(self.metric, "distance"))

    def transform(self, X: ArrayLike) -> Array:
        """Return the distances to the class means, of shape (k, n_classes)."""
        return self._distances(X)

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Return the label of the nearest mean, of shape (k,)."""
        nearest = self._distances(X).argmin(axis=1)
        return np.asarray(self.classes_[nearest])

    def predict_proba(self, X: ArrayLike) -> Array:
        """Return the softmax of minus the squared distances, of shape (k, n_classes)."""
        distances = self._distances(X)
        least = distances.min(axis=1, keepdims=True)
        with np.errstate(over="ignore", under="ignore"):
            odds = np.exp((least - distances) * (least + distances))
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))


@conventional(Axes.BOTH)
class TangentSpace(ClassNamePrefixFeaturesOutMixin, TransformerMixin, _OnStacks):  # type: ignore[misc]
    """Turn SPD matrices into tangent vectors at their mean, by `spdreg.tangent_space`.

    Parameters
    ----------
    metric : str or dict, default "riemann"
        A metric of `spdreg.mean`, or ``{"mean": ..., "map": ...}``.

    Attributes
    ----------
    reference_ : ndarray of shape (d, d)
        The mean of the matrices in ``fit``.
    n_features_in_ : int
        The number of channels, d.
    """

    def __init__(self, *, metric: Any = "riemann") -> None:
        self.metric = metric

    def fit(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> TangentSpace:
        """Average X, of shape (k, d, d). y is ignored."""
        mats = _stack(X)
        weights, d = as_weights(sample_weight, mats.shape[:1]), mats.shape[-1]
        tangent_space([[1.0]], [[1.0]], _part(self.metric, "map"))  # refuses a bad one now
        self.reference_ = _means(mats, [np.arange(len(mats))], self.metric, weights)[0]
        self.n_features_in_, self._n_features_out = d, d * (d + 1) // 2
        return self

    def transform(self, X: ArrayLike) -> Array:
        """Return the tangent vectors, of shape (k, d * (d + 1) // 2)."""
        check_is_fitted(self)
        mats = _stack(X, len(self.reference_))
        return tangent_space(mats, self.reference_, _part(self.metric, "map"))

    def inverse_transform(self, X: ArrayLike) -> Array:
        """Return the matrices of tangent vectors, of shape (k, d, d)."""
        check_is_fitted(self)
        return untangent_space(X, self.reference_, _part(self.metric, "map"))


@conventional(Axes.BOTH)
class SignalSubspace(MatricesOut, _OnStacks):
    """Project rank-deficient covariances onto their common range.

    An average reference, ICA or a flat channel leaves every covariance singular in the same
    directions. ``components_ @ X @ components_.T`` drops those, and loses nothing. It does
    not help matrices that are singular for want of samples: shrink those.

    Parameters
    ----------
    rank : int, optional
        Keep this many of the strongest directions. Give it when you know the rank, as after
        ICA or a projection whose result was stored with few digits.
    tol : float, optional
        Directions count as signal where the eigenvalues of the matrices' average, scaled to
        unit diagonal, exceed this. The default is the level of their rounding, which allows
        for samples or covariances that went through a float32 file.

    Attributes
    ----------
    rank_ : int
        The dimension of the range, which does not depend on the channels' units.
    components_ : ndarray of shape (rank_, d)
        An orthonormal basis of the range, strongest first; the identity at full rank.
    n_features_in_ : int
        The number of channels, d.
    """

    # Pickles of release 0.1.0 lack these.
    rank: int | None = None
    tol: float | None = None

    def __init__(self, rank: int | None = None, tol: float | None = None) -> None:
        self.rank = rank
        self.tol = tol

    def fit(self, X: ArrayLike, y: object = None) -> SignalSubspace:
        """Find the range of X, of shape (k, d, d). y is ignored."""
        mats, rank = as_matrices(_stack(X), "X"), ctypes.c_int64()
        basis = empty((mats.dim, mats.dim))
        wanted = 0 if self.rank is None else as_count(self.rank, "rank", 1)
        # The library reads a tol of 0 as its default, and takes no less than the rounding.
        tol = 0.0 if self.tol is None else as_float(self.tol, "tol") or sys.float_info.min
        arguments = (mats, wanted, tol, basis, mats.dim, ctypes.byref(rank))
        call("signal_subspace_of_rank", mats.dim, mats.size, *arguments)
        self.rank_, self.components_ = rank.value, basis[: rank.value].copy()
        self.n_features_in_ = mats.dim
        return self

    def transform(self, X: ArrayLike) -> Array:
        """Return the projected matrices, of shape (k, rank_, rank_)."""
        check_is_fitted(self)
        return _project(X, as_real(self.components_, "components_"))

    def inverse_transform(self, X: ArrayLike) -> Array:
        """Return projected matrices in the original channels, of shape (k, d, d)."""
        check_is_fitted(self)
        return _project(X, packed(self.components_.T))


def _project(X: ArrayLike, rows: Array) -> Array:
    rank, d = rows.shape
    mats = as_matrices(_stack(X, d), "X")
    out = empty((mats.size, rank, rank))
    call("project", d, mats.size, mats, rank, Operand("basis", rows, 0.0, (rank,)), out, rank)
    return out


# Pickles name the public module, so that private ones can move.
MDM.__module__ = TangentSpace.__module__ = SignalSubspace.__module__ = "spdreg.estimators"
