"""pyRiemann's matrix functions, distances, means, maps and joint diagonalisation.

Some stay its own. The Euclidean functions and the Cholesky mean and geodesic are a line of NumPy.
Transport and the Wasserstein maps are quickest as they stand, over the patched matrix functions.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _geometry as ours
from .._errors import ConvergenceWarning
from .._ffi.solve import Options
from .._geometry.means import centre
from .._warnings import muted
from .replacement import (
    Adapter,
    Unsupported,
    array,
    number,
    real_array,
    table_entry,
    typed,
    weights_of,
)

Answer = Callable[..., Any]

# The first release that has each function with today's meaning.
_DISTANCES = {
    "riemann": (0, 0),
    "logdet": (0, 0),
    "logeuclid": (0, 0),
    "wasserstein": (0, 0),
    "harmonic": (0, 0),
    "kullback": (0, 0),
    "kullback_right": (0, 0),
    "kullback_sym": (0, 0),
    "chol": (0, 8),
    "logchol": (0, 8),
    "thompson": (0, 10),
}
_CLOSED_MEANS = {
    "logeuclid": (0, 0),
    "harmonic": (0, 0),
    "kullback_sym": (0, 0),
    "logchol": (0, 8),
}
_GEODESICS = {
    "riemann": (0, 0),
    "logeuclid": (0, 0),
    "logchol": (0, 8),
    "wasserstein": (0, 8),
}
_MAPS = {"logeuclid": (0, 9), "logchol": (0, 8)}

# A caller who allows fewer iterations than pyRiemann's defaults wants that iterate of its method.
_MEAN_ITERATIONS = 50
# Solves reach this, or the caller's tolerance if smaller. pyRiemann's default for the Karcher mean
# is 1e-8, but it steps once more after its test, and FGDA relies on that: it takes a residual of
# 1e-8 in the mean of balanced classes for one more discriminant direction.
_LOOSEST_TOL = 1e-10
# With missing channels the equation may have no root, which more iterations would not find.
_BALANCE_ITERATIONS = 100


def _matrix_function(function: Answer) -> Answer:
    return lambda C: typed(function(array(C)), C)


def _powm(C: Any, alpha: Any) -> Any:
    return typed(ours.powm(array(C), number(alpha)), C, alpha)


def _real(distances: Any, *like: NDArray[Any]) -> Any:
    return np.asarray(distances, np.finfo(np.result_type(*like)).dtype)[()]


def _distance(metric: str) -> Answer:
    def answer(A: Any, B: Any, squared: Any) -> Any:
        return _real(ours.distance(array(A), array(B), metric, squared), A, B)

    return answer


def _metric_name(module: str, prefix: str, metric: Any) -> str:
    name = table_entry(module, f"{prefix}_functions", metric).name
    if not name.startswith(f"{prefix}_"):
        raise Unsupported(repr(metric))
    return name.removeprefix(f"{prefix}_")


def _any_distance(A: Any, B: Any, metric: Any, squared: Any) -> Any:
    answer = _distance(_metric_name("distance", "distance", metric))
    if array(A).shape == array(B).shape:
        return answer(A, B, squared)
    if (A.ndim, B.ndim) != (3, 2):
        raise Unsupported(f"the shapes {A.shape} and {B.shape}")
    return answer(A, B, squared)[:, None]


def pairwise(X: Any, Y: Any, metric: Any, squared: Any = False) -> Any:
    """Answer ``pairwise_distance``."""
    name, stacks = _metric_name("distance", "distance", metric), [X] if Y is None else [X, Y]
    if name in ("harmonic", "logchol"):
        raise Unsupported("the speed of its one matrix product")
    if any(array(stack).ndim != 3 or stack.dtype != X.dtype for stack in stacks):
        raise Unsupported("anything but stacks of one dtype")
    return _real(ours.pairwise_distance(X, Y, name, squared), X)


def _members(X: Any, sample_weight: Any) -> tuple[NDArray[Any], NDArray[Any] | None]:
    mats = array(X, 3)
    weights = weights_of(sample_weight, mats.shape[-3])
    return mats, weights


def _weighted(result: Any, X: Any, weights: Any) -> Any:
    """Give a result the dtype of a sum with weights, which are doubles unless given."""
    return typed(result, X, np.float64 if weights is None else weights)


def _iteration(tol: Any, budget: Any, init: Any) -> dict[str, Any]:
    if budget < _MEAN_ITERATIONS:
        raise Unsupported(f"stopping after {budget} of its iterations")
    return {"tol": min(tol, _LOOSEST_TOL), "x0": None if init is None else array(init)}


def _closed_mean(metric: str) -> Answer:
    def answer(X: Any, sample_weight: Any, **_: Any) -> Any:
        mats, weights = _members(X, sample_weight)
        result = ours.mean(mats, metric, weights)
        in_place = weights is None or metric == "logchol"  # which fills an array like X
        return typed(result, X) if in_place else _weighted(result, X, weights)

    return answer


def _iterative_mean(metric: str) -> Answer:
    def answer(X: Any, tol: Any, maxiter: Any, init: Any, sample_weight: Any) -> Any:
        mats, weights = _members(X, sample_weight)
        result = ours.mean(mats, metric, weights, **_iteration(tol, maxiter, init))
        return _weighted(result, X, weights)

    return answer


def _nanmean(X: Any, tol: Any, maxiter: Any, init: Any, sample_weight: Any) -> Any:
    """Solve pyRiemann's equation, whose root is only near ``mean(nan_policy="omit")``."""
    mats, weights = _members(real_array(X, 3), sample_weight)
    options = Options(max_iter=_BALANCE_ITERATIONS, **_iteration(tol, maxiter, init))
    return typed(
        centre("tangent_balance", mats, weights, options), X, np.float64 if init is None else init
    )


