"""The channel: where everything is, and the paths by which each radar's chirps reach a receiver.

Direct ray (Friis):        P = Pt·Gt·Gr·λ² / (4π·d)²
Echo (radar equation):     P = Pt·Gt·Gr·λ²·σ / ((4π)³·d1²·d2²)

Each distance is a leg, of which the road and the rails give several. Geometry is that of one instant, and each delay
changes at a constant rate around it. The rest of the receiver is given paths, and knows nothing of bodies.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fmcw.arrays import Floats, Integers, Record, Records
from fmcw.physics import draws
from fmcw.physics.antennas import antennas_of, field_gain
from fmcw.physics.bodies import motion_of
from fmcw.physics.legs import (
    LEG,
    MOST_IMAGES,
    OUTLINE_ROWS,
    RAIL,
    ROAD,
    End,
    bounce,
    find_legs,
    nearest_point,
    position,
    surroundings_of,
)
from fmcw.physics.paths import DIRECT as DIRECT
from fmcw.physics.paths import LEAKED, MIRRORED, OFF_CLUTTER, OFF_TARGET, listed_paths
from fmcw.physics.paths import PATH as PATH
from fmcw.scenario import SPEED_OF_LIGHT, Target, World
from fmcw_base.jit import exact_inline, inline, kernel
from fmcw_base.motion import Motion, Pose, line_of_sight, pose_of

EVERY_SOURCE, OWN_SIGNAL, OTHER_RADARS, NO_SOURCE = -1, -2, -3, -4  # selectors, beside a source's number

TARGET, GHOST, NOISE, LEAKAGE, CLUTTER, MULTIPATH = range(6)  # the kinds of detection
KIND_NAMES = ("target", "ghost", "noise", "leakage", "clutter", "multipath")

_TARGET = np.dtype(
    [
        *((name, "f8") for name in ("field", "phase", "height")),  # field is √(σ/4π)
        *((name, "f8") for name in ("half_length", "half_width", "since", "until")),
        ("swerling", "i8"),
    ]
)
# A target as the receiver sees it: the course of the point that echoes, and of the legs to it, the count and the best.
_SPOT = np.dtype([*((name, "f8") for name in ("x", "y", "vx", "vy", "strength")), ("legs", "i8")])


class Room(NamedTuple):
    """Memory in which one thread can trace, as kernels allocate none."""

    paths: Records
    least: Floats  # [sender]: `trace` may drop a path of less gain, and drops them all if this is infinite
    outlines: Floats
    spots: Records  # [target]
    legs: Records  # [target, leg] from the receiver; and in a last row, from a sender


class Channel(NamedTuple):
    """Bodies are numbered with the targets first and then the radars.

    Sources of signal are numbered: targets; leakage and clutter, if any radar has them; each target's images, if
    there are rails; radars.
    """

    motion: Motion
    antennas: Records  # [radar]
    patterns: Floats
    targets: Records
    surroundings: Records
    rails: Records
    listed: Records  # in order of their receivers
    first_listed: Integers  # [radar + 1]
    is_traced: bool  # false if the listed paths are all that there is
    reflections: bool
    legs: int  # the most between two points
    first_image: int  # as a source
    own_sources: int
    """How many sources carry a receiver's own signal. They come first, so radar n is source `own_sources + n`."""
    most_paths: int  # that can reach one receiver
    reach: float  # no path's delay is over reach + reach_rate·|t|
    reach_rate: float

    @classmethod
    def of(cls, world: World) -> "Channel":
        motion, (around, rails), listed = motion_of(world), surroundings_of(world), listed_paths(world)
        targets, others = np.array(list(map(_target_fields, world.targets)), _TARGET), len(world.radars) - 1
        is_traced, legs = not world.propagation.paths, 1 + world.propagation.road + min(len(rails), MOST_IMAGES)
        first_image = len(targets) + 2 * bool(np.isin(listed["kind"], (LEAKED, OFF_CLUTTER)).any())
        own_sources = first_image + len(targets) * bool(len(rails))
        own = np.where(listed["target"] >= 0, listed["target"], len(targets) + (listed["kind"] == OFF_CLUTTER))
        listed["source"] = np.where(listed["sender"] == listed["receiver"], own, own_sources + listed["sender"])
        traced = others * legs + len(targets) * (1 + others * world.reflections) * legs**2
        channel = cls(
            motion,
            *antennas_of(world),
            targets,
            around,
            rails,
            listed,
            _firsts(listed, len(world.radars)),
            is_traced,
            world.reflections,
            legs,
            first_image,
            own_sources,
            traced * is_traced + _most_at_once(listed),
            0.0,
            0.0,
        )
        return channel._replace(**channel._reach())

    def split_fixed(self) -> tuple["Channel", "Channel"]:
        """This channel without the radars' leakage and static clutter, and with only those."""
        rest, fixed = (self.listed[self.listed["is_fixed"] == flag] for flag in (0, 1))
        return (
            self._replace(listed=rest, first_listed=_firsts(rest, len(self.antennas))),
            self._replace(listed=fixed, first_listed=_firsts(fixed, len(self.antennas)), is_traced=False),
        )

    @property
    def sources(self) -> int:
        return self.own_sources + len(self.antennas)

    @property
    def leakage_source(self) -> int:
        """−1 if no radar has leakage or clutter."""
        return len(self.targets) if self.first_image > len(self.targets) else -1

    @property
    def clutter_source(self) -> int:
        return len(self.targets) + 1 if self.first_image > len(self.targets) else -1

    def credit(self, sources: Integers) -> tuple[NDArray[np.int8], Integers]:
        """The `kind` and `source` of detections that these sources cause."""
        targets = len(self.targets)
        starts = np.array([0, targets, min(targets + 1, self.first_image), self.first_image, self.own_sources])
        group = np.searchsorted(starts, sources, "right") - 1
        kinds = np.array([TARGET, LEAKAGE, CLUTTER, MULTIPATH, GHOST], np.int8)[group]
        return kinds, np.where((kinds == LEAKAGE) | (kinds == CLUTTER), -1, sources - starts[group])

    def source_of(self, kind: int, number: int) -> int:
        """The source that `credit` gives this kind and number, or −1 if there is none."""
        background = {LEAKAGE: self.leakage_source, CLUTTER: self.clutter_source}
        spans = {
            TARGET: range(len(self.targets)),
            MULTIPATH: range(self.first_image, self.own_sources),
            GHOST: range(self.own_sources, self.sources),
        }
        return spans[kind][number] if 0 <= number < len(spans.get(kind, ())) else background.get(kind, -1)

    def room(self) -> Room:
        """A new `Room`, in which no path is too weak."""
        targets = len(self.targets)
        scratch = np.empty((OUTLINE_ROWS, targets)), np.empty(targets, _SPOT), np.empty((targets + 1, self.legs), LEG)
        return Room(np.empty(self.most_paths, PATH), np.zeros(len(self.antennas)), *scratch)

    def longest_delay(self, time: float) -> float:
        """A bound on every path's delay, from −|time| to |time|."""
        return self.reach + self.reach_rate * abs(time)

    def greatest_gain(self, receiver: int) -> float:
        """A bound on every path's gain, but for the rare peaks of a fluctuating target."""
        antennas, nearest = self.antennas, self.surroundings["min_distance"][0]
        reflected = self.targets["field"].max(initial=0.0) / nearest
        sent = (antennas["aperture"] * antennas["gain"]).max()
        listed = self.listed["gain"][self.first_listed[receiver] : self.first_listed[receiver + 1]]
        return float(listed.max(initial=sent * antennas["gain"][receiver] / nearest * max(1.0, reflected)))

    def separation(self, radar: int, source: int, time: float) -> tuple[float, float]:
        """The distance from a radar to another, or to where a target echoes, and its rate of change."""
        first = len(self.targets)
        if source >= self.own_sources and self.is_traced:
            return line_of_sight(self.motion, first + radar, first + source - self.own_sources, float(time))[:2]
        is_echo = source < self.own_sources
        wanted = source - self.first_image if is_echo and source >= self.first_image else source
        lines, scale = self.sight_lines(radar, time, wanted=wanted), SPEED_OF_LIGHT / (1 + is_echo)
        return (scale * lines["delay"][0], scale * lines["delay_rate"][0]) if len(lines) else (math.nan, math.nan)

    def paths(self, receiver: int, time: float, packet: int = 0, index: int = 0, wanted: int = EVERY_SOURCE) -> Records:
        """The paths that `trace` finds, however weak, and whether their senders are on the air or not."""
        room = self.room()
        return room.paths[: trace(self, receiver, float(time), packet, index, wanted, room)]

    def sight_lines(self, receiver: int, time: float, packet: int = 0, wanted: int = EVERY_SOURCE) -> Records:
        """The shortest path of each target that is there to be seen, and of each other radar, in their order."""
        paths = self._replace(reflections=False).paths(receiver, time, packet, 0, wanted)
        paths = paths[(paths["source"] < len(self.targets)) | (paths["source"] >= self.own_sources)]
        paths = paths[np.argsort(paths["delay"], kind="stable")]
        return paths[np.unique(paths["source"], return_index=True)[1]]

    def route(self, path: Record, receiver: int, time: float) -> Floats:
        """`[corner, 2]`: a traced path from its sender to the receiver, seen from above."""
        first, target = len(self.targets), int(path["target"])
        sender, viewer = (pose_of(self.motion, first + int(n), float(time)) for n in (path["sender"], receiver))
        points = [position(sender, time), position(viewer, time)]
        if target >= 0:
            sizes = self.targets[["half_length", "half_width"]][target].item()
            points.insert(1, position(nearest_point(pose_of(self.motion, target, time), *sizes, viewer, time), time))
        for leg, rail in ((1, path["rail_back"]), (0, path["rail_out"])):
            if rail >= 0:
                points.insert(leg + 1, bounce(self.rails[rail], points[leg], points[leg + 1]))
        return np.column_stack([np.real(points), np.imag(points)])

    def _reach(self) -> dict[str, float]:
        """A leg is longer than its bodies are apart by a target's size, and by the way to the road or a rail."""
        motion, targets, rails, listed = self.motion, self.targets, self.rails, self.listed
        size = np.hypot(targets["half_length"], targets["half_width"]).max(initial=0.0)
        drop = self.surroundings["road"][0] * max(self.antennas["height"].max(), targets["height"].max(initial=0.0))
        places = motion.positions(0.0) @ np.array([1, 1j, 0])
        aside = max((np.abs(((places - start) / along).imag).max() for start, along, _ in rails), default=0.0)
        leg, growth = motion.extent + size + 2 * max(drop, aside), motion.spreading
        growth += 2 * motion.top_speed * bool(len(rails))
        rates = np.abs(listed["delay_rate"])
        return {
            "reach": float((listed["delay"] + rates * np.abs(listed["time"])).max(initial=2 * leg / SPEED_OF_LIGHT)),
            "reach_rate": float(rates.max(initial=2 * growth / SPEED_OF_LIGHT)),
        }


