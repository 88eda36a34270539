"""sdiv, sqrt_cccp and karcher_fp against SciPy, mpmath and their definitions."""

import mpmath
import numpy as np
import pytest
import scipy.linalg
from numpy.linalg import inv, norm
from numpy.testing import assert_allclose, assert_array_equal
from support import random_spd, riemann_gap, symmetrised

import spdreg


def scipy_sdiv(a, b):
    return np.log(np.cosh(np.log(scipy.linalg.eigvalsh(a, b)) / 2)).sum()


def exact_sdiv(a, b):
    with mpmath.workdps(70):
        a, b = mpmath.matrix(a.tolist()), mpmath.matrix(b.tolist())
        return float(
            mpmath.log(mpmath.det((a + b) / 2) / mpmath.sqrt(mpmath.det(a) * mpmath.det(b)))
        )


def mean_residual(x, mats, weights):
    gradient = np.tensordot(weights / weights.sum(), inv(x + mats), 1) - inv(x) / 2
    factor = np.linalg.cholesky(x)
    return norm(factor.T @ gradient @ factor)


@pytest.mark.parametrize("d", [1, 2, 3, 8, 13, 24, 33, 70, 129])
def test_sdiv_matches_scipy(rng, d):
    a, b = random_spd(rng, d, 3), random_spd(rng, d, 9)
    expected = [[scipy_sdiv(x, y) for y in b] for x in a]
    assert_allclose(spdreg.sdiv(a[:, None], b), expected, rtol=1e-9)
    assert type(spdreg.sdiv(a[0], b[0])) is float


@pytest.mark.parametrize(
    ("left", "right"),
    [
        ((), (3,)),
        ((3,), (3,)),
        ((4,), (3, 1)),
        ((2, 1, 3), (5, 3)),
        ((2, 3, 1), (2, 1, 4)),
        ((3, 1, 2, 1), (1, 4, 2, 2)),
        ((1,), (1, 1)),
        ((0,), ()),
        ((2, 0, 1), (2, 1, 3)),
    ],
)
def test_sdiv_broadcasts(rng, left, right):
    a, b = random_spd(rng, 3, *left), random_spd(rng, 3, *right)
    wide_a, wide_b = np.broadcast_arrays(a, b)
    expected = np.vectorize(scipy_sdiv, [float], signature="(d,d),(d,d)->()")(wide_a, wide_b)
    for found in (spdreg.sdiv(a, b), spdreg.sdiv(wide_a, wide_b), spdreg.sdiv(wide_b, a)):
        assert found.shape == expected.shape
        assert found.flags.writeable
        assert_allclose(found, expected, rtol=1e-9)


def test_sdiv_of_stacks_that_both_repeat(rng):
    a, b = random_spd(rng, 3, 2)
    found = spdreg.sdiv(np.broadcast_to(a, (4, 3, 3)), np.broadcast_to(b, (4, 3, 3)))
    assert_array_equal(found, np.full(4, spdreg.sdiv(a, b)))


@pytest.mark.parametrize("d", [2, 7, 40])
def test_sdiv_of_equal_matrices_is_zero(rng, d):
    mats = random_spd(rng, d, 11, cond=1e9)
    assert_array_equal(spdreg.sdiv(mats, mats.copy()), 0)
    assert_array_equal(np.diag(spdreg.sdiv(mats[:, None], mats)), 0)


@pytest.mark.parametrize("change", [1e-3, 1e-6, 1e-9])
def test_sdiv_of_a_close_pair_among_easy_ones(rng, change):
    a, b = random_spd(rng, 7, 2, 19, cond=50)
    b[12] = a[12] + change * symmetrised(rng.standard_normal((7, 7)))
    assert_allclose(spdreg.sdiv(a, b)[12], exact_sdiv(a[12], b[12]), rtol=1e-5)


def test_sdiv_of_ill_conditioned_pairs(rng):
    a, b = random_spd(rng, 5, 2, 6, cond=1e10)
    expected = list(map(exact_sdiv, a, b))
    assert_allclose(spdreg.sdiv(a, b), expected, rtol=1e-6)
    assert_allclose(spdreg.sdiv(b, a), expected, rtol=1e-6)


