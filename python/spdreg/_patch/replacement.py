"""What stands in for one function or method of pyRiemann, and when it steps aside."""

from __future__ import annotations

import functools
import inspect
import logging
import pkgutil
import re
import sys
from collections.abc import Callable
from contextvars import ContextVar
from types import MethodType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import ConvergenceWarning, DataWarning, NotPositiveDefiniteError, SpdregError
from .._warnings import muted, warn

_log = logging.getLogger("spdreg.pyriemann")

# Set while pyRiemann handles input that spdreg refused, so that the answer is wholly its own.
_refused = ContextVar("spdreg_refused", default=False)
# The diagnosis of the last refused input for which pyRiemann's result was not finite.
_origin_of_nan: ContextVar[str | None] = ContextVar("spdreg_origin_of_nan", default=None)

_REMEDIES = (
    '. In a pipeline, Covariances("oas") shrinks, and spdreg.estimators.SignalSubspace() projects'
)


class Unsupported(Exception):
    """An adapter has no counterpart for a call; the message says of what."""


class Adapter(NamedTuple):
    """Answers a function of pyRiemann, whose arguments it takes as keywords."""

    module: str
    name: str  # of a function, or "Class.method"
    answer: Callable[..., Any]
    since: tuple[int, int] = (0, 0)  # the first release in which the function has this meaning


def release() -> tuple[int, ...]:
    """Return pyRiemann's major and minor version."""
    return _numbers(sys.modules["pyriemann"].__version__)


