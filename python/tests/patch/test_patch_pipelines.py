"""The steps of estimators that the patch replaces whole, against pyRiemann's own."""

import logging
import pickle
import warnings
from pathlib import Path

import numpy as np
import pyriemann
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyriemann.classification import MDM, SVC, FgMDM
from pyriemann.estimation import Coherences, Covariances, CrossSpectra, Shrinkage
from pyriemann.tangentspace import FGDA
from pyriemann.transfer import TLRotate, encode_domains
from scipy.linalg import expm, logm
from sklearn.pipeline import make_pipeline
from support import run_python

import spdreg
from spdreg._patch.replacement import module_name

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


@pytest.fixture
def log(caplog):
    caplog.set_level(logging.DEBUG, "spdreg.pyriemann")
    return caplog


def both(job):
    """Return a job's result with the patch, and without."""
    with spdreg.patch_pyriemann():
        ours = job()
    return ours, job()


def assert_close(ours, theirs, share):
    assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
    assert_allclose(ours, theirs, rtol=0, atol=share * np.abs(theirs).max())


def labelled_trials(rng, count, channels, classes, times=80):
    y = np.arange(count) % classes
    powers = rng.lognormal(0, 0.2, (count, channels)) * (1 + np.eye(channels)[y])
    sources = powers[..., None] * rng.standard_normal((count, channels, times))
    return 1e-5 * (np.tri(channels) + np.eye(channels)) @ sources, y


@pytest.mark.parametrize("metric", ["riemann", "logeuclid"])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(("count", "channels", "classes"), [(13, 12, 2), (22, 9, 4), (70, 3, 3)])
def test_geodesic_filters_with_few_trials_and_many(
    rng, log, count, channels, classes, weighted, metric
):
    trials, y = labelled_trials(rng, count, channels, classes)
    covs, names = Covariances().transform(trials), np.array(list("dbca"))[y]
    weights = rng.uniform(0.5, 2, count) if weighted else None
    ours, theirs = both(lambda: FGDA(metric).fit(covs, names, weights))
    assert not log.messages
    assert_array_equal(ours.classes_, theirs.classes_)
    assert_close(ours.transform(covs), theirs.transform(covs), 1e-6)


@pytest.mark.filterwarnings("ignore:Only one sample")
@pytest.mark.parametrize("flaw", ["constant feature", "lone trial"])
def test_a_singular_discriminant_goes_to_pyriemann(rng, log, flaw):
    trials, y = labelled_trials(rng, 20, 4, 2)
    covs = Covariances().transform(trials)
    if flaw == "lone trial":
        y[0] = 2
    else:
        covs[:, 0, 1:] = covs[:, 1:, 0] = 0
    assert_close(*both(lambda: FGDA().fit_transform(covs, y)), 1e-6)
    assert log.messages[0].startswith("FGDA._fit_lda runs pyRiemann's own code")


def test_fitted_pipelines_predict_without_spdreg(rng, tmp_path):
    trials, y = labelled_trials(rng, 30, 5, 3)
    with spdreg.patch_pyriemann():
        fitted = [
            make_pipeline(Covariances("tyl"), Shrinkage(), last).fit(trials, y)
            for last in (FgMDM(), SVC())
        ]
        saved = pickle.dumps((fitted, fitted[0][1].transform, trials))
        expected = [pipeline.predict(trials).tolist() for pipeline in fitted]
    (tmp_path / "saved").write_bytes(saved)
    code = """
        import pickle, sys
        sys.modules["spdreg"] = None
        sys.path.insert(0, sys.argv[2])
        fitted, _, trials = pickle.load(open(sys.argv[1], "rb"))
        print([pipeline.predict(trials).tolist() for pipeline in fitted])
    """
    assert (
        run_python(code, tmp_path / "saved", Path(pyriemann.__file__).parents[1]) == f"{expected}\n"
    )


@pytest.mark.parametrize("metric", ["riemann", "logeuclid"])
def test_a_kernel_notices_input_that_has_changed_in_place(rng, metric):
    covs = Covariances().transform(labelled_trials(rng, 6, 3, 2)[0])
    kernel, base = pytest.importorskip(module_name("kernel")).kernel, covs[0].copy()
    for changed in (covs[1], base, np.empty(0)):
        assert_close(*both(lambda: kernel(covs[:2], covs, Cref=base, metric=metric)), 1e-12)
        changed[...] *= 2


