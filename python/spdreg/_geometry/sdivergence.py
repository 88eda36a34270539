"""The S-divergence, and the square root and the mean that minimise it."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from .._ffi.call import call
from .._ffi.solve import Info, IterationCallback, Options, reporting, solve_into
from .._input.arrays import Array, as_matrices, empty
from .._input.labels import labelled
from .._input.pairs import as_pairs
from .means import centre


@labelled()
def sdiv(A: ArrayLike, B: ArrayLike) -> Any:
    """Compute the S-divergence of SPD matrices.

    ``D(A, B) = logdet((A + B) / 2) - logdet(A) / 2 - logdet(B) / 2``. This is the
    *square* of the "logdet" distance, and exactly 0 for equal matrices.

    Parameters
    ----------
    A, B : array_like of shape (..., d, d)
        SPD matrices. The leading axes broadcast, so ``sdiv(A[:, None], B)`` gives all
        pairs. Neither stack is expanded, and each matrix is factorised once.

    Returns
    -------
    float or ndarray of shape (...)
        A float for two single matrices.

    Raises
    ------
    NotPositiveDefiniteError
        If a matrix is singular or indefinite.
    InputError
        If a matrix is not finite or not symmetric, or the shapes do not fit.

    References
    ----------
    Sra, "Positive definite matrices and the S-divergence", Proc. AMS 144, 2016.
    """
    pairs = as_pairs(A, B, hermitian=True)
    out = pairs.empty()
    call("sdiv", *pairs.arguments, out)
    return pairs.scalars(out)


@reporting
@labelled()
def sqrt_cccp(
    A: ArrayLike,
    *,
    x0: ArrayLike | None = None,
    tol: float = 1e-10,
    max_iter: int = 1000,
    accelerate: bool = True,
    progress: bool = False,
    callback: IterationCallback | None = None,
    full_output: bool = False,
) -> Array | tuple[Array, Info]:
    """Compute the matrix square root by the convex-concave procedure.

    The root is the S-divergence mean of A and I, found by the iteration
    ``X <- inv(inv(X + A) + inv(X + I))``. By default each step is reflected and
    shifted, so that a power of ten in the condition number costs three more steps. `sqrtm` is
    direct, and quicker for ill-conditioned matrices.

    Parameters
    ----------
    A : array_like of shape (..., d, d)
        SPD matrices, which may be singular to rounding.
    x0 : array_like of shape (d, d), optional
        The first iterate.
    tol : float, default 1e-10
        The residual ``norm(X @ X - A) / norm(A)`` to reach.
    max_iter : int, default 1000
        After this many iterations, return the last iterate with a `ConvergenceWarning`.
    accelerate : bool, default True
        Take the steps ``X <- 2 inv(inv(X + A/c) + inv(X + cI)) - X``, with Wachspress's shifts c.
        False runs the iteration as printed.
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
        The symmetric square roots.
    info : Info
        Only if ``full_output`` is true.
    """
    a = as_matrices(A, "A", hermitian=True)
    d, out = a.dim, empty(a.data.shape, a.data.dtype)
    options = Options(x0, tol, max_iter, accelerate, progress, callback, full_output)
    hint = "raise max_iter" if accelerate else "set accelerate=True, or use sqrtm"
    return solve_into(out, "sqrt_cccp", d, a.size, a, out, d, d=d, options=options, hint=hint)


@reporting
@labelled()
def karcher_fp(
    mats: ArrayLike,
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
    """Compute the S-divergence mean of SPD matrices.

    It minimises ``sum(w[i] * sdiv(X, mats[i]))`` by the fixed point
    ``X <- inv(2 * sum(w[i] * inv(X + mats[i])))``. For two equally weighted matrices it
    is the Riemannian (Karcher) mean; for that mean in general, see `mean`. Such a pair takes the
    closed form, unless a start, a callback or the history asks for the iteration.

    Parameters
    ----------
    mats : array_like of shape (..., k, d, d)
        SPD matrices, averaged over axis -3.
    sample_weight : array_like of shape (k,) or (..., k), optional
        Non-negative weights, scaled to sum to 1. Equal by default.
    tol : float, default 1e-10
        The norm of the Riemannian gradient to reach, which has no units. Between distant
        matrices the objective is flat, and the accelerated iteration goes further.
    accelerate : bool, default True
        Use safeguarded Anderson acceleration. False runs the plain fixed point.
    x0, max_iter, progress, callback, full_output
        As in `sqrt_cccp`.

    Returns
    -------
    X : ndarray of shape (..., d, d)
        The mean of each set.
    info : Info
        Only if ``full_output`` is true.
    """
    options = Options(x0, tol, max_iter, accelerate, progress, callback, full_output)
    return centre("karcher_fp", mats, sample_weight, options)
