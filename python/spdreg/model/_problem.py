"""Problems, their certificates and their solutions."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import accumulate
from typing import TYPE_CHECKING, Any, Literal, TypedDict, cast, overload

import numpy as np

from .._errors import NoSolutionError, bad_input
from .._ffi.call import call
from .._ffi.header import CONSTANTS
from .._ffi.solve import Info, Iteration, IterationCallback, Options, solve
from .._input.arrays import Array, as_count, as_float, empty
from ._matrix import Matrix, Variable
from ._node import Node, Point, checked, make
from ._scalar import Constraint, Expression, Parameter, as_expression, listed
from ._vector import Vector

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
        The claims rest on what was declared of a `function`, or in `compose`.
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

    ``method`` gives the planner's choice. ``stationary_only`` is set if the certificate does not
    prove a global optimum. ``at_singular`` or ``at_infinite`` is set if no SPD matrix attains the
    infimum, and ``x`` only nears it. ``result[X]`` is the matrix of the variable X.

    Attributes
    ----------
    x : ndarray, or dict of them keyed by variable if there are several
    violation : float
        The largest by which a constraint fails, in its own units.
    multipliers : tuple
        A number or an array for each constraint, in order, such that objective +
        ∑ multiplier·(left - right) is stationary, with ``>=`` turned round. ``between(Y, ...)``
        has a symmetric matrix Λ, for the term tr(ΛY).
    """

    x: Any = field(repr=False)
    violation: float = 0.0
    multipliers: tuple[Any, ...] = field(default=(), repr=False)
    variables: tuple[Variable, ...] = field(default=(), repr=False)

    __iter__ = None  # which indexing would otherwise provide

    def __getitem__(self, variable: Variable) -> Array:
        if not isinstance(variable, Variable) or (
            self.variables and variable not in self.variables
        ):
            raise bad_input(
                "variable", "is not a Variable of the problem that was solved; give one"
            )
        return cast("Array", self.x[variable] if isinstance(self.x, dict) else self.x)


class _Keywords(TypedDict, total=False):
    """Those of `Problem.solve` but ``full_output``, for its overloads."""

    x0: Point | Result | None
    tol: float
    max_iter: int
    accelerate: bool
    progress: bool
    callback: IterationCallback | None
    inner_steps: int | None
    step_size: float | None
    parameters: Mapping[Parameter, float] | None


def _shape(constraint: Constraint) -> tuple[int, ...]:
    """Return that of a constraint's multiplier."""
    left = constraint._args[0]
    return () if isinstance(left, Expression) else cast("Matrix | Vector", left).shape


