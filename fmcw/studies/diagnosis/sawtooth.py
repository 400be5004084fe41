"""The other radar's slope and period, from where its frequency was seen.

Our own frequency is known at every instant, so each sighting gives a point (time, frequency) of the other radar's
sawtooth: time = start + m·period + frequency/slope, for some whole m. Such points fit many sawtooths, as our chirps
sample theirs. The rate measured inside the glitches rules most of those out, and so do glitches that they predict
and that are not there. Where several are left, the result says so.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from fmcw.arrays import Flags, Floats, Integers
from fmcw.inspection.hits import Stretch
from fmcw.studies.diagnosis.sightings import Passband, Sightings

SAME_PERIOD = 0.003  # periods that differ by a smaller share count as one
_LEAST_POINTS = 5
_SHORTEST_PERIOD = 8e-6  # s
_MOST_PERIODS = 10_000  # in a stretch
_MOST_TRIED = 60
_LEAST_EVIDENCE = 12.0  # the log of how much likelier than chance a fit is, and of about the number of sawtooths tried
_MISS = 1.5  # the evidence that a missing glitch takes away


@dataclass(frozen=True)
class Sawtooth:
    """Times count from the stretch's first chirp, and frequencies from our start frequency."""

    slope: float
    period: float
    start: float  # when one of its ramps, if it reaches so far, passes our start frequency
    slope_error: float  # a standard deviation
    fitted: Flags  # which of the points lie on it
    evidence: float = 0.0
    misses: int = 0
    rivals: tuple["Sawtooth", ...] = ()  # others that fit as well

    def frequency(self, times: Floats, near: Floats) -> Floats:
        """Its frequency at some times, on the ramps that are nearest to these frequencies."""
        ramps = np.round((times - self.start - near / self.slope) / self.period)
        return np.asarray(self.slope * (times - self.start - ramps * self.period))


def on_air(stretch: Stretch, chirp: Integers, time: Floats, beat: Floats | float = 0.0) -> tuple[Floats, Floats]:
    """The times and frequencies, as a sawtooth counts them, of what makes these beats at these times in our chirps."""
    return stretch.starts[chirp] - stretch.starts[0] + time, stretch.offsets[chirp] + stretch.radar.slope * time - beat


def fit_sawtooth(stretch: Stretch, points: Sightings, slope: float, error: float) -> Sawtooth | None:
    """The best sawtooth whose slope is within a few standard `error`s of this one, if any beats chance."""
    if len(points) < _LEAST_POINTS or stretch.radar.accumulation > 1:
        return None
    points = points.copy()
    points.tolerance = np.minimum(points.tolerance, 1.5 * np.median(points.tolerance))
    times, frequencies = on_air(stretch, points.chirp, points.time, points.beat)
    guesses = _guesses(times, frequencies, _grid(slope, error, stretch.radar.slope))
    fits = [fit for guess in guesses if (fit := _refine(stretch, points, *guess, slope, error))]
    own = stretch.radar.slope  # however rough the rate is, a short glitch comes from no slow sweep
    least = min(abs(own - slope), Passband.of(stretch.radar).width ** 2) / 3
    fits = [fit for fit in fits if abs(own - fit.slope) >= least or abs(fit.slope / slope - 1) < 1e-3]
    best = max(fits, key=lambda fit: fit.evidence, default=None)
    if best is None or best.evidence < _LEAST_EVIDENCE or best.misses > 1.5 * best.fitted.sum():
        return None

    def is_rival(fit: Sawtooth) -> bool:
        differs = abs(fit.period / best.period - 1) > SAME_PERIOD or abs(fit.slope / best.slope - 1) > 0.02
        fits_as_well = fit.fitted.sum() >= 0.95 * best.fitted.sum() and fit.misses <= best.misses + 1
        return bool(differs and fits_as_well and fit.evidence > -math.inf)

    fractions = [_judged(stretch, points, replace(best, period=best.period / parts)) for parts in (2, 3)]
    return replace(best, rivals=tuple(filter(is_rival, fractions + fits)))


def _grid(slope: float, error: float, own: float) -> Floats:
    """Slopes 6% apart. A ramp lasts under a period, so that step moves no point by more than 6% of a period."""
    sizes = abs(own) * 1.06 ** np.arange(-70, 60)
    grid = np.concatenate([sizes, -sizes])
    return np.append(grid[np.abs(grid - slope) < 4 * error], [slope] if abs(slope) >= sizes[0] else [])


