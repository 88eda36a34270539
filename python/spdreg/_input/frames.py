"""Read and build frames, through narwhals, which is imported when the first one is met."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError, column_field, finding

Labels = tuple[Hashable, ...]

# pandas stores an index without a name as a column that starts so, which outlasts Arrow's metadata.
_UNNAMED_INDEX = "__index_level_"
_NULL_TYPES = ("NoneType", "NAType")


@functools.cache
def _narwhals() -> Any:
    import narwhals

    return narwhals


_libraries: dict[type, str | None] = {}  # by the type of a frame or series


def _library(value: object) -> str | None:
    """Name the library of a frame or series where it needs care of its own, and else "other"."""
    if type(value) not in _libraries:
        known = _narwhals().dependencies
        arrow = known.get_pyarrow()
        verdicts = {
            "pandas": known.is_pandas_like_dataframe(value) or known.is_pandas_like_series(value),
            "dask": known.is_dask_dataframe(value),
            "arrow": arrow is not None and isinstance(value, (arrow.Table, arrow.RecordBatch)),
            "other": known.is_into_dataframe(value),
        }
        _libraries[type(value)] = next((name for name in verdicts if verdicts[name]), None)
    return _libraries[type(value)]


def _is_pandas(value: object) -> bool:
    """Tell whether a frame or series has pandas' axes, whose labels narwhals does not model."""
    return _library(value) == "pandas"


def _is_dask(value: object) -> bool:
    return _library(value) == "dask"


def _is_arrow(value: object) -> bool:
    return _library(value) == "arrow"


def is_frame(value: object) -> bool:
    """Tell whether ``value`` is a table with named columns."""
    return hasattr(type(value), "columns") and _library(value) is not None


def is_series(value: object) -> bool:
    """Tell whether ``value`` is a vector with named entries."""
    return hasattr(type(value), "iloc") and getattr(value, "ndim", 0) == 1 and _is_pandas(value)


def is_missing(label: object) -> bool:
    """Tell whether a label is None, NaN, NaT or pandas' NA."""
    return type(label).__name__ in _NULL_TYPES or bool(label != label)


def comparable(labels: Iterable[Hashable]) -> Labels:
    """Return labels with None for each missing one, as NaN is unequal to itself."""
    labels = tuple(labels)
    if set(map(type, labels)) <= {str, int}:
        return labels
    return tuple(
        comparable(label) if isinstance(label, tuple) else None if is_missing(label) else label
        for label in labels
    )


def _names(frame: Any) -> list[Hashable]:
    if _is_pandas(frame):
        return list(frame.columns.tolist())
    return list(frame.schema.names if _is_arrow(frame) else frame.columns)


def _stored_index(frame: Any) -> list[int]:
    """Return the columns in which pandas stored its index, on the way to Arrow or Parquet."""
    if _is_pandas(frame) or _is_dask(frame):
        return []
    metadata = frame.schema.pandas_metadata if _is_arrow(frame) else None
    stored = metadata["index_columns"] if metadata else ()
    return [
        j
        for j, name in enumerate(_names(frame))
        if name in stored or str(name).startswith(_UNNAMED_INDEX)
    ]


def column_labels(value: Any) -> Labels:
    """Return the names of a frame's columns, or of the entries of a series."""
    if is_series(value):
        return comparable(value.index.tolist())
    index = _stored_index(value)
    return comparable(name for j, name in enumerate(_names(value)) if j not in index)


def row_labels(value: Any) -> Labels | None:
    """Return the names of the rows of a frame or series, which only pandas gives them."""
    if _is_pandas(value):
        return comparable(value.index.tolist())
    index = _stored_index(value)
    if not index:
        return None
    table = _wrapped(value)
    levels = [table[table.columns[j]].to_list() for j in index]
    return comparable(levels[0] if len(levels) == 1 else zip(*levels, strict=True))


def have_same_index(first: Any, second: Any) -> bool:
    """Tell whether two of pandas' objects have equal row labels, without listing those."""
    return _is_pandas(first) and _is_pandas(second) and bool(first.index.equals(second.index))


def _wrapped(frame: Any) -> Any:
    """Return a narwhals frame. Its names must be distinct, so they may be positions instead."""
    nw, names = _narwhals(), _names(frame)
    if _is_arrow(frame) and not nw.dependencies.is_pyarrow_table(frame):
        frame = nw.dependencies.get_pyarrow().Table.from_batches([frame])
    if _is_pandas(frame):
        frame = frame.copy(deep=False)
        frame.columns = range(len(names))
    elif _is_arrow(frame) and len(set(names)) < len(names):
        frame = frame.rename_columns([str(j) for j in range(len(names))])
    return nw.from_native(frame)


