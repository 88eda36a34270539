"""Quadratic discriminants on class covariances that are shrunk toward a prior."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import log_softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from .._arrays import Array, as_matrices, as_real
from .._errors import DataWarning, NoSolutionError, bad_input, finding, restated
from .._fit import Problem
from .._labels import Axes
from .._warnings import muted, warn
from ..gauge import Gauge
from ._conventions import conventional
from ._library import (
    GAUSS,
    estimate,
    log_density,
    named_priors,
    optimistic_log_density,
    path_log_density,
    sample_covariances,
)
from ._tuning import Fold, Index, Level, checked_level, folds, prior_from, sample_weights, validated

_PRIOR_NAMES = ("pooled", "diagonal", "identity", "constant_correlation", "factor")
# The deviation, relative to its value, up to which a column varies by rounding alone.
_ROUNDING = 2 * np.finfo(float).eps


class _Class(NamedTuple):
    """One class within some training rows."""

    code: int
    samples: NDArray[Any]
    weights: Array
    prior: Array
    log_share: float


class _Training:
    """Labelled rows, without the columns that are constant, which say nothing about the class."""

    def __init__(
        self, estimator: Any, X: ArrayLike, y: Any, sample_weight: Any, groups: Any
    ) -> None:
        x, labels = validated(estimator, X, y, reset=True)
        check_classification_targets(labels)
        self.weights = sample_weights(sample_weight, len(x))
        self.counts = self.weights if sample_weight is None else as_real(sample_weight, "")
        self.rows = np.flatnonzero(self.weights)
        self.labels = np.unique(labels[self.rows])
        self.codes = np.searchsorted(self.labels, labels)
        variances = sample_covariances(x[None], weights=self.weights)[0].diagonal()
        self.first_row = x[self.rows[0]].astype(float)
        self.columns = np.flatnonzero(np.sqrt(variances) > _ROUNDING * np.abs(self.first_row))
        self.x, self.variances = x[:, self.columns], variances[self.columns]
        self.shares = self._given_shares(estimator.class_priors)
        self.prior = self._given_prior(estimator.prior, x.shape[1])
        self._estimator, self._labelled = estimator, (x, self.weights, labels, groups)
        self._all_columns = x

    def _given_shares(self, class_priors: ArrayLike | None) -> Array | None:
        if class_priors is None:
            return None
        shares, k = as_real(class_priors, "class_priors"), len(self.labels)
        if (
            shares.shape != (k,)
            or not np.all((shares >= 0) & np.isfinite(shares))
            or not shares.any()
        ):
            raise bad_input("class_priors", f"must hold {k} probabilities, one for each class")
        return np.asarray(shares / shares.sum())

    def _given_prior(self, prior: Any, d: int) -> Any:
        if callable(prior):
            return prior
        if isinstance(prior, str):
            if prior not in _PRIOR_NAMES:
                raise bad_input("prior", f"is {prior!r}; give matrices, or one of {_PRIOR_NAMES}")
            return prior
        mats, k = as_matrices(prior, "prior").data, len(self.labels)
        if mats.shape not in ((d, d), (k, d, d)):
            raise bad_input("prior", f"has shape {mats.shape}; give {(d, d)} or {(k, d, d)}")
        return np.broadcast_to(mats, (k, d, d))[:, self.columns][:, :, self.columns]

    @cached_property
    def splits(self) -> list[Fold]:
        """The folds, which are the same for each search."""
        return folds(self._estimator, *self._labelled) if self.columns.size else []

    def class_shares(self, rows: Index) -> Array:
        """Return the given probabilities of the classes, or else their shares of some rows."""
        masses = np.bincount(self.codes[rows], self.weights[rows], len(self.labels))
        return np.asarray(masses / masses.sum()) if self.shares is None else self.shares

    def classes(self, rows: Index) -> list[_Class]:
        """Return the classes that occur in some rows, each with its prior."""
        codes = np.unique(self.codes[rows])
        members = [rows[self.codes[rows] == code] for code in codes]
        parts = [(self.x[m], self.weights[m]) for m in members]
        if isinstance(self.prior, str):
            covs = np.concatenate([sample_covariances(x[None], weights=w) for x, w in parts])
            masses = np.array([w.sum() for _, w in parts])
            freedom = max(len(rows), float(self.counts[rows].sum())) - len(codes)
            # A column that is constant within classes takes its variance from the next level up.
            priors = named_priors(covs, "pooled", masses, self.variances, float(freedom))
            if self.prior != "pooled":
                priors = named_priors(covs, self.prior, fill=priors[0].diagonal().copy())
        elif callable(self.prior):
            own = [prior_from(self.prior, self._all_columns[m]) for m in members]
            priors = as_real(own, "prior")[:, self.columns][:, :, self.columns]
        else:
            priors = self.prior[codes]
        with np.errstate(divide="ignore"):
            logs = np.log(self.class_shares(rows))
        return [
            _Class(code, *parts[i], priors[i % len(priors)], logs[code])
            for i, code in enumerate(codes)
        ]

    def hits(self, test: Index, classes: list[_Class], densities: list[Array]) -> Array:
        """Return 1 where a level classifies a test row right, and -inf where it has no fit."""
        scores = np.array([logs + c.log_share for c, logs in zip(classes, densities, strict=True)])
        hits = np.array([c.code for c in classes])[scores.argmax(axis=0)] == self.codes[test]
        unfit = np.isneginf(np.max(densities, axis=2).min(axis=0))
        return np.where(unfit[:, None], -np.inf, hits)


class _Discriminant(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """What both classifiers share: Gaussian classes, and Bayes' rule on their scores."""

    def _problem(self, member: _Class, level: Level) -> Problem:
        problem = Problem(GAUSS, member.prior, *level, "logdet", 2, "mean", member.weights)
        return problem._replace(repair_prior=True)  # a search then avoids starved null spaces

    def _tune_covariances(self, data: _Training, level: Level) -> tuple[Level, Any]:
        if not level.searched:
            return level, None
        grid = level.grid()

        def score(fold: Fold) -> Array:
            classes, test = data.classes(fold[0]), data.x[fold[1]]
            paths = [
                path_log_density(self._problem(c, level.at(0)), c.samples, test, grid)
                for c in classes
            ]
            return data.hits(fold[1], classes, paths)

        return level.search(grid, data.splits, data.weights, score)

    def _gaussian(self, data: _Training, member: _Class, level: Level) -> tuple[Any, Array]:
        try:
            with muted(DataWarning):  # the prior is there for what a class alone cannot show
                covariance, info = estimate(self._problem(member, level), member.samples)
        except NoSolutionError as error:
            subject = f"class {data.labels[member.code]} of {error.argument or 'X'}"
            positions = data.columns.tolist()
            raise restated(error, argument="X", positions=positions, subject=subject) from None
        return info.location, covariance

    def _fit_classes(self, data: _Training, level: Level) -> None:
        k, d = len(data.labels), len(data.first_row)
        means, covariances = np.tile(data.first_row, (k, 1)), np.zeros((k, d, d))
        for member in data.classes(data.rows) if data.columns.size else []:
            mean, covariance = self._gaussian(data, member, level)
            if len(member.samples) == 1:
                label = data.labels[member.code]
                detail = f"has a single row of class {label}, whose covariance is the prior's alone"
                warn(finding(DataWarning, "X", detail))
            means[member.code, data.columns] = mean
            covariances[member.code][np.ix_(data.columns, data.columns)] = covariance
        self.classes_, self.class_priors_ = data.labels, data.class_shares(data.rows)
        self.means_, self.covariances_, self.columns_ = means, covariances, data.columns

    def _log_density(self, x: NDArray[Any], mean: Array, covariance: Array) -> Array:
        return log_density(x, mean, covariance)[1]

    def _scores(self, X: ArrayLike) -> Array:
        check_is_fitted(self, "classes_")
        x, used = validated(self, X, reset=False)[:, self.columns_], self.columns_
        with np.errstate(divide="ignore"):
            scores = np.tile(np.log(self.class_priors_), (len(x), 1))
        for code, covariance in enumerate(self.covariances_ if used.size else []):
            scores[:, code] += self._log_density(
                x, self.means_[code, used], covariance[np.ix_(used, used)]
            )
        return scores

    def decision_function(self, X: ArrayLike) -> Array:
        """Return the classes' log scores, of shape (n, k); for two, the log odds of the second."""
        scores = self._scores(X)
        return scores[:, 1] - scores[:, 0] if scores.shape[1] == 2 else scores

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Return the most probable label of each row, of shape (n,)."""
        best = self._scores(X).argmax(axis=1)
        return np.asarray(self.classes_[best])

    def predict_log_proba(self, X: ArrayLike) -> Array:
        """Return the logarithms of the classes' probabilities, of shape (n, k)."""
        return np.asarray(log_softmax(self._scores(X), axis=1))

    def predict_proba(self, X: ArrayLike) -> Array:
        """Return the classes' probabilities, of shape (n, k)."""
        return np.exp(self.predict_log_proba(X))


