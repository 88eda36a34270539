"""What every class owes to scikit-learn's habits, and to the labels of its input."""

from __future__ import annotations

import copy
import functools
import inspect
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn import exceptions, get_config
from sklearn.base import TransformerMixin, is_classifier, is_regressor
from sklearn.utils.validation import check_is_fitted

from .. import _errors, _warnings
from .._errors import InputError, SpdregError, bad_input
from .._input.arrays import as_weights, require_room
from .._input.frames import (
    column_labels,
    is_frame,
    is_series,
    new_frame,
    nulls_as_nan,
    numeric_frame,
)
from .._input.labels import AXES_BY_NAME, PLAIN, Aligner, Axes, follow_rows, naming
from .._migrations import migrated
from ._groups import as_labels, encoded, is_plain, key_of, members_of, require_classes, spelled_like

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
_LEARNT = ("_labels", "_n_features_out")  # beside the attributes that end in "_"
_ONE_FOR_EACH_ROW = ("y", "sample_weight", "groups")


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


def _readable(X: Any, axes: Axes) -> Any:
    """Return an array in a form that scikit-learn's check reads as our functions would."""
    if not isinstance(X, np.ndarray) or isinstance(X, np.ma.MaskedArray):
        return X
    if axes is Axes.COLUMNS and X.ndim == 2:
        if not X.flags.forc:
            require_room(X.shape)  # that check would expand a view, whatever its size
        if X.dtype.kind == "O":
            X = nulls_as_nan(X)
    return np.asarray(X)


def _aligned_input(estimator: Any, X: Any, aligner: Aligner, axes: Axes) -> Any:
    compared = aligner.labels is not None and hasattr(estimator, "feature_names_in_")
    if compared and is_frame(X) and all(isinstance(label, str) for label in column_labels(X)):
        return numeric_frame(X, "X")  # scikit-learn raises if these are not the columns in fit
    return aligner.align(X, "X", axes)


def _following_rows(estimator: Any, X: Any, given: dict[str, Any], axes: Axes) -> dict[str, Any]:
    """Bring y, the weights and the groups into the order of X's rows, or of the first series."""
    supervised = is_classifier(estimator) or is_regressor(estimator)
    first, source = (X, "X") if axes is Axes.COLUMNS and is_frame(X) else (None, "")
    aligned = dict(given)
    for name in _ONE_FOR_EACH_ROW:
        value = given.get(name)
        if (name == "y" and not supervised) or not (is_series(value) or is_frame(value)):
            continue
        if first is None:
            first, source = value, name
        aligned[name] = follow_rows(value, name, first, source)
    return aligned


def _by_class(estimator: Any, given: dict[str, Any]) -> dict[str, Any]:
    """Return ``class_priors`` in the order of the classes, if it is a series of them."""
    shares: Any = getattr(estimator, "class_priors", None)
    if not is_series(shares) or given.get("y") is None:
        return {}
    y = as_labels(given["y"]).ravel()
    weights = as_weights(given.get("sample_weight"), y.shape)
    classes = tuple(members_of(y[weights != 0] if weights.size else y, "y"))
    order = Aligner(classes, "y").order(tuple(map(key_of, column_labels(shares))), "class_priors")
    return {} if order is None else {"class_priors": shares.take(order)}


def _accuracy(estimator: Any, X: Any, y: NDArray[Any], sample_weight: Any = None) -> float:
    """Score a classifier on labels that scikit-learn cannot compare."""
    predicted, (labels, codes) = estimator.predict(X), encoded(y, "y")
    if len(y) != len(predicted):
        raise bad_input("y", f"has {len(y)} labels; give one for each of {len(predicted)}")
    keys, weights = [key_of(label) for label in labels], as_weights(sample_weight, y.shape)
    hits = [key_of(guess) == keys[code] for guess, code in zip(predicted, codes, strict=True)]
    return float(np.average(hits, weights=weights if weights.size else None))


def _with_plain_labels(
    method: Callable[..., Any], name: str, estimator: Any, X: Any, given: dict[str, Any]
) -> Any:
    """Call a method with numbers in place of labels that scikit-learn's tools cannot take.

    A class with ``partial_fit`` matches labels from call to call, and so reads them itself.
    """
    classes, given = None, dict(given)
    if name == "partial_fit" or name not in _FITS:
        for key, known in ("y", "classes_"), ("classes", "classes_"), ("groups", "groups_"):
            if key in given:
                given[key] = spelled_like(given[key], getattr(estimator, known, None))
    if given.get("groups") is not None and hasattr(estimator, "cv"):
        groups = as_labels(given["groups"])
        if not is_plain(groups):
            given["groups"] = encoded(groups, "groups")[1]
    if given.get("y") is not None and is_classifier(estimator):
        y = as_labels(given["y"])
        if name == "score" and not (is_plain(y) and is_plain(getattr(estimator, "classes_", y))):
            return _accuracy(estimator, X, y, given.get("sample_weight"))
        if name == "fit" and not is_plain(y) and not hasattr(estimator, "partial_fit"):
            classes, given["y"] = encoded(y, "y")
            require_classes(classes)
    result = method(estimator, X, **given)
    if classes is not None:
        estimator.classes_ = classes[estimator.classes_]
    return result


def _with_aligned_result(function: Callable[[Any], Any], aligner: Aligner, name: str) -> Any:
    return lambda rows: aligner.align(function(rows), name)