def _power_mean(X: Any, p: Any, sample_weight: Any, zeta: Any, maxiter: Any, init: Any) -> Any:
    mats, weights = _members(X, sample_weight)
    if abs(number(p)) == 1:
        raise Unsupported("the choice of a closed form")
    result = ours.power_mean(mats, p, weights, **_iteration(zeta, maxiter, init))
    return _weighted(result, X, weights)


def _median(metric: str) -> Answer:
    def answer(X: Any, tol: Any, maxiter: Any, init: Any, weights: Any, step_size: Any = 1) -> Any:
        mats, shares = _members(X, weights)
        if mats.ndim != 3 or not 0 < step_size <= 2:
            raise Unsupported(f"the shape {mats.shape} with the step {step_size}")
        result = ours.median(mats, metric, shares, **_iteration(tol, maxiter, init))
        return _weighted(result, X, shares)

    return answer


def _geodesic(metric: str) -> Answer:
    def answer(A: Any, B: Any, alpha: Any) -> Any:
        one_each = isinstance(alpha, np.ndarray) and alpha.shape == array(A).shape[:-2]
        position = alpha if one_each else number(alpha)
        points = ours.geodesic(array(A), array(B), position, metric)
        return typed(points, A) if metric == "logchol" else typed(points, A, B, alpha)

    return answer


def _map(function: Answer, metric: str) -> Answer:
    return lambda X, Cref, **_: typed(function(array(X), array(Cref), metric), X, Cref)


def _log_map_riemann(X: Any, Cref: Any, C12: Any) -> Any:
    if C12:
        return _map(ours.log_map, "riemann")(X, Cref)
    whitener = ours.invsqrtm(_base_of(X, Cref))
    return typed(ours.logm(whitener @ X @ whitener), X, Cref)


def _exp_map_riemann(X: Any, Cref: Any, Cm12: Any) -> Any:
    if Cm12:
        return _map(ours.exp_map, "riemann")(X, Cref)
    root = ours.sqrtm(_base_of(X, Cref))
    return typed(root @ ours.expm(X) @ root, X, Cref)


def _base_of(X: Any, Cref: Any) -> NDArray[Any]:
    if array(Cref).shape not in (array(X).shape, X.shape[-2:]):
        raise Unsupported(f"the shapes {X.shape} and {Cref.shape}")
    return array(Cref)


def _tangent_space(X: Any, Cref: Any, metric: Any) -> Any:
    name = _metric_name("tangentspace", "log_map", metric)
    return typed(ours.tangent_space(array(X), array(Cref), name), X, Cref)


def _untangent_space(T: Any, Cref: Any, metric: Any) -> Any:
    name = _metric_name("tangentspace", "exp_map", metric)
    return typed(ours.untangent_space(array(T, 1), array(Cref), name), T, Cref)


def _ajd_pham(X: Any, init: Any, eps: Any, n_iter_max: Any, sample_weight: Any) -> Any:
    mats, weights = _members(X, sample_weight)
    if mats.ndim != 3 or (weights is not None and weights.min() <= 0):
        raise Unsupported("anything but one stack with positive weights")
    if mats.dtype.kind == "c":  # its complex steps are shorter, and end at other phases and scales
        raise Unsupported("the path of its complex sweeps")
    if init is not None:  # which it multiplies into the result, and does not apply to X
        raise Unsupported("its use of init")
    # The criterion is flat along filters that tell the matrices little apart, and CSP keeps such
    # filters. Only the same sweeps, stopped at the same one, give it the same predictions.
    options, normalize = Options(tol=eps, max_iter=n_iter_max), 0
    with muted(ConvergenceWarning) as unfinished:
        found = centre("joint_diagonalize", mats, weights, options, normalize, sweeps_only=True)
    filters = np.asarray(found)
    if unfinished:
        warnings.warn("Convergence not reached", stacklevel=3)  # its words, which users filter
    return typed(filters, X), typed(filters @ mats @ filters.T, X)


def _each(module: str, prefix: str, build: Callable[[str], Answer], metrics: Any) -> list[Adapter]:
    return [Adapter(module, f"{prefix}_{name}", build(name), metrics[name]) for name in metrics]


def _always(*metrics: str) -> dict[str, tuple[int, int]]:
    return dict.fromkeys(metrics, (0, 0))


ADAPTERS = (
    *(
        Adapter("base", function.__name__, _matrix_function(function))
        for function in (ours.expm, ours.invsqrtm, ours.logm, ours.sqrtm)
    ),
    Adapter("base", "powm", _powm),
    *_each("distance", "distance", _distance, _DISTANCES),
    Adapter("distance", "distance", _any_distance),
    Adapter("distance", "pairwise_distance", pairwise),
    *_each("mean", "mean", _closed_mean, _CLOSED_MEANS),
    *_each("mean", "mean", _iterative_mean, _always("riemann", "logdet", "wasserstein")),
    Adapter("mean", "mean_power", _power_mean, (0, 9)),
    Adapter("mean", "nanmean_riemann", _nanmean),
    *_each("median", "median", _median, _always("riemann")),
    *_each("geodesic", "geodesic", _geodesic, _GEODESICS),
    *_each("tangentspace", "log_map", lambda metric: _map(ours.log_map, metric), _MAPS),
    *_each("tangentspace", "exp_map", lambda metric: _map(ours.exp_map, metric), _MAPS),
    Adapter("tangentspace", "log_map_riemann", _log_map_riemann),
    Adapter("tangentspace", "exp_map_riemann", _exp_map_riemann),
    Adapter("tangentspace", "tangent_space", _tangent_space),
    Adapter("tangentspace", "untangent_space", _untangent_space),
    Adapter("ajd", "ajd_pham", _ajd_pham),
)
