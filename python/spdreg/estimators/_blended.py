"""The blend, with scikit-learn's covariance interface."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._errors import bad_input
from .._estimates.covariances import estimate_runs
from .._estimates.fit import Family
from .._input.arrays import Array
from .._input.labels import Axes
from ._conventions import conventional
from ._covariance import FittedCovariance
from ._tuning import validated


@conventional(Axes.COLUMNS)
class BlendedCovariance(FittedCovariance):
    """Estimate a covariance with no parameter to tune, by the blend of `spdreg.covariance`.

    The blend is the mean of three estimates: the sample covariance shrunk toward its diagonal,
    the same shrunk toward one factor, and the same with nonlinear eigenvalues. A constant column
    takes no part in the fit, in `score` or in `mahalanobis`, and gets a negligible variance, with
    a `DataWarning`.

    Parameters
    ----------
    location : "mean", "median", float or array_like of shape (d,), default "mean"
        The centre. 0 suits daily returns, whose means are mostly noise.
    same_units : bool, default False
        The columns share a unit, so their variances are drawn together too.
    heavy_tails : bool, default False
        Rows far from the centre count less.
    nan_policy : {"raise", "omit"}, default "raise"
        "omit" reads NaN as missing. A column with fewer than two entries gets NaN, and a warning.
    assume_centered : bool, default False
        The same as ``location=0``.
    store_precision : bool, default True
        Whether to offer ``precision_``.

    Attributes
    ----------
    location_ : ndarray of shape (d,)
    covariance_, precision_ : ndarray of shape (d, d)
        ``precision_`` is computed on first use.
    shrinkage_ : float
        The mean of the weights of the diagonal and of the factor, in their two parts.
    columns_ : ndarray of int
        The columns that took part in the fit.
    """

    def __init__(
        self,
        *,
        location: ArrayLike | str = "mean",
        same_units: bool = False,
        heavy_tails: bool = False,
        nan_policy: str = "raise",
        assume_centered: bool = False,
        store_precision: bool = True,
    ) -> None:
        super().__init__(store_precision=store_precision, assume_centered=assume_centered)
        self.location, self.same_units, self.heavy_tails = location, same_units, heavy_tails
        self.nan_policy = nan_policy

    def fit(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> BlendedCovariance:
        """Fit samples of shape (n, d). Only the weights' ratios count, and y is ignored."""
        if self.assume_centered and not (
            isinstance(self.location, str) and self.location == "mean"
        ):
            raise bad_input("assume_centered", "and location exclude each other; give one")
        found = estimate_runs(
            validated(self, X, reset=True, finite=False),
            "blend",
            0 if self.assume_centered else self.location,
            sample_weight,
            same_units=self.same_units,
            heavy_tails=self.heavy_tails,
            nan_policy=self.nan_policy,
        )
        self.__dict__.pop("precision_", None)
        self.covariance_, self.location_ = found.covariance, found.location
        self.shrinkage_ = float(found.shrinkage)
        self.columns_ = np.flatnonzero(~found.constant & ~np.isnan(found.location))
        return self

    def score_samples(self, X: ArrayLike) -> Array:
        """Return the Gaussian log density of each row, of shape (n,).

        Missing entries, and the columns that were constant in ``fit``, are left out.
        """
        return self._evaluate(X, "covariance_", Family())[1]
