"""Radars as the MAC sees them: times, and a protocol."""

import math
from collections.abc import Mapping
from typing import Any

from fmcw.errors import InputError
from fmcw.physics.bodies import radar_tracks
from fmcw.physics.transmitters import clock_rate
from fmcw.scenario import SPEED_OF_LIGHT, MacSettings, Radar, World
from fmcw.scenario.mac import shift_range
from fmcw_base.motion import Motion, Track
from mac.backoff import Backoff, Geometric, Table, Uniform
from mac.hopping import Hopping
from mac.listen_and_hold import ListenAndHold
from mac.protocols import Aloha, Csma, Periodic, Scripted, Tdma
from mac.station import Protocol, Station, Waveform

Protocols = Protocol | Mapping[int, Protocol] | None
"""A protocol for every radar, or for some by number, in place of the scenario's."""


def make_stations(world: World, protocol: Protocols = None) -> list[Station]:
    """One station for each radar."""
    count = len(world.radars)
    given = (
        protocol if isinstance(protocol, Mapping) else dict.fromkeys(() if protocol is None else range(count), protocol)
    )
    for number, own in given.items():
        if number not in range(count):
            raise InputError(f"a protocol is given for radar {number!r}, but the radars are 0 to {count - 1}")
        if isinstance(own, type) or not callable(getattr(own, "attempts", None)):
            raise InputError(f"a protocol is an object with a method attempts(station, rng), and {own!r} is not")
    settings = [radar.mac for radar in world.radars]
    scheduled = [number for number, mac in enumerate(settings) if mac.protocol == "tdma" and number not in given]
    chosen: dict[int, Any] = {number: Tdma(position, len(scheduled)) for position, number in enumerate(scheduled)}
    chosen |= given
    stations, tracks = [], radar_tracks(world)
    for number, (radar, mac, track) in enumerate(zip(world.radars, settings, tracks, strict=True)):
        timing = chosen[number] if number in chosen else _protocol(mac, radar.packet_duration)
        stations.append(
            Station(
                **_timing(radar),
                waveforms=[Waveform(**_timing(radar.waveform(n + 1))) for n in range(len(radar.waveforms))],
                protocol=_hopping(timing, radar, track),
                clock_offset=radar.clock_offset or 0.0,
                clock_rate=clock_rate(radar),
                position=(radar.position[0] / SPEED_OF_LIGHT, radar.position[1] / SPEED_OF_LIGHT),
                velocity=(radar.velocity[0] / SPEED_OF_LIGHT, radar.velocity[1] / SPEED_OF_LIGHT),
                staggered=mac.start == "staggered",
                present=radar.present or (-math.inf, math.inf),
                track=track and track.scaled(1 / SPEED_OF_LIGHT),
                period=mac.period and mac.period / clock_rate(radar),
            )
        )
    return stations


def _timing(waveform: Radar) -> dict[str, Any]:
    rate = clock_rate(waveform)
    return {
        "slot": waveform.slot / rate,
        "chirp_offsets": waveform.ramp_offsets / rate,
        "packet_duration": waveform.packet_duration / rate,
        "chirp_duration": waveform.chirp_duration / rate,
        "slope": waveform.slope * rate**2,
        "shift_range": shift_range(waveform.mac, waveform),
        "accumulation": waveform.accumulation,
    }


def backoff_law(mac: MacSettings) -> Backoff:
    """The law from which ALOHA and CSMA draw their waits."""
    if mac.backoff == "uniform" and mac.backoff_range:
        return Uniform(*mac.backoff_range)
    return Table(mac.backoff_table) if mac.backoff == "table" else Geometric(mac.attempt_probability)


def _hopping(timing: Protocol, radar: Radar, track: Track | None) -> Protocol:
    rule = radar.mac.hopping
    if rule == "none" or rule == "chirp":  # which is in the radar's waveforms
        return timing
    motion = Motion.of([radar], [track], [math.radians(radar.heading_deg)])
    return Hopping(timing, rule, lambda time: float(motion.headings(time)[0]), radar.mac.compass_sectors)


def _protocol(mac: MacSettings, packet_duration: float) -> Protocol:
    if mac.protocol == "scripted":
        return Scripted(mac.packet_starts)
    if mac.protocol == "listen-and-hold":
        return ListenAndHold(mac.period, mac.lease, mac.offset, mac.subframes)
    if mac.protocol == "periodic":
        return Periodic(mac.period or packet_duration, mac.jitter, mac.offset, mac.subframes)
    return (Csma if mac.protocol == "csma" else Aloha)(backoff_law(mac))
