"""Speed of eight operations over the shapes and the spectra of stacks, losses included.

``python shapes.py`` prints both panels of the map, and ``shapes`` or ``real`` picks one.
Arguments such as ``1x22 500x8`` pick shapes, as count x order, others such as ``stocks`` pick
real rows by a word of their label, and others such as ``logm`` pick operations.
``--picture FILE`` draws the map.
"""

from __future__ import annotations

import argparse
import re
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import threadpoolctl
from harness import Array, by_eigh, eeg_covariances, real_data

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


class Case(NamedTuple):
    """A row of the map: stacks that are paired matrix by matrix, and a tangent space's base."""

    label: str
    a: Array
    b: Array
    base: Array
    #: The least ratio aimed for in each cell, or 0 for none.
    floor: float
    #: The relative gap allowed between the two sides' results.
    tolerance: float


def wishart(count: int, d: int, seed: int) -> Array:
    """Return covariances of 3d standard normal samples; for a count of 1, a lone matrix."""
    samples = np.random.default_rng(seed).standard_normal((count, d, 3 * d))
    mats: Array = samples @ samples.swapaxes(1, 2) / (3 * d)
    return mats[0] if count == 1 else mats


def _shape(count: int, d: int) -> Case:
    label = f"one of d={d}" if count == 1 else f"{count:,} of d={d}"
    floor = next((floor for *shape, floor in SHAPES if shape == [count, d]), 0)
    return Case(label, wishart(count, d, 0), wishart(count, d, 1), wishart(1, d, 2), floor, 1e-9)


def _covariances(signals: Array) -> Array:
    centred = signals - signals.mean(axis=-1, keepdims=True)
    return np.asarray(centred @ centred.swapaxes(1, 2) / signals.shape[-1])


def _with_spectrum(count: int, values: Array) -> Array:
    """Return matrices with the given eigenvalues, and unrelated eigenvectors."""
    d = len(values)
    vectors = np.linalg.qr(np.random.default_rng(d).standard_normal((count, d, d)))[0]
    return np.asarray((vectors * values) @ vectors.swapaxes(1, 2))


def _real_stacks() -> Iterator[tuple[str, Array]]:
    """Yield stacks of odd length, each with its name."""
    if (archive := real_data("dti_small64")) is not None:
        yield "diffusion tensors", archive["tensors"][archive["is_spd"]][:971].astype(float)
    if (archive := real_data("cho_mi_covs")) is not None:
        yield "motor imagery", archive["covs"][:401].astype(float)
    if (covs := eeg_covariances()) is not None:
        yield "SSVEP", covs[:385]
    if (archive := real_data("physionet_mi_s001")) is not None:
        trials = archive["X"].astype(float)
        yield "motor imagery", _covariances(trials[:129])
        delayed = [trials[:65, ::2, lag : lag + 156] for lag in (0, 2, 4)]
        yield "motor imagery with delays", _covariances(np.concatenate(delayed, axis=1))
    if (archive := real_data("returns_sp500_wide")) is not None:
        returns = archive["returns"][:, :230].astype(float)
        windows = [returns[start : start + 504].T for start in range(0, 9 * 63, 63)]
        yield "windows of stocks", _covariances(np.array(windows))
    for count, d in ((200, 22), (32, 64), (4, 200)):
        yield "decay as k⁻³", _with_spectrum(2 * count + 1, np.arange(1.0, d + 1) ** -3)
    for count, d in ((500, 8), (200, 22), (32, 64)):
        yield "condition 1e6", _with_spectrum(2 * count + 1, np.geomspace(1, 1e-6, d))


def _real_cases() -> Iterator[Case]:
    for name, stack in _real_stacks():
        (a, b), d = np.split(stack[1:], 2), stack.shape[-1]
        # The tolerance is for the peer, which loses digits to the square of the condition number.
        yield Case(f"{name}, {len(a)} of d={d}", a, b, stack[0], 2.0 if d <= 64 else 1.3, 1e-5)


