"""Call the library: pass buffers and callbacks in, and bring failures out."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable, Generator, Iterable
from typing import Any, NamedTuple

import numpy as np

from . import _abi, _loader
from ._arrays import ABSENT, Operand
from ._errors import (
    InputError,
    NoSolutionError,
    NotPositiveDefiniteError,
    OutOfMemoryError,
    SpdregError,
)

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
) -> _abi.Report:
    """Call ``spdreg_<name>`` with the arguments that come before settings and info.

    An Operand stands for a pointer and its leading dimension, an array (which must be
    contiguous) for a pointer, a str for a C string, and a Handler for a callback.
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
        raise _error(code, report, operands + flat)
    return report


def _error(code: int, report: _abi.Report, operands: Iterable[Operand]) -> SpdregError:
    """Build a failed call's exception, with the index in the user's own axes."""
    message, argument = report.message.decode(errors="replace"), report.argument.decode()
    index: tuple[int, ...] = ()
    if report.index >= 0:
        known = (o for o in operands if o.name == argument and report.index < o.size)
        operand = next(known, None)
        index = (report.index,) if operand is None else operand.locate(report.index)
        subscript = str(list(index)) if index else ""
        message = message.replace(f"{argument}[{report.index}]", argument + subscript, 1)
        if len(index) != 1:
            message = message.replace(f" in matrix {report.index},", ",", 1)
    return _ERRORS.get(code, SpdregError)(
        message, argument=argument or None, index=index[0] if len(index) == 1 else index or None
    )
