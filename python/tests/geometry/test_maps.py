"""Geodesics, tangent maps and matrix functions."""

import exact
import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal
from pyriemann.geometry import geodesic as peer_geodesic
from pyriemann.geometry import tangentspace as peer
from support import random_spd, riemann_gap, symmetrised

import spdreg

MAPS = ["riemann", "logeuclid", "wasserstein", "euclid"]
each_map = pytest.mark.parametrize("metric", MAPS)


@each_map
@pytest.mark.parametrize(("d", "k"), [(1, 3), (3, 19), (12, 4), (161, 1)])
def test_maps_agree_with_pyriemann(rng, metric, d, k):
    mats, base = random_spd(rng, d, k), random_spd(rng, d)
    features = spdreg.tangent_space(mats, base, metric)
    assert_allclose(features, peer.tangent_space(mats, base, metric=metric), atol=1e-10)
    assert_allclose(spdreg.untangent_space(features, base, metric), mats, atol=1e-10)
    vectors = spdreg.log_map(mats, base, metric)
    options = {"C12": True} if metric == "riemann" else {}
    assert_allclose(vectors, peer.log_map(mats, base, metric=metric, **options), atol=1e-10)
    assert_allclose(spdreg.exp_map(vectors, base, metric), mats, atol=1e-10)
    points = spdreg.geodesic(base, mats, 0.3, metric)
    assert_allclose(points, spdreg.exp_map(0.3 * vectors, base, metric), atol=1e-10)
    assert_allclose(points[0], peer_geodesic.geodesic(base, mats[0], 0.3, metric), atol=1e-10)
    if metric != "wasserstein":
        moved = spdreg.transport(vectors, base, mats[0], metric)
        assert_allclose(moved, peer.transport(vectors, base, mats[0], metric), atol=1e-9)
        assert_array_equal(moved, moved.swapaxes(1, 2))


@each_map
def test_broadcasting(rng, metric):
    a, b, t = random_spd(rng, 3, 4, 1, 1), random_spd(rng, 3, 5, 1), rng.uniform(size=6)
    path = spdreg.geodesic(a, b, t, metric)
    assert path.shape == (4, 5, 6, 3, 3)
    assert_array_equal(path[2, 3, 4], spdreg.geodesic(a[2, 0, 0], b[3, 0], t[4], metric))
    features = spdreg.tangent_space(b, a, metric)
    assert_array_equal(features[2, 3, 0], spdreg.tangent_space(b[3, 0], a[2, 0, 0], metric))
    assert_allclose(spdreg.untangent_space(features, a, metric)[1], b, atol=1e-11)
    assert spdreg.geodesic(a[:0], b, t, metric).shape == (0, 5, 6, 3, 3)
    assert spdreg.geodesic(a, b, [], metric).shape == (4, 5, 0, 3, 3)
    assert spdreg.tangent_space(b[:0, 0], b[0, 0], metric).shape == (0, 6)
    assert spdreg.untangent_space(np.empty((0, 6)), b[0, 0], metric).shape == (0, 3, 3)


@each_map
def test_ends_and_equal_matrices_are_exact(rng, metric):
    a, b = random_spd(rng, 5, 2, cond=1e8)
    assert_array_equal(spdreg.geodesic(a, b, [0, 1], metric), [a, b])
    assert_array_equal(spdreg.geodesic(a, a, 0.3, metric), a)
    assert not spdreg.log_map(a, a, metric).any()
    assert not spdreg.tangent_space([a, b], a, metric)[0].any()


@each_map
def test_log_map_of_a_nearly_equal_matrix_is_the_difference(rng, metric):
    base = random_spd(rng, 5)
    x = base + 1e-12 * symmetrised(rng.standard_normal((5, 5)))
    assert_allclose(spdreg.log_map(x, base, metric), x - base, rtol=0, atol=1e-21)


@each_map
@pytest.mark.parametrize("unit", [1e-300, 1e-150, 1e150, 1e300])
def test_overall_unit(rng, metric, unit):
    a, b = random_spd(rng, 4, 2)
    vector = spdreg.log_map(unit * b, unit * a, metric)
    assert_allclose(vector / unit, spdreg.log_map(b, a, metric), atol=1e-10)
    assert_allclose(spdreg.exp_map(vector, unit * a, metric) / unit, b, atol=1e-10)


