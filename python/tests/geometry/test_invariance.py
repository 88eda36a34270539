"""Invariances of the S-divergence, its mean and the square root, on every kernel."""

import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import random_spd, riemann_gap, run_python, symmetrised

import spdreg
from spdreg._config import kernel


def congruence(m):
    return lambda x: symmetrised(m @ x @ m.T)


def rotation(rng, d):
    return np.linalg.qr(rng.standard_normal((d, d)))[0]


# Each draws an isometry of the S-divergence.
ISOMETRIES = {
    "congruence": lambda rng, d: congruence(rotation(rng, d) @ random_spd(rng, d)),
    "inversion": lambda rng, d: lambda x: symmetrised(np.linalg.inv(x)),
    "permutation": lambda rng, d: congruence(rng.permutation(np.eye(d))),
    "unit": lambda rng, d: congruence(np.eye(d) * 10 ** rng.choice([-75.0, -13.0, 7.0, 75.0])),
    "channel units": lambda rng, d: congruence(np.diag(10 ** rng.uniform(-75, 75, d))),
}
cases = given(
    seed=st.integers(0, 2**32),
    d=st.integers(1, 34) | st.sampled_from([48, 65, 97]),
    k=st.integers(1, 18),
)


@pytest.mark.parametrize("kind", ISOMETRIES)
@cases
def test_sdiv_is_invariant(kind, seed, d, k):
    rng = np.random.default_rng(seed)
    a, b, move = random_spd(rng, d, 2, 1), random_spd(rng, d, k), ISOMETRIES[kind](rng, d)
    assert_allclose(spdreg.sdiv(move(b), move(a)), spdreg.sdiv(a, b), rtol=1e-9, atol=1e-14)


@pytest.mark.parametrize("kind", ISOMETRIES)
@cases
def test_mean_is_equivariant(kind, seed, d, k):
    rng = np.random.default_rng(seed)
    mats, move = random_spd(rng, d, k), ISOMETRIES[kind](rng, d)
    weights, shuffle = rng.uniform(0.1, 1, k), rng.permutation(k)
    moved = spdreg.karcher_fp(move(mats)[shuffle], weights[shuffle])
    assert riemann_gap(moved, move(spdreg.karcher_fp(mats, weights))) < 1e-8


@pytest.mark.parametrize("kind", ["inversion", "permutation", "rotation"])
@given(seed=st.integers(0, 2**32), d=st.integers(1, 40), power=st.integers(-150, 150))
def test_root_is_equivariant(kind, seed, d, power):
    rng = np.random.default_rng(seed)
    a, unit = random_spd(rng, d), 10.0**power
    move = congruence(rotation(rng, d)) if kind == "rotation" else ISOMETRIES[kind](rng, d)
    moved = spdreg.sqrt_cccp(unit * move(a)) / np.sqrt(unit)
    assert riemann_gap(moved, move(spdreg.sqrt_cccp(a))) < 1e-7


@pytest.mark.parametrize("variant", ["avx512", "avx2", "generic"])
def test_other_kernels(variant):
    if variant == kernel():
        pytest.skip("the other tests run on this kernel")
    # The variable is set inside the process, where Go would not see it unaided.
    code = """
        import os, sys
        os.environ["SPDREG_KERNEL"] = sys.argv[1]
        os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
        import pytest, spdreg
        spdreg.show_config()
        if spdreg._config.kernel() == sys.argv[1]:
            options = ["-q", "-p", "no:cacheprovider", "-k", "not other_kernels and not eeg"]
            sys.exit(pytest.main(options + sys.argv[2:]))
    """
    files = [__file__, __file__.replace("test_invariance", "test_sdivergence")]
    output = run_python(code, variant, *files, timeout=600, OPENBLAS_NUM_THREADS="1")
    if variant != "generic" and f"kernel:  {variant}" not in output:
        pytest.skip(f"this {sys.platform} machine has no {variant}")
    assert f"kernel:  {variant}" in output
    assert " passed" in output
