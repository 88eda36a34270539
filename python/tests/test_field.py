"""Fields of tensors, against SciPy's filters and the condition that defines each mean."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from support import function, random_spd, run_python, symmetrised

import spdreg
from spdreg import field


def untidy(rng, grid, d):
    """A field with failed fits of every kind, a mask, and the voxels that count."""
    tensors, mask = random_spd(rng, d, *grid), rng.random(grid) < 0.8
    spoil = rng.choice([1, 1e-7, -1, np.nan, np.inf], grid, p=[0.8, 0.05, 0.05, 0.05, 0.05])
    return tensors * spoil[..., None, None], mask, mask & (spoil == 1)


def through_scipy(linear, tensors, valid, metric):
    """Apply a linear map of images to each entry in the metric's chart, and renormalise."""
    d = tensors.shape[-1]
    chart = np.zeros(tensors.shape)
    chart[valid] = function(np.log, tensors[valid]) if metric == "logeuclid" else tensors[valid]
    weight = linear(valid.astype(float))
    sums = np.stack([linear(chart[..., i, j]) for i, j in np.ndindex(d, d)], -1)
    out, reached = np.zeros((*weight.shape, d, d)), weight > 0
    means = (sums[reached] / weight[reached, None]).reshape(-1, d, d)
    out[reached] = function(np.exp, means) if metric == "logeuclid" else means
    return out


def weights_of(linear, valid):
    """The weight of each valid voxel in each result, with that axis last."""
    impulses = np.eye(valid.size)[valid.ravel()].reshape(-1, *valid.shape)
    return np.stack([linear(impulse) for impulse in impulses], -1)


def gaussian(sigma, truncate=3.0):
    return lambda image: ndimage.gaussian_filter(image, sigma, mode="constant", truncate=truncate)


def multilinear(points):
    return lambda image: ndimage.map_coordinates(image, points, order=1)


def points_around(rng, grid):
    points = np.array([rng.uniform(-0.5, n - 0.5, (6, 10)) for n in grid])
    points[:, :2] = points[:, :2].round()
    return points


@pytest.mark.parametrize("metric", ["logeuclid", "euclid"])
@pytest.mark.parametrize(
    ("grid", "d", "sigma", "truncate"),
    [
        ((700,), 2, 2.5, 3),
        ((9, 400), 3, (0.4, 3), 2),
        ((7, 6, 8), 3, 1, 3),
        ((4, 1, 5), 1, (9, 1, 0), 4),
        ((5, 4), 12, 0.1, 3),
        ((3, 2), 60, 1, 3),
    ],
)
def test_smoothing_is_scipys_filter_in_the_chart(rng, metric, grid, d, sigma, truncate):
    tensors, mask, valid = untidy(rng, grid, d)
    found = field.smooth(tensors, sigma, mask=mask, metric=metric, truncate=truncate)
    want = through_scipy(gaussian(sigma, truncate), tensors, valid, metric)
    assert_allclose(found[mask], want[mask], rtol=0, atol=1e-12)
    assert not found[~mask].any()


@pytest.mark.parametrize("metric", ["logeuclid", "euclid"])
@pytest.mark.parametrize("grid", [(9,), (5, 6), (4, 3, 5)])
def test_resampling_is_scipys_interpolation_in_the_chart(rng, metric, grid):
    (tensors, mask, valid), points = untidy(rng, grid, 3), points_around(rng, grid)
    found = field.resample(tensors, points, mask=mask, metric=metric)
    assert_allclose(found, through_scipy(multilinear(points), tensors, valid, metric), atol=1e-12)


def assert_karcher_means(found, members, weights, tolerance=1e-9):
    reached = weights.sum(-1) > 0
    assert not found[~reached].any()
    whiten = function(lambda values: values**-0.5, found[reached])[:, None]
    shares = weights[reached] / weights[reached].sum(-1, keepdims=True)
    gradients = np.einsum("nk,nkij->nij", shares, function(np.log, whiten @ members @ whiten))
    assert abs(gradients).max() < tolerance


@pytest.mark.parametrize(("grid", "d"), [((30,), 2), ((4, 5, 4), 3), ((4, 5), 7), ((4,), 60)])
def test_riemannian_results_are_karcher_means(rng, grid, d):
    (tensors, mask, valid), points = untidy(rng, grid, d), points_around(rng, grid)[:, :3]
    found = field.smooth(tensors, 0.8, mask=mask, metric="riemann")
    assert_karcher_means(found, tensors[valid], weights_of(gaussian(0.8), valid) * mask[..., None])
    found = field.resample(tensors, points, mask=mask, metric="riemann")
    assert_karcher_means(found, tensors[valid], weights_of(multilinear(points), valid))


