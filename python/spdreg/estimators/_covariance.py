"""The covariance of a table of samples, with scikit-learn's interface."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.covariance import EmpiricalCovariance
from sklearn.utils.validation import check_is_fitted

from .._arrays import Array, as_real
from .._errors import bad_input
from .._fit import Family, Problem
from .._labels import Axes
from .._solve import Options
from ..gauge import Gauge
from ._conventions import conventional
from ._library import covariance_of, estimate, log_density, path_log_density, precision_of
from ._tuning import Fold, Level, folds, sample_weights, validated


def problem_of(estimator: Any, prior: Any, level: Level) -> Problem:
    """Return the optlik problem that an estimator's parameters describe."""
    e = estimator
    family = Family(e.family, e.nu, e.a, e.b, e.kappa)
    family.parameters()  # refuses a bad name
    location = e.location
    if location is None:
        location = {"t": "joint", "tyler": "median"}.get(e.family, "mean")
    return Problem(
        family, prior, *level, e.metric, e.power, location, None, e.method, repair_prior=True
    )


def search_grid(level: Level, family: str) -> Array:
    """Return the levels to try, of which a family that iterates affords fewer."""
    return level.grid(coarse=family not in ("gauss", "lognormal"))


def _widened(matrix: Array, flat: NDArray[np.bool_], value: float) -> Array:
    """Put the constant columns back, with a value on the diagonal."""
    wide = np.diag(np.full(len(flat), value))
    wide[np.ix_(~flat, ~flat)] = matrix
    return wide