def _target_fields(target: Target) -> tuple[float, ...]:
    field, (length, width) = math.sqrt(10 ** (target.rcs_dbsm / 10) / (4 * math.pi)), target.size or (0.0, 0.0)
    stay = target.present or (-math.inf, math.inf)
    return field, target.phase_deg / 360, target.height, length / 2, width / 2, *stay, target.swerling


def _firsts(listed: Records, radars: int) -> Integers:
    return np.searchsorted(listed["receiver"], np.arange(radars + 1))


def _most_at_once(listed: Records) -> int:
    """The most listed paths that one receiver has at any time."""
    times, steps = np.append(listed["until"], listed["since"]), np.repeat([-1, 1], len(listed))
    return int(np.cumsum(steps[np.lexsort((steps, times, np.tile(listed["receiver"], 2)))]).max(initial=0))


@inline
def senders_of(channel: Channel, receiver: int, wanted: int) -> tuple[int, int]:
    """A range of radars that holds those whose signals a selector asks for."""
    if wanted >= channel.own_sources:
        return wanted - channel.own_sources, min(wanted - channel.own_sources + 1, len(channel.antennas))
    if wanted == EVERY_SOURCE or wanted == OTHER_RADARS:  # noqa: SIM109 (a tuple takes longer to compile)
        return 0, len(channel.antennas)
    return receiver, receiver + (wanted != NO_SOURCE)


