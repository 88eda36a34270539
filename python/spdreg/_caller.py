"""Find the call that the user made, so that a message speaks of that one."""

from __future__ import annotations

import inspect
import sys
from types import FrameType
from typing import Any, NamedTuple

# The packages whose frames may lie between two of ours within one call.
_WITHIN_A_CALL = ("spdreg", "contextlib", "sklearn", "torch")


class Call(NamedTuple):
    """A public function, or a class with one of its methods."""

    name: str
    options: frozenset[str] | None  # its parameters; None if it takes any


def _parameters(*functions: Any) -> frozenset[str] | None:
    found = [p for function in functions for p in inspect.signature(function).parameters.values()]
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in found):
        return None
    return frozenset(parameter.name for parameter in found)


def _public_call(frame: FrameType) -> Call | None:
    """Return the call that a frame of this package runs, if it is a public one."""
    owner, function = type(frame.f_locals.get("self")), frame.f_code.co_name
    if function[0] == "_":
        return None
    if owner.__name__[0] != "_" and inspect.isfunction(getattr(owner, function, None)):
        return Call(owner.__name__, _parameters(owner, getattr(owner, function)))
    if not inspect.isfunction(frame.f_globals.get(function)):
        return None
    modules = [part for part in frame.f_globals["__name__"].split(".")[1:] if part[0] != "_"]
    exported = getattr(sys.modules[".".join(["spdreg", *modules])], function, None)
    return Call(".".join([*modules, function]), _parameters(exported)) if exported else None


def users_call() -> Call:
    """Return the outermost public call since the user's own code last ran.

    One that takes any options, such as `vjp`, has those of the call within. An estimator that
    was given to another as its ``estimator`` is the user's own, and keeps its messages.
    """
    call, inner = Call("this function", None), None
    frame: FrameType | None = sys._getframe(1)
    while frame is not None:
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package not in _WITHIN_A_CALL:
            break
        if package == "spdreg" and (found := _public_call(frame)) is not None:
            owner = frame.f_locals.get("self")
            if inner is not None and type(getattr(owner, "estimator", None)) is type(inner):
                break
            call, inner = Call(found.name, found.options or call.options), owner
        frame = frame.f_back
    return call
