"""Lend the patch to joblib's workers, for the length of each batch of tasks.

The patch travels with the tasks, and not with a backend or its initializer. So joblib chooses
its backend as it always does, and a worker that it reuses keeps nothing.
"""

from __future__ import annotations

import contextlib
import functools
import threading
import weakref
from collections.abc import Callable
from typing import Any

Patch = Callable[[], contextlib.AbstractContextManager[None]]

_lending = contextlib.ExitStack()  # closing it gives joblib its own method back


class _Borrowers:
    """The batches that need the patch in this process. A Dask worker runs several at once."""

    def __init__(self) -> None:
        self.lock, self.count, self.patches = threading.RLock(), 0, contextlib.ExitStack()

    def join(self, patch: Patch) -> None:
        with self.lock:
            if self.count == 0:
                self.patches.enter_context(patch())
            self.count += 1

    def leave(self) -> None:
        with self.lock:
            self.count -= 1
            if self.count == 0:
                self.patches.close()


_borrowers = _Borrowers()


class _Loan:
    """Runs the tasks of one batch. Its copy in a worker keeps the patch on until they end.

    The patch starts when the loan is unpickled, ahead of the tasks, as these may name functions
    of pyRiemann. Threads get the loan itself, and have the patch already.
    """

    def __init__(self, patch: Patch, tasks: int) -> None:
        self.patch, self.tasks = patch, tasks
        self.end: Callable[[], object] = lambda: None

    def __reduce__(self) -> tuple[Any, ...]:
        return _borrow, (self.patch, self.tasks)

    def run(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
        try:
            result = function(*arguments, **keywords)
        except BaseException:  # which ends the batch
            self.end()
            raise
        self.tasks -= 1
        if self.tasks == 0:
            self.end()
        return result


def _borrow(patch: Patch, tasks: int) -> _Loan:
    loan = _Loan(patch, tasks)
    _borrowers.join(patch)
    loan.end = weakref.finalize(loan, _borrowers.leave)  # also for a batch that never runs
    return loan


def start_lending(patch: Patch) -> None:
    """Send the patch with every batch that joblib dispatches from now on."""
    from joblib import Parallel  # which pyRiemann requires

    dispatch = Parallel._dispatch

    def dispatch_with_loan(parallel: Any, batch: Any) -> Any:
        loan = _Loan(patch, len(batch.items))
        batch.items = [(functools.partial(loan.run, task), *rest) for task, *rest in batch.items]
        return dispatch(parallel, batch)

    _lending.callback(setattr, Parallel, "_dispatch", dispatch)
    Parallel._dispatch = dispatch_with_loan


def stop_lending() -> None:
    """Undo `start_lending`."""
    _lending.close()
