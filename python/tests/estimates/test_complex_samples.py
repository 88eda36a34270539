"""The estimators on complex samples, against their optimality conditions in complex arithmetic."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import eigh
from scipy.special import gammaln

import spdreg
from spdreg.gauge import KyFan, Schatten

D = 4


def normal(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def second_moment(z, weights=1):
    return (z.T * weights) @ z.conj() / len(z)


def squares(z, sigma):
    return np.einsum("ki,ij,kj->k", z.conj(), np.linalg.inv(sigma), z).real


def student_scatter(z, sigma, nu):
    return second_moment(z, (nu + 2 * D) / (nu + 2 * squares(z, sigma)))


def gradient_norm(scatter, sigma, prior, beta):
    inverse, factor = np.linalg.inv(sigma), np.linalg.cholesky(sigma)
    gradient = (1 - beta / 2) * inverse + beta * np.linalg.inv(sigma + prior)
    return np.linalg.norm(factor.conj().T @ (gradient - inverse @ scatter @ inverse) @ factor)


@pytest.fixture
def z(rng):
    return (
        normal(rng, 200, D) @ normal(rng, D, D) / np.sqrt(rng.chisquare(5, (200, 1)) / 5) + 1 - 2j
    )


@pytest.fixture
def prior(rng):
    return second_moment(normal(rng, 12, D))


@pytest.mark.parametrize(("n", "beta"), [(200, 0), (200, 0.5), (200, 8), (3, 3)])
def test_the_gaussian_is_stationary(n, beta, z, prior):
    sigma, info = spdreg.optlik_gauss(z[:n], prior, beta, full_output=True)
    cov = np.cov(z[:n].T, bias=True)
    assert sigma.dtype == np.complex128
    assert_array_equal(sigma, sigma.conj().T)
    assert_allclose(info.location, z[:n].mean(axis=0))
    assert_allclose(info.prior, prior)
    assert gradient_norm(cov, sigma, prior, beta) < 1e-10
    deviance = np.trace(np.linalg.solve(sigma, cov)).real + np.linalg.slogdet(sigma)[1]
    assert info.objective == pytest.approx(deviance + beta * spdreg.sdiv(sigma, prior))
    assert_allclose(spdreg.shrink(cov, prior, beta), sigma, atol=1e-12)


@pytest.mark.parametrize(
    "metric", ["logdet", "riemann", "thompson", KyFan(2), Schatten(1)], ids=str
)
@pytest.mark.parametrize("tie", [{"radius": 0.6}, {"beta": 1.5}], ids=str)
def test_each_rule_sees_each_eigenvalue_once(metric, tie, z, prior):
    def shrunk(scatter):
        values, vectors = eigh(scatter, prior)
        basis = prior @ vectors
        return (
            basis @ spdreg.shrink(np.diag(values), np.eye(D), metric=metric, **tie) @ basis.conj().T
        )

    cov = np.cov(z.T, bias=True)
    assert_allclose(spdreg.optlik_gauss(z, prior, metric=metric, **tie), shrunk(cov), atol=1e-7)
    assert_allclose(
        spdreg.shrink([cov, cov], prior, metric=metric, **tie)[1], shrunk(cov), atol=1e-7
    )
    sigma = spdreg.optlik_t(z, prior, nu=3, location=1 - 2j, metric=metric, **tie)
    assert_allclose(sigma, shrunk(student_scatter(z - (1 - 2j), sigma, 3)), atol=1e-7)


@pytest.mark.parametrize("name", ["diagonal", "robust", "identity"])
@pytest.mark.parametrize("beta", [0.3, 4])
def test_student_t_finds_location_and_nu(name, beta, z):
    seen = []
    sigma, info = spdreg.optlik_t(
        z, name, beta, callback=lambda x, _: seen.append(x), full_output=True
    )
    centred = z - info.location
    q = squares(centred, sigma)
    assert_allclose(seen[-1], sigma)
    assert gradient_norm(student_scatter(centred, sigma, info.nu), sigma, info.prior, beta) < 1e-9
    assert_allclose(1 / (info.nu + 2 * q) @ centred, 0, atol=1e-8)

    def deviance(nu):
        return (
            (nu / 2 + D) * np.log1p(2 * q / nu).mean()
            + D * np.log(nu)
            + gammaln(nu / 2)
            - gammaln(nu / 2 + D)
        )

    assert deviance(info.nu) < min(deviance(info.nu * 1.01), deviance(info.nu / 1.01))


def test_tyler_is_its_fixed_point(z):
    shape, info = spdreg.tyler(z, full_output=True)
    assert_allclose(info.location, np.median(z.real, axis=0) + 1j * np.median(z.imag, axis=0))
    z = z - info.location
    assert_allclose(shape, second_moment(z, D / squares(z, shape)), atol=1e-9)
    assert np.trace(shape) == pytest.approx(D)
    assert np.linalg.det(spdreg.tyler(z, normalize="det")) == pytest.approx(1)
    assert spdreg.tyler(z, location=0, x0=shape, tol=1e-8, full_output=True)[1].n_iter == 0
    few = z[:3]
    loaded = spdreg.tyler(few, location=0, loading=0.5, normalize=None)
    image = second_moment(few, D / squares(few, loaded)) + 0.5 * np.eye(D)
    assert_allclose(loaded, image / 1.5, atol=1e-8)
    shrunk = spdreg.tyler(few, location=0, shrinkage=0.3)
    ridges = 0.3 * np.sum(np.abs(few) ** 2, axis=1) / D
    weights = 1 / (0.7 * squares(few, shrunk) + ridges * np.trace(np.linalg.inv(shrunk)).real)
    image = 0.7 * second_moment(few, weights) + np.mean(weights * ridges) * np.eye(D)
    assert_allclose(shrunk, D * image / np.trace(image), atol=1e-8)


@pytest.mark.parametrize("fit", [spdreg.optlik_gauss, spdreg.optlik_t])
def test_units_and_phases_do_not_matter(fit, z):
    units = np.array([1e-120, 3e5j, np.exp(1j), -1e100])
    scaled = fit(z * units, beta=2) / units[:, None] / units.conj()
    assert_allclose(scaled, fit(z, beta=2), atol=1e-8)
    assert_allclose(fit(z.astype(np.complex64), beta=2), fit(z, beta=2), atol=1e-4)


def test_messages_count_complex_columns(z, prior):
    with pytest.raises(spdreg.NoSolutionError, match=r"rank 2 of 4 \(n = 3 samples, d = 4\)"):
        spdreg.optlik_gauss(z[:3], beta=1)
    with pytest.raises(spdreg.NoSolutionError, match="rank 2 of 4; beta must exceed 2"):
        spdreg.shrink(np.cov(z[:3].T), beta=1)
    with pytest.raises(spdreg.NoSolutionError, match="n = 4 samples for d = 4"):
        spdreg.tyler(z[:4], location=0)
    with pytest.raises(spdreg.NotPositiveDefiniteError, match="prior has rank 2 of 4"):
        spdreg.optlik_t(z, second_moment(z[:2]), 1)
    edge = z.copy()
    edge[:150, 0] = 0
    with pytest.raises(spdreg.NoSolutionError, match="subspace"):
        spdreg.tyler(edge, location=0)
    z[:, 2] = 1j
    with pytest.warns(spdreg.DataWarning, match="column 2"):
        spdreg.optlik_gauss(z, prior, 5)
    z[7, 3] = complex(0, np.inf)
    with pytest.raises(spdreg.InputError, match=r"X\[7\].*column 3"):
        spdreg.tyler(z)


def test_a_complex_prior_or_location_makes_real_samples_complex(z, prior):
    assert_allclose(
        spdreg.optlik_gauss(z.real, prior, 2), spdreg.optlik_gauss(z.real + 0j, prior, 2)
    )
    assert_allclose(
        spdreg.optlik_gauss(z, prior.real, 2), spdreg.optlik_gauss(z, prior.real + 0j, 2)
    )


@pytest.mark.parametrize(
    "fit",
    [
        lambda z: spdreg.optlik_kotz(z, beta=1),
        lambda z: spdreg.optlik_lognormal(z, beta=1),
        lambda z: spdreg.optlik_gauss(z, "constant_correlation", 1),
        lambda z: spdreg.optlik_gauss(z, beta=1, nan_policy="omit"),
        lambda z: spdreg.optimistic_score(z, [np.eye(D)], 1),
    ],
)
def test_what_is_real_only_says_so(fit, z):
    with pytest.raises(spdreg.InputError, match=r"complex|real input only"):
        fit(z)
