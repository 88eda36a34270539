"""Pictures of solves, shrinkage paths and sets of matrices. They need matplotlib.

Each function draws on ``ax``, or on a new figure, and returns the axes. Labels are shown
as given: neither mathtext nor TeX reads them.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Mapping
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from ._errors import InputError, NoSolutionError, bad_input, restated
from ._estimates.optlik_closed import shrink
from ._ffi.solve import Info
from ._geometry import pairwise_distance, sqrtm
from ._input.arrays import Array, as_float, as_real, square_view
from ._input.labels import labelled
from .gauge import Gauge

try:
    from matplotlib import rcParams
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.collections import PolyCollection
    from matplotlib.ticker import MaxNLocator
except ImportError as error:
    raise ImportError(
        "spdreg.plot needs matplotlib; install it, or spdreg's 'plot' extra"
    ) from error

__all__ = ["convergence", "ellipses", "embedding", "path"]

_LANDMARKS = 500
_MARKERS = "os^Dv<>P"
_ANGLES = np.linspace(0, 2 * np.pi, 96, endpoint=False)

# The users' own words for what was drawn here, so that a later legend still shows them as text.
_names: WeakKeyDictionary[Artist, str] = WeakKeyDictionary()


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise bad_input("ax", f"is a {type(ax).__name__}; give one matplotlib Axes, or None")
    return ax


def _next_colour(ax: Axes) -> Any:
    """Take the next colour of the axes' cycle."""
    (probe,) = ax.plot([], [])
    probe.remove()
    return probe.get_color()


def _name(artist: Artist, label: object) -> None:
    _names[artist] = str(label)
    artist.set_label(str(label).replace("$", r"\$"))  # for a legend that the user draws


def _legend(ax: Axes) -> None:
    listed = set(ax.get_legend_handles_labels()[0])
    drawn: list[Any] = [*ax.get_children(), *ax.containers]
    handles = [item for item in drawn if item in listed or item in _names]
    if not handles:
        return
    # Placeholders, since matplotlib would drop a label that starts with an underscore.
    texts = ax.legend(handles, ["label"] * len(handles)).get_texts()
    for handle, text in zip(handles, texts, strict=False):
        text.set_text(_names.get(handle, handle.get_label()))
        if handle in _names:
            text.set(parse_math=False, usetex=False)


def _one_each(labels: Iterable[object], count: int) -> list[str]:
    items = labels.ravel() if isinstance(labels, np.ndarray) else labels
    whole = isinstance(items, str) or not isinstance(items, Iterable)
    names = [str(items)] * count if whole else [str(item) for item in items]
    if len(names) != count:
        raise bad_input("labels", f"has {len(names)} entries; give one for each of {count}")
    return names


def _groups(labels: Iterable[object] | None, count: int) -> dict[str | None, list[int]]:
    """Return the positions of each distinct label, in the order of first appearance."""
    groups: dict[str | None, list[int]] = {}
    for index, name in enumerate([None] * count if labels is None else _one_each(labels, count)):
        groups.setdefault(name, []).append(index)
    return groups


def _about_mats(error: InputError) -> InputError:
    """Restate an error of a geometry function in terms of the argument ``mats``."""
    return restated(error, argument="mats") if error.argument in ("A", "X") else error


