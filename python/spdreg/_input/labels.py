"""Align the arguments of a call by their labels, and name columns in messages."""

from __future__ import annotations

import enum
import functools
import inspect
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numpy as np

from .._errors import DataWarning, InputError, SpdregError, bad_input, name_columns
from .._warnings import muted, warn
from .arrays import real_view
from .frames import (
    Labels,
    column_labels,
    comparable,
    have_same_index,
    is_frame,
    is_series,
    matrix_frame,
    numeric_frame,
    row_labels,
)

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
    ENTRIES = enum.auto()  # a mask of another argument's entries, (d, d)


# What a parameter's name says of it, throughout the package.
AXES_BY_NAME = dict.fromkeys(
    ("A", "B", "C", "S", "V", "X", "Y", "base", "mats", "prior", "priors", "x0"), Axes.BOTH
) | {"location": Axes.COLUMNS, "fixed": Axes.ENTRIES}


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


def _refuse_overlap(labels: Labels, wanted: Labels, name: str, source: str) -> None:
    """Refuse labels that no permutation matches with the wanted ones, though some agree."""
    own, theirs = set(labels), set(wanted)
    if own.isdisjoint(theirs):
        return
    extra = [label for label in labels if label not in theirs]
    lacking = [label for label in wanted if label not in own]
    if extra and lacking:
        cause = f"has the labels {_listed(extra)} where {source} has {_listed(lacking)}"
    elif extra:
        cause = f"has the labels {_listed(extra)}, which {source} lacks"
    elif lacking:
        cause = f"lacks the labels {_listed(lacking)}, which {source} has"
    else:
        repeated = [label for label, count in Counter(labels + wanted).items() if count > 2]
        cause = f"is not in the order of {source}, and the labels {_listed(repeated)} repeat"
    error = InputError(
        f"{name} {cause}; give both the same labels, or pass .to_numpy() to go by position",
        argument=name.partition("[")[0],
    )
    error.column = next(iter(extra or lacking), None)
    raise error


def _warn_of_position(labels: Labels, wanted: Labels, name: str, source: str) -> None:
    """Warn that labels which are not the wanted ones were ignored."""
    warning = DataWarning(
        f"{name} has the labels {_listed(labels)} where {source} has {_listed(wanted)}, so it is "
        "read by position; give both the same labels",
        argument=name.partition("[")[0],
    )
    warning.column = labels[0]
    warn(warning)


