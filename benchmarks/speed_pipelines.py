"""Whole pyRiemann pipelines, from trials to predictions, with the patch against without.

Each fits on half of the trials and predicts the rest. The trials are simulated, but for
those of SSVEP and of motor imagery.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from harness import Array, Row, real_data
from pyriemann.artifact_detection import Potato
from pyriemann.classification import MDM, SVC, FgMDM
from pyriemann.clustering import Kmeans
from pyriemann.estimation import (
    Coherences,
    Covariances,
    CrossSpectra,
    ERPCovariances,
    Shrinkage,
    XdawnCovariances,
)
from pyriemann.geometry import mean as means
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from pyriemann.transfer import TLCenter, TLClassifier, TLRotate, TLScale, encode_domains
from scipy.signal import butter, sosfiltfilt
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import spdreg

Data = tuple[Array, Any]
ROUNDS = 2  # pyRiemann alone takes up to seconds


def simulated(trials: int, channels: int, times: int, classes: int, evoked: float = 0) -> Data:
    """Mix sources whose powers fall off, vary from trial to trial, and depend on the class."""
    rng = np.random.default_rng(0)
    y = np.arange(trials) // 2 % classes
    powers = np.geomspace(1, 0.1, channels) * rng.lognormal(0, 0.3, (trials, channels))
    powers[np.arange(trials), y] *= 1.5
    sources = powers[..., None] * rng.standard_normal((trials, channels, times))
    sources[y == 1, 0] += evoked * np.hanning(times)
    return 1e-5 * rng.standard_normal((channels, channels)) @ sources, y


def in_domains(data: Data, count: int) -> Data:
    """Give each of some domains a mixing of its own, and pyRiemann's encoded labels."""
    (X, y), rng = data, np.random.default_rng(1)
    domains, d = np.arange(len(y)) * count // len(y), X.shape[1]
    mixings = np.eye(d) + 0.05 * rng.standard_normal((count, d, d))
    return encode_domains(mixings[domains] @ X, y, domains.astype(str))


def ssvep() -> Data | None:
    """Return the real trials, filtered around each of the three stimulus frequencies."""
    archive = real_data("ssvep_trials_s03")
    if archive is None:
        return None
    X, rate = archive["X"].astype(float), float(archive["sfreq"])
    bands = (butter(4, [f - 0.5, f + 0.5], "bandpass", fs=rate, output="sos") for f in (13, 17, 21))
    return np.concatenate([sosfiltfilt(band, X) for band in bands], axis=1)[..., 512:], archive["y"]


def compared(work: str, job: Callable[[], Any], target: float, *agreement: Any) -> Row:
    """Compare a job with itself. ``agreement`` is the row's gap and tolerance."""

    def patched() -> Any:
        spdreg.patch_pyriemann()
        return job()

    def alone() -> Any:  # the last to run
        spdreg.unpatch_pyriemann()
        return job()

    return Row(work, "pyRiemann alone", patched, alone, target, *agreement, rounds=ROUNDS)


def row(name: str, data: Data, target: float, *steps: Any, labelled: bool = True) -> Row:
    """Compare a pipeline with itself. The predictions must be the same."""
    X, y = data
    train, labels, test = X[::2].copy(), y[::2] if labelled else None, X[1::2].copy()
    pipeline = make_pipeline(*steps)

    def job() -> Any:
        return clone(pipeline).fit(train, labels).predict(test)

    def differing(ours: Any, peer: Any) -> float:
        return float(np.sum(ours != peer))

    size = "×".join(map(str, X.shape))
    return compared(f"{name}, {size}", job, target, differing, 0)


