"""The vector-Jacobian product of each differentiable function, in the user's own axes.

A rule takes a call's arguments by name, with its matrices as contiguous arrays that
nobody changes. It returns the call's value and a `Pull`. A pull's function holds no array
of the size of the data: it reads those from ``kept``, which PyTorch stores in its own way.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import bad_input
from .._estimates.fit import Fit
from .._estimates.optlik_closed import shrink
from .._ffi.call import call, new_settings
from .._geometry.distances import distance, pairwise_distance
from .._geometry.functions import clamp_eigenvalues, expm, invsqrtm, logm, powm, sqrtm
from .._geometry.maps import geodesic, tangent_space
from .._geometry.means import mean
from .._geometry.sdivergence import karcher_fp, sdiv, sqrt_cccp
from .._input.arrays import (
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
from .._input.names import metric_text
from .._input.pairs import Pairs, as_pairs, expanded

Arguments = dict[str, Any]
Arrays = dict[str, NDArray[Any]]
Backward = Callable[[Arrays, Array, Collection[str]], Arrays]


class Pull(NamedTuple):
    """The backward pass of a call, and the arrays that it needs."""

    backward: Backward
    kept: Arrays

    def __call__(self, cotangent: Array, wanted: Collection[str]) -> Arrays:
        """Return the gradients of the wanted arguments, for a cotangent of the value's shape."""
        return self.backward(self.kept, cotangent, wanted)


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


def _matrix_function(name: str, argument: str = "A", parameter: str | None = None) -> Rule:
    def run(given: Arguments) -> tuple[Array, Pull]:
        mats = as_matrices(given[argument], argument)
        d, shape, leading = mats.dim, mats.data.shape, mats.leading
        number = as_float(given[parameter], parameter) if parameter else 0.0
        out, values, vectors = empty(shape), empty(shape[:-1]), empty(shape)
        own = [number] if parameter else []
        settings = new_settings(eigenvalues=values, eigenvectors=vectors, ldeigenvectors=d)
        call(name, d, mats.size, mats, *own, out, d, settings=settings)
        start = d, mats.size, name, number

        def backward(kept: Arrays, cotangent: Array, _: Collection[str]) -> Arrays:
            bases = Operand(argument, kept["vectors"], 0.0, leading)  # errors name the matrix by it
            spectra, gradient = (kept["values"], bases), empty(shape)
            call("matrix_function_vjp", *start, *spectra, _cotangents(cotangent), gradient, d)
            return {argument: gradient}

        return out, Pull(backward, {"values": values, "vectors": vectors})

    return Rule((argument,), run)


def _iterated_root(given: Arguments) -> tuple[Any, Pull]:
    return sqrt_cccp(**given), _matrix_function("sqrtm").run(given)[1]


def _pull_pairs(
    name: str, pairs: Pairs, options: tuple[object, ...], cotangent: Array, wanted: Collection[str]
) -> Arrays:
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


def _of_pairs(name: str, given: Arguments, names: tuple[str, str], *options: object) -> Pull:
    """Return the pullback through a C function of two stacks, unless that refuses the options."""
    call(name, 1, 0, 0, 0, None, 1, None, 1, *options, *_NO_COTANGENT[name], None, 1, None, 1)

    def backward(kept: Arrays, cotangent: Array, wanted: Collection[str]) -> Arrays:
        if cotangent.size == 0:
            return {key: np.zeros(kept[key].shape) for key in wanted}
        pairs = as_pairs(kept[names[0]], kept[names[1]], names)
        found = _pull_pairs(name, pairs, options, cotangent, wanted)
        return {key: packed(gradient.reshape(kept[key].shape)) for key, gradient in found.items()}

    return Pull(backward, {key: given[key] for key in names})


_NO_COTANGENT = {"distance_vjp": (None,), "tangent_space_vjp": (None,), "geodesic_vjp": (None, 1)}


def _sdiv(given: Arguments) -> tuple[Any, Pull]:
    return sdiv(**given), _of_pairs("distance_vjp", given, ("A", "B"), "logdet", 1)


def _distance_options(given: Arguments) -> tuple[str, bool]:
    return metric_text(given["metric"]), bool(given["squared"])


def _distance(given: Arguments) -> tuple[Any, Pull]:
    value, options = distance(**given), _distance_options(given)
    return value, _of_pairs("distance_vjp", given, ("A", "B"), *options)


