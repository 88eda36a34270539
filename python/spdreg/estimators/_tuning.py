"""Input checks, folds and grids that the self-tuning estimators share."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils import check_random_state
from sklearn.utils.validation import validate_data

from .._arrays import Array, as_count, as_float, as_weights, real_view
from .._errors import InputError, bad_input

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


def _dealt(estimator: Any, count: int, rows: Index, labels: Any, groups: Any) -> list[Fold]:
    """Cut rows into folds: of whole groups, else with each class dealt out in turn, else runs."""
    if estimator.random_state is not None:
        rows = check_random_state(estimator.random_state).permutation(rows)
    if groups is not None:
        _, firsts, codes = np.unique(groups[rows], return_index=True, return_inverse=True)
        if len(firsts) < 2:
            raise bad_input("groups", "has one group, which no fold can hold out; leave it out")
        count = min(count, len(firsts))
        parts = np.argsort(np.argsort(firsts))[codes] * count // len(firsts)
    elif labels is not None:
        rows, parts = rows[np.argsort(labels[rows], kind="stable")], np.arange(len(rows)) % count
    else:
        parts = np.arange(len(rows)) * count // len(rows)
    return [(rows[parts != part], rows[parts == part]) for part in range(count)]


def folds(
    estimator: Any, X: NDArray[Any], weights: Array, y: Any = None, groups: ArrayLike | None = None
) -> list[Fold]:
    """Split the rows of positive weight by the estimator's ``cv`` and ``random_state``.

    Unlike scikit-learn's splitters, a count accepts classes and data sets of any size.
    """
    cv, rows = 5 if estimator.cv is None else estimator.cv, np.flatnonzero(weights)
    groups = None if groups is None else np.asarray(groups)
    if groups is not None and groups.shape != (len(X),):
        raise bad_input(
            "groups", f"has shape {groups.shape}; give one label a row, {len(X)} in all"
        )
    if isinstance(cv, numbers.Number):
        count = min(as_count(cv, "cv", 2), len(rows))
        pairs = _dealt(estimator, count, rows, y if is_classifier(estimator) else None, groups)
    else:
        try:
            pairs = list(check_cv(cv).split(X, y, groups))
        except ValueError as error:
            raise bad_input("cv", f"cannot split the rows: {error}") from None
        if not pairs:
            raise bad_input("cv", "gives no folds; a generator serves one fit only, so pass a list")

    def weighted(part: Index) -> Index:
        chosen = np.zeros(len(X), bool)
        chosen[part] = True
        return np.flatnonzero(chosen & (weights > 0))

    kept = (map(weighted, pair) for pair in pairs)
    return [(train, test) for train, test in kept if len(train) and len(test)]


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
