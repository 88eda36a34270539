"""Call the library: pass buffers and callbacks in, and bring failures out."""

from __future__ import annotations

import ctypes
import os
import threading
from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._errors import (
    DataWarning,
    Finding,
    InputError,
    NoSolutionError,
    NotPositiveDefiniteError,
    OutOfMemoryError,
    SpdregError,
    finding,
)
from .._input.arrays import ABSENT, Array, Operand, as_complex
from .._warnings import warn
from . import loader
from .header import CONSTANTS, Callback, Struct, struct
from .pointers import pointer_to

_ERRORS: dict[int, type[SpdregError]] = {
    CONSTANTS["ERROR_INPUT"]: InputError,
    CONSTANTS["ERROR_NOT_POSITIVE_DEFINITE"]: NotPositiveDefiniteError,
    CONSTANTS["ERROR_NO_SOLUTION"]: NoSolutionError,
    CONSTANTS["ERROR_MEMORY"]: OutOfMemoryError,
}
_CONTINUE, _FORKED = CONSTANTS["CONTINUE"], CONSTANTS["ERROR_FORKED"]
STOP = CONSTANTS["STOP"]
_Settings, _Report = struct("settings"), struct("info")
_REPORT_SIZE = ctypes.sizeof(_Report)

_DEFAULT_SETTINGS = _Settings()
loader.function("settings_init")(ctypes.byref(_DEFAULT_SETTINGS), ctypes.sizeof(_Settings))


class Handler(NamedTuple):
    """A Python function behind a C callback, for the length of one call.

    ``answer`` receives the request as a ``spdreg_<kind>``, and returns None to go on, or
    ``STOP``. Whatever it raises ends the call, and is raised again there.
    """

    kind: str
    answer: Callable[[Struct], int | None]


# Running any Python code lets pending signals, such as Ctrl-C, raise their exceptions.
_POLL = Handler("request", lambda _: None)


def _serve(handler: Handler, failures: list[BaseException]) -> Generator[None, int, None]:
    """Answer the requests whose addresses are sent in.

    A plain function would lose Ctrl-C, which strikes before the function reaches its
    ``try``. A generator waits inside it. An unanswered request aborts the call.
    """
    kind = struct(handler.kind)
    try:
        try:
            while True:
                request = kind.from_address((yield))
                try:
                    request.action = handler.answer(request) or _CONTINUE
                except GeneratorExit as failure:  # the handler's own, not this generator's end
                    failures.append(failure)
        except GeneratorExit:
            raise
        except BaseException as failure:
            failures.append(failure)
        while True:
            yield
    except GeneratorExit:
        raise
    except BaseException as failure:  # a second signal, which struck in the clauses above
        failures.append(failure)
    while True:
        yield


def _callback(handler: Handler, failures: list[BaseException]) -> Any:
    server = _serve(handler, failures)
    next(server)
    return Callback(server.send)


def new_settings(**fields: object) -> Struct:
    """Return the library's default settings, with these fields changed."""
    settings = _Settings.from_buffer_copy(_DEFAULT_SETTINGS)
    if fields:
        settings.fill(**fields)
    return settings


class _Session:
    """What a call needs beside its arguments. Building it costs more than a small call."""

    __slots__ = ("failures", "pointers", "report", "settings")

    def __init__(self) -> None:
        self.failures: list[BaseException] = []
        self.settings, self.report = new_settings(), _Report(_REPORT_SIZE)
        if threading.current_thread() is threading.main_thread():  # no other receives signals
            self.settings.poll = _callback(_POLL, self.failures)
        self.pointers = _pointers(self.settings, self.report)


def _pointers(settings: Struct, report: Struct) -> tuple[Any, Any]:
    return ctypes.c_void_p(ctypes.addressof(settings)), ctypes.c_void_p(ctypes.addressof(report))


class _Idle(threading.local):
    """The thread's unused sessions. A call within a callback takes one of its own."""

    def __init__(self) -> None:
        self.sessions: list[_Session] = []


_idle = _Idle()


def _forget_sessions() -> None:
    """Drop those made without a poll: in the child, the thread that forked is the main one."""
    _idle.sessions.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_sessions)


