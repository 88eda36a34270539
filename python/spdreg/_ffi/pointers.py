"""Go from an array to the address of its data, and back."""

from __future__ import annotations

import ctypes
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

# NumPy's C interface keeps the address of an array's data just after the object's header.
_DATA_OFFSET = object.__basicsize__
_pointer_at = ctypes.c_void_p.from_address


def _pointer_from_header(array: NDArray[Any]) -> ctypes.c_void_p:
    return _pointer_at(id(array) + _DATA_OFFSET)


def _pointer_from_interface(array: NDArray[Any]) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


def _header_holds_pointer() -> bool:
    probe = np.empty(2)[1:]
    in_c = sys.implementation.name == "cpython"
    return in_c and _pointer_from_header(probe).value == probe.ctypes.data


# The pointer to an array's data, valid while the array lives. The header is ten times as quick.
pointer_to = _pointer_from_header if _header_holds_pointer() else _pointer_from_interface


def borrowed(address: int, rows: int, columns: int, ld: int | None = None) -> NDArray[np.float64]:
    """View memory that a callback was given. The view must not outlive the callback."""
    ld = columns if ld is None else ld
    memory = (ctypes.c_double * ((rows - 1) * ld + columns)).from_address(address)
    return np.ndarray((rows, columns), np.float64, memoryview(memory), strides=(8 * ld, 8))
