"""From the sightings in a stretch to the radars that made them: first by their rate, and then by their timing."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fmcw.arrays import Flags, Floats
from fmcw.inspection.hits import Stretch
from fmcw.studies.diagnosis.sawtooth import Points, Sawtooth, fit_sawtooth, on_air
from fmcw.studies.diagnosis.sightings import Passband, Sighting, sightings

_GOOD_MATCH = 0.6
_LEAST_SIGHTINGS = 3  # of a second radar
_PLAIN = 20.0  # times the noise: a first radar that is so strong needs only one sighting
_MOST_GROUPS = 8
_RATE_ERROR = 0.015  # relative, as a board's filter is not its model
_PHASE_ERROR = 0.1  # radians at the passband's edges, likewise
_PARALLEL = 0.1  # of the passband: a parallel radar's beat moves by less in a chirp

Sightings = Any  # a record array with the fields of `Sighting`


@dataclass(frozen=True)
class Finding:
    """One radar in one stretch."""

    is_parallel: bool
    slopes: tuple[float, ...]  # from the rate alone: two with a real mixer, and none if it was not measured
    error: float  # their standard deviation
    sawtooth: Sawtooth | None
    own: Sightings  # well measured, with the signs that the sawtooth or the first slope implies
    edges: Sightings  # more that it accounts for: cut short by the chirp's ends or its ramp's, or its flyback


def find_radars(stretch: Stretch, noise: float) -> tuple[list[Finding], int]:
    """The findings, and how many sightings none of them explains. `noise` is the power in a sample."""
    seen = np.array(list(sightings(stretch)), list(Sighting.__annotations__.items())).view(np.recarray)
    is_left, findings = seen.match > _GOOD_MATCH, list[Finding]()
    is_left &= (seen.first > stretch.radar.adc_start) | (seen.last - seen.first > 8 / Passband.of(stretch.radar).width)
    for _ in range(_MOST_GROUPS):
        if not is_left.any():
            break
        members = np.flatnonzero(is_left)[_largest_group(stretch, seen[is_left])]
        finding = _describe(stretch, seen[members])
        is_left[members[finding.sawtooth.fitted] if finding.sawtooth else members] = False
        findings.append(finding)

    kept: list[Finding] = []
    for finding in sorted(
        findings, key=lambda one: (one.sawtooth is None, -len(one.own) * np.median(one.own.power) ** 0.5)
    ):
        if _is_new(stretch, finding, kept, noise):
            kept.append(finding)
    if not kept and len(seen) >= _LEAST_SIGHTINGS:
        return [Finding(False, (), np.inf, None, seen, seen[:0])], 0
    is_explained, result = np.zeros(len(seen), bool), []
    for finding in kept:
        is_own = np.isin(seen.first + seen.chirp, finding.own.first + finding.own.chirp)
        is_edge = ~is_own & _explains(stretch, finding, seen)
        result.append(replace(finding, edges=seen[is_edge]))
        is_explained |= is_own | is_edge
    return result, int(np.count_nonzero(~is_explained))


def _resolution(stretch: Stretch, seen: Sightings) -> Floats:
    """How far apart the rates of one radar's sightings may lie."""
    width = min(Passband.of(stretch.radar).width, stretch.radar.sample_rate)
    fitted = np.minimum(seen.last - seen.first, 512 / stretch.radar.sample_rate)
    return np.asarray(
        0.1 * np.abs(seen.rate)
        + 0.5 * (seen.rate / width) ** 2
        + 1 / fitted**2 * (seen.beat != Passband.of(stretch.radar).centre)
    )


