"""The exceptions and warnings of the package."""

from __future__ import annotations


class SpdregError(Exception):
    """The base of every error that spdreg raises.

    Attributes
    ----------
    argument : str or None
        The name of the argument at fault.
    index : int, tuple of int or None
        The matrix or row at fault, such that ``argument[index]`` selects it.
        None if the fault lies with the argument as a whole.
    """

    __module__ = "spdreg"

    def __init__(
        self,
        message: str = "",
        *,
        argument: str | None = None,
        index: int | tuple[int, ...] | None = None,
    ) -> None:
        super().__init__(message)
        self.argument = argument
        self.index = index


class InputError(SpdregError, ValueError):
    """An argument has the wrong type, shape or value."""

    __module__ = "spdreg"


class NotPositiveDefiniteError(InputError):
    """A matrix is singular or indefinite; ``index`` says which."""

    __module__ = "spdreg"


class NoSolutionError(InputError):
    """The problem has no minimiser for these data and parameters."""

    __module__ = "spdreg"


class OutOfMemoryError(SpdregError, MemoryError):
    """The job does not fit in the memory at hand."""

    __module__ = "spdreg"


class ConvergenceWarning(UserWarning):
    """A solver ran out of iterations, and returned its last iterate."""

    __module__ = "spdreg"


def bad_input(argument: str, detail: str) -> InputError:
    """Return the error that reads "argument detail"."""
    return InputError(f"{argument} {detail}", argument=argument)
