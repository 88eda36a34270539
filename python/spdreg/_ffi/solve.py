"""The options and the report that all iterative calls share."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, NoReturn, ParamSpec, Protocol, cast, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._errors import bad_input, needs
from .._input.arrays import (
    Array,
    as_complex,
    as_count,
    as_float,
    as_matrix,
    common_dtype,
    empty,
)
from .._migrations import info_state
from .._warnings import warn
from .call import STOP, Handler, call, new_settings
from .header import Struct, enumeration, struct
from .pointers import borrowed, pointer_to

_RECORD = np.dtype(list(struct("record")._fields_))
STATUSES, _FLAGS = enumeration("STATUS_"), enumeration("FLAG_")
_MAX_HISTORY = 1 << 20
_NO_HISTORY = np.empty(0, _RECORD)


class Iteration(NamedTuple):
    """What ``callback(iterate, info)`` receives as ``info``.

    Attributes
    ----------
    n_iter : int
        The iterations so far, counted from 1.
    residual, objective : float
        As in `Info`, at this iterate.
    seconds : float
        The time since the solve began.
    """

    n_iter: int
    residual: float
    objective: float
    seconds: float


@dataclass(frozen=True, eq=False)
class Info:
    """The report on a solve, from ``full_output=True``.

    For a batch of solves it gives the worst status and residual, the sum of the
    objectives, and the iterations and history of the longest solve.

    Attributes
    ----------
    converged : bool
        Whether the status is "converged" or "rounding_floor".
    status : {"converged", "rounding_floor", "max_iter", "stopped", "stalled"}
        Why the iteration ended.
    n_iter : int
        The number of iterations.
    residual : float
        The distance from optimality, which has no units.
    objective : float
        The value of the objective at the result.
    method : str
        Names what ran.
    history : numpy.recarray of shape (n_iter,)
        The fields ``residual``, ``objective`` and ``seconds`` of each iteration.
    location, prior : ndarray or None
        The location and the prior matrix that an estimator used.
    nu : float or None
        Student-t's degrees of freedom.
    n_dropped : int or None
        The rows that an estimator left out for being zero after centring.
    stationary_only : bool
        Nothing proves that the result is a global minimum.
    stalled : bool
        The status is "stalled": the result is no minimum, and more iterations would not help.
    at_singular, at_infinite : bool
        The infimum is at a singular or an infinite matrix, and the result lies toward it.
    """

    converged: bool
    status: str
    n_iter: int
    residual: float
    objective: float
    method: str
    history: np.recarray[Any, Any] = field(repr=False)
    location: Array | None = field(default=None, repr=False)
    prior: Array | None = field(default=None, repr=False)
    nu: float | None = None
    n_dropped: int | None = None
    stationary_only: bool = field(default=False, kw_only=True)
    stalled: bool = field(default=False, kw_only=True)
    at_singular: bool = field(default=False, kw_only=True)
    at_infinite: bool = field(default=False, kw_only=True)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(info_state(state))


IterationCallback = Callable[[Array, Iteration], object]


_Parameters = ParamSpec("_Parameters")


class _Returns(Protocol):
    """What a function returns for each value of ``full_output``."""

    __name__: str

    @overload
    def __call__(self, *args: Any, full_output: Literal[False] = ..., **kwargs: Any) -> Array: ...
    @overload
    def __call__(
        self, *args: Any, full_output: Literal[True], **kwargs: Any
    ) -> tuple[Array, Info]: ...
    @overload
    def __call__(
        self, *args: Any, full_output: bool, **kwargs: Any
    ) -> Array | tuple[Array, Info]: ...


def reporting(
    function: Callable[_Parameters, object],
) -> Callable[_Parameters, NoReturn] | _Returns:
    """Tell type checkers that a function returns an array, and with ``full_output`` an `Info` too.

    They check a call against both sides of the union, and unite the results. So the left side
    checks the arguments and adds no type of result, and the right side gives that type.
    """
    return cast("_Returns", function)


class Options(NamedTuple):
    """The options of an iterative call, in the order of every public signature."""

    x0: ArrayLike | None = None
    tol: float = 1e-10
    max_iter: int = 1000
    accelerate: bool = True
    progress: bool = False
    callback: IterationCallback | None = None
    full_output: bool = False


_STALLED_HINT = "it has stalled" + needs("tol", ", so raise tol")


def solve(name: str, *arguments: object, options: Options, **keywords: Any) -> Info:
    """Call an iterative function, as `_iterate` does, and return its report."""
    return _info(*_iterate(name, arguments, options, **keywords))


def solve_into(
    out: Array, name: str, *arguments: object, options: Options, **keywords: Any
) -> Array | tuple[Array, Info]:
    """Return what a function fills, and only on request an `Info`, which is slow to build."""
    ending = _iterate(name, arguments, options, **keywords)
    return (out, _info(*ending)) if options.full_output else out


def _iterate(
    name: str,
    arguments: tuple[object, ...],
    options: Options,
    *,
    d: int,
    hint: str = "raise max_iter or tol",
    stalled_hint: str = _STALLED_HINT,
    label: str | None = None,
    **fields: object,
) -> tuple[Struct, NDArray[np.void]]:
    """Call an iterative function, whose iterates have order d, and warn if it falls short.

    ``hint`` ends the warning, or ``stalled_hint`` where more iterations would not help.
    ``label`` is the user's name for the function, if not ``name``. ``fields`` are the
    function's own among the settings.
    """
    label = label or name
    dtype = common_dtype(*arguments)
    is_complex = dtype.kind == "c"
    settings = new_settings(**fields)
    settings.tol = as_float(options.tol, "tol")
    settings.max_iter = as_count(options.max_iter, "max_iter")
    settings.accelerate = bool(options.accelerate)
    if options.x0 is not None:
        start = as_matrix(options.x0, "x0", d, hermitian=True)
        if is_complex:
            start = as_complex(start)
        elif start.data.dtype.kind == "c":
            raise bad_input("x0", "is complex, and the data are real; give a real start")
        settings.x0, settings.ldx0, settings.x0_epsilon = start.data.ctypes.data, d, start.epsilon
    history = _NO_HISTORY
    if options.full_output:
        history = np.empty(min(settings.max_iter + 1, _MAX_HISTORY), _RECORD)
        settings.history, settings.history_capacity = pointer_to(history), len(history)

    last_x = empty((d, d), dtype)
    if options.progress or options.callback is not None:
        with _watch(label, options, dtype) as handler:
            report = call(name, *arguments, settings=settings, on_iterate=handler, last_x=last_x)
    else:
        report = call(name, *arguments, settings=settings, last_x=last_x)

    status = STATUSES[report.status]
    if status in ("max_iter", "stalled"):
        advice = f"; {stalled_hint}" if status == "stalled" else needs("max_iter", f"; {hint}")
        warn(
            f"{label} has not converged in {report.n_iter} iterations: the residual is "
            f"{report.residual:.2g}, and tol is {settings.tol:.2g}{advice}"
        )
    return report, history


def _info(report: Struct, history: NDArray[np.void]) -> Info:
    status = STATUSES[report.status]
    flags: dict[str, Any] = {flag: bool(report.flags & bit) for bit, flag in _FLAGS.items()}
    return Info(
        converged=status in ("converged", "rounding_floor"),
        status=status,
        stalled=status == "stalled",
        n_iter=report.n_iter,
        residual=report.residual,
        objective=report.objective,
        method=report.method.decode(),
        history=history[: report.history_count].copy().view(np.recarray),
        **flags,
    )


@contextmanager
def _watch(label: str, options: Options, dtype: np.dtype[Any]) -> Iterator[Handler]:
    """Provide the handler that feeds the progress bar and the user's callback."""
    callback = options.callback
    if callback is not None and not callable(callback):
        raise bad_input("callback", "is not callable; give a function of (iterate, info)")
    bar = progress_bar(label) if options.progress else None

    def answer(step: Struct) -> int | None:
        if bar is not None:
            bar.set_postfix_str(f"residual {step.residual:.1e}", refresh=False)
            bar.update()
        if callback is None:
            return None
        parts = dtype.itemsize // 8
        iterate = borrowed(step.x, step.d, parts * step.d, parts * step.ldx).copy().view(dtype)
        reply = callback(
            iterate, Iteration(step.iteration, step.residual, step.objective, step.seconds)
        )
        # Only True stops, as a callback may return whatever its last expression gave.
        return STOP if reply is True or reply is np.True_ else None

    try:
        yield Handler("iterate", answer)
    finally:
        if bar is not None:
            bar.close()


def progress_bar(label: str, **style: Any) -> Any:
    """Return a tqdm bar."""
    try:
        from tqdm.auto import tqdm
    except ImportError as error:
        raise ImportError(
            "progress=True needs tqdm; install it, or spdreg's 'progress' extra"
        ) from error
    return tqdm(desc=label, **style)
