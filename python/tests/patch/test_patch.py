"""patch_pyriemann changes pyRiemann's speed and nothing else.

`make test-pyriemann` runs this file on earlier releases of pyRiemann too.
"""

import importlib
import inspect
import logging
import pickle
import pkgutil
import sys
import traceback
import warnings
from operator import attrgetter
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pyriemann
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyriemann.classification import MDM
from support import run_python

import spdreg
from spdreg import _patch
from spdreg._patch import replacement
from spdreg._patch.replacement import Replacement, module_name, release

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore:Convergence not")

ADAPTERS = {adapter.name: adapter for adapter in _patch.ADAPTERS if release() >= adapter.since}
# test_patch_pipelines.py has the steps of estimators.
FUNCTIONS = [name for name in ADAPTERS if not ADAPTERS[name].module.startswith("pyriemann.")]


def function(name, module=None):
    """Look a function up afresh, as the patch changes what the name stands for."""
    return attrgetter(name)(importlib.import_module(module_name(module or ADAPTERS[name].module)))


def snapshot():
    """Describe all that pyRiemann's modules and their tables hold."""
    spaces = [vars(module) for name, module in sys.modules.items() if name.startswith("pyriemann")]
    tables = [v for names in spaces for k, v in names.items() if type(v) is dict and k[0] != "_"]
    classes = [vars(v) for names in spaces for v in names.values() if inspect.isclass(v)]
    holders = spaces + tables + [{k: v for k, v in c.items() if callable(v)} for c in classes]
    names = [getattr(value, "__qualname__", "") for holder in holders for value in holder.values()]
    return [{key: id(value) for key, value in holder.items()} for holder in holders], names


@pytest.fixture(autouse=True)
def _unpatched():
    yield
    spdreg.unpatch_pyriemann()


@pytest.fixture
def log(caplog):
    caplog.set_level(logging.DEBUG, "spdreg.pyriemann")
    return caplog


def trials_of(dtype, *shape):
    parts = np.random.default_rng(0).standard_normal((2, *shape, 4, 64))
    signals = parts[0] + 1j * parts[1] if np.dtype(dtype).kind == "c" else parts[0]
    return (np.tri(4) @ signals + 0.5).astype(dtype)


def calls(name, dtype):
    """Return lists of arguments, each ending with its keywords, for a function of pyRiemann."""
    trials = trials_of(dtype, 7)
    mats = trials @ trials.conj().swapaxes(1, 2) / np.finfo(dtype).dtype.type(64)
    mats = (mats + mats.conj().swapaxes(1, 2)) / 2
    (a, b, c), weights = mats[:3], np.arange(1.0, 8)
    tangents, estimators = (mats - a) / 10, ("cov", "scm", "lwf", "oas", "sch")
    gappy = mats.copy()
    gappy[1, 2] = gappy[1, :, 2] = gappy[4, :2] = gappy[4, :, :2] = np.nan
    if release() < (0, 12):
        estimators = estimators[1:]
    rows, columns = np.triu_indices(4)
    metrics = [{}, {"metric": "logeuclid"}, {"metric": "logchol"}][
        : 3 if release() >= (0, 9) else 1
    ]
    special = {
        "_lwf": [(trials[0], {}), (trials[0], {"assume_centered": True, "block_size": 9})],
        "_oas": [(trials[0], {}), (trials[0], {"assume_centered": True})],
        "_cov": [(trials[0], {})],
        "_tyl": [
            (trials[0], {}),
            (trials[1], {"tol": 1e-5, "n_iter_max": 99, "assume_centered": True}),
        ],
        "covariance_sch": [(trials[0], {})],
        "covariance_scm": [(trials[0], {}), (trials[0], {"assume_centered": True})]
        + [(trials, {"weights": np.arange(64.0)})] * (release() >= (0, 11)),
        "covariances": [(trials, estimator, {}) for estimator in estimators],
        "covariances_EP": [(trials, trials[:3, 0], estimator, {}) for estimator in estimators],
        "block_covariances": [(trials, [2, 2], estimator, {}) for estimator in estimators],
        "cross_spectrum": [
            (trials[0], {"window": 16}),
            (np.asfortranarray(trials[0]), 64, 0.95, {}),
            (trials[0, ::-1], 4, 0.5, {"fs": 100}),
            (trials[0], 32, 0.6, {"fmin": 10, "fmax": 40, "fs": 100}),
        ],
        "coherence": [
            (scale * trials[0], 16, {"fmin": 5, "fmax": 40, "fs": 100, "coh": coh})
            for coh in ("ordinary", "instantaneous", "imaginary", "lagged")
            for scale in (1, 1e-4)
        ],
        "nanmean_riemann": [
            (gappy, {}),
            (gappy, {"sample_weight": weights, "init": a}),
            (mats, {}),
        ],
        "powm": [(mats, 0.3, {}), (a, np.float64(-2), {})],
        "distance": [(mats, a, {}), (a, b, "logdet", True, {}), (mats, mats[::-1], {})],
        "pairwise_distance": [(mats, {}), (mats, mats[:2], {"metric": "logdet", "squared": True})]
        + [(mats, {"metric": metric}) for metric in ("kullback", "logeuclid", "wasserstein")],
        "mean_power": [(mats, 0.4, {}), (mats, -0.7, {"sample_weight": weights})],
        "log_map_riemann": [(mats, a, {}), (mats, a, {"C12": True})],
        "exp_map_riemann": [(tangents, a, {}), (tangents, a, {"Cm12": True})],
        "tangent_space": [(mats, a, options) for options in metrics],
        "untangent_space": [(tangents[:, rows, columns], a, options) for options in metrics],
    }
    by_kind = {
        "base": [(mats, {}), (a, {})],
        "distance": [(a, b, {}), (mats, mats[::-1], {"squared": True})],
        "mean": [(mats, {}), (mats, {"sample_weight": weights})],
        "median": [(mats, {"tol": 1e-9}), (mats, {"weights": weights, "init": b + c, "tol": 1e-9})],
        "geodesic": [(a, b, {}), (mats, mats[::-1], 0.2, {})]
        + [(mats, mats[::-1], weights / 9, {})] * (release() >= (0, 12)),
        "kernel": [(mats, {"reg": 0.1}), (mats, mats, {"Cref": a}), (mats[:2], mats, {"Cref": a})],
        "log": [(mats, a, {}), (b, a, {})],
        "exp": [(tangents, a, {})],
        "ajd": [(mats, {"eps": 1e-14, "n_iter_max": 100, "sample_weight": weights})],
    }
    return special.get(name) or by_kind.get(name.partition("_")[0], by_kind["base"])


