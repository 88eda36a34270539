"""Smooth and resample grids of SPD matrices, such as the diffusion tensors of an image.

A voxel that is zero throughout is background, and stays zero. A failed fit has weight zero in
every mean: one that is not SPD, or whose least eigenvalue was raised to a floor, under 1e-4 of
the field's median. So neither needs a mask or a repair, and neither leaks into its neighbours.
"""

from __future__ import annotations

import math
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._errors import bad_input
from ._ffi.call import Handler, call, new_settings
from ._ffi.header import Struct
from ._ffi.pointers import borrowed
from ._ffi.solve import STATUSES, progress_bar
from ._input.arrays import (
    Array,
    Operand,
    as_float,
    as_matrices,
    as_real,
    empty,
    epsilon_of,
    flat_operand,
    is_ready,
    packed,
    real_view,
    square_view,
)
from ._input.labels import Axes, labelled
from ._input.names import metric_text
from ._warnings import warn

__all__ = ["from_components", "resample", "smooth", "to_components"]

# Picking out the cell of one point costs about as much as converting so many voxels in order.
_VOXELS_A_POINT = 100


@labelled(tensors=Axes.BOTH)
def smooth(
    tensors: ArrayLike,
    sigma: ArrayLike,
    *,
    mask: ArrayLike | None = None,
    metric: str = "logeuclid",
    truncate: float = 3.0,
    tol: float = 1e-10,
    progress: bool = False,
) -> Array:
    """Replace each voxel by the mean of its neighbours, with Gaussian weights.

    The weights are those of ``scipy.ndimage.gaussian_filter`` with ``mode="constant"``, scaled
    to sum to 1 over the valid voxels. A failed fit gets the mean of the others.

    Parameters
    ----------
    tensors : array_like of shape (*grid, d, d)
        Real or Hermitian matrices on a grid of up to three axes, besides any of length 1.
        The other arguments may include those, or leave them out.
    sigma : float or sequence of float
        The Gaussian's standard deviation in voxels, for all axes or for each.
    mask : array_like of shape grid, optional
        True or non-zero inside. All voxels by default.
    metric : str, default "logeuclid"
        A metric of `spdreg.mean`. "logeuclid" and "euclid" cost about the same for any
        ``sigma``. The others take time in proportion to the voxels of a neighbourhood.
    truncate : float, default 3.0
        The weights end at this many standard deviations.
    tol : float, default 1e-10
        The residual of each mean that needs iterations, as in `spdreg.mean`.
    progress : bool, default False
        Show a tqdm bar.

    Returns
    -------
    ndarray of shape (*grid, d, d)
        Zero outside the mask, in the background, and where no valid voxel is in reach.

    References
    ----------
    Arsigny, Fillard, Pennec and Ayache, "Log-Euclidean metrics for fast and simple calculus on
    diffusion tensors", Magn. Reson. Med. 56, 2006.
    """
    given = _as_field(tensors)
    widths = as_real(sigma, "sigma")
    if widths.ndim > 1:
        raise bad_input("sigma", f"has shape {widths.shape}; give one number, or one for each axis")
    stencil = (widths, widths.size, as_float(truncate, "truncate"))
    grid = given.shape[:-2]
    return _average("smooth", given, grid, mask, stencil, grid, metric, tol, progress)


@labelled(tensors=Axes.BOTH)
def resample(
    tensors: ArrayLike,
    coordinates: ArrayLike,
    *,
    mask: ArrayLike | None = None,
    metric: str = "logeuclid",
    tol: float = 1e-10,
    progress: bool = False,
) -> Array:
    """Interpolate between voxels: the mean of those around each point, with multilinear weights.

    The tensors are not rotated. If the coordinates come from a transform that turns the
    image, turn the results too.

    Parameters
    ----------
    tensors, mask, tol, progress
        As in `smooth`.
    coordinates : array_like of shape (len(grid), ...)
        The points' positions in voxels, as for ``scipy.ndimage.map_coordinates``.
    metric : str, default "logeuclid"
        A metric of `spdreg.mean`.

    Returns
    -------
    ndarray of shape (..., d, d)
        Zero outside the grid, where the nearest voxel is background, and where no valid voxel
        has a weight. A point that misses the edge by up to 1e-4 of a voxel is on it.
    """
    given = _as_field(tensors)
    points, axes = as_real(coordinates, "coordinates"), given.ndim - 2
    grid = _without_ones(given.shape[:-2], len(points) if points.ndim else 1)
    if points.shape[:1] != (len(grid),):
        raise bad_input(
            "coordinates",
            f"has shape {points.shape}; for a grid of {axes} axes give shape ({axes}, ...)",
        )
    stencil = (points[0].size, flat_operand("coordinates", points, points.shape, points.ndim))
    return _average("resample", given, grid, mask, stencil, points.shape[1:], metric, tol, progress)


