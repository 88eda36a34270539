"""MDM, TangentSpace and SignalSubspace, and spdreg's metrics inside pyRiemann."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyriemann import classification, clustering, tangentspace
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from support import random_spd

import spdreg
from spdreg.estimators import MDM, SignalSubspace, TangentSpace

MEANS = ["riemann", "logdet", "logeuclid", "wasserstein", "euclid"]


@pytest.fixture
def trials(rng):
    y = np.tile(["rest", "left", "down"], 12)
    gains = np.tile([[1, 1, 1, 1, 1], [2, 1, 1, 1, 0.5], [1, 0.4, 2, 1, 1]], (12, 1))
    x = rng.standard_normal((36, 5, 80)) * gains[..., None]
    return x @ x.swapaxes(1, 2) / 80, y


def eeg_accuracy(classifier, eeg):
    scores = []
    for subject in np.unique(eeg["subject"]):
        for recording in (0, 1):
            own, first = eeg["subject"] == subject, eeg["recording"] == recording
            classifier.fit(eeg["covs"][own & first], eeg["y"][own & first])
            scores.append(classifier.score(eeg["covs"][own & ~first], eeg["y"][own & ~first]))
    return 100 * np.mean(scores)


def test_eeg_accuracy(eeg):
    inside = classification.MDM(metric=spdreg.pyriemann_metric("logdet"))
    assert round(eeg_accuracy(inside, eeg), 1) == 67.1
    assert round(eeg_accuracy(MDM(metric="logdet"), eeg), 1) == 67.1


@pytest.mark.parametrize("name", MEANS)
def test_inside_pyriemann(trials, name):
    x, y = trials
    metric = spdreg.pyriemann_metric(name)
    for estimator, method in [
        (classification.MDM(), "predict_proba"),
        (classification.KNearestNeighbor(), "predict_proba"),
        (clustering.Kmeans(3, n_init=2, random_state=0), "predict"),
        (tangentspace.TangentSpace(), "transform"),
    ]:
        ours = clone(estimator.set_params(metric=metric)).fit(x, y)
        own = {"mean": name, "distance": name, "map": metric["map"]}
        theirs = clone(estimator.set_params(metric=own)).fit(x, y)
        saved = pickle.dumps(ours)
        assert b"spdreg._" not in saved
        got, want = getattr(pickle.loads(saved), method)(x), getattr(theirs, method)(x)
        assert_allclose(got, want, atol=1e-3)  # pyRiemann's logdet mean stops early


def test_a_metric_without_a_mean_serves_nearest_neighbours(trials):
    for name in ("thompson", spdreg.gauge.Schatten(1)):
        metric = pickle.loads(pickle.dumps(spdreg.pyriemann_metric(name)))
        assert classification.KNearestNeighbor(metric=metric).fit(*trials).score(*trials) == 1
        with pytest.raises(spdreg.InputError, match="no mean"):
            classification.MDM(metric=metric).fit(*trials)
    with pytest.raises(spdreg.InputError, match="unknown"):
        spdreg.pyriemann_metric("nearest")


@pytest.mark.parametrize("metric", ["riemann", "logeuclid", "euclid"])
def test_estimators_agree_with_pyriemann(rng, trials, metric):
    x, y = trials
    weights = rng.uniform(size=len(y))
    ours = MDM(metric=metric).fit(x, y, weights)
    theirs = classification.MDM(metric=metric).fit(x, y, weights)
    assert_array_equal(ours.predict(x), theirs.predict(x))
    assert_allclose(ours.transform(x), theirs.transform(x), atol=1e-7)
    assert_allclose(ours.predict_proba(x), theirs.predict_proba(x), atol=1e-7)
    space = TangentSpace(metric=metric)
    features = space.fit_transform(x, sample_weight=weights)
    want = tangentspace.TangentSpace(metric=metric).fit_transform(x, sample_weight=weights)
    assert_allclose(features, want, atol=1e-7)
    assert_allclose(space.inverse_transform(features), x, atol=1e-10)


def test_errors_name_the_trial_and_the_channel(trials):
    x, y = trials
    flat = x.copy()
    flat[[13, 20], 2] = flat[[13, 20], :, 2] = 0
    for attempt in (MDM().fit(x, y).predict, TangentSpace().fit, lambda a: MDM().fit(a, y)):
        with pytest.raises(spdreg.NotPositiveDefiniteError, match=r"X\[13\].*channel 2"):
            attempt(flat)
    with pytest.raises(spdreg.InputError, match="order 4"):
        MDM().fit(x, y).predict(x[:, :4, :4])
    with pytest.raises(spdreg.InputError, match="labels"):
        MDM().fit(x, y[1:])
    with pytest.raises(NotFittedError):
        MDM().predict(x)
    assert MDM().fit(x, y, y != "rest").classes_.tolist() == ["down", "left"]


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_signal_subspace_in_a_searched_pipeline(trials, dtype):
    x, y = trials
    centring = np.eye(5) - 1 / 5
    referenced = (centring @ x @ centring).astype(dtype)
    subspace = SignalSubspace().fit(referenced)
    assert subspace.rank_ == 4
    assert_allclose(subspace.components_.T @ subspace.components_, centring, atol=1e-6)
    restored = subspace.inverse_transform(subspace.transform(referenced))
    assert_allclose(restored, referenced, atol=1e-6)
    pipeline = make_pipeline(SignalSubspace(), TangentSpace(), LogisticRegression())
    search = GridSearchCV(pipeline, {"tangentspace__metric": ["riemann", "logeuclid"]}, cv=2)
    assert pickle.loads(pickle.dumps(search.fit(referenced, y))).best_score_ > 0.9
    assert_array_equal(SignalSubspace().fit_transform(x), x)


@pytest.mark.parametrize("small", [1e-8, 1e-100])
def test_signal_subspace_keeps_channels_in_small_units(rng, small):
    mixing = np.eye(7)
    mixing[:3, :3] -= 1 / 3  # an average reference on the large channels
    mixing[6] = 0  # and a flat channel
    mats, units = mixing @ random_spd(rng, 7, 6) @ mixing.T, np.repeat([1, small], [3, 4])
    want = spdreg.pairwise_distance(SignalSubspace().fit_transform(mats))
    projected = SignalSubspace().fit_transform(mats * np.outer(units, units))
    assert projected.shape == (6, 5, 5)
    assert_allclose(spdreg.pairwise_distance(projected), want, rtol=1e-8)


@pytest.mark.parametrize("kind", [MDM, TangentSpace])
def test_a_metric_for_pyriemann_serves_here_too(trials, kind):
    fitted = kind(metric=spdreg.pyriemann_metric("logeuclid")).fit(*trials)
    want = kind(metric="logeuclid").fit_transform(*trials)
    assert_array_equal(fitted.transform(trials[0]), want)
    assert fitted.n_features_in_ == 5


@pytest.mark.parametrize(("kind", "key"), [(MDM, "distance"), (TangentSpace, "map")])
def test_fit_refuses_a_metric_that_transform_would(trials, kind, key):
    with pytest.raises(spdreg.InputError, match="unknown"):
        kind(metric={"mean": "riemann", key: "rieman"}).fit(*trials)
