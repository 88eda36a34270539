"""spdreg's differentiable functions, for PyTorch's tensors.

Each has the arguments of its namesake in `spdreg`, and returns a tensor of its matrices' dtype
and device. The work is done in float64 on the processor. Gradients flow to every matrix
argument, and stay finite where eigenvalues coincide. There is no second derivative.
"""

from __future__ import annotations

from typing import Any, NoReturn

try:
    from torch import Tensor
except ImportError as error:
    raise ImportError(
        "spdreg.torch needs PyTorch; install it, or spdreg's 'torch' extra. "
        "spdreg.vjp gives the same gradients with NumPy alone"
    ) from error

import spdreg

from ._gradients.autograd import apply as _apply

__all__ = [
    "clamp_eigenvalues",
    "distance",
    "expm",
    "geodesic",
    "invsqrtm",
    "karcher_fp",
    "logm",
    "mean",
    "pairwise_distance",
    "powm",
    "sdiv",
    "shrink",
    "sqrt_cccp",
    "sqrtm",
    "tangent_space",
]


def sqrtm(A: Tensor) -> Tensor:
    """Compute the symmetric square root. Its gradient needs a definite matrix.

    See `spdreg.sqrtm`.
    """
    return _apply(spdreg.sqrtm, A)


def invsqrtm(A: Tensor) -> Tensor:
    """Compute the inverse of the symmetric square root.

    See `spdreg.invsqrtm`.
    """
    return _apply(spdreg.invsqrtm, A)


def logm(A: Tensor) -> Tensor:
    """Compute the matrix logarithm.

    See `spdreg.logm`.
    """
    return _apply(spdreg.logm, A)


def expm(V: Tensor) -> Tensor:
    """Compute the exponential of symmetric matrices.

    See `spdreg.expm`.
    """
    return _apply(spdreg.expm, V)


def powm(A: Tensor, p: float) -> Tensor:
    """Compute a real power.

    See `spdreg.powm`.
    """
    return _apply(spdreg.powm, A, p)


def clamp_eigenvalues(A: Tensor, floor: float) -> Tensor:
    """Raise the eigenvalues of symmetric matrices to at least a floor.

    See `spdreg.clamp_eigenvalues`.
    """
    return _apply(spdreg.clamp_eigenvalues, A, floor)


def sqrt_cccp(A: Tensor, **options: Any) -> Any:
    """Compute the square root by iteration. Its gradient is that of `sqrtm`.

    See `spdreg.sqrt_cccp`.
    """
    return _apply(spdreg.sqrt_cccp, A, **options)


def sdiv(A: Tensor, B: Tensor) -> Tensor:
    """Compute the S-divergence.

    See `spdreg.sdiv`.
    """
    return _apply(spdreg.sdiv, A, B)


def distance(A: Tensor, B: Tensor, metric: str = "riemann", squared: bool = False) -> Tensor:
    """Compute distances. Where one is zero, so is its gradient.

    See `spdreg.distance`.
    """
    return _apply(spdreg.distance, A, B, metric, squared)


def pairwise_distance(
    X: Tensor, Y: Tensor | None = None, metric: str = "riemann", squared: bool = False
) -> Tensor:
    """Compute the distance from each matrix of X to each of Y, or of X.

    See `spdreg.pairwise_distance`.
    """
    return _apply(spdreg.pairwise_distance, X, Y, metric, squared)


def mean(mats: Tensor, metric: str = "riemann", sample_weight: Any = None, **options: Any) -> Any:
    """Compute the mean of a stack. It is differentiated at its solution.

    See `spdreg.mean`.
    """
    return _apply(spdreg.mean, mats, metric, sample_weight, **options)


def karcher_fp(mats: Tensor, sample_weight: Any = None, **options: Any) -> Any:
    """Compute the S-divergence mean. It is differentiated at its solution.

    See `spdreg.karcher_fp`.
    """
    return _apply(spdreg.karcher_fp, mats, sample_weight, **options)


def geodesic(A: Tensor, B: Tensor, t: Any, metric: str = "riemann") -> Tensor:
    """Compute the point at position t on the geodesic from A to B.

    See `spdreg.geodesic`.
    """
    return _apply(spdreg.geodesic, A, B, t, metric)


def tangent_space(X: Tensor, base: Tensor, metric: str = "riemann") -> Tensor:
    """Turn SPD matrices into feature vectors at a base.

    See `spdreg.tangent_space`.
    """
    return _apply(spdreg.tangent_space, X, base, metric)


def shrink(S: Tensor, prior: Tensor | str = "factor", beta: Any = None, **options: Any) -> Tensor:
    """Shrink covariances toward a prior. The gradient in S includes that of a named prior.

    See `spdreg.shrink`.
    """
    return _apply(spdreg.shrink, S, prior, beta, **options)


def __getattr__(name: str) -> NoReturn:
    reason = ": it has no gradient, so call spdreg's on .detach()" if name in spdreg.__all__ else ""
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}{reason}")
