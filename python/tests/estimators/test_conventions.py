"""The classes keep the conventions of scikit-learn, nilearn and skfolio."""

import inspect
import pickle
import pickletools

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.covariance import GraphicalLasso
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks
from sklearn.utils.validation import check_is_fitted
from support import random_spd

import spdreg
from spdreg import estimators as e
from spdreg.estimators import (
    QDA,
    Covariances,
    OptimisticCovariance,
    OptimisticQDA,
    Shrinkage,
)

SERIES = np.random.default_rng(0).standard_normal((20, 30, 3)) @ np.triu(np.ones((3, 3)))
MATS, Y = SERIES.swapaxes(1, 2) @ SERIES, np.arange(20) % 2
CLASSES = [getattr(e, name) for name in e.__all__ if inspect.isclass(getattr(e, name))]
TRANSFORMERS = [kind for kind in CLASSES if hasattr(kind, "transform")]
USES = (
    "transform inverse_transform predict predict_proba decision_function score_samples mahalanobis"
)


def example(kind):
    """Return a quick estimator of a class, and input with three channels."""
    model = kind(beta=3) if "beta" in kind().get_params() else kind()
    inputs = {e.Covariances: SERIES.swapaxes(1, 2), e.Connectivity: SERIES, e.SPDRegression: MATS}
    inputs[e.MahalanobisRegression] = SERIES[:, :2]
    on_stacks = model.__sklearn_tags__().input_tags.three_d_array
    return model, inputs.get(kind, MATS if on_stacks else SERIES[0, :20])


def assert_unfitted(model, x):
    assert not [name for name in vars(model) if name.endswith("_")]
    if not model.__sklearn_tags__().requires_fit:
        return
    with pytest.raises(NotFittedError):
        check_is_fitted(model)
    calls = dict.fromkeys(USES.split(), (x,))
    calls |= {"score": (x, Y), "get_feature_names_out": (), "get_precision": ()}
    for name, arguments in calls.items():
        if hasattr(model, name):
            with pytest.raises(NotFittedError):
                getattr(model, name)(*arguments)


@pytest.mark.parametrize("kind", CLASSES)
def test_only_a_fit_that_succeeds_leaves_a_fitted_estimator(kind):
    model, x = example(kind)
    assert_unfitted(model, x)
    for _ in "first", "again":
        with pytest.raises(spdreg.InputError):
            model.fit(np.full_like(x, np.inf), Y)
        assert_unfitted(model, x)
        assert model.fit(x, Y).n_features_in_ == 3


@pytest.mark.parametrize("kind", TRANSFORMERS)
def test_tables_obey_set_output_and_stacks_stay_arrays(kind):
    model, x = example(kind)
    plain = clone(model).fit_transform(x, Y)
    found = clone(model.set_output(transform="pandas")).fit_transform(x, Y)
    assert isinstance(found, pd.DataFrame if plain.ndim == 2 else np.ndarray)
    assert_array_equal(found, plain)


def test_vectors_of_connectivity_come_in_the_chosen_frame():
    subjects = [pd.DataFrame(x, columns=list("abc")) for x in SERIES]
    model = e.Connectivity(vectorize=True, discard_diagonal=True)
    plain = model.fit_transform(subjects)
    with sklearn.config_context(transform_output="polars"):
        assert isinstance(model.transform(subjects), pl.DataFrame)
    found = make_pipeline(model).set_output(transform="pandas").transform(subjects[0])
    assert list(found.columns) == ["b~a", "c~a", "c~b"]
    assert_allclose(found, plain[:1])


def test_a_transformer_that_needs_no_fit_has_no_names_before_one():
    with pytest.raises(NotFittedError):
        e.Covariances("oas").get_feature_names_out()


def test_correlations_are_standardised_as_in_nilearn():
    connectome = pytest.importorskip("nilearn.connectome")
    series, lasso = [SERIES[0, :12], SERIES[1]], GraphicalLasso(0.2)
    expected = connectome.ConnectivityMeasure(lasso, "correlation").fit_transform(series)
    assert_allclose(e.Connectivity("correlation", lasso).fit_transform(series), expected, atol=1e-9)


@pytest.mark.filterwarnings("ignore::spdreg.DataWarning")
@pytest.mark.parametrize(
    "inner", [e.BlendedCovariance(), e.OptimisticCovariance(family="t", beta=3)]
)
def test_the_skfolio_wrapper_scores_as_its_estimator(inner):
    pytest.importorskip("skfolio")
    x = pd.DataFrame(SERIES[0], columns=list("abc")).assign(cash=0.0)
    wrapper, expected = e.for_skfolio(inner).fit(x), clone(inner).fit(x)
    assert wrapper.score(x) == expected.score(x)
    assert_array_equal(wrapper.mahalanobis(x), expected.mahalanobis(x))
    assert wrapper.mahalanobis(x.iloc[2]) == pytest.approx(expected.mahalanobis(x)[2])
    x.iloc[3, 1] = np.nan
    assert wrapper.score(x) == expected.set_params(nan_policy="omit").score(x)
    with pytest.raises(spdreg.InputError):
        wrapper.fit(x)
    with pytest.raises(NotFittedError):
        wrapper.score(x)


@pytest.fixture
def labelled(rng):
    y = np.repeat([0, 1, 2], 30)
    parts = [rng.multivariate_normal(np.full(4, c), random_spd(rng, 4), 30) for c in range(3)]
    return np.concatenate(parts), y


@parametrize_with_checks([OptimisticCovariance(), QDA(), OptimisticQDA()])
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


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
