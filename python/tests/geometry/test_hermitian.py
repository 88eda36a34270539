"""Complex Hermitian input, against pyRiemann, NumPy and the real results that it must reduce to."""

from functools import partial

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal
from pyriemann.geometry import distance, geodesic, mean, tangentspace
from support import random_spd

import spdreg

WITH_MAPS = ["riemann", "logeuclid", "wasserstein", "euclid", "logchol"]
MEANS = [*WITH_MAPS, "logdet", "harmonic", "chol", "kullback_sym"]
METRICS = [*MEANS, "thompson", "kullback", "kullback_right"]


def adjoint(a):
    return a.conj().swapaxes(-1, -2)


def random_hermitian(rng, d, *leading, samples=None):
    shape = (*leading, d, samples or 3 * d)
    z = rng.standard_normal(shape) + 1j * rng.standard_normal(shape)
    return z @ adjoint(z) / shape[-1]


def assert_hermitian_near(got, want, atol=1e-10):
    assert got.dtype == np.complex128
    assert_array_equal(got, adjoint(got))
    assert_allclose(got, want, rtol=0, atol=atol)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("d", [1, 3, 30])
def test_distances(rng, metric, d):
    x, y = random_hermitian(rng, d, 9), random_hermitian(rng, d, 2)
    want = np.array([[distance.distance(a, b, metric) for b in y] for a in x])
    assert_allclose(spdreg.pairwise_distance(x, y, metric), want, rtol=1e-8)
    assert_allclose(spdreg.distance(x, y[1], metric, squared=True), want[:, 1] ** 2, rtol=1e-8)
    assert not spdreg.pairwise_distance(x, metric=metric).diagonal().any()
    mixed = spdreg.distance(x[0].real, y[0], metric)
    assert type(mixed) is float
    assert_allclose(mixed, distance.distance(x[0].real + 0j, y[0], metric), rtol=1e-8)


def test_a_gauge_sees_each_eigenvalue_once_in_any_units(rng):
    a, b = random_hermitian(rng, 5, 2)
    gauge, units = spdreg.gauge.KyFan(2), np.outer(*[10.0 ** rng.uniform(-99, 99, 5)] * 2)
    want = gauge(np.log(scipy.linalg.eigvalsh(a, b)))
    assert_allclose(spdreg.distance([a, a * units], [b, b * units], gauge), want, rtol=1e-11)
    assert_allclose(spdreg.sdiv(a, b), spdreg.distance(a, b, "logdet") ** 2)


@pytest.mark.parametrize("metric", MEANS)
def test_means(rng, metric):
    sets, weights = random_hermitian(rng, 3, 9, 7), rng.uniform(0.2, 1, 7)
    got, info = spdreg.mean(sets, metric, weights, full_output=True)
    options = {"tol": 1e-10} if metric in ("logdet", "wasserstein") else {}
    want = mean.gmean(sets[4], metric=metric, sample_weight=weights, **options)
    assert_hermitian_near(got[4], want, 1e-7)
    terms = spdreg.distance(got[:, None], sets, metric, squared=metric != "kullback_sym")
    assert_allclose(info.objective, np.average(terms, 1, weights).sum(), rtol=1e-9)


def test_solvers_speak_complex(rng):
    mats, seen = random_hermitian(rng, 4, 6), []
    got, info = spdreg.mean(
        mats, x0=mats[0], tol=1e-3, callback=lambda *step: seen.append(step), full_output=True
    )
    assert_array_equal(seen[-1][0], got)
    assert (seen[-1][1].residual, seen[-1][1].objective) == (info.residual, info.objective)
    plain, info = spdreg.mean(mats, x0=np.eye(4), tol=1e-3, accelerate=False, full_output=True)
    assert_allclose(info.residual, np.linalg.norm(spdreg.tangent_space(mats, plain).mean(0)))
    assert_hermitian_near(spdreg.karcher_fp(mats), spdreg.mean(mats, "logdet"))
    assert_hermitian_near(spdreg.sqrt_cccp(mats[0]), scipy.linalg.sqrtm(mats[0]), 1e-8)
    assert_hermitian_near(spdreg.power_mean(mats, 0.5), mean.mean_power(mats, 0.5), 1e-7)
    with pytest.raises(spdreg.NotPositiveDefiniteError, match="x0 has rank 2 of 4"):
        spdreg.mean(mats, x0=random_hermitian(rng, 4, samples=2))
    with pytest.raises(spdreg.InputError, match="x0 is complex, and the data are real"):
        spdreg.mean(mats.real, x0=mats[0])


