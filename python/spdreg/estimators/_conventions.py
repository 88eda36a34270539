"""What every class owes to scikit-learn's habits, and to the labels of its input."""

from __future__ import annotations

import copy
import functools
import inspect
import sys
import traceback
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn import exceptions
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .. import _errors, _warnings
from .._errors import InputError, SpdregError, bad_input
from .._frames import column_labels, is_frame, require_numbers
from .._labels import AXES_BY_NAME, PLAIN, Aligner, Axes, naming

Class = TypeVar("Class", bound=type)

_FITS = ("fit", "partial_fit", "fit_transform", "fit_predict")
_USES = (
    "transform",
    "predict",
    "predict_proba",
    "predict_log_proba",
    "decision_function",
    "score",
    "score_samples",
    "mahalanobis",
)
_LIBRARIES = {"spdreg", "sklearn", "numpy", "scipy", "pandas", "narwhals"}
_LABELLED_PARAMETERS = ("prior", "location")


class ConvergenceWarning(_errors.ConvergenceWarning, exceptions.ConvergenceWarning):  # type: ignore[misc]
    """The warning of a class, which the filters of both libraries catch."""


class NotFittedError(SpdregError, exceptions.NotFittedError):  # type: ignore[misc]
    """An estimator was used before ``fit``."""


class InputTypeError(InputError, TypeError):
    """Input that scikit-learn refuses with a TypeError."""


_warnings.IN_ESTIMATORS[_errors.ConvergenceWarning] = ConvergenceWarning


def _as_ours(error: Exception) -> SpdregError | None:
    """Return a refusal by one of scikit-learn's checks as our error of the same kind."""
    if isinstance(error, SpdregError):
        return None
    if isinstance(error, exceptions.NotFittedError):
        return NotFittedError(str(error))
    frames = traceback.walk_tb(error.__traceback__)
    packages = {frame.f_globals.get("__name__", "").partition(".")[0] for frame, _ in frames}
    if "sklearn" not in packages or packages - _LIBRARIES - sys.stdlib_module_names:
        return None  # it passed through the user's own code
    return (InputTypeError if isinstance(error, TypeError) else InputError)(str(error))


def _aligned_input(estimator: Any, X: Any, aligner: Aligner, axes: Axes) -> Any:
    if isinstance(X, np.matrix):
        return np.asarray(X)
    compared = aligner.labels is not None and hasattr(estimator, "feature_names_in_")
    if compared and is_frame(X) and all(isinstance(label, str) for label in column_labels(X)):
        require_numbers(X, "X")
        return X  # scikit-learn raises if these are not the columns in fit
    return aligner.align(X, "X", axes)


def _with_aligned_result(function: Callable[[Any], Any], aligner: Aligner, name: str) -> Any:
    return lambda rows: aligner.align(function(rows), name)


def _call_aligned(
    estimator: Any, X: Any, method: Callable[[Any, Any], Any], axes: Axes, name: str
) -> Any:
    """Call a method with X in the order of the columns in fit, and the parameters in that of X."""
    fitted = any(key.endswith("_") for key in vars(estimator))
    learns = name in _FITS and not (name == "partial_fit" and fitted)
    aligner = Aligner(None if learns else estimator._labels, "X in fit")
    X = _aligned_input(estimator, X, aligner, axes)
    labels, changed = aligner.labels, {}
    for key in _LABELLED_PARAMETERS if learns else ("location",):
        given = getattr(estimator, key, None)
        if callable(given) and labels is not None:
            changed[key] = _with_aligned_result(given, aligner, key)
        elif (aligned := aligner.align(given, key, AXES_BY_NAME[key])) is not given:
            changed[key] = aligned
    # The parameters must stay as the user set them, so a copy works with the aligned ones.
    worker = copy.copy(estimator) if changed else estimator
    vars(worker).update(changed)
    with naming(labels):
        result = method(worker, X)
    if changed and name in _FITS:
        state = vars(worker) | {key: getattr(estimator, key) for key in changed}
        vars(estimator).clear()
        vars(estimator).update(state)
    if learns and labels != estimator._labels:
        estimator._labels = labels
    return estimator if result is worker else result


def _guarded(method: Callable[..., Any], name: str, axes: Axes) -> Callable[..., Any]:
    first = list(inspect.signature(method).parameters)[1]

    @functools.wraps(method)
    def wrapper(self: Any, *arguments: Any, **keywords: Any) -> Any:
        if not arguments and first in keywords:
            arguments = (keywords.pop(first),)
        plain = (
            self._labels is None
            and name not in _FITS
            and type(arguments[:1] and arguments[0]) in PLAIN
        )
        try:
            if plain or not arguments or name == "inverse_transform":
                return method(self, *arguments, **keywords)
            return _call_aligned(
                self,
                arguments[0],
                lambda e, X: method(e, X, *arguments[1:], **keywords),
                axes,
                name,
            )
        except (ValueError, TypeError) as error:
            if (ours := _as_ours(error)) is None:
                raise
            raise ours from None

    return wrapper


def conventional(axes: Axes) -> Callable[[Class], Class]:
    """Make the public methods of a class follow labels, and raise `SpdregError`.

    ``axes`` says where X has its variables. X may be an ``np.matrix``. The parameters
    ``prior`` and ``location`` are aligned to it, and messages name its columns.
    """

    def decorate(cls: Class) -> Class:
        cls._labels = None  # type: ignore[attr-defined]  # those of the columns in fit
        for name in (*_FITS, *_USES, "inverse_transform"):
            method = inspect.getattr_static(cls, name, None)
            # Those that scikit-learn provides only call ours, but for the checks of y in score.
            if inspect.isfunction(method) and (
                method.__module__.startswith("spdreg") or name == "score"
            ):
                method = getattr(method, "_unguarded", method)
                wrapper = _guarded(method, name, axes)
                vars(wrapper)["_unguarded"] = method
                setattr(cls, name, wrapper)
        return cls

    return decorate


class MatricesOut(TransformerMixin, auto_wrap_output_keys=None):  # type: ignore[misc, call-arg]
    """A transformer whose output is a stack of matrices, which no frame can hold."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(auto_wrap_output_keys=None, **keywords)

    def set_output(self, *, transform: str | None = None) -> Any:
        """Accept a pipeline's choice of container. The matrices stay an array."""
        return self

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[Any]:
        """Return a name for each channel of the output matrices."""
        check_is_fitted(self)
        d = getattr(self, "n_channels_", None) or self.n_features_in_
        if input_features is not None and np.shape(input_features) != (d,):
            raise bad_input("input_features", f"must hold {d} names, one for each channel")
        if hasattr(self, "rank_"):
            names: Any = [f"{type(self).__name__.lower()}{j}" for j in range(self.rank_)]
        elif input_features is not None:
            names = input_features
        else:
            names = getattr(self, "_labels", None) or [f"x{j}" for j in range(d)]
        return np.array([str(name) for name in names], dtype=object)
