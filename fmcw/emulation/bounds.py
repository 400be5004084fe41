"""Bounds on each source's share of a detected cell, which settle most labels without making any source again.

As a chirp is filtered, each source's *envelope* is noted: its strongest steady tone, and a bound on all the rest.
A tone's share is bounded above by the window's skirt at the cell, and below by the window's main lobe.
"""

import math
from typing import NamedTuple

import numpy as np

from fmcw.arrays import Flags, Floats, Integers, Record, Records
from fmcw.physics.adc import sidebands
from fmcw.processing.detector import Detector, Peaks
from fmcw_base.jit import inline, kernel, vector_kernel

_NOISE_BOUND = math.sqrt(40)  # noise exceeds this many times its rms with probability 4e-18
_BLANKING_GAIN = 2.0  # a margin: blanking cells of the short-time spectrum can raise some samples
_TONE_SLACK = 0.1  # a tone's bound is about this much too high. It only orders the work, and changes no label


class Bounds(NamedTuple):
    """Amplitudes, for each detection. The last source is the noise."""

    upper: Floats  # [detection, source]
    slack: Floats  # [detection, source]: a guess at how far too high `upper` is; 0 where it is exact
    least: Floats  # [detection]: some source has at least this share


class _Window(NamedTuple):
    """What the mixer and the range window make of a tone."""

    direct: float  # the part of it that stays at its own frequency
    image: float  # the part at its negative
    curvature: float  # Σ|second difference| of the window
    variance: float  # of the window about its middle, in samples²


def share_bounds(detector: Detector, found: Peaks, envelopes: Records, blanked: Flags | None = None) -> Bounds:
    """Bound the shares of the detections, from the `[ramp, source]` envelopes of their chirps.

    In a chirp that is `blanked`, a tone may be spread to any bin.
    """
    radar, taper = detector.radar, detector.transform.window.weights
    if blanked is not None:
        envelopes, rows = envelopes.copy(), np.repeat(blanked, radar.accumulation)
        envelopes["rest"][rows] = _BLANKING_GAIN * (envelopes["rest"] + envelopes["tone"])[rows]
        envelopes["tone"][rows] = 0
    loop = detector.chirps_per_look // len(detector.speeds)
    weights = np.repeat(detector.doppler_window.weights, loop * radar.accumulation)
    weights /= math.sqrt(loop) * radar.accumulation
    rise = np.diff(taper)
    window = _Window(
        *sidebands(radar),
        curvature=float(np.abs(np.diff(rise)).sum() + 2 * np.abs(rise).max()),
        variance=float(taper @ (np.arange(len(taper)) - len(taper) / 2) ** 2),
    )
    upper, slack = np.zeros((2, len(found.bin), envelopes.shape[1] + 1))
    bounds, frequencies = Bounds(upper, slack, np.zeros(len(found.bin))), detector.band[found.bin] / radar.samples
    _bound_above(envelopes, found.look, frequencies, weights, window, bounds)
    if len(weights) == 1 and envelopes.shape[1]:  # over several chirps, a tone's phases are not known and may cancel
        _bound_below(envelopes, found.look, frequencies, window, bounds)
    if radar.noise:
        floor = detector.noise[found.bin] if blanked is None else detector.noise.max()
        noise = (window.direct + window.image * (radar.mixer == "iq")) * np.sqrt(floor)
        upper[:, -1] = slack[:, -1] = _NOISE_BOUND * noise
    return bounds


@vector_kernel
def _bound_above(
    envelopes: Records, looks: Integers, frequencies: Floats, weights: Floats, window: _Window, bounds: Bounds
) -> None:
    """Each chirp of a look adds its tone's skirt, its mirror's, and all the rest, as if all were in phase."""
    for row in range(len(looks)):
        for chirp in range(len(weights)):
            sources = envelopes[looks[row] * len(weights) + chirp]
            for number in range(len(sources)):
                source = sources[number]
                rest, tone = (window.direct + window.image) * source.rest, 0.0
                if source.tone > 0:
                    tone = window.direct * _skirt(source, source.frequency - frequencies[row], window)
                if source.tone > 0 and window.image > 0:
                    tone += window.image * _skirt(source, source.frequency + frequencies[row], window)
                bounds.upper[row, number] += weights[chirp] * (rest + tone)
                bounds.slack[row, number] += weights[chirp] * (rest + _TONE_SLACK * tone)


@kernel
def _bound_below(envelopes: Records, looks: Integers, frequencies: Floats, window: _Window, bounds: Bounds) -> None:
    """The likeliest source's share is at least its tone's main lobe, less all else that it may put in the cell."""
    for row in range(len(looks)):
        source = envelopes[looks[row], np.argmax(bounds.upper[row, :-1])]
        rest = (window.direct + window.image) * source.rest
        for side, near, far in ((1, window.direct, window.image), (-1, window.image, window.direct)):
            distance = source.frequency - side * frequencies[row]
            angle = math.pi * (distance - np.rint(distance))
            lobe = source.kept - 2 * window.variance * angle**2  # cos x ≥ 1 − x²/2
            mirror = _skirt(source, source.frequency + side * frequencies[row], window)
            bounds.least[row] = max(bounds.least[row], near * source.tone * lobe - far * mirror - rest)


@inline
def _skirt(source: Record, distance: float, window: _Window) -> float:
    """A bound on a windowed tone's DFT, this many turns a sample away from it.

    Summing by parts twice gives step / (2·sin πd) + Σ|second difference| / (2·sin πd)².
    """
    angle = math.pi * abs(distance - np.rint(distance))
    inverse = 1 / (2 * angle * (1 - angle * angle / 6) + 1e-12)  # 1 / (2·sin) or more
    return float(source.tone * min(1.0, (source.step + (window.curvature + source.bend) * inverse) * inverse))
