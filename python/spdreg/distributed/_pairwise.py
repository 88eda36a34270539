"""Distances between all pairs, as a lazy array."""

# Much of Dask has no annotations.
# mypy: allow-untyped-calls

from __future__ import annotations

import itertools
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph

from .. import _geometry
from .._errors import SpdregError, bad_input, restated
from .._ffi.tables import check_metric
from .._input.arrays import Array
from .._input.labels import labelled
from .._input.names import metric_text
from ..gauge import Gauge
from ._chunks import lazy_matrices


class _Block:
    """The task for one block of distances. It is told where its chunks start, for errors."""

    def __init__(self, metric: str, squared: bool, columns: str) -> None:
        self.metric, self.squared, self.names = metric, squared, {"X": "X", "Y": columns}

    def __call__(self, x: Any, top: int, y: Any = None, left: int = 0) -> Array:
        try:
            return _geometry.pairwise_distance(x, y, self.metric, self.squared)
        except SpdregError as error:
            if error.argument not in self.names:
                raise
            index = error.index
            if isinstance(index, int):
                index += top if error.argument == "X" else left
            raise restated(error, argument=self.names[error.argument], index=index) from None


def _is_symmetric(metric: str) -> bool:
    try:
        check_metric(metric, "symmetry")
    except SpdregError:
        return False
    return True


@labelled()
def pairwise_distance(
    X: Any, Y: Any = None, metric: str | Gauge = "riemann", squared: bool = False
) -> da.Array:
    """Return `spdreg.pairwise_distance` of stacks (n, d, d) and (m, d, d), as a lazy Dask array.

    Each block comes from one chunk of X and one of Y, so chunks of n matrices give blocks
    of ``8 * n**2`` bytes, and chunks do travel between workers. A bad matrix raises, with its
    index in the whole stack, when a block that needs it is computed.
    """
    within = Y is None or Y is X
    x = lazy_matrices(X, "X")
    y = x if within else lazy_matrices(Y, "Y")
    if (d := y.shape[1]) != x.shape[1]:
        raise bad_input("Y", f"is {d}x{d}; it must be {x.shape[1]}x{x.shape[1]} like X")
    text, squared = metric_text(metric), bool(squared)
    check_metric(text, "distance")
    mirrored = within and _is_symmetric(text)

    name = f"spdreg-distance-{tokenize(x.name, y.name, within, text, squared)}"
    block = _Block(text, squared, "X" if within else "Y")
    tops, lefts = ([0, *itertools.accumulate(array.chunks[0])] for array in (x, y))
    tasks: dict[Any, Any] = {}
    for i, j in np.ndindex(x.numblocks[0], y.numblocks[0]):
        if mirrored and j < i:
            tasks[name, i, j] = (np.transpose, (name, j, i))
        elif within and j == i:
            tasks[name, i, j] = (block, (x.name, i, 0, 0), tops[i])
        else:
            tasks[name, i, j] = (block, (x.name, i, 0, 0), tops[i], (y.name, j, 0, 0), lefts[j])
    stacks: list[Any] = [x, y]
    graph = HighLevelGraph.from_collections(name, tasks, dependencies=stacks)
    return da.Array(graph, name, (x.chunks[0], y.chunks[0]), meta=np.empty((0, 0)))