@pytest.mark.parametrize("metric", ["riemann", "kullback", "logdet", "logeuclid", "euclid"])
def test_distances_to_all_classes_at_once(rng, metric):
    trials, y = labelled_trials(rng, 12, 4, 3)
    covs = Covariances().transform(trials)
    mdm = MDM({"mean": "riemann", "distance": metric}).fit(covs, y)
    assert_close(*both(lambda: mdm.transform(covs)), 1e-10)


@pytest.mark.parametrize("weight", [0, 0.1, 1])
def test_shrinkage_takes_any_finite_matrices(rng, log, weight):
    mats = rng.standard_normal((5, 3, 3)).swapaxes(1, 2)
    assert_close(*both(lambda: Shrinkage(weight).transform(mats)), 1e-15)
    assert not log.messages
    with spdreg.patch_pyriemann(), pytest.raises(ValueError, match="shrinkage"):
        Shrinkage(weight + 2).transform(mats)


@pytest.mark.parametrize("coh", [None, "ordinary", "instantaneous", "imaginary", "lagged"])
@pytest.mark.parametrize(
    ("channels", "times", "window"), [(1, 64, 8), (3, 4000, 64), (21, 900, 256)]
)
def test_spectra_of_all_trials_at_once(rng, log, coh, channels, times, window):
    trials = rng.standard_normal((2, channels, times)).cumsum(axis=1) + 3

    def job():
        estimator = Coherences(window, fs=200, coh=coh) if coh else CrossSpectra(window, fs=200)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            return estimator.transform(trials), estimator.freqs_, {w.category for w in caught}

    ours, theirs = both(job)
    assert not log.messages
    assert_allclose(ours[0], theirs[0], rtol=0, atol=1e-11)
    assert_array_equal(ours[1], theirs[1])
    assert ours[2] == theirs[2]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_coherence_of_a_flat_channel_stays_nan(rng):
    trials = rng.standard_normal((2, 3, 64))
    trials[1, 2] = 0
    assert_allclose(*both(lambda: Coherences(16).transform(trials)))


@pytest.mark.parametrize("spread", [0.1, 0.5])
def test_the_tangent_vectors_cancel_at_the_nanmean_in_any_units(rng, log, spread):
    steps = spread * rng.standard_normal((21, 5, 5))
    covs = np.array([expm(step + step.T) for step in steps])
    kept = [np.sort(rng.permutation(5)[: 3 + i % 3]) for i in range(len(covs))]
    gappy, units = np.full_like(covs, np.nan), np.outer(*[np.geomspace(1e-13, 1e-5, 5)] * 2)
    for i, channels in enumerate(kept):
        gappy[i][np.ix_(channels, channels)] = covs[i][np.ix_(channels, channels)]
    with spdreg.patch_pyriemann():
        mean = pytest.importorskip(module_name("mean")).nanmean_riemann(units * gappy) / units
    assert not log.messages
    total = np.zeros((5, 5))
    for cov, channels in zip(covs, kept, strict=True):
        block = np.ix_(channels, channels)
        total[block] += mean[block] @ logm(np.linalg.solve(mean[block], cov[block]))
    assert_allclose(total, 0, atol=1e-7)


@pytest.mark.parametrize("metric", ["euclid", "riemann"])
@pytest.mark.parametrize(("channels", "noise"), [(2, 0.1), (3, 0), (3, 0.1)])
def test_rotations_reach_as_low_a_loss(rng, log, metric, channels, noise):
    logs = 0.3 * rng.standard_normal((3, channels, channels))
    logs = np.concatenate([logs, logs + noise * rng.standard_normal(logs.shape)])
    covs = np.array([expm(log + log.T) for log in logs])
    turn = np.linalg.qr(rng.standard_normal((channels, channels)))[0]
    covs[:3] = turn @ covs[:3] @ turn.T
    labels = encode_domains(covs, np.arange(6) % 3, np.repeat(["source", "target"], 3))[1]
    weights = np.array([1.0, 2, 3])

    def loss():
        q = TLRotate("target", weights, metric).fit(covs, labels).rotations_["source"]
        assert_allclose(q @ q.T, np.eye(channels), atol=1e-14)
        return weights @ spdreg.distance(q @ covs[:3] @ q.T, covs[3:], metric) ** 2

    ours, theirs = both(loss)
    assert not any("_run_minimization" in message for message in log.messages)
    assert ours <= theirs * (1 + 1e-6) + 1e-20