@pytest.mark.parametrize("metric", ["riemann", "logdet", "logeuclid", "wasserstein", "euclid"])
def test_median_follows_a_change_of_phases(rng, metric):
    mats, phases = random_spd(rng, 3, 9), np.exp(1j * rng.uniform(0, 6, 3))
    turn = np.outer(phases, phases.conj())
    want, expected = spdreg.median(mats, metric, full_output=True)
    got, info = spdreg.median(mats * turn, metric, full_output=True)
    assert_hermitian_near(got, want * turn, 1e-7)
    assert_allclose(info.objective, expected.objective, rtol=1e-9)


@pytest.mark.parametrize("metric", WITH_MAPS)
@pytest.mark.parametrize("make", [random_hermitian, random_spd])
def test_maps(rng, metric, make):
    mats, base = make(rng, 4, 11), make(rng, 4)
    features = spdreg.tangent_space(mats, base, metric)
    assert features.dtype == mats.dtype
    assert_allclose(features, tangentspace.tangent_space(mats, base, metric=metric), atol=1e-10)
    assert_allclose(spdreg.untangent_space(features, base, metric), mats, atol=1e-10)
    vectors = spdreg.log_map(mats, base, metric)
    path = spdreg.geodesic(base, mats[3], [0.3, 1], metric)
    assert_allclose(path[0], geodesic.geodesic(base, mats[3], 0.3, metric), atol=1e-10)
    assert_allclose(spdreg.exp_map(0.3 * vectors, base, metric)[3], path[0], atol=1e-10)
    if metric != "wasserstein":
        want = tangentspace.transport(vectors, base, mats[0], metric)
        assert_allclose(spdreg.transport(vectors, base, mats[0], metric), want, atol=1e-10)


@pytest.mark.parametrize("make", [random_hermitian, random_spd])
def test_chol_has_geodesics_alone(rng, make):
    a, b = make(rng, 4, 2, 3)
    assert_allclose(spdreg.geodesic(a, b, 0.3, "chol"), geodesic.geodesic_chol(a, b, 0.3))
    with pytest.raises(spdreg.InputError, match=r'"chol", which has no tangent maps.*"logchol"'):
        spdreg.log_map(a, b, "chol")


def test_matrix_functions_and_repair(rng):
    mats = random_hermitian(rng, 5, 3)
    values, vectors = np.linalg.eigh(mats)
    for ours, scalar in [
        (spdreg.sqrtm, np.sqrt),
        (spdreg.invsqrtm, lambda x: x**-0.5),
        (spdreg.logm, np.log),
        (spdreg.expm, np.exp),
        (partial(spdreg.clamp_eigenvalues, floor=1.5), partial(np.maximum, 1.5)),
        (partial(spdreg.powm, p=0.3), lambda x: x**0.3),
    ]:
        want = (vectors * scalar(values)[:, None]) @ adjoint(vectors)
        assert_hermitian_near(ours(mats), want)
        assert_hermitian_near(ours(mats.astype(np.complex64).T.copy().T), want, 1e-3)
    mats[1] = random_hermitian(rng, 5, samples=3)
    for dtype in (np.complex128, np.complex64):
        assert spdreg.is_spd(mats.astype(dtype)).tolist() == [True, False, True]
    for keep_diagonal in (False, True):
        assert spdreg.is_spd(spdreg.nearest_spd(mats, keep_diagonal=keep_diagonal)).all()


def test_errors_are_in_complex_terms(rng):
    mats = random_hermitian(rng, 3, 2, 4)
    for place, value, match in [
        ((1, 2, 2, 1), np.nan * 1j, r"\[1, 2\] is not finite.* row 2, column 1"),
        ((1, 2, 2, 1), 9j, r"\[1, 2\] is not Hermitian: entry \(2, 1\) is \(0\+9i\)"),
        ((0, 3, 1, 1), 2 + 1j, r"\[0, 3\] is not Hermitian: entry \(1, 1\).* not real"),
    ]:
        spoiled = mats.copy()
        spoiled[place] = value
        with pytest.raises(spdreg.InputError, match=match):
            spdreg.logm(spoiled)
    with pytest.raises(spdreg.InputError, match=r"T is not Hermitian|T\[0\] is not Hermitian"):
        spdreg.untangent_space(np.full((1, 6), 1j), np.eye(3))
    with pytest.raises(spdreg.InputError, match=r"is complex.*: nearest_correlation takes only"):
        spdreg.nearest_correlation(mats[0, 0])
    with pytest.raises(spdreg.InputError, match="t is complex"):
        spdreg.geodesic(*mats, 1j)
