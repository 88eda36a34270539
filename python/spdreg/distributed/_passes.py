"""Carry the solver's queries to the chunks, and their answers back."""

# Much of Dask has no annotations.
# mypy: allow-untyped-calls

from __future__ import annotations

import functools
import uuid
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.base import compute, get_scheduler
from dask.delayed import delayed

from .._errors import SpdregError, bad_input
from .._ffi.call import Handler, call
from .._ffi.header import Struct
from .._ffi.pointers import borrowed
from .._input.arrays import Array, Operand, epsilon_of, packed, real_view
from ._chunks import lazy_weights

# How many answers one task combines.
_FAN_IN = 16
# The share of the workers' memory that may stay filled between passes.
# Workers begin to spill at 0.6, and a chunk needs room of its own while it is made.
_KEPT_SHARE = 0.4


class _Answer(NamedTuple):
    sums: Array
    maxima: Array


class _Cache:
    """The library's notes on one chunk, which stay with it on a worker.

    Tasks write to it, which is safe as no result depends on it. A copy starts empty, so
    one that Dask moves or spills is never half written, and costs no traffic.
    """

    def __init__(self, size: int) -> None:
        memory = np.zeros(size + 8)
        self.numbers = memory[-memory.ctypes.data // 8 % 8 :][:size]  # starts on a cache line

    def __reduce__(self) -> tuple[Any, ...]:
        return _Cache, (self.numbers.size,)

    def __sizeof__(self) -> int:
        return self.numbers.nbytes


def _cache_for(chunk: Any, per_item: int) -> _Cache:
    return _Cache(len(chunk) * per_item)


class _Query:
    """The task that answers for one chunk.

    A refusal is returned, not raised, so that the one for the first bad item prevails
    whichever worker finishes first.
    """

    def __init__(self, asked: Struct) -> None:
        self.numbers = borrowed(asked.query, 1, asked.n_query)[0].copy()
        self.n_sums, self.n_maxima = asked.n_sums, asked.n_maxima

    def __call__(
        self, chunk: Any, weights: Any, cache: _Cache | None, *, block_info: Any = None
    ) -> _Answer | SpdregError:
        extents = block_info[0]["array-location"]
        name, kind = ("X", "samples") if len(extents) == 2 else ("mats", "matrices")
        query = packed(self.numbers)  # the network may have left it misaligned
        notes = np.empty(0) if cache is None else cache.numbers
        sums, maxima = np.empty(self.n_sums), np.empty(self.n_maxima)
        try:
            items = _checked_chunk(chunk, name, extents)
            if weights is not None:
                declared = block_info[1]["array-location"]
                weights = _checked_chunk(weights, "sample_weight", declared).data
            own = items.dim, items.size, items, weights, int(extents[0][0]), notes, notes.size
            call(f"answer_{kind}", *own, query, query.size, sums, sums.size, maxima, maxima.size)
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


def _each_chunk(label: str, task: Any, data: da.Array, *others: Any) -> da.Array:
    """Map a task, whose results are any objects, over the chunks."""
    name, meta = f"spdreg-{label}-{uuid.uuid4().hex}", np.empty((0,) * data.ndim, object)
    results: da.Array = da.map_blocks(
        task, data, *others, name=name, chunks=(1,) * data.ndim, meta=meta
    )
    return results


def _machine_memory() -> int:
    from distributed.system import MEMORY_LIMIT

    return int(MEMORY_LIMIT)


def _memory_of(client: Any) -> int:
    """Return the workers' memory for data. Those without a limit share their machine's."""
    workers = client.sync(client.scheduler.identity)["workers"]  # scheduler_info() lists a few
    total = 0
    for worker in workers.values():
        used = worker["metrics"]
        other = max(used.get("memory", 0) - used.get("managed_bytes", 0), 0)
        total += (worker["memory_limit"] or 0) - other
    unlimited = {w["host"]: address for address, w in workers.items() if not w["memory_limit"]}
    if unlimited:
        asked = list(unlimited.values())
        total += sum(client.run(_machine_memory, workers=asked, on_error="ignore").values())
    return int(total)


class Passes:
    """Answers the solver's queries about a Dask array, by one computation each."""

    def __init__(self, data: da.Array, sample_weight: Any) -> None:
        self._data, self._started = data, False
        self._weights = None if sample_weight is None else lazy_weights(sample_weight, data)
        self._caches: da.Array | None = None

    @property
    def reducer(self) -> Handler:
        """The argument for the library."""
        return Handler("pass", self._reduce)

    def _keep_what_fits(self, cache_per_item: int) -> None:
        """Load the weights, the data and the caches on a cluster's workers, for this solve."""
        client: Any = getattr(get_scheduler(collections=[self._data]), "__self__", None)
        if not hasattr(client, "scheduler_info"):
            return
        room = _KEPT_SHARE * _memory_of(client)
        if self._weights is not None:
            room -= self._weights.nbytes
            if room >= 0:
                self._weights = client.persist(self._weights)
        room -= self._data.nbytes
        if room >= 0:
            self._data = client.persist(self._data)
        if 0 < 8 * cache_per_item * len(self._data) <= room:
            caches = _each_chunk("cache", _cache_for, self._data, cache_per_item)
            self._caches = client.persist(caches)

    def _reduce(self, asked: Struct) -> None:
        if not self._started:  # only now, as the solver has accepted its options
            self._started = True
            self._keep_what_fits(asked.cache_per_item)
        answers = _each_chunk("answer", _Query(asked), self._data, self._weights, self._caches)
        # The shape of this tree, and so each rounding, depends on the number of chunks alone.
        level = list(answers.to_delayed().flat)
        while len(level) > _FAN_IN:
            level = [
                delayed(_combine)(*level[i : i + _FAN_IN]) for i in range(0, len(level), _FAN_IN)
            ]
        total = _combine(*compute(*level))
        if isinstance(total, SpdregError):
            raise total
        borrowed(asked.sums, 1, asked.n_sums)[0] = total.sums
        if asked.n_maxima:
            borrowed(asked.maxima, 1, asked.n_maxima)[0] = total.maxima
