"""Scalar expressions, the rules that combine them, and constraints."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, as_matrix, empty
from .._call import call
from .._errors import bad_input
from ._node import Node, checked, finite, make

Scalar: TypeAlias = "Expression | float"
_Item = TypeVar("_Item")


class Constraint(Node):
    """A condition on the variable, from ``f <= r`` or `between`."""

    __slots__ = ()

    def __bool__(self) -> bool:
        raise TypeError("a constraint has no truth value; give each bound to Problem on its own")


class Expression(Node):
    """A scalar function of a `Variable`.

    Combine expressions with ``+``, ``-``, ``*`` and ``/`` by a number, ``**``, `sum`,
    `maximum`, `log` and `exp`. ``f <= r`` is a `Constraint`. Expressions are immutable,
    hold copies of their arrays, and can be pickled.
    """

    __slots__ = ()

    def value(self, X: ArrayLike) -> float:
        """Return the value at the SPD matrix X."""
        return self._evaluate(X, None)

    def gradient(self, X: ArrayLike) -> Array:
        """Return the Euclidean gradient at X, or a subgradient at a kink.

        The Riemannian gradient is ``X @ gradient @ X``.
        """
        out = empty((self._order(),) * 2)
        self._evaluate(X, out)
        return out

    def _evaluate(self, X: ArrayLike, gradient: Array | None) -> float:
        flat, d, value = self._flatten(), self._order(), empty(())
        x = as_matrix(X, "X", d)
        call("model_evaluate", *flat.arguments(), flat.handler(), d, x, value, gradient, d)
        return float(value)

    def __add__(self, other: Scalar) -> Expression:
        return _combine([self, other], [1, 1]) if _is_scalar(other) else NotImplemented

    __radd__ = __add__

    def __sub__(self, other: Scalar) -> Expression:
        return _combine([self, other], [1, -1]) if _is_scalar(other) else NotImplemented

    def __rsub__(self, other: float) -> Expression:
        return _combine([self, other], [-1, 1]) if _is_scalar(other) else NotImplemented

    def __neg__(self) -> Expression:
        return _combine([self], [-1])

    def __pos__(self) -> Expression:
        return self

    def __mul__(self, factor: float) -> Expression:
        if isinstance(factor, Expression):
            raise TypeError(
                "multiply an expression by a number; for f * g write exp(log f + log g)"
            )
        if not _is_scalar(factor):
            return NotImplemented
        return _combine([self], [finite(factor, "factor")])

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Expression:
        return self * reciprocal(divisor) if is_number(divisor) else NotImplemented

    def __pow__(self, exponent: float) -> Expression:
        if not is_number(exponent):
            return NotImplemented
        return make(Expression, "power", [self], numbers=[finite(exponent, "exponent")])

    def __rpow__(self, base: float) -> Expression:
        if not is_number(base):
            return NotImplemented
        if finite(base, "base") <= 0:
            raise bad_input("base", f"is {base}; c ** f needs a number c > 0")
        return exp(self * math.log(base))

    def __le__(self, bound: Scalar) -> Constraint:
        if isinstance(bound, Expression):
            return self - bound <= 0
        if not is_number(bound):
            return NotImplemented
        return checked(make(Constraint, "at_most", [self], numbers=[finite(bound, "bound")]))

    def __ge__(self, bound: Scalar) -> Constraint:
        return -self <= -bound if _is_scalar(bound) else NotImplemented


def is_number(value: object) -> bool:
    """Tell whether ``value`` is one real number."""
    return isinstance(value, Real) or (isinstance(value, np.ndarray) and value.ndim == 0)


def reciprocal(divisor: float) -> float:
    """Return the factor that stands for a divisor."""
    number = finite(divisor, "divisor")
    if number == 0:
        raise bad_input("divisor", "is 0; give another number")
    return 1 / number


def listed(items: Iterable[_Item], name: str) -> list[_Item]:
    """Accept any iterable."""
    if not isinstance(items, Iterable):
        raise bad_input(name, f"is a {type(items).__name__}; give a list")
    return list(items)


def _is_scalar(value: object) -> bool:
    return isinstance(value, Expression) or is_number(value)


def _combine(terms: Sequence[Scalar], weights: Sequence[float]) -> Expression:
    offset, args, factors = 0.0, [], []
    for term, weight in zip(terms, weights, strict=True):
        if isinstance(term, Expression):
            args.append(term)
            factors.append(weight)
        else:
            offset += weight * finite(term, "constant")
    return make(Expression, "sum", args, numbers=[finite(offset, "constant"), *factors])


def as_expression(value: object, name: str) -> Expression:
    """Accept a scalar expression or a number."""
    if isinstance(value, Expression):
        return value
    if not is_number(value):
        raise bad_input(
            name, f"is a {type(value).__name__}; give a scalar expression, such as trace(X)"
        )
    return _combine([finite(value, name)], [1])


def sum(terms: Iterable[Scalar]) -> Expression:
    """Return the sum of scalar expressions and numbers. Python's own ``sum`` works too."""
    args = [as_expression(term, "a term") for term in listed(terms, "terms")]
    return _combine(args, [1] * len(args))


def maximum(f: Scalar, *others: Scalar) -> Expression:
    """Return the largest of the arguments. It keeps the convexity that they share."""
    return make(Expression, "maximum", [as_expression(g, "an argument") for g in (f, *others)])


def log(f: Scalar) -> Expression:
    """Return log f. It is g-convex for positive traces, quadratic forms and norms."""
    return make(Expression, "log", [as_expression(f, "f")])


def exp(f: Scalar) -> Expression:
    """Return exp f. It keeps f's convexity."""
    return make(Expression, "exp", [as_expression(f, "f")])
