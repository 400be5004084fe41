"""The stations' fixed timing and geometry, as arrays for kernels."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fmcw_base.jit import inline
from fmcw_base.motion import Motion, greatest_distance, line_of_sight
from mac.station import Station, Waveform

WAVEFORM = np.dtype(
    [
        ("slot", "f8"),
        ("packet_duration", "f8"),
        ("chirp_duration", "f8"),
        ("slope", "f8"),
        ("first", "i8"),  # its chirps' offsets are Timing.offsets[first:end]
        ("end", "i8"),
    ]
)


class Timing(NamedTuple):
    """Radar r's waveform w is `waveforms[first_waveform[r] + w]`."""

    slot: NDArray[np.float64]  # [radar]
    first_waveform: NDArray[np.int64]
    waveforms: NDArray[Any]  # of WAVEFORM
    offsets: NDArray[np.float64]
    motion: Motion  # in light-seconds
    span: float  # the latest chirp offset of any waveform
    longest_slot: float
    longest_ramp: float

    def rows(self, packets: Mapping[str, Any]) -> NDArray[np.int64]:
        """The row of `waveforms` for each packet of a table that has `radar` and `waveform`."""
        return np.asarray(self.first_waveform[packets["radar"]] + packets["waveform"])


def prepare(stations: Sequence[Station] | Timing) -> Timing:
    """Gather the stations' timing once, for many calls of the slot rule."""
    if isinstance(stations, Timing):
        return stations
    if len(stations) == 0 or not all(isinstance(station, Station) for station in stations):
        raise ValueError("stations must be a list of one or more Station objects")
    rows: list[tuple[float, ...]] = []
    first_waveform: list[int] = []
    offsets: list[float] = []
    for station in stations:
        first_waveform.append(len(rows))
        every: tuple[Station | Waveform, ...] = (station, *station.waveforms)
        for own in every:
            first = len(offsets)
            offsets += own.chirp_offsets
            rows.append((own.slot, own.packet_duration, own.chirp_duration, own.slope, first, len(offsets)))
    waveforms = np.array(rows, WAVEFORM)
    return Timing(
        slot=waveforms["slot"][first_waveform],
        first_waveform=np.array(first_waveform, np.int64),
        waveforms=waveforms,
        offsets=np.array(offsets),
        motion=Motion.of(stations, [station.track for station in stations]),
        span=max(offsets),
        longest_slot=float(waveforms["slot"].max()),
        longest_ramp=float(waveforms["chirp_duration"].max()),
    )


@inline
def delay(timing: Timing, radar: int, other: int, time: float) -> float:
    """The flight time between two radars, for a signal that arrives at `time`."""
    return line_of_sight(timing.motion, radar, other, time)[0]


@inline
def reach(timing: Timing, time: float) -> float:
    """Every chirp of a packet that started this long before `time` has begun to reach every radar by then."""
    return timing.span + greatest_distance(timing.motion, time)
