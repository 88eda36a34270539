"""Joint diagonalisation, against its criterion, known sources and pyRiemann."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyriemann.geometry.ajd import ajd_pham
from support import random_spd, symmetrised

import spdreg


def criterion(v, mats, weights=None):
    d = v @ mats @ v.conj().T
    gaps = np.log(np.einsum("kii->ki", d).real).sum(1) - np.linalg.slogdet(d)[1]
    return np.average(gaps, weights=weights) / 2


def gradient(v, mats, weights=None):
    d = v @ mats @ v.conj().T
    return np.average(d / np.einsum("kii->ki", d)[..., None], 0, weights) - np.eye(len(v))


def mixed(rng, d, k, noise=0.0):
    mixing = rng.standard_normal((d, d)) + 2 * np.eye(d)
    sources = rng.uniform(0.1, 3, (k, d, 1)) * np.eye(d) + noise * random_spd(rng, d, k)
    return symmetrised(mixing @ sources @ mixing.T), mixing


def assert_scaled_permutation(m, tolerance):
    sizes = np.sort(abs(m), axis=1)
    assert len(set(abs(m).argmax(1))) == len(m)
    assert (sizes[:, :-1] <= tolerance * sizes[:, -1:]).all()


@pytest.mark.parametrize(("d", "k"), [(1, 3), (2, 2), (5, 2), (6, 10), (20, 7)])
@pytest.mark.parametrize("accelerate", [True, False])
def test_exact_sources_are_unmixed(rng, d, k, accelerate):
    mats, mixing = mixed(rng, d, k)
    v, info = spdreg.joint_diagonalize(mats, accelerate=accelerate, full_output=True)
    assert info.converged
    assert_scaled_permutation(v @ mixing, 1e-6)
    assert_allclose(v @ mats.mean(0) @ v.T, np.eye(d), atol=1e-7)


@pytest.mark.parametrize(("d", "k"), [(3, 40), (8, 5), (12, 12)])
def test_the_result_is_stationary_and_no_worse_than_pyriemanns(rng, d, k):
    mats, weights = random_spd(rng, d, k, cond=100), rng.uniform(0.1, 2, k)
    v, info = spdreg.joint_diagonalize(mats, weights, full_output=True)
    assert abs(gradient(v, mats, weights)).max() < 1e-9
    assert info.objective == pytest.approx(criterion(v, mats, weights), rel=1e-9)
    assert (np.diff(info.history.objective) < 1e-11).all()
    with pytest.warns(UserWarning, match="Convergence"):
        theirs = ajd_pham(mats, eps=0, sample_weight=weights)[0]
    assert info.objective <= criterion(theirs, mats, weights) + 1e-12


def test_filters_are_pyriemanns_where_it_converges(rng):
    mats = mixed(rng, 6, 20, noise=0.05)[0]
    ratio = spdreg.joint_diagonalize(mats) @ np.linalg.inv(ajd_pham(mats, eps=1e-14)[0])
    assert_allclose(ratio / ratio.diagonal()[:, None], np.eye(6), atol=1e-4)


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::spdreg.ConvergenceWarning")
def test_the_plain_sweeps_are_pyriemanns(rng):
    mats = random_spd(rng, 5, 8)
    found = spdreg.joint_diagonalize(mats, normalize=False, accelerate=False, max_iter=4)
    assert_allclose(found, ajd_pham(mats, n_iter_max=4)[0], atol=1e-10)


def test_units_of_channels_and_matrices_change_nothing(rng):
    mats, units = mixed(rng, 5, 9, noise=0.1)[0], 10 ** rng.uniform(-50, 50, 5)
    v = spdreg.joint_diagonalize(mats)
    assert_allclose(spdreg.joint_diagonalize(mats * np.outer(units, units)) * units, v, atol=1e-7)
    other = spdreg.joint_diagonalize(mats * 10 ** rng.uniform(-100, 100, (9, 1, 1)))
    assert_scaled_permutation(other @ np.linalg.inv(v), 1e-7)


def test_degenerate_sets_are_diagonalised(rng):
    a = random_spd(rng, 4)
    saddle = np.array([[[1, 0.5], [0.5, 1]], [[1, -0.5], [-0.5, 1]]])
    for mats in a[None], np.array([a, 3 * a, a]), saddle, np.array([np.eye(3)] * 2):
        assert criterion(spdreg.joint_diagonalize(mats), mats) < 1e-12


def test_ill_conditioned_and_rounded_matrices_converge(rng):
    for cond in 1e4, 1e8, 1e11:
        mats = random_spd(rng, 4, 6, cond=cond)
        mats[1] = np.char.mod("%.14g", mats[0]).astype(float)
        v, info = spdreg.joint_diagonalize(mats, full_output=True)
        assert info.converged
        assert abs(gradient(v, mats)).max() < 1e-12 * cond


def test_options_and_batches(rng):
    sets, seen = random_spd(rng, 4, 3, 3, 6), []
    found = spdreg.joint_diagonalize(sets)
    v = spdreg.joint_diagonalize(sets[2, 1], callback=lambda x, _: seen.append(x))
    assert_array_equal(found[2, 1], v)
    assert_array_equal(seen[-1], v)
    assert spdreg.joint_diagonalize(sets[2, 1], x0=v, tol=1e-9, full_output=True)[1].n_iter == 0
    with pytest.warns(spdreg.ConvergenceWarning):
        spdreg.joint_diagonalize(sets[0, 0], max_iter=1)
    for start in np.ones((4, 4)), np.full((4, 4), np.nan), np.zeros((4, 4)):
        with pytest.raises(spdreg.InputError, match="x0"):
            spdreg.joint_diagonalize(sets[0, 0], x0=start)


def test_eeg(eeg):
    mats = eeg["covs"][:32]
    v, info = spdreg.joint_diagonalize(mats, full_output=True)
    assert info.converged
    assert abs(gradient(v, mats)).max() < 1e-8


def test_hermitian_matrices(rng):
    def draw(*shape):
        return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)

    mixing, signals, seen = draw(5, 5), draw(12, 5, 9), []
    exact = (mixing * rng.uniform(0.1, 3, (6, 1, 5))) @ mixing.conj().T
    assert_scaled_permutation(spdreg.joint_diagonalize(exact) @ mixing, 1e-7)
    mats = signals @ signals.conj().swapaxes(1, 2)
    v, info = spdreg.joint_diagonalize(mats, callback=lambda x, _: seen.append(x), full_output=True)
    assert abs(gradient(v, mats)).max() < 1e-9
    assert info.objective == pytest.approx(criterion(v, mats))
    assert_allclose((v @ mats.mean(0) @ v.conj().T).diagonal(), 1)
    assert_array_equal(seen[-1], v)
    assert_allclose(spdreg.joint_diagonalize(mats, x0=v), v, atol=1e-8)


@pytest.mark.filterwarnings("ignore:Convergence not reached")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_complex_matrices_end_as_low_as_in_pyriemann(rng):
    peer = pytest.importorskip("pyriemann.geometry.ajd")
    noise = rng.standard_normal((11, 4, 4)) + 1j * rng.standard_normal((11, 4, 4))
    sources = rng.random((10, 4, 1)) * np.eye(4) + 0.01 * noise[1:] @ noise[1:].conj().swapaxes(
        1, 2
    )
    mats = noise[0] @ sources @ noise[0].conj().T

    def misfit(v):
        unmixed = v @ mats @ v.conj().T
        variances = np.diagonal(unmixed, axis1=1, axis2=2).real
        return np.log(variances).sum() - np.linalg.slogdet(unmixed)[1].sum()

    ours, theirs = spdreg.joint_diagonalize(mats), peer.ajd_pham(mats)[0]
    assert 0.9 * misfit(theirs) < misfit(ours) <= misfit(theirs)
