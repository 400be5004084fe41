"""A scenario's tables of what is in the world: network, listed radars, targets and recording."""

from typing import Literal

from pydantic import Field

from fmcw.scenario.mac import MacSettings
from fmcw.scenario.quantities import HEIGHT, POSITION, TIME
from fmcw.scenario.radar import RCS, RadarSettings
from fmcw.scenario.rules import Choice, Count, Flag, ListOf, Name, Number
from fmcw.scenario.table import Settings, key
from fmcw.scenario.waveform import ANGLE

MOST_RADARS = 10_000
MOST_TARGETS = 100_000
GENERATING_KEYS = ("radars", "layout", "length", "lanes", "mix")
"""The keys of [network] that have no meaning beside [[radars]]."""

_TRACK = ListOf(ListOf(Number("", -1e7, 1e7), 3, 3), 0, 1_000_000)
_PRESENT = ListOf(Number("s", -1e7, 1e7), 2, 2)
_VELOCITY = ListOf(Number("m/s", -1e4, 1e4), 2, 2)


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
    track: tuple[tuple[float, ...], ...] = key((), _TRACK, "Rows of [time, x, y], in place of position and velocity.")
    present: tuple[float, float] | None = key(None, _PRESENT, "[from, until]: when it is there. Unset: always.")
    heading_deg: float = key(0.0, ANGLE, "Where the antennas point, counter-clockwise from +x.")
    clock_offset: float | None = key(
        None, TIME, "When its slot 0 starts. Unset: drawn within a slot, or 0 for synchronous clocks."
    )
    mounted_on: int | None = key(
        None, Count(0, MOST_TARGETS + MOST_RADARS), "The target that carries it, and which it does not see."
    )


class RadarKind(_Entry):
    """One kind of generated radar. It takes any key of [radar] too, and inherits those that it leaves out."""

    share: float = key(1.0, Number("", 0, 1e6, above_low=True), "How often it is drawn, relative to the others.")
    mount: Literal["front", "corner"] = key("front", Choice("front", "corner"), "Highway: its place on a car.")


class Network(Settings):
    """Generates radars, unless [[radars]] lists them, and sets how radars couple."""

    radars: int = key(50, Count(1, MOST_RADARS), "M: how many to generate.")
    layout: Literal["line", "collocated", "highway"] = key(
        "line",
        Choice("line", "collocated", "highway"),
        "Uniform on [0, length], all at one point, or on cars.",
    )
    length: float | None = key(
        None,
        Number("m", 0, 1e7, above_low=True),
        "Of the line or road. Unset: 4 times the maximum range, or 75 m of lane for each car.",
    )
    lanes: int = key(3, Count(1, 8), "Highway: lanes each way.")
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
    """A point that reflects."""

    name: str | None = key(None, Name(), "A label.")
    position: tuple[float, float] = key((0.0, 0.0), POSITION, "[x, y] at time 0.")
    velocity: tuple[float, float] = key((0.0, 0.0), _VELOCITY, "[vx, vy].")
    track: tuple[tuple[float, ...], ...] = key((), _TRACK, "Rows of [time, x, y], in place of position and velocity.")
    present: tuple[float, float] | None = key(None, _PRESENT, "[from, until]: when it is there. Unset: always.")
    size: tuple[float, float] | None = key(
        None, ListOf(Number("m", 0.01, 1000), 2, 2), "[length, width], about its position. Unset: it is a point."
    )
    height: float = key(0.5, HEIGHT, "Of the point that reflects, above the road.")
    rcs_dbsm: float = key(10.0, RCS, "Mean radar cross-section.")
    swerling: int = key(0, Count(0, 4), "Swerling's model of fluctuation; 0 is steady.")
    phase_deg: float = key(0.0, ANGLE, "Phase of the reflection.")
