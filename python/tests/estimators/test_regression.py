"""SPDRegression and MahalanobisRegression."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import DataConversionWarning
from sklearn.model_selection import GridSearchCV
from support import random_spd

import spdreg
from spdreg import model as m
from spdreg.estimators import MahalanobisRegression, SPDRegression
from spdreg.gauge import KyFan


def measurements(rng, truth, k, noise=0.0):
    mats = rng.standard_normal((k, *truth.shape))
    return mats, np.einsum("kij,ij", mats, truth) + noise * rng.standard_normal(k)


@pytest.mark.parametrize("penalty", ["trace", "logdet", "smooth_schatten"])
def test_recovers_low_rank_from_too_few_measurements(rng, penalty):
    factor = rng.standard_normal((10, 2))
    truth = factor @ factor.T
    fit = SPDRegression(penalty=penalty, beta=1e-3).fit(*measurements(rng, truth, 40))
    assert np.linalg.norm(fit.coef_ - truth) < 1e-3 * np.linalg.norm(truth)
    assert spdreg.is_spd(fit.coef_)


@pytest.mark.parametrize(
    ("penalty", "proved"),
    [
        ("logdet_divergence", True),
        ("trace", True),
        (KyFan(1), True),
        (lambda w, _: m.trace(m.inv(w)), True),
        ("sdiv", None),
        ("riemann", None),
        ("thompson", None),
        ("diagonal_loading", None),
        ("smooth_schatten", None),
    ],
)
def test_each_penalty_fits_and_claims_no_more_than_it_may(rng, penalty, proved):
    truth = random_spd(rng, 3)
    fit = SPDRegression(penalty=penalty, cv=3).fit(*measurements(rng, truth, 40, noise=0.05))
    assert fit.global_optimum_ is proved
    assert fit.score(*measurements(rng, truth, 50)) > 0.99


def test_a_good_prior_helps_and_a_large_beta_returns_it(rng):
    truth = random_spd(rng, 6, cond=30)
    prior, data = truth + 0.1 * random_spd(rng, 6), measurements(rng, truth, 8)
    anchored, free = (SPDRegression(prior=p, beta=0.01).fit(*data) for p in (prior, "identity"))
    assert spdreg.distance(anchored.coef_, truth) < spdreg.distance(prior, truth)
    assert spdreg.distance(prior, truth) < spdreg.distance(free.coef_, truth) / 2
    assert spdreg.distance(SPDRegression(prior=prior, beta=1e9).fit(*data).coef_, prior) < 1e-6


def test_several_starts_find_both_minima():
    fit = SPDRegression(penalty="sdiv", prior=[[0.01]], beta=2, n_starts=4).fit([[[1]]], [3])
    grid = np.geomspace(1e-3, 10, 20001)
    values = (grid - 3) ** 2 / 2 + 2 * np.log(np.cosh(np.log(grid / 0.01) / 2))
    assert len(set(fit.objectives_.round(6))) == 2
    assert fit.coef_.item() == pytest.approx(grid[values.argmin()], rel=1e-3)


def test_pairs_weights_and_units(rng):
    pairs, weights = rng.standard_normal((30, 2, 3)), rng.integers(1, 4, 30)
    v = pairs[:, 0] - pairs[:, 1]
    y = np.einsum("ki,ij,kj->k", v, random_spd(rng, 3), v) + rng.uniform(size=30)
    options = {"beta": 2.0, "prior": np.eye(3)}
    fit = MahalanobisRegression(**options).fit(pairs, y, weights)
    formed = np.einsum("ki,kj->kij", v, v).repeat(weights, axis=0)
    full = SPDRegression(**options).fit(formed, y.repeat(weights))
    np.testing.assert_allclose(fit.coef_, full.coef_, atol=1e-8)
    units = np.array([1e-13, 1e-5, 1.0])
    plain = MahalanobisRegression(prior="diagonal").fit(pairs, y)
    scaled = MahalanobisRegression(prior="diagonal").fit(pairs * units, 1e-20 * y)
    np.testing.assert_allclose(1e20 * scaled.predict(pairs * units), plain.predict(pairs), 1e-6)


@pytest.mark.parametrize("penalty", ["logdet_divergence", "trace", "thompson"])
@pytest.mark.parametrize(("of_x", "of_y"), [(1e-150, 1), (1, 1e-150), (1, 1e150), (1e-150, 1e-150)])
def test_extreme_units(rng, penalty, of_x, of_y):
    mats, y = measurements(rng, random_spd(rng, 2), 12, noise=0.01)
    plain, scaled = (
        SPDRegression(penalty=penalty, cv=2).fit(mats * u, y * v).coef_ * u / v
        for u, v in ((1, 1), (of_x, of_y))
    )
    np.testing.assert_allclose(scaled, plain, atol=1e-6)


def test_a_column_of_targets_warns_as_in_scikit_learn(rng):
    mats, y = measurements(rng, np.eye(3), 20)
    with pytest.warns(DataConversionWarning):
        fit = SPDRegression(beta=0).fit(mats, y[:, None])
    np.testing.assert_allclose(fit.coef_, np.eye(fit.n_features_in_), atol=1e-8)


def test_works_inside_scikit_learn(rng):
    mats, y = measurements(rng, random_spd(rng, 3), 30, noise=0.01)
    search = GridSearchCV(clone(SPDRegression()), {"beta": [0.01, 1e4]}, cv=3).fit(mats, y)
    assert search.best_params_ == {"beta": 0.01}
    copy = pickle.loads(pickle.dumps(search.best_estimator_))
    np.testing.assert_array_equal(copy.predict(mats), search.predict(mats))


@pytest.mark.parametrize(
    ("options", "y", "message"),
    [
        ({"penalty": "ridge"}, [1, 2], "penalty is 'ridge'"),
        ({"prior": np.ones((2, 2))}, [1, 2], "prior has rank 1 of 2"),
        ({"penalty": lambda *_: 3}, [1, 2], "penalty returned"),
        ({"beta": -1}, [1, 2], "beta is -1"),
        ({}, [1, np.nan], r"y\[1\] has a non-finite"),
        ({}, [1], "y has shape"),
    ],
)
def test_bad_input(options, y, message):
    with pytest.raises(spdreg.InputError, match=message):
        SPDRegression(**options).fit([np.eye(2)] * 2, y)


def items_and_targets(rng, regression, k, mixing, noise):
    """Draw covariances or pairs of mixed sources, with a target that is quadratic in those."""
    d = len(mixing)
    sources = rng.standard_normal((k, 2 if regression is MahalanobisRegression else 12, d))
    if regression is MahalanobisRegression:
        items, energies = sources @ mixing, (sources[:, 0] - sources[:, 1]) ** 2
    else:
        items = mixing.T @ sources.swapaxes(1, 2) @ sources @ mixing
        energies = np.sum(sources**2, axis=1)
    y = energies @ np.arange(1.0, d + 1)
    return items, y + noise * y.std() * rng.standard_normal(k), y


each_regression = pytest.mark.parametrize("regression", [SPDRegression, MahalanobisRegression])


@each_regression
@pytest.mark.parametrize("of_y", [1e-12, 1e9])
def test_the_default_follows_the_units(rng, regression, of_y):
    items, y, _ = items_and_targets(rng, regression, 30, random_spd(rng, 4), 0.2)
    units = np.array([1e-13, 1e-5, -1, 1e4])
    scaled = items * (units if regression is MahalanobisRegression else np.outer(units, units))
    expected = regression().fit(items, y).predict(items)
    np.testing.assert_allclose(regression().fit(scaled, of_y * y).predict(scaled), of_y * expected)


@each_regression
@pytest.mark.parametrize("cond", [2, 1e3])
def test_many_items_give_the_truth_in_any_order(rng, regression, cond):
    items, y, truth = items_and_targets(rng, regression, 500, random_spd(rng, 3, cond=cond), 0.3)
    for order in np.arange(500), np.argsort(y):
        errors = regression().fit(items[order], y[order]).predict(items) - truth
        assert np.sqrt(np.mean(errors**2)) < 0.07 * truth.std()  # least squares errs by 0.033


@each_regression
def test_one_more_item_or_copies_are_no_cliff(rng, regression):
    items, y, _ = items_and_targets(rng, regression, 26, random_spd(rng, 3), 0.3)

    def fitted(rows):
        return regression().fit(items[rows], y[rows]).predict(items) / y.std()

    expected = fitted(np.r_[:25])
    for rows in np.r_[:26], np.r_[:25, 3]:
        assert abs(fitted(rows) - expected).mean() < 0.1
    np.testing.assert_allclose(fitted(np.tile(np.r_[:25], 4)), expected, atol=1e-6)