@inline
def _is_wanted(source: int, wanted: int, own_sources: int) -> bool:
    group = OWN_SIGNAL if source < own_sources else OTHER_RADARS
    return (wanted == EVERY_SOURCE) | (wanted == group) | (wanted == source)


class _Link(NamedTuple):
    """What the tracing of every path to one receiver at one time shares."""

    receiver: int
    time: float
    wanted: int
    packet: int  # with the chirp's index, it keys the fluctuation of targets
    index: int  # type: ignore[assignment]  # hides tuple.index


@kernel
def trace(channel: Channel, receiver: int, time: float, packet: int, index: int, wanted: int, room: Room) -> int:
    """Fill `room.paths` with those of the `wanted` source at `time`, and return how many there are.

    What free space always has is never too weak: own echoes, and the direct rays of radars that are on the air.
    """
    link = _Link(receiver, time, wanted, packet, index)
    count = _trace_bodies(channel, link, room) if channel.is_traced else 0
    for row in range(channel.first_listed[receiver], channel.first_listed[receiver + 1]):
        given, path = channel.listed[row], room.paths[count]
        is_there = given.since <= time < given.until and _is_wanted(given.source, wanted, channel.own_sources)
        if is_there and room.least[given.sender] < math.inf:
            path.gain, path.phase, path.delay_rate = given.gain, given.phase, given.delay_rate
            path.delay = given.delay + given.delay_rate * (time - given.time)
            path.departure, path.arrival = given.departure, given.arrival
            path.sender, path.source, path.kind, path.target = given.sender, given.source, given.kind, given.target
            path.via, path.rail_out, path.rail_back = 0, -1, -1
            count += 1
    return count


