"""The estimators: those of the two optlik modules, Tyler's shape, and the optimistic score."""

from __future__ import annotations

from numpy.typing import ArrayLike

from ._arrays import Array, as_float, as_matrices, as_samples, empty
from ._errors import bad_input
from ._fit import Family, Fit, as_name, complex_samples
from ._labels import labelled
from ._optlik_closed import optlik_gauss, optlik_lognormal, shrink
from ._optlik_iterative import optlik_kotz, optlik_t, optlik_tyler
from ._solve import Info, IterationCallback, Options, reporting, solve
from .gauge import Gauge

__all__ = [
    "optimistic_score",
    "optlik_gauss",
    "optlik_kotz",
    "optlik_lognormal",
    "optlik_t",
    "optlik_tyler",
    "shrink",
    "tyler",
]


@reporting
@labelled(samples="X")
def tyler(
    X: ArrayLike,
    *,
    loading: float = 0.0,
    shrinkage: float = 0.0,
    normalize: str | None = "trace",
    location: ArrayLike | str = "median",
    sample_weight: ArrayLike | None = None,
    x0: ArrayLike | None = None,
    tol: float = 1e-10,
    max_iter: int = 1000,
    accelerate: bool = True,
    progress: bool = False,
    callback: IterationCallback | None = None,
    full_output: bool = False,
) -> Array | tuple[Array, Info]:
    """Compute Tyler's M-estimator of shape.

    It is the fixed point of ``S = d * mean(outer(x, x) / (x @ inv(S) @ x))`` over the
    centred samples. Rows that are zero are dropped. Unregularised, it needs n > d, and less
    than the share k/d of the samples in any subspace of dimension k.

    Parameters
    ----------
    X : array_like of shape (n, d)
        The samples. Complex ones give a Hermitian shape, as in `optlik_gauss`.
    loading : float, default 0
        Diagonal loading, ``S <- (S + loading * I) / (1 + loading)``. Samples of rank r need
        ``loading > d / r - 1``.
    shrinkage : float, default 0
        From 0 to 1: shrink each ``outer(x, x)`` by this share toward ``x @ x / d * I``. Any
        share above 0 has a solution. Give a loading or a shrinkage, not both.
    normalize : {"trace", "det", None}, default "trace"
        Scale the result to trace d, or to determinant 1. None leaves the fixed point's
        scale: ``trace(inv(S)) = d`` with a loading, trace d with a shrinkage, else arbitrary.
    location : array_like of shape (d,), float, "mean" or "median", default "median"
        The centre of the samples.
    sample_weight : array_like of shape (n,), optional
        Relative weights.
    x0, tol, max_iter, accelerate, progress, callback, full_output
        As in `sqrt_cccp`. The residual is the norm of the Riemannian gradient.

    Returns
    -------
    Sigma : ndarray of shape (d, d)
        The shape.
    info : Info
        Only if ``full_output`` is true. It includes ``location`` and ``n_dropped``.

    References
    ----------
    Tyler, "A distribution-free M-estimator of multivariate scatter", Ann. Statist. 15, 1987.
    """
    x, fit = complex_samples(X, location), Fit()
    fit.center(location, sample_weight, x.size, x.dim, x.data.dtype.kind == "c")
    shares = as_float(loading, "loading"), as_float(shrinkage, "shrinkage")
    scale = "none" if normalize is None else as_name(normalize, "normalize")
    options = Options(x0, tol, max_iter, accelerate, progress, callback, full_output)
    return fit.estimate("tyler", x.dim, x.size, x, *shares, scale, d=x.dim, options=options)


@reporting
@labelled(samples="X")
def optimistic_score(
    X: ArrayLike,
    priors: ArrayLike,
    beta: float | None = None,
    *,
    family: str = "gauss",
    nu: float | None = None,
    a: float | None = None,
    b: float = 2.0,
    kappa: float = 1.0,
    location: ArrayLike | str = 0,
    radius: float | None = None,
    metric: str | Gauge = "logdet",
    power: float = 2,
    sample_weight: ArrayLike | None = None,
    x0: ArrayLike | None = None,
    tol: float = 1e-10,
    max_iter: int = 1000,
    accelerate: bool = True,
    progress: bool = False,
    callback: IterationCallback | None = None,
    full_output: bool = False,
) -> Array | float | tuple[Array | float, Info]:
    """Score which of several uncertain covariances a set of samples came from.

    Each score is the optimal value of the family's optlik problem with that candidate as
    the prior. The *smallest* names the class.

    Parameters
    ----------
    X : array_like of shape (n, d)
        The samples, all from one class.
    priors : array_like of shape (k, d, d)
        The candidates.
    beta, radius, metric, power, sample_weight
        As in `optlik_gauss`.
    family : {"gauss", "t", "tyler", "kotz", "lognormal"}, default "gauss"
        The likelihood.
    nu, a, b, kappa
        As in `optlik_t` and `optlik_kotz`.
    location : array_like of shape (d,), float or str, default 0
        The centre of the samples, as in the family's function.
    x0, tol, max_iter, accelerate, progress, callback, full_output
        As in `sqrt_cccp`, for the families that iterate.

    Returns
    -------
    scores : ndarray of shape (k,)
        A float for a single matrix.
    info : Info
        Only if ``full_output`` is true. It reports the worst solve.

    References
    ----------
    Cheng and Weber, "Structured Regularization for Constrained Optimization on the SPD
    Manifold".
    """
    x, candidates, fit = as_samples(X, "X"), as_matrices(priors, "priors"), Fit()
    d, out = x.dim, empty(candidates.leading)
    if candidates.dim != d:
        raise bad_input("priors", f"has shape {candidates.data.shape}; give {d}x{d} matrices")
    level = as_float(*fit.tie(beta, radius, metric, power))
    fit.center(location, sample_weight, x.size, d)
    parameters = Family(family, nu, a, b, kappa).parameters()
    arguments = d, x.size, x, candidates.size, candidates, level, family, parameters, fit, out
    options = Options(x0, tol, max_iter, accelerate, progress, callback, full_output)
    info = solve("optimistic_score", *arguments, d=d, options=options)
    scores = out if out.ndim else float(out)
    return (scores, info) if full_output else scores
