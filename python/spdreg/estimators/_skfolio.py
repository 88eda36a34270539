"""Our covariance estimators inside skfolio's priors and optimisers."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from .._errors import bad_input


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
        With the clone's ``covariance_``, ``location_`` and column names after ``fit``.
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
            weights = {} if sample_weight is None else {"sample_weight": sample_weight}
            self.estimator_ = fitted = clone(self.estimator).fit(X, **weights)
            self.covariance_ = np.asarray(fitted.covariance_)
            for name in "location_", "n_features_in_", "feature_names_in_":
                self.__dict__.pop(name, None)
                if hasattr(fitted, name):
                    setattr(self, name, getattr(fitted, name))
            return self

    return SpdregCovariance


# Pickles name the public module, so that private ones can move.
for_skfolio.__module__ = "spdreg.estimators"
