"""Estimate, average and optimise symmetric positive definite (SPD) matrices.

Samples have shape (n, d). Matrices have shape (..., d, d), and leading axes broadcast.
The submodules ``field``, ``gauge``, ``model``, ``estimators``, ``plot``, ``distributed`` and
``torch`` load on first use.
"""

from importlib import import_module as _import_module
from types import ModuleType as _ModuleType

from . import _config, _core, _correlation, _covariances, _estimate, _geometry, _loader
from ._config import *
from ._core import *
from ._correlation import *
from ._covariances import *
from ._errors import (
    ConvergenceWarning,
    DataWarning,
    InputError,
    NoSolutionError,
    NotPositiveDefiniteError,
    OutOfMemoryError,
    SpdregError,
)
from ._estimate import *
from ._functions import clamp_eigenvalues
from ._geometry import *
from ._patch import patch_pyriemann, unpatch_pyriemann
from ._solve import Info, Iteration
from ._vjp import vjp

__version__ = _loader.VERSION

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
    "clamp_eigenvalues",
    "patch_pyriemann",
    "unpatch_pyriemann",
    "vjp",
]
__all__ += _config.__all__
__all__ += _core.__all__
__all__ += _correlation.__all__
__all__ += _covariances.__all__
__all__ += _estimate.__all__
__all__ += _geometry.__all__


def __getattr__(name: str) -> _ModuleType:
    if name in ("distributed", "estimators", "field", "gauge", "model", "plot", "torch"):
        return _import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