@conventional(Axes.COLUMNS)
class QDA(_Discriminant):
    """Quadratic discriminant analysis, with class covariances shrunk toward a prior.

    With the pooled prior, beta leads from plain QDA at 0 to linear discriminant analysis at
    infinity. The probabilities do not depend on the columns' units, unless the prior is
    "identity" or given.

    Parameters
    ----------
    prior : array_like of shape (d, d) or (k, d, d), str or callable, default "pooled"
        "pooled" is the within-class covariance. If that is singular, or rests on fewer than
        ten rows a column, it is itself shrunk toward its diagonal. "diagonal", "identity",
        "constant_correlation" and "factor" are each class's own. A function gets each class's
        training rows as an array, in each fold anew, and returns a matrix.
    beta : float or "cv", default "cv"
        The weight of the penalty. "cv" takes the best held-out accuracy up to 1000.
    radius : float or "cv", optional
        A ball in place of the penalty.
    metric, power, method
        As in `spdreg.shrink`.
    class_priors : array_like of shape (k,), optional
        The classes' probabilities; by default their shares of the training rows.
    cv : int, splitter or iterable, default 5
        The folds, as in scikit-learn. An integer stratifies them, or with ``groups`` in
        ``fit`` keeps those whole.
    random_state : int or RandomState, optional
        Shuffles the rows for an integer ``cv``.

    Attributes
    ----------
    classes_, class_priors_ : ndarray of shape (k,)
    means_ : ndarray of shape (k, d)
    covariances_ : ndarray of shape (k, d, d)
        Zero outside ``columns_``.
    columns_ : ndarray of int
        The columns in use: those that vary in the training rows.
    beta_, radius_ : float or None
        The level in use.
    cv_results_ : dict of ndarray, or None
        The levels tried, under "beta" or "radius", and their "mean_test_score".
    """

    def __init__(
        self,
        *,
        prior: ArrayLike | str | Callable[[NDArray[Any]], ArrayLike] = "pooled",
        beta: float | str | None = "cv",
        radius: float | str | None = None,
        metric: str | Gauge = "logdet",
        power: float = 2,
        method: str = "optimistic",
        class_priors: ArrayLike | None = None,
        cv: Any = 5,
        random_state: Any = None,
    ) -> None:
        self.prior, self.beta, self.radius = prior, beta, radius
        self.metric, self.power, self.method = metric, power, method
        self.class_priors, self.cv, self.random_state = class_priors, cv, random_state

    def _problem(self, member: _Class, level: Level) -> Problem:
        problem = super()._problem(member, level)
        return problem._replace(metric=self.metric, power=self.power, method=self.method)

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> QDA:
        """Fit samples of shape (n, d) with their labels. A weight above 1 counts as repeats."""
        data = _Training(self, X, y, sample_weight, groups)
        level, self.cv_results_ = self._tune_covariances(data, Level.of(self.beta, self.radius))
        self._fit_classes(data, level)
        self.beta_, self.radius_ = level
        return self