@pytest.mark.parametrize("cond", [1e4, 1e9])
def test_riemannian_smoothing_of_wild_voxels_in_any_units(rng, cond):
    tensors = random_spd(rng, 3, 6, 6, cond=cond) * 10 ** rng.uniform(-2, 2, (6, 6, 1, 1))
    units, everywhere = np.outer(*[[1e40, 1, 1e-30]] * 2), np.ones((6, 6), bool)
    for scale in 1, 1e-150, units:
        found = field.smooth(tensors * scale, 1, metric="riemann") / scale
        weights = weights_of(gaussian(1), everywhere)
        assert_karcher_means(found, tensors[everywhere], weights, max(1e-9, 1e-14 * cond))


@pytest.mark.parametrize(
    "metric", ["logeuclid", "riemann", "logdet", "wasserstein", "harmonic", "chol", "logchol"]
)
@pytest.mark.parametrize("phase", [1, 1j])
def test_each_metric_gives_its_mean_of_real_and_hermitian_voxels(rng, metric, phase):
    tensors, mask, valid = untidy(rng, (5, 6), 3)
    turns = phase ** rng.uniform(0, 1, (valid.sum(), 3, 1))
    tensors = tensors.astype(turns.dtype)
    tensors[valid] *= turns * turns.conj().swapaxes(1, 2)
    found = field.smooth(tensors, 1, mask=mask, metric=metric)
    weights = weights_of(gaussian(1), valid)[mask]
    members = np.broadcast_to(tensors[valid], (*weights.shape, 3, 3))
    assert_allclose(found[mask], spdreg.mean(members, metric, weights), atol=1e-8)
    assert not found[~mask].any()


@pytest.mark.parametrize("metric", ["logeuclid", "riemann"])
def test_real_tensors_with_bad_voxels_and_a_background(real_data, metric):
    data = real_data("dti_small64")
    tensors = np.pad(data["tensors"], [(5, 5)] * 3 + [(0, 0)] * 2)
    mask, valid = tensors.any(axis=(-2, -1)), np.pad(data["is_spd"], 5)
    found = field.smooth(tensors, 1, metric=metric)
    assert_array_equal(spdreg.is_spd(found), mask)
    # Both means have the geometric mean of the determinants, so nothing swells or shrinks.
    volumes = np.where(valid, np.linalg.slogdet(tensors)[1], 0)
    want = gaussian(1)(volumes)[mask] / gaussian(1)(valid.astype(float))[mask]
    assert_allclose(np.linalg.slogdet(found[mask])[1], want, rtol=1e-9)
    assert not found[~mask].any()


@pytest.mark.parametrize("units", [[1, 1, 1], [1e-12, 1e6, 1]])
def test_fits_that_dipy_floored_are_left_out_in_any_units(real_data, units):
    data, scale = real_data("dti_small64"), np.outer(units, units)
    floored = function(lambda values: values.clip(1e-9), data["tensors"])
    found = field.smooth(floored * scale, 1, metric="euclid") / scale
    want = through_scipy(gaussian(1), data["tensors"], data["is_spd"], "euclid")
    assert_allclose(found, want, rtol=0, atol=1e-12)


@pytest.mark.parametrize("length", [9, 30_000])
@pytest.mark.parametrize(("share", "counts"), [(0.9e-4, False), (1.1e-4, True)])
def test_the_floor_is_a_share_of_the_median_least_eigenvalue(length, share, counts):
    def tensor(least):
        return np.array([[1, 1 - least], [1 - least, 1]]) * np.outer([1e-9, 5], [1e-9, 5])

    tensors = np.tile(tensor(0.01), (length, 1, 1))
    tensors[4] = tensor(0.01 * share)
    assert field.resample(tensors, [4]).any() == counts
    assert (spdreg.distance(field.smooth(tensors, 1)[5], tensors[5]) > 1e-6) == counts