def assert_same(ours, theirs, rtol):
    if isinstance(theirs, tuple):
        for part, expected in zip(ours, theirs, strict=True):
            assert_same(part, expected, rtol)
    elif theirs is None:
        assert ours is None
    else:
        assert (type(ours), ours.shape, ours.dtype) == (type(theirs), theirs.shape, theirs.dtype)
        assert_allclose(ours, theirs, rtol=0, atol=rtol * np.abs(theirs).max())


@pytest.mark.parametrize("dtype", ["float64", "float32", "complex128"])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_function_keeps_its_results(log, name, dtype):
    if name in ("cross_spectrum", "coherence") and dtype == "complex128":
        pytest.skip("pyRiemann refuses it")
    # pyRiemann's logdet mean stops at a change of 1e-4, and its other means near 1e-8.
    rtol = 2e-3 if dtype == "float32" else {"mean_logdet": 1e-3}.get(name, 1e-6)

    def results():
        return tuple(function(name)(*given, **keywords) for *given, keywords in calls(name, dtype))

    theirs = results()
    with spdreg.patch_pyriemann():
        assert isinstance(function(name), Replacement)
        assert_same(results(), theirs, rtol)
    if dtype == "float64" and release() >= (0, 12):
        assert not log.messages


INDEFINITE = np.diag([2.0, -1.0])
STACK = np.array([np.eye(2), [[2, 1], [1, 2]], np.diag([1, 5])], float)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("name", "arguments", "keywords", "reason"),
    [
        ("powm", (INDEFINITE, 2), {}, "indefinite"),
        ("logm", (INDEFINITE,), {}, "indefinite"),
        ("logm", (np.triu(STACK[1]),), {}, "not symmetric"),
        ("sqrtm", (np.eye(2, dtype=int),), {}, "dtype int"),
        ("mean_logeuclid", (STACK, [1, -0.5, 1]), {}, "sample_weight"),
        ("mean_riemann", (STACK,), {"maxiter": 2}, "after 2"),
        ("covariances", (trials_of(float, 2), np.cov), {}, "cov"),
        ("covariances", (trials_of(float, 2), "cov"), {"ddof": 5}, "ddof|'cov'"),
        ("covariances", (trials_of(float, 2), "tyl"), {"norm": "determinant"}, "norm"),
        ("covariances", (trials_of(float, 2), "tyl"), {"n_iter_max": 1}, "not converged"),
        ("distance", (STACK, INDEFINITE, "euclid"), {}, "euclid"),
    ],
)
def test_what_spdreg_cannot_answer_goes_to_pyriemann(log, name, arguments, keywords, reason):
    theirs = function(name)(*arguments, **keywords)
    with spdreg.patch_pyriemann():
        assert_allclose(function(name)(*arguments, **keywords), theirs, rtol=1e-12)
    assert log.messages[0].startswith(f"{name} runs pyRiemann's own code")
    assert any(word in log.messages[0] for word in reason.split("|"))


