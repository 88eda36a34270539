"""Means, medians and power means of SPD matrices."""

from __future__ import annotations

import math
from typing import Any

from numpy.typing import ArrayLike

from .._ffi.solve import Info, IterationCallback, Options, reporting, solve_into
from .._input.arrays import Array, as_float, as_sets, as_weights, empty, flat_operand, real_view
from .._input.labels import labelled
from .._input.names import metric_text, omits_nan

# Only the S-divergence mean stalls.
_STALLED_HINT = 'its objective is flat there, so take the mean with metric "riemann"'


def centre(
    name: str,
    mats: ArrayLike,
    sample_weight: ArrayLike | None,
    options: Options,
    *own: object,
    **fields: Any,
) -> Array | tuple[Array, Info]:
    """Call one of the library's means or medians, with its own arguments and settings."""
    members = as_sets(mats, "mats", hermitian=True)
    given = None if sample_weight is None else real_view(sample_weight, "sample_weight")
    numbers = as_weights(given, members.leading)
    weights = flat_operand("sample_weight", numbers, numbers.shape, getattr(given, "ndim", 1))
    d, sets, k = members.dim, members.leading[:-1], members.leading[-1]
    out = empty((*sets, d, d), members.data.dtype)
    arguments = (d, math.prod(sets), k, members, weights, weights.size, *own, out, d)
    return solve_into(
        out, name, *arguments, d=d, options=options, stalled_hint=_STALLED_HINT, **fields
    )


@reporting
@labelled()
def mean(
    mats: ArrayLike,
    metric: str = "riemann",
    sample_weight: ArrayLike | None = None,
    *,
    nan_policy: str = "raise",
    x0: ArrayLike | None = None,
    tol: float = 1e-10,
    max_iter: int = 1000,
    accelerate: bool = True,
    progress: bool = False,
    callback: IterationCallback | None = None,
    full_output: bool = False,
) -> Array | tuple[Array, Info]:
    """Compute the mean of SPD matrices.

    It minimises ``sum(w[i] * distance(X, mats[i], metric) ** 2)``. "riemann" gives the
    Karcher mean, and "logdet" that of `karcher_fp`. "wasserstein" takes singular matrices
    too, as long as their mean is not singular. The others have closed forms. For
    "kullback_sym" the terms are not squared.

    Parameters
    ----------
    mats : array_like of shape (..., k, d, d)
        Real or complex positive definite matrices, combined over axis -3.
    metric : str, default "riemann"
        Any named in `distance` but "thompson", "kullback" and "kullback_right".
    sample_weight : array_like of shape (k,) or (..., k), optional
        Non-negative weights, scaled to sum to 1. Equal by default.
    nan_policy : {"raise", "omit"}, default "raise"
        "omit" reads a row and column of NaN as a missing channel, and compares each matrix
        with the mean's block of the channels that it has. That takes "riemann" or "euclid".
    tol : float, default 1e-10
        The norm of the gradient to reach, which has no units. For "riemann" it is
        ``norm(sum(w[i] * logm(invsqrtm(X) @ mats[i] @ invsqrtm(X))))``, and bounds the
        distance to the true mean.
    accelerate : bool, default True
        Use Newton's or Anderson's acceleration. False runs the plain iteration.
    x0, max_iter, progress, callback, full_output
        As in `sqrt_cccp`.

    Returns
    -------
    X : ndarray of shape (..., d, d)
        The mean of each set.
    info : Info
        Only if ``full_output`` is true.

    References
    ----------
    Bini and Iannazzo, "Computing the Karcher mean of symmetric positive definite
    matrices", Linear Algebra Appl. 438, 2013.

    Álvarez-Esteban, del Barrio, Cuesta-Albertos and Matrán, "A fixed-point approach to
    barycenters in Wasserstein space", J. Math. Anal. Appl. 441, 2016.
    """
    options = Options(x0, tol, max_iter, accelerate, progress, callback, full_output)
    omit = omits_nan(nan_policy)
    return centre("mean", mats, sample_weight, options, metric_text(metric), omit_missing=omit)


