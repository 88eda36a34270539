"""Align the arguments of a call by their column labels, and name columns in messages."""

from __future__ import annotations

import enum
import functools
import inspect
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numpy as np

from ._arrays import real_view
from ._errors import DataWarning, SpdregError, name_columns
from ._frames import (
    Labels,
    column_labels,
    is_frame,
    is_series,
    matrix_frame,
    require_numbers,
    row_labels,
)
from ._warnings import muted, warn

Function = TypeVar("Function", bound=Callable[..., Any])

# Values of these types hold no labels, and take the short path.
PLAIN = frozenset({np.ndarray, str, float, int, bool, type(None), np.float64})

_LISTED_LABELS = 8
_MAX_NESTING = 32  # ends the search in a list that holds itself


class Axes(enum.Enum):
    """Where an argument has the variables that labels name."""

    BOTH = enum.auto()  # matrices, (..., d, d)
    COLUMNS = enum.auto()  # samples and vectors, (..., n, d) or (d,)
    ROWS = enum.auto()  # trials, (..., d, times)


# What a parameter's name says of it, throughout the package.
AXES_BY_NAME = dict.fromkeys(
    ("A", "B", "C", "S", "V", "X", "Y", "base", "fixed", "mats", "prior", "priors", "x0"), Axes.BOTH
) | {"location": Axes.COLUMNS}


def _is_default(labels: Labels) -> bool:
    """Tell whether labels are those that pandas, Arrow or polars gives to an array's columns."""
    return all(
        label in (str(j), f"column_{j}") if isinstance(label, str) else _equals(label, j)
        for j, label in enumerate(labels)
    )


def _equals(label: Hashable, position: int) -> bool:
    return isinstance(label, int) and label == position


def _permutation(labels: Labels, wanted: Labels) -> list[int] | None:
    """Return the place in ``labels`` of each one of ``wanted``, if those are one set."""
    places = {label: j for j, label in enumerate(labels)}
    if len(places) == len(labels) == len(wanted) and places.keys() == set(wanted):
        return [places[label] for label in wanted]
    return None


def _listed(labels: Sequence[Hashable]) -> str:
    more = f" and {len(labels) - _LISTED_LABELS} more" * (len(labels) > _LISTED_LABELS)
    return ", ".join(map(repr, labels[:_LISTED_LABELS])) + more


def _holds_labels(items: Sequence[Any]) -> bool:
    """Tell whether a list holds frames or series, itself or in the lists that it starts with."""
    for _ in range(_MAX_NESTING):
        one_of_each_type = {type(item): item for item in items}.values()
        if any(is_frame(item) or is_series(item) for item in one_of_each_type):
            return True
        if not (items and isinstance(items[0], (list, tuple))):
            break
        items = items[0]
    return False


