"""pyRiemann's cross-spectra and coherences. Its estimators get all their trials in one call."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._estimates.covariances import readable, runs_of
from .._ffi.call import call
from .._input.arrays import empty
from .replacement import Adapter, Unsupported, real_array, typed

_COHERENCES = ("ordinary", "instantaneous", "imaginary", "lagged")


def _band(window: int, fmin: Any, fmax: Any, fs: Any, dtype: Any) -> tuple[NDArray[Any], Any]:
    """Return the bins of a real Fourier transform that lie in a band, and their frequencies."""
    bins = np.arange(window // 2 + 1)
    if fs is None:
        if fmin is not None or fmax is not None:
            raise Unsupported("a band without fs")
        return bins, None
    low, high = 0 if fmin is None else fmin, fs / 2 if fmax is None else fmax
    frequencies = bins.astype(dtype) * float(fs / window)
    inside = (low <= frequencies) & (frequencies <= high)
    if not (low < high <= fs / 2 and inside.any()):
        raise Unsupported(f"the band from {low} to {high}")
    return bins[inside], frequencies[inside]


def _spectra(kind: str, X: Any, window: Any, overlap: Any, fmin: Any, fmax: Any, fs: Any) -> Any:
    samples, window = readable(real_array(X).swapaxes(-1, -2)), int(window)
    step, d = int((1 - overlap) * window), samples.shape[-1]
    if not 1 <= step < window <= samples.shape[-2] or window < 4 or window.bit_count() > 1:
        raise Unsupported(f"windows of {window} by steps of {step}")
    bins, frequencies = _band(window, fmin, fmax, fs, X.dtype)
    is_complex = kind == "cross"
    out = empty((*X.shape[:-2], d, d, len(bins)), np.dtype(complex if is_complex else float))
    call("cross_spectra", runs_of(samples), kind, window, step, int(bins[0]), len(bins), out)
    if kind == "lagged" and (bins[0] == 0 or bins[-1] == window // 2):
        warnings.warn("the lagged coherence is set to 0 at the DC and Nyquist bins", stacklevel=4)
    return typed(out, X, np.complex64 if is_complex else np.float32), frequencies


def _cross_spectrum(X: Any, window: Any, overlap: Any, fmin: Any, fmax: Any, fs: Any) -> Any:
    return _spectra("cross", X, window, overlap, fmin, fmax, fs)


def _coherence(X: Any, window: Any, overlap: Any, fmin: Any, fmax: Any, fs: Any, coh: Any) -> Any:
    return _spectra(_kind(coh), X, window, overlap, fmin, fmax, fs)


def _kind(coh: Any) -> str:
    if coh not in _COHERENCES:
        raise Unsupported(f"the coherence {coh!r}")
    return str(coh)


def _transform(kind: str, estimator: Any, X: Any) -> Any:
    band = estimator.fmin, estimator.fmax, estimator.fs
    out, estimator.freqs_ = _spectra(
        kind, real_array(X, 3), estimator.window, estimator.overlap, *band
    )
    return out


ADAPTERS = (
    Adapter("covariance", "cross_spectrum", _cross_spectrum),
    Adapter("covariance", "coherence", _coherence),
    Adapter(
        "pyriemann.estimation",
        "CrossSpectra.transform",
        lambda self, X: _transform("cross", self, X),
    ),
    Adapter(
        "pyriemann.estimation",
        "Coherences.transform",
        lambda self, X: _transform(_kind(self.coh), self, X),
    ),
)
