"""The classes keep the habits of scikit-learn, and leave those of the process alone."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse
import sklearn
from numpy.testing import assert_array_equal
from sklearn import exceptions
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold, LeaveOneGroupOut
from sklearn.pipeline import make_pipeline

import spdreg
from spdreg import estimators as e

TRIALS = np.random.default_rng(0).standard_normal((24, 3, 30))
COVS, ROWS, CLASSES = TRIALS @ TRIALS.swapaxes(1, 2), TRIALS[:, :, 0], np.arange(24) % 2
TARGETS = COVS[:, 0, 0] + COVS[:, 1, 1] + TRIALS[:, 2, 0]


def test_threaded_regressions_leave_the_filters_alone(monkeypatch):
    before = list(warnings.filters)
    monkeypatch.setattr(warnings, "simplefilter", None)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda beta: e.SPDRegression(beta=beta).fit(COVS, TARGETS), range(1, 7)))
    assert warnings.filters == before


@pytest.mark.parametrize("category", [spdreg.ConvergenceWarning, exceptions.ConvergenceWarning])
def test_convergence_warnings_are_of_both_libraries(category):
    with pytest.warns(category, match="not converged"):
        e.SPDRegression(beta=1, max_iter=1).fit(COVS, TARGETS)
    with pytest.warns(category, match="not converged") as caught:
        e.OptimisticCovariance(family="t", beta=3, max_iter=1).fit(ROWS)
    assert caught[0].filename == __file__


def test_regression_keeps_groups_together():
    groups = np.arange(24) % 3
    by_hand = list(LeaveOneGroupOut().split(COVS, groups=groups))
    expected = e.SPDRegression(cv=by_hand).fit(COVS, TARGETS).beta_
    for cv in (GroupKFold(3), 5):
        assert e.SPDRegression(cv=cv).fit(COVS, TARGETS, groups=groups).beta_ == expected


@pytest.mark.parametrize(
    ("misuse", "kind"),
    [
        (lambda: e.MDM().predict(COVS), exceptions.NotFittedError),
        (lambda: e.TangentSpace().inverse_transform(ROWS), exceptions.NotFittedError),
        (lambda: e.MDM().fit(COVS, TARGETS), ValueError),
        (lambda: e.MDM().fit(COVS, ROWS), ValueError),
        (lambda: e.MDM().fit(COVS, CLASSES).score(COVS, CLASSES[1:]), ValueError),
        (lambda: e.QDA().fit(ROWS, TARGETS), ValueError),
        (lambda: e.QDA(random_state="x").fit(ROWS, CLASSES), ValueError),
        (lambda: e.OptimisticCovariance().fit(scipy.sparse.csr_array(ROWS)), TypeError),
        (lambda: e.SPDRegression(cv=GroupKFold(3)).fit(COVS, TARGETS), ValueError),
    ],
)
def test_refusals_are_ours_and_keep_their_kind(misuse, kind):
    with pytest.raises(spdreg.SpdregError) as caught:
        misuse()
    assert isinstance(pickle.loads(pickle.dumps(caught.value)), kind)


def test_an_error_of_the_users_own_function_stays_theirs():
    def penalty(W, prior):
        raise ValueError("mine")

    with pytest.raises(ValueError, match="mine") as caught:
        e.SPDRegression(penalty=penalty).fit(COVS, TARGETS)
    assert type(caught.value) is ValueError


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_np_matrix_is_an_array():
    given = np.matrix(ROWS)
    for estimator in (e.OptimisticCovariance(), e.QDA()):
        expected = estimator.fit(ROWS, CLASSES).score(ROWS, CLASSES)
        assert estimator.fit(given, CLASSES).score(given, CLASSES) == expected


def test_a_pipeline_of_matrices_can_end_in_a_frame():
    def pipeline():
        steps = e.Covariances(), e.Shrinkage(), e.SignalSubspace(), e.TangentSpace()
        return make_pipeline(*steps, LogisticRegression())

    expected = pipeline().fit(TRIALS, CLASSES)[:-1].transform(TRIALS)
    fitted = pipeline().set_output(transform="pandas").fit(TRIALS, CLASSES)
    frame = fitted[:-1].transform(TRIALS)
    assert_array_equal(frame, expected)
    assert list(frame) == list(fitted[:-1].get_feature_names_out(["C3", "Cz", "C4"]))
    with sklearn.config_context(transform_output="polars"):
        assert pipeline().fit(TRIALS, CLASSES)[:-1].transform(TRIALS).columns == list(frame)