def _sides(case: Case) -> dict[str, Sides]:
    """Return our call and the peer's for each operation."""
    from pyriemann.geometry.distance import distance_functions
    from pyriemann.geometry.geodesic import geodesic_riemann
    from pyriemann.geometry.tangentspace import tangent_space

    a, b, base = case.a, case.b, case.base

    def distances(metric: str) -> Sides:
        return lambda: spdreg.distance(a, b, metric), lambda: distance_functions[metric](a, b)

    return {
        "logm": (lambda: spdreg.logm(a), lambda: by_eigh(a, np.log)),
        "sqrtm": (lambda: spdreg.sqrtm(a), lambda: by_eigh(a, np.sqrt)),
        "tangent_space": (lambda: spdreg.tangent_space(a, base), lambda: tangent_space(a, base)),
        "geodesic": (lambda: spdreg.geodesic(a, b, 0.3), lambda: geodesic_riemann(a, b, 0.3)),
        **{metric: distances(metric) for metric in METRICS},
    }


def _times(sides: Sides, tolerance: float) -> list[float]:
    """Return each side's least time, over short rounds in which they take turns."""
    best, results = [np.inf, np.inf], [None, None]
    for _ in range(ROUNDS):
        for index, side in enumerate(sides):
            end = time.perf_counter() + SECONDS_A_ROUND
            while (start := time.perf_counter()) < end:
                results[index] = side()
                best[index] = min(best[index], time.perf_counter() - start)
    ours, peer = map(np.asarray, results)
    if not np.linalg.norm(ours - peer) <= tolerance * np.linalg.norm(peer):
        raise RuntimeError("the results differ")
    return best


def measure(cases: list[Case], operations: list[str], show_times: bool) -> Array:
    """Print the peer's time over ours in each cell, on one thread a side, and return those."""
    print("| Input |", " | ".join(operations), "| Slowest | Target |")
    print("|---|" + "--:|" * (len(operations) + 2))
    ratios = np.empty((len(cases), len(operations)))
    with threadpoolctl.threadpool_limits(1):
        spdreg.set_num_threads(1)
        for row, case in zip(ratios, cases, strict=True):
            sides, floor = _sides(case), case.floor
            ours, peer = np.transpose([_times(sides[name], case.tolerance) for name in operations])
            row[:] = peer / ours
            notes = [f" ({1e6 * seconds:.0f} µs)" if show_times else "" for seconds in ours]
            cells = " | ".join(
                f"{ratio:.2f}×{note}" for ratio, note in zip(row, notes, strict=True)
            )
            target = f"{floor:g}×{'' if row.min() >= floor else ' (missed)'}" if floor else ""
            print(f"| {case.label} | {cells} | {row.min():.2f}× | {target} |", flush=True)
    print(
        f"\nGeometric mean: {_geometric_mean(ratios):.2f}×; target {MEAN_FLOOR:g}× over the panel\n"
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
    figure.suptitle(f"{title} {_geometric_mean(ratios):.1f}×", fontsize=10)
    figure.savefig(path, dpi=110)


def _panels(picks: list[str]) -> Iterator[list[Case]]:
    """Yield the picked rows of each panel."""
    sizes = [pick for pick in picks if re.fullmatch(r"\d+x\d+", pick)]
    if "shapes" in picks:
        yield [_shape(count, d) for count, d, _ in SHAPES]
    else:
        yield [_shape(*map(int, size.split("x"))) for size in sizes]
    if words := set(picks) - {"shapes", *sizes}:
        yield [case for case in _real_cases() if words & {"real", *re.split(",? ", case.label)}]


def main() -> None:
    """Measure the cells that the command line picks."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picks", nargs="*")
    parser.add_argument("--picture")
    parser.add_argument("--times", action="store_true", help="show our times too")
    options = parser.parse_args()
    operations = [name for name in OPERATIONS if name in options.picks] or list(OPERATIONS)
    picks = [pick for pick in options.picks if pick not in OPERATIONS] or ["shapes", "real"]
    panels = [panel for panel in _panels(picks) if panel]
    if not panels:
        parser.error(f"no row matches {' '.join(picks)}")
    ratios = np.vstack([measure(panel, operations, options.times) for panel in panels])
    if options.picture:
        labels = [case.label for panel in panels for case in panel]
        draw(ratios, labels, operations, options.picture)


if __name__ == "__main__":
    main()
