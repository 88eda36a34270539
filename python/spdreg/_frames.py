"""Read and build frames, through narwhals, which is imported when the first one is met."""

from __future__ import annotations

import functools
import numbers
import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError, column_field, finding

Labels = tuple[Hashable, ...]

# pandas stores an index without a name as such a column, which outlasts Arrow's metadata.
_UNNAMED_INDEX = re.compile(r"__index_level_\d+__")
_NULL_TYPES = ("NoneType", "NAType")


@functools.cache
def _narwhals() -> Any:
    import narwhals

    return narwhals


def _is_pandas(value: object) -> bool:
    """Tell whether a frame or series has pandas' axes, whose labels narwhals does not model."""
    known = _narwhals().dependencies
    return bool(known.is_pandas_like_dataframe(value) or known.is_pandas_like_series(value))


def _is_dask(value: object) -> bool:
    return bool(_narwhals().dependencies.is_dask_dataframe(value))


def _is_arrow(value: object) -> bool:
    arrow = _narwhals().dependencies.get_pyarrow()
    return arrow is not None and isinstance(value, (arrow.Table, arrow.RecordBatch))


def is_frame(value: object) -> bool:
    """Tell whether ``value`` is a table with named columns."""
    return hasattr(type(value), "columns") and (
        _narwhals().dependencies.is_into_dataframe(value) or _is_arrow(value) or _is_dask(value)
    )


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
    return list(frame.column_names if _is_arrow(frame) else frame.columns)


def _stored_index(frame: Any) -> list[int]:
    """Return the columns in which pandas stored its index, on the way to Arrow or Parquet."""
    if _is_pandas(frame):
        return []
    metadata = frame.schema.pandas_metadata if _is_arrow(frame) else None
    stored = metadata["index_columns"] if metadata else ()
    return [
        j
        for j, name in enumerate(_names(frame))
        if name in stored or _UNNAMED_INDEX.fullmatch(str(name))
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
    if not index or _is_dask(value):
        return None
    table = _by_position(value)
    levels = [table[str(j)].to_list() for j in index]
    return comparable(levels[0] if len(levels) == 1 else zip(*levels, strict=True))


def have_same_index(first: Any, second: Any) -> bool:
    """Tell whether two of pandas' objects have equal row labels, without listing those."""
    return _is_pandas(first) and _is_pandas(second) and bool(first.index.equals(second.index))


def _by_position(frame: Any) -> Any:
    """Return a narwhals frame with the columns "0", "1", ..., as its names must be distinct."""
    nw, names = _narwhals(), _names(frame)
    places = [str(j) for j in range(len(names))]
    if _is_pandas(frame):
        frame = frame.copy(deep=False)
        frame.columns = places
        return nw.from_native(frame)
    if _is_arrow(frame):
        return nw.from_native(nw.dependencies.get_pyarrow().table(frame).rename_columns(places))
    return nw.from_native(frame).rename(dict(zip(names, places, strict=True)))


def _data(frame: Any) -> Any:
    """Return the columns that `column_labels` names, as a narwhals frame."""
    table, index = _by_position(frame), _stored_index(frame)
    return table.drop([str(j) for j in index]) if index else table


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


def _checked(frame: Any, name: str) -> Any:
    """Return `_data`, and refuse a column of dates, text or the like."""
    nw, table = _narwhals(), _data(frame)
    for j, (column, kind) in enumerate(table.collect_schema().items()):
        if kind.is_numeric() or kind == nw.Boolean:
            continue
        if _is_dask(frame):  # not to be computed for this
            foreign = None if kind in (nw.Object, nw.Unknown) else str(kind)
        else:
            foreign = _foreign_type(np.asarray(table[column].to_native()))
        if foreign is not None:
            detail = (
                f"has values of type {foreign} in column {column_field(j)}; drop that column, "
                "or convert it to real numbers"
            )
            raise finding(InputError, name, detail, labels=column_labels(frame))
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
    if _holds_plain_numbers(frame):
        values = np.asarray(frame)
    else:
        table = _checked(frame, name)
        table = table.collect() if _is_dask(frame) else table
        values = table.to_numpy() if table.columns else np.empty((len(frame), 0))
    return nulls_as_nan(values, _NULL_TYPES) if values.dtype.kind == "O" else values


def numeric_frame(frame: Any, name: str) -> Any:
    """Return a frame as NumPy and scikit-learn can read it: with its numbers alone, and no NA."""
    if _holds_plain_numbers(frame):
        return frame
    table = _checked(frame, name)
    if _is_dask(frame) or not (_is_pandas(frame) or _stored_index(frame)):
        return frame
    if not _is_pandas(frame):
        return table.rename(dict(zip(table.columns, column_labels(frame), strict=True))).to_native()
    values = frame_values(frame, name)
    if values.dtype.kind == "O":
        is_complex = any(issubclass(kind, complex) for kind in set(map(type, values.flat)))
        values = values.astype(complex if is_complex else float)
    return _narwhals().get_native_namespace(table).DataFrame(values, frame.index, frame.columns)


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
    return new_frame(matrix, names, _by_position(like).implementation)
