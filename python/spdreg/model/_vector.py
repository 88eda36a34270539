"""Vectors of a matrix's entries, for constraints on all of them at once."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError, bad_input
from .._ffi.call import call
from .._input.arrays import Array, as_matrix, empty, real_view
from ._matrix import Matrix, as_argument, rows, square
from ._node import Node, Point, checked, finite, make
from ._scalar import Constraint, Expression, equality, is_number


class Vector(Node):
    """Entries of a matrix expression, from `diag` or `entries`.

    Compare it by ``<=``, ``>=`` or ``==`` with a number, a `Parameter`, an array of its length
    or another vector. That gives one `Constraint`, with a multiplier for each entry.
    """

    __slots__ = ()
    __hash__ = Node.__hash__

    @property
    def shape(self) -> tuple[int]:
        """The number of entries."""
        return (self._d,)

    def value(self, X: Point) -> Array:
        """Return the entries at the SPD matrix X, or at a dict of them, keyed by variable."""
        model, out = self._prepared(), empty(self.shape)
        x = as_matrix(model.join(X, "X"), "X", model.order)
        call("model_entries", *model.arguments(np.empty(0)), model.order, x, len(out), out)
        return out

    def __le__(self, bound: ArrayLike | Expression | Vector) -> Constraint:
        args, constants, fields = self._against(bound)
        return checked(make(Constraint, "at_most", args, *constants, **fields))

    def __ge__(self, bound: ArrayLike | Expression | Vector) -> Constraint:
        args, constants, fields = self._against(bound)
        return checked(make(Constraint, "at_least", args, *constants, **fields))

    def __eq__(self, other: object) -> Constraint:  # type: ignore[override]
        try:
            args, constants, fields = self._against(other)
        except InputError:  # a search of a list compares with anything
            return NotImplemented
        return equality(self, other, args, *constants, **fields)

    def _against(self, bound: Any) -> tuple[list[Node], list[Any], dict[str, Any]]:
        """Return the arguments, constants and fields of a comparison."""
        if isinstance(bound, (Expression, Vector)):
            return [self, bound], [], {}
        if not is_number(bound):
            limits = real_view(bound, "bound")
            if limits.shape != self.shape:
                raise bad_input(
                    "bound", f"has shape {limits.shape}; give a number, or shape {self.shape}"
                )
            if limits.size:
                given = rows(bound, "bound", self._d, labelled=self._fields["op"] == "diag")
                return [self], [given], {}
            bound = 0
        return [self], [], {"numbers": [finite(bound, "bound")]}


def diag(X: Matrix) -> Vector:
    """Return the diagonal of X. That of a `congruence` is found without forming it."""
    return make(Vector, "diag", [X], d=as_argument(X)._d)


def entries(X: Matrix, mask: ArrayLike) -> Vector:
    """Return the entries of X at which a boolean mask of its shape, or its transpose, is set.

    Each symmetric pair comes once, by the rows of the upper triangle, as in
    ``A[np.triu(mask | mask.T)]``.
    """
    chosen = square(mask, "mask", X)
    if not np.isin(chosen.data, (0, 1)).all():
        raise bad_input("mask", "holds other values than True and False; give a boolean mask")
    count = np.count_nonzero(np.triu(chosen.data + chosen.data.T))
    return make(Vector, "entries", [X], chosen, d=int(count))
