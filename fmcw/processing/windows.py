"""DFT windows, and what each does to a tone and to noise."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fmcw_base.jit import kernel

Floats = NDArray[np.float64]

_COSINE_TERMS = {
    "rectangular": (1.0,),
    "hann": (0.5, -0.5),
    "hamming": (0.54, -0.46),
    "blackman": (0.42, -0.5, 0.08),
    "blackman-harris": (0.35875, -0.48829, 0.14128, -0.01168),
}
_OFFSETS = np.linspace(-0.6, 0.6, 121)  # in bins, at which the main lobe is tabulated
_SIDELOBE_REACH = 32  # bins; further out, the reference cells of a CFAR hold the sidelobes too
_INDEPENDENT = 0.03  # bins whose powers correlate less than this count as independent


@dataclass(frozen=True, eq=False)
class Window:
    """A periodic window whose weights sum to 1, so that a tone on a bin reads its amplitude."""

    weights: Floats
    half_width: int  # of the main lobe, in bins
    stride: int  # bins this far apart hold independent noise
    correlation: float  # of the noise power in neighbouring bins
    sidelobes: Floats  # [n]: the most that a tone leaks half_width + 1 + n bins away, over its peak; or empty
    _lobe: Floats  # [quantity, point]: a tone's offset from a bin, the tilt that it gives, and its gain in that bin

    def interpolate(self, powers: NDArray[np.float32]) -> Floats:
        """From `[3, peak]`, a bin and its neighbours: rows of a tone's offset, and of its power's share in the bin."""
        out = np.empty((2, powers.shape[1]))
        if len(self.weights) < 3:
            out[0], out[1] = 0, 1
        else:
            _interpolate(powers, self._lobe, out)
        return out

    def mirroring(self, bins: NDArray[np.int64]) -> Floats:
        """How far real noise is from circular in these bins, where they overlap their mirror images: 0 to 1."""
        overlap = np.abs(np.fft.fft(self.weights**2))
        return np.asarray(overlap[2 * bins % len(overlap)] / overlap[0])


@kernel
def _interpolate(powers: NDArray[np.float32], lobe: Floats, out: Floats) -> None:
    for peak in range(powers.shape[1]):
        left, middle, right = (
            math.sqrt(np.float64(powers[0, peak])),
            math.sqrt(np.float64(powers[1, peak])),
            math.sqrt(np.float64(powers[2, peak])),
        )
        out[0, peak] = _look_up((right - left) / (left + 2 * middle + right), lobe[1], lobe[0])
        out[1, peak] = _look_up(out[0, peak], lobe[0], lobe[2]) ** 2


@kernel
def _look_up(x: float, xs: Floats, ys: Floats) -> float:
    """`np.interp`, which a kernel cannot call since it allocates."""
    low, high = 0, len(xs) - 1
    if x <= xs[low] or x >= xs[high]:
        return float(ys[low if x <= xs[low] else high])
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if xs[middle] <= x else (low, middle)
    return float((ys[high] - ys[low]) / (xs[high] - xs[low]) * (x - xs[low]) + ys[low])


@functools.lru_cache(maxsize=64)
def window(name: str, length: int) -> Window:
    """The named window, or a rectangular one where `length` has no room for its main lobe."""
    terms = _COSINE_TERMS[name if length >= 2 * len(_COSINE_TERMS[name]) else "rectangular"]
    weights = sum(term * np.cos(2 * np.pi * k * np.arange(length) / length) for k, term in enumerate(terms))
    weights = np.maximum(weights, 0) / np.sum(weights)
    # Its transform is a few shifted Dirichlet kernels.
    shifts = np.arange(1 - len(terms), len(terms))
    factors = np.array(terms)[np.abs(shifts)] * np.where(shifts, 0.5, 1) / terms[0]
    bins = np.arange(-1, max(min(_SIDELOBE_REACH, length // 2), 2))
    away = (bins[:, None] - _OFFSETS)[..., None] - shifts
    kernels = np.sinc(away) / np.sinc(away / length) * np.exp(-1j * np.pi * away * (length - 1) / length)
    gains = np.abs(kernels @ factors)
    leaks = (gains[len(terms) + 1 :] / gains[1]) ** 2
    # Leakage that falls from bin to bin, as Hann's does, makes no peaks.
    sidelobes = leaks[1:].max(axis=1) if (np.diff(leaks, axis=0) > 1e-20).any() else np.empty(0)
    correlations = np.append(np.correlate(factors, factors, "full")[len(factors) - 1 :], 0) ** 2
    correlations /= correlations[0]
    stride = int(np.argmax(correlations < _INDEPENDENT))
    left, peak, right = gains[:3]
    lobe = np.array([_OFFSETS, (right - left) / (left + 2 * peak + right), peak])
    return Window(weights, len(terms), stride, float(correlations[1]), sidelobes, lobe)
