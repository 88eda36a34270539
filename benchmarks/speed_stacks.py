"""Speed of transport, of the flat distances, and of the mean of two matrices."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.linalg
from harness import Array, Row, eeg_covariances
from pyriemann.geometry import distance, tangentspace
from shapes import wishart

import spdreg


def _stack_rows(name: str, a: Array) -> Iterator[Row]:
    b = np.roll(a, 1, axis=0)
    for metric in "riemann", "logeuclid", "logchol":
        arguments = a - b, a[0], b[0]
        ours = partial(spdreg.transport, *arguments, metric)
        peer = partial(getattr(tangentspace, f"transport_{metric}"), *arguments)
        yield Row(f"`transport`, {metric}, {name}", "pyRiemann", ours, peer, 1.5)
    for metric in "chol", "logchol":
        ours = partial(spdreg.distance, a, b, metric)
        peer = partial(getattr(distance, f"distance_{metric}"), a, b)
        yield Row(f"`distance`, {metric}, {name}", "pyRiemann", ours, peer, 1.5)
    ours = partial(spdreg.pairwise_distance, a, metric="logeuclid")
    peer = partial(distance.pairwise_distance, a, metric="logeuclid")
    yield Row(f"`pairwise_distance`, logeuclid, {name}", "pyRiemann", ours, peer, 2)


def _midpoint(pair: Array) -> Array:
    values, vectors = scipy.linalg.eigh(pair[1], pair[0])
    basis = pair[0] @ vectors
    return np.asarray((basis * np.sqrt(values)) @ basis.T)


def rows() -> Iterator[Row]:
    """Yield the comparisons."""
    if (covs := eeg_covariances()) is not None:
        yield from _stack_rows("768 EEG covariances", covs)
    for count, d in (1000, 3), (60, 64):
        yield from _stack_rows(f"{count} of d={d}", wishart(count, d, seed=0))
    for d in 3, 22, 100:
        pair = wishart(2, d, seed=0)
        ours, peer = partial(spdreg.karcher_fp, pair), partial(_midpoint, pair)
        yield Row(f"`karcher_fp`, two matrices, d={d}", "the closed form in SciPy", ours, peer, 1)
