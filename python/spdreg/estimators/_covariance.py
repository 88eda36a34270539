"""The covariance of a table of samples, with scikit-learn's interface."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.covariance import EmpiricalCovariance
from sklearn.utils.validation import check_is_fitted

from .._errors import bad_input
from .._estimates.fit import Family, Problem
from .._ffi.solve import Options
from .._input.arrays import Array, as_weights
from .._input.labels import Aligner, Axes
from .._input.names import omits_nan
from ..gauge import Gauge
from ._conventions import conventional
from ._folds import Index, Plan
from ._library import converted, log_density, optimistic_covariance
from ._tuning import Level, prior_from, validated, weighted_rows


def problem_of(estimator: Any, prior: Any, level: Level) -> Problem:
    """Return the optlik problem that an estimator's parameters describe."""
    e = estimator
    family = Family(e.family, e.nu, e.a, e.b, e.kappa)
    family.parameters()  # refuses a bad name
    location = family.facts()["location"] if e.location is None else e.location
    level = level.at(0) if level.searched else level
    return Problem(family, prior, *level, e.metric, e.power, location, None, e.method)


class FittedCovariance(EmpiricalCovariance):  # type: ignore[misc]
    """What the covariance estimators offer once they are fitted."""

    family = "gauss"
    columns_: Index | None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.nan_policy == "omit"
        return tags

    @cached_property
    def precision_(self) -> Array | None:
        """The inverse of ``covariance_``, computed on first use; None unless it is to be stored."""
        check_is_fitted(self)
        return converted(self.covariance_, "precision") if self.store_precision else None

    def get_precision(self) -> Array:
        """Return the inverse of ``covariance_``, of shape (d, d)."""
        # scikit-learn's pseudo-inverse would drop the columns that are in small units.
        stored = self.precision_
        return converted(self.covariance_, "precision") if stored is None else stored

    def error_norm(self, comp_cov: ArrayLike, *options: Any, **named: Any) -> float:
        """Return scikit-learn's measure of the distance to a matrix, aligned by its labels."""
        other = Aligner(self._labels, "X in fit").align(comp_cov, "comp_cov", Axes.BOTH)
        return float(super().error_norm(np.asarray(other), *options, **named))

    def _evaluate(self, X: ArrayLike, matrix: str, family: Family) -> tuple[Array, Array]:
        """Return the squared distances and the log densities under a matrix, in ``columns_``."""
        check_is_fitted(self)
        x, gaps = validated(self, X, reset=False, finite=False), omits_nan(self.nan_policy)
        used = slice(None) if self.columns_ is None else self.columns_
        location = np.full(x.shape[1], np.nan)  # which leaves a column out
        location[used] = np.asarray(self.location_)[used]
        return log_density(x, location, getattr(self, matrix), family, gaps)

    def score(self, X_test: ArrayLike, y: object = None) -> float:
        """Return the mean of `score_samples`. y is ignored."""
        return float(self.score_samples(X_test).mean())

    def mahalanobis(self, X: ArrayLike) -> Array:
        """Return the *squared* Mahalanobis distances under ``covariance_``, of shape (n,).

        They leave out the same entries as `score_samples`.
        """
        family = Family("lognormal" if Family(self.family).facts()["logarithms"] else "gauss")
        return self._evaluate(X, "covariance_", family)[0]


