"""Load the library, and load it afresh in the child of a fork.

A forked child has none of the Go runtime's threads, so the parent's library is dead
there. No function pointer may therefore be kept outside this module.
"""

from __future__ import annotations

import ctypes
import mmap
import os
import sys
import tempfile
import threading
from typing import Any

from .._errors import OutOfMemoryError, SpdregError
from .header import FOLDER, REINSTALL, declare

VERSION = "0.3.0"
_SUFFIX = {"darwin": ".dylib", "win32": ".dll"}.get(sys.platform, ".so")
PATH = FOLDER / f"libspdreg{_SUFFIX}"

# What a Go runtime and its first threads reserve. It dies if it cannot have it.
_ADDRESS_SPACE = 1800 << 20

# Linux's numbers for the system call, and its flag.
_MEMFD_CREATE = {"x86_64": 319, "aarch64": 279}
_MFD_CLOEXEC = 1


class _Loader:
    def __init__(self) -> None:
        self.functions: dict[str, Any] = {}
        self.lock = threading.RLock()
        self.forks = 0
        self.thread_limit = 0
        self.library: ctypes.CDLL | None = None

    def forget(self) -> None:
        self.functions, self.lock, self.library = {}, threading.RLock(), None
        self.forks += 1

    def function(self, name: str) -> Any:
        if (known := self.functions.get(name)) is not None:
            return known
        with self.lock:
            if self.library is None:
                self.library = self.load()
            return self.functions.setdefault(name, self.look_up(self.library, name))

    def look_up(self, library: ctypes.CDLL, name: str) -> Any:
        found = library[f"spdreg_{name}"]
        declare(found, name)
        return found

    def load(self) -> ctypes.CDLL:
        _check_address_space()
        try:
            library = _load_copy(self.forks) if self.forks else ctypes.CDLL(str(PATH))
        except OSError as error:
            raise ImportError(f"spdreg cannot load {PATH}: {error}. {REINSTALL}") from error
        version = self.look_up(library, "version")().decode()
        if version != VERSION:
            raise ImportError(f"spdreg {VERSION} found version {version} of {PATH}. {REINSTALL}")
        # This also waits for the runtime, which starts on a thread of its own.
        self.look_up(library, "set_num_threads")(self.thread_limit)
        return library


def _check_address_space() -> None:
    if sys.platform == "linux":
        try:
            mmap.mmap(-1, _ADDRESS_SPACE, flags=mmap.MAP_PRIVATE, prot=0).close()
        except OSError:
            raise OutOfMemoryError(
                f"spdreg needs {_ADDRESS_SPACE >> 20} MiB of free address space to start, though "
                "little memory; raise the limit on virtual memory (ulimit -v)"
            ) from None


def _memory_file() -> int:
    """Return the descriptor of a new anonymous file, which no mount option can make noexec."""
    if hasattr(os, "memfd_create"):
        return os.memfd_create("spdreg")
    # Pythons that were built for an old glibc lack the function, though the kernel has it.
    number = _MEMFD_CREATE.get(os.uname().machine)
    if number is not None:
        system_call = ctypes.CDLL(None).syscall
        descriptor: int = system_call(ctypes.c_long(number), b"spdreg", _MFD_CLOEXEC)
        if descriptor >= 0:
            return descriptor
    raise OSError("memfd_create is not available")


def _load_copy(forks: int) -> ctypes.CDLL:
    """Load the library from another file, so that the dynamic linker takes it for new."""
    if sys.platform != "linux":
        raise SpdregError(
            "spdreg cannot run in the child of a fork on this system; "
            "use multiprocessing's 'spawn' start method"
        )
    image = PATH.read_bytes()
    try:
        descriptor = _memory_file()
        with open(descriptor, "wb", closefd=False) as file:
            file.write(image)
        # The linker knows libraries by name, and a child may close and reuse descriptors.
        return ctypes.CDLL(f"/proc/self/fd/{'./' * forks}{descriptor}")
    except OSError:
        with tempfile.NamedTemporaryFile(prefix="spdreg", suffix=".so") as copy:
            copy.write(image)
            copy.flush()
            return ctypes.CDLL(copy.name)


_loader = _Loader()
function = _loader.function


def limit_threads(n: int) -> None:
    """Set the thread limit, for this process and those forked from it."""
    function("set_num_threads")(n)
    _loader.thread_limit = n


function("version")
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_loader.forget)
