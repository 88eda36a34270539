"""The variable, and the matrix expressions built from it."""

from __future__ import annotations

from typing import NoReturn, cast

import numpy as np
from numpy.typing import ArrayLike

from .._errors import bad_input
from .._input.arrays import MAX_DIM, Operand, as_count, as_matrix, epsilon_of, packed, real_view
from .._input.frames import is_frame, row_labels
from .._input.labels import Axes
from ._constants import Constant, constant, with_labels
from ._node import ABSENT_ARGUMENT, Node, checked, finite, make
from ._scalar import Constraint, Expression, as_expression, is_number, reciprocal


class Matrix(Node):
    """A positive semidefinite matrix that depends on one or more `Variable`.

    ``X + Y`` adds another, or a constant positive semidefinite matrix. ``c * X`` needs c > 0.
    ``X[i, j]`` is a linear scalar expression.
    """

    __slots__ = ()
    __iter__ = None  # which indexing would otherwise provide

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return self._d, self._d

    def __add__(self, B: Matrix | ArrayLike) -> Matrix:
        if isinstance(B, Matrix):
            if B.shape != self.shape:
                raise bad_input("B", f"has shape {B.shape}; it must be {self.shape} like X")
            terms = [y._args if y._fields["op"] == "add" else (y,) for y in (self, B)]
            return _bounded(make(Matrix, "add", terms[0] + terms[1], d=self._d))
        if isinstance(B, Node):
            raise bad_input("B", "is not a matrix; add a matrix expression or a constant matrix")
        if isinstance(B, int) and B == 0:  # where Python's sum starts
            return self
        return checked(make(Matrix, "shift", [self], square(B, "B", self), d=self._d))

    __radd__ = __add__

    def __sub__(self, B: object) -> NoReturn:
        raise bad_input("B", "cannot be subtracted, as X - B need not be definite; use between")

    def __mul__(self, factor: float) -> Matrix:
        if isinstance(factor, Expression):
            raise bad_input(
                "factor", "is an expression; multiply a scalar, such as trace(X), by it"
            )
        if not is_number(factor):
            raise bad_input("factor", "is not a number; for matrices use hadamard or congruence")
        return checked(make(Matrix, "scale", [self], d=self._d, numbers=[finite(factor, "factor")]))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Matrix:
        return self * reciprocal(divisor)

    def __getitem__(self, index: tuple[int, int]) -> Expression:
        d = self._d
        whole = isinstance(index, tuple) and all(isinstance(i, (int, np.integer)) for i in index)
        if not whole or len(index) != 2 or not all(-d <= i < d for i in index):
            raise bad_input(
                "index",
                f"is {index!r}; give a row and a column below {d}, "
                "or use diag, entries or congruence for more than one entry",
            )
        return make(Expression, "entry", [self], numbers=[int(i) % d for i in index])


def _bounded(total: Matrix) -> Matrix:
    """Have the library check a sum's size when its length has doubled: linear time in all."""
    count = len(total._args)
    return checked(total) if count & (count - 1) == 0 else total


class Variable(Matrix):
    """An unknown d×d SPD matrix. A problem has one or more; ``name`` is for printing."""

    __slots__ = ()

    def __init__(self, d: int, name: str | None = None) -> None:
        order = as_count(d, "d", minimum=1)
        if order > MAX_DIM:
            raise bad_input("d", f"is {d}; the order must be from 1 to {MAX_DIM}")
        if name is not None and not isinstance(name, str):
            raise bad_input("name", f"is {name!r}; give a string")
        self._fill(
            {"op": "variable", "numbers": [order], **({"name": name} if name else {})}, d=order
        )
        if name:
            checked(self)


def as_argument(X: object) -> Matrix:
    """Accept the first argument of an atom."""
    if not isinstance(X, Matrix):
        raise bad_input("X", f"is a {type(X).__name__}; give a Variable or a matrix expression")
    return X


def square(value: ArrayLike, name: str, X: Matrix) -> Constant:
    """Convert a constant of X's shape."""
    value, labels = with_labels(value, name, Axes.BOTH)
    return constant(as_matrix(value, name, as_argument(X)._d), labels, labels)


def rows(value: ArrayLike, name: str, length: int, *, labelled: bool = True) -> Constant:
    """Convert one or more vectors of the given length, whose labels may name variables."""
    value, labels = with_labels(value, name, Axes.COLUMNS) if labelled else (value, None)
    array = real_view(value, name)
    if array.ndim not in (1, 2) or array.shape[-1] != length or array.size == 0:
        raise bad_input(
            name, f"has shape {array.shape}; it must be ({length},) or (k, {length}) with k >= 1"
        )
    return constant(Operand(name, np.atleast_2d(packed(array)), epsilon_of(array), ()), labels)


def inv(X: Matrix) -> Matrix:
    """Return X⁻¹. It keeps geodesic convexity, and reverses the Loewner order."""
    if as_argument(X)._fields["op"] == "inv":
        return cast("Matrix", X._args[0])
    return checked(make(Matrix, "inv", [X], d=X._d))


def kron(X: Matrix, Y: Matrix) -> Matrix:
    """Return the Kronecker product, as ``numpy.kron``. It keeps geodesic convexity.

    `inv`, `logdet`, `trace`, `quad_form` and `likelihood` work on the factors, and never form
    it. Where the scale between the factors is free, a solution's X has determinant 1.
    """
    if not isinstance(Y, Matrix):
        raise bad_input("Y", f"is a {type(Y).__name__}; give a Variable or a matrix expression")
    return checked(make(Matrix, "kron", [as_argument(X), Y], d=X._d * Y._d))


def congruence(X: Matrix, A: ArrayLike) -> Matrix:
    """Return A X Aᵀ, for A of shape (m, d).

    An invertible A keeps every property. Any other keeps geodesic convexity only for
    increasing functions, and gives a singular matrix unless its rows are independent.
    """
    factor = rows(A, "A", as_argument(X)._d)
    if is_frame(A):
        factor = factor._replace(rows=row_labels(A))
    return checked(make(Matrix, "congruence", [X], factor, d=len(factor.data)))


def hadamard(X: Matrix, M: ArrayLike) -> Matrix:
    """Return the entrywise product of X and a positive semidefinite M."""
    return checked(make(Matrix, "hadamard", [X], square(M, "M", X), d=X._d))


def between(
    X: Matrix, lower: ArrayLike | Expression | None, upper: ArrayLike | Expression | None
) -> Constraint:
    """Return the constraint lower ⪯ X ⪯ upper, in the Loewner order.

    A number or a `Parameter` stands for that multiple of the identity, and None for no bound.
    """
    d = as_argument(X)._d
    if isinstance(lower, Expression) or isinstance(upper, Expression):
        named = (("lower", lower), ("upper", upper))
        ends = [ABSENT_ARGUMENT if end is None else as_expression(end, name) for name, end in named]
        return checked(make(Constraint, "between", [X, *ends]))

    def bound(value: ArrayLike | None, name: str) -> Constant | None:
        if value is None:
            return None
        return square(finite(value, name) * np.eye(d) if is_number(value) else value, name, X)

    return checked(make(Constraint, "between", [X], bound(lower, "lower"), bound(upper, "upper")))