@conventional(Axes.COLUMNS)
class OptimisticCovariance(FittedCovariance):
    """Estimate a covariance near a prior, and choose how near by cross-validation.

    This is the family's optlik function, such as `spdreg.optlik_gauss`, behind the
    interface of ``sklearn.covariance``. A constant column takes no part in the fit, in
    `score` or in `mahalanobis`, and gets a negligible variance, with a `DataWarning`. Only a
    ball around a given matrix keeps it.

    Parameters
    ----------
    prior : array_like of shape (d, d), str or callable, default "blend"
        As in `spdreg.optlik_gauss`. A function gets the training rows as an array, in each fold
        anew, and returns a matrix that is used as given.
    beta : float or "cv", default "cv"
        The weight of the penalty. "cv" takes the best held-out likelihood up to 1000. Under the
        blend it tries none below 4d/N, where the rows stand for N independent ones.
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
        Whether to offer ``precision_``.
    cv : int, splitter or iterable, default 5
        The folds, as in scikit-learn. An integer keeps together the ``groups`` in ``fit``, or
        without those the copies of a row.
    random_state : int or RandomState, optional
        Shuffles the rows for an integer ``cv``. Without it folds are runs of neighbours.
    tol, max_iter
        As in `spdreg.optlik_t`.
    nan_policy : {"raise", "omit"}, default "raise"
        "omit" reads NaN as missing, for "gauss", "t" and "lognormal". A column with fewer than
        two entries gets NaN in every attribute, and takes no part in scores and distances.

    Attributes
    ----------
    location_ : ndarray of shape (d,)
    covariance_, precision_ : ndarray of shape (d, d)
        ``covariance_`` is the multiple of the scatter that has the variances of the rows, but
        for gross outliers. ``precision_`` is computed on first use.
    scatter_, prior_ : ndarray of shape (d, d)
        The family's own matrix, and the prior that it is tied to.
    columns_ : ndarray of int
        The columns that took part in the fit.
    beta_, radius_ : float or None
        The level in use.
    nu_ : float or None
        Student-t's degrees of freedom.
    cv_results_ : dict of ndarray, or None
        The levels tried, under "beta" or "radius", and their "mean_test_score". For a
        family that iterates those are approximate, unless the table is small.
    n_iter_ : int
        The iterations of the last solve, where a closed form counts as 1.
    """

    def __init__(
        self,
        *,
        prior: ArrayLike | str | Callable[[NDArray[Any]], ArrayLike] = "blend",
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
        nan_policy: str = "raise",
    ) -> None:
        super().__init__(store_precision=store_precision, assume_centered=assume_centered)
        self.prior, self.beta, self.family, self.radius = prior, beta, family, radius
        self.metric, self.power, self.method = metric, power, method
        self.nu, self.a, self.b, self.kappa, self.location = nu, a, b, kappa, location
        self.cv, self.random_state, self.tol, self.max_iter = cv, random_state, tol, max_iter
        self.nan_policy = nan_policy

    def fit(
        self,
        X: ArrayLike,
        y: object = None,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> OptimisticCovariance:
        """Fit samples of shape (n, d). ``y`` and ``groups`` are for the splitter alone."""
        x = validated(self, X, reset=True, finite=False)
        if self.assume_centered and self.location is not None:
            raise bad_input("assume_centered", "and location exclude each other; give one")
        level, prior = Level.of(self.beta, self.radius), self.prior
        weights = None if sample_weight is None else as_weights(sample_weight, (len(x),))
        plan = Plan(self.cv, self.random_state, x, y, groups) if level.searched else None
        if callable(prior):
            parts = [train for train, _ in plan.folds(x, weights)] if plan else []
            parts.append(weighted_rows(weights, len(x)))
            none = np.eye(x.shape[1])  # for a fold that has no row to fit
            *others, prior = [prior_from(prior, x[rows]) if len(rows) else none for rows in parts]
            if plan:
                plan.give_priors(others, x.shape[1])
        problem = problem_of(self, prior, level)
        problem = problem._replace(
            location=0 if self.assume_centered else problem.location,
            sample_weight=None if np.all(weights == 1) else weights,
            # A ball around the user's own matrix bounds every column.
            omit_constant=level.radius is None or callable(self.prior),
            nan_policy=self.nan_policy,
        )
        options = Options(tol=self.tol, max_iter=self.max_iter)
        found = optimistic_covariance(problem, x, plan, options)

        self.__dict__.pop("precision_", None)
        self.covariance_, self.scatter_, info, (self.beta_, self.radius_), self.columns_ = found
        self.prior_, self.location_, self.nu_ = info.prior, info.location, info.nu
        self.cv_results_, self.n_iter_ = plan and plan.results(level.name), max(info.n_iter, 1)
        return self

    def score_samples(self, X: ArrayLike) -> Array:
        """Return the log density of each row under the fitted family, of shape (n,).

        Tyler's is that of the row's direction, up to a term that no scatter changes. Missing
        entries, and the columns that were constant in ``fit``, are left out.
        """
        check_is_fitted(self)
        family = Family(self.family, self.nu_, self.a, self.b, self.kappa)
        return self._evaluate(X, "scatter_", family)[1]
