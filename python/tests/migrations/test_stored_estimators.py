"""Fitted estimators and a report that an earlier release stored. Add samples; never rewrite one.

A sample lists fitted estimators, each with its input and what its methods returned.
"""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from support import STORED

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


@pytest.fixture
def stored():
    return pickle.loads((STORED / "estimators_1.pickle").read_bytes())


def test_fitted_estimators_answer_as_they_did(stored):
    assert {type(model).__name__ for model, *_ in stored["fits"]} == {
        *("OptimisticCovariance", "QDA", "OptimisticQDA", "Covariances", "Shrinkage"),
        *("MDM", "TangentSpace", "SignalSubspace"),
    }
    for model, x, answers in stored["fits"]:
        for method, expected in answers.items():
            assert_allclose(getattr(model, method)(x), expected, rtol=1e-7, atol=1e-9)
        assert clone(model).fit(x, stored["labels"]).get_params() == model.get_params()


def test_info(stored):
    info = stored["info"]
    assert (info.converged, info.status, info.nu, info.n_dropped) == (True, "converged", 4, 0)
    assert info.method.startswith("cccp")
    assert (len(info.history), info.history.residual[-1]) == (info.n_iter, info.residual)
    assert info.history.objective[-1] == info.objective
    assert_array_equal(info.prior, np.eye(3))
    assert_array_equal(info.location, np.zeros(3))


def test_the_classes_of_the_second_release():
    fits = pickle.loads((STORED / "estimators_2.pickle").read_bytes())
    assert {type(model).__name__ for model, *_ in fits} == {
        *("BlendedCovariance", "SpdregCovariance", "Covariances", "Connectivity"),
        *("Recenter", "MDM", "TangentSpace"),
    }
    for model, calls in fits:
        for method, arguments, expected in calls:  # in order, as partial_fit changes the model
            answer = getattr(model, method)(*arguments)
            if answer is not model:
                assert_allclose(answer, expected, rtol=1e-6, atol=1e-8)


def test_partial_fit_asks_for_the_counts_that_the_first_release_lacks(stored):
    model, x, _ = next(fit for fit in stored["fits"] if type(fit[0]).__name__ == "MDM")
    with pytest.raises(ValueError, match="fit it again"):
        model.partial_fit(x, stored["labels"])
    model.fit(x, stored["labels"]).partial_fit(x, stored["labels"])


@pytest.fixture
def second_release():
    return pickle.loads((STORED / "release_2.pickle").read_bytes())


def test_every_class_of_the_second_release_answers_as_it_did(second_release):
    assert len({type(model) for model, _ in second_release["fits"]}) == 14
    for model, calls in second_release["fits"]:
        for method, arguments, keywords, expected in calls:
            answer = getattr(model, method)(*arguments, **keywords)
            if answer is not model:
                assert_allclose(answer, expected, rtol=1e-6, atol=1e-8, err_msg=repr(model))
        assert repr(clone(model)) == repr(model)


def test_the_reports_of_the_second_release(second_release):
    for report, fields in second_release["reports"].values():
        assert {name: getattr(report, name) for name in fields} == fields
    error, message = second_release["error"]
    assert str(error) == message
    solved, _ = second_release["reports"]["model"]
    assert_allclose(second_release["problem"].solve().x, solved.x, atol=1e-7)
