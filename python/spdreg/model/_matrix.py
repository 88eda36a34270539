"""The variable, and the matrix expressions built from it."""

from __future__ import annotations

from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import MAX_DIM, Operand, as_count, as_matrix, epsilon_of, packed, real_view
from .._errors import bad_input
from ._node import Constant, Node, checked, constant, finite, make
from ._scalar import Constraint, is_number, reciprocal


class Matrix(Node):
    """A positive semidefinite matrix that depends on a `Variable`.

    ``X + B`` adds a constant positive semidefinite matrix, and ``c * X`` needs c > 0.
    """

    __slots__ = ()

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return self._d, self._d

    def __add__(self, B: ArrayLike) -> Matrix:
        if isinstance(B, Node):
            raise bad_input("B", "is an expression; only a constant matrix can be added to X")
        return checked(make(Matrix, "shift", [self], square(B, "B", self), d=self._d))

    __radd__ = __add__

    def __sub__(self, B: object) -> NoReturn:
        raise bad_input("B", "cannot be subtracted, as X - B need not be definite; use between")

    def __mul__(self, factor: float) -> Matrix:
        if not is_number(factor):
            raise bad_input("factor", "is not a number; for matrices use hadamard or congruence")
        return checked(make(Matrix, "scale", [self], d=self._d, numbers=[finite(factor, "factor")]))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Matrix:
        return self * reciprocal(divisor)


class Variable(Matrix):
    """The unknown d×d SPD matrix. A problem has one."""

    __slots__ = ()

    def __init__(self, d: int) -> None:
        order = as_count(d, "d", minimum=1)
        if order > MAX_DIM:
            raise bad_input("d", f"is {d}; the order must be from 1 to {MAX_DIM}")
        self._fill({"op": "variable", "numbers": [order]}, d=order)


def as_argument(X: object) -> Matrix:
    """Accept the first argument of an atom."""
    if not isinstance(X, Matrix):
        raise bad_input("X", f"is a {type(X).__name__}; give a Variable or a matrix expression")
    return X


def square(value: ArrayLike, name: str, X: Matrix) -> Constant:
    """Convert a constant of X's shape."""
    return constant(as_matrix(value, name, as_argument(X)._d))


def rows(value: ArrayLike, name: str, length: int) -> Constant:
    """Convert one or more vectors of the given length."""
    array = real_view(value, name)
    if array.ndim not in (1, 2) or array.shape[-1] != length or array.size == 0:
        raise bad_input(
            name, f"has shape {array.shape}; it must be ({length},) or (k, {length}) with k >= 1"
        )
    return constant(Operand(name, np.atleast_2d(packed(array)), epsilon_of(array), ()))


def inv(X: Matrix) -> Matrix:
    """Return X⁻¹. It keeps geodesic convexity, and reverses the Loewner order."""
    return checked(make(Matrix, "inv", [X], d=as_argument(X)._d))


def congruence(X: Matrix, A: ArrayLike) -> Matrix:
    """Return A X Aᵀ, for A of shape (m, d).

    An invertible A keeps every property. Any other keeps geodesic convexity only for
    increasing functions, and gives a singular matrix unless its rows are independent.
    """
    factor = rows(A, "A", as_argument(X)._d)
    return checked(make(Matrix, "congruence", [X], factor, d=len(factor.data)))


def hadamard(X: Matrix, M: ArrayLike) -> Matrix:
    """Return the entrywise product of X and a positive semidefinite M."""
    return checked(make(Matrix, "hadamard", [X], square(M, "M", X), d=X._d))


def between(X: Matrix, lower: ArrayLike | None, upper: ArrayLike | None) -> Constraint:
    """Return the constraint lower ⪯ X ⪯ upper, in the Loewner order.

    A number stands for that multiple of the identity, and None for no bound.
    """
    d = as_argument(X)._d

    def bound(value: ArrayLike | None, name: str) -> Constant | None:
        if value is None:
            return None
        return square(finite(value, name) * np.eye(d) if is_number(value) else value, name, X)

    return checked(make(Constraint, "between", [X], bound(lower, "lower"), bound(upper, "upper")))