def call(
    name: str,
    *arguments: Any,
    settings: Struct | None = None,
    on_iterate: Handler | None = None,
    on_voxels: Handler | None = None,
    last_x: Array | None = None,
) -> Struct:
    """Call ``spdreg_<name>`` with the arguments that come before settings and info.

    An Operand stands for a pointer and its leading dimension, a contiguous array or a
    Struct for a pointer, a str for a C string, and a Handler for a callback.
    ``last_x`` is the memory for the iterate that a `NoSolutionError` carries. It and the two
    handlers need ``settings``. Without those, the next call overwrites the report.
    """
    idle = _idle.sessions
    session = idle.pop() if idle else _Session()
    values: list[Any] = []
    for argument in arguments:
        kind = type(argument)
        if kind is int:
            values.append(argument)
        elif kind is Operand:
            data = argument.data
            if argument.flat:
                values.append(pointer_to(data))
            else:
                values += (None if argument is ABSENT else pointer_to(data), data.shape[-1])
                if argument.epsilon and settings is None:
                    settings = new_settings()
                if data.itemsize > 8 and not (settings and settings.hermitian):
                    idle.append(session)
                    return _call_complex(name, arguments, settings, on_iterate, on_voxels, last_x)
        elif kind is np.ndarray:
            values.append(pointer_to(argument))
        else:
            values.append(_converted(argument, session.failures))

    if settings is None:
        report, pointers = session.report, session.pointers
    else:
        _complete(settings, session, arguments, on_iterate, last_x)
        if on_voxels is not None:
            settings.read_voxels = _callback(on_voxels, session.failures)
        report = _Report(_REPORT_SIZE)
        pointers = _pointers(settings, report)
    values += pointers
    code = loader.function(name)(*values)
    if code == _FORKED and not session.failures and _repeatable(arguments, on_iterate):
        code = loader.function(name)(*values)  # a signal handler forked, and this is the child

    if session.failures:
        del session.failures[1:]
        raise session.failures.pop()  # left in the list, it would form a cycle with the buffers
    if code:
        raise _error(code, report, arguments, last_x)
    if report.n_warnings:
        for entry in report.warnings[: report.n_warnings]:
            warn(_finding(DataWarning, entry, arguments))
    idle.append(session)
    return report


def _call_complex(
    name: str,
    arguments: Sequence[object],
    settings: Struct | None,
    on_iterate: Handler | None,
    on_voxels: Handler | None,
    last_x: Array | None,
) -> Struct:
    """Make a call in which one matrix argument is complex, so that all must be."""
    settings = settings or new_settings()
    settings.hermitian = True
    promoted = (as_complex(a) if type(a) is Operand and not a.flat else a for a in arguments)
    return call(
        name,
        *promoted,
        settings=settings,
        on_iterate=on_iterate,
        on_voxels=on_voxels,
        last_x=last_x,
    )


def _converted(argument: object, failures: list[BaseException]) -> object:
    if isinstance(argument, str):
        # C would end the string at a zero, and so might take a wrong name for a right one.
        return argument.replace("\0", "\\0").encode(errors="backslashreplace")
    if isinstance(argument, Struct):
        return ctypes.byref(argument)
    if isinstance(argument, Handler):
        return _callback(argument, failures)
    return pointer_to(argument) if isinstance(argument, np.ndarray) else argument


def _complete(
    settings: Struct,
    session: _Session,
    arguments: Sequence[object],
    on_iterate: Handler | None,
    last_x: Array | None,
) -> None:
    """Add the poll, the callback and what is known of the inputs to a call's own settings."""
    epsilons = [given.epsilon for given in arguments if type(given) is Operand and not given.flat]
    if any(epsilons):
        settings.epsilon = tuple(epsilons[: len(settings.epsilon)])
    settings.poll = session.settings.poll
    if on_iterate is not None:
        settings.callback = _callback(on_iterate, session.failures)
    if last_x is not None:
        settings.last_x, settings.ldlast_x = pointer_to(last_x), len(last_x)


def _repeatable(arguments: Sequence[object], on_iterate: Handler | None) -> bool:
    """Tell whether a call runs none of the user's functions, so that a repeat goes unnoticed."""
    return not any(isinstance(argument, Handler) for argument in (*arguments, on_iterate))


def _error(
    code: int, report: Struct, arguments: Sequence[object], last_x: Array | None
) -> BaseException:
    if code == CONSTANTS["ERROR_ABORTED"]:  # `_serve` lost a burst of signals
        return KeyboardInterrupt()
    error = _finding(_ERRORS.get(code, SpdregError), report, arguments)
    if isinstance(error, NoSolutionError) and report.has_last_x:
        error.x = last_x
    return error


def _finding(kind: type[Finding], entry: Struct, arguments: Sequence[object]) -> Finding:
    """Build an error or a warning, with the user's own axes."""
    argument = entry.argument.decode() or None
    named = [given for given in arguments if type(given) is Operand and given.name == argument]
    index: tuple[int, ...] = ()
    if entry.index >= 0:
        operand = next((operand for operand in named if entry.index < operand.size), None)
        index = (entry.index,) if operand is None else operand.locate(entry.index)
    place = index[0] if len(index) == 1 else index or None
    if not entry.message_template:
        return kind(entry.message.decode(errors="replace"), argument=argument, index=place)
    return finding(kind, argument, entry.message_template.decode(errors="replace"), place)
