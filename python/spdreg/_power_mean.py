"""Power means."""

from __future__ import annotations

from numpy.typing import ArrayLike

from ._arrays import Array, as_float
from ._labels import labelled
from ._means import centre
from ._solve import Info, IterationCallback, Options, reporting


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
    x0 : array_like of shape (d, d), optional
        The first iterate.
    tol : float, default 1e-10
        The residual to reach, which has no units:
        ``norm(sum(w[i] * powm(invsqrtm(X) @ mats[i] @ invsqrtm(X), p)) - I) / abs(p)``.
    max_iter : int, default 1000
        After this many iterations, return the last iterate with a `ConvergenceWarning`.
    accelerate : bool, default True
        Use Newton's method. False runs a damped fixed point.
    progress : bool, default False
        Show a tqdm bar.
    callback : callable, optional
        Called as ``callback(iterate, info)`` at each iteration, with an `Iteration`.
        Returning True ends the solve there.
    full_output : bool, default False
        Also return an `Info`.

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
