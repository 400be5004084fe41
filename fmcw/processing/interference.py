"""The blind detector: which samples of a chirp hold interference, told from that chirp alone.

Echoes and clutter are tones that last the whole chirp, so a linear predictor foresees them. The start transient is a
sum of decaying exponentials. What is left is noise, and interference stands out from it. No chirp is compared with
another, so a glitch is found even if it is the same in every chirp, and no result depends on how chirps are batched.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage, special

from fmcw.arrays import Flags, Floats, Singles
from fmcw.errors import InputError
from fmcw_base.jit import vector_kernel

_SMOOTHING = 9  # samples
_QUIET_SHARE = 0.25  # of a chirp that must be undisturbed
_FALSE_ALARMS = 1e-7  # the chance that noise alone starts a mark at a sample
_LEAST_PEAK = 4.0  # times the quiet level, since real noise is not quite steady
_EDGE = 2.5  # times the quiet level: a mark reaches this far down each side of its peak
_ORDER = 12  # of the predictor
_HALF_LIVES = 2.0 ** np.arange(7)  # samples; their exponentials span any decay between them
_TRANSIENT = 256  # samples, at most
_ONSET = 1 / 12  # of a chirp, within which echoes arrive and the filter settles
_DEPTH = 1e-9  # of a chirp's highest power: below this, samples without noise hold only rounding errors


def flag_interference(samples: ArrayLike) -> NDArray[np.bool_]:
    """The blind detector: mark the samples that hold a burst of interference.

    It ignores echoes, clutter and the transient at a chirp's start. It also ignores a ghost that lasts the whole
    chirp, which in one chirp cannot be told from an echo. A quarter of each chirp must be undisturbed.

    Args:
        samples: real or complex, `[..., rx, sample]`, in any unit. Each chirp is judged alone.

    Returns:
        A mask of the same shape, which is the same for every receiver.

    Example:
        hit_chirps = fmcw.flag_interference(samples).any(axis=(1, 2))
    """
    array = np.asarray(samples)
    if array.ndim < 2 or array.dtype.kind not in "iufc" or not array.size:
        raise InputError(f"samples are numbers with the axes [..., rx, sample], not {array.dtype} {array.shape}")
    if not np.isfinite(array).all():
        raise InputError("samples must be finite, and these hold NaN or infinity")
    marks = find_bursts(array.reshape(-1, *array.shape[-2:]))
    return np.repeat(marks[:, None], array.shape[-2], axis=1).reshape(array.shape)


def find_bursts(samples: NDArray[Any]) -> Flags:
    """The marks `[chirp, sample]` of samples `[chirp, rx, sample]`."""
    step = max(1, 2**16 // samples[0].size)  # so that a block stays in the cache
    return np.concatenate([_find_bursts(samples[first : first + step]) for first in range(0, len(samples), step)])


def _find_bursts(samples: NDArray[Any]) -> Flags:
    chirps, _, length = samples.shape
    parts = np.stack([samples.real, samples.imag], axis=1).astype(np.result_type(samples.real, np.float32), copy=False)
    largest = np.abs(parts).max(axis=(1, 2, 3), keepdims=True)
    parts = np.ascontiguousarray(parts / np.where(largest > 0, largest, 1), np.float32)  # [chirp, I or Q, rx, sample]

    raw = _smooth(_power(parts))
    loudness = raw / _quiet_level(raw)
    trust = np.minimum(1, _EDGE / np.maximum(loudness, 1)) ** 3  # the predictor must not learn a burst
    order = min(_ORDER, length // 8)
    forward, backward = parts.copy(), parts
    for chirp in range(chirps):
        _whiten(forward[chirp], backward[chirp], trust[chirp], order)

    # A prediction error outlasts its cause, in the direction of prediction. The lesser of the two does not.
    errors = [forward[..., : length - order], backward[..., : length - order]]
    powers = [_power(error) for error in errors]
    quiet = _quiet_level(_smooth(powers[0]))
    for error, power in zip(errors, powers, strict=True):
        rows = np.flatnonzero(power[:, :_SMOOTHING].mean(axis=1) > _EDGE * quiet[:, 0])
        if len(rows):
            power[rows, :_TRANSIENT] = _without_transient(error[rows, ..., :_TRANSIENT], quiet[rows])
    late = np.concatenate([powers[1][:, :order], powers[0]], axis=1)
    early = np.concatenate([powers[1], late[:, length - order :]], axis=1)
    level = np.minimum(np.minimum(_smooth(late), _smooth(early)), raw) / quiet

    height, onset = level.copy(), int(_ONSET * length) + order
    height[:, :onset] = np.minimum(level, loudness)[:, :onset]  # an echo's arrival is unforeseen too, but not loud
    marks, rows = np.zeros((chirps, length), bool), np.flatnonzero((height > _LEAST_PEAK).any(axis=1))
    if len(rows):
        is_noise = _smooth(powers[0][rows]) < 2 * _LEAST_PEAK * quiet[rows]
        is_peak = height[rows] > _threshold(errors[0][rows] * is_noise[:, None, None], samples.dtype.kind == "c")
        sharp = np.minimum(_smooth(late[rows], 3), _smooth(early[rows], 3)) > _EDGE * quiet[rows]
        spans = (level[rows] > _EDGE) & ndimage.grey_closing(sharp, (1, _SMOOTHING))
        labels, count = ndimage.label(spans, [[0, 0, 0], [1, 1, 1], [0, 0, 0]])
        marks[rows] = spans & (np.bincount(labels[is_peak], minlength=count + 1) > 0)[labels]
    return marks


def _power(parts: NDArray[Any]) -> Singles:
    power: Singles = np.square(parts).sum(axis=(1, 2))
    return power


def _smooth(power: Singles, width: int = _SMOOTHING) -> Singles:
    smoothed: Singles = ndimage.uniform_filter1d(power, width, mode="reflect")
    return smoothed


def _quiet_level(power: Singles) -> Singles:
    rank = int(_QUIET_SHARE * power.shape[1])
    level: Singles = np.maximum(np.partition(power, rank)[:, rank, None], _DEPTH)
    return level


def _threshold(noise: Singles, is_complex: bool) -> Floats:
    """`[chirp, 1]`: the peak that noise `[chirp, I or Q, rx, sample]` hardly reaches, over its quiet level.

    Receivers even it out only as far as they are independent, and a strong signal's phase noise is the same in all.
    """
    columns = noise[:, : 1 + is_complex].reshape(len(noise), -1, noise.shape[-1]).astype(float)
    products = columns @ columns.transpose(0, 2, 1)
    independent = np.trace(products, axis1=1, axis2=2) ** 2 / (np.square(products).sum(axis=(1, 2)) + 1e-300)
    freedom = _SMOOTHING * np.maximum(independent, 1)[:, None]
    ratio = special.chdtri(freedom, _FALSE_ALARMS) / special.chdtri(freedom, 1 - _QUIET_SHARE)
    return np.asarray(np.maximum(ratio, _LEAST_PEAK))


def _without_transient(errors: Singles, quiet: Singles) -> Singles:
    """The power of `[chirp, I or Q, rx, sample]` less decaying exponentials, in a fit that gives bursts no weight."""
    length = errors.shape[-1]
    decays = 0.5 ** np.divide.outer(np.arange(length), [life for life in _HALF_LIVES if life <= max(1, length / 4)])
    basis = np.linalg.qr(decays)[0]
    columns = errors.reshape(len(errors), -1, length).astype(float)
    weights = np.ones((len(errors), length))
    for _ in range(3):
        weighted = basis * weights[..., None]
        amounts = columns @ weighted @ np.linalg.inv(basis.T @ weighted + 1e-9 * np.eye(basis.shape[1]))
        power: Singles = np.square(columns - amounts @ basis.T).sum(axis=1).astype(np.float32)
        weights = quiet / np.maximum(_smooth(power), quiet)
    return power


@vector_kernel
def _whiten(forward: Singles, backward: Singles, trust: Singles, order: int) -> None:
    """Burg's lattice, with weighted samples and one predictor for all receivers. Arrays are `[I or Q, rx, sample]`.

    Both start as the samples. They end as prediction errors: `backward[n]` of sample n, `forward[n]` of n + order.
    """
    for stage in range(order):
        length = len(trust) - stage - 1
        for n in range(length):
            trust[n] = min(trust[n], trust[n + 1])
        real = imag = energy = np.float32(0)
        for rx in range(forward.shape[1]):
            fi, fq, bi, bq = forward[0, rx], forward[1, rx], backward[0, rx], backward[1, rx]
            for n in range(length):
                real += trust[n] * (fi[n + 1] * bi[n] + fq[n + 1] * bq[n])
                imag += trust[n] * (fq[n + 1] * bi[n] - fi[n + 1] * bq[n])
                energy += trust[n] * (fi[n + 1] * fi[n + 1] + fq[n + 1] * fq[n + 1] + bi[n] * bi[n] + bq[n] * bq[n])
        scale = np.float32(2) / max(energy, np.float32(1e-30))
        real, imag = real * scale, imag * scale
        for rx in range(forward.shape[1]):
            fi, fq, bi, bq = forward[0, rx], forward[1, rx], backward[0, rx], backward[1, rx]
            for n in range(length):
                i, q, old_i, old_q = fi[n + 1], fq[n + 1], bi[n], bq[n]
                fi[n], fq[n] = i - (real * old_i - imag * old_q), q - (real * old_q + imag * old_i)
                bi[n], bq[n] = old_i - (real * i + imag * q), old_q - (real * q - imag * i)
