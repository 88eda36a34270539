"""Fixtures that all tests share. Plain functions are in helpers/."""

import os
import signal
import zlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import spdreg

# A job started in the background ignores SIGINT, and its children would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def rng(request):
    """A generator seeded by the test's name."""
    return np.random.default_rng(zlib.crc32(request.node.name.encode()))


@pytest.fixture(scope="session")
def real_data():
    """A function that opens NAME.npz in the folder SPDREG_DATA, or skips the test."""

    def load(name):
        path = Path(os.environ.get("SPDREG_DATA", "")) / f"{name}.npz"
        if not path.is_file():
            pytest.skip(f"needs {path.name} in the folder SPDREG_DATA")
        with np.load(path) as archive:
            return dict(archive)

    return load


@pytest.fixture(scope="session")
def eeg(real_data):
    """The 768 EEG covariances as "covs", with "y", "subject" and "recording"."""
    data = real_data("ssvep_covs")
    rows, columns = np.triu_indices(24)
    covs = np.empty((len(data["y"]), 24, 24))
    covs[:, rows, columns] = covs[:, columns, rows] = data.pop("covs_triu")
    return {"covs": covs, **data}


@pytest.fixture(autouse=True)
def _default_threads():
    yield
    spdreg.set_num_threads(None)
