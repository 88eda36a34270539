"""The eigensolvers against LAPACK and mpmath, through the functions that rest on them."""

import mpmath
import numpy as np
import pytest
from scipy import linalg
from support import symmetrised

import spdreg

# Both sides of each order at which the solver changes.
ORDERS = [1, 2, 3, 16, 17, 24, 48, 49, 100, 161]


def rotated(rng, values):
    q = np.linalg.qr(rng.standard_normal((len(values), len(values))))[0]
    return symmetrised(q * values @ q.T)


def tridiagonal(diagonal, couplings):
    return np.diag(diagonal) + np.diag(couplings, 1) + np.diag(couplings, -1)


def hard_definite(rng, d):
    """A stack of well-conditioned matrices whose eigenvectors are hard to tell apart."""
    i = np.arange(d, dtype=float)
    return np.stack(
        [
            rotated(rng, rng.uniform(1, 3, d)),
            rotated(rng, 2 + 1e-15 * i),
            rotated(rng, 1 + i % 2 + 1e-9 * i),
            rotated(rng, 2 + i % 3),
            np.diag(2 + i * 7 % 5),
            2 * np.eye(d) + 1 / d,
            tridiagonal(3 + np.abs(i - (d - 1) / 2), np.ones(d - 1)),  # Wilkinson's
            tridiagonal(3 + np.abs(i % 11 - 5), np.where(i[1:] % 11, 1, 1e-10)),  # glued
            tridiagonal(np.full(d, 3.0), -np.ones(d - 1)),
        ]
    )


def through_lapack(function, mats):
    values, vectors = np.linalg.eigh(mats)
    return vectors * function(values)[..., None, :] @ np.swapaxes(vectors, -1, -2)


def assert_near(got, want, tolerance=1e-13):
    gaps = np.linalg.norm(got - want, axis=(-2, -1)) / np.linalg.norm(want, axis=(-2, -1))
    assert gaps.max() < tolerance, gaps


@pytest.mark.parametrize("d", ORDERS)
def test_functions_of_a_mixed_batch_match_lapack(rng, d):
    mats = 1.5 * hard_definite(rng, d)
    assert_near(spdreg.sqrtm(mats), through_lapack(np.sqrt, mats))
    assert_near(spdreg.logm(mats), through_lapack(np.log, mats))
    indefinite = mats / np.linalg.norm(mats, 2, axis=(-2, -1), keepdims=True) - 0.7 * np.eye(d)
    assert_near(spdreg.expm(indefinite), through_lapack(np.exp, indefinite))


@pytest.mark.parametrize("d", ORDERS)
def test_a_result_is_the_same_in_any_batch_up_to_rounding(rng, d):
    mats = hard_definite(rng, d)
    np.testing.assert_allclose(
        spdreg.logm(mats), [spdreg.logm(a) for a in mats], rtol=0, atol=1e-13
    )


@pytest.mark.parametrize("d", ORDERS)
def test_distances_match_lapack(rng, d):
    mats = hard_definite(rng, d)
    for base in np.eye(d) / 2, rotated(rng, rng.uniform(0.1, 0.5, d)):
        want = [np.linalg.norm(np.log(linalg.eigvalsh(a, base))) for a in mats]
        np.testing.assert_allclose(spdreg.distance(mats, base), want, rtol=1e-13)


@pytest.mark.parametrize("d", ORDERS)
@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_extreme_scales(rng, d, scale):
    mats = hard_definite(rng, d)
    assert_near(spdreg.sqrtm(scale * mats) / np.sqrt(scale), through_lapack(np.sqrt, mats))


@pytest.mark.parametrize("d", ORDERS[1:])
def test_root_of_rank_deficient_matrices(rng, d):
    factors = [rng.standard_normal((d, rank)) for rank in (1, d // 2, d - 1)]
    mats = np.stack([g @ g.T for g in factors] + [np.ones((d, d))])
    roots = spdreg.sqrtm(mats)
    assert_near(roots @ roots, mats)


def test_channels_in_different_units_match_mpmath(rng):
    d = 12
    units = rng.permutation(np.logspace(-30, 30, d))
    a = symmetrised(rotated(rng, rng.uniform(1, 10, d)) * np.outer(units, units))
    with mpmath.workdps(200):
        values, vectors = mpmath.eigsy(mpmath.matrix(a))
        want = vectors * mpmath.diag([mpmath.log(x) for x in values]) * vectors.T
    assert_near(spdreg.logm(a), np.array(want.tolist(), dtype=float))
