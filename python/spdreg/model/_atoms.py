"""The atoms: scalar functions of a matrix expression X of order d."""

from __future__ import annotations

import json
from collections.abc import Callable

from numpy.typing import ArrayLike

from .._arrays import Array, as_matrices, real_view
from .._errors import bad_input
from ..gauge import Gauge
from ._matrix import Matrix, as_argument, rows, square
from ._node import Constant, checked, constant, finite, make
from ._scalar import Expression


def _atom(op: str, X: Matrix, *constants: Constant, **fields: object) -> Expression:
    node = make(Expression, op, [as_argument(X)], *constants, d=0, callables=None, **fields)
    return checked(node)


def logdet(X: Matrix) -> Expression:
    """Return log det X: geodesically linear, concave and increasing."""
    return _atom("logdet", X)


def trace(X: Matrix, C: ArrayLike | None = None) -> Expression:
    """Return tr(CX), or tr X: linear, and g-convex if C is positive semidefinite.

    Only the symmetric part of C counts.
    """
    return _atom("trace", X) if C is None else _atom("trace", X, square(C, "C", X))


def quad_form(X: Matrix, y: ArrayLike) -> Expression:
    """Return yᵀXy, summed over the rows if y has shape (k, d): linear and g-convex."""
    return _atom("quad_form", X, rows(y, "y", as_argument(X)._d))


def norm(X: Matrix, gauge: Gauge) -> Expression:
    """Return a gauge of X's eigenvalues: convex, g-convex and increasing."""
    if not isinstance(gauge, Gauge):
        raise bad_input("gauge", f"is {gauge!r}; give one from spdreg.gauge, such as Schatten(2)")
    return _atom("norm", X, gauge=json.loads(gauge.to_json()))


def smooth_schatten(X: Matrix, p: float, gamma: float) -> Expression:
    """Return tr (X + γI)^(p/2), for p > 0 and γ ≥ 0.

    It is g-convex and increasing; concave for p ≤ 2, and convex for p ≥ 2.
    """
    return _atom("smooth_schatten", X, numbers=[finite(p, "p"), finite(gamma, "gamma")])


def diagonal_loading(X: Matrix) -> Expression:
    """Return tr X⁻¹ + log det X, which is g-convex and least at the identity."""
    return _atom("diagonal_loading", X)


def sdiv(X: Matrix, P: ArrayLike) -> Expression:
    """Return the S-divergence log det((X+P)/2) - ½ log det(XP), which is g-convex."""
    return _atom("sdiv", X, square(P, "P", X))


def logdet_divergence(X: Matrix, P: ArrayLike) -> Expression:
    """Return tr(P⁻¹X) - log det(P⁻¹X) - d, which is both convex and g-convex."""
    return _atom("logdet_divergence", X, square(P, "P", X))


def distance(X: Matrix, P: ArrayLike, metric: str | Gauge = "riemann") -> Expression:
    """Return the distance from P, not squared.

    For "riemann", "thompson" or a gauge it is g-convex, as are its powers above 1. For
    "logdet" it is the root of `sdiv`, and only the powers from 2 are.
    """
    if isinstance(metric, Gauge):
        return _atom("distance", X, square(P, "P", X), gauge=json.loads(metric.to_json()))
    if not isinstance(metric, str):
        raise bad_input("metric", f"is {metric!r}; give a name or a gauge")
    return _atom("distance", X, square(P, "P", X), name=metric)


def likelihood(
    X: Matrix, data: ArrayLike, family: str = "gauss", **parameters: float | None
) -> Expression:
    """Return (1/n)∑ρ(xᵢᵀX⁻¹xᵢ) + log det X for samples of shape (n, d): g-convex.

    The location is zero. ρ(q) is q for "gauss", and for "lognormal" on the logarithms;
    (ν+d)·log(1+q/ν) for "t", which needs ``nu``; d·log q for "tyler"; and
    (d-2a)·log q + 2(q/b)^κ for "kotz", with ``a=d/2``, ``b=2`` and ``kappa=1`` by default.
    Where ρ(0) is infinite, rows of zeros are left out.
    """
    d = as_argument(X)._d
    if not isinstance(family, str):
        raise bad_input("family", f"is {family!r}; give a name, such as 'gauss'")
    by_family: dict[str, dict[str, float | None]] = {
        "t": {"nu": None},
        "kotz": {"a": d / 2, "b": 2.0, "kappa": 1.0},
    }
    values = by_family.get(family, {})
    for name, value in parameters.items():
        if name not in values:
            known = ", ".join(values) or "none"
            raise bad_input(name, f"is not a parameter of family {family!r}, which has {known}")
        values[name] = values[name] if value is None else value
    if family == "t" and values["nu"] is None:
        raise bad_input("nu", "is missing; give Student-t's degrees of freedom")
    numbers = [finite(value, name) for name, value in values.items()]
    return _atom("likelihood", X, rows(data, "data", d), name=family, numbers=numbers)


def least_squares(X: Matrix, mats: ArrayLike, y: ArrayLike) -> Expression:
    """Return ½∑(tr(X·matsᵢ) - yᵢ)², which is convex but not g-convex.

    ``mats`` has shape (k, d, d), and only their symmetric parts count. Shape (k, d) gives
    vectors vᵢ that stand for vᵢvᵢᵀ, which is never formed.
    """
    d, design = as_argument(X)._d, real_view(mats, "mats")
    if design.shape[1:] not in ((d,), (d, d)) or len(design) == 0:
        raise bad_input(
            "mats", f"has shape {design.shape}; it must be (k, {d}, {d}) or (k, {d}) with k >= 1"
        )
    targets = real_view(y, "y")
    if targets.shape != design.shape[:1]:
        raise bad_input("y", f"has shape {targets.shape}; it must be ({len(design)},) like mats")
    values = rows(targets, "y", len(design))
    if design.ndim == 2:
        return _atom("rank_one_squares", X, rows(design, "mats", d), values)
    return _atom("least_squares", X, constant(as_matrices(design, "mats")), values)


def function(
    X: Matrix,
    value: Callable[[Array], float],
    gradient: Callable[[Array], ArrayLike],
    *,
    geodesically_convex: bool = False,
    convex: bool = False,
    concave: bool = False,
    increasing: bool = False,
    decreasing: bool = False,
    nonnegative: bool = False,
) -> Expression:
    """Return a smooth function of your own, from its value and its Euclidean gradient.

    The keywords declare what you know of it; increasing and decreasing refer to the
    Loewner order. They are taken on trust, and a certificate that rests on them says so.
    """
    for name, given in (("value", value), ("gradient", gradient)):
        if not callable(given):
            raise bad_input(name, "is not callable; give a function of a (d, d) array")
    claims = {
        "geodesically_convex": geodesically_convex,
        "convex": convex,
        "concave": concave,
        "increasing": increasing,
        "decreasing": decreasing,
        "nonnegative": nonnegative,
    }
    declared = [claim for claim, holds in claims.items() if holds]
    return make(
        Expression, "function", [as_argument(X)], callables=(value, gradient), declared=declared
    )
