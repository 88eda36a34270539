"""Recenter, tsupdate, partial_fit, and the classes on complex matrices."""

import pickle

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from pyriemann import classification, tangentspace, transfer
from sklearn.neighbors import NearestCentroid
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import Normalizer
from support import random_spd, riemann_gap

import spdreg
from spdreg.estimators import MDM, Covariances, Recenter, TangentSpace

CLOSED_FORMS = ["euclid", "logeuclid", "harmonic", "chol", "logchol", "kullback_sym"]
GROUPS = np.array(["b", "a", "c"] * 10)
Y = np.arange(30) % 2


@pytest.fixture
def covs(rng):
    """Matrices near each other, within three groups that are far apart."""
    mixing = random_spd(rng, 4, 3)[np.arange(30) % 3]
    return mixing @ random_spd(rng, 4, 30, cond=3) @ mixing


def test_groups_are_pyriemanns_domains(covs):
    _, encoded = transfer.encode_domains(covs, Y, GROUPS)
    expected = transfer.TLCenter("a").fit_transform(covs, encoded)
    model = Recenter()
    assert_allclose(model.fit_transform(covs, groups=GROUPS), expected, atol=1e-7)
    assert_allclose(model.transform(covs[3:8], groups=GROUPS[3:8]), expected[3:8], atol=1e-7)
    assert_array_equal(model.groups_, ["a", "b", "c"])
    assert_allclose(model.means_[1], spdreg.mean(covs[::3]))


def test_shrinkage_and_update(covs):
    whitening = spdreg.invsqrtm(spdreg.mean(covs[:20]))
    expected = 0.1 * whitening @ covs @ whitening + 0.9 * np.eye(4)
    assert_allclose(Recenter(shrinkage=0.9).fit(covs[:20]).transform(covs), expected)
    updated = Recenter(shrinkage=0.9, update=True).fit(covs[20:])
    assert_allclose(updated.transform(covs[:20]), expected[:20])


def test_an_unseen_group_needs_update(covs):
    seen = GROUPS != "c"
    model = Recenter().fit(covs[seen], groups=GROUPS[seen])
    for groups in GROUPS, None:
        with pytest.raises(spdreg.InputError, match="update=True"):
            model.transform(covs, groups=groups)
    got = model.set_params(update=True).transform(covs, groups=GROUPS)
    assert_allclose(spdreg.mean(got[~seen]), np.eye(4), atol=1e-9)


def test_groups_are_routed_through_a_pipeline(covs):
    with sklearn.config_context(enable_metadata_routing=True):
        recenter = Recenter().set_fit_request(groups=True).set_transform_request(groups=True)
        model = make_pipeline(recenter, MDM()).fit(covs, Y, groups=GROUPS)
        got = model.predict(covs, groups=GROUPS)
    assert_array_equal(got, MDM().fit_predict(Recenter().fit_transform(covs, groups=GROUPS), Y))


def test_bad_input_is_named(covs):
    for name, call in {
        "shrinkage": lambda: Recenter(shrinkage=1.5).fit(covs),
        "groups has shape": lambda: Recenter().fit(covs, groups=[1, 2]),
        "missing label": lambda: Recenter().fit(covs, groups=[np.nan] + 29 * [1]),
        "every call": lambda: Recenter().fit(covs).partial_fit(covs, groups=GROUPS),
    }.items():
        with pytest.raises(spdreg.InputError, match=name):
            call()
    model = Recenter().fit(covs, groups=GROUPS)
    covs[7, 0, 0] = np.nan
    with pytest.raises(spdreg.InputError, match=r"X\[7\]"):
        model.transform(covs, groups=GROUPS)


def test_tsupdate_is_pyriemanns(covs):
    expected = tangentspace.TangentSpace("riemann", True).fit(covs[:10]).transform(covs[10:])
    model = TangentSpace("riemann", True).fit(covs[:10])
    assert_allclose(model.transform(covs[10:]), expected, atol=1e-6)


@pytest.mark.parametrize("model", [Recenter(update=True), TangentSpace(tsupdate=True)])
def test_a_batch_of_one_warns(covs, model):
    with pytest.warns(spdreg.DataWarning, match="centred on itself"):
        model.fit(covs).transform(covs[:1])


