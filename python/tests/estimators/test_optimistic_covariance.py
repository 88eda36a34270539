"""The scikit-learn classes that estimate covariances, and classify with them."""

import pickle
import pickletools

import numpy as np
import pandas as pd
import pytest
from likelihoods import squares, student_samples
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone
from sklearn.datasets import load_digits, load_wine
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, KFold, StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks
from support import random_spd, riemann_gap

import spdreg
from spdreg.estimators import (
    QDA,
    Covariances,
    OptimisticCovariance,
    OptimisticQDA,
    Shrinkage,
    TangentSpace,
)
from spdreg.gauge import KyFan

each_classifier = pytest.mark.parametrize(
    "classifier", [QDA(), QDA(prior="diagonal"), OptimisticQDA()], ids=repr
)


@pytest.fixture
def x(rng):
    return student_samples(rng, 60, random_spd(rng, 5), nu=6) + 2


@pytest.fixture
def labelled(rng):
    y = np.repeat([0, 1, 2], 30)
    parts = [rng.multivariate_normal(np.full(4, c), random_spd(rng, 4), 30) for c in range(3)]
    return np.concatenate(parts), y


@pytest.fixture
def trials(rng):
    y = np.arange(24) % 2
    return rng.standard_normal((24, 6, 40)) * (1 + np.outer(y, [2, 0, 0, 0, 0, 0]))[..., None], y


@parametrize_with_checks([OptimisticCovariance(), QDA(), OptimisticQDA()])
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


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


def test_qda_is_bayes_rule_on_shrunk_covariances(labelled):
    x, y = labelled
    covs = np.array([np.cov(x[y == c].T, bias=True) for c in range(3)])
    model = QDA(beta=4, class_priors=[0.2, 0.3, 0.5]).fit(x, y)
    assert_allclose(model.covariances_, spdreg.shrink(covs, covs.mean(axis=0), 4))
    laws = map(stats.multivariate_normal, model.means_, model.covariances_)
    odds = np.transpose([law.pdf(x) for law in laws]) * [0.2, 0.3, 0.5]
    assert_allclose(model.predict_proba(x), odds / odds.sum(axis=1, keepdims=True), atol=1e-12)


def test_qda_scores_log_probability_along_its_path(labelled):
    cv = StratifiedKFold(3)
    results = QDA(cv=cv).fit(*labelled).cv_results_
    for j in 0, 30, 60:
        fixed = QDA(beta=results["beta"][j])
        scores = cross_val_score(fixed, *labelled, cv=cv, scoring="neg_log_loss")
        assert results["mean_test_score"][j] == pytest.approx(scores.mean())


@pytest.mark.parametrize(
    "tie",
    [
        {"radius": 0.7, "metric": "riemann"},
        {"radius": 0.7, "metric": "logdet"},
        {"radius": 0.7, "metric": KyFan(2)},
        {"beta": 3, "metric": "logdet"},
        {"beta": 0.5, "metric": "thompson"},
    ],
    ids=str,
)
def test_optimistic_qda_scores_are_one_sample_problems(tie, labelled):
    x, y = labelled
    model = OptimisticQDA(**tie).fit(x, y)
    for row, scores in zip(x[::20], model.decision_function(x[::20]), strict=True):
        values = [
            spdreg.optimistic_score([row], covariance, location=mean, **tie)
            for mean, covariance in zip(model.means_, model.covariances_, strict=True)
        ]
        assert_allclose(-2 * (scores - np.log(1 / 3)), np.add(values, 4 * np.log(2 * np.pi)))


def test_optimistic_qda_searches_only_penalties_with_a_solution(labelled):
    assert OptimisticQDA(beta="cv", metric="logdet").fit(*labelled).beta_ > 2
    with pytest.raises(spdreg.NoSolutionError, match="must exceed 2"):
        OptimisticQDA(beta=1, metric="logdet").fit(*labelled)


@each_classifier
@pytest.mark.parametrize("degenerate", [False, True])
def test_probabilities_ignore_units(classifier, degenerate, labelled):
    x, y = labelled
    if degenerate:  # constant in one class, within each class, and throughout; and a repeat
        x = np.column_stack([np.where(y, x[:, 0], 0.3), y == 2, 0 * y + 0.1, x, x[:, 1]])
    units = np.geomspace(1e-150, 1e150, x.shape[1])
    expected = clone(classifier).fit(x, y).predict_proba(x)
    assert_allclose(
        clone(classifier).fit(x * units, y).predict_proba(x * units), expected, atol=1e-8
    )


@each_classifier
def test_small_classes(classifier, rng):
    y = np.repeat(["lone", "few", "many"], [1, 4, 12])
    x = rng.standard_normal((17, 30)) + 5 * np.repeat(np.arange(3), [1, 4, 12])[:, None]
    assert_array_equal(clone(classifier).fit(x, y).predict(x), y)
    assert_array_equal(clone(classifier).fit(x[:2], y[:2]).predict(x[:2]), y[:2])
    assert_allclose(
        clone(classifier).fit(0 * x, y).predict_proba(x[:1]), [[4 / 17, 1 / 17, 12 / 17]]
    )


def test_unshrunk_qda_names_the_class_and_the_cause(labelled):
    x, y = labelled
    with pytest.raises(spdreg.NoSolutionError, match=r"class 2 .*n = 3 .*d = 4"):
        QDA(beta=0).fit(x[:63], y[:63])
    x[:, 0], x[y == 1, 2] = 7, 0.3
    with pytest.raises(spdreg.NoSolutionError, match=r"class 1 .*column 2"):
        QDA(beta=0).fit(x, y)


