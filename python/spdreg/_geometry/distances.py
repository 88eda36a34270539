"""Distances between SPD matrices."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import bad_input
from .._ffi.call import call
from .._input.arrays import ABSENT, Array, Operand, as_matrices, empty
from .._input.labels import labelled
from .._input.names import metric_text
from .._input.pairs import as_pairs
from ..gauge import Gauge


@labelled()
def distance(
    A: ArrayLike, B: ArrayLike, metric: str | Gauge = "riemann", squared: bool = False
) -> Any:
    """Compute the distance between SPD matrices.

    With ``u`` the logarithms of the eigenvalues of ``inv(A) @ B``, the metrics are

    ================  =====================================================
    "riemann"         ``norm(u)``
    "logdet"          ``sqrt(sdiv(A, B))``
    "thompson"        ``max(abs(u))``
    a gauge g         ``g(u)``
    "kullback"        ``sum(exp(-u) - 1 + u) / 2``
    "kullback_right"  ``sum(exp(u) - 1 - u) / 2``
    "kullback_sym"    the sum of those two
    "logeuclid"       ``norm(logm(A) - logm(B))``
    "wasserstein"     ``sqrt(trace(A + B - 2 * sqrtm(sqrtm(A) @ B @ sqrtm(A))))``
    "euclid"          ``norm(A - B)``
    "harmonic"        ``norm(inv(A) - inv(B))``
    "chol"            ``norm(cholesky(A) - cholesky(B))``
    "logchol"         the same, with the logarithms of the factors' diagonals
    ================  =====================================================

    Each is accurate for nearly equal and for ill-conditioned matrices, and exactly 0 for
    equal ones. Those written in ``u``, and "logdet", do not depend on the channels' units.
    The three of Kullback and Leibler are divergences, not distances, and the first two of
    them are not symmetric.

    Parameters
    ----------
    A, B : array_like of shape (..., d, d)
        Real or complex positive definite matrices, or semidefinite ones for "wasserstein".
        The leading axes broadcast.
    metric : str or Gauge, default "riemann"
        One of the above.
    squared : bool, default False
        Return the square of the distance.

    Returns
    -------
    float or ndarray of shape (...)
        A float for two single matrices.

    References
    ----------
    Bhatia, "Positive Definite Matrices", Princeton University Press, 2007.
    """
    pairs = as_pairs(A, B, hermitian=True)
    out = pairs.empty()
    call("distance", *pairs.arguments, metric_text(metric), bool(squared), out)
    return pairs.scalars(out)


def _as_stack(value: ArrayLike, name: str) -> Operand:
    stack = as_matrices(value, name, hermitian=True)
    if not stack.leading:
        raise bad_input(name, f"has shape {stack.data.shape}; give a stack, shape (..., n, d, d)")
    return stack


@labelled()
def pairwise_distance(
    X: ArrayLike, Y: ArrayLike | None = None, metric: str | Gauge = "riemann", squared: bool = False
) -> Array:
    """Compute the distance from each matrix of one stack to each of another.

    Each matrix is factorised once, and memory grows only with the input and the output.

    Parameters
    ----------
    X : array_like of shape (..., n, d, d)
        Real or complex positive definite matrices.
    Y : array_like of shape (..., m, d, d), optional
        By default X. Then the diagonal is zero; for a symmetric metric half the work is
        saved, and the result is exactly symmetric.
    metric, squared
        As in `distance`.

    Returns
    -------
    ndarray of shape (..., n, m)
    """
    if isinstance(Y, (str, Gauge)):
        raise bad_input("Y", f"is {Y!r}; give a second stack here, and the metric as metric=")
    x = _as_stack(X, "X")
    y = x if Y is None or Y is X else _as_stack(Y, "Y")
    if y.dim != x.dim:
        raise bad_input("Y", f"is {y.dim}x{y.dim}; it must be {x.dim}x{x.dim} like X")
    try:
        outer = np.broadcast_shapes(x.leading[:-1], y.leading[:-1])
    except ValueError:
        raise bad_input(
            "Y", f"has outer axes {y.leading[:-1]}, which do not broadcast with {x.leading[:-1]}"
        ) from None
    n, m = x.leading[-1], y.leading[-1]
    out, options = empty((*outer, n, m)), (metric_text(metric), bool(squared))
    for index in np.ndindex(outer):
        rows, columns = _stack_at(x, index), ABSENT if y is x else _stack_at(y, index)
        call("pairwise_distance", x.dim, n, m, rows, columns, *options, out[index])
    return out


def _stack_at(stacks: Operand, index: tuple[int, ...]) -> Operand:
    """Select one stack by an index into the broadcast outer axes."""
    outer = stacks.leading[:-1]
    own = tuple(min(i, n - 1) for i, n in zip(index[len(index) - len(outer) :], outer, strict=True))
    return stacks._replace(data=stacks.data[own], leading=stacks.leading[-1:], outer=own)
