"""Distances, against mpmath, SciPy, pyRiemann and their invariances."""

import exact
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pyriemann.geometry.distance import pairwise_distance as peer_pairwise
from support import random_spd, symmetrised

import spdreg
from spdreg.gauge import KyFan, Schatten, SortedL1

INVARIANT = ["riemann", "logdet", "thompson", "kullback_sym"]
ASYMMETRIC = ["kullback", "kullback_right"]
METRICS = [*INVARIANT, "logeuclid", "wasserstein", "euclid"]
METRICS += [*ASYMMETRIC, "harmonic", "chol", "logchol"]
each_metric = pytest.mark.parametrize("metric", METRICS)


@each_metric
@pytest.mark.parametrize(("d", "n"), [(1, 5), (2, 9), (3, 41), (9, 11), (33, 4), (161, 2)])
def test_pairwise_agrees_with_pyriemann(rng, metric, d, n):
    x, y = random_spd(rng, d, n), random_spd(rng, d, 3)
    within = spdreg.pairwise_distance(x, metric=metric)
    assert np.array_equal(within, within.T) == (metric not in ASYMMETRIC)
    assert not within.diagonal().any()
    between = spdreg.pairwise_distance(x, y, metric, squared=True)
    if (metric, d) == ("logchol", 1):  # where pyRiemann fails
        assert_allclose(between, (np.log(x[:, 0] / y[:, 0, 0]) / 2) ** 2, rtol=1e-8)
    else:
        assert_allclose(within, peer_pairwise(x, metric=metric), rtol=1e-8, atol=1e-6)
        assert_allclose(between, peer_pairwise(x, y, metric) ** 2, rtol=1e-8)
    assert_allclose(spdreg.distance(x, y[:, None], metric).T ** 2, between, rtol=1e-10)
    alone = spdreg.distance(x[1], y[2], metric, squared=True)
    assert_allclose(alone, between[1, 2], rtol=1e-12)  # the same in any batch, up to rounding


@each_metric
@pytest.mark.parametrize("change", [1e-3, 1e-6, 1e-9, 1e-13])
def test_nearly_equal_pair_among_easy_ones(rng, metric, change):
    a, b = random_spd(rng, 5, 11, cond=300), random_spd(rng, 5, 11)
    b[6] = a[6] + change * symmetrised(rng.standard_normal((5, 5)))
    b[2] = a[2]
    got = spdreg.distance(a, b, metric)
    assert got[2] == 0
    assert_allclose(got[6], exact.distance(a[6], b[6], metric), rtol=1e-8)


@each_metric
@pytest.mark.parametrize(("cond", "rtol"), [(1e4, 1e-10), (1e7, 1e-8), (1e10, 3e-7)])
def test_ill_conditioned_pairs(rng, metric, cond, rtol):
    a, b = random_spd(rng, 6, 2, 3, cond=cond)
    want = [exact.distance(*pair, metric) for pair in zip(a, b, strict=True)]
    assert_allclose(spdreg.distance(a, b, metric), want, rtol=rtol)
    swapped = dict(zip(ASYMMETRIC, ASYMMETRIC[::-1], strict=True)).get(metric, metric)
    assert_allclose(spdreg.distance(b, a, swapped), want, rtol=rtol)


@each_metric
def test_channels_in_different_units(rng, metric):
    units = np.array([1e-12, 1e-4, 1e-9, 1e-4, 1e-12])
    a, b = symmetrised(random_spd(rng, 5, 2) * np.outer(units, units))
    for other in (b, random_spd(rng, 5), symmetrised(a + 1e-9 * b)):
        assert_allclose(spdreg.distance(a, other, metric), exact.distance(a, other, metric), 1e-8)


@pytest.mark.parametrize("metric", INVARIANT)
@given(seed=st.integers(0, 1 << 30), d=st.integers(1, 12))
def test_invariances(metric, seed, d):
    rng = np.random.default_rng(seed)
    mats, mixing = random_spd(rng, d, 4, cond=100), random_spd(rng, d)
    units = 10 ** rng.uniform(-150, 150, d)
    want = spdreg.pairwise_distance(mats, metric=metric)
    for moved in (mixing @ mats @ mixing, np.linalg.inv(mats), mats * np.outer(units, units)):
        assert_allclose(spdreg.pairwise_distance(moved, metric=metric), want, rtol=1e-9)


