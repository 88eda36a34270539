"""Input checks, folds and grids that the self-tuning estimators share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import validate_data

from .._errors import InputError, bad_input
from .._input.arrays import Array, as_float, as_weights, real_view
from ._folds import Plan

Index = NDArray[np.intp]
Fold = tuple[Index, Index]

# From the prior's end down: ties go to the more cautious level, and solves start warm. Singular
# data need beta > 2, and their small eigenvalues are (beta - 2) / (beta + 2), hence the second run.
BETAS = np.concatenate([2 + np.geomspace(998, 0.02, 48), np.geomspace(2, 1e-3, 24)])
RADII = np.geomspace(0.01, 30, 36)
_TIE = 1e-9  # the difference up to which two mean scores count as equal


def validated(estimator: Any, X: ArrayLike, *y: Any, reset: bool, finite: bool = True) -> Any:
    """Check samples, and labels if given, as scikit-learn does; record or compare column names."""
    if isinstance(X, np.ma.MaskedArray):
        real_view(X, "X")  # refuses it, where scikit-learn would drop the mask
    try:
        types = [np.float64, np.float32]
        return validate_data(estimator, X, *y, reset=reset, dtype=types, ensure_all_finite=finite)
    except ValueError as error:
        raise InputError(str(error)) from None


def sample_weights(sample_weight: ArrayLike | None, n: int) -> Array:
    """Return checked weights of at most 1, or ones."""
    if sample_weight is None:
        return np.ones(n)
    weights = as_weights(sample_weight, (n,))
    if not (np.all(np.isfinite(weights) & (weights >= 0)) and weights.any()):
        raise bad_input("sample_weight", "must be finite, not negative, and not zero throughout")
    return np.asarray(weights / weights.max())


def prior_from(function: Callable[[NDArray[Any]], ArrayLike], rows: NDArray[Any]) -> Any:
    """Return what a user's function makes of a copy of the training rows."""
    prior, d = function(rows.copy()), rows.shape[1]
    if np.shape(prior) != (d, d):
        raise bad_input("prior", f"returned the shape {np.shape(prior)}; return a {d}x{d} matrix")
    return prior


def folds(
    estimator: Any, X: NDArray[Any], weights: Array, y: Any = None, groups: ArrayLike | None = None
) -> list[Fold]:
    """Split the rows of positive weight by the estimator's ``cv`` and ``random_state``."""
    plan = Plan(estimator.cv, estimator.random_state, X, y, groups)
    pairs = plan.folds(np.arange(len(X), dtype=float)[:, None], weights)
    return [(train, test) for train, test in pairs if len(train) and len(test)]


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

    def grid(self, coarse: bool = False) -> Array:
        """Return the values to try."""
        values = BETAS if self.radius is None else RADII
        return values[:: 3 if coarse else 1].copy()

    def search(
        self, grid: Array, splits: list[Fold], weights: Array, score: Callable[[Fold], Array]
    ) -> tuple[Level, dict[str, Array]]:
        """Return the level with the best mean of ``score(fold)``, of shape (levels, test rows)."""
        total, mass = np.zeros(len(grid)), 0.0
        for fold in splits:
            held = weights[fold[1]]
            total, mass = total + (score(fold) * held).sum(axis=1), mass + held.sum()
        means = total / (mass or 1)
        return self._best(grid, means), {self.name: grid, "mean_test_score": means}

    def _best(self, grid: Array, means: Array) -> Level:
        return self.at(grid[np.argmax(means >= means.max() - _TIE)])

    def retreat(self, results: dict[str, Array]) -> Level | None:
        """Rule out this level and all looser ones in a search's results, and choose again."""
        grid, means = results[self.name], results["mean_test_score"]
        place = int(np.flatnonzero(grid == getattr(self, self.name))[0])
        means[place:] = -np.inf
        return self._best(grid, means) if place else None
