"""Approximate joint diagonalisation."""

from __future__ import annotations

from numpy.typing import ArrayLike

from .._ffi.solve import Info, IterationCallback, Options, reporting
from .._input.arrays import Array
from .._input.labels import Axes, labelled
from .means import centre


@reporting
@labelled(x0=Axes.COLUMNS)
def joint_diagonalize(
    mats: ArrayLike,
    sample_weight: ArrayLike | None = None,
    *,
    normalize: bool = True,
    x0: ArrayLike | None = None,
    tol: float = 1e-10,
    max_iter: int = 1000,
    accelerate: bool = True,
    progress: bool = False,
    callback: IterationCallback | None = None,
    full_output: bool = False,
) -> Array | tuple[Array, Info]:
    """Find the V that makes each ``D[i] = V @ mats[i] @ V.T`` nearly diagonal.

    It minimises Pham's criterion, ``sum(w[i] * (sum(log(diag(D[i]))) - logdet(D[i]))) / 2``,
    which is zero exactly where all are diagonal. The minimum is a local one. If the matrices
    are covariances of mixed sources whose powers vary, the rows of V unmix them.

    Parameters
    ----------
    mats : array_like of shape (..., k, d, d)
        SPD matrices, combined over axis -3. For Hermitian ones, read ``V.conj().T`` for ``V.T``.
    sample_weight : array_like of shape (k,) or (..., k), optional
        Non-negative weights, scaled to sum to 1. Equal by default.
    normalize : bool, default True
        Scale the rows of V so that the weighted mean of D has unit diagonal. False keeps the
        scale that Pham's sweeps give them from ``x0``, as pyRiemann's ``ajd_pham`` does.
    x0 : array_like of shape (d, d), optional
        The first V: any invertible matrix. The identity by default.
    tol : float, default 1e-10
        The norm of the gradient to reach. Its entries are about the mean correlations in D.
    accelerate : bool, default True
        Follow 20 of Pham's sweeps by quasi-Newton steps. False runs the sweeps alone.
    max_iter, progress, callback, full_output
        As in `sqrt_cccp`.

    Returns
    -------
    V : ndarray of shape (..., d, d)
        A filter in each row. The rows' order and signs mean nothing.
    info : Info
        Only if ``full_output`` is true.

    References
    ----------
    Pham, "Joint approximate diagonalization of positive definite Hermitian matrices",
    SIAM J. Matrix Anal. Appl. 22, 2001.
    """
    options = Options(x0, tol, max_iter, accelerate, progress, callback, full_output)
    return centre("joint_diagonalize", mats, sample_weight, options, int(bool(normalize)))
