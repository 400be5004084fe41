"""A scenario's tables of what is in the world: network, listed radars, targets and recording."""

import itertools
import math
from typing import Any, Literal

from pydantic import Field

from fmcw.scenario.mac import MacSettings
from fmcw.scenario.quantities import HEIGHT, POSITION, TIME
from fmcw.scenario.radar import RCS, RadarSettings
from fmcw.scenario.rules import Choice, Count, FileName, Flag, ListOf, Name, Number, Row
from fmcw.scenario.table import Settings, key
from fmcw.scenario.waveform import ANGLE

MOST_RADARS = 10_000
MOST_TARGETS = 100_000
TRAFFIC_KEYS = ("traffic", "traffic_start", "ego", "equipped", "vehicle_types")
"""The keys of [network] that only the layout "traffic" has."""
GENERATING_KEYS = ("radars", "layout", "length", "lanes", "mix", "vehicle_size", *TRAFFIC_KEYS)
"""The keys of [network] that have no meaning beside [[radars]]."""

_FASTEST = 1e4


class _Track(ListOf):
    def convert(self, value: Any) -> tuple[Any, ...]:
        rows = super().convert(value)
        for number, (before, row) in enumerate(itertools.pairwise(rows), 1):
            if len(row) != len(before):
                raise ValueError(f"item {number}: give a heading in every row, or in none")
            if row[0] - before[0] < 1e-6:
                raise ValueError(
                    f"item {number}: times must rise, by 1 us or more, but {row[0]:g} follows {before[0]:g}"
                )
            if math.dist(row[1:3], before[1:3]) > _FASTEST * (row[0] - before[0]):
                raise ValueError(f"item {number}: it moves at over {_FASTEST:,.0f} m/s")
        return rows

    def allowed(self) -> str:
        return f"up to {self.most:,} rows of [time, x, y] or [time, x, y, heading], each number within ±10,000,000"


class _Interval(ListOf):
    def convert(self, value: Any) -> tuple[Any, ...]:
        start, end = super().convert(value)
        if end <= start:
            raise ValueError("it must end after it begins")
        return start, end


_MOMENT, _COORDINATE = Number("s", -1e7, 1e7), Number("m", -1e7, 1e7)
_TRACK = _Track(Row((_MOMENT, _COORDINATE, _COORDINATE, Number("deg", -1e7, 1e7)), 3), 0, 1_000_000)
_TRACK_MEANING = "Rows of [time, x, y] or [time, x, y, heading in degrees], in place of position and velocity."
_PRESENT = _Interval(_MOMENT, 2, 2)
_VELOCITY = ListOf(Number("m/s", -_FASTEST, _FASTEST), 2, 2)
SIZE = ListOf(Number("m", 0.01, 1000), 2, 2)


class _Entry(RadarSettings):
    """Overrides [radar] and [mac] key by key. In a Scenario, it also holds the values that it inherits."""

    name: str | None = key(None, Name(), "A label.")
    mac: MacSettings = Field(default=MacSettings(), description="Keys of [mac] that differ.")

    def _check(self) -> None:
        """An entry is incomplete until it has inherited, so its Scenario checks it."""


class Radar(_Entry):
    """One listed radar. It takes any key of [radar] too, and inherits those that it leaves out."""

    position: tuple[float, float] = key((0.0, 0.0), POSITION, "[x, y] at time 0.")
    velocity: tuple[float, float] = key(
        (0.0, 0.0), _VELOCITY, "[vx, vy]. If left out, a mounted radar has its carrier's."
    )
    track: tuple[tuple[float, ...], ...] = key((), _TRACK, _TRACK_MEANING)
    present: tuple[float, float] | None = key(None, _PRESENT, "[from, until]: when it is there. Unset: always.")
    heading_deg: float = key(
        0.0,
        ANGLE,
        "Where the antennas point, counter-clockwise from +x. With a track or an offset, from the body's heading.",
    )
    clock_offset: float | None = key(
        None, TIME, "When its slot 0 starts. Unset: drawn within a slot, or 0 for synchronous clocks."
    )
    mounted_on: int | None = key(
        None, Count(0, MOST_TARGETS + MOST_RADARS), "The target that carries it, and which it does not see."
    )
    offset: tuple[float, float] | None = key(
        None,
        ListOf(Number("m", -1000, 1000), 2, 2),
        "[forward, left] of its carrier's centre, in place of position. Unset, if that has a track or size: its front.",
    )


class RadarKind(_Entry):
    """One kind of generated radar. It takes any key of [radar] too, and inherits those that it leaves out."""

    share: float = key(
        1.0,
        Number("", 0, 1e6, above_low=True),
        "How often it is drawn, relative to the others. Traffic: the share of vehicles that carry it.",
    )
    mount: Literal["front", "corner"] = key("front", Choice("front", "corner"), "Its place on a vehicle.")


