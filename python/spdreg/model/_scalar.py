"""Scalar expressions, the rules that combine them, and constraints."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, TypeAlias, TypeVar, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from .._errors import bad_input
from .._ffi.call import call
from .._input.arrays import Array, as_matrix, empty
from ._constants import Constant
from ._node import Node, Point, checked, finite, make

Scalar: TypeAlias = "Expression | float"
_Item = TypeVar("_Item")


class Constraint(Node):
    """A condition on the variables, from ``<=``, ``>=``, ``==`` or `between`."""

    __slots__ = ()

    def __bool__(self) -> bool:
        if self._fields["op"] == "equal":  # as for any object, an expression equals only itself
            return isinstance(self, _Tautology)
        raise TypeError("a constraint has no truth value; give each bound to Problem on its own")


class _Tautology(Constraint):
    """An expression compared with itself."""

    __slots__ = ()


def equality(
    left: Node, right: object, args: Sequence[Node], *constants: Constant, **fields: Any
) -> Constraint:
    """Return ``left == right``. `Problem` checks it, as a search of a list compares expressions."""
    kind = _Tautology if left is right else Constraint
    return make(kind, "equal", args, *constants, **fields)


class Expression(Node):
    """A scalar function of one or more `Variable`.

    Combine expressions with ``+``, ``-``, ``*`` and ``/`` by a number or a `Parameter`, ``**``,
    `sum`, `maximum`, `log`, `exp` and `compose`. ``f <= r``, ``f >= r`` and, for a linear f,
    ``f == r`` are each a `Constraint`. Expressions are immutable, hold copies of their
    arrays, and can be pickled.
    """

    __slots__ = ()
    __hash__ = Node.__hash__

    def value(self, X: Point, parameters: Mapping[Parameter, float] | None = None) -> float:
        """Return the value at the SPD matrix X, or at a dict of them, keyed by variable."""
        return self._evaluate(X, parameters, None)

    @overload
    def gradient(
        self, X: Mapping[Any, ArrayLike], parameters: Mapping[Parameter, float] | None = ...
    ) -> dict[Any, Array]: ...
    @overload
    def gradient(
        self, X: ArrayLike, parameters: Mapping[Parameter, float] | None = ...
    ) -> Array: ...
    def gradient(self, X: Point, parameters: Mapping[Parameter, float] | None = None) -> Any:
        """Return the Euclidean gradient at X, or a subgradient at a kink.

        The Riemannian gradient is ``X @ gradient @ X``. A dict gives a dict with the same keys.
        """
        model = self._prepared()
        out = empty((model.order, model.order))
        self._evaluate(X, parameters, out)
        if not isinstance(X, Mapping):
            return out
        parts = model.split(out) if len(model.variables) > 1 else {model.variables[0]: out}
        return {x: parts[x] if x in parts else np.zeros(np.shape(X[x])) for x in X}

    def _evaluate(
        self, X: Point, parameters: Mapping[Parameter, float] | None, gradient: Array | None
    ) -> float:
        model, value = self._prepared(), empty(())
        d, values = model.order, model.values(parameters)
        x = as_matrix(model.join(X, "X"), "X", d)
        call("model_evaluate", *model.arguments(values), model.handler(), d, x, value, gradient, d)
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

    def __mul__(self, factor: Scalar) -> Expression:
        if isinstance(factor, Expression):
            if not (self._varies and factor._varies):
                return make(Expression, "product", [factor, self][:: -1 if factor._varies else 1])
            raise TypeError(
                "multiply an expression by a number or a Parameter; "
                "for f * g write exp(log f + log g)"
            )
        if not _is_scalar(factor):
            return NotImplemented
        return _combine([self], [finite(factor, "factor")])

    __rmul__ = __mul__

    def __truediv__(self, divisor: Scalar) -> Expression:
        if isinstance(divisor, Expression):
            return NotImplemented if divisor._varies else self * divisor**-1
        return self * reciprocal(divisor) if is_number(divisor) else NotImplemented

    def __rtruediv__(self, numerator: float) -> Expression:
        return numerator * self**-1 if is_number(numerator) else NotImplemented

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
        return self._compared("at_most", finite(bound, "bound"))

    def __ge__(self, bound: Scalar) -> Constraint:
        if isinstance(bound, Expression):
            return bound - self <= 0
        return (
            self._compared("at_least", finite(bound, "bound"))
            if is_number(bound)
            else NotImplemented
        )

    def __eq__(self, other: object) -> Constraint:  # type: ignore[override]
        if isinstance(other, Expression):
            return equality(self, other, [self - other], numbers=[0.0])
        if is_finite(other):
            return equality(self, other, [self], numbers=[finite(other, "bound")])
        return NotImplemented

    def _compared(self, op: str, bound: float) -> Constraint:
        constraint = make(Constraint, op, [self], numbers=[bound])
        # Models have thousands of these, and the library refuses none of them.
        harmless = self._fields["op"] in ("entry", "quad_form", "trace") and bound >= 0
        return constraint if harmless else checked(constraint)


class Parameter(Expression):
    """A non-negative number that is given when solving: ``solve(parameters={weight: 2.0})``.

    It is a factor of an expression, or a bound, and combines with numbers and other
    parameters. A certificate holds for all its values.
    """

    __slots__ = ()

    def __init__(self) -> None:
        self._fill({"op": "parameter"})


def is_finite(value: object) -> bool:
    """Tell whether ``value`` is one finite real number."""
    try:
        return is_number(value) and math.isfinite(cast("float", value))
    except (TypeError, OverflowError):
        return False


def is_number(value: object) -> bool:
    """Tell whether ``value`` is one real number."""
    return isinstance(value, (float, int, Real)) or (
        isinstance(value, np.ndarray) and value.ndim == 0
    )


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


def compose(
    f: Scalar,
    outer: Callable[[float], float],
    derivative: Callable[[float], float],
    *,
    convex: bool = False,
    increasing: bool = False,
) -> Expression:
    """Return ``outer(f)``, for a smooth scalar function of your own with its derivative.

    The keywords declare what ``outer`` is on the range of f. A convex, increasing one keeps f's
    convexity, in every geometry; a convex one does where f is linear. They are taken on trust,
    and a certificate that rests on them says so.
    """
    for name, given in (("outer", outer), ("derivative", derivative)):
        if not callable(given):
            raise bad_input(name, "is not callable; give a function of a number")
    declared = [name for name, holds in (("convex", convex), ("increasing", increasing)) if holds]
    inner = as_expression(f, "f")
    return make(Expression, "compose", [inner], callables=(outer, derivative), declared=declared)
