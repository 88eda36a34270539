"""pyRiemann's cross-spectra, by Welch's method.

Its estimators ask for one trial at a time, and most of their time goes into one einsum. The
same sums as matrix products are quicker in NumPy than a call of `covariance` for so few windows.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .replacement import Adapter, Unsupported, array

# Up to this many frequencies, a product with their Fourier vectors is quicker than the whole FFT.
_FEW_FREQUENCIES = 24


class _Band(NamedTuple):
    """What depends on the window and the band alone."""

    bins: slice  # of a real FFT
    frequencies: NDArray[Any] | None
    taper: NDArray[Any]
    gains: NDArray[Any]  # of each bin
    vectors: NDArray[Any] | None  # Fourier vectors with taper and gains, as pairs of real columns


@functools.lru_cache(maxsize=8)
def _band(window: int, count: int, fmin: Any, fmax: Any, fs: Any) -> _Band:
    bins, frequencies = np.arange(window // 2 + 1), None
    if fs is not None:
        low, high = 0 if fmin is None else fmin, fs / 2 if fmax is None else fmax
        frequencies = bins * float(fs / window)
        inside = (low <= frequencies) & (frequencies <= high)
        if not (low < high <= fs / 2 and inside.any()):
            raise Unsupported(f"the band from {low} to {high}")
        bins, frequencies = bins[inside], frequencies[inside]
    elif fmin is not None or fmax is not None:
        raise Unsupported("a band without fs")

    taper = np.hanning(window)
    gains = np.full(len(bins), 1 / np.sqrt(count * (taper @ taper)))
    # One-sided. pyRiemann leaves the band's first bin undoubled, and for an even window its last.
    gains[1 : None if window % 2 else -1] *= np.sqrt(2)
    vectors = None
    if len(bins) <= _FEW_FREQUENCIES:
        turns = np.outer(np.arange(window), bins) % window / window
        vectors = (np.outer(taper, gains) * np.exp(-2j * np.pi * turns)).view(np.float64)
    return _Band(slice(bins[0], bins[-1] + 1), frequencies, taper, gains, vectors)


def _cross_spectrum(X: Any, window: Any, overlap: Any, fmin: Any, fmax: Any, fs: Any) -> Any:
    trials, window = np.ascontiguousarray(array(X)), int(window)
    step = int((1 - overlap) * window)
    if trials.dtype != np.float64 or not 1 <= step < window <= trials.shape[-1] or window < 3:
        raise Unsupported(f"windows of {window} by steps of {step} in {trials.dtype}")
    count = (trials.shape[-1] - window) // step + 1
    band = _band(window, count, *(x if x is None else float(x) for x in (fmin, fmax, fs)))

    *leading, channels, _ = trials.shape
    *outer, row, item = trials.strides
    shape, strides = (*leading, count, channels, window), (*outer, step * item, row, item)
    windows = np.ndarray(shape, np.float64, trials.data, strides=strides)
    if band.vectors is None:
        transforms = np.fft.rfft(windows * band.taper)[..., band.bins] * band.gains
    else:
        transforms = (windows @ band.vectors).view(np.complex128)
    rows = transforms.swapaxes(-1, -3).copy()  # (..., frequency, channel, window)
    # The conjugate of S at each frequency is its transpose, as the last line needs it.
    spectra = rows @ rows.conj().swapaxes(-1, -2)
    frequencies = None if band.frequencies is None else band.frequencies.copy()
    return spectra.swapaxes(-1, -3).copy(), frequencies


ADAPTERS = (Adapter("covariance", "cross_spectrum", _cross_spectrum),)
