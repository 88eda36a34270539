"""A few points of a field cost little, whatever the volume's type and layout."""

import tracemalloc

import numpy as np
import pytest

import spdreg
from spdreg import field


def volume(shape, d):
    samples = np.random.default_rng(0).standard_normal((*shape, d, 4 * d))
    tensors = samples @ samples.swapaxes(-1, -2)
    tensors[:3] = 0
    return tensors


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64])
def test_only_the_voxels_needed_are_converted(dtype):
    tensors = np.asfortranarray(volume((40, 40, 30), 3), dtype)[:, ::-1]
    points = np.random.default_rng(1).uniform(0, 29, (3, 10))
    mask = tensors[..., 0, 0].real > 8
    expected = field.resample(tensors, np.tile(points, 60), mask=mask)[:10]
    tracemalloc.start()
    found = field.resample(tensors, points, mask=mask)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.any()
    assert found.dtype == expected.dtype
    np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-12)
    assert peak < tensors.nbytes / 2


@pytest.mark.parametrize("d", [3, 6])
def test_riemannian_points_are_the_means_of_their_cells(d):
    tensors = volume((6, 5), d)
    points = np.array([[3.25, 4, 1, 9, 2.75], [1.5, 2, 1, 0, 3]])
    found = field.resample(tensors, points, metric="riemann")
    mean = spdreg.mean(tensors[3:5, 1:3].reshape(4, d, d), sample_weight=[3, 3, 1, 1])
    np.testing.assert_allclose(found[0], mean, atol=1e-8)
    np.testing.assert_array_equal(found[1:], [tensors[4, 2], *tensors[:2, 0], tensors[3, 3]])