@conventional(Axes.COLUMNS)
class OptimisticCovariance(EmpiricalCovariance):  # type: ignore[misc]
    """Estimate a covariance near a prior, and choose how near by cross-validation.

    This is the family's optlik function, such as `spdreg.optlik_gauss`, behind the
    interface of ``sklearn.covariance``. Where a constant column would make a named prior
    singular, it gets the share ``beta / (beta + 2)`` of the others' mean variance.

    Parameters
    ----------
    prior : array_like of shape (d, d) or str, default "diagonal"
        As in `spdreg.optlik_gauss`. Take "identity" for columns in one unit of which some are
        nearly constant, such as pixels: the default trusts each column's own variance.
    beta : float or "cv", default "cv"
        The weight of the penalty. "cv" takes the best held-out likelihood up to 1000.
    family : {"gauss", "t", "tyler", "kotz", "lognormal"}, default "gauss"
        The likelihood. For "lognormal" all attributes are those of the logarithms.
    radius : float or "cv", optional
        A ball in place of the penalty.
    metric, power
        As in `spdreg.optlik_gauss`.
    method : {"optimistic", "linear"}, default "optimistic"
        As in `spdreg.shrink`; "linear" is for the Gaussian.
    nu, a, b, kappa
        As in `spdreg.optlik_t` and `spdreg.optlik_kotz`.
    location : array_like, float or str, optional
        As in the family's function, and by default its default.
    assume_centered : bool, default False
        The same as ``location=0``.
    store_precision : bool, default True
        Whether to set ``precision_``.
    cv : int, splitter or iterable, default 5
        The folds, as in scikit-learn.
    random_state : int or RandomState, optional
        Shuffles the rows for an integer ``cv``. Without it folds are runs of neighbours.
    tol, max_iter
        As in `spdreg.optlik_t`.

    Attributes
    ----------
    location_ : ndarray of shape (d,)
    covariance_, precision_ : ndarray of shape (d, d)
        Where the family has no variance, ``covariance_`` is the scatter scaled so that the
        samples have a Gaussian's median Mahalanobis distance.
    scatter_, prior_ : ndarray of shape (d, d)
        The family's own matrix, and the prior that it is tied to.
    beta_, radius_ : float or None
        The level in use.
    nu_ : float or None
        Student-t's degrees of freedom.
    cv_results_ : dict of ndarray, or None
        The levels tried, under "beta" or "radius", and their "mean_test_score".
    n_iter_ : int
        The iterations of the last solve, where a closed form counts as 1.
    """

    def __init__(
        self,
        *,
        prior: ArrayLike | str = "diagonal",
        beta: float | str | None = "cv",
        family: str = "gauss",
        radius: float | str | None = None,
        metric: str | Gauge = "logdet",
        power: float = 2,
        method: str = "optimistic",
        nu: float | None = None,
        a: float | None = None,
        b: float = 2.0,
        kappa: float = 1.0,
        location: ArrayLike | str | None = None,
        assume_centered: bool = False,
        store_precision: bool = True,
        cv: Any = 5,
        random_state: Any = None,
        tol: float = 1e-10,
        max_iter: int = 1000,
    ) -> None:
        super().__init__(store_precision=store_precision, assume_centered=assume_centered)
        self.prior, self.beta, self.family, self.radius = prior, beta, family, radius
        self.metric, self.power, self.method = metric, power, method
        self.nu, self.a, self.b, self.kappa, self.location = nu, a, b, kappa, location
        self.cv, self.random_state, self.tol, self.max_iter = cv, random_state, tol, max_iter

    def fit(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> OptimisticCovariance:
        """Fit samples of shape (n, d). y is ignored."""
        x = validated(self, X, reset=True)
        weights, level = sample_weights(sample_weight, len(x)), Level.of(self.beta, self.radius)
        if self.family == "lognormal":  # blames a bad entry by its row in X, not in a fold
            log_density(x, 0, np.eye(x.shape[1]), Family("lognormal"))
        first, flat = self._constant_columns(x[weights > 0], level)
        x, results = x[:, ~flat] if flat.any() else x, None
        if level.searched:
            level, results = self._search(x, weights, level, flat)
        problem = self._problem(level, weights, flat)
        scatter, info = estimate(problem, x, Options(tol=self.tol, max_iter=self.max_iter))
        covariance, precision = covariance_of(x, weights, problem.family, scatter, info)

        share = 1.0 if level.beta is None else level.beta / (level.beta + 2)
        variance = share * covariance.diagonal().mean() if flat.any() else 1.0
        self.covariance_ = _widened(covariance, flat, variance)
        self.precision_ = _widened(precision, flat, 1 / variance) if self.store_precision else None
        self.scatter_ = _widened(scatter, flat, share * scatter.diagonal().mean())
        prior = np.asarray(info.prior)
        self.prior_ = _widened(prior, flat, prior.diagonal().mean())
        first[~flat] = info.location
        self.location_, self.nu_, (self.beta_, self.radius_) = first, info.nu, level
        self.cv_results_, self.n_iter_ = results, max(info.n_iter, 1)
        return self

    def _constant_columns(self, x: NDArray[Any], level: Level) -> tuple[Array, NDArray[np.bool_]]:
        """Return the first row as the fit sees it, and which columns to leave out of the fit.

        A constant column has no variance for the prior to start from. Left in, it would force
        beta above 2, and then draw it toward 2, where its likelihood is unbounded.
        """
        first, flat = x[0].astype(float), np.all(x == x[0], axis=0)
        first = np.log(first) if self.family == "lognormal" else first
        location = self._problem(level, np.ones(1), np.zeros_like(flat)).location
        if not isinstance(location, str):
            center = as_real(location, "location")  # the fit refuses one of another shape
            flat &= center.shape in ((), flat.shape) and first == center
        own_scale = isinstance(self.prior, str) and self.prior != "identity"
        separable = own_scale and self.family != "kotz" and level.beta != 0 and not flat.all()
        return first, flat & separable

    def _problem(self, level: Level, weights: Array, flat: NDArray[np.bool_]) -> Problem:
        problem = problem_of(self, self.prior, level)
        if self.assume_centered and self.location is not None:
            raise bad_input("assume_centered", "and location exclude each other; give one")
        location = 0 if self.assume_centered else problem.location
        if flat.any() and np.ndim(location):
            location = np.asarray(location)[~flat]
        return problem._replace(
            location=location, sample_weight=None if np.all(weights == 1) else weights
        )

    def _search(
        self, x: NDArray[Any], weights: Array, level: Level, flat: NDArray[np.bool_]
    ) -> tuple[Level, Any]:
        grid = search_grid(level, self.family)

        def score(fold: Fold) -> Array:
            train, test = fold
            return path_log_density(
                self._problem(level.at(0), weights[train], flat), x[train], x[test], grid
            )

        return level.search(grid, folds(self, x, weights), weights, score)

    def get_precision(self) -> Array:
        """Return the inverse of ``covariance_``, of shape (d, d)."""
        check_is_fitted(self)
        if self.precision_ is not None:
            return self.precision_
        # scikit-learn's pseudo-inverse would drop the columns that are in small units.
        return precision_of(self.covariance_)

    def _rows(self, X: ArrayLike) -> tuple[NDArray[Any], Any]:
        check_is_fitted(self)
        return validated(self, X, reset=False), self.location_

    def score_samples(self, X: ArrayLike) -> Array:
        """Return the log density of each row under the fitted family, of shape (n,).

        Tyler's is that of the row's direction, up to a term that no scatter changes.
        """
        rows = self._rows(X)
        family = Family(self.family, self.nu_, self.a, self.b, self.kappa)
        return log_density(*rows, self.scatter_, family)[1]

    def score(self, X_test: ArrayLike, y: object = None) -> float:
        """Return the mean of `score_samples`. y is ignored."""
        return float(self.score_samples(X_test).mean())

    def mahalanobis(self, X: ArrayLike) -> Array:
        """Return the *squared* Mahalanobis distances under ``covariance_``, of shape (n,)."""
        family = Family("lognormal" if self.family == "lognormal" else "gauss")
        return log_density(*self._rows(X), self.covariance_, family)[0]


# Pickles name the public module, so that private ones can move.
OptimisticCovariance.__module__ = "spdreg.estimators"