def _guesses(times: Floats, frequencies: Floats, slopes: Floats) -> Iterator[tuple[float, float]]:
    """Slopes and periods at which the ramps' starts come at even steps: peaks of the spectrum of those starts."""
    span, found = np.ptp(times), []
    step = max(_SHORTEST_PERIOD, span / _MOST_PERIODS) / 8
    size = fft.next_fast_len(int(6 * span / step) + 64, real=True)
    rates = np.arange(size // 8) / (size * step)
    for slope in slopes.tolist():
        places = np.round((times - frequencies / slope) / step).astype(int) % size
        levels = np.abs(fft.rfft(np.bincount(places, minlength=size)))[: len(rates)] * (rates * span > 2)
        peaks = np.flatnonzero((levels[1:-1] > levels[:-2]) & (levels[1:-1] >= levels[2:])) + 1
        peaks = peaks[levels[peaks] > 0.6 * levels.max(initial=0)]
        found += [(float(levels[peak]), int(peak), slope) for peak in peaks]
    best: dict[tuple[int, float], tuple[float, int, float]] = {}
    for level, peak, slope in sorted(found):
        best[peak // 3, math.copysign(1, slope) * round(math.log(abs(slope)) / 0.3)] = level, peak, slope
    top = max(found, default=(0.0,))[0]
    # Harmonics are as high as their fundamental, so the longer periods go first.
    ranked = sorted(best.values(), key=lambda guess: (guess[0] < 0.8 * top, guess[0] < 0.6 * top, guess[1]))
    return ((slope, 1 / rates[peak]) for _, peak, slope in ranked[:_MOST_TRIED])


def _refine(
    stretch: Stretch, points: Sightings, slope: float, period: float, expected: float, error: float
) -> Sawtooth | None:
    """Least squares on the points that lie near, as the allowance shrinks from a sixth of a period to their own."""
    times, frequencies = on_air(stretch, points.chirp, points.time, points.beat)
    start = period * np.angle(np.exp(2j * np.pi * (times - frequencies / slope) / period).sum()) / (2 * np.pi)
    allowance, inverse_error, is_free = period / 6, math.inf, error > 1e-4 * abs(expected)
    for _ in range(12):
        ramps = np.round((times - start - frequencies / slope) / period)
        limits = np.maximum(points.tolerance / abs(slope), allowance)
        near = np.abs(times - start - frequencies / slope - ramps * period) < limits
        if near.sum() < _LEAST_POINTS or len(np.unique(ramps[near])) < 3:
            return None
        # The last row holds the slope to the glitches' own rate, which matters if their places say nothing of it.
        hold = slope**2 / max(error, 1e-6 * abs(slope))
        rows = np.column_stack([np.ones(len(times)), ramps, frequencies, times])[near] * (3 / limits[near, None])
        rows = np.vstack([rows, [0, 0, hold, hold * (1 / slope + (slope - expected) / slope**2)]])
        scales = np.linalg.norm(rows[:, :3], axis=0)
        solver = np.linalg.pinv(rows[:, :3] / scales) / scales[:, None]
        start, period, inverse = (solver @ rows[:, 3]).tolist()
        inverse_error = float(np.linalg.norm(solver[2]))
        if period <= 0 or inverse * slope <= 0:
            return None
        slope = 1 / inverse if is_free else slope
        if allowance < points.tolerance.min() / abs(slope) / 2:
            break
        allowance /= 2.5
    if abs(slope - expected) > 4 * error + 1e-4 * abs(expected):
        return None
    return _judged(stretch, points, Sawtooth(slope, period, start, inverse_error * slope**2, near))


def _judged(stretch: Stretch, points: Sightings, fit: Sawtooth) -> Sawtooth:
    """The same sawtooth, with the points that it fits, the glitches that it wrongly predicts, and the evidence."""
    times, frequencies = on_air(stretch, points.chirp, points.time, points.beat)
    fitted = np.abs(fit.frequency(times, frequencies) - frequencies) < points.tolerance
    if fitted.sum() < _LEAST_POINTS:
        return replace(fit, fitted=fitted, evidence=-math.inf)
    ramp = max(np.ptp(frequencies[fitted]) / abs(fit.slope), 0.85 * np.median(points.heard[fitted]))
    if ramp > 1.05 * fit.period:
        return replace(fit, fitted=fitted, evidence=-math.inf)

    # Each pair of their ramp and our chirp is known by its beat at one time in the chirp. Count the pairs whose beat
    # is within the range of those that were seen.
    middle = np.full(len(times), np.median(points.time[fitted]))
    seen = on_air(stretch, points.chirp, middle)[1] - (frequencies + fit.slope * (middle - points.time))
    chirps = np.arange(points.chirp[fitted].min(), points.chirp[fitted].max() + 1)
    instants, ours = on_air(stretch, chirps, np.full(len(chirps), middle[0]))
    margin = np.median(points.tolerance[fitted]) * (1 if np.ptp(seen[fitted]) < 4 * np.median(points.tolerance) else -1)
    ends = [
        (instants - fit.start - (ours - beat) / fit.slope) / fit.period
        for beat in (seen[fitted].min() - margin, seen[fitted].max() + margin)
    ]
    predicted = np.abs(np.floor(ends[1]) - np.floor(ends[0]))
    heard = np.bincount(points.chirp[fitted] - chirps[0], minlength=len(chirps))
    misses = int(np.maximum(predicted - heard, 0).sum())

    gains = np.log(np.maximum(fit.period * abs(fit.slope) / (2 * points.tolerance[fitted]), 1))
    choices = math.log(math.comb(len(fitted), int(fitted.sum())))  # of which points to fit
    evidence = float(gains.sum() - 3 * gains.mean() - choices - _MISS * misses)  # any three points fit
    return replace(fit, fitted=fitted, evidence=evidence, misses=misses)
