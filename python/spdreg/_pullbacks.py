"""The vector-Jacobian product of each differentiable function, in the user's own axes.

A rule takes a call's arguments by name, with its matrices as contiguous arrays that
nobody changes. It returns the call's value and a `Pull`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._arrays import (
    ABSENT,
    Array,
    Operand,
    Shape,
    as_float,
    as_matrices,
    as_real,
    as_sets,
    as_weights,
    empty,
    flat_operand,
    packed,
)
from ._call import call, new_settings
from ._core import karcher_fp, sdiv, sqrt_cccp
from ._distances import distance, metric_text, pairwise_distance
from ._errors import bad_input
from ._fit import Fit
from ._functions import clamp_eigenvalues, expm, invsqrtm, logm, powm, sqrtm
from ._maps import geodesic, tangent_space
from ._means import mean
from ._optlik_closed import shrink
from ._pairs import Pairs, as_pairs

Arguments = dict[str, Any]
# From a cotangent of the value's shape and the names of the wanted arguments, their gradients.
Pull = Callable[[Array, Collection[str]], dict[str, Array]]


class Rule(NamedTuple):
    """The names of a function's matrix arguments, and its differentiation."""

    matrices: tuple[str, ...]
    run: Callable[[Arguments], tuple[Any, Pull]]


def _cotangents(cotangent: Array) -> Operand:
    return as_matrices(cotangent, "cotangent")


def _summed_to(gradient: Array, shape: Shape) -> Array:
    """Undo the broadcasting of an argument of a shape."""
    padded = (1,) * (gradient.ndim - len(shape)) + shape
    axes = tuple(axis for axis, n in enumerate(padded) if n != gradient.shape[axis])
    return (gradient.sum(axes) if axes else gradient).reshape(shape)


def _expanded(mats: NDArray[Any], leading: Shape) -> NDArray[Any]:
    """Give a stack a copy of each matrix for each place that it is broadcast to."""
    shape = leading + mats.shape[-2:]
    if mats.shape == shape:
        return mats
    expanded = empty(shape)
    expanded[...] = mats
    return expanded.astype(mats.dtype, copy=False)  # the type sets the tolerances


def _matrix_function(name: str, argument: str = "A", parameter: str | None = None) -> Rule:
    def run(given: Arguments) -> tuple[Array, Pull]:
        mats = as_matrices(given[argument], argument)
        d, shape = mats.dim, mats.data.shape
        start = d, mats.size, name, as_float(given[parameter], parameter) if parameter else 0.0
        out, values, vectors = empty(shape), empty(shape[:-1]), empty(shape)
        call("matrix_function", *start, mats, out, d, values, vectors, d)
        kept = Operand(argument, vectors, 0.0, mats.leading)  # errors name the matrix by it

        def pull(cotangent: Array, _: Collection[str]) -> dict[str, Array]:
            gradient = empty(shape)
            call("matrix_function_vjp", *start, values, kept, _cotangents(cotangent), gradient, d)
            return {argument: gradient}

        return out, pull

    return Rule((argument,), run)


def _iterated_root(given: Arguments) -> tuple[Any, Pull]:
    return sqrt_cccp(**given), _matrix_function("sqrtm").run(given)[1]


def _pull_pairs(
    name: str, pairs: Pairs, options: tuple[object, ...], cotangent: Array, wanted: Collection[str]
) -> dict[str, Array]:
    """Return the gradients of two stacks, up to leading axes of length 1."""
    n, d = len(pairs.order), pairs.a.dim
    ordered = packed(cotangent.transpose(*pairs.order, *range(n, cotangent.ndim)))
    flat = cotangent.ndim < n + 2
    operand = Operand("cotangent", ordered, 0.0, ordered.shape[:n], pairs.order, flat=flat)
    sides = pairs.a, pairs.b
    gradients = {side.name: empty(side.data.shape) for side in sides if side.name in wanted}
    first, second = (gradients.get(side.name) for side in sides)
    call(name, *pairs.arguments, *options, operand, first, d, second, d)
    back = (*map(pairs.order.index, range(n)), n, n + 1)
    return {
        key: found.transpose(back) if found.ndim > 2 else found for key, found in gradients.items()
    }


