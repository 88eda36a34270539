"""The arrays in a model, and the order of their labelled columns."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

from .._errors import bad_input
from .._input.arrays import Array, Operand, empty, packed
from .._input.frames import Labels
from .._input.labels import Aligner, Axes


class Constant(NamedTuple):
    """A private copy of a user's array, the epsilon of the type that it had, and its labels."""

    data: Array
    epsilon: float
    columns: Labels | None = None
    rows: Labels | None = None  # only if the rows stand for variables too


def constant(
    operand: Operand, columns: Labels | None = None, rows: Labels | None = None
) -> Constant:
    """Copy an array, so that later changes to it leave the expression alone."""
    data = empty(operand.data.shape)
    data[...] = operand.data
    return Constant(data, operand.epsilon, columns, rows)


def with_labels(value: Any, name: str, axes: Axes) -> tuple[Any, Labels | None]:
    """Return an argument with all of its parts in one order, and the labels in that order."""
    aligner = Aligner()
    value = aligner.align(value, name, axes)
    return value, aligner.labels or aligner.default_labels


class Ordering:
    """Brings the constants of a model into the order of the first that has the same labels.

    A model with one set of variables has one set of labels, and warns of any other.
    """

    def __init__(self, operations: Sequence[str]) -> None:
        self._one_set = operations.count("variable") == 1 and not {"congruence", "kron"} & set(
            operations
        )
        self._aligners: dict[frozenset[Any] | None, Aligner] = {}

    def _order(self, labels: Labels | None, name: str) -> list[int] | None:
        if labels is None:
            return None
        key = None if self._one_set else frozenset(labels)
        return self._aligners.setdefault(key, Aligner()).order(labels, name)

    def aligned(self, item: Constant, name: str) -> Constant:
        """Return a constant in the model's order."""
        if item.columns is None and item.rows is None:
            return item
        columns, rows = self._order(item.columns, name), self._order(item.rows, name)
        if columns is not None and item.columns is not None:
            if name == "entries":  # whose bounds follow the mask's own order
                raise bad_input(
                    "mask", "has its labels in another order than the model; reindex it"
                )
            labels = tuple(item.columns[j] for j in columns)
            item = item._replace(data=packed(item.data[..., columns]), columns=labels)
        if rows is not None and item.rows is not None:
            labels = tuple(item.rows[i] for i in rows)
            item = item._replace(data=packed(item.data[..., rows, :]), rows=labels)
        return item

    def point(self, value: Any, name: str) -> Any:
        """Return a value of a variable in the model's order."""
        if not self._aligners:
            return value
        labels = with_labels(value, name, Axes.BOTH)[1]
        known = self._aligners.get(None if self._one_set else frozenset(labels or ()))
        if labels is None or known is None:
            return value
        return copy.deepcopy(known).align(value, name)
