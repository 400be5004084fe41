"""From the findings of several stretches to interferers: what is certain, what is not, and why."""

import math
from dataclasses import replace

import numpy as np

from fmcw.inspection.hits import Stretch
from fmcw.scenario import SPEED_OF_LIGHT
from fmcw.studies.diagnosis.grouping import Finding
from fmcw.studies.diagnosis.result import Interferer, megahertz_per_microsecond, microseconds

_SLOPE_ERROR = 0.01  # the most that a reported slope's standard deviation may be, relative to it
_SAME_CLOCK = 2e-4  # two radars that are set alike differ by less
_SLOWEST = 0.1  # of our slope: the error of a slower one is held against this


def interferer(stretch: Stretch, finding: Finding, noise: float) -> Interferer:
    radar, sawtooth, notes = stretch.radar, finding.sawtooth, list[str]()
    slope, period, drift = _slope(stretch, finding, notes), None, None
    if sawtooth is None:
        why = "this radar accumulates its chirps" if radar.accumulation > 1 else "its hits are too few or too uneven"
        notes.append(f"Its period cannot be told: {why}. It may be several radars.")
    elif all(abs(rival.period / sawtooth.period - 1) < 0.003 for rival in sawtooth.rivals):
        period = sawtooth.period
    elif abs(sawtooth.period * radar.chirps_per_packet / radar.packet_duration - 1) < _SAME_CLOCK:
        period = sawtooth.period
        notes.append("Its period is taken to be this radar's own, though a whole fraction of that would look the same.")
    else:
        periods = dict.fromkeys(microseconds(fit.period) for fit in (sawtooth, *sawtooth.rivals))
        notes.append(f"Its period cannot be told: several fit the hits, such as {' and '.join(list(periods)[:2])}.")
    own = finding.own
    if finding.is_parallel and sawtooth and len(own) > 0.5 * (np.ptp(own.chirp) + 1):
        drift = float(np.polyfit(stretch.starts[own.chirp] - stretch.starts[0], own.beat, 1)[0])
        ranges = SPEED_OF_LIGHT * own.beat[[own.chirp.argmin(), own.chirp.argmax()]] / (2 * radar.slope)
        clock = f", as a clock offset of {abs(drift / radar.slope) * 1e6:.2g} ppm would make it"
        moves = f"moves from {ranges[0]:.1f} to {ranges[1]:.1f} m{clock * (abs(drift / radar.slope) < 2e-4)}"
        notes.append(
            f"Its ghost {moves if np.ptp(ranges) > radar.range_resolution else f'stays at {ranges[0]:.1f} m'}."
        )
    level = 10 * math.log10(np.median(own.power) / noise) if radar.noise and noise else None
    chirps = len({*own.chirp.tolist(), *finding.edges.chirp.tolist()})
    return Interferer(
        "parallel" if finding.is_parallel else "crossing", slope, period, level, chirps, drift, tuple(notes)
    )


def _slope(stretch: Stretch, finding: Finding, notes: list[str]) -> float | None:
    """The slope, or else None and a note."""
    slopes, error, sawtooth = list(finding.slopes), finding.error, finding.sawtooth
    if sawtooth:
        untold = slopes[1:] if sawtooth.slope_error > error / 2 else []  # the timing says nothing of the slope
        slopes = [fit.slope for fit in (sawtooth, *sawtooth.rivals)] + untold
        error = min(error, sawtooth.slope_error)
    limit = _SLOPE_ERROR * max(abs(slopes[0]), _SLOWEST * abs(stretch.radar.slope)) if slopes else 0.0
    if slopes and error <= limit and np.ptp(slopes) <= 2 * limit:
        return slopes[0]
    if not slopes or error > max(abs(slopes[0]), abs(stretch.radar.slope)) / 4:
        notes.append("Its slope cannot be told: its glitches are too short or too faint to show a sweep.")
    elif np.ptp(slopes) > 4 * error:
        both = " or ".join(megahertz_per_microsecond(slope, 3) for slope in (min(slopes), max(slopes)))
        cause = ", since a real mixer hides which way a beat sweeps" * (stretch.radar.mixer == "real")
        notes.append(f"Its slope cannot be told: it is about {both}{cause}.")
    else:
        notes.append(
            f"Its slope is known only roughly: {slopes[0] / 1e12:.3g} ± {megahertz_per_microsecond(2 * error, 2)}."
        )
    return None


def merged(stretches: list[list[Interferer]]) -> list[Interferer]:
    """The interferers of all stretches. Two of one stretch stay apart, and others are one unless they disagree."""
    known: list[Interferer] = []
    for found in sorted(stretches, key=lambda found: -sum(map(_facts, found))):
        free = list(range(len(known)))
        for one in sorted(found, key=_facts, reverse=True):
            same = next((place for place in free if _agree(known[place], one)), None)
            if same is None:
                known.append(one)
            else:
                free.remove(same)
                known[same] = replace(max(known[same], one, key=_facts), chirps=known[same].chirps + one.chirps)
    return sorted(known, key=lambda one: -one.chirps)


def _facts(one: Interferer) -> int:
    return (one.slope is not None) + (one.period is not None)


def _agree(first: Interferer, second: Interferer) -> bool:
    pairs = (first.slope, second.slope, 0.03), (first.period, second.period, 0.003)
    return first.kind == second.kind and all(
        one is None or other is None or math.isclose(one, other, rel_tol=tolerance) for one, other, tolerance in pairs
    )
