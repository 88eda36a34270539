"""The reflected iteration of sqrt_cccp, against mpmath and its own rate."""

import exact
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import random_spd, riemann_gap, symmetrised

import spdreg


def exact_root(a):
    return exact.rounded(exact.root(exact.matrix(a)))


@pytest.mark.parametrize(("cond", "steps"), [(10, 10), (1e8, 32), (1e12, 45)])
def test_steps_grow_with_the_logarithm_of_the_condition(rng, cond, steps):
    a = random_spd(rng, 8, cond=cond)
    root, info = spdreg.sqrt_cccp(a, full_output=True)
    assert info.converged
    assert info.n_iter == len(info.history) <= steps
    assert riemann_gap(root, exact_root(a)) < max(1e-10, 1e-15 * cond)


@pytest.mark.parametrize("units", [[1e-5, 1e-11, 1e-13] * 2, np.geomspace(1e6, 1e-12, 6)])
@pytest.mark.parametrize("start", ["default", "tiny", "huge"])
def test_small_channels_keep_their_digits_from_any_start(rng, units, start):
    a = symmetrised(random_spd(rng, 6, cond=100) * np.outer(units, units))
    x0 = {"default": None, "tiny": 1e-40 * np.eye(6), "huge": 1e3 * max(units) * np.eye(6)}[start]
    root, info = spdreg.sqrt_cccp(a, x0=x0, full_output=True)
    assert info.converged
    assert riemann_gap(root, exact_root(a)) < 1e-9


def test_the_objective_falls_at_every_step(rng):
    history = spdreg.sqrt_cccp(random_spd(rng, 12, cond=1e6), full_output=True)[1].history
    assert np.diff(history.objective).max() < 1e-12
    assert history.objective[0] > history.objective[-1] + 1


@pytest.mark.parametrize("d", [1, 3, 10, 60])
def test_a_stack_of_every_kind(rng, d):
    mats = random_spd(rng, d, 11) * 10.0 ** rng.uniform(-200, 200, (11, 1, 1))
    rows = rng.standard_normal((max(d // 2, 1), d))
    mats[2], mats[9] = 0, rows.T @ rows
    roots, info = spdreg.sqrt_cccp(mats, full_output=True)
    assert info.converged
    assert_array_equal(roots, spdreg.sqrt_cccp(mats))
    for a, root in zip(mats, roots, strict=True):
        assert_allclose(root @ root, a, rtol=0, atol=1e-10 * d * abs(a).max())


def test_meg_beside_eeg(real_data):
    a = np.zeros((366, 366))
    a[np.triu_indices(366)] = real_data("meg_noise_covs")["covs_triu"][0]
    a = (a + np.triu(a, 1).T)[::4, ::4]
    root, info = spdreg.sqrt_cccp(a, full_output=True)
    assert info.converged
    assert info.n_iter <= 100
    assert_allclose((root @ root - a) / np.sqrt(np.outer(a.diagonal(), a.diagonal())), 0, atol=1e-9)
