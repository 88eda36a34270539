"""The atoms: scalar functions of a matrix expression X of order d."""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import bad_input
from .._estimates.fit import Family
from .._input.arrays import Array, as_matrices, real_view
from .._input.labels import Axes, follow_rows, labelled
from ..gauge import Gauge
from ._constants import Constant, constant, with_labels
from ._matrix import Matrix, as_argument, rows, square
from ._node import checked, finite, make
from ._scalar import Expression, is_number


def _atom(op: str, X: Matrix, *constants: Constant, **fields: object) -> Expression:
    node = make(Expression, op, [as_argument(X)], *constants, d=0, callables=None, **fields)
    return checked(node)


def _pair(op: str, X: Matrix, P: Matrix | ArrayLike, **fields: Any) -> Expression:
    """Return an atom of X and either a constant matrix or another expression."""
    if isinstance(P, Matrix):
        return checked(make(Expression, op, [as_argument(X), P], **fields))
    return _atom(op, X, square(P, "P", X), **fields)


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
    vectors = rows(y, "y", as_argument(X)._d)
    node = make(Expression, "quad_form", [X], vectors)
    # Models have thousands of these, and the library refuses only what is not finite.
    return node if np.isfinite(vectors.data).all() else checked(node)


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


def sdiv(X: Matrix, P: Matrix | ArrayLike) -> Expression:
    """Return the S-divergence log det((X+P)/2) - ½ log det(XP), which is g-convex.

    P may be a matrix expression too, and the divergence is then jointly g-convex.
    """
    return _pair("sdiv", X, P)


def logdet_divergence(X: Matrix, P: ArrayLike) -> Expression:
    """Return tr(P⁻¹X) - log det(P⁻¹X) - d, which is both convex and g-convex."""
    return _atom("logdet_divergence", X, square(P, "P", X))


def distance(X: Matrix, P: Matrix | ArrayLike, metric: str | Gauge = "riemann") -> Expression:
    """Return the distance from P, not squared.

    For "riemann", "thompson" or a gauge it is g-convex, as are its powers above 1. For
    "logdet" it is the root of `sdiv`, and only the powers from 2 are. P may be a matrix
    expression too, and the same then holds jointly.
    """
    if isinstance(metric, Gauge):
        return _pair("distance", X, P, gauge=json.loads(metric.to_json()))
    if not isinstance(metric, str):
        raise bad_input("metric", f"is {metric!r}; give a name or a gauge")
    return _pair("distance", X, P, name=metric)


def likelihood(
    X: Matrix, data: ArrayLike, family: str = "gauss", **parameters: float | None
) -> Expression:
    """Return (1/n)∑ρ(xᵢᵀX⁻¹xᵢ) + log det X for samples of shape (n, d): g-convex.

    The location is zero. ρ(q) is q for "gauss", and for "lognormal" on the logarithms;
    (ν+d)·log(1+q/ν) for "t", which needs ``nu``; d·log q for "tyler"; and
    (d-2a)·log q + 2(q/b)^κ for "kotz", with ``a=d/2``, ``b=2`` and ``kappa=1`` by default.
    Where ρ(0) is infinite, rows of zeros are left out. For ``kron(U, V)`` the samples may also
    have shape (n, p, q), where U is the covariance of a sample's rows, and V that of its columns.
    """
    d = as_argument(X)._d
    defaults = Family(family, a=d / 2)
    values = {name: getattr(defaults, name) for name in defaults.facts()["parameters"]}
    for name, value in parameters.items():
        if name not in values:
            known = ", ".join(values) or "none"
            raise bad_input(name, f"is not a parameter of family {family!r}, which has {known}")
        values[name] = values[name] if value is None else value
    if values.get("nu", 0) is None:
        raise bad_input("nu", "is missing; give Student-t's degrees of freedom")
    numbers = [finite(value, name) for name, value in values.items()]
    data, labels = with_labels(data, "data", Axes.COLUMNS)
    samples = real_view(data, "data")
    if X._fields["op"] == "kron" and samples.shape[1:] == tuple(y._d for y in X._args):
        samples = samples.reshape(len(samples), d)
    given = rows(samples, "data", d)._replace(columns=labels)
    return _atom("likelihood", X, given, name=family, numbers=numbers)


def least_squares(X: Matrix, mats: ArrayLike, y: ArrayLike) -> Expression:
    """Return ½∑(tr(X·matsᵢ) - yᵢ)², which is convex but not g-convex.

    ``mats`` has shape (k, d, d), and only their symmetric parts count. Shape (k, d) gives
    vectors vᵢ that stand for vᵢvᵢᵀ, which is never formed.
    """
    d, design = as_argument(X)._d, real_view(mats, "mats")
    if design.ndim == 2:
        y = follow_rows(y, "y", mats, "mats")
    mats, labels = with_labels(mats, "mats", Axes.BOTH if design.ndim == 3 else Axes.COLUMNS)
    if design.shape[1:] not in ((d,), (d, d)) or len(design) == 0:
        raise bad_input(
            "mats", f"has shape {design.shape}; it must be (k, {d}, {d}) or (k, {d}) with k >= 1"
        )
    targets = real_view(y, "y")
    if targets.shape != design.shape[:1]:
        raise bad_input("y", f"has shape {targets.shape}; it must be ({len(design)},) like mats")
    values = rows(targets, "y", len(design))
    if design.ndim == 2:
        return _atom("rank_one_squares", X, rows(mats, "mats", d), values)
    return _atom("least_squares", X, constant(as_matrices(mats, "mats"), labels, labels), values)


def _weights(weights: ArrayLike, X: Matrix) -> Constant:
    shape = as_argument(X).shape
    return square(np.full(shape, weights) if is_number(weights) else weights, "weights", X)


def l1(X: Matrix, weights: ArrayLike | Expression = 1.0) -> Expression:
    """Return ∑ weights∘|X|, which is convex but not g-convex.

    ``weights`` is a non-negative number, a `Parameter` or a matrix; ``1 - np.eye(d)`` leaves the
    diagonal out. Where X is a variable, the entries that a solution drops are exactly zero.
    """
    if isinstance(weights, Expression):
        return weights * _atom("l1", X)
    return _atom("l1", X, _weights(weights, X))


@labelled(weights=Axes.BOTH)
def squared_error(X: Matrix, C: ArrayLike, weights: ArrayLike | None = None) -> Expression:
    """Return ½∑ weights∘(X - C)², which is convex but not g-convex.

    C need not be definite. ``weights`` is a non-negative number or matrix; None stands for 1.
    """
    given = [] if weights is None else [_weights(weights, X)]
    return _atom("squared_error", X, square(C, "C", X), *given)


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
