"""Antenna patterns in azimuth: a Gaussian beam over a floor, or a measured table. TX and RX share a radar's."""

import math
from collections.abc import Sequence

import numpy as np

from fmcw.arrays import Flags, Floats, Record, Records
from fmcw.physics import draws
from fmcw.physics.transmitters import clock_rate
from fmcw.scenario import SPEED_OF_LIGHT, RadarSettings, World
from fmcw_base.jit import exact_inline, kernel
from fmcw_base.motion import Feature

ANTENNA = np.dtype(
    [
        ("gain", "f8"),  # of the field, at its peak
        ("beam_curvature", "f8"),  # the beam's field is gain·max(exp(−curvature·angle²), floor)
        ("beam_floor", "f8"),
        ("beam_edge", "f8"),  # the cosine of an angle beyond which there is only the floor
        ("first", "i8"),  # its table, if it has one, is patterns[first:end]
        ("end", "i8"),
        ("aperture", "f8"),  # λ/4π
        ("length_cell", "f8"),  # the differences in a path's length, and in its rate, that the radar resolves
        ("speed_cell", "f8"),
        ("height", "f8"),
        ("mounted_on", "i8"),
        ("key", "u8"),
    ]
)
_WIDEST_GAP = 1.5  # of a table's largest step. With a wider gap between its ends, it does not go round.


def antennas_of(world: World) -> tuple[Records, Floats]:
    """Each radar's `ANTENNA`, and their tables, as rows of the azimuth in radians and the field gain's logarithm."""
    places: dict[object, tuple[int, int]] = {(): (0, 0)}
    tables, rows = [np.zeros((0, 2))], []
    for radar, key in zip(world.radars, draws.radar_keys(world.seed, len(world.radars)), strict=True):
        if radar.pattern not in places:
            first = sum(map(len, tables))
            tables.append(_full_circle(radar.pattern) * [math.pi / 180, math.log(10) / 20])
            places[radar.pattern] = first, first + len(tables[-1])
        curvature = 2 * math.log(2) / math.radians(radar.beamwidth_deg) ** 2 if radar.beamwidth_deg else 0.0
        edge = 1.001 * math.sqrt(radar.sidelobe_db * math.log(10) / 20 / curvature) if curvature else math.inf
        beam = curvature, 10 ** (-radar.sidelobe_db / 20), math.cos(edge) if edge < math.pi else -2.0
        wavelength = SPEED_OF_LIGHT / (radar.centre_frequency * clock_rate(radar))
        mounting = radar.height, -1 if radar.mounted_on is None else radar.mounted_on
        peak = 10 ** (peak_gain_dbi(radar) / 20)
        cells = (
            2 * radar.range_resolution,
            math.inf if radar.detection == "chirp" else wavelength / radar.packet_duration,
        )
        rows.append((peak, *beam, *places[radar.pattern], wavelength / (4 * math.pi), *cells, *mounting, key))
    return np.array(rows, ANTENNA), np.concatenate(tables)


def peak_gain_dbi(radar: RadarSettings) -> float:
    return max(gain for _, gain in radar.pattern) if radar.pattern else radar.antenna_gain_dbi


def in_beam(radar: RadarSettings, angles_deg: Floats) -> Flags:
    """Which angles from the heading have at least half the peak's power."""
    if not radar.pattern:
        return np.abs(angles_deg) <= (radar.beamwidth_deg or 360) / 2
    table = _full_circle(radar.pattern)
    gains = np.interp(angles_deg, table[:, 0], table[:, 1], left=-np.inf, right=-np.inf)
    return np.asarray(gains >= peak_gain_dbi(radar) - 10 * math.log10(2))


def _full_circle(pattern: Sequence[tuple[float, ...]]) -> Floats:
    """Rising rows of degrees and dBi that cover ±180°. Where the table says nothing, its lowest gain holds."""
    table = np.array(sorted(pattern), float)
    if table[-1, 0] > 180 and 180 not in table[:, 0] and _goes_round(table):  # such as 0° to 60° and 300° to 360°
        table[table[:, 0] > 180, 0] -= 360
        table = table[table[:, 0].argsort(kind="stable")]
    if not _goes_round(table):
        ends = np.column_stack([table[[0, -1], 0] + [-1e-6, 1e-6], np.full(2, table[:, 1].min())])
        table = np.concatenate([table, ends])
    azimuths, rows = np.unique((table[:, 0] + 180) % 360 - 180, return_index=True)
    turned = np.column_stack([azimuths, table[rows, 1]])
    return np.concatenate([turned[-1:] - [360, 0], turned, turned[:1] + np.array([360, 0])])


def _goes_round(table: Floats) -> bool:
    return bool(360 - np.ptp(table[:, 0]) <= _WIDEST_GAP * np.diff(table[:, 0]).max(initial=0))


@exact_inline
def field_gain(detailed: Feature, antenna: Record, patterns: Floats, way: complex) -> float:
    """The gain in amplitude along `way`, which is exp(j·azimuth), or 0 for a ray of no length."""
    if way == 0 or (antenna.end == 0 and antenna.beam_curvature == 0):
        return float(antenna.gain)
    if antenna.end == 0 and way.real < antenna.beam_edge:
        return float(antenna.gain * antenna.beam_floor)
    angle = math.atan2(way.imag, way.real)
    if detailed is not None and antenna.end:
        return _look_up(antenna, patterns, angle)
    return float(antenna.gain * max(math.exp(-antenna.beam_curvature * (angle * angle)), antenna.beam_floor))


@kernel
def _look_up(antenna: Record, patterns: Floats, angle: float) -> float:
    row, count = antenna.first, antenna.end - 1 - antenna.first
    while count > 1:
        half = count // 2
        row += half if patterns[row + half, 0] <= angle else 0
        count -= half
    part = (angle - patterns[row, 0]) / (patterns[row + 1, 0] - patterns[row, 0])
    return math.exp(patterns[row, 1] + part * (patterns[row + 1, 1] - patterns[row, 1]))