def convergence(
    info: Info | Iterable[Info] | Mapping[Any, Info],
    *,
    labels: Iterable[object] | None = None,
    x: str = "iteration",
    y: str = "residual",
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw the history of one solve or several.

    Parameters
    ----------
    info : Info, list of Info, or dict from label to Info
        From ``full_output=True``, or the result of `spdreg.model.Problem.solve`.
    labels : list, optional
        One for each solve. By default a dict's keys, or each solve's ``method``.
    x : {"iteration", "seconds"}, default "iteration"
    y : {"residual", "objective"}, default "residual"
        Residuals are on a logarithmic axis, where one of exactly zero falls off the bottom.
    ax : matplotlib.axes.Axes, optional
    **style
        Passed to ``ax.plot``.
    """
    if isinstance(info, Mapping):
        solves, labels = list(info.values()), list(info) if labels is None else labels
    else:
        solves = list(info) if isinstance(info, Iterable) else [info]
    if not solves or not all(isinstance(solve, Info) for solve in solves):
        raise bad_input(
            "info",
            "is not a report or a list of them; use `result, info = f(..., full_output=True)`",
        )
    if x not in ("iteration", "seconds"):
        raise bad_input("x", f"is {x!r}; give 'iteration' or 'seconds'")
    if y not in ("residual", "objective"):
        raise bad_input("y", f"is {y!r}; give 'residual' or 'objective'")
    labels = style.pop("label", None) if labels is None else labels
    names = _one_each([s.method for s in solves] if labels is None else labels, len(solves))

    ax = _axes(ax)
    for solve, name in zip(solves, names, strict=True):
        history = solve.history
        if len(history):
            steps = history["seconds"] if x == "seconds" else np.arange(1, len(history) + 1)
            values = history[y]
        else:  # a closed form, or a start that was already the solution
            steps, values = np.zeros(1), np.array([getattr(solve, y)])
        (line,) = ax.plot(steps, values, **{"marker": "o", "markevery": [-1], **style})
        if "markersize" not in style and "ms" not in style:
            line.set_markersize(4)
        _name(line, name)
    if y == "residual" and ax.dataLim.y1 > 0:
        ax.set_yscale("log")
    if ax.get_xscale() == "linear":
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=x == "iteration", steps=[1, 2, 5, 10]))
    ax.set(xlabel=x, ylabel=y)
    _legend(ax)
    return ax


def _solvable_betas(S: ArrayLike, prior: ArrayLike | str, **options: Any) -> Array:
    """Return a grid of β that starts, for a singular S, where an estimate first exists."""

    def exists(beta: float) -> bool:
        try:
            shrink(S, prior, beta, **options)
        except NoSolutionError:
            return False
        return True

    grid = np.geomspace(1e-2, 1e5, 141)
    first = 0 if exists(grid[0]) else bisect_left(grid, True, hi=len(grid) - 1, key=exists)
    return np.geomspace(grid[first], max(1e3, 100 * grid[first]), 80)


@labelled()
def path(
    S: ArrayLike,
    prior: ArrayLike | str = "factor",
    beta: ArrayLike | None = None,
    *,
    metric: str | Gauge = "logdet",
    power: float = 2,
    method: str = "optimistic",
    label: object = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw the eigenvalues of ``shrink(S, prior, beta)`` against β, one line each.

    They run from those of S on the left to those of the prior on the right.

    Parameters
    ----------
    S : array_like of shape (d, d)
        A covariance, which may be singular.
    prior, metric, power, method
        As in `spdreg.shrink`, for one prior.
    beta : array_like of shape (k,), optional
        By default from 0.01 to 1000, less the values at which no estimate exists.
    label : optional
        One legend entry for the whole path.
    ax : matplotlib.axes.Axes, optional
    **style
        Passed to ``ax.plot``.
    """
    for name, given in (("S", S), ("prior", prior)):
        if not isinstance(given, str) and square_view(given, name).ndim != 2:
            raise bad_input(name, f"has shape {np.shape(given)}; give one matrix, shape (d, d)")
    options: dict[str, Any] = {"metric": metric, "power": power, "method": method}
    betas = _solvable_betas(S, prior, **options) if beta is None else as_real(beta, "beta")
    if betas.ndim != 1 or not betas.size:
        raise bad_input("beta", f"has shape {betas.shape}; give a list of values")
    betas = np.sort(betas)
    covs = shrink(S, prior, betas, **options)
    # A Cholesky factor with the largest channels first keeps the eigenvalues of small ones.
    order = np.argsort(-covs[-1].diagonal())
    try:
        factors = np.linalg.cholesky(covs[:, order[:, None], order])
    except np.linalg.LinAlgError:
        raise bad_input("beta", f"of {betas[0]:g} leaves S singular; start higher") from None
    eigenvalues = np.linalg.svd(factors, compute_uv=False) ** 2

    ax = _axes(ax)
    if "color" not in style and "c" not in style:
        style["color"] = _next_colour(ax)
    first = ax.plot(betas, eigenvalues, **style)[0]
    if betas[0] > 0:
        ax.set_xscale("log")
    elif betas[-1] > 0:
        ax.set_xscale("symlog", linthresh=betas[betas > 0][0])
    ax.set(xlabel="β", ylabel="eigenvalues", yscale="log")
    if label is not None:
        _name(first, label)
        _legend(ax)
    return ax


def _blocks(mats: ArrayLike, dims: tuple[int, int]) -> Any:
    """Return the 2×2 blocks on two channels, in the input's own precision."""
    array = square_view(mats, "mats")
    d, pair = array.shape[-1], np.asarray(dims)
    valid = pair.shape == (2,) and pair.dtype.kind in "iu" and (-d <= pair).all() & (pair < d).all()
    if not valid or (pair[0] - pair[1]) % d == 0:
        raise bad_input("dims", f"is {dims!r}; give two different channels of the {d} in mats")
    if array.size == 0:
        raise bad_input("mats", "is empty; give at least one matrix")
    return array[..., pair[:, None], pair]


def _centres(centers: ArrayLike, leading: tuple[int, ...], d: int, dims: tuple[int, int]) -> Array:
    points = as_real(centers, "centers")
    if points.shape[-1:] == (d,):
        points = points[..., list(dims)]
    if not np.isfinite(points).all():
        raise bad_input("centers", "has a non-finite value; remove or repair it")
    try:
        return np.broadcast_to(points, (*leading, 2)).reshape(-1, 2)
    except ValueError:
        raise bad_input(
            "centers", f"has shape {np.shape(centers)}; give a point each, shape {(*leading, 2)}"
        ) from None


@labelled()
def ellipses(
    mats: ArrayLike,
    centers: ArrayLike | None = None,
    *,
    n_std: float | None = None,
    dims: tuple[int, int] = (0, 1),
    labels: Iterable[object] | None = None,
    values: ArrayLike | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw each matrix Σ as the ellipse (x - c)ᵀΣ⁻¹(x - c) = n_std².

    Parameters
    ----------
    mats : array_like of shape (..., d, d)
        Positive semidefinite matrices. Shape (rows, columns, d, d) without ``centers`` is a
        field: ``mats[i, j]`` stands at x = j, y = i.
    centers : array_like of shape (..., 2) or (..., d), optional
        By default the origin.
    n_std : float, optional
        By default 1; in a field, what makes the largest ellipse fill its cell.
    dims : pair of int, default (0, 1)
        The channels on the two axes. The ellipse is the ellipsoid's shadow on their plane.
    labels : list, optional
        One for each matrix, or one for all. Equal labels share a colour and a legend entry.
    values : array_like of shape (...), optional
        Instead of labels, numbers that fill the ellipses through a colour map. For a colour
        bar, pass ``ax.collections[-1]`` to ``colorbar``.
    ax : matplotlib.axes.Axes, optional
    **style
        Passed to ``matplotlib.collections.PolyCollection``.
    """
    try:
        roots = sqrtm(_blocks(mats, dims))
    except InputError as error:
        raise _about_mats(error) from None
    leading = roots.shape[:-2]
    outlines = (roots.reshape(-1, 2, 2) @ [np.cos(_ANGLES), np.sin(_ANGLES)]).swapaxes(1, 2)
    field = centers is None and len(leading) == 2
    if field:
        points = np.indices(leading, dtype=float)[::-1].reshape(2, -1).T
    else:
        points = _centres(0 if centers is None else centers, leading, np.shape(mats)[-1], dims)
    if n_std is None:
        n_std = 0.48 / (np.abs(outlines).max() or 1) if field else 1.0
    if not 0 < (size := as_float(n_std, "n_std")) < np.inf:
        raise bad_input("n_std", f"is {n_std!r}; give a positive number")
    outlines = points[:, None] + size * outlines
    groups = _groups(style.pop("label", None) if labels is None else labels, len(outlines))
    shades = None if values is None else as_real(values, "values")
    if shades is not None and (shades.shape != leading or None not in groups):
        raise bad_input("values", f"must have shape {leading}, and come without labels")

    ax = _axes(ax)
    for name, members in groups.items():
        if shades is None:
            colour = _next_colour(ax)
            shapes = PolyCollection(list(outlines[members]), edgecolors=colour, linewidths=1.5)
            shapes.set_facecolor(colour if field else "none")
        else:
            shapes = PolyCollection(list(outlines), array=shades.ravel(), edgecolors="face")
        shapes.set(**style)
        if "color" in style and "facecolor" not in style and not field:
            shapes.set_facecolor("none")
        ax.add_collection(shapes)
        if name is not None:
            _name(shapes, name)
    if field:
        ax.set_aspect("equal")
    ax.autoscale_view()
    if None not in groups:
        _legend(ax)
    return ax


def _scaling(mats: Array, metric: str | Gauge) -> tuple[Array, Array]:
    """Return classical scaling's first two coordinates, and the share that each explains."""
    count = len(mats)
    chosen = np.sort(np.random.default_rng(0).permutation(count)[:_LANDMARKS])
    distances = pairwise_distance(mats, None if count <= _LANDMARKS else mats[chosen], metric)
    unit = distances.max() or 1.0
    squares = (distances / unit) ** 2
    centred = squares - squares[chosen].mean(axis=0)
    inner = -(centred - centred.mean(axis=1, keepdims=True)) / 2
    variances, directions = np.linalg.eigh(inner[chosen])
    points, shares = np.zeros((count, 2)), np.zeros(2)
    for axis, variance in enumerate(variances[::-1][:2]):
        if variance > 1e-12 * variances[-1]:
            column = inner @ directions[:, -1 - axis] / np.sqrt(variance)
            points[:, axis] = unit * column * np.sign(column[np.abs(column).argmax()])
            shares[axis] = variance / np.abs(variances).sum()
    return points, shares


@labelled()
def embedding(
    mats: ArrayLike,
    labels: Iterable[object] | None = None,
    *,
    metric: str | Gauge = "riemann",
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw matrices as points whose distances in the plane approximate the metric's.

    This is classical multidimensional scaling. Of more than 500 matrices, a fixed random 500
    set the plane and the rest are placed by their distances to those, so the cost is linear.
    Each axis is labelled with the share of the squared distances that it explains.

    Parameters
    ----------
    mats : array_like of shape (k, d, d)
        SPD matrices.
    labels : list, optional
        One for each matrix. Equal labels share a colour and a legend entry.
    metric : str or Gauge, default "riemann"
        As in `spdreg.distance`.
    ax : matplotlib.axes.Axes, optional
    **style
        Passed to ``ax.scatter``.
    """
    stack = square_view(mats, "mats")
    if stack.ndim != 3 or len(stack) == 0:
        raise bad_input("mats", f"has shape {stack.shape}; give matrices, shape (k, d, d)")
    groups = _groups(style.pop("label", None) if labels is None else labels, len(stack))
    try:
        points, shares = _scaling(stack, metric)
    except InputError as error:
        raise _about_mats(error) from None

    ax = _axes(ax)
    for index, (name, members) in enumerate(groups.items()):
        # A new marker each time the colours come round again.
        marker = _MARKERS[index // len(rcParams["axes.prop_cycle"]) % len(_MARKERS)]
        dots = ax.scatter(*points[members].T, **{"marker": marker, "s": 18, **style})
        if name is not None:
            _name(dots, name)
    ax.set(xlabel=f"first axis ({shares[0]:.0%})", ylabel=f"second axis ({shares[1]:.0%})")
    ax.set_aspect("equal", adjustable="datalim")
    if None not in groups:
        _legend(ax)
    return ax
