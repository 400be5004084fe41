"""Real captures, and the reference mask that marks on them are scored against.

Nobody knows the truth of a real capture. The mask is model-labelled: it is what one fixed rule gives, and no person
has checked it.
"""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

SMOOTHING = 5  # samples
THRESHOLD = 3.0  # times the noise. The datasets' own mask is at 2, which noise alone would pass too often.
_TSW1400_FRAME = (128, 512, 4, 2)  # chirp, sample, RX, I and Q


def read_tsw1400(path: Path) -> NDArray[np.complex64]:
    """`[frame, chirp, rx, sample]` in ADC counts, from a capture with the settings of Jin and Cao's AWR1243."""
    counts = np.fromfile(path, "<u2").astype(np.float32).reshape(-1, *_TSW1400_FRAME) - 32768
    return np.ascontiguousarray(counts.view(np.complex64)[..., 0].swapaxes(2, 3))


def reference_mask(frame: NDArray[np.complex64], threshold: float = THRESHOLD) -> NDArray[np.bool_]:
    """Mark the samples of a whole frame `[chirp, rx, sample]` that differ from its median chirp.

    The scene must be still, and each sample must be hit in well under half of the chirps. The median chirp is then
    the background, and what is left is noise and interference. Its power, over each receiver's noise and averaged
    over the receivers and 5 samples, is held against the threshold.
    """
    power = np.abs(frame - np.median(frame.real, axis=0) - 1j * np.median(frame.imag, axis=0)) ** 2
    noise = np.median(power, axis=(0, 2), keepdims=True) / np.log(2)  # the median of an exponential law
    level = ndimage.uniform_filter1d((power / noise).mean(axis=1, keepdims=True), SMOOTHING)
    return np.broadcast_to(level > threshold, frame.shape)
