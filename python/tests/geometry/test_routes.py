"""Each layout and eigensolver, against NumPy alone, so that a wheel's test can run it anywhere."""

import numpy as np
import pytest
from numpy.linalg import inv, norm
from numpy.testing import assert_allclose
from support import random_spd

import spdreg

# (count, order): a lone matrix, a part of a group and several groups, on each route by order.
SHAPES = [(1, 1), (1, 3), (21, 2), (21, 3), (1, 8), (11, 8), (1, 24), (9, 24), (3, 70), (2, 170)]
pytestmark = pytest.mark.parametrize(("count", "d"), SHAPES)


def applied(function, mats):
    values, vectors = np.linalg.eigh(mats)
    return (vectors * function(values)[..., None, :]) @ vectors.swapaxes(-1, -2)


def whitened(mats, base):
    whitener = applied(lambda w: w**-0.5, base)
    return whitener @ mats @ whitener


def test_closed_forms(rng, count, d):
    a, b = random_spd(rng, d, count), random_spd(rng, d, count)
    root, pencil = applied(np.sqrt, a), whitened(b, a)
    logs = np.log(np.linalg.eigvalsh(pencil))
    bures = np.trace(a + b - 2 * applied(np.sqrt, root @ b @ root), axis1=1, axis2=2)
    for found, expected in [
        (spdreg.sqrtm(a), root),
        (spdreg.logm(a), applied(np.log, a)),
        (spdreg.expm(0.1 * (a - b)), applied(np.exp, 0.1 * (a - b))),
        (spdreg.distance(a, b), norm(logs, axis=1)),
        (spdreg.distance(a, b, "thompson"), abs(logs).max(axis=1)),
        (spdreg.distance(a, b, "wasserstein", squared=True), bures),
        (spdreg.sdiv(a, b), np.log(np.cosh(logs / 2)).sum(axis=1)),
        (spdreg.geodesic(a, b, 0.3), root @ applied(lambda w: w**0.3, pencil) @ root),
        (spdreg.log_map(b, a), root @ applied(np.log, pencil) @ root),
    ]:
        assert_allclose(found, expected, rtol=0, atol=1e-10 * max(1, abs(expected).max()))


def test_means_are_stationary(rng, count, d):
    mats, weights = random_spd(rng, d, count), rng.dirichlet(np.full(count, 5))
    gradients = {
        "riemann": lambda x: applied(np.log, whitened(mats, x)),
        "logdet": lambda x: 2 * inv(np.eye(d) + whitened(mats, x)) - np.eye(d),
        "wasserstein": lambda x: whitened(applied(np.sqrt, whitened(mats, inv(x))), x) - np.eye(d),
    }
    for metric, terms in gradients.items():
        mean = spdreg.mean(mats, metric, weights)
        assert norm(np.average(terms(mean), axis=0, weights=weights)) < 1e-8, metric
