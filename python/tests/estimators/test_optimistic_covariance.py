"""OptimisticCovariance, against separate fits and SciPy."""

import pickle

import numpy as np
import pytest
from likelihoods import market, squares, student_samples
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone
from sklearn.datasets import load_digits, load_wine
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import KFold, cross_val_score
from support import random_spd

import spdreg
from spdreg.estimators import QDA, OptimisticCovariance


@pytest.fixture
def x(rng):
    return student_samples(rng, 60, random_spd(rng, 5), nu=6) + 2


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "linear"},
        {"family": "t"},
        {"family": "t", "prior": "factor"},
        {"family": "tyler", "prior": np.diag([1e3, 2e3, 1e3, 4e3, 1e3])},
        {"family": "kotz", "a": 2, "kappa": 0.7},
        {"family": "lognormal"},
        {"radius": "cv", "metric": "riemann"},
    ],
    ids=str,
)
def test_path_scores_are_those_of_separate_fits(options, x):
    x = np.exp(x) if options.get("family") == "lognormal" else x
    model = OptimisticCovariance(**options).fit(x)
    name = "radius" if "radius" in options else "beta"
    levels, scores = model.cv_results_[name], model.cv_results_["mean_test_score"]
    assert getattr(model, f"{name}_") == levels[scores.argmax()]
    for j in 0, 9, np.flatnonzero(np.isfinite(scores))[:21][-1]:
        fixed = clone(model).set_params(**{name: levels[j]})
        assert scores[j] == pytest.approx(cross_val_score(fixed, x, cv=KFold(5)).mean(), abs=1e-4)


def test_covariances_and_densities_match_scipy(x):
    gauss = OptimisticCovariance(beta=3).fit(x)
    assert_allclose(gauss.covariance_, spdreg.optlik_gauss(x, "blend", 3))
    assert_allclose(gauss.precision_ @ gauss.covariance_, np.eye(5), atol=1e-12)
    assert_allclose(gauss.mahalanobis(x), squares(x - x.mean(axis=0), gauss.covariance_))
    law = stats.multivariate_normal(gauss.location_, gauss.covariance_)
    assert gauss.score(x) == pytest.approx(law.logpdf(x).mean())
    t = OptimisticCovariance(beta=3, family="t", nu=5).fit(x)
    assert_allclose(t.covariance_ / t.scatter_, t.covariance_[0, 0] / t.scatter_[0, 0])
    assert_allclose(t.score_samples(x), stats.multivariate_t(t.location_, t.scatter_, 5).logpdf(x))
    linear = OptimisticCovariance(
        prior="factor", beta=3, method="linear", assume_centered=True
    ).fit(x)
    assert_allclose(
        linear.covariance_, spdreg.shrink(x.T @ x / 60, linear.prior_, 3, method="linear")
    )


@pytest.mark.parametrize("family", ["gauss", "t", "tyler", "kotz"])
@pytest.mark.parametrize("n", [2, 3, 30])
def test_few_rows_and_constant_columns(family, n):
    x = load_digits().data[:n, :40]
    model = OptimisticCovariance(family=family).fit(x)
    assert model.beta_ > 2 or n == 30
    assert spdreg.is_spd(model.covariance_)


@pytest.mark.parametrize("options", [{}, {"family": "t"}, {"assume_centered": True}], ids=str)
def test_a_constant_column_leaves_the_others_alone(options, x):
    plain = OptimisticCovariance(**options).fit(x)
    padded = OptimisticCovariance(**options).fit(np.insert(x, 0, 0, axis=1))
    assert padded.beta_ == plain.beta_
    assert_array_equal(padded.covariance_[1:, 1:], plain.covariance_)
    assert_allclose(padded.precision_ @ padded.covariance_, np.eye(6), atol=1e-12)
    assert_array_equal(padded.location_, [0, *plain.location_])


def test_a_column_that_is_constant_in_one_fold_leaves_small_betas_open(rng):
    x = rng.standard_normal((400, 6)) @ random_spd(rng, 6)
    x[10:, 0] = 0
    assert OptimisticCovariance().fit(x).beta_ < 1


def test_serves_as_a_covariance_estimator():
    x, y = load_wine(return_X_y=True)
    lda = LinearDiscriminantAnalysis(solver="lsqr", covariance_estimator=OptimisticCovariance())
    assert cross_val_score(lda, x, y).mean() > 0.95


@pytest.mark.parametrize("family", ["gauss", "t"])
@pytest.mark.parametrize("level", [{"metric": "riemann"}, {"metric": "thompson", "radius": "cv"}])
def test_the_search_leaves_variance_in_a_constant_column(x, family, level):
    table = np.c_[x, np.ones(len(x))]
    model = OptimisticCovariance(prior="identity", family=family, **level).fit(table)
    assert model.scatter_[-1, -1] > 1e-5 * model.prior_[-1, -1]


@pytest.mark.parametrize("family", ["gauss", "t", "tyler"])
@pytest.mark.parametrize("level", [{"metric": "riemann"}, {"metric": "thompson"}, {"radius": "cv"}])
def test_the_search_leaves_variance_in_a_null_space(x, family, level):
    for table in np.c_[x, x[:, 0]], x - x.mean(axis=1, keepdims=True):
        model = OptimisticCovariance(family=family, location="mean", **level).fit(table)
        assert np.linalg.cond(model.scatter_) < 1e8


def test_a_constant_column_at_a_given_location(x):
    table = np.c_[x, np.full(len(x), 0.3)]
    given = OptimisticCovariance(prior="diagonal", location=np.r_[np.full(5, 2.0), 0.3]).fit(table)
    shifted = OptimisticCovariance(prior="diagonal", location=0).fit(table - given.location_)
    assert given.beta_ == shifted.beta_ < 2
    assert_allclose(given.covariance_, shifted.covariance_, rtol=1e-10)


def test_an_unstored_precision_is_right_in_mixed_units(x):
    units = np.array([1e-13, 1e-11, 1e-5, 1, 1e9])
    precision = OptimisticCovariance(store_precision=False).fit(x * units).get_precision()
    expected = np.linalg.inv(OptimisticCovariance().fit(x).covariance_)
    assert_allclose(precision * np.outer(units, units), expected, rtol=1e-9)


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
