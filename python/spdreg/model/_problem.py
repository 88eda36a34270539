"""Problems, their certificates and their solutions."""

from __future__ import annotations

import ctypes
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, cast, overload

from numpy.typing import ArrayLike

from .._arrays import Array, as_count, as_float, empty
from .._call import call
from .._errors import bad_input
from .._solve import Info, IterationCallback, OptionKeywords, Options, solve
from ._node import Node
from ._scalar import Constraint, Expression, as_expression, listed

if TYPE_CHECKING:
    from typing_extensions import Unpack


@dataclass(frozen=True)
class Certificate:
    """What the rules prove of a problem, constraints included. Print it for the reasons.

    Each claim is True, or None for "not proved", which is not "disproved".

    Attributes
    ----------
    geodesically_convex, convex : True or None
        Convex along the affine-invariant metric's geodesics, and along straight lines.
    dc : True or None
        The objective has a convex split, in X or in X⁻¹. A convex objective has one.
    global_optimum : True or None
        Every stationary point is a global minimum. That one exists is not claimed.
    declared : bool
        The claims rest on what was declared of a `function`.
    """

    geodesically_convex: bool | None
    convex: bool | None
    dc: bool | None
    global_optimum: bool | None
    declared: bool
    reasons: str = field(repr=False)

    def __str__(self) -> str:
        return self.reasons


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Info):
    """The solution ``x``, beside the fields of `spdreg.Info`.

    ``method`` gives the planner's choice. It ends with "stationary point only" if the
    certificate does not prove a global optimum. It has "the infimum is at a singular
    matrix" (or an infinite one) if no SPD matrix attains the infimum, and ``x`` only nears it.
    """

    x: Array = field(repr=False)


class Problem(Node):
    """The problem of minimising a scalar expression over SPD matrices.

    Parameters
    ----------
    objective : Expression
    constraints : iterable of Constraint
        Such as ``distance(X, P, metric) <= r``, ``sdiv(X, P) <= r`` or `between`.
    """

    __slots__ = ()

    def __init__(
        self, objective: Expression, constraints: Iterable[Constraint] | None = ()
    ) -> None:
        if isinstance(constraints, Constraint):
            constraints = [constraints]
        given = [] if constraints is None else listed(constraints, "constraints")
        for item in given:
            if not isinstance(item, Constraint):
                raise bad_input(
                    "constraints",
                    f"holds a {type(item).__name__}; give conditions such as sdiv(X, P) <= 1",
                )
        self._fill({"op": "problem"}, [as_expression(objective, "objective"), *given])
        self._order()

    @property
    def objective(self) -> Expression:
        """The expression to minimise."""
        return cast("Expression", self._args[0])

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        """The conditions on the variable."""
        return cast("tuple[Constraint, ...]", self._args[1:])

    @property
    def certificate(self) -> Certificate:
        """What can be proved of the problem."""
        flat, claims, text = self._flatten(), ctypes.c_int64(), ctypes.create_string_buffer(1 << 18)
        call("model_certify", *flat.arguments(), ctypes.byref(claims), text, len(text))
        geodesic, convex, dc, optimum = (bool(claims.value >> bit & 1) or None for bit in range(4))
        declared = bool(claims.value & 16)
        return Certificate(geodesic, convex, dc, optimum, declared, text.value.decode())

    @overload
    def solve(
        self,
        method: str = ...,
        *,
        full_output: Literal[False] = ...,
        inner_steps: int | None = ...,
        step_size: float | None = ...,
        **options: Unpack[OptionKeywords],
    ) -> Result: ...
    @overload
    def solve(
        self,
        method: str = ...,
        *,
        full_output: Literal[True],
        inner_steps: int | None = ...,
        step_size: float | None = ...,
        **options: Unpack[OptionKeywords],
    ) -> tuple[Result, Info]: ...
    def solve(
        self,
        method: str = "auto",
        *,
        x0: ArrayLike | None = None,
        tol: float = 1e-10,
        max_iter: int = 1000,
        accelerate: bool = True,
        progress: bool = False,
        callback: IterationCallback | None = None,
        full_output: bool = False,
        inner_steps: int | None = None,
        step_size: float | None = None,
    ) -> Result | tuple[Result, Info]:
        """Minimise the objective, and return a `Result`.

        Parameters
        ----------
        method : {"auto", "cccp", "lbfgs", "rgd", "rcg", "pgd", "fw"}
            The planner's choice; the convex-concave procedure; Riemannian L-BFGS, gradient
            descent or conjugate gradient; projected descent on a ball; or Frank-Wolfe on a
            Loewner interval or a Thompson ball. One that does not suit is refused.
        x0, tol, max_iter, accelerate, progress, callback
            As for every iterative call.
        full_output : bool
            Return ``(result, info)``. The result holds the same fields either way.
        inner_steps, step_size : int and float, optional
            Make "cccp" take this many Euclidean gradient steps on each convex subproblem in
            X, as in Algorithms 2-4 of Cheng and Weber. A step is halved until it stays
            positive definite and does not raise the subproblem's objective.

        Raises
        ------
        NoSolutionError
            If the objective falls without end or levels off toward a singular or infinite
            matrix, or the constraints cannot all hold. For least squares and for merely convex
            or constrained problems, ``method`` reports the levelling off instead.
        """
        if not isinstance(method, str):
            raise bad_input("method", f"is {method!r}; give a name, such as 'auto'")
        steps = 0 if inner_steps is None else as_count(inner_steps, "inner_steps", minimum=1)
        size = 0.0 if step_size is None else as_float(step_size, "step_size")
        flat, d = self._flatten(), self._order()
        x = empty((d, d))
        info = solve(
            "model_solve",
            *(*flat.arguments(), flat.handler(), method, steps, size, d, x, d),
            d=d,
            options=Options(x0, tol, max_iter, accelerate, progress, callback, full_output=True),
            hint="raise max_iter or tol, or try another method or x0"
            + (
                ", and check that each function's gradient fits its value" if flat.functions else ""
            ),
            label="Problem.solve",
        )
        result = Result(x=x, **vars(info))
        return (result, info) if full_output else result
