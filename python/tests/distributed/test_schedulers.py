"""spdreg.distributed on Dask's local schedulers. test_cluster.py has real workers."""

import inspect
import pickle
import warnings

import numpy as np
import pytest
from support import random_spd, riemann_gap

import spdreg
from spdreg.gauge import KyFan

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")
distributed = spdreg.distributed

MEANS = ["riemann", "logdet", "logeuclid", "wasserstein", "euclid"]
MEANS += ["harmonic", "kullback_sym"]
UNEVEN = (0, 7, 1, 0, 30, 22, 0)


def split(array, lengths=UNEVEN):
    return da.from_array(array, chunks=(lengths, *array.shape[1:]))


def heavy_tailed(rng, n=60, d=4):
    return rng.standard_t(4, (n, d)) @ rng.standard_normal((d, d)) + rng.standard_normal(d)


def some_weights(rng, n=60):
    weights = rng.uniform(0.1, 3, n)
    weights[:8] = 0  # two whole chunks
    return weights


def refusal(function, *arguments, **options):
    with pytest.raises(spdreg.SpdregError) as caught:
        np.asarray(function(*arguments, **options))
    return type(caught.value), caught.value.argument, caught.value.index, str(caught.value)


@pytest.fixture(autouse=True)
def _in_one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.mark.parametrize("name", distributed.__all__)
def test_functions_have_the_signatures_of_their_namesakes(name):
    def parameters(module):
        found = inspect.signature(getattr(module, name)).parameters.values()
        return [(p.name, p.kind, p.default) for p in found]

    assert parameters(distributed) == parameters(spdreg)
    assert pickle.loads(pickle.dumps(getattr(distributed, name))) is getattr(distributed, name)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("d", [1, 5, 50])
@pytest.mark.parametrize("metric", MEANS)
def test_mean_equals_the_one_in_memory(rng, metric, d, weighted):
    mats, weights = random_spd(rng, d, 60), some_weights(rng) if weighted else None
    ours, info = distributed.mean(split(mats), metric, weights, full_output=True)
    theirs, expected = spdreg.mean(mats, metric, weights, full_output=True)
    assert riemann_gap(ours, theirs) < 1e-9
    assert np.array_equal(ours, ours.T)
    assert (info.converged, info.method) == (True, expected.method)
    assert info.objective == pytest.approx(expected.objective, rel=1e-10)


def test_an_asymmetric_divergence_is_not_mirrored(rng):
    mats = random_spd(rng, 3, 60)
    table = distributed.pairwise_distance(split(mats, (25, 35)), metric="kullback").compute()
    np.testing.assert_allclose(table, spdreg.distance(mats[:, None], mats, "kullback"), rtol=1e-10)


def test_s_mean_is_stationary(rng):
    mats = random_spd(rng, 6, 2500)  # several blocks a chunk
    x = distributed.mean(split(mats, (1999, 501)), "logdet")
    np.testing.assert_allclose(2 * np.linalg.inv(x + mats).mean(0) @ x, np.eye(6), atol=1e-9)


@pytest.mark.parametrize("metric", MEANS)
@pytest.mark.parametrize(("unit", "weight"), [(1e150, 1e308), (1e-150, 1e-310)])
def test_mean_has_no_units(rng, metric, unit, weight):
    mats, weights = random_spd(rng, 3, 60), rng.integers(1, 4, 60) / 4
    ours = distributed.mean(split(mats * unit), metric, split(weights * weight, (31, 29)))
    assert riemann_gap(ours / unit, spdreg.mean(mats, metric, weights)) < 1e-9


