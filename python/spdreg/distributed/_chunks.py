"""Turn what users pass into Dask arrays that are chunked on their first axis alone."""

# Much of Dask has no annotations.
# mypy: allow-untyped-calls

from __future__ import annotations

import math
from typing import Any

import dask.array as da
import numpy as np

from .._errors import bad_input
from .._input.arrays import as_samples, real_view, require_numbers, square_view


def _lazy(value: Any, name: str) -> da.Array:
    """Return a Dask array of real numbers, without reading a stored one."""
    if hasattr(value, "to_dask_array"):
        value = value.to_dask_array(lengths=True)
    elif isinstance(getattr(value, "data", None), da.Array):  # such as xarray's
        value = value.data
    if isinstance(value, da.Array):
        array = value
    elif hasattr(value, "chunks") and hasattr(value, "dtype"):  # such as Zarr's or HDF5's
        array = da.from_array(value, name=False)
    else:
        array = da.from_array(real_view(value, name), name=False)
    if array.dtype.kind != "O":
        require_numbers({array.dtype.type}, name)
    if any(math.isnan(length) for length in array.shape):
        array = array.copy().compute_chunk_sizes()
    return array


def _whole_items(array: da.Array) -> da.Array:
    """Join the chunks that split an item, and keep the chunks about as large as they were."""
    pieces = math.prod(array.numblocks[1:])
    if pieces == 1 or array.size == 0:
        return array
    length = max(array.chunksize[0] // pieces, 1)
    joined: da.Array = array.rechunk((length, *array.shape[1:]))
    return joined


def _stand_in(array: da.Array) -> np.ndarray:
    """Return an array with items of the same shape, for the checks that arrays in memory get."""
    return np.broadcast_to(0.0, (min(array.shape[0], 1), *array.shape[1:]))


def lazy_matrices(value: Any, name: str) -> da.Array:
    """Convert a stack of shape (n, d, d)."""
    array = _lazy(value, name)
    if array.ndim != 3 or array.shape[1] != array.shape[2]:
        batches = "; for many sets, map spdreg's own function over the blocks" * (array.ndim > 3)
        raise bad_input(
            name, f"has shape {array.shape}; give one stack of square matrices, (n, d, d){batches}"
        )
    square_view(_stand_in(array), name)
    return _whole_items(array)


def lazy_samples(value: Any, name: str) -> da.Array:
    """Convert samples of shape (n, d)."""
    array = _lazy(value, name)
    if array.ndim != 2:
        raise bad_input(name, f"has shape {array.shape}; give samples as rows, shape (n, d)")
    as_samples(_stand_in(array), name)
    return _whole_items(array)


def lazy_weights(value: Any, data: da.Array) -> da.Array:
    """Convert one weight an item, with the chunks and the number of axes of the data."""
    weights = _lazy(value, "sample_weight")
    if weights.shape != data.shape[:1]:
        raise bad_input(
            "sample_weight",
            f"has shape {weights.shape}; give one weight each, shape {data.shape[:1]}",
        )
    aligned: da.Array = weights.rechunk(data.chunks[:1])[(..., *[None] * (data.ndim - 1))]
    return aligned
