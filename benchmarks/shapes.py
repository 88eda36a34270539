"""Speed of eight operations over the shapes of stacks, losses included.

``python shapes.py`` prints the whole map. Arguments such as ``1x22 500x8`` pick shapes,
as count x order, and others such as ``logm`` pick operations. ``--picture FILE`` draws the map.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import threadpoolctl
from harness import Array, by_eigh

import spdreg

Sides = tuple[Callable[[], Any], Callable[[], Any]]

#: Count, order, and the floor for the slowest operation.
SHAPES = [
    *[(1, d, 0.9) for d in (3, 8)],
    *[(1, d, 1.5) for d in (22, 32, 64, 128)],
    *[(1, d, 2.0) for d in (200, 400)],
    (1, 1000, 1.5),
    (5000, 3, 6.0),
    *[(count, d, 4.0) for count, d in ((500, 8), (200, 22), (64, 48))],
    *[(count, d, 3.0) for count, d in ((64, 64), (32, 128))],
    *[(count, d, 2.0) for count, d in ((16, 200), (4, 400))],
]
METRICS = ("riemann", "logdet", "wasserstein", "logeuclid")
OPERATIONS = ("logm", "sqrtm", "tangent_space", "geodesic", *METRICS)
MEAN_FLOOR = 4.0
ROUNDS, SECONDS_A_ROUND = 3, 0.01


def wishart(count: int, d: int, seed: int) -> Array:
    """Return covariances of 3d standard normal samples; for a count of 1, a lone matrix."""
    samples = np.random.default_rng(seed).standard_normal((count, d, 3 * d))
    mats: Array = samples @ samples.swapaxes(1, 2) / (3 * d)
    return mats[0] if count == 1 else mats


def _sides(count: int, d: int) -> dict[str, Sides]:
    """Return our call and the peer's for each operation. Stacks are paired matrix by matrix."""
    from pyriemann.geometry.distance import distance_functions
    from pyriemann.geometry.geodesic import geodesic_riemann
    from pyriemann.geometry.tangentspace import tangent_space

    a, b, base = wishart(count, d, 0), wishart(count, d, 1), wishart(1, d, 2)

    def distances(metric: str) -> Sides:
        return lambda: spdreg.distance(a, b, metric), lambda: distance_functions[metric](a, b)

    return {
        "logm": (lambda: spdreg.logm(a), lambda: by_eigh(a, np.log)),
        "sqrtm": (lambda: spdreg.sqrtm(a), lambda: by_eigh(a, np.sqrt)),
        "tangent_space": (lambda: spdreg.tangent_space(a, base), lambda: tangent_space(a, base)),
        "geodesic": (lambda: spdreg.geodesic(a, b, 0.3), lambda: geodesic_riemann(a, b, 0.3)),
        **{metric: distances(metric) for metric in METRICS},
    }


def _times(sides: Sides) -> list[float]:
    """Return each side's least time, over short rounds in which they take turns."""
    best, results = [np.inf, np.inf], [None, None]
    for _ in range(ROUNDS):
        for index, side in enumerate(sides):
            end = time.perf_counter() + SECONDS_A_ROUND
            while (start := time.perf_counter()) < end:
                results[index] = side()
                best[index] = min(best[index], time.perf_counter() - start)
    ours, peer = map(np.asarray, results)
    if not np.linalg.norm(ours - peer) <= 1e-9 * np.linalg.norm(peer):
        raise RuntimeError("the results differ")
    return best


def label(count: int, d: int) -> str:
    """Return a shape in words."""
    return f"one of d={d}" if count == 1 else f"{count:,} of d={d}"


def measure(shapes: list[tuple[int, int, float]], operations: list[str], show_times: bool) -> Array:
    """Print the peer's time over ours in each cell, on one thread a side, and return those."""
    print("| Shape |", " | ".join(operations), "| Slowest | Target |")
    print("|---|" + "--:|" * (len(operations) + 2))
    ratios = np.empty((len(shapes), len(operations)))
    with threadpoolctl.threadpool_limits(1):
        spdreg.set_num_threads(1)
        for row, (count, d, floor) in zip(ratios, shapes, strict=True):
            sides = _sides(count, d)
            ours, peer = np.transpose([_times(sides[name]) for name in operations])
            row[:] = peer / ours
            notes = [f" ({1e6 * seconds:.0f} µs)" if show_times else "" for seconds in ours]
            cells = " | ".join(
                f"{ratio:.2f}×{note}" for ratio, note in zip(row, notes, strict=True)
            )
            target = f"{floor:g}×{'' if row.min() >= floor else ' (missed)'}" if floor else ""
            print(f"| {label(count, d)} | {cells} | {row.min():.2f}× | {target} |", flush=True)
    print(
        f"\nGeometric mean: {_geometric_mean(ratios):.2f}×; target {MEAN_FLOOR:g}× over the map\n"
    )
    return ratios


def _geometric_mean(ratios: Array) -> float:
    return float(np.exp(np.log(ratios).mean()))


def draw(ratios: Array, labels: list[str], operations: list[str], path: str) -> None:
    """Save the map as a picture: blue where we win, red where we lose."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 1.4 + 0.3 * len(labels)), layout="constrained")
    axes, octaves = figure.subplots(), np.log2(ratios)
    axes.imshow(octaves, cmap="RdBu", vmin=-5, vmax=5, aspect="auto")
    for (row, column), ratio in np.ndenumerate(ratios):
        ink = "white" if abs(octaves[row, column]) > 3 else "black"
        text = f"{ratio:.1f}×" if ratio < 10 else f"{ratio:.0f}×"
        axes.text(column, row, text, ha="center", va="center", color=ink, fontsize=9)
    names = [f"distance,\n{name}" if name in METRICS else name for name in operations]
    axes.set_xticks(range(len(names)), names, fontsize=8)
    axes.set_yticks(range(len(labels)), labels, fontsize=9)
    axes.xaxis.tick_top()
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    title = "Speed over NumPy's eigh (logm, sqrtm) and pyRiemann; geometric mean"
    axes.set_title(f"{title} {_geometric_mean(ratios):.1f}×", fontsize=10)
    figure.savefig(path, dpi=110)


def main() -> None:
    """Measure the cells that the command line picks."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picks", nargs="*")
    parser.add_argument("--picture")
    parser.add_argument("--times", action="store_true", help="show our times too")
    options = parser.parse_args()
    floors = {(count, d): floor for count, d, floor in SHAPES}
    picked = [pick.split("x") for pick in options.picks if pick not in OPERATIONS]
    sizes = [(int(count), int(d)) for count, d in picked] or list(floors)
    operations = [name for name in OPERATIONS if name in options.picks] or list(OPERATIONS)
    ratios = measure([(*size, floors.get(size, 0)) for size in sizes], operations, options.times)
    if options.picture:
        draw(ratios, [label(*size) for size in sizes], operations, options.picture)


if __name__ == "__main__":
    main()
