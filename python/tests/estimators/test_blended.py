"""BlendedCovariance, and the estimators inside skfolio's and PyPortfolioOpt's optimisers."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import multivariate_normal
from sklearn.base import clone
from sklearn.utils.estimator_checks import check_estimator

import spdreg
from spdreg.estimators import BlendedCovariance, OptimisticCovariance, for_skfolio


@pytest.fixture
def returns(rng):
    rows = 0.01 * (rng.standard_normal((80, 6)) + rng.standard_normal((80, 1)))
    return pd.DataFrame(rows, pd.date_range("2020", periods=80), list("FEDCBA"))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("options", [{}, {"nan_policy": "omit", "heavy_tails": True}])
def test_scikit_learns_checks(options):
    check_estimator(BlendedCovariance(**options))


def test_it_is_the_function_with_a_gaussian_density(rng, returns):
    weights = rng.uniform(1, 2, 80)
    model = BlendedCovariance(same_units=True).fit(returns, sample_weight=weights)
    expected = spdreg.covariance(returns, same_units=True, sample_weight=weights)
    assert_array_equal(model.covariance_, expected)
    assert_allclose(model.location_, np.average(returns, 0, weights))
    assert "precision_" not in vars(model)
    assert_allclose(model.precision_ @ model.covariance_, np.eye(6), atol=1e-12)
    law = multivariate_normal(model.location_, model.covariance_)
    assert_allclose(model.score_samples(returns), law.logpdf(returns))
    assert_allclose(model.fit(returns * 2).precision_ @ model.covariance_, np.eye(6), atol=1e-12)


def test_a_location_is_aligned_or_assumed(returns):
    model = BlendedCovariance(location=returns.median()[::-1]).fit(returns)
    assert_array_equal(model.location_, returns.median())
    centred = BlendedCovariance(assume_centered=True).fit(returns)
    assert_array_equal(centred.covariance_, spdreg.covariance(returns, location=0))
    with pytest.raises(spdreg.InputError, match="exclude each other"):
        BlendedCovariance(assume_centered=True, location=1).fit(returns)


def test_cash_is_left_out_of_the_score(returns):
    with pytest.warns(spdreg.DataWarning, match="cash"):
        model = BlendedCovariance().fit(returns.assign(cash=1e-4))
    plain = BlendedCovariance().fit(returns)
    assert model.score(returns.assign(cash=2e-4)) == pytest.approx(plain.score(returns))
    assert_allclose(model.mahalanobis(returns.assign(cash=2e-4)), plain.mahalanobis(returns))


def test_the_error_for_nan_gives_advice_that_works(returns):
    returns.iloc[:30, 1] = np.nan
    with pytest.raises(spdreg.InputError, match=r"column 'E'.*nan_policy=\"omit\""):
        BlendedCovariance().fit(returns)
    model = BlendedCovariance(nan_policy="omit").fit(returns)
    seen = [0, 2, 3, 4, 5]
    law = multivariate_normal(model.location_[seen], model.covariance_[np.ix_(seen, seen)])
    assert_allclose(model.score_samples(returns[:30]), law.logpdf(returns.iloc[:30, seen]))


def least_variance(covariance):
    weights = np.linalg.solve(covariance, np.ones(len(covariance)))
    return weights / weights.sum()


@pytest.mark.parametrize("estimator", [BlendedCovariance(), OptimisticCovariance(prior="factor")])
def test_inside_skfolio(returns, estimator):
    from skfolio.moments import BaseCovariance
    from skfolio.optimization import MeanRisk
    from skfolio.prior import EmpiricalPrior

    wrapped = for_skfolio(estimator)
    assert isinstance(wrapped, BaseCovariance)
    model = MeanRisk(prior_estimator=EmpiricalPrior(covariance_estimator=wrapped), min_weights=-1)
    model = clone(model).set_params(prior_estimator__covariance_estimator__estimator__location=0)
    model = pickle.loads(pickle.dumps(model.fit(returns)))
    expected = clone(estimator).set_params(location=0).fit(returns).covariance_
    assert_allclose(model.weights_, least_variance(expected), atol=1e-3)  # its solver's accuracy
    fitted = model.prior_estimator_.covariance_estimator_
    assert list(fitted.feature_names_in_) == list(model.predict(returns).assets) == list(returns)
    assert fitted.score(returns) == pytest.approx(fitted.estimator_.score(returns))
    assert not hasattr(estimator, "covariance_")


def test_for_skfolio_wants_an_instance():
    with pytest.raises(spdreg.InputError, match="estimator"):
        for_skfolio(BlendedCovariance)


def test_inside_pyportfolioopt(returns):
    from pypfopt import EfficientFrontier

    covariance = spdreg.covariance(returns) * 252
    weights = EfficientFrontier(None, covariance, weight_bounds=(-1, 1)).min_volatility()
    assert list(weights) == list(returns)
    assert_allclose(list(weights.values()), least_variance(covariance), atol=1e-4)


def test_a_stock_that_is_not_yet_listed_is_left_out(returns):
    plain = BlendedCovariance().fit(returns)
    with pytest.warns(spdreg.DataWarning, match="fewer than two entries in column 'new'"):
        model = BlendedCovariance(nan_policy="omit").fit(returns.assign(new=np.nan))
    assert_allclose(model.precision_[:6, :6], plain.precision_)
    assert np.isnan(model.precision_[6]).all()
    assert model.score(returns.assign(new=0.01)) == pytest.approx(plain.score(returns))


def test_error_norm_aligns_labels(returns):
    model, sample = BlendedCovariance().fit(returns), returns.cov()
    expected = np.linalg.norm(model.covariance_ - sample, 2)
    turned = sample.iloc[::-1, ::-1]
    assert model.error_norm(turned, "spectral", False, squared=False) == pytest.approx(expected)
