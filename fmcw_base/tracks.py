"""From rows of time and place, in metres, to a track that is smooth enough to take Doppler shifts from.

Files of traffic round times and positions, and change lanes in one step. Differentiated as they stand, all would look
like speed. So times are put back on their grid, a sideways jump is spread over a real lane change's time, the rows
are smoothed as far as their rounding allows, and a cubic spline goes through the result.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fmcw_base.motion import Track

Floats = NDArray[np.float64]

LANE_CHANGE = 3.0
"""Seconds over which a jump between lanes is spread."""
_JUMPS = 2.0, 12.0  # metres sideways in one step, from a narrow lane to three wide ones
_SHORT_STEP = 0.25  # seconds, in which nothing real goes even half as far sideways
_FEWEST_ROWS = 10  # that show how they were rounded
_LONGEST_JUMP = 1.5  # seconds; a longer step is a waypoint
_STRAIGHT = 3  # times as long as a step beside it
_LONGEST_SMOOTHING = 0.5  # seconds
_STIFFEST = 13.0  # decades; beyond it, double precision cannot solve for the smoothed rows
_SHORTEST_STOP = 0.5  # seconds; a crawl, once it is rounded, also repeats its place for a while
_CRAWL = 2.0  # m/s, under which rounding shows in the direction of the velocity
_CHORD = 1.0  # metres of its way that give a slower body its heading
_LEAST_TRAVEL = 0.1  # metres, within which a body only shakes
_SLACK = 0.7  # of a unit of rounding: half is the rounding's own, and the rest is the smoother's
_SETTLING = 0.01  # seconds beyond each end in which a body stops turning


def smooth_track(rows: Sequence[Sequence[float]], standing_heading: float = 0.0) -> Track:
    """The track through rows of time, x, y and perhaps a heading in degrees, whose times rise.

    Without that column the heading follows the motion, and is `standing_heading`, in radians, if there is none.
    """
    from scipy.interpolate import CubicSpline, PchipInterpolator

    table = np.array(rows, float)
    times, places = table[:, 0], table[:, 1:3]
    headings = np.unwrap(np.radians(table[:, 3])) if table.shape[1] > 3 else None
    if len(times) == 1:
        return Track(np.array([[*table[0, :3], standing_heading if headings is None else headings[0], 0, 0, 0]]))
    times, unit = _on_grid(times, places), _rounding(times, places)
    places = _spread_jumps(times, places, headings, unit)
    stands = _standing(times, places)
    places = _smooth(times, places, _SLACK * unit, stands)
    velocities = _straighten(times, places, CubicSpline(times, places)(times, 1)) * ~stands[:, None]
    if headings is None:
        headings = _along(places, velocities, standing_heading)
    else:
        headings = _smooth(times, headings[:, None], _SLACK * math.radians(0.01), stands)[:, 0]
    headings = headings.round(12)  # the smoother leaves tails so small that their reciprocals overflow
    knots = np.column_stack([times, places, headings, velocities, PchipInterpolator(times, headings)(times, 1)])
    ends, steps = knots[[0, -1]], np.array([[-_SETTLING], [_SETTLING]])
    ends[:, :4] += steps * np.column_stack([np.ones(2), ends[:, 4:6], ends[:, 6] / 2])
    ends[:, 6] = 0
    return Track(np.concatenate([ends[:1], knots, ends[1:]]))


def _on_grid(times: Floats, places: Floats) -> Floats:
    """Evenly spaced times, if these are such times rounded, as 0.03, 0.07, 0.10 are: the motion is then smoother."""
    steps = np.diff(times)
    frames = np.append(0, np.cumsum(np.maximum(np.rint(steps / np.median(steps)), 1)))
    step, first = np.polyfit(frames, times, 1)
    even: Floats = first + step * frames
    if len(times) < _FEWEST_ROWS or not 1e-9 < np.abs(even - times).max() < min(0.4 * step, 0.01):
        return times
    given, evened = (np.abs(np.diff(np.diff(places @ [1, 1j]) / np.diff(each))).sum() for each in (times, even))
    return even if evened < given else times


def _rounding(times: Floats, places: Floats) -> float:
    """The unit of the places, in metres. Waypoints that are far apart in time may be whole metres and still exact."""
    moves = np.diff(places, axis=0)
    units = (1.0, 0.1) if np.median(np.diff(times)) <= _SHORT_STEP else (0.1,)
    fitting = (unit for unit in units if np.abs(moves - unit * np.rint(moves / unit)).max() < 1e-7)
    return next(fitting, 0.01) if len(times) >= _FEWEST_ROWS else 0.01


def _spread_jumps(times: Floats, places: Floats, headings: Floats | None, unit: float) -> Floats:
    """Find the steps that go a lane further sideways than their neighbours, and give each `LANE_CHANGE` seconds."""
    steps, middles, points = np.diff(times), (times[1:] + times[:-1]) / 2, places @ [1, 1j]
    velocity = np.diff(points) / steps
    # SUMO may cross several lanes in as many steps, so short steps are held against more neighbours.
    reach, least = (6, max(_JUMPS[0] / 2, 2 * unit)) if np.median(steps) <= _SHORT_STEP else (2, _JUMPS[0])
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(velocity, reach, "symmetric"), 2 * reach + 1)
    usual = np.median(windows.real, axis=1) + 1j * np.median(windows.imag, axis=1)
    across = np.exp(-1j * (np.angle(usual) if headings is None else (headings[1:] + headings[:-1]) / 2))
    is_sampled = np.max([steps, *_neighbours(steps)], axis=0) <= _LONGEST_JUMP
    is_odd = (np.abs(((velocity - usual) * across).imag) * steps > least / 2) & is_sampled
    if not is_odd.any() or np.count_nonzero(~is_odd) < 2:
        return places
    usual = np.interp(middles, middles[~is_odd], velocity[~is_odd])
    swerve = np.interp(middles, middles[~is_odd], np.gradient(velocity[~is_odd], middles[~is_odd])) * steps**2
    jumps = (velocity - usual) * steps
    sideways = np.abs((jumps * across).imag)
    # A bend also takes a step aside from the last one, by its acceleration times the step squared.
    is_jump = is_odd & (sideways > np.maximum(least, 2 * np.abs((swerve * across).imag))) & (sideways < _JUMPS[1])
    for step in np.flatnonzero(is_jump):
        gradual = 0.5 + 0.5 * np.sin(np.pi * np.clip((times - middles[step]) / LANE_CHANGE, -0.5, 0.5))
        points = points + jumps[step] * (gradual - (times > middles[step]))
    return np.column_stack([points.real, points.imag])


def _neighbours(steps: Floats) -> tuple[Floats, Floats]:
    """The step before each and the step after, or its own at an end."""
    return np.append(steps[0], steps[:-1]), np.append(steps[1:], steps[-1])


def _straighten(times: Floats, places: Floats, velocities: Floats) -> Floats:
    """Keep long steps straight, if the track is mostly such waypoints. A spline would swing wide after a short one."""
    steps = np.diff(times)
    is_long = (steps > _LONGEST_JUMP) & (steps >= _STRAIGHT * np.minimum(*_neighbours(steps)))
    if steps[is_long].sum() < steps.sum() / 2:
        return velocities
    chords = np.diff(places, axis=0) / steps[:, None] * is_long[:, None]
    counts = np.convolve(is_long, [1, 1])[:, None]
    means = (np.pad(chords, ((1, 0), (0, 0))) + np.pad(chords, ((0, 1), (0, 0)))) / np.maximum(counts, 1)
    return np.where(counts > 0, means, velocities)


def _standing(times: Floats, places: Floats) -> NDArray[np.bool_]:
    """The rows of stops."""
    moves = np.diff(places, axis=0).any(axis=1)
    firsts, lasts = np.flatnonzero(np.append(True, moves)), np.flatnonzero(np.append(moves, True))
    is_stop = (times[lasts] - times[firsts] >= _SHORTEST_STOP) | (len(firsts) == 1)
    return np.repeat(is_stop, lasts - firsts + 1)


def _smooth(times: Floats, values: Floats, tolerance: float, pinned: NDArray[np.bool_]) -> Floats:
    """The smoothest `[row, coordinate]` within `tolerance` of the values.

    It is Whittaker's smoother, which trades squared error against the squared fourth derivative, and so leaves any
    cubic alone. Rows that are already smoother than rounding would leave them get a smaller tolerance.
    """
    from scipy.linalg import solveh_banded

    count = len(times) - 4
    if count < 1:
        return values
    five = np.lib.stride_tricks.sliding_window_view(times, 5)
    taps = 1 / np.prod(five[:, :, None] - five[:, None, :] + np.eye(5), axis=2)  # of divided differences
    taps /= np.linalg.norm(taps, axis=1, keepdims=True)
    roughness = sum(taps[:, [k]] * values[k : k + count] for k in range(5))
    tolerance = min(tolerance, 2 * np.abs(roughness).max())
    bands, pull = np.zeros((5, len(times))), np.zeros_like(values)
    for k in range(5):
        pull[k : k + count] += taps[:, [k]] * roughness
        for band in range(5 - k):
            bands[band, k : k + count] += taps[:, k] * taps[:, k + band]
    weights = np.outer([1, 0, 0, 0, 0], np.where(pinned, 1e8, 1.0))
    # A stiffness s smooths over about s^(1/8) / 2 rows. Bisect its logarithm, from the most that is allowed.
    low, high = -2.0, min(8 * math.log10(2 * _LONGEST_SMOOTHING / np.median(np.diff(times))), _STIFFEST)
    best, exponent = np.zeros_like(values), high
    while high - low > 0.25:
        error = solveh_banded(bands + weights * 10**-exponent, pull, lower=True, check_finite=False)
        if np.abs(error).max() <= tolerance:
            best, low = error, exponent
        else:
            high = exponent
        exponent = (low + high) / 2
    return np.asarray(values - best * ~pinned[:, None])


def _along(places: Floats, velocities: Floats, standing_heading: float) -> Floats:
    """The direction of motion. At a crawl it depends on the distance gone alone, so a body that stands keeps it."""
    points, rates = places @ [1, 1j], velocities @ [1, 1j]
    if np.abs(points - points[0]).max() < _LEAST_TRAVEL:
        return np.full(len(points), standing_heading)
    gone = np.append(0, np.cumsum(np.abs(np.diff(points))))
    chords = np.interp(gone + _CHORD / 2, gone, points) - np.interp(gone - _CHORD / 2, gone, points)
    return np.unwrap(np.angle(np.where(np.abs(rates) > _CRAWL, rates, chords)))
