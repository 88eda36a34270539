"""Seeded properties of QDA and OptimisticQDA with no options."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from sklearn.model_selection import LeaveOneOut

from spdreg.estimators import QDA, OptimisticQDA

pytestmark = pytest.mark.filterwarnings("ignore:X has a single row")
each_classifier = pytest.mark.parametrize("classifier", [QDA, OptimisticQDA])


def laws(d, spread=2.0, shift=1.5):
    """Two classes with a common factor, which differ in two variances and in one mean."""
    variances = np.r_[spread**2, spread**2, np.ones(d - 2)]
    return [
        stats.multivariate_normal(np.zeros(d), np.eye(d) + 0.5),
        stats.multivariate_normal(shift * np.eye(d)[-1], np.diag(variances) + 0.5),
    ]


def draw(rng, n, classes):
    y = np.arange(n) % len(classes)
    rows = np.array([law.rvs(n, random_state=rng) for law in classes])
    return rows[y, np.arange(n)], y


def log_loss(model, x, y):
    return -model.predict_log_proba(x)[np.arange(len(y)), y].mean()


def with_columns(make):
    def table(rng):
        x, y = draw(rng, 240, laws(5))
        return np.column_stack([x, make(rng, y)]), y

    return table


# Each gives 240 rows, of which the first 40 are for training.
UNTIDY = {
    "more columns than rows": lambda rng: draw(rng, 240, laws(80, shift=3)),
    "no signal": lambda rng: draw(rng, 240, laws(80, 1, 0)),
    "no signal in ten classes": lambda rng: draw(rng, 240, laws(8, 1, 0) * 5),
    "rare flags": with_columns(lambda rng, y: rng.random((len(y), 6)) < 0.03),
    "flags of one class": with_columns(lambda rng, y: (rng.random(len(y)) < 0.3) * y),
    "nearly the label": with_columns(lambda rng, y: y ^ (rng.random(len(y)) < 0.03)),
    "skewed": with_columns(lambda rng, y: rng.lognormal(y[:, None], 1, (len(y), 3))),
}


@each_classifier
@pytest.mark.parametrize("kind", UNTIDY)
def test_probabilities_are_about_as_good_as_a_guess_or_better(classifier, kind, rng):
    tables = [UNTIDY[kind](rng) for _ in range(4)]
    losses = [log_loss(classifier().fit(x[:40], y[:40]), x[40:], y[40:]) for x, y in tables]
    assert np.mean(losses) < np.log(tables[0][1].max() + 1) + 0.15


@each_classifier
def test_units_and_origins_change_nothing(classifier, rng):
    x, y = UNTIDY["rare flags"](rng)
    units = 10 ** rng.uniform(-20, 20, x.shape[1]) * rng.choice([-1, 1], x.shape[1])
    moved = (x + rng.uniform(-50, 50, x.shape[1])) * units
    plain, scaled = (classifier().fit(z[:60], y[:60]).predict_proba(z) for z in (x, moved))
    assert_allclose(scaled, plain, atol=1e-8)


@pytest.mark.parametrize("order", ["drawn", "by class", "by a column"])
@pytest.mark.parametrize(("classifier", "n"), [(QDA, 40_000), (OptimisticQDA, 4000)])
def test_many_rows_give_the_truth(classifier, n, order, rng):
    classes = laws(3)
    (x, y), (held, _) = draw(rng, n, classes), draw(rng, 300, classes)
    rows = np.argsort({"drawn": np.arange(n), "by class": y, "by a column": x[:, 0]}[order])
    model = classifier().fit(x[rows], y[rows])
    truth = special.softmax([law.logpdf(held) for law in classes], axis=0).T
    assert abs(model.predict_proba(held) - truth).mean() < 1.5 / np.sqrt(n)
    assert_allclose(model.covariances_, [law.cov for law in classes], atol=40 / np.sqrt(n))


@each_classifier
def test_one_more_row_is_no_cliff(classifier, rng):
    classes = laws(4)
    (x, y), (held, _) = draw(rng, 120, classes), draw(rng, 100, classes)
    path = [classifier().fit(x[:n], y[:n]).predict_proba(held) for n in range(100, 120)]
    assert abs(np.diff(path, axis=0)).mean(axis=(1, 2)).max() < 0.1


@each_classifier
def test_copies_add_no_evidence(classifier, rng):
    x, y = draw(rng, 40, laws(10))
    expected = classifier().fit(x, y).predict_proba(x)
    for rows in np.tile(np.arange(40), 10), np.repeat(np.arange(40), 3):
        assert_allclose(classifier().fit(x[rows], y[rows]).predict_proba(x), expected, atol=1e-8)
    rows = np.r_[:40, 7]
    assert abs(classifier().fit(x[rows], y[rows]).predict_proba(x) - expected).mean() < 0.03


def test_equal_rows_of_a_few_flags_are_evidence(rng):
    y = np.arange(600) % 2
    x = rng.random((600, 3)) < np.where(y, 0.8, 0.2)[:, None]
    assert QDA().fit(x, y).predict_proba([[1, 1, 1]])[0, 1] > 0.95  # the truth is 64/65


@each_classifier
def test_one_outlier_does_not_decide_the_search(classifier, rng):
    classes = laws(6, spread=4, shift=0)  # which only a quadratic rule tells apart
    (x, y), held = draw(rng, 300, classes), draw(rng, 300, classes)
    x[0, 3] = 1e4
    assert log_loss(classifier().fit(x, y), *held) < 0.55  # the linear rule's is 0.69


def test_the_temperature_divides_the_scores_of_the_chosen_level(rng):
    x, y = UNTIDY["more columns than rows"](rng)
    tuned = QDA().fit(x[:41], y[:41])
    fixed = QDA(beta=tuned.beta_).fit(x[:41], y[:41])
    assert tuned.temperature_ > fixed.temperature_ == 1
    assert_allclose(tuned.temperature_ * tuned.decision_function(x), fixed.decision_function(x))
    assert_array_equal(tuned.predict(x), fixed.predict(x))


def test_many_folds_agree_with_a_splitter(rng):
    x, y = draw(rng, 24, laws(3))
    counted, split = (QDA(cv=cv).fit(x, y) for cv in (24, LeaveOneOut()))
    assert_allclose(counted.cv_results_["mean_test_score"], split.cv_results_["mean_test_score"])
    assert_allclose(counted.predict_proba(x), split.predict_proba(x))


def test_a_class_that_no_fold_fits_still_gets_a_covariance(rng):
    x, y = draw(rng, 400, laws(3, spread=5))
    y[-2:] = 2
    assert QDA(cv=[(np.arange(300), np.arange(300, 400))]).fit(x, y).beta_ > 2