def test_one_positive_weight_returns_its_matrix(rng):
    mats = random_spd(rng, 3, 60)
    assert np.array_equal(distributed.mean(split(mats), sample_weight=np.eye(60)[40]), mats[40])


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("gauss", {"beta": 3}),
        ("gauss", {"beta": 3, "prior": "robust", "location": "median"}),
        ("gauss", {"radius": 0.3, "prior": "identity", "metric": "riemann", "location": 0}),
        ("gauss", {"beta": 1, "prior": np.eye(4), "metric": KyFan(2), "location": np.ones(4)}),
        ("kotz", {"beta": 2, "a": 1.5, "kappa": 0.7, "prior": "constant_correlation"}),
        ("kotz", {"beta": 2, "b": 3, "kappa": 2}),
        ("t", {"beta": 0.5}),
        ("t", {"beta": 4, "nu": 3, "prior": "robust"}),
        ("t", {"radius": 0.5, "nu": 5, "metric": "thompson", "location": "mean"}),
        ("tyler", {"beta": 1}),
        ("tyler", {"beta": 1, "prior": "robust", "accelerate": False, "x0": np.eye(4)}),
    ],
)
def test_estimate_equals_the_one_in_memory(rng, name, options, weighted):
    x = heavy_tailed(rng)
    options = {**options, "sample_weight": some_weights(rng) if weighted else None}
    ours, info = getattr(distributed, f"optlik_{name}")(split(x), **options, full_output=True)
    theirs, expected = getattr(spdreg, f"optlik_{name}")(x, **options, full_output=True)
    assert riemann_gap(ours, theirs) < 1e-8
    assert riemann_gap(info.prior, expected.prior) < 1e-8
    np.testing.assert_allclose(info.location, expected.location, rtol=0, atol=1e-8)
    assert (info.nu or 0) == pytest.approx(expected.nu or 0, rel=1e-7)
    assert info.n_dropped == expected.n_dropped


def test_long_chunks_in_mixed_units(rng):
    units = np.geomspace(1e-100, 1e100, 40)
    x, weights = heavy_tailed(rng, 3000, 40) * units, some_weights(rng, 3000)
    x[[5, 2900]] = 0
    options = {"beta": 1, "location": 0, "sample_weight": weights, "full_output": True}
    ours, info = distributed.optlik_tyler(split(x, (2001, 999)), **options)
    assert riemann_gap(ours, spdreg.optlik_tyler(x, **options)[0]) < 1e-8
    assert info.n_dropped == 1


@pytest.mark.parametrize("n", [2, 59, 60, 1200])
def test_medians_are_exact(rng, n):
    normal = rng.standard_normal(n)
    columns = [
        normal,
        1e9 + 1e-6 * normal,  # neighbouring floats
        np.sign(normal) * 10 ** rng.uniform(-140, 140, n),
        rng.integers(-1, 2, n) * 1.0 * np.sign(normal),  # ties, and zeros of both signs
        np.arange(n) % 2 - 0.5,  # an even split between two ties
        np.full(n, 3.0),
    ]
    x, repeats = np.column_stack(columns), rng.integers(1, 4, n)
    chunks, options = split(x, (1, 0, n - 1)), {"location": "median", "full_output": True}
    options |= {"prior": np.diag(np.abs(x).max(0) ** 2 + 1), "beta": 10}
    info = distributed.optlik_gauss(chunks, **options)[1]
    assert np.array_equal(info.location, np.median(x, axis=0))
    info = distributed.optlik_gauss(chunks, sample_weight=0.1 * repeats, **options)[1]
    assert np.array_equal(info.location, np.median(np.repeat(x, repeats, axis=0), axis=0))


def test_robust_prior_is_the_median_absolute_deviation(rng):
    x = heavy_tailed(rng)
    prior = distributed.optlik_gauss(split(x), "robust", 1, full_output=True)[1].prior
    deviations = np.median(np.abs(x - np.median(x, axis=0)), axis=0)
    np.testing.assert_allclose(prior, np.diag(1.4826 * deviations) ** 2, rtol=1e-5)


