"""The optimistic score of candidate covariances."""

from __future__ import annotations

from numpy.typing import ArrayLike

from .._errors import bad_input
from .._ffi.solve import Info, IterationCallback, Options, reporting, solve
from .._input.arrays import Array, as_float, as_matrices, as_samples, empty
from .._input.labels import labelled
from ..gauge import Gauge
from .fit import Family, Fit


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