@reporting
@labelled()
def median(
    mats: ArrayLike,
    metric: str = "riemann",
    sample_weight: ArrayLike | None = None,
    *,
    x0: ArrayLike | None = None,
    tol: float = 1e-10,
    max_iter: int = 1000,
    accelerate: bool = True,
    progress: bool = False,
    callback: IterationCallback | None = None,
    full_output: bool = False,
) -> Array | tuple[Array, Info]:
    """Compute the geometric median of SPD matrices, which resists outliers.

    It minimises ``sum(w[i] * distance(X, mats[i], metric))``, by Weiszfeld's method. A median
    that is one of the matrices is returned exactly. The "logdet" distance is not
    geodesically convex, so its median is a local minimum.

    Parameters
    ----------
    mats : array_like of shape (..., k, d, d)
        Real or complex positive definite matrices, combined over axis -3.
    metric : {"riemann", "logdet", "logeuclid", "wasserstein", "euclid"}, default "riemann"
        As in `distance`.
    sample_weight : array_like of shape (k,) or (..., k), optional
        Non-negative weights, scaled to sum to 1. Equal by default.
    tol : float, default 1e-10
        The Riemannian length of the next step, and the norm of the least subgradient, at
        which to stop.
    accelerate : bool, default True
        Use safeguarded Anderson acceleration. False runs the plain iteration.
    x0, max_iter, progress, callback, full_output
        As in `sqrt_cccp`.

    Returns
    -------
    X : ndarray of shape (..., d, d)
        The median of each set.
    info : Info
        Only if ``full_output`` is true.

    References
    ----------
    Fletcher, Venkatasubramanian and Joshi, "The geometric median on Riemannian manifolds
    with application to robust atlas estimation", NeuroImage 45, 2009.
    """
    options = Options(x0, tol, max_iter, accelerate, progress, callback, full_output)
    return centre("median", mats, sample_weight, options, metric_text(metric))


@reporting
@labelled(frame=True)
def power_mean(
    mats: ArrayLike,
    p: float,
    sample_weight: ArrayLike | None = None,
    *,
    x0: ArrayLike | None = None,
    tol: float = 1e-10,
    max_iter: int = 1000,
    accelerate: bool = True,
    progress: bool = False,
    callback: IterationCallback | None = None,
    full_output: bool = False,
) -> Array | tuple[Array, Info]:
    """Compute the power mean of SPD matrices, which rises with p.

    It is the harmonic mean at -1, the Karcher mean at 0 and the arithmetic mean at 1. For
    positive p it solves ``X = sum(w[i] * geodesic(X, mats[i], p))``, and for negative p it is
    the inverse of that for the inverses.

    Parameters
    ----------
    mats : array_like of shape (..., k, d, d)
        SPD matrices, combined over axis -3.
    p : float
        The power, from -1 to 1.
    sample_weight : array_like of shape (k,) or (..., k), optional
        Non-negative weights, scaled to sum to 1. Equal by default.
    tol : float, default 1e-10
        The residual to reach, which has no units:
        ``norm(sum(w[i] * powm(invsqrtm(X) @ mats[i] @ invsqrtm(X), p)) - I) / abs(p)``.
    accelerate : bool, default True
        Use Newton's method. False runs a damped fixed point.
    x0, max_iter, progress, callback, full_output
        As in `sqrt_cccp`.

    Returns
    -------
    X : ndarray of shape (..., d, d)
        The mean of each set. A list of frames gives a frame.
    info : Info
        Only if ``full_output`` is true.

    References
    ----------
    Lim and Pálfia, "Matrix power means and the Karcher mean", J. Funct. Anal. 262, 2012.
    """
    options = Options(x0, tol, max_iter, accelerate, progress, callback, full_output)
    return centre("power_mean", mats, sample_weight, options, as_float(p, "p"))
