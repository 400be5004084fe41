"""The channel: where everything is, and the paths by which each radar's chirps reach a receiver, in free space.

Direct ray (Friis):        P = Pt·Gt·Gr·λ² / (4π·d)²
Echo (radar equation):     P = Pt·Gt·Gr·λ²·σ / ((4π)³·d1²·d2²)

Geometry is that of one instant, and each delay changes at a constant rate around it. The rest of the receiver is
given paths, and knows nothing of bodies.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fmcw.arrays import Integers, Record, Records
from fmcw.physics import draws
from fmcw.physics.transmitters import clock_rate
from fmcw.scenario import SPEED_OF_LIGHT, Radar, World
from fmcw_base.jit import inline, kernel
from fmcw_base.motion import Motion, greatest_distance, line_of_sight

DIRECT, OFF_TARGET = range(2)  # the kinds of path
PATH = np.dtype(
    [
        ("kind", "i8"),
        ("sender", "i8"),  # the radar whose chirps it carries
        ("source", "i8"),  # whom its signal is credited to: the target of an own echo, else the sender
        ("gain", "f8"),  # in amplitude, from antenna port to antenna port, at the centre of the sender's own sweep
        ("phase", "f8"),  # of the gain, in turns, without the carrier's
        ("delay", "f8"),
        ("delay_rate", "f8"),  # positive when receding
        ("departure", "c16"),  # exp(jθ), with θ from the sender's heading and positive to its left
        ("arrival", "c16"),  # the same at the receiver
    ]
)
EVERY_SOURCE, OWN_SIGNAL, OTHER_RADARS, NO_SOURCE = -1, -2, -3, -4  # selectors, beside a source's number

TARGET, GHOST, NOISE = range(3)  # the kinds of detection

_ANTENNA = np.dtype(
    [
        ("ahead_x", "f8"),  # the unit vector of the heading
        ("ahead_y", "f8"),
        ("beam_curvature", "f8"),  # the field pattern is max(exp(−curvature·angle²), floor)
        ("beam_floor", "f8"),
        ("gain", "f8"),  # of the field, on boresight
        ("aperture", "f8"),  # λ/4π
        ("mounted_on", "i8"),
        ("key", "u8"),
    ]
)
_TARGET = np.dtype([("field", "f8"), ("phase", "f8"), ("swerling", "i8")])  # field is √(σ/4π)
Room = Records


class Channel(NamedTuple):
    """Bodies, and sources of signal, are numbered with the targets first and then the radars."""

    motion: Motion
    antennas: Records  # [radar]
    targets: Records
    min_distance: float
    reflections: bool

    @classmethod
    def of(cls, world: World) -> "Channel":
        keys = draws.radar_keys(world.seed, len(world.radars))
        antennas = [(*_antenna_fields(radar), key) for radar, key in zip(world.radars, keys, strict=True)]
        targets = [
            (math.sqrt(10 ** (target.rcs_dbsm / 10) / (4 * math.pi)), target.phase_deg / 360, target.swerling)
            for target in world.targets
        ]
        motion = Motion.of((*world.targets, *world.radars))
        arrays = np.array(antennas, _ANTENNA), np.array(targets, _TARGET)
        return cls(motion, *arrays, float(world.min_distance), world.reflections)

    @property
    def own_sources(self) -> int:
        """How many sources carry a receiver's own signal. They come first, so radar n is source `own_sources + n`."""
        return len(self.targets)

    @property
    def sources(self) -> int:
        return self.own_sources + len(self.antennas)

    def credit(self, sources: Integers) -> tuple[NDArray[np.int8], Integers]:
        """The `kind` and `source` of detections that these sources cause."""
        is_ghost = sources >= self.own_sources
        return np.where(is_ghost, GHOST, TARGET).astype(np.int8), sources - self.own_sources * is_ghost

    @property
    def most_paths(self) -> int:
        """The most that can reach one receiver."""
        others = len(self.antennas) - 1
        return others + len(self.targets) * (1 + others * self.reflections)

    def room(self) -> Room:
        """Memory in which one thread can trace."""
        return np.empty(self.most_paths, PATH)

    def longest_delay(self, time: float) -> float:
        """A bound on every path's delay, from −|time| to |time|."""
        return 2 * greatest_distance(self.motion, time) / SPEED_OF_LIGHT

    def greatest_gain(self, receiver: int) -> float:
        """A bound on every path's gain, but for the rare peaks of a fluctuating target."""
        antennas, reflected = self.antennas, self.targets["field"].max(initial=0.0) / self.min_distance
        sent = (antennas["aperture"] * antennas["gain"]).max()
        return float(sent * antennas["gain"][receiver] / self.min_distance * max(1.0, reflected))

    def separation(self, radar: int, source: int, time: float) -> tuple[float, float]:
        """The distance from a radar to a source's body, and its rate of change."""
        return line_of_sight(self.motion, self.own_sources + radar, source, float(time))[:2]

    def paths(self, receiver: int, time: float, packet: int = 0, index: int = 0, wanted: int = EVERY_SOURCE) -> Records:
        """The paths that `trace` finds."""
        paths = np.empty(self.most_paths, PATH)
        return paths[: trace(self, receiver, time, packet, index, wanted, paths)]