def imagery_rows(X: Array, y: Any) -> Iterator[Row]:
    """Yield the pipelines on real trials of 64 channels."""
    data, oas = (X, y), Covariances("oas")
    yield row("Imagery: OAS + FgMDM", data, 5, oas, FgMDM())
    yield row("Imagery: OAS + SVC", data, 8, oas, SVC())
    yield row("Imagery: Shrinkage + MDM", data, 6, Covariances(), Shrinkage(), MDM())
    yield row("Imagery: Tyler + MDM", data, 3, Covariances("tyl"), MDM())
    coherences = Coherences(window=32, fmin=8, fmax=32, fs=80)
    yield row("Imagery: Coherences + MDM", data, 4, coherences, over_band(), MDM())

    covs = 1e12 * oas.transform(X[:60, ::3])  # in µV², as pyRiemann's tolerance is absolute
    for i in range(0, len(covs), 2):
        covs[i, i // 2 % 22] = covs[i, :, i // 2 % 22] = np.nan
    work = "Imagery: nanmean_riemann, 60 of d=22, half of which lack a channel"
    yield compared(work, lambda: means.nanmean_riemann(covs), 30)


def rotation_row(archive: Any) -> Row:
    """Rotate one subject's centred covariances onto another's. Our loss must be as low."""
    chosen = np.isin(archive["subject"], (1, 13))
    y, subjects = archive["y"][chosen], archive["subject"][chosen]
    covs, labels = encode_domains(archive["covs"][chosen].astype(float), y, subjects.astype(str))
    centred = TLCenter("13").fit_transform(covs, labels)

    def loss(rotated: Array) -> float:
        source, target = (
            np.array([spdreg.mean(rotated[(subjects == s) & (y == c)]) for c in np.unique(y)])
            for s in (1, 13)
        )
        return float(np.sum((source - target) ** 2))

    def job() -> Any:
        return TLRotate("13").fit_transform(centred, labels)

    work = f"Imagery: TLRotate, {len(covs)} of d=16"
    return compared(work, job, 10, lambda ours, peer: max(loss(ours) / loss(peer) - 1, 0), 1e-4)


def over_band() -> Any:
    """Return the step that averages spectra over their frequencies."""
    return FunctionTransformer(lambda S: S.mean(axis=-1))


def rows() -> Iterator[Row]:
    """Yield the pipelines of motor imagery, evoked potentials, SSVEP and artefact rejection."""
    oas, logistic = Covariances("oas"), (TangentSpace(), LogisticRegression())
    motor = simulated(576, 22, 500, 4)
    yield row("OAS + MDM", motor, 10, oas, MDM())
    yield row("OAS + FgMDM", motor, 6, oas, FgMDM())
    yield row("OAS + CSP + LDA", motor, 8, oas, CSP(), LinearDiscriminantAnalysis())
    yield row("OAS + tangent space + logistic", motor, 7, oas, *logistic)
    transfer = TLCenter("3"), TLScale("3", centered_data=True), TLClassifier("3", MDM())
    yield row("OAS + TLCenter + TLScale + MDM", in_domains(motor, 4), 10, oas, *transfer)
    wide = simulated(200, 64, 480, 2)
    yield row("Ledoit-Wolf + tangent space + logistic", wide, 4, Covariances("lwf"), *logistic)
    evoked = simulated(1200, 16, 200, 2, evoked=1)
    yield row("ERPCovariances + MDM", evoked, 10, ERPCovariances(estimator="oas"), MDM())
    xdawn = XdawnCovariances(estimator="oas", xdawn_estimator="oas")
    yield row("XdawnCovariances + tangent space + logistic", evoked, 4, xdawn, *logistic)
    if (real := ssvep()) is not None:
        yield row("SSVEP: OAS + MDM", real, 6, oas, MDM())
        yield row("SSVEP: OAS + Kmeans", real, 7, oas, Kmeans(4, random_state=0))
    resting = simulated(1000, 8, 256, 1)
    yield row("sample covariances + Potato", resting, 3.5, Covariances(), Potato(), labelled=False)
    spectra = CrossSpectra(fmin=8, fmax=32, fs=250), over_band()
    yield row("CrossSpectra + MDM", simulated(288, 22, 500, 4), 2.5, *spectra, MDM())
    if (imagery := real_data("physionet_mi_s001")) is not None:
        yield from imagery_rows(imagery["X"].astype(float), imagery["y"])
    if (subjects := real_data("cho_mi_covs")) is not None:
        yield rotation_row(subjects)
