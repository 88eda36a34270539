"""Every estimator of pyRiemann gives the same answers with the patch and without."""

import importlib
import inspect
import pickle
import pkgutil

import numpy as np
import pyriemann
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyriemann.classification import MDM
from pyriemann.transfer import MDWM, encode_domains
from sklearn.base import BaseEstimator, clone
from sklearn.linear_model import LinearRegression

import spdreg
from spdreg._patch.replacement import release

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore:Convergence not")


def estimator_classes():
    names = (module.name for module in pkgutil.walk_packages(pyriemann.__path__, "pyriemann."))
    modules = [importlib.import_module(name) for name in names if ".utils." not in name]
    return {
        name: kind
        for module in modules
        for name, kind in vars(module).items()
        if inspect.isclass(kind)
        and issubclass(kind, BaseEstimator)
        and kind.__module__.startswith("pyriemann.")
        and hasattr(kind, "fit")
    }


CLASSES = estimator_classes()
RNG = np.random.default_rng(0)
Y = np.arange(24) % 3
POWERS = RNG.lognormal(0, 0.2, (24, 4, 1)) * (1 + np.eye(4)[Y][..., None])
TRIALS = (np.tri(4) + np.eye(4)) @ (POWERS * RNG.standard_normal((24, 4, 96)))
COVS = TRIALS @ TRIALS.swapaxes(1, 2) / 96
ENCODED = encode_domains(COVS, Y, np.repeat(["source", "target"], 12))[1]

SPECTRAL = {"window": 16, "fs": 64, "fmin": 4, "fmax": 24}
OPTIONS = {
    "AJDC": SPECTRAL | {"dim_red": {"n_components": 4}, "verbose": False},
    "BilinearFilter": {"filters": np.tri(2, 4)},
    "BlockCovariances": {"block_size": 2, "estimator": "oas"},
    "CoSpectra": SPECTRAL,
    "Coherences": SPECTRAL,
    "CospCovariances": SPECTRAL,
    "Covariances": {"estimator": "lwf"},
    "CrossSpectra": SPECTRAL,
    "ElectrodeSelection": {"nelec": 2},
    "GaussianMixture": {"n_components": 2, "random_state": 0},
    "Kmeans": {"n_init": 2, "random_state": 0},
    "KmeansPerClassTransform": {"n_init": 1, "random_state": 0},
    "LocallyLinearEmbedding": {"n_neighbors": 12},
    "RandomOverSampler": {"random_state": 0},
    "SVR": {"tol": 1e-10},
    "TLRotate": {"maxiter": 3},
    "MDWM": {"domain_tradeoff": 0.3},
    "SVC": {"random_state": 0},
    "TLClassifier": {"estimator": MDM()},
    "TLEstimator": {"estimator": MDM()},
    "TLRegressor": {"estimator": LinearRegression()},
    "TSNE": {"max_iter": 3, "random_state": 0},
    "Whitening": {"metric": "riemann"},
    "Xdawn": {"nfilter": 2, "estimator": "oas"},
    "XdawnCovariances": {"nfilter": 1, "estimator": "oas"},
}


def data_for(name):
    module = CLASSES[name].__module__.split(".")[1]
    if name == "AJDC":
        return TRIALS.reshape(1, 24, 4, 96)[:, :2], None, TRIALS
    if name == "PotatoField":
        return [COVS], None, [COVS]
    if name == "TLRegressor":
        return COVS[:, 0], ENCODED, COVS[:, 0]
    of_trials = module == "estimation" and name != "Shrinkage"
    X = TRIALS if of_trials or name in ("Xdawn", "FlatChannelRemover") else COVS
    return X, ENCODED if module == "transfer" else None if name == "Potato" else Y, X


def answers(name):
    options = dict(OPTIONS.get(name, {}))
    if "target_domain" in inspect.signature(CLASSES[name]).parameters:
        options["target_domain"] = "target"
    train, y, test = pickle.loads(pickle.dumps(data_for(name)))  # some change their input
    estimator = CLASSES[name](**options)
    estimator.fit(train, y)
    if name != "MeanShift":  # whose kernel pickle cannot name
        assert b"spdreg" not in pickle.dumps(estimator)
    if hasattr(estimator, "fit_resample"):
        np.random.seed(0)  # noqa: NPY002  # release 0.10 draws its pairs from the global state
        return estimator.fit_resample(train[1:], y[1:])
    methods = [m for m in ("predict", "predict_proba", "transform") if hasattr(estimator, m)]
    return [getattr(estimator, method)(test) for method in methods] or [estimator.embedding_]


@pytest.mark.parametrize("name", sorted(CLASSES))
def test_every_estimator_keeps_its_answers(name):
    theirs = answers(name)
    with spdreg.patch_pyriemann():
        ours = answers(name)
    for result, expected in zip(ours, theirs, strict=True):
        assert (result.shape, result.dtype) == (expected.shape, expected.dtype)
        if expected.dtype.kind in "fc":
            assert_allclose(result, expected, rtol=0, atol=1e-6 * np.abs(expected).max())
        else:
            assert_array_equal(result, expected)


def test_the_residual_of_the_mean_adds_no_geodesic_filter():
    y = np.arange(60) % 3
    for seed in range(20):
        rng = np.random.default_rng(seed)
        powers = rng.lognormal(0, 0.3, (60, 6, 1)) * (1 + 0.3 * np.eye(6)[y][..., None])
        trials = powers * rng.standard_normal((60, 6, 100))
        covs = trials @ trials.swapaxes(1, 2) / 100
        theirs = CLASSES["FGDA"]().fit_transform(covs, y)
        with spdreg.patch_pyriemann():
            ours = CLASSES["FGDA"]().fit_transform(covs, y)
        assert_allclose(ours, theirs, atol=1e-6, err_msg=f"seed {seed}")


@pytest.mark.skipif(release() < (0, 11), reason="its potato takes no dict in partial_fit")
@pytest.mark.parametrize("name", ["riemann", "logeuclid"])
def test_pyriemann_metric_serves_where_a_geodesic_or_another_key_is_wanted(name):
    def results(metric):
        mdwm = clone(MDWM(0.3, "target", metric=metric)).fit(COVS, ENCODED)
        potato = CLASSES["Potato"](metric=metric).fit(COVS[:16]).partial_fit(COVS[16:], alpha=0.2)
        modes = CLASSES["MeanShift"](metric=metric).fit(COVS).modes_
        return mdwm.covmeans_, potato.transform(COVS), modes

    for ours, theirs in zip(results(spdreg.pyriemann_metric(name)), results(name), strict=True):
        assert_allclose(ours, theirs, atol=1e-6)