@pytest.mark.parametrize("metric", ["logeuclid", "riemann", "logdet"])
def test_tissue_does_not_grow_into_the_background(rng, metric):
    tensors = np.pad(random_spd(rng, 3, 3, 4), [(3, 3)] * 2 + [(0, 0)] * 2)
    tissue = tensors.any(axis=(-2, -1))
    for mask in None, np.ones_like(tissue):
        assert_array_equal(field.smooth(tensors, 1, mask=mask, metric=metric).any((2, 3)), tissue)
    for shift in -0.4, 1e-7, 0.3:
        moved = field.resample(tensors, np.indices(tissue.shape) + shift, metric=metric)
        assert_array_equal(moved.any((2, 3)), tissue)
    assert_allclose(field.resample(tensors, [2.5, 3], metric=metric), tensors[3, 3], atol=1e-12)


@pytest.mark.parametrize("metric", ["logeuclid", "riemann"])
@pytest.mark.parametrize("dtype", [float, np.float32, complex])
def test_a_few_points_get_what_they_get_among_many(rng, metric, dtype):
    tensors, mask, _ = untidy(rng, (20, 15, 10), 3)
    tensors[:5] = 0
    points = rng.uniform(-0.5, [[19.5], [14.5], [9.5]], (3, 1000))
    many = field.resample(tensors.astype(dtype), points, mask=mask, metric=metric)
    for order in "CF":
        given, inside = np.asarray(tensors, dtype, order), np.asarray(mask, order=order)
        few = field.resample(given, points[:, :40], mask=inside, metric=metric)
        assert_allclose(few, many[:40], rtol=0, atol=1e-12)


@pytest.mark.parametrize("dtype", [float, np.float32])
def test_coordinates_that_miss_the_edge_by_rounding_are_on_it(rng, dtype):
    tensors, grid = random_spd(rng, 3, 6, 7, 1), np.indices((6, 7, 1))
    size, origin = np.array([[1.8, 1.7, 2.2], [91.3, -120.7, -60.1]], dtype).reshape(2, 3, 1, 1, 1)
    points = ((size * grid.astype(dtype) + origin) - origin) / size
    points = np.nextafter(points, dtype(np.inf) * (grid - 0.5), dtype=dtype)
    assert_allclose(field.resample(tensors, points), tensors, atol=1e3 * np.finfo(dtype).eps)
    assert not field.resample(tensors, [[-1e-3, 5.001], [0, 0], [0, 0]]).any()


@pytest.mark.parametrize("shape", [(4, 5, 6, 1), (1, 4, 1, 5, 6, 1, 1)])
def test_axes_of_length_one_may_be_included_or_left_out(rng, shape):
    tensors, mask, _ = untidy(rng, (4, 5, 6), 3)
    points, sigma, long = points_around(rng, (4, 5, 6)), [0.5, 1, 2], np.array(shape) > 1
    all_points, all_sigma = np.zeros((len(shape), 6, 10)), np.full(len(shape), 7.0)
    all_points[long], all_sigma[long] = points, sigma
    smoothed = field.smooth(tensors, sigma, mask=mask).reshape(*shape, 3, 3)
    resampled, given = field.resample(tensors, points, mask=mask), tensors.reshape(*shape, 3, 3)
    for inside in mask, mask.reshape(shape):
        for widths, at in (sigma, points), (all_sigma, all_points):
            assert_array_equal(field.smooth(given, widths, mask=inside), smoothed)
            assert_array_equal(field.resample(given, at, mask=inside), resampled)


def test_one_slice_of_a_nifti_image_takes_three_numbers(rng):
    tensors = random_spd(rng, 3, 4, 5)
    image = tensors[:, :, None, None]
    found = field.smooth(image, [1, 2, 3], mask=np.ones((4, 5, 1)))
    assert_array_equal(found[:, :, 0, 0], field.smooth(tensors, [1, 2]))
    assert_array_equal(field.resample(image, [1.5, 2, 0]), field.resample(tensors, [1.5, 2]))


def test_frames_are_aligned_by_their_labels(rng):
    tensors = random_spd(rng, 3, 2, 2)
    frames = [[pd.DataFrame(a, list("abc"), list("abc")) for a in row] for row in tensors]
    frames[1][0] = frames[1][0].loc[list("cab"), list("bca")]
    assert_array_equal(field.smooth(frames, 1), field.smooth(tensors, 1))
    assert_array_equal(field.resample(frames, [0.5, 0.5]), field.resample(tensors, [0.5, 0.5]))


