"""Estimators with scikit-learn's interface. They need scikit-learn."""

try:
    import sklearn as _sklearn  # noqa: F401
except ImportError as error:
    raise ImportError(
        "spdreg.estimators needs scikit-learn; install it, or spdreg's 'sklearn' extra"
    ) from error

from .._migrations import publish as _publish
from ._blended import BlendedCovariance
from ._connectivity import Connectivity
from ._conventions import ConvergenceWarning, InputTypeError, NotFittedError
from ._covariance import OptimisticCovariance
from ._discriminant import QDA, OptimisticQDA
from ._geometric import MDM, SignalSubspace, TangentSpace
from ._recenter import Recenter
from ._regression import MahalanobisRegression, SPDRegression
from ._skfolio import for_skfolio
from ._trials import Covariances, Shrinkage

__all__ = [
    "MDM",
    "QDA",
    "BlendedCovariance",
    "Connectivity",
    "Covariances",
    "MahalanobisRegression",
    "OptimisticCovariance",
    "OptimisticQDA",
    "Recenter",
    "SPDRegression",
    "Shrinkage",
    "SignalSubspace",
    "TangentSpace",
    "for_skfolio",
]

_publish(__name__, ConvergenceWarning, InputTypeError, NotFittedError)