@pytest.mark.parametrize(("cond", "spread"), [(1e9, 0), (10, 12)])
def test_hard_riemannian_pairs(rng, cond, spread):
    units = 10 ** rng.uniform(-spread, spread, 5)
    a, b = symmetrised(random_spd(rng, 5, 2, cond=cond) * np.outer(units, units))
    half, seen = exact.root(exact.matrix(a)), exact.whitened(exact.matrix(b), exact.matrix(a))
    tolerance = max(1e-11, 1e-15 * cond)
    middle = exact.rounded(half * exact.root(seen) * half)
    assert riemann_gap(spdreg.geodesic(a, b, 0.5), middle) < tolerance
    features = spdreg.tangent_space(b, a)
    want = peer.upper(exact.rounded(exact.function(seen, exact.mp.log)))
    assert_allclose(features, want, atol=tolerance)
    # The exponential magnifies the features' rounding by up to cond in b's thinnest direction, also
    # in exact arithmetic. So the way back is measured by its entries, and by the distance too.
    back, scale = spdreg.untangent_space(features, a), np.outer(units, units)
    assert_allclose(back / scale, b / scale, atol=tolerance * abs(b / scale).max())
    assert riemann_gap(back, b) < 100 * tolerance * max(1, 1e-7 * cond)
    velocity = spdreg.log_map(b, a)
    arrival, want = spdreg.transport(velocity, a, b) / scale, -spdreg.log_map(a, b) / scale
    assert_allclose(arrival, want, atol=100 * tolerance * abs(want).max())


def test_map_refusals(rng):
    a, b = random_spd(rng, 3, 2)
    assert_array_equal(spdreg.log_map(a, b, "logdet"), spdreg.log_map(a, b))
    for match, attempt in [
        ("thompson", lambda: spdreg.geodesic(a, b, 0.5, "thompson")),
        ("wasserstein", lambda: spdreg.transport(a, a, b, "wasserstein")),
        ("t holds NaN", lambda: spdreg.geodesic(a, b, np.nan)),
        ("broadcast", lambda: spdreg.geodesic([a, b], b, [0.1, 0.2, 0.3])),
        ("overflows", lambda: spdreg.exp_map(1e4 * a, a)),
        ("overflows", lambda: spdreg.exp_map(1e300 * a, 1e-300 * a)),
        ("overflows", lambda: spdreg.expm(1e4 * a)),
        ("T has shape", lambda: spdreg.untangent_space(np.ones(5), a)),
        ("non-finite", lambda: spdreg.untangent_space(np.full(6, np.inf), a)),
        ("V is 2x2", lambda: spdreg.transport(np.eye(2), a, b)),
        ("p is NaN", lambda: spdreg.powm(a, np.nan)),
    ]:
        with pytest.raises(spdreg.InputError, match=match):
            attempt()


@pytest.mark.parametrize("d", [1, 3, 20, 170])
def test_matrix_functions_agree_with_scipy(rng, d):
    mats = random_spd(rng, d, 9 if d < 99 else 1, cond=100)
    a = mats[-1]
    assert_allclose(spdreg.sqrtm(mats)[-1], scipy.linalg.sqrtm(a), atol=1e-12)
    assert_allclose(spdreg.invsqrtm(mats)[-1], np.linalg.inv(scipy.linalg.sqrtm(a)), atol=1e-12)
    assert_allclose(scipy.linalg.expm(spdreg.logm(mats)[-1]), a, atol=1e-11)
    assert_allclose(spdreg.expm(-mats)[-1], scipy.linalg.expm(-a), atol=1e-12)
    assert_allclose(spdreg.powm(mats, -2)[-1], np.linalg.inv(a @ a), atol=1e-9)


def test_matrix_functions_of_channels_in_different_units(rng):
    units = np.array([1e-13, 1e-5, 1e-11, 1e-13, 1e-5, 1e-11])
    a = symmetrised(random_spd(rng, 6) * np.outer(units, units))
    want = exact.rounded(exact.function(exact.matrix(a), exact.mp.log))
    assert_allclose(spdreg.logm(a), want, atol=1e-11)
    assert riemann_gap(spdreg.expm(want), a) < 1e-6
    assert riemann_gap(spdreg.sqrtm(a), exact.rounded(exact.root(exact.matrix(a)))) < 1e-11
    whitener = spdreg.invsqrtm(a)
    assert_allclose(whitener @ a @ whitener, np.eye(6), atol=1e-7)