@pytest.mark.parametrize("metric", ["logeuclid", "riemann", "logdet"])
def test_any_thread_count_and_layout_gives_the_same_bits(rng, metric, capsys):
    tensors, mask, _ = untidy(rng, (12, 11, 10), 3)
    spdreg.set_num_threads(1)
    want = field.smooth(tensors, 0.5, mask=mask, metric=metric)
    spdreg.set_num_threads(5)
    tensors, mask = np.asfortranarray(tensors), np.asfortranarray(255 * mask)
    assert_array_equal(field.smooth(tensors, 0.5, mask=mask, metric=metric, progress=True), want)
    assert "1320/1320" in capsys.readouterr().err


def test_components():
    xx, xy, xz, yy, yz, zz = range(1, 7)
    tensor = np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
    for order, six in {
        "dipy": [xx, xy, yy, xz, yz, zz],
        "fsl": [xx, xy, xz, yy, yz, zz],
        "mrtrix": [xx, yy, zz, xy, xz, yz],
    }.items():
        assert_array_equal(field.from_components(six, order), tensor)
        given = np.array([[tensor, np.nan * tensor]])
        assert_array_equal(field.to_components(given, order), [[six, [np.nan] * 6]])


def test_a_wrong_order_of_components_is_noticed(rng):
    six = field.to_components(random_spd(rng, 3, 50, cond=2), "mrtrix")
    with pytest.warns(spdreg.DataWarning, match="order of the components"):
        field.smooth(field.from_components(six, "dipy"), 1)
    assert spdreg.is_spd(field.smooth(field.from_components(six, "mrtrix"), 1)).all()


def test_empty_fields_and_refusals(rng):
    tensors = random_spd(rng, 3, 4, 5)
    for metric in "logeuclid", "riemann", "logdet":
        assert field.smooth(tensors[:0], 1, metric=metric).shape == (0, 5, 3, 3)
        assert not field.smooth(0 * tensors, 1, metric=metric).any()
        assert not field.resample(tensors[:0], [0, 0], metric=metric).any()
        assert field.resample(tensors, np.empty((2, 0)), metric=metric).shape == (0, 3, 3)
    for name, call in [
        ("tensors", lambda: field.smooth(tensors[0, 0], 1)),
        ("tensors", lambda: field.smooth(np.array([[tensors] * 2] * 2), 1)),
        ("sigma", lambda: field.smooth(tensors, -1)),
        ("sigma", lambda: field.smooth(tensors, [1, 2, 3])),
        ("truncate", lambda: field.smooth(tensors, 1, truncate=np.nan)),
        ("mask", lambda: field.smooth(tensors, 1, mask=np.ones((5, 4)))),
        ("mask", lambda: field.smooth(tensors, 1, mask=np.full((4, 5), np.nan))),
        ("metric", lambda: field.smooth(tensors, 1, metric="thompson")),
        ("tol", lambda: field.smooth(tensors, 1, tol=-1)),
        ("coordinates", lambda: field.resample(tensors, np.zeros((7, 2)))),
        ("coordinates", lambda: field.resample(tensors, [0, np.nan])),
        ("six", lambda: field.from_components(np.ones(5), "fsl")),
        ("order", lambda: field.from_components(np.ones(6), "FSL")),
        ("tensors", lambda: field.to_components(np.triu(np.ones((3, 3))), "fsl")),
    ]:
        with pytest.raises(spdreg.InputError) as caught:
            call()
        assert caught.value.argument == name


def test_ctrl_c_ends_a_long_run():
    script = """
        import os, signal, threading
        import numpy as np, spdreg
        g = np.random.default_rng(0).standard_normal((50, 50, 50, 3, 5))
        tensors = g @ g.swapaxes(-1, -2)
        for metric in "riemann", "logdet":
            threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
            try:
                spdreg.field.smooth(tensors, 8, metric=metric)
            except KeyboardInterrupt:
                print("ended")
    """
    assert run_python(script).split() == ["ended"] * 2


@pytest.mark.parametrize("noise", [0, 3e-4])
@pytest.mark.parametrize("dtype", [float, np.float32])
def test_a_floored_background_that_fills_most_of_the_volume(rng, noise, dtype):
    volume = noise * symmetrised(rng.standard_normal((16, 16, 16, 3, 3))) - 2 * noise * np.eye(3)
    tissue = 1e-3 * random_spd(rng, 3, 8, 8, 8, cond=4)
    volume[4:12, 4:12, 4:12] = tissue
    smoothed = field.smooth(spdreg.clamp_eigenvalues(volume, 1e-9).astype(dtype), 1)
    assert_allclose(smoothed[4:12, 4:12, 4:12], field.smooth(tissue, 1), atol=1e-8)
