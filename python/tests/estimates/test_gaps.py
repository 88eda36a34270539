"""Missing entries, against the likelihood of what is observed."""

import numpy as np
import pandas as pd
import pytest
from likelihoods import market, optlik, student_samples
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from sklearn.base import clone
from sklearn.covariance import LedoitWolf
from support import random_spd, riemann_gap

import spdreg
from spdreg.estimators import OptimisticCovariance


def with_gaps(rng, x, share):
    return np.where(rng.random(x.shape) < share, np.nan, x)


def observed_logs(x, location, scatter, nu):
    """Return SciPy's log density of each row's observed entries."""
    logs = []
    for row in x:
        seen = ~np.isnan(row)
        arguments = location[seen], scatter[np.ix_(seen, seen)]
        law = stats.multivariate_t(*arguments, nu) if nu else stats.multivariate_normal(*arguments)
        logs.append(law.logpdf(row[seen]))
    return np.array(logs)


@pytest.mark.parametrize("family", ["gauss", "t"])
@pytest.mark.parametrize("beta", [0.5, 4])
def test_gaps_minimise_the_deviance_of_what_is_observed(family, beta, rng):
    x = with_gaps(rng, student_samples(rng, 40, random_spd(rng, 3)) * [1, 30, 0.1] + 2, 0.25)
    sigma, info = optlik(
        family, np.r_[x, [[np.nan] * 3]], "factor", beta, nan_policy="omit", full_output=True
    )
    x, factor = x[~np.isnan(x).all(axis=1)], np.linalg.cholesky(sigma)

    def objective(move):
        step = np.eye(3)
        step[np.tril_indices(3)] += move[:6]
        scatter = factor @ step @ step.T @ factor.T
        location, nu = info.location, None
        if family == "t":
            location, nu = location + factor @ move[6:9], info.nu * np.exp(move[9])
        return (
            beta * spdreg.sdiv(scatter, info.prior)
            - 2 * observed_logs(x, location, scatter, nu).mean()
        )

    assert info.converged
    assert info.stationary_only
    assert np.abs(optimize.approx_fprime(np.zeros(10), objective, 1e-7)).max() < 1e-5
    constant = 3 * np.log(np.pi if family == "t" else 2 * np.pi)
    assert info.objective == pytest.approx(objective(np.zeros(10)) - constant)


@pytest.mark.parametrize(
    "options", [{}, {"family": "t"}, {"prior": "factor", "method": "linear"}], ids=str
)
@pytest.mark.parametrize("n", [12, 120])
def test_one_gap_barely_moves_the_answer(options, n, rng):
    x = market(rng, n, 15)
    complete = OptimisticCovariance(**options).fit(x)
    same = OptimisticCovariance(nan_policy="omit", **options).fit(x)
    assert_array_equal(same.covariance_, complete.covariance_)
    x[np.abs(x[:, 4]).argmin(), 4] = np.nan
    gappy = OptimisticCovariance(nan_policy="omit", **options).fit(x)
    assert riemann_gap(gappy.covariance_, complete.covariance_) < 5 / n


@pytest.mark.parametrize("family", ["gauss", "t"])
def test_scores_with_gaps_are_marginal_and_ignore_units(family, rng):
    x, units = with_gaps(rng, market(rng, 60, 6), 0.2), np.geomspace(1e-100, 1e100, 6)
    model = OptimisticCovariance(family=family, nan_policy="omit").fit(x)
    expected = observed_logs(x, model.location_, model.scatter_, model.nu_)
    assert_allclose(model.score_samples(x), expected)
    scaled = clone(model).fit(x * units)
    assert_allclose(scaled.mahalanobis(x * units), model.mahalanobis(x), rtol=1e-6)


def test_gaps_are_refused_by_name(rng):
    frame = pd.DataFrame(market(rng, 30, 3), columns=list("abc"))
    frame.loc[7, "b"] = np.nan
    for fit in OptimisticCovariance().fit, lambda x: spdreg.optlik_t(x, beta=1):
        with pytest.raises(spdreg.InputError, match=r"X\[7\].*'b'.*nan_policy=.omit"):
            fit(frame)
    with pytest.raises(spdreg.InputError, match="takes no missing entries"):
        OptimisticCovariance(family="tyler", nan_policy="omit").fit(frame)
    with pytest.raises(spdreg.InputError, match="nan_policy"):
        OptimisticCovariance(nan_policy="drop").fit(frame)


def test_late_listings_beat_filled_prices(real_data):
    prices = real_data("prices_with_gaps")["prices"].astype(float)[-1500:]
    returns = prices[1:] / prices[:-1] - 1
    past, future = returns[:1000], returns[1000:]
    assert np.isnan(past).any(axis=0).sum() >= 2
    fitted = OptimisticCovariance(prior="factor", nan_policy="omit").fit(past)
    assert_allclose(fitted.covariance_.diagonal(), np.nanvar(past, axis=0), rtol=0.3)
    future = future[~np.isnan(future).any(axis=1)]
    assert fitted.score(future) > LedoitWolf().fit(np.nan_to_num(past)).score(future)
