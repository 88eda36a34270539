"""Channels in very different, and in opposite, units, against mpmath."""

import exact
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import random_spd, symmetrised

import spdreg


@pytest.fixture(autouse=True)
def _many_digits():
    with exact.mp.workdps(300):
        yield


def _in_units(mats, units):
    return symmetrised(mats * np.outer(units, units))


def _assert_near_in_own_units(got, want, tolerance):
    deviations = np.sqrt(np.diag(want))
    assert np.abs((got - want) / np.outer(deviations, deviations)).max() < tolerance


def _opposite_pair(rng, d, decades):
    units = 10.0 ** rng.permutation(np.linspace(-decades, decades, d))
    return _in_units(random_spd(rng, d), units), _in_units(random_spd(rng, d), 1 / units)


@pytest.mark.parametrize("metric", ["riemann", "thompson", "logdet", "logeuclid"])
@pytest.mark.parametrize(("d", "decades"), [(2, 8), (3, 5), (6, 2), (6, 6), (5, 25)])
def test_distances_in_opposite_units(rng, metric, d, decades):
    a, b = _opposite_pair(rng, d, decades)
    want = exact.distance(a, b, metric)
    assert_allclose([spdreg.distance(a, b, metric), spdreg.distance(b, a, metric)], want, 1e-10)
    assert_allclose(spdreg.distance([a, b] * 6, [b, a] * 6, metric), want, 1e-10)


@pytest.mark.parametrize(("d", "decades"), [(3, 5), (6, 6), (4, 25)])
def test_maps_and_the_mean_in_opposite_units(rng, d, decades):
    a, b = _opposite_pair(rng, d, decades)
    half = exact.root(exact.matrix(a))
    log = exact.function(exact.whitened(exact.matrix(b), exact.matrix(a)), exact.mp.log)
    for share in (0.5, 0.9):
        want = exact.rounded(half * exact.function(share * log, exact.mp.exp) * half)
        for got in spdreg.geodesic([a, b] * 5, [b, a] * 5, [share, 1 - share] * 5):
            _assert_near_in_own_units(got, want, 1e-9)
        _assert_near_in_own_units(spdreg.mean([a, b], "riemann", [1 - share, share]), want, 1e-8)
    upper = (exact.rounded(log) * (np.sqrt(2) + (1 - np.sqrt(2)) * np.eye(d)))[np.triu_indices(d)]
    assert_allclose(spdreg.tangent_space(b, a), upper, atol=1e-9)


@pytest.mark.parametrize("gap", [1e-5, 1e-13, 1e-30])
def test_logeuclid_keeps_small_channels(rng, gap):
    units = np.array([gap, 1, gap, np.sqrt(gap), 1, gap])
    mats = _in_units(random_spd(rng, 6, 3), units)
    logs = [exact.function(exact.matrix(a), exact.mp.log) for a in mats]
    want = exact.rounded(exact.function((logs[0] + logs[1] + logs[2]) / 3, exact.mp.exp))
    _assert_near_in_own_units(spdreg.mean(mats, "logeuclid"), want, 1e-10)
    between = exact.rounded(exact.function(0.75 * logs[0] + 0.25 * logs[1], exact.mp.exp))
    _assert_near_in_own_units(spdreg.geodesic(*mats[:2], 0.25, "logeuclid"), between, 1e-10)
    _assert_near_in_own_units(spdreg.expm(spdreg.logm(mats))[2], mats[2], 1e-10)
    vector = spdreg.log_map(mats[1], mats[0], "logeuclid")
    _assert_near_in_own_units(spdreg.exp_map(vector, mats[0], "logeuclid"), mats[1], 1e-9)


def test_units_beyond_the_range_of_float64_are_refused():
    a = np.diag([1e-300, 1e300])
    with pytest.raises(spdreg.InputError, match="like units"):
        spdreg.distance(a, np.diag([1e300, 1e-300]))
