"""Functions of symmetric matrices, and the test and the repair of definiteness."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._ffi.call import call, new_settings
from .._ffi.header import Struct
from .._input.arrays import Array, Operand, as_float, as_matrices, empty
from .._input.labels import labelled


def _apply(name: str, mats: Operand, *parameters: float, settings: Struct | None = None) -> Array:
    out = empty(mats.data.shape, mats.data.dtype)
    call(name, mats.dim, mats.size, mats, *parameters, out, mats.dim, settings=settings)
    return out


@labelled()
def sqrtm(A: ArrayLike) -> Array:
    """Compute the symmetric square root, ``Q @ diag(sqrt(w)) @ Q.T`` for eigenpairs (w, Q).

    Parameters
    ----------
    A : array_like of shape (..., d, d)
        Positive semidefinite matrices. Eigenvalues that are zero to rounding count as zero.

    Returns
    -------
    ndarray of shape (..., d, d)
    """
    return _apply("sqrtm", as_matrices(A, "A", hermitian=True))


@labelled()
def invsqrtm(A: ArrayLike) -> Array:
    """Compute the inverse of `sqrtm`, ``Q @ diag(1 / sqrt(w)) @ Q.T``.

    Parameters
    ----------
    A : array_like of shape (..., d, d)
        Real or complex positive definite matrices.

    Returns
    -------
    ndarray of shape (..., d, d)
    """
    return _apply("invsqrtm", as_matrices(A, "A", hermitian=True))


@labelled()
def logm(A: ArrayLike) -> Array:
    """Compute the matrix logarithm, ``Q @ diag(log(w)) @ Q.T`` for eigenpairs (w, Q).

    Parameters
    ----------
    A : array_like of shape (..., d, d)
        Real or complex positive definite matrices.

    Returns
    -------
    ndarray of shape (..., d, d)
    """
    return _apply("logm", as_matrices(A, "A", hermitian=True))


@labelled()
def expm(V: ArrayLike) -> Array:
    """Compute the matrix exponential, ``Q @ diag(exp(w)) @ Q.T`` for eigenpairs (w, Q).

    Parameters
    ----------
    V : array_like of shape (..., d, d)
        Symmetric or Hermitian matrices.

    Returns
    -------
    ndarray of shape (..., d, d)
    """
    return _apply("expm", as_matrices(V, "V", hermitian=True))


@labelled()
def powm(A: ArrayLike, p: float) -> Array:
    """Compute a real power, ``Q @ diag(w ** p) @ Q.T`` for eigenpairs (w, Q).

    Parameters
    ----------
    A : array_like of shape (..., d, d)
        Real or complex positive definite matrices.
    p : float
        The power.

    Returns
    -------
    ndarray of shape (..., d, d)
    """
    return _apply("powm", as_matrices(A, "A", hermitian=True), as_float(p, "p"))


@labelled(frame=True)
def clamp_eigenvalues(A: ArrayLike, floor: float) -> Array:
    """Raise the eigenvalues to at least a floor: ``Q @ diag(maximum(w, floor)) @ Q.T``.

    A matrix that is above the floor comes back unchanged. `nearest_spd` takes a floor
    relative to each matrix.

    Parameters
    ----------
    A : array_like of shape (..., d, d)
        Symmetric or Hermitian matrices.
    floor : float
        The least eigenvalue, in the units of A.

    Returns
    -------
    ndarray of shape (..., d, d)
    """
    return _apply(
        "clamp_eigenvalues", as_matrices(A, "A", hermitian=True), as_float(floor, "floor")
    )


@labelled()
def nearest_spd(mats: ArrayLike, rtol: float = 1e-6, *, keep_diagonal: bool = True) -> Array:
    """Make symmetric matrices positive definite. One that passes `is_spd` comes back unchanged.

    A matrix whose variances are all positive keeps them, and has the eigenvalues of its
    correlation matrix raised to ``rtol`` times the largest, so the channels' units do not
    matter. Any other is projected: its own eigenvalues are raised to ``rtol`` times the largest
    in magnitude, which gives the nearest such matrix in the Frobenius norm. A channel that is zero
    throughout, such as cash, gets that floor, and the others keep their variances.

    A repaired matrix is nearly singular, and drags a geometric mean toward zero. From a mean,
    leave a bad matrix out instead, by a weight of zero.

    Parameters
    ----------
    mats : array_like of shape (..., d, d)
        Symmetric or Hermitian matrices, none of them zero.
    rtol : float, default 1e-6
        The floor, relative to the largest eigenvalue.
    keep_diagonal : bool, default True
        False projects every matrix that has an eigenvalue under the floor, even a valid one.

    Returns
    -------
    ndarray of shape (..., d, d)
    """
    given = as_matrices(mats, "mats", hermitian=True)
    settings = new_settings(always_project=not keep_diagonal)
    return _apply("nearest_spd", given, as_float(rtol, "rtol"), settings=settings)


@labelled()
def is_spd(mats: ArrayLike) -> Any:
    """Test for matrices that are finite, symmetric and positive definite.

    This is the test that every other function applies. It depends on no units, and a matrix
    that is singular to the rounding of its dtype fails, even if Cholesky accepts it.

    Parameters
    ----------
    mats : array_like of shape (..., d, d)
        Square matrices.

    Returns
    -------
    bool or ndarray of bool, of shape (...)
        A bool for a single matrix.
    """
    given = as_matrices(mats, "mats", hermitian=True)
    out = np.empty(given.leading, np.bool_)
    call("is_spd", given.dim, given.size, given, out)
    return out if given.leading else bool(out)