def test_passes_are_as_documented(rng):
    reads = []

    def counted(array):
        return split(array, (len(array),)).map_blocks(
            lambda b: reads.append(1) or b, meta=array[:0]
        )

    info = distributed.mean(counted(random_spd(rng, 4, 60)), "logdet", full_output=True)[1]
    assert len(reads) == info.n_iter + 4
    reads.clear()
    distributed.optlik_gauss(counted(heavy_tailed(rng)), beta=1)
    assert len(reads) == 3
    reads.clear()
    assert refusal(distributed.optlik_t, counted(heavy_tailed(rng)), beta=-1)[1] == "beta"
    assert refusal(distributed.mean, counted(random_spd(rng, 4, 60)), "thompson")[1] == "metric"
    distributed.pairwise_distance(counted(random_spd(rng, 4, 60)))
    assert not reads


def test_result_is_the_same_for_any_scheduler_and_threads(rng):
    mats = da.from_array(random_spd(rng, 24, 900), chunks=((500, *[20] * 20), 24, 24))
    spdreg.set_num_threads(1)
    expected = distributed.mean(mats, "logdet")
    spdreg.set_num_threads(3)
    with dask.config.set(scheduler="threads", num_workers=4):
        assert np.array_equal(distributed.mean(mats, "logdet"), expected)


def test_other_arrays_are_converted(rng, tmp_path):
    mats = random_spd(rng, 4, 60)
    stored = pytest.importorskip("zarr").create_array(tmp_path / "s", data=mats, chunks=(16, 4, 4))
    unknown_lengths = split(mats)[split(mats)[:, 0, 0] > 0]
    for given in mats, mats.tolist(), stored, da.from_array(mats, (25, 3, 2)), unknown_lengths:
        assert riemann_gap(distributed.mean(given, "logdet"), spdreg.mean(mats, "logdet")) < 1e-9
    assert np.isnan(unknown_lengths.shape[0])
    for given in mats.astype(np.float32), np.round(1000 * mats).astype(int):
        assert riemann_gap(distributed.mean(split(given)), spdreg.mean(given)) < 1e-9


def test_float32_sets_the_rank_of_samples(rng):
    x = (heavy_tailed(rng, d=3) @ rng.standard_normal((3, 4))).astype(np.float32)
    found = refusal(distributed.optlik_gauss, split(x), beta=1)
    assert found == refusal(spdreg.optlik_gauss, x, beta=1)
    assert found[0] is spdreg.NoSolutionError


@pytest.mark.parametrize("metric", ["riemann", "logdet", "logeuclid", "euclid"])
@pytest.mark.parametrize("bad", [np.ones((3, 3)), -np.eye(3), np.tri(3), np.full((3, 3), np.nan)])
def test_the_first_bad_matrix_is_named_as_in_memory(rng, metric, bad):
    mats = random_spd(rng, 3, 60)
    mats[[20, 21, 50]] = bad
    kind, argument, index, message = refusal(spdreg.mean, mats, metric)
    assert index == 20
    # A worker does not see the user's call, and so advises none of its options.
    message = message.removesuffix(", or give it a sample_weight of 0")
    assert refusal(distributed.mean, split(mats), metric) == (kind, argument, index, message)


def test_other_refusals_are_as_in_memory(rng):
    mats, x = random_spd(rng, 3, 60), heavy_tailed(rng)
    flat, holed, negative = mats * np.outer([1, 1, 0], [1, 1, 0]), x.copy(), np.ones(60)
    holed[[45, 50], 2], negative[41] = np.inf, -1
    for name, data, options in [
        ("mean", flat, {"metric": "wasserstein"}),
        ("mean", mats, {"sample_weight": negative}),
        ("mean", mats, {"sample_weight": np.zeros(60)}),
        ("mean", mats, {"sample_weight": np.ones(59)}),
        ("mean", mats, {"metric": "nearest"}),
        ("mean", mats, {"tol": -1}),
        ("mean", mats, {"x0": -np.eye(3)}),
        ("mean", mats[:0], {}),
        ("optlik_t", holed, {"beta": 1}),
        ("optlik_t", x, {"beta": 1, "sample_weight": negative}),
        ("optlik_t", x, {}),
        ("optlik_tyler", x, {"beta": 1, "location": "joint"}),
        ("optlik_gauss", x[:3], {"beta": 1}),
        ("optlik_gauss", x[:0], {"beta": 1}),
        ("optlik_gauss", mats, {"beta": 1}),
    ]:
        chunks = da.from_array(data, chunks=(16, *data.shape[1:]))
        expected = refusal(getattr(spdreg, name), data, **options)
        assert refusal(getattr(distributed, name), chunks, **options) == expected


