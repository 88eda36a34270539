"""Means of matrices that lack channels."""

import numpy as np
import pandas as pd
import pytest
from numpy.linalg import inv, norm
from numpy.testing import assert_allclose, assert_array_equal
from pyriemann.geometry.mean import nanmean_riemann
from support import function, random_spd, riemann_gap, without

import spdreg


def masked_gradient(x, mats, weights):
    """The norm of the Riemannian gradient of half the objective, and the objective."""
    gradient, objective = np.zeros_like(x), 0
    for a, w in zip(mats, weights / weights.sum(), strict=True):
        block = np.ix_(*[~np.isnan(a.diagonal())] * 2)
        whiten = inv(np.linalg.cholesky(x[block]))
        log = function(np.log, whiten @ a[block] @ whiten.conj().T)
        gradient[block] += w * whiten.conj().T @ log @ whiten
        objective += w * norm(log) ** 2
    factor = np.linalg.cholesky(x)
    return norm(factor.conj().T @ gradient @ factor), objective


@pytest.mark.parametrize(("d", "k", "share"), [(2, 9, 0.4), (5, 30, 0.3), (12, 20, 0.1)])
@pytest.mark.parametrize("accelerate", [True, False])
def test_mean_with_missing_channels_is_stationary(rng, d, k, share, accelerate):
    missing, weights = rng.random((k, d)) < share, rng.uniform(0.2, 1, k)
    missing[0], missing[1] = False, True
    mats = without(random_spd(rng, d, k, cond=100), missing)
    x, info = spdreg.mean(
        mats, "riemann", weights, nan_policy="omit", accelerate=accelerate, full_output=True
    )
    residual, objective = masked_gradient(x, mats, weights)
    assert info.converged
    assert residual < 2e-10
    assert info.objective == pytest.approx(objective)
    units = np.outer(*[10 ** rng.uniform(-40, 40, d)] * 2)
    scaled = spdreg.mean(mats * units, "riemann", weights, nan_policy="omit")
    assert riemann_gap(scaled / units, x) < 1e-7


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_missing_channels_of_eeg(eeg, rng):
    covs, missing = eeg["covs"][:32], rng.random((32, 24)) < 0.05
    missing[2:, 7] = True  # only two recordings have this channel
    missing[:2] = False
    mats, weights = without(covs, missing), np.ones(32)
    x, info = spdreg.mean(mats, nan_policy="omit", full_output=True)
    residual, objective = masked_gradient(x, mats, weights)
    assert residual < 1e-9
    assert info.n_iter < 30
    assert objective <= masked_gradient(nanmean_riemann(mats, maxiter=20), mats, weights)[1]


def test_complete_sets_and_the_euclidean_mean(rng):
    sets = random_spd(rng, 4, 2, 12, cond=3)
    for metric in "riemann", "logeuclid":
        assert_array_equal(spdreg.mean(sets, metric, nan_policy="omit"), spdreg.mean(sets, metric))
    sets[1] = without(sets[1], rng.random((12, 4)) < 0.2)
    assert_allclose(spdreg.mean(sets, "euclid", nan_policy="omit"), np.nanmean(sets, 1))
    with pytest.raises(spdreg.InputError, match=r'no mean with missing channels.*"riemann"'):
        spdreg.mean(sets, "logeuclid", nan_policy="omit")


def test_what_the_data_do_not_cover_is_named(rng):
    a, names = random_spd(rng, 3), ["Fz", "Cz", "Pz"]

    def mean(*missing):
        mats = without(a, np.array(missing, bool))
        return spdreg.mean([pd.DataFrame(m, names, names) for m in mats], nan_policy="omit")

    with pytest.raises(spdreg.InputError, match=r"no matrix .* 'Cz'"):
        mean([0, 1, 0], [1, 1, 0])
    with pytest.warns(spdreg.DataWarning, match="both channel 'Fz' and channel 'Pz'"):
        x = mean([0, 0, 1], [1, 0, 0])
    assert_allclose(np.delete(x, [2, 6]), np.delete(a, [2, 6]), atol=1e-9)
    assert spdreg.is_spd(x)


def test_bad_matrices_are_located_in_the_whole_stack(rng):
    mats = without(random_spd(rng, 4, 6), np.eye(6, 4, dtype=bool))
    mats[1, 3] = mats[1, :, 3] = [0, np.nan, 0, 0]
    with pytest.raises(spdreg.NotPositiveDefiniteError, match=r"mats\[1\].*channel 3"):
        spdreg.mean(mats, nan_policy="omit")
    mats[1], mats[5, 0, 2] = mats[0], np.nan
    with pytest.raises(spdreg.InputError, match=r"mats\[5\].*whole row and column"):
        spdreg.mean(mats, nan_policy="omit")
    mats[5, [0, 2]] = mats[5, :, [0, 2]] = np.nan
    assert spdreg.is_spd(spdreg.mean(mats, nan_policy="omit"))
    with pytest.raises(spdreg.InputError, match="nan_policy"):
        spdreg.mean(mats, nan_policy="propagate")


def test_blocks_that_no_definite_matrix_fits_are_refused():
    contradictory = np.array([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]])
    mats = without(contradictory, np.eye(3, dtype=bool))
    for metric in "riemann", "euclid":
        with pytest.raises(spdreg.NoSolutionError):
            spdreg.mean(mats, metric, nan_policy="omit")
    completed = np.array([*mats, np.eye(3)])  # the remedies: a complete matrix, or a channel less
    for given in completed, mats[:, :2, :2]:
        x = spdreg.mean(given, nan_policy="omit")
        assert masked_gradient(x, given, np.ones(len(given)))[0] < 1e-9


def test_hermitian_matrices(rng):
    signals = rng.standard_normal((12, 4, 9)) + 1j * rng.standard_normal((12, 4, 9))
    mats, missing = signals @ signals.conj().swapaxes(1, 2), np.eye(12, 4, dtype=bool)
    gappy = without(mats, missing)
    x, info = spdreg.mean(gappy, nan_policy="omit", full_output=True)
    residual, objective = masked_gradient(x, gappy, np.ones(12))
    assert residual < 1e-9
    assert info.objective == pytest.approx(objective)
    assert_allclose(spdreg.mean(gappy, "euclid", nan_policy="omit"), np.nanmean(gappy, 0))
    with pytest.raises(spdreg.InputError, match="with column 3;"):
        spdreg.mean(gappy[3:4], nan_policy="omit")
