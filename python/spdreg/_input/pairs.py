"""Broadcast stacks of matrices. Two that are paired need no expanding."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._errors import bad_input
from .arrays import (
    Array,
    Operand,
    Shape,
    common_dtype,
    empty,
    epsilon_of,
    is_ready,
    packed,
    square_view,
)


class Pairs(NamedTuple):
    """Two stacks in the library's form: in each of the blocks, all of na with all of nb."""

    a: Operand
    b: Operand
    blocks: int
    na: int
    nb: int
    shape: Shape  # the broadcast leading axes
    computed: Shape  # the same, with 1 where both stacks only repeat themselves
    order: Shape  # the axes as the library sees them: shared, a's own, b's own

    @property
    def arguments(self) -> tuple[int, int, int, int, Operand, Operand]:
        """The start of a call: d, blocks, na, nb, a, lda, b, ldb."""
        return self.a.dim, self.blocks, self.na, self.nb, self.a, self.b

    def empty(self, *item: int) -> Array:
        """Allocate the library's output, with one result of shape ``item`` a pair.

        A number is real, and a vector or a matrix is complex if one of the stacks is.
        """
        shape = (*(self.computed[axis] for axis in self.order), *item) if self.shape else item
        real = not item or self.a.data.itemsize == self.b.data.itemsize == 8
        return empty(shape) if real else empty(shape, common_dtype(self.a, self.b))

    def arrange(self, out: Array) -> Array:
        """Bring the output from ``empty`` into the broadcast shape."""
        n = len(self.order)
        if not n or (self.computed == self.shape and self.order == tuple(range(n))):
            return out
        out = out.transpose(*map(self.order.index, range(n)), *range(n, out.ndim))
        result = empty(self.shape + out.shape[n:], out.dtype)
        result[...] = out
        return result

    def scalars(self, out: Array) -> Array | float:
        """Arrange one number a pair; that of two single matrices is a plain float."""
        return self.arrange(out) if self.shape else float(out)


def expanded(mats: Operand, leading: Shape) -> Operand:
    """Repeat matrices over leading axes; errors still give the index in the user's array."""
    if mats.leading == leading:
        return mats
    data = packed(np.broadcast_to(mats.data, (*leading, mats.dim, mats.dim)))
    axes = tuple(range(len(mats.leading) - len(leading), len(mats.leading)))
    return mats._replace(data=data, leading=leading, axes=axes)


def _distinct(array: NDArray[Any], n: int) -> NDArray[Any]:
    """Give a stack n leading axes, and cut those along which it repeats to length 1."""
    array = array[(np.newaxis,) * (n + 2 - array.ndim)]
    return array[tuple(slice(None) if step else slice(1) for step in array.strides[:n])]


def as_pairs(
    A: ArrayLike, B: ArrayLike, names: tuple[str, str] = ("A", "B"), hermitian: bool = False
) -> Pairs:
    """Convert two arguments of shape (..., d, d) whose leading axes broadcast."""
    if is_ready(A) and is_ready(B) and A.shape[-1] == B.shape[-1]:
        shape = A.shape[:-2]
        if B.ndim == 2 or B.shape == A.shape:
            count, axes = (math.prod(shape), tuple(range(len(shape)))) if shape else (1, ())
            first = Operand(names[0], A, 0.0, shape)
            second = Operand(names[1], B, 0.0, B.shape[:-2])
            blocks, na = (1, count) if B.ndim == 2 else (count, 1)
            return Pairs(first, second, blocks, na, 1, shape, shape, axes)
    a, b = square_view(A, names[0], hermitian), square_view(B, names[1], hermitian)
    if a.shape[-1] != b.shape[-1]:
        d, other = a.shape[-1], b.shape[-1]
        raise bad_input(names[1], f"is {other}x{other}; it must be {d}x{d} like {names[0]}")
    if a.shape == b.shape and all(a.strides[:-2]) and all(b.strides[:-2]):
        shape = a.shape[:-2]
        first = Operand(names[0], packed(a), epsilon_of(a), shape)
        second = Operand(names[1], packed(b), epsilon_of(b), shape)
        return Pairs(first, second, math.prod(shape), 1, 1, shape, shape, tuple(range(len(shape))))
    try:
        shape = np.broadcast_shapes(a.shape[:-2], b.shape[:-2])
    except ValueError:
        raise bad_input(
            names[1],
            f"has leading axes {b.shape[:-2]}, which do not broadcast with {a.shape[:-2]} of "
            f"{names[0]}; for all pairs pass {names[0]}[:, None]",
        ) from None

    n = len(shape)
    left, right = _distinct(a, n), _distinct(b, n)
    computed = tuple(j if i == 1 else i for i, j in zip(left.shape[:n], right.shape, strict=False))
    # 0 for an axis of both stacks or of neither, 1 for a's own, 2 for b's own
    owner = [0 if left.shape[i] == right.shape[i] else 1 + (left.shape[i] == 1) for i in range(n)]
    order = tuple(sorted(range(n), key=owner.__getitem__))
    sizes = [math.prod(computed[i] for i in range(n) if owner[i] == who) for who in range(3)]

    def operand(name: str, stack: NDArray[Any], given_axes: int) -> Operand:
        data = packed(stack.transpose(*order, n, n + 1))
        axes = tuple(axis - (n - given_axes) for axis in order)
        return Operand(name, data, epsilon_of(stack), data.shape[:n], axes)

    first, second = operand(names[0], left, a.ndim - 2), operand(names[1], right, b.ndim - 2)
    return Pairs(first, second, sizes[0], sizes[1], sizes[2], shape, computed, order)
