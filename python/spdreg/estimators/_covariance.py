"""The covariance of a table of samples, with scikit-learn's interface."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.covariance import EmpiricalCovariance
from sklearn.utils.validation import check_is_fitted

from .._errors import InputError, NoSolutionError, bad_input, column_field, finding
from .._estimates.fit import Family, Problem
from .._ffi.solve import Info, Options
from .._input.arrays import Array
from .._input.labels import Axes
from .._input.names import omits_nan
from ..gauge import Gauge
from ._conventions import conventional
from ._library import covariance_factor, log_density, path_log_density, precision_of
from ._tuning import Fold, Index, Level, folds, prior_from, sample_weights, validated

_TAKE_GAPS = ("gauss", "lognormal", "t")
# The n·d² up to which a search solves every level in full, in a few hundredths of a second.
_EXACT_WORK = 20_000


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


def _refuse_entries(x: NDArray[Any], weights: Array, family: str, gaps: bool) -> None:
    """Blame a bad entry by its row in X, as a fold could not."""
    bad = np.isinf(x) if gaps else ~np.isfinite(x)
    if family == "lognormal":
        bad |= x <= 0
    bad[weights == 0] = False
    if not bad.any():
        return
    row, column = (int(i) for i in np.unravel_index(bad.argmax(), bad.shape))
    value, place = x[row, column], f"in column {column_field(column)}"
    if np.isnan(value):
        needs = "" if family in _TAKE_GAPS else 'family="t" and '
        detail = f'has NaN {place}; to fit it as a missing entry, give {needs}nan_policy="omit"'
    elif np.isinf(value):
        detail = f"has a non-finite value, {value} {place}; remove or repair it"
    else:
        detail = f"has {value:g} {place}; the log-normal family needs finite values above 0"
    raise finding(InputError, "X", detail, row)


class FittedCovariance(EmpiricalCovariance):  # type: ignore[misc]
    """What the covariance estimators offer once they are fitted."""

    family = "gauss"
    # The values for an estimator that was pickled without these.
    nan_policy = "raise"
    columns_: Index | None = None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.nan_policy == "omit"
        return tags

    @cached_property
    def precision_(self) -> Array | None:
        """The inverse of ``covariance_``, computed on first use; None unless it is to be stored."""
        check_is_fitted(self)
        return self._inverse() if self.store_precision else None

    def get_precision(self) -> Array:
        """Return the inverse of ``covariance_``, of shape (d, d)."""
        # scikit-learn's pseudo-inverse would drop the columns that are in small units.
        return self._inverse() if self.precision_ is None else self.precision_

    def _inverse(self) -> Array:
        """Invert ``covariance_``, but for the columns that it has no variance for."""
        known = ~np.isnan(self.covariance_.diagonal())
        if known.all():
            return precision_of(self.covariance_)
        inverse, block = np.full(self.covariance_.shape, np.nan), np.ix_(known, known)
        if known.any():
            inverse[block] = precision_of(self.covariance_[block])
        return inverse

    def _evaluate(self, X: ArrayLike, matrix: str, family: Family) -> tuple[Array, Array]:
        """Return the squared distances and the log densities under a matrix, in ``columns_``."""
        check_is_fitted(self)
        x, gaps = validated(self, X, reset=False, finite=False), omits_nan(self.nan_policy)
        _refuse_entries(x, np.ones(len(x)), self.family, gaps)
        location, scatter, used = np.asarray(self.location_), getattr(self, matrix), self.columns_
        if used is not None and len(used) < x.shape[1]:
            if not len(used):
                return np.zeros(len(x)), np.zeros(len(x))
            x, location, scatter = x[:, used], location[used], scatter[np.ix_(used, used)]
            family = family._replace(a=family.a and min(family.a, len(used) / 2))
        return log_density(x, location, scatter, family, gaps)

    def score(self, X_test: ArrayLike, y: object = None) -> float:
        """Return the mean of `score_samples`. y is ignored."""
        return float(self.score_samples(X_test).mean())

    def mahalanobis(self, X: ArrayLike) -> Array:
        """Return the *squared* Mahalanobis distances under ``covariance_``, of shape (n,).

        They leave out the same entries as `score_samples`.
        """
        family = Family("lognormal" if self.family == "lognormal" else "gauss")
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
        The folds, as in scikit-learn. With ``groups`` in ``fit``, an integer keeps them whole.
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
        weights, level = sample_weights(sample_weight, len(x)), Level.of(self.beta, self.radius)
        _refuse_entries(x, weights, self.family, omits_nan(self.nan_policy))
        results = None
        if level.searched:
            level, results = self._search(x, weights, level, folds(self, x, weights, y, groups))
        problem, omitted = self._problem(x, weights, level), np.zeros(x.shape[1], np.int64)
        options = Options(tol=self.tol, max_iter=self.max_iter, full_output=True)
        while True:
            try:
                scatter, info = cast("tuple[Array, Info]", problem.solve(x, options, omitted))
                break
            except NoSolutionError:  # neither folds nor an approximate path prove that one exists
                if results is None or (tighter := level.retreat(results)) is None:
                    raise
                level = tighter
                problem = problem._replace(beta=level.beta, radius=level.radius)

        self.__dict__.pop("precision_", None)
        self.covariance_ = covariance_factor(problem, x, scatter, info) * scatter
        self.scatter_, self.prior_, self.location_ = scatter, info.prior, info.location
        self.columns_, self.nu_ = np.flatnonzero(omitted == 0), info.nu
        self.beta_, self.radius_ = level
        self.cv_results_, self.n_iter_ = results, max(info.n_iter, 1)
        return self

    def _problem(self, x: NDArray[Any], weights: Array, level: Level) -> Problem:
        """Return the problem for some training rows."""
        if self.assume_centered and self.location is not None:
            raise bad_input("assume_centered", "and location exclude each other; give one")
        prior = prior_from(self.prior, x[weights > 0]) if callable(self.prior) else self.prior
        problem = problem_of(self, prior, level)
        return problem._replace(
            location=0 if self.assume_centered else problem.location,
            sample_weight=None if np.all(weights == 1) else weights,
            # A ball around the user's own matrix bounds every column.
            omit_constant=level.radius is None or callable(self.prior),
            nan_policy=self.nan_policy,
        )

    def _search(
        self, x: NDArray[Any], weights: Array, level: Level, splits: list[Fold]
    ) -> tuple[Level, dict[str, Array]]:
        gaps, d = False, x.shape[1]
        if omits_nan(self.nan_policy):
            entries = np.count_nonzero(~np.isnan(x), axis=0)
            known = entries[entries > 1]  # the others take no part
            gaps, d = bool(np.any(known < len(x))), len(known)
        quick = gaps or len(x) * d * d > _EXACT_WORK
        grid = search_grid(level, self.family)

        def best_of(levels: Array) -> tuple[Level, dict[str, Array]]:
            def score(fold: Fold) -> Array:
                rows = x[fold[0]]
                problem = self._problem(rows, weights[fold[0]], level.at(0))
                return path_log_density(problem, rows, x[fold[1]], levels, quick)

            return level.search(levels, splits, weights, score)

        coarse = level.grid(coarse=True)
        if not gaps or len(grid) == len(coarse):
            return best_of(grid)
        # Each level costs steps of EM, so the Gaussian's fine grid is tried near the best only.
        _, rough = best_of(coarse)
        stride, scores = len(grid) // len(coarse), np.full(len(grid), np.nan)
        scores[::stride] = rough["mean_test_score"]
        best = int(np.nanargmax(scores))
        near = slice(max(best - stride + 1, 0), best + stride)
        chosen, fine = best_of(grid[near])
        scores[near] = fine["mean_test_score"]
        tried = ~np.isnan(scores)
        return chosen, {level.name: grid[tried], "mean_test_score": scores[tried]}

    def score_samples(self, X: ArrayLike) -> Array:
        """Return the log density of each row under the fitted family, of shape (n,).

        Tyler's is that of the row's direction, up to a term that no scatter changes. Missing
        entries, and the columns that were constant in ``fit``, are left out.
        """
        check_is_fitted(self)
        family = Family(self.family, self.nu_, self.a, self.b, self.kappa)
        return self._evaluate(X, "scatter_", family)[1]


# Pickles name the public module, so that private ones can move.
OptimisticCovariance.__module__ = "spdreg.estimators"