@pytest.mark.parametrize("d", [1, 2, 9, 40, 130])
def test_sqrt_matches_scipy(rng, d):
    mats = random_spd(rng, d, 2, cond=1e3)
    roots = spdreg.sqrt_cccp(mats)
    assert_array_equal(roots, np.swapaxes(roots, -1, -2))
    for a, root in zip(mats, roots, strict=True):
        assert norm(root @ root - a) <= 1.1e-10 * norm(a)
        assert riemann_gap(root, scipy.linalg.sqrtm(a)) < 1e-6


def test_plain_sqrt_is_the_printed_iteration(rng):
    a, start = random_spd(rng, 5, 2)
    expected = start
    for _ in range(4):
        expected = inv(inv(expected + a) + inv(expected + np.eye(5)))
    with pytest.warns(spdreg.ConvergenceWarning, match="sqrtm"):
        found = spdreg.sqrt_cccp(a, x0=start, max_iter=4, accelerate=False)
    assert riemann_gap(found, expected) < 1e-12


@pytest.mark.filterwarnings("ignore::spdreg.ConvergenceWarning")
def test_sqrt_takes_a_matrix_that_is_singular_to_rounding():
    a = scipy.linalg.hilbert(30)
    root, info = spdreg.sqrt_cccp(a, full_output=True)
    assert info.residual == pytest.approx(norm(root @ root - a) / norm(a), rel=1e-3, abs=1e-14)
    assert info.residual < 1e-4


@pytest.mark.parametrize(("d", "k"), [(1, 4), (3, 50), (24, 9), (70, 4)])
@pytest.mark.parametrize("accelerate", [True, False])
def test_mean_is_stationary(rng, d, k, accelerate):
    mats, weights = random_spd(rng, d, k, cond=100), rng.uniform(0.1, 3, k)
    mean, info = spdreg.karcher_fp(mats, weights, accelerate=accelerate, full_output=True)
    assert_array_equal(mean, mean.T)
    assert mean_residual(mean, mats, weights) < 1.1e-10
    objective = np.average([scipy_sdiv(mean, m) for m in mats], weights=weights)
    assert info.objective == pytest.approx(objective, rel=1e-9)


def test_mean_of_two_is_their_geometric_mean(rng):
    a, b = random_spd(rng, 6, 2, cond=1e3)
    assert riemann_gap(spdreg.karcher_fp([a, b]), a @ scipy.linalg.sqrtm(inv(a) @ b)) < 1e-7


def test_means_of_several_sets(rng):
    mats, weights = random_spd(rng, 4, 2, 3, 5), rng.uniform(0.1, 1, (2, 3, 5))
    for given in (weights, weights[0], weights[0, 0]):
        means = spdreg.karcher_fp(mats, given)
        assert means.shape == (2, 3, 4, 4)
        for i in np.ndindex(2, 3):
            assert mean_residual(means[i], mats[i], np.broadcast_to(given, (2, 3, 5))[i]) < 1e-9


@pytest.mark.parametrize("unit", [1.0, 1e-16, 1e12])
def test_nearest_mean_on_eeg(eeg, unit):
    covs, y, labels = eeg["covs"] * unit, eeg["y"], np.unique(eeg["y"])
    scores = []
    for subject in np.unique(eeg["subject"]):
        for recording in (0, 1):
            train = (eeg["subject"] == subject) & (eeg["recording"] == recording)
            test = (eeg["subject"] == subject) & ~train
            means = [spdreg.karcher_fp(covs[train & (y == label)]) for label in labels]
            nearest = spdreg.sdiv(covs[test][:, None], means).argmin(axis=1)
            scores.append(np.mean(labels[nearest] == y[test]))
    assert round(100 * np.mean(scores), 1) == 67.1


def test_all_pairs_of_sdiv_whose_determinant_ratio_overflows():
    exponents = np.linspace(-140, 140, 20)
    mats = 10 ** exponents[:, None, None] * np.eye(12)
    halves = np.log(10) * (exponents[:, None] - exponents) / 2
    expected = 12 * (np.logaddexp(halves, -halves) - np.log(2))  # d·log cosh(u/2)
    assert expected.max() > np.log(np.finfo(float).max)
    np.testing.assert_allclose(spdreg.sdiv(mats[:, None], mats), expected, rtol=1e-12, atol=0)
