"""The repair of an invalid correlation matrix."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._errors import bad_input
from .._ffi.solve import IterationCallback, Options, solve
from .._input.arrays import as_float, as_matrices, empty, real_view
from .._input.labels import labelled


def _as_flags(fixed: ArrayLike, d: int) -> NDArray[np.bool_]:
    mask = real_view(fixed, "fixed")
    if mask.shape != (d, d):
        raise bad_input("fixed", f"has shape {mask.shape}; give a boolean mask of shape {d, d}")
    if not np.all((mask == 0) | (mask == 1)):
        raise bad_input("fixed", "holds numbers; give a boolean mask, and put the values in C")
    return np.ascontiguousarray(mask, np.bool_)


@labelled(frame=True)
def nearest_correlation(
    C: ArrayLike,
    *,
    fixed: ArrayLike | None = None,
    min_eigenvalue: float = 1e-8,
    x0: ArrayLike | None = None,
    tol: float = 1e-10,
    max_iter: int = 1000,
    accelerate: bool = True,
    progress: bool = False,
    callback: IterationCallback | None = None,
    full_output: bool = False,
) -> Any:
    """Return the nearest valid correlation matrix, in the Frobenius norm.

    Correlations from pairwise deletion, from stress tests or from several sources need not
    be positive definite. A matrix that is valid comes back unchanged.

    Parameters
    ----------
    C : array_like of shape (..., d, d)
        Symmetric matrices, whose diagonals are within 1/8 of 1. To repair a covariance, use
        `nearest_spd`.
    fixed : array_like of bool, shape (d, d), optional
        The entries to keep exactly. Marking one triangle is enough.
    min_eigenvalue : float, default 1e-8
        The least eigenvalue allowed, from 0 to below 1.
    x0, tol, max_iter, accelerate, progress, callback, full_output
        As in `sqrt_cccp`. The residual is how far the diagonal and the fixed entries are from
        their values, and the objective is the distance from C. The method is Newton's, on
        the dual, so ``accelerate`` changes nothing and ``x0`` next to nothing.

    Returns
    -------
    X : ndarray of shape (..., d, d), or a frame
        With a diagonal of exactly 1; a frame if C is one.
    info : Info
        Only if ``full_output`` is true.

    Raises
    ------
    NoSolutionError
        If no correlation matrix has the fixed entries.

    References
    ----------
    Qi and Sun, "A quadratically convergent Newton method for computing the nearest
    correlation matrix", SIAM J. Matrix Anal. Appl. 28, 2006.
    """
    c = as_matrices(C, "C")
    d, out = c.dim, empty(c.data.shape)
    flags = None if fixed is None else _as_flags(fixed, d)
    floor = as_float(min_eigenvalue, "min_eigenvalue")
    options = Options(x0, tol, max_iter, accelerate, progress, callback, full_output)
    no_room = "fix fewer entries, as those may leave next to no room"
    hint = f"{no_room}, or else raise max_iter"
    arguments = d, c.size, c, flags, floor, out, d
    info = solve(
        "nearest_correlation", *arguments, d=d, options=options, hint=hint, stalled_hint=no_room
    )
    return (out, info) if full_output else out
