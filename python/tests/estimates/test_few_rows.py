"""Fewer rows than columns give the estimate of the full problem."""

import numpy as np
import pytest
from likelihoods import gradient_norm, market, optlik
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import KFold, cross_val_score
from support import random_spd, riemann_gap

import spdreg
from spdreg.estimators import OptimisticCovariance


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
