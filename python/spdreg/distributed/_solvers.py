"""The means and estimators, with the signatures of those for arrays in memory."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

from .. import _estimates, _geometry
from .._errors import bad_input
from .._estimates.fit import Family, Problem
from .._ffi.solve import Options, solve
from .._input.arrays import empty
from .._input.labels import labelled
from .._input.names import metric_text, omits_nan
from ._chunks import lazy_matrices, lazy_samples
from ._passes import Passes

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _like(namesake: _Function) -> Callable[[Callable[..., Any]], _Function]:
    """Give a function the signature, defaults and types of another. It receives keywords."""
    signature = inspect.signature(namesake)

    def decorate(body: Callable[..., Any]) -> _Function:
        @functools.wraps(body)
        def function(*arguments: Any, **keywords: Any) -> Any:
            bound = signature.bind(*arguments, **keywords)
            bound.apply_defaults()
            return body(**bound.arguments)

        vars(function)["__signature__"] = signature
        return cast(_Function, labelled(samples="X")(function))

    return decorate


@_like(_geometry.mean)
def mean(mats: Any, metric: str, sample_weight: Any, nan_policy: str, **options: Any) -> Any:
    """Compute `spdreg.mean` of a Dask array of shape (k, d, d), in one pass an iteration.

    Chunks may be uneven or empty, and ``sample_weight`` may be a Dask array too. Missing
    channels need the matrices in memory, so ``nan_policy`` takes only "raise".
    """
    if omits_nan(nan_policy):
        raise bad_input(
            "nan_policy", 'is "omit", which needs the matrices in memory; use spdreg.mean'
        )
    stack = lazy_matrices(mats, "mats")
    if stack.shape[0] == 0:
        raise bad_input("mats", "is empty; give at least one matrix")
    d, settings = stack.shape[1], Options(**options)
    reducer, out = Passes(stack, sample_weight).reducer, empty((d, d))
    arguments = d, reducer, metric_text(metric), out, d
    info = solve("mean_chunked", *arguments, d=d, options=settings, label="mean")
    return (out, info) if settings.full_output else out


def _optlik(family: Family, X: Any, sample_weight: Any, **keywords: Any) -> Any:
    samples, parameters = lazy_samples(X, "X"), family.parameters()
    d = samples.shape[1]
    options = Options(**{key: keywords.pop(key) for key in Options._fields if key in keywords})
    fit, prior, level = Problem(family, sample_weight=None, **keywords).prepare(0, d)
    arguments = d, Passes(samples, sample_weight).reducer, prior, level, family.name, parameters
    label = f"optlik_{family.name}"
    return fit.estimate("optlik_chunked", *arguments, d=d, options=options, label=label)


@_like(_estimates.optlik_gauss)
def optlik_gauss(X: Any, **options: Any) -> Any:
    """Compute `spdreg.optlik_gauss` of a Dask array of shape (n, d), in three passes.

    ``sample_weight`` may be a Dask array too. The location "median" and the prior "robust"
    are exact, and add at most 8 and 17 passes.
    """
    return _optlik(Family("gauss"), X, **options)


@_like(_estimates.optlik_kotz)
def optlik_kotz(X: Any, a: float | None, b: float, kappa: float, **options: Any) -> Any:
    """Compute `spdreg.optlik_kotz` of a Dask array of shape (n, d), in one pass an iteration.

    Weights and medians are as in `optlik_gauss`.
    """
    return _optlik(Family("kotz", a=a, b=b, kappa=kappa), X, **options)


@_like(_estimates.optlik_t)
def optlik_t(X: Any, nu: float | None, **options: Any) -> Any:
    """Compute `spdreg.optlik_t` of a Dask array of shape (n, d).

    An iteration takes one pass for a given ``nu``, and several if that is estimated. Weights
    and medians are as in `optlik_gauss`. The default prior takes three passes more than "robust".
    """
    return _optlik(Family("t", nu=nu), X, **options)


@_like(_estimates.optlik_tyler)
def optlik_tyler(X: Any, **options: Any) -> Any:
    """Compute `spdreg.optlik_tyler` of a Dask array of shape (n, d), in one pass an iteration.

    Weights and medians are as in `optlik_gauss`.
    """
    return _optlik(Family("tyler"), X, **options)
