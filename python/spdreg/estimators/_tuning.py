"""The checks of samples, priors and levels that the self-tuning estimators share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import validate_data

from .._errors import InputError, bad_input
from .._input.arrays import Array, as_float, as_weights, real_view


def validated(estimator: Any, X: ArrayLike, *y: Any, reset: bool, finite: bool = True) -> Any:
    """Check samples, and labels if given, as scikit-learn does; record or compare column names."""
    if isinstance(X, np.ma.MaskedArray):
        real_view(X, "X")  # refuses it, where scikit-learn would drop the mask
    try:
        types = [np.float64, np.float32]
        return validate_data(estimator, X, *y, reset=reset, dtype=types, ensure_all_finite=finite)
    except ValueError as error:
        raise InputError(str(error)) from None


def weighted_rows(sample_weight: ArrayLike | None, n: int) -> NDArray[np.intp]:
    """Return the rows of positive weight."""
    if sample_weight is None:
        return np.arange(n)
    weights = as_weights(sample_weight, (n,))
    if not (np.all(np.isfinite(weights) & (weights >= 0)) and weights.any()):
        raise bad_input("sample_weight", "must be finite, not negative, and not zero throughout")
    return np.flatnonzero(weights)


def prior_from(function: Callable[[NDArray[Any]], ArrayLike], rows: NDArray[Any]) -> Any:
    """Return what a user's function makes of a copy of the training rows."""
    prior, d = function(rows.copy()), rows.shape[1]
    if np.shape(prior) != (d, d):
        raise bad_input("prior", f"returned the shape {np.shape(prior)}; return a {d}x{d} matrix")
    return prior


def checked_level(value: Any, name: str) -> float | str:
    """Return "cv", or a weight or a radius as a float."""
    if isinstance(value, str) and value == "cv":
        return value
    if value is None or isinstance(value, str) or not 0 <= as_float(value, name) < np.inf:
        raise bad_input(name, f'is {value!r}; give a finite number of at least 0, or "cv"')
    return as_float(value, name)


class Level(NamedTuple):
    """The weight of a penalty or the radius of a ball: one is None, and one may be "cv"."""

    beta: Any
    radius: Any

    @classmethod
    def of(cls, beta: Any, radius: Any, default_beta: Any = "cv") -> Level:
        """Read an estimator's parameters, where a radius overrides the default beta."""
        if radius is None:
            return cls(checked_level(beta, "beta"), None)
        if beta is not None and checked_level(beta, "beta") != default_beta:
            raise bad_input("beta", "and radius exclude each other; give exactly one")
        return cls(None, checked_level(radius, "radius"))

    @property
    def searched(self) -> bool:
        """Whether cross-validation is to choose it."""
        return isinstance(self.beta, str) or isinstance(self.radius, str)

    @property
    def name(self) -> str:
        """Which of the two it is."""
        return "beta" if self.radius is None else "radius"

    def at(self, value: float) -> Level:
        """Return the level of the same kind with another value."""
        return Level(float(value), None) if self.radius is None else Level(None, float(value))

    def operand(self) -> Array | None:
        """Return the value as the library takes it: none for a search."""
        return None if self.searched else np.array([getattr(self, self.name)], float)
