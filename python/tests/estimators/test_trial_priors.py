"""What Covariances() and Shrinkage() do with no option, and with loud trials."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import spdreg
from spdreg.estimators import Covariances, Shrinkage


def trials(k=40, d=8, n=200, seed=0):
    rng = np.random.default_rng(seed)
    return rng.standard_normal((k, d, n)) + rng.standard_normal((k, 1, n))


def products(x):
    return x @ x.swapaxes(1, 2) / x.shape[2]


def pooled(covs):
    return Shrinkage().fit(covs).prior_


def test_the_default_is_the_blend_of_each_trial():
    x = trials(5)
    expected = spdreg.covariance(x.swapaxes(1, 2))
    assert_array_equal(Covariances().transform(x), expected)
    assert_array_equal(clone(Covariances()).fit(100 * x).transform(x), expected)
    about_zero = spdreg.covariance(x.swapaxes(1, 2), location=0)
    assert_array_equal(Covariances(location=0).fit_transform(x), about_zero)


def test_cov_is_that_of_numpy():
    x, weights = trials(3, 4, 20), np.arange(20.0)
    for given in x, x + 1j * x[::-1, ::-1]:
        assert_allclose(Covariances("cov").transform(given), [np.cov(one) for one in given])
    weighted = spdreg.covariance(x[0].T, "cov", sample_weight=weights)
    assert_allclose(weighted, np.cov(x[0], aweights=weights))


@pytest.mark.parametrize(
    "option",
    [
        {"prior": "pooled"},
        {"beta": 10},
        {"family": "gauss"},
        {"metric": "logdet"},
        {"power": 2},
        {"method": "optimistic"},
        {"b": 2.0},
        {"kappa": 1.0},
        {"cv": 5},
    ],
)
def test_any_option_chooses_the_penalised_estimate(option):
    x = trials(5)
    expected = Shrinkage().fit_transform(spdreg.covariance(x.swapaxes(1, 2), "sample"))
    given = Covariances(**option)
    for model in given, clone(given), Covariances().set_params(**option):
        assert_allclose(pickle.loads(pickle.dumps(model.fit(x))).transform(x), expected)


@pytest.mark.parametrize("d", [4, 64])
@pytest.mark.parametrize("n", [1, 3, 200])
@pytest.mark.parametrize("gain", [100, 1e8])
@pytest.mark.parametrize("channels", [slice(None), 2])
def test_loud_members_do_not_move_the_pool(d, n, gain, channels):
    x = trials(60, d, n)
    quiet = pooled(products(x[4:]))
    x[:4] = 1 + x[:4] / 10
    x[:4, channels] *= gain
    assert_allclose(pooled(products(x)).diagonal(), quiet.diagonal(), rtol=0.08)


def test_the_pool_of_like_members_is_their_mean():
    covs = products(trials())
    assert_allclose(pooled(covs), covs.mean(axis=0))


def test_the_pool_follows_the_units_and_ignores_the_order():
    x, units = trials(), np.geomspace(1e-12, 1e6, 8)
    x[0, 3] *= 4
    x[1] *= 30
    x[10:, 5] = 0
    moved = pooled(products(units[:, None] * x[::-1]))
    assert_allclose(moved / np.outer(units, units), pooled(products(x)))


def test_a_growing_artefact_is_no_cliff():
    covs, gains = products(trials(20)), np.geomspace(1, 1e4, 100)
    traces = [pooled(np.r_[gain * covs[:1], covs[1:]]).trace() for gain in gains]
    assert abs(np.diff(np.log(traces))).max() < 0.03
    assert max(traces) < 1.2 * traces[0]


@pytest.mark.parametrize("options", [{"beta": 10}, {"beta": "cv"}, {"family": "t", "nu": 5}])
def test_a_loud_trial_leaves_the_penalised_estimates_of_the_others(options):
    x = trials(12, 4, 100)
    expected = Covariances(**options).fit_transform(x[1:])
    x[0] *= 100
    assert_allclose(Covariances(**options).fit_transform(x)[1:], expected, rtol=0.05)


def test_a_flat_channel_in_one_trial_leaves_the_others():
    x, model = trials(5), Covariances(prior="factor")
    expected = model.fit_transform(x)
    x[2, 1] = 0
    with pytest.warns(spdreg.DataWarning, match=r"X\[2\] is constant"):
        assert_allclose(model.transform(x)[3:], expected[3:])


@pytest.mark.parametrize("prior", ["factor", "robust"])
def test_a_fit_of_an_earlier_release_keeps_its_named_prior(prior):
    x = trials(1, 4, 60)
    x[0, 0, :40] = 0
    s, sizes = np.cov(x[0], bias=True), abs(x[0].T - np.median(x[0], axis=1))
    deviations = np.r_[sizes[:, 0].mean(), 1.4826 * np.median(sizes[:, 1:], axis=0)]
    model = Covariances(prior=prior).fit(x)
    del model._measures_scale  # which its pickle lacks
    model = pickle.loads(pickle.dumps(model))
    expected = spdreg.shrink(s, np.diag(deviations**2) if prior == "robust" else prior, 10)
    assert_allclose(model.transform(x)[0], expected)