@pytest.mark.parametrize(
    ("name", "arguments", "keywords"),
    [
        ("logm", (np.full((2, 2), np.nan),), {}),
        ("logm", (STACK, 1), {}),
        ("logm", (STACK,), {"C": STACK}),
        ("logm", (), {}),
        ("mean_riemann", (STACK,), {"sample_weight": [1, 2]}),
        ("mean_riemann", (STACK,), {"init": np.eye(3)}),
        ("mean_riemann", (STACK,), {"max_iter": 100}),
        ("distance", (STACK[0], STACK), {}),
        ("distance", (STACK, STACK, "riemman"), {}),
        ("covariances", (trials_of(float, 2), "oas"), {"block_size": 3}),
        ("block_covariances", (trials_of(float, 2), [2, 3]), {}),
        ("cross_spectrum", (trials_of(float),), {"window": 16, "fmax": 80, "fs": 100}),
        ("ajd_pham", (STACK,), {"sample_weight": np.array([1.0, 0, 1])}),
    ],
)
def test_pyriemann_keeps_its_errors(name, arguments, keywords):
    with pytest.raises((TypeError, ValueError)) as theirs:
        function(name)(*arguments, **keywords)
    with spdreg.patch_pyriemann(), pytest.raises((TypeError, ValueError)) as ours:
        function(name)(*arguments, **keywords)
    assert type(ours.value) is type(theirs.value)


def test_the_true_mean_stands_where_pyriemann_stops_early():
    volts = 1e-10 * STACK
    with spdreg.patch_pyriemann():
        patched = function("mean_logdet")(volts)
    true = 1e-10 * function("mean_logdet")(STACK, tol=1e-13, maxiter=500)
    assert_allclose(patched, true, rtol=1e-7)
    assert not np.allclose(function("mean_logdet")(volts), true, rtol=1e-2, atol=0)


def test_it_is_idempotent_complete_and_undone_exactly():
    for module in pkgutil.walk_packages(pyriemann.__path__, "pyriemann."):
        importlib.import_module(module.name)
    originals, before = [function(name) for name in ADAPTERS], snapshot()
    spdreg.patch_pyriemann()
    patched = snapshot()
    held = {id(value) for holder in _patch._holders() for value in holder.values()}
    assert not held & set(map(id, originals))
    for name, original in zip(ADAPTERS, originals, strict=True):
        assert inspect.signature(function(name)) == inspect.signature(original)
    with spdreg.patch_pyriemann():
        assert snapshot() == patched
    assert snapshot() == patched
    spdreg.unpatch_pyriemann()
    spdreg.unpatch_pyriemann()
    assert snapshot() == before


def test_a_module_imported_under_the_patch_is_restored(monkeypatch):
    monkeypatch.delitem(sys.modules, "pyriemann.stats")
    monkeypatch.setattr(pyriemann, "stats", None)
    with spdreg.patch_pyriemann():
        stats = importlib.import_module("pyriemann.stats")
        assert isinstance(stats.pairwise_distance, Replacement)
    assert stats.pairwise_distance is function("pairwise_distance")


def test_an_interrupt_leaves_nothing_patched(monkeypatch):
    def interrupt(new):
        if new.adapter.name == "mean_riemann":
            raise KeyboardInterrupt

    before = snapshot()
    monkeypatch.setattr(Replacement, "activate", interrupt)
    with pytest.raises(KeyboardInterrupt):
        spdreg.patch_pyriemann()
    assert snapshot() == before


def test_what_is_not_recognised_is_left_alone(monkeypatch):
    def distance_riemann(A, B, squared=False, novelty=None):
        return np.full(np.shape(A)[:-2], 7.0)

    module = importlib.import_module(module_name("distance"))
    distance_riemann.__module__ = module.__name__
    monkeypatch.setattr(module, "distance_riemann", distance_riemann)
    monkeypatch.setitem(module.distance_functions, "riemann", distance_riemann)
    monkeypatch.delattr(module, "distance_logdet")
    with pytest.warns(UserWarning, match="distance_riemann, distance_logdet") as caught:
        spdreg.patch_pyriemann()
    assert len(caught) == 1
    assert_array_equal(module.distance(STACK, STACK[0]), 7)
    assert isinstance(module.distance_logeuclid, Replacement)


