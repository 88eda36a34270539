"""Gaussian covariance estimators near a prior, which have closed forms."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .._errors import bad_input
from .._ffi.call import call
from .._ffi.solve import Info, Options, reporting
from .._input.arrays import ABSENT, Array, Shape, as_matrices, as_real, common_dtype, empty, packed
from .._input.labels import labelled
from .._input.pairs import expanded
from ..gauge import Gauge
from .fit import Family, Fit, Problem


@reporting
@labelled(samples="X")
def optlik_gauss(
    X: ArrayLike,
    prior: ArrayLike | str = "factor",
    beta: float | None = None,
    *,
    location: ArrayLike | str = "mean",
    radius: float | None = None,
    metric: str | Gauge = "logdet",
    power: float = 2,
    sample_weight: ArrayLike | None = None,
    nan_policy: str = "raise",
    full_output: bool = False,
) -> Array | tuple[Array, Info]:
    """Estimate a Gaussian covariance near a prior, in closed form.

    With S the sample covariance (divisor n), this minimises
    ``trace(S @ inv(Sigma)) + logdet(Sigma) + beta * distance(Sigma, prior, metric)**power``,
    or the first two terms within a radius. With the default S-divergence, a singular S
    needs ``beta > 2``; a ball always has a solution.

    Parameters
    ----------
    X : array_like of shape (n, d)
        The samples. Complex ones are taken as circular, and give a Hermitian estimate of the
        mean of ``outer(z, z.conj())``, as ``numpy.cov`` does.
    prior : array_like of shape (d, d) or str, default "factor"
        An SPD matrix, used as given; "factor" (one common factor, and a diagonal rest);
        "blend" (`covariance` of the rows); "constant_correlation"; "diagonal" (the variances
        about the location); "robust" (diagonal, from median absolute deviations); or
        "identity" (times the mean variance).
        A constant column is set aside with a negligible variance, unless the prior has one
        for it, as a matrix and "identity" do.
    beta : float, optional
        The weight of the penalty ``distance(Sigma, prior, metric)**power``.
    radius : float, optional
        Demand ``distance(Sigma, prior, metric) <= radius`` instead. Give one of the two.
    metric : {"logdet", "riemann", "thompson"} or Gauge, default "logdet"
        The distance. The square of "logdet" is the S-divergence.
    power : float, default 2
        At least 1; "logdet" takes only 2.
    location : array_like of shape (d,), float, "mean" or "median", default "mean"
        The centre of the samples.
    sample_weight : array_like of shape (n,), optional
        Relative weights.
    nan_policy : {"raise", "omit"}, default "raise"
        "omit" reads NaN as missing. The likelihood is then that of the observed entries, of
        which EM finds a stationary point. "mean" and the named priors use what is observed.
        A column with fewer than two entries gets a row and a column of NaN, and a `DataWarning`.
    full_output : bool, default False
        Also return an `Info`.

    Returns
    -------
    Sigma : ndarray of shape (d, d)
        The covariance.
    info : Info
        Only if ``full_output`` is true. It includes ``location`` and ``prior``.

    Raises
    ------
    NoSolutionError
        If S is singular and beta too small. The message gives the beta that would do.

    Warns
    -----
    DataWarning
        For a constant column, a single row, or rows repeated so often that they distort the fit.
    """
    family = Family("gauss")
    problem = Problem(
        family, prior, beta, radius, metric, power, location, sample_weight, nan_policy=nan_policy
    )
    return problem.solve(X, Options(full_output=full_output))


@reporting
@labelled(samples="X")
def optlik_lognormal(
    X: ArrayLike,
    prior: ArrayLike | str = "factor",
    beta: float | None = None,
    *,
    location: ArrayLike | str = "mean",
    radius: float | None = None,
    metric: str | Gauge = "logdet",
    power: float = 2,
    sample_weight: ArrayLike | None = None,
    nan_policy: str = "raise",
    full_output: bool = False,
) -> Array | tuple[Array, Info]:
    """Estimate the covariance of the logarithms of positive samples.

    This is `optlik_gauss` on ``log(X)``; the prior and the location are those of the
    logarithms.

    Parameters
    ----------
    X : array_like of shape (n, d)
        The samples, all above 0.
    prior, beta, radius, metric, power, location, sample_weight, nan_policy, full_output
        As in `optlik_gauss`.

    Returns
    -------
    Sigma : ndarray of shape (d, d)
        The covariance of the logarithms.
    info : Info
        Only if ``full_output`` is true. It includes ``location`` and ``prior``.
    """
    family = Family("lognormal")
    problem = Problem(
        family, prior, beta, radius, metric, power, location, sample_weight, nan_policy=nan_policy
    )
    return problem.solve(X, Options(full_output=full_output))


@labelled()
def shrink(
    S: ArrayLike,
    prior: ArrayLike | str = "factor",
    beta: ArrayLike | None = None,
    *,
    radius: ArrayLike | None = None,
    metric: str | Gauge = "logdet",
    power: float = 2,
    method: str = "optimistic",
) -> Array:
    """Shrink covariances toward a prior: `optlik_gauss` from S instead of samples.

    Parameters
    ----------
    S : array_like of shape (..., d, d)
        Positive semidefinite matrices, which may be complex.
    prior : array_like of shape (..., d, d) or str, default "factor"
        SPD matrices, or "factor", "constant_correlation", "diagonal" or "identity" of each.
        The first three set a channel without variance aside, and give it a negligible one.
    beta, radius : array_like, optional
        Give one. It broadcasts against the leading axes, so ``beta[:, None]`` gives a
        path for each matrix of a stack. Each matrix is decomposed once.
    metric, power
        As in `optlik_gauss`.
    method : {"optimistic", "linear"}, default "optimistic"
        "linear" is ``(1 - w) * S + w * prior`` with ``w = beta / (beta + 2)``.

    Returns
    -------
    ndarray of shape (..., d, d)
        The shrunk matrices.

    Raises
    ------
    NoSolutionError
        If a matrix is singular and beta too small; ``index`` says which.

    Warns
    -----
    DataWarning
        For a channel that is set aside.
    """
    fit, covs = Fit(), as_matrices(S, "S", hermitian=True)
    d = covs.dim
    level, level_name = fit.tie(beta, radius, metric, power, method)
    levels = as_real(level, level_name)
    named = isinstance(prior, str)
    priors = fit.prior(prior, d) if named else as_matrices(prior, "prior", hermitian=True)
    if priors is not ABSENT and priors.dim != d:
        raise bad_input("prior", f"has shape {priors.data.shape}; give {d}x{d} matrices like S")
    leading = _broadcast(covs.leading, priors.leading, "prior")
    shape = _broadcast(leading, levels.shape, level_name)
    n_priors = 0 if priors is ABSENT else 1
    if priors.size != 1:
        priors, n_priors = expanded(priors, leading), math.prod(leading)
    covs = expanded(covs, leading)

    # The library wants the axes along which only the level varies last.
    padded = (1,) * (len(shape) - len(leading)) + leading
    order = sorted(range(len(shape)), key=lambda axis: padded[axis] != shape[axis])
    levels = packed(np.broadcast_to(levels, shape).transpose(order))
    out = empty((*levels.shape, d, d), common_dtype(covs, priors))
    steps = levels.size // max(covs.size, 1)
    arguments = d, covs.size, covs, n_priors, priors, steps, levels, levels.size
    call("shrink", *arguments, fit, out, d)
    return packed(out.transpose(*np.argsort(order), -2, -1))


def _broadcast(leading: Shape, other: Shape, name: str) -> Shape:
    try:
        return np.broadcast_shapes(leading, other)
    except ValueError:
        raise bad_input(
            name, f"has the leading shape {other}, which does not broadcast against {leading}"
        ) from None