def from_components(six: ArrayLike, order: str) -> Array:
    """Build 3×3 tensors from the six components that an image stores.

    Parameters
    ----------
    six : array_like of shape (..., 6)
        The components. Their values are not checked.
    order : {"dipy", "fsl", "mrtrix"}
        "dipy" is xx, xy, yy, xz, yz, zz; "fsl" is xx, xy, xz, yy, yz, zz; and "mrtrix" is
        xx, yy, zz, xy, xz, yz. The first is NIfTI's standard, for files of shape
        (x, y, z, 1, 6), and that of DIPY's ``lower_triangular``. For DIPY's files of shape
        (x, y, z, 6), give "fsl".

    Returns
    -------
    ndarray of shape (..., 3, 3)
    """
    given = as_real(six, "six")
    if given.shape[-1:] != (6,):
        raise bad_input("six", f"has shape {given.shape}; give shape (..., 6)")
    out = empty((*given.shape[:-1], 3, 3))
    call("field_from_components", given.size // 6, given, str(order), out, 3)
    return out


def to_components(tensors: ArrayLike, order: str) -> Array:
    """Return the six components of 3×3 tensors, which reverses `from_components`.

    Parameters
    ----------
    tensors : array_like of shape (..., 3, 3)
        Symmetric matrices. Those that are not finite pass as they are.
    order : {"dipy", "fsl", "mrtrix"}
        As in `from_components`.

    Returns
    -------
    ndarray of shape (..., 6)
    """
    given = as_matrices(tensors, "tensors")
    if given.dim != 3:
        raise bad_input("tensors", f"has shape {given.data.shape}; give shape (..., 3, 3)")
    out = empty((*given.leading, 6))
    call("field_to_components", given.size, given, str(order), out)
    return out


def _as_field(tensors: ArrayLike) -> NDArray[Any]:
    given = square_view(tensors, "tensors", hermitian=True)
    if given.ndim < 3:
        raise bad_input("tensors", f"has shape {given.shape}; give shape (*grid, d, d)")
    return given


def _source(tensors: NDArray[Any], results: int) -> tuple[Operand, Handler | None]:
    """Convert a field. For few results, a handler converts only the voxels that are asked for."""
    grid, d = tensors.shape[:-2], tensors.shape[-1]
    if is_ready(tensors) or _VOXELS_A_POINT * results >= math.prod(grid):
        return as_matrices(tensors, "tensors", hermitian=True), None

    def read(asked: Struct) -> None:
        indices = borrowed(asked.indices, 1, asked.count)[0].view(np.int64)
        numbers = packed(tensors[np.unravel_index(indices, grid)]).view(np.float64).reshape(1, -1)
        borrowed(asked.tensors, 1, numbers.size)[...] = numbers

    none = packed(tensors[:0]).reshape(0, d, d)
    return Operand("tensors", none, epsilon_of(tensors), grid), Handler("voxels", read)


def _without_ones(shape: tuple[int, ...], axes: int = 1) -> tuple[int, ...]:
    """Drop axes of length 1 from a shape, the last first, until that many axes are left."""
    lengths = list(shape)
    for axis in reversed(range(len(shape))):
        if shape[axis] == 1 and len(lengths) > max(axes, 1):
            del lengths[axis]
    return tuple(lengths)


def _as_mask(mask: ArrayLike, grid: tuple[int, ...]) -> NDArray[np.bool_]:
    given = real_view(mask, "mask")
    if _without_ones(given.shape) != _without_ones(grid):
        raise bad_input("mask", f"has shape {given.shape}; give the grid's shape, {grid}")
    if given.dtype.kind == "f" and np.isnan(given).any():
        raise bad_input("mask", "holds NaN; give true inside and false outside, as mask > 0 does")
    return np.ascontiguousarray(given, np.bool_)


def _average(
    name: str,
    field: NDArray[Any],
    grid: tuple[int, ...],
    mask: ArrayLike | None,
    stencil: tuple[Any, ...],
    shape: tuple[int, ...],
    metric: str,
    tol: float,
    progress: bool,
) -> Array:
    """Call ``spdreg_field_<name>`` for results of a shape, with the stencil's own arguments."""
    tensors, reader = _source(field, math.prod(shape))
    d, lengths = tensors.dim, np.array(grid, np.int64)
    inside = None if mask is None else _as_mask(mask, tensors.leading)
    settings = new_settings(tol=as_float(tol, "tol"))
    out = empty((*shape, d, d), tensors.data.dtype)
    arguments = (d, len(grid), lengths, tensors, inside, *stencil, metric_text(metric), out, d)
    run = partial(call, f"field_{name}", *arguments, settings=settings, on_voxels=reader)
    if progress:
        with closing(progress_bar(name, total=out.size // d**2, unit="voxel")) as bar:

            def advance(step: Struct) -> None:
                bar.update(step.iteration - bar.n)

            report = run(on_iterate=Handler("iterate", advance))
    else:
        report = run()
    if STATUSES[report.status] in ("max_iter", "stalled"):
        warn(
            f"field.{name} has not converged at every voxel: the worst residual is "
            f'{report.residual:.2g}, and tol is {settings.tol:.2g}; raise tol, or use "logeuclid"'
        )
    return out
