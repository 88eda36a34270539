"""Read and build the frames of pandas, polars and Arrow, without importing any of them."""

from __future__ import annotations

import numbers
import re
import sys
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError, column_field, finding

Labels = tuple[Hashable, ...]

# The types of polars and Arrow that hold numbers, by their names.
_NUMERIC_TYPE = re.compile(r"u?int\d|float|double|halffloat|bool", re.IGNORECASE)


def is_frame(value: object) -> bool:
    """Tell whether ``value`` is a table with named columns."""
    kind = type(value)  # an instance would also answer for the names of its columns
    return hasattr(kind, "columns") and (
        hasattr(kind, "iloc") or hasattr(kind, "get_column") or hasattr(kind, "column_names")
    )


def is_series(value: object) -> bool:
    """Tell whether ``value`` is a vector with named entries."""
    return hasattr(type(value), "iloc") and getattr(value, "ndim", 0) == 1


def _is_pandas(frame: Any) -> bool:
    return hasattr(type(frame), "iloc")


def _is_arrow(frame: Any) -> bool:
    return hasattr(type(frame), "column_names")


def column_labels(value: Any) -> Labels:
    """Return the names of a frame's columns, or of the entries of a series."""
    if is_series(value):
        return tuple(value.index.tolist())
    if _is_pandas(value):
        return tuple(value.columns.tolist())
    return tuple(value.column_names if _is_arrow(value) else value.columns)


def row_labels(frame: Any) -> Labels | None:
    """Return the names of a frame's rows, which only pandas has."""
    return tuple(frame.index.tolist()) if _is_pandas(frame) else None


def _column(frame: Any, j: int) -> Any:
    if _is_pandas(frame):
        return frame.iloc[:, j]
    return frame.column(j) if _is_arrow(frame) else frame.to_series(j)


def _doubtful_columns(frame: Any) -> list[int]:
    """Return the columns whose type does not vouch for numbers."""
    if _is_pandas(frame):
        return [j for j, kind in enumerate(frame.dtypes) if kind.kind not in "fiubc"]
    types = frame.schema.types if _is_arrow(frame) else frame.dtypes
    return [j for j, kind in enumerate(types) if not _NUMERIC_TYPE.match(str(kind))]


def _foreign_type(column: Any) -> str | None:
    """Name a type in a column that is neither a number nor a missing value."""
    if hasattr(column, "to_dask_array"):  # not to be computed for this
        return None if column.dtype == object else str(column.dtype)
    values = np.asarray(column)
    if values.dtype.kind != "O":
        return None if values.dtype.kind in "fiubc" and values.ndim == 1 else str(values.dtype)
    names = (
        kind.__name__
        for kind in set(map(type, values.flat))
        if issubclass(kind, np.timedelta64) or not issubclass(kind, (numbers.Number, np.bool_))
    )
    return min(set(names) - {"NoneType", "NAType"}, default=None)


def require_numbers(frame: Any, name: str) -> None:
    """Refuse a frame with a column of dates, text or the like."""
    for j in _doubtful_columns(frame):
        if (kind := _foreign_type(_column(frame, j))) is not None:
            detail = (
                f"has values of type {kind} in column {column_field(j)}; drop that column, "
                "or convert it to real numbers"
            )
            raise finding(InputError, name, detail, labels=column_labels(frame))


def frame_values(frame: Any, name: str) -> NDArray[Any]:
    """Return the numbers of a frame, with NaN where one is missing."""
    require_numbers(frame, name)
    values = np.asarray(frame)
    if values.dtype.kind != "O":
        return values
    missing = frame.isna().to_numpy() if _is_pandas(frame) else np.equal(values, None)  # type: ignore[call-overload]
    return np.where(missing, np.nan, values)


def matrix_frame(matrix: NDArray[Any], like: Any) -> Any:
    """Return a square matrix as a frame of the same library and columns as another."""
    if _is_pandas(like):
        return sys.modules["pandas"].DataFrame(matrix, index=like.columns, columns=like.columns)
    names, columns = list(column_labels(like)), list(matrix.T.copy())
    if _is_arrow(like):
        return type(like).from_arrays(columns, names=names)
    return type(like)(dict(zip(names, columns, strict=True)))
