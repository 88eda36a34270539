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
    options: frozenset[str]  # its parameters


def _parameters(inner: Call, *functions: Any) -> frozenset[str]:
    """Return the parameters of functions. One that takes any passes on those of the inner call."""
    found = [p for function in functions for p in inspect.signature(function).parameters.values()]
    passes_on = any(parameter.kind is parameter.VAR_KEYWORD for parameter in found)
    return frozenset(parameter.name for parameter in found).union(
        inner.options if passes_on else ()
    )


def _public_call(frame: FrameType, inner: Call) -> Call | None:
    """Return the call that a frame of this package runs, if it is a public one."""
    owner, function = type(frame.f_locals.get("self")), frame.f_code.co_name
    if function[0] == "_":
        return None
    if owner.__name__[0] != "_" and inspect.isfunction(getattr(owner, function, None)):
        return Call(owner.__name__, _parameters(inner, owner, getattr(owner, function)))
    if not inspect.isfunction(frame.f_globals.get(function)):
        return None
    modules = frame.f_globals["__name__"].partition("._")[0].split(".")[1:]  # the public ones
    exported = getattr(sys.modules[".".join(["spdreg", *modules])], function, None)
    return Call(".".join([*modules, function]), _parameters(inner, exported)) if exported else None


def users_call() -> Call:
    """Return the outermost public call since the user's own code last ran.

    An estimator that was given to another as its ``estimator`` is the user's own, and keeps its
    messages. A call of pyRiemann's, or the work of a Dask worker, has none of our options.
    """
    call, inner_owner = Call("this function", frozenset()), None
    frame: FrameType | None = sys._getframe(1)
    while frame is not None:
        package, *modules = frame.f_globals.get("__name__", "").split(".")
        if package not in _WITHIN_A_CALL:
            break
        if package == "spdreg" and "_patch" in modules:
            return call._replace(options=frozenset())
        found = _public_call(frame, call) if package == "spdreg" else None
        if found is not None:
            owner = frame.f_locals.get("self")
            given = getattr(owner, "estimator", None)
            if given is not None and type(given) is type(inner_owner):
                break
            call, inner_owner = found, owner
        frame = frame.f_back
    return call
