"""Run pyRiemann's estimators on spdreg's means and distances."""

from __future__ import annotations

import operator
from dataclasses import dataclass
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from .._ffi.tables import check_metric
from .._input.arrays import Array
from ..gauge import Gauge
from .distances import distance
from .maps import geodesic
from .means import mean

_OWN_MAPS = ("logeuclid", "wasserstein", "euclid", "logchol")


@dataclass(frozen=True)
class _Recipe:
    """Unpickles as ``pyriemann_metric(metric)``, so that pickles name nothing private."""

    metric: Any

    def __reduce__(self) -> tuple[Any, ...]:
        return pyriemann_metric, (self.metric,)


@dataclass(frozen=True, repr=False)
class MetricEntry:
    """One callable of the dict from `pyriemann_metric`."""

    key: ClassVar[str]
    metric: Any

    def __reduce__(self) -> tuple[Any, ...]:
        return operator.getitem, (_Recipe(self.metric), self.key)

    def __repr__(self) -> str:
        return f"pyriemann_metric({self.metric!r})[{self.key!r}]"


class _Mean(MetricEntry):
    key = "mean"

    def __call__(
        self,
        X: ArrayLike,
        sample_weight: ArrayLike | None = None,
        alpha: ArrayLike | None = None,
        *,
        init: ArrayLike | None = None,
        tol: float = 1e-10,
        maxiter: int = 1000,
    ) -> Array:
        if alpha is not None and sample_weight is not None:
            # MDWM and the potato also call the metric of their mean as geodesic(A, B, alpha).
            return geodesic(X, sample_weight, alpha, self.metric)
        return mean(X, self.metric, sample_weight, x0=init, tol=tol, max_iter=maxiter)


class _Distance(MetricEntry):
    key = "distance"

    def __call__(self, A: ArrayLike, B: ArrayLike, squared: bool = False) -> Any:
        return distance(A, B, self.metric, squared)


def pyriemann_metric(name: str | Gauge) -> dict[str, Any]:
    """Return a ``metric`` for pyRiemann's estimators that runs on spdreg.

    Parameters
    ----------
    name : str or Gauge
        A metric of `distance`. With one that has no `mean`, an estimator that asks for a
        mean raises; KNearestNeighbor never does.

    Returns
    -------
    dict
        Picklable. "mean" is ``f(X, sample_weight=None)`` and "distance" is
        ``g(A, B, squared=False)``, as is "dist", for MeanShift. "map" is the name of pyRiemann's
        own map, as pyRiemann would use one callable for both the logarithm and the exponential.

    Examples
    --------
    >>> from pyriemann.classification import MDM
    >>> classifier = MDM(metric=pyriemann_metric("logdet"))
    """
    check_metric(name, "distance")
    own_map = name if name in _OWN_MAPS else "riemann"
    return {
        "mean": _Mean(name),
        "distance": _Distance(name),
        "dist": _Distance(name),
        "map": own_map,
    }