@functools.cache
def _numbers(version: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", version)[:2]))


def module_name(module: str) -> str:
    """Return the full name of a module. Short names are of the numerical ones, which moved."""
    if module.startswith("pyriemann."):
        return module
    return f"pyriemann.{'geometry' if release() >= (0, 12) else 'utils'}.{module}"


def recognises(adapter: Adapter, function: Any) -> bool:
    """Tell whether a function has all the parameters that an adapter needs, and no others."""
    if not str(function.__module__).startswith("pyriemann."):
        return False
    theirs = inspect.signature(function).parameters.values()
    ours = inspect.signature(adapter.answer).parameters.values()
    given = {p.name for p in theirs if p.kind is not p.VAR_KEYWORD}
    known = {p.name: p.default for p in ours if p.kind is not p.VAR_KEYWORD}
    return {name for name in known if known[name] is inspect.Parameter.empty} <= given <= set(known)


def _is_not_finite(value: Any) -> bool:
    if isinstance(value, tuple):
        return any(map(_is_not_finite, value))
    return (
        isinstance(value, np.ndarray) and value.dtype.kind in "fc" and not np.isfinite(value).all()
    )


def _add_note(error: Exception, note: str) -> None:
    if sys.version_info >= (3, 11):
        error.add_note(note)
    else:
        error.args = (f"{error}\n{note}",)


class Replacement:
    """Looks and pickles like a function of pyRiemann, and tries its adapter first."""

    def __init__(self, original: Any, adapter: Adapter) -> None:
        functools.update_wrapper(self, original)
        self.original, self.adapter, self.active = original, adapter, False
        self._qualname = original.__qualname__
        parameters = inspect.signature(original).parameters.values()
        self._positional = [p.name for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD]
        self._defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
        self._required = {p.name for p in parameters if p.kind is not p.VAR_KEYWORD}
        self._takes_more = any(p.kind is p.VAR_KEYWORD for p in parameters)
        vars(self)["__call__"] = original  # see activate

    def activate(self) -> None:
        """Start to answer.

        An estimator may hold the original, which pickle stores by a name that must lead back
        to it. "name.__call__" does so now, and to an equivalent where there is no patch.
        """
        self.active, self.original.__qualname__ = True, f"{self._qualname}.__call__"

    def deactivate(self) -> None:
        """Pass all later calls on, for whoever still holds this object."""
        self.active, self.original.__qualname__ = False, self._qualname

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        return self if instance is None else MethodType(self, instance)

    def __reduce__(self) -> tuple[Any, ...]:
        return pkgutil.resolve_name, (f"{self.original.__module__}:{self._qualname}",)

    def __repr__(self) -> str:
        return f"<function {self._qualname}, patched by spdreg>"

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if not self.active or _refused.get():
            return self.original(*arguments, **keywords)
        diagnosis = None
        try:
            with muted(DataWarning), muted(ConvergenceWarning) as unfinished:
                result = self.adapter.answer(**self._by_name(arguments, keywords))
            if not unfinished:
                return result
            reason = str(unfinished[0])
        except Unsupported as lack:
            reason = f"spdreg has no counterpart for {lack}"
        except SpdregError as refusal:
            reason, diagnosis = str(refusal), f"in {self.adapter.name}, {refusal}"
            if isinstance(refusal, NotPositiveDefiniteError):
                diagnosis += _REMEDIES
        _log.debug("%s runs pyRiemann's own code: %s", self.adapter.name, reason)
        if diagnosis is None:
            return self.original(*arguments, **keywords)
        return self._after_refusal(diagnosis, arguments, keywords)

    def _after_refusal(
        self, diagnosis: str, arguments: tuple[Any, ...], keywords: dict[str, Any]
    ) -> Any:
        """Run pyRiemann's own code, and explain its error.

        For a singular matrix it may instead return NaN, at which a later function raises. That
        may be one of NumPy's, whose error is out of reach, so the NaN also gets a warning.
        """
        origin = _origin_of_nan.get() if _is_not_finite(arguments) else None
        token = _refused.set(True)
        try:
            result = self.original(*arguments, **keywords)
        except Exception as error:
            earlier = (
                f"\nBefore that, pyRiemann returned NaN or infinity: {origin}" if origin else ""
            )
            _add_note(error, f"spdreg: {diagnosis}{earlier}")
            _origin_of_nan.set(None)
            raise
        finally:
            _refused.reset(token)
        if _is_not_finite(result):
            _origin_of_nan.set(origin or diagnosis)
            if origin is None:
                warn(f"pyRiemann returns NaN or infinity {diagnosis}", RuntimeWarning)
        return result

    def _by_name(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> dict[str, Any]:
        positional = dict(zip(self._positional, arguments, strict=False))
        named = self._defaults | positional | keywords
        fits = (
            named.keys() >= self._required if self._takes_more else named.keys() == self._required
        )
        if not fits or len(positional) < len(arguments) or positional.keys() & keywords.keys():
            raise Unsupported("arguments that do not fit the signature")
        return named


def array(value: Any, least_axes: int = 2) -> NDArray[Any]:
    """Return an argument if it is a NumPy array of a type whose results' type is known."""
    if type(value) not in (np.ndarray, np.memmap):
        raise Unsupported(f"input of type {type(value).__module__}.{type(value).__name__}")
    # Earlier releases widen single precision in some functions, and not in others.
    if value.dtype.char not in ("dDfF" if release() >= (0, 12) else "dD"):
        raise Unsupported(f"input of dtype {value.dtype}")
    if value.ndim < least_axes or not value.size:
        raise Unsupported(f"input of shape {value.shape}")
    return np.asarray(value)


def real_array(value: Any, least_axes: int = 2) -> NDArray[Any]:
    """Return an argument that `array` takes, if it is not complex."""
    if array(value, least_axes).dtype.kind == "c":
        raise Unsupported("complex input")
    return np.asarray(value)


def number(value: Any) -> Any:
    """Return an argument if it is a plain number."""
    if not isinstance(value, (int, float)):
        raise Unsupported(f"a {type(value).__name__} in place of a number")
    return value


def weights_of(given: Any, count: int) -> NDArray[Any] | None:
    """Return one weight for each of ``count`` items, or None for equal ones."""
    if given is None:
        return None
    if not isinstance(given, (np.ndarray, list, tuple)) and not hasattr(given, "iloc"):
        raise Unsupported(f"weights of type {type(given).__name__}")
    weights = np.asarray(given)
    if weights.shape != (count,) or weights.dtype.kind not in "fiub":
        raise Unsupported(f"weights of shape {weights.shape} and dtype {weights.dtype}")
    return weights if weights.dtype.kind == "f" else weights.astype(np.float64)


def typed(result: Any, *like: Any) -> Any:
    """Give a result the dtype that NumPy's arithmetic gives to these operands."""
    dtype = np.result_type(*like)
    if result.dtype.kind == "c" and dtype.kind != "c":
        raise Unsupported("dropping the imaginary part")
    return result.astype(dtype, copy=False)


def table_entry(module: str, table: str, key: Any) -> Adapter:
    """Return the adapter behind a name in one of pyRiemann's tables, which users may change."""
    entries = getattr(sys.modules[module_name(module)], table, {})
    entry = entries.get(key) if isinstance(key, str) else key
    if not isinstance(entry, Replacement) or entry.adapter.module != module:
        raise Unsupported(repr(key))
    return entry.adapter