def follow_rows(value: Any, name: str, samples: Any, source: str = "X") -> Any:
    """Return a series with an entry for each row, such as weights, in the order of the samples."""
    is_list = isinstance(samples, (list, tuple))
    if is_list and _holds_labels(samples) and not any(map(is_series, samples)):  # of tables
        each = [value] * len(samples) if is_series(value) else value
        if not (isinstance(each, (list, tuple)) and len(each) == len(samples)):
            return value
        return [follow_rows(v, name, x, source) for v, x in zip(each, samples, strict=True)]
    if not all(is_frame(item) or is_series(item) for item in (value, samples)):
        return value
    if have_same_index(value, samples):
        return value
    labels, wanted = row_labels(value), row_labels(samples)
    if labels is None or wanted is None or labels == wanted:
        return value
    order, numbered = _permutation(labels, wanted), _is_default(labels) or _is_default(wanted)
    # scikit-learn pairs y and groups with X by position, and its users often number one side anew.
    maybe_stale = name != "sample_weight" and set(map(type, labels + wanted)) == {int}
    if order is not None and numbered and maybe_stale:
        raise bad_input(
            name,
            f"has the row numbers of {source} in another order, which may be labels or left from "
            f"a shuffle; reindex it like {source}, or pass .to_numpy() to go by position",
        )
    if order is not None:
        return value.take(order)
    if numbered:
        return value
    if not maybe_stale:
        _refuse_overlap(labels, wanted, name, source)
    if len(labels) == len(wanted):  # other lengths are refused later
        _warn_of_position(labels, wanted, name, source)
    return value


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
        # Those of the first argument whose labels are not default ones.
        self.labels = None if labels is None else comparable(labels)
        self.source = source  # the name of that argument
        self.frame: Any = None  # the frame whose columns are those of the result
        self.default_labels: Labels | None = None  # if an argument had such
        self.reordered = False  # whether any argument was
        self._crossed: str | None = None  # a matrix whose rows are not in the order of its columns
        self._warned: set[str] = set()

    def order(self, labels: Labels, name: str) -> list[int] | None:
        """Return the columns of an argument in the order to read them; None for as they are."""
        order = self._order(comparable(labels), name)
        self.reordered |= order is not None
        return order

    def _order(self, labels: Labels, name: str) -> list[int] | None:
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
        if order is None:
            _refuse_overlap(labels, self.labels, name, self.source)
            argument = name.partition("[")[0]
            # Other lengths are refused later.
            if len(labels) == len(self.labels) and argument not in self._warned:
                self._warned.add(argument)
                _warn_of_position(labels, self.labels, name, self.source)
        return order

    def align(self, value: Any, name: str, axes: Axes = Axes.BOTH) -> Any:
        """Return an argument as it is if its order is right, and else as a reordered array."""
        ragged = getattr(value, "ndim", 0) == 1 and getattr(value, "dtype", None) == np.dtype("O")
        if (ragged or isinstance(value, (list, tuple))) and _holds_labels(items := list(value)):
            return [self.align(item, f"{name}[{i}]", axes) for i, item in enumerate(items)]
        if axes is Axes.ENTRIES:
            self._require_labels(value, name)
            axes = Axes.BOTH
        if is_series(value) and axes is Axes.COLUMNS:
            order = self.order(column_labels(value), name)
            return value if order is None else real_view(value, name)[order]
        if not is_frame(value):
            return value
        given, value = value, numeric_frame(value, name.partition("[")[0])
        if axes is Axes.ROWS:
            order = self.order(row_labels(given) or (), name)
            return value if order is None else real_view(value, name)[order]
        had_labels = self.labels is not None
        if axes is Axes.BOTH:
            aligned = self._matrix(value, row_labels(given), name)
        else:
            order = self.order(column_labels(value), name)
            aligned = value if order is None else real_view(value, name)[:, order]
        if self.frame is None or (self.labels is not None and not had_labels):
            self.frame = value
        return aligned

    def _require_labels(self, mask: Any, name: str) -> None:
        """Refuse a mask whose rows could follow either the rows or the columns of its matrix."""
        if self._crossed is None or mask is None:
            return
        if not is_frame(mask) or _is_default(row_labels(mask) or ()):
            raise bad_input(
                name,
                f"has no row labels, and the rows of {self._crossed} are not in the order of its "
                f"columns; give {name} as a frame with the labels of {self._crossed}",
            )

    def _matrix(self, frame: Any, rows: Labels | None, name: str) -> Any:
        columns, row_order = column_labels(frame), None
        if len(frame) != len(columns):
            return frame  # for the call to refuse
        if rows is not None and rows != columns and not _is_default(rows):
            row_order = _permutation(rows, columns)
            if row_order is not None:
                self._crossed, self.reordered = name, True
            elif _is_default(columns):
                columns = rows
            else:
                _refuse_overlap(columns, rows, name, "its index")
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
    those given as keywords. ``sample_weight`` follows the rows of the samples. With ``frame``,
    a matrix made from frames is returned as a frame.
    """

    def decorate(function: Function) -> Function:
        names = list(inspect.signature(function).parameters)
        known = AXES_BY_NAME | axes | ({samples: Axes.COLUMNS} if samples else {})
        watched = [name for name in names if name in known]

        def aligned_call(arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            positional = names[: len(arguments)]
            given, aligner = keywords | dict(zip(positional, arguments, strict=False)), Aligner()
            if samples and samples in given and "sample_weight" in given:
                weights = given["sample_weight"]
                given["sample_weight"] = follow_rows(
                    weights, "sample_weight", given[samples], samples
                )
            for name in watched:
                if name in given:
                    given[name] = aligner.align(given[name], name, known[name])
            arguments = (*(given[name] for name in positional), *arguments[len(positional) :])
            with naming(aligner.labels):
                result = function(*arguments, **{name: given[name] for name in keywords})
            return aligner.framed(result) if frame else result

        @functools.wraps(function)
        def wrapper(*arguments: Any, **keywords: Any) -> Any:
            for value in (*arguments, *keywords.values()) if keywords else arguments:
                if type(value) not in PLAIN:
                    return aligned_call(arguments, keywords)
            return function(*arguments, **keywords)

        return cast("Function", wrapper)

    return decorate
