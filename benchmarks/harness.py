"""Timing and reporting that the speed benchmarks share.

A module ``speed_AREA.py`` offers ``rows() -> Iterator[Row]``; ``run.py`` finds it.
"""

from __future__ import annotations

import os
import subprocess
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import threadpoolctl
from numpy.typing import NDArray

import spdreg

Array = NDArray[np.float64]
ROUNDS, SECONDS_A_ROUND = 8, 0.15


@dataclass(frozen=True)
class Row:
    """One comparison. Both sides get the same input and reach the same accuracy."""

    work: str
    against: str
    ours: Callable[[], Any]
    peer: Callable[[], Any]
    #: The least ratio aimed for, or 0 for none.
    target: float
    #: How far apart the two results are; the relative Frobenius gap by default.
    gap: Callable[[Any, Any], float] | None = None
    tolerance: float = 1e-6
    #: Whether to time our side on two threads too.
    scaling: bool = False
    #: Whether ``ours`` returns its own least time in seconds, for a kernel that Python cannot call.
    self_timed: bool = False
    #: How often the sides take turns; fewer for a job of seconds.
    rounds: int = ROUNDS


def real_data(name: str) -> Any:
    """Return an archive from the folder that SPDREG_DATA names, or None without it."""
    path = Path(os.environ.get("SPDREG_DATA", "")) / f"{name}.npz"
    if not path.is_file():
        print(f"skipped: the rows that need {name}.npz; set SPDREG_DATA to its folder")
        return None
    return np.load(path)


def eeg_covariances() -> Array | None:
    """Return the 768 EEG covariances of order 24, or None without the data."""
    archive = real_data("ssvep_covs")
    if archive is None:
        return None
    rows, columns = np.triu_indices(24)
    covs = np.empty((len(archive["y"]), 24, 24))
    covs[:, rows, columns] = covs[:, columns, rows] = archive["covs_triu"]
    return covs


def gram_matrices(count: int, d: int, seed: int = 0) -> Array:
    """Return matrices GGᵀ, for square G of standard normal entries."""
    g = np.random.default_rng(seed).standard_normal((count, d, d))
    return g @ g.swapaxes(1, 2)


def by_eigh(a: Array, function: Callable[[Array], Array]) -> Array:
    """Return a function of symmetric matrices, as a user of NumPy computes it."""
    values, vectors = np.linalg.eigh(a)
    return np.asarray((vectors * function(values)[..., None, :]) @ vectors.swapaxes(-1, -2))


def least_steps(reaches: Callable[[int], bool]) -> int:
    """Return the least iteration count at which a peer reaches the accuracy asked for."""
    low, high = 0, 1
    while not reaches(high):
        if high > 1 << 14:
            raise RuntimeError("the peer does not reach the accuracy")
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if reaches(middle) else (middle, high)
    return high


def best_times(*sides: Callable[[], Any], rounds: int = ROUNDS) -> list[float]:
    """Return each side's least time, over rounds in which the sides take turns."""
    best = [np.inf] * len(sides)
    for _ in range(rounds):
        for index, side in enumerate(sides):
            end = time.perf_counter() + SECONDS_A_ROUND
            while (start := time.perf_counter()) < end:
                side()
                best[index] = min(best[index], time.perf_counter() - start)
    return best


def go_least_time(package: str, benchmark: str) -> float:
    """Return the seconds that a Go benchmark reports as its least, on one thread."""
    words = subprocess.check_output(
        ["go", "test", "-run", "^$", "-bench", benchmark, "-benchtime", "0.6s", package],
        cwd=Path(__file__).parents[1],
        env={**os.environ, "SPDREG_NUM_THREADS": "1"},
        text=True,
    ).split()
    return 1e-9 * float(words[words.index("least-ns") - 1])


def relative_gap(ours: Any, peer: Any) -> float:
    return float(np.linalg.norm(np.subtract(ours, peer)) / np.linalg.norm(peer))


def on_two_threads(work: Callable[[], Any]) -> Callable[[], None]:
    def side() -> None:
        spdreg.set_num_threads(2)
        work()
        spdreg.set_num_threads(1)

    return side


def _measure(row: Row) -> list[float]:
    if row.self_timed:
        return [row.ours(), *best_times(row.peer)]
    gap = (row.gap or relative_gap)(row.ours(), row.peer())
    if not gap <= row.tolerance:
        raise RuntimeError(f"{row.work}: the results differ by {gap:.3g}")
    threaded = [on_two_threads(row.ours)] if row.scaling else []
    return best_times(row.ours, row.peer, *threaded, rounds=row.rounds)


def report(rows: Iterable[Row]) -> None:
    """Time the rows on one thread a side, and print a Markdown table."""
    print("| Work | Against | Ours, ms | Peer, ms | Ratio | Target | Two threads |")
    print("|---|---|--:|--:|--:|--:|--:|")
    with threadpoolctl.threadpool_limits(1):
        spdreg.set_num_threads(1)
        for row in rows:
            ours, peer, *threaded = _measure(row)
            missed = "" if peer / ours >= row.target else " (missed)"
            target = f"{row.target:g}×{missed}" if row.target else ""
            scaling = f"{ours / threaded[0]:.2f}×" if threaded else ""
            print(
                f"| {row.work} | {row.against} | {1e3 * ours:.3g} | {1e3 * peer:.4g} "
                f"| {peer / ours:.3g}× | {target} | {scaling} |",
                flush=True,
            )
