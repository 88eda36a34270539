"""Call the library: pass buffers and callbacks in, and bring failures out."""

from __future__ import annotations

import ctypes
import os
import threading
from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple

import numpy as np

from . import _abi, _loader
from ._arrays import ABSENT, Array, Operand, as_complex, pointer_to
from ._errors import (
    DataWarning,
    Finding,
    InputError,
    NoSolutionError,
    NotPositiveDefiniteError,
    OutOfMemoryError,
    SpdregError,
    finding,
)
from ._warnings import warn

_ERRORS: dict[int, type[SpdregError]] = {
    _abi.ERROR_INPUT: InputError,
    _abi.ERROR_NOT_POSITIVE_DEFINITE: NotPositiveDefiniteError,
    _abi.ERROR_NO_SOLUTION: NoSolutionError,
    _abi.ERROR_MEMORY: OutOfMemoryError,
}
_SETTINGS_SIZE, _REPORT_SIZE = ctypes.sizeof(_abi.Settings), ctypes.sizeof(_abi.Report)


class Handler(NamedTuple):
    """A Python function behind a C callback, for the length of one call.

    ``answer`` receives the request as a ``kind``, and returns None to go on, or
    ``_abi.STOP``. Whatever it raises ends the call, and is raised again there.
    """

    kind: type[_abi.Request]
    answer: Callable[[Any], int | None]


# Running any Python code lets pending signals, such as Ctrl-C, raise their exceptions.
_POLL = Handler(_abi.Request, lambda _: None)


def _serve(handler: Handler, failures: list[BaseException]) -> Generator[None, int, None]:
    """Answer the requests whose addresses are sent in.

    A plain function would lose Ctrl-C, which strikes before the function reaches its
    ``try``. A generator waits inside it. An unanswered request aborts the call.
    """
    try:
        try:
            while True:
                request = handler.kind.from_address((yield))
                try:
                    request.action = handler.answer(request) or _abi.CONTINUE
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
    return _abi.Callback(server.send)


def new_settings() -> _abi.Settings:
    """Return the settings of a call that takes no options for iteration."""
    return _abi.Settings(_SETTINGS_SIZE, 1e-10, 1000, 1)


class _Session:
    """What a call needs beside its arguments. Building it costs more than a small call."""

    __slots__ = ("failures", "pointers", "report", "settings")

    def __init__(self) -> None:
        self.failures: list[BaseException] = []
        self.settings, self.report = new_settings(), _abi.Report(_REPORT_SIZE)
        if threading.current_thread() is threading.main_thread():  # no other receives signals
            self.settings.poll = _callback(_POLL, self.failures)
        self.pointers = _pointers(self.settings, self.report)


def _pointers(settings: _abi.Settings, report: _abi.Report) -> tuple[Any, Any]:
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
    settings: _abi.Settings | None = None,
    on_iterate: Handler | None = None,
    last_x: Array | None = None,
) -> _abi.Report:
    """Call ``spdreg_<name>`` with the arguments that come before settings and info.

    An Operand stands for a pointer and its leading dimension, an array (which must be
    contiguous) for a pointer, a str for a C string, and a Handler for a callback.
    ``last_x`` is the memory for the iterate that a `NoSolutionError` carries. It and
    ``on_iterate`` need ``settings``. Without those, the next call overwrites the report.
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
                    return _call_complex(name, arguments, settings, on_iterate, last_x)
        elif kind is np.ndarray:
            values.append(pointer_to(argument))
        else:
            values.append(_converted(argument, session.failures))

    if settings is None:
        report, pointers = session.report, session.pointers
    else:
        _complete(settings, session, arguments, on_iterate, last_x)
        report = _abi.Report(_REPORT_SIZE)
        pointers = _pointers(settings, report)
    values += pointers
    code = _loader.function(name)(*values)
    if code == _abi.ERROR_FORKED and not session.failures and _repeatable(arguments, on_iterate):
        code = _loader.function(name)(*values)  # a signal handler forked, and this is the child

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
    settings: _abi.Settings | None,
    on_iterate: Handler | None,
    last_x: Array | None,
) -> _abi.Report:
    """Make a call in which one matrix argument is complex, so that all must be."""
    settings = settings or new_settings()
    settings.hermitian = True
    promoted = (as_complex(a) if type(a) is Operand and not a.flat else a for a in arguments)
    return call(name, *promoted, settings=settings, on_iterate=on_iterate, last_x=last_x)


def _converted(argument: object, failures: list[BaseException]) -> object:
    if isinstance(argument, str):
        # C would end the string at a zero, and so might take a wrong name for a right one.
        return argument.replace("\0", "\\0").encode(errors="backslashreplace")
    if isinstance(argument, Handler):
        return _callback(argument, failures)
    return pointer_to(argument) if isinstance(argument, np.ndarray) else argument


def _complete(
    settings: _abi.Settings,
    session: _Session,
    arguments: Sequence[object],
    on_iterate: Handler | None,
    last_x: Array | None,
) -> None:
    """Add the poll, the callback and what is known of the inputs to a call's own settings."""
    inputs = [given for given in arguments if type(given) is Operand and not given.flat]
    for place, operand in enumerate(inputs[: _abi.MAX_EPSILONS]):
        if operand.epsilon:
            settings.epsilon[place] = operand.epsilon
    settings.poll = session.settings.poll
    if on_iterate is not None:
        settings.callback = _callback(on_iterate, session.failures)
    if last_x is not None:
        settings.last_x, settings.ldlast_x = pointer_to(last_x), len(last_x)


def _repeatable(arguments: Sequence[object], on_iterate: Handler | None) -> bool:
    """Tell whether a call runs none of the user's functions, so that a repeat goes unnoticed."""
    return not any(isinstance(argument, Handler) for argument in (*arguments, on_iterate))


def _error(
    code: int, report: _abi.Report, arguments: Sequence[object], last_x: Array | None
) -> BaseException:
    if code == _abi.ERROR_ABORTED:  # so many signals struck at once that `_serve` lost them all
        return KeyboardInterrupt()
    error = _finding(_ERRORS.get(code, SpdregError), report, arguments)
    if isinstance(error, NoSolutionError) and report.has_last_x:
        error.x = last_x
    return error


def _finding(
    kind: type[Finding], entry: _abi.Report | _abi.ReportedWarning, arguments: Sequence[object]
) -> Finding:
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