@exact_inline
def _trace_bodies(channel: Channel, link: _Link, room: Room) -> int:
    """First the legs to each target, which own echoes take both ways. Then each other radar's rays, in turn."""
    motion, targets, patterns, rails = channel.motion, channel.targets, channel.patterns, channel.rails
    around, rx, time, wanted = channel.surroundings[0], channel.antennas[link.receiver], link.time, link.wanted
    paths, least, outlines, spots, legs = room
    here = End(pose_of(motion, len(targets) + link.receiver, time), rx.height, rx.mounted_on)
    is_free, count = channel.legs == 1 and around.blockage == 0, 0
    if around.blockage:
        _outline(motion, targets, time, outlines)

    hears_others = wanted in (EVERY_SOURCE, OTHER_RADARS) or wanted >= channel.own_sources
    reflects = channel.reflections and hears_others
    for number in range(len(targets)):
        target, spot, image = targets[number], spots[number], channel.first_image + number
        is_own = _is_wanted(number, wanted, channel.own_sources) or (len(rails) > 0 and wanted == image)
        spot.legs = 0
        if not (is_own or reflects) or number == rx.mounted_on or not target.since <= time < target.until:
            continue
        pose, back = pose_of(motion, number, time), legs[number]
        if target.half_length:
            pose = nearest_point(pose, target.half_length, target.half_width, here.pose, time)
        floor = 0.0 if is_free else least[link.receiver]
        # Without rails the straight leg is the strongest, so its square must reach the floor.
        faint = 0.0 if reflects or len(rails) else math.sqrt(floor / (rx.aperture * target.field))
        there = End(pose, target.height, number)
        spot.legs = find_legs(around, rails, outlines, rx, patterns, here, there, time, faint, back)
        spot.x, spot.y, spot.vx, spot.vy, spot.strength = pose.x, pose.y, pose.vx, pose.vy, 0.0
        for leg in range(spot.legs):
            spot.strength = max(spot.strength, back[leg].gain / back[leg].spreading)
        if is_own and floor < math.inf:
            back, sources = back[: spot.legs], (link.receiver, number, number, image)
            count = _echoes(link, rx, target, rx, back, back, sources, channel.own_sources, floor, paths, count)

    first, end = senders_of(channel, link.receiver, wanted)
    for sender in range(first, end):
        if sender == link.receiver or least[sender] == math.inf:
            continue
        tx, source, out = channel.antennas[sender], channel.own_sources + sender, legs[len(targets)]
        start = End(pose_of(motion, len(targets) + sender, time), tx.height, tx.mounted_on)
        faint = 0.0 if is_free else least[sender] / (tx.aperture * rx.gain)
        for leg in range(find_legs(around, rails, outlines, tx, patterns, start, here, time, faint, out)):
            _ray(tx, out[leg], _arriving_gain(rx, patterns, out[leg].far), sender, source, paths[count])
            count += 1
        for number in range(len(targets) if reflects else 0):
            target, spot = targets[number], spots[number]
            if spot.legs == 0 or number == tx.mounted_on:
                continue
            there = End(Pose(spot.x, spot.y, spot.vx, spot.vy, 1.0, 0.0, 0.0), target.height, number)
            faint, apart = least[sender] / (tx.aperture * target.field * spot.strength), position(there.pose, time)
            apart -= position(start.pose, time)
            if (apart.real**2 + apart.imag**2) * faint**2 <= tx.gain**2:
                found = out[: find_legs(around, rails, outlines, tx, patterns, start, there, time, faint, out)]
                back, sources = legs[number, : spot.legs], (sender, number, source, source)
                count = _echoes(
                    link, tx, target, rx, found, back, sources, channel.own_sources, least[sender], paths, count
                )
    return count