@each_metric
@pytest.mark.parametrize("unit", [1e-300, 1e-150, 1e150, 1e300])
def test_overall_unit(rng, metric, unit):
    mats = random_spd(rng, 4, 5)
    factor = unit ** {"euclid": 1, "wasserstein": 0.5, "chol": 0.5, "harmonic": -1}.get(metric, 0)
    want = spdreg.pairwise_distance(mats, metric=metric)
    if metric == "logchol":  # its two parts scale differently
        want = [[exact.distance(a, b, metric) for b in unit * mats] for a in unit * mats]
    assert_allclose(spdreg.pairwise_distance(unit * mats, metric=metric) / factor, want, rtol=1e-10)


def test_matrices_in_opposite_units(rng):
    a = random_spd(rng, 4, 3)
    got = spdreg.distance(1e-200 * a, [1e200 * a[0], 2e-200 * a[1], 1e-100 * a[2]])
    assert_allclose(got, 2 * np.array([400 * np.log(10), np.log(2), 100 * np.log(10)]))
    with pytest.raises(spdreg.InputError, match="overflows"):
        spdreg.distance(1e200 * a, a, "euclid", squared=True)


@pytest.mark.parametrize("gauge", [Schatten(1), KyFan(2).dual(), SortedL1([3, 1]) + Schatten(3)])
def test_a_gauge_is_a_metric(rng, gauge):
    mats = random_spd(rng, 4, 10)
    want = [[gauge(np.log(scipy.linalg.eigvalsh(a, b))) for b in mats] for a in mats]
    assert_allclose(spdreg.pairwise_distance(mats, metric=gauge), want, atol=1e-11)
    assert_allclose(spdreg.distance(mats[0], mats, gauge), want[0], atol=1e-11)


def test_wasserstein_takes_singular_matrices(rng):
    f, g = rng.integers(-9, 9, (7, 2)), rng.integers(-9, 9, (7, 4))
    a, b, zero = f @ f.T, g @ g.T, np.zeros((7, 7))
    for other in (b, random_spd(rng, 7), zero, a * (1 + 2.0**-10), a * (1 + 2.0**-20)):
        want = exact.distance(a, other, "wasserstein")
        assert_allclose(spdreg.distance([a, other], [other, a], "wasserstein"), want, rtol=1e-8)
    assert not spdreg.distance([a, zero], [a, zero], "wasserstein").any()


def test_outer_axes_and_empty_stacks(rng):
    x, y = random_spd(rng, 3, 2, 4), random_spd(rng, 3, 5)
    assert_array_equal(spdreg.pairwise_distance(x, y)[1], spdreg.pairwise_distance(x[1], y))
    assert_array_equal(spdreg.pairwise_distance(x)[1], spdreg.pairwise_distance(x[1]))
    for metric in METRICS:
        assert spdreg.pairwise_distance(y[:0], metric=metric).shape == (0, 0)
        assert spdreg.pairwise_distance(y, y[:0], metric).shape == (5, 0)
        assert spdreg.distance(y[:0], y[0], metric).shape == (0,)
    assert type(spdreg.distance(y[0], y[1])) is float


def test_refusals(rng):
    a = random_spd(rng, 3, 2)
    for metric in ("Riemann", "", None, "{}"):
        with pytest.raises(spdreg.InputError, match=r"metric|gauge"):
            spdreg.distance(a, a, metric)
    with pytest.raises(spdreg.InputError, match="give a stack"):
        spdreg.pairwise_distance(a[0])
    with pytest.raises(spdreg.InputError, match="Y is 2x2"):
        spdreg.pairwise_distance(a, a[:, :2, :2])


@pytest.mark.parametrize("metric", ["riemann", "logdet"])
@pytest.mark.parametrize("count", [1, 3, 150])
def test_tensors_get_the_values_and_errors_of_any_order(rng, metric, count):
    a, b = random_spd(rng, 3, 2, count, cond=1e3)
    a[-1, 0, 1] *= 1 + 1e-12
    b[count // 2] = a[count // 2] * (1 + 1e-9 if count > 1 else 2)
    table = spdreg.pairwise_distance(np.concatenate([a, b]), metric=metric)[:count, count:]
    assert_allclose(spdreg.distance(a, b, metric), table.diagonal(), rtol=1e-9)
    assert_allclose(spdreg.distance(a[-1], b, metric), table[-1], rtol=1e-9)
    assert_allclose(spdreg.distance(a, b[0], metric), table[:, 0], rtol=1e-9)
    for rank in (1, 2):
        for half in rng.standard_normal((20, 3, rank)):
            b[-1] = half @ half.T
            with pytest.raises(
                spdreg.NotPositiveDefiniteError, match=rf"B\[{count - 1}\] has rank"
            ):
                spdreg.distance(a, b, metric)
