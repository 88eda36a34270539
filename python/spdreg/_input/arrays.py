"""Turn what users pass into the buffers and numbers that the library takes."""

from __future__ import annotations

import math
import numbers
import sys
from typing import Any, NamedTuple, TypeGuard

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._caller import users_call
from .._errors import OutOfMemoryError, bad_input
from .._ffi import loader
from .frames import frame_values, is_frame, nulls_as_nan
from .views import entrywise

Array = NDArray[np.float64]
Shape = tuple[int, ...]

MAX_DIM = 32768
_LARGE_BYTES = 64 << 20
_FLOAT64 = np.dtype(np.float64)
COMPLEX = np.dtype(np.complex128)


class Operand(NamedTuple):
    """An input whose items errors count: a stack of matrices, rows, or weights."""

    name: str
    data: Array  # C-contiguous
    epsilon: float  # of the type that the numbers came from; 0 for float64's
    leading: Shape  # the axes of data that count matrices or rows
    axes: Shape | None = None  # the user's axis behind each of those, if they were reordered
    outer: Shape = ()  # the index of data, if it is a part of the user's argument
    flat: bool = False  # whether the library takes it with no leading dimension or epsilon

    @property
    def dim(self) -> int:
        """The order of the matrices, or the length of the rows."""
        return self.data.shape[-1]  # type: ignore[no-any-return]

    @property
    def size(self) -> int:
        """The number of matrices or rows."""
        return math.prod(self.leading)

    def locate(self, place: int) -> Shape:
        """Return the user's index of a matrix or row, given its place in the buffer."""
        index = [int(i) for i in np.unravel_index(place, self.leading)]
        if self.axes is not None:
            return tuple(i for axis, i in sorted(zip(self.axes, index, strict=True)) if axis >= 0)
        return (*self.outer, *index)


# An optional input that was not given: a null pointer.
ABSENT = Operand("", np.empty((0, 0)), 0.0, ())


def common_dtype(*arguments: object) -> np.dtype[Any]:
    """Return complex128 if an Operand among a call's arguments is complex, and else float64."""
    for argument in arguments:
        if type(argument) is Operand and argument.data.dtype.kind == "c":
            return COMPLEX
    return _FLOAT64


def as_complex(operand: Operand) -> Operand:
    """Return an operand with complex data."""
    if operand is ABSENT or operand.data.dtype.kind == "c":
        return operand
    data = empty(operand.data.shape, COMPLEX)
    data[...] = operand.data
    return operand._replace(data=data)


def flat_operand(name: str, data: Array, leading: Shape, given_axes: int) -> Operand:
    """Wrap numbers that were broadcast to ``leading`` from the user's last ``given_axes`` axes."""
    axes = tuple(range(given_axes - len(leading), given_axes))
    return Operand(name, data, 0.0, leading, axes, flat=True)


def _holds_mask(value: object, masked: type, depth: int = 0) -> bool:
    if not isinstance(value, (list, tuple)):
        return isinstance(value, masked)
    # The bound ends the search in a list that holds itself.
    nested = depth < 64 and any(
        issubclass(kind, (list, tuple, masked)) for kind in set(map(type, value))
    )
    return nested and any(_holds_mask(item, masked, depth + 1) for item in value)


def real_view(value: ArrayLike, name: str, or_complex: bool = False) -> NDArray[Any]:
    """Return ``value`` as an array of real numbers, copied only if it is not one."""
    if type(value) is np.ndarray and value.dtype.kind in ("fiubc" if or_complex else "fiub"):
        return value
    if type(value) is float:
        return np.array(value)
    masks = sys.modules.get("numpy.ma")  # no masked array exists before its module does
    if masks is not None and _holds_mask(value, masks.MaskedArray):
        raise bad_input(name, "is a masked array; fill or drop the masked entries first")
    if hasattr(value, "toarray"):
        raise bad_input(name, "is sparse; convert it with .toarray()")
    if is_frame(value):
        value = frame_values(value, name)
    elif isinstance(value, (list, tuple)) and value and is_frame(value[0]):
        value = [frame_values(item, name) if is_frame(item) else item for item in value]
    if isinstance(value, (list, tuple)) and value and isinstance(value[0], np.ndarray):
        require_room((len(value), *value[0].shape), value[0].dtype)  # they may be views of one
    try:
        array = np.asarray(value)
    except (TypeError, ValueError, RuntimeError) as error:
        items = value if isinstance(value, (list, tuple)) else [value]
        if any(getattr(item, "requires_grad", False) for item in items):
            raise bad_input(
                name,
                "is a tensor that requires a gradient; call spdreg.torch's function of this "
                "name, or pass .detach() if you need no gradient",
            ) from None
        raise bad_input(name, f"is not a rectangular array of numbers: {error}") from None
    if array.dtype.kind != "O":
        return _numbers(array, name, or_complex)
    return entrywise(array, lambda entries: _numbers(entries, name, or_complex))