@kernel
def _outline(motion: Motion, targets: Records, time: float, outlines: Floats) -> None:
    """A point, and a body that is absent, has no size, and so no ray is ever inside it."""
    for number in range(len(targets)):
        target, pose = targets[number], Pose(0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0)
        is_solid = target.half_length > 0 and target.since <= time < target.until
        if is_solid:
            pose = pose_of(motion, number, time)
        outlines[0, number], outlines[1, number] = pose.x + pose.vx * time, pose.y + pose.vy * time
        outlines[2, number], outlines[3, number] = pose.ahead_x, pose.ahead_y
        outlines[4, number], outlines[5, number] = target.half_length * is_solid, target.half_width * is_solid


@inline
def _arriving_gain(antenna: Record, patterns: Floats, way: complex) -> float:
    """A ray off the road comes from below, which shortens `way`. Patterns know only its azimuth."""
    size = way.real * way.real + way.imag * way.imag
    return field_gain(antenna, patterns, way * (1 / math.sqrt(size)) if 0 < size < 1 - 1e-12 else way)


@inline
def _ray(tx: Record, leg: Record, rx_gain: float, sender: int, source: int, path: Record) -> None:
    path.gain, path.phase = tx.aperture * leg.gain * rx_gain / leg.spreading, leg.phase
    path.delay, path.delay_rate = leg.length / SPEED_OF_LIGHT, leg.speed / SPEED_OF_LIGHT
    path.departure, path.arrival, path.sender, path.source = leg.near, leg.far, sender, source
    path.kind, path.via = MIRRORED if leg.via & (ROAD | RAIL) else DIRECT, leg.via
    path.target, path.rail_out, path.rail_back = -1, leg.rail, -1


@kernel
def _echoes(
    link: _Link,
    tx: Record,
    target: Record,
    rx: Record,
    outward: Records,
    inward: Records,
    numbers: tuple[int, int, int, int],
    own_sources: int,
    least: float,
    paths: Records,
    count: int,
) -> int:
    """Add a path for each way out and each way back. `numbers`: sender, target, source, and source if off a rail."""
    sender, number, plain, mirrored = numbers
    swing, phase = 1.0, target.phase
    if target.swerling and len(outward):
        # Swerling 1 and 3 hold still through a packet; 2 and 4 change with every chirp.
        key = draws.chirp_key(rx.key, draws.FLUCTUATION, link.packet, 0 if target.swerling % 2 else link.index)
        key = draws.child(draws.child(key, number), sender)
        power = -math.log(draws.uniform(key, 0))
        if target.swerling > 2:
            power = (power - math.log(draws.uniform(key, 1))) / 2
        swing, phase = math.sqrt(power), draws.uniform(key, 2)
    for row in range(len(outward)):
        for column in range(len(inward)):
            out, back, path = outward[row], inward[column], paths[count]
            gain = tx.aperture * out.gain * target.field * back.gain / (out.spreading * back.spreading)
            source = mirrored if (out.via | back.via) & RAIL else plain
            if gain >= least and _is_wanted(source, link.wanted, own_sources):
                path.gain, path.phase = gain * swing, phase + out.phase + back.phase
                path.delay = (out.length + back.length) / SPEED_OF_LIGHT
                path.delay_rate = (out.speed + back.speed) / SPEED_OF_LIGHT
                path.departure, path.arrival, path.sender, path.source = out.near, back.near, sender, source
                path.kind, path.via = OFF_TARGET, out.via | back.via
                path.target, path.rail_out, path.rail_back = number, out.rail, back.rail
                count += 1
    return count
