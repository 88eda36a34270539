"""Ill-conditioned matrices with unrelated eigenvectors, whose pencils are wide, against mpmath."""

import exact
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import symmetrised

import spdreg

EPSILON = np.finfo(float).eps


def _with_spectrum(rng, values):
    vectors = np.linalg.qr(rng.standard_normal((len(values), len(values))))[0]
    return symmetrised((vectors * values) @ vectors.T)


def _assert_near(got, want, tolerance):
    for one in np.reshape(got, (-1, *np.shape(want))):
        assert np.linalg.norm(one - want) <= tolerance * np.linalg.norm(want)


@pytest.mark.parametrize(
    ("d", "first", "second", "scale"),
    [
        (3, 1e6, 1e6, 1),
        (7, 1e9, 1e9, 1e-120),
        (8, 1e7, 1e2, 1e120),
        (8, 1e2, 1e7, 1),
        (16, 1e5, 1e5, 1e-9),
    ],
)
def test_errors_follow_the_matrices_and_not_their_pencil(rng, d, first, second, scale):
    a = _with_spectrum(rng, np.geomspace(1, first, d))
    b = scale * _with_spectrum(rng, np.geomspace(1, second, d))
    half = exact.root(exact.matrix(a))
    whitened = exact.whitened(exact.matrix(b), exact.matrix(a))
    log = exact.function(whitened, exact.mp.log)
    upper = (exact.rounded(log) * (np.sqrt(2) + (1 - np.sqrt(2)) * np.eye(d)))[np.triu_indices(d)]
    middle = exact.rounded(half * exact.root(whitened) * half)
    length, tolerance = np.linalg.norm(upper), 2 * EPSILON * max(first, second)
    for others in (b, [b] * 9):
        _assert_near(spdreg.tangent_space(others, a), upper, tolerance)
        _assert_near(spdreg.distance(a, others), length, tolerance)
        _assert_near(spdreg.geodesic(a, others, 0.5), middle, tolerance)


def test_a_large_pencil_with_known_eigenvalues(rng):
    d = 70
    basis = np.linalg.qr(rng.standard_normal((d, d)))[0]
    values = np.geomspace(1, 1e6, d)
    logs = np.log(values[::-1] / values)
    a, b, log = (symmetrised((basis * x) @ basis.T) for x in (values, values[::-1], logs))
    _assert_near(spdreg.distance(a, b), np.linalg.norm(logs), 1e-11)
    _assert_near(spdreg.geodesic(a, b, 0.5), 1e3 * np.eye(d), 1e-10)
    upper = (log * (np.sqrt(2) + (1 - np.sqrt(2)) * np.eye(d)))[np.triu_indices(d)]
    _assert_near(spdreg.tangent_space(b, a), upper, 1e-10)


@pytest.mark.parametrize("noise", [1, 0.1])
def test_wasserstein_between_matrices_with_like_eigenvectors(rng, noise):
    d = 12
    factor = np.linalg.cholesky(_with_spectrum(rng, np.geomspace(1, 1e-7, d)))
    a, b = (factor @ _with_spectrum(rng, 1 + noise * rng.random(d)) @ factor.T for _ in range(2))
    a, b = symmetrised(a), symmetrised(b)
    want = exact.distance(a, b, "wasserstein")
    for others in (b, [b] * 9):
        assert_allclose(spdreg.distance(a, others, "wasserstein"), want, 2e-11)


def test_a_dominant_direction_that_grades_the_diagonal(rng):
    d = 16
    direction = np.geomspace(1, 1e-3, d)
    a = _with_spectrum(rng, np.geomspace(1e-4, 1e-8, d)) + np.outer(direction, direction)
    want = exact.rounded(exact.function(exact.matrix(a), exact.mp.log))
    for mats in (a, [a] * 8):
        _assert_near(spdreg.logm(mats), want, 2e-11)  # the rounding of a Cholesky factor


def test_a_wide_pencil_leaves_its_neighbours_alone(rng):
    base, wide = (_with_spectrum(rng, np.geomspace(1, 1e6, 6)) for _ in range(2))
    factor = np.linalg.cholesky(base)
    near = [factor @ _with_spectrum(rng, 1 + rng.random(6)) @ factor.T for _ in range(8)]
    for call in (spdreg.tangent_space, spdreg.distance):
        assert_array_equal(call([wide, *near[1:]], base)[1:], call(near, base)[1:])