def _call_aligned(
    method: Callable[..., Any], name: str, estimator: Any, X: Any, given: dict[str, Any], axes: Axes
) -> Any:
    """Call a method with X in the order of the columns in fit, and the parameters in that of X."""
    fitted = any(key.endswith("_") for key in vars(estimator))
    learns = name in _FITS and not (name == "partial_fit" and fitted)
    aligner = Aligner(None if learns else estimator._labels, "X in fit")
    given = _following_rows(estimator, X, given, axes)
    X = _aligned_input(estimator, X, aligner, axes)
    labels, changed = aligner.labels, _by_class(estimator, given) if learns else {}
    for key in _LABELLED_PARAMETERS if learns else ("location",):
        value = getattr(estimator, key, None)
        if callable(value) and labels is not None:
            changed[key] = _with_aligned_result(value, aligner, key)
        elif (aligned := aligner.align(value, key, AXES_BY_NAME[key])) is not value:
            changed[key] = aligned
    # The parameters must stay as the user set them, so a copy works with the aligned ones.
    worker = copy.copy(estimator) if changed else estimator
    vars(worker).update(changed)
    with naming(labels):
        result = _with_plain_labels(method, name, worker, X, given)
    if changed and name in _FITS:
        state = vars(worker) | {key: getattr(estimator, key) for key in changed}
        vars(estimator).clear()
        vars(estimator).update(state)
    if learns and labels != estimator._labels:
        estimator._labels = labels
    if name in _FITS and hasattr(estimator, "n_channels_"):
        estimator.n_features_in_ = estimator.n_channels_
    return estimator if result is worker else result


@contextmanager
def _whole_or_not_at_all(estimator: Any, name: str) -> Iterator[None]:
    """Leave an estimator unfitted if a fit fails, and as it was if ``partial_fit`` does."""
    before = dict(vars(estimator))
    try:
        yield
    except BaseException:
        if name != "partial_fit":
            before = {k: v for k, v in before.items() if not (k.endswith("_") or k in _LEARNT)}
        vars(estimator).clear()
        vars(estimator).update(before)
        raise


def _guarded(method: Callable[..., Any], name: str, axes: Axes) -> Callable[..., Any]:
    first, *others = (
        key
        for key, parameter in list(inspect.signature(method).parameters.items())[1:]
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD
    )

    @functools.wraps(method)
    def wrapper(self: Any, *arguments: Any, **keywords: Any) -> Any:
        if not arguments and first in keywords:
            arguments = (keywords.pop(first),)
        try:
            if not 1 <= len(arguments) <= 1 + len(others) or name == "inverse_transform":
                return method(self, *arguments, **keywords)
            given = dict(**dict(zip(others, arguments[1:], strict=False)), **keywords)
            if name in _FITS:
                with _whole_or_not_at_all(self, name):
                    X = _readable(arguments[0], axes)
                    return _call_aligned(method, name, self, X, given, axes)
            X = _readable(arguments[0], axes)
            if self._labels is None and not given and type(X) in PLAIN:
                return method(self, X)
            return _call_aligned(method, name, self, X, given, axes)
        except (ValueError, TypeError) as error:
            if (ours := _as_ours(error)) is None:
                raise
            raise ours from None

    return wrapper


def conventional(axes: Axes) -> Callable[[Class], Class]:
    """Make the public methods of a class follow labels, and raise `SpdregError`.

    ``axes`` says where X has its variables. X may be an ``np.matrix``. The parameters
    ``prior`` and ``location`` are aligned to its columns, which messages name, and y,
    ``sample_weight`` and ``groups`` to its rows. A fit that fails leaves no fitted attribute.
    The pickles of earlier releases are completed as they load.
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
        return migrated(cls)

    return decorate


def in_container(estimator: Any, features: NDArray[Any]) -> Any:
    """Return a table of features as ``set_output``, or else scikit-learn's configuration, asks."""
    chosen = getattr(estimator, "_sklearn_output_config", {})
    library = chosen.get("transform", get_config()["transform_output"])
    if library == "default":
        return features
    return new_frame(features, estimator.get_feature_names_out().tolist(), library)


class MatricesOut(TransformerMixin, auto_wrap_output_keys=None):  # type: ignore[misc, call-arg]
    """A transformer whose output is a stack of matrices, which no frame can hold."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(auto_wrap_output_keys=None, **keywords)

    def set_output(self, *, transform: str | None = None) -> Any:
        """Accept a pipeline's choice of container. A stack of matrices stays an array."""
        if transform is not None:
            self._sklearn_output_config = {"transform": transform}  # which clone passes on
        return self

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[Any]:
        """Return a name for each channel of the output matrices."""
        check_is_fitted(self)
        d = getattr(self, "n_channels_", None) or getattr(self, "n_features_in_", None)
        if d is None:  # it can transform without a fit
            raise NotFittedError(f"{type(self).__name__} has met no channels yet; call fit first")
        if input_features is not None and np.shape(input_features) != (d,):
            raise bad_input("input_features", f"must hold {d} names, one for each channel")
        if hasattr(self, "rank_"):
            names: Any = [f"{type(self).__name__.lower()}{j}" for j in range(self.rank_)]
        elif input_features is not None:
            names = input_features
        else:
            names = getattr(self, "_labels", None) or [f"x{j}" for j in range(d)]
        return np.array([str(name) for name in names], dtype=object)
