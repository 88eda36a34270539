"""Carry the solver's queries to the chunks, and their answers back."""

# Much of Dask has no annotations.
# mypy: allow-untyped-calls

from __future__ import annotations

import functools
import math
import uuid
from ctypes import c_int64, c_void_p
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.base import get_scheduler
from dask.delayed import delayed

from .. import _abi
from .._arrays import Array, Operand, borrowed, epsilon_of, packed, real_view
from .._call import Handler, call
from .._errors import SpdregError, bad_input
from ._chunks import lazy_weights

# How many answers one task combines.
_FAN_IN = 16
# The share of the workers' memory that data may take and still stay loaded between passes.
# Workers begin to spill at 0.6, and a chunk needs room of its own while it is made.
_KEPT_SHARE = 0.3


class _Pass(_abi.Request):
    """``spdreg_pass``."""

    _fields_ = (
        ("query", c_void_p),
        ("n_query", c_int64),
        ("sums", c_void_p),
        ("n_sums", c_int64),
        ("maxima", c_void_p),
        ("n_maxima", c_int64),
    )


class _Answer(NamedTuple):
    sums: Array
    maxima: Array


class _Query:
    """The task that answers for one chunk.

    A refusal is returned, not raised, so that the one for the first bad item prevails
    whichever worker finishes first.
    """

    def __init__(self, asked: _Pass) -> None:
        self.numbers = borrowed(asked.query, 1, asked.n_query)[0].copy()
        self.n_sums, self.n_maxima = asked.n_sums, asked.n_maxima

    def __call__(
        self, chunk: Any, weights: Any = None, *, block_info: Any = None
    ) -> _Answer | SpdregError:
        extents = block_info[0]["array-location"]
        name, kind = ("X", "samples") if len(extents) == 2 else ("mats", "matrices")
        query = packed(self.numbers)  # the network may have left it misaligned
        sums, maxima = np.empty(self.n_sums), np.empty(self.n_maxima)
        try:
            items = _checked_chunk(chunk, name, extents)
            if weights is not None:
                declared = block_info[1]["array-location"]
                weights = _checked_chunk(weights, "sample_weight", declared).data
            given = items.dim, items.size, items, weights, int(extents[0][0]), query, query.size
            call(f"answer_{kind}", *given, sums, sums.size, maxima, maxima.size)
        except SpdregError as refusal:
            return refusal.with_traceback(None)
        return _Answer(sums, maxima)


def _checked_chunk(chunk: Any, name: str, extents: list[tuple[int, int]]) -> Operand:
    """Convert a chunk. Dask takes its shape on trust, but the library reads memory by it."""
    array, shape = real_view(chunk, name), tuple(int(end - start) for start, end in extents)
    if array.shape != shape:
        raise bad_input(
            name,
            f"has a chunk of shape {array.shape} at index {extents[0][0]}, where its Dask array "
            f"declares {shape}; declare the true chunks",
        )
    return Operand(name, packed(array), epsilon_of(array), shape[:1])


def _combine(*answers: _Answer | SpdregError) -> _Answer | SpdregError:
    """Combine answers from left to right."""
    parts = [answer for answer in answers if isinstance(answer, _Answer)]
    if len(parts) < len(answers):
        return next(answer for answer in answers if isinstance(answer, SpdregError))
    with np.errstate(all="ignore"):  # a trial point may overflow, which the solver handles
        sums = functools.reduce(np.add, (part.sums for part in parts))
    return _Answer(sums, functools.reduce(np.maximum, (part.maxima for part in parts)))


def _kept(arrays: list[da.Array]) -> list[da.Array]:
    """Load on a cluster's workers the arrays that fit, for as long as the results live."""
    client: Any = getattr(get_scheduler(collections=arrays), "__self__", None)
    if not hasattr(client, "scheduler_info"):
        return arrays
    workers = client.sync(client.scheduler.identity)["workers"].values()
    room = _KEPT_SHARE * sum(worker["memory_limit"] or math.inf for worker in workers)
    kept = []
    for array in reversed(arrays):  # weights first, as they are small
        room -= array.nbytes
        kept.append(client.persist(array) if room >= 0 else array)
    return kept[::-1]


class Passes:
    """Answers the solver's queries about a Dask array, by one computation each."""

    def __init__(self, data: da.Array, sample_weight: Any) -> None:
        self._arrays = [data]
        if sample_weight is not None:
            self._arrays.append(lazy_weights(sample_weight, data))
        self._started = False

    @property
    def reducer(self) -> Handler:
        """The argument for the library."""
        return Handler(_Pass, self._reduce)

    def _reduce(self, asked: _Pass) -> None:
        if not self._started:  # only now, as the solver has accepted its options
            self._arrays, self._started = _kept(self._arrays), True
        data = self._arrays[0]
        answers = da.map_blocks(
            _Query(asked),
            *self._arrays,
            name=f"spdreg-answer-{uuid.uuid4().hex}",
            chunks=(1,) * data.ndim,
            meta=np.empty((0,) * data.ndim, object),
        )
        # The shape of this tree, and so each rounding, depends on the number of chunks alone.
        level = list(answers.to_delayed().flat)
        while len(level) > 1:
            level = [
                delayed(_combine)(*level[i : i + _FAN_IN]) for i in range(0, len(level), _FAN_IN)
            ]
        total = level[0].compute()
        if isinstance(total, SpdregError):
            raise total
        borrowed(asked.sums, 1, asked.n_sums)[0] = total.sums
        if asked.n_maxima:
            borrowed(asked.maxima, 1, asked.n_maxima)[0] = total.maxima
