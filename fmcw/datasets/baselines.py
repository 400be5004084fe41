"""Classic mitigation methods, to beat. Samples are `[chirp, rx, sample]`, real or complex."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from fmcw.processing.interference import flag_interference as flag_interference

_ROUNDS = 24
_FLOOR = 3.5  # times the median bin: noise alone passes it in 2 bins of 10,000


def zero(samples: NDArray[Any], mask: NDArray[np.bool_]) -> NDArray[Any]:
    return np.where(mask, 0, samples)


def reconstruct(samples: NDArray[Any], mask: NDArray[np.bool_]) -> NDArray[Any]:
    """Fill the masked samples from the strongest tones of the rest: IMAT, iterative adaptive thresholding.

    Each round keeps the bins above a threshold, which falls from the highest peak to just above the noise, and
    puts their sum in the gaps. The DFT is twice the chirp's length, so that a tone need not fit a bin.
    """
    hit = mask.any(axis=-1)
    filled, length = zero(samples, mask), samples.shape[-1]
    if not hit.any():
        return filled
    known = np.pad(~mask[hit], ((0, 0), (0, length)))
    measured = estimate = np.pad(filled[hit], ((0, 0), (0, length)))
    levels = np.abs(fft.fft(measured))
    top = levels.max(axis=-1, keepdims=True)
    for done in np.linspace(0, 1, _ROUNDS + 1)[1:]:
        spectrum = fft.fft(estimate)
        levels = np.abs(spectrum)
        floor = _FLOOR * np.median(levels, axis=-1, keepdims=True)
        tones = fft.ifft(np.where(levels > np.maximum(top ** (1 - done) * floor**done, floor), spectrum, 0))
        estimate = np.where(known, measured, tones if samples.dtype.kind == "c" else tones.real)
    filled[hit] = estimate[:, :length]
    return filled
