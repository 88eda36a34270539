"""The structs, constants and signatures of spdreg.h, for ctypes."""

from __future__ import annotations

import ctypes
import re
from collections.abc import Sequence
from ctypes import c_char, c_char_p, c_double, c_int32, c_int64, c_uint64, c_void_p
from pathlib import Path
from typing import Any, ClassVar

ERROR_INPUT, ERROR_NOT_POSITIVE_DEFINITE, ERROR_NO_SOLUTION, ERROR_MEMORY = 1, 2, 3, 4
ERROR_ABORTED, ERROR_FORKED = 6, 7
STATUSES = ("converged", "rounding_floor", "max_iter", "stopped", "stalled")
CONTINUE, STOP = 1, 2
# The attributes of Info, by their bits in spdreg_info.flags.
FLAGS = {"stationary_only": 1, "stalled": 2, "at_singular": 4, "at_infinite": 8}
MAX_WARNINGS = 6
MAX_EPSILONS = 4


class Request(ctypes.Structure):
    """``spdreg_request``. The fields of a subclass follow these."""

    _fields_: ClassVar[Sequence[Any]] = (
        ("size", c_uint64),
        ("user_data", c_void_p),
        ("action", c_int64),
    )


class Iterate(Request):
    """``spdreg_iterate``."""

    _fields_ = (
        ("iteration", c_int64),
        ("residual", c_double),
        ("objective", c_double),
        ("seconds", c_double),
        ("d", c_int64),
        ("x", c_void_p),
        ("ldx", c_int64),
    )


Callback = ctypes.CFUNCTYPE(None, c_void_p)


class Settings(ctypes.Structure):
    """``spdreg_settings``."""

    _fields_ = (
        ("size", c_uint64),
        ("tol", c_double),
        ("max_iter", c_int64),
        ("accelerate", c_int64),
        ("x0", c_void_p),
        ("ldx0", c_int64),
        ("callback", Callback),
        ("history", c_void_p),
        ("history_capacity", c_int64),
        ("poll", Callback),
        ("user_data", c_void_p),
        ("epsilon", c_double * MAX_EPSILONS),
        ("x0_epsilon", c_double),
        ("last_x", c_void_p),
        ("ldlast_x", c_int64),
        ("hermitian", c_int64),
        ("always_project", c_int64),
        ("subspace_rank", c_int64),
        ("subspace_tol", c_double),
        ("omit_missing", c_int64),
    )


class ReportedWarning(ctypes.Structure):
    """``spdreg_warning``."""

    _fields_ = (
        ("index", c_int64),
        ("column", c_int64),
        ("argument", c_char * 64),
        ("message", c_char * 512),
        ("message_template", c_char * 512),
    )


class Report(ctypes.Structure):
    """``spdreg_info``."""

    _fields_ = (
        ("size", c_uint64),
        ("code", c_int32),
        ("status", c_int32),
        ("n_iter", c_int64),
        ("residual", c_double),
        ("objective", c_double),
        ("history_count", c_int64),
        ("index", c_int64),
        ("method", c_char * 128),
        ("argument", c_char * 64),
        ("message", c_char * 1024),
        ("flags", c_int64),
        ("column", c_int64),
        ("has_last_x", c_int64),
        ("n_warnings", c_int64),
        ("message_template", c_char * 1024),
        ("warnings", ReportedWarning * MAX_WARNINGS),
    )


_TYPES: dict[str, Any] = {
    "void": None,
    "int32_t": c_int32,
    "int64_t": c_int64,
    "uint64_t": c_uint64,
    "double": c_double,
    "const char *": c_char_p,
}


def read_prototypes(header: Path) -> dict[str, tuple[str, str]]:
    """Return the result type and parameter list of each function in the header."""
    text = header.read_text(encoding="utf-8")
    text = " ".join(re.sub(r"/\*.*?\*/", " ", text, flags=re.DOTALL).split())
    found = re.findall(r"SPDREG_API ([\w *]+?) ?spdreg_(\w+)\(([^()]*)\);", text)
    return {name: (result, parameters) for result, name, parameters in found}


def declare(function: Any, prototype: tuple[str, str]) -> None:
    """Give a ctypes function the types of its prototype."""
    result, parameters = prototype
    kinds = [re.sub(r"\w+$", "", parameter).strip() for parameter in parameters.split(",")]
    function.restype = _TYPES[result]
    # Any other type is a pointer, to data or to a function.
    function.argtypes = [_TYPES.get(kind, c_void_p) for kind in kinds if kind]
