"""The chirps that reach a radar's mixer, as figures draw them."""

from typing import NamedTuple

import numpy as np

from fmcw.arrays import Flags, Floats, Integers, Records
from fmcw.inspection.inspector import Chirp, Inspector
from fmcw.physics.channel import Channel
from fmcw.physics.filters import if_filter
from fmcw.scenario import RadarSettings


class Arrivals(NamedTuple):
    """One row for each arriving chirp. From `on` to `off` its beat, LO less arrival, is `beat + slope·t`."""

    on: Floats  # s, from the start of the radar's own chirp, or from the end of its CCA slot
    off: Floats
    beat: Floats  # Hz
    slope: Floats  # Hz/s
    power_dbm: Floats  # at the antenna port
    is_echo: Flags  # of the radar's own signal
    source: Integers  # the target's number for an echo (−1 for leakage and clutter), else the sending radar's

    @classmethod
    def of(cls, beats: Records, channel: Channel, radar: int, since: float, length: float) -> "Arrivals":
        """Those of a radar's beats that are on in the `length` seconds from `since`."""
        beats = beats[(beats["off"] - np.maximum(beats["on"], since) > 1e-9 * length) & (beats["amplitude"] != 0)]
        is_echo, power = beats["sender"] == radar, 20 * np.log10(np.abs(beats["amplitude"])) + 30
        source = channel.credit(beats["source"])[1]
        return cls(
            np.maximum(beats["on"], since), beats["off"], beats["frequency"], beats["slope"], power, is_echo, source
        )

    def take(self, rows: Flags) -> "Arrivals":
        """Only some of the rows."""
        return Arrivals._make(column[rows] for column in self)


def arrivals(inspector: Inspector, chirp: Chirp) -> Arrivals:
    """All that arrives during a chirp."""
    inspector.require_scene("scene, and what arrived is not known")
    chain = inspector.chain(chirp.radar)
    beats = chain.frontend.beats(inspector.on_air(chirp))
    return Arrivals.of(beats, chain.frontend.scene.channel, chirp.radar, 0.0, chain.radar.chirp_duration)


def passband(radar: RadarSettings) -> tuple[float, float]:
    """The beats that the filter passes: ±f_H, or one side of that if it rejects the image band."""
    lowpass = if_filter(radar)
    half = lowpass.cutoff - abs(lowpass.centre)
    return lowpass.centre - half, lowpass.centre + half
