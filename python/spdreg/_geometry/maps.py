"""Geodesics, and the maps between SPD matrices and tangent vectors."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .._errors import bad_input
from .._ffi.call import call
from .._input.arrays import (
    Array,
    Shape,
    as_complex,
    as_matrices,
    as_real,
    common_dtype,
    empty,
    flat_operand,
    packed,
    real_view,
)
from .._input.labels import labelled
from .._input.names import metric_text
from .._input.pairs import as_pairs, expanded


def _joint_shape(name: str, leading: Shape, others: Shape) -> Shape:
    try:
        return np.broadcast_shapes(leading, others)
    except ValueError:
        raise bad_input(
            name, f"has leading axes {leading}, which do not broadcast with the others' {others}"
        ) from None


def _ends(A: ArrayLike, B: ArrayLike, name: str, leading: Shape) -> tuple[list[object], Shape]:
    """Broadcast the ends of geodesics with a third argument.

    Return the arguments from d to steps, and the shape. Along the last axes that only
    the third argument has, a pair is not repeated.
    """
    a, b = as_matrices(A, "A", hermitian=True), as_matrices(B, "B", hermitian=True)
    if a.dim != b.dim:
        raise bad_input("B", f"is {b.dim}x{b.dim}; it must be {a.dim}x{a.dim} like A")
    own = _joint_shape("B", b.leading, a.leading)
    shape = _joint_shape(name, leading, own)
    split = max((len(shape) - len(own) + i + 1 for i, n in enumerate(own) if n != 1), default=0)
    pairs = shape[:split] + (1,) * (len(shape) - split)
    ends = (expanded(a, pairs), expanded(b, pairs))
    return [a.dim, math.prod(pairs), 1, 1, *ends, math.prod(shape[split:])], (*shape, a.dim, a.dim)


@labelled()
def geodesic(A: ArrayLike, B: ArrayLike, t: ArrayLike, metric: str = "riemann") -> Array:
    """Compute the point at position t on the geodesic from A to B.

    For "riemann" it is ``sqrtm(A) @ powm(invsqrtm(A) @ B @ invsqrtm(A), t) @ sqrtm(A)``.

    Parameters
    ----------
    A, B : array_like of shape (..., d, d)
        SPD matrices, or semidefinite ones for "wasserstein".
    t : float or array_like of shape (...)
        0 gives A and 1 gives B; other numbers extrapolate, which for "euclid" can leave the
        cone. It broadcasts with the leading axes, so a vector and one pair give a path.
    metric : {"riemann", "logeuclid", "wasserstein", "euclid", "logchol"}, default "riemann"
        "logdet" stands for "riemann", and "chol" has geodesics too.

    Returns
    -------
    ndarray of shape (..., d, d)
    """
    positions = as_real(t, "t")
    if not positions.ndim:
        pairs = as_pairs(A, B, hermitian=True)
        d = pairs.a.dim
        out = pairs.empty(d, d)
        call("geodesic", *pairs.arguments, 1, positions, 1, metric_text(metric), out, d)
        return pairs.arrange(out)
    ends, shape = _ends(A, B, "t", positions.shape)
    out = empty(shape, common_dtype(*ends))
    positions = packed(np.broadcast_to(positions, shape[:-2]))
    call("geodesic", *ends, positions, positions.size, metric_text(metric), out, shape[-1])
    return out


@labelled()
def transport(V: ArrayLike, A: ArrayLike, B: ArrayLike, metric: str = "riemann") -> Array:
    """Carry tangent vectors from A to B, parallel along the geodesic.

    For "riemann" it is ``E @ V @ E.T``, where E is the square root of ``B @ inv(A)``.

    Parameters
    ----------
    V : array_like of shape (..., d, d)
        Symmetric matrices: tangent vectors at A.
    A, B : array_like of shape (..., d, d)
        Real or complex positive definite matrices.
    metric : {"riemann", "logeuclid", "euclid", "logchol"}, default "riemann"
        "logdet" stands for "riemann".

    Returns
    -------
    ndarray of shape (..., d, d)
        Tangent vectors at B.
    """
    vectors = as_matrices(V, "V", hermitian=True)
    ends, shape = _ends(A, B, "V", vectors.leading)
    if vectors.dim != (d := shape[-1]):
        raise bad_input("V", f"is {vectors.dim}x{vectors.dim}; it must be {d}x{d} like A")
    out = empty(shape, common_dtype(vectors, *ends))
    call("transport", *ends, expanded(vectors, shape[:-2]), metric_text(metric), out, d)
    return out


def _at_base(function: str, name: str, mats: ArrayLike, base: ArrayLike, metric: str) -> Array:
    pairs = as_pairs(mats, base, (name, "base"), hermitian=True)
    d = pairs.a.dim
    out = pairs.empty(d, d)
    call(function, *pairs.arguments, metric_text(metric), out, d)
    return pairs.arrange(out)


@labelled()
def exp_map(V: ArrayLike, base: ArrayLike, metric: str = "riemann") -> Array:
    """Follow tangent vectors from a base point. This undoes `log_map`.

    For "riemann" it is ``R @ expm(inv(R) @ V @ inv(R)) @ R``, with ``R = sqrtm(base)``.

    Parameters
    ----------
    V : array_like of shape (..., d, d)
        Symmetric matrices: true tangent vectors at the base, not whitened.
    base : array_like of shape (..., d, d)
        Real or complex positive definite matrices.
    metric : {"riemann", "logeuclid", "wasserstein", "euclid", "logchol"}, default "riemann"
        "logdet" stands for "riemann". With "euclid" a long vector leaves the cone.

    Returns
    -------
    ndarray of shape (..., d, d)
    """
    return _at_base("exp_map", "V", V, base, metric)


@labelled()
def log_map(X: ArrayLike, base: ArrayLike, metric: str = "riemann") -> Array:
    """Compute the tangent vectors at a base point that lead to X.

    For "riemann" it is ``R @ logm(inv(R) @ X @ inv(R)) @ R``, with ``R = sqrtm(base)``.

    Parameters
    ----------
    X, base : array_like of shape (..., d, d)
        SPD matrices. For "wasserstein", X may be singular.
    metric : {"riemann", "logeuclid", "wasserstein", "euclid", "logchol"}, default "riemann"
        "logdet" stands for "riemann".

    Returns
    -------
    ndarray of shape (..., d, d)
        True tangent vectors, not whitened.
    """
    return _at_base("log_map", "X", X, base, metric)


@labelled()
def tangent_space(X: ArrayLike, base: ArrayLike, metric: str = "riemann") -> Array:
    """Turn SPD matrices into feature vectors, as pyRiemann does.

    A vector is the upper triangle of `log_map`, by rows, times sqrt(2) off the diagonal.
    For "riemann" the matrix is whitened, ``logm(invsqrtm(base) @ X @ invsqrtm(base))``,
    so that the vector's norm is the distance from the base. Complex matrices give complex
    features.

    Parameters
    ----------
    X, base : array_like of shape (..., d, d)
        Real or complex positive definite matrices.
    metric : {"riemann", "logeuclid", "wasserstein", "euclid", "logchol"}, default "riemann"
        "logdet" stands for "riemann".

    Returns
    -------
    ndarray of shape (..., d * (d + 1) // 2)
    """
    pairs = as_pairs(X, base, ("X", "base"), hermitian=True)
    out = pairs.empty(math.comb(pairs.a.dim + 1, 2))
    call("tangent_space", *pairs.arguments, metric_text(metric), out)
    return pairs.arrange(out)


@labelled()
def untangent_space(T: ArrayLike, base: ArrayLike, metric: str = "riemann") -> Array:
    """Turn feature vectors back into SPD matrices. This undoes `tangent_space`.

    Parameters
    ----------
    T : array_like of shape (..., d * (d + 1) // 2)
        Feature vectors.
    base : array_like of shape (..., d, d)
        Real or complex positive definite matrices.
    metric : {"riemann", "logeuclid", "wasserstein", "euclid", "logchol"}, default "riemann"
        "logdet" stands for "riemann".

    Returns
    -------
    ndarray of shape (..., d, d)
    """
    vectors = packed(real_view(T, "T", or_complex=True))
    bases = as_matrices(base, "base", hermitian=True)
    d = bases.dim
    size = math.comb(d + 1, 2)
    if vectors.shape[-1:] != (size,):
        raise bad_input(
            "T", f"has shape {vectors.shape}; for a {d}x{d} base give shape (..., {size})"
        )
    shape = _joint_shape("T", vectors.shape[:-1], bases.leading)
    count = math.prod(shape)
    repeated = packed(np.broadcast_to(vectors, (*shape, size)))
    features = flat_operand("T", repeated, shape, vectors.ndim - 1)
    blocks = (1, count, 1)
    if bases.size != 1:
        blocks, bases = (count, 1, 1), expanded(bases, shape)
    out = empty((*shape, d, d), common_dtype(features, bases))
    if out.dtype.kind == "c":
        features, bases = as_complex(features), as_complex(bases)
    call("untangent_space", d, *blocks, features, bases, metric_text(metric), out, d)
    return out