class Problem(Node):
    """The problem of minimising a scalar expression over SPD matrices.

    Parameters
    ----------
    objective : Expression
    constraints : iterable of Constraint
        Such as ``distance(X, P, metric) <= r``, ``diag(X) == 1`` or `between`.
    """

    __slots__ = ()

    def __init__(
        self, objective: Expression | float, constraints: Iterable[Constraint] | None = ()
    ) -> None:
        if isinstance(constraints, Constraint):
            constraints = [constraints]
        given = [] if constraints is None else listed(constraints, "constraints")
        for item in given:
            if not isinstance(item, Constraint):
                raise bad_input(
                    "constraints",
                    f"holds a {type(item).__name__}; give conditions such as sdiv(X, P) <= 1, "
                    "whose right sides are finite and of the right shape",
                )
        self._fill({"op": "problem"}, [as_expression(objective, "objective"), *given])
        if not self._varies:
            raise bad_input("expression", "is a constant; build it from a Variable")
        equalities = [item for item in given if item._fields["op"] == "equal"]
        if equalities:
            checked(make(Problem, "problem", [as_expression(0, "objective"), *equalities]))

    @property
    def objective(self) -> Expression:
        """The expression to minimise."""
        return cast("Expression", self._args[0])

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        """The conditions on the variables."""
        return cast("tuple[Constraint, ...]", self._args[1:])

    @property
    def certificate(self) -> Certificate:
        """What can be proved of the problem."""
        flat, claims, text = self._flatten(), ctypes.c_int64(), ctypes.create_string_buffer(1 << 18)
        call("model_certify", *flat.arguments(), ctypes.byref(claims), text, len(text))
        names = "GEODESICALLY_CONVEX", "CONVEX", "DC", "GLOBAL_OPTIMUM"
        geodesic, convex, dc, optimum = (bool(claims.value & CONSTANTS[n]) or None for n in names)
        declared = bool(claims.value & CONSTANTS["DECLARED"])
        return Certificate(geodesic, convex, dc, optimum, declared, text.value.decode())

    @overload
    def solve(
        self, method: str = ..., *, full_output: Literal[False] = ..., **options: Unpack[_Keywords]
    ) -> Result: ...
    @overload
    def solve(
        self, method: str = ..., *, full_output: Literal[True], **options: Unpack[_Keywords]
    ) -> tuple[Result, Info]: ...
    def solve(
        self,
        method: str = "auto",
        *,
        x0: Point | Result | None = None,
        tol: float = 1e-10,
        max_iter: int = 1000,
        accelerate: bool = True,
        progress: bool = False,
        callback: IterationCallback | None = None,
        full_output: bool = False,
        inner_steps: int | None = None,
        step_size: float | None = None,
        parameters: Mapping[Parameter, float] | None = None,
    ) -> Result | tuple[Result, Info]:
        """Minimise the objective, and return a `Result`.

        Parameters
        ----------
        method : {"auto", "cccp", "lbfgs", "rgd", "rcg", "pgd", "fw", "spectral"}
            The planner's choice; the convex-concave procedure; Riemannian L-BFGS, gradient
            descent or conjugate gradient; projected descent on a ball; Frank-Wolfe on a
            Loewner interval or a Thompson ball; or the solver for a convex function of the
            eigenvalues plus linear or entrywise terms. One that does not suit is refused.
        x0 : array_like, dict of them keyed by variable, or Result, optional
            The start. An earlier result restores its multipliers too.
        parameters : dict, optional
            The value of each `Parameter`.
        tol, max_iter, accelerate, progress, callback
            As for every iterative call. With several variables, the callback gets a dict.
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
            matrix, or the constraints cannot all hold. Where the problem is constrained, or has a
            part that is convex but not g-convex, the result reports the levelling off instead.
        """
        if not isinstance(method, str):
            raise bad_input("method", f"is {method!r}; give a name, such as 'auto'")
        steps = 0 if inner_steps is None else as_count(inner_steps, "inner_steps", minimum=1)
        size = 0.0 if step_size is None else as_float(step_size, "step_size")
        model, shapes = self._prepared(), [_shape(c) for c in self.constraints]
        values, d, sizes = model.values(parameters), model.order, [math.prod(s) for s in shapes]
        x, multipliers, violation = empty((d, d)), empty((sum(sizes),)), empty(())
        earlier = None
        if isinstance(x0, Result):
            earlier = np.zeros(len(multipliers) + 1)  # which has an address even if there are none
            if shapes and shapes == [np.shape(y) for y in x0.multipliers]:
                np.concatenate([np.ravel(y) for y in x0.multipliers], out=earlier[:-1])
            x0 = x0.x
        start = None if x0 is None else model.join(x0, "x0")

        def show(iterate: Array, info: Iteration) -> object:
            return cast("IterationCallback", callback)(model.split(iterate), info)

        watcher = show if callable(callback) else callback
        advice = ", and check that each function's gradient fits its value" * bool(model.functions)
        try:
            info = solve(
                "model_solve",
                *(*model.arguments(values), model.handler(), method, steps, size, d, x, d),
                d=d,
                options=Options(start, tol, max_iter, accelerate, progress, watcher, True),
                hint="raise max_iter or tol, or try another method or x0" + advice,
                stalled_hint="it has stalled, so raise tol, or try another method or x0" + advice,
                label="Problem.solve",
                n_multipliers=len(multipliers),
                multipliers0=earlier,
                multipliers=multipliers,
                violation=violation,
            )
        except NoSolutionError as error:
            error.x = None if error.x is None else model.split(error.x)
            raise
        result = Result(
            x=model.split(x),
            violation=float(violation),
            multipliers=tuple(
                multipliers[end - size : end].reshape(shape) if shape else multipliers.item(end - 1)
                for shape, size, end in zip(shapes, sizes, accumulate(sizes), strict=True)
            ),
            variables=cast("tuple[Variable, ...]", tuple(model.variables)),
            **vars(info),
        )
        return (result, info) if full_output else result