def require_numbers(kinds: set[type], name: str, or_complex: bool = False) -> bool:
    """Check that entries of these types are numbers, and tell whether any is complex."""
    is_complex = any(issubclass(kind, (complex, np.complexfloating)) for kind in kinds)
    if is_complex and not or_complex:
        remedy = f"{users_call().name} takes only real numbers in this argument"
        raise bad_input(name, f"is complex, and complex input is not supported here: {remedy}")
    for kind in kinds:
        if issubclass(kind, np.timedelta64) or not issubclass(kind, (numbers.Number, np.bool_)):
            raise bad_input(name, f"holds values of type {kind.__name__}; give real numbers")
    return is_complex


def _numbers(array: NDArray[Any], name: str, or_complex: bool) -> NDArray[Any]:
    """Check that an array holds numbers, and convert those that are objects."""
    if array.dtype.kind != "O":
        require_numbers({array.dtype.type}, name, or_complex)
        return array
    array = nulls_as_nan(array)
    is_complex = require_numbers(set(map(type, array.flat)), name, or_complex)
    try:
        return array.astype(np.complex128 if is_complex else np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise bad_input(name, f"does not convert to float64: {error}") from None


def epsilon_of(array: NDArray[Any]) -> float:
    """Return the machine epsilon of a type coarser than float64, or 0."""
    coarse = array.dtype.char in "efF"
    return float(np.finfo(array.dtype).eps) if coarse else 0.0


def packed(array: NDArray[Any]) -> Array:
    """Return an aligned, C-contiguous float64 or complex128 array, copied only if it is not one."""
    dtype = COMPLEX if array.dtype.kind == "c" else _FLOAT64
    if array.dtype == dtype and array.flags.c_contiguous and array.flags.aligned:
        return array
    copy = empty(array.shape, dtype)
    with np.errstate(over="ignore"):  # the library refuses what overflows to infinity
        copy[...] = array
    return copy


def as_real(value: ArrayLike, name: str) -> Array:
    """Convert an array of any shape."""
    return packed(real_view(value, name))


def square_view(value: ArrayLike, name: str, hermitian: bool = False) -> NDArray[Any]:
    """Check that ``value`` has shape (..., d, d), and leave its layout as it is."""
    array = real_view(value, name, hermitian)
    if array.ndim < 2 or array.shape[-1] != array.shape[-2]:
        raise bad_input(name, f"has shape {array.shape}; give square matrices, shape (..., d, d)")
    if not 1 <= array.shape[-1] <= MAX_DIM:
        raise bad_input(
            name, f"has matrices of order {array.shape[-1]}; the order must be from 1 to {MAX_DIM}"
        )
    return array


def is_ready(value: object) -> TypeGuard[Array]:
    """Tell whether ``value`` is square matrices that the library can read as they are."""
    if type(value) is not np.ndarray or value.dtype is not _FLOAT64:
        return False
    shape, flags = value.shape, value.flags
    return (
        len(shape) > 1
        and 0 < shape[-1] == shape[-2] <= MAX_DIM
        and flags.c_contiguous
        and flags.aligned
    )


def as_matrices(value: ArrayLike, name: str, hermitian: bool = False) -> Operand:
    """Convert matrices of shape (..., d, d), which may be complex if ``hermitian`` is set."""
    if is_ready(value):
        return Operand(name, value, 0.0, value.shape[:-2])
    array = square_view(value, name, hermitian)
    return Operand(name, packed(array), epsilon_of(array), array.shape[:-2])


def as_matrix(value: ArrayLike, name: str, d: int, hermitian: bool = False) -> Operand:
    """Convert one matrix of shape (d, d)."""
    matrix = as_matrices(value, name, hermitian)
    if matrix.data.shape != (d, d):
        raise bad_input(name, f"has shape {matrix.data.shape}; it must be one {d}x{d} matrix")
    return matrix


def as_sets(value: ArrayLike, name: str, hermitian: bool = False) -> Operand:
    """Convert sets of matrices, of shape (..., k, d, d), to be averaged over k."""
    mats = as_matrices(value, name, hermitian)
    if not mats.leading:
        raise bad_input(
            name, f"has shape {mats.data.shape}; give a stack of matrices, shape (..., k, d, d)"
        )
    if mats.leading[-1] == 0:
        raise bad_input(name, "is empty; give at least one matrix")
    return mats


def as_samples(value: ArrayLike, name: str, or_complex: bool = False) -> Operand:
    """Convert samples of shape (n, d)."""
    array = real_view(value, name, or_complex)
    if array.ndim != 2:
        raise bad_input(name, f"has shape {array.shape}; give samples as rows, shape (n, d)")
    if array.shape[0] == 0:
        raise bad_input(name, "is empty; give at least one sample")
    if not 1 <= array.shape[1] <= MAX_DIM:
        raise bad_input(name, f"has {array.shape[1]} columns; it must have from 1 to {MAX_DIM}")
    return Operand(name, packed(array), epsilon_of(array), array.shape[:1])


def as_weights(value: ArrayLike | None, leading: Shape, name: str = "sample_weight") -> Array:
    """Convert weights: none (an empty array), one set that all share, or one an item."""
    if value is None:
        return np.empty(0)
    weights = real_view(value, name)
    if weights.shape == leading[-1:]:
        return packed(weights)
    if weights.shape[-1:] == leading[-1:]:
        try:
            return packed(np.broadcast_to(weights, leading))
        except ValueError:
            pass
    shapes = f"{leading[-1:]} or {leading}" if len(leading) > 1 else f"{leading}"
    raise bad_input(name, f"has shape {weights.shape}; give one weight each, shape {shapes}")


def as_float(value: object, name: str) -> float:
    """Convert one real number. Its range is for the library to check."""
    if isinstance(value, float) or (type(value) is int and value.bit_length() < 64):
        return float(value)
    number = real_view(value, name)  # type: ignore[arg-type]
    if number.ndim:
        raise bad_input(name, f"has shape {number.shape}; give one number")
    return float(number)


def as_count(value: object, name: str, minimum: int = 0) -> int:
    """Convert a whole number, such as 10 or 1e4. Huge ones are capped to fit in C."""
    number = value if isinstance(value, int) else as_float(value, name)
    if not number >= minimum or number % 1 != 0:
        raise bad_input(name, f"is {value!r}; give a whole number of at least {minimum}")
    return min(int(number), 1 << 62)


def _no_room(shape: Shape, size: int) -> OutOfMemoryError:
    return OutOfMemoryError(
        f"an array of shape {shape} needs {size / 2**30:.3g} GiB, which is more than the memory "
        "at hand; work on a part of the input at a time"
    )


def require_room(shape: Shape, dtype: np.dtype[Any] = _FLOAT64) -> None:
    """Refuse to go on to an array that the system would promise, and then kill the process for."""
    size = dtype.itemsize * math.prod(shape)
    if size >= _LARGE_BYTES and not loader.function("fits_in_memory")(min(size, 1 << 62)):
        raise _no_room(shape, size)


def empty(shape: Shape, dtype: np.dtype[Any] = _FLOAT64) -> Array:
    """Allocate a result, if there is room for it."""
    size = dtype.itemsize * math.prod(shape)
    if size >= _LARGE_BYTES:
        require_room(shape, dtype)
    try:
        return np.empty(shape, dtype)
    except (MemoryError, ValueError):
        raise _no_room(shape, size) from None
