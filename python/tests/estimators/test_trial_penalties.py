"""Covariances and Shrinkage with a penalty, against fits of single trials."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from support import riemann_gap

import spdreg
from spdreg.estimators import (
    Covariances,
    OptimisticCovariance,
    Shrinkage,
    TangentSpace,
)


@pytest.fixture
def trials(rng):
    y = np.arange(24) % 2
    return rng.standard_normal((24, 6, 40)) * (1 + np.outer(y, [2, 0, 0, 0, 0, 0]))[..., None], y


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


def test_a_radius_overrides_the_default_beta_of_any_number_type():
    assert Shrinkage(beta=10, radius=1).fit(np.eye(3)[None]).beta_ is None


def test_lognormal_trials_of_small_integers_keep_their_digits(rng):
    counts, model = rng.integers(1, 999, (4, 3, 20), np.int16), Covariances(family="lognormal")
    assert_array_equal(model.fit_transform(counts), model.fit_transform(counts.astype(float)))