def _of_pairs(name: str, a: Any, b: Any, names: tuple[str, str], *options: object) -> Pull:
    """Return the pullback through a C function of two stacks, unless that refuses the options."""
    call(name, 1, 0, 0, 0, None, 1, None, 1, *options, *_NO_COTANGENT[name], None, 1, None, 1)
    shapes = dict(zip(names, (a.shape, b.shape), strict=True))

    def pull(cotangent: Array, wanted: Collection[str]) -> dict[str, Array]:
        if cotangent.size == 0:
            return {argument: np.zeros(shape) for argument, shape in shapes.items()}
        found = _pull_pairs(name, as_pairs(a, b, names), options, cotangent, wanted)
        return {key: packed(gradient.reshape(shapes[key])) for key, gradient in found.items()}

    return pull


_NO_COTANGENT = {"distance_vjp": (None,), "tangent_space_vjp": (None,), "geodesic_vjp": (None, 1)}


def _sdiv(given: Arguments) -> tuple[Any, Pull]:
    return sdiv(**given), _of_pairs("distance_vjp", given["A"], given["B"], ("A", "B"), "logdet", 1)


def _distance_options(given: Arguments) -> tuple[str, bool]:
    return metric_text(given["metric"]), bool(given["squared"])


def _distance(given: Arguments) -> tuple[Any, Pull]:
    value, options = distance(**given), _distance_options(given)
    return value, _of_pairs("distance_vjp", given["A"], given["B"], ("A", "B"), *options)


def _pairwise_distance(given: Arguments) -> tuple[Array, Pull]:
    value, x, alone = pairwise_distance(**given), given["X"], given["Y"] is None
    y = x if alone else given["Y"]
    rows, columns = x[..., :, None, :, :], y[..., None, :, :, :]
    of_pairs = _of_pairs("distance_vjp", rows, columns, ("X", "Y"), *_distance_options(given))

    def pull(cotangent: Array, wanted: Collection[str]) -> dict[str, Array]:
        if not alone:
            found = of_pairs(cotangent, wanted)
            return {name: found[name].reshape(given[name].shape) for name in found}
        # Each pair is visited once. A product, unlike np.triu, hides no NaN from the check.
        above = np.triu(np.ones(cotangent.shape[-2:]), 1)
        with np.errstate(invalid="ignore"):
            found = of_pairs((cotangent + cotangent.swapaxes(-1, -2)) * above, ("X", "Y"))
        return {"X": found["X"].reshape(x.shape) + found["Y"].reshape(x.shape)}

    return value, pull


def _tangent_space(given: Arguments) -> tuple[Array, Pull]:
    value, metric = tangent_space(**given), metric_text(given["metric"])
    return value, _of_pairs("tangent_space_vjp", given["X"], given["base"], ("X", "base"), metric)


def _geodesic(given: Arguments) -> tuple[Array, Pull]:
    value, positions = geodesic(**given), as_real(given["t"], "t").copy()
    a, b, leading = given["A"], given["B"], value.shape[:-2]
    if not positions.ndim:
        options = positions, 1, metric_text(given["metric"])
        return value, _of_pairs("geodesic_vjp", a, b, ("A", "B"), *options)
    positions = packed(np.broadcast_to(positions, leading))

    def pull(cotangent: Array, wanted: Collection[str]) -> dict[str, Array]:
        if cotangent.size == 0:
            return {name: np.zeros(given[name].shape) for name in wanted}
        pairs = as_pairs(_expanded(a, leading), _expanded(b, leading))
        options = positions, positions.size, metric_text(given["metric"])
        found = _pull_pairs("geodesic_vjp", pairs, options, cotangent, wanted)
        return {name: _summed_to(found[name], given[name].shape) for name in found}

    return value, pull


