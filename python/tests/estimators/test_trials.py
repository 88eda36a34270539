"""Covariances of trials: named estimators, every prior, and lists of unequal lengths."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyriemann import estimation
from sklearn.model_selection import LeaveOneGroupOut, StratifiedGroupKFold

import spdreg
from spdreg.estimators import Covariances, OptimisticCovariance, Shrinkage

PRIORS = ["diagonal", "identity", "constant_correlation", "factor", "robust"]


@pytest.fixture
def trials(rng):
    return rng.standard_normal((5, 5)) @ rng.standard_normal((8, 5, 30))


def unequal(trials):
    return [x[:, : 15 + 2 * i] for i, x in enumerate(trials)]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("name", ["scm", "lwf", "oas", "sch"])
def test_pyriemanns_names_give_its_values(trials, name):
    for x in trials, trials + 1j * trials[::-1]:
        expected = estimation.Covariances(name).transform(x)
        assert_allclose(Covariances(name).fit_transform(x), expected, rtol=1e-10)
        assert_allclose(Covariances(name).transform(x[:1]), expected[:1], rtol=1e-10)


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("times", [4, 30])
def test_a_named_prior_is_that_of_each_trial(trials, prior, times):
    trials = trials[..., :times]
    one = OptimisticCovariance(prior=prior, beta=10)
    expected = [one.fit(x.T).covariance_ for x in trials]
    assert_allclose(Covariances(prior=prior).fit_transform(trials), expected, rtol=1e-7)


@pytest.mark.parametrize("prior", ["pooled", "diagonal"])
def test_a_channel_that_is_always_flat_is_named_once(trials, prior):
    trials[:, 2] = 0.1
    with pytest.warns(spdreg.DataWarning, match="constant in (channel|column) 2") as caught:
        covs = Covariances(prior=prior).fit_transform(trials)
    assert len(caught) == 1
    assert (covs[:, 2, 2] < 1e-8 * covs[:, 0, 0]).all()


def test_a_flat_channel_in_one_trial_is_named(trials):
    trials[3, 2] = 0.1
    for model in Covariances(prior="diagonal"), Covariances("blend"):
        for given in trials, list(trials):
            with pytest.warns(spdreg.DataWarning, match=r"X\[3\].*column 2"):
                assert spdreg.is_spd(model.fit_transform(given)).all()


@pytest.mark.parametrize(
    "options",
    [{}, {"estimator": "oas"}, {"prior": "factor"}, {"family": "t", "nu": 5}, {"beta": "cv"}],
)
def test_a_list_of_unequal_trials(trials, options):
    model = Covariances(**options).fit(unequal(trials))
    expected = [model.transform(x[None])[0] for x in unequal(trials)]
    assert_allclose(model.transform(unequal(trials)), expected, rtol=1e-9)
    same = Covariances(**options).fit_transform
    assert_array_equal(same(list(trials)), same(trials))


@pytest.mark.parametrize("estimator", [None, "lwf"])
def test_a_bad_trial_in_a_list_is_located(trials, estimator):
    with pytest.raises(spdreg.InputError, match=r"X\[2\] has shape"):
        Covariances(estimator).fit([trials[0], trials[1], trials[2, 1:]])
    trials[5, 1, 3] = np.nan
    for given in trials, unequal(trials):
        with pytest.raises(spdreg.InputError, match=r"X\[5\] has a non-finite") as caught:
            Covariances(estimator).fit_transform(given)
        assert caught.value.index == 5


def test_a_search_blames_the_trial_and_not_its_row(trials):
    trials[5, 1, 3] = np.nan
    with pytest.raises(spdreg.InputError, match=r"X\[5\] has a non-finite"):
        Covariances(prior="factor", beta="cv").fit(trials)


def test_a_function_as_prior_sees_only_training_rows(trials):
    sizes = []

    def prior(rows):
        sizes.append(len(rows))
        return spdreg.covariance(rows)

    model = Covariances(prior=prior, beta="cv").fit(trials)
    assert sizes == [8 * 30] + [8 * 24] * 5
    assert_array_equal(model.prior_, spdreg.covariance(np.hstack(trials).T))
    covs = model.transform(trials)
    assert_array_equal(Shrinkage(prior=spdreg.mean).fit(covs).prior_, spdreg.mean(covs))


def test_groups_show_that_the_prior_does_not_transfer(rng):
    groups = np.repeat([0, 1], 6)
    trials = rng.standard_normal((2, 6, 6))[groups] @ rng.standard_normal((12, 6, 40))
    grouped = Covariances(beta="cv", cv=LeaveOneGroupOut()).fit(trials, groups=groups)
    assert grouped.beta_ == Covariances(beta="cv").fit(trials, groups=groups).beta_
    stratified = Covariances(beta="cv", cv=StratifiedGroupKFold(2))
    assert stratified.fit(trials, np.arange(12) % 2, groups).beta_ == grouped.beta_
    assert grouped.beta_ < Covariances(beta="cv").fit(trials).beta_


@pytest.mark.parametrize("options", [{"estimator": "mcd"}, {"estimator": "oas", "family": "t"}])
def test_a_bad_estimator_is_refused_in_fit(trials, options):
    with pytest.raises(spdreg.InputError, match="estimator"):
        Covariances(**options).fit(trials)


@pytest.mark.parametrize("left", [0, 1e-9], ids=["flat", "filtered"])
@pytest.mark.parametrize("unit", [1, 1e-6])
def test_a_dead_electrode_gets_its_usual_variance(rng, left, unit):
    trials = rng.standard_normal((12, 4, 400)) * np.array([[1], [1e-7], [3], [1e-7]])
    model = Covariances().fit(trials)
    given = unit * trials
    given[5, 2] *= left
    with pytest.warns(spdreg.DataWarning, match=r"X\[5\] is flat in column 2"):
        covs = model.transform(given) / unit**2
    assert_allclose(covs[5, 2], [0, 0, 9, 0], rtol=0.25)
    assert_allclose(covs[:5], model.transform(trials[:5]), rtol=1e-9)