def test_sqrtm_of_singular_matrices(rng):
    factor, v = rng.standard_normal((15, 5)), np.array([1, 0, 4, 8])
    for a in (factor @ factor.T, scipy.linalg.hilbert(200)):
        root = spdreg.sqrtm(a)
        assert_array_equal(root, root.T)
        assert np.linalg.norm(root @ root - a) < 2e-14 * np.linalg.norm(a)
    assert_allclose(spdreg.sqrtm(np.outer(v, v)), np.outer(v, v) / 9, atol=1e-14)
    assert not spdreg.sqrtm(np.zeros((3, 3))).any()
    with pytest.raises(spdreg.NotPositiveDefiniteError, match=r"eigenvalue -0\.02"):
        spdreg.sqrtm(np.diag([3, -0.02]))


def test_is_spd_and_nearest_spd(rng):
    good = random_spd(rng, 3)
    singular, indefinite = np.ones((3, 3)), np.diag([4.0, -1, 2])
    lopsided, infinite = np.triu(good), np.diag([1, np.inf, 1])
    mats = [good, singular, indefinite, lopsided, infinite, 1e-200 * good, 0 * good]
    assert spdreg.is_spd(mats).tolist() == [True, False, False, False, False, True, False]
    assert spdreg.is_spd(good) is True
    repaired = spdreg.nearest_spd([good, 1e-99 * indefinite, -np.eye(3)], rtol=1e-3)
    assert_array_equal(repaired[0], good)
    assert_allclose(repaired[1:], [1e-99 * np.diag([4, 4e-3, 2]), 1e-3 * np.eye(3)])
    with pytest.raises(spdreg.InputError, match=r"mats\[1\] is zero"):
        spdreg.nearest_spd([good, 0 * good])
    with pytest.raises(spdreg.InputError, match="rtol"):
        spdreg.nearest_spd(good, rtol=0)


def test_the_bad_diffusion_tensors(real_data):
    data = real_data("dti_small64")
    tensors, good = data["tensors"], data["is_spd"]
    assert_array_equal(spdreg.is_spd(tensors), good)
    repaired = spdreg.nearest_spd(tensors)
    assert spdreg.is_spd(repaired).all()
    assert_array_equal(repaired[good], tensors[good])
    assert spdreg.mean(repaired, full_output=True)[1].converged
    assert spdreg.median(repaired, full_output=True)[1].converged


@pytest.mark.parametrize("count", [1, 11])
@pytest.mark.parametrize("condition", [1e2, 1e4, 1e6])
def test_wasserstein_log_map_of_ill_conditioned_matrices(rng, condition, count):
    """The map T·A·T = B has the tangent vector (T-I)·A + A·(T-I)."""
    d = 12
    rotation = np.linalg.qr(rng.standard_normal((d, d)))[0]
    base = symmetrised(rotation * np.geomspace(1, condition, d) @ rotation.T)
    steps = 0.02 * rng.standard_normal((count, d, d))
    steps += steps.swapaxes(1, 2)
    moves = steps @ base
    vectors = moves + moves.swapaxes(1, 2)
    points = base + vectors + moves @ steps
    found = spdreg.log_map(points, base, metric="wasserstein")
    assert_allclose(found, vectors, rtol=0, atol=1e-13 * condition)


def test_a_channel_of_zeros_leaves_the_other_variances(rng):
    valid = random_spd(rng, 3) * np.outer([1e4, 1, 1e-4], [1e4, 1, 1e-4])
    given = np.insert(np.insert(valid, 1, 0, axis=0), 1, 0, axis=1)
    repaired = spdreg.nearest_spd(given)
    assert spdreg.is_spd(repaired)
    assert_allclose(np.delete(np.delete(repaired, 1, 0), 1, 1), valid, rtol=1e-12)
    assert_allclose(repaired[1], [0, 1e-6 * np.linalg.norm(valid, 2), 0, 0])