def _pairwise_distance(given: Arguments) -> tuple[Array, Pull]:
    value, alone = pairwise_distance(**given), given["Y"] is None
    of_pairs = _of_pairs("distance_vjp", given, ("X", "Y"), *_distance_options(given)).backward

    def backward(kept: Arrays, cotangent: Array, wanted: Collection[str]) -> Arrays:
        x, y = kept["X"], kept["X" if alone else "Y"]
        grid = {"X": x[..., :, None, :, :], "Y": y[..., None, :, :, :]}
        if not alone:
            found = of_pairs(grid, cotangent, wanted)
            return {name: found[name].reshape(kept[name].shape) for name in found}
        # Each pair is visited once. A product, unlike np.triu, hides no NaN from the check.
        above = np.triu(np.ones(cotangent.shape[-2:]), 1)
        with np.errstate(invalid="ignore"):
            found = of_pairs(grid, (cotangent + cotangent.swapaxes(-1, -2)) * above, ("X", "Y"))
        return {"X": found["X"].reshape(x.shape) + found["Y"].reshape(x.shape)}

    return value, Pull(backward, {name: given[name] for name in (["X"] if alone else ["X", "Y"])})


def _tangent_space(given: Arguments) -> tuple[Array, Pull]:
    value, metric = tangent_space(**given), metric_text(given["metric"])
    return value, _of_pairs("tangent_space_vjp", given, ("X", "base"), metric)


def _geodesic(given: Arguments) -> tuple[Array, Pull]:
    value, positions = geodesic(**given), as_real(given["t"], "t").copy()
    leading, metric = value.shape[:-2], metric_text(given["metric"])
    if not positions.ndim:
        return value, _of_pairs("geodesic_vjp", given, ("A", "B"), positions, 1, metric)
    positions = packed(np.broadcast_to(positions, leading))

    def backward(kept: Arrays, cotangent: Array, wanted: Collection[str]) -> Arrays:
        if cotangent.size == 0:
            return {name: np.zeros(kept[name].shape) for name in wanted}
        a, b = (expanded(as_matrices(kept[name], name), leading) for name in "AB")
        pairs = Pairs(a, b, a.size, 1, 1, leading, leading, tuple(range(len(leading))))
        options = positions, positions.size, metric
        found = _pull_pairs("geodesic_vjp", pairs, options, cotangent, wanted)
        return {name: _summed_to(found[name], kept[name].shape) for name in found}

    return value, Pull(backward, {"A": given["A"], "B": given["B"]})


def _of_mean(result: Any, given: Arguments, metric: str) -> tuple[Any, Pull]:
    if given.get("nan_policy", "raise") != "raise":
        raise bad_input("nan_policy", 'is "omit", for which mean has no gradient; leave it out')
    call("mean_vjp", 1, 0, 0, None, 1, None, 0, metric, None, 1, None, 1, None, 1)
    weights = as_weights(given["sample_weight"], given["mats"].shape[:-2]).copy()
    means, tol = (result[0] if given["full_output"] else result).copy(), given["tol"]

    def backward(kept: Arrays, cotangent: Array, _: Collection[str]) -> Arrays:
        members = as_sets(kept["mats"], "mats")
        d, sets, k = members.dim, math.prod(members.leading[:-1]), members.leading[-1]
        centres = as_matrices(kept["mean"], "mean")
        start = d, sets, k, members, weights, weights.size, metric, centres
        gradient, settings = empty(members.data.shape), new_settings(tol=as_float(tol, "tol"))
        call("mean_vjp", *start, _cotangents(cotangent), gradient, d, settings=settings)
        return {"mats": gradient}

    return result, Pull(backward, {"mats": given["mats"], "mean": means})


def _shrink(given: Arguments) -> tuple[Array, Pull]:
    value, fit = shrink(**given), Fit()
    d, leading, named = value.shape[-1], value.shape[:-2], isinstance(given["prior"], str)
    level, name = fit.tie(*(given[key] for key in ("beta", "radius", "metric", "power", "method")))
    levels = np.array(np.broadcast_to(as_real(level, name), leading), order="C")
    if named:
        fit.prior(given["prior"], d)
    call("shrink_vjp", d, 0, None, d, 0, None, d, None, 0, fit, None, d, None, d, None, d)

    def backward(kept: Arrays, cotangent: Array, wanted: Collection[str]) -> Arrays:
        covs = expanded(as_matrices(kept["S"], "S"), leading)
        priors = ABSENT if named else as_matrices(kept["prior"], "prior")
        if priors.size != 1:
            priors = expanded(priors, leading)
        sides = covs, priors
        found = {side.name: empty(side.data.shape) for side in sides if side.name in wanted}
        for gradient in found.values():
            gradient.fill(0)  # all that an empty stack gives
        start = d, covs.size, covs, 0 if named else priors.size, priors
        betas = flat_operand(name, levels, leading, len(leading)), levels.size
        outputs = found.get("S"), d, found.get("prior"), d
        call("shrink_vjp", *start, *betas, fit, _cotangents(cotangent), *outputs)
        return {key: _summed_to(gradient, kept[key].shape) for key, gradient in found.items()}

    return value, Pull(backward, {key: given[key] for key in (["S"] if named else ["S", "prior"])})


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