class Aligner:
    """Brings arguments, in turn, into the column order of the first that has labels."""

    def __init__(self, labels: Labels | None = None, source: str = "") -> None:
        self.labels = labels  # of the first argument whose labels are not default ones
        self.source = source  # the name of that argument
        self.frame: Any = None  # the frame whose columns are those of the result
        self.default_labels: Labels | None = None  # if an argument had such
        self._warned: set[str] = set()

    def order(self, labels: Labels, name: str) -> list[int] | None:
        """Return the columns of an argument in the order to read them; None for as they are."""
        if labels == self.labels:
            return None
        if _is_default(labels):
            self.default_labels = tuple(range(len(labels)))
            return None
        if self.labels is None:
            positions = _permutation(labels, self.default_labels or ())
            if positions is None:
                self.labels, self.source = labels, name
            return positions
        order = _permutation(labels, self.labels)
        if order is None and len(labels) == len(self.labels):  # other lengths are refused later
            self._warn(labels, self.labels, name)
        return order

    def _warn(self, labels: Labels, wanted: Labels, name: str) -> None:
        argument = name.partition("[")[0]
        if argument in self._warned:
            return
        self._warned.add(argument)
        own, theirs = set(labels), set(wanted)
        extra = [label for label in labels if label not in theirs]
        lacking = [label for label in wanted if label not in own]
        if extra and lacking:
            cause = f"has the labels {_listed(extra)} where {self.source} has {_listed(lacking)}"
        else:
            cause = f"has the labels {_listed(labels)}, which repeat or differ from {self.source}'s"
        warning = DataWarning(
            f"{name} {cause}, so its columns are read by position; give both the same labels",
            argument=argument,
        )
        warning.column = next(iter(extra), None)
        warn(warning)

    def align(self, value: Any, name: str, axes: Axes = Axes.BOTH) -> Any:
        """Return an argument as it is if its order is right, and else as a reordered array."""
        if isinstance(value, (list, tuple)) and _holds_labels(value):
            return [self.align(item, f"{name}[{i}]", axes) for i, item in enumerate(value)]
        if is_series(value) and axes is Axes.COLUMNS:
            order = self.order(column_labels(value), name)
            return value if order is None else real_view(value, name)[order]
        if not is_frame(value):
            return value
        require_numbers(value, name.partition("[")[0])
        if axes is Axes.ROWS:
            order = self.order(row_labels(value) or (), name)
            return value if order is None else real_view(value, name)[order]
        had_labels = self.labels is not None
        if axes is Axes.BOTH:
            aligned = self._matrix(value, name)
        else:
            order = self.order(column_labels(value), name)
            aligned = value if order is None else real_view(value, name)[:, order]
        if self.frame is None or (self.labels is not None and not had_labels):
            self.frame = value
        return aligned

    def _matrix(self, frame: Any, name: str) -> Any:
        columns = column_labels(frame)
        if frame.shape[0] != len(columns):
            return frame  # for the call to refuse
        rows, row_order = row_labels(frame), None
        if rows is not None and rows != columns and not _is_default(rows):
            if _is_default(columns) and _permutation(rows, columns) is None:
                columns = rows
            else:
                row_order = _permutation(rows, columns)
        order = self.order(columns, name)
        if order is None and row_order is None:
            return frame
        values = real_view(frame, name)
        values = values if row_order is None else values[row_order]
        return values if order is None else values[np.ix_(order, order)]

    def framed(self, result: Any) -> Any:
        """Return a matrix, or a tuple that starts with one, with the labels of the arguments."""
        if isinstance(result, tuple):
            return (self.framed(result[0]), *result[1:])
        if self.frame is None or np.shape(result) != (len(column_labels(self.frame)),) * 2:
            return result
        return matrix_frame(result, self.frame)


@contextmanager
def naming(labels: Labels | None) -> Iterator[None]:
    """Show columns by their labels in the errors and data warnings of a block."""
    if labels is None:
        yield
        return
    with muted(DataWarning) as held:
        try:
            yield
        except SpdregError as error:
            name_columns(error, labels)
            raise
    for warning in cast("list[DataWarning]", held):
        name_columns(warning, labels)
        warn(warning)


def labelled(
    *, samples: str | None = None, frame: bool = False, **axes: Axes
) -> Callable[[Function], Function]:
    """Make a public function follow the labels of its arguments.

    Its parameters count as in `AXES_BY_NAME`, but for the one that ``samples`` names, and
    those given as keywords. With ``frame``, a matrix made from frames is returned as a frame.
    """

    def decorate(function: Function) -> Function:
        names = list(inspect.signature(function).parameters)
        known = AXES_BY_NAME | axes | ({samples: Axes.COLUMNS} if samples else {})
        watched = [(i, name, known[name]) for i, name in enumerate(names) if name in known]

        def aligned_call(arguments: list[Any], keywords: dict[str, Any]) -> Any:
            aligner = Aligner()
            for place, name, its_axes in watched:
                if place < len(arguments):
                    arguments[place] = aligner.align(arguments[place], name, its_axes)
                elif name in keywords:
                    keywords[name] = aligner.align(keywords[name], name, its_axes)
            with naming(aligner.labels):
                result = function(*arguments, **keywords)
            return aligner.framed(result) if frame else result

        @functools.wraps(function)
        def wrapper(*arguments: Any, **keywords: Any) -> Any:
            for value in (*arguments, *keywords.values()) if keywords else arguments:
                if type(value) not in PLAIN:
                    return aligned_call(list(arguments), keywords)
            return function(*arguments, **keywords)

        return cast("Function", wrapper)

    return decorate
