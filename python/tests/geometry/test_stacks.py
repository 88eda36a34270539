"""Routes that long stacks take: tables from a product, vectors in lanes, and means of pairs."""

import numpy as np
import pytest
import scipy.linalg

import spdreg

FLAT = ["euclid", "logeuclid", "harmonic", "chol", "logchol"]


def covariances(count, d, seed=0):
    samples = np.random.default_rng(seed).standard_normal((count, d, 3 * d))
    return samples @ samples.swapaxes(1, 2) / (3 * d)


def one_by_one(x, y, metric):
    left, right = np.repeat(x, len(y), axis=0), np.tile(y, (len(x), 1, 1))
    return spdreg.distance(left, right, metric).reshape(len(x), len(y))


@pytest.mark.parametrize("metric", FLAT)
@pytest.mark.parametrize("d", [1, 3, 10])
def test_a_table_keeps_the_digits_of_near_pairs(metric, d):
    far = covariances(250, d)
    steps = np.geomspace(1e-12, 0.3, 20)[:, None, None]
    cluster = far[0] + steps * far[1:21]
    for x in (
        np.concatenate([far, cluster, far[:2]]),
        cluster[:8],
        np.array([*far[:9], 1e9 * far[9]]),
    ):
        expected, table = one_by_one(x, x, metric), spdreg.pairwise_distance(x, metric=metric)
        np.testing.assert_allclose(table, expected, rtol=2e-13)
        np.testing.assert_array_equal(table, table.T)
        across = spdreg.pairwise_distance(x[:5], x, metric=metric, squared=True)
        np.testing.assert_allclose(across, expected[:5] ** 2, rtol=4e-13)


@pytest.mark.parametrize("scale", [1e-290, 1e290])
def test_a_table_has_the_whole_range(scale):
    x = covariances(12, 4)
    expected = np.linalg.norm(x[:, None] - x, axis=(2, 3))
    table = spdreg.pairwise_distance(scale * x, metric="euclid")
    np.testing.assert_allclose(table / scale, expected, rtol=1e-13)


@pytest.mark.parametrize("metric", ["riemann", "logeuclid", "logchol", "euclid"])
@pytest.mark.parametrize("d", [2, 7, 50])
def test_transport_is_the_same_in_any_stack(metric, d):
    a, b = covariances(11, d, 1), covariances(11, d, 2)
    units = np.geomspace(1e-5, 1e5, d)
    b[1], b[2] = a[1], b[2] * np.outer(units, units)
    v = covariances(11, d, 3) - a
    each, shared = (
        spdreg.transport(v, a, b, metric),
        spdreg.transport(v, a[:, None], b[:, None], metric),
    )
    np.testing.assert_array_equal(each[1], v[1])
    np.testing.assert_array_equal(shared[1], v)
    for i in range(11):
        alone = spdreg.transport(v[i], a[i], b[i], metric)
        for found in each[i], shared[i, i]:
            assert np.linalg.norm(found - alone) <= 1e-11 * np.linalg.norm(alone)
    if metric == "riemann":
        e = scipy.linalg.sqrtm(b[0] @ np.linalg.inv(a[0])).real
        np.testing.assert_allclose(shared[0], e @ v @ e.T, atol=1e-12)


@pytest.mark.parametrize("d", [3, 60])
@pytest.mark.parametrize(
    "corner",
    [[[1, 1, 1], [0, -1, 0], [0, 0, 1]], np.diag([0.0, 0, np.inf]), np.diag([1, np.inf, 1])],
)
def test_a_faulty_vector_is_found_in_a_stack(d, corner):
    v = np.tile(np.eye(d), (20, 1, 1))
    v[13, :3, :3] = corner
    with pytest.raises(spdreg.InputError) as caught:
        spdreg.transport(v, np.eye(d), 2 * np.eye(d))
    assert (caught.value.argument, caught.value.index) == ("V", 13)


@pytest.mark.parametrize("d", [1, 3, 30])
def test_the_mean_of_a_pair_solves_its_riccati_equation(d):
    pairs = covariances(22, d).reshape(11, 2, d, d)
    weights = np.ones((11, 2))
    weights[4] = 1, 3
    means = spdreg.karcher_fp(pairs, weights)
    iterated, info = spdreg.karcher_fp(pairs, weights, full_output=True)
    assert len(info.history) == info.n_iter > 0
    np.testing.assert_allclose(means, iterated, atol=1e-8)
    even = np.arange(11) != 4
    found = means @ np.linalg.solve(pairs[:, 0], means)
    np.testing.assert_allclose(found[even], pairs[even, 1], atol=1e-13)
