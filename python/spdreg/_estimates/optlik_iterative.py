"""Scatter estimators that need an iteration: those near a prior, and Tyler's shape."""

from __future__ import annotations

from numpy.typing import ArrayLike

from .._ffi.solve import Info, IterationCallback, Options, reporting
from .._input.arrays import Array, as_float
from .._input.labels import labelled
from .._input.names import as_name
from ..gauge import Gauge
from .fit import Family, Fit, Problem, complex_samples


@reporting
@labelled(samples="X")
def optlik_kotz(
    X: ArrayLike,
    prior: ArrayLike | str = "factor",
    beta: float | None = None,
    *,
    a: float | None = None,
    b: float = 2.0,
    kappa: float = 1.0,
    location: ArrayLike | str = "mean",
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
) -> Array | tuple[Array, Info]:
    """Estimate the scatter of a Kotz-type distribution near a prior.

    With ``q = x @ inv(Sigma) @ x`` for each centred sample, this minimises
    ``mean((d - 2 * a) * log(q) + 2 * (q / b)**kappa) + logdet(Sigma)`` plus the penalty.
    The minimum is global. For ``a < d / 2``, rows that are zero after centring are dropped.

    Parameters
    ----------
    X : array_like of shape (n, d)
        The samples.
    prior : array_like of shape (d, d) or str, default "factor"
        As in `optlik_gauss`. A named prior is a covariance, so it is first multiplied by
        the number that fits this likelihood best. For ``kappa < 1``, its correlations are
        found as in `optlik_t`.
    a : float, optional
        From above 0 to d/2, the default. Smaller values put more mass near the centre.
    b : float, default 2
        The scale of q.
    kappa : float, default 1
        Tails are heavier than the Gaussian's below 1, and lighter above.
    beta, radius, metric, power, location, sample_weight
        As in `optlik_gauss`.
    x0, tol, max_iter, accelerate, progress, callback, full_output
        As in `sqrt_cccp`. The residual is the norm of the Riemannian gradient or, for a
        ball or a penalty with kinks, the Riemannian length of the next plain step.

    Returns
    -------
    Sigma : ndarray of shape (d, d)
        The scatter, which the defaults make the Gaussian covariance.
    info : Info
        Only if ``full_output`` is true. It includes ``location``, ``prior`` and
        ``n_dropped``.
    """
    family = Family("kotz", a=a, b=b, kappa=kappa)
    problem = Problem(family, prior, beta, radius, metric, power, location, sample_weight)
    return problem.solve(X, Options(x0, tol, max_iter, accelerate, progress, callback, full_output))


@reporting
@labelled(samples="X")
def optlik_t(
    X: ArrayLike,
    prior: ArrayLike | str = "factor",
    beta: float | None = None,
    *,
    nu: float | None = None,
    location: ArrayLike | str = "joint",
    radius: float | None = None,
    metric: str | Gauge = "logdet",
    power: float = 2,
    sample_weight: ArrayLike | None = None,
    nan_policy: str = "raise",
    x0: ArrayLike | None = None,
    tol: float = 1e-10,
    max_iter: int = 1000,
    accelerate: bool = True,
    progress: bool = False,
    callback: IterationCallback | None = None,
    full_output: bool = False,
) -> Array | tuple[Array, Info]:
    """Estimate the scatter of a Student-t distribution near a prior.

    With ``q = x @ inv(Sigma) @ x`` for each centred sample, this minimises
    ``mean((nu + d) * log(1 + q / nu)) + logdet(Sigma)`` plus the penalty. The minimum is
    global for a fixed location and nu. With either one estimated, it is only *local*.

    A row that is repeated so often that the scatter would collapse onto it has its weight
    limited, unless ``nu`` is given with a matrix as the prior or with ``beta=0``.

    Parameters
    ----------
    X : array_like of shape (n, d)
        The samples. For complex ones, as in `optlik_gauss`, the first term is
        ``(nu / 2 + d) * log(1 + 2 * q / nu)``.
    prior : array_like of shape (d, d) or str, default "factor"
        As in `optlik_gauss`. A named prior is a covariance, so it is first multiplied by
        the number that fits this likelihood best. "factor" and "constant_correlation" are
        fitted to the rows' directions from the median, which outliers cannot dominate, and
        "blend" to rows of which the long ones are shortened.
    nu : float, optional
        The degrees of freedom. By default they are estimated, within [2.1, 1000], and the
        objective includes the terms of the density that depend on them. With n <= d they are
        fitted to the distances under the prior's shape, and then held.
    location : array_like of shape (d,), float or str, default "joint"
        The centre: "joint" estimates it with the scatter; "mean" and "median" fix it first.
    beta, radius, metric, power, sample_weight, nan_policy
        As in `optlik_gauss`.
    x0, tol, max_iter, accelerate, progress, callback, full_output
        As in `sqrt_cccp`, with the residual of `optlik_kotz`.

    Returns
    -------
    Sigma : ndarray of shape (d, d)
        The *scatter*. The distribution's covariance is ``nu / (nu - 2)`` times that, which
        overstates the data's for a small nu or few rows; `OptimisticCovariance` measures it.
    info : Info
        Only if ``full_output`` is true. It includes ``location``, ``prior`` and ``nu``.
    """
    family = Family("t", nu=nu)
    problem = Problem(family, prior, beta, radius, metric, power, location, sample_weight)
    problem = problem._replace(nan_policy=nan_policy)
    return problem.solve(X, Options(x0, tol, max_iter, accelerate, progress, callback, full_output))


@reporting
@labelled(samples="X")
def optlik_tyler(
    X: ArrayLike,
    prior: ArrayLike | str = "factor",
    beta: float | None = None,
    *,
    location: ArrayLike | str = "median",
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
) -> Array | tuple[Array, Info]:
    """Estimate the shape of any elliptical distribution near a prior.

    With ``q = x @ inv(Sigma) @ x`` for each centred sample, this minimises
    ``mean(d * log(q)) + logdet(Sigma)`` plus the penalty. Only the samples' directions
    count, so rows that are zero after centring are dropped, and the scale of the result is
    the one nearest the prior. Samples of rank r < d need ``beta > max(2, 2 * d / r - 2)``.

    Parameters
    ----------
    X : array_like of shape (n, d)
        The samples, real or complex as in `optlik_gauss`.
    prior : array_like of shape (d, d) or str, default "factor"
        As in `optlik_gauss`. "factor" and "constant_correlation" are fitted to the rows'
        directions, as in `optlik_t`, and have the size of a typical row.
    location : array_like of shape (d,), float, "mean" or "median", default "median"
        The centre of the samples.
    beta, radius, metric, power, sample_weight
        As in `optlik_gauss`.
    x0, tol, max_iter, accelerate, progress, callback, full_output
        As in `sqrt_cccp`, with the residual of `optlik_kotz`.

    Returns
    -------
    Sigma : ndarray of shape (d, d)
        The scatter.
    info : Info
        Only if ``full_output`` is true. It includes ``location``, ``prior`` and
        ``n_dropped``.
    """
    family = Family("tyler")
    problem = Problem(family, prior, beta, radius, metric, power, location, sample_weight)
    return problem.solve(X, Options(x0, tol, max_iter, accelerate, progress, callback, full_output))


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
