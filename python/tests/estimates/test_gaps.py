"""Missing entries, fewer rows than columns, and the priors that are fitted to the rows."""

import pickle

import numpy as np
import pandas as pd
import pytest
from likelihoods import gradient_norm, optlik, student_samples
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from sklearn.base import clone
from sklearn.covariance import LedoitWolf
from sklearn.model_selection import KFold, cross_val_score
from support import random_spd, riemann_gap

import spdreg
from spdreg.estimators import QDA, OptimisticCovariance


def market(rng, n, d):
    return (rng.standard_normal((n, d)) + rng.standard_normal((n, 1))) * np.geomspace(0.1, 10, d)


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


def test_a_function_is_the_prior_of_each_fold(rng):
    x, sizes = market(rng, 50, 5), []

    def variances(rows):
        sizes.append(len(rows))
        prior = np.diag(rows.var(axis=0))
        rows[:] = 0  # which must not reach the fit
        return prior

    fitted, named = (OptimisticCovariance(prior=prior).fit(x) for prior in (variances, "diagonal"))
    assert sizes == [40] * 5 + [50]
    assert_allclose(fitted.cv_results_["mean_test_score"], named.cv_results_["mean_test_score"])
    assert_allclose(fitted.covariance_, named.covariance_)
    y = np.arange(50) % 2
    assert_allclose(
        QDA(prior=variances).fit(x, y).covariances_, QDA(prior="diagonal").fit(x, y).covariances_
    )
    with pytest.raises(spdreg.InputError, match=r"prior returned the shape \(5,\)"):
        OptimisticCovariance(prior=lambda rows: rows.var(axis=0)).fit(x)


@pytest.mark.parametrize(
    "prior", ["diagonal", "robust", "identity", "constant_correlation", "factor", "matrix"]
)
@pytest.mark.parametrize(
    ("family", "options"),
    [("gauss", {}), ("t", {}), ("t", {"nu": 4, "location": "median"}), ("kotz", {"kappa": 2})],
)
def test_few_rows_give_the_estimate_of_the_full_problem(family, options, prior, rng):
    x, weights = market(rng, 12, 40) / np.sqrt(rng.chisquare(5, (12, 1))), rng.uniform(1, 3, 12)
    if family != "t" or options:  # a joint location would start elsewhere for a lower rank
        x[3] = x[4]
    prior = random_spd(rng, 40) if prior == "matrix" else prior
    options = {**options, "sample_weight": weights, "full_output": True}
    sigma, info = optlik(family, x, prior, 5, **options)
    if family == "gauss":  # split rows are too many for the span
        options["sample_weight"], x = np.tile(weights, 4), np.tile(x, (4, 1))
        if isinstance(prior, str) and prior == "factor":  # which counts the rows
            prior = info.prior
        full, expected = optlik(family, x, prior, 5, **options)
    else:  # and a callback needs the whole iterate
        full, expected = optlik(family, x, prior, 5, callback=lambda *_: None, **options)
    assert_array_equal(sigma, sigma.T)
    assert riemann_gap(sigma, full) < 1e-7
    assert riemann_gap(info.prior, expected.prior) < 1e-9
    assert_allclose(info.location, expected.location, atol=1e-7)
    assert (info.objective, info.nu) == pytest.approx((expected.objective, expected.nu))


@pytest.mark.parametrize("family", ["t", "kotz"])
def test_few_rows_under_the_blend_give_the_estimate_of_the_full_problem(family, rng):
    x = market(rng, 12, 40) / np.sqrt(rng.chisquare(5, (12, 1)))
    full = optlik(family, x, "blend", 20, callback=lambda *_: None)
    assert riemann_gap(optlik(family, x, "blend", 20), full) < 1e-7


@pytest.mark.parametrize("outlier", [1, 1e3, 1e7])
def test_few_rows_with_an_outlier_are_solved_accurately(outlier, rng):
    x = market(rng, 15, 50)
    x[0] *= outlier
    sigma, info = spdreg.optlik_t(x, "robust", 10, nu=3, full_output=True)
    assert gradient_norm("t", x - info.location, sigma, info.prior, 10, nu=3) < 1e-7


@pytest.mark.parametrize(
    "options", [{}, {"method": "linear"}, {"radius": "cv", "metric": "riemann"}], ids=str
)
@pytest.mark.parametrize("prior", ["factor", "blend"])
def test_the_path_of_few_rows_is_that_of_separate_fits(prior, options, rng):
    x, name = market(rng, 20, 45), "radius" if "radius" in options else "beta"
    model = OptimisticCovariance(prior=prior, **options).fit(x)
    for j in 0, 15:
        fixed = clone(model).set_params(**{name: model.cv_results_[name][j]})
        expected = cross_val_score(fixed, x, cv=KFold(5)).mean()
        assert model.cv_results_["mean_test_score"][j] == pytest.approx(expected)


@pytest.mark.parametrize("shape", [(150, 24), (30, 40)])
@pytest.mark.parametrize("family", ["t", "tyler"])
def test_the_quick_search_finds_a_level_as_good_as_the_best(family, shape, rng):
    x = market(rng, *shape) / np.sqrt(rng.chisquare(5, (shape[0], 1)))
    model = OptimisticCovariance(prior="diagonal", family=family).fit(x)
    levels = model.cv_results_["beta"]
    best = np.flatnonzero(levels == model.beta_)[0]
    scores = [
        cross_val_score(clone(model).set_params(beta=beta), x).mean()
        for beta in levels[best - 1 : best + 2]
    ]
    assert scores[1] > max(scores) - 0.1


def test_the_precision_is_computed_when_asked_for(rng):
    x, model = market(rng, 30, 4), OptimisticCovariance()
    assert not hasattr(model, "precision_")
    for rows in x, 3 * x:
        assert "precision_" not in vars(model.fit(rows))
        for fitted in pickle.loads(pickle.dumps(model)), model:
            assert_allclose(fitted.precision_ @ model.covariance_, np.eye(4), atol=1e-12)
    assert OptimisticCovariance(store_precision=False).fit(x).precision_ is None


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
