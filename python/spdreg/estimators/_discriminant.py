"""Quadratic discriminants on class covariances that are shrunk toward a prior."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from .._errors import DataWarning, NoSolutionError, bad_input, finding, restated
from .._estimates.fit import Fit
from .._ffi.call import call
from .._ffi.header import new_struct
from .._input.arrays import (
    ABSENT,
    Array,
    as_matrices,
    as_real,
    as_samples,
    as_weights,
    empty,
    packed,
)
from .._input.labels import Axes
from .._input.names import as_name
from .._warnings import warn
from ..gauge import Gauge
from ._conventions import conventional
from ._folds import Index, Plan
from ._tuning import Level, checked_level, prior_from, validated, weighted_rows


def _penalty(level: Level, metric: str | Gauge, power: float, method: str = "optimistic") -> Fit:
    fit = Fit()
    fit.tie(*level.at(0), metric, power, method)
    return fit


def _is_plain(X: object) -> bool:
    """Tell whether X needs none of scikit-learn's checks, which cost as much as a small call."""
    table = type(X) is np.ndarray and X.dtype == float and X.ndim == 2 and X.size > 0
    return table and bool(np.isfinite(X).all())  # type: ignore[call-overload]


class _Discriminant(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """What both classifiers share: Gaussian classes, and Bayes' rule on their scores."""

    def _fit(
        self,
        data: tuple[ArrayLike, ArrayLike, ArrayLike | None, ArrayLike | None],
        fit: Fit,
        shrinkage: Level,
        optimism: Level | None = None,
    ) -> tuple[float, float]:
        """Fit (X, y, sample_weight, groups). Return the levels of shrinkage and optimism."""
        X, y, sample_weight, groups = data
        x, labels = self._labelled_rows(X, y)
        weighted = weighted_rows(sample_weight, len(x))
        weights = None if sample_weight is None else as_weights(sample_weight, (len(x),))
        fit.struct.fill(sample_weight=weights)
        classes, counts = np.unique(labels[weighted], return_counts=True)
        codes = np.searchsorted(classes, labels).clip(max=len(classes) - 1)
        (n, d), k = x.shape, len(classes)

        searched = shrinkage.searched or (optimism is not None and optimism.searched)
        plan = Plan(self.cv, self.random_state, x, labels, groups) if searched else None
        if isinstance(self.prior, str):
            fit.struct.prior_name, priors = as_name(self.prior, "prior").encode(), ABSENT
        elif callable(self.prior):
            if plan:
                parts = [train for train, _ in plan.folds(x, weights, codes)]
                plan.give_priors([self._own_priors(x, codes, k, rows) for rows in parts], d)
            priors = as_matrices(self._own_priors(x, codes, k, weighted), "prior")
        else:
            priors = as_matrices(self.prior, "prior")
            if (shape := priors.data.shape) not in ((d, d), (k, d, d)):
                raise bad_input("prior", f"has shape {shape}; give {(d, d)} or {(k, d, d)}")
        shares = None if self.class_priors is None else as_real(self.class_priors, "class_priors")
        if shares is not None and shares.shape != (k,):
            raise bad_input("class_priors", f"must hold {k} probabilities, one for each class")

        options = new_struct(
            "qda",
            fit=fit.struct,
            beta=shrinkage.operand(),
            optimism=optimism and _penalty(optimism, self.metric, self.power).struct,
            optimism_beta=optimism and optimism.operand(),
            class_priors=None if shares is None else packed(shares),
            cv=plan and plan.struct,
        )
        model, tuning = (np.empty(k), empty((k, d)), empty((k, d, d))), np.empty(3)
        inputs = d, n, as_samples(x, "X"), k, codes, 0 if priors is ABSENT else priors.size, priors
        try:
            call("qda_fit", *inputs, options, *model, d, tuning)
        except NoSolutionError as error:
            if error.argument != "class":
                raise
            subject = f"class {classes[error.index]} of X"
            raise restated(error, argument="X", index=None, subject=subject) from None

        self.classes_, (self.class_priors_, self.means_, self.covariances_) = classes, model
        self.columns_ = np.flatnonzero(self.covariances_[0].diagonal())
        self.temperature_ = float(tuning[2])
        self.cv_results_ = plan and plan.results((optimism or shrinkage).name)
        for label in classes[counts == 1] if self.columns_.size else []:
            detail = f"has a single row of class {label}, whose covariance is the prior's alone"
            warn(finding(DataWarning, "X", detail))
        return float(tuning[0]), float(tuning[1])

    def _labelled_rows(self, X: Any, y: Any) -> tuple[NDArray[Any], NDArray[Any]]:
        discrete = type(y) is np.ndarray and y.dtype.kind in "biuU"
        if discrete and _is_plain(X) and y.shape == X.shape[:1]:
            validate_data(self, X, y, skip_check_array=True)
            return X, y
        X, y = validated(self, X, y, reset=True)
        check_classification_targets(y)
        return X, y

    def _own_priors(self, x: NDArray[Any], codes: Index, k: int, rows: Index) -> Array:
        """Return what the user's function makes of each class among some rows."""
        priors = np.zeros((k, x.shape[1], x.shape[1]))
        for code in np.unique(codes[rows]):
            priors[code] = as_real(prior_from(self.prior, x[rows[codes[rows] == code]]), "prior")
        return priors

    def _optimism(self) -> Level | None:
        return None

    def _scores(self, X: ArrayLike, normalise: bool = False) -> Array:
        unnamed = hasattr(self, "classes_") and not hasattr(self, "feature_names_in_")
        if not (unnamed and _is_plain(X) and np.shape(X)[1] == self.n_features_in_):
            check_is_fitted(self, "classes_")
            X = validated(self, X, reset=False)
        x, optimism = as_samples(X, "X"), self._optimism()
        options = new_struct(
            "qda", optimism=optimism and _penalty(optimism, self.metric, self.power).struct
        )
        level = getattr(optimism, optimism.name) if optimism else 0.0
        k, tuning = len(self.classes_), np.array([0, level, self.temperature_], float)
        model = map(packed, (self.class_priors_, self.means_, self.covariances_))
        inputs, out = (x.dim, x.size, x, k, options), empty((x.size, k))
        call("qda_predict", *inputs, *model, x.dim, tuning, int(normalise), out)
        return out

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
        return self._scores(X, normalise=True)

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
        The weight of the penalty. "cv" takes the one, up to 1000, with the best held-out log
        probability of the true class.
    radius : float or "cv", optional
        A ball in place of the penalty.
    metric, power, method
        As in `spdreg.shrink`.
    class_priors : array_like of shape (k,), optional
        The classes' probabilities; by default their shares of the training rows.
    cv : int, splitter or iterable, default 5
        The folds, as in scikit-learn. An integer stratifies them, and keeps together the
        ``groups`` in ``fit``, or without those the copies of a row.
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
    temperature_ : float
        What the log scores are divided by, so that the probabilities are no surer than held-out
        rows bear out. It changes no prediction. It is at least 1, and 1 if the level was given.
    cv_results_ : dict of ndarray, or None
        The levels tried, under "beta" or "radius", and their "mean_test_score": the mean
        held-out log probability at a temperature of 1, as scikit-learn's "neg_log_loss".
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

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> QDA:
        """Fit samples of shape (n, d) with their labels. A weight above 1 counts as repeats."""
        level = Level.of(self.beta, self.radius)
        fit = _penalty(level, self.metric, self.power, self.method)
        found, _ = self._fit((X, y, sample_weight, groups), fit, level)
        self.beta_, self.radius_ = level.at(found)
        return self


@conventional(Axes.COLUMNS)
class OptimisticQDA(_Discriminant):
    """Score each point by its best likelihood over the covariances near each class's.

    The class covariances are those of `QDA`. For one point the search over covariances
    is a scalar problem in its Mahalanobis distance.

    Parameters
    ----------
    metric : {"riemann", "logdet", "thompson"} or Gauge, default "riemann"
        The distance of the ball or the penalty.
    radius : float or "cv", default "cv"
        That of the ball, for all classes. "cv" takes the best held-out log probability.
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
    classes_, class_priors_, means_, covariances_, columns_, temperature_, cv_results_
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
        replaced = self.beta is not None and isinstance(self.radius, str) and self.radius == "cv"
        level = Level.of(self.beta, None if replaced else self.radius, None)
        shrinkage = Level(checked_level(self.covariance_beta, "covariance_beta"), None)
        data = X, y, sample_weight, groups
        self.covariance_beta_, found = self._fit(data, Fit(), shrinkage, level)
        self.beta_, self.radius_ = level.at(found)
        return self

    def _optimism(self) -> Level:
        return Level(self.beta_, self.radius_)
