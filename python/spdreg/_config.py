"""The thread limit, and a description of the installation."""

from __future__ import annotations

import platform

import numpy as np

from ._ffi import loader
from ._input.arrays import as_count

__all__ = ["get_num_threads", "set_num_threads", "show_config"]


def set_num_threads(n: int | None) -> None:
    """Limit the threads of each later call, in this process and those forked from it.

    Results are bit-identical for any limit.

    Parameters
    ----------
    n : int or None
        The limit. 0 or None restores the default: ``SPDREG_NUM_THREADS``, else
        ``OMP_NUM_THREADS``, else the number of processors available.
    """
    loader.limit_threads(0 if n is None else as_count(n, "n"))


def get_num_threads() -> int:
    """Return the most threads that one call uses; see `set_num_threads`."""
    return int(loader.function("get_num_threads")())


def kernel() -> str:
    """Return the name of the kernel in use: "avx512", "avx2", "neon" or "generic"."""
    return str(loader.function("kernel")().decode())


def show_config() -> None:
    """Print the version, the kernel in use, the thread limit and the library's path."""
    rows = {
        "spdreg": loader.VERSION,
        "kernel": kernel(),
        "threads": get_num_threads(),
        "library": loader.PATH,
        "python": platform.python_version(),
        "numpy": np.__version__,
        "system": platform.platform(),
    }
    print("\n".join(f"{name + ':':9}{value}" for name, value in rows.items()))


def _register_with_threadpoolctl() -> None:
    try:
        from threadpoolctl import LibController, register
    except ImportError:  # absent, or older than 3.2
        return

    class Controller(LibController):  # type: ignore[misc]
        """Goes through the loader, as the library that was found is dead after a fork."""

        user_api = internal_api = "spdreg"
        filename_prefixes = ("libspdreg",)
        check_symbols = ("spdreg_version",)

        def get_num_threads(self) -> int:
            return get_num_threads()

        def set_num_threads(self, num_threads: int) -> None:
            set_num_threads(max(num_threads, 0))

        def get_version(self) -> str:
            return loader.VERSION

    register(Controller)


_register_with_threadpoolctl()
