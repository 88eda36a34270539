"""QDA and OptimisticQDA, against Bayes' rule and the functions that they rest on."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone
from sklearn.model_selection import StratifiedKFold, cross_val_score
from support import random_spd

import spdreg
from spdreg.estimators import (
    QDA,
    OptimisticQDA,
)
from spdreg.gauge import KyFan

each_classifier = pytest.mark.parametrize(
    "classifier", [QDA(), QDA(prior="diagonal"), OptimisticQDA()], ids=repr
)


@pytest.fixture
def labelled(rng):
    y = np.repeat([0, 1, 2], 30)
    parts = [rng.multivariate_normal(np.full(4, c), random_spd(rng, 4), 30) for c in range(3)]
    return np.concatenate(parts), y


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