def _antenna_fields(radar: Radar) -> tuple[float, ...]:
    heading = math.radians(radar.heading_deg)
    beamwidth = math.radians(radar.beamwidth_deg) if radar.beamwidth_deg else math.inf
    wavelength = SPEED_OF_LIGHT / (radar.centre_frequency * clock_rate(radar))
    return (
        math.cos(heading),
        math.sin(heading),
        2 * math.log(2) / beamwidth**2,
        10 ** (-radar.sidelobe_db / 20),
        10 ** (radar.antenna_gain_dbi / 20),
        wavelength / (4 * math.pi),
        -1 if radar.mounted_on is None else radar.mounted_on,
    )


@kernel
def trace(channel: Channel, receiver: int, time: float, packet: int, index: int, wanted: int, paths: Records) -> int:
    """Fill `paths` with those of the `wanted` source at `time`, and return how many there are.

    The receiver's `packet` and chirp `index` key the fluctuation of targets.
    """
    antennas, targets = channel.antennas, len(channel.targets)
    count = 0
    for target in range(targets):
        if wanted in (EVERY_SOURCE, OWN_SIGNAL, target) and target != antennas[receiver].mounted_on:
            _echo(channel, receiver, target, receiver, time, packet, index, paths[count])
            paths[count].source = target
            count += 1
    for sender in range(len(antennas)):
        source = targets + sender
        if sender == receiver or wanted not in (EVERY_SOURCE, OTHER_RADARS, source):
            continue
        _direct_ray(channel, sender, receiver, time, paths[count])
        paths[count].source = source
        count += 1
        for target in range(targets if channel.reflections else 0):
            if target != antennas[receiver].mounted_on and target != antennas[sender].mounted_on:
                _echo(channel, sender, target, receiver, time, packet, index, paths[count])
                paths[count].source = source
                count += 1
    return count


@inline
def _direct_ray(channel: Channel, sender: int, receiver: int, time: float, path: Record) -> None:
    tx, rx, first = channel.antennas[sender], channel.antennas[receiver], len(channel.targets)
    distance, speed, x, y = line_of_sight(channel.motion, first + sender, first + receiver, time)
    tx_gain, path.departure = _pattern(tx, x, y)
    rx_gain, path.arrival = _pattern(rx, -x, -y)
    path.kind, path.sender, path.phase = DIRECT, sender, 0.0
    path.gain = tx.aperture * tx_gain * rx_gain / max(distance, channel.min_distance)
    path.delay, path.delay_rate = distance / SPEED_OF_LIGHT, speed / SPEED_OF_LIGHT


@kernel
def _echo(
    channel: Channel, sender: int, target: int, receiver: int, time: float, packet: int, index: int, path: Record
) -> None:
    tx, body, rx = channel.antennas[sender], channel.targets[target], channel.antennas[receiver]
    out, out_speed, x, y = line_of_sight(channel.motion, len(channel.targets) + sender, target, time)
    tx_gain, path.departure = _pattern(tx, x, y)
    back, back_speed, x, y = line_of_sight(channel.motion, len(channel.targets) + receiver, target, time)
    rx_gain, path.arrival = _pattern(rx, x, y)
    spreading = max(out, channel.min_distance) * max(back, channel.min_distance)
    path.kind, path.sender, path.phase = OFF_TARGET, sender, body.phase
    path.gain = tx.aperture * tx_gain * body.field * rx_gain / spreading
    path.delay, path.delay_rate = (out + back) / SPEED_OF_LIGHT, (out_speed + back_speed) / SPEED_OF_LIGHT
    if body.swerling:
        # Swerling 1 and 3 hold still through a packet; 2 and 4 change with every chirp.
        key = draws.chirp_key(rx.key, draws.FLUCTUATION, packet, 0 if body.swerling % 2 else index)
        key = draws.child(draws.child(key, target), sender)
        power = -math.log(draws.uniform(key, 0))
        if body.swerling > 2:
            power = (power - math.log(draws.uniform(key, 1))) / 2
        path.gain *= math.sqrt(power)
        path.phase = draws.uniform(key, 2)


@inline
def _pattern(antenna: Record, x: float, y: float) -> tuple[float, complex]:
    """The field gain along a unit vector, and that vector as the antenna sees it."""
    way = complex(antenna.ahead_x * x + antenna.ahead_y * y, antenna.ahead_x * y - antenna.ahead_y * x)
    if antenna.beam_curvature == 0 or (x == 0 and y == 0):
        return antenna.gain, way
    angle = math.atan2(way.imag, way.real)
    return antenna.gain * max(math.exp(-antenna.beam_curvature * angle**2), antenna.beam_floor), way