def _data(frame: Any) -> Any:
    """Return the columns that `column_labels` names, as a narwhals frame."""
    table, index = _wrapped(frame), _stored_index(frame)
    return table.drop([table.columns[j] for j in index]) if index else table


def _foreign_type(values: NDArray[Any]) -> str | None:
    """Name a type in a column that is neither a number nor a missing value."""
    if values.dtype.kind != "O":
        return None if values.dtype.kind in "fiubc" and values.ndim == 1 else str(values.dtype)
    names = (
        kind.__name__
        for kind in set(map(type, values.flat))
        if issubclass(kind, np.timedelta64) or not issubclass(kind, (numbers.Number, np.bool_))
    )
    return min(set(names).difference(_NULL_TYPES), default=None)


def _holds_plain_numbers(frame: Any) -> bool:
    """Tell whether a pandas frame has NumPy's numeric types alone, and so needs no conversion."""
    return _is_pandas(frame) and all(
        isinstance(kind, np.dtype) and kind.kind in "fiubc" for kind in set(frame.dtypes.to_numpy())
    )


def _refusal(frame: Any, name: str, j: int, kind: str) -> InputError:
    detail = (
        f"has values of type {kind} in column {column_field(j)}; drop that column, "
        "or convert it to real numbers"
    )
    return finding(InputError, name, detail, labels=column_labels(frame))


def _checked(frame: Any, name: str) -> Any:
    """Return `_data`, and refuse a column of dates, text or the like."""
    nw, table = _narwhals(), _data(frame)
    for j, (column, kind) in enumerate(table.collect_schema().items()):
        if kind.is_numeric() or kind == nw.Boolean:
            continue
        foreign = _foreign_type(np.asarray(table.get_column(column).to_native()))
        if foreign is not None:
            raise _refusal(frame, name, j, foreign)
    return table


def nulls_as_nan(values: NDArray[Any], nulls: Sequence[str] = ("NAType",)) -> NDArray[Any]:
    """Return an array of objects with NaN in place of those of these types."""
    kinds = {kind for kind in set(map(type, values.flat)) if kind.__name__ in nulls}
    if not kinds:
        return values
    missing = np.fromiter((type(value) in kinds for value in values.flat), bool, values.size)
    return np.where(missing.reshape(values.shape), np.nan, values)


def frame_values(frame: Any, name: str) -> NDArray[Any]:
    """Return the numbers of a frame, with NaN where one is missing."""
    if _is_dask(frame):
        frame = frame.compute()
    if _holds_plain_numbers(frame):
        values = np.asarray(frame)
    else:
        table = _checked(frame, name)
        values = table.to_numpy() if table.columns else np.empty((len(frame), 0))
    return nulls_as_nan(values, _NULL_TYPES) if values.dtype.kind == "O" else values


def numeric_frame(frame: Any, name: str) -> Any:
    """Return a frame as NumPy and scikit-learn can read it: with its numbers alone, and no NA."""
    if _holds_plain_numbers(frame):
        return frame
    if _is_dask(frame):  # not to be computed for this
        for j, kind in enumerate(frame.dtypes):
            if kind.kind not in "fiubc" and kind != np.dtype(object):
                raise _refusal(frame, name, j, str(kind))
        return frame
    if not _is_pandas(frame):
        table = _checked(frame, name)
        return table.to_native() if _stored_index(frame) else frame
    values = frame_values(frame, name)
    if values.dtype.kind == "O":
        is_complex = any(issubclass(kind, complex) for kind in set(map(type, values.flat)))
        values = values.astype(complex if is_complex else float)
    return _narwhals().dependencies.get_pandas().DataFrame(values, frame.index, frame.columns)


def new_frame(values: NDArray[Any], names: Sequence[Hashable], library: Any) -> Any:
    """Return a table as a frame of a library, such as "pandas" or "polars"."""
    return _narwhals().from_numpy(values, list(names), backend=library).to_native()


def matrix_frame(matrix: NDArray[Any], like: Any) -> Any:
    """Return a square matrix as a frame of the same library and columns as another."""
    nw = _narwhals()
    if _is_pandas(like) or _is_dask(like):
        pandas = nw.dependencies.get_pandas()
        return pandas.DataFrame(matrix, index=like.columns, columns=like.columns)
    names = column_labels(like)
    if len(set(names)) < len(names):  # Arrow allows that, but could not tell the columns apart
        return matrix
    return new_frame(matrix, names, _wrapped(like).implementation)
