"""Tyler's shape against its fixed points."""

import numpy as np
import pytest
from likelihoods import gradient_norm, squares, student_samples, weighted_scatter
from numpy.testing import assert_allclose, assert_array_equal
from support import random_spd, riemann_gap

import spdreg


@pytest.fixture
def x(rng):
    return student_samples(rng, 80, random_spd(rng, 6), nu=1.5)


@pytest.mark.parametrize("accelerate", [True, False])
def test_plain_tyler(accelerate, x):
    shape, info = spdreg.tyler(x, accelerate=accelerate, full_output=True)
    assert_array_equal(info.location, np.median(x, axis=0))
    assert gradient_norm("tyler", x - info.location, shape, shape, 0) < 1e-9
    assert np.trace(shape) == pytest.approx(6)
    assert_allclose(spdreg.tyler(x, normalize="det"), shape / np.linalg.det(shape) ** (1 / 6))


@pytest.mark.parametrize("accelerate", [True, False])
@pytest.mark.parametrize(("n", "loading"), [(80, 0.1), (4, 0.6), (80, 1e9)])
def test_loading(n, loading, accelerate, x):
    x = x[:n] * [1, 10, 100, 1, 0.1, 1] * 1e120
    shape = spdreg.tyler(x, loading=loading, normalize=None, location=0, accelerate=accelerate)
    image = (weighted_scatter("tyler", x, shape) + loading * np.eye(6)) / (1 + loading)
    assert riemann_gap(image, shape) < 1e-9
    assert np.trace(np.linalg.inv(shape)) == pytest.approx(6)


@pytest.mark.parametrize(("n", "share"), [(80, 0.01), (2, 0.2), (80, 1)])
def test_shrinkage(n, share, x):
    x = x[:n] * [1, 10, 100, 0, 0.1, 1] * 1e-100
    shape = spdreg.tyler(x, shrinkage=share, location=0)
    terms = (1 - share) * x[:, :, None] * x[:, None]
    terms += share * np.sum(x * x, axis=1)[:, None, None] * np.eye(6) / 6
    image = np.tensordot(1 / np.einsum("ij,kji->k", np.linalg.inv(shape), terms), terms, 1)
    assert riemann_gap(6 * image / np.trace(image), shape) < 1e-9


def test_tyler_sees_only_directions(x, rng):
    shape = spdreg.tyler(x, location=0, normalize="det")
    stretched = x * 10.0 ** rng.uniform(-100, 100, (80, 1))
    assert riemann_gap(spdreg.tyler(stretched, location=0, normalize="det"), shape) < 1e-8
    units = np.array([1e-150, 1e150, 1e30, 1e-30, 1, 1])
    scaled = spdreg.tyler(x * units, location=0, normalize="det")
    assert riemann_gap(scaled / units / units[:, None], shape) < 1e-8


@pytest.mark.parametrize(
    "estimator",
    [
        spdreg.tyler,
        lambda x, **options: spdreg.optlik_tyler(x, beta=1, **options),
        lambda x, **options: spdreg.optlik_kotz(x, beta=1, a=1, **options),
    ],
)
def test_zero_rows_are_dropped_and_counted(estimator, x):
    x[:55, 0] = 0
    padded = np.insert(x, [0, 9, 9], 0, axis=0)
    sigma, info = estimator(padded, location=0, full_output=True)
    assert info.n_dropped == 3
    assert riemann_gap(sigma, estimator(x, location=0)) < 1e-8
    with pytest.raises(spdreg.InputError):
        estimator(np.zeros((9, 6)), location=0)


def test_tyler_without_an_estimate(x, rng):
    with pytest.raises(spdreg.NoSolutionError, match=r"n = 4 .*d = 6.*loading must exceed 0.5"):
        spdreg.tyler(x[:4], location=0, loading=0.5)
    with pytest.raises(spdreg.NoSolutionError, match="n = 6 samples for d = 6"):
        spdreg.tyler(x[:6], location=0)
    x[:42, 3:] = 0
    for flat in x, x @ np.linalg.qr(rng.standard_normal((6, 6)))[0]:
        for accelerate in True, False:
            with pytest.raises(spdreg.NoSolutionError, match="subspace"):
                spdreg.tyler(flat, location=0, accelerate=accelerate)
        assert squares(flat, spdreg.tyler(flat, location=0, shrinkage=0.1)).min() > 0
    for options in {"loading": 1, "shrinkage": 0.1}, {"shrinkage": 2}, {"normalize": "max"}:
        with pytest.raises(spdreg.InputError, match=next(iter(options))):
            spdreg.tyler(x, **options)
