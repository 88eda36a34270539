"""Put spdreg's numerics under pyRiemann's functions, and so under all of its estimators."""

from __future__ import annotations

import functools
import importlib
import inspect
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from types import ModuleType
from typing import Any

from .._warnings import warn
from . import covariances, geometry, learning, spectra, workers
from .replacement import Adapter, Replacement, module_name, recognises, release

ADAPTERS = (*covariances.ADAPTERS, *spectra.ADAPTERS, *geometry.ADAPTERS, *learning.ADAPTERS)

# Packages that cannot hold a function of pyRiemann. They are most of a process's modules, and a
# worker searches the others for each batch of tasks.
_BENEATH = sys.stdlib_module_names | {"matplotlib", "numpy", "pandas", "scipy", "sklearn"}

_lock = threading.RLock()
_replacements: list[Replacement] = []  # empty unless the patch is in effect


def _holders() -> Iterator[dict[Any, Any]]:
    """Yield each place that may hold the functions: any module's names, and pyRiemann's tables.

    A user's module may be imported before the patch here, and under it in a worker. So its
    names must be replaced too, or its results would depend on where it runs.
    """
    for name, module in list(sys.modules.items()):
        package = name.partition(".")[0]
        if package not in _BENEATH and issubclass(type(module), ModuleType):
            names = object.__getattribute__(module, "__dict__")  # vars() would load a lazy module
            yield names
            if package == "pyriemann":
                yield from [
                    v for k, v in names.items() if type(v) is dict and not k.startswith("__")
                ]


def _exchange(successors: Mapping[int, object]) -> None:
    for holder in _holders():
        if not successors.keys().isdisjoint(map(id, holder.values())):
            held = holder.copy()  # as another thread may add names
            holder.update({k: successors[id(v)] for k, v in held.items() if id(v) in successors})


@functools.cache
def _replacement(adapter: Adapter, original: Any) -> Replacement | None:
    return Replacement(original, adapter) if recognises(adapter, original) else None


def _home(adapter: Adapter) -> tuple[Any, str]:
    """Return the module or the class that defines an adapter's original, and its name there."""
    kind, _, name = adapter.name.rpartition(".")
    module = importlib.import_module(module_name(adapter.module))
    return (getattr(module, kind) if kind else module), name


def _original(adapter: Adapter) -> Any:
    try:
        home, name = _home(adapter)
    except (ImportError, AttributeError):
        return None
    return vars(home).get(name)


def _plan() -> list[Replacement]:
    """Return a replacement for each function that is recognised, and warn of the others."""
    planned, unknown = [], []
    for adapter in ADAPTERS:
        if release() < adapter.since:
            continue
        original = _original(adapter)
        new = _replacement(adapter, original) if inspect.isfunction(original) else None
        if new is not None:
            planned.append(new)
        else:
            unknown.append(adapter.name)
    if unknown:
        warn(
            f"patch_pyriemann does not recognise {', '.join(unknown)} in pyRiemann "
            f"{sys.modules['pyriemann'].__version__}, which therefore keep their own code",
            UserWarning,
        )
    return planned


class _Patch(AbstractContextManager[None]):
    """Undoes, on exit, the call of `patch_pyriemann` that returned it."""

    def __init__(self, took_effect: bool) -> None:
        self._took_effect = took_effect

    def __enter__(self) -> None:
        return None

    def __exit__(self, *_: object) -> None:
        if self._took_effect:
            unpatch_pyriemann()

    def __repr__(self) -> str:
        return f"<spdreg's patch of {len(_replacements)} functions of pyRiemann>"


def patch_pyriemann() -> AbstractContextManager[None]:
    """Make pyRiemann run on spdreg, in this process and in the tasks that it gives to joblib.

    Its covariances, spectra, matrix functions, distances, means, geodesics, maps, kernels and
    Pham's joint diagonalisation are replaced in every module that has imported them, yours
    too. So are the slow steps of its ``FGDA``, ``Shrinkage`` and ``TLRotate``.
    Arguments, shapes and dtypes stay pyRiemann's. A call that spdreg refuses or cannot
    answer runs pyRiemann's own code, and the logger "spdreg.pyriemann" says why at the level
    DEBUG. If pyRiemann then raises, its error gains spdreg's diagnosis. A second call changes
    nothing.

    Returns
    -------
    context manager
        The patch is in effect at once. Leaving a ``with`` block puts pyRiemann back as it
        was before this call.
    """
    try:
        importlib.import_module("pyriemann")
    except ImportError as error:
        raise ImportError("patch_pyriemann needs pyRiemann; install it") from error
    with _lock:
        if _replacements:
            return _Patch(took_effect=False)
        planned = _plan()
        try:
            _replacements.extend(planned)
            _exchange({id(new.original): new for new in planned})
            for new in planned:
                setattr(*_home(new.adapter), new)  # for a method, which no holder has
                new.activate()
            workers.start_lending(patch_pyriemann)
        except BaseException:
            unpatch_pyriemann()
            raise
    return _Patch(took_effect=True)


def unpatch_pyriemann() -> None:
    """Give pyRiemann its own functions back. Without a patch it does nothing."""
    with _lock:
        try:
            _restore()
        except BaseException:  # such as Ctrl-C, which must not leave half of the patch
            _restore()
            raise


def _restore() -> None:
    workers.stop_lending()
    for new in _replacements:
        new.deactivate()
        if _original(new.adapter) is new:
            setattr(*_home(new.adapter), new.original)
    _exchange({id(new): new.original for new in _replacements})
    _replacements.clear()