def _of_mean(result: Any, given: Arguments, metric: str) -> tuple[Any, Pull]:
    if given.get("nan_policy", "raise") != "raise":
        raise bad_input("nan_policy", 'is "omit", for which mean has no gradient; leave it out')
    call("mean_vjp", 1, 0, 0, None, 1, None, 0, metric, None, 1, None, 1, None, 1)
    members = as_sets(given["mats"], "mats")
    d, sets, k = members.dim, math.prod(members.leading[:-1]), members.leading[-1]
    weights = as_weights(given["sample_weight"], members.leading).copy()
    means = as_matrices((result[0] if given["full_output"] else result).copy(), "mean")

    def pull(cotangent: Array, _: Collection[str]) -> dict[str, Array]:
        gradient = empty(members.data.shape)
        start = d, sets, k, members, weights, weights.size, metric
        settings = new_settings()
        settings.tol = as_float(given["tol"], "tol")
        call("mean_vjp", *start, means, _cotangents(cotangent), gradient, d, settings=settings)
        return {"mats": gradient}

    return result, pull


def _shrink(given: Arguments) -> tuple[Array, Pull]:
    value, fit = shrink(**given), Fit()
    d, leading, named = value.shape[-1], value.shape[:-2], isinstance(given["prior"], str)
    level, name = fit.tie(*(given[key] for key in ("beta", "radius", "metric", "power", "method")))
    levels = np.array(np.broadcast_to(as_real(level, name), leading), order="C")
    if named:
        fit.prior(given["prior"], d)
    call("shrink_vjp", d, 0, None, d, 0, None, d, None, 0, fit, None, d, None, d, None, d)

    def pull(cotangent: Array, wanted: Collection[str]) -> dict[str, Array]:
        covs, priors = as_matrices(_expanded(given["S"], leading), "S"), ABSENT
        if not named:
            shared = given["prior"].size == d * d
            stack = given["prior"] if shared else _expanded(given["prior"], leading)
            priors = as_matrices(stack, "prior")
        sides = covs, priors
        found = {side.name: empty(side.data.shape) for side in sides if side.name in wanted}
        for gradient in found.values():
            gradient.fill(0)  # all that an empty stack gives
        start = d, covs.size, covs, 0 if named else priors.size, priors
        betas = flat_operand(name, levels, leading, len(leading)), levels.size
        outputs = found.get("S"), d, found.get("prior"), d
        call("shrink_vjp", *start, *betas, fit, _cotangents(cotangent), *outputs)
        return {key: _summed_to(gradient, given[key].shape) for key, gradient in found.items()}

    return value, pull


RULES: dict[Callable[..., Any], Rule] = {
    clamp_eigenvalues: _matrix_function("clamp_eigenvalues", parameter="floor"),
    distance: Rule(("A", "B"), _distance),
    expm: _matrix_function("expm", "V"),
    geodesic: Rule(("A", "B"), _geodesic),
    invsqrtm: _matrix_function("invsqrtm"),
    karcher_fp: Rule(("mats",), lambda given: _of_mean(karcher_fp(**given), given, "logdet")),
    logm: _matrix_function("logm"),
    mean: Rule(("mats",), lambda given: _of_mean(mean(**given), given, given["metric"])),
    pairwise_distance: Rule(("X", "Y"), _pairwise_distance),
    powm: _matrix_function("powm", parameter="p"),
    sdiv: Rule(("A", "B"), _sdiv),
    shrink: Rule(("S", "prior"), _shrink),
    sqrt_cccp: Rule(("A",), _iterated_root),
    sqrtm: _matrix_function("sqrtm"),
    tangent_space: Rule(("X", "base"), _tangent_space),
}
