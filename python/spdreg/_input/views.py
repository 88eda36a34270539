"""Work on views whose entries repeat, such as sliding windows, without expanding them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray


def entrywise(x: NDArray[Any], function: Callable[[NDArray[Any]], NDArray[Any]]) -> NDArray[Any]:
    """Return ``function(x)``, for a function of each entry, with x's repeats kept as repeats.

    Axes that step over the same memory, as a window's position and the time within it do, are
    joined into one. The function maps that smaller array, and the result is a view of its own.
    """
    if x.flags.forc or not x.size:
        return function(x)
    moving = [axis for axis in range(x.ndim) if x.shape[axis] > 1 and x.strides[axis]]
    steps: list[int] = []  # of the joined axes, in bytes
    reaches: list[int] = []  # from their first entry to their last
    owners: dict[int, int] = {}
    for axis in sorted(moving, key=lambda axis: abs(x.strides[axis])):
        step = abs(x.strides[axis])
        overlaps = bool(steps) and step <= reaches[-1]
        # A finer step than both also meets memory between the entries, which need be no object.
        if not overlaps or (x.dtype.hasobject and step % steps[-1]):
            steps.append(step)
            reaches.append(0)
        steps[-1] = math.gcd(steps[-1], step)
        reaches[-1] += (x.shape[axis] - 1) * step
        owners[axis] = len(steps) - 1
    shape = [reach // step + 1 for reach, step in zip(reaches, steps, strict=True)]
    if math.prod(shape) >= x.size:
        return function(x)

    flips = tuple(slice(None, None, -1 if step < 0 else 1) for step in x.strides)
    joined = as_strided(x[flips], [*shape[::-1], 1], [*steps[::-1], 0], writeable=False)
    mapped = np.ascontiguousarray(function(joined))
    strides = [0] * x.ndim
    for axis, owner in owners.items():
        strides[axis] = abs(x.strides[axis]) // steps[owner] * mapped.strides[-2 - owner]
    return as_strided(mapped, x.shape, strides, writeable=False)[flips]
