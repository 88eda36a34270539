"""Functional connectivity from the time series of brain regions."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from .._errors import InputError, NotPositiveDefiniteError, bad_input, finding, restated
from .._ffi.call import call
from .._geometry.functions import expm, invsqrtm, sqrtm
from .._geometry.maps import tangent_space
from .._geometry.means import mean
from .._input.arrays import Array, as_real, as_samples, empty
from .._input.labels import Axes
from ._conventions import MatricesOut, conventional, in_container
from ._library import converted
from ._lists import Runs, as_runs, covariances_of, first_warning, in_run
from ._stacks import OnStacks, project

_KINDS = ("tangent", "correlation", "partial correlation", "covariance", "precision")
_UNIT_DIAGONAL = ("correlation", "partial correlation")
# The tangent kind's mean stops at this residual. For many regions, where a further step is dear,
# it stops as nilearn's does, at this much for each entry.
_MEAN_TOL, _MANY_REGIONS = 1e-7, 100


def _standardised(series: NDArray[Any], ddof: int) -> Array:
    x, out = as_samples(series, "X"), empty(series.shape)
    call("standardize", x.dim, x.size, x, ddof, out)
    return out


def _singular(error: InputError, subject: Any, estimator: Any) -> InputError:
    # Not the blend: the negligible variance that it gives a flat region would drag the mean down.
    remedy = "drop that subject" if estimator in ("lwf", "oas") else 'take the estimator "lwf"'
    return finding(type(error), "X", f"has a singular covariance; {remedy}", subject)


@conventional(Axes.COLUMNS)
class Connectivity(MatricesOut, OnStacks):
    """Compute a connectivity matrix for each subject, as nilearn's ``ConnectivityMeasure`` does.

    X is a list of (times, regions) arrays whose lengths may differ, or one array of shape
    (subjects, times, regions). Kinds, order and values are nilearn's; the default kind is not.

    Parameters
    ----------
    kind : str, default "tangent"
        "correlation", "partial correlation", "covariance", "precision" or "tangent". The last
        is ``logm(W @ C @ W)``, where W whitens the Riemannian mean of the subjects in ``fit``.
    estimator : str or covariance estimator, default "lwf"
        An estimator of `spdreg.covariance`, or one with scikit-learn's interface. For
        "correlation" it gets the series scaled to a sample variance of 1, with the divisor n - 1.
    vectorize : bool, default False
        Return each lower triangle by rows, with the diagonal divided by √2. These vectors obey
        ``set_output``.
    discard_diagonal : bool, default False
        Leave the diagonal out of those vectors.

    Attributes
    ----------
    mean_ : ndarray of shape (regions, regions)
        The mean of the matrices in ``fit``; for "tangent", the Riemannian mean of the covariances.
    whitening_ : ndarray of shape (regions, regions), or None
        For "tangent", the inverse square root of ``mean_``.
    n_features_in_ : int
        The number of regions.
    """

    def __init__(
        self,
        kind: str = "tangent",
        estimator: Any = "lwf",
        vectorize: bool = False,
        discard_diagonal: bool = False,
    ) -> None:
        self.kind, self.estimator = kind, estimator
        self.vectorize, self.discard_diagonal = vectorize, discard_diagonal

    def fit(self, X: ArrayLike, y: object = None) -> Connectivity:
        """Learn the subjects' mean. y is ignored."""
        self._learn(X)
        return self

    def fit_transform(self, X: ArrayLike, y: object = None) -> Any:
        """Fit, and return what `transform` would, with each covariance estimated once."""
        return self._output(self._learn(X))

    def transform(self, X: ArrayLike) -> Any:
        """Return an array of shape (subjects, regions, regions), or one vector a subject."""
        check_is_fitted(self)
        return self._output(self._matrices(X, self.n_features_in_))

    def inverse_transform(self, X: ArrayLike, diagonal: ArrayLike | None = None) -> Array:
        """Return the matrices behind the output of `transform`; for "tangent", the covariances.

        ``diagonal``, of shape (subjects, regions), gives discarded diagonals as the vectors would
        hold them. The two kinds of correlation need none.
        """
        check_is_fitted(self)
        mats = self._from_vectors(X, diagonal) if self.vectorize else as_real(X, "X").copy()
        return project(expm(mats), sqrtm(self.mean_)) if self.kind == "tangent" else mats

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[Any]:
        """Return a name for each region, or for each pair of regions in a vector."""
        names = super().get_feature_names_out(input_features)
        if not self.vectorize:
            return names
        rows, columns = self._triangle()
        return np.asarray(names[rows] + "~" + names[columns])

    def _learn(self, X: ArrayLike) -> Array:
        self._ddof = 1  # of the standardisation
        mats, whitening = self._matrices(X, None), None
        if self.kind == "tangent":
            try:
                d = mats.shape[-1]
                center = mean(mats, tol=_MEAN_TOL * (d * d if d > _MANY_REGIONS else 1))
            except NotPositiveDefiniteError as error:
                raise _singular(error, error.index, self.estimator) from None
            whitening = invsqrtm(center)
        else:
            center = mats.mean(axis=0)
        self.mean_, self.whitening_, self.n_features_in_ = center, whitening, len(center)
        return mats

    def _matrices(self, X: Any, regions: int | None) -> Array:
        """Return the matrices of this kind; for "tangent", the covariances."""
        if not (isinstance(self.kind, str) and self.kind in _KINDS):
            raise bad_input("kind", f"is {self.kind!r}; give one of {', '.join(map(repr, _KINDS))}")
        one = getattr(X, "ndim", 0) == 2
        runs = as_runs([X] if one else X, "subjects, times, regions", times_last=False)
        if not len(runs):
            raise bad_input("X", "is empty; give at least one subject")
        if regions not in (None, runs[0].shape[1]):
            raise bad_input("X", f"has {runs[0].shape[1]} regions; those in fit had {regions}")
        covs = self._covariances(runs)
        if self.kind in ("tangent", "covariance"):
            return covs
        try:
            return converted(covs, self.kind)
        except NotPositiveDefiniteError as error:
            raise _singular(error, error.index, self.estimator) from None
        except InputError as error:
            raise restated(error, argument="X") from None

    def _covariances(self, runs: Runs) -> Array:
        named, standardise = not hasattr(self.estimator, "fit"), self.kind == "correlation"
        if named and not standardise:
            return covariances_of(runs, self.estimator)
        estimator, d = None if named else clone(self.estimator), runs[0].shape[1]
        covs = empty((len(runs), d, d))
        with first_warning():
            for i, x in enumerate(runs):  # one at a time, as they may be windows of one series
                with in_run(i):
                    series = _standardised(x, self._ddof) if standardise else x
                    if estimator is None:
                        covs[i] = covariances_of([series], self.estimator)[0]
                    else:
                        covs[i] = estimator.fit(series).covariance_
        return covs

    def _output(self, mats: Array) -> Any:
        out = self._present(mats)
        return in_container(self, out) if self.vectorize else out

    def _present(self, mats: Array) -> Array:
        d, (rows, columns) = self.n_features_in_, self._triangle()
        if self.kind != "tangent" and not self.vectorize:
            return mats
        if self.kind != "tangent":
            vectors = mats.reshape(len(mats), -1).take(rows * d + columns, axis=1)
            vectors[:, rows == columns] /= np.sqrt(2)
            return vectors
        try:
            features = tangent_space(mats, self.mean_)
        except NotPositiveDefiniteError as error:
            raise _singular(error, error.index, self.estimator) from None
        # Those hold the upper triangle by rows, times √2 off the diagonal.
        places, upper = np.empty((d, d), np.intp), np.triu_indices(d)
        places[upper] = places.T[upper] = np.arange(features.shape[1])
        if self.vectorize:
            places, factors = places[rows, columns], np.sqrt(0.5)
        else:
            factors = np.where(np.eye(d), 1, np.sqrt(0.5))
        out = features.take(places, axis=1)
        out *= factors
        return out

    def _triangle(self) -> tuple[NDArray[np.intp], ...]:
        return np.tril_indices(self.n_features_in_, -1 if self.discard_diagonal else 0)

    def _from_vectors(self, X: ArrayLike, diagonal: ArrayLike | None) -> Array:
        vectors, (rows, columns), d = as_real(X, "X"), self._triangle(), self.n_features_in_
        if vectors.ndim != 2 or vectors.shape[1] != len(rows):
            raise bad_input("X", f"has shape {vectors.shape}; give vectors of length {len(rows)}")
        mats = np.zeros((len(vectors), d, d))
        mats[:, rows, columns] = mats[:, columns, rows] = vectors
        diagonals = np.einsum("kii->ki", mats)
        if not self.discard_diagonal:
            diagonals *= np.sqrt(2)
        elif diagonal is None and self.kind in _UNIT_DIAGONAL:
            diagonals[...] = 1
        elif diagonal is not None and np.shape(diagonal) == diagonals.shape:
            diagonals[...] = np.sqrt(2) * as_real(diagonal, "diagonal")
        else:
            raise bad_input("diagonal", f"was discarded; give it, with the shape {diagonals.shape}")
        return mats