@pytest.mark.parametrize("metric", CLOSED_FORMS)
def test_partial_fit_is_exact_for_closed_forms(rng, covs, metric):
    weights, model = rng.uniform(0.5, 2, 30), MDM(metric)
    model.fit(covs[:3], Y[:3], weights[:3])
    for part in np.split(np.arange(3, 30), [1, 2, 11]):
        model.partial_fit(covs[part], Y[part], sample_weight=weights[part])
    expected = [spdreg.mean(covs[c::2], metric, weights[c::2]) for c in (0, 1)]
    assert_allclose(model.covmeans_, expected, rtol=1e-10)


@pytest.mark.parametrize("metric", ["riemann", "logdet", "wasserstein"])
def test_a_running_mean_comes_near_in_constant_memory(rng, metric):
    covs, sizes = random_spd(rng, 4, 100, cond=4), set()
    recenter, tangent = Recenter(metric), TangentSpace(metric)
    for one in covs[:, None]:
        sizes.add(len(pickle.dumps(recenter.partial_fit(one))))
        tangent.partial_fit(one)
    assert riemann_gap(recenter.means_[0], spdreg.mean(covs, metric)) < 0.03
    assert_array_equal(tangent.reference_, recenter.means_[0])
    assert max(sizes) < min(sizes) + 50


def test_a_class_that_has_yet_to_appear_is_never_predicted(covs):
    model = MDM().partial_fit(covs[:1], ["left"], classes=["rest", "left"])
    assert_array_equal(model.predict_proba([np.eye(4)]), [[1, 0]])
    model.partial_fit(covs[1:3], ["rest", "feet"])
    assert_array_equal(model.classes_, ["feet", "left", "rest"])
    assert_array_equal(model.predict(covs[:3]), ["left", "rest", "feet"])


def test_a_refused_batch_changes_nothing(covs):
    model = MDM().fit(covs, Y)
    before = pickle.dumps(model)
    with pytest.raises(spdreg.NotPositiveDefiniteError, match=r"X\[1\]"):
        model.partial_fit([covs[0], -covs[1]], [0, 1])
    assert pickle.dumps(model) == before


@pytest.mark.parametrize(("update", "least"), [(False, 0.765), (True, 0.80)])
def test_accuracy_across_real_recordings(eeg, update, least):
    steps = Recenter(shrinkage=0.9, update=update), TangentSpace(tsupdate=update)
    model, scores = make_pipeline(*steps, Normalizer(), NearestCentroid()), []
    for subject in np.unique(eeg["subject"]):
        one, other = ((eeg["subject"] == subject) & (eeg["recording"] == r) for r in (0, 1))
        for train, test in (one, other), (other, one):
            model.fit(eeg["covs"][train], eeg["y"][train])
            scores.append(model.score(eeg["covs"][test], eeg["y"][test]))
    assert np.mean(scores) >= least


@pytest.fixture
def spectra(rng):
    """Cross-spectra whose classes differ only in the phase between two channels."""
    z = rng.standard_normal((30, 3, 40)) + 1j * rng.standard_normal((30, 3, 40))
    z[:, 1] += np.where(Y, 1j, -1j)[:, None] * z[:, 0]
    return Covariances("oas").transform(z)


def test_complex_mdm_is_pyriemanns(spectra):
    model = MDM().fit(spectra[:10], Y[:10])
    expected = classification.MDM().fit(spectra[:10], Y[:10]).transform(spectra)
    assert_allclose(model.transform(spectra), expected, rtol=1e-6)
    assert model.partial_fit(spectra[10:20], Y[10:20]).score(spectra[20:], Y[20:]) == 1


def test_complex_tangent_features_are_real_and_lose_nothing(spectra):
    model = TangentSpace()
    features = model.fit_transform(spectra)
    assert (features.shape, features.dtype, len(model.get_feature_names_out())) == (
        (30, 9),
        float,
        9,
    )
    assert_allclose(np.linalg.norm(features, axis=1), spdreg.distance(spectra, model.reference_))
    assert_allclose(model.inverse_transform(features), spectra, atol=1e-12)
    assert NearestCentroid().fit(features[:10], Y[:10]).score(features[10:], Y[10:]) == 1
    assert model.set_params(tsupdate=True).transform(spectra.real).shape == (30, 9)
    with pytest.raises(spdreg.InputError, match="complex"):
        TangentSpace().fit(spectra.real).transform(spectra)
