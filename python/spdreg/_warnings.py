"""Issue warnings in the user's name, and hold them back without touching the filters."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ._errors import ConvergenceWarning, offered

# The subclass that stands for a category when one of the scikit-learn classes is at work.
IN_ESTIMATORS: dict[type[Warning], type[Warning]] = {}

_OWN = ("spdreg", "contextlib")  # whose frames lie between a warning and the user's call

_muted: ContextVar[tuple[tuple[type[Warning], list[Warning]], ...]] = ContextVar(
    "spdreg_muted", default=()
)


@contextmanager
def muted(*categories: type[Warning]) -> Iterator[list[Warning]]:
    """Collect this package's warnings of these categories in a list, and do not issue them.

    Unlike ``warnings.catch_warnings`` it affects this thread alone.
    """
    held: list[Warning] = []
    token = _muted.set((*((category, held) for category in categories), *_muted.get()))
    try:
        yield held
    finally:
        _muted.reset(token)


def warn(message: str | Warning, category: type[Warning] = ConvergenceWarning) -> None:
    """Issue a warning in the name of the first caller outside this package."""
    warning = category(offered(message)) if isinstance(message, str) else message
    for kind, held in _muted.get():
        if isinstance(warning, kind):
            held.append(warning)
            return
    frame, level, by_estimator = sys._getframe(), 1, False
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _OWN:
        by_estimator |= frame.f_globals["__name__"].startswith("spdreg.estimators")
        frame, level = frame.f_back, level + 1
    if by_estimator and type(warning) in IN_ESTIMATORS:
        warning = IN_ESTIMATORS[type(warning)](*warning.args)
    warnings.warn(warning, stacklevel=level)