def test_fitted_estimators_load_without_spdreg(tmp_path):
    imported_before = function("mean_riemann")
    with spdreg.patch_pyriemann():
        metric = {"mean": imported_before, "distance": function("distance_riemann")}
        fitted = [MDM(metric=given).fit(STACK, np.array([0, 0, 1])) for given in ("logdet", metric)]
        saved = pickle.dumps((fitted, STACK))
    assert b"spdreg" not in saved
    (tmp_path / "saved").write_bytes(saved)
    code = """
        import pickle, sys
        sys.modules["spdreg"] = None
        sys.path.insert(0, sys.argv[2])
        fitted, mats = pickle.load(open(sys.argv[1], "rb"))
        print(*(mdm.fit(mats, mdm.predict(mats)).predict(mats) for mdm in fitted))
    """
    assert (
        run_python(code, tmp_path / "saved", Path(pyriemann.__file__).parents[1])
        == "[0 0 1] [0 0 1]\n"
    )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"n_iter_max": 3},
        {"n_iter_max": 100},
        {"eps": 1e-2},
        {"sample_weight": np.arange(1.0, 6)},
    ],
)
def test_pham_stops_at_pyriemanns_sweep(rng, log, options):
    def run():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = function("ajd_pham")(mats, **options)
        return found, [(warning.category, str(warning.message)) for warning in caught]

    trials = 1e-5 * rng.standard_normal((5, 8, 200))  # alike, so that the criterion is flat
    mats = trials @ trials.swapaxes(1, 2)
    theirs, their_warnings = run()
    with spdreg.patch_pyriemann():
        ours, our_warnings = run()
    assert_same(ours, theirs, 1e-9)
    assert our_warnings == their_warnings
    assert not log.messages


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("version", [sys.version_info, (3, 10)])
def test_pyriemanns_error_gains_the_diagnosis(rng, monkeypatch, version):
    trials = rng.standard_normal((20, 8, 100))
    trials -= trials.mean(axis=1, keepdims=True)
    covs, y = trials @ trials.swapaxes(1, 2), np.arange(20) % 2
    with pytest.raises(ValueError, match="positive definite") as theirs:
        MDM().fit(covs, y)
    monkeypatch.setattr(
        replacement, "sys", SimpleNamespace(version_info=version, modules=sys.modules)
    )
    with spdreg.patch_pyriemann(), pytest.raises(ValueError, match="positive definite") as ours:
        MDM().fit(covs, y)
    received = pickle.loads(pickle.dumps(ours.value))  # as from a worker
    shown = "".join(traceback.format_exception_only(received))
    assert type(received) is type(theirs.value)
    assert str(received).startswith(str(theirs.value))
    assert shown.count("rank 7") == 1


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_diagnosis_follows_a_nan_back_to_its_cause():
    with spdreg.patch_pyriemann():
        logarithm = function("logm")(INDEFINITE)
        with pytest.raises(ValueError, match=r"(?s)in expm.*not finite.*in logm.*indefinite"):
            function("expm")(logarithm)


@pytest.mark.parametrize("estimator", ["scm", "lwf", "oas"])
def test_untidy_trials_give_the_same_covariances_in_silence(estimator, recwarn):
    trials = 1e-6 * trials_of(float, 3)[..., ::-2]
    trials[0, 1], trials[1] = 0.25, 0  # a flat channel, and a flat trial
    trials[2] -= trials[2].mean(axis=0)
    theirs = function("covariances")(trials, estimator)
    recwarn.clear()
    with spdreg.patch_pyriemann():
        assert_same(function("covariances")(trials, estimator), theirs, 1e-9)
    assert not recwarn


@pytest.mark.filterwarnings("ignore")
def test_a_nan_at_which_numpy_will_raise_is_explained(rng):
    from pyriemann.spatialfilters import CSP

    trials = rng.standard_normal((21, 8, 100))
    trials -= trials.mean(axis=1, keepdims=True)
    with (
        spdreg.patch_pyriemann(),
        pytest.warns(RuntimeWarning, match="rank 7"),
        pytest.raises(np.linalg.LinAlgError),
    ):
        CSP().fit(trials @ trials.swapaxes(1, 2), np.arange(21) % 3)
