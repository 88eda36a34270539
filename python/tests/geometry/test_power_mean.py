"""Power means, against their equation and the classical means that they join."""

import numpy as np
import pandas as pd
import pytest
from numpy.linalg import inv, norm
from numpy.testing import assert_allclose, assert_array_equal
from pyriemann.geometry.mean import mean_power
from support import function, random_spd, riemann_gap

import spdreg


def power_residual(x, mats, p, weights=None):
    whiten = inv(np.linalg.cholesky(x))
    powers = function(lambda v: np.expm1(p * np.log(v)) / p, whiten @ mats @ whiten.conj().T)
    return norm(np.average(powers, 0, weights))


@pytest.mark.parametrize("p", [-1, -0.7, -1e-3, 1e-12, 0.1, 0.5, 0.999, 1])
@pytest.mark.parametrize("accelerate", [True, False])
def test_power_mean_solves_its_equation(rng, p, accelerate):
    for d, k, cond in [(1, 3, 1), (3, 20, 1e3), (8, 5, 1e5)] + accelerate * [(50, 3, 10)]:
        mats, weights = random_spd(rng, d, k, cond=cond), rng.uniform(0.1, 1, k)
        mats[1] = np.char.mod("%.12g", mats[0]).astype(float)
        for start in None, 1e6 * random_spd(rng, d, cond=100):
            x = spdreg.power_mean(mats, p, weights, x0=start, accelerate=accelerate)
            assert power_residual(x, mats, p, weights) < 1e-8


def test_power_mean_joins_the_classical_means(rng):
    mats = random_spd(rng, 5, 7, cond=100)
    assert riemann_gap(spdreg.power_mean(mats, 1), mats.mean(0)) < 1e-13
    assert riemann_gap(spdreg.power_mean(mats, -1), inv(inv(mats).mean(0))) < 1e-12
    assert_array_equal(spdreg.power_mean(mats, 0), spdreg.mean(mats))
    for p in -0.5, 0.3:
        assert riemann_gap(spdreg.power_mean(mats, p), mean_power(mats, p, zeta=1e-12)) < 1e-8
    for p in 1.5, np.nan:
        with pytest.raises(spdreg.InputError, match="from -1 to 1"):
            spdreg.power_mean(mats, p)


@pytest.mark.parametrize("p", [-0.5, 0.05, 0.9])
def test_power_mean_of_numbers_far_apart_in_any_units(rng, p):
    variances = 10 ** rng.uniform(-20, 20, (6, 3))
    want = (variances**p).mean(0) ** (1 / p)
    assert_allclose(spdreg.power_mean(variances[:, None] * np.eye(3), p), np.diag(want), 1e-8)
    mats, units = random_spd(rng, 4, 2, 6), np.outer(*[[1e60, 1, 1e-60, 1e-9]] * 2)
    found = spdreg.power_mean(mats * units, p) / units
    assert max(power_residual(found[i], mats[i], p) for i in range(2)) < 1e-9


def test_power_mean_of_frames_is_a_frame(rng):
    a, b = (pd.DataFrame(m, list("xyz"), list("xyz")) for m in random_spd(rng, 3, 2))
    pd.testing.assert_frame_equal(spdreg.power_mean([a, b.iloc[::-1, ::-1]], 1), (a + b) / 2)


def test_power_mean_of_hermitian_matrices(rng):
    signals = rng.standard_normal((12, 4, 9)) + 1j * rng.standard_normal((12, 4, 9))
    mats = signals @ signals.conj().swapaxes(1, 2)
    assert power_residual(spdreg.power_mean(mats, -0.3), mats, -0.3) < 1e-9
