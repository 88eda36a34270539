"""Estimators on stacks of covariance matrices."""

from __future__ import annotations

import ctypes
import sys
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import ClassifierMixin, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, column_or_1d

from .._errors import bad_input
from .._ffi.call import call, new_settings
from .._ffi.tables import check_metric
from .._geometry.distances import pairwise_distance
from .._geometry.maps import tangent_space, untangent_space
from .._input.arrays import (
    Array,
    as_count,
    as_float,
    as_matrices,
    as_real,
    as_weights,
    empty,
    packed,
)
from .._input.labels import Axes
from ._conventions import MatricesOut, conventional
from ._groups import as_labels, encoded, joined, key_of, members_of, require_classes
from ._stacks import (
    OnStacks,
    Running,
    adds_nothing,
    as_stack,
    continued,
    current_mean,
    metric_for,
    project,
    warn_if_alone,
)


@conventional(Axes.BOTH)
class MDM(ClassNamePrefixFeaturesOutMixin, ClassifierMixin, TransformerMixin, OnStacks):  # type: ignore[misc]
    """Classify SPD matrices, real or complex, by the minimum distance to a class mean.

    Parameters
    ----------
    metric : str or dict, default "riemann"
        A metric of `spdreg.mean`, or ``{"mean": ..., "distance": ...}``, where the distance
        may also be "thompson" or a gauge.
    n_jobs : int, optional
        Accepted as in pyRiemann, and unused: `spdreg.set_num_threads` sets the threads.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels, which may be numbers, text, dates or tuples.
    covmeans_ : ndarray of shape (n_classes, d, d)
        The mean of each class.
    n_features_in_ : int
        The number of channels, d.

    References
    ----------
    Barachant, Bonnet, Congedo and Jutten, "Multiclass brain-computer interface
    classification by Riemannian geometry", IEEE Trans. Biomed. Eng. 59, 2012.
    """

    def __init__(self, metric: Any = "riemann", n_jobs: int | None = None) -> None:
        self.metric, self.n_jobs = metric, n_jobs

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> MDM:
        """Average each class of X, of shape (k, d, d). A class of no weight is left out."""
        return self._learn(as_stack(X, hermitian=True), y, sample_weight, {}, [])

    def partial_fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        classes: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> MDM:
        """Add matrices to the class means, in constant memory.

        A mean with a closed form is that of all matrices so far. Under "riemann", "logdet" and
        "wasserstein" it moves along the geodesic to the batch's mean, by the batch's share of
        the weight, which comes near that. ``classes`` lists labels that have yet to appear:
        until then their mean is the identity, their distance infinite and their probability 0.
        A batch of weight zero changes nothing.
        """
        fitted = hasattr(self, "covmeans_")
        mats = as_stack(X, self.covmeans_.shape[-1] if fitted else None, hermitian=True)
        if adds_nothing(mats, sample_weight):
            return self
        known = [self.classes_] if fitted else []
        known += [] if classes is None else [encoded(as_labels(classes), "classes")[0]]
        return self._learn(mats, y, sample_weight, self._running if fitted else {}, known)

    def fit_predict(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> NDArray[Any]:
        """Fit, and return the predictions for X, of shape (k,)."""
        return self.fit(X, y, sample_weight).predict(X)

    def _learn(
        self,
        mats: NDArray[Any],
        y: ArrayLike,
        sample_weight: ArrayLike | None,
        running: Running | None,
        known: list[NDArray[Any]],
    ) -> MDM:
        if y is None:
            raise bad_input(
                "y", "is None, but MDM requires y to be passed; give each matrix a label"
            )
        labels, d = as_labels(y), mats.shape[-1]
        labels = labels if labels.ndim == 1 else column_or_1d(labels, warn=True)
        if len(labels) != len(mats):
            raise bad_input("y", f"has {len(labels)} labels; give one for each of {len(mats)}")
        members, weights = members_of(labels, "y"), as_weights(sample_weight, mats.shape[:1])
        require_classes(labels)
        check_metric(metric_for(self.metric, "distance"), "distance")
        self._running: Running | None
        self._running = running = continued(running, mats, members, self.metric, weights)
        present = labels[[indices[0] for key, indices in members.items() if key in running]]
        classes = joined([*known, present], "y")
        keys = map(key_of, classes)
        means = (current_mean(running, key) if key in running else np.eye(d) for key in keys)
        self.covmeans_, self.n_features_in_ = np.stack(list(means)), d
        self.classes_, self._n_features_out = classes, len(classes)
        return self

    def _distances(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        mats = as_stack(X, self.covmeans_.shape[-1], hermitian=True)
        distances = pairwise_distance(mats, self.covmeans_, metric_for(self.metric, "distance"))
        if self._running is not None and len(self._running) < len(self.classes_):
            seen = set(map(key_of, self._running))
            distances[:, [key_of(c) not in seen for c in self.classes_]] = np.inf
        return distances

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
        probabilities = empty(distances.shape)
        call("mdm_probabilities", *distances.shape, distances, probabilities)
        return probabilities


@conventional(Axes.BOTH)
class TangentSpace(ClassNamePrefixFeaturesOutMixin, TransformerMixin, OnStacks):  # type: ignore[misc]
    """Turn SPD matrices into tangent vectors at their mean, by `spdreg.tangent_space`.

    Complex Hermitian matrices give d² real features: the real parts of that function's vector,
    and then the imaginary parts of its entries off the diagonal.

    Parameters
    ----------
    metric : str or dict, default "riemann"
        A metric of `spdreg.mean`, or ``{"mean": ..., "map": ...}``.
    tsupdate : bool, default False
        Map each batch in ``transform`` at its own mean, as pyRiemann does. That follows a drift
        between recordings, but makes each vector depend on the rest of its batch, which must
        be large and hold the classes in the same shares as in training.

    Attributes
    ----------
    reference_ : ndarray of shape (d, d)
        The mean of the matrices in ``fit``.
    n_features_in_ : int
        The number of channels, d.
    """

    def __init__(self, metric: Any = "riemann", tsupdate: bool = False) -> None:
        self.metric, self.tsupdate = metric, tsupdate

    def fit(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> TangentSpace:
        """Average X, of shape (k, d, d). y is ignored."""
        return self._learn(as_stack(X, hermitian=True), sample_weight, {})

    def partial_fit(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> TangentSpace:
        """Add matrices to the reference, as `MDM.partial_fit` does to a class mean."""
        fitted = hasattr(self, "reference_")
        d, hermitian = (len(self.reference_), self._is_complex()) if fitted else (None, True)
        mats = as_stack(X, d, hermitian)
        if adds_nothing(mats, sample_weight):
            return self
        return self._learn(mats, sample_weight, self._running if fitted else {})

    def _learn(
        self, mats: NDArray[Any], sample_weight: ArrayLike | None, running: Running | None
    ) -> TangentSpace:
        weights, d = as_weights(sample_weight, mats.shape[:1]), mats.shape[-1]
        check_metric(metric_for(self.metric, "map"), "maps")
        self._running = continued(running, mats, None, self.metric, weights)
        self.reference_ = current_mean(self._running)
        self.n_features_in_ = d
        self._n_features_out = d * d if self._is_complex() else d * (d + 1) // 2
        return self

    def fit_transform(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> Array:
        """Fit, and return the tangent vectors of X at ``reference_``."""
        return self.fit(X, y, sample_weight)._features(as_stack(X, hermitian=True), self.reference_)

    def transform(self, X: ArrayLike) -> Array:
        """Return the tangent vectors, of shape (k, d * (d + 1) // 2), or (k, d * d) if complex."""
        check_is_fitted(self)
        mats, base = as_stack(X, len(self.reference_), self._is_complex()), self.reference_
        if self.tsupdate and len(mats):
            warn_if_alone(np.arange(len(mats)), "tsupdate=True")
            base = current_mean(continued({}, mats, None, self.metric, np.empty(0)))
        return self._features(mats, base)

    def _features(self, mats: NDArray[Any], base: NDArray[Any]) -> Array:
        vectors = tangent_space(mats, base, metric_for(self.metric, "map"))
        if not self._is_complex():
            return vectors
        return np.hstack([vectors.real, vectors.imag[:, self._off_diagonal()]])

    def _is_complex(self) -> bool:
        return bool(self.reference_.dtype.kind == "c")

    def _off_diagonal(self) -> NDArray[np.bool_]:
        rows, columns = np.triu_indices(len(self.reference_))
        return np.asarray(rows != columns)

    def inverse_transform(self, X: ArrayLike) -> Array:
        """Return the matrices of tangent vectors, of shape (k, d, d)."""
        check_is_fitted(self)
        vectors = as_real(X, "X")
        if self._is_complex():
            off, size = self._off_diagonal(), self._n_features_out
            if vectors.shape[-1:] != (size,):
                raise bad_input("X", f"has shape {vectors.shape}; give vectors of length {size}")
            real, imaginary = vectors[..., : len(off)], vectors[..., len(off) :]
            vectors = real.astype(complex)
            vectors.imag[..., off] = imaginary
        return untangent_space(vectors, self.reference_, metric_for(self.metric, "map"))


@conventional(Axes.BOTH)
class SignalSubspace(MatricesOut, OnStacks):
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
        unit diagonal, exceed this. By default the signal ends at their rounding, or at a gap
        of 1e5 between two of them, as an average reference leaves in float32 samples.

    Attributes
    ----------
    rank_ : int
        The dimension of the range, which does not depend on the channels' units.
    components_ : ndarray of shape (rank_, d)
        An orthonormal basis of the range, strongest first; the identity at full rank.
    n_features_in_ : int
        The number of channels, d.
    """

    def __init__(self, rank: int | None = None, tol: float | None = None) -> None:
        self.rank = rank
        self.tol = tol

    def fit(self, X: ArrayLike, y: object = None) -> SignalSubspace:
        """Find the range of X, of shape (k, d, d). y is ignored."""
        mats, rank = as_matrices(as_stack(X), "X"), ctypes.c_int64()
        basis = empty((mats.dim, mats.dim))
        settings = new_settings()
        if self.rank is not None:
            settings.subspace_rank = as_count(self.rank, "rank", 1)
        if self.tol is not None:
            # The library reads a tol of 0 as its default, and takes no less than the rounding.
            settings.subspace_tol = as_float(self.tol, "tol") or sys.float_info.min
        arguments = (mats.dim, mats.size, mats, basis, mats.dim, ctypes.byref(rank))
        call("signal_subspace", *arguments, settings=settings)
        self.rank_, self.components_ = rank.value, basis[: rank.value].copy()
        self.n_features_in_ = mats.dim
        return self

    def transform(self, X: ArrayLike) -> Array:
        """Return the projected matrices, of shape (k, rank_, rank_)."""
        check_is_fitted(self)
        return project(X, as_real(self.components_, "components_"))

    def inverse_transform(self, X: ArrayLike) -> Array:
        """Return projected matrices in the original channels, of shape (k, d, d)."""
        check_is_fitted(self)
        return project(X, packed(self.components_.T))
