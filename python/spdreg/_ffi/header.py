"""The constants, structs and signatures of spdreg.h, read from that file for ctypes."""

from __future__ import annotations

import ctypes
import functools
import re
from pathlib import Path
from typing import Any

import numpy as np

from .pointers import pointer_to

FOLDER = Path(__file__).absolute().parents[1] / "_native"
REINSTALL = "In a checkout, run 'make lib'; otherwise install the package again."

Callback = ctypes.CFUNCTYPE(None, ctypes.c_void_p)

# Any other type is a struct, or a pointer to data or to a function.
_TYPES: dict[str, Any] = {
    "void": None,
    "char": ctypes.c_char,
    "int32_t": ctypes.c_int32,
    "int64_t": ctypes.c_int64,
    "uint64_t": ctypes.c_uint64,
    "double": ctypes.c_double,
    "const char *": ctypes.c_char_p,
}


def _declarations() -> str:
    """Return the header on one line, without its comments."""
    try:
        text = (FOLDER / "spdreg.h").read_text(encoding="utf-8")
    except OSError as error:
        raise ImportError(f"spdreg cannot load its header: {error}. {REINSTALL}") from error
    return " ".join(re.sub(r"/\*.*?\*/", " ", text, flags=re.DOTALL).split())


_TEXT = _declarations()
# Each by its name without "spdreg_".
CONSTANTS = {name: int(value) for name, value in re.findall(r"SPDREG_(\w+) (?:= )?(\d+)", _TEXT)}
STRUCTS = dict(re.findall(r"typedef struct spdreg_(\w+) \{ (.*?); \}", _TEXT))
PROTOTYPES = {
    name: (result, parameters)
    for result, name, parameters in re.findall(
        r"SPDREG_API ([\w *]+?) ?spdreg_(\w+)\(([^()]*)\);", _TEXT
    )
}


def enumeration(prefix: str) -> dict[int, str]:
    """Return the rest of the name, in lower case, of each constant ``SPDREG_<prefix>...``."""
    own = [name for name in CONSTANTS if name.startswith(prefix)]
    return {CONSTANTS[name]: name.removeprefix(prefix).lower() for name in own}


class Struct(ctypes.Structure):
    """A struct of the header. The fields of one that it holds count as its own."""

    __slots__ = ("_targets",)  # so that a misspelt field is an error

    def fill(self, **fields: object) -> None:
        """Set fields. A contiguous array or a struct is pointed to, and lives as long as this."""
        for name, value in fields.items():
            if type(value) is bool or type(value) is int:  # most are, and the tests below are slow
                setattr(self, name, value)
            elif isinstance(value, np.ndarray):
                setattr(self, name, pointer_to(value))
            elif isinstance(value, Struct):
                setattr(self, name, ctypes.addressof(value))
            else:
                setattr(self, name, value.encode() if isinstance(value, str) else value)
        self._targets: object = fields, getattr(self, "_targets", None)


def _fields(declaration: str) -> list[tuple[str, Any]]:
    """Read a line such as ``int64_t k, n``, ``char method[128]`` or ``void (*poll)(...)``."""
    if "(*" in declaration:
        return [(declaration.partition("(*")[2].partition(")")[0], Callback)]
    spelt, names, length = re.findall(r"(.+?) ?\b(\w+(?:, \w+)*)(?:\[(\w+)\])?$", declaration)[0]
    if spelt.endswith("*") or spelt in _TYPES:
        kind = _TYPES.get(spelt, ctypes.c_void_p)
    else:
        kind = struct(spelt.removeprefix("spdreg_"))
    if length:
        kind *= int(length) if length.isdigit() else CONSTANTS[length.removeprefix("SPDREG_")]
    return [(name, kind) for name in names.split(", ")]


@functools.cache
def struct(name: str) -> type[Struct]:
    """Return the type ``spdreg_<name>``."""
    fields = [field for line in STRUCTS[name].split("; ") for field in _fields(line)]
    nested = [field for field, kind in fields if issubclass(kind, Struct)]
    return type(name, (Struct,), {"__slots__": (), "_anonymous_": nested, "_fields_": fields})


def new_struct(name: str, /, **fields: object) -> Struct:
    """Return a ``spdreg_<name>`` that has its size, these fields and else zeros."""
    kind = struct(name)
    made = kind(ctypes.sizeof(kind))
    made.fill(**fields)
    return made


def declare(function: Any, name: str) -> None:
    """Give a ctypes function the types of ``spdreg_<name>``."""
    result, parameters = PROTOTYPES[name]
    kinds = [re.sub(r"\w+$", "", parameter).strip() for parameter in parameters.split(",")]
    function.restype = _TYPES[result]
    function.argtypes = [_TYPES.get(kind, ctypes.c_void_p) for kind in kinds if kind]