@conventional(Axes.COLUMNS)
class OptimisticQDA(_Discriminant):
    """Score each point by its best likelihood over the covariances near each class's.

    The class covariances are those of `QDA`. For one point the search over covariances
    is a scalar problem in its Mahalanobis distance. The probabilities normalise these
    optimistic likelihoods, so they rank the classes but are not calibrated.

    Parameters
    ----------
    metric : {"riemann", "logdet", "thompson"} or Gauge, default "riemann"
        The distance of the ball or the penalty.
    radius : float or "cv", default "cv"
        That of the ball, for all classes. "cv" takes the best held-out accuracy.
    beta : float or "cv", optional
        The weight of a penalty that replaces the ball. For "logdet" it must exceed 2.
    power : float, default 2
        The penalty's power of the distance.
    covariance_beta : float or "cv", default "cv"
        `QDA`'s beta, which shrinks the class covariances toward the prior.
    prior, class_priors, cv, random_state
        As in `QDA`.

    Attributes
    ----------
    radius_, beta_ : float or None
        The level in use.
    covariance_beta_ : float
    classes_, class_priors_, means_, covariances_, columns_, cv_results_
        As in `QDA`.

    References
    ----------
    Nguyen, Shafieezadeh-Abadeh, Yue, Kuhn and Wiesemann, "Calculating Optimistic
    Likelihoods Using (Geodesically) Convex Optimization", NeurIPS 2019.
    """

    def __init__(
        self,
        *,
        metric: str | Gauge = "riemann",
        radius: float | str | None = "cv",
        beta: float | str | None = None,
        power: float = 2,
        covariance_beta: float | str = "cv",
        prior: ArrayLike | str | Callable[[NDArray[Any]], ArrayLike] = "pooled",
        class_priors: ArrayLike | None = None,
        cv: Any = 5,
        random_state: Any = None,
    ) -> None:
        self.metric, self.radius, self.beta, self.power = metric, radius, beta, power
        self.covariance_beta, self.prior = covariance_beta, prior
        self.class_priors, self.cv, self.random_state = class_priors, cv, random_state

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> OptimisticQDA:
        """Fit samples of shape (n, d) with their labels."""
        data = _Training(self, X, y, sample_weight, groups)
        replaced = self.beta is not None and isinstance(self.radius, str) and self.radius == "cv"
        level, results = Level.of(self.beta, None if replaced else self.radius, None), None
        shrinkage = Level(checked_level(self.covariance_beta, "covariance_beta"), None)
        shrinkage, _ = self._tune_covariances(data, shrinkage)
        self._fit_classes(data, shrinkage)
        if level.searched:
            level, results = self._tune_optimism(data, shrinkage, level)
        self.covariance_beta_, self.cv_results_ = shrinkage.beta, results
        self.beta_, self.radius_ = level
        d = max(len(data.columns), 1)
        self._log_density(np.ones((1, d)), np.zeros(d), np.eye(d))  # refuses a bad level now
        return self

    def _tune_optimism(self, data: _Training, shrinkage: Level, level: Level) -> tuple[Level, Any]:
        grid = level.grid(coarse=True)

        def path(member: _Class, test: NDArray[Any]) -> Array:
            densities = np.full((len(grid), len(test)), -np.inf)
            with suppress(NoSolutionError):  # then the later, looser levels have none either
                gaussian = self._gaussian(data, member, shrinkage)
                for j, value in enumerate(grid):
                    tie = *level.at(value), self.metric, self.power
                    densities[j] = optimistic_log_density(test, *gaussian, tie)
            return densities

        def score(fold: Fold) -> Array:
            classes = data.classes(fold[0])
            return data.hits(fold[1], classes, [path(c, data.x[fold[1]]) for c in classes])

        return level.search(grid, data.splits, data.weights, score)

    def _log_density(self, x: NDArray[Any], mean: Array, covariance: Array) -> Array:
        tie = self.beta_, self.radius_, self.metric, self.power
        return optimistic_log_density(x, mean, covariance, tie)


# Pickles name the public module, so that private ones can move.
QDA.__module__ = OptimisticQDA.__module__ = "spdreg.estimators"