def _largest_group(stretch: Stretch, seen: Sightings) -> Flags:
    rates, resolution = np.abs(seen.rate) if stretch.radar.mixer == "real" else seen.rate, _resolution(stretch, seen)
    width = Passband.of(stretch.radar).width
    seeds = np.argsort(-seen.match)[:: -(-len(seen) // 256)]
    near = np.abs(rates[seeds, None] - rates) < np.sqrt(resolution[seeds, None] * resolution).clip(
        max=3 * np.minimum.outer(resolution[seeds], resolution)
    )
    near |= np.minimum.outer(np.abs(rates[seeds]), np.abs(rates)) > 2 * width**2  # both are mere impulses
    return np.asarray(near[(near @ seen.match).argmax()])


def _describe(stretch: Stretch, own: Sightings) -> Finding:
    radar, band = stretch.radar, Passband.of(stretch.radar)
    own, is_real = own.copy(), radar.mixer == "real"
    rates = np.sort(np.abs(own.rate) if is_real else own.rate)
    is_fast = np.median(np.abs(rates)) > band.width**2 / 8  # and then 1/rate is what was measured
    rate = float(1 / (np.median(1 / rates) or 1e-30) if is_fast else np.median(rates))
    scatter = 1.5 * np.median(np.abs(1 / rates - 1 / rate) * rate**2 if is_fast else np.abs(rates - rate))
    error = max(scatter / np.sqrt(len(own)), np.median(_resolution(stretch, own)) / 4 / len(own))
    error = float(np.linalg.norm([error, _RATE_ERROR * rate, _PHASE_ERROR * 4 / np.pi * (rate / band.width) ** 2]))
    duration = float(np.median(own.last - own.first))
    is_parallel = abs(rate) * radar.samples / radar.sample_rate < _PARALLEL * band.width or (
        abs(rate) * duration**2 < 1 and duration * band.width > 30
    )
    if is_parallel and (is_real or abs(rate) * duration**2 < 1):
        rate, error = 0.0, 0.0

    fits = []
    for sign in (1, -1) if is_real and rate else (1,):
        signed = own.copy()
        if is_real:
            flips = np.where((own.rate * sign if rate else own.beat * radar.slope) < 0, -1, 1)
            signed.beat, signed.rate = own.beat * flips, own.rate * flips
        tolerance = np.maximum(abs(rate) / band.width, 1 / np.minimum(own.last - own.first, 512 / radar.sample_rate))
        heard = np.minimum(own.last - own.first, band.width / max(abs(rate), 1.0)) * (0.9 if is_parallel else 0.5)
        points = Points(signed.chirp, signed.time, signed.beat, tolerance, heard)
        fits.append(
            (fit_sawtooth(stretch, points, [radar.slope - sign * rate], error), signed, radar.slope - sign * rate)
        )
    fits.sort(key=lambda fit: -fit[0].evidence if fit[0] else np.inf)
    (best, own, _), *others = fits
    if best:
        close = [fit for fit, _, _ in others if fit and fit.evidence > best.evidence - 10]
        best, own = replace(best, rivals=(*best.rivals, *close)), own[best.fitted]
    return Finding(bool(is_parallel), tuple(slope for _, _, slope in fits), error, best, own, own[:0])


def _is_new(stretch: Stretch, finding: Finding, kept: list[Finding], noise: float) -> bool:
    """Whether a finding is a radar of its own: not more of one that is kept, nor too slight."""
    own = finding.own
    if finding.sawtooth:
        return not any(_repeats(stretch, finding, other) for other in kept)
    if not kept:
        return len(own) >= _LEAST_SIGHTINGS or bool(own.power.max() > _PLAIN * noise)
    is_explained = np.any([_explains(stretch, other, own) for other in kept], axis=0)
    least = max(_LEAST_SIGHTINGS, 0.3 * len(own), *(len(other.own) / (10 if other.sawtooth else 3) for other in kept))
    return not any(_is_alike(stretch, finding, other) for other in kept) and bool(np.sum(~is_explained) >= least)


def _is_alike(stretch: Stretch, finding: Finding, other: Finding) -> bool:
    """Whether two findings may have one slope."""
    apart = np.abs(np.subtract.outer(finding.slopes, other.slopes)).min()
    return bool(apart < 4 * (finding.error + other.error) + np.median(_resolution(stretch, finding.own)))


def _repeats(stretch: Stretch, finding: Finding, other: Finding) -> bool:
    """Of two findings with sawtooths: whether the first is the other's next frame, its reflection or its by-product."""
    own = finding.own
    energies = [np.median(seen.power * (seen.last - seen.first)) for seen in (own, other.own)]
    is_weak = energies[0] < 0.1 * energies[1]
    periods = [[fit.period for fit in (one, *one.rivals)] for one in (finding.sawtooth, other.sawtooth) if one]
    if _is_alike(stretch, finding, other) and np.abs(np.divide.outer(*periods) - 1).min() < 0.002:
        overlaps = np.any((own.chirp > other.own.chirp.min() + 1) & (own.chirp < other.own.chirp.max() - 1))
        if is_weak or finding.is_parallel or not overlaps:
            return True
    if is_weak and _is_between_ramps(stretch, own, other).mean() > 0.7:
        return True
    return bool(_is_predicted(stretch, own, other).mean() > 0.9)


def _explains(stretch: Stretch, finding: Finding, seen: Sightings) -> Flags:
    return _is_predicted(stretch, seen, finding) | _is_between_ramps(stretch, seen, finding)


def _is_predicted(stretch: Stretch, seen: Sightings, finding: Finding) -> Flags:
    """Which sightings the finding's radar could have made, as its beat was then in or near the passband."""
    band, sawtooth = Passband.of(stretch.radar), finding.sawtooth
    if finding.is_parallel:  # its ghost is heard all the time, so only that ghost's own ends count
        ends = np.concatenate([finding.own.first, finding.own.last])
        is_near = np.abs(seen.time[:, None] - ends) < stretch.radar.samples / stretch.radar.sample_rate / 8
        is_near &= seen.chirp[:, None] == np.tile(finding.own.chirp, 2)
        is_faint = (
            seen.power * np.minimum(1, band.width / np.maximum(np.abs(seen.rate), 1) / (seen.last - seen.first))
        ) < 2 * np.median(finding.own.power)
        return np.asarray(is_near.any(axis=1) & is_faint)
    if sawtooth is None:
        return np.asarray(
            np.any(
                (seen.chirp[:, None] == finding.own.chirp)
                & (seen.first[:, None] < finding.own.last + 8 / band.width)
                & (seen.last[:, None] > finding.own.first - 8 / band.width),
                axis=1,
            )
        )
    rate = abs(stretch.radar.slope - sawtooth.slope)
    times, ours = on_air(stretch, seen.chirp, (seen.first + seen.last) / 2, band.centre)
    reach = 0.7 * band.width + rate * (
        np.minimum(seen.last - seen.first, np.median(finding.own.last - finding.own.first)) / 2 + 25 / band.width
    )
    return np.asarray(np.abs(sawtooth.frequency(times, ours) - ours) < reach)


def _is_between_ramps(stretch: Stretch, seen: Sightings, finding: Finding) -> Flags:
    """Which sightings are short, and fall just outside the part of the radar's period in which its ramp was heard.

    A ramp's sudden start and end are heard far from the passband, and a real radar's flyback crosses it.
    """
    sawtooth, own, band = finding.sawtooth, finding.own, Passband.of(stretch.radar)
    if sawtooth is None:
        return np.zeros(len(seen), bool)
    heard = on_air(stretch, own.chirp, own.time, own.beat)[1] / sawtooth.slope
    half = np.minimum(own.last - own.first, band.width / np.maximum(np.abs(own.rate), 1)) / 2
    ends = np.array([np.min(heard - half), np.max(heard + half)])
    phases = (on_air(stretch, seen.chirp, seen.time)[0][:, None] - sawtooth.start - ends) / sawtooth.period
    is_short = np.abs(seen.rate) > np.maximum(5 * np.median(np.abs(own.rate)), band.width**2 / 10)
    is_short |= (seen.match < _GOOD_MATCH) | (seen.last - seen.first < 20 / band.width)
    return np.asarray((np.abs((phases + 0.5) % 1 - 0.5).min(axis=1) < 0.08) & is_short)
