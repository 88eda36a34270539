"""Inputs and measures that the tests share."""

import contextlib
import os
import signal
import subprocess
import sys
import textwrap
import traceback
from pathlib import Path

import numpy as np
import scipy.linalg

import spdreg

ROOT = Path(__file__).absolute().parents[3]
STORED = ROOT / "python/tests/stored"


def symmetrised(a):
    return (a + np.swapaxes(a, -1, -2)) / 2


def random_spd(rng, d, *leading, cond=10.0):
    """SPD matrices of shape (*leading, d, d), each with the given condition number."""
    q = np.linalg.qr(rng.standard_normal((*leading, d, d)))[0]
    spectrum = np.geomspace(cond**-0.5, cond**0.5, d) * rng.uniform(0.5, 2, (*leading, 1, 1))
    return symmetrised((q * spectrum) @ np.swapaxes(q, -1, -2))


def riemann_gap(a, b):
    """The affine-invariant distance by SciPy: an error that no choice of units hides."""
    scale = np.outer(*[np.diag(b) ** -0.5] * 2)
    return np.linalg.norm(np.log(scipy.linalg.eigvalsh(a * scale, b * scale)))


def run_python(code, *arguments, timeout=120, **environment):
    """Run code in a new interpreter that must succeed, and return what it printed."""
    paths = [str(Path(spdreg.__file__).parents[1]), str(Path(__file__).parent)]
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)],
        env={**os.environ, "PYTHONPATH": os.pathsep.join(paths), **environment},
        capture_output=True,
        text=True,
        timeout=timeout,
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@contextlib.contextmanager
def ctrl_c_within_the_library():
    """Interrupt any call that is waiting on the library, and no Python code around it."""

    def interrupt(_, frame):
        if any(entry.name == "_serve" for entry in traceback.extract_stack(frame)):
            raise KeyboardInterrupt

    signal.signal(signal.SIGALRM, interrupt)
    signal.setitimer(signal.ITIMER_REAL, 0.01, 0.01)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


def correlation(a):
    deviations = np.sqrt(np.diagonal(a))
    return a / np.outer(deviations, deviations)


def meg_covariances(real_data):
    """Two noise covariances of rank 362 of 366, in SI units, with single-precision rounding."""
    covs, (rows, columns) = np.empty((2, 366, 366)), np.triu_indices(366)
    covs[:, rows, columns] = covs[:, columns, rows] = real_data("meg_noise_covs")["covs_triu"]
    return covs


def function(f, a):
    """Apply f to the eigenvalues of symmetric or Hermitian matrices."""
    values, vectors = np.linalg.eigh(a)
    return (vectors * f(values)[..., None, :]) @ vectors.conj().swapaxes(-1, -2)


def without(mats, missing):
    """Put NaN in the rows and columns of each matrix's missing channels."""
    return np.where(missing[:, None] | missing[..., None], np.nan, mats)
