"""The exceptions and warnings of the package."""

from __future__ import annotations

import copy
import re
from collections.abc import Hashable, Sequence
from typing import Any, TypeVar

from ._caller import users_call

Index = int | tuple[int, ...] | None

# The fields of a template, as in spdreg_info.message_template.
_COLUMN = re.compile(r"\{column:(\d+)\}")
_FIELD = re.compile(_COLUMN.pattern + r"|\{in_matrix\}")
_NEEDS = re.compile(r"\{needs:(\w+)\|([^{}]*)\}")


class _Finding(Exception):
    """An error or a warning that reads "argument[index] detail", and keeps those apart."""

    argument: str | None = None
    index: Index = None
    column: Hashable | None = None
    _template: str | None = None  # the detail; None if the message is all there is
    _labels: Sequence[Hashable] | None = None
    _subject: str | None = None  # what opens the message in place of "argument[index]"

    def __init__(
        self, message: str = "", *, argument: str | None = None, index: Index = None
    ) -> None:
        super().__init__(message)
        self.argument = argument
        self.index = index

    def _label(self, position: int) -> Hashable:
        known = self._labels is not None and position < len(self._labels)
        return self._labels[position] if known and self._labels is not None else position

    def _fill(self, field: re.Match[str]) -> str:
        if field[1] is None:
            return f" in matrix {self.index}" if isinstance(self.index, int) else ""
        label = self._label(int(field[1]))
        return repr(label) if isinstance(label, str) else str(label)

    def _compose(self) -> None:
        """Write the message and ``column`` from the other fields."""
        if self._template is None:
            return
        subject = self._subject
        if subject is None:
            axes = [self.index] if isinstance(self.index, int) else list(self.index or ())
            subject = self.argument and self.argument + (str(axes) if axes else "")
        detail = _FIELD.sub(self._fill, self._template)
        self.args = (f"{subject} {detail}" if subject else detail,)
        first = _COLUMN.search(self._template)
        self.column = self._label(int(first[1])) if first else None


class SpdregError(_Finding):
    """The base of every error that spdreg raises.

    Attributes
    ----------
    argument : str or None
        The name of the argument at fault.
    index : int, tuple of int or None
        The matrix or row at fault, such that ``argument[index]`` selects it.
        None if the fault lies with the argument as a whole.
    column : label, int or None
        The first column or channel that the message names: its label, if it has one.
    """


class InputError(SpdregError, ValueError):
    """An argument has the wrong type, shape or value."""


class NotPositiveDefiniteError(InputError):
    """A matrix is singular or indefinite; ``index`` says which."""


class NoSolutionError(InputError):
    """The problem has no minimiser for these data and parameters.

    Attributes
    ----------
    x : ndarray or None
        The solver's last iterate. None if the problem was refused before the first.
    """

    x: Any = None


class OutOfMemoryError(SpdregError, MemoryError):
    """The job does not fit in the memory at hand."""


class SecondDerivativeError(SpdregError, NotImplementedError):
    """A gradient was differentiated, in `spdreg.torch`."""


class ConvergenceWarning(UserWarning):
    """A solver ran out of iterations, and returned its last iterate."""


class DataWarning(_Finding, UserWarning):
    """The input is legal, but probably not what was meant.

    Attributes
    ----------
    argument, index, column
        What the warning is about, as in `SpdregError`.
    """


Finding = TypeVar("Finding", bound=_Finding)
_UNCHANGED: Any = object()


def finding(
    kind: type[Finding],
    argument: str | None,
    detail: str,
    index: Index = None,
    labels: Sequence[Hashable] | None = None,
) -> Finding:
    """Return the error or warning that reads "argument[index] detail".

    In ``detail``, `column_field` stands for a column, which is shown by its label.
    """
    found = kind(argument=argument, index=index)
    found._template, found._labels = offered(detail), labels
    found._compose()
    return found


def column_field(position: int) -> str:
    """Return what stands for the number or label of a column in a detail."""
    return f"{{column:{position}}}"


def needs(option: str, remedy: str) -> str:
    """Mark a part of a message, with its punctuation, as meant for calls that have an option."""
    return f"{{needs:{option}|{remedy}}}"


def offered(text: str) -> str:
    """Keep those parts of a text that `needs` marks whose options the user's call has."""
    if not _NEEDS.search(text):
        return text
    options = users_call().options
    while _NEEDS.search(text):  # from the innermost on
        text = _NEEDS.sub(lambda part: part[2] if part[1] in options else "", text)
    return text


def bad_input(argument: str, detail: str) -> InputError:
    """Return the error that reads "argument detail"."""
    return finding(InputError, argument, detail)


def name_columns(found: _Finding, labels: Sequence[Hashable]) -> None:
    """Show the columns of an error or warning by these labels, unless it has its own."""
    if found._labels is None and found._template is not None:
        found._labels = labels
        found._compose()


def restated(
    original: Finding,
    *,
    argument: str | None = _UNCHANGED,
    index: Index = _UNCHANGED,
    subject: str | None = None,
) -> Finding:
    """Return a copy of an error or warning, in the terms of an outer call.

    ``subject`` opens the message in place of "argument[index]".
    """
    found = copy.copy(original)
    if argument is not _UNCHANGED:
        found.argument = argument
    if index is not _UNCHANGED:
        found.index = index
    if subject is not None:
        found._subject = subject
    found._compose()
    return found
