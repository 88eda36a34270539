"""shrink, against optlik_gauss and SciPy."""

import numpy as np
import pytest
from likelihoods import gradient_norm, student_samples
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import eigh
from support import random_spd, riemann_gap

import spdreg


@pytest.fixture
def x(rng):
    return student_samples(rng, 80, random_spd(rng, 6), nu=1.5)


@pytest.mark.parametrize("name", ["diagonal", "identity", "constant_correlation"])
@pytest.mark.parametrize("tie", [{"beta": 2.5}, {"radius": 1, "metric": "riemann"}])
@pytest.mark.parametrize("n", [4, 80])
def test_shrink_is_optlik_gauss(name, tie, n, x):
    shrunk = spdreg.shrink(np.cov(x[:n].T, bias=True), name, **tie)
    assert riemann_gap(shrunk, spdreg.optlik_gauss(x[:n], name, **tie)) < 1e-10


def test_path_moves_each_eigenvalue_toward_the_prior(rng):
    s, prior = random_spd(rng, 7, 2, cond=100)
    path = spdreg.shrink(s, prior, [0, 1, 2, 10, 1e3])
    assert_array_equal(path[0], s)
    logs = np.log([eigh(m, prior, eigvals_only=True) for m in path])
    assert np.all(np.diff(np.abs(logs), axis=0) < 0)
    assert np.all(np.diff(spdreg.sdiv(path, prior)) < 0)


@pytest.mark.parametrize(
    ("covs", "priors", "betas"),
    [
        ((11,), (), (3, 1)),
        ((11,), (11,), (11,)),
        ((2, 1), (), (3,)),
        ((), (3,), (2, 1)),
        ((2, 1, 3), (4, 1), (2, 1, 4, 1)),
        ((1,), (1, 1), ()),
        ((0,), (), (2, 1)),
        ((2,), (), (0, 1)),
    ],
)
@pytest.mark.parametrize("method", ["optimistic", "linear"])
def test_shrink_broadcasts(covs, priors, betas, method, rng):
    s, p, beta = random_spd(rng, 3, *covs), random_spd(rng, 3, *priors), rng.uniform(0, 9, betas)
    out = spdreg.shrink(s, p, beta, method=method)
    s, p, beta = np.broadcast_arrays(s, p, beta[..., None, None])
    assert out.shape == s.shape
    for i in np.ndindex(s.shape[:-2]):
        b = beta[i][0, 0]
        if method == "linear":
            assert_allclose(out[i], (2 * s[i] + b * p[i]) / (b + 2), atol=1e-14)
        else:
            assert gradient_norm("gauss", np.linalg.cholesky(3 * s[i]).T, out[i], p[i], b) < 1e-12


def test_shrink_in_mixed_units(rng):
    covs, units = random_spd(rng, 4, 9), np.array([1e-150, 1e-13, 1e-5, 1e150])
    covs[3] = np.cov(rng.standard_normal((4, 3)))
    scaled = spdreg.shrink(covs * units * units[:, None], beta=5)
    assert_allclose(scaled / units / units[:, None], spdreg.shrink(covs, beta=5), atol=1e-12)


def test_shrink_names_the_matrix_at_fault(rng):
    covs = random_spd(rng, 4, 3, 6)
    covs[2, 1] = np.cov(rng.standard_normal((4, 3)))
    with pytest.raises(spdreg.NoSolutionError, match="rank 2 of 4; beta must exceed 2") as caught:
        spdreg.shrink(covs, beta=np.array([5, 1])[:, None, None])
    assert caught.value.index == (2, 1)
    covs[1, 4, 0, 0] = -1
    with pytest.raises(spdreg.NotPositiveDefiniteError, match=r"S\[1, 4\]"):
        spdreg.shrink(covs, beta=5)
    for options, message in [
        ({"prior": "robust", "beta": 1}, "needs samples"),
        ({"radius": 1, "method": "linear"}, "linear"),
        ({"beta": 1, "method": "cubic"}, "cubic"),
        ({"beta": [1, 2]}, "broadcast"),
        ({"beta": 1, "prior": np.eye(3)}, "prior has shape"),
    ]:
        with pytest.raises(spdreg.InputError, match=message):
            spdreg.shrink(covs[0], **options)
