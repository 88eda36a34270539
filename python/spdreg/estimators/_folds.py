"""The folds of a search in the form that the library takes, and the scores that it finds."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.model_selection import check_cv
from sklearn.utils import check_random_state

from .._errors import bad_input
from .._ffi.call import call
from .._ffi.header import CONSTANTS, new_struct
from .._input.arrays import Array, as_count, as_real, as_samples, packed

Index = NDArray[np.intp]
Fold = tuple[Index, Index]


class Plan:
    """A count of folds with its seed and groups, or the folds of a user's splitter."""

    def __init__(
        self,
        cv: Any,
        random_state: Any,
        X: NDArray[Any],
        y: Any = None,
        groups: ArrayLike | None = None,
    ) -> None:
        self._levels, self._scores = np.zeros((2, CONSTANTS["MAX_LEVELS"]))
        self.struct = new_struct("cv", levels_out=self._levels, scores_out=self._scores)
        self._given: list[Fold] = []
        if groups is not None and np.shape(groups) != (len(X),):
            shape = np.shape(groups)
            raise bad_input("groups", f"has shape {shape}; give one label a row, {len(X)} in all")
        if groups is not None:
            self.struct.fill(groups=np.unique(groups, return_inverse=True)[1].astype(np.int64))
        if cv is not None and not isinstance(cv, numbers.Number):
            self.give(_split(cv, X, y, groups))
            return
        self.struct.count = 0 if cv is None else as_count(cv, "cv", 2)
        if random_state is not None:
            self.struct.seed = check_random_state(random_state).randint(1, 2**31 - 1)

    def give(self, folds: list[Fold]) -> None:
        """Set the folds themselves."""
        parts = [part for fold in folds for part in fold]
        self._given, self.struct.count = folds, len(folds)
        self.struct.fill(lengths=np.array([len(p) for p in parts]), rows=np.concatenate(parts))

    def give_priors(self, priors: ArrayLike, d: int) -> None:
        """Set the priors of the folds, in turn."""
        mats = packed(as_real(priors, "prior"))
        self.struct.fill(priors=mats, n_priors=mats.size // d**2)

    def results(self, name: str) -> dict[str, Array] | None:
        """Return the levels that the library has tried, with their scores."""
        tried = np.count_nonzero(self._levels)
        curve = {name: self._levels[:tried], "mean_test_score": self._scores[:tried]}
        return curve if tried else None

    def folds(
        self, X: NDArray[Any], weights: Array | None = None, classes: Index | None = None
    ) -> list[Fold]:
        """Return the rows of positive weight that each fold fits and scores. Either may be none."""
        if self._given:
            kept = np.ones(len(X), bool) if weights is None else weights > 0
            return [(train[kept[train]], test[kept[test]]) for train, test in self._given]
        rows, parts = as_samples(X, "X"), np.empty(len(X), np.int64)
        call("folds", rows.dim, rows.size, rows, classes, weights, self.struct, parts)
        count = parts.max() + 1 if parts.max() > 0 else 0
        return [
            (np.flatnonzero((parts != i) & (parts >= 0)), np.flatnonzero(parts == i))
            for i in range(count)
        ]


def _split(cv: Any, X: NDArray[Any], y: Any, groups: ArrayLike | None) -> list[Fold]:
    rows = np.arange(len(X), dtype=np.int64)
    try:
        folds = [(rows[train], rows[test]) for train, test in check_cv(cv).split(X, y, groups)]
    except (ValueError, IndexError) as error:
        raise bad_input("cv", f"cannot split the rows: {error}") from None
    folds = [(train, test) for train, test in folds if len(train) and len(test)]
    if not folds:
        detail = "gives no folds with rows in both parts; a generator runs out, so pass a list"
        raise bad_input("cv", detail)
    return folds
