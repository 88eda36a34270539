"""Call the library: pass buffers and callbacks in, and bring failures out."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import numpy as np

from . import _abi, _loader
from ._arrays import ABSENT, Array, Operand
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


def _callback(handler: Handler, failures: list[BaseException]) -> Any:
    server = _serve(handler, failures)
    next(server)
    return _abi.Callback(server.send)


def new_settings() -> _abi.Settings:
    """Return the settings of a call that takes no options for iteration."""
    return _abi.Settings(_SETTINGS_SIZE, 1e-10, 1000, 1)


def call(
    name: str,
    *arguments: object,
    settings: _abi.Settings | None = None,
    on_iterate: Handler | None = None,
    last_x: Array | None = None,
) -> _abi.Report:
    """Call ``spdreg_<name>`` with the arguments that come before settings and info.

    An Operand stands for a pointer and its leading dimension, an array (which must be
    contiguous) for a pointer, a str for a C string, and a Handler for a callback.
    ``last_x`` is the memory for the iterate that a `NoSolutionError` carries.
    """
    if settings is None:
        settings = new_settings()
    failures: list[BaseException] = []
    operands: list[Operand] = []
    flat: list[Operand] = []
    values: list[object] = []
    for argument in arguments:
        if isinstance(argument, int):
            values.append(argument)
        elif isinstance(argument, Operand) and argument.flat:
            flat.append(argument)
            values.append(argument.data.ctypes.data)
        elif isinstance(argument, Operand):
            if argument.epsilon and len(operands) < len(settings.epsilon):
                settings.epsilon[len(operands)] = argument.epsilon
            operands.append(argument)
            values += (None if argument is ABSENT else argument.data.ctypes.data, argument.dim)
        elif isinstance(argument, np.ndarray):
            values.append(argument.ctypes.data)
        elif isinstance(argument, Handler):
            values.append(_callback(argument, failures))
        elif isinstance(argument, str):
            # C would end the string at a zero, and so might take a wrong name for a right one.
            values.append(argument.replace("\0", "\\0").encode(errors="backslashreplace"))
        else:
            values.append(argument)
    if last_x is not None:
        settings.last_x, settings.ldlast_x = last_x.ctypes.data, len(last_x)
    if on_iterate is not None:
        settings.callback = _callback(on_iterate, failures)
    if threading.current_thread() is threading.main_thread():  # no other receives signals
        settings.poll = _callback(_POLL, failures)

    report = _abi.Report(_REPORT_SIZE)
    code = _loader.function(name)(*values, ctypes.addressof(settings), ctypes.addressof(report))
    if failures:
        del failures[1:]
        raise failures.pop()  # left in the list, it would form a cycle that holds the buffers
    if code:
        error = _finding(_ERRORS.get(code, SpdregError), report, operands + flat)
        if isinstance(error, NoSolutionError) and report.has_last_x:
            error.x = last_x
        raise error
    for entry in report.warnings[: report.n_warnings] if report.n_warnings else ():
        warn(_finding(DataWarning, entry, operands + flat))
    return report


def _finding(
    kind: type[Finding], entry: _abi.Report | _abi.ReportedWarning, operands: list[Operand]
) -> Finding:
    """Build an error or a warning, with the user's own axes."""
    argument = entry.argument.decode() or None
    named = [operand for operand in operands if operand.name == argument]
    index: tuple[int, ...] = ()
    if entry.index >= 0:
        operand = next((operand for operand in named if entry.index < operand.size), None)
        index = (entry.index,) if operand is None else operand.locate(entry.index)
    place = index[0] if len(index) == 1 else index or None
    if not entry.message_template:
        return kind(entry.message.decode(errors="replace"), argument=argument, index=place)
    return finding(kind, argument, entry.message_template.decode(errors="replace"), place)