class VehicleType(Settings):
    """The vehicles of one `type` in a traffic file."""

    name: str | None = key(None, Name(), "The type, as the file spells it.")
    size: tuple[float, float] | None = key(None, SIZE, "[length, width]. Unset: network.vehicle_size.")
    rcs_dbsm: float | None = key(None, RCS, "Mean radar cross-section. Unset: its first radar's, or 10 dBsm.")
    radars: bool = key(True, Flag(), "Whether they carry radars.")


class Network(Settings):
    """Generates radars, unless [[radars]] lists them, and sets how radars couple."""

    radars: int = key(50, Count(1, MOST_RADARS), "M: how many to generate.")
    layout: Literal["line", "collocated", "highway", "traffic"] = key(
        "line",
        Choice("line", "collocated", "highway", "traffic"),
        "Uniform on [0, length], all at one point, on cars, or on the vehicles of the file `traffic`.",
    )
    length: float | None = key(
        None,
        Number("m", 0, 1e7, above_low=True),
        "Of the line or road. Unset: 4 times the maximum range, or 75 m of lane for each car.",
    )
    lanes: int = key(3, Count(1, 8), "Highway: lanes each way.")
    traffic: str | None = key(None, FileName(), "SUMO's FCD output, or a CSV of time, id, x and y.")
    traffic_start: float | None = key(
        None, Number("s", -1e10, 1e10), "The file's time at the run's 0. Unset: the ego's first, or the file's."
    )
    ego: str | None = key(
        None, Name(), "The vehicle from whose front radar 0 looks ahead. Unset: the first that stays throughout."
    )
    equipped: float = key(1.0, Number("", 0, 1), "Traffic: the share of the other vehicles that may carry radars.")
    vehicle_size: tuple[float, float] | None = key(
        None,
        SIZE,
        "[length, width] where the file gives none. Unset: [5, 1.8]; highway: a point, or [4.5, 1.8] with blockage.",
    )
    vehicle_types: tuple[VehicleType, ...] = Field(
        default=(), max_length=1000, description="What differs for some types of the traffic file."
    )
    clock_spread_ppm: float = key(
        0.0, Number("ppm", 0, 1000), "A uniform draw within ± this is added to each radar's clock_ppm."
    )
    clocks: Literal["asynchronous", "synchronous"] = key(
        "asynchronous", Choice("asynchronous", "synchronous"), "Whether all radars' slots start together."
    )
    min_distance: float = key(1.0, Number("m", 1e-3, 1e7), "Path loss uses at least this distance.")
    reflections: bool = key(False, Flag(), "Whether other radars' rays also arrive off targets.")
    mix: tuple[RadarKind, ...] = Field(
        default=(), max_length=1000, description="Kinds from which every radar but radar 0 is drawn."
    )


class Record(Settings):
    """What a run keeps."""

    signals: tuple[Literal["adc", "spectrum"], ...] = key(
        ("spectrum",), ListOf(Choice("adc", "spectrum"), 0, 10, distinct=True), "[] keeps only the tables."
    )
    radars: tuple[int, ...] | None = key(
        None,
        ListOf(Count(0, MOST_RADARS - 1), 0, MOST_RADARS, distinct=True),
        "Whose signals are kept. Unset: every radar's.",
    )
    results: Literal["all", "recorded"] = key(
        "all", Choice("all", "recorded"), "Whose chirps are received at all: every radar's, or only those."
    )
    losses: bool = key(True, Flag(), "Whether each packet is also judged against itself with the other radars off.")


class Target(Settings):
    """A point or a body that reflects."""

    name: str | None = key(None, Name(), "A label.")
    position: tuple[float, float] = key((0.0, 0.0), POSITION, "[x, y] at time 0.")
    velocity: tuple[float, float] = key((0.0, 0.0), _VELOCITY, "[vx, vy].")
    track: tuple[tuple[float, ...], ...] = key((), _TRACK, _TRACK_MEANING)
    present: tuple[float, float] | None = key(None, _PRESENT, "[from, until]: when it is there. Unset: always.")
    size: tuple[float, float] | None = key(None, SIZE, "[length, width], about its position. Unset: it is a point.")
    heading_deg: float | None = key(
        None, ANGLE, "Where its length points, counter-clockwise from +x. Unset: along its motion, or +x."
    )
    height: float = key(0.5, HEIGHT, "Of the point that reflects, above the road.")
    rcs_dbsm: float = key(10.0, RCS, "Mean radar cross-section.")
    swerling: int = key(0, Count(0, 4), "Swerling's model of fluctuation; 0 is steady.")
    phase_deg: float = key(0.0, ANGLE, "Phase of the reflection.")