def test_wrong_shapes_and_complex_matrices_are_refused(rng):
    mats = split(random_spd(rng, 3, 60))
    assert "only real" in refusal(distributed.mean, mats + 0j)[3]
    assert "many sets" in refusal(distributed.mean, mats[None])[3]
    assert "(n, d, d)" in refusal(distributed.mean, mats[:, :2])[3]
    assert "like X" in refusal(distributed.pairwise_distance, mats, mats[:, :2, :2])[3]
    halved = mats.map_blocks(lambda block: block[::2], dtype=float)  # but its chunks say otherwise
    assert "declare the true chunks" in refusal(distributed.mean, halved, "euclid", np.ones(60))[3]


def test_a_chunks_own_exception_comes_through(rng):
    def unreadable(block):
        raise OSError("the store is gone")

    with pytest.raises(OSError, match="store is gone"):
        distributed.mean(split(random_spd(rng, 3, 60)).map_blocks(unreadable, meta=np.empty(0)))


def test_iterations_can_be_watched_and_bounded(rng, capsys):
    pytest.importorskip("tqdm")
    mats, x = split(random_spd(rng, 3, 60)), split(heavy_tailed(rng))
    options = {"callback": lambda _, step: step.n_iter == 2, "progress": True, "full_output": True}
    info = distributed.mean(mats, **options)[1]
    assert (info.status, info.n_iter) == ("stopped", 2)
    assert "mean: 2it" in capsys.readouterr().err
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        distributed.optlik_tyler(x, beta=1, max_iter=1)
    assert str(caught[0].message).startswith("optlik_tyler has not converged")
    assert caught[0].filename == __file__


@pytest.mark.parametrize("metric", [*MEANS, "thompson", KyFan(2)])
def test_pairwise_distance_equals_the_one_in_memory(rng, metric):
    x, y = random_spd(rng, 3, 60), random_spd(rng, 3, 9)
    within = distributed.pairwise_distance(split(x), metric=metric)
    assert (type(within), within.chunks) == (da.Array, (UNEVEN, UNEVEN))
    within = within.compute()
    np.testing.assert_allclose(within, spdreg.pairwise_distance(x, metric=metric), rtol=1e-10)
    assert np.array_equal(within, within.T)
    between = distributed.pairwise_distance(split(x), split(y, (4, 5)), metric, squared=True)
    np.testing.assert_allclose(between, spdreg.pairwise_distance(x, y, metric, True), rtol=1e-10)


@pytest.mark.parametrize("bad", [-np.eye(3), np.full((3, 3), np.nan)])
def test_pairwise_distance_names_a_bad_matrix(rng, bad):
    good, mats = random_spd(rng, 3, 60), random_spd(rng, 3, 60)
    mats[45] = bad
    for x, y in (mats, None), (mats, good), (good, mats):
        chunks = split(x), None if y is None else split(y)
        assert refusal(distributed.pairwise_distance, *chunks) == refusal(
            spdreg.pairwise_distance, x, y
        )
    corner = refusal(lambda: distributed.pairwise_distance(split(mats))[:5, 40:])
    assert corner == refusal(spdreg.pairwise_distance, mats)
    with pytest.raises(spdreg.InputError, match="metric"):
        distributed.pairwise_distance(split(good), metric="nearest")
