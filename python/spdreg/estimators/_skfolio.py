"""Our covariance estimators inside skfolio's priors and optimisers."""

from __future__ import annotations

import copy
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from .._errors import bad_input
from .._input.arrays import real_view
from .._input.frames import is_series
from .._migrations import migrated


def for_skfolio(estimator: Any) -> Any:
    """Wrap a covariance estimator as a ``skfolio.moments.BaseCovariance``.

    skfolio takes no other kind as a ``covariance_estimator``. The wrapper clones and pickles,
    and a grid search reaches the inner parameters as ``estimator__same_units`` and the like.

    Parameters
    ----------
    estimator : BlendedCovariance, OptimisticCovariance or another of scikit-learn's kind
        Each ``fit`` works on a clone, which is kept as ``estimator_``.

    Returns
    -------
    skfolio.moments.BaseCovariance
        With the clone's ``covariance_``, ``location_`` and column names after ``fit``, and its
        ``score`` and ``mahalanobis``. Those skip missing returns, as skfolio's do.
    """
    if isinstance(estimator, type) or not hasattr(estimator, "fit"):
        detail = f"is {estimator!r}; give a covariance estimator, such as BlendedCovariance()"
        raise bad_input("estimator", detail)
    return _wrapper_class()(estimator)


@cache
def _wrapper_class() -> Any:
    """Define the wrapper on first use, as its base class is slow to import."""
    try:
        from skfolio.moments import BaseCovariance
    except ImportError as error:
        raise ImportError("for_skfolio needs skfolio; install it") from error

    @migrated
    class SpdregCovariance(BaseCovariance):  # type: ignore[misc]
        """What `spdreg.estimators.for_skfolio` returns."""

        def __init__(self, estimator: Any) -> None:
            super().__init__(nearest=False)
            self.estimator = estimator

        def __reduce__(self) -> tuple[Any, ...]:
            return for_skfolio, (self.estimator,), vars(self)

        def fit(
            self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
        ) -> SpdregCovariance:
            """Fit the returns X, of shape (n, assets). y is ignored."""
            copied = "covariance_", "location_", "n_features_in_", "feature_names_in_"
            for name in "estimator_", "_delegates", *copied:
                self.__dict__.pop(name, None)
            weights = {} if sample_weight is None else {"sample_weight": sample_weight}
            self.estimator_ = fitted = clone(self.estimator).fit(X, **weights)
            for name in copied:
                if hasattr(fitted, name):
                    setattr(self, name, getattr(fitted, name))
            self.covariance_, self._delegates = np.asarray(fitted.covariance_), True
            return self

        def _judge(self, method: str, X: ArrayLike) -> Any:
            """Return the fitted estimator if it can answer for X, and else None."""
            if not (hasattr(getattr(self, "estimator_", None), method) and self._delegates):
                return None
            if not np.isnan(real_view(X, "X")).any():
                return self.estimator_
            if "nan_policy" not in self.estimator_.get_params(deep=False):
                return None
            return copy.copy(self.estimator_).set_params(nan_policy="omit")

        def score(self, X_test: ArrayLike, y: object = None) -> float:
            """Return the estimator's mean log density of the returns. y is ignored."""
            judge = self._judge("score", X_test)
            return float(super().score(X_test) if judge is None else judge.score(X_test))

        def mahalanobis(self, X_test: Any) -> Any:
            """Return the estimator's squared distance of each row, or of one vector."""
            judge = self._judge("mahalanobis", X_test)
            if judge is None:
                return super().mahalanobis(X_test)
            if np.ndim(X_test) != 1:
                return judge.mahalanobis(X_test)
            row = X_test.to_frame().T if is_series(X_test) else np.asarray(X_test)[None]
            return float(judge.mahalanobis(row)[0])

    return SpdregCovariance
