"""Estimate, average and optimise symmetric positive definite (SPD) matrices.

Samples have shape (n, d). Matrices have shape (..., d, d), and leading axes broadcast.
The submodules ``field``, ``gauge``, ``model``, ``estimators``, ``plot``, ``distributed`` and
``torch`` load on first use.

`sqrt_cccp`, `karcher_fp`, `optimistic_score` and the optlik functions follow Cheng and Weber,
"Structured Regularization for Constrained Optimization on the SPD Manifold".
"""

from importlib import import_module as _import_module
from types import ModuleType as _ModuleType

from . import _config, _estimates, _geometry, _migrations
from ._config import *
from ._errors import (
    ConvergenceWarning,
    DataWarning,
    InputError,
    NoSolutionError,
    NotPositiveDefiniteError,
    OutOfMemoryError,
    SecondDerivativeError,
    SpdregError,
)
from ._estimates import *
from ._ffi.loader import VERSION as _VERSION
from ._ffi.solve import Info, Iteration
from ._geometry import *
from ._gradients.vjp import vjp
from ._patch import patch_pyriemann, unpatch_pyriemann

__version__ = _VERSION

__all__ = [
    "ConvergenceWarning",
    "DataWarning",
    "Info",
    "InputError",
    "Iteration",
    "NoSolutionError",
    "NotPositiveDefiniteError",
    "OutOfMemoryError",
    "SpdregError",
    "patch_pyriemann",
    "unpatch_pyriemann",
    "vjp",
]
__all__ += _config.__all__
__all__ += _estimates.__all__
__all__ += _geometry.__all__

_migrations.publish(__name__, SecondDerivativeError)
_migrations.redirect_modules()


def __getattr__(name: str) -> _ModuleType:
    if name in ("distributed", "estimators", "field", "gauge", "model", "plot", "torch"):
        return _import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
