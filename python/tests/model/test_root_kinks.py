"""A minimum at the kink of a divergence's root is recognised."""

import numpy as np
import pytest
from support import random_spd, riemann_gap

import spdreg
from spdreg import model as m

D = 5
X = m.Variable(D)
_RNG = np.random.default_rng(5)
S, P, Q = (random_spd(_RNG, D, cond=30) for _ in range(3))


@pytest.mark.parametrize("power", [0.5, 0.25])
@pytest.mark.parametrize("divergence", [m.sdiv, m.logdet_divergence])
def test_a_steep_root_of_a_divergence_ends_at_its_prior(divergence, power):
    result = m.Problem(m.sdiv(X, S) + 30 * divergence(X, P) ** power).solve(x0=1.1 * P)
    assert result.converged
    assert riemann_gap(result.x, P) < 1e-8


def test_a_steep_logdet_distance_fuses_two_variables():
    other = m.Variable(D)
    fused = m.sdiv(X, S) + m.sdiv(other, Q) + 30 * m.distance(X, other, "logdet")
    result = m.Problem(fused).solve()
    assert result.converged
    for variable in (X, other):
        assert riemann_gap(result[variable], spdreg.mean([S, Q], metric="logdet")) < 1e-7
