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
    """Compute `spdreg.sqrtm`. Its gradient needs a definite matrix."""
    return _apply(spdreg.sqrtm, A)


def invsqrtm(A: Tensor) -> Tensor:
    """Compute `spdreg.invsqrtm`."""
    return _apply(spdreg.invsqrtm, A)


def logm(A: Tensor) -> Tensor:
    """Compute `spdreg.logm`."""
    return _apply(spdreg.logm, A)


def expm(V: Tensor) -> Tensor:
    """Compute `spdreg.expm`."""
    return _apply(spdreg.expm, V)


def powm(A: Tensor, p: float) -> Tensor:
    """Compute `spdreg.powm`."""
    return _apply(spdreg.powm, A, p)


def clamp_eigenvalues(A: Tensor, floor: float) -> Tensor:
    """Compute `spdreg.clamp_eigenvalues`."""
    return _apply(spdreg.clamp_eigenvalues, A, floor)


def sqrt_cccp(A: Tensor, **options: Any) -> Any:
    """Compute `spdreg.sqrt_cccp`. Its gradient is that of `sqrtm`."""
    return _apply(spdreg.sqrt_cccp, A, **options)


def sdiv(A: Tensor, B: Tensor) -> Tensor:
    """Compute `spdreg.sdiv`."""
    return _apply(spdreg.sdiv, A, B)


def distance(A: Tensor, B: Tensor, metric: str = "riemann", squared: bool = False) -> Tensor:
    """Compute `spdreg.distance`. Where that is zero, so is its gradient."""
    return _apply(spdreg.distance, A, B, metric, squared)


def pairwise_distance(
    X: Tensor, Y: Tensor | None = None, metric: str = "riemann", squared: bool = False
) -> Tensor:
    """Compute `spdreg.pairwise_distance`."""
    return _apply(spdreg.pairwise_distance, X, Y, metric, squared)


def mean(mats: Tensor, metric: str = "riemann", sample_weight: Any = None, **options: Any) -> Any:
    """Compute `spdreg.mean`. It is differentiated at its solution."""
    return _apply(spdreg.mean, mats, metric, sample_weight, **options)


def karcher_fp(mats: Tensor, sample_weight: Any = None, **options: Any) -> Any:
    """Compute `spdreg.karcher_fp`. It is differentiated at its solution."""
    return _apply(spdreg.karcher_fp, mats, sample_weight, **options)


def geodesic(A: Tensor, B: Tensor, t: Any, metric: str = "riemann") -> Tensor:
    """Compute `spdreg.geodesic`."""
    return _apply(spdreg.geodesic, A, B, t, metric)


def tangent_space(X: Tensor, base: Tensor, metric: str = "riemann") -> Tensor:
    """Compute `spdreg.tangent_space`."""
    return _apply(spdreg.tangent_space, X, base, metric)


def shrink(S: Tensor, prior: Tensor | str = "factor", beta: Any = None, **options: Any) -> Tensor:
    """Compute `spdreg.shrink`. The gradient in S includes that of a named prior."""
    return _apply(spdreg.shrink, S, prior, beta, **options)


def __getattr__(name: str) -> NoReturn:
    reason = ": it has no gradient, so call spdreg's on .detach()" if name in spdreg.__all__ else ""
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}{reason}")