@pytest.mark.parametrize(
    "model", [OptimisticCovariance(family="t"), QDA(), OptimisticQDA()], ids=repr
)
def test_column_names_and_plain_pickles(model, labelled):
    frame, y = pd.DataFrame(labelled[0], columns=list("abcd")), labelled[1]
    stored = pickle.dumps(clone(model).fit(frame, y))
    modules = {str(text) for _, text, _ in pickletools.genops(stored) if "spdreg" in str(text)}
    assert modules == {"spdreg.estimators"}
    loaded = pickle.loads(stored)
    assert list(loaded.feature_names_in_) == list("abcd")
    assert loaded.score(frame, y) == clone(model).fit(frame, y).score(frame, y)
    with pytest.raises(spdreg.InputError, match="feature names"):
        loaded.score(frame[list("badc")], y)
    with pytest.raises(spdreg.InputError, match="masked"):
        clone(model).fit(np.ma.masked_less(labelled[0], 0), y)


@pytest.mark.parametrize("family", ["gauss", "t", "tyler"])
def test_covariances_are_per_trial_fits(family, trials):
    x, _ = trials
    covs = Covariances(prior="diagonal", family=family).fit_transform(x)
    single = OptimisticCovariance(prior="diagonal", beta=10, family=family).fit(x[5].T)
    assert riemann_gap(covs[5], single.covariance_) < 1e-9
    pooled = Covariances(family=family, beta="cv").fit(x[:4])
    assert pooled.beta_ > 1
    assert spdreg.is_spd(pooled.transform(x)).all()


def test_pooled_prior_comes_from_fit(trials):
    x, _ = trials
    sample = np.array([np.cov(trial, bias=True) for trial in x])
    expected = spdreg.shrink(sample[10:], sample[:10].mean(axis=0), 10)
    assert_allclose(Covariances(beta=10).fit(x[:10]).transform(x[10:]), expected)
    assert_allclose(Shrinkage().fit(sample[:10]).transform(sample[10:]), expected)
    assert spdreg.is_spd(Covariances().fit_transform(x - x.mean(axis=1, keepdims=True))).all()


def test_trial_pipeline_in_a_grid_search(trials):
    steps = Covariances(beta=0), Shrinkage(), TangentSpace(), LogisticRegression()
    search = GridSearchCV(make_pipeline(*steps), {"shrinkage__beta": [1, 10]}, cv=2)
    assert pickle.loads(pickle.dumps(search.fit(*trials))).score(*trials) == 1


@pytest.mark.parametrize("family", ["gauss", "t"])
def test_a_bad_trial_is_named(family, trials):
    x, _ = trials
    model = Covariances(family=family, beta=1).fit(x)
    x[7, 2] = 0
    with pytest.raises(spdreg.NoSolutionError, match=r"X\[7\] has rank 5 of 6"):
        model.transform(x)
    x[3, 1, 9] = np.nan
    with pytest.raises(spdreg.InputError, match=r"X\[3\] has a non-finite") as caught:
        model.fit(x)
    assert caught.value.index == 3
    with pytest.raises(spdreg.InputError, match="needs samples"):
        Shrinkage(beta="cv").fit(np.eye(3)[None])


@pytest.mark.parametrize("family", ["gauss", "t"])
@pytest.mark.parametrize("level", [{"metric": "riemann"}, {"metric": "thompson", "radius": "cv"}])
def test_the_search_does_not_starve_a_constant_column(x, family, level):
    table = np.c_[x, np.ones(len(x))]
    model = OptimisticCovariance(prior="identity", family=family, **level).fit(table)
    assert model.scatter_[-1, -1] > 1e-5 * model.prior_[-1, -1]


@pytest.mark.parametrize("family", ["gauss", "t", "tyler"])
@pytest.mark.parametrize("level", [{"metric": "riemann"}, {"metric": "thompson"}, {"radius": "cv"}])
def test_the_search_does_not_starve_a_null_space(x, family, level):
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


@pytest.mark.parametrize(
    ("model", "argument"),
    [
        (OptimisticCovariance(beta=np.array([1, 2])), "beta"),
        (OptimisticCovariance(beta=None), "beta"),
        (OptimisticCovariance(cv=[]), "cv"),
        (OptimisticCovariance(cv="five"), "cv"),
        (OptimisticCovariance(location=[0, 0]), "location"),
        (OptimisticQDA(covariance_beta=-1), "covariance_beta"),
        (OptimisticQDA(beta="cv", radius=1), "beta"),
        (Shrinkage(beta=-1), "beta"),
        (Shrinkage(radius=np.nan), "radius"),
        (Covariances(metric="euclid"), "metric"),
        (Covariances(prior="eye"), "prior"),
        (Covariances(family="t", nu=-1), "nu"),
    ],
    ids=str,
)
def test_fit_names_a_bad_parameter(model, argument, labelled):
    stacked = isinstance(model, (Shrinkage, Covariances))
    with pytest.raises(spdreg.InputError) as caught:
        model.fit(*([np.eye(3)[None]] if stacked else labelled))
    assert caught.value.argument == argument


def test_a_radius_overrides_the_default_beta_of_any_number_type():
    assert Shrinkage(beta=10, radius=1).fit(np.eye(3)[None]).beta_ is None


def test_lognormal_trials_of_small_integers_keep_their_digits(rng):
    counts, model = rng.integers(1, 999, (4, 3, 20), np.int16), Covariances(family="lognormal")
    assert_array_equal(model.fit_transform(counts), model.fit_transform(counts.astype(float)))
